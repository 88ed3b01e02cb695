"""The quickest routes of a kind of sheet, with every step at its fastest. Each lands at time 0."""

from __future__ import annotations

import heapq
from collections.abc import Iterator
from itertools import accumulate

from planner.model import Itinerary
from planner.search import tuning
from planner.search.constants import NEVER
from planner.search.kernel.graph import Terms
from planner.search.kernel.timetable import Timetable
from planner.search.plant import Plant
from planner.search.routes import Routes


def quickest_courses(plant: Plant, routes: Routes, tray: str, terms: Terms, slowest: int) -> list[Itinerary]:
    """Beyond the first few, those that take up to `slowest`: on them a sheet can wait for one that needs so long."""
    courses: list[Itinerary] = []
    for actions in _by_duration(plant, routes, tray, terms):
        durations = [plant.durations[action] for action in actions]
        if len(courses) >= (tuning.MOST_COURSES if sum(durations) <= slowest else tuning.COURSES):
            break
        course = Itinerary(actions, tuple(accumulate(durations, initial=-sum(durations))))
        if not Timetable(plant.steps, len(plant.machine.resources)).book(1, course, 0, 0):
            courses.append(course)
    return courses


def shifted(course: Itinerary, landing: int) -> Itinerary:
    return Itinerary(course.actions, tuple([time + landing for time in course.times]))


def _by_duration(plant: Plant, routes: Routes, tray: str, terms: Terms) -> Iterator[tuple[int, ...]]:
    """No route passes a state twice, or takes a step that is possible only at certain times."""
    graph = routes.graph
    goal = routes.goals[tray]
    actions = plant.machine.actions
    timed = {name for name, resource in plant.machine.resources.items() if resource.down}
    left = graph.distances([goal], False, plant.durations, terms)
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
                longer = total - left[states[-1]] + edge.step.least + left[edge.target]
                heapq.heappush(ways, (longer, -len(states), (*states, edge.target), (*taken, action)))
