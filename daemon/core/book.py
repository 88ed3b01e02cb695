"""The jobs as the journal has them, and a draft of the changes that the next commit will make."""

from __future__ import annotations

from collections import defaultdict

from msgspec.structs import replace

from daemon.journal import JobRow, JournalReader, Restored
from planner.manager.records import JobProgress
from planner.model import JobOptions, Request


class Book:
    """Holds the open jobs, and only what is on disk of them. Sheets and finished jobs stay in the journal."""

    def __init__(self, reader: JournalReader, restored: Restored) -> None:
        self.reader = reader
        self.paused, self.last_job = restored.paused, restored.last_job
        self.rows = {row.name: row for row, _ in restored.jobs}
        self.progress = {row.name: progress for row, progress in restored.jobs if progress}
        self.backlog = sum(map(self._owed, self.rows))
        """Sheets that are wanted and not yet done."""
        self._on_tray: dict[str | None, set[str]] = defaultdict(set)
        for name, progress in self.progress.items():
            self._on_tray[progress.tray].add(name)

    def find(self, name: str) -> tuple[JobRow, JobProgress] | None:
        found = (self.rows[name], self.progress.get(name)) if name in self.rows else self.reader.job(name)
        return found and (found[0], found[1] or JobProgress(name))

    def adopt(self, draft: Draft) -> None:
        self.paused, self.last_job = draft.paused, draft.last_job
        for name, row in draft.rows.items():
            self.backlog -= self._owed(name)
            self.rows[name] = row
            self.backlog += self._owed(name)

    def note(self, progress: JobProgress) -> None:
        self.backlog -= self._owed(progress.job)
        if old := self.progress.get(progress.job):
            self._on_tray[old.tray].discard(old.job)
        if progress.final:
            self.rows.pop(progress.job, None)
            self.progress.pop(progress.job, None)
        else:
            self.progress[progress.job] = progress
            self._on_tray[progress.tray].add(progress.job)
        self.backlog += self._owed(progress.job)

    def on_tray(self, tray: str) -> list[str]:
        return sorted(self._on_tray[tray])

    def _owed(self, name: str) -> int:
        row, progress = self.rows.get(name), self.progress.get(name)
        return 0 if row is None or row.canceled else row.sheets - (progress.done if progress else 0)


class Draft:
    """The book as it will be. No commit runs while a draft takes changes, and a failed commit just drops it."""

    def __init__(self, book: Book) -> None:
        self._book = book
        self.paused, self.last_job = book.paused, book.last_job
        self.open_jobs, self.backlog = len(book.rows), book.backlog
        self.rows: dict[str, JobRow] = {}
        self.sheets: dict[tuple[int, int], Request] = {}
        self.unblocking: dict[str, bool] = {}
        self._found: dict[str, tuple[JobRow, JobProgress] | None] = {}

    @property
    def changed(self) -> bool:
        return bool(self.rows or self.unblocking) or self.paused != self._book.paused

    def row(self, name: str) -> JobRow | None:
        if name in self.rows:
            return self.rows[name]
        found = self._find(name)
        return found[0] if found else None

    def progress(self, name: str) -> JobProgress:
        found = self._find(name)
        return found[1] if found else JobProgress(name)

    def keeper(self, tray: str) -> str | None:
        """The job that has the tray and no END, and so may keep it for ever."""
        rows = filter(None, map(self.row, self._book.on_tray(tray)))
        return next((row.name for row in rows if not (row.ended or row.canceled)), None)

    def request(self, row: JobRow, seq: int) -> Request:
        drafted = self.sheets.get((row.id, seq))
        return self._book.reader.requests(row.name, seq, 1)[0] if drafted is None else drafted

    def open(self, name: str, options: JobOptions) -> JobRow:
        self.last_job += 1
        self.open_jobs += 1
        row = self.rows[name] = JobRow(self.last_job, name, options)
        return row

    def add_sheet(self, row: JobRow, request: Request) -> None:
        self.rows[row.name] = replace(row, sheets=row.sheets + 1)
        self.sheets[row.id, row.sheets + 1] = request
        self.backlog += 1

    def end(self, row: JobRow) -> None:
        self.rows[row.name] = replace(row, ended=True)

    def cancel(self, row: JobRow) -> None:
        self.rows[row.name] = replace(row, canceled=True)
        self.backlog -= row.sheets - self.progress(row.name).done

    def _find(self, name: str) -> tuple[JobRow, JobProgress] | None:
        if name not in self._found:
            self._found[name] = self._book.find(name)
        return self._found[name]
