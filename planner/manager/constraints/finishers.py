"""Finishers that gather a set and then close it, as a stapler does.

An action gathers if it tests the machine's `set_end` attribute. A sheet that took one lies loose in the finisher from
its landing until its set's last sheet lands. The manager names a finisher by the tray behind it.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable

from msgspec.structs import replace

from planner.model import Machine, Resource, Use

_ANY_NUMBER = 1000
"""More sheets than can be between a finisher and its tray."""


class Finishers:
    def __init__(self, machine: Machine) -> None:
        self.actions = machine.gathering
        behind = {index: machine.places_from([machine.actions[index].target]) for index in self.actions}
        self.before = {
            tray: actions
            for tray in machine.trays
            if (actions := frozenset(index for index in self.actions if tray in behind[index]))
        }
        """For each tray behind a finisher, the actions that gather for it."""
        self._modules = {index: machine.actions[index].module for index in sorted(self.actions)}
        self._sharing = {
            tray: tuple(other for other in self.before if other != tray and actions & self.before[other])
            for tray, actions in self.before.items()
        }

    def gathers(self, actions: Iterable[int]) -> bool:
        return bool(self.actions) and not self.actions.isdisjoint(actions)

    def choices(self, tray: str) -> list[frozenset[int]]:
        """For each module that gathers for the tray, the actions to ban so that no other does."""
        return [frozenset(i for i in self.before[tray] if self._modules[i] != name) for name in self.modules(tray)]

    def modules(self, tray: str) -> list[str]:
        """Those that gather for the tray, in the machine's order."""
        return list(dict.fromkeys(name for index, name in self._modules.items() if index in self.before.get(tray, ())))

    def sharing(self, tray: str) -> tuple[str, ...]:
        """The other trays behind the same finisher, which can hold only one set at a time for all of them."""
        return self._sharing.get(tray, ())

    def within(self, tray: str) -> list[str]:
        """The tray, and those that have no other finisher than it has. Empty if it has none."""
        if tray not in self.before:
            return []
        return [tray, *(other for other in self._sharing[tray] if self.before[other] <= self.before[tray])]


def without_overtaking(machine: Machine) -> Machine:
    """The machine with no overtaking between a finisher and its tray. The actions keep their indices.

    The search puts sheets in order at the tray, but a set's order is made in the finisher. So each step from there on
    whose length can vary gets a resource that sheets leave in the order in which they entered.
    """
    gathering = [machine.actions[index] for index in machine.gathering]
    behind = machine.places_from([action.target for action in gathering])
    durations: dict[tuple[str, str], set[int]] = defaultdict(set)
    for action in machine.actions:
        if action in gathering or action.origin in behind:
            durations[action.origin, action.target].update(action.duration)
    names = {way: "order from {} to {}".format(*way) for way, lengths in durations.items() if len(lengths) > 1}
    if not names:
        return machine
    actions = (
        replace(action, uses=(*action.uses, Use(name, ("start", 0), ("end", 1))))
        if (name := names.get((action.origin, action.target)))
        else action
        for action in machine.actions
    )
    resources = machine.resources | dict.fromkeys(names.values(), Resource("multi", capacity=_ANY_NUMBER))
    return replace(machine, resources=resources, actions=tuple(actions))
