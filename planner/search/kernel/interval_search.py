"""A* for one sheet through a timetable, over intervals of time.

No other sheet moves, so all that matters about the way to a state is when the sheet gets there. A node stands for a
whole interval of such times, and no time is tried twice in one state. That keeps the search small even for a sheet that
must circle for long. A step may meet a sheet that could make way, at a toll. The idea is that of safe-interval path
planning with soft obstacles, for sheets that cannot stop.

The search does not see a clash of the route with itself. `Timetable.book` does.
"""

from __future__ import annotations

from array import array
from collections.abc import Callable
from heapq import heappop, heappush
from typing import NamedTuple

from planner.model import Itinerary
from planner.search.constants import NEVER
from planner.search.kernel.graph import Edge, Graph, Table, Terms
from planner.search.kernel.timetable import FIRM, Clash, Timetable
from planner.search.tuning import CLOCK_EVERY, WIDEST_INTERVAL


class LandingTimes(NamedTuple):
    """When the sheet should land."""

    not_before: int
    soon_enough: int
    """Up to this time, an earlier landing is no better."""
    due: int
    late_toll: int
    """For a landing after `due`."""
    horizon: int
    """No later landing is looked for."""


class Arrival:
    """A step that can start from `start_lo` to `start_hi`, and so bring the sheet to `state` from `lo` to `hi`."""

    def __init__(self, parent: Arrival | None, edge: Edge | None, state: int, lo: int, hi: int) -> None:
        self.parent = parent
        self.edge = edge
        self.state = state
        self.start_lo = self.lo = lo
        self.start_hi = self.hi = hi
        self.met = FIRM  # the last sheet that the route met; staying in its way costs no further toll
        # Sums over the steps so far.
        self.tolls = self.major = self.minor = 0
        # The rank, most important first.
        self.penalty = self.score = self.landing = self.too_soon = self.price = self.rest = 0

    def copy(self) -> Arrival:
        new = Arrival(self.parent, self.edge, self.state, self.lo, self.hi)
        new.start_lo = self.start_lo
        new.start_hi = self.start_hi
        new.tolls = self.tolls
        new.met = self.met
        new.major = self.major
        new.minor = self.minor
        return new

    def limit(self, at_end: bool, lo: int, hi: int) -> bool:
        """Narrow the step's end or its start, and with it the other. False if no time is left."""
        if at_end:
            self.lo = max(self.lo, lo)
            self.hi = min(self.hi, hi)
        else:
            self.start_lo = max(self.start_lo, lo)
            self.start_hi = min(self.start_hi, hi)
        assert self.edge is not None
        step = self.edge.step
        self.lo = max(self.lo, self.start_lo + step.least)
        self.hi = min(self.hi, self.start_hi + step.most)
        self.start_lo = max(self.start_lo, self.lo - step.most)
        self.start_hi = min(self.start_hi, self.hi - step.least)
        return self.lo <= self.hi and self.start_lo <= self.start_hi

    def __lt__(self, other: Arrival) -> bool:
        return self.precedes(other)

    def precedes(self, other: Arrival) -> bool:
        if self.penalty != other.penalty:
            return self.penalty < other.penalty
        if self.score != other.score:
            return self.score < other.score
        if self.landing != other.landing:
            return self.landing < other.landing
        if self.too_soon != other.too_soon:
            return self.too_soon < other.too_soon
        if self.price != other.price:
            return self.price < other.price
        return self.rest < other.rest


class IntervalSearch:
    """One search. `table` leads to the goals, and `tolls` has the price of meeting each owner in the timetable.

    `sheet` is the owner for which it searches, if the timetable has that one's earlier steps.
    """

    def __init__(
        self,
        timetable: Timetable,
        tolls: array[int],
        graph: Graph,
        terms: Terms,
        table: Table,
        floor: int,
        landing: LandingTimes,
        sheet: int = FIRM,
    ) -> None:
        self.sheet = sheet
        self.timetable = timetable
        self.tolls = tolls
        self.graph = graph
        self.terms = terms
        self.table = table
        self.floor = floor
        self.not_before, self.soon_enough, self.due, self.late_toll, self.horizon = landing
        self.open: list[Arrival] = []
        self.tried: list[list[Arrival] | None] = [None] * graph.states  # for each state, in order of time

    def begin(self, states: list[int], lo: int, hi: int) -> None:
        """The sheet is in all of `states`, at any one time from `lo` to `hi`."""
        for state in states:
            if self.table.time[state] < NEVER:
                self._push(Arrival(None, None, state, lo, hi))

    def advance(self, budget: int, expired: Callable[[], bool]) -> Itinerary | None:
        """The best plan. None if there is none, or it takes more than `budget` nodes or too long."""
        expanded = 0
        while self.open and expanded < budget:
            node = heappop(self.open)
            edges = self.graph.leaving[node.state]
            if not edges:
                return self._itinerary(node)
            if self._keep_untried(node):
                for edge in edges:
                    self._take(node, edge)
                expanded += 1
                if expanded % CLOCK_EVERY == 0 and expired():
                    break
        return None

    def _keep_untried(self, node: Arrival) -> bool:
        """Cut a node down to its first stretch of new times, and leave the rest for later. False if it has none."""
        tried = self.tried[node.state]
        if tried is None:
            tried = self.tried[node.state] = []
        index = 0
        hi = node.hi
        while index < len(tried):
            other = tried[index]
            if other.lo > node.lo:
                hi = min(hi, other.lo - 1)
                break
            node.lo = max(node.lo, other.hi + 1)
            index += 1
        if node.lo > node.hi:
            return False
        hi = min(hi, node.lo + WIDEST_INTERVAL)
        if hi < node.hi:
            rest = node.copy()
            rest.lo = hi + 1
            self._push(rest)
            node.hi = hi
        tried.insert(index, node)
        return True

    def _take(self, parent: Arrival, edge: Edge) -> None:
        step = edge.step
        rest = self.table.time[edge.target]
        if rest >= NEVER:
            return
        node = parent.copy()
        node.parent = parent
        node.edge = edge
        node.state = edge.target
        node.major += self.terms.major[step.action]
        node.minor += self.terms.minor[step.action]
        node.start_lo = max(parent.lo, self.floor + step.setup, self.terms.first_start[step.action])
        node.start_hi = min(parent.hi, self.terms.last_start[step.action])
        node.lo = -NEVER if self.graph.leaving[edge.target] else self.not_before
        node.hi = self.horizon - rest
        if not node.limit(True, -NEVER, NEVER):
            return
        clashes = self.timetable.clashes(self.sheet, step, node.start_lo, node.start_hi, node.lo, node.hi)
        if not clashes:
            self._push(node)
            return
        pieces = [node]
        for clash in clashes:
            whole = pieces
            pieces = []
            for node in whole:
                self._split(node, clash, pieces)
        for node in pieces:
            self._push(node)

    def _split(self, node: Arrival, clash: Clash, pieces: list[Arrival]) -> None:
        """Add the times of a node that are too late for the clash, those that are too early, and those that have it."""
        if (node.lo if clash.end_is_before else node.start_lo) >= clash.before or (
            node.hi if clash.end_is_after else node.start_hi
        ) <= clash.after:
            pieces.append(node)
            return
        piece = node.copy()
        if piece.limit(clash.end_is_before, clash.before, NEVER):
            pieces.append(piece)
        if not node.limit(clash.end_is_before, -NEVER, clash.before - 1):
            return
        piece = node.copy()
        if piece.limit(clash.end_is_after, -NEVER, clash.after):
            pieces.append(piece)
        if clash.owner != FIRM and node.limit(clash.end_is_after, clash.after + 1, NEVER):
            if clash.owner != node.met:
                node.met = clash.owner
                node.tolls += self.tolls[clash.owner]
            pieces.append(node)

    def _push(self, node: Arrival) -> None:
        """Rank by tolls, then by the objective. Of the routes that still land too soon, the longest comes first."""
        node.rest = self.table.time[node.state]
        node.penalty = node.tolls + (self.late_toll if node.lo + node.rest > self.due else 0)
        node.landing = max(node.lo + node.rest, self.soon_enough)
        node.score = self.terms.time_weight * node.landing + node.major + self.table.major[node.state]
        node.too_soon = max(0, self.not_before - node.hi - node.rest)
        node.price = node.minor + self.table.minor[node.state]
        heappush(self.open, node)

    def _itinerary(self, node: Arrival) -> Itinerary:
        """With the earliest landing, and each step as late as that allows, so that a reprint waits in the feeder."""
        time = node.lo
        actions = []
        times = [time]
        while node.parent is not None and node.edge is not None:
            step = node.edge.step
            time = min(node.start_hi, time - step.least)
            actions.append(step.action)
            times.append(time)
            node = node.parent
        return Itinerary(tuple(reversed(actions)), tuple(reversed(times)))
