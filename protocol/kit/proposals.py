"""What a proposal would change, and whether there is still time for that. Nothing here changes a plan."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from .. import messages as m
from ..errors import ProtocolError
from .model import Model, Sheet
from .switches import Switches


class Refusal(NamedTuple):
    """Why a proposal is rejected. With `until`, the daemon plans no step of that module before then."""

    reason: str
    module: str | None = None
    until: int | None = None


class Change(NamedTuple):
    plan: int
    before: Sheet | None
    """None for a PLAN."""
    after: Sheet | None
    """None for a REVOKE."""
    cut: int
    """The number of the first step that is new, replaced or withdrawn."""


def read_changes(
    model: Model, lines: Sequence[m.Change], held: Callable[[int], Sheet | None]
) -> list[Change] | Refusal:
    """`held` gives the sheet of an accepted plan. A line that is wrong in itself raises `ProtocolError`."""
    if len({line.plan for line in lines}) < len(lines):
        raise ProtocolError("conflict", "a proposal names one plan twice")
    changes = []
    for line in lines:
        before = held(line.plan)
        if isinstance(line, m.Plan):
            if before:
                raise ProtocolError("conflict", f"plan {line.plan} is in use")
            changes.append(Change(line.plan, None, model.planned(line), 0))
        elif before is None:
            return Refusal("stale")
        elif isinstance(line, m.Route):
            changes.append(Change(line.plan, before, *model.rerouted(before, line)))
        else:
            changes.append(Change(line.plan, before, None, 0))
    return changes


def objection(change: Change, clock: int, delay: int, switches: Switches, busy: Mapping[str, int]) -> Refusal | None:
    """The proposal arrived at `clock`. `busy` has the modules that take no new step before a time."""
    _, before, after, cut = change
    # A step that starts at this very instant has begun.
    if any(sheet and sheet.steps[cut].start < clock + max(delay, 1) for sheet in (before, after)):
        return Refusal("late")
    if after is None:
        return None
    known = {(step.name, step.start) for step in before.steps} if before else set()
    for step in after.steps[cut:]:
        if (step.name, step.start) not in known:
            if step.start < clock + step.action.setup:
                return Refusal("late")
            if step.start < busy.get(module := step.action.module, step.start):
                return Refusal("busy", module, busy[module])
    return Refusal("off") if switches.first_blocked(after.steps, clock + 1) else None
