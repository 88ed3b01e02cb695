"""What a handler is given with a request. `verbs` lists the handlers.

A handler gives the reply, and any events that follow it. To refuse a request it raises, before it changes anything.
It must allow repeats, since a client sends again whatever got no reply, and a failed commit runs it a second time.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from msgspec import Struct

from daemon.core.job_changes import JobChanges
from daemon.core.open_jobs import KnownJob
from daemon.core.overview import Overview
from daemon.core.planning import Planning
from daemon.core.trace import Trace
from daemon.journal import JobRow
from daemon.journal.rows import Instruction
from daemon.settings.sections import Limits
from planner.manager import Admission
from planner.model import Machine
from protocol import Code, ProtocolError
from protocol import messages as m

Answer = list[m.Message]

PUT_OFF: tuple[Code, ...] = ("busy", "limit")
"""The codes that ask for the same request again later."""

Gaps = dict[str, tuple[int, Code]]
"""By job, the first request of one connection that was put off: its `seq` or 0 for JOB, and the code that it got.

A client may have many requests under way. Once one of them is put off, so are the job's later ones until it is sent
again. Otherwise an END could cut the job short, or its sheets print without their JOB's options.
"""

_MOST_INSTRUCTIONS = 1000
"""Instructions that may wait for the manager. Each is a row on disk until then."""


class Closure(NamedTuple):
    """Why nothing can be stored now."""

    cause: str
    in_doubt: bool = False
    """A commit has failed, and may yet count after a crash."""

    def refusal(self) -> ProtocolError:
        outcome = "it is unknown whether this was stored" if self.in_doubt else "nothing was stored"
        return ProtocolError("busy", f"{self.cause}; {outcome}, so send this again later")


class Environment(Struct):
    """The parts of the daemon that handlers consult."""

    machine: Machine
    admission: Admission
    limits: Limits
    planning: Planning
    overview: Overview
    trace: Trace
    date: Callable[[], int]
    """Seconds since 1970."""
    why_gone: Callable[[str, str], str | None] = lambda job, image: None
    """Why an image of that job cannot be fetched any more. None if it can."""


class Context(Struct, frozen=True):
    """The circumstances of one request."""

    environment: Environment
    changes: JobChanges
    gaps: Gaps
    closed: Closure | None

    def need_storage(self) -> None:
        """A handler calls this before it adds to `changes`."""
        if self.closed:
            raise self.closed.refusal()

    def need_certainty(self) -> None:
        """A handler calls this first if it may undo an earlier request.

        That there seems to be nothing to undo proves nothing while a failed commit may hold that request.
        """
        if self.closed and self.closed.in_doubt:
            raise self.closed.refusal()

    def known_job(self, name: str) -> KnownJob:
        if job := self.changes.job(name):
            return job
        raise ProtocolError(
            "unknown",
            f"unknown job {name}; use its whole name as listed. "
            "It may also have no sheet yet, or have finished too long ago",
        )

    def need_room_for_job(self) -> None:
        if (count := self.changes.open_jobs) >= self.environment.limits.open_jobs:
            raise ProtocolError("limit", f"{count} jobs are open already; wait for some, or cancel some")

    def open_job(self, header: m.Job) -> JobRow:
        self.need_room_for_job()
        return self.changes.open(header)

    def instruct(self, instruction: Instruction) -> None:
        self.need_storage()
        if self.environment.planning.instructions + len(self.changes.instructions) >= _MOST_INSTRUCTIONS:
            raise Closure("the planner has yet to apply earlier requests").refusal()
        self.changes.instruct(instruction)
