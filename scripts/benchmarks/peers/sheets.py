"""One sheet in the constraint model.

A sheet never waits, so a run of fixed durations is one variable with offsets. Times count back from the landing, which
lets routes that end alike share their intervals. Those that all routes share are not optional, and propagate best.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from itertools import product
from typing import Any, NamedTuple, TypeVar, assert_never

from ortools.sat.python import cp_model

from peers.candidates import Route
from planner.model import Action, Itinerary, Machine, Resource
from planner.model.machine import Anchor

_Key = TypeVar("_Key", bound=Hashable)
_Time = tuple[Route, int]
"""A variable, named by the steps that follow it, and an offset."""


class Allocation(NamedTuple):
    resource: str
    state: str | None
    begin: Any
    end: Any
    interval: Any
    present: Any


class Sheet:
    def __init__(self, model: Any, machine: Machine, routes: Sequence[Route], horizon: int) -> None:
        self._model = model
        self._machine = machine
        self._horizon = horizon
        self.landing = model.new_int_var(0, horizon, "")
        self._variables: dict[Route, Any] = {(): self.landing}
        self._chosen = {route: model.new_bool_var("") for route in routes}
        self._times = {route: self._lay_out(route) for route in routes}
        model.add_exactly_one(self._chosen.values())
        least = {route: self._soonest(route) for route in routes}
        model.add(self.landing >= sum(least[route] * chosen for route, chosen in self._chosen.items()))

    def choices(self, feature: Callable[[Route], _Key]) -> dict[_Key, Any]:
        """For each value of a feature of routes, the literal that the chosen route has it."""
        groups = defaultdict(list)
        for route in self._chosen:
            groups[feature(route)].append(route)
        return {key: self._any_of(routes) for key, routes in groups.items()}

    def allocations(self) -> Iterator[Allocation]:
        users = defaultdict(list)
        for route, times in self._times.items():
            repeats: Counter[Hashable] = Counter()
            for step, index in enumerate(route):
                for use in self._machine.actions[index].uses:
                    key = use.resource, use.state, _anchored(times, step, use.begin), _anchored(times, step, use.end)
                    repeats[key] += 1
                    users[*key, repeats[key]].append(route)
        for (resource, state, begin, end, _), routes in users.items():
            present = self._any_of(routes)
            size = end[1] - begin[1] if begin[0] == end[0] else self._model.new_int_var(0, self._horizon, "")
            interval = self._model.new_optional_interval_var(self._at(begin), size, self._at(end), present, "")
            yield Allocation(resource, state, self._at(begin), self._at(end), interval, present)

    def gap_before(self, later: Sheet) -> int:
        """The least time between the two landings, by what their last steps allocate. It speeds proofs greatly."""
        actions = self._machine.actions
        return min(
            _landing_gap(self._machine, actions[a], actions[b])
            for a in {route[-1] for route in self._chosen}
            for b in {route[-1] for route in later._chosen}
        )

    def branch(self) -> None:
        """Land as early as can be, then take the shortest route that fits."""
        self._model.add_decision_strategy([self.landing], cp_model.CHOOSE_FIRST, cp_model.SELECT_MIN_VALUE)
        self._model.add_decision_strategy(list(self._chosen.values()), cp_model.CHOOSE_FIRST, cp_model.SELECT_MAX_VALUE)

    def itinerary(self, solver: Any) -> Itinerary:
        route = next(route for route, chosen in self._chosen.items() if solver.value(chosen))
        return Itinerary(route, tuple(solver.value(self._at(time)) for time in self._times[route]))

    def _at(self, time: _Time) -> Any:
        return self._variables[time[0]] + time[1]

    def _any_of(self, routes: list[Route]) -> Any:
        if len(routes) == len(self._chosen):
            return self._model.new_constant(1)
        if len(routes) == 1:
            return self._chosen[routes[0]]
        literal = self._model.new_bool_var("")
        self._model.add_exactly_one([~literal, *(self._chosen[route] for route in routes)])
        return literal

    def _lay_out(self, route: Route) -> list[_Time]:
        times: list[_Time] = [((), 0)]
        for step in reversed(range(len(route))):
            action = self._machine.actions[route[step]]
            tail = route[step:]
            least, most = action.duration
            if least < most and tail not in self._variables:
                # On a route that is not chosen, a step may lie before time 0.
                start = self._variables[tail] = self._model.new_int_var(-self._horizon, self._horizon, "")
                self._model.add_linear_constraint(self._at(times[-1]) - start, least, most)
            times.append((tail, 0) if least < most else (times[-1][0], times[-1][1] - least))
            if action.setup or not step:
                self._model.add(self._at(times[-1]) >= action.setup).only_enforce_if(self._chosen[route])
        return times[::-1]

    def _soonest(self, route: Route) -> int:
        time = 0
        for index in route:
            action = self._machine.actions[index]
            time = max(time, action.setup) + action.duration[0]
        return time


def _anchored(times: list[_Time], step: int, anchor: Anchor) -> _Time:
    variable, offset = times[step + (anchor[0] == "end")]
    return variable, offset + anchor[1]


def _one_at_a_time(resource: Resource) -> bool:
    match resource.kind:
        case "unit" | "cyclic":
            return True
        case "multi" | "state":
            return False
        case _:
            assert_never(resource.kind)


def _landing_gap(machine: Machine, first: Action, second: Action) -> int:
    def spans(action: Action) -> Iterator[tuple[str, int, int]]:
        least, most = action.duration
        for use in action.uses:
            if least == most and _one_at_a_time(machine.resources[use.resource]):
                begin, end = (offset - least * (anchor == "start") for anchor, offset in (use.begin, use.end))
                yield use.resource, begin, end

    # Landing later, the second sheet cannot be done with a resource before the first takes it, if its use ends later.
    pairs = product(spans(first), spans(second))
    return max([1, *(end - begin for (a, taken, end), (b, begin, freed) in pairs if a == b and freed >= taken)])
