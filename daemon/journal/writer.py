"""Opening and writing the journal."""

from __future__ import annotations

import shutil
import sqlite3
from contextlib import ExitStack, suppress
from pathlib import Path

from daemon.journal import schema
from daemon.journal.errors import JournalFullError, explained
from daemon.journal.expiry import Expiry
from daemon.journal.folder import create_journal, lock_folder, renumbered
from daemon.journal.history import add_to_history, note_progress
from daemon.journal.reader import JournalReader
from daemon.journal.rows import (
    Commit,
    JobRow,
    amendments_to_json,
    kinds_to_json,
    options_to_json,
    request_to_json,
    to_json,
)
from planner.manager.effects import Cleared, Spoiled
from planner.manager.events import Unblock
from planner.manager.records import Flight, Forget, JobProgress, Ledger, Record
from planner.model import Machine
from planner.model.digest import without_drawing

_PUT_JOB = """
    INSERT INTO jobs (id, name, options, sheets, ended, canceled, priority, hold, kinds, amendments, submitted_at)
    VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9, ?10, nullif(?11, 0))
    ON CONFLICT (id) DO UPDATE
    SET options = ?3, sheets = ?4, ended = ?5, canceled = ?6, priority = ?7, hold = ?8, kinds = ?9, amendments = ?10
"""
_CLEAR = """
    UPDATE spoiled SET cleared = NOT ?1, doubtful = ?1 WHERE job = (SELECT id FROM jobs WHERE name = ?2) AND plan = ?3
"""


class Journal:
    """Holds the state folder. `write` may run on any one thread; `reader` belongs to the thread that opened it.

    `machine` is for a new journal. An old one keeps its own, until a commit brings another.
    New jobs and sheets are refused while the disk has less than `reserve` bytes free, so that those in hand can finish.
    """

    def __init__(self, folder: Path, machine: Machine, reserve: int = 0) -> None:
        self.path = folder / schema.FILE_NAME
        self._reserve = reserve
        with ExitStack() as stack, explained(self.path):
            stack.enter_context(lock_folder(folder))
            if not self.path.exists():
                create_journal(self.path)
            # Nothing opens the file for writing until it has passed: even closing a writer would change it.
            self.reader = JournalReader(self.path)
            stack.callback(self.reader.close)
            self.reader.verify()
            restored = self.reader.restore()
            in_force = self.reader.machine()
            self._database = sqlite3.connect(self.path, timeout=1, isolation_level=None, check_same_thread=False)
            stack.callback(self._database.close)
            # The last connection to close folds the WAL into the file, which only a writer can do.
            stack.callback(lambda: self.reader.close())
            # With less than FULL, a power cut can undo the last commits to a WAL.
            self._database.executescript(
                "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA journal_size_limit = 16777216"
            )
            if self.reader.format < len(schema.MIGRATIONS):
                self.reader.close()
                schema.migrate(self._database)
                self.reader = JournalReader(self.path)
            if (ledger := renumbered(restored.ledger)) != restored.ledger:
                self._set("ledger", to_json(ledger))
            if in_force is None:
                self._set_machine(machine)
            self._expiry = Expiry(self._database)
            self._resources = stack.pop_all()

    def close(self) -> None:
        self._resources.close()

    @property
    def wal_size(self) -> int:
        """Bytes in the write-ahead log. It grows without end while another program keeps a read open."""
        with suppress(OSError):
            return self.path.with_name(f"{self.path.name}-wal").stat().st_size
        return 0

    def write(self, commit: Commit) -> None:
        """Return once all of `commit` would outlast a power cut.

        On JournalFullError none of it was stored, unless that is a `JournalSyncError`.
        """
        with explained(self.path):
            if commit.needs_room and shutil.disk_usage(self.path.parent).free < self._reserve:
                raise JournalFullError(f"{self.path}: less than {self._reserve >> 20} MiB of the disk is free")
            self._database.execute("BEGIN IMMEDIATE")
            with self._database:
                self._store(commit)

    def _store(self, commit: Commit) -> None:
        run_all = self._database.executemany
        self._expiry.free_names(commit)
        run_all(_PUT_JOB, [(*_job_columns(row), commit.date) for row in commit.jobs])
        run_all("REPLACE INTO sheets VALUES (?, ?, ?)", [(*key, request_to_json(kind)) for *key, kind in commit.sheets])
        run_all("REPLACE INTO images VALUES (?, ?, ?, ?)", [(*key, *images) for key, images in commit.images.items()])
        self._store_instructions(commit)
        for job, entry in commit.history:
            add_to_history(self._database, job, entry, commit.date)
        for record in commit.records:
            self._record(record, commit)
        if commit.machine is not None:
            self._set_machine(commit.machine)
        if commit.paused is not None:
            self._set("paused", commit.paused)
        if commit.expire_before is not None:
            self._expiry.follow(commit, commit.expire_before)
        self._set("age", commit.age)

    def _store_instructions(self, commit: Commit) -> None:
        run = self._database.execute
        for number in commit.applied:
            run("DELETE FROM instructions WHERE number = ?", (number,))
        for number, instruction in commit.instructions.items():
            run("REPLACE INTO instructions VALUES (?, ?)", (number, to_json(instruction)))
        for job, pending in commit.unblocking.items():
            run("DELETE FROM instructions WHERE instruction = ?", (text := to_json(Unblock(job)),))
            if pending:
                run("INSERT INTO instructions (instruction) VALUES (?)", (text,))

    def _record(self, record: Record | Spoiled | Cleared, commit: Commit) -> None:
        run = self._database.execute
        match record:
            case JobProgress(job=job, final=final):
                note_progress(self._database, record, commit.date)
                run(
                    "UPDATE jobs SET progress = ?, finished = ? WHERE name = ?",
                    (to_json(record), commit.age if final else None, job),
                )
            case Flight(plan=plan):
                run("REPLACE INTO flights VALUES (?, ?)", (plan, to_json(record)))
            case Forget(plan=plan):
                run("DELETE FROM flights WHERE plan = ?", (plan,))
            case Ledger():
                self._set("ledger", to_json(record))
            case Spoiled(job, seq, plan, tray, doubtful, reason, made_again):
                values = (plan, seq, tray, doubtful, reason, made_again, job)
                run("REPLACE INTO spoiled SELECT id, ?, ?, ?, ?, ?, ?, 0 FROM jobs WHERE name = ?", values)
            case Cleared(job, _, plan, _, doubtful):
                run(_CLEAR, (doubtful, job, plan))

    def _set_machine(self, machine: Machine) -> None:
        self._set("machine", to_json(without_drawing(machine)))

    def _set(self, key: str, value: str | int) -> None:
        self._database.execute("REPLACE INTO meta VALUES (?, ?)", (key, value))


def _job_columns(row: JobRow) -> tuple[object, ...]:
    options = options_to_json(row.header)
    texts = kinds_to_json(row.kinds), amendments_to_json(row)
    return row.id, row.name, options, row.sheets, row.ended, row.canceled, row.priority, row.hold, *texts
