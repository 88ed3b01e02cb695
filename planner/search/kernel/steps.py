"""A machine's actions, as the kernel reads them."""

from __future__ import annotations

from planner.search.constants import ORIGIN
from planner.search.kernel.resources import ResourceRule, Uptime
from planner.search.kernel.schedule import Schedule


class Claim:
    """One use of a resource by a step."""

    def __init__(
        self, rule: ResourceRule, begin: tuple[str, int], end: tuple[str, int], state: int, least: int, most: int
    ) -> None:
        self.rule = rule
        self.uptime = rule if isinstance(rule, Uptime) else None
        self.begins_at_end = begin[0] == "end"
        self.begin_offset = begin[1]
        self.ends_at_end = end[0] == "end"
        self.end_offset = end[1]
        self.state = state
        # From the step's start to the use's beginning, and the use's least length.
        self.lead_least = self.begin_offset + least * self.begins_at_end
        self.lead_most = self.begin_offset + most * self.begins_at_end
        stretch = int(self.ends_at_end) - int(self.begins_at_end)
        self.length = self.end_offset - self.begin_offset + min(stretch * least, stretch * most)


class Step:
    def __init__(self, action: int, least: int, most: int, setup: int, claims: list[Claim]) -> None:
        self.action = action
        self.least = least
        self.most = most
        self.setup = setup
        self.claims = claims

    def earliest(self, schedule: Schedule, time: int, rigid: bool) -> int:
        """A bound on the step's start, given that it is not before `time`. One pass, as in the paper's Figure 12."""
        for claim in self.claims:
            begins = claim.rule.earliest(schedule, time + claim.lead_least, claim.length, rigid)
            time = max(time, begins - claim.lead_most)
        return time

    def occupy(self, schedule: Schedule, start: int, end: int, sheet: int) -> bool:
        """Allocate at fixed times, in a schedule that is all fixed. False if that breaks a rule; the uses stay."""
        fits = True
        for claim in self.claims:
            if claim.uptime is not None:
                continue
            begin = (end if claim.begins_at_end else start) + claim.begin_offset
            until = (end if claim.ends_at_end else start) + claim.end_offset
            ring = claim.rule.ring
            after = schedule.earlier[ring]
            while after != ring and (
                schedule.begin_offset[after] > begin
                or (schedule.begin_offset[after] == begin and schedule.end_offset[after] > until)
            ):
                after = schedule.earlier[after]
            use = schedule.insert(after, ORIGIN, begin, ORIGIN, until, claim.state, sheet)
            if not claim.rule.order(schedule, use):
                fits = False
        return fits
