"""The text of `sheetpath check`, for a machine that has passed loading."""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Iterator
from itertools import groupby
from typing import TYPE_CHECKING

from msgspec.structs import replace

from planner.model import limits
from planner.model.flat import cite
from planner.model.machine import Machine
from planner.model.slips import find_slips, unused_resource
from planner.model.stocks import feeders_of
from planner.model.survey import Product, SheetGraph, Survey
from planner.model.work import Request

if TYPE_CHECKING:
    from planner.model.language import Compiled

__all__ = ["review"]

_BRIEF_ROUTES = 6
_BRIEF_VARIATIONS = 24
_BRIEF_STEPS = 12
_BRIEF_NAMES = 8
_TIMED_KINDS = 4

Speed = Callable[[Machine, Request], float | None]
"""Sheets a minute in a long run of one kind. None if there is no plan."""


def review(
    name: str, machine: Machine, compiled: Compiled | None, full: bool = False, speed: Speed | None = None
) -> tuple[list[str], list[str]]:
    """The lines of the report, which has the warnings, and the mistakes. `speed` gives the cost of a tolerance."""
    graph = SheetGraph(machine)
    found = graph.survey()
    slips = find_slips(machine, graph, found)
    origins = compiled and compiled.origins
    mistakes: list[str] = []
    warnings: list[str] = []
    if origins:
        slips += map(unused_resource, origins.unused_resources())
        warnings += [site.say("nothing uses it, so setting it has no effect") for site in origins.unused_parameters()]
    for key, cause, fails in slips:
        line = origins.site(key).say(cause) if origins else cite(machine, name, key, cause)
        (mistakes if fails else warnings).append(line)
    if not found.products and not mistakes:
        mistakes.append(f"{name}: no sheet can reach a tray")
    if compiled and (misfit := compiled.plan.misfit()):
        mistakes += misfit[1]
    sizes = {"module": len(machine.modules), "action": len(machine.actions), "resource": len(machine.resources)}
    report = [
        f"{machine.name} is sound: {', '.join(_count(n, what) for what, n in sizes.items())}.",
        *(f"Warning: {line}" for line in _first_few(warnings)),
        *_wire_name(machine),
        *_inventory(machine, graph),
        *_idle(machine, found),
        *_layout(machine, compiled),
        *_products(machine, found.products, full),
        *(() if mistakes else _tolerance(machine, found.products, speed)),
    ]
    return report, _first_few(mistakes)


def _first_few(lines: list[str]) -> list[str]:
    """A slip in a module type is the same line for each module of that type."""
    return list(dict.fromkeys(lines))[: limits.MISTAKES]


def _wire_name(machine: Machine) -> Iterator[str]:
    if not machine.name.isascii():
        spelt = machine.name.encode("ascii", "backslashreplace").decode()
        yield f"Lines are ASCII, so the controller is told the name as {spelt}."


def _inventory(machine: Machine, graph: SheetGraph) -> Iterator[str]:
    gathered = graph.gatherings()

    def tray(name: str) -> str:
        notes = [_count(machine.tray_capacity[name], "sheet")] if name in machine.tray_capacity else []
        notes += ["on request"] * (name in machine.on_request)
        finishers = {module for ending in gathered if ending.tray == name for module in ending.modules if module}
        notes += [f"sets gathered by {module}" for module in sorted(finishers)]
        return f"{name} ({', '.join(notes)})".replace(" ", "\0") if notes else name

    for label, names in (
        ("Feeders", machine.feeders),
        ("Engines", machine.engines),
        ("Trays", list(map(tray, machine.trays))),
        ("Purge", list(map(tray, machine.purge))),
    ):
        if names:
            yield from _wrap(f"{label}: {', '.join(names)}")
    for name, attribute in machine.attributes.items():
        role = "; yes ends a set" * (name == machine.set_end)
        yield from _wrap(f"Attribute {name}: {', '.join(attribute.values)} (default {attribute.default}{role})")
    for name, stock in machine.stocks.items():
        facts = filter(None, (_spell(tuple(stock.sheet.items())), stock.size, stock.type))
        yield from _wrap(f"Stock {name}: {', '.join(facts)}; from {_few(feeders_of(machine, name))}")
    for keyword, values in machine.finishings.items():
        most = machine.finishing_sheets.get(keyword)
        limit = f"; at most {_count(most, 'sheet')} in a set" if most else ""
        yield from _wrap(f"Finishing {keyword}: {_spell(tuple(values.items()))}{limit}")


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


def _products(machine: Machine, products: list[Product], full: bool) -> Iterator[str]:
    """The ordinary sheets with their routes. Then, in a line each, what every other choice changes."""
    ranked = sorted(products, key=lambda product: _rarity(machine, product.request))
    brief = not full and len(ranked) > _BRIEF_ROUTES
    shown = _ordinary(machine, products)[:_BRIEF_ROUTES] if brief else ranked
    yield ""
    yield f"It can make {_count(len(ranked), 'kind')} of sheet. The quickest routes{' of the ordinary ones' * brief}:"
    for product in shown:
        yield from ("", _heading(product), *_wrap(f"    {_route(machine, product, full)}"))
    if not brief:
        return
    seen = {pair for product in shown for pair in product.request}
    variations = []
    for product in ranked:
        if fresh := {pair for pair in product.request if pair[0] != machine.set_end} - seen:
            seen |= fresh
            variations.append(product)
    if variations:
        yield from ("", "Other choices, each with the steps that the first route lacks:")
    usual = {machine.actions[index].name for index in shown[0].actions}
    for product in sorted(variations, key=lambda product: _file_order(machine, product.request))[:_BRIEF_VARIATIONS]:
        others = [name for index in product.actions if (name := machine.actions[index].name) not in usual]
        yield from _wrap(_heading(product) + f"; {_few(others)}" * bool(others), "    ", "        ")
    yield from ("", f"--full lists all {len(ranked):,}.")


def _tolerance(machine: Machine, products: list[Product], speed: Speed | None) -> Iterator[str]:
    if not machine.greatest_tolerance:
        return
    others = [f"{name}\0{own / 1e3:.10g}\0ms" for name, own in machine.module_tolerance.items()]
    yield from ("", *_wrap(f"Tolerance: {machine.tolerance / 1e3:.10g} ms" + f", but {_few(others)}" * bool(others)))
    if speed is None:
        return
    exact = replace(machine, tolerance=0, module_tolerance={})
    for request in (product.request for product in _ordinary(machine, products)[:_TIMED_KINDS]):
        if not (without := speed(exact, request)):
            continue
        if within := speed(machine, request):
            cost = f"{within:.1f} sheets a minute, and {without:.1f} with no tolerance ({within / without - 1:+.1%})"
        else:
            cost = "no plan keeps the tolerance"
        yield f"    {_spell(request)}: {cost}"


def _ordinary(machine: Machine, products: list[Product]) -> list[Product]:
    ranked = sorted(products, key=lambda product: _rarity(machine, product.request))
    least = _rarity(machine, ranked[0].request)
    return [product for product in ranked if _rarity(machine, product.request)[:2] == least[:2]]


def _rarity(machine: Machine, request: Request) -> tuple[int, bool, int]:
    """The ordinary sheets differ from the defaults only in their faces: printed on the front, or alike on both."""
    named = dict(request)
    faces = machine.faces or ()
    choices = len(named.keys() - set(faces))
    if not faces:
        return choices, False, 0
    front, back = (named.get(face, machine.attributes[face].default) for face in faces)
    blank_front, blank_back = (machine.attributes[face].start for face in faces)
    return choices, front == blank_front or back not in (blank_back, front), back != blank_back


def _file_order(machine: Machine, request: Request) -> list[tuple[int, int]]:
    names = list(machine.attributes)
    chosen = [(name, value) for name, value in request if name not in (machine.faces or ())]
    return [(names.index(name), machine.attributes[name].values.index(value)) for name, value in chosen]


def _heading(product: Product) -> str:
    steps = _count(len(product.actions), "step")
    return f"{_spell(product.request)}: {product.duration / 1e6:.10g} s, {steps}, cost {product.cost:.10g}"


def _route(machine: Machine, product: Product, full: bool) -> str:
    steps = [machine.actions[index] for index in product.actions]
    words: list[str] = []
    brief = not full and len(steps) > _BRIEF_STEPS
    for plain, group in groupby(steps, lambda s: not s.sets and s.origin != machine.source and s is not steps[-1]):
        names = [step.name for step in group]
        words += [f"({len(names)}\0steps)"] if brief and plain and len(names) > 1 else names
    return " > ".join(words)


def _spell(request: Request) -> str:
    return " ".join(f"{name}={value}" for name, value in request) or "all defaults"


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _few(names: list[str]) -> str:
    more = f" and {len(names) - _BRIEF_NAMES} more" if len(names) > _BRIEF_NAMES else ""
    return ", ".join(names[:_BRIEF_NAMES]) + more


def _wrap(text: str, first: str = "", later: str = "    ") -> list[str]:
    """A NUL in the text is a space at which no line may break."""
    lines = textwrap.wrap(
        text, 100, initial_indent=first, subsequent_indent=later, break_long_words=False, break_on_hyphens=False
    )
    return [line.replace("\0", " ") for line in lines]
