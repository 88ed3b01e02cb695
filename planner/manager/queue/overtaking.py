"""How long a job may be passed by later ones.

A more urgent job passes it until `max_wait` is over. A job of the same priority passes it to spare a changeover, if
it would end within `group_wait`. Both count from when the job was first passed.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import islice

from planner.manager import tuning
from planner.manager.policy import Policy
from planner.manager.queue.rates import Rates
from planner.manager.queue.waiting import Waiting
from planner.manager.tracking.jobs import JobRun
from planner.search import NEVER


class Overtaking:
    def __init__(self, policy: Policy, rates: Rates) -> None:
        self._policy = policy
        self._rates = rates
        self._passed_since: dict[JobRun, int] = {}
        self._last_planned: JobRun | None = None

    def forget(self, job: JobRun) -> None:
        self._passed_since.pop(job, None)

    def planned(self, job: JobRun, idle: Iterable[JobRun], now: int) -> list[JobRun]:
        """A sheet of the job was planned while these did not run. Returns those that are due to get its priority."""
        self._last_planned = job
        self.forget(job)
        due = []
        for other in idle:
            if other.position < job.position and other.plannable:
                # The controller's clock may have stepped back.
                since = self._passed_since[other] = min(self._passed_since.get(other, now), now)
                if now - since >= self._policy.max_wait and other.priority < job.options.priority:
                    due.append(other)
        return due

    def next_promotion(self, now: int) -> int:
        due = (since + self._policy.max_wait for since in self._passed_since.values())
        return min((time for time in due if time > now), default=NEVER)

    def may_group(self, head: JobRun, running: list[JobRun]) -> bool:
        """Whether the job that is next in line needs a changeover, and may be kept waiting to put that off."""
        last = self._last_planned
        rates = self._rates
        if not self._policy.group_wait or last is None or not rates.needs_changeover(last, head):
            return False
        if not running or head.priority > running[0].priority:
            return not running
        return self._policy.strict_order or not rates.gains(running, head)

    def same_set_up(self, head: JobRun, waiting: Waiting, now: int) -> Iterator[JobRun]:
        """The jobs that need no changeover, and would end within the time that `head` may still lose. Oldest first."""
        last = self._last_planned
        rates = self._rates
        assert last is not None
        spare = self._policy.group_wait - (now - self._passed_since.get(head, now))
        for job in islice(waiting.of_priority(head.priority), tuning.GROUP_REACH):
            if job.sheets.ended and not rates.needs_changeover(last, job) and rates.duration(job) <= spare:
                yield job
