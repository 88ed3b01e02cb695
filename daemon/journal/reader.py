"""Reading the journal. In WAL mode a reader sees only whole commits, and never waits for the writer."""

from __future__ import annotations

import sqlite3
from pathlib import Path
from typing import Any, TypeVar

from msgspec import convert
from msgspec.json import decode
from msgspec.structs import asdict, replace

from daemon.accounts import by_stock
from daemon.journal import schema
from daemon.journal.errors import JournalError, damaged, explained
from daemon.journal.rows import (
    NO_IMAGES,
    Amendments,
    Images,
    Instruction,
    JobRow,
    Restored,
    header_from_json,
    kinds_from_json,
    request_from_json,
)
from planner.manager.effects import Cleared, Spoiled
from planner.manager.events import Unblock
from planner.manager.records import Flight, JobProgress, Ledger, Usage
from planner.model import Machine, Request
from protocol.messages import HistoryEntry, ListAccounts, ListedAccount

_Value = TypeVar("_Value", int, str)

_JOBS = "SELECT id, name, options, sheets, ended, canceled, priority, hold, kinds, {amendments}, progress FROM jobs"
_CUT_SHORT = """
    SELECT name FROM jobs
    WHERE finished IS NULL AND jobs.sheets > (SELECT coalesce(max(seq), 0) FROM sheets WHERE job = jobs.id)
"""
_ID_OF_NAME = "(SELECT id FROM jobs WHERE name = ?)"
_IMAGES = """
    SELECT front, back FROM jobs JOIN images ON job = id AND seq = (? - 1) % jobs.sheets + 1 WHERE name = ?
"""
_ACCOUNTS = """
    SELECT number, name, state, user, account, title, submitted_at, started_at, finished_at, usage FROM accounts
    WHERE (finished_at, number) > (?, ?) AND finished_at < ? ORDER BY finished_at, number LIMIT ?
"""


class JournalReader:
    """A read-only connection. It is also the manager's `Backlog`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with explained(path):
            self._database = sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True, isolation_level=None)
            try:
                self._select_jobs = _JOBS.format(amendments="amendments" if self.format >= 4 else "'{}'")
                if self.format == 1:
                    self._database.executescript(schema.FORMAT_1_VIEWS)
            except sqlite3.DatabaseError:
                self.close()
                raise

    def close(self) -> None:
        self._database.close()

    @property
    def format(self) -> int:
        return schema.format_of(self._database)

    def verify(self) -> None:
        """Raise JournalError unless this is a sound journal, of a format that this version knows."""
        if self._rows("PRAGMA application_id") != [(schema.APPLICATION_ID,)]:
            raise damaged(self.path, "it is empty, or another program's file")
        version = self.format
        newest = len(schema.MIGRATIONS)
        if version > newest:
            raise JournalError(
                f"{self.path}: the journal has format {version}, and this version of Sheetpath knows formats up to "
                f"{newest}; run the newer version, or restore a backup from before the upgrade"
            )
        [(verdict,)] = self._rows("PRAGMA quick_check(1)")
        if verdict != "ok":
            raise damaged(self.path, verdict.splitlines()[-1])

    def restore(self) -> Restored:
        if cut := self._rows(_CUT_SHORT):
            raise damaged(self.path, f"job {cut[0][0]} lacks its last sheet")
        with explained(self.path):
            rows = self._rows("SELECT number, instruction FROM instructions ORDER BY number")
            instructions: dict[int, Instruction] = {number: decode(text, type=Instruction) for number, text in rows}
            return Restored(
                age=self.meta("age", 0),
                paused=bool(self.meta("paused", 0)),
                last_job=self._rows("SELECT coalesce(max(id), 0) FROM jobs")[0][0],
                jobs=tuple(self._jobs("WHERE finished IS NULL ORDER BY id")),
                unblocking=tuple(each.job for each in instructions.values() if isinstance(each, Unblock)),
                instructions=instructions,
                ledger=decode(self.meta("ledger", "{}"), type=Ledger),
                flights=tuple(
                    decode(text, type=Flight) for (text,) in self._rows("SELECT flight FROM flights ORDER BY plan")
                ),
            )

    def machine(self) -> Machine | None:
        """The one in force, less its drawing. Stored itineraries name its actions by index."""
        text = self.meta("machine", "")
        with explained(self.path):
            return decode(text, type=Machine) if text else None

    def meta(self, key: str, default: _Value) -> _Value:
        rows = self._rows("SELECT value FROM meta WHERE key = ?", key)
        with explained(self.path):
            return convert(rows[0][0], type(default)) if rows else default

    def job(self, name: str) -> tuple[JobRow, JobProgress | None] | None:
        return next(iter(self._jobs("WHERE name = ?", name)), None)

    def finished_jobs(self, count: int, skip: int = 0) -> list[tuple[JobRow, JobProgress | None]]:
        """The jobs that finished last, newest first."""
        return self._jobs("WHERE finished >= 0 ORDER BY finished DESC, id DESC LIMIT ? OFFSET ?", count, skip)

    def requests(self, job: str, first: int, count: int) -> list[Request]:
        query = f"SELECT request FROM sheets WHERE job = {_ID_OF_NAME} AND seq >= ? AND seq < ? ORDER BY seq"
        rows = self._rows(query, job, first, first + count)
        if len(rows) != count:
            raise damaged(self.path, f"job {job} lacks some of its sheets {first} to {first + count - 1}")
        with explained(self.path):
            return [request_from_json(text) for (text,) in rows]

    def images(self, job: str, seq: int) -> Images:
        """`seq` may run on through the job's copies."""
        return next(iter(self._rows(_IMAGES, seq, job)), NO_IMAGES)

    def sheets(self, job: str, first: int, count: int) -> list[tuple[Request, Images]]:
        query = f"SELECT seq, front, back FROM images WHERE job = {_ID_OF_NAME} AND seq >= ? AND seq < ?"
        images = {seq: (front, back) for seq, front, back in self._rows(query, job, first, first + count)}
        return [(kind, images.get(seq, NO_IMAGES)) for seq, kind in enumerate(self.requests(job, first, count), first)]

    def dates(self, job: str) -> tuple[int | None, int | None, int | None]:
        """When it was submitted, started and finished."""
        rows = self._rows("SELECT submitted_at, started_at, finished_at FROM jobs WHERE name = ?", job)
        return next(iter(rows), (None, None, None))

    def history(self, job: str) -> list[HistoryEntry]:
        rows = self._rows(f"SELECT entry FROM history WHERE job = {_ID_OF_NAME} ORDER BY number", job)
        with explained(self.path):
            return [decode(text, type=HistoryEntry) for (text,) in rows]

    def accounts(self, request: ListAccounts) -> list[ListedAccount]:
        rows = []
        page = self._rows(_ACCOUNTS, request.since, request.after, request.until or 1 << 62, request.limit)
        for number, name, state, user, account, title, submitted, started, finished, usage in page:
            dates = {"submitted": submitted, "started": started, "finished": finished or None}
            job = ListedAccount(number, name, state, user=user, account=account, title=title, **dates)
            with explained(self.path):
                rows += by_stock(job, decode(usage, type=dict[str, Usage]))
        return rows

    def cleared(self, job: str) -> list[Cleared]:
        """The spoiled sheets that were in a finisher when it was emptied."""
        query = f"SELECT seq, plan, tray FROM spoiled WHERE job = {_ID_OF_NAME} AND cleared ORDER BY plan"
        return [Cleared(job, *row) for row in self._rows(query, job)]

    def spoiled(self, job: str) -> list[Spoiled]:
        """Those that may still lie among the job's sheets."""
        # Before format 3, the columns end with the tray, and before format 4 they lack `cleared`.
        rows = self._rows(f"SELECT * FROM spoiled WHERE job = {_ID_OF_NAME} ORDER BY plan", job)
        return [
            Spoiled(job, seq, plan, tray, *((bool(more[0]), more[1], bool(more[2])) if more else ()))
            for _, plan, seq, tray, *more in rows
            if not any(more[3:])
        ]

    def _jobs(self, clause: str, *values: object) -> list[tuple[JobRow, JobProgress | None]]:
        rows = self._rows(f"{self._select_jobs} {clause}", *values)
        with explained(self.path):
            return [
                (_job_row(*row), decode(progress, type=JobProgress) if progress else None) for *row, progress in rows
            ]

    def _rows(self, query: str, *values: object) -> list[Any]:
        # Fetching every row ends the read transaction, which would otherwise keep the WAL from being reused.
        with explained(self.path):
            return self._database.execute(query, values).fetchall()


def _job_row(*columns: Any) -> JobRow:
    number, name, options, sheets, ended, canceled, priority, hold, kinds, amendments = columns
    row = JobRow.from_header(number, header_from_json(name, options), sheets, bool(ended), bool(canceled))
    priority = convert(priority, int | None)
    hold = None if hold is None else bool(hold)
    amended = asdict(decode(amendments, type=Amendments))
    return replace(row, priority=priority, hold=hold, kinds=kinds_from_json(kinds), **amended)
