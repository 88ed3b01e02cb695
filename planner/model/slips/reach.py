"""Places, trays and engines that no sheet can get to."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice

from planner.errors import suggest
from planner.model import limits
from planner.model.machine import Machine
from planner.model.slips.slip import Slip
from planner.model.survey import Survey


def loose_ends(machine: Machine) -> Iterator[Slip]:
    """A place that sheets only enter is a dead end, which real models have. One that none enters is likely a slip."""
    targets = {action.target for action in machine.actions}
    dead_ends = targets - {action.origin for action in machine.actions} - {*machine.trays, *machine.purge}
    for key, places in (("trays", machine.trays), ("purge", machine.purge)):
        for place in places:
            if place not in targets:
                yield Slip((key,), f"no action leads to {place}; {suggest(place, dead_ends or targets)}")
    entered = targets | {machine.source}
    orphans = ((index, action) for index, action in enumerate(machine.actions) if action.origin not in entered)
    for index, action in islice(orphans, limits.MISTAKES):
        hint = suggest(action.origin, entered)
        yield Slip(("actions", index), f"starts from {action.origin}, which no action leads to; {hint}")


def out_of_reach(machine: Machine, found: Survey) -> Iterator[Slip]:
    mend = "check the connections, and the `when` of the capabilities on the way"
    for tray in found.unreachable:
        module = next(action.module for action in machine.actions if action.target == tray)
        yield Slip(("modules", module), f"no sheet can reach the tray {tray}; {mend}")
    for engine, prints in machine.prints.items():
        if found.entered.isdisjoint(prints):
            yield Slip(("modules", engine), f"no sheet can reach the engine {engine} in a state to be printed; {mend}")
        elif found.useful.isdisjoint(prints):
            yield Slip(("modules", engine), f"no sheet that the engine {engine} prints can reach a tray; {mend}")
