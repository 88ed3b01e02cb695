"""A job whose sheets repeat follows a cycle, where that is quicker than planning them one by one.

The job starts like any other, which shows the pitch to beat. Spare time then goes to finding a cycle and laying it out.
If that wins, its plans replace the unsent ones, and the next sheets need no search. Whatever else touches the window
ends this, and the job goes on sheet by sheet until the cycle is laid out again.
"""

from __future__ import annotations

from collections import OrderedDict, deque
from collections.abc import Callable, Collection, Generator, Hashable
from dataclasses import dataclass, field
from statistics import linear_regression

from planner.manager import tuning
from planner.manager.constraints.routing import Routing
from planner.manager.feeding.repetition import Repetition, find_repetition
from planner.manager.feeding.spare_time import SpareTime
from planner.manager.feeding.window import Window
from planner.manager.tracking.jobs import JobRun
from planner.manager.tracking.tracker import Tracker, travelled
from planner.model import Itinerary, Request
from planner.search import NEVER, Draft
from planner.search.cycles.courses import least_pitch, quickest_courses
from planner.search.cycles.cycle_search import Cycle, CycleSearch
from planner.search.cycles.layout import Layout, Start


@dataclass(slots=True)
class _Streak:
    """Sheets of one job for one tray that were planned one by one, with no other sheet, fault or wait among them."""

    job: JobRun
    tray: str
    roll_backs: int
    look_at: int
    """The seq from which it is worth looking for a cycle."""
    times: deque[tuple[int, int]] = field(default_factory=lambda: deque(maxlen=tuning.MOST_TIMED))
    """When the newest of them are fed, and when they land."""
    attempt: Generator[None] | None = None
    failures: int = 0
    starved: bool = False

    @property
    def pitch(self) -> float:
        """In a machine that is still filling, landings bunch up and feeds spread out. The slower of them is safer."""
        return max(linear_regression(range(len(each)), sorted(each)).slope for each in zip(*self.times, strict=True))


class Cycler:
    def __init__(self, tracker: Tracker, routing: Routing, window: Window, spare_time: SpareTime) -> None:
        self._tracker, self._routing, self._window, self._spare_time = tracker, routing, window, spare_time
        self._plant, self._policy = tracker.plant, tracker.policy
        self._searches: OrderedDict[Hashable, CycleSearch] = OrderedDict()
        self._streak: _Streak | None = None
        self._floor = 0  # at the present slice
        self._micros_a_node = tuning.MICROS_A_NODE
        self._plans: deque[Itinerary] = deque()  # for the next sheets of the job that follows a cycle
        self._follower: tuple[JobRun, Draft] | None = None
        self._span = 0

    # Following a cycle

    @property
    def following(self) -> bool:
        if self._follower and not (self._plans and self._follower[1] is self._window.beam.best):
            self._follower, self._plans = None, deque()
        return self._follower is not None

    @property
    def span(self) -> int:
        """How far ahead sheets must be planned, so that the window takes each before it is due."""
        return self._span if self.following and self._policy.window is None else 0

    def follow(self, job: JobRun, trays: Collection[str], off: frozenset[int], floor: int) -> str | None:
        """Extend the best draft by the cycle's plan for the job's next sheet, if it has one. Return its tray."""
        if not (self.following and self._follower):
            return None
        plan, window = self._plans.popleft(), self._window
        tray, in_time = self._tracker.destination(plan), self._plant.deadline(plan) >= floor
        suits = job is self._follower[0] and tray in trays and window.banned(job, trays, off).isdisjoint(plan.actions)
        if not (suits and in_time):
            self._plans.clear()
            return None
        window.beam.append(plan)
        return tray

    # Finding one

    def searched(self, job: JobRun, tray: str) -> None:
        """Take note of the job's next sheet, by which a search has just extended the drafts."""
        window, streak = self._window, self._streak
        if not (self._policy.cycles and self._spare_time.nodes_a_sheet):
            return
        if (
            not streak
            or streak.starved
            or (job, tray, window.roll_backs) != (streak.job, streak.tray, streak.roll_backs)
        ):
            streak = self._streak = _Streak(job, tray, window.roll_backs, job.next_seq + tuning.FEWEST_TIMED)
        best = window.beam.best
        streak.times.append((best.placed[-1].start(best.schedule), best.placed[-1].end(best.schedule)))
        streak.starved = job.next_seq == job.sheets.settled

    def has_work(self) -> bool:
        streak = self._streak
        if streak is None or streak.roll_backs != self._window.roll_backs:
            self._streak = None
            return False
        return streak.attempt is not None or streak.job.next_seq >= streak.look_at

    def work(self, floor: int, expired: Callable[[], bool]) -> None:
        """Do one slice."""
        streak, self._floor = self._streak, floor
        assert streak is not None
        streak.attempt = streak.attempt or self._attempt(streak)
        if not any(expired() for _ in streak.attempt):
            streak.attempt = None
            streak.look_at = streak.job.next_seq + tuning.LOOK_AGAIN * 2**streak.failures

    def _attempt(self, streak: _Streak) -> Generator[None]:
        job, sheets = streak.job, self._window.sheets
        only_time = job.objective.tiers[:1] == ("time",) and not job.objective.counts_wear
        if not (only_time and job.options.max_delta_e is None and sheets and self._alone(streak)):
            return
        repetition = find_repetition(job.sheets, sheets[0].seq, [sheet.request for sheet in sheets])
        if repetition is None:
            return
        streak.failures += 1
        count, pitch = repetition.stop - sheets[0].seq, streak.pitch
        search = yield from self._search_for(streak, repetition.motif, pitch)
        if search is None:
            return
        try:
            yield from search.run(self._nodes(int(tuning.CYCLE_SHARE * min(count, tuning.EARNING_SHEETS))))
            if (cycle := search.best(count)) and cycle.pitch < tuning.CELL_LOSS * pitch:
                yield from self._switch_to(cycle, streak, repetition)
        finally:
            search.table.forget()

    def _search_for(
        self, streak: _Streak, motif: tuple[Request, ...], pitch: float
    ) -> Generator[None, None, CycleSearch | None]:
        """A search that may have run before. None if no cycle can be expected to beat this pitch."""
        routing, tray, off = self._routing, streak.tray, self._routing.modules.banned(NEVER)
        banned = {
            request: routing.banned(streak.job.options, request, [tray], off, None, ())
            | self._tracker.levels.without_paper(request)
            for request in motif
        }
        key = motif, tray, tuple(banned.values())
        if key in self._searches:
            self._searches.move_to_end(key)
            return self._searches[key]
        quickest = [[self._plant.steps[a] for a in routing.quickest(kind, (tray,), banned[kind])] for kind in banned]
        give = max(sum(step.most - step.least for step in steps) for steps in quickest)
        if not all(quickest) or give >= tuning.MOST_GIVE * pitch:
            return None
        slowest, courses = max(sum(step.least for step in steps) for steps in quickest), {}
        for kind in banned:
            terms = routing.allowing(banned[kind])
            listed = quickest_courses(self._plant, routing.routes(kind), tray, terms, slowest)
            courses[kind] = [course for course in listed if -course.start <= (self._policy.window or NEVER)]
            yield
        if not all(courses.values()) or least_pitch(self._plant, [courses[k] for k in motif]) > tuning.DOUBT * pitch:
            return None
        kinds = [list(courses).index(request) for request in motif]
        self._searches[key] = search = CycleSearch(self._plant, list(courses.values()), kinds, pitch)
        if len(self._searches) > tuning.KEPT_CYCLES:
            self._searches.popitem(last=False)
        return search

    def _switch_to(self, cycle: Cycle, streak: _Streak, repetition: Repetition) -> Generator[None]:
        """Lay the cycle out behind the plans that fall due meanwhile, and follow it if it ends sooner."""
        tracker, window, job = self._tracker, self._window, streak.job
        live = self._spare_time.live
        nodes = self._nodes(tuning.LIVE_LEAD_IN if live else tuning.LEAD_IN), self._nodes(tuning.LEAD_OUT)
        floor = self._floor + live * int(sum(nodes) * self._micros_a_node / self._policy.spare_share)
        unsent = [sheet.itinerary for sheet in window.planned()]
        kept = unsent[: max((i for i, plan in enumerate(unsent, 1) if self._plant.deadline(plan) < floor), default=0)]
        first = job.next_seq - len(unsent) + len(kept)
        if repetition.stop < max(job.next_seq, first + tuning.LONGEST_MOTIF):
            return
        if kept:
            window.adopt(unsent)
        fixed = [*map(travelled, tracker.stopped.values()), *(flight.itinerary for flight in tracker.sent()), *kept]
        landed = kept[-1].end if kept else window.follows(streak.tray, job).time
        start = Start(fixed, landed, floor, self._routing.allowing(self._routing.modules.banned(floor)))
        numbers = range(first - repetition.origin, repetition.stop - repetition.origin)
        plans = yield from Layout(self._plant, cycle, numbers, start).plans(*nodes)

        still_kept = len(window) - (job.next_seq - first)
        if still_kept < 0 or floor < self._floor:
            self._micros_a_node *= 2
            streak.failures -= 1
            return
        expected = streak.times[-1][1] + streak.pitch * (repetition.stop - job.next_seq)
        if plans and job.next_seq <= repetition.stop and plans[-1].end - floor < tuning.DOUBT * (expected - floor):
            self._begin_to_follow(job, [*kept[len(kept) - still_kept :], *plans], still_kept)

    def _begin_to_follow(self, job: JobRun, plans: list[Itinerary], kept: int) -> None:
        """These plans are for the unsent sheets and those after them. The first `kept` are unchanged."""
        window, levels = self._window, self._tracker.levels
        changed = zip(window.sheets[kept:], plans[kept:], strict=False)
        if levels.runs_low(len(window)) or any(levels.without_paper(s.request) & set(p.actions) for s, p in changed):
            return
        window.adopt(plans[: len(window)])
        self._streak, self._follower, self._plans = None, (job, window.beam.best), deque(plans[len(window) :])
        self._span = int(tuning.CYCLE_WINDOW * max(plan.end - self._plant.deadline(plan) for plan in plans))

    def _alone(self, streak: _Streak) -> bool:
        return all(sheet.job is streak.job and sheet.tray == streak.tray for sheet in self._window.sheets)

    def _nodes(self, sheets: int) -> int:
        return self._spare_time.nodes_a_sheet * sheets
