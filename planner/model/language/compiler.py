"""From a model's definitions to the flat machine."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from msgspec.structs import replace

from planner.errors import InputError, suggest
from planner.model import limits
from planner.model.language.assembly import Assembly, Module
from planner.model.language.library import Library
from planner.model.language.origins import Origins
from planner.model.language.placing import Layouts
from planner.model.language.scope import Scope, Value, settle
from planner.model.language.sites import Allowance, MistakeError, Mistakes, Site, Source
from planner.model.language.templates import SOURCE
from planner.model.machine import FORMAT, Action, Attribute, Machine, Stock, reachable
from planner.model.rules import find_faults


class _Step(NamedTuple):
    action: Action
    module: int
    site: Site


@dataclass(frozen=True)
class Compiled:
    machine: Machine
    """With the chosen layout, if the model has geometry that fits together."""
    sites: dict[str, Site]
    """Of each module."""
    plan: Layouts
    origins: Origins | None = None


def compile_model(library: Library, parameters: Mapping[str, str | int | float] | None = None) -> Compiled:
    """`parameters` replace the defaults in the model's [parameters] table.

    Where that has no `tolerance`, the name stands for the machine's.
    """
    work = Allowance(limits.WORK, "terms to work out")
    overrides = dict(parameters or {})
    given = None if "tolerance" in library.parameters else overrides.pop("tolerance", None)
    scope = _global_scope(library, overrides, work)
    tolerance = scope.tolerance(library.machine.tolerance, library.site.at("tolerance"))
    assembly = Assembly(library, scope, work)
    modules = assembly.modules
    places = _name_places(assembly)
    steps = _reachable(library, modules, _ground(modules, places, work))
    used = {use.resource for step in steps for use in step.action.uses}
    machine = Machine(
        format=FORMAT,
        name=library.machine.name,
        attributes={
            name: Attribute(tuple(spec.values), spec.default, spec.start)
            for name, (spec, _) in library.attributes.items()
        },
        source=SOURCE,
        trays=tuple(places[i, name] for i, module in enumerate(modules) for name in module.template.spec.trays),
        purge=tuple(places[i, name] for i, module in enumerate(modules) for name in module.template.spec.purge),
        faces=library.machine.faces,
        delta_e=assembly.delta_e,
        resources={name: resource for name, (resource, _) in assembly.resources.items() if name in used},
        actions=tuple(step.action for step in steps),
        set_end=library.machine.set_end,
        tray_capacity=_tray_capacity(library, modules, places, scope),
        on_request=tuple(library.machine.on_request),
        stocks={name: Stock(spec.sheet, spec.size, spec.type) for name, (spec, _) in library.stocks.items()},
        finishings={name: values for name, (values, _) in library.finishings.items()},
        tolerance=tolerance if given is None else given_tolerance(given, library.site.source.name),
        module_tolerance=_module_tolerance(library, modules, scope),
        finishing_sheets={
            keyword: scope.count(text, library.site.at("finishing_sheets", keyword))
            for keyword, text in library.machine.finishing_sheets.items()
        },
    )
    origins = Origins(library, assembly, [step.site for step in steps], scope.used)
    _check(machine, origins)
    plan = Layouts(library, assembly, scope, machine, places)
    return Compiled(plan.chosen(), {module.name: module.site for module in modules}, plan, origins)


def given_tolerance(value: str | int | float, name: str) -> int:
    """One that replaces the tolerance of the machine in the file `name`, such as "10ms"."""
    scope = Scope({}, Allowance(limits.WORK, "terms to work out"), set())
    return scope.tolerance(str(value), Site(Source(f"{name}: the value given for tolerance", "")))


def _global_scope(library: Library, overrides: Mapping[str, str | int | float], work: Allowance) -> Scope:
    for name in overrides:
        if name not in library.parameters:
            hint = suggest(name, dict.fromkeys([*library.parameters, "tolerance"]))
            raise InputError(f"{library.site.source.name}: unknown parameter {name}; {hint}")
    values: dict[str, Value] = {}
    scope = Scope(values, work, set())
    for name, (default, site) in library.parameters.items():
        given = None
        if name in overrides:
            where = Site(Source(f"{library.site.source.name}: the value given for {name}", ""))
            given = scope.value(str(overrides[name]), where, default), where
        values[name] = settle(scope.value(default, site), given)
    return scope


def _name_places(assembly: Assembly) -> dict[tuple[int, str], str]:
    """A connection is one place, named after its input. Unused ports get none."""
    places: dict[tuple[int, str], str] = {}
    owners: dict[str, Module] = {}
    for index, module in enumerate(assembly.modules):
        spec = module.template.spec
        for name in (*spec.inputs, *spec.places, *spec.trays, *spec.purge):
            place = places[index, name] = f"{module.name}_{name}"
            if (owner := owners.setdefault(place, module)) is not module:
                raise MistakeError(module.site, f"{module.name} and {owner.name} both have a place {place}; rename one")
    for port in assembly.unused:
        places.pop((port.module, port.name), None)
    for output, entry, _ in assembly.links:
        places[output.module, output.name] = places[entry.module, entry.name]
    return places


def _tray_capacity(
    library: Library, modules: list[Module], places: dict[tuple[int, str], str], scope: Scope
) -> dict[str, int]:
    """What the machine's table says of a tray replaces what its module's type says."""
    own = {
        places[index, tray]: sheets
        for index, module in enumerate(modules)
        for tray, sheets in module.template.tray_capacity.items()
    }
    site = library.site.at("tray_capacity")
    return own | {tray: scope.count(text, site.at(tray)) for tray, text in library.machine.tray_capacity.items()}


def _module_tolerance(library: Library, modules: list[Module], scope: Scope) -> dict[str, int]:
    """The machine's table counts before a module's part, and that before its type."""
    own = {
        module.name: tolerance
        for module in modules
        for tolerance in (module.template.tolerance, module.setting.tolerance)
        if tolerance is not None
    }
    site = library.site.at("module_tolerance")
    return own | {name: scope.tolerance(text, site.at(name)) for name, text in library.machine.module_tolerance.items()}


def _ground(modules: list[Module], places: dict[tuple[int, str], str], work: Allowance) -> list[_Step]:
    steps = []
    mistakes = Mistakes()
    for index, module in enumerate(modules):
        names = module.setting.resources
        for action, site in module.template.actions:
            origin = SOURCE if action.origin == SOURCE else places.get((index, action.origin))
            target = places.get((index, action.target))
            if origin is None or target is None or action.capability in module.setting.without:
                continue
            work.spend(site, len(action.uses))
            if unknown := [use.resource for use in action.uses if use.resource not in names]:
                mistakes.add(site.at("uses"), f"unknown resource {unknown[0]}; {suggest(unknown[0], names)}")
                continue
            uses = tuple(replace(use, resource=names[use.resource]) for use in action.uses)
            steps.append(
                _Step(replace(action, module=module.name, origin=origin, target=target, uses=uses), index, site)
            )
    mistakes.stop_if_any()
    return steps


def _reachable(library: Library, modules: list[Module], steps: list[_Step]) -> list[_Step]:
    """The steps that some path from a feeder leads to. A whole module or a tray without one is a mistake."""
    reached = reachable([SOURCE], ((step.action.origin, step.action.target) for step in steps))
    if all(step.action.origin != SOURCE for step in steps):
        raise MistakeError(library.site, 'has no feeder; give some module a capability with from = "source"')
    steps = [step for step in steps if step.action.origin in reached]
    working = {step.module for step in steps}
    mistakes = Mistakes()
    for index, module in enumerate(modules):
        spec = module.template.spec
        lost = [
            f"the tray {tray}"
            for name in (*spec.trays, *spec.purge)
            if (tray := f"{module.name}_{name}") not in reached
        ]
        for what in lost or ([] if index in working else [f"the module {module.name}"]):
            mistakes.add(module.site, f"{what} is unreachable; check the connections and capabilities that lead to it")
    mistakes.stop_if_any()
    return steps


def _check(machine: Machine, origins: Origins) -> None:
    """Apply the flat machine's rules, and report each fault where the model wrote it."""
    mistakes = Mistakes()
    for key, cause in find_faults(machine):
        mistakes.add(origins.site(key), cause)
    mistakes.stop_if_any()
