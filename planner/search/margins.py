"""What the search makes of a machine's tolerance.

One of two sheets may be late and the other early. So the margin between them is twice the tolerance, and every rule
that puts them in order keeps them that far apart. Two uses of one sheet move together, and need none.
"""

from __future__ import annotations

from msgspec.structs import replace

from planner.model import Action, Machine, Resource, Use


def resource_margins(machine: Machine) -> dict[str, int]:
    """Where several modules use a resource, the worst counts. A use's neighbours then shield it from all others."""
    margins = dict.fromkeys(machine.resources, 0)
    for action in machine.actions:
        for use in action.uses:
            margins[use.resource] = max(margins[use.resource], 2 * machine.tolerance_of(action.module))
    return margins


def landing_margin(machine: Machine) -> int:
    """Enough between any two landings, on whichever trays."""
    modules = {action.module for action in machine.actions if action.target in machine.trays}
    return 2 * max(map(machine.tolerance_of, modules), default=0)


def with_arrivals(machine: Machine) -> Machine:
    """The machine with a resource for each tray and finisher that has a tolerance. The actions keep their indices.

    A sheet takes it for the instant of its arrival. The search then keeps arrivals a margin apart as it does any uses,
    so that they come in the planned order.
    """
    gathering = machine.gathering

    def pile(index: int, action: Action) -> str | None:
        if action.target in machine.trays:
            return f"arrival on {action.target}"
        return f"arrival in {action.module}" if index in gathering else None

    piles = [(pile(index, action), action) for index, action in enumerate(machine.actions)]
    resources = {name: Resource("unit") for name, action in piles if name and machine.tolerance_of(action.module)}
    if not resources:
        return machine
    actions = (
        replace(action, uses=(*action.uses, Use(name, ("end", 0), ("end", 1)))) if name in resources else action
        for name, action in piles
    )
    return replace(machine, resources=machine.resources | resources, actions=tuple(actions))
