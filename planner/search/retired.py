"""Superseded names of `planner.search`. They stay for programs that import them.

`LaunchOrder` plans the last sheets of all again, in the order in which they would be fed.

A slow sheet that finds the engines booked solid lands far behind its predecessor, and at the end of the work no later
sheet fills that hole. So each sheet gets a target landing, evenly spaced up to a target end, and slow sheets choose
their places before the quick ones that land ahead of them.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from planner.model import Itinerary
from planner.search.constants import NEVER, ORIGIN
from planner.search.kernel.graph import Table, Terms
from planner.search.kernel.regression import Regression
from planner.search.kernel.schedule import Schedule
from planner.search.plant import Plant
from planner.search.routes import Routes
from planner.search.tuning import NARROW_CROWD

HORIZON = 32
ENDGAME = 12
"""Numbers of coming sheets. Superseded by `Task.coming`, of which the search asks only whether it is 0."""
SLOWER = 1 / 4
"""A sheet is slow if others take less time by this share of its route. A smaller lead is not worth planning again."""
_LEAST_IDLE_SHARE = 1 / 2
"""Nor is it worth it unless a tray stands idle for this share of the possible gain: a busy tray can end no sooner."""
_NODES = 10_000
"""For each sheet. The schedule is valid as it is, so a hard search just gives up."""
_SEARCHES_A_SHEET = 3
"""On average. A sheet is planned again when it would land out of order, and that need not come to an end."""


class Leg(NamedTuple):
    """An unsent sheet. Those for one tray stand in the order in which they must land."""

    routes: Routes
    terms: Terms
    table: Table
    tray: str
    shortest: int


def possible_gain(legs: Sequence[Leg], plans: Sequence[Itinerary], floor: int) -> int:
    """How much sooner a slow sheet might have left, had quicker ones not gone first. 0 unless a tray stands idle."""
    landed: dict[str, int] = {}
    quickest = NEVER
    idle = 0
    gain = 0
    for leg, plan in zip(legs, plans, strict=True):
        idle = max(idle, plan.end - landed.get(leg.tray, plan.end))
        if (sooner := min(leg.shortest - quickest, plan.start - floor)) > SLOWER * leg.shortest:
            gain = max(gain, sooner)
        landed[leg.tray] = plan.end
        quickest = min(quickest, leg.shortest)
    return gain if idle > _LEAST_IDLE_SHARE * gain else 0


class LaunchOrder:
    """Superseded by `Policy.effort`: from 1 on, the planner improves the unsent plans by itself."""

    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self._search = Regression(len(plant.machine.resources))
        self._search.exact_nodes = 0
        self._search.crowd = NARROW_CROWD
        self._schedule = plant.new_schedule()

    def attempt(
        self,
        sent: Schedule,
        legs: Sequence[Leg],
        spans: Mapping[str, tuple[int, int]],
        floor: int,
        beat: int,
        expired: Callable[[], bool],
    ) -> list[Itinerary] | None:
        """Plans that all land before `beat`. For each tray, `spans` has the last sent landing and the target end."""
        by_tray = {tray: [index for index, leg in enumerate(legs) if leg.tray == tray] for tray in spans}
        targets = [0] * len(legs)
        for tray, indices in by_tray.items():
            first = max(spans[tray][0], floor + legs[indices[0]].shortest)
            for place, index in enumerate(indices, 1):
                targets[index] = first + (spans[tray][1] - first) * place // len(indices)
        found: dict[int, Itinerary] = {}
        self._schedule.copy_from(sent)
        for _ in range(_SEARCHES_A_SHEET * len(legs)):
            index = min((i for i in range(len(legs)) if i not in found), key=lambda i: targets[i] - legs[i].shortest)
            leg = legs[index]
            before = [found[i].end if i in found else targets[index] for i in by_tray[leg.tray] if i < index]
            plan = self._plan(leg, floor, max([spans[leg.tray][0], *before]), beat, expired)
            if plan is None:
                return None
            found[index] = plan
            # Those that went ahead and would now land too soon choose again.
            if early := [i for i in by_tray[leg.tray] if i > index and i in found and found[i].end <= plan.end]:
                found = {i: kept for i, kept in found.items() if i not in early}
                self._schedule.copy_from(sent)
            for itinerary in found.values() if early else (plan,):
                self._plant.occupy(self._schedule, itinerary)
            if len(found) == len(legs):
                return [found[index] for index in range(len(legs))]
        return None

    def _plan(self, leg: Leg, floor: int, after: int, beat: int, expired: Callable[[], bool]) -> Itinerary | None:
        search = self._search
        goals = [(leg.routes.goals[leg.tray], ORIGIN, after + 1)]
        search.begin(self._schedule, leg.routes.graph, leg.terms, leg.table, floor, goals, True)
        node = None if expired() else search.advance(_NODES, beat - 1, expired)
        return None if node is None else search.placed().itinerary(search.work)
