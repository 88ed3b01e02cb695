"""Spare processor time is spent in short slices between other work, up to the policy's share of a core."""

from __future__ import annotations

from planner.manager import tuning
from planner.manager.policy import Policy
from planner.search import EFFORTS, NEVER


class SpareTime:
    """In virtual time the clock stands still. There the work is counted in search nodes, and the results repeat."""

    def __init__(self, policy: Policy) -> None:
        self._policy = policy
        self._rests_until = -NEVER
        self.nodes_a_sheet = EFFORTS[policy.effort].improving if policy.spare_share else 0
        """At the policy's own effort."""
        self.longest = 0
        """Of the recent slices."""
        self.live = False
        """The clock has been seen to move."""

    def next_slice(self, spare: int) -> int:
        """When a slice may begin. NEVER if it might take longer than `spare`."""
        return NEVER if spare < self.longest else self._rests_until

    def length(self, spare: int) -> int:
        """After this long, a slice is cut off."""
        return min(spare, self._policy.time_budget // tuning.SLICE_DIVISOR)

    def charge(self, now: int, used: int, urgent: bool) -> int:
        """Take note of a slice. Return when the next is due. There is no rest after one that the machine waits for."""
        self.live |= used > 0
        self.longest = min(max(used, self.longest * 7 // 8), self._policy.time_budget // 2)
        self._rests_until = now + int(used / (1 if urgent else self._policy.spare_share))
        return self._rests_until

    def wake(self) -> None:
        self._rests_until = -NEVER

    def planned(self, used: int) -> None:
        """A long slice is forgotten as sheets go by, or it could rule out all further ones."""
        self.live |= used > 0
        self.longest = self.longest * 7 // 8
