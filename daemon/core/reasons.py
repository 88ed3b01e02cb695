"""Why a job does not advance, or the machine stands.

The manager says why it has blocked a job, and behind whom the others wait. This adds what only the daemon knows: of
the job's submitter, of the controller, and of itself. A job gets the first cause that applies, of three kinds:

  its own        it is blocked, held, or has no sheet to print
  the machine's  no job can advance: the controller is away, feeding is paused, and the like
  the queue's    other jobs have its trays, or go first
"""

from __future__ import annotations

from functools import cached_property
from itertools import islice

from msgspec import Struct

from daemon.core.open_jobs import KnownJob, OpenJobs
from daemon.core.planning import Planning
from daemon.text.dates import date_with_zone
from planner.manager.records import Flight, Wait
from protocol.errors import excerpt

_SECOND = 1_000_000
_GRACE = 10 * _SECOND
"""Local microseconds by which a report may be late, or a start lie ahead, and the sheet count as moving."""
_SLOW_PLANNER = 2 * _SECOND
"""Local microseconds of the worker's silence that are worth telling. One search takes a small part of that."""

_CHANGEOVER = Wait("turn")


class Conditions(Struct, frozen=True):
    """What the ports and the commit cycle know of the daemon's state."""

    journal_stuck: bool
    controller_up: bool
    controller_loss: str | None
    """What ended the last link."""
    open_job: int
    """The setting `timeouts.open_job`."""
    still_reading: set[str]
    changing: bool
    """Another machine is waiting to come into force."""


class Reasons:
    """Answers for one moment. Make another for the next. `paused` may be a request that is about to be stored."""

    def __init__(self, jobs: OpenJobs, planning: Planning, conditions: Conditions, paused: bool) -> None:
        self._jobs = jobs
        self._planning = planning
        self._conditions = conditions
        self._paused = paused
        self._flights = [flight for flight in planning.flights.values() if flight.stopped is None]

    def of_job(self, job: KnownJob) -> Wait | None:
        """None if the job advances, or is over."""
        name = job.row.name
        progress = job.progress
        if job.over:
            return None
        if self._halt and (job.has_work(self._planning.machine) or name in self._sent):
            return self._halt
        if job.state == "blocked":
            # An older journal has only the sentence. The manager gives the rest at the controller's next READY.
            return progress.wait or Wait(progress.cause or "route", "stored", quote=progress.reason or "it is blocked")
        if not job.has_work(self._planning.machine) and name not in self._sent:
            return self._without_work(job)
        if self._machine_fault or name in self._moving:
            return self._machine_fault
        if progress.wait:
            return progress.wait
        if flight := self._sent.get(name):
            if flight.itinerary.start > self._planning.now:
                return Wait("turn", "notice", flight.seq)
            return Wait("overdue", seq=flight.seq, plans=(flight.plan,))
        if "changing" in self._planning.stops:
            return Wait("changing")
        wait = self._planning.turns.wait_of(progress) or _CHANGEOVER
        return wait if wait.cause == "tray" else self._rejection or wait

    def has_begun(self, job: KnownJob) -> bool:
        return job.progress.done > 0 or job.row.name in self._sent

    def of_machine(self) -> tuple[Wait, str | None] | None:
        """With the job whose cause that is, if any. None unless the machine stands with work waiting."""
        if not self.stands:
            return None
        if fault := self._halt or self._machine_fault:
            return fault, None
        if self._planning.queues.planned and not self._sent and not self._rejection:
            return _CHANGEOVER, None
        jobs = self._jobs
        names = [*self.abandoned, *self._sent, *islice(jobs.with_work[False], 1), *islice(jobs.with_work[True], 1)]
        found = [(wait, name) for name in names if name in jobs.by_name and (wait := self.of_job(jobs.by_name[name]))]
        return min(found, key=lambda pair: (pair[0].cause == "turn", pair[0].cause == "upkeep"), default=None)

    @property
    def stands(self) -> bool:
        """Whether work waits and no sheet moves."""
        return bool(self._jobs.with_work.groups) and not self._moving

    def idle_longer(self, span: int) -> list[str]:
        """The jobs that are in another's way, and have been offered no sheet for `span` local microseconds."""
        return [
            name
            for name in self._planning.turns.in_the_way
            if (job := self._jobs.by_name.get(name))
            and not (job.row.ended or job.has_work(self._planning.machine))
            and not (name in self._sent or name in self._conditions.still_reading)
            and self._planning.local - job.fed_local >= span
        ]

    @cached_property
    def abandoned(self) -> list[str]:
        """The jobs that count as blocked, though the manager does not say so."""
        return self.idle_longer(self._conditions.open_job)

    def _without_work(self, job: KnownJob) -> Wait | None:
        row = job.row
        if row.name in self.abandoned and not row.ended:
            waiting = self._planning.turns.in_the_way[row.name]
            return Wait("no_end", "abandoned", jobs=(waiting,), figure=self._conditions.open_job / _SECOND)
        if job.review:
            return Wait("review", quote=job.review)
        if job.unreleased:
            return Wait("unreleased", "" if row.ended else "open")
        if job.rests and row.held_for_good:
            return Wait("held")
        if row.option("proof") and row.proof_job:
            return Wait("proof", jobs=(row.proof_job,))
        if job.rests and (until := row.option("hold_until")):
            return Wait("held", "until", quote=date_with_zone(until))
        if row.ended:
            return self._machine_fault
        if row.name in self._conditions.still_reading:
            return Wait("turn", "reading")
        if not row.sheets:
            return Wait("no_sheets")
        return Wait("no_end", "last", row.sheets) if job.owed else Wait("no_end")

    @cached_property
    def _halt(self) -> Wait | None:
        if (halt := self._planning.link.halt) is None:
            return None
        if modules := self._planning.ledger.stopped_in:
            return Wait("halted", "sheets", modules=modules, quote=halt.reason)
        if halt.until is not None and self._planning.now < halt.until + _GRACE:
            return Wait("upkeep", "machine", quote=halt.reason, until=halt.until)
        return Wait("halted", quote=halt.reason)

    @cached_property
    def _machine_fault(self) -> Wait | None:
        conditions = self._conditions
        planning = self._planning
        if "stopping" in planning.stops:
            return Wait("stopping")
        if conditions.journal_stuck:
            return Wait("journal")
        if planning.restarting or planning.silent_for > _SLOW_PLANNER:
            return Wait("planner")
        if not conditions.controller_up:
            loss = conditions.controller_loss
            return Wait("controller", "lost", quote=loss) if loss else Wait("controller")
        if self._paused:
            return Wait("paused")
        return Wait("unknown_plans", plans=tuple(planning.unknown_plans)) if planning.unknown_plans else None

    @cached_property
    def _rejection(self) -> Wait | None:
        if (rejection := self._planning.rejection) is None or self._moving:
            return None
        modules = (excerpt(rejection.module),) if rejection.module else ()
        if modules and rejection.until is not None:
            upkeep = Wait("upkeep", modules=modules, quote=excerpt(rejection.reason), until=rejection.until)
            return upkeep if self._planning.now < rejection.until else None
        case = "late" if rejection.reason == "late" else ""
        return Wait("rejected", case, modules=modules, quote=excerpt(rejection.reason))

    @cached_property
    def _sent(self) -> dict[str, Flight]:
        """The jobs with sheets in the machine, each with the one that is due first."""
        return {flight.job: flight for flight in sorted(self._flights, key=lambda flight: -flight.itinerary.end)}

    @cached_property
    def _moving(self) -> set[str]:
        if self._halt:
            return set()
        now = self._planning.now
        grace = _GRACE * max(1.0, self._planning.clock.rate)
        return {f.job for f in self._flights if f.itinerary.start - grace < now < f.itinerary.end + grace}
