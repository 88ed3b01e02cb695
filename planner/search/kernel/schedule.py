"""The temporal network, with the order of every resource's allocations.

An allocation is a `use` here. Each resource has a ring of uses in the order of their beginnings, closed by a
sentinel whose number is the resource's. Each end of a use is a time point with an offset. A sheet has one point for
each run of fixed durations, and its points are numbered consecutively. Sheets are released oldest first, so the
points to collect are always the first ones.
"""

from __future__ import annotations

from planner.search.constants import FIRST_SHEET_POINT, NEVER, ORIGIN
from planner.search.kernel.arrays import filled
from planner.search.kernel.network import Network

# `owner` of the points that belong to no sheet.
_NOBODY = -1


class Schedule(Network):
    def __init__(self, resources: int) -> None:
        self.owner = filled(0, 0)
        empty = self.owner
        # Two sums of durations from a point to a mark on its sheet's way: all steps at their fastest, and slowest.
        self.least = empty
        self.most = empty
        Network.__init__(self)
        self.owner[ORIGIN] = _NOBODY
        self.add_sheet_point(-NEVER, NEVER, _NOBODY, 0, 0)
        self.collected = 0  # a point's lasting number is its index plus this
        self.resources = resources
        self.holds = resources  # the count of uses and sentinels, under its released name
        self.earlier = empty
        self.later = empty
        self.begin_point = empty
        self.begin_offset = empty
        self.end_point = empty
        self.end_offset = empty
        self.state = empty
        self.sheet = empty  # whose use it is; unlike the owner of its points, this lasts when the use is fixed
        self._reserve_uses(resources + 128)
        for sentinel in range(self.resources):
            self.earlier[sentinel] = sentinel
            self.later[sentinel] = sentinel

    def add_sheet_point(self, lo: int, hi: int, owner: int, least: int, most: int) -> int:
        point = self.add_point(lo, hi)
        self.owner[point] = owner
        self.least[point] = least
        self.most[point] = most
        return point

    def span(self, a: int, b: int) -> int:
        """The least value of `t(b) - t(a)` that durations allow, for two points of one sheet."""
        return min(self.least[a] - self.least[b], self.most[a] - self.most[b])

    def time(self, point: int) -> int:
        """The earliest time of a point, by its lasting number."""
        return self.lo[point - self.collected]

    def next_sheet(self) -> int:
        """What the next sheet with points will be called: the lasting number of its first."""
        return self.points + self.collected

    def insert(
        self, after: int, begin: int, begin_offset: int, end: int, end_offset: int, state: int, sheet: int
    ) -> int:
        """Put a use into a ring. The `order` of the resource's rule adds the constraints."""
        use = self.holds
        if use == len(self.earlier):
            self._reserve_uses(2 * use)
        self.holds += 1
        self.begin_point[use] = begin
        self.begin_offset[use] = begin_offset
        self.end_point[use] = end
        self.end_offset[use] = end_offset
        self.state[use] = state
        self.sheet[use] = sheet
        self.earlier[use] = after
        self.later[use] = self.later[after]
        self.earlier[self.later[after]] = use
        self.later[after] = use
        return use

    def remove_last(self) -> None:
        self.holds -= 1
        self.later[self.earlier[self.holds]] = self.later[self.holds]
        self.earlier[self.later[self.holds]] = self.earlier[self.holds]

    def separate(self, first: int, second: int, pause: int) -> bool:
        """Demand that use `second` begins at least `pause` after `first` ends."""
        weight = self.end_offset[first] + pause - self.begin_offset[second]
        return self.require(self.end_point[first], self.begin_point[second], weight)

    def begin_in_order(self, first: int, second: int, pause: int) -> bool:
        weight = self.begin_offset[first] + pause - self.begin_offset[second]
        return self.require(self.begin_point[first], self.begin_point[second], weight)

    def end_in_order(self, first: int, second: int, pause: int) -> bool:
        weight = self.end_offset[first] + pause - self.end_offset[second]
        return self.require(self.end_point[first], self.end_point[second], weight)

    def collect(self, count: int, horizon: int) -> None:
        """Fix the oldest `count` points at their earliest times, and forget fixed uses that end before `horizon`."""
        rest = FIRST_SHEET_POINT + count
        kept = self.resources
        for use in range(self.resources, self.holds):
            begin = self.begin_point[use]
            end = self.end_point[use]
            begin_offset = self.begin_offset[use]
            end_offset = self.end_offset[use]
            earlier = self.earlier[use]
            later = self.later[use]
            if end >= rest:
                begin -= count
                end -= count
            elif self.lo[end] + end_offset < horizon:
                self.later[earlier] = later
                self.earlier[later] = earlier
                continue
            else:
                begin_offset += self.lo[begin]
                end_offset += self.lo[end]
                begin = ORIGIN
                end = ORIGIN
            self.begin_point[kept] = begin
            self.begin_offset[kept] = begin_offset
            self.end_point[kept] = end
            self.end_offset[kept] = end_offset
            self.state[kept] = self.state[use]
            self.sheet[kept] = self.sheet[use]
            self.earlier[kept] = earlier
            self.later[kept] = later
            self.later[earlier] = kept
            self.earlier[later] = kept
            kept += 1
        self.holds = kept
        for point in range(rest, self.points):
            self.owner[point - count] = self.owner[point]
            self.least[point - count] = self.least[point]
            self.most[point - count] = self.most[point]
        self.drop_points(FIRST_SHEET_POINT, count)
        self.collected += count

    def idle_from(self) -> int:
        """When the last use ends, with every sheet at its earliest."""
        time = -NEVER
        for use in range(self.resources, self.holds):
            time = max(time, self.lo[self.end_point[use]] + self.end_offset[use])
        return time

    def frontier(self, since: int) -> int:
        """How long after `since` a resource's last use ends, on average."""
        total = 0
        for ring in range(self.resources):
            use = self.earlier[ring]
            if use != ring:
                total += max(0, self.lo[self.end_point[use]] + self.end_offset[use] - since)
        return total // max(1, self.resources)

    def overtaken(self, first_hold: int) -> int:
        """How many older uses stand behind those from `first_hold` on."""
        count = 0
        for use in range(first_hold, self.holds):
            other = self.later[use]
            while self.resources <= other < first_hold:
                count += 1
                other = self.later[other]
        return count

    def copy_from(self, other: Schedule) -> None:
        self.copy_network(other)
        self.collected = other.collected
        for point in range(other.points):
            self.owner[point] = other.owner[point]
            self.least[point] = other.least[point]
            self.most[point] = other.most[point]
        count = other.holds
        if len(self.earlier) < count:
            self._reserve_uses(len(other.earlier))
        self.holds = count
        if count:
            self.earlier[:count] = other.earlier[:count]
            self.later[:count] = other.later[:count]
            self.begin_point[:count] = other.begin_point[:count]
            self.begin_offset[:count] = other.begin_offset[:count]
            self.end_point[:count] = other.end_point[:count]
            self.end_offset[:count] = other.end_offset[:count]
            self.state[:count] = other.state[:count]
            self.sheet[:count] = other.sheet[:count]

    def _reserve_points(self, size: int) -> None:
        Network._reserve_points(self, size)
        block = filled(3 * size, 0)
        self.owner = self._carve(block, 0, size, self.owner)
        self.least = self._carve(block, 1, size, self.least)
        self.most = self._carve(block, 2, size, self.most)

    def _reserve_uses(self, size: int) -> None:
        block = filled(8 * size, 0)
        self.earlier = self._carve(block, 0, size, self.earlier)
        self.later = self._carve(block, 1, size, self.later)
        self.begin_point = self._carve(block, 2, size, self.begin_point)
        self.begin_offset = self._carve(block, 3, size, self.begin_offset)
        self.end_point = self._carve(block, 4, size, self.end_point)
        self.end_offset = self._carve(block, 5, size, self.end_offset)
        self.state = self._carve(block, 6, size, self.state)
        self.sheet = self._carve(block, 7, size, self.sheet)
