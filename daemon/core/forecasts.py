"""The core's end of the forecast: when a new one is due, what it is made from, and how the latest is shown."""

from __future__ import annotations

from collections.abc import Callable

from daemon.core.open_jobs import KnownJob, OpenJobs
from daemon.core.planning import Planning
from daemon.core.ports import Observer
from planner.manager import events
from planner.manager.effects import Effect, Spoiled
from planner.manager.forecast.forecaster import Situation
from planner.manager.forecast.results import Forecast, JobTimes
from planner.manager.policy import Policy
from planner.manager.queue.announcement import is_void_after
from planner.manager.records import JobProgress, Ledger, Saved
from planner.model import Machine
from protocol import messages as m

MOST_JOBS = 2000
"""Jobs further back in the queue get no times. The bound keeps the event loop's share of the work small."""
REFRESH = 10_000_000
"""Microseconds of the controller's clock after which the mere progress of printing is worth a new forecast."""

_NO_TIMES = JobTimes()
_ROUTINE = (events.Accepted, events.Rejected, events.Delivered, events.Announced, events.Inspect)


class Forecasts(Observer):
    """Whoever makes forecasts calls `situation` when one is `due`, and gives the result to `show`."""

    def __init__(
        self, machine: Machine, policy: Policy, jobs: OpenJobs, planning: Planning, controller_up: Callable[[], bool]
    ) -> None:
        self.machine = machine
        self.policy = policy
        self._jobs = jobs
        self._planning = planning
        self._controller_up = controller_up
        self._forecast = Forecast()
        self._made_at = 0
        self._end: int | None = None
        self._asked_at = 0
        self._news = planning.told
        """The number of the latest order to the manager that can change the forecast."""
        self._asked_with = self._made_with = 0
        """How many orders the manager had heard when the latest situation was taken, and that of the forecast."""
        self._progressed = self._job_ended = False
        self._announced = events.Announced()
        """The order that the manager keeps."""
        self._voided = 0
        """The number of the latest order to the manager that makes an announcement void."""

    def event(self, event: events.Event, now: int) -> None:
        if is_void_after(self._announced, event):
            self._void()
        # A controller may count each sheet that enters a finisher.
        routine_count = isinstance(event, events.FinisherCounted) and event.tray not in self._planning.ledger.uncleared
        brings_upkeep = isinstance(event, events.Rejected) and event.until is not None
        if brings_upkeep or not (isinstance(event, _ROUTINE) or routine_count):
            self._news = self._planning.told

    def effect(self, effect: Effect, now: int) -> None:
        self._progressed |= isinstance(effect, JobProgress | Ledger)
        self._job_ended |= isinstance(effect, JobProgress) and effect.final
        if isinstance(effect, Spoiled):
            self._news = max(self._news, self._planning.heard)

    def machine_changed(self, machine: Machine, now: int) -> None:
        self.machine = machine
        self._news = self._planning.told
        self._void()

    def _void(self) -> None:
        self._announced = events.Announced(stocks=self._announced.stocks)
        self._voided = self._planning.told

    # Making

    @property
    def due(self) -> bool:
        planning = self._planning
        if self._asked_with < min(self._news, planning.heard) or self._job_ended:
            return True
        return self._progressed and not 0 <= planning.now - self._asked_at < REFRESH

    def situation(self) -> Situation:
        planning = self._planning
        self._asked_at = planning.now
        self._asked_with = planning.heard
        self._progressed = self._job_ended = False
        flights = tuple(planning.flights.values())
        names = {job.row.name for job in self._jobs.in_running_order(MOST_JOBS)}
        names.update((flight.job for flight in flights), *self._jobs.on_tray.groups.values())
        jobs = sorted(filter(None, map(self._jobs.by_name.get, names)), key=lambda job: job.row.queue_position)
        updates, progress = planning.records_of([job.row.name for job in jobs])
        # Without the controller there is no clock, but all that was sent has landed by now.
        now = planning.now if self._controller_up() else max((f.itinerary.end for f in flights), default=0)
        off = {(switch.name, switch.capability): not switch.on for switch in planning.link.switches(now)}
        # A part whose return is announced counts as on, but for the time of its upkeep.
        lasting = [part for part in off if off[part]]
        saved = Saved(planning.ledger, flights, progress)
        return Situation(now, saved, updates, lasting, planning.link.upkeep(), self._announced)

    def show_if_blank(self) -> bool:
        """With no job and no waste paper there is nothing to work out. True if that is so."""
        ledger = self._planning.ledger
        if blank := not (self._jobs.by_name or ledger.uncleared or ledger.trays.keys() & set(self.machine.purge)):
            self.situation()
            self.show(Forecast())
        return blank

    def show(self, forecast: Forecast | None) -> None:
        """For the latest situation. None if no forecast can be made: then none is better than an old one."""
        self._forecast = forecast or Forecast()
        self._made_at = self._asked_at
        self._made_with = 0 if forecast is None else self._asked_with
        self._end = self._forecast.end
        announced = self._forecast.announced
        if self._voided <= self._asked_with and announced != self._announced:
            self._announced = announced
            self._planning.tell(announced)

    # Showing

    def times(self, job: str) -> tuple[int | None, int | None]:
        times = self._forecast.jobs.get(job, _NO_TIMES)
        return self._from_now(times.start), self._from_now(times.end)

    def soonest(self, limit: int) -> list[KnownJob]:
        """The open jobs that have an end, in the order of their starts."""
        starts = sorted(
            (times.start or 0, name) for name, times in self._forecast.jobs.items() if times.end is not None
        )
        jobs = (self._jobs.by_name.get(name) for _, name in starts[:limit])
        return [job for job in jobs if job and not job.over]

    def empty_in(self, feeder: str) -> int | None:
        return self._from_now(self._forecast.empty.get(feeder))

    def full_in(self, tray: str) -> int | None:
        return self._from_now(self._forecast.full.get(tray))

    @property
    def state(self) -> m.ForecastState:
        chores = self._forecast.chores
        return m.ForecastState(
            ends_in=self._from_now(self._end) if self._jobs.by_name else None,
            chore_in=self._from_now(chores[0].by) if chores else None,
            stale=self._made_with < self._news,
        )

    def chores(self, limit: int | None = None) -> list[m.ListedChore]:
        age = self._age
        return [
            m.ListedChore(
                c.verb,
                c.name,
                max(0, c.by - age),
                max(c.after > 0, c.after - age),
                c.stock,
                c.sheets,
                c.job,
                c.finisher,
            )
            for c in self._forecast.chores[:limit]
        ]

    @property
    def _age(self) -> int:
        """While the machine stands for anything but upkeep, nothing comes any nearer."""
        planning = self._planning
        upkeep = any(upkeep.since <= planning.now < upkeep.until for upkeep in planning.link.upkeep())
        moving = self._controller_up() and (planning.queues.sent + planning.queues.planned or upkeep)
        return max(0, self._planning.now - self._made_at) if moving else 0

    def _from_now(self, time: int | None) -> int | None:
        return None if time is None else max(0, time - self._age)
