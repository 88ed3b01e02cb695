"""The rule of each kind of resource, as one sweep over its allocations in order of time."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import pairwise
from operator import attrgetter
from typing import assert_never

from msgspec import Struct

from planner.model import Itinerary, Machine, Resource
from planner.validate.itineraries import ViolationError


class Allocation(Struct, frozen=True, gc=False):
    resource: str
    begin: int
    end: int
    state: str | None
    owner: str
    step: int
    """Its position in the owner's itinerary."""

    def __str__(self) -> str:
        state = "" if self.state is None else f" in state {self.state}"
        return f"{self.owner} from {self.begin} to {self.end}{state}"


_SPAN = attrgetter("begin", "end")


def allocations(machine: Machine, owner: str, itinerary: Itinerary, first: int = 0) -> Iterator[Allocation]:
    """What the steps from `first` on allocate."""
    for step in range(first, len(itinerary.actions)):
        for use in machine.actions[itinerary.actions[step]].uses:
            begin = itinerary.times[step + (use.begin[0] == "end")] + use.begin[1]
            end = itinerary.times[step + (use.end[0] == "end")] + use.end[1]
            yield Allocation(use.resource, begin, end, use.state, owner, step)


def check_resource(resource: Resource, held: Iterable[Allocation]) -> None:
    ordered = sorted(held, key=_SPAN)
    match resource.kind:
        case "unit":
            _unit(ordered)
        case "cyclic":
            _cyclic(resource, ordered)
        case "multi":
            _multi(resource, ordered)
        case "state":
            _state(ordered)
        case _:
            assert_never(resource.kind)
    if resource.changeover:
        _changeovers(resource, ordered)


def _unit(ordered: list[Allocation]) -> None:
    # Until two neighbours overlap the ends rise too, so neighbours are enough.
    for first, second in pairwise(ordered):
        if second.begin < first.end:
            raise _clash("two uses overlap", first, second)


def _cyclic(resource: Resource, ordered: list[Allocation]) -> None:
    _unit(ordered)
    assert resource.period
    for down, up in resource.down:
        for use in ordered:
            next_up = use.begin + 1 + (up - use.begin - 1) % resource.period
            if (next_down := next_up - (up - down)) < use.end:
                raise _clash(f"it is down from {next_down} to {next_up}", use)


def _multi(resource: Resource, ordered: list[Allocation]) -> None:
    for first, second in pairwise(ordered):
        if second.end < first.end:
            raise _clash("the first in is not the first out", first, second)
    # The ends rise now, so the oldest use is the one that must have left.
    for oldest, newest in zip(ordered, ordered[resource.capacity :], strict=False):
        if newest.begin < oldest.end:
            raise _clash(f"more than its capacity of {resource.capacity} at once", oldest, newest)


def _state(ordered: list[Allocation]) -> None:
    # All uses that are still running share the state of the one that ends last.
    longest = None
    for use in ordered:
        if longest and use.begin < longest.end and use.state != longest.state:
            raise _clash("two states at once", longest, use)
        if not longest or use.end > longest.end:
            longest = use


def _changeovers(resource: Resource, ordered: list[Allocation]) -> None:
    latest: dict[str, Allocation] = {}
    for use in ordered:
        if use.state is None:
            continue
        for state, earlier in latest.items():
            gap = resource.changeover.get(state, {}).get(use.state)
            if gap and use.begin < earlier.end + gap:
                raise _clash(f"the changeover takes {gap} us", earlier, use)
        if use.state not in latest or use.end > latest[use.state].end:
            latest[use.state] = use


def _clash(cause: str, *uses: Allocation) -> ViolationError:
    return ViolationError(f"resource {uses[0].resource}: {cause}: {', and '.join(map(str, uses))}")
