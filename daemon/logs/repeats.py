"""One limit on every kind of log line, so that no peer can flood the log by repeating itself."""

from __future__ import annotations

import threading
from collections import Counter

PERIOD = 60_000_000
"""Microseconds after which each kind has a new allowance."""
LINES, CHARACTERS = 100, 32 << 10
"""The allowance: enough for every sheet of a bad jam, and under 100 MB a day if it is used up all the time."""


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
