"""A module type with its parameters filled in. Modules with the same figures share one template."""

from __future__ import annotations

import re
from dataclasses import dataclass
from fractions import Fraction
from functools import partial

from msgspec.structs import replace

from planner.errors import suggest
from planner.model.language.figures import Figures
from planner.model.language.library import Library
from planner.model.language.schema import Capability, ModuleType, Pair, Position, ResourceSpec, UseSpec
from planner.model.language.scope import Scope
from planner.model.language.sites import Allowance, MistakeError, Site
from planner.model.language.variants import variants
from planner.model.layout.shapes import Shape
from planner.model.machine import Action, Anchor, Point, Resource, Use

SOURCE = "source"
_SIDES = {"left": (0, 0.5), "right": (1, 0.5), "top": (0.5, 0), "bottom": (0.5, 1), "centre": (0.5, 0.5)}


@dataclass(frozen=True, eq=False)
class Template:
    """Its actions have the type's own names for places and resources, and its own coordinates."""

    spec: ModuleType
    resources: dict[str, tuple[Resource, Site]]
    actions: list[tuple[Action, Site]]
    shape: Shape | None
    tray_capacity: dict[str, int]
    tolerance: int | None


def make_template(
    library: Library, figures: Figures, spec: ModuleType, site: Site, scope: Scope, speed: Fraction, work: Allowance
) -> Template:
    spots = _spots(spec, site)
    work.spend(site, len(spots))
    shape = _shape(spec, site, scope, spots)
    actions = []
    for name, capability in spec.capabilities.items():
        where = site.at("capabilities", name)
        _check_ends(spec, capability, where)
        if capability.via is not None:
            via = tuple(point(corner, where.at("via"), scope) for corner in capability.via)
        else:
            via = shape.corners(capability.origin, capability.target) if shape else ()
        for change, case, case_site in variants(library, capability, where, scope, work):
            whole = capability.model_copy(update={key: value for key, value in case if value is not None})
            sites = {key: (where if value is None else case_site).at(key) for key, value in case}
            if whole.duration is None:
                raise MistakeError(case_site, 'has no duration; add one, such as duration = "250ms"')
            make = partial(_action, name, whole, sites, speed)
            for action in figures.actions(whole, change.when, case_site, scope, make):
                actions.append((replace(action, sets=change.sets, via=via), case_site))
    resources = make_resources(spec.resources, site.at("resources"), scope)
    tolerance = None if spec.tolerance is None else scope.tolerance(spec.tolerance, site.at("tolerance"))
    return Template(spec, resources, actions, shape, _tray_capacity(spec, site.at("tray_capacity"), scope), tolerance)


def make_resources(specs: dict[str, ResourceSpec], site: Site, scope: Scope) -> dict[str, tuple[Resource, Site]]:
    return {name: (_resource(spec, site.at(name), scope), site.at(name)) for name, spec in specs.items()}


def point(pair: Pair, site: Site, scope: Scope) -> Point:
    return float(scope.number(pair[0], site)), float(scope.number(pair[1], site))


def _action(name: str, spec: Capability, sites: dict[str, Site], speed: Fraction, scope: Scope) -> Action:
    """Its times, cost and uses. The caller adds what it asks of a sheet and does to it."""
    least, most = (scope.time(text, sites["duration"], speed) for text in spec.duration or ())
    cost = scope.number(spec.cost or "0", sites["cost"])
    return Action(
        module="",
        capability=name,
        origin=spec.origin,
        target=spec.target,
        duration=(least, most),
        setup=scope.time(spec.setup or "0", sites["setup"]),
        cost=int(cost) if cost.denominator == 1 else float(cost),
        uses=tuple(_use(use, sites["uses"].at(i), scope, speed) for i, use in enumerate(spec.uses or ())),
    )


def _tray_capacity(spec: ModuleType, site: Site, scope: Scope) -> dict[str, int]:
    trays = [*spec.trays, *spec.purge]
    for tray in spec.tray_capacity:
        if tray not in trays:
            raise MistakeError(site.at(tray), f"the type has no tray called {tray}; {suggest(tray, trays)}")
    return {tray: scope.count(text, site.at(tray)) for tray, text in spec.tray_capacity.items()}


def _resource(spec: ResourceSpec, site: Site, scope: Scope) -> Resource:
    return Resource(
        kind=spec.kind,
        period=None if spec.period is None else scope.time(spec.period, site.at("period")),
        down=tuple((scope.time(a, site.at("down")), scope.time(b, site.at("down"))) for a, b in spec.down),
        capacity=None if spec.capacity is None else scope.count(spec.capacity, site.at("capacity")),
        changeover={
            before: {after: scope.time(gap, site.at("changeover", before, after)) for after, gap in gaps.items()}
            for before, gaps in spec.changeover.items()
        },
    )


def _use(spec: UseSpec, site: Site, scope: Scope, speed: Fraction) -> Use:
    def anchor(text: str, where: Site) -> Anchor:
        found = re.fullmatch(r"(start|end)\s*([+-].*)?", text.strip())
        if found is None:
            raise MistakeError(where, f'"{text}" must be "start" or "end", with any offset after it: "end + 40ms"')
        offset = scope.time(found[2].removeprefix("+").strip(), where, speed) if found[2] else 0
        return "start" if found[1] == "start" else "end", offset

    begin = anchor(spec.begin, site.at("from"))
    state = None if spec.state is None else scope.word(spec.state, site.at("state"))
    if spec.length is None:
        return Use(spec.resource, begin, anchor(spec.end or "end", site.at("to")), state)
    if spec.end is not None:
        raise MistakeError(site, "has both to and for; keep one")
    return Use(spec.resource, begin, (begin[0], begin[1] + scope.time(spec.length, site.at("for"), speed)), state)


def _spots(spec: ModuleType, site: Site) -> dict[str, tuple[Position | None, Site]]:
    """Ports, inner places and trays, which share one set of names."""
    spots: dict[str, tuple[Position | None, Site]] = {}
    for section in ("inputs", "outputs", "places", "trays", "purge"):
        for name, position in getattr(spec, section).items():
            if name in spots or name == SOURCE:
                owner = f"one of the {spots[name][1].key[-2]}" if name in spots else "the place of blank sheets"
                raise MistakeError(site.at(section, name), f"{name} already names {owner}; rename it")
            spots[name] = position, site.at(section, name)
    return spots


def _check_ends(spec: ModuleType, capability: Capability, site: Site) -> None:
    for key, name, kinds, known in (
        ("from", capability.origin, "input or inner place", [*spec.inputs, *spec.places, SOURCE]),
        (
            "to",
            capability.target,
            "output, inner place or tray",
            [*spec.outputs, *spec.places, *spec.trays, *spec.purge],
        ),
    ):
        if name not in known:
            raise MistakeError(site.at(key), f"the type has no {kinds} called {name}; {suggest(name, known)}")


def _shape(spec: ModuleType, site: Site, scope: Scope, spots: dict[str, tuple[Position | None, Site]]) -> Shape | None:
    if spec.size is None:
        return None
    width, height = point(spec.size, site.at("size"), scope)
    if min(width, height) < 0.01:
        raise MistakeError(site.at("size"), "width and height must be at least 0.01")
    points = {}
    for name, (position, where) in spots.items():
        if isinstance(position, tuple):
            points[name] = point(position, where, scope)
        else:
            across, down = _SIDES[position or "centre"]
            points[name] = across * width, down * height
    shape = Shape(width, height, points, (*spec.inputs, *spec.outputs))
    for name in shape.ports:
        if shape.facing(name) is None:
            cause = (
                f'a port must lie on one edge of the {width:g} by {height:g} module; write [x, y], or a side: "left"'
            )
            raise MistakeError(spots[name][1], cause)
    return shape
