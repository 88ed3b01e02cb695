"""The time for which changeovers leave a resource idle, in any schedule of a job.

Sheets may pass a resource in another order than they land. But after its last use of the resource, a sheet can only
take so long to land. If that varies by less than a changeover, two sheets that need different states pass in order.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from graphlib import CycleError, TopologicalSorter
from itertools import product
from typing import NamedTuple

from planner.model import Machine, Resource
from planner.search import Routes
from planner.search.kernel.graph import Edge


class LastUse(NamedTuple):
    state: str
    soonest: int
    latest: int
    """From its beginning until the sheet lands."""


def last_use(machine: Machine, resource: str, routes: Routes, trays: Sequence[str]) -> LastUse | None:
    """None if the sheet can avoid the resource, can leave it in several states, or can go in circles after it."""
    graph = routes.graph
    goals = {routes.goals[tray] for tray in trays}
    onward: dict[int, list[Edge]] = {goal: [] for goal in goals}  # the states behind the last use, and their ways on
    last_steps = []
    for state in (todo := list(goals)):
        for edge in graph.entering[state]:
            if any(use.resource == resource for use in machine.actions[edge.step.action].uses):
                last_steps.append(edge)
            else:
                todo += [] if edge.origin in onward else [edge.origin]
                onward.setdefault(edge.origin, []).append(edge)
    if not onward.keys().isdisjoint(graph.starts):
        return None
    soonest: dict[int, int] = {}
    latest: dict[int, int] = {}
    try:
        for state in TopologicalSorter({s: [edge.target for edge in own] for s, own in onward.items()}).static_order():
            ends_here = [0] if state in goals else []
            soonest[state] = min(ends_here + [edge.step.least + soonest[edge.target] for edge in onward[state]])
            latest[state] = max(ends_here + [edge.step.most + latest[edge.target] for edge in onward[state]])
    except CycleError:
        return None
    states = set()
    tails = []
    for edge in last_steps:
        for use in machine.actions[edge.step.action].uses:
            if use.resource == resource:
                states.add(use.state)
                tails.append(soonest[edge.target] - use.span(-edge.step.least, 0)[0])
                tails.append(latest[edge.target] - use.span(-edge.step.most, 0)[0])
    needed = states.pop() if len(states) == 1 else None
    return None if needed is None else LastUse(needed, min(tails), max(tails))


def forced_idle(resource: Resource, states: set[str], sheets: Sequence[LastUse], copies: int) -> int:
    """For so many copies of these sheets. `states` are all that any sheet may put the resource in."""
    # Other uses may fill a changeover, but only with changeovers of their own between them.
    idle = {(a, b): resource.change_time(a, b) for a, b in product(states, repeat=2)}
    for via, a, b in product(states, repeat=3):
        idle[a, b] = min(idle[a, b], idle[a, via] + idle[via, b])

    @cache
    def one_copy(last: LastUse) -> tuple[int, LastUse]:
        time = 0
        for sheet in sheets:
            in_order = sheet.latest - last.soonest <= resource.change_time(sheet.state, last.state)
            if sheet.state != last.state and in_order:
                time += idle[last.state, sheet.state]
                last = sheet
        return time, last

    total = 0
    for newest in sheets[:1]:
        for _ in range(copies):
            time, newest = one_copy(newest)
            total += time
    return total
