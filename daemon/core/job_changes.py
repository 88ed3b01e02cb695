"""What the requests of the next commit will change."""

from __future__ import annotations

from collections.abc import Sequence

from msgspec.structs import replace

from daemon.core.open_jobs import KnownJob, OpenJobs
from daemon.journal import JobRow
from daemon.journal.rows import NO_IMAGES, Images, Instruction
from planner.manager.records import JobProgress
from planner.model import Request
from protocol import messages as m


class JobChanges:
    """Shows the jobs as they will be. No commit runs while it takes changes, and a failed commit just drops it."""

    def __init__(self, jobs: OpenJobs) -> None:
        self._jobs = jobs
        self.paused: bool | None = None
        """None unless it changes."""
        self.last_job = jobs.last_job
        self.last_position = jobs.last_position
        self.open_jobs = len(jobs.by_name)
        self.owed = jobs.owed
        self.backlog = jobs.backlog
        self.rows: dict[str, JobRow] = {}
        self.sheets: dict[tuple[int, int], Request] = {}
        self.images: dict[tuple[int, int], Images] = {}
        self.instructions: dict[int, Instruction] = {}
        self.history: list[tuple[str, m.HistoryEntry]] = []
        self._found: dict[str, KnownJob | None] = {}

    @property
    def changed(self) -> bool:
        return bool(self.rows or self.instructions) or self.paused is not None

    @property
    def adds_work(self) -> bool:
        return bool(self.sheets) or self.last_job != self._jobs.last_job

    def apply(self, local: int) -> None:
        """Call this once the changes are on disk."""
        self._jobs.last_job = self.last_job
        self._jobs.last_position = self.last_position
        self._jobs.last_instruction += len(self.instructions)
        for row in self.rows.values():
            self._jobs.put(row, local)

    def job(self, name: str) -> KnownJob | None:
        if name not in self._found:
            self._found[name] = self._jobs.find(name)
        return self._found[name]

    def queued(self) -> list[JobRow]:
        """The open jobs that have a position."""
        jobs = self._jobs.by_name | {name: self.job(name) for name in self.rows}
        return [job.row for job in jobs.values() if job and job.row.begun and not job.over]

    def remaking(self, name: str) -> set[str]:
        """The jobs that are not final, and print the images of this one."""
        return {*self._jobs.remaking[name], *(row.name for row in self.rows.values() if row.option("remakes") == name)}

    def sheet(self, row: JobRow, seq: int) -> tuple[Request, Images]:
        return self.sheets_of(row, seq, 1)[0]

    def sheets_of(self, row: JobRow, first: int, count: int) -> list[tuple[Request, Images]]:
        """Those on disk come before those that are about to be stored."""
        keys = [key for seq in range(first, first + count) if (key := (row.id, seq)) in self.sheets]
        stored = self._jobs.reader.sheets(row.name, first, count - len(keys)) if len(keys) < count else []
        return stored + [(self.sheets[key], self.images.get(key, NO_IMAGES)) for key in keys]

    def open(self, header: m.Job) -> JobRow:
        """A finished job of that name, if there is one, is dropped."""
        self._found[header.job] = None
        self.last_job += 1
        self.open_jobs += 1
        self.note(header.job, m.HistoryEntry("submitted", other=header.remakes or header.reprints))
        return self.put(JobRow.from_header(self.last_job, header))

    def add_sheets(self, row: JobRow, sheets: Sequence[tuple[Request, Images]]) -> JobRow:
        kinds = dict(row.kinds)
        for seq, (request, images) in enumerate(sheets, row.sheets + 1):
            kinds[request] = kinds.pop(request, 0) + 1
            self.sheets[row.id, seq] = request
            # The sheets of an earlier edition are written over and never deleted, since the manager may be reading.
            if images != NO_IMAGES or row.edition:
                self.images[row.id, seq] = images
        return self.put(replace(row, sheets=row.sheets + len(sheets), kinds=tuple(kinds.items())))

    def put(self, row: JobRow) -> JobRow:
        old = self.job(row.name) or KnownJob(JobRow(row.id, row.name), JobProgress(row.name))
        if row.begun and not old.row.begun:
            self.last_position += 1
            row = replace(row, position=(self.last_position,))
        new = self._found[row.name] = replace(old, row=row)
        self.rows[row.name] = row
        self.owed += new.owed - old.owed
        self.backlog += new.backlog - old.backlog
        return row

    def move_before(self, row: JobRow, follower: JobRow) -> None:
        """Positions sort like words, so there is always one between two others, and no other job need move."""
        high = follower.queue_position
        others = (job.row for job in self._jobs.by_name.values() if job.row.name not in self.rows)
        positions = (other.queue_position for other in (*others, *self.rows.values()) if other.begun)
        low = max((position for position in positions if position < high), default=())
        self.put(replace(row, position=(*low, high[len(low)] - 1 if high[: len(low)] == low else 0)))

    def note(self, job: str, entry: m.HistoryEntry) -> None:
        self.history.append((job, entry))

    def instruct(self, instruction: Instruction) -> None:
        last = self._jobs.last_instruction + len(self.instructions)
        if self.instructions.get(last) != instruction:
            self.instructions[last + 1] = instruction
