"""The PDDL domain of a machine. It does not depend on the jobs."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from planner.model.machine import Action, Machine
from planner.model.pddl.stages import Stage, encoding, stages

_PREDICATES = """\
  (:predicates
    (located ?s - sheet ?p - place)
    (has ?s - sheet ?v - value)
    (among ?v - value ?c - choice)
    (free ?r - slot)
    (slot_of ?r - slot ?p - pool)
    (may_print ?s - sheet ?e - engine)
    (may_end ?s - sheet ?p - place)
    (shows ?p - place ?m - mark)
    (awaits ?s - sheet ?m - mark)
    (leaves ?s - sheet ?m - mark)
    (delivered ?s - sheet))"""


class Names:
    """PDDL ignores letter case and allows few characters, so names that differ here may clash there."""

    def __init__(self) -> None:
        self._given: dict[tuple[object, ...], str] = {}
        self._taken: set[str] = set()

    def of(self, *words: str | int, tag: object = None) -> str:
        """The same words and tag always get the same name, and others never do."""
        if (key := (*words, tag)) not in self._given:
            stem = re.sub(r"[^a-z0-9_-]", "_", "-".join(map(str, words)).lower())
            stem = stem if stem[0].isalpha() else f"x{stem}"
            name = stem
            number = 1
            while name in self._taken:
                number += 1
                name = f"{stem}-v{number}"
            self._given[key] = name
            self._taken.add(name)
        return self._given[key]

    def copy(self) -> Names:
        twin = Names()
        twin._given = dict(self._given)
        twin._taken = set(self._taken)
        return twin


def milliseconds(micros: int) -> str:
    return f"{micros // 1000}.{micros % 1000:03}"


class Operator(NamedTuple):
    """Its arguments: the sheet, its value of each of `choices`, a slot if `pooled`, and two marks if it `delivers`."""

    name: str
    stage: Stage
    choices: tuple[str, ...]
    pooled: bool
    delivers: bool


class Domain:
    def __init__(self, machine: Machine) -> None:
        self.machine = machine
        self.names = Names()
        self.name = self.names.of("sheetpath", machine.name)
        self.operators: dict[int, list[Operator]] = {}
        """For each action, by index. One that leads to a purge tray has none."""
        self.facts: dict[str, None] = {}
        """What is true at the start of every problem."""
        self._constants: dict[str, dict[str, None]] = {}
        self._definitions: list[str] = []
        self._omitted: dict[str, None] = {}
        for place in (machine.source, *machine.trays):
            self.constant("place", place)
        for name, attribute in machine.attributes.items():
            for value in attribute.values:
                self.constant("value", name, value)
        for engine in machine.engines:
            self.constant("engine", engine)
        for index, action in enumerate(machine.actions):
            if action.target not in machine.purge:
                self._add(index, action)

    def constant(self, kind: str, *words: str | int, tag: object = None) -> str:
        name = self.names.of(kind, *words, tag=tag)
        self._constants.setdefault(kind, {})[name] = None
        return name

    def slots(self, resource: str) -> list[str]:
        capacity = self.machine.resources[resource].capacity
        if capacity is None:
            return [self.constant("slot", resource)]
        return [self.constant("slot", resource, number) for number in range(1, capacity + 1)]

    def omissions(self) -> list[str]:
        """The rules of this machine that the domain leaves out, beyond those that it leaves out of every machine."""
        resources = self.machine.resources.items()
        kinds: dict[str, Iterable[str]] = {
            "some or all allocations of": self._omitted,
            "the down times of": [name for name, resource in resources if resource.down],
            "the changeovers of": [name for name, resource in resources if resource.changeover],
            "first in, first out on": [name for name, resource in resources if encoding(resource) == "pool"],
            "the set-up times of": dict.fromkeys(action.module for action in self.machine.actions if action.setup),
            "the capacities of": [tray for tray in self.machine.trays if tray in self.machine.tray_capacity],
        }
        margins = ["the margins for the tolerance"] if self.machine.greatest_tolerance else []
        return [f"{what} {', '.join(names)}" for what, names in kinds.items() if names] + margins

    def text(self) -> str:
        lines = [
            f"; {self.machine.name}, exported by Sheetpath. Times are in milliseconds.",
            f"(define (domain {self.name})",
            "  (:requirements :strips :typing :durative-actions)",
            "  (:types sheet place value choice slot pool engine mark - object)",
            "  (:constants",
            *(line for kind, names in self._constants.items() for line in typed(names, kind)),
            "  )",
            _PREDICATES,
            *self._definitions,
            ")\n",
        ]
        return "\n".join(lines)

    def _add(self, index: int, action: Action) -> None:
        chain, omitted = stages(self.machine, action)
        self._omitted |= dict.fromkeys(use.resource for use in omitted)
        step = self.names.of(action.module, action.capability, tag=index)
        inside = [self.constant("place", step, number, tag="inside") for number in range(1, len(chain))]
        places = [self.constant("place", action.origin), *inside, self.constant("place", action.target)]
        self.operators[index] = []
        for number, stage in enumerate(chain):
            first = number == 0
            last = number == len(chain) - 1
            words = ("hold", stage.resource) if stage.resource else ("move", number + 1)
            operator = Operator(
                name=step if last else self.names.of(step, *words, tag=number),
                stage=stage,
                choices=tuple(name for name, values in action.when.items() if first and len(values) > 1),
                pooled=stage.resource is not None and encoding(self.machine.resources[stage.resource]) == "pool",
                delivers=last and action.target in self.machine.trays,
            )
            self.operators[index].append(operator)
            self._define(operator, action, places[number], places[number + 1], first, last)

    def _define(self, operator: Operator, action: Action, here: str, there: str, first: bool, last: bool) -> None:
        parameters = ["?s - sheet", *(f"?v{number} - value" for number in range(len(operator.choices)))]
        conditions = [f"at start (located ?s {here})"]
        effects = [f"at start (not (located ?s {here}))"]
        if first:
            conditions += [f"at start {fact}" for fact in self._entry(action, operator.choices)]
        if (resource := operator.stage.resource) is None:
            effects.append(f"at end (located ?s {there})")
        else:
            slots = self.slots(resource)
            slot = "?r" if operator.pooled else slots[0]
            self.facts |= {f"(free {name})": None for name in slots}
            if operator.pooled:
                pool = self.constant("pool", resource)
                self.facts |= {f"(slot_of {name} {pool})": None for name in slots}
                parameters.append("?r - slot")
                conditions.append(f"at start (slot_of ?r {pool})")
            conditions.append(f"at start (free {slot})")
            effects += [f"at start (located ?s {there})", f"at start (not (free {slot}))", f"at end (free {slot})"]
        if last:
            effects += [f"at end {fact}" for fact in self._changes(action)]
        if operator.delivers:
            parameters += ["?before - mark", "?after - mark"]
            conditions += [
                f"at start (may_end ?s {there})",
                "at start (awaits ?s ?before)",
                "at start (leaves ?s ?after)",
            ]
            conditions.append(f"at end (shows {there} ?before)")
            effects += [
                f"at end (not (shows {there} ?before))",
                f"at end (shows {there} ?after)",
                "at end (delivered ?s)",
            ]
        self._definitions += [
            f"  (:durative-action {operator.name}",
            f"    :parameters ({' '.join(parameters)})",
            f"    :duration (= ?duration {milliseconds(operator.stage.duration)})",
            "    :condition (and" + "".join(f"\n      ({condition})" for condition in conditions) + ")",
            "    :effect (and" + "".join(f"\n      ({effect})" for effect in effects) + "))",
        ]

    def _entry(self, action: Action, choices: tuple[str, ...]) -> Iterator[str]:
        """A choice among values is a parameter, since not every planner takes `or`."""
        for name, values in action.when.items():
            if name in choices:
                choice = self.constant("choice", name, *values)
                variable = f"?v{choices.index(name)}"
                self.facts |= {f"(among {self.constant('value', name, value)} {choice})": None for value in values}
                yield from (f"(has ?s {variable})", f"(among {variable} {choice})")
            else:
                yield f"(has ?s {self.constant('value', name, values[0])})"
        if not action.sets.keys().isdisjoint(self.machine.faces or ()):
            yield f"(may_print ?s {self.constant('engine', action.module)})"

    def _changes(self, action: Action) -> Iterator[str]:
        for name, value in action.sets.items():
            for old in action.when.get(name, self.machine.attributes[name].values):
                if old != value:
                    yield f"(not (has ?s {self.constant('value', name, old)}))"
            yield f"(has ?s {self.constant('value', name, value)})"


def typed(names: Iterable[str], kind: str) -> list[str]:
    text = f"{' '.join(names)} - {kind}"
    indent = " " * 4
    return textwrap.wrap(
        text, 110, initial_indent=indent, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )
