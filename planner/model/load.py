"""How much of the resources' time sheets take, and the pitch that follows: the time from one sheet to the next.

A use takes its resource for `Use.least_length`, and `at_once` says how many others may do so beside it. Three figures
build on that:

    a bound        `least_loads` counts only what no schedule avoids
    an estimate    a `Demand` also counts down times and changeovers, for a sheet on one route
    a measure      `fitted_pitch` and `periodic_pitch` read the pitch off sheets that were planned

With a tolerance, a use also takes the margin that keeps it from the sheet before. All times are microseconds.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import fmean, linear_regression
from typing import NamedTuple, assert_never

from planner.model.machine import Action, Machine, Resource, Use


def at_once(resource: Resource) -> int | None:
    """How many uses may overlap. None if any number may, so long as they have one state."""
    match resource.kind:
        case "unit" | "cyclic":
            return 1
        case "multi":
            return resource.capacity or 1
        case "state":
            return None
        case _:
            assert_never(resource.kind)


def share(resource: Resource) -> float:
    """How much of the resource's time one use takes, for each microsecond of its length. Down times raise it."""
    if (most := at_once(resource)) is None:
        return 0
    up = sum(end - begin for begin, end in resource.up_windows())
    return ((resource.period or 0) / up if up else 1) / most


def least_loads(machine: Machine, action: Action) -> list[tuple[str, int]]:
    """The least time for which the action keeps other sheets from each resource, margins aside."""
    limited = ((use, at_once(machine.resources[use.resource])) for use in action.uses)
    return [(use.resource, use.least_length(action) // most) for use, most in limited if most]


def route_margins(machine: Machine, route: Iterable[int]) -> Iterator[tuple[Action, Use, int]]:
    """Each use on a route, with its margin. That is cut short where the sheet itself has just had the resource."""
    left: dict[str, int] = {}
    start = 0
    for action in map(machine.actions.__getitem__, route):
        whole = 2 * machine.tolerance_of(action.module)
        for use in action.uses:
            begin, end = use.span(start, start + action.duration[0])
            yield action, use, max(0, min(whole, begin - left.get(use.resource, begin - whole)))
            left[use.resource] = max(end, left.get(use.resource, end))
        start += action.duration[0]


@dataclass(frozen=True, eq=False)
class Demand:
    """What one sheet asks of the machine."""

    loads: dict[str, float]
    """For how long it keeps other sheets from each resource."""
    states: tuple[tuple[str, str, int], ...]
    """Its uses of a resource in some state, in order, each with its length."""

    @cached_property
    def key(self) -> Hashable:
        """The same for sheets that load the machine alike, as mono and colour do on an engine that prints both."""
        return tuple(self.loads.items()), self.states

    def states_of(self, resource: str) -> list[str]:
        return [state for name, state, _ in self.states if name == resource]


class MeanDemand(NamedTuple):
    """The mean of some sheets."""

    loads: dict[str, float]
    changeovers: float
    time: float
    """What one of them counts for where jobs share the machine: its busiest load, and the changeovers."""


def demand_of(machine: Machine, route: Iterable[int]) -> Demand:
    loads: dict[str, float] = defaultdict(float)
    states = []
    for action, use, margin in route_margins(machine, route):
        length = use.least_length(action) + margin
        loads[use.resource] += length * share(machine.resources[use.resource])
        if use.state is not None:
            states.append((use.resource, use.state, length))
    return Demand(dict(loads), tuple(states))


class SetUps:
    """The states in which the sheets so far have left the resources."""

    def __init__(self, machine: Machine) -> None:
        self._resources = machine.resources
        self._present: dict[str, str] = {}

    def change(self, sheet: Demand) -> dict[str, int]:
        """Let one more sheet pass. Returns the time that each resource loses to changes of state."""
        lost: dict[str, int] = {}
        for name, state, length in sheet.states:
            if (before := self._present.setdefault(name, state)) != state:
                self._present[name] = state
                resource = self._resources[name]
                lost[name] = lost.get(name, 0) + resource.change_time(before, state)
                if at_once(resource) is None:  # these two uses cannot overlap, as others would
                    lost[name] += length
        return lost


def changeovers(machine: Machine, sheets: Iterable[Demand]) -> int:
    """The time lost to changes of state if sheets pass in this order, on the resource that loses most."""
    set_ups = SetUps(machine)
    lost = Counter[str]()
    for sheet in sheets:
        if changes := set_ups.change(sheet):
            lost.update(changes)
    return max(lost.values(), default=0)


def least_pitch(machine: Machine, motif: Sequence[Demand]) -> float:
    """For these sheets over and over, if each asks no more than it must. They are taken to keep their order."""
    set_ups = SetUps(machine)
    busy = _summed((sheet, 1) for sheet in motif)
    for index, sheet in enumerate((*motif, *motif)):
        for name, time in set_ups.change(sheet).items():
            # A resource that the sheet can avoid has no load. One that a sheet visits again may serve others between.
            if index >= len(motif) and name in sheet.loads and len(set(sheet.states_of(name))) == 1:
                busy[name] += time
    return max(busy.values(), default=0) / len(motif)


def mean_demand(machine: Machine, sheets: list[Demand]) -> MeanDemand:
    """The first sheet follows the last, as it does from copy to copy."""
    row = sheets[:1] if len({sheet.key for sheet in set(sheets)}) == 1 else sheets
    lost = changeovers(machine, row + row[:1]) - changeovers(machine, row[:1])
    counts = Counter(sheets)
    own = sum(busiest_load([sheet]) * count for sheet, count in counts.items()) / max(len(sheets), 1)
    each = lost / max(len(row), 1)
    return MeanDemand(_summed(counts.items(), len(sheets)), each, max(1, own + each))


def busiest_load(sheets: Iterable[Demand]) -> float:
    return max(_summed(Counter(sheets).items()).values(), default=0)


def estimated_pitches(jobs: Sequence[MeanDemand]) -> list[float]:
    """For each job, while they get equal time: from the load on the busiest resource, and the changeovers."""
    busiest = max(_summed((job, 1 / job.time) for job in jobs).values(), default=0)
    stretch = busiest + sum(job.changeovers / job.time for job in jobs)
    return [max(1, stretch * job.time) for job in jobs]


def fitted_pitch(times: Sequence[int]) -> float:
    return linear_regression(range(len(times)), sorted(times)).slope


def periodic_pitch(landings: list[int], period: int) -> float:
    """For sheets that repeat. Comparing those at the same place in the period leaves out its ups and downs."""
    half = len(landings) // 2
    lag = period * max(1, half // period) if period < len(landings) else half
    return max(1, fmean(later - earlier for earlier, later in zip(landings, landings[lag:], strict=False)) / lag)


def _summed(counts: Iterable[tuple[Demand | MeanDemand, float]], divisor: int = 1) -> dict[str, float]:
    loads: dict[str, float] = defaultdict(float)
    for sheet, count in counts:
        for name, load in sheet.loads.items():
            loads[name] += load * count / divisor
    return loads
