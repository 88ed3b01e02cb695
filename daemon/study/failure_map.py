"""A machine's schematic, shaded by what the failure of each module costs."""

from __future__ import annotations

from collections.abc import Sequence

from daemon.study.figures import Failure
from planner.model import Machine
from planner.model.layout import schematic
from planner.model.layout.svg import write_svg

__all__ = ["failure_map"]

# One hue that darkens, so the order shows without telling colours apart. Labels stay legible on the darkest.
_SHADES = (
    (0.02, "under 2%", "#fff8ef"),
    (0.10, "2 to 10%", "#fee6c8"),
    (0.25, "10 to 25%", "#fdcd98"),
    (0.50, "25 to 50%", "#fbaa68"),
    (float("inf"), "50% or more", "#f4854a"),
)
_STOPS = "#e05a3f"
_UNTRIED = "#e4e8ee"


def failure_map(machine: Machine, singles: Sequence[Failure]) -> str:
    fills = dict.fromkeys(machine.modules, _UNTRIED)
    notes = dict.fromkeys(machine.modules, "not tried")
    for (module,), loss, stops, tried in singles:
        fills[module] = _STOPS if stops == tried else next(colour for below, _, colour in _SHADES if loss < below)
        notes[module] = f"costs {loss:.0%} of throughput, and stops {stops} of {tried} variations"
    legend = [*((label, colour) for _, label, colour in _SHADES), ("stops all work", _STOPS)]
    if _UNTRIED in fills.values():
        legend.append(("not tried", _UNTRIED))
    caption = "Mean loss of throughput when one module is broken"
    return write_svg(schematic(machine), fills=fills, notes=notes, legend=legend, caption=caption)
