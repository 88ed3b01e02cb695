"""A job whose sheets repeat follows a cycle, where that is better than planning them one by one.

The job's first windowful is planned like any other, which shows the pitch to beat. Spare time then goes to finding a
cycle and unrolling it. If that wins, its plans replace the unsent ones, and the next sheets need no search. Whatever
else touches the window ends this, and the job goes on sheet by sheet until the cycle is unrolled again.

A cycle gains most if it is there from the first sheet. So in the daemon, an idle machine waits a moment for one.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Collection, Generator
from dataclasses import dataclass, field
from statistics import fmean
from typing import NamedTuple

from planner.manager import tuning
from planner.manager.constraints.routing import Routing
from planner.manager.feeding.governor import Governor
from planner.manager.feeding.kept_searches import KeptSearches, Problem, may_cycle
from planner.manager.feeding.repetition import Repetition, find_repetition
from planner.manager.feeding.spare_time import SpareTime
from planner.manager.feeding.window import Window
from planner.manager.tracking.jobs import JobRun
from planner.manager.tracking.tracker import Tracker
from planner.model import Itinerary
from planner.model.load import fitted_pitch
from planner.search import EFFORTS, NEVER, Draft
from planner.search.cycles.courses import shifted
from planner.search.cycles.cycle_search import Cycle
from planner.search.cycles.unrolling import Outset, Unrolling


@dataclass(slots=True)
class _Streak:
    """Sheets of one job for one tray that were planned one by one, with no other sheet, fault or wait among them."""

    job: JobRun
    tray: str
    roll_backs: int
    look_at: int
    """The seq at which the next attempt is made."""
    times: deque[tuple[int, int]] = field(default_factory=lambda: deque(maxlen=tuning.MOST_TIMED))
    """When the newest of them are fed, and when they land."""
    attempt: Generator[None] | None = None
    void_after: int = NEVER
    """The attempt is of no use once the floor has passed this."""
    attempts: int = 0
    """Those that found sheets which repeat. The first to succeed ends the streak."""
    starved: bool = False
    """The job had no further sheet when the newest was planned."""

    @property
    def pitches(self) -> list[float]:
        """At the feeder and at the tray. In a machine that is still filling, feeds spread out and landings bunch up."""
        return list(map(fitted_pitch, zip(*self.times, strict=True)))


class _Follower(NamedTuple):
    """The job that follows a cycle."""

    job: JobRun
    draft: Draft
    """That which took the cycle's plans. Any other best draft means that something else has changed the window."""
    plans: deque[Itinerary]
    """For the job's next sheets."""
    span: int


class Cycler:
    def __init__(
        self,
        tracker: Tracker,
        routing: Routing,
        searches: KeptSearches,
        window: Window,
        spare_time: SpareTime,
        governor: Governor,
    ) -> None:
        self._governor = governor
        self._tracker = tracker
        self._routing = routing
        self._window = window
        self._spare_time = spare_time
        self._plant = tracker.plant
        self._policy = tracker.policy
        self._searches = searches
        self._streak: _Streak | None = None
        self._floor = 0  # at the present slice
        self._follower: _Follower | None = None
        self._held_until: int | None = None  # the longest that an idle machine waits, once that is decided

    # Following a cycle

    @property
    def in_cycle(self) -> bool:
        return self._still_following() is not None

    @property
    def span(self) -> int:
        """How far ahead sheets must be planned, so that the window takes each before it is due."""
        follower = self._still_following()
        return follower.span if follower else 0

    def follow(self, job: JobRun, trays: Collection[str], off: frozenset[int], floor: int) -> str | None:
        """Extend the best draft by the cycle's plan for the job's next sheet, if it has one. Return its tray."""
        if not (follower := self._still_following()):
            return None
        plan = follower.plans.popleft()
        tray = self._tracker.destination(plan)
        in_time = self._plant.deadline(plan) >= floor
        suits = job is follower.job and tray in trays and self._window.banned(job, trays, off).isdisjoint(plan.actions)
        if not (suits and in_time):
            self._follower = None
            return None
        self._window.beam.append(plan)
        return tray

    def _still_following(self) -> _Follower | None:
        if self._follower and not (self._follower.plans and self._follower.draft is self._window.beam.best):
            self._follower = None
        return self._follower

    # Finding one

    def searched(self, job: JobRun, tray: str) -> None:
        """Take note of the job's next sheet, by which a search has just extended the drafts."""
        streak = self._streak
        if not (self._policy.cycles and self._spare_time.nodes_a_sheet):
            return
        if (
            not streak
            or streak.starved
            or (job, tray, self._window.roll_backs) != (streak.job, streak.tray, streak.roll_backs)
        ):
            streak = self._streak = _Streak(job, tray, self._window.roll_backs, job.next_seq + tuning.FEWEST_TIMED)
        best = self._window.beam.best
        streak.times.append((best.placed[-1].start(best.schedule), best.placed[-1].end(best.schedule)))
        streak.starved = job.next_seq == job.sheets.settled

    def has_work(self) -> bool:
        streak = self._streak
        if streak is None or streak.roll_backs != self._window.roll_backs:
            self._streak = None
            return False
        return streak.attempt is not None or (streak.job.next_seq >= streak.look_at and self._alone(streak))

    def hold_opening(self, soonest: int) -> int | None:
        """A time to which the unsent plans should be put off, if an idle machine is to wait a little more for a cycle.

        A sheet that is planned now could start at `soonest`.
        """
        streak = self._streak
        if self._tracker.flights or self._tracker.proposal:
            self._held_until = None
            return None
        if not (streak and self._spare_time.live and self._governor.loses_time):
            return None
        if self._held_until is None and not streak.attempts:
            if repetition := self._repetition(streak):
                least = self._searches.least_pitch(self._searches.problem(streak.job, repetition, streak.tray))
                duration = tuning.GUESSED_PITCH * least * (repetition.stop - self._window.sheets[0].seq)
                self._held_until = soonest + min(tuning.LONGEST_OPENING, int(tuning.OPENING_SHARE * duration))
            elif streak.job.sheets.ended:
                self._held_until = -NEVER
        elif self._held_until and self._held_until > soonest + tuning.LONGEST_OPENING + tuning.CLOCK_DOUBT:
            self._held_until = -NEVER  # it was set by another clock
        step = tuning.OPENING_STEP
        return soonest + 2 * step if self.holds_opening(soonest) and self._window.due() < soonest + step else None

    def holds_opening(self, floor: int) -> bool:
        streak = self._streak
        awaited = streak is not None and (streak.attempt is not None or not streak.attempts)
        return awaited and self._held_until is not None and floor < self._held_until

    def work(self, floor: int, expired: Callable[[], bool]) -> None:
        """Do one slice."""
        streak = self._streak
        self._floor = floor
        assert streak is not None
        streak.attempt = streak.attempt or self._attempt(streak)
        if floor > streak.void_after or not self._window or not any(expired() for _ in streak.attempt):
            streak.attempt = None
            streak.void_after = NEVER
            streak.look_at = streak.job.next_seq + tuning.LOOK_AGAIN * 2**streak.attempts

    def _attempt(self, streak: _Streak) -> Generator[None]:
        if not (repetition := self._repetition(streak)):
            return
        streak.attempts += 1
        problem = self._searches.problem(streak.job, repetition, streak.tray)
        count = repetition.stop - self._window.sheets[0].seq
        pitch = max(streak.pitches)
        rival = pitch + self._extra_price(problem)
        least = self._searches.least_pitch(problem)
        if least > tuning.DOUBT * rival:
            return
        if not (search := (yield from self._searches.find(problem, max(least, min(streak.pitches))))):
            return
        try:
            for _ in search.run(count, self._nodes(int(tuning.CYCLE_SHARE * min(count, tuning.EARNING_SHEETS))), rival):
                yield
                if self.holds_opening(self._floor) and not self.holds_opening(self._floor + 2 * tuning.OPENING_STEP):
                    break
            if (cycle := search.best(count)) and cycle.value < rival:
                yield from self._switch_to(cycle, streak, repetition, rival - pitch - cycle.price)
        finally:
            search.table.forget()

    def _repetition(self, streak: _Streak) -> Repetition | None:
        sheets = self._window.sheets
        if not (sheets and may_cycle(streak.job) and self._alone(streak)):
            return None
        return find_repetition(streak.job.sheets, sheets[0].seq, [sheet.request for sheet in sheets])

    def _extra_price(self, problem: Problem) -> float:
        """By how much an unsent sheet is dearer than its cheapest route, on average, counted as time."""
        routing = self._routing
        extras = []
        for sheet, route in zip(self._window.sheets, self._window.routes, strict=True):
            terms = routing.terms((problem.objective, ()), dict(problem.banned)[sheet.request])
            if problem.objective.time_first or not terms.time_weight:
                return 0
            cheapest = routing.routes(sheet.request).lightest([problem.tray], terms.major, terms)
            extras.append(sum(terms.major[a] for a in route.actions) - sum(terms.major[a] for a in cheapest))
        return fmean(extras)

    def _switch_to(self, cycle: Cycle, streak: _Streak, repetition: Repetition, saving: float) -> Generator[None]:
        """Unroll the cycle behind the plans that fall due meanwhile, and follow it if it ends sooner.

        Each of its sheets is cheaper by `saving`, which counts as time.
        """
        window = self._window
        job = streak.job
        if opening := self.holds_opening(self._floor):
            self._held_until = self._floor + tuning.OPENING_UNROLLING
        time, nodes = self._unrolling_budget(streak.attempts, opening)
        floor = self._floor + time
        streak.void_after = NEVER if opening else floor
        unsent = [sheet.itinerary for sheet in window.planned()]
        due = (count for count, plan in enumerate(unsent, 1) if self._plant.deadline(plan) < floor and not opening)
        kept = unsent[: max(due, default=0)]
        first = job.next_seq - len(unsent) + len(kept)
        if repetition.stop < max(job.next_seq, first + tuning.LONGEST_MOTIF):
            return
        if kept:
            window.adopt(unsent)
        fixed = self._tracker.fixed() + kept
        landed = kept[-1].end if kept else window.follows(streak.tray, job).time
        outset = Outset(fixed, landed, floor, self._routing.allowing(self._routing.modules.banned(floor)))
        numbers = range(first - repetition.origin, repetition.stop - repetition.origin)
        expected = unsent[-1].end + fmean(streak.pitches) * (repetition.stop - job.next_seq) + saving * len(numbers)
        plans = yield from Unrolling(self._plant, cycle, numbers, outset).plans(*nodes)

        still_kept = len(window) - (job.next_seq - first)
        in_time = still_kept >= 0 and job.next_seq <= repetition.stop
        clear = streak.attempts == 1 and cycle.pitch - saving < tuning.CLEAR_GAIN * fmean(streak.pitches)
        if plans and in_time and plans[-1].end - floor < (tuning.TRUST if clear else tuning.DOUBT) * (expected - floor):
            # In an empty machine, the plans fit at any later time too.
            delay = self._floor + tuning.OPENING_STEP - floor if opening else 0
            later = [shifted(plan, delay) for plan in plans]
            self._begin_to_follow(job, [*kept[len(kept) - still_kept :], *later], still_kept)

    def _begin_to_follow(self, job: JobRun, plans: list[Itinerary], kept: int) -> None:
        """These plans are for the unsent sheets and those after them. The first `kept` are unchanged."""
        window = self._window
        changed = zip(window.sheets[kept:], plans[kept:], strict=False)
        if self._tracker.levels.runs_low(len(window)) or any(
            self._searches.banned(job, s.request, s.tray) & set(p.actions) for s, p in changed
        ):
            return
        window.adopt(plans[: len(window)])
        span = int(tuning.CYCLE_WINDOW * max(plan.end - self._plant.deadline(plan) for plan in plans))
        self._streak = None
        self._follower = _Follower(job, window.beam.best, deque(plans[len(window) :]), span)

    def _unrolling_budget(self, attempts: int, opening: bool) -> tuple[int, tuple[int, int]]:
        """The time that it may take, and the nodes for its two ends. Each attempt allows more time for a node."""
        if opening:
            nodes = self._spare_time.nodes_a_sheet
            return 0, (nodes * tuning.LEAD_IN, nodes * tuning.LEAD_OUT)
        live = self._spare_time.live
        lead_in = self._nodes(tuning.LIVE_LEAD_IN if live else tuning.LEAD_IN)
        lead_out = self._nodes(tuning.LEAD_OUT)
        wanted = live * (lead_in + lead_out) * tuning.MICROS_A_NODE * attempts / self._policy.spare_share
        share = tuning.LONGEST_UNROLLING / max(wanted, tuning.LONGEST_UNROLLING)
        return int(wanted * share), (int(lead_in * share), int(lead_out * share))

    def _alone(self, streak: _Streak) -> bool:
        return all(sheet.job is streak.job and sheet.tray == streak.tray for sheet in self._window.sheets)

    def _nodes(self, sheets: int) -> int:
        return max(self._governor.effort.improving, EFFORTS[1].improving) * sheets
