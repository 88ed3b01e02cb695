"""The jobs that need a tray, filed so that finding the next one takes no longer with thousands than with two."""

from __future__ import annotations

import heapq
from bisect import bisect_left, insort
from collections.abc import Iterator
from operator import attrgetter

from planner.manager.records import Need
from planner.manager.tracking.jobs import JobRun

_POSITION = attrgetter("position")


def rank(job: JobRun) -> tuple[int, tuple[int, ...]]:
    """The job with the least goes first."""
    return -job.priority, job.position


class Waiting:
    def __init__(self) -> None:
        self._by_need: dict[Need, list[JobRun]] = {}
        self.needs: dict[JobRun, Need] = {}

    def __bool__(self) -> bool:
        return bool(self.needs)

    def file(self, job: JobRun, need: Need) -> None:
        self.remove(job)
        self.needs[job] = need
        insort(self._by_need.setdefault(need, []), job, key=_POSITION)

    def remove(self, job: JobRun) -> None:
        if need := self.needs.pop(job, None):
            jobs = self._by_need[need]
            del jobs[bisect_left(jobs, job.position, key=_POSITION)]
            if not jobs:
                del self._by_need[need]

    def heads(self) -> list[JobRun]:
        """The first job of each need."""
        return [jobs[0] for jobs in self._by_need.values()]

    def of_priority(self, priority: int) -> Iterator[JobRun]:
        """In the order of the queue."""
        return heapq.merge(*(jobs for need, jobs in self._by_need.items() if need.priority == priority), key=_POSITION)
