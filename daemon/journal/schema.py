"""The tables. A new format is one more entry at the end of `MIGRATIONS`; a released entry never changes."""

from __future__ import annotations

import sqlite3

FILE_NAME = "journal.sqlite"
APPLICATION_ID = int.from_bytes(b"Shpt")

MIGRATIONS = [
    """
    CREATE TABLE meta (key TEXT PRIMARY KEY, value NOT NULL);
    CREATE TABLE jobs (
        id INTEGER PRIMARY KEY,
        name TEXT UNIQUE,
        options TEXT NOT NULL,
        sheets INTEGER NOT NULL,
        ended INTEGER NOT NULL,
        canceled INTEGER NOT NULL,
        unblocking INTEGER NOT NULL DEFAULT 0,
        progress TEXT,
        finished INTEGER
    );
    CREATE INDEX jobs_by_finish ON jobs (finished);
    CREATE TABLE sheets (job INTEGER, seq INTEGER, request TEXT NOT NULL, PRIMARY KEY (job, seq)) WITHOUT ROWID;
    CREATE TABLE flights (plan INTEGER PRIMARY KEY, flight TEXT NOT NULL);
    CREATE TABLE spoiled (
        job INTEGER, plan INTEGER, seq INTEGER NOT NULL, tray TEXT NOT NULL, PRIMARY KEY (job, plan)
    ) WITHOUT ROWID;
    """,
    r"""
    CREATE TABLE images (job INTEGER, seq INTEGER, front TEXT, back TEXT, PRIMARY KEY (job, seq)) WITHOUT ROWID;
    CREATE TABLE instructions (number INTEGER PRIMARY KEY, instruction TEXT NOT NULL);
    INSERT INTO instructions
        SELECT id, '["Unblock","' || replace(replace(name, '\', '\\'), '"', '\"') || '"]'
        FROM jobs WHERE unblocking AND finished IS NULL;
    ALTER TABLE jobs RENAME TO old_jobs;
    CREATE TABLE jobs (
        id INTEGER PRIMARY KEY,
        name TEXT UNIQUE,
        options TEXT NOT NULL,
        sheets INTEGER NOT NULL,
        ended INTEGER NOT NULL,
        canceled INTEGER NOT NULL,
        priority INTEGER,
        hold INTEGER,
        kinds TEXT NOT NULL DEFAULT '[]',
        progress TEXT,
        finished INTEGER
    );
    INSERT INTO jobs (id, name, options, sheets, ended, canceled, progress, finished)
        SELECT id, name, json_insert(options, '$.jam', 'purge'), sheets, ended, canceled, progress, finished
        FROM old_jobs;
    DROP TABLE old_jobs;
    UPDATE jobs SET kinds = (
        SELECT '[' || coalesce(group_concat('[' || request || ',' || number || ']'), '') || ']'
        FROM (SELECT request, count(*) AS number FROM sheets WHERE job = jobs.id GROUP BY request ORDER BY max(seq))
    ) WHERE finished IS NULL;
    CREATE INDEX jobs_by_finish ON jobs (finished);
    CREATE INDEX void_jobs ON jobs (finished, sheets) WHERE canceled OR sheets = 0;
    """,
    """
    ALTER TABLE spoiled ADD COLUMN doubtful INTEGER NOT NULL DEFAULT 0;
    ALTER TABLE spoiled ADD COLUMN reason TEXT;
    ALTER TABLE spoiled ADD COLUMN made_again INTEGER NOT NULL DEFAULT 1;
    """,
    """
    ALTER TABLE spoiled ADD COLUMN cleared INTEGER NOT NULL DEFAULT 0;
    ALTER TABLE jobs ADD COLUMN amendments TEXT NOT NULL DEFAULT '{}';
    ALTER TABLE jobs ADD COLUMN submitted_at INTEGER;
    ALTER TABLE jobs ADD COLUMN started_at INTEGER;
    ALTER TABLE jobs ADD COLUMN finished_at INTEGER;
    CREATE TABLE history (job INTEGER, number INTEGER, entry TEXT NOT NULL, PRIMARY KEY (job, number)) WITHOUT ROWID;
    CREATE TABLE accounts (
        number INTEGER PRIMARY KEY,
        name TEXT NOT NULL,
        state TEXT NOT NULL,
        user TEXT,
        account TEXT,
        title TEXT,
        submitted_at INTEGER,
        started_at INTEGER,
        finished_at INTEGER NOT NULL,
        usage TEXT NOT NULL
    );
    CREATE INDEX accounts_by_finish ON accounts (finished_at);
    """,
]

FORMAT_1_VIEWS = r"""
    PRAGMA temp_store = MEMORY;
    CREATE TEMP VIEW jobs AS SELECT *, NULL AS priority, NULL AS hold, '[]' AS kinds FROM main.jobs;
    CREATE TEMP TABLE images (job, seq, front, back);
    CREATE TEMP VIEW instructions (number, instruction) AS
        SELECT id, '["Unblock","' || replace(replace(name, '\', '\\'), '"', '\"') || '"]'
        FROM main.jobs WHERE unblocking AND finished IS NULL;
"""
"""With these, one connection reads format 1 as if it were the newest, and the file stays as it is."""


def format_of(database: sqlite3.Connection) -> int:
    return int(database.execute("PRAGMA user_version").fetchone()[0])


def migrate(database: sqlite3.Connection) -> None:
    """Bring the tables to the newest format. Each step is one transaction, so a crash leaves a whole format."""
    for version in range(format_of(database), len(MIGRATIONS)):
        database.executescript(
            f"BEGIN; {MIGRATIONS[version]};"
            f"PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {version + 1}; COMMIT"
        )
