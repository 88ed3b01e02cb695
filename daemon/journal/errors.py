"""What can be wrong with a journal."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from sqlite3 import SQLITE_BUSY, SQLITE_CANTOPEN, SQLITE_FULL, SQLITE_IOERR, SQLITE_READONLY, DatabaseError

import msgspec

from planner.errors import SheetpathError

_PASSING = {SQLITE_BUSY, SQLITE_CANTOPEN, SQLITE_FULL, SQLITE_IOERR, SQLITE_READONLY}


class JournalError(SheetpathError):
    """The journal cannot be used."""


class JournalFullError(JournalError):
    """The disk took nothing of a commit. The journal is as it was, and a later try may succeed."""


def damaged(path: Path, cause: object) -> JournalError:
    return JournalError(
        f"{path}: the journal is damaged ({cause}), and was left as it is; "
        "restore a backup, or move the state folder away to start without its jobs"
    )


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Tell a disk that cannot be used for now from a file that cannot be trusted."""
    try:
        yield
    except DatabaseError as error:
        if getattr(error, "sqlite_errorcode", 0) & 0xFF in _PASSING:
            raise JournalFullError(f"{path}: {error}; check the disk's free space and the file's owner") from None
        raise damaged(path, error) from None
    except msgspec.DecodeError as error:
        raise damaged(path, error) from None
    except OSError as error:
        raise JournalFullError(f"{path}: {error.strerror}; check the disk and the folder's owner") from None
