"""The searches for cycles. They are kept, so that work which comes again or was interrupted needs no new one.

Where the clock moves, the search for the next job's cycle begins before that job's turn.
"""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Callable, Generator
from typing import NamedTuple

from planner.manager import tuning
from planner.manager.constraints.demands import Demands
from planner.manager.constraints.routing import Routing
from planner.manager.feeding.repetition import Repetition, find_repetition
from planner.manager.feeding.spare_time import SpareTime
from planner.manager.tracking.jobs import JobRun
from planner.manager.tracking.tracker import Tracker
from planner.model import Request
from planner.model.load import least_pitch
from planner.search import NEVER, Objective
from planner.search.cycles.courses import best_courses
from planner.search.cycles.cycle_search import CycleSearch


def may_cycle(job: JobRun) -> bool:
    """A cycle cannot follow what each print does to the choice of the next one's engine."""
    return not job.objective.counts_wear and job.options.max_delta_e is None


class Problem(NamedTuple):
    """All that a cycle depends on."""

    motif: tuple[Request, ...]
    tray: str
    banned: tuple[tuple[Request, frozenset[int]], ...]
    """For each kind of sheet in the motif."""
    objective: Objective


class KeptSearches:
    def __init__(self, tracker: Tracker, routing: Routing, demands: Demands, spare_time: SpareTime) -> None:
        self._tracker = tracker
        self._spare_time = spare_time
        self._routing = routing
        self._demands = demands
        self._longest_course = tracker.policy.window or NEVER
        self._searches: OrderedDict[Problem, CycleSearch] = OrderedDict()
        self._prepared: tuple[JobRun, int] | None = None  # with the order of magnitude of its sheets
        self._preparation: Generator[None] | None = None

    def problem(self, job: JobRun, repetition: Repetition, tray: str) -> Problem:
        banned = {kind: self.banned(job, kind, tray) for kind in repetition.motif}
        return Problem(repetition.motif, tray, tuple(banned.items()), job.objective)

    def banned(self, job: JobRun, request: Request, tray: str) -> frozenset[int]:
        """A module that is going off counts as off, since a cycle must fit at any time."""
        off = self._routing.modules.banned(NEVER)
        off |= self._tracker.levels.without_paper(request) | self._tracker.levels.not_cleared()
        return self._routing.banned(job.options, request, [tray], off, None, ())

    def least_pitch(self, problem: Problem) -> float:
        demands = {kind: self._demands.least(kind, (problem.tray,), banned) for kind, banned in problem.banned}
        return least_pitch(self._routing.plant.machine, [demands[kind] for kind in problem.motif])

    def find(self, problem: Problem, guess: float) -> Generator[None, None, CycleSearch | None]:
        """None if a kind of sheet has no course."""
        routing = self._routing
        plant = routing.plant
        motif, tray, banned, objective = problem
        if problem in self._searches:
            self._searches.move_to_end(problem)
            return self._searches[problem]
        shortest = [routing.shortest(routing.routes(kind), own).get(tray) for kind, own in banned]
        if None in shortest:
            return None
        slowest = max(time or 0 for time in shortest)
        courses = []
        for kind, own in banned:
            listed = best_courses(plant, routing.routes(kind), tray, routing.terms((objective, ()), own), slowest)
            courses.append([course for course in listed if -course.plan.start <= self._longest_course])
            yield
        if not all(courses):
            return None
        kinds = [kind for kind, _ in banned]
        search = CycleSearch(plant, courses, list(map(kinds.index, motif)), self.least_pitch(problem), guess)
        self._searches[problem] = search
        if len(self._searches) > tuning.KEPT_CYCLES:
            self._searches.popitem(last=False)
        return search

    # Before a job's turn

    def can_prepare(self, job: JobRun | None) -> bool:
        """Whether there is work to do for the cycle of this job, which waits for its turn."""
        if not (job and self._tracker.policy.cycles and self._spare_time.nodes_a_sheet):
            return False
        # A job that is still arriving is looked at again each time that it has doubled.
        if self._prepared != (wanted := (job, job.sheets.settled.bit_length())):
            self._prepared = wanted
            self._preparation = self._prepare(job)
        return self._preparation is not None

    def prepare(self, expired: Callable[[], bool]) -> None:
        """Do one slice of that."""
        if self._preparation and not any(expired() for _ in self._preparation):
            self._preparation = None

    def _prepare(self, job: JobRun) -> Generator[None]:
        """Nobody knows yet which tray the job will get, so there is a search for each."""
        repetition = find_repetition(job.sheets, job.next_seq, ()) if may_cycle(job) else None
        if repetition is None:
            return
        sheets = repetition.stop - job.next_seq
        nodes = self._spare_time.nodes_a_sheet * tuning.AHEAD_SHARE * min(sheets, tuning.EARNING_SHEETS)
        problems = [self.problem(job, repetition, tray) for tray in self._tracker.trays_for(job)]
        for problem in problems:
            if search := (yield from self.find(problem, tuning.GUESSED_PITCH * self.least_pitch(problem))):
                try:
                    yield from search.run(sheets, nodes // len(problems))
                finally:
                    search.table.forget()
