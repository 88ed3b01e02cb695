"""What goes into the journal, and what comes out."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from daemon.text.job_options import SUBMITTER_KEYS, given_options, planner_options
from planner.errors import warn_superseded
from planner.manager.effects import Cleared, Spoiled
from planner.manager.events import Count, JobUpdate, Unblock
from planner.manager.records import Flight, JobProgress, Ledger, Record
from planner.model import JobOptions, Machine, Request
from protocol.messages import HistoryEntry, Job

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
    """Its `priority` and `hold` stay as they were submitted. `present_options` has what the manager is told."""
    sheets: int = 0
    ended: bool = False
    canceled: bool = False
    other_options: tuple[tuple[str, Any], ...] = ()
    """Those given for which the planner's `options` have no field. Read them through `header` or `option`."""
    priority: int | None = None
    hold: bool | None = None
    """These two are None until a CHANGE sets them."""
    kinds: Kinds = ()
    position: tuple[int, ...] = ()
    """Among jobs of one priority, the least goes first. A job gets it with its first sheet."""
    edition: int = 0
    """How often its sheets were replaced."""
    first_header: Job | None = None
    """The JOB line as it came, once its options have been changed. A repeat must match this one."""
    proof_job: str | None = None
    """The proof of its present sheets and engines."""
    proofed: bool = False
    """That proof is approved, and counts as one of the copies."""

    @classmethod
    def from_header(
        cls, number: int, header: Job, sheets: int = 0, ended: bool = False, canceled: bool = False
    ) -> JobRow:
        return cls(number, header.job, planner_options(header), sheets, ended, canceled, _other_options(header))

    @property
    def header(self) -> Job:
        """The JOB line, with every option."""
        return Job(self.name, **msgspec.structs.asdict(self.options), **dict(self.other_options))

    @property
    def present_header(self) -> Job:
        """The JOB line that would ask for the job as it is now."""
        return replace(self.header, priority=self.present_options.priority, hold=self.held_for_good)

    def with_header(self, header: Job) -> JobRow:
        if header == (old := self.header):
            return self
        first = self.first_header or old
        return replace(self, options=planner_options(header), other_options=_other_options(header), first_header=first)

    def option(self, name: str) -> Any:
        """One of the `other_options`, or None if it is not given. This is quicker than `header`."""
        for key, value in self.other_options:
            if key == name:
                return value
        return None

    @property
    def held_for_good(self) -> bool:
        """It is held until someone releases it, and not only until a time or an approval."""
        return self.options.hold if self.hold is None else self.hold

    @property
    def present_options(self) -> JobOptions:
        """The manager knows only one kind of hold, and only the copies that are left for it to print."""
        options = self.options
        hold = bool(self.held_for_good or self.option("hold_until") or self.option("proof"))
        if self.priority is None and hold == options.hold and not self.proofed:
            return options
        copies = max(1, options.copies - self.proofed)
        return replace(options, priority=self.priority or options.priority, hold=hold, copies=copies)

    @property
    def queue_position(self) -> tuple[int, ...]:
        """Jobs of formats 1 to 3 have no `position`, and go in the order of their ids."""
        return self.position or (self.id,)

    @property
    def begun(self) -> bool:
        """Whether the job concerns the manager. Options alone do not."""
        return bool(self.sheets or self.ended or self.canceled or self.edition)

    @property
    def total(self) -> int:
        """Sheets in all copies but an approved proof. Until the job ends there is only the first."""
        return self.sheets * (self.options.copies - self.proofed if self.ended else 1)

    def update(self) -> JobUpdate:
        # Whoever builds a row without its kinds leaves the counting to the manager.
        kinds = self.kinds if sum(count for _, count in self.kinds) == self.sheets else ()
        state = self.present_options, self.sheets, self.ended, self.canceled, kinds
        update = JobUpdate(self.name, *state, self.queue_position, self.edition)
        # If the proof was the only copy, no sheet is left.
        return (
            update if self.total or not self.sheets else replace(update, sheets=0, kinds=(), edition=self.edition + 1)
        )


class Amendments(Struct, frozen=True, omit_defaults=True):
    """The fields of `JobRow` that share one column, so that a new one needs no migration."""

    position: tuple[int, ...] = ()
    edition: int = 0
    first_header: Job | None = None
    proof_job: str | None = None
    proofed: bool = False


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
    records: list[Record | Spoiled | Cleared] = []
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
    date: int = 0
    """Seconds since 1970. It dates the history and the accounts."""
    history: list[tuple[str, HistoryEntry]] = []
    """Each with its job. The journal itself adds that a job has started or finished."""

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


def _other_options(header: Job) -> tuple[tuple[str, Any], ...]:
    return tuple(pair for pair in _given(header).items() if pair[0] not in JobOptions.__struct_fields__)


def amendments_to_json(row: JobRow) -> str:
    return to_json(Amendments(*(getattr(row, name) for name in Amendments.__struct_fields__)))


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
