"""What goes into the journal, and what comes out."""

from __future__ import annotations

from functools import lru_cache

import msgspec
from msgspec import Struct

from planner.manager.effects import Spoiled
from planner.manager.events import JobUpdate
from planner.manager.records import Flight, JobProgress, Ledger, Record
from planner.model import JobOptions, Request


class JobRow(Struct, frozen=True):
    """What was requested of a job. Ids rise in the order of arrival."""

    id: int
    name: str
    options: JobOptions = JobOptions()
    sheets: int = 0
    ended: bool = False
    canceled: bool = False

    @property
    def begun(self) -> bool:
        """Whether the job concerns the manager. Options alone do not."""
        return bool(self.sheets or self.ended or self.canceled)

    def update(self) -> JobUpdate:
        return JobUpdate(self.name, self.options, self.sheets, self.ended, self.canceled)


class Commit(Struct):
    """One transaction."""

    age: int
    """Microseconds for which daemons have run on this journal. Unlike the wall clock, it never steps."""
    jobs: list[JobRow] = []
    sheets: list[tuple[int, int, Request]] = []
    """Job id, seq and request."""
    paused: bool | None = None
    unblocking: dict[str, bool] = {}
    """True from a job's UNBLOCK until the commit that holds the manager's answer to it."""
    records: list[Record | Spoiled] = []
    needs_room: bool = False
    """Refuse this commit if the disk is down to its reserve."""
    expire_before: int | None = None
    """Drop a bounded share of the jobs that finished before this age."""


class Restored(Struct, frozen=True):
    """All that a daemon starts from. `jobs` are those that are not final, oldest first."""

    age: int
    paused: bool
    last_job: int
    jobs: tuple[tuple[JobRow, JobProgress | None], ...]
    unblocking: tuple[str, ...]
    ledger: Ledger
    flights: tuple[Flight, ...]


def to_json(value: object) -> str:
    return msgspec.json.encode(value).decode()


@lru_cache(maxsize=4096)
def request_to_json(request: Request) -> str:
    return to_json(dict(request))


@lru_cache(maxsize=4096)
def request_from_json(text: str) -> Request:
    return tuple(msgspec.json.decode(text, type=dict[str, str]).items())
