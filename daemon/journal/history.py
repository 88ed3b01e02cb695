"""Write each job's history, which goes when the job does, and its account, which stays for ever.

An account is written in the transaction that makes its job final. That happens once, so nothing is lost or doubled.
"""

from __future__ import annotations

import sqlite3

from msgspec.json import decode
from msgspec.structs import replace

from daemon.journal.rows import header_from_json, to_json
from planner.manager.records import JobProgress
from protocol.messages import HistoryEntry

_MOST_ENTRIES = 200
"""Of one job, beside its first."""
_TOGETHER = 10
"""Seconds."""

_LAST_ENTRY = """
    SELECT id, number, entry FROM jobs LEFT JOIN history ON job = id WHERE name = ? ORDER BY number DESC LIMIT 1
"""
_START = "UPDATE jobs SET started_at = nullif(?, 0) WHERE name = ? AND started_at IS NULL AND finished IS NULL"
_FINISH = "UPDATE jobs SET finished_at = nullif(?, 0) WHERE name = ? AND finished IS NULL"
_ACCOUNT = """
    INSERT INTO accounts (name, state, user, account, title, submitted_at, started_at, finished_at, usage)
    SELECT name, ?, ?, ?, ?, submitted_at, started_at, ?, ? FROM jobs WHERE name = ?
"""


def add_to_history(database: sqlite3.Connection, job: str, entry: HistoryEntry, date: int) -> None:
    """Sheets that go wrong together make one entry."""
    for job_id, number, text in database.execute(_LAST_ENTRY, (job,)).fetchall():
        last = decode(text, type=HistoryEntry) if text else None
        if last and entry.sheets and last.what == entry.what and 0 <= date - last.at <= _TOGETHER:
            entry = replace(last, sheets=last.sheets + entry.sheets)
        else:
            entry = replace(entry, at=date)
            number = (number or 0) + 1
        database.execute("REPLACE INTO history VALUES (?, ?, ?)", (job_id, number, to_json(entry)))
        if number > _MOST_ENTRIES + 1:
            database.execute("DELETE FROM history WHERE job = ? AND number = ?", (job_id, number - _MOST_ENTRIES))


def note_progress(database: sqlite3.Connection, progress: JobProgress, date: int) -> None:
    """Call this before the progress itself is stored. A job that has used no paper gets no account."""
    job = progress.job
    if (progress.usage or progress.state == "printing") and database.execute(_START, (date, job)).rowcount:
        add_to_history(database, job, HistoryEntry("started"), date)
    if progress.final and database.execute(_FINISH, (date, job)).rowcount:
        add_to_history(database, job, HistoryEntry(progress.state), date)
        if progress.usage:
            [(options,)] = database.execute("SELECT options FROM jobs WHERE name = ?", (job,)).fetchall()
            header = header_from_json(job, options)
            labels = header.user, header.account, header.title
            database.execute(_ACCOUNT, (progress.state, *labels, date, to_json(progress.usage), job))
