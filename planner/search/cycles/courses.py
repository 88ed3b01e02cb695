"""The best routes of a kind of sheet, with every step at its fastest. Each lands at time 0."""

from __future__ import annotations

import heapq
from array import array
from collections.abc import Iterator
from itertools import accumulate
from typing import NamedTuple

from planner.model import Itinerary
from planner.search import tuning
from planner.search.constants import NEVER
from planner.search.kernel.graph import Terms
from planner.search.kernel.timetable import Timetable
from planner.search.plant import Plant
from planner.search.routes import Routes

_HEAVIEST_STEP = 1 << 50
"""Prices are scaled up to this, where they come before any time. A route's sum then still fits in a word."""


class Course(NamedTuple):
    plan: Itinerary
    price: int
    """By how much it is dearer than the cheapest of its kind, in the microseconds that the objective would give."""


def best_courses(plant: Plant, routes: Routes, tray: str, terms: Terms, slowest: int) -> list[Course]:
    """The cheapest first, and then the quickest. Where price comes before time, there are only the cheapest.

    Beyond the first few come those that take up to `slowest`: on them a sheet can wait for one that needs so long.
    """
    scale = 1 if terms.time_weight else _HEAVIEST_STEP // max(1, *terms.major)
    weights = array("q", [time + price * scale for time, price in zip(plant.durations, terms.major, strict=True)])
    courses: list[Course] = []
    for actions in _by_weight(plant, routes, tray, terms, weights):
        durations = [plant.durations[action] for action in actions]
        if len(courses) >= (tuning.MOST_COURSES if sum(durations) <= slowest else tuning.COURSES):
            break
        plan = Itinerary(actions, tuple(accumulate(durations, initial=-sum(durations))))
        if not Timetable(plant.steps, len(plant.machine.resources)).book(1, plan, 0, 0):
            courses.append(Course(plan, sum(terms.major[action] for action in actions)))
    least = min((course.price for course in courses), default=0)
    kept = [Course(plan, price - least) for plan, price in courses if terms.time_weight or price == least]
    return sorted(kept, key=lambda course: course.price)


def shifted(plan: Itinerary, delay: int) -> Itinerary:
    return Itinerary(plan.actions, tuple([time + delay for time in plan.times]))


def _by_weight(plant: Plant, routes: Routes, tray: str, terms: Terms, weights: array[int]) -> Iterator[tuple[int, ...]]:
    """No route passes a state twice, or takes a step that is possible only at certain times."""
    graph = routes.graph
    goal = routes.goals[tray]
    actions = plant.machine.actions
    timed = {name for name, resource in plant.machine.resources.items() if resource.down}
    left = graph.distances([goal], False, weights, terms)
    # Of equal ways, the one that has come furthest goes on.
    ways: list[tuple[int, int, tuple[int, ...], tuple[int, ...]]]
    ways = sorted((left[state], 0, (state,), ()) for state in graph.starts)
    for _ in range(tuning.COURSE_NODES):
        if not ways:
            return
        total, _, states, taken = heapq.heappop(ways)
        if states[-1] == goal:
            yield taken
            continue
        for edge in graph.leaving[states[-1]]:
            action = edge.step.action
            any_time = terms.last_start[action] == NEVER and all(u.resource not in timed for u in actions[action].uses)
            if any_time and left[edge.target] < NEVER and edge.target not in states:
                longer = total - left[states[-1]] + weights[action] + left[edge.target]
                heapq.heappush(ways, (longer, -len(states), (*states, edge.target), (*taken, action)))
