"""The serial temporal planning graph with logical mutexes (the paper's §4.3.4).

The facts are "at this place" and "this attribute has this value". For each pair of facts, the graph holds the first
time at which they stop being mutex. Two real actions are always mutex, so a pair only arises from one action's
effects and the facts that outlast it. Two places are mutex for ever, and are not stored.
"""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Collection
from itertools import combinations, product

from planner.search.constants import NEVER
from planner.search.plant import Plant

Fact = str | int
"""A place, or the bit of an attribute's value."""


class PlanningGraph:
    def __init__(self, plant: Plant, blank: int, banned: Collection[int]) -> None:
        self._plant = plant
        self._times: dict[tuple[Fact, Fact], int] = {}
        machine = plant.machine
        start: list[Fact] = [machine.source, *(bit for bit in plant.bits.values() if bit & blank)]
        for a, b in product(start, start):
            self._times[a, b] = 0
        leaving = defaultdict(list)
        for index, action in enumerate(machine.actions):
            if index not in banned:
                leaving[action.origin].append(index)

        # A pair of values can bear on an action anywhere, so every place that was reached is visited again.
        reached = {machine.source: None}
        changed = True
        while changed:
            changed = False
            todo = deque(reached)
            while todo:
                for index in leaving[todo.popleft()]:
                    if self._apply(index):
                        changed = True
                        reached[machine.actions[index].target] = None
                        todo.append(machine.actions[index].target)

    def estimate(self, place: str, mask: int) -> int:
        """A lower bound on the time from the source until a sheet can be in this regressed state."""
        return self._together([[place], *self._choices(mask)])

    def _choices(self, mask: int) -> list[list[Fact]]:
        """For each attribute that is not wholly unknown, the values that it may have."""
        bits = self._plant.bits.values()
        return [[bit for bit in bits if bit & field & mask] for field in self._plant.fields.values() if field & ~mask]

    def _together(self, choices: list[list[Fact]]) -> int:
        """When each two of these conditions can first hold at once."""
        place = choices[0][0]
        return max(
            [self._times.get((place, place), NEVER)]
            + [min(self._times.get(pair, NEVER) for pair in product(*two)) for two in combinations(choices, 2)]
        )

    def _apply(self, index: int) -> bool:
        action = self._plant.machine.actions[index]
        logic = self._plant.logic[index]
        needs: list[list[Fact]] = [[action.origin], *self._choices(logic.allowed)]
        start = self._together(needs)
        if start == NEVER:
            return False
        bits = self._plant.bits.values()
        effects: list[Fact] = [action.target, *(bit for bit in bits if bit & logic.result)]
        starts = dict.fromkeys(effects, start)
        for bit in bits:
            if bit & logic.allowed & ~logic.written:
                starts[bit] = self._together([*needs, [bit]])
        changed = False
        for effect, (other, time) in product(effects, starts.items()):
            if time + action.duration[0] < self._times.get((effect, other), NEVER):
                self._times[effect, other] = self._times[other, effect] = time + action.duration[0]
                changed = True
        return changed
