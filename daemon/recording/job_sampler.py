"""Which jobs a daemon's run tells of: the head of the queue, those with sheets in the machine, and each as it finishes.

Why a job waits depends on other jobs and on the clock, so no event says when that changes. The jobs are therefore
looked at a few times a second. Their number is bounded, so a long queue costs no more than a short one.
"""

from __future__ import annotations

from itertools import count

import msgspec
from msgspec.structs import asdict, replace

from daemon.core import Core
from daemon.recording.chronicle import Chronicle
from daemon.recording.entries import Job, Queue
from protocol import messages as m

HEAD = 50
"""Open jobs that are followed, in running order. The console asks for later ones only when someone looks for them."""
_FINISHED_JOBS = 10
"""Finished jobs read from the journal at the start, so that a restart does not empty the console's list."""


def job_entry(state: m.JobState, t: int, number: int) -> Job:
    """The entry takes from the state each field of the same name."""
    piles = [pile._asdict() for pile in state.piles]
    return msgspec.convert(asdict(state) | {"t": t, "number": number, "piles": piles}, Job)


class JobSampler:
    def __init__(self, core: Core, chronicle: Chronicle) -> None:
        self._core = core
        self._chronicle = chronicle
        self._next_number = count()
        self._numbers: dict[str, int] = {}
        """A job keeps its letter when it leaves the head of the queue and comes back."""
        self._followed: dict[str, Job] = {}
        self._listed: tuple[str, ...] | None = None
        for state in reversed(core.history(_FINISHED_JOBS)):
            chronicle.add(job_entry(state, 0, next(self._next_number)))

    def look(self, t: int) -> None:
        states = {state.job: state for state in self._core.queue(HEAD)}
        for name in dict.fromkeys(sheet.job for sheet in self._chronicle.flying.values()):
            if name in self._followed and name not in states and (state := self._core.job(name)):
                states[name] = state
        self._followed = {name: self._tell(state, t) for name, state in states.items()}
        listed = tuple(name for name, job in self._followed.items() if not job.over)
        if listed != self._listed:
            self._listed = listed
            self._chronicle.add(Queue(t, listed))

    def follow(self, name: str, t: int) -> None:
        """Call this before a job's sheet is told of, since the sheet takes the job's letter."""
        if name not in self._followed and (state := self._core.job(name)):
            self._followed[name] = self._tell(state, t)
            self._listed = None

    def finish(self, name: str, t: int) -> None:
        if state := self._core.job(name):
            self._tell(state, t)
        self._followed.pop(name, None)
        self._numbers.pop(name, None)

    def _tell(self, state: m.JobState, t: int) -> Job:
        if state.job not in self._numbers:
            self._numbers[state.job] = next(self._next_number)
        job = job_entry(state, t, self._numbers[state.job])
        old = self._followed.get(state.job)
        if old is None or replace(old, t=t) != job:
            self._chronicle.add(job)
        return job
