"""Which job has which tray, and which trays another job could get."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from typing import NamedTuple

from planner.manager.constraints.routing import Routing
from planner.manager.feeding.window import Window
from planner.manager.records import Need, Stretch
from planner.manager.tracking.jobs import JobRun
from planner.manager.tracking.lanes import Lane
from planner.manager.tracking.tracker import Tracker
from planner.search import NEVER


class Offer(NamedTuple):
    trays: list[str]
    """Those that the job can take now."""
    after: JobRun | None = None
    """With none: a job of lower priority whose tray it can take, once that one has finished its set."""


class Trays:
    def __init__(self, tracker: Tracker, routing: Routing, window: Window) -> None:
        self._tracker = tracker
        self._routing = routing
        self._window = window
        self._finishers = tracker.finishers
        self._last: dict[str, JobRun] = {}  # the last job to take each tray
        self.leaving: dict[JobRun, str] = {}
        """Jobs that look for room elsewhere, each with the tray that it keeps until it finds some."""
        self._stalled: set[str] = set()
        self._stalled_jobs: set[JobRun] = set()

    def restart(self, lanes: dict[str, Lane], now: int) -> None:
        tracker = self._tracker
        doom = self._routing.modules.doom
        self._last = {tray: lane.jobs[-1] for tray, lane in lanes.items() if lane.jobs}
        self.leaving = {}
        self._stalled = set()
        self._stalled_jobs = set()
        # A sheet on its way to such a tray is heading for a jam, or is missing. Any that followed would be wasted.
        for tray, (_, line) in lanes.items():
            if any(not slot.flight or doom(slot.flight.itinerary, now) is not None for slot in line):
                self._stalled.add(tray)
                self._stalled_jobs.update(slot.job for slot in line)
        # So would any that followed an unwanted sheet into a finisher.
        strays = (flight for flight in tracker.flights.values() if not flight.wanted and tracker.gathers(flight))
        self._stalled.update(tracker.destination(flight.itinerary) for flight in strays)

    def occupants(self) -> list[JobRun]:
        """The last job to take each tray, in the machine's order, unless it has left for another."""
        return [job for tray in self._tracker.plant.machine.trays if (job := self._last.get(tray)) and job.tray == tray]

    def kept(self) -> list[str]:
        return [job.tray for job in self.occupants() if job.tray and job.keeps_tray]

    def stalled(self, job: JobRun) -> bool:
        return job.tray in self._stalled or job in self._stalled_jobs

    def offer(self, job: JobRun, need: Need) -> Offer:
        """Free trays if there are any, or else those of jobs with a lower priority."""
        rivals = {tray: self._rivals(job, tray, need.gathers) for tray in need.trays if tray not in self._stalled}
        if free := [tray for tray, others in rivals.items() if not others]:
            return Offer(free)
        lesser = {tray: others for tray, others in rivals.items() if all(o.priority < job.priority for o in others)}
        if ready := [tray for tray, others in lesser.items() if all(other.between_sets for other in others)]:
            return Offer(ready)
        mid_set = [other for others in lesser.values() for other in others if not other.between_sets]
        can_finish = [other for other in mid_set if other.plannable and not self.stalled(other)]
        return Offer([], min(can_finish, key=_left_of_set, default=None))

    def keepers(self, job: JobRun, need: Need) -> dict[JobRun, str]:
        """The jobs that keep it from all of its trays, each with its own tray. Empty if one is free."""
        rivals = [self._rivals(job, tray, need.gathers) for tray in need.trays]
        return (
            {other: other.tray or self.leaving[other] for others in rivals for other in others} if all(rivals) else {}
        )

    def shut_out(self, job: JobRun) -> bool:
        """Whether a job that has its tray must leave the finisher before it to another job's set."""
        if job.tray is None or not self._finishers.sharing(job.tray):
            return False
        return job.between_sets and bool(self._rivals(job, job.tray, self.gathers(job)))

    def opens(self, job: JobRun, tray: str) -> int:
        """The start of the plan that the job's next sheet must follow to this tray. NEVER if it must wait longer."""
        if job.tray != tray and not self._window.can_move(job, tray):
            return NEVER
        sharing = self._finishers.sharing(tray)
        if sharing and job.between_sets and self.gathers(job) and self._expect_gathered(sharing):
            return NEVER
        return self._window.last_start(tray)

    def leave(self, job: JobRun) -> None:
        """The job's tray has no room for its next set."""
        assert job.tray is not None
        self.leaving[job] = job.tray
        job.tray = None
        self._tracker.touch(job)

    def take(self, job: JobRun, tray: str) -> JobRun | None:
        """Give the job this tray from its next sheet on. Return the job that loses it, if that is not finished."""
        last = self._last.get(tray)
        self._last[tray] = job
        unfinished = last is not None and not last.canceled and (last.unplanned > 0 or not last.sheets.ended)
        moved_on = last is not None and last.tray != tray
        job.tray = tray
        job.stretch = Stretch(job.next_seq, cuts_in=unfinished or moved_on)
        self.leaving.pop(job, None)
        self._tracker.touch(job)
        if last is None or last is job or moved_on or not unfinished:
            return None
        last.tray = None
        self._tracker.touch(last)
        return last

    def with_room(self, job: JobRun, trays: Iterable[str]) -> list[str]:
        """Those that can hold the job's next set now."""
        if not self._tracker.plant.machine.tray_capacity:
            return list(trays)
        needed = self._room_needed(job)
        return [tray for tray in trays if self._has_room(tray, needed)]

    def large_enough(self, job: JobRun, trays: Iterable[str]) -> list[str]:
        """Those that could, once they are emptied."""
        capacities = self._tracker.plant.machine.tray_capacity
        needed = self._room_needed(job)
        return [tray for tray in trays if needed <= capacities.get(tray, needed)]

    def roomiest(self, job: JobRun, trays: list[str]) -> list[str]:
        if len(trays) < 2 or not self._tracker.plant.machine.tray_capacity:
            return trays
        return with_most_room(job, {tray: self._tracker.levels.room(tray, self._window.routes) for tray in trays})

    def gathers(self, job: JobRun) -> bool:
        return bool(self._finishers.actions) and any(map(self._routing.may_gather, job.sheets.kinds))

    def _room_needed(self, job: JobRun) -> int:
        """A set that is too large for all of the job's trays needs only some room."""
        capacities = self._tracker.plant.machine.tray_capacity
        size = (job.sheets.set_end(job.next_seq) or job.sheets.total) - job.next_seq + 1
        fits = any(size <= capacities.get(tray, size) for tray in self._tracker.trays_for(job))
        return size if fits else 1

    def _has_room(self, tray: str, sheets: int) -> bool:
        levels = self._tracker.levels
        unsent = self._window.routes
        return levels.room(tray) - len(unsent) >= sheets or levels.room(tray, unsent) >= sheets

    def _rivals(self, job: JobRun, tray: str, gathers: bool) -> list[JobRun]:
        """The other jobs that have the tray, or half a set in its finisher."""
        rivals = []
        for name in (tray, *(self._finishers.sharing(tray) if gathers else ())):
            other = self._last.get(name)
            if other is None or other is job:
                continue
            keeps = other.keeps_tray if other.tray == name else self.leaving.get(other) == name
            if keeps and (name == tray or (self.gathers(other) and not other.between_sets)):
                rivals.append(other)
        return rivals

    def _expect_gathered(self, trays: Collection[str]) -> bool:
        tracker = self._tracker
        routes = (*(flight.itinerary for flight in tracker.sent()), *self._window.routes)
        return any(tracker.destination(route) in trays and self._finishers.gathers(route.actions) for route in routes)


def with_most_room(job: JobRun, rooms: dict[str, int]) -> list[str]:
    """The trays that can hold all the rest of the job. Failing that, those that can hold most of it."""
    enough = min(job.unplanned if job.sheets.ended else NEVER, max(rooms.values()))
    return [tray for tray, room in rooms.items() if room >= enough]


def _left_of_set(job: JobRun) -> int:
    return (job.sheets.set_end(job.next_seq) or NEVER) - job.next_seq
