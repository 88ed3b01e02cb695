"""What each job has used.

A sheet that was fed counts as waste when it stops, and turns into a good one when it is done. A set that is taken back
turns into waste again. The counts are stored with the job's progress, so they are as exact as `done` is.
"""

from __future__ import annotations

from functools import lru_cache

from msgspec.structs import replace

from planner.manager.records import Usage
from planner.manager.tracking.jobs import JobRun
from planner.model import Machine, Request, goal_values
from planner.model.stocks import stocks_for


class Meter:
    def __init__(self, machine: Machine) -> None:
        self._machine = machine
        self._paper_and_faces = lru_cache(maxsize=4096)(self._find_paper_and_faces)

    def fed(self, job: JobRun, seq: int, cost: float) -> None:
        stock, _ = self._paper_and_faces(job.sheets.as_submitted(seq))
        old = job.usage.get(stock, Usage())
        job.usage[stock] = replace(old, waste=old.waste + 1, cost=old.cost + cost)

    def done(self, job: JobRun, seq: int, times: int = 1) -> None:
        """`times` is -1 for a sheet that is taken back."""
        stock, printed = self._paper_and_faces(job.sheets.as_submitted(seq))
        old = job.usage.get(stock, Usage())
        faces = dict(old.faces)
        for value in printed:
            faces[value] = faces.get(value, 0) + times
        job.usage[stock] = Usage(old.sheets + times, max(0, old.waste - times), old.cost, faces)

    def catch_up(self, job: JobRun) -> None:
        """Formats 1 to 3 of the journal have only a job's cost and the sheets that are done. Its waste is not known."""
        if not job.done or job.usage:
            return
        copies, rest = divmod(job.done, job.sheets.submitted)
        for seq in range(1, min(job.done, job.sheets.submitted) + 1):
            self.done(job, seq, copies + (seq <= rest))
        job.usage = {stock: replace(used, cost=job.cost * used.sheets / job.done) for stock, used in job.usage.items()}

    def _find_paper_and_faces(self, request: Request) -> tuple[str, list[str]]:
        machine = self._machine
        goals = goal_values(machine, request)
        faces = (name for name in machine.faces or () if name in goals)
        printed = [goals[name] for name in faces if goals[name] != machine.attributes[name].start]
        return next(iter(stocks_for(machine, request)), ""), printed
