"""Which resource a schedule keeps busiest."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from operator import attrgetter

from planner.model import Itinerary, Machine, Resource
from planner.validate import Allocation, allocations

__all__ = ["busiest"]


def busiest(machine: Machine, itineraries: Sequence[Itinerary]) -> tuple[str, float]:
    """Its name, and the share of its capacity that is taken until the last landing. No name if all are idle."""
    makespan = max(itinerary.end for itinerary in itineraries)
    held = defaultdict(list)
    for itinerary in itineraries:
        for allocation in allocations(machine, "", itinerary):
            held[allocation.resource].append(allocation)
    taken = {name: _taken(machine.resources[name], uses, makespan) for name, uses in held.items()}
    if not any(taken.values()):
        return "", 0.0
    name = max(taken, key=taken.__getitem__)
    return name, min(1.0, taken[name] / (makespan or 1))


def _taken(resource: Resource, uses: list[Allocation], makespan: int) -> float:
    """In microseconds of the whole resource. Changeovers count, and down times shrink what there is to take."""
    uses.sort(key=attrgetter("begin", "end"))
    if resource.kind == "multi":
        return sum(max(0, min(use.end, makespan) - max(use.begin, 0)) for use in uses) / (resource.capacity or 1)
    # Uses in one state share a state resource without limit.
    if resource.kind == "state" and len({use.state for use in uses}) == 1 and not resource.changeover:
        return 0
    time = covered = 0
    for use in uses:
        time += max(0, min(use.end, makespan) - max(use.begin, covered))
        covered = max(covered, use.end)
    if resource.changeover:
        time += sum(resource.changeover.get(a.state or "", {}).get(b.state or "", 0) for a, b in pairwise(uses))
    if resource.period and resource.down:
        return time * resource.period / sum(end - begin for begin, end in resource.up_windows())
    return time
