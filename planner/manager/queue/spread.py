"""Which free trays keep a new job out of the way of the jobs that are running.

A job's tray is chosen with its first sheet, for which all trays are about as good. But in a large machine the tray
decides which feeders and engines serve the whole job, so a long job should not settle beside another.
"""

from __future__ import annotations

from collections.abc import Collection
from functools import lru_cache

from planner.manager import tuning
from planner.manager.constraints.routing import Routing
from planner.search import NEVER, Routes


class Spread:
    def __init__(self, routing: Routing) -> None:
        self._routing = routing
        self._catchment = lru_cache(maxsize=256)(self._find_catchment)

    def quietest(self, routes: Routes, banned: frozenset[int], free: list[str], busy: Collection[str]) -> list[str]:
        taken = [self._catchment(routes, banned, tray) for tray in busy]
        shares = {}
        for tray in free:
            own = self._catchment(routes, banned, tray)
            shares[tray] = sum(len(own & other) for other in taken) / max(len(own), 1)
        return [tray for tray in free if shares[tray] <= min(shares.values()) + tuning.ALIKE]

    def _find_catchment(self, routes: Routes, banned: frozenset[int], tray: str) -> frozenset[str]:
        goal = routes.goals.get(tray)
        actions = self._routing.plant.machine.actions
        before = self._routing.durations(routes, banned)
        if goal is None or before[goal] == NEVER:
            return frozenset()
        after = self._routing.durations(routes, banned, [goal])
        return frozenset(
            actions[edge.step.action].module
            for edge in routes.graph.edges
            if before[edge.origin] + edge.step.least + after[edge.target] <= tuning.DETOUR * before[goal]
        )
