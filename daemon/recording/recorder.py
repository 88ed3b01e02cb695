"""Write a chronicle to a file, on a thread of its own, so that a slow or full disk never holds up the run."""

from __future__ import annotations

import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path
from queue import SimpleQueue
from typing import BinaryIO, NamedTuple

import msgspec

from daemon.recording.chronicle import Chronicle
from daemon.recording.entries import Entry, Tick
from daemon.recording.reader import is_recording
from daemon.settings.sections import Recording
from planner.errors import InputError

_USUAL = Recording()
_BEHIND = 16 << 20
"""Bytes that may wait for the disk."""
_FLUSH = 250_000
"""Local microseconds between two writes: few system calls, and little that a crash can lose."""
_WAIT_SECONDS = 3
"""How long a start waits for the file and a stop for the last write, so that a hanging disk cannot hold them up."""
_ENCODER = msgspec.json.Encoder()


class _Write(NamedTuple):
    lines: bytes
    entries: int
    fresh: bool
    """Whether the lines begin a new file."""


class Recorder:
    """Each file opens by itself: it begins with a header and the chronicle's recap.

    When `size` bytes have been added to a file, at a change of machine, and at the start, `path` becomes `path.1` and
    so on up to `keep`. So a restart never writes over the recording of a crash.
    """

    def __init__(
        self,
        path: Path,
        chronicle: Chronicle,
        t: int,
        warn: Callable[[str], None],
        size: int = _USUAL.size,
        keep: int = _USUAL.keep,
    ) -> None:
        self._path = path
        self._chronicle = chronicle
        self._warn = warn
        self._size = size
        self._keep = keep
        self._pending: list[Entry] = []
        self._queue: SimpleQueue[_Write | None] = SimpleQueue()
        self._added = self._flushed_local = 0
        self._queued = self._written = 0
        """Bytes. Each count has one thread that changes it."""
        self._skipped = self._skipped_told = self._unwritten = 0
        """Entries that were never queued, those of them that the log has named, and those that the disk refused."""
        opened: Future[None] = Future()
        self._thread = threading.Thread(target=self._write, args=(opened,), name="recorder", daemon=True)
        self._thread.start()
        try:
            if error := opened.exception(_WAIT_SECONDS):
                self._queue.put(None)
                raise error
        except TimeoutError:
            warn(f"{path}: the disk does not answer; the recording begins when it does")
            opened.add_done_callback(lambda _: self._stop(str(opened.exception())) if opened.exception() else None)
        self._send(self._opening(t), 0)
        chronicle.listeners.append(self._pending.append)
        chronicle.machine_listeners.append(self._change_machine)

    @property
    def dropped(self) -> int:
        return self._skipped + self._unwritten

    def flush(self, t: int, local: int) -> None:
        """Call this often. A few times a second, it hands what is new to the thread."""
        if (self._pending or self._skipped > self._skipped_told) and local - self._flushed_local >= _FLUSH:
            self._flushed_local = local
            self._flush(t)

    def close(self, t: int) -> None:
        self._chronicle.listeners.remove(self._pending.append)
        self._chronicle.machine_listeners.remove(self._change_machine)
        self._pending.append(Tick(t))
        self._flush(t, last=True)
        self._queue.put(None)
        self._thread.join(_WAIT_SECONDS)
        if self._thread.is_alive():
            self._warn(f"{self._path}: the recording lacks its end: the disk does not keep up")

    def _change_machine(self, t: int) -> None:
        """A file has one machine. After a gap, the next file begins anyway."""
        skipped = self._skipped
        self._pending.append(Tick(t))
        self._flush(t, last=True)
        if self._skipped == skipped:
            self._begin_file(t)

    def _flush(self, t: int, last: bool = False) -> None:
        entries = len(self._pending)
        behind = self._queued - self._written
        if (gap := self._skipped - self._skipped_told) or behind > _BEHIND:
            self._skipped += entries
            if not gap:
                self._warn(f"{self._path}: the disk does not keep up; entries are dropped until it does")
            elif not behind:
                # Entries make sense only after those before them, so what follows a gap needs a new recap.
                self._warn(f"{self._path}: the recording goes on in a new file, after a gap of {gap + entries} entries")
                self._skipped_told = self._skipped
                self._begin_file(t)
        else:
            self._send(lines := _ENCODER.encode_lines(self._pending), entries)
            self._added += len(lines)
            if self._added >= self._size and not last:
                self._begin_file(t)
        self._pending.clear()

    def _begin_file(self, t: int) -> None:
        self._added = 0
        self._send(self._opening(t), 0, fresh=True)

    def _opening(self, t: int) -> bytes:
        return _ENCODER.encode_lines([self._chronicle.header(t), *self._chronicle.recap()])

    def _send(self, lines: bytes, entries: int, fresh: bool = False) -> None:
        self._queued += len(lines)
        self._queue.put(_Write(lines, entries, fresh))

    def _stop(self, cause: str) -> None:
        self._warn(f"{self._path}: the recording stops here: {cause}")

    # The thread

    def _write(self, opened: Future[None]) -> None:
        file = None
        try:
            file = self._open()
            opened.set_result(None)
        except OSError as error:
            opened.set_exception(InputError(f"{self._path}: cannot be written: {error.strerror}"))
        except InputError as error:
            opened.set_exception(error)
        while write := self._queue.get():
            file = file and self._store(file, write)
            self._unwritten += 0 if file else write.entries
            self._written += len(write.lines)
        if file:
            with suppress(OSError):
                file.close()

    def _store(self, file: BinaryIO, write: _Write) -> BinaryIO | None:
        """Returns the file to go on with, unless the disk has failed."""
        try:
            if write.fresh:
                file.close()
                file = self._open()
            file.write(write.lines)
            file.flush()
        except (OSError, InputError) as error:
            self._stop(str(getattr(error, "strerror", error)))
            with suppress(OSError):
                file.close()
            return None
        return file

    def _open(self) -> BinaryIO:
        paths = [self._path]
        while len(paths) <= self._keep and _holds_a_recording(paths[-1]):
            paths.append(Path(f"{self._path}.{len(paths)}"))
        _holds_a_recording(paths[-1])
        for number in range(len(paths) - 1, 0, -1):
            paths[number - 1].replace(paths[number])
        return self._path.open("wb")


def _holds_a_recording(path: Path) -> bool:
    """False if it is missing or empty. Anything else that stands there is not ours to move or replace."""
    if not path.exists() or (path.is_file() and not path.stat().st_size):
        return False
    if path.is_file():
        with path.open("rb") as file:
            if is_recording(file.read(200)):
                return True
    raise InputError(f"{path}: exists and is not a recording; record to another file")
