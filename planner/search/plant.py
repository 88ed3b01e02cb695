"""A machine, prepared for the search.

A set of allowed values for each attribute packs into one integer, with a bit for each value. That gives the paper's
true, false and unknown literals at once. A concrete sheet has exactly one bit of each attribute.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import NamedTuple

from planner.model import Action, Itinerary, Machine
from planner.search.resources import Multi, Resource, Stateful, Uptime
from planner.search.schedule import Schedule
from planner.search.steps import Claim, Step


class Logic(NamedTuple):
    """What an action needs and does, in bits."""

    allowed: int
    tested: tuple[int, ...]
    """The fields of the attributes that it tests."""
    written: int
    """The fields of the attributes that it sets."""
    result: int


class RouteFacts(NamedTuple):
    cost: float
    front: str | None
    """The engine that prints the front."""
    back: str | None
    engines: tuple[str, ...]
    """One entry for each print."""
    setups: tuple[tuple[int, int], ...]
    """Each step that can decide how early the plan must be sent, with its set-up time."""


class Plant:
    def __init__(self, machine: Machine) -> None:
        self.machine = machine
        values = [(name, value) for name, attribute in machine.attributes.items() for value in attribute.values]
        self.bits = {pair: 1 << index for index, pair in enumerate(values)}
        self.anything = (1 << len(values)) - 1
        self.fields = {name: self._any_of(name, attribute.values) for name, attribute in machine.attributes.items()}
        self.logic = [self._logic(action) for action in machine.actions]
        self.entering: dict[str, list[int]] = defaultdict(list)
        for index, action in enumerate(machine.actions):
            self.entering[action.target].append(index)
        self.steps = _steps(machine)
        exits: dict[str, set[str]] = defaultdict(set)
        for action in machine.actions:
            exits[action.origin].add(action.target)
        self.forks = [len(exits[action.origin]) > 1 for action in machine.actions]
        """For each action, whether a sheet could go elsewhere instead."""
        self.fronts, self.backs = (
            {index: action.module for index, action in enumerate(machine.actions) if face in action.sets}
            for face in machine.faces or (None, None)
        )
        uses = [use for action in machine.actions for use in action.uses]
        gaps = [gap for spec in machine.resources.values() for row in spec.changeover.values() for gap in row.values()]
        self.reach = max([0, *gaps]) + max([0, *(-use.begin[1] for use in uses)])
        """An allocation that ends this long before a step starts cannot affect it."""
        self.linger = self.reach + max([0, *(use.end[1] for use in uses)])
        """The same for a step that ends this long before."""
        self.facts = lru_cache(maxsize=4096)(self._facts)

    def mask(self, values: Mapping[str, Iterable[str]]) -> int:
        """These values for the attributes named, and any value for the others."""
        mask = self.anything
        for name, allowed in values.items():
            mask = mask & ~self.fields[name] | self._any_of(name, allowed)
        return mask

    def after(self, sheet: int, actions: Iterable[int]) -> int:
        """A concrete sheet, after these actions."""
        for action in actions:
            sheet = sheet & ~self.logic[action].written | self.logic[action].result
        return sheet

    def new_schedule(self) -> Schedule:
        return Schedule(len(self.machine.resources))

    def occupy(self, schedule: Schedule, itinerary: Itinerary) -> bool:
        """Book a fixed itinerary into a schedule that is all fixed. False if it clashes; it is booked even so."""
        steps, times = self.steps, itinerary.times
        return all([steps[a].occupy(schedule, times[i], times[i + 1]) for i, a in enumerate(itinerary.actions)])  # noqa: C419

    def deadline(self, itinerary: Itinerary) -> int:
        """The last moment at which the controller can receive these steps, if it has no delay."""
        return min([itinerary.times[index] - setup for index, setup in self.facts(itinerary.actions).setups])

    def _any_of(self, name: str, values: Iterable[str]) -> int:
        return sum({self.bits[name, value] for value in values})

    def _logic(self, action: Action) -> Logic:
        return Logic(
            allowed=self.mask(action.when),
            tested=tuple(self.fields[name] for name in action.when),
            written=sum(self.fields[name] for name in action.sets),
            result=sum(self.bits[pair] for pair in action.sets.items()),
        )

    def _facts(self, actions: tuple[int, ...]) -> RouteFacts:
        setups: list[tuple[int, int]] = []
        covered = -1
        for index, action in enumerate(actions):
            step = self.steps[action]
            if step.setup > covered:
                setups.append((index, step.setup))
                covered = step.setup
            covered += step.least
        fronts = [self.fronts[action] for action in actions if action in self.fronts]
        backs = [self.backs[action] for action in actions if action in self.backs]
        cost = sum(self.machine.actions[action].cost for action in actions)
        return RouteFacts(
            cost, fronts[-1] if fronts else None, backs[-1] if backs else None, (*fronts, *backs), tuple(setups)
        )


def _steps(machine: Machine) -> list[Step]:
    states: dict[str, dict[str | None, int]] = defaultdict(dict)
    for action in machine.actions:
        for use in action.uses:
            states[use.resource].setdefault(use.state, len(states[use.resource]))

    # A cyclic resource is two claims: one on a window of up time, and one on a unit resource.
    parts: dict[str, list[Resource]] = {}
    for ring, (name, spec) in enumerate(machine.resources.items()):
        if spec.kind == "multi":
            parts[name] = [Multi(ring, spec.capacity or 1)]
        elif spec.kind == "state" or spec.changeover:
            rows = [spec.changeover.get(state or "", {}) for state in states[name]]
            gaps = [[row.get(state or "", 0) for state in states[name]] for row in rows]
            parts[name] = [Stateful(ring, spec.kind != "state", gaps)]
        else:
            parts[name] = [Resource(ring)]
        if spec.period and spec.down:
            parts[name].insert(0, Uptime(spec.period, spec.up_windows()))

    steps = []
    for index, action in enumerate(machine.actions):
        claims = [
            Claim(part, use.begin, use.end, states[use.resource][use.state], *action.duration)
            for use in action.uses
            for part in parts[use.resource]
        ]
        steps.append(Step(index, *action.duration, action.setup, claims))
    return steps
