"""Where a new use may go among the uses that a resource has already.

A ring with the uses A, B and C has four gaps: before A, between A and B, between B and C, and after C. A gap is named
by the use before it, and the first gap by the ring's sentinel. Trying a gap costs a node and a propagation, so this
module rules out those that plainly cannot work. It may let an impossible gap pass, which the network then refuses. It
never rules out a possible one.

The two walks. Uses stand in the order of their beginnings. So if the new use cannot come before B, it cannot come
before A either; and if it cannot come after B, it cannot come after C. The possible gaps are therefore consecutive. One
walk goes back from the ring's end to the first of them, and a second goes forward through them all.

The tests. To put one use before another is to demand `t(u) + weight <= t(v)` of two time points. That is impossible if

1. even the earliest `t(u)` is too late for the latest `t(v)`; or if
2. the schedule already implies `t(v) + back <= t(u)`, with `weight + back > 0`. The two add up to
   `t(u) + weight + back <= t(u)`, which no time satisfies.

Finding the greatest `back` would take a search of the network. Three ways from `v` to `u` are known without one:

a. Both points are the new sheet's own. Then `back` follows from the durations of the steps between them.
b. `v` is an older point, and the new sheet lands at least `landing_tails[v]` after it, since it must land behind its
   predecessor. From that landing, durations lead to `u`.
c. The two sheets are neighbours on the exclusive resource that the new sheet was last placed on. Durations lead from
   `v` to the end of its sheet's use there, the other sheet's use begins no sooner, and durations lead on to `u`.

Way c says that a sheet cannot overtake its neighbour, unless their durations leave time for that. So along a plain
stretch of paper path only one gap is left on each resource, and the search does not branch there.
"""

from __future__ import annotations

from planner.search.constants import FIRST_SHEET_POINT, NEVER
from planner.search.kernel.arrays import filled
from planner.search.kernel.nodes import Node
from planner.search.kernel.schedule import Schedule
from planner.search.kernel.steps import Claim


class Gaps:
    """Lists the gaps for one claim at a time: call `first_gap`, then `next_gap`, for as long as they return True."""

    def __init__(self, work: Schedule) -> None:
        self.work = work
        self.first_point = 0  # the new sheet's; those before it are older
        # For each older point, how much later than it the last sheet of all lands, and the new sheet.
        self.finish_tails = filled(0, 0)
        self.landing_tails = filled(0, 0)

        # The gap that was found, with the earliest times that it allows for those two landings.
        self.after = 0
        self.finish = 0
        self.landing = 0

        # The new use. It "clears" when the next may begin: at its end or, where uses may overlap, as it begins.
        self.ring = 0
        self.exclusive = False
        self.margin = 0  # from then until another sheet's use
        self.begin_point = 0
        self.begin_offset = 0
        self.clear_point = 0
        self.clear_offset = 0
        self.earliest_begin = 0  # rises as the walk goes forward
        self.begin_to_clear = 0
        self.begin_to_landing = 0
        # The new sheet: see `Node`.
        self.goal_point = 0
        self.last_use = 0
        self.sheet = 0

    def reset(self) -> None:
        """For a new search, before `work` has any point of the new sheet. No tails are known until they are filled."""
        points = self.work.points
        self.first_point = points
        self.sheet = self.work.next_sheet()
        if len(self.finish_tails) < points:
            self.finish_tails = filled(2 * points, 0)
            self.landing_tails = filled(2 * points, 0)
        for point in range(points):
            self.finish_tails[point] = -NEVER
            self.landing_tails[point] = -NEVER

    def first_gap(self, node: Node, claim: Claim) -> bool:
        """Walk back to the first possible gap. `work` must be at `node`, and stay there while the gaps are listed."""
        work = self.work
        begin, begin_offset, end, end_offset = node.ends_of(claim)
        self.ring = claim.rule.ring
        self.exclusive = claim.rule.exclusive
        self.margin = claim.rule.margin if self.exclusive else 0
        self.begin_point = begin
        self.begin_offset = begin_offset
        self.clear_point = end if self.exclusive else begin
        self.clear_offset = end_offset if self.exclusive else begin_offset
        self.earliest_begin = work.lo[begin] + begin_offset
        self.begin_to_clear = claim.length if self.exclusive else 0
        self.begin_to_landing = node.to_landing(work, begin, begin_offset)
        self.goal_point = node.goal_point
        self.last_use = node.last_use

        self.after = work.earlier[self.ring]
        while self.after != self.ring and self._may_precede(self.after):
            self.after = work.earlier[self.after]
        if self.after != self.ring and not self._move_behind(self.after):
            return False
        return self._bound_landings() or self.next_gap()

    def next_gap(self) -> bool:
        """Walk forward to the next possible gap."""
        while True:
            self.after = self.work.later[self.after]
            if self.after == self.ring or not self._move_behind(self.after):
                return False
            if self._bound_landings():
                return True

    def _margin_to(self, use: int) -> int:
        return 0 if self.work.sheet[use] == self.sheet else self.margin

    def _may_precede(self, use: int) -> bool:
        """False if the new use plainly cannot clear before `use` begins: `t(mine) + weight <= t(theirs)`."""
        work = self.work
        mine = self.clear_point
        theirs = work.begin_point[use]
        weight = self.clear_offset + self._margin_to(use) - work.begin_offset[use]
        if work.lo[mine] + weight > work.hi[theirs]:  # test 1
            return False
        if theirs >= self.first_point:  # way a
            return weight + work.span(theirs, mine) <= 0
        if theirs < FIRST_SHEET_POINT:  # a fixed time, for which test 1 is enough
            return True
        if weight + self.landing_tails[theirs] + work.span(self.goal_point, mine) > 0:  # way b
            return False
        ahead = work.earlier[self.last_use]
        if self._is_neighbour(ahead, theirs):  # way c
            return weight + self._way_through(theirs, ahead, self.last_use, mine) <= 0
        return True

    def _move_behind(self, use: int) -> bool:
        """Let the new use begin once `use` clears: `t(theirs) + weight <= t(mine)`. False if it plainly cannot."""
        work = self.work
        mine = self.begin_point
        theirs = work.end_point[use] if self.exclusive else work.begin_point[use]
        their_offset = work.end_offset[use] if self.exclusive else work.begin_offset[use]
        their_offset += self._margin_to(use)
        weight = their_offset - self.begin_offset
        self.earliest_begin = max(self.earliest_begin, work.lo[theirs] + their_offset)
        if self.earliest_begin > work.hi[mine] + self.begin_offset:  # test 1
            return False
        if theirs >= self.first_point:  # way a
            return weight + work.span(mine, theirs) <= 0
        if theirs < FIRST_SHEET_POINT:
            return True
        behind = work.later[self.last_use]
        if self._is_neighbour(behind, theirs):  # way c
            return weight + self._way_through(mine, self.last_use, behind, theirs) <= 0
        return True

    def _is_neighbour(self, use: int, point: int) -> bool:
        """Whether `use`, next to `last_use` in its ring, is no sentinel and belongs to the sheet of `point`."""
        if self.last_use == 0 or use < self.work.resources:
            return False
        return self.work.owner[self.work.begin_point[use]] == self.work.owner[point]

    def _way_through(self, origin: int, first: int, second: int, target: int) -> int:
        """The least `t(target) - t(origin)`, given that use `first` ends before use `second` begins.

        `origin` is a point of the first use's sheet, and `target` one of the second's.
        """
        to_first_end = self.work.span(origin, self.work.end_point[first]) + self.work.end_offset[first]
        from_second_begin = self.work.span(self.work.begin_point[second], target) - self.work.begin_offset[second]
        return to_first_end + from_second_begin

    def _bound_landings(self) -> bool:
        """Set `finish` and `landing` for the gap at which the walk stands. False if the gap is too short.

        The use behind the gap cannot begin until the new one clears, and all that follows it is pushed along.
        """
        work = self.work
        self.finish = -NEVER
        self.landing = self.earliest_begin + self.begin_to_landing
        behind = work.later[self.after]
        if behind == self.ring:
            return True
        clears = max(work.lo[self.clear_point] + self.clear_offset, self.earliest_begin + self.begin_to_clear)
        point = work.begin_point[behind]
        pushed_to = clears + self._margin_to(behind) - work.begin_offset[behind]
        if pushed_to > work.hi[point]:
            return False
        if point < self.first_point:
            self.finish = pushed_to + self.finish_tails[point]
            self.landing = max(self.landing, pushed_to + self.landing_tails[point])
        return True
