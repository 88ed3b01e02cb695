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
    """One name for each physical sheet."""
    step: int
    """Its position in the owner's itinerary."""
    tolerance: int = 0

    def __str__(self) -> str:
        state = "" if self.state is None else f" in state {self.state}"
        return f"{self.owner} from {self.begin} to {self.end}{state}"


_SPAN = attrgetter("begin", "end")


def allocations(machine: Machine, owner: str, itinerary: Itinerary, first: int = 0) -> Iterator[Allocation]:
    """What the steps from `first` on allocate."""
    for step in range(first, len(itinerary.actions)):
        action = machine.actions[itinerary.actions[step]]
        tolerance = machine.tolerance_of(action.module)
        for use in action.uses:
            begin = itinerary.times[step + (use.begin[0] == "end")] + use.begin[1]
            end = itinerary.times[step + (use.end[0] == "end")] + use.end[1]
            yield Allocation(use.resource, begin, end, use.state, owner, step, tolerance)


def check_resource(resource: Resource, held: Iterable[Allocation]) -> None:
    """The rule must hold as planned, and wherever each sheet lies within its tolerance."""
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
    if any(use.tolerance for use in ordered):
        _margins(resource, ordered)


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
            begin = use.begin - use.tolerance
            next_up = begin + 1 + (up - begin - 1) % resource.period
            if (next_down := next_up - (up - down)) < use.end + use.tolerance:
                margin = f", and the tolerance is {use.tolerance} us" if use.tolerance else ""
                raise _clash(f"it is down from {next_down} to {next_up}{margin}", use)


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


def _margins(resource: Resource, ordered: list[Allocation]) -> None:
    """For uses that keep the rule as planned. Each is held against all earlier ones that are near enough to matter."""
    reach = 2 * max(use.tolerance for use in ordered) + resource.longest_changeover
    near: list[Allocation] = []
    for use in ordered:
        near = [earlier for earlier in near if earlier.end + reach > use.begin]
        for earlier in near:
            spare = _spare(resource, earlier, use)
            if (margin := _margin(earlier, use)) and spare is not None and spare < margin:
                raise _clash(f"two sheets have {spare} us to spare, and the tolerance needs {margin} us", earlier, use)
        if resource.capacity:
            inside = [earlier for earlier in near if earlier.end + _margin(earlier, use) > use.begin]
            if len(inside) >= resource.capacity:
                raise _clash(f"the tolerance lets it have more than {resource.capacity} at once", inside[0], use)
        near.append(use)


def _margin(first: Allocation, second: Allocation) -> int:
    """One sheet may be late and the other early. A sheet needs no margin from itself."""
    return 0 if first.owner == second.owner else first.tolerance + second.tolerance


def _spare(resource: Resource, first: Allocation, second: Allocation) -> int | None:
    """How much the second use may gain on the first before these two break the rule. None if they never do."""
    if resource.kind == "multi":
        return min(second.begin - first.begin, second.end - first.end)
    stated = first.state is not None and second.state is not None
    gap = resource.change_time(first.state, second.state) if stated else 0
    if resource.kind == "state" and first.state == second.state and not gap:
        return None
    return second.begin - first.end - gap


def _clash(cause: str, *uses: Allocation) -> ViolationError:
    return ViolationError(f"resource {uses[0].resource}: {cause}: {', and '.join(map(str, uses))}")
