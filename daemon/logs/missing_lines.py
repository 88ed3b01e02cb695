"""Limit every kind of log line, so that no peer can flood the log, and say in the log which lines it lacks."""

from __future__ import annotations

import sys
import threading
from collections import Counter

import structlog

from daemon.logs.streams import NonBlockingStream

LEFT_OUT = "repeated lines were left out of the log"
PERIOD = 60_000_000
"""Microseconds after which each kind has a new allowance."""
LINES, CHARACTERS = 100, 32 << 10
"""The allowance: enough for every sheet of a bad jam, and under 100 MB a day if it is used up all the time."""
_log = structlog.get_logger()


class RepeatLimit:
    """Any thread may call it. Kinds must come from the source code, never from a peer."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._lines = Counter[str]()
        self._characters = Counter[str]()
        self._left_out = Counter[str]()
        self._began_local = self.total_left_out = 0

    def admits(self, kind: str, local: int) -> bool:
        with self._lock:
            if local - self._began_local >= PERIOD:
                self._began_local = local
                self._lines.clear()
                self._characters.clear()
            if self._lines[kind] < LINES and self._characters[kind] < CHARACTERS:
                self._lines[kind] += 1
                return True
            self._left_out[kind] += 1
            self.total_left_out += 1
            return False

    def charge(self, kind: str, line: str) -> None:
        with self._lock:
            self._characters[kind] += len(line)

    def take_left_out(self) -> Counter[str]:
        """How many lines of each kind were left out since the last call."""
        with self._lock:
            left_out = self._left_out
            self._left_out = Counter()
        return left_out


REPEATS = RepeatLimit()


class MissingLines:
    def __init__(self, local: int) -> None:
        self._streams = [stream for stream in (sys.stdout, sys.stderr) if isinstance(stream, NonBlockingStream)]
        self._told_unwritten = 0
        self._told_local = local

    @property
    def unwritten(self) -> int:
        """Lines that the log's reader did not take in time."""
        return sum(stream.dropped for stream in self._streams)

    @property
    def repeated(self) -> int:
        return REPEATS.total_left_out

    def report(self, local: int) -> None:
        """Call this often."""
        if local - self._told_local >= PERIOD:
            self._told_local = local
            self._report_repeated()
        if all(stream.caught_up for stream in self._streams):
            self._report_unwritten()

    def close(self) -> None:
        self._report_repeated()
        self._report_unwritten()

    def _report_repeated(self) -> None:
        for kind, count in REPEATS.take_left_out().items():
            _log.warning(LEFT_OUT, kind=kind, count=count)

    def _report_unwritten(self) -> None:
        if (total := self.unwritten) > self._told_unwritten:
            _log.error("lines were dropped while the log took none", count=total - self._told_unwritten, total=total)
            self._told_unwritten = total
