"""Why a job does not advance or the machine stands, and what a person can do about it.

The manager explains only the jobs that it has blocked. All else is worked out here, on demand, from the sheets in the
machine and the jobs that have a tray. Both are few, however many jobs wait.

A job gets the first reason that holds, of three kinds:

  its own        it is blocked, held, or has no sheet to print
  the machine's  no job can advance: the controller is away, feeding is paused, and the like
  the queue's    other jobs have its trays, or go first
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from itertools import islice
from typing import NamedTuple

from msgspec import Struct

from daemon.core.open_jobs import KnownJob, OpenJobs
from daemon.core.planning import Planning
from planner.manager.constraints.finishers import Finishers
from planner.manager.records import Flight
from planner.model import Machine
from protocol.errors import excerpt

_SECOND = 1_000_000
_GRACE = 10 * _SECOND
"""Local microseconds by which a report may be late, or a start lie ahead, and the sheet count as moving."""
_SLOW_PLANNER = 2 * _SECOND
"""Local microseconds of the worker's silence that are worth telling. One search takes a small part of that."""
_MOST_NAMED = 8
"""Jobs or plans that a reason names, so that it stays readable."""


class Reason(NamedTuple):
    cause: str
    text: str


_CHANGEOVER = Reason("turn", "the next sheet is being planned, or waits for the machine to change over")


class Conditions(Struct, frozen=True):
    """What the ports and the commit cycle know of the daemon's state."""

    stopping: bool
    journal_stuck: bool
    paused: bool
    controller_up: bool
    controller_loss: str | None
    """What ended the last link."""
    open_job: int
    """The setting `timeouts.open_job`."""
    still_reading: set[str]
    changing: bool
    """Another machine is waiting to come into force."""


class Reasons:
    """Answers for one moment. Make another for the next."""

    def __init__(
        self, machine: Machine, finishers: Finishers, jobs: OpenJobs, planning: Planning, conditions: Conditions
    ) -> None:
        self._machine = machine
        self._finishers = finishers
        self._jobs = jobs
        self._planning = planning
        self._conditions = conditions
        self._now = planning.now
        self._grace = _GRACE * max(1.0, planning.clock.rate)
        self._flights = [flight for flight in planning.flights.values() if flight.stopped is None]

    def of_job(self, job: KnownJob) -> Reason | None:
        """None if the job advances, or is over."""
        if job.over:
            return None
        if job.review:
            return Reason("review", f"{job.review}; release it to print it all the same, or cancel it")
        if job.state == "blocked":
            # Format 1 of the journal stored no cause. The manager gives one at the controller's next READY.
            return Reason(job.progress.cause or "route", job.progress.reason or "it is blocked")
        name = job.row.name
        if not job.has_work(self._machine) and name not in self._sent:
            return self._without_work(job)
        if self._machine_fault or name in self._moving:
            return self._machine_fault
        if name in self._sent:
            return self._standing(self._sent[name])
        if self._planning.draining:
            return Reason("changing", "the machine is changing; feeding goes on when no sheet needs the old one")
        return self._tray_wait(job) or self._rejection() or self._turn(job)

    def of_machine(self) -> Reason | None:
        """None unless the machine stands with work waiting."""
        if not self.stands:
            return None
        if self._machine_fault:
            return self._machine_fault
        if self._planning.queues.planned and not self._sent and not self._rejection():
            return _CHANGEOVER
        jobs = self._jobs
        names = [*self.abandoned, *self._sent, *islice(jobs.with_work[False], 1), *islice(jobs.with_work[True], 1)]
        found = [(name, self.of_job(jobs.by_name[name])) for name in names if name in jobs.by_name]
        reasons = [Reason(reason.cause, f"job {name}: {reason.text}") for name, reason in found if reason]
        return min(reasons, key=lambda reason: reason.cause == "turn", default=None)

    @property
    def stands(self) -> bool:
        """Whether work waits and no sheet moves."""
        return bool(self._jobs.with_work.groups) and not self._moving

    @cached_property
    def in_the_way(self) -> dict[str, str]:
        """The jobs that wait only for their submitter, on a tray that another job waits for. Each with such a job."""
        jobs = self._jobs
        found = dict[str, str]()
        # Jobs that need the same trays wait for the same keepers, so the first of each group stands for all.
        firsts = (jobs.by_name[next(iter(names))] for names in jobs.needing_tray.groups.values())
        for waiting in (*firsts, *self._running):
            for job in self._keepers(waiting):
                idle = not (job.has_work(self._machine) or job.row.name in self._sent or job.state == "blocked")
                if idle and not job.row.ended and job.row.name not in self._conditions.still_reading:
                    found.setdefault(job.row.name, waiting.row.name)
        return found

    def idle_longer(self, span: int) -> list[str]:
        """Those `in_the_way` that have been offered no sheet for `span` local microseconds."""
        return [name for name in self.in_the_way if self._planning.local - self._jobs.by_name[name].fed_local >= span]

    @cached_property
    def abandoned(self) -> list[str]:
        """The jobs that count as blocked, though the manager does not say so."""
        return self.idle_longer(self._conditions.open_job)

    # The job's own

    def _without_work(self, job: KnownJob) -> Reason | None:
        row = job.row
        if row.name in self.abandoned and not row.ended:
            return Reason(
                "no_end",
                f"no sheet and no END has come for {_seconds(self._conditions.open_job)}, and job "
                f"{self.in_the_way[row.name]} waits for its tray; end it or cancel it",
            )
        if job.unreleased:
            step, other_mend = ("released it", "release") if row.ended else ("sent all of it", "cancel")
            text = f"its submitter has not {step}; if that was interrupted, submit the job again, or {other_mend} it"
            return Reason("unreleased", text)
        if job.rests:
            return Reason("held", "it is held; release it")
        if row.ended:
            return self._machine_fault
        if row.name in self._conditions.still_reading:
            return Reason("turn", "its document is being read; wait for it")
        if not row.sheets:
            return Reason("no_sheets", "it has options but no sheets; send them, or cancel it")
        if job.owed:
            return Reason(
                "no_end", f"sheet {row.sheets} may be the last of its set; send the next sheet, or end the job"
            )
        return Reason("no_end", "all its sheets so far are done; send more, or end the job")

    # The machine's

    @cached_property
    def _machine_fault(self) -> Reason | None:
        conditions = self._conditions
        planning = self._planning
        if conditions.stopping:
            return Reason("stopping", "the daemon is stopping; start it again")
        if conditions.journal_stuck:
            return Reason("journal", "the journal cannot be written; check the disk and its free space")
        if planning.restarting or planning.silent_for > _SLOW_PLANNER:
            return Reason("planner", "the planner is starting or does not answer; if this lasts, see the log")
        if not conditions.controller_up:
            loss = f" (the last link ended: {conditions.controller_loss})" if conditions.controller_loss else ""
            return Reason("controller", f"no controller is connected{loss}; start it, or check its connection")
        if conditions.paused:
            return Reason("paused", "feeding is paused; resume it")
        if planning.unknown_plans:
            plans = _some(map(str, planning.unknown_plans))
            return Reason(
                "unknown_plans",
                f"the controller holds plans that the daemon does not know ({plans}); "
                "let them finish, or clear the machine and restart the controller",
            )
        return None

    @cached_property
    def _sent(self) -> dict[str, Flight]:
        """The jobs with sheets in the machine, each with the one that is due first."""
        flights = sorted(self._flights, key=lambda flight: -flight.itinerary.end)
        return {flight.job: flight for flight in flights}

    @cached_property
    def _moving(self) -> dict[str, None]:
        now = self._now
        grace = self._grace
        return dict.fromkeys(f.job for f in self._flights if f.itinerary.start - grace < now < f.itinerary.end + grace)

    def _standing(self, flight: Flight) -> Reason:
        if flight.itinerary.start > self._now:
            return Reason("turn", f"sheet {flight.seq} is sent, but the machine needs more notice; wait for it")
        return Reason(
            "overdue",
            f"the controller has not reported sheet {flight.seq} (plan {flight.plan}), which is overdue; "
            "look for a jam, or restart the controller",
        )

    def _rejection(self) -> Reason | None:
        if (rejection := self._planning.rejection) is None or self._moving:
            return None
        where = f", module {excerpt(rejection.module)}" if rejection.module else ""
        mend = "raise its delay or planner.release_lead" if rejection.reason == "late" else "see the controller's log"
        return Reason(
            "rejected", f"the controller rejected the last proposal ({excerpt(rejection.reason)}{where}); {mend}"
        )

    # The queue's

    @cached_property
    def _running(self) -> list[KnownJob]:
        """The jobs that have a tray and a sheet for it, in running order."""
        on_trays = (self._jobs.by_name[name] for names in self._jobs.on_tray.groups.values() for name in names)
        able = (job for job in on_trays if job.has_work(self._machine) and job.state != "blocked")
        return sorted(able, key=lambda job: job.rank)

    def _keepers(self, job: KnownJob) -> list[KnownJob]:
        """The other jobs that keep its trays, or half a set in a finisher before them. Empty if a tray will do.

        A tray that no job keeps may be full or out of reach, which only the manager knows. But then nothing is planned.
        """
        if job.row.name in self._moving:
            return []
        trays = (job.progress.tray,) if job.progress.tray else self._jobs.trays_for(job)
        by_tray = [[other for other in self._keepers_of(tray) if other.row.id != job.row.id] for tray in trays]
        if not all(by_tray) and (self._moving or self._planning.queues.planned or self._machine_fault):
            return []
        return list({other.row.name: other for keepers in by_tray for other in keepers}.values())

    def _keepers_of(self, tray: str) -> list[KnownJob]:
        keepers = []
        for place in (tray, *self._finishers.sharing(tray)):
            for job in map(self._jobs.by_name.__getitem__, self._jobs.on_tray[place]):
                if job.mid_set or (place == tray and not job.held):
                    keepers.append(job)
        return keepers

    def _tray_wait(self, job: KnownJob) -> Reason | None:
        keepers = self._keepers(job)
        if not keepers or any(other.row.ended and other.state != "blocked" for other in keepers):
            return None
        causes = []
        if unended := [_on_tray(other) for other in keepers if other.state != "blocked"]:
            causes.append(f"no END has come for {_some(unended)}")
        if blocked := [_on_tray(other) for other in keepers if other.state == "blocked"]:
            causes.append(f"{_some(blocked)} {'is' if len(blocked) == 1 else 'are'} blocked")
        mend = "mend" if not unended else "end" if not blocked else "end, mend"
        return Reason("tray", f"waits for a tray; {'; '.join(causes)}; {mend} or cancel such a job")

    def _turn(self, job: KnownJob) -> Reason:
        """The job is behind one that goes first by right, or else behind a set that has to be finished."""
        if job.progress.tray and self._planning.queues.planned and not self._moving:
            return _CHANGEOVER
        moving = [self._jobs.by_name[name] for name in self._moving if name in self._jobs.by_name]
        for other in (*moving, *self._running):
            if other.rank < job.rank and not (other.held or other.over):
                name = other.row.name
                return Reason("turn", f"waits for its turn behind job {name}; raise its priority if it is urgent")
        if keepers := self._keepers(job):
            return Reason("turn", f"waits for {_on_tray(keepers[0])} to finish its set")
        return _CHANGEOVER


def _on_tray(job: KnownJob) -> str:
    return f"job {job.row.name} on {job.progress.tray}"


def _some(names: Iterable[str]) -> str:
    listed = list(islice(names, _MOST_NAMED + 1))
    return ", ".join(listed[:_MOST_NAMED]) + (" and more" if len(listed) > _MOST_NAMED else "")


def _seconds(span: int) -> str:
    return f"{span / _SECOND:g} s"
