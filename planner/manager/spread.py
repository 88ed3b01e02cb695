"""Which free trays keep a new job out of the way of the jobs that are running.

A job's tray is chosen with its first sheet, for which all trays are about as good. But in a large machine the tray
decides which feeders and engines serve the whole job, so a long job should not settle beside another.
"""

from __future__ import annotations

from collections.abc import Collection
from functools import lru_cache

from planner.manager.rules import Pricing, Rules
from planner.search import NEVER, Objective, Routes

_TIME: Pricing = (Objective(("time",)), ())
_DETOUR = 1.15
"""A tray draws on the modules of every route that is at most this much longer than its shortest."""
_ALIKE = 0.25
"""Trays whose shares of contested modules differ by less than this are left for the search to choose from."""


class Spread:
    def __init__(self, rules: Rules) -> None:
        self._rules = rules
        self._catchment = lru_cache(maxsize=256)(self._find_catchment)

    def quietest(self, routes: Routes, banned: frozenset[int], free: list[str], busy: Collection[str]) -> list[str]:
        taken = [self._catchment(routes, banned, tray) for tray in busy]
        shares = {}
        for tray in free:
            own = self._catchment(routes, banned, tray)
            shares[tray] = sum(len(own & other) for other in taken) / max(len(own), 1)
        return [tray for tray in free if shares[tray] <= min(shares.values()) + _ALIKE]

    def _find_catchment(self, routes: Routes, banned: frozenset[int], tray: str) -> frozenset[str]:
        rules, goal = self._rules, routes.goals.get(tray)
        terms, actions = rules.terms(_TIME, banned), rules.plant.machine.actions
        before = rules.tables.exact(routes, terms).time
        if goal is None or before[goal] == NEVER:
            return frozenset()
        after = rules.tables.exact(routes, terms, [goal]).time
        return frozenset(
            actions[edge.step.action].module
            for edge in routes.graph.edges
            if before[edge.origin] + edge.step.least + after[edge.target] <= _DETOUR * before[goal]
        )
