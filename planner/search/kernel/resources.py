"""The kinds of resource. Each says what a place in the ring of uses demands of the temporal network."""

from __future__ import annotations

from array import array

from planner.search.constants import NEVER
from planner.search.kernel.arrays import filled
from planner.search.kernel.schedule import Schedule


class ResourceRule:
    """The rule of a unit resource: no two uses overlap. The other rules override what differs.

    Whatever a rule demands of the uses of two sheets, it demands with `margin` to spare.
    """

    def __init__(self, ring: int, margin: int) -> None:
        self.ring = ring
        self.margin = margin
        self.exclusive = True

    def margin_between(self, sheet: int, other: int) -> int:
        return 0 if sheet == other else self.margin

    def separate(self, schedule: Schedule, first: int, second: int, pause: int) -> bool:
        margin = self.margin_between(schedule.sheet[first], schedule.sheet[second])
        return schedule.separate(first, second, pause + margin)

    def order(self, schedule: Schedule, use: int) -> bool:
        """Constrain a use that was just inserted."""
        earlier = schedule.earlier[use]
        later = schedule.later[use]
        if earlier != self.ring and not self.separate(schedule, earlier, use, 0):
            return False
        return later == self.ring or self.separate(schedule, use, later, 0)

    def earliest(self, schedule: Schedule, time: int, length: int, rigid: bool) -> int:
        """No use of this length by a new sheet can begin between `time` and the result.

        This is CheckEarliest of the paper's Figure 12. If `rigid`, the other uses are taken to stay where they are.
        """
        if not self.exclusive:
            return time
        use = schedule.later[self.ring]
        while use != self.ring:
            point = schedule.begin_point[use]
            begins = (schedule.lo[point] if rigid else schedule.hi[point]) + schedule.begin_offset[use]
            if begins >= time + length + self.margin:
                break
            time = max(time, schedule.lo[schedule.end_point[use]] + schedule.end_offset[use] + self.margin)
            use = schedule.later[use]
        return time


class Stateful(ResourceRule):
    """Uses in different states are apart by a changeover. Unless `exclusive`, uses in one state may overlap."""

    def __init__(self, ring: int, margin: int, exclusive: bool, changeovers: list[list[int]]) -> None:
        ResourceRule.__init__(self, ring, margin)
        self.exclusive = exclusive
        self.states = len(changeovers)
        self.changeovers = array("q", [time for row in changeovers for time in row])
        self.seen = filled(self.states, 0)
        self.stamp = 0
        # Where no way through a third state is quicker than a changeover, a use's neighbours shield it from the rest.
        self.shielded = True
        for a in range(self.states):
            for b in range(self.states):
                for via in range(self.states):
                    if changeovers[a][via] + changeovers[via][b] < changeovers[a][b]:
                        self.shielded = False

    def order(self, schedule: Schedule, use: int) -> bool:
        return self._order_earlier(schedule, use) and self._order_later(schedule, use)

    def _shares(self, a: int, b: int) -> bool:
        return a == b and not self.exclusive and self.changeovers[a * self.states + b] == 0

    def _order_earlier(self, schedule: Schedule, use: int) -> bool:
        """Keep apart from the latest run of each state. The ends within a run of shared uses are in any order."""
        state = schedule.state[use]
        other = schedule.earlier[use]
        if other != self.ring and self._shares(schedule.state[other], state):
            if not schedule.begin_in_order(other, use, 0):
                return False
            # The neighbour is apart from the runs before. But it may be so with no margin, where those are its sheet's.
            if self.margin == 0:
                return True
            while other != self.ring and schedule.state[other] == state:
                other = schedule.earlier[other]
        self.stamp += 1
        while other != self.ring:
            theirs = schedule.state[other]
            if self.seen[theirs] != self.stamp and not self.separate(
                schedule, other, use, self.changeovers[theirs * self.states + state]
            ):
                return False
            other = schedule.earlier[other]
            if other == self.ring or not self._shares(theirs, schedule.state[other]):
                if self.shielded:
                    break
                self.seen[theirs] = self.stamp
        return True

    def _order_later(self, schedule: Schedule, use: int) -> bool:
        """Keep apart from the first use of each state. With a margin, which that one may not need, from its run."""
        state = schedule.state[use]
        other = schedule.later[use]
        if other != self.ring and self._shares(state, schedule.state[other]):
            if not schedule.begin_in_order(use, other, 0):
                return False
            while other != self.ring and schedule.state[other] == state:
                other = schedule.later[other]
        self.stamp += 1
        while other != self.ring:
            theirs = schedule.state[other]
            if self.seen[theirs] != self.stamp and not self.separate(
                schedule, use, other, self.changeovers[state * self.states + theirs]
            ):
                return False
            other = schedule.later[other]
            if self.margin == 0 or other == self.ring or not self._shares(theirs, schedule.state[other]):
                if self.shielded:
                    break
                self.seen[theirs] = self.stamp
        return True


class Multi(ResourceRule):
    """At most `capacity` uses at once, first in, first out."""

    def __init__(self, ring: int, margin: int, capacity: int) -> None:
        ResourceRule.__init__(self, ring, margin)
        self.exclusive = False
        self.capacity = capacity

    def _in_turn(self, schedule: Schedule, first: int, second: int) -> bool:
        margin = self.margin_between(schedule.sheet[first], schedule.sheet[second])
        return schedule.begin_in_order(first, second, margin) and schedule.end_in_order(first, second, margin)

    def order(self, schedule: Schedule, use: int) -> bool:
        earlier = schedule.earlier[use]
        later = schedule.later[use]
        if earlier != self.ring and not self._in_turn(schedule, earlier, use):
            return False
        if later != self.ring and not self._in_turn(schedule, use, later):
            return False
        # Uses that are `capacity` places apart must not overlap. Slide that distance across the new one.
        first = use
        distance = 0
        while distance < self.capacity and schedule.earlier[first] != self.ring:
            first = schedule.earlier[first]
            distance += 1
        second = use
        while distance < self.capacity and second != self.ring:
            second = schedule.later[second]
            distance += 1
        while second != self.ring and first != later:
            if not self.separate(schedule, first, second, 0):
                return False
            first = schedule.later[first]
            second = schedule.later[second]
        return True


class Uptime(ResourceRule):
    """The calendar of a cyclic resource, whose ring is a unit resource. Its windows are numbered through all time."""

    def __init__(self, period: int, windows: list[tuple[int, int]]) -> None:
        ResourceRule.__init__(self, -1, 0)
        self.period = period
        self.count = len(windows)
        self.opens = array("q", [window[0] for window in windows])
        self.closes = array("q", [window[1] for window in windows])

    def opening(self, window: int) -> int:
        return self.opens[window % self.count] + window // self.count * self.period

    def closing(self, window: int) -> int:
        return self.closes[window % self.count] + window // self.count * self.period

    def first_window(self, end: int) -> int:
        """The first window that is still open at `end`."""
        window = (end - self.closes[0]) // self.period * self.count
        while self.closing(window) < end:
            window += 1
        return window

    def earliest(self, schedule: Schedule, time: int, length: int, rigid: bool) -> int:
        first = self.first_window(time + length)
        for window in range(first, first + self.count):
            if self.closing(window) - self.opening(window) >= length:
                return max(time, self.opening(window))
        return NEVER
