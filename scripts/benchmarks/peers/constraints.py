"""The rules of resources, trays and colour, as constraints between sheets."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import combinations, pairwise, product
from typing import Any, assert_never

from peers.candidates import Route
from peers.sheets import Allocation, Sheet
from planner.model import Job, Machine, Resource


def share(model: Any, resource: Resource, allocations: Sequence[Allocation], horizon: int) -> None:
    intervals = [allocation.interval for allocation in allocations]
    match resource.kind:
        case "unit" | "cyclic":
            model.add_no_overlap(intervals)
            _avoid_down_times(model, resource, allocations, horizon)
            if resource.changeover:
                _separate_states(model, resource, allocations, may_overlap=False)
        case "multi":
            model.add_cumulative(intervals, [1] * len(allocations), resource.capacity)
            for a, b in combinations(allocations, 2):
                _either(model, a, b, [a.begin <= b.begin, a.end <= b.end], [b.begin <= a.begin, b.end <= a.end])
        case "state":
            _separate_states(model, resource, allocations, may_overlap=True)
        case _:
            assert_never(resource.kind)


def _avoid_down_times(model: Any, resource: Resource, allocations: Sequence[Allocation], horizon: int) -> None:
    if not (resource.period and resource.down):
        return
    windows = resource.up_windows()
    for allocation in allocations:
        cycles = horizon // resource.period + 2
        base = model.new_int_var(-cycles, cycles, "") * resource.period
        inside = [model.new_bool_var("") for _ in windows]
        model.add_exactly_one([~allocation.present, *inside])
        for literal, (up, down) in zip(inside, windows, strict=True):
            model.add(allocation.begin >= base + up).only_enforce_if(literal)
            model.add(allocation.end <= base + down).only_enforce_if(literal)


def _separate_states(model: Any, resource: Resource, allocations: Sequence[Allocation], may_overlap: bool) -> None:
    """Leave room for changeovers. Where nothing else keeps allocations apart, also part those of different states."""
    for a, b in combinations(allocations, 2):
        ab, ba = (resource.changeover.get(x.state or "", {}).get(y.state or "", 0) for x, y in ((a, b), (b, a)))
        if ab or ba or (may_overlap and a.state != b.state):
            _either(model, a, b, [a.end + ab <= b.begin], [b.end + ba <= a.begin])


def _either(model: Any, a: Allocation, b: Allocation, one: list[Any], other: list[Any]) -> None:
    first = model.new_bool_var("")
    for literal, conditions in ((first, one), (~first, other)):
        for condition in conditions:
            model.add(condition).only_enforce_if([literal, a.present, b.present])


def stack(model: Any, machine: Machine, piles: Mapping[str, Sequence[Sheet]], horizon: int) -> None:
    """Each job lands in order on one tray, which it has to itself from its first sheet to its last."""
    stays = defaultdict(list)
    for sheets in piles.values():
        trays = [sheet.choices(lambda route: machine.actions[route[-1]].target) for sheet in sheets]
        for (before, here), (after, there) in pairwise(zip(sheets, trays, strict=True)):
            model.add(before.landing + before.gap_before(after) <= after.landing)
            for tray in machine.trays:
                model.add(here.get(tray, 0) == there.get(tray, 0))
        if len(piles) > 1:
            first = sheets[0].landing
            length = model.new_int_var(1, horizon + 1, "")
            last = sheets[-1].landing
            for tray, chosen in trays[0].items():
                stays[tray].append(model.new_optional_interval_var(first, length, last + 1, chosen, ""))
    for intervals in stays.values():
        model.add_no_overlap(intervals)


def match_colours(model: Any, machine: Machine, job: Job, sheets: Sequence[Sheet]) -> None:
    if job.options.max_delta_e is None or machine.faces is None:
        return
    front, back = (partial(_engine, machine, face) for face in machine.faces)
    for before, after in pairwise(sheets):
        for (a, first), (b, second) in product(before.choices(back).items(), after.choices(front).items()):
            distance = min(machine.delta_e.get(x, {}).get(y, math.inf) for x, y in ((a, b), (b, a)))
            if a and b and a != b and distance > job.options.max_delta_e:
                model.add_bool_or([~first, ~second])


def _engine(machine: Machine, face: str, route: Route) -> str:
    steps = (machine.actions[index] for index in reversed(route))
    return next((step.module for step in steps if face in step.sets), "")
