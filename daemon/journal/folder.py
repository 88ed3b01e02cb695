"""The state folder: one daemon at a time, and a journal that is either whole or absent."""

from __future__ import annotations

import fcntl
import os
import sqlite3
from contextlib import closing
from pathlib import Path
from typing import IO

from daemon.host.disk import sync_to_disk
from daemon.journal import schema
from daemon.journal.errors import JournalError, damaged
from planner.errors import InputError


def lock_folder(folder: Path) -> IO[str]:
    """Hold the folder until the returned file is closed, or the process ends in whatever way."""
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        lock = (folder / "lock").open("a")
    except OSError as error:
        raise InputError(
            f"{folder}: cannot be the state folder: {error.strerror}; name a folder that this user may write to"
        ) from None
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        lock.close()
        raise JournalError(
            f"{folder}: another daemon is using this state folder; stop it first, or name another folder"
        ) from None
    return lock


def create_journal(path: Path) -> None:
    """Build the file under another name. Then an empty file under the real name can only be damage."""
    if path.with_name(f"{path.name}-wal").exists():
        raise damaged(path, "the file is missing, though its write-ahead log is there")
    unfinished = path.with_suffix(".new")
    for leftover in path.parent.glob(f"{unfinished.name}*"):
        leftover.unlink()
    with closing(sqlite3.connect(unfinished, isolation_level=None)) as database:
        schema.migrate(database)
    unfinished.rename(path)
    for folder in (path.parent, path.resolve().parent.parent):
        if os.access(folder, os.R_OK):
            sync_to_disk(folder)
