"""The trace of the controller's link: its latest lines in both directions, kept in memory while it is switched on."""

from __future__ import annotations

import re
from collections import deque
from itertools import islice
from typing import Literal, NamedTuple

from daemon.core.planning import Planning
from protocol import messages as m
from protocol.values import printable

Way = Literal["in", "out", "link"]

_KEPT = 4 << 20
"""Characters in all lines, past which the oldest go."""
_OVERHEAD = 200
"""What a line counts for beside its text, so that many short ones are bounded too."""
_LONGEST = 12_000
"""Characters kept of one line. With its quoting, its row stays within the protocol's limit."""
_PAGE = 32 << 10
"""Characters in one answer, past which the rest waits for the next request."""

_GREETING = re.compile(r"hello|token", re.IGNORECASE)
_WORD = re.compile(r'(?:"(?:[^"\\]|\\.)*+"?|[^ "])++')
_OPEN_WORD = re.compile(r"hello|(?:version|now|delay|rate)=-?[0-9.]{1,20}|simulator=(?:yes|no)", re.IGNORECASE)


class _Entry(NamedTuple):
    local: int
    now: int
    way: Way
    peer: str
    text: str


class Trace:
    def __init__(self, planning: Planning) -> None:
        self._planning = planning
        self.on = False
        self._entries: deque[_Entry] = deque()
        self._size = 0
        self._last = 0
        """The number of the newest entry. They count from 1."""

    def received(self, peer: str, line: bytes, welcomed: bool) -> None:
        if self.on:
            text = line.removesuffix(b"\r").decode("latin-1")
            self._add("in", peer, text if welcomed and not _GREETING.search(text) else _without_secrets(text))

    def sent(self, peer: str, lines: list[bytes]) -> None:
        if self.on:
            for line in lines:
                self._add("out", peer, line.removesuffix(b"\n").decode("ascii"))

    def note(self, peer: str, happening: str) -> None:
        if self.on:
            self._add("link", peer, happening)

    def listed(self, after: int) -> list[m.Message]:
        """The trace's state, and a page of the lines whose numbers are above `after`."""
        first = self._last - len(self._entries) + 1
        start = max(first, after + 1)
        rows: list[m.Message] = [m.TraceState(self.on, self._last)]
        room = _PAGE
        for number, entry in enumerate(islice(self._entries, min(start - first, len(self._entries)), None), start):
            age = max(0, self._planning.local - entry.local)
            rows.append(m.TracedLine(number, age, entry.now, entry.way, entry.peer, entry.text))
            room -= _weight(entry)
            if room <= 0:
                break
        return rows

    def _add(self, way: Way, peer: str, text: str) -> None:
        shown = printable(text[: _LONGEST + 1])
        if len(shown) > _LONGEST:
            shown = f"{shown[:_LONGEST]}... ({len(text)} bytes)"
        entry = _Entry(self._planning.local, self._planning.now, way, peer, shown)
        self._entries.append(entry)
        self._last += 1
        self._size += _weight(entry)
        while self._size > _KEPT:
            self._size -= _weight(self._entries.popleft())


def _weight(entry: _Entry) -> int:
    return len(entry.text) + _OVERHEAD


def _without_secrets(text: str) -> str:
    """A badly written HELLO may have its token anywhere. So this keeps only the words that cannot be one."""

    def hide(found: re.Match[str]) -> str:
        if _OPEN_WORD.fullmatch(found[0]):
            return found[0]
        return "token=[hidden]" if found[0].lower().startswith("token=") else "[hidden]"

    return _WORD.sub(hide, text)
