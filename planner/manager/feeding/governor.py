"""How much effort the next sheet gets: none where nothing is left to gain, and more where much is.

Each sheet brings a load that no route avoids, and perhaps a changeover. A sheet has lost no time if its landing follows
an earlier one by just what some resource needs for the sheets between them. That resource was never idle, so no
planning could have done better. Where few sheets lose time, a little effort mends what can be mended.

What such sheets save goes to those among which many lose time. Short work also draws on the policy's `reserve`.
"""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Hashable
from itertools import islice

from planner.manager import tuning
from planner.manager.constraints.demands import Demands
from planner.manager.tracking.jobs import JobRun
from planner.manager.tracking.tracker import Tracker
from planner.model import Request
from planner.model.load import Demand, SetUps
from planner.search import EFFORTS
from planner.search.tuning import Effort


class Governor:
    def __init__(self, tracker: Tracker, demands: Demands) -> None:
        self._machine = tracker.plant.machine
        self._demands = demands
        self._reserve = tracker.policy.reserve
        self._usual = EFFORTS[tracker.policy.effort]
        self._light = EFFORTS[min(tracker.policy.effort, 1)]
        self._raised = EFFORTS[max(tracker.policy.effort, self._usual.rises_to)]
        self._set_ups = SetUps(self._machine)
        self._loads: dict[str, float] = defaultdict(float)  # of all sheets so far
        self._idle: dict[str, deque[int]] = defaultdict(lambda: deque(maxlen=tuning.GAUGED_SHEETS))
        """For each resource, the recent landings less its load until then."""
        self._lost: deque[bool] = deque(maxlen=tuning.GAUGED_SHEETS)
        self._kinds: deque[Hashable] = deque(maxlen=tuning.GAUGED_SHEETS)
        self._planned = 0  # since the machine last stood empty
        self._saved = 0.0  # in sheets at the usual effort; negative while the reserve is drawn on
        self.effort = self._usual
        """That of the newest sheet."""

    @property
    def loses_time(self) -> bool:
        return any(self._lost)

    def begin_anew(self) -> None:
        """The machine stands empty."""
        self._idle.clear()
        self._lost.clear()
        self._kinds.clear()
        self._planned = 0
        self._saved = max(0, self._saved)

    def choose(self, job: JobRun, coming: int) -> Effort:
        """For the job's next sheet, which is the first of `coming`."""
        usual = self._usual
        if not usual.improving or not job.objective.time_first:
            self.effort = usual
            return usual
        losses = sum(self._lost)
        reserve = max(0, self._reserve - self._planned - coming)
        kinds = job.sheets.kinds if reserve else set(job.sheets.requests(job.next_seq, tuning.FORESEEN))
        ahead = {self._demand(job, request).key for request in kinds}
        changes = len(ahead.union(self._kinds)) > max(1, len(set(self._kinds)))
        # A raised effort makes the last round of improving dear. Unlike the reserve, savings must cover that.
        sheets = min(coming, tuning.RAISED_SHEETS) if reserve else tuning.RAISED_SHEETS
        needed = (self._cost(self._raised) - 1) * sheets
        # The beginning and the end of the work are beyond what the losses tell.
        steady = len(self._lost) == self._lost.maxlen and coming > tuning.GAUGED_SHEETS
        if not (changes or any(islice(reversed(self._lost), None if reserve else tuning.CALM_SHEETS))):
            self.effort = EFFORTS[0] if steady else usual
        elif losses >= tuning.MANY_LOSSES or reserve:
            worth_it = self._planned + coming > tuning.FEWEST_RAISED
            self.effort = self._raised if worth_it and self._saved + reserve >= needed else usual
        else:
            self.effort = self._light if steady else usual
        return self.effort

    def planned(self, job: JobRun, landing: int) -> None:
        """The job's next sheet has been planned with the chosen effort."""
        if not self._usual.improving:
            return
        demand = self._demand(job, job.sheets.request(job.next_seq))
        for name, time in self._set_ups.change(demand).items():
            self._loads[name] += time
        in_step = not self._lost
        for name, load in demand.loads.items():
            self._loads[name] += load
            idle = round((landing - self._loads[name]) / tuning.IDLE_GRAIN)
            in_step |= idle in self._idle[name]
            self._idle[name].append(idle)
        self._lost.append(not in_step)
        self._kinds.append(demand.key)
        self._planned += 1
        saved = 1 - self._cost(self.effort)
        self._saved = min(tuning.MOST_SAVED, self._saved + saved * (tuning.SAVED_SHARE if saved > 0 else 1))

    def _demand(self, job: JobRun, request: Request) -> Demand:
        return self._demands.of_sheet(request, job.options)

    def _cost(self, effort: Effort) -> float:
        return effort.improving / self._usual.improving
