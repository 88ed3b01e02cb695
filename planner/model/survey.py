"""What a machine can make: a search over single sheets in an empty machine."""

from __future__ import annotations

import heapq
import math
from collections import defaultdict
from collections.abc import Iterable
from itertools import product
from typing import NamedTuple

from planner.errors import InputError
from planner.model import limits
from planner.model.machine import Machine, reachable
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


class Ending(NamedTuple):
    """A kind of sheet on one tray or purge tray."""

    tray: str
    sheet: dict[str, str]
    request: Request
    modules: set[str | None]
    """The modules of the watched actions on its routes. None stands for a route that has no such action."""


def survey(machine: Machine) -> Survey:
    """Durations are the least that each step allows. Set-up times and resources are left out."""
    return SheetGraph(machine).survey()


class SheetGraph:
    """Every state that a single sheet can get into, with the actions between them."""

    def __init__(self, machine: Machine) -> None:
        self._machine = machine
        self._best, self._came_from, self._arrivals = _explore(machine)
        ends = set(machine.all_trays)
        self._ends = sorted((state for state in self._best if state[0] in ends), key=self._best.__getitem__)
        self._endings: dict[frozenset[int], list[Ending]] = {}

    def survey(self) -> Survey:
        machine = self._machine
        backward = ((state, earlier) for state, ways in self._arrivals.items() for earlier, _ in ways)
        useful = {index for state in reachable(self._ends, backward) for _, index in self._arrivals.get(state, ())}
        products: dict[tuple[str, ...], Product] = {}
        # A job that names no tray never gets one that is on request, however near that is.
        for state in sorted(self._ends, key=lambda state: state[0] in machine.on_request):
            if state[0] in machine.trays and state[1] not in products:
                products[state[1]] = Product(_request(machine, state[1]), self._route(state), *self._best[state])
        reached = {place for place, _ in self._ends}
        return Survey(
            products=sorted(products.values(), key=lambda product: (product.duration, product.cost)),
            unreachable=[place for place in machine.all_trays if place not in reached],
            entered={index for ways in self._arrivals.values() for _, index in ways},
            useful=useful,
        )

    def gatherings(self) -> list[Ending]:
        """The endings, each with the finishers that may have gathered the sheet."""
        return self.endings(self._machine.gathering) if self._machine.set_end else []

    def endings(self, watched: Iterable[int]) -> list[Ending]:
        """The quickest first. `watched` are actions."""
        if (key := frozenset(watched)) not in self._endings:
            machine = self._machine
            passed = self._passed(key)
            found = self._endings[key] = []
            for tray, values in self._ends:
                sheet = dict(zip(machine.attributes, values, strict=True))
                found.append(Ending(tray, sheet, _request(machine, values), passed[tray, values]))
        return self._endings[key]

    def _passed(self, watched: frozenset[int]) -> dict[_State, set[str | None]]:
        onward = defaultdict(list)
        for state, ways in self._arrivals.items():
            for earlier, index in ways:
                onward[earlier].append((state, index))
        passed: dict[_State, set[str | None]] = defaultdict(set)
        todo = [state for state in self._best if state[0] == self._machine.source]
        for state in todo:
            passed[state].add(None)
        while todo:
            before = passed[state := todo.pop()]
            for after, index in onward[state]:
                modules = before - {None} | {self._machine.actions[index].module} if index in watched else before
                if not modules <= passed[after]:
                    passed[after] |= modules
                    todo.append(after)
        return passed

    def _route(self, state: _State) -> tuple[int, ...]:
        route = []
        while state in self._came_from:
            state, index = self._came_from[state]
            route.append(index)
        return tuple(reversed(route))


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
    came_from = {}
    arrivals = defaultdict(list)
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
                    best[after] = label
                    came_from[after] = (state, index)
                    heapq.heappush(queue, (label, after))
    return best, came_from, arrivals
