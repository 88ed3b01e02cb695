"""What the requests of the next commit will change."""

from __future__ import annotations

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
        self.open_jobs = len(jobs.by_name)
        self.owed = jobs.owed
        self.backlog = jobs.backlog
        self.rows: dict[str, JobRow] = {}
        self.sheets: dict[tuple[int, int], Request] = {}
        self.images: dict[tuple[int, int], Images] = {}
        self.instructions: dict[int, Instruction] = {}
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
        self._jobs.last_instruction += len(self.instructions)
        for row in self.rows.values():
            self._jobs.put(row, local)

    def job(self, name: str) -> KnownJob | None:
        if name not in self._found:
            self._found[name] = self._jobs.find(name)
        return self._found[name]

    def sheet(self, row: JobRow, seq: int) -> tuple[Request, Images]:
        if (key := (row.id, seq)) in self.sheets:
            return self.sheets[key], self.images.get(key, NO_IMAGES)
        reader = self._jobs.reader
        return reader.requests(row.name, seq, 1)[0], reader.images(row.name, seq)

    def open(self, header: m.Job) -> JobRow:
        """A finished job of that name, if there is one, is dropped."""
        self._found[header.job] = None
        self.last_job += 1
        self.open_jobs += 1
        row = JobRow.from_header(self.last_job, header)
        self.put(row)
        return row

    def add_sheet(self, row: JobRow, request: Request, images: Images) -> JobRow:
        kinds = dict(row.kinds)
        kinds[request] = kinds.pop(request, 0) + 1
        self.put(replace(row, sheets=row.sheets + 1, kinds=tuple(kinds.items())))
        self.sheets[row.id, row.sheets + 1] = request
        if images != NO_IMAGES:
            self.images[row.id, row.sheets + 1] = images
        return self.rows[row.name]

    def put(self, row: JobRow) -> None:
        old = self.job(row.name) or KnownJob(JobRow(row.id, row.name), JobProgress(row.name))
        new = self._found[row.name] = replace(old, row=row)
        self.rows[row.name] = row
        self.owed += new.owed - old.owed
        self.backlog += new.backlog - old.backlog

    def instruct(self, instruction: Instruction) -> None:
        last = self._jobs.last_instruction + len(self.instructions)
        if self.instructions.get(last) != instruction:
            self.instructions[last + 1] = instruction
