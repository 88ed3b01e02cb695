"""Resources that the search need not book, because no two sheets can meet on them.

A place's headway is the least time between two sheets that pass it. A resource that every sheet takes on its way there
sets one. It carries on down a path that no other joins, less the time that one sheet can gain on another. A resource
that is only taken from one place, and for no longer than its headway, is then free whenever a sheet comes.

On a large machine that holds for most resources. Headways are only carried downstream, so that they also hold among
itineraries that are booked up to some step, as those of jammed sheets are.

A margin lengthens both a headway and the time for which a resource must be free. A sheet that comes round again has
none from itself, so the resource must be free with margins and without.
"""

from __future__ import annotations

from collections import defaultdict
from typing import assert_never

from planner.model import Action, Machine, Resource, Use
from planner.model.load import at_once
from planner.search.margins import resource_margins


def uncontested(machine: Machine) -> set[str]:
    margins = resource_margins(machine)
    free = _free(machine, dict.fromkeys(margins, 0))
    return free & _free(machine, margins) if any(margins.values()) else free


def _free(machine: Machine, margins: dict[str, int]) -> set[str]:
    headways = _headways(machine, margins)
    takers: dict[str, list[tuple[Action, Use]]] = defaultdict(list)
    for action in machine.actions:
        for use in action.uses:
            takers[use.resource].append((action, use))
    found = set()
    for name, uses in takers.items():
        place = uses[0][0].origin
        once_each = len({id(action) for action, _ in uses}) == len(uses)
        plain = _only_keeps_apart(machine.resources[name])
        if plain and once_each and place in headways and all(action.origin == place for action, _ in uses):
            first = min(use.span(0, action.duration[0])[0] for action, use in uses)
            last = max(use.span(0, action.duration[1])[1] for action, use in uses)
            if last - first + margins[name] <= headways[place]:
                found.add(name)
    return found


def _only_keeps_apart(resource: Resource) -> bool:
    """Whether its whole rule is that no two uses overlap."""
    match resource.kind:
        case "unit":
            return not resource.changeover
        case "cyclic" | "multi" | "state":
            return False
        case _:
            assert_never(resource.kind)


def _headways(machine: Machine, margins: dict[str, int]) -> dict[str, int]:
    """For the places that have one."""
    entering: dict[str, list[Action]] = defaultdict(list)
    for action in machine.actions:
        if action.target != machine.source:
            entering[action.target].append(action)
    onward: dict[str, list[tuple[str, int]]] = defaultdict(list)
    for place, actions in entering.items():
        if len({action.origin for action in actions}) == 1:
            gain = max(action.duration[1] for action in actions) - min(action.duration[0] for action in actions)
            onward[actions[0].origin].append((place, gain))
    headways: dict[str, int] = {}
    todo = [(place, _taken_by_all(machine, actions, margins)) for place, actions in entering.items()]
    while todo:
        place, headway = todo.pop()
        if headway > headways.get(place, 0):
            headways[place] = headway
            todo += [(target, headway - gain) for target, gain in onward[place]]
    return headways


def _taken_by_all(machine: Machine, actions: list[Action], margins: dict[str, int]) -> int:
    """The longest stretch, counted from their ends, for which each of these actions has the same resource alone."""
    longest = 0
    for name in {use.resource for use in actions[0].uses if at_once(machine.resources[use.resource]) == 1}:
        uses = [(action, next((use for use in action.uses if use.resource == name), None)) for action in actions]
        begins = [use.span(-action.duration[0], 0)[0] for action, use in uses if use]
        ends = [use.span(-action.duration[1], 0)[1] for action, use in uses if use]
        if len(ends) == len(actions) and min(ends) > max(begins):
            longest = max(longest, min(ends) - max(begins) + margins[name])
    return longest
