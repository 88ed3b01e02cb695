"""All that a page needs to know of a machine."""

from __future__ import annotations

from planner.model import Machine
from planner.model.layout import schematic


def scene(machine: Machine) -> dict[str, object]:
    """Actions and resources have the keys of the flat file. `schematic.paths` goes with `actions` by index."""
    return {
        "schematic": schematic(machine),
        "source": machine.source,
        "attributes": machine.attributes,
        "faces": machine.faces,
        "resources": machine.resources,
        "actions": machine.actions,
    }
