"""How far ahead of the machine the manager must act. All in microseconds on the controller's clock.

now --predicted--> plan found --release lead--> proposal received --delay, set-up--> first step
"""

from __future__ import annotations

from planner.manager import tuning
from planner.manager.policy import Policy
from planner.model import Machine
from planner.search import NEVER


class LeadTimes:
    def __init__(self, policy: Policy, machine: Machine) -> None:
        self._policy = policy
        self._longest_setup = max(action.setup for action in machine.actions)
        self._tolerance = machine.greatest_tolerance
        self.predicted = 0
        """For planning one sheet: the recent peak."""
        self.predicted_reroute = 0
        self.connect(0)

    def connect(self, delay: int) -> None:
        self.delay = delay
        self.feed_from = self.reroute_from = self._floor = -NEVER
        self._rejections = self._extra_lead = 0

    @property
    def lead(self) -> int:
        """From a proposal's making to its first step, less set-up times."""
        return self._policy.release_lead + self._extra_lead + self.delay

    @property
    def notice(self) -> int:
        """From a proposal's sending to the first thing that it changes. The line needs a moment to arrive."""
        return self.delay + min(self._policy.release_lead, self._policy.reroute_lead) // tuning.TRANSIT_DIVISOR

    @property
    def reroute_notice(self) -> int:
        """A sheet in flight may be ahead of its plan, by as much as the tolerance."""
        return self.notice + self._tolerance

    @property
    def furthest_start(self) -> int:
        """How far ahead of now the first sheet of a proposal can start."""
        return self.lead + self._longest_setup + tuning.CLOCK_DOUBT

    @property
    def reroute_budget(self) -> int:
        return tuning.REROUTE_BUDGETS * self._policy.time_budget

    def release_until(self, now: int) -> int:
        """Plans that are due by then go in one proposal.

        No search starts if a release is due before it could end. On a fast machine, releasing sheet by sheet would
        so leave the planner less time than the sheets need.
        """
        return now + tuning.SEARCHES_A_RELEASE * self.predicted + self.lead

    def latest_release(self, now: int) -> int:
        """A plan that is due before this has used up so much of its lead that it could arrive late."""
        return now + (self.lead + self.delay) // 2

    def floor(self, now: int, idle: bool, sheets: int) -> int:
        """The earliest start for a sheet that is planned now."""
        floor = now + self.predicted + self.lead
        if idle:
            each = max(self.predicted, self._policy.release_lead // (2 * tuning.OPENING_SHEETS))
            self._floor = floor + min(each * min(sheets - 1, tuning.OPENING_SHEETS), self._policy.release_lead)
        return max(floor, self._floor)

    def reroute_floor(self, now: int) -> int:
        """The earliest time at which a sheet in flight can be sent another way."""
        lead = self._policy.reroute_lead + self._extra_lead + self.delay + self._tolerance
        return now + self.predicted_reroute + lead

    def reached(self, now: int) -> int:
        """The furthest point of its plan to which a sheet that is stopped now can have got."""
        return now + self.delay + self._tolerance

    def spare(self, now: int, release_at: int) -> int:
        """How long the next sheet's planning may go on looking for a better schedule."""
        return min(self._policy.time_budget, release_at - now) // 2

    def planned(self, micros: int) -> None:
        self.predicted = min(max(micros, self.predicted * 7 // 8), self._policy.time_budget)

    def rerouted(self, micros: int) -> None:
        self.predicted_reroute = max(micros, self.predicted_reroute // 2)

    def recovered(self) -> None:
        """One slow round must not cost the next jam's sheets their time."""
        self.predicted_reroute = min(self.predicted_reroute, self._policy.time_budget)

    def accepted(self) -> None:
        self._rejections = 0
        self._extra_lead = self._extra_lead * (tuning.EXTRA_LEAD_DECAY - 1) // tuning.EXTRA_LEAD_DECAY

    def rejected(self, late: bool, now: int) -> None:
        """The first rejection costs no wait. After that the wait doubles; for sheets in flight it stays short."""
        wait = (tuning.BACK_OFF << min(self._rejections, 10)) - tuning.BACK_OFF
        self.feed_from = now + min(wait, tuning.MAX_BACK_OFF)
        self.reroute_from = now + min(wait, tuning.MAX_REROUTE_BACK_OFF)
        self._rejections += 1
        if late:
            self._extra_lead = min(2 * self._extra_lead + tuning.BACK_OFF, tuning.MAX_EXTRA_LEAD)
