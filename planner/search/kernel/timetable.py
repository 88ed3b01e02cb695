"""The allocations of sheets at fixed times, each with its owner.

Unlike a `Schedule`, a timetable can drop a sheet, may have sheets that clash, and tells who is in whose way. Whatever
the kind of resource, it states what a step must avoid in one form, the `Clash`.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

from planner.model import Itinerary
from planner.model.machine import ResourceKind
from planner.search.constants import NEVER
from planner.search.kernel.resources import Multi, Stateful, Uptime
from planner.search.kernel.steps import Claim, Step

FIRM = 0
"""In place of an owner: this cannot make way."""

if TYPE_CHECKING:

    def _with_a_branch(kind: ResourceKind) -> Literal["unit", "cyclic", "multi", "state"]:
        """`Timetable._find` would take a new kind's rule for a unit's. So mypy stops here until the kind is listed."""
        return kind


class Allocation:
    def __init__(self, ring: int, begin: int, end: int, state: int, sheet: int) -> None:
        self.ring = ring
        self.begin = begin
        self.end = end
        self.state = state
        self.sheet = sheet  # unlike `owner`, this tells the sheet even if the use cannot make way
        self.owner = FIRM


class Clash:
    """A step runs into `owner` if one of its ends comes `before` one time, and one of its ends `after` another.

    For most uses of a resource, that is a start before the other sheet has left and an end after it has come.
    """

    def __init__(self, owner: int, before: int, end_is_before: bool, after: int, end_is_after: bool) -> None:
        self.owner = owner
        self.before = before
        self.end_is_before = end_is_before
        self.after = after
        self.end_is_after = end_is_after


class Timetable:
    def __init__(self, steps: list[Step], resources: int) -> None:
        self.steps = steps
        self.rings: list[list[Allocation]] = [[] for _ in range(resources)]
        self.booked: dict[int, list[Allocation]] = {}
        self.last_end = -NEVER
        self.found: list[Clash] = []
        self.sheet = FIRM  # whose clashes are being found; it needs no margin from itself
        self.unnamed = 0  # counts down, to tell apart the sheets that are booked as `FIRM` alone

    def book(self, owner: int, itinerary: Itinerary, first: int, firm: int, sheet: int = 0) -> set[int]:
        """Allocate the steps from `first` on, of which those before `firm` cannot make way. Return whom they meet.

        A sheet that clashes with itself meets `FIRM`. Steps that are booked for good have `FIRM` as their owner.
        `sheet` is then the owner of the steps that follow them, if any do.
        """
        self.unnamed -= 1
        self.sheet = owner or sheet or self.unnamed
        met = set()
        own = self.booked.setdefault(owner, [])
        yielding = []
        actions = itinerary.actions
        times = itinerary.times
        for index in range(first, len(actions)):
            step = self.steps[actions[index]]
            start = times[index]
            end = times[index + 1]
            for claim in step.claims:
                begin = (end if claim.begins_at_end else start) + claim.begin_offset
                until = (end if claim.ends_at_end else start) + claim.end_offset
                if owner != FIRM:
                    self.found.clear()
                    self._find(claim, begin, begin, until, until)
                    for clash in self.found:
                        met.add(clash.owner)
                if claim.uptime is None:
                    use = Allocation(claim.rule.ring, begin, until, claim.state, self.sheet)
                    self.rings[use.ring].append(use)
                    self.last_end = max(self.last_end, until)
                    own.append(use)
                    if index >= firm:
                        yielding.append(use)
        for use in yielding:
            use.owner = owner
        return met

    def drop(self, owner: int) -> None:
        for use in self.booked.pop(owner, ()):
            self.rings[use.ring].remove(use)

    def clashes(self, sheet: int, step: Step, start_lo: int, start_hi: int, end_lo: int, end_hi: int) -> list[Clash]:
        """Those that the step could have if it starts and ends within these bounds. The next call reuses the list."""
        self.sheet = sheet
        if self.found:
            self.found.clear()
        for claim in step.claims:
            self._find(
                claim,
                (end_lo if claim.begins_at_end else start_lo) + claim.begin_offset,
                (end_hi if claim.begins_at_end else start_hi) + claim.begin_offset,
                (end_lo if claim.ends_at_end else start_lo) + claim.end_offset,
                (end_hi if claim.ends_at_end else start_hi) + claim.end_offset,
            )
        return self.found

    def _find(self, claim: Claim, begin_lo: int, begin_hi: int, end_lo: int, end_hi: int) -> None:
        rule = claim.rule
        if claim.uptime is not None:
            self._find_down_times(claim, claim.uptime, begin_lo, end_hi)
        elif isinstance(rule, Stateful):
            self._find_other_states(claim, rule, begin_lo, end_hi)
        elif isinstance(rule, Multi):
            self._find_overtaking(claim, begin_lo, begin_hi, end_lo, end_hi)
            self._find_full_times(claim, rule, begin_lo, end_hi)
        else:
            ring = self.rings[rule.ring]
            for other in ring:
                margin = rule.margin_between(self.sheet, other.sheet)
                if begin_lo < other.end + margin and end_hi > other.begin - margin:
                    self._keep_out(claim, other.owner, other.begin - margin, other.end + margin)

    def _find_down_times(self, claim: Claim, uptime: Uptime, begin: int, end: int) -> None:
        window = uptime.first_window(begin) - 1
        while uptime.closing(window) < end:
            if begin < uptime.opening(window + 1):
                self._keep_out(claim, FIRM, uptime.closing(window), uptime.opening(window + 1))
            window += 1

    def _find_other_states(self, claim: Claim, rule: Stateful, begin: int, end: int) -> None:
        for other in self.rings[rule.ring]:
            margin = rule.margin_between(self.sheet, other.sheet)
            since = other.begin - margin - rule.changeovers[claim.state * rule.states + other.state]
            until = other.end + margin + rule.changeovers[other.state * rule.states + claim.state]
            if begin < until and end > since and not rule._shares(claim.state, other.state):
                self._keep_out(claim, other.owner, since, until)

    def _find_overtaking(self, claim: Claim, begin_lo: int, begin_hi: int, end_lo: int, end_hi: int) -> None:
        """First in, first out: neither of two uses may lie strictly inside the other, nor begin or end too near it."""
        for other in self.rings[claim.rule.ring]:
            margin = claim.rule.margin_between(self.sheet, other.sheet)
            if begin_lo < other.begin + margin and end_hi > other.end - margin:
                self._keep_out(claim, other.owner, other.end - margin, other.begin + margin)
            if begin_hi > other.begin - margin and end_lo < other.end + margin:
                before = other.end + margin - claim.end_offset
                after = other.begin - margin - claim.begin_offset
                self.found.append(Clash(other.owner, before, claim.ends_at_end, after, claim.begins_at_end))
            if margin and begin_lo < other.begin + margin and begin_hi > other.begin - margin:
                self._keep_away(other.owner, claim.begins_at_end, other.begin - claim.begin_offset, margin)
            if margin and end_lo < other.end + margin and end_hi > other.end - margin:
                self._keep_away(other.owner, claim.ends_at_end, other.end - claim.end_offset, margin)

    def _find_full_times(self, claim: Claim, rule: Multi, begin: int, end: int) -> None:
        """The resource can become full only as a use begins. All that are in it then are in the way."""
        near = []
        for other in self.rings[rule.ring]:
            margin = rule.margin_between(self.sheet, other.sheet)
            if begin < other.end + margin and end > other.begin - margin:
                near.append(other)
        for newest in near:
            since = newest.begin - rule.margin_between(self.sheet, newest.sheet)
            ends = []
            firm_ends = []
            owners = []
            for other in near:
                if other.begin <= newest.begin < other.end + rule.margin_between(newest.sheet, other.sheet):
                    until = other.end + rule.margin_between(self.sheet, other.sheet)
                    ends.append(until)
                    if other.owner == FIRM:
                        firm_ends.append(until)
                    else:
                        owners.append(other.owner)
            if len(firm_ends) >= rule.capacity:
                self._keep_out(claim, FIRM, since, sorted(firm_ends)[len(firm_ends) - rule.capacity])
            if len(ends) >= rule.capacity:
                for owner in owners:
                    self._keep_out(claim, owner, since, sorted(ends)[len(ends) - rule.capacity])

    def _keep_away(self, owner: int, at_end: bool, time: int, margin: int) -> None:
        """The step's start, or its end, must be `margin` before `time` or after it."""
        self.found.append(Clash(owner, time + margin, at_end, time - margin, at_end))

    def _keep_out(self, claim: Claim, owner: int, since: int, until: int) -> None:
        """The claim must end by `since`, or begin from `until` on."""
        before = until - claim.begin_offset
        after = since - claim.end_offset
        self.found.append(Clash(owner, before, claim.begins_at_end, after, claim.ends_at_end))
