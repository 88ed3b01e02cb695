"""A makespan that no schedule of some jobs can beat, from the load on the machine's resources.

No resource can be busy for longer than the makespan, less the time for a sheet to reach it and to land from it. So
neither can any weighted mean of the resources. Whatever the weights, each sheet adds at least the weighted load of its
lightest route to that mean, and that gives a bound. It holds however sheets are shared among engines side by side.
The search for good weights raises those of the resources that the lightest routes have loaded most.
"""

from __future__ import annotations

import math
from array import array
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from planner.manager.constraints.routing import Routing
from planner.manager.offline import ListBacklog
from planner.manager.policy import Policy
from planner.manager.tracking.sheet_list import SheetList
from planner.model import Job, Machine
from planner.search import NEVER, Plant, Routes

_ROUNDS = 400
_MOST_ALIKE = 64
_SHARPNESS = 2
"""How much the weights favour the busiest resources, times the root of the round's number. Any weights give a bound."""


class _Kind(NamedTuple):
    routes: Routes
    banned: frozenset[int]
    trays: tuple[str, ...]


def load_bound(machine: Machine, jobs: Sequence[Job]) -> int:
    """In microseconds. It leaves out changeovers, down times and the order of landing, so it is seldom reached."""
    routing = Routing(Plant(machine), Policy())
    kinds = _count_kinds(routing, jobs)
    trips = (min(routing.shortest(kind.routes, kind.banned)[tray] for tray in kind.trays) for kind in kinds)
    bound = max(trips, default=0)
    margins = _margins(routing, list(kinds))

    def try_weights(raw: dict[str, float]) -> Counter[str]:
        nonlocal bound
        total = sum(raw.values())
        weights = {name: weight / total for name, weight in raw.items()}
        weighted, loads = _lightest_loads(routing, kinds, weights)
        # A schedule need not use a resource at all. It is still no shorter than the bound so far.
        bound = max(bound, weighted + math.floor(sum(weights[name] * min(margins[name], bound) for name in weights)))
        return loads

    summed = Counter[str]()
    busy: dict[str, float] = {}
    for number in range(1, _ROUNDS + 1 if bound and margins else 0):
        busy = {name: summed[name] / max(1, number - 1) + min(margin, bound) for name, margin in margins.items()}
        most = max(1, *busy.values())
        sharpness = _SHARPNESS * number**0.5
        summed += try_weights({name: math.exp(sharpness * (time / most - 1)) for name, time in busy.items()})
    # Like engines side by side need equal weights, around which the rounds only swing.
    busiest = sorted(busy, key=busy.__getitem__, reverse=True)[:_MOST_ALIKE]
    for count in range(len(busiest)):
        try_weights(dict.fromkeys(busiest[: count + 1], 1))
    return bound


def _count_kinds(routing: Routing, jobs: Sequence[Job]) -> Counter[_Kind]:
    """Sheets that cannot be made are left out."""
    kinds: Counter[_Kind] = Counter()
    for job in jobs:
        sheets = SheetList(job.name, job.options.copies, routing.plant.machine, ListBacklog([job]))
        sheets.grow(len(job.sheets), True, ())
        banned = routing.colour.banned(job.options.engines, None, None)
        for request, count in sheets.kinds.items():
            if trays := routing.trays(job.options, [request]):
                kinds[_Kind(routing.routes(request), banned, trays)] += count * job.options.copies
    return kinds


def _margins(routing: Routing, kinds: list[_Kind]) -> dict[str, int]:
    """For each resource on some route, the least time before its first use plus that after its last."""
    before: dict[str, int] = {}
    after: dict[str, int] = {}
    for routes, banned, trays in kinds:
        since_feed = routing.durations(routes, banned)
        to_tray = routing.durations(routes, banned, [routes.goals[tray] for tray in trays])
        for edge in routes.graph.edges:
            step = edge.step
            head = since_feed[edge.origin]
            tail = to_tray[edge.target]
            for use in routing.plant.machine.actions[step.action].uses if max(head, tail) < NEVER else ():
                begin, end = use.span(0, step.least)
                before[use.resource] = min(head + begin, before.get(use.resource, NEVER))
                after[use.resource] = min(step.least - end + tail, after.get(use.resource, NEVER))
    return {name: before[name] + after[name] for name in before}


def _lightest_loads(routing: Routing, kinds: Counter[_Kind], weights: dict[str, float]) -> tuple[int, Counter[str]]:
    """With each sheet on its lightest route: the weighted load, rounded down, and each resource's own."""
    weighted = 0
    loads = Counter[str]()
    costs = array("q", [int(sum([weights.get(name, 0) * time for name, time in own])) for own in routing.plant.loads])
    for (routes, banned, trays), count in kinds.items():
        for action in routes.lightest(trays, costs, routing.allowing(banned)):
            weighted += count * costs[action]
            for name, time in routing.plant.loads[action]:
                loads[name] += count * time
    return weighted, loads
