"""Cut a step into the stages that PDDL can express, whose conditions and effects lie only at their two ends.

The sheet passes through the stages in order. A hold takes a resource, lets the sheet go on at once, and gives the
resource back when it ends. A move takes up the time until the next hold. No stage needs another to run beside it,
which many planners cannot arrange.
"""

from __future__ import annotations

from itertools import groupby
from typing import Literal, NamedTuple, assert_never

from planner.errors import SheetpathError
from planner.model.machine import Action, Machine, Resource, Use

EPSILON = 10
"""Microseconds. PDDL forbids an event at the instant of one that it depends on, so stages give up this much."""

MOST_SLOTS = 256


class Stage(NamedTuple):
    offset: int
    """From the step's start, if the step takes its least duration."""
    duration: int
    late: bool
    """Whether it starts later by as much as the step takes longer."""
    resource: str | None = None
    """What a hold takes. None for a move."""


def encoding(resource: Resource) -> Literal["slot", "pool"] | None:
    """It is exported as one slot, as a pool of slots, or not at all. `Domain.omissions` says what that loses."""
    match resource.kind:
        case "unit" | "cyclic":
            return "slot"
        case "multi":
            return "pool"
        case "state":
            return None
        case _:
            assert_never(resource.kind)


def stages(machine: Machine, action: Action) -> tuple[list[Stage], list[Use]]:
    """The stages, and the uses that they leave out. A hold always lies within the allocation that it stands for."""
    least = action.duration[0]
    if least < 2 * EPSILON:
        raise SheetpathError(f"{action.name} can take less than {2 * EPSILON} us, which is too short for the export")
    holds = []
    omitted = []
    for use in action.uses:
        if hold := _hold(machine, action, use):
            holds.append((hold, use))
        else:
            omitted.append(use)
    holds.sort(key=lambda pair: (pair[0].offset, pair[0].late))
    found: list[Stage] = []
    clock = 0
    late = False
    for offset, together in groupby(holds, key=lambda pair: pair[0].offset):
        for hold, use in together:
            begin = max(offset, clock)
            duration = offset + hold.duration - begin - EPSILON
            # A hold that is tied to the start cannot follow one that moves with the end.
            if duration < EPSILON or least - begin < 3 * EPSILON or (late and not hold.late):
                omitted.append(use)
                continue
            if begin - clock >= 2 * EPSILON:
                found.append(Stage(clock, begin - clock - EPSILON, late))
            found.append(hold._replace(offset=begin, duration=duration))
            clock = begin + EPSILON
            late = hold.late
    return [*found, Stage(clock, least - clock - EPSILON, late=True)], omitted


def _hold(machine: Machine, action: Action, use: Use) -> Stage | None:
    resource, (least, most) = machine.resources[use.resource], action.duration
    begin, end = (offset + least * (anchor == "end") for anchor, offset in (use.begin, use.end))
    late = use.begin[0] == "end" and least < most
    if encoding(resource) is None or (resource.capacity or 1) > MOST_SLOTS or (late and use.end[0] == "start"):
        return None
    return Stage(max(begin, 0), end - max(begin, 0), late, use.resource)
