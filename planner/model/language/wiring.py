"""Connect the parts of one group. Each of their ports is connected, led outside or declared unused, exactly once."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Literal, NamedTuple

from planner.errors import suggest
from planner.model.language.schema import NAME
from planner.model.language.scope import Scope
from planner.model.language.sites import MistakeError, Mistakes, Site

Flow = Literal["in", "out"]

_REFERENCE = re.compile(rf"({NAME})(?:\[([^\]]*)\])?(?:\.({NAME}))?")
_SERIES = re.compile(rf"({NAME})\s*(->|<-)\s*({NAME})")


class Port(NamedTuple):
    """A port of a module, however many groups it was led out through."""

    module: int
    name: str
    flow: Flow


class Link(NamedTuple):
    output: Port
    input: Port
    site: Site


class _Named(NamedTuple):
    label: str
    """As the group's author would write it."""
    port: Port


@dataclass
class _Copies:
    ports: list[dict[str, Port]]
    site: Site
    repeated: bool
    free_end: dict[str, int] = field(default_factory=dict)
    """For a port that a series connects, the one copy on which it stays free."""


class Wiring:
    def __init__(self, scope: Scope) -> None:
        self.links: list[Link] = []
        self.unused: list[Port] = []
        self._scope = scope
        self._parts: dict[str, _Copies] = {}
        self._taken: dict[Port, Site] = {}

    def add_part(self, name: str, copies: list[dict[str, Port]], site: Site, repeated: bool) -> None:
        self._parts[name] = _Copies(copies, site, repeated)

    def join_series(self, name: str, series: list[str] | None) -> None:
        """Connect each copy of a repeated part to the next."""
        part = self._parts[name]
        site = part.site.at("series")
        ports = part.ports[0]
        if series is None:
            by_flow = {port.flow: label for label, port in ports.items()}
            series = [f"{by_flow['out']} -> {by_flow['in']}"] if len(ports) == len(by_flow) == 2 else []
        for text in series:
            found = _SERIES.fullmatch(text.strip())
            if found is None:
                raise MistakeError(site, f'"{text}" must read "out -> in" or "in <- out", from one copy to the next')
            here, arrow, there = found.groups()
            for label in (here, there):
                self._check_port(name, label, site)
            part.free_end |= {here: len(part.ports) - 1, there: 0}
            for index in range(len(part.ports) - 1):
                ends = self._named(name, index, here), self._named(name, index + 1, there)
                self._link(*(ends if arrow == "->" else ends[::-1]), site=site)

    def connect(self, text: str, site: Site) -> None:
        """A chain such as "feeder -> gate.branch -> ramp"."""
        items = [item.strip() for item in text.split("->")]
        if len(items) < 2:
            raise MistakeError(site, f'"{text}" must read "part.port -> part.port"')
        for index, (left, right) in enumerate(pairwise(items)):
            outputs = self._resolve(left, site, "out", passing=index > 0)
            inputs = self._resolve(right, site, "in", passing=index < len(items) - 2)
            if len(outputs) != len(inputs):
                cause = (
                    f"{left} has {len(outputs)} ports here, and {right} has {len(inputs)}; pick copies, as in part[1]"
                )
                raise MistakeError(site, cause)
            for output, entry in zip(outputs, inputs, strict=True):
                self._link(output, entry, site=site)

    def lead_out(self, text: str, site: Site) -> Port:
        found = self._resolve(text, site)
        if len(found) > 1:
            raise MistakeError(site, f"{text} is {len(found)} ports; pick one copy, as in {found[0].label}")
        return self._take(found[0], site)

    def leave_unused(self, text: str, site: Site) -> None:
        self.unused += [self._take(named, site) for named in self._resolve(text, site)]

    def report_loose(self, mistakes: Mistakes) -> None:
        for name, part in self._parts.items():
            for index, ports in enumerate(part.ports):
                for label, port in ports.items():
                    if port not in self._taken:
                        loose = self._named(name, index, label).label
                        mistakes.add(
                            part.site, f"the {port.flow}put {loose} is loose; connect it, or list it in unused"
                        )

    def _link(self, output: _Named, entry: _Named, *, site: Site) -> None:
        for named, flow in ((output, "out"), (entry, "in")):
            if named.port.flow != flow:
                raise MistakeError(
                    site, f"{named.label} is an {named.port.flow}put; an arrow runs from output to input"
                )
        self.links.append(Link(self._take(output, site), self._take(entry, site), site))

    def _take(self, named: _Named, site: Site) -> Port:
        if named.port in self._taken:
            first = self._taken[named.port].line
            raise MistakeError(
                site, f"{named.label} is connected twice, also at {first}; paths part and meet only inside modules"
            )
        self._taken[named.port] = site
        return named.port

    def _resolve(self, text: str, site: Site, flow: Flow | None = None, passing: bool = False) -> list[_Named]:
        """In the middle of a chain, a named port serves its own side, and the other side takes the usual port."""
        found = _REFERENCE.fullmatch(text.strip())
        if found is None:
            raise MistakeError(site, f'"{text}" is no port; write part, part.port, part[2].port or part[1..3].port')
        name, selection, label = found.groups()
        if name not in self._parts:
            raise MistakeError(site, f"unknown part {name}; {suggest(name, self._parts)}")
        part = self._parts[name]
        if label is not None:
            self._check_port(name, label, site)
        if label is None or (passing and part.ports[0][label].flow != flow):
            label = self._usual_port(name, flow, site)
        if selection is not None:
            indices = self._select(name, selection, site)
        else:
            indices = [part.free_end[label]] if label in part.free_end else list(range(len(part.ports)))
        return [self._named(name, index, label) for index in indices]

    def _select(self, name: str, selection: str, site: Site) -> list[int]:
        part = self._parts[name]
        if not part.repeated:
            raise MistakeError(site, f"{name} is not repeated; leave out [{selection}]")
        bounds = [self._scope.count(bound, site) for bound in selection.split("..", 1)]
        if not bounds[0] <= bounds[-1] <= len(part.ports):
            raise MistakeError(site, f"{name}[{selection}] is not among the copies 1 to {len(part.ports)}")
        return list(range(bounds[0] - 1, bounds[-1]))

    def _usual_port(self, name: str, flow: Flow | None, site: Site) -> str:
        labels = [label for label, port in self._parts[name].ports[0].items() if flow in (None, port.flow)]
        if flow is not None and flow in labels:
            return flow
        if len(labels) == 1:
            return labels[0]
        kind = f"{flow}put" if flow else "port"
        if not labels:
            raise MistakeError(site, f"{name} has no {kind}")
        raise MistakeError(site, f"say which {kind} of {name}, as in {name}.{labels[0]}; {suggest('', labels)}")

    def _check_port(self, name: str, label: str, site: Site) -> None:
        if label not in (ports := self._parts[name].ports[0]):
            raise MistakeError(site, f"{name} has no port {label}; {suggest(label, ports)}")

    def _named(self, name: str, index: int, label: str) -> _Named:
        part = self._parts[name]
        return _Named(f"{name}[{index + 1}].{label}" if part.repeated else f"{name}.{label}", part.ports[index][label])
