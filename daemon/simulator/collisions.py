"""Find where sheets really met, from the times at which they really ran.

A sheet is judged when it has left the machine, against those that left before it. So each pair is judged once, and by
times that no reroute can change any more.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from msgspec.structs import replace

from daemon.simulator.timing import RealAllocation
from planner.model import Machine, Resource
from planner.validate import ViolationError, check_resource


class Collision(NamedTuple):
    cause: str
    excused: bool
    """A sheet in it was beyond the tolerance, so the plans are not to blame."""


class Collisions:
    def __init__(self, machine: Machine) -> None:
        self._resources = machine.resources
        self._past: defaultdict[str, list[RealAllocation]] = defaultdict(list)
        self._longest_gap = {name: resource.longest_changeover for name, resource in machine.resources.items()}
        self._longest_lead = max((-use.begin[1] for action in machine.actions for use in action.uses), default=0)

    def judge(self, taken: Iterable[RealAllocation], oldest_start: int) -> list[Collision]:
        """Take one sheet's allocations. No sheet that is still to be judged was fed before `oldest_start`."""
        taken = list(taken)
        # A sheet is never in its own way, so its allocations are kept only after all are judged.
        found = [collision for new in taken for collision in self._meet(new)]
        for new in taken:
            name = new.allocation.resource
            forgotten = oldest_start - max(0, self._longest_lead) - self._longest_gap[name]
            self._past[name] = [old for old in (*self._past[name], new) if old.allocation.end >= forgotten]
        return found

    def _meet(self, new: RealAllocation) -> Iterator[Collision]:
        mine = new.allocation
        resource = self._resources[mine.resource]
        gap = self._longest_gap[mine.resource]
        near = [
            old
            for old in self._past[mine.resource]
            if old.allocation.begin < mine.end + gap and mine.begin < old.allocation.end + gap
        ]
        if resource.kind == "cyclic":
            yield from _check(resource, [new])
            resource = replace(resource, kind="unit")
        if resource.kind == "multi":
            crowd = max((_inside(near, new, other.allocation.begin) for other in (new, *near)), key=len)
            if len(crowd) > (resource.capacity or 0):
                yield from _check(resource, crowd)
                return
        for old in near:
            yield from _check(resource, [old, new])


def _inside(near: list[RealAllocation], new: RealAllocation, at: int) -> list[RealAllocation]:
    """Those that hold the resource at this time, or when the new one begins if that is later."""
    at = max(at, new.allocation.begin)
    return [real for real in (*near, new) if real.allocation.begin <= at < real.allocation.end]


def _check(resource: Resource, involved: list[RealAllocation]) -> Iterator[Collision]:
    try:
        check_resource(resource, (real.allocation for real in involved))
    except ViolationError as error:
        yield Collision(str(error), any(real.astray for real in involved))
