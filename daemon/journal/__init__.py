"""The daemon's lasting state, in SQLite. docs/contributor/formats.md describes the format."""

from daemon.journal.errors import JournalError, JournalFullError
from daemon.journal.reader import JournalReader
from daemon.journal.rows import Commit, JobRow, Restored
from daemon.journal.writer import Journal

__all__ = ["Commit", "JobRow", "Journal", "JournalError", "JournalFullError", "JournalReader", "Restored"]
