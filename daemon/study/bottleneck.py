"""Which resource a schedule keeps busiest."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from operator import attrgetter

from msgspec.structs import replace

from planner.model import Itinerary, Machine, Resource
from planner.model.load import at_once, share
from planner.validate import Allocation, allocations

__all__ = ["busiest"]


def busiest(machine: Machine, itineraries: Sequence[Itinerary]) -> tuple[str, float]:
    """Its name, and the share of its capacity that is taken until the last landing. No name if all are idle."""
    makespan = max(itinerary.end for itinerary in itineraries)
    by_resource = defaultdict(list)
    for itinerary in itineraries:
        for use in allocations(machine, "", itinerary):
            by_resource[use.resource].append(replace(use, begin=use.begin - use.tolerance, end=use.end + use.tolerance))
    taken = {name: _taken(machine.resources[name], uses, makespan) for name, uses in by_resource.items()}
    if not any(taken.values()):
        return "", 0.0
    name = max(taken, key=taken.__getitem__)
    return name, min(1.0, taken[name] / (makespan or 1))


def _taken(resource: Resource, uses: list[Allocation], makespan: int) -> float:
    """In microseconds of the whole resource. Margins and changeovers count, and down times shrink it."""
    uses.sort(key=attrgetter("begin", "end"))
    most = at_once(resource)
    if most is None:
        contested = len({use.state for use in uses}) > 1 or resource.changeover
        return _busy_time(resource, uses, makespan) if contested else 0
    if most > 1:
        return sum(max(0, min(use.end, makespan) - max(use.begin, 0)) for use in uses) * share(resource)
    return _busy_time(resource, uses, makespan) * share(resource)


def _busy_time(resource: Resource, uses: list[Allocation], makespan: int) -> int:
    """How long it is in use or changing over. `uses` are in order of time."""
    time = covered = 0
    for use in uses:
        time += max(0, min(use.end, makespan) - max(use.begin, covered))
        covered = max(covered, use.end)
    return time + sum(resource.change_time(a.state, b.state) for a, b in pairwise(uses))
