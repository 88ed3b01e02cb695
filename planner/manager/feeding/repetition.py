"""Where a job's sheets repeat, and the searches for their cycles."""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Generator, Hashable, Iterator, Mapping, Sequence
from typing import NamedTuple

from planner.manager import tuning
from planner.manager.constraints.routing import Routing
from planner.manager.tracking.sheet_list import SheetList
from planner.model import Request
from planner.model.load import least_pitch
from planner.search.cycles.courses import quickest_courses
from planner.search.cycles.cycle_search import CycleSearch


class Repetition(NamedTuple):
    motif: tuple[Request, ...]
    """Of all its rotations the least, so that the same work is known again wherever it is joined."""
    origin: int
    """A seq at which the motif would begin."""
    stop: int
    """The first seq that is not known to follow it."""


def periods(items: Sequence[object], longest: int) -> Iterator[int]:
    """The lengths after which the items repeat, the shortest first. The last round may be cut short."""
    return (length for length in range(1, min(len(items), longest) + 1) if items[length:] == items[:-length])


def worth_a_cycle(period: int, sheets: int) -> bool:
    return period <= tuning.LONGEST_MOTIF and sheets >= tuning.FEWEST_REPEATING


def find_repetition(sheets: SheetList, first: int, planned: Sequence[Request]) -> Repetition | None:
    """From seq `first` on, through at least the `planned` sheets that begin there."""
    requests = [*planned, *sheets.requests(first + len(planned), tuning.FEWEST_REPEATING - len(planned))]
    length = next(periods(requests, tuning.LONGEST_MOTIF), None)
    if length is None or not worth_a_cycle(length, len(requests)) or len(set(requests)) > tuning.MOTIF_KINDS:
        return None
    requests += sheets.requests(first + len(requests), tuning.MOST_REPEATING - len(requests))
    count = next((i for i in range(length, len(requests)) if requests[i] != requests[i - length]), len(requests))
    motif, turn = min((tuple(requests[turn : turn + length]), turn) for turn in range(length))
    return Repetition(motif, first + turn - length, first + count)


class KeptSearches:
    """They are kept, so that work which comes again or was interrupted needs no new search."""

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
        if not all(courses) or least_pitch(plant.machine, courses, kinds) > tuning.DOUBT * pitch:
            return None
        self._searches[key] = search = CycleSearch(plant, courses, kinds, pitch)
        if len(self._searches) > tuning.KEPT_CYCLES:
            self._searches.popitem(last=False)
        return search
