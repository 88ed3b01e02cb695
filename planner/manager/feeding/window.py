"""The plans that are not yet sent: the paper's planned queue (its Figure 6). They stay flexible until their release."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import NamedTuple

from planner.manager.constraints.routing import Routing
from planner.manager.effects import NewPlan, PlannedSheet
from planner.manager.records import Flight, Stretch
from planner.manager.tracking.jobs import JobRun
from planner.manager.tracking.lanes import Lane
from planner.manager.tracking.levels import Routed
from planner.manager.tracking.tracker import Tracker
from planner.model import Itinerary, Request
from planner.search import NEVER, Beam, Draft, Follows


class Unsent(NamedTuple):
    job: JobRun
    seq: int
    request: Request
    tray: str
    stretch: Stretch


@dataclass(slots=True)
class _Tail:
    """The last sheet for one tray, or of one job."""

    unsent: int | None = None
    """Its serial number, while it is unsent."""
    end: int = -NEVER
    """When the last sent sheet lands."""
    back: str | None = None
    """The engine that printed the back of the last sent sheet."""


class Window:
    def __init__(self, tracker: Tracker, routing: Routing) -> None:
        self._tracker = tracker
        self._routing = routing
        self._plant = tracker.plant
        self.beam = Beam(tracker.plant)
        self.sheets: list[Unsent] = []
        """In the order of each draft's `placed`."""
        self.roll_backs = 0
        self._released = 0  # the serial number of the oldest unsent sheet
        self._tails = {tray: _Tail() for tray in tracker.plant.machine.trays}
        self._job_tails: dict[JobRun, _Tail] = {}
        self._due: int | None = NEVER

    @property
    def routes(self) -> Sequence[Routed]:
        """Those of the unsent sheets, in the best draft."""
        return self.beam.best.placed

    def __len__(self) -> int:
        return len(self.sheets)

    def roll_back(self) -> None:
        """Forget the unsent plans. Nothing may be planned before `restart`."""
        for sheet in reversed(self.sheets):
            self._tracker.plan_from(sheet.job, sheet.seq)
        self.sheets = []
        self._due = NEVER
        self.roll_backs += 1
        self.beam.restart(self._plant.new_schedule())

    def restart(self, lanes: dict[str, Lane]) -> None:
        """Go on from the sent sheets alone."""
        self.beam.restart(self._tracker.schedule())
        self._tails = {tray: _Tail() for tray in lanes}
        self._job_tails = {}
        for itinerary in sorted((flight.itinerary for flight in self._tracker.flights.values()), key=attrgetter("end")):
            if tail := self._tails.get(self._tracker.destination(itinerary)):
                tail.end = itinerary.end
        for job, _, flight, _ in sorted((slot for lane in lanes.values() for slot in lane.line), key=attrgetter("seq")):
            if flight:
                self._job_tails[job] = _Tail(
                    None, flight.itinerary.end, self._plant.facts(flight.itinerary.actions).back
                )

    def forget(self, job: JobRun) -> None:
        self._job_tails.pop(job, None)

    def add(self, job: JobRun, tray: str) -> None:
        """Take note of the job's next sheet, by which the beam was just extended."""
        own = self._job_tails[job] = self._tail_of(job)
        tail = self._tails[tray]
        tail.unsent = own.unsent = self._released + len(self.sheets)
        tail.end = max(tail.end, self._surely_landed(job))
        self.sheets.append(Unsent(job, job.next_seq, job.sheets.request(job.next_seq), tray, job.stretch))
        self._tracker.plan_from(job, job.next_seq + 1)
        self._due = None

    def prefer(self, draft: Draft) -> None:
        """Better plans for the same sheets."""
        self.beam.prefer(draft)
        self._due = None

    def adopt(self, plans: list[Itinerary]) -> None:
        """Plans for the same sheets that stay at their times."""
        self.beam.adopt(self._tracker.schedule(), plans)
        self._due = None

    # What the next sheet must follow

    def follows(self, tray: str, job: JobRun | None = None) -> Follows:
        """What the next sheet for the tray must land after. That of a job also lands after the job's earlier ones."""
        tail = self._tails[tray]
        return Follows(self._index(tail), max(tail.end, self._surely_landed(job)) if job else tail.end)

    def has_unsent(self, job: JobRun) -> bool:
        return self._tail_of(job).unsent is not None

    def can_move(self, job: JobRun, tray: str) -> bool:
        """Whether the job's next sheet can be planned for a new tray. A search can follow only one sheet or time."""
        tail = self._tails[tray]
        return not self.has_unsent(job) and (tail.unsent is None or self._surely_landed(job) <= tail.end)

    def last_start(self, tray: str) -> int:
        """When the tray's last unsent sheet is fed, in the best draft."""
        best = self.beam.best
        index = self._index(self._tails[tray])
        return -NEVER if index is None else best.placed[index].start(best.schedule)

    def banned(
        self, job: JobRun, trays: Collection[str], off: frozenset[int], draft: Draft | None = None
    ) -> frozenset[int]:
        """The actions that the job's next sheet may not take, after the sheets of this draft or else of the best."""
        banned = self.banned_by_colour(job, trays, off, draft)
        by_levels = self._tracker.levels.banned(job.sheets.request(job.next_seq), (draft or self.beam.best).placed)
        return banned | by_levels if by_levels else banned

    def banned_by_colour(
        self, job: JobRun, trays: Collection[str], off: frozenset[int], draft: Draft | None = None
    ) -> frozenset[int]:
        """`off`, and the prints that the job's limits rule out."""
        seq = job.next_seq
        back = None
        following = None
        if job.options.max_delta_e is not None:
            own = self._tail_of(job)
            following = job.following(seq)
            back = own.back
            index = self._index(own)
            if index is not None:
                back = self._plant.facts((draft or self.beam.best).placed[index].actions).back
        return self._routing.banned(job.options, job.sheets.request(seq), trays, off, back, following)

    def _tail_of(self, job: JobRun) -> _Tail:
        return self._job_tails.get(job) or _Tail(back=job.back_engine)

    def _surely_landed(self, job: JobRun) -> int:
        """A sheet that is planned to land after this does land after the job's sent ones, on whichever tray."""
        end = self._tail_of(job).end
        return end if end == -NEVER else end + self._plant.landing_margin

    def _index(self, tail: _Tail) -> int | None:
        return None if tail.unsent is None else tail.unsent - self._released

    # Release

    def due(self) -> int:
        """The last moment at which the controller can take the most urgent unsent plan, if it has no delay."""
        if self._due is None:
            self._due = min(self._deadlines(), default=NEVER)
        return self._due

    def postpone(self, floor: int) -> bool:
        """Move late plans to `floor`. If one of them cannot be moved that far, all must be rolled back."""
        self._due = None
        return self.beam.postpone(floor)

    def release(self, until: int, now: int) -> list[tuple[NewPlan, Flight]]:
        """Clamp the plans that are due by `until`, and all before them."""
        count = 1 + max(index for index, due in enumerate(self._deadlines()) if due <= until)
        plans = []
        for (job, seq, request, tray, stretch), itinerary in zip(
            self.sheets, self.beam.release(count, now), strict=False
        ):
            for tail in (self._tails[tray], self._job_tails[job]):
                tail.end = itinerary.end
                tail.back = self._plant.facts(itinerary.actions).back
                if tail.unsent == self._released:
                    tail.unsent = None
            self._released += 1
            plan = self._tracker.new_plan()
            flight = Flight(plan, job.name, seq, itinerary, stretch=stretch)
            plans.append((NewPlan(plan, job.name, seq, request, itinerary), flight))
        del self.sheets[:count]
        self._due = None
        return plans

    def planned(self) -> tuple[PlannedSheet, ...]:
        best = self.beam.best
        return tuple(
            PlannedSheet(sheet.job.name, sheet.seq, placed.itinerary(best.schedule))
            for sheet, placed in zip(self.sheets, best.placed, strict=True)
        )

    def _deadlines(self) -> list[int]:
        time = self.beam.best.schedule.time
        facts = self._plant.facts
        return [
            min([time(points[index]) + offsets[index] - setup for index, setup in facts(actions).setups])
            for actions, points, offsets in self.beam.best.placed
        ]
