"""Jobs that share the machine get equal time. A sheet's time is its load, and any changeover from its job's last sheet.

The next sheet is that of the job which will have had least time once it is printed. So a job must wait until it has
earned a costly changeover, and the others are not held up by more than they have had themselves.
"""

from __future__ import annotations

from planner.manager import tuning
from planner.manager.queue.rates import Rates
from planner.manager.tracking.jobs import JobRun


class Shares:
    def __init__(self, rates: Rates) -> None:
        self._rates = rates
        self._had: dict[JobRun, float] = {}
        self._clock = 0.0
        """The most that any job has had. One that joins is taken to have had as much."""

    def keep(self, running: list[JobRun]) -> None:
        """A job that has stopped has no claim on the time that goes by without it."""
        self._had = {job: self._had.get(job, self._clock) for job in running}

    def after_next_sheet(self, job: JobRun) -> float:
        return self._with_sheet(job, job.next_seq)

    def planned(self, job: JobRun) -> None:
        """The sheet before the job's next has just been planned."""
        had = self._had[job] = self._with_sheet(job, job.next_seq - 1)
        self._clock = max(self._clock, had)

    def _with_sheet(self, job: JobRun, seq: int) -> float:
        load, changeover = self._rates.sheet_time(job, seq)
        return max(self._had.get(job, self._clock) + load + changeover, self._clock - tuning.MAX_LAG * load)
