"""The open jobs, as the journal has them."""

from __future__ import annotations

from bisect import bisect_left, insort
from collections import Counter, OrderedDict
from collections.abc import Hashable, Iterable
from typing import Generic, TypeVar

from msgspec import Struct
from msgspec.structs import replace

from daemon.journal import JobRow, JournalReader, Restored
from planner.manager import Admission
from planner.manager.records import JobProgress, JobState
from planner.model import Machine, Request
from planner.model.work import says_set_end

_Key = TypeVar("_Key", bound=Hashable)
_Rank = tuple[bool, bool, int, bool, tuple[int, ...], str]


class KnownJob(Struct, frozen=True):
    """What was requested of a job, and how far it has got."""

    row: JobRow
    progress: JobProgress
    fed_local: int = 0
    """When a sheet for it last came, be it new, repeated or put off; or when the daemon started."""

    @property
    def state(self) -> JobState:
        """A job counts as canceled from the OK on, though the manager hears of it a moment later."""
        return "canceled" if self.row.canceled and self.progress.state != "completed" else self.progress.state

    @property
    def over(self) -> bool:
        return self.state in ("completed", "canceled")

    @property
    def held(self) -> bool:
        return self.row.present_options.hold and not self.over

    @property
    def unreleased(self) -> bool:
        """It is held only because its submitter has yet to release it."""
        return self.held and self.row.hold is None and self.row.header.provisional

    @property
    def review(self) -> str | None:
        """Why a person must look at it, until someone has released it."""
        return self.row.header.review if self.held and self.row.hold is None else None

    @property
    def withdrawn(self) -> bool:
        """It was submitted held, and canceled without a release. Nothing printed, so another job may have its name."""
        return self.progress.final and self.row.canceled and self.row.options.hold and self.row.hold is None

    @property
    def mid_set(self) -> bool:
        return self.progress.set_from <= self.progress.done

    @property
    def rests(self) -> bool:
        """A held job finishes its set before it stops."""
        return self.held and not self.mid_set

    @property
    def owed(self) -> int:
        """Sheets of all copies that are wanted and not yet done."""
        return 0 if self.row.canceled else self.row.total - self.progress.done

    @property
    def backlog(self) -> int:
        """Stored sheets that are still needed. Copies store none."""
        return min(self.row.sheets, self.owed)

    @property
    def rank(self) -> _Rank:
        """Sorts in running order: as the manager takes jobs, with those last that it would pass over."""
        priority = self.row.present_options.priority
        waits = self.progress.tray is None
        return not self.row.begun, self.rests, -priority, waits, self.row.queue_position, self.row.name

    def kinds_for_tray(self, admission: Admission) -> list[Request]:
        """The kinds of sheet that bear on which tray it can get.

        One that only an earlier machine could make does not. It is done, or else it blocks the job by itself.
        """
        kinds = [kind for kind, _ in self.row.kinds]
        if self.progress.done and self.progress.tray is None:
            return [kind for kind in kinds if admission.trays(self.row.options, [kind])]
        return kinds

    def has_work(self, machine: Machine) -> bool:
        """Whether it has a sheet that could be printed now, if nothing were in the way."""
        row = self.row
        marked = bool(row.kinds) and says_set_end(machine, row.kinds[-1][0])
        may_end_set = machine.set_end is not None and not row.ended and not marked
        return self.owed > may_end_set and not self.rests


class Groups(Generic[_Key]):
    """Names of jobs under keys. Each group keeps the order of its adding, and none is empty."""

    def __init__(self) -> None:
        self.groups: dict[_Key, OrderedDict[str, None]] = {}
        self._keys: dict[str, _Key] = {}

    def __getitem__(self, key: _Key) -> Iterable[str]:
        return self.groups.get(key, ())

    def file(self, name: str, key: _Key | None) -> None:
        """None takes the name out."""
        if (old := self._keys.pop(name, None)) is not None and old != key:
            del self.groups[old][name]
            if not self.groups[old]:
                del self.groups[old]
        if key is not None:
            self._keys[name] = key
            self.groups.setdefault(key, OrderedDict())[name] = None


class OpenJobs:
    """Holds only what is on disk. Sheets and finished jobs stay in the journal.

    Every sum and order is kept up with each change, so that no question needs a walk through all jobs.
    """

    def __init__(self, machine: Machine, reader: JournalReader, restored: Restored, local: int) -> None:
        self._machine = machine
        self.reader = reader
        self.last_job = restored.last_job
        self.last_position = max([self.last_job, *(row.queue_position[0] for row, _ in restored.jobs)])
        self.last_instruction = max(restored.instructions, default=0)
        self.by_name: dict[str, KnownJob] = {}
        """Oldest first."""
        self.owed = self.backlog = 0
        self.states = Counter[JobState]()
        self.resting = 0
        """Those of the pending jobs that are held."""
        self.held_until: dict[str, int] = {}
        self.on_tray = Groups[str]()
        self.remaking = Groups[str]()
        """By the job whose images they print again."""
        self.with_work = Groups[bool]()
        """The jobs that have work, by whether they are blocked."""
        self._ranks: list[_Rank] = []
        for row, progress in restored.jobs:
            self._file(row.name, KnownJob(row, progress or JobProgress(row.name), local))

    def adopt(self, machine: Machine) -> None:
        self._machine = machine
        for name, job in list(self.by_name.items()):
            self._file(name, job)

    def find(self, name: str) -> KnownJob | None:
        """An open job, or one that has finished."""
        if name in self.by_name:
            return self.by_name[name]
        found = self.reader.job(name)
        return found and KnownJob(found[0], found[1] or JobProgress(name))

    def in_running_order(self, limit: int, skip: int = 0) -> list[KnownJob]:
        return [self.by_name[rank[-1]] for rank in self._ranks[skip : skip + limit]]

    def put(self, row: JobRow, local: int) -> None:
        job = self.by_name.get(row.name) or KnownJob(JobRow(row.id, row.name), JobProgress(row.name))
        self._file(row.name, KnownJob(row, job.progress, local if row.sheets > job.row.sheets else job.fed_local))

    def note_sheet_offered(self, name: str, local: int) -> None:
        if job := self.by_name.get(name):
            self.by_name[name] = replace(job, fed_local=local)

    def note(self, progress: JobProgress) -> None:
        if job := self.by_name.get(progress.job):
            self._file(progress.job, None if progress.final else replace(job, progress=progress))

    def _file(self, name: str, job: KnownJob | None) -> None:
        old = self.by_name.get(name)
        old_rank = old and old.rank
        rank = job and job.rank
        if old_rank and old_rank != rank:
            del self._ranks[bisect_left(self._ranks, old_rank)]
        if rank and rank != old_rank:
            insort(self._ranks, rank)
        if old:
            self._count(old, -1)
        if job:
            self._count(job, 1)
            self.by_name[name] = job
        else:
            del self.by_name[name]
        tray = job.progress.tray if job and not job.over else None
        blocked = job.state == "blocked" if job and job.has_work(self._machine) else None
        self.on_tray.file(name, tray)
        self.remaking.file(name, job.row.option("remakes") if job else None)
        self.held_until.pop(name, None)
        if job and (until := job.row.option("hold_until")):
            self.held_until[name] = until
        self.with_work.file(name, blocked)

    def _count(self, job: KnownJob, sign: int) -> None:
        self.owed += sign * job.owed
        self.backlog += sign * job.backlog
        self.states[job.state] += sign
        self.resting += sign * (job.held and job.state == "pending")
