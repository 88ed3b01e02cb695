"""What a sheet asks of the machine, whichever route it takes. This bounds the pitch, and measures a job's time."""

from __future__ import annotations

from array import array
from collections import defaultdict
from functools import cached_property, lru_cache, partial

from planner.manager.constraints.routing import Routing
from planner.model import JobOptions, Request
from planner.model.load import Demand, demand_of

_NO_DEMAND = Demand({}, ())


class Demands:
    """Engines that can stand in for each other count together, as one more resource."""

    def __init__(self, routing: Routing) -> None:
        self._routing = routing
        self._plant = routing.plant
        self.of_route = lru_cache(maxsize=4096)(partial(demand_of, self._plant.machine))
        self.least = lru_cache(maxsize=4096)(self._least)
        self._trays = lru_cache(maxsize=256)(lambda options: routing.trays(options, ()))

    def of_sheet(self, request: Request, options: JobOptions) -> Demand:
        """With every module on, and whichever tray the job gets."""
        banned = self._routing.colour.banned(options.engines, None, None)
        return self.least(request, self._trays(options), banned)

    def _least(self, request: Request, trays: tuple[str, ...], banned: frozenset[int]) -> Demand:
        """The load that no route avoids, and the states of the quickest route."""
        routing = self._routing
        if not (route := routing.quickest(request, trays, banned)):
            return _NO_DEMAND
        routes = routing.routes(request)
        goals = [routes.goals[tray] for tray in trays if tray in routes.goals]
        terms = routing.allowing(banned)

        def least(weights: array[int]) -> int:
            left = routes.graph.distances(goals, False, weights, terms)
            return min(left[state] for state in routes.graph.starts)

        quickest = self.of_route(route)
        loads = {name: float(least(weights)) for name, weights in self._engine_groups.items()}
        for name, load in quickest.loads.items():
            weights = self._resources.get(name)
            # The quickest route's load has its margins and down times, so the least is given as a share of that.
            if weights and (own := sum([weights[action] for action in route])):
                loads[name] = load * least(weights) / own
        return Demand({name: load for name, load in loads.items() if load}, quickest.states)

    @cached_property
    def _resources(self) -> dict[str, array[int]]:
        """For each resource on which sheets can meet, each action's load."""
        plant = self._plant
        weights: dict[str, array[int]] = defaultdict(lambda: array("q", [0]) * len(plant.steps))
        for action, loads in enumerate(plant.loads):
            for name, load in loads:
                if name not in plant.uncontested:
                    weights[name][action] += load
        return dict(weights)

    @cached_property
    def _engine_groups(self) -> dict[str, array[int]]:
        """For all engines, and for those that print each value, each action's share of their time."""
        machine = self._plant.machine
        engines = self._plant.fronts | self._plant.backs
        groups: dict[str | None, set[str]] = defaultdict(set)
        for action, engine in engines.items():
            for value in (None, *map(machine.actions[action].sets.get, machine.faces or ())):
                groups[value].add(engine)
        weights = {}
        for group in groups.values():
            if len(group) > 1:
                shares = weights[" and ".join(sorted(group))] = array("q", [0]) * len(machine.actions)
                for action, engine in engines.items():
                    if engine in group:
                        shares[action] = int(max(self.of_route((action,)).loads.values(), default=0)) // len(group)
        return weights
