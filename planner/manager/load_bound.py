"""A makespan that no schedule of some jobs can beat, from the load on the machine's resources.

No resource can be busy for longer than the makespan, less the time for a sheet to reach it and to land from it. So
neither can any weighted mean of the resources. Whatever the weights, each sheet adds at least the weighted load of its
lightest route to that mean, and that gives a bound. It holds however sheets are shared among engines side by side.
The search for good weights raises those of the resources that the lightest routes have loaded most.

A use counts with the least margin that lies before it. The first use of all needs none. Jobs can share
their changeovers, so a resource's load has only those of the job that needs most.
"""

from __future__ import annotations

import heapq
import math
from array import array
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from planner.manager.changeover_bound import forced_idle, last_use
from planner.manager.constraints.routing import Routing
from planner.manager.offline import ListBacklog
from planner.manager.policy import Policy
from planner.manager.tracking.sheet_list import SheetList
from planner.model import Action, Job, Machine, Use
from planner.model.load import at_once
from planner.search import NEVER, Plant, Routes

_ROUNDS = 400
_MOST_ALIKE = 64
_Loads = list[list[tuple[str, int]]]
"""For each action, the time for which it keeps other sheets from each resource."""
_SHARPNESS = 2
"""How much the weights favour the busiest resources, times the root of the round's number. Any weights give a bound."""


class _Kind(NamedTuple):
    routes: Routes
    banned: frozenset[int]
    trays: tuple[str, ...]


def load_bound(machine: Machine, jobs: Sequence[Job]) -> int:
    """In microseconds. It leaves out down times and most of what the order of landing costs, so it may be far off."""
    routing = Routing(Plant(machine), Policy())
    kinds = _count_kinds(routing, jobs)
    trips = (min(routing.shortest(kind.routes, kind.banned)[tray] for tray in kind.trays) for kind in kinds)
    bound = max(trips, default=0)
    margins = _least_margins(routing.plant.machine)
    idle = {name: time - margins.get(name, 0) for name, time in _idle_times(routing, list(kinds)).items()}
    changing = _changeover_times(routing, jobs)
    action_loads = _action_loads(routing.plant, margins)

    def try_weights(raw: dict[str, float]) -> Counter[str]:
        nonlocal bound
        total = sum(raw.values())
        weights = {name: weight / total for name, weight in raw.items()}
        weighted, loads = _lightest_loads(routing, action_loads, kinds, weights)
        # A schedule need not use a resource at all. It is still no shorter than the bound so far.
        unused = sum(weights[name] * (min(idle[name], bound) + changing[name]) for name in weights)
        bound = max(bound, weighted + math.floor(unused))
        return loads

    summed = Counter[str]()
    busy: dict[str, float] = {}
    for number in range(1, _ROUNDS + 1 if bound and idle else 0):
        busy = {name: summed[name] / max(1, number - 1) + min(idle[name], bound) + changing[name] for name in idle}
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
        sheets = _sheet_list(routing.plant.machine, job)
        banned = routing.colour.banned(job.options.engines, None, None)
        for request, count in sheets.kinds.items():
            if trays := routing.trays(job.options, [request]):
                kinds[_Kind(routing.routes(request), banned, trays)] += count * job.options.copies
    return kinds


def _changeover_times(routing: Routing, jobs: Sequence[Job]) -> Counter[str]:
    machine = routing.plant.machine
    states = defaultdict(set)
    for action in machine.actions:
        for use in action.uses:
            if use.state is not None and machine.resources[use.resource].changeover:
                states[use.resource].add(use.state)
    times = Counter[str]()
    for job in jobs if states else ():
        sheets = _sheet_list(machine, job)
        trays = {kind: routing.trays(job.options, [kind]) for kind in sheets.kinds}
        for name, known in states.items():
            uses = {kind: last_use(machine, name, routing.routes(kind), own) for kind, own in trays.items()}
            row = [last for request in sheets.requests(1, len(job.sheets)) if (last := uses[request])]
            times[name] = max(times[name], forced_idle(machine.resources[name], known, row, job.options.copies))
    return times


def _sheet_list(machine: Machine, job: Job) -> SheetList:
    sheets = SheetList(job.name, job.options.copies, machine, ListBacklog([job]))
    sheets.grow(len(job.sheets), True, ())
    return sheets


def _idle_times(routing: Routing, kinds: list[_Kind]) -> dict[str, int]:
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


def _least_margins(machine: Machine) -> dict[str, int]:
    """The least time between two uses of each resource. It is less than the margin where one sheet makes both."""
    takers: dict[str, list[tuple[Action, Use]]] = defaultdict(list)
    leaving: dict[str, list[Action]] = defaultdict(list)
    for action in machine.actions:
        leaving[action.origin].append(action)
        for use in action.uses:
            takers[use.resource].append((action, use))
    margins = {}
    for name, uses in takers.items():
        margin = 2 * min(machine.tolerance_of(action.module) for action, _ in uses)
        if margin and len({id(action) for action, _ in uses}) == len(uses):
            margins[name] = max(0, _quickest_return(leaving, uses, margin))
    return margins


def _quickest_return(leaving: dict[str, list[Action]], uses: list[tuple[Action, Use]], most: int) -> int:
    """The least time from the end of one of these uses until the same sheet begins another, up to `most`."""
    begins = [(action.origin, use.span(0, action.duration[0])[0]) for action, use in uses]
    horizon = most - min(begin for _, begin in begins)
    ways = sorted((-use.span(-action.duration[0], 0)[1], action.target) for action, use in uses)
    reached: dict[str, int] = {}
    while ways and ways[0][0] < horizon:
        time, place = heapq.heappop(ways)
        if place not in reached:
            reached[place] = time
            for action in leaving[place]:
                heapq.heappush(ways, (time + action.duration[0], action.target))
    return min([most, *(reached[place] + begin for place, begin in begins if place in reached)])


def _action_loads(plant: Plant, margins: dict[str, int]) -> _Loads:
    resources = plant.machine.resources
    extra = {name: margin // (at_once(resources[name]) or 1) for name, margin in margins.items()}
    return [[(name, time + extra.get(name, 0)) for name, time in own] for own in plant.loads]


def _lightest_loads(
    routing: Routing, action_loads: _Loads, kinds: Counter[_Kind], weights: dict[str, float]
) -> tuple[int, Counter[str]]:
    """With each sheet on its lightest route: the weighted load, rounded down, and each resource's own."""
    weighted = 0
    loads = Counter[str]()
    costs = array("q", [int(sum([weights.get(name, 0) * time for name, time in own])) for own in action_loads])
    for (routes, banned, trays), count in kinds.items():
        for action in routes.lightest(trays, costs, routing.allowing(banned)):
            weighted += count * costs[action]
            for name, time in action_loads[action]:
                loads[name] += count * time
    return weighted, loads
