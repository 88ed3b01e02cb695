"""What a picture of a machine needs, in the machine's own units."""

from __future__ import annotations

from collections import defaultdict
from typing import Literal

from msgspec import Struct

from planner.model.layout.automatic import lay_out
from planner.model.machine import Action, Box, Machine, Point
from planner.model.stocks import feeders_of

Role = Literal["feeder", "engine", "finisher", "purge", "processor", "junction", "transport"]
"""A processor changes a sheet without printing on it, as an inverter does. At a junction, paths part or meet."""


class ModuleOutline(Struct, frozen=True):
    box: Box
    role: Role


class Schematic(Struct, frozen=True):
    name: str
    bounds: Box
    """Around every box and path."""
    modules: dict[str, ModuleOutline]
    places: dict[str, Point]
    """Every place but the source, which is nowhere."""
    paths: tuple[tuple[Point, ...], ...]
    """For each of the machine's actions, by index, the polyline that a sheet follows: two points or more.

    It ends at the point of the action's `to`, and begins at that of its `from`, or inside a feeder.
    """
    trays: tuple[str, ...]
    purge: tuple[str, ...]
    """Both leave out a tray that no action leads to."""


def schematic(machine: Machine) -> Schematic:
    """From the machine's geometry, or from an automatic layout if it has none."""
    geometry, corners = (machine.geometry, [a.via for a in machine.actions]) if machine.geometry else lay_out(machine)
    paths = []
    actions_of = defaultdict(list)
    for action, via in zip(machine.actions, corners, strict=True):
        actions_of[action.module].append(action)
        x, y, width, height = geometry.modules[action.module]
        if action.origin != machine.source:
            via = (geometry.places[action.origin], *via)
        paths.append((*(via or [(x + width / 2, y + height / 2)]), geometry.places[action.target]))
    points = [point for path in paths for point in path]
    points += [corner for x, y, w, h in geometry.modules.values() for corner in ((x, y), (x + w, y + h))]
    left, top = min(x for x, _ in points), min(y for _, y in points)
    reached = {action.target for action in machine.actions}
    return Schematic(
        name=machine.name,
        bounds=(left, top, max(x for x, _ in points) - left, max(y for _, y in points) - top),
        modules={name: ModuleOutline(geometry.modules[name], _role(machine, own)) for name, own in actions_of.items()},
        places=geometry.places,
        paths=tuple(paths),
        trays=tuple(tray for tray in machine.trays if tray in reached),
        purge=tuple(tray for tray in machine.purge if tray in reached),
    )


def shop_notes(machine: Machine) -> dict[str, str]:
    """For a module's tooltip: the stocks that it can feed, and how much its trays hold."""
    notes: dict[str, dict[str, None]] = defaultdict(dict)
    for stock in machine.stocks:
        for feeder in feeders_of(machine, stock):
            notes[feeder][stock] = None
    for action in machine.actions:
        if sheets := machine.tray_capacity.get(action.target):
            notes[action.module][f"{action.target} holds {sheets:,}"] = None
        if action.target in machine.on_request:
            notes[action.module]["on request"] = None
    return {module: ", ".join(facts) for module, facts in notes.items()}


def _role(machine: Machine, actions: list[Action]) -> Role:
    origins = {action.origin for action in actions}
    targets = {action.target for action in actions}
    changed = {name for action in actions for name in action.sets}
    roles: dict[Role, bool] = {
        "engine": not changed.isdisjoint(machine.faces or ()),
        "feeder": machine.source in origins,
        "finisher": not targets.isdisjoint(machine.trays),
        "purge": not targets.isdisjoint(machine.purge),
        "processor": bool(changed),
        "junction": len(origins) > 1 or len(targets) > 1,
    }
    return next((role for role, applies in roles.items() if applies), "transport")
