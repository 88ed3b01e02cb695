"""Expand groups and repeats into modules and the links between them."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from fractions import Fraction

from planner.errors import suggest
from planner.model import limits
from planner.model.language.figures import Figures
from planner.model.language.library import Library
from planner.model.language.quantities import Quantity
from planner.model.language.schema import Group, MachineSpec, ModuleType, Part
from planner.model.language.scope import Scope, Value
from planner.model.language.sites import Allowance, MistakeError, Mistakes, Site
from planner.model.language.templates import Template, make_resources, make_template
from planner.model.language.wiring import Link, Port, Wiring
from planner.model.machine import Resource


@dataclass(frozen=True)
class Setting:
    """What a part inherits from the groups around it."""

    prefix: str = ""
    groups: tuple[str, ...] = ()
    speed: Fraction = Fraction(1)
    without: frozenset[str] = frozenset()
    mirror: bool | None = None
    tolerance: int | None = None
    resources: dict[str, str] = field(default_factory=dict)
    """The names that resources have in the model, and in the flat machine."""


@dataclass(frozen=True)
class Module:
    name: str
    template: Template
    setting: Setting
    site: Site


class Assembly:
    def __init__(self, library: Library, scope: Scope, work: Allowance) -> None:
        self.modules: list[Module] = []
        self.links: list[Link] = []
        self.unused: set[Port] = set()
        self.resources: dict[str, tuple[Resource, Site]] = {}
        self.delta_e: dict[str, dict[str, float]] = {}
        self.delta_e_site = library.site
        self._library = library
        self._globals = scope
        self._work = work
        self._figures = Figures(library, scope, work)
        self._mistakes = Mistakes()
        self._templates: dict[Hashable, Template] = {}
        self._names: dict[str, Site] = {}
        self._parts = Allowance(limits.PARTS, "modules and groups")
        self._ports = Allowance(limits.PORTS, "ports")
        self._actions = Allowance(limits.ACTIONS, "actions")
        self._group(library.machine, library.site, scope, Setting())
        self._mistakes.stop_if_any()

    def _group(self, spec: Group | MachineSpec, site: Site, scope: Scope, setting: Setting) -> dict[str, Port]:
        """The group's ports. After a mistake inside it, the checks that would only echo that mistake are skipped."""
        mistakes = self._mistakes
        before = self._mistakes.count
        setting = self._with_resources(setting, make_resources(spec.resources, site.at("resources"), scope))
        wiring = Wiring(scope)
        ports = {}
        for name, part in spec.parts.items():
            with mistakes.collect():
                self._part(name, part, site.at("parts", name), scope, setting, wiring)
        if mistakes.count > before:
            return {}
        for index, text in enumerate(spec.connect):
            with mistakes.collect():
                wiring.connect(text, site.at("connect", index))
        for index, text in enumerate(spec.unused):
            with mistakes.collect():
                wiring.leave_unused(text, site.at("unused", index))
        for name, text in spec.ports.items() if isinstance(spec, Group) else ():
            with mistakes.collect():
                ports[name] = wiring.lead_out(text, site.at("ports", name))
        if mistakes.count == before:
            wiring.report_loose(mistakes)
        self.links += wiring.links
        self.unused.update(wiring.unused)
        for a, row in spec.delta_e.items():
            self.delta_e_site = site.at("delta_e")
            for b, text in row.items():
                distance = float(scope.number(text, site.at("delta_e", a, b)))
                self.delta_e.setdefault(setting.prefix + a, {})[setting.prefix + b] = distance
        return ports

    def _part(self, name: str, part: Part, site: Site, scope: Scope, outer: Setting, wiring: Wiring) -> None:
        kinds = self._library.kinds
        if part.type not in kinds:
            raise MistakeError(site.at("type"), f"unknown type or group {part.type}; {suggest(part.type, kinds)}")
        if part.type in outer.groups:
            circle = " > ".join((*outer.groups[outer.groups.index(part.type) :], part.type))
            raise MistakeError(site, f"the group {part.type} contains itself: {circle}")
        if len(outer.groups) > limits.NESTING:
            raise MistakeError(site, f"groups are nested deeper than the limit of {limits.NESTING}")
        if part.repeat is None and part.series is not None:
            raise MistakeError(site.at("series"), "connects copies, so the part needs a repeat")
        count = 1 if part.repeat is None else scope.count(part.repeat, site.at("repeat"))
        self._parts.spend(site, count)
        copies = []
        first_module = len(self.modules)
        before = self._mistakes.count
        for number in range(1, count + 1):
            if part.repeat is None:
                copies.append(self._copy(name, part, site, scope, outer))
            else:
                numbered = scope.plus({"copy": Quantity(Fraction(number), 0)})
                copies.append(self._copy(f"{name}{number}", part, site, numbered, outer))
            if self._mistakes.count > before:
                return
            self._ports.spend(site, len(copies[-1]))
        if part.without:
            known = {name for module in self.modules[first_module:] for name in module.template.spec.capabilities}
            for capability in part.without:
                if capability not in known:
                    cause = f"unknown capability {capability}; {suggest(capability, known)}"
                    raise MistakeError(site.at("without"), cause)
        wiring.add_part(name, copies, site, part.repeat is not None)
        if part.repeat is not None:
            wiring.join_series(name, part.series)

    def _copy(self, name: str, part: Part, site: Site, scope: Scope, outer: Setting) -> dict[str, Port]:
        spec, spec_site = self._library.kinds[part.type]
        speed = outer.speed * scope.number(part.speed, site.at("speed"))
        if speed <= 0:
            raise MistakeError(site.at("speed"), "must be above 0; 1 is the speed that the type describes")
        setting = replace(
            outer,
            prefix=f"{outer.prefix}{name}_",
            speed=speed,
            without=outer.without.union(part.without),
            mirror=outer.mirror if part.mirror is None else part.mirror != bool(outer.mirror),
        )
        if part.tolerance is not None:
            setting = replace(setting, tolerance=scope.tolerance(part.tolerance, site.at("tolerance")))
        given: dict[str, tuple[Value, Site]] = {}
        for parameter, written in part.arguments.items():
            where = site.at("with", parameter)
            if parameter not in spec.parameters:
                raise MistakeError(where, f"unknown parameter {parameter}; {suggest(parameter, spec.parameters)}")
            given[parameter] = scope.value(written, where, spec.parameters[parameter]), where
        if isinstance(spec, Group):
            inner = self._globals.bind(spec.parameters, spec_site.at("parameters"), given)
            return self._group(spec, spec_site, inner, replace(setting, groups=(*outer.groups, part.type)))
        key = part.type, speed, tuple((name, value) for name, (value, _) in given.items())
        if key not in self._templates:
            inner = self._globals.bind(spec.parameters, spec_site.at("parameters"), given)
            self._templates[key] = make_template(
                self._library, self._figures, spec, spec_site, inner, speed, self._work
            )
        return self._module(outer.prefix + name, spec, self._templates[key], site, setting)

    def _module(self, name: str, spec: ModuleType, template: Template, site: Site, setting: Setting) -> dict[str, Port]:
        if name in self._names:
            raise MistakeError(site, f"gives a second module called {name}, after {self._names[name].line}; rename one")
        self._names[name] = site
        self._actions.spend(site, len(template.actions))
        self._ports.spend(site, len(spec.places) + len(spec.trays) + len(spec.purge))
        index = len(self.modules)
        self.modules.append(Module(name, template, self._with_resources(setting, template.resources), site))
        inputs = {port: Port(index, port, "in") for port in spec.inputs}
        return inputs | {port: Port(index, port, "out") for port in spec.outputs}

    def _with_resources(self, setting: Setting, resources: dict[str, tuple[Resource, Site]]) -> Setting:
        for name, (resource, site) in resources.items():
            self._work.spend(site, 1 + len(setting.resources) // 16)
            if (full := setting.prefix + name) in self.resources:
                first = self.resources[full][1].line
                raise MistakeError(site, f"gives a second resource called {full}, after {first}; rename one")
            self.resources[full] = resource, site
        return replace(setting, resources=setting.resources | {name: setting.prefix + name for name in resources})
