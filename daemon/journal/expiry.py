"""Drop finished jobs, a few in each commit.

A job loses its name first, which frees that, and gets `finished = -1`. Its sheets may take many commits to go.

Jobs go when their time is up. For printed jobs, the machine's speed bounds how many that leaves. Nothing bounds how
fast a peer can make void jobs, which are canceled or have no sheets, so the oldest of those go early.
"""

from __future__ import annotations

import sqlite3

from daemon.journal.rows import Commit

_ROWS = 2000
"""Sheets that one commit may drop, since a proposal may be waiting in the same commit. It adds far fewer."""
_JOBS = 100
"""Jobs that one commit may drop beyond as many as it writes, for the same reason."""
_VOID_JOBS, _VOID_SHEETS = 20_000, 1_000_000
"""How much of the void jobs is kept. It is room for a full queue that is canceled all at once."""
_COUNT_EVERY = 10_000
"""Rows written between two counts of the void jobs. A count takes some milliseconds."""

_COUNT_VOID = "SELECT count(*), total(sheets) FROM jobs WHERE (canceled OR sheets = 0) AND finished >= 0"
_CONDEMN_VOID = """
    UPDATE jobs SET name = NULL, finished = -1 WHERE id IN (
        SELECT id FROM (
            SELECT id, count(*) OVER newer AS place, sum(sheets) OVER newer - sheets AS sheets_before
            FROM jobs WHERE (canceled OR sheets = 0) AND finished >= 0
            WINDOW newer AS (ORDER BY finished DESC, id DESC)
        ) WHERE place > ? OR sheets_before > ?
    )
"""


class Expiry:
    def __init__(self, database: sqlite3.Connection) -> None:
        self._run = database.execute
        self._uncounted = _COUNT_EVERY

    def free_names(self, commit: Commit) -> None:
        """Drop each finished job whose name the commit gives to a new one."""
        query = "UPDATE jobs SET name = NULL, finished = -1 WHERE name = ? AND id != ? AND finished >= 0"
        for row in commit.jobs:
            self._run(query, (row.name, row.id))

    def follow(self, commit: Commit, before: int) -> None:
        """Call this within the commit's transaction. Jobs that finished before the age `before` are due."""
        self._uncounted += len(commit.jobs) + len(commit.sheets)
        if self._uncounted >= _COUNT_EVERY:
            [(jobs, sheets)] = self._run(_COUNT_VOID).fetchall()
            if jobs > _VOID_JOBS or sheets > _VOID_SHEETS:
                self._run(_CONDEMN_VOID, (_VOID_JOBS, _VOID_SHEETS))
            self._uncounted = 0
        run = self._run
        allowance = _ROWS
        query = "SELECT id, sheets FROM jobs WHERE finished < ? ORDER BY finished LIMIT ?"
        for job, sheets in run(query, (max(before, 0), _JOBS + len(commit.jobs))).fetchall():
            kept = max(0, sheets - allowance)
            run("DELETE FROM sheets WHERE job = ? AND seq > ?", (job, kept))
            run("DELETE FROM images WHERE job = ? AND seq > ?", (job, kept))
            if kept:
                run("UPDATE jobs SET name = NULL, sheets = ?, finished = -1 WHERE id = ?", (kept, job))
                return
            allowance -= sheets
            run("DELETE FROM spoiled WHERE job = ?", (job,))
            run("DELETE FROM history WHERE job = ?", (job,))
            run("DELETE FROM jobs WHERE id = ?", (job,))
