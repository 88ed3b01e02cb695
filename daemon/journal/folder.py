"""The state folder: one daemon at a time, a journal that is whole or absent, and numbers that can go on."""

from __future__ import annotations

import fcntl
import os
import sqlite3
from contextlib import closing
from pathlib import Path
from typing import IO

import structlog
from msgspec.structs import replace

from daemon.host.disk import sync_to_disk
from daemon.journal import schema
from daemon.journal.errors import JournalError, damaged
from planner.errors import InputError
from planner.manager.records import Ledger


def lock_folder(folder: Path) -> IO[str]:
    """Lock the folder until the returned file is closed, or the process ends in whatever way."""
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


_log = structlog.get_logger()

MAX_ADOPTED = 1 << 62
"""The greatest number of a controller's that the daemon will count on from."""
_UNREACHABLE = MAX_ADOPTED + (1 << 61)
"""No counting gets here from `MAX_ADOPTED`. Only a version that adopted any number can have stored more."""
_UNSTORABLE = 1 << 63
_FRESH_START = 10**15
"""More than any machine has really counted to, so no earlier sheet shares a number with a later one."""


def renumbered(ledger: Ledger) -> Ledger:
    """The ledger with its counters set back, if they are about to run out or have done so."""
    for counter in ("last_plan", "last_proposal"):
        if (number := getattr(ledger, counter)) > _UNREACHABLE:
            ledger = replace(ledger, **{counter: _FRESH_START})
            _log.warning(
                "a controller once gave a number too great to count on from; counting anew, so restart the controller",
                counter=counter,
                was=number,
                now=_FRESH_START,
            )
    if ledger.proposal is None:
        return ledger
    for flight in ledger.proposal.flights:
        if flight.plan >= _UNSTORABLE:
            _log.warning(
                "a sheet was proposed under a number that no report can name; if it was printed, take that copy out",
                job=flight.job,
                seq=flight.seq,
            )
    flights = tuple(flight for flight in ledger.proposal.flights if flight.plan < _UNSTORABLE)
    return replace(ledger, proposal=replace(ledger.proposal, flights=flights))
