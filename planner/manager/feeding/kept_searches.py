"""The searches for cycles. They are kept, so that work which comes again or was interrupted needs no new one."""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Generator, Hashable, Mapping

from planner.manager import tuning
from planner.manager.constraints.routing import Routing
from planner.model import Request
from planner.search.cycles.courses import least_pitch, quickest_courses
from planner.search.cycles.cycle_search import CycleSearch


class KeptSearches:
    def __init__(self, routing: Routing, longest_course: int) -> None:
        self._routing = routing
        self._longest_course = longest_course
        self._searches: OrderedDict[Hashable, CycleSearch] = OrderedDict()

    def find(
        self, motif: tuple[Request, ...], tray: str, banned: Mapping[Request, frozenset[int]], pitch: float
    ) -> Generator[None, None, CycleSearch | None]:
        """`banned` has each kind of sheet in the motif. None if no cycle can be expected to beat this pitch."""
        routing = self._routing
        plant = self._routing.plant
        key = (motif, tray, tuple(banned.values()))
        if key in self._searches:
            self._searches.move_to_end(key)
            return self._searches[key]
        quickest = [[plant.steps[a] for a in routing.quickest(kind, (tray,), banned[kind])] for kind in banned]
        give = max(sum(step.most - step.least for step in steps) for steps in quickest)
        if not all(quickest) or give >= tuning.MOST_GIVE * pitch:
            return None
        slowest = max(sum(step.least for step in steps) for steps in quickest)
        courses = []
        for kind in banned:
            listed = quickest_courses(plant, routing.routes(kind), tray, routing.allowing(banned[kind]), slowest)
            courses.append([course for course in listed if -course.start <= self._longest_course])
            yield
        kinds = [list(banned).index(kind) for kind in motif]
        if not all(courses) or least_pitch(plant, courses, kinds) > tuning.DOUBT * pitch:
            return None
        self._searches[key] = search = CycleSearch(plant, courses, kinds, pitch)
        if len(self._searches) > tuning.KEPT_CYCLES:
            self._searches.popitem(last=False)
        return search
