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
]


def format_of(database: sqlite3.Connection) -> int:
    return int(database.execute("PRAGMA user_version").fetchone()[0])


def migrate(database: sqlite3.Connection) -> None:
    """Bring the tables to the newest format. Each step is one transaction, so a crash leaves a whole format."""
    for version in range(format_of(database), len(MIGRATIONS)):
        database.executescript(
            f"BEGIN; {MIGRATIONS[version]};"
            f"PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {version + 1}; COMMIT"
        )
