"""A machine, prepared for the search.

A set of allowed values for each attribute packs into one integer, with a bit for each value. That gives the paper's
true, false and unknown literals at once. A concrete sheet has exactly one bit of each attribute.
"""

from __future__ import annotations

from array import array
from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import lru_cache
from itertools import count
from typing import NamedTuple, assert_never

from planner.model import Action, Itinerary, Machine, Resource, Use
from planner.model.load import least_loads
from planner.search.headways import uncontested
from planner.search.kernel.resources import Multi, ResourceRule, Stateful, Uptime
from planner.search.kernel.schedule import Schedule
from planner.search.kernel.steps import Claim, Step
from planner.search.margins import landing_margin, resource_margins, with_arrivals
from planner.search.tuning import CACHED_ROUTES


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
        self.machine = machine = with_arrivals(machine)
        self.landing_margin = landing_margin(machine)
        """For two sheets that must land in order on different trays. On one tray, its resource sees to that."""
        self._fixed_sheets = count(-1, -1)
        values = [(name, value) for name, attribute in machine.attributes.items() for value in attribute.values]
        self.bits = {pair: 1 << index for index, pair in enumerate(values)}
        self.anything = (1 << len(values)) - 1
        self.fields = {name: self._any_of(name, attribute.values) for name, attribute in machine.attributes.items()}
        self.logic = [self._logic(action) for action in machine.actions]
        self.entering: dict[str, list[int]] = defaultdict(list)
        for index, action in enumerate(machine.actions):
            self.entering[action.target].append(index)
        self.uncontested = uncontested(machine)
        """The resources that the search leaves out."""
        self.steps = _steps(machine, self.uncontested)
        self.durations = array("q", [step.least for step in self.steps])
        self.loads = [least_loads(machine, action) for action in machine.actions]
        """For each action, the least time for which it keeps other sheets from each resource."""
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
        rows = [row for resource in machine.resources.values() for row in resource.changeover.values()]
        changeovers = [time for row in rows for time in row.values()]
        margin = max(resource_margins(machine).values(), default=0)
        self.reach = max([0, *changeovers]) + margin + max([0, *(-use.begin[1] for use in uses)])
        """An allocation that ends this long before a step starts cannot affect it."""
        self.linger = self.reach + max([0, *(use.end[1] for use in uses)])
        """The same for a step that ends this long before."""
        self.periods = sum(resource.period or 0 for resource in machine.resources.values())
        """Time enough to wait once for each cyclic resource."""
        self.facts = lru_cache(maxsize=CACHED_ROUTES)(self._facts)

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

    def occupy(self, schedule: Schedule, itinerary: Itinerary, goes_on: bool = False) -> bool:
        """Book a fixed itinerary into a schedule that is all fixed. False if it clashes; it is booked even so.

        If it `goes_on`, it is the past of the sheet that is searched for next.
        """
        steps = self.steps
        times = itinerary.times
        sheet = schedule.next_sheet() if goes_on else next(self._fixed_sheets)
        fits = [steps[a].occupy(schedule, times[i], times[i + 1], sheet) for i, a in enumerate(itinerary.actions)]
        return all(fits)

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


def _steps(machine: Machine, free: set[str]) -> list[Step]:
    states: dict[str, dict[str | None, int]] = defaultdict(dict)
    for action in machine.actions:
        for use in action.uses:
            states[use.resource].setdefault(use.state, len(states[use.resource]))

    margins = resource_margins(machine)
    rules = {
        name: [] if name in free else _rules(resource, ring, margins[name], list(states[name]))
        for ring, (name, resource) in enumerate(machine.resources.items())
    }
    steps = []
    for index, action in enumerate(machine.actions):
        claims = [
            _claim(rule, action, use, states[use.resource][use.state], machine.tolerance_of(action.module))
            for use in action.uses
            for rule in rules[use.resource]
        ]
        steps.append(Step(index, *action.duration, action.setup, claims))
    return steps


def _claim(rule: ResourceRule, action: Action, use: Use, state: int, tolerance: int) -> Claim:
    """A down time is never early or late, so one tolerance on each side keeps a use clear of it."""
    wider = tolerance if isinstance(rule, Uptime) else 0
    return Claim(rule, (use.begin[0], use.begin[1] - wider), (use.end[0], use.end[1] + wider), state, *action.duration)


def _rules(resource: Resource, ring: int, margin: int, states: list[str | None]) -> list[ResourceRule]:
    """What the kernel must keep for this resource. Each use of it becomes one claim for each rule."""
    match resource.kind:
        case "unit":
            return [_one_at_a_time(resource, ring, margin, states)]
        case "cyclic":
            uptime = [Uptime(resource.period, resource.up_windows())] if resource.period and resource.down else []
            return [*uptime, _one_at_a_time(resource, ring, margin, states)]
        case "multi":
            return [Multi(ring, margin, resource.capacity or 1)]
        case "state":
            return [Stateful(ring, margin, exclusive=False, changeovers=_changeovers(resource, states))]
        case _:
            assert_never(resource.kind)


def _one_at_a_time(resource: Resource, ring: int, margin: int, states: list[str | None]) -> ResourceRule:
    if resource.changeover:
        return Stateful(ring, margin, exclusive=True, changeovers=_changeovers(resource, states))
    return ResourceRule(ring, margin)


def _changeovers(resource: Resource, states: list[str | None]) -> list[list[int]]:
    return [[resource.change_time(old, new) for new in states] for old in states]
