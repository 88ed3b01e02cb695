"""Heuristic tables, for each kind of sheet and each set of banned actions (the paper's §6.2)."""

from __future__ import annotations

from array import array
from collections import OrderedDict
from collections.abc import Hashable
from typing import Literal

from planner.search.constants import NEVER
from planner.search.heuristics.planning_graph import PlanningGraph
from planner.search.kernel.graph import Table, Terms
from planner.search.plant import Plant
from planner.search.routes import Routes
from planner.search.tuning import LEAST_TABLES

Heuristic = Literal["none", "mutex", "resource"]


class Tables:
    """A bounded cache. With a `size` of 0, every search is guided by the table of the machine with nothing banned."""

    def __init__(self, plant: Plant, heuristic: Heuristic, size: int) -> None:
        self._plant = plant
        self._heuristic = heuristic
        self._size = size
        self._durations = plant.durations
        # None marks a table that was asked for once, and is built when it is asked for again.
        self._cache: OrderedDict[tuple[Routes, Hashable, frozenset[int]], Table | None] = OrderedDict()

    def guide(self, routes: Routes, terms: Terms, pricing: Hashable, banned: frozenset[int]) -> Table:
        """For regression. `pricing` stands for the prices in `terms`, and `banned` for the actions that it bans."""
        if not self._size:
            banned = frozenset()
        key = (routes, pricing, banned)
        table = self._cache.get(key)
        if table is None:
            if banned and key not in self._cache and (lesser := self._greatest_of_smaller(*key)):
                self._keep(key, None)
                return lesser
            table = self._build(routes, terms if banned else _unbanned(terms), banned)
        self._keep(key, table)
        return table

    def exact(self, routes: Routes, terms: Terms, goals: list[int] | None = None) -> Table:
        """True distances from the source or, if they are given, to `goals`."""
        seeds, forward = (routes.graph.starts, True) if goals is None else (goals, False)
        return Table(
            *(routes.graph.distances(seeds, forward, by, terms) for by in (self._durations, terms.major, terms.minor))
        )

    def _keep(self, key: tuple[Routes, Hashable, frozenset[int]], table: Table | None) -> None:
        self._cache[key] = table
        self._cache.move_to_end(key)
        if len(self._cache) > max(self._size, LEAST_TABLES):
            self._cache.popitem(last=False)

    def _greatest_of_smaller(self, routes: Routes, pricing: Hashable, banned: frozenset[int]) -> Table | None:
        """Banning more makes no route shorter, so the table of any smaller set is admissible (§6.2.1)."""
        found = [t for (r, p, b), t in self._cache.items() if t and r is routes and p == pricing and b < banned]
        if len(found) < 2:
            return found[0] if found else None
        columns = ([t.time for t in found], [t.major for t in found], [t.minor for t in found])
        return Table(*(array("q", map(max, *column)) for column in columns))

    def _build(self, routes: Routes, terms: Terms, banned: frozenset[int]) -> Table:
        if self._heuristic == "none":
            zeros = array("q", [0]) * routes.graph.states
            return Table(zeros, zeros, zeros)
        table = self.exact(routes, terms)
        if self._heuristic == "resource":
            return table
        graph = PlanningGraph(self._plant, routes.blank, banned)
        times = [graph.estimate(*state) if table.time[i] < NEVER else NEVER for i, state in enumerate(routes.states)]
        return Table(array("q", times), table.major, table.minor)


def _unbanned(terms: Terms) -> Terms:
    free = Terms(len(terms.major))
    free.major = terms.major
    free.minor = terms.minor
    return free
