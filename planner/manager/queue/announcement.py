"""The order of starts that the forecast has announced, which the queue then keeps.

Seconds can decide which of two jobs finds a tray or its paper first, and that changes the times of all later ones. No
forecast can know those seconds. So a job waits for those that were announced before it, unless the machine would stand.
"""

from __future__ import annotations

from collections.abc import Mapping

from planner.manager import events
from planner.manager.tracking.jobs import JobRun


def is_void_after(announced: events.Announced, event: events.Event) -> bool:
    """Whether the event is one that the forecast could not foresee. Chores that it asked for are not."""
    match event:
        case events.FeederCounted(name, stock):
            return stock is not None and (name, stock) not in announced.stocks
        case events.Delivered():
            return event.bad is not None
        case events.JobUpdate() | events.Unblock() | events.Connected() | events.ModuleChanged() | events.Drifted():
            return True
        case _:
            return isinstance(event, events.Broken | events.Suspect | events.Halted)


class Announcement:
    def __init__(self, jobs: Mapping[str, JobRun]) -> None:
        self._jobs = jobs
        self.announced = events.Announced()
        self._first = 0  # the jobs before this have begun for good

    def replace(self, announced: events.Announced) -> None:
        self.announced = announced
        self._first = 0

    def due(self) -> JobRun | None:
        """The job that is to start next. Nobody waits for one that is blocked and whose chore is overdue."""
        order = self.announced.order
        for index in range(self._first, len(order)):
            job = self._jobs.get(order[index])
            # A job with only unsent plans may have to begin again.
            if job is None or job.done:
                self._first += index == self._first
            elif job.unplanned and not (job.begun or (job.blocked and job.name in self.announced.overdue)):
                return job
        return None
