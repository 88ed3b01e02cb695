"""What goes into the journal, and what comes out."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from daemon.text.job_options import SUBMITTER_KEYS, given_options, planner_options
from planner.errors import warn_superseded
from planner.manager.effects import Spoiled
from planner.manager.events import Count, JobUpdate, Unblock
from planner.manager.records import Flight, JobProgress, Ledger, Record
from planner.model import JobOptions, Machine, Request
from protocol.messages import Job

Instruction = Unblock | Count
"""An operator's request that the manager must apply exactly once.

It is stored before its OK, and deleted by the commit that stores what the manager made of it. So whatever is in the
journal at a start has yet to take effect.
"""

Images = tuple[str | None, str | None]
"""The names of what goes on a sheet's front and back."""
NO_IMAGES: Images = (None, None)

Kinds = tuple[tuple[Request, int], ...]
"""How many sheets of one copy make each request. The newest sheet's request comes last."""


class JobRow(Struct, frozen=True):
    """What was requested of a job. Ids rise in the order of arrival."""

    id: int
    name: str
    options: JobOptions = JobOptions()
    """As submitted. `present_options` has what CHANGE made of them."""
    sheets: int = 0
    ended: bool = False
    canceled: bool = False
    other_options: tuple[tuple[str, Any], ...] = ()
    """Those given for which the planner's `options` have no field. Read them through `header`."""
    priority: int | None = None
    hold: bool | None = None
    """These two are None until a CHANGE sets them."""
    kinds: Kinds = ()

    @classmethod
    def from_header(
        cls, number: int, header: Job, sheets: int = 0, ended: bool = False, canceled: bool = False
    ) -> JobRow:
        others = tuple(pair for pair in _given(header).items() if pair[0] not in JobOptions.__struct_fields__)
        return cls(number, header.job, planner_options(header), sheets, ended, canceled, others)

    @property
    def header(self) -> Job:
        """The JOB line, with every option."""
        return Job(self.name, **msgspec.structs.asdict(self.options), **dict(self.other_options))

    @property
    def present_options(self) -> JobOptions:
        options = self.options if self.priority is None else replace(self.options, priority=self.priority)
        return options if self.hold is None else replace(options, hold=self.hold)

    @property
    def begun(self) -> bool:
        """Whether the job concerns the manager. Options alone do not."""
        return bool(self.sheets or self.ended or self.canceled)

    @property
    def total(self) -> int:
        """Sheets in all copies. Until the job ends there is only the first."""
        return self.sheets * (self.options.copies if self.ended else 1)

    def update(self) -> JobUpdate:
        # Whoever builds a row without its kinds leaves the counting to the manager.
        kinds = self.kinds if sum(count for _, count in self.kinds) == self.sheets else ()
        return JobUpdate(self.name, self.present_options, self.sheets, self.ended, self.canceled, kinds)


class Commit(Struct):
    """One transaction."""

    age: int
    """Microseconds for which daemons have run on this journal. Unlike the wall clock, it never steps."""
    jobs: list[JobRow] = []
    sheets: list[tuple[int, int, Request]] = []
    """Job id, seq and request."""
    paused: bool | None = None
    unblocking: dict[str, bool] = {}
    """Superseded by `instructions` and `applied`. It stores (True) or deletes (False) a job's `Unblock`."""
    records: list[Record | Spoiled] = []
    needs_room: bool = False
    """Refuse this commit if the disk is down to its reserve."""
    expire_before: int | None = None
    """Drop a bounded share of the jobs that finished before this age."""
    images: dict[tuple[int, int], Images] = {}
    """By job id and seq, for the sheets that have any."""
    instructions: dict[int, Instruction] = {}
    """By number. Numbers rise in the order of arrival."""
    applied: list[int] = []
    """The numbers of the instructions whose outcome is in `records`."""
    machine: Machine | None = None
    """It comes into force, and `records` carry all that is stored over to it."""

    def __post_init__(self) -> None:
        if self.unblocking:
            warn_superseded("Commit.unblocking", "Commit.instructions and Commit.applied")


class Restored(Struct, frozen=True):
    """All that a daemon starts from. `jobs` are those that are not final, oldest first."""

    age: int
    paused: bool
    last_job: int
    jobs: tuple[tuple[JobRow, JobProgress | None], ...]
    unblocking: tuple[str, ...]
    """Superseded by `instructions`. It has the jobs of the `Unblock`s among those."""
    ledger: Ledger
    flights: tuple[Flight, ...]
    instructions: dict[int, Instruction] = {}


def to_json(value: object) -> str:
    return msgspec.json.encode(value).decode()


def options_to_json(header: Job) -> str:
    """Defaults are left out, so a new option needs no migration."""
    return to_json(_given(header))


def _given(header: Job) -> dict[str, Any]:
    return given_options(header) | {key: value for key in SUBMITTER_KEYS if (value := getattr(header, key))}


def kinds_to_json(kinds: Kinds) -> str:
    return to_json([(dict(request), count) for request, count in kinds])


def kinds_from_json(text: str) -> Kinds:
    pairs = msgspec.json.decode(text, type=list[tuple[dict[str, str], int]])
    return tuple((tuple(request.items()), count) for request, count in pairs)


def header_from_json(name: str, options: str) -> Job:
    return msgspec.convert(msgspec.json.decode(options, type=dict[str, Any]) | {"job": name}, Job)


@lru_cache(maxsize=4096)
def request_to_json(request: Request) -> str:
    return to_json(dict(request))


@lru_cache(maxsize=4096)
def request_from_json(text: str) -> Request:
    return tuple(msgspec.json.decode(text, type=dict[str, str]).items())
