"""Logical regression (the paper's §4.3.2), done once for each kind of sheet.

Which actions apply to a partly known sheet does not depend on time. So the regressed states are listed here, as a
graph, and the kernel searches over steps and orderings without touching an attribute.
"""

from __future__ import annotations

from array import array
from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass

from planner.errors import ImpossibleError
from planner.model.machine import reachable
from planner.search.constants import NEVER
from planner.search.kernel.graph import Edge, Graph, Terms
from planner.search.plant import Plant
from planner.search.tuning import MAX_STATES

State = tuple[str, int]
"""A place, and the values that the sheet may have there."""


@dataclass(frozen=True, eq=False)
class Routes:
    """Every way to some goal."""

    graph: Graph
    states: list[State]
    goals: dict[str, int]
    """The final state on each tray that can be reached."""
    blank: int
    """The sheet in the source; 0 for routes that begin anywhere."""
    at_place: dict[str, list[int]]

    def matching(self, place: str, sheet: int) -> list[int]:
        """The states that a concrete sheet is in."""
        return [state for state in self.at_place.get(place, ()) if not sheet & ~self.states[state][1]]

    def lightest(self, trays: Iterable[str], weights: array[int], terms: Terms) -> tuple[int, ...]:
        """The actions of a route with the least sum of weights, or none if `terms` allow no route."""
        goals = [self.goals[tray] for tray in trays if tray in self.goals]
        left = self.graph.distances(goals, False, weights, terms)
        start = min(self.graph.starts, key=left.__getitem__, default=None)
        if start is None or left[start] == NEVER:
            return ()
        ways: dict[int, tuple[int, ...]] = {start: ()}
        for state in (todo := [start]):
            for edge in self.graph.leaving[state]:
                action = edge.step.action
                on_the_way = left[state] == weights[action] + left[edge.target] and terms.last_start[action] > -NEVER
                if on_the_way and edge.target not in ways:
                    ways[edge.target] = (*ways[state], action)
                    todo.append(edge.target)
        return next(ways[goal] for goal in goals if goal in ways)


def routes_to_trays(plant: Plant, blank: int, goal: int) -> Routes:
    """From a blank sheet in the source to `goal` on any tray."""
    states, arcs = _regress(plant, plant.machine.trays, goal, ())
    starts = [i for i, (place, mask) in enumerate(states) if place == plant.machine.source and not blank & ~mask]
    reached = reachable(starts, (arc[1:] for arc in arcs))
    return _routes(plant, states, arcs, sorted(reached), starts, plant.machine.trays, blank)


def routes_to_purge(plant: Plant) -> Routes:
    """From any sheet in any place to a purge tray."""
    purge = plant.machine.purge
    try:
        states, arcs = _regress(plant, purge, plant.anything, ())
    except ImpossibleError:
        # Too many combinations of conditions: do without the actions that have one.
        states, arcs = _regress(
            plant, purge, plant.anything, {i for i, logic in enumerate(plant.logic) if logic.tested}
        )
    return _routes(plant, states, arcs, range(len(states)), [], purge, 0)


def _regress(
    plant: Plant, ends: Iterable[str], goal: int, without: Collection[int]
) -> tuple[list[State], list[tuple[int, int, int]]]:
    """The states from which the goal can be reached, and the arcs (action, origin, target) between them."""
    states = [(place, goal) for place in ends]
    numbers = {state: number for number, state in enumerate(states)}
    arcs = []
    actions = plant.machine.actions
    for target, (place, mask) in enumerate(states):
        for action in plant.entering.get(place, ()):
            allowed, tested, written, result = plant.logic[action]
            before = (mask | written) & allowed
            if result & ~mask or action in without or (tested and not all(before & field for field in tested)):
                continue
            state = (actions[action].origin, before)
            origin = numbers.setdefault(state, len(states))
            if origin == len(states):
                states.append(state)
            arcs.append((action, origin, target))
        if len(states) > MAX_STATES:
            raise ImpossibleError(
                f"the sheet has more than {MAX_STATES} states on its way; ask for fewer changes to it"
            )
    return states, arcs


def _routes(
    plant: Plant,
    states: list[State],
    arcs: list[tuple[int, int, int]],
    kept: Iterable[int],
    starts: list[int],
    ends: Collection[str],
    blank: int,
) -> Routes:
    numbers = {old: new for new, old in enumerate(kept)}
    arcs = [arc for arc in arcs if arc[1] in numbers]
    edges = [Edge(i, plant.steps[action], numbers[a], numbers[b]) for i, (action, a, b) in enumerate(arcs)]
    at_place = defaultdict(list)
    for old, new in numbers.items():
        at_place[states[old][0]].append(new)
    return Routes(
        graph=Graph(len(numbers), edges, [numbers[state] for state in starts]),
        states=[states[old] for old in numbers],
        goals={place: numbers[old] for old, place in enumerate(ends) if old in numbers},
        blank=blank,
        at_place=dict(at_place),
    )
