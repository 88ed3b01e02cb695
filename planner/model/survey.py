"""What a machine can make: a search over single sheets in an empty machine."""

from __future__ import annotations

import heapq
import math
from collections import defaultdict
from itertools import product
from typing import NamedTuple

from planner.errors import InputError
from planner.model import limits
from planner.model.machine import Machine
from planner.model.work import ANY, Request

__all__ = ["Product", "Survey", "survey"]

_State = tuple[str, tuple[str, ...]]
"""A place, and the value of each attribute."""


class Product(NamedTuple):
    """A kind of finished sheet, and its quickest route to any tray."""

    request: Request
    """The attributes that differ from their defaults."""
    actions: tuple[int, ...]
    duration: int
    cost: float


class Survey(NamedTuple):
    products: list[Product]
    """The quickest first."""
    unreachable: list[str]
    """Trays and purge trays that no sheet can reach."""
    entered: set[int]
    """The actions that some sheet can take."""
    useful: set[int]
    """Those of them after which it can still reach a tray or a purge tray."""


def survey(machine: Machine) -> Survey:
    """Durations are the least that each step allows. Set-up times and resources are left out."""
    best, came_from, arrivals = _explore(machine)
    ends = {*machine.trays, *machine.purge}
    todo = [state for state in best if state[0] in ends]
    finishing, useful = set(todo), set()
    while todo:
        for earlier, index in arrivals[todo.pop()]:
            useful.add(index)
            if earlier not in finishing:
                finishing.add(earlier)
                todo.append(earlier)
    products: dict[tuple[str, ...], Product] = {}
    for state in sorted((state for state in best if state[0] in machine.trays), key=best.__getitem__):
        if state[1] not in products:
            route, earlier = [], state
            while earlier in came_from:
                earlier, index = came_from[earlier]
                route.append(index)
            products[state[1]] = Product(_request(machine, state[1]), tuple(reversed(route)), *best[state])
    reached = {place for place, _ in best}
    return Survey(
        products=list(products.values()),
        unreachable=[place for place in (*machine.trays, *machine.purge) if place not in reached],
        entered={index for ways in arrivals.values() for _, index in ways},
        useful=useful,
    )


def _request(machine: Machine, values: tuple[str, ...]) -> Request:
    pairs = zip(machine.attributes.items(), values, strict=True)
    return tuple(
        (name, value)
        for (name, attribute), value in pairs
        if value != (attribute.start if attribute.default == ANY else attribute.default)
    )


def _explore(
    machine: Machine,
) -> tuple[dict[_State, tuple[int, float]], dict[_State, tuple[_State, int]], dict[_State, list[tuple[_State, int]]]]:
    """Dijkstra's search from every blank sheet: each state's time and cost, its best way in, and all its ways in."""
    too_many = InputError(f"{machine.name}: too many kinds of sheet to list: the search passed {limits.SURVEY:,} steps")
    blanks = [
        attribute.values if attribute.start is None else (attribute.start,) for attribute in machine.attributes.values()
    ]
    budget = limits.SURVEY - math.prod(map(len, blanks))
    if budget < 0:
        raise too_many
    leaving = defaultdict(list)
    for index, action in enumerate(machine.actions):
        leaving[action.origin].append((index, action))
    best: dict[_State, tuple[int, float]] = {(machine.source, values): (0, 0) for values in product(*blanks)}
    came_from, arrivals = {}, defaultdict(list)
    queue = sorted((label, state) for state, label in best.items())
    while queue:
        (time, cost), state = heapq.heappop(queue)
        if (time, cost) > best[state]:
            continue
        if (budget := budget - len(leaving[state[0]])) < 0:
            raise too_many
        sheet = dict(zip(machine.attributes, state[1], strict=True))
        for index, action in leaving[state[0]]:
            if all(sheet[name] in values for name, values in action.when.items()):
                after = action.target, tuple((sheet | action.sets).values())
                label = time + action.duration[0], cost + action.cost
                arrivals[after].append((state, index))
                if after not in best or label < best[after]:
                    best[after], came_from[after] = label, (state, index)
                    heapq.heappush(queue, (label, after))
    return best, came_from, arrivals
