"""Cut a step into the stages that PDDL can express, whose conditions and effects lie only at their two ends.

The sheet passes through the stages in order. A claim takes a resource, lets the sheet go on at once, and gives the
resource back when it ends. A move takes up the time until the next claim. No stage needs another to run beside it,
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
    """What a claim takes. None for a move."""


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
    """The stages, and the uses that they leave out. A claim always lies within the allocation that it stands for."""
    least = action.duration[0]
    if least < 2 * EPSILON:
        raise SheetpathError(f"{action.name} can take less than {2 * EPSILON} us, which is too short for the export")
    claims = []
    omitted = []
    for use in action.uses:
        if claim := _claim(machine, action, use):
            claims.append((claim, use))
        else:
            omitted.append(use)
    claims.sort(key=lambda pair: (pair[0].offset, pair[0].late))
    found: list[Stage] = []
    clock = 0
    late = False
    for offset, together in groupby(claims, key=lambda pair: pair[0].offset):
        for claim, use in together:
            begin = max(offset, clock)
            duration = offset + claim.duration - begin - EPSILON
            # A claim that is tied to the start cannot follow one that moves with the end.
            if duration < EPSILON or least - begin < 3 * EPSILON or (late and not claim.late):
                omitted.append(use)
                continue
            if begin - clock >= 2 * EPSILON:
                found.append(Stage(clock, begin - clock - EPSILON, late))
            found.append(claim._replace(offset=begin, duration=duration))
            clock = begin + EPSILON
            late = claim.late
    return [*found, Stage(clock, least - clock - EPSILON, late=True)], omitted


def _claim(machine: Machine, action: Action, use: Use) -> Stage | None:
    resource = machine.resources[use.resource]
    least, most = action.duration
    begin, end = use.span(0, least)
    late = use.begin[0] == "end" and least < most
    if encoding(resource) is None or (resource.capacity or 1) > MOST_SLOTS or (late and use.end[0] == "start"):
        return None
    return Stage(max(begin, 0), end - max(begin, 0), late, use.resource)
