"""Copy a state folder's lasting content out, and put such a copy back.

A backup is a folder laid out like the state folder, and the format of its journal is its version. Whatever else comes
to be kept beside the journal joins `_copy_state` and `_swap`.
"""

from __future__ import annotations

import os
import shutil
import sqlite3
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from daemon.documents.spool.folder import Spool
from daemon.host.disk import sync_to_disk
from daemon.journal import JournalError, JournalReader
from daemon.journal.folder import lock_folder
from daemon.journal.schema import FILE_NAME
from planner.errors import InputError, SheetpathError

_SIDE_FILES = (f"{FILE_NAME}-wal", f"{FILE_NAME}-shm", f"{FILE_NAME}-journal")


@dataclass(frozen=True)
class Restoration:
    open_jobs: int
    replaced: Path | None
    """The folder that now holds the earlier journal."""


def back_up(state: Path, backup: Path) -> int:
    """Safe while a daemon runs. `backup` appears whole or not at all. Returns the number of open jobs in it."""
    with _file_errors():
        if not (state / FILE_NAME).is_file():
            raise InputError(f"{state}: there is no journal here; name the daemon's state folder with --state")
        if os.path.lexists(backup):
            raise InputError(f"{backup}: exists already; name a new folder for each backup")
        if not backup.parent.is_dir():
            raise InputError(f"{backup.parent}: there is no such folder; make it first")
        with _scratch(backup.parent) as scratch:
            open_jobs = _copy_state(state / FILE_NAME, scratch)
            sync_to_disk(*scratch.rglob("*"), scratch)
            scratch.rename(backup)
        sync_to_disk(backup.parent)
    return open_jobs


def restore(backup: Path | None, state: Path) -> Restoration:
    """`backup` may also be a journal's file, or None for no jobs at all. The old journal is kept, however damaged."""
    with _file_errors():
        journal = backup / FILE_NAME if backup and backup.is_dir() else backup
        if journal and not journal.is_file():
            raise InputError(f"{backup}: is no backup; name a folder that `sheetpath backup` made")
        # Under systemd's DynamicUser=, the state folder is a link.
        state = Path(os.path.realpath(state))
        if journal is None and not state.is_dir():
            raise InputError(f"{state}: there is no such folder; name the daemon's state folder with --state")
        with lock_folder(state) as lock, _scratch(state) as scratch:
            _give_to_owner(state, Path(lock.name))
            open_jobs = _copy_state(journal, scratch) if journal else 0
            if open_jobs:
                _pause(scratch / FILE_NAME)
            _give_to_owner(state, *scratch.rglob("*"))
            sync_to_disk(*scratch.rglob("*"))
            replaced = _keep_old(state)
            _swap(scratch, state)
    return Restoration(open_jobs, replaced)


def _copy_state(journal: Path, folder: Path) -> int:
    """Returns the open jobs. The spool is copied before and after the journal, for jobs that end or begin meanwhile."""
    Spool(journal.parent).copy_to(Spool(folder))
    open_jobs = _copy_journal(journal, folder)
    Spool(journal.parent).copy_to(Spool(folder))
    return open_jobs + _count_only_spooled(folder)


def _count_only_spooled(folder: Path) -> int:
    """A document that came while the journal was copied is an open job too, and may have been printed since."""
    if not (spool := Spool(folder)).folder.exists():
        return 0
    with closing(JournalReader(folder / FILE_NAME)) as reader:
        return sum(not job.over and reader.job(job.name) is None for job in spool.load())


def _copy_journal(journal: Path, folder: Path) -> int:
    """Copy one moment of the journal, with what lies in its WAL, and check the copy. Returns its open jobs."""
    copy = folder / FILE_NAME
    copy.touch(0o600)
    try:
        with closing(JournalReader(journal)) as reader:
            reader.verify()
        with (
            closing(sqlite3.connect(f"{journal.resolve().as_uri()}?mode=ro", uri=True)) as source,
            closing(sqlite3.connect(copy, isolation_level=None)) as target,
        ):
            source.backup(target)
            # Without a WAL the copy is one file, and can be read from a disk that cannot be written.
            target.execute("PRAGMA journal_mode = DELETE")
            return int(target.execute("SELECT count(*) FROM jobs WHERE finished IS NULL").fetchone()[0])
    except sqlite3.Error as error:
        raise JournalError(f"{journal}: cannot be copied to {folder.parent}: {error}; nothing was changed") from None


def _pause(journal: Path) -> None:
    """A backup does not know what was printed after it, so nothing may be fed before a person has looked."""
    with closing(sqlite3.connect(journal, isolation_level=None)) as database:
        database.execute("REPLACE INTO meta VALUES ('paused', 1)")


def _keep_old(state: Path) -> Path | None:
    """Second names for the files need no room on a disk that may be full, and leave the journal whole meanwhile."""
    names = [name for name in (FILE_NAME, *_SIDE_FILES) if (state / name).exists()]
    spool = Spool(state).folder
    if not names and not spool.exists():
        return None
    kept = Path(tempfile.mkdtemp(prefix=time.strftime("replaced-%Y-%m-%dT%H%M%S-"), dir=state))
    _give_to_owner(state, kept)
    for name in names:
        os.link(state / name, kept / name, follow_symlinks=False)
    if spool.exists():
        _give_to_owner(state, Path(shutil.copytree(spool, Spool(kept).folder, copy_function=os.link)))
    sync_to_disk(*filter(Path.is_dir, kept.iterdir()), kept, state)
    return kept


def _swap(scratch: Path, state: Path) -> None:
    """A journal without its WAL, or with another's, would pass for sound. So an empty file, on which no daemon starts,
    stands in its place until the WAL is gone: a crash here needs only a second restore."""
    (empty := scratch / "empty").touch()
    _give_to_owner(state, empty)
    empty.replace(state / FILE_NAME)
    sync_to_disk(state)
    for name in _SIDE_FILES:
        (state / name).unlink(missing_ok=True)
    if (spool := Spool(state).folder).exists():
        shutil.rmtree(spool)
    if Spool(scratch).folder.exists():
        Spool(scratch).folder.rename(spool)
    sync_to_disk(state)
    if (scratch / FILE_NAME).exists():
        (scratch / FILE_NAME).replace(state / FILE_NAME)
    else:
        (state / FILE_NAME).unlink()
    sync_to_disk(state)


def _give_to_owner(state: Path, *paths: Path) -> None:
    """systemd mends the owner of files only where the folder's own is wrong, so root must leave none of its own."""
    if os.geteuid() == 0:
        owner = state.stat()
        for path in paths:
            os.chown(path, owner.st_uid, owner.st_gid, follow_symlinks=False)


@contextmanager
def _scratch(parent: Path) -> Iterator[Path]:
    try:
        folder = Path(tempfile.mkdtemp(prefix=".unfinished-", dir=parent))
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(parent)) from None
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def _file_errors() -> Iterator[None]:
    try:
        yield
    except PermissionError as error:
        raise InputError(f"{error.filename}: {error.strerror}; run this as its owner, or with sudo") from None
    except OSError as error:
        raise SheetpathError(f"{error.filename or 'the disk'}: {error.strerror}") from None
    except sqlite3.Error as error:
        raise JournalError(f"the copy of the journal cannot be written: {error}; nothing was changed") from None
