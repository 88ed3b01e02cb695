"""The text of `sheetpath check`, for a machine that has passed loading."""

from __future__ import annotations

import textwrap
from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby, islice
from typing import TYPE_CHECKING

from planner.errors import suggest
from planner.model import limits
from planner.model.machine import Machine
from planner.model.survey import Product, Survey, survey

if TYPE_CHECKING:
    from planner.model.language import Compiled

__all__ = ["review"]

_BRIEF_PRODUCTS = 40
_BRIEF_STEPS = 12
_BRIEF_NAMES = 8


def review(name: str, machine: Machine, compiled: Compiled | None, full: bool = False) -> tuple[list[str], list[str]]:
    """The lines of the report, and the mistakes."""
    found = survey(machine)
    # A misspelt place puts all behind it out of reach, so it is reported alone. The compiler lets none through.
    mistakes = [f"{name}: {cause}" for cause in _loose_ends(machine)] or [
        compiled.sites[module].say(cause) if compiled else f"{name}: {cause}"
        for module, cause in _out_of_reach(machine, found)
    ]
    if not found.products and not mistakes:
        mistakes.append(f"{name}: no sheet can reach a tray")
    if compiled and (misfit := compiled.plan.misfit()):
        mistakes += misfit[1]
    sizes = {"module": len(machine.modules), "action": len(machine.actions), "resource": len(machine.resources)}
    report = [
        f"{machine.name} is sound: " + ", ".join(f"{n} {what}{'s' * (n != 1)}" for what, n in sizes.items()) + ".",
        *_wire_name(machine),
        *_inventory(machine),
        *_idle(machine, found),
        *_layout(machine, compiled),
        "",
        f"It can make {len(found.products)} kind{'s' * (len(found.products) != 1)} of sheet. The quickest routes:",
    ]
    for product in found.products if full else found.products[:_BRIEF_PRODUCTS]:
        report += _product(machine, product, full)
    if not full and len(found.products) > _BRIEF_PRODUCTS:
        report += ["", f"--full lists the other {len(found.products) - _BRIEF_PRODUCTS}."]
    return report, mistakes[: limits.MISTAKES]


def _loose_ends(machine: Machine) -> Iterator[str]:
    """A place that sheets only enter is a dead end, which real models have. One that none enters is likely a slip."""
    targets = {action.target for action in machine.actions}
    dead_ends = targets - {action.origin for action in machine.actions} - {*machine.trays, *machine.purge}
    for key, places in (("trays", machine.trays), ("purge", machine.purge)):
        for place in places:
            if place not in targets:
                yield f"{key}: no action leads to {place}; {suggest(place, dead_ends or targets)}"
    entered = targets | {machine.source}
    orphans = ((index, action) for index, action in enumerate(machine.actions) if action.origin not in entered)
    for index, action in islice(orphans, limits.MISTAKES):
        yield (
            f"actions[{index}] ({action.name}): starts from {action.origin}, which no action leads to; "
            + suggest(action.origin, entered)
        )


def _wire_name(machine: Machine) -> Iterator[str]:
    if not machine.name.isascii():
        spelt = machine.name.encode("ascii", "backslashreplace").decode()
        yield f"Lines are ASCII, so the controller is told the name as {spelt}."


def _out_of_reach(machine: Machine, found: Survey) -> Iterator[tuple[str, str]]:
    """Each cause, with the module at which to report it."""
    mend = "check the connections, and the `when` of the capabilities on the way"
    for tray in found.unreachable:
        module = next(action.module for action in machine.actions if action.target == tray)
        yield module, f"no sheet can reach the tray {tray}; {mend}"
    prints = defaultdict(set)
    for index, action in enumerate(machine.actions):
        if not action.sets.keys().isdisjoint(machine.faces or ()):
            prints[action.module].add(index)
    for engine, indices in prints.items():
        if indices.isdisjoint(found.entered):
            yield engine, f"no sheet can reach the engine {engine} in a state to be printed; {mend}"
        elif indices.isdisjoint(found.useful):
            yield engine, f"no sheet that the engine {engine} prints can reach a tray; {mend}"


def _inventory(machine: Machine) -> Iterator[str]:
    feeders = list(dict.fromkeys(action.module for action in machine.actions if action.origin == machine.source))
    for label, names in (
        ("Feeders", feeders),
        ("Engines", machine.engines),
        ("Trays", machine.trays),
        ("Purge", machine.purge),
    ):
        if names:
            yield from _wrap(f"{label}: {', '.join(names)}")
    for name, attribute in machine.attributes.items():
        yield from _wrap(f"Attribute {name}: {', '.join(attribute.values)} (default {attribute.default})")


def _idle(machine: Machine, found: Survey) -> Iterator[str]:
    busy = {machine.actions[index].name for index in found.useful}
    if idle := list(dict.fromkeys(action.name for action in machine.actions if action.name not in busy)):
        yield from _wrap(f"On no route to a tray: {_few(idle)}")


def _layout(machine: Machine, compiled: Compiled | None) -> Iterator[str]:
    if compiled is None:
        yield f"Layout: {'from the file' if machine.geometry else 'automatic'}."
    elif compiled.plan.shapeless:
        yield from _wrap(f"Layout: automatic, because these modules have no size: {_few(compiled.plan.shapeless)}")
    elif len(alternatives := compiled.plan.alternatives()) == 1:
        yield "Layout: one fits."
    else:
        count = f"{'at least ' * (len(alternatives) == limits.LAYOUTS)}{len(alternatives)}"
        yield f"Layout: {count} fit. See each with `draw --layout N`; keep one with `layout = N` in [machine]."
        for number, mirrored in enumerate(alternatives[1:], start=2):
            yield f"    {number} differs from 1 in the mirror image of {_few(mirrored)}"


def _product(machine: Machine, product: Product, full: bool) -> list[str]:
    steps = [machine.actions[index] for index in product.actions]
    words: list[str] = []
    brief = not full and len(steps) > _BRIEF_STEPS
    for plain, group in groupby(steps, lambda s: not s.sets and s.origin != machine.source and s is not steps[-1]):
        names = [step.name for step in group]
        words += [f"({len(names)}\0steps)"] if brief and plain and len(names) > 1 else names
    request = " ".join(f"{name}={value}" for name, value in product.request) or "all defaults"
    heading = f"{request}: {product.duration / 1e6:.10g} s, {len(steps)} steps, cost {product.cost:.10g}"
    return ["", heading, *(line.replace("\0", " ") for line in _wrap("    " + " > ".join(words)))]


def _few(names: list[str]) -> str:
    more = f" and {len(names) - _BRIEF_NAMES} more" if len(names) > _BRIEF_NAMES else ""
    return ", ".join(names[:_BRIEF_NAMES]) + more


def _wrap(text: str) -> list[str]:
    return textwrap.wrap(text, 100, subsequent_indent="    ", break_long_words=False, break_on_hyphens=False)
