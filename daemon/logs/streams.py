"""Standard output and error that never block, whatever their reader does: ours, and those of child processes."""

from __future__ import annotations

import atexit
import io
import os
import select
import sys
import threading
from contextlib import suppress
from queue import SimpleQueue

import structlog

_BACKLOG = 1 << 20
"""Bytes that may wait for the reader: some thousands of lines."""
_EXIT_SECONDS = 1
"""How long an exit waits for the reader to take the last lines."""
_log = structlog.get_logger()

_QUIET_MILLISECONDS = 50
"""A traceback comes in many small writes. After so long without one, it is taken to be whole."""
_CHUNK = 64 << 10


class NonBlockingStream(io.TextIOBase):
    """A thread does the writing. Lines for which there is no room are dropped whole, and counted.

    O_NONBLOCK would not do: a file ignores it, and other processes that share a pipe or terminal would get it too.
    """

    encoding = "utf-8"

    def __init__(self, descriptor: int, backlog: int = _BACKLOG) -> None:
        self._descriptor = descriptor
        self._backlog = backlog
        self._queue: SimpleQueue[bytes] = SimpleQueue()
        self._changed = threading.Condition()
        self._unfinished = b""
        self._waiting = self.dropped = 0
        self._failing = self._mid_line = False
        threading.Thread(target=self._forward, name="output", daemon=True).start()

    @property
    def caught_up(self) -> bool:
        return not (self._waiting or self._failing)

    def fileno(self) -> int:
        return self._descriptor

    def isatty(self) -> bool:
        return os.isatty(self._descriptor)

    def writable(self) -> bool:
        return True

    def write(self, text: str) -> int:
        data = str.encode(text, errors="backslashreplace")
        with self._changed:
            lines, newline, self._unfinished = (self._unfinished + data).rpartition(b"\n")
            if newline and self._waiting > self._backlog:
                self.dropped += lines.count(b"\n") + 1
            elif newline:
                self._waiting += len(lines) + 1
                self._queue.put(lines + newline)
        return len(text)

    def drain(self, seconds: float = _EXIT_SECONDS) -> None:
        """Give the reader so long to take what is left."""
        if self._unfinished:
            self.write("\n")
        with self._changed:
            self._changed.wait_for(lambda: not self._waiting, seconds)

    def _forward(self) -> None:
        while True:
            # Each write gives up the interpreter's lock, which a busy event loop is slow to hand back: take all.
            lines = b"".join([self._queue.get() for _ in range(self._queue.qsize() or 1)])
            unwritten = self._put(lines)
            with self._changed:
                self._waiting -= len(lines)
                self._failing = bool(unwritten)
                self.dropped += min(unwritten.count(b"\n"), lines.count(b"\n"))
                self._changed.notify_all()

    def _put(self, lines: bytes) -> bytes:
        """Returns what a full disk or a closed pipe did not take."""
        rest = b"\n" * self._mid_line + lines
        with suppress(OSError):
            while rest:
                try:
                    count = os.write(self._descriptor, rest)
                except BlockingIOError:
                    select.select([], [self._descriptor], [])
                else:
                    self._mid_line = rest[count - 1 : count] != b"\n"
                    rest = rest[count:]
        return rest


def unblock_streams() -> None:
    """This lasts until the process ends, so that its last message or traceback cannot hold up the exit either."""
    for name in ("stdout", "stderr"):
        old = getattr(sys, name)
        if old is getattr(sys, f"__{name}__"):
            if old:
                old.flush()
            new = NonBlockingStream(old.fileno() if old else os.open(os.devnull, os.O_WRONLY))
            setattr(sys, name, new)
            atexit.register(new.drain)


def log_output(descriptor: int, event: str) -> threading.Thread:
    """Log what comes out of a pipe, and close it at its end. Children write only when something is wrong."""

    def follow() -> None:
        more = select.poll()
        more.register(descriptor, select.POLLIN)
        while data := os.read(descriptor, _CHUNK):
            while len(data) < _CHUNK and more.poll(_QUIET_MILLISECONDS) and (rest := os.read(descriptor, _CHUNK)):
                data += rest
            _log.error(event, exception=data.decode(errors="replace").rstrip())
        os.close(descriptor)

    thread = threading.Thread(target=follow, name="child output", daemon=True)
    thread.start()
    return thread
