"""What both pages are made from: the files that ship inside the package, and all that they need of a machine."""

from __future__ import annotations

from pathlib import Path

from planner.model import Machine
from planner.model.layout import schematic
from planner.model.stocks import describe_stock, feeders_of

TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}


def read_files() -> dict[str, str]:
    """By their paths in `static`. They are read once, so no request touches the disk or names a path on it."""
    folder = Path(__file__).with_name("static")
    paths = (path for path in sorted(folder.rglob("*")) if path.suffix in TYPES)
    return {path.relative_to(folder).as_posix(): path.read_text(encoding="utf-8") for path in paths}


def scene(machine: Machine) -> dict[str, object]:
    """Most keys are those of the flat file. `schematic.paths` goes with `actions` by index."""
    return {
        "schematic": schematic(machine),
        "source": machine.source,
        "feeders": machine.feeders,
        "attributes": machine.attributes,
        "faces": machine.faces,
        "resources": machine.resources,
        "actions": machine.actions,
        "set_end": machine.set_end,
        "finishings": machine.finishings,
        "stocks": [_stock(machine, name) for name in machine.stocks],
    }


def _stock(machine: Machine, name: str) -> dict[str, object]:
    sheet = machine.stocks[name].sheet
    feeders = feeders_of(machine, name)
    return {"name": name, "label": describe_stock(machine, name), "sheet": sheet, "feeders": sorted(feeders)}
