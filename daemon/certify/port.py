"""The controller port as the certifier keeps it: its connections, and a record of what passed on them."""

from __future__ import annotations

import re
from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator
from typing import NamedTuple

from protocol import LineBuffer, encode
from protocol import messages as m

SECOND = 1_000_000
MILLISECOND = 1_000

Spelling = Callable[[list[m.Message]], bytes]
"""A way to write lines."""

_KEPT_LINES = 4000
_LATEST_LINES = 8
_EARLIER_LINES = 20
_SHOWN_LENGTH = 220
_ROUTINE = re.compile(rb"\s*(PING|PONG|SEEN)\b", re.IGNORECASE)
_TOKEN = re.compile(rb'(token=)("(?:[^"\\]|\\.)*"(?!\S)|".*|\S*)', re.IGNORECASE)
_PROPOSE = re.compile(r"PROPOSE .*\bid=([0-9]+)", re.IGNORECASE)
_STALL = 100 * MILLISECOND


def plainly(messages: list[m.Message]) -> bytes:
    return b"".join(map(encode, messages))


class _Entry(NamedTuple):
    order: int
    local: int
    side: str
    text: str


def _naming(numbers: Iterable[str]) -> re.Pattern[str]:
    return re.compile(rf"[=,]({'|'.join(numbers)})\b")


def _proposals(entries: list[_Entry], named: re.Pattern[str]) -> Iterator[str]:
    """The ids of those that have such a line."""
    current = None
    for entry in entries:
        if found := _PROPOSE.match(entry.text):
            current = found[1]
        elif current and entry.text.upper().startswith(("PLAN", "ROUTE", "REVOKE")) and named.search(entry.text):
            yield current


class Transcript:
    """The newest lines, as harmless text. Routine lines are kept apart, so that they crowd out no others."""

    def __init__(self, started_local: int) -> None:
        self._started_local = started_local
        self._count = 0
        self._entries: deque[_Entry] = deque(maxlen=_KEPT_LINES)
        self._routine: deque[_Entry] = deque(maxlen=2 * _LATEST_LINES)

    def add(self, side: str, line: bytes, local: int) -> None:
        line = _TOKEN.sub(rb"\1...", line)
        if len(line) > _SHOWN_LENGTH:
            line = line[: _SHOWN_LENGTH - 70] + b" ... " + line[-65:]
        text = re.sub(r"[^ -~]", lambda found: f"\\x{ord(found[0]):02x}", line.decode("latin-1"))
        self._count += 1
        (self._routine if _ROUTINE.match(line) else self._entries).append(_Entry(self._count, local, side, text))

    def excerpt(self, numbers: Collection[int], pings: bool) -> tuple[str, ...]:
        """The latest lines, and earlier ones that have one of these numbers or answer a proposal that has."""
        entries = list(self._entries)
        chosen = entries[-_LATEST_LINES:]
        if numbers:
            named = _naming([*map(str, numbers), *_proposals(entries, _naming(map(str, numbers)))])
            chosen += [entry for entry in entries[:-_LATEST_LINES] if named.search(entry.text)][-_EARLIER_LINES:]
        chosen += self._routine if pings else [entry for entry in self._routine if entry.order == self._count]
        return tuple(
            f"{(entry.local - self._started_local) / SECOND:8.3f} {entry.side} {entry.text}" for entry in sorted(chosen)
        )


class Connection:
    """Its driver sends `output`, and then hangs up if it is `closed`."""

    def __init__(self) -> None:
        self.output = bytearray()
        self.closed = False
        self.reset = False
        """Hang up as a crashed host does, with a TCP reset."""
        self.buffer = LineBuffer()
        self.welcomed = False
        self.ready = False


class Port:
    def __init__(self, local: int) -> None:
        self.local = local
        self._stalled = 0
        self.transcript = Transcript(local)
        self.listening = True
        self.live: Connection | None = None
        """The connection that has said HELLO."""
        self.spelling: Spelling = plainly
        self._asides: bytearray | None = None
        """While a proposal is half sent, the other lines that wait for its end."""

    @property
    def awake_local(self) -> int:
        """The local time, less the spans in which this host did not let us run. Those are not the controller's."""
        return self.local - self._stalled

    @property
    def ready(self) -> bool:
        return self.live is not None and self.live.ready and self.live.welcomed

    def set_time(self, local: int, due_local: int) -> None:
        if (overslept := local - max(due_local, self.local)) > _STALL:
            self._stalled += overslept
        self.local = local

    def say(self, message: m.Message, spelling: Spelling | None = None) -> None:
        data = (spelling or self.spelling)([message])
        if self._asides is None:
            self.write(data)
        else:
            self._asides += data

    def write(self, data: bytes, more: bool = False) -> None:
        """With `more`, nothing else is said until the rest has been written."""
        if self.live is None:
            return
        if more:
            self._asides = self._asides or bytearray()
        else:
            data += self._asides or b""
            self._asides = None
        self.live.output += data
        *lines, rest = data.split(b"\n")
        for line in lines:
            self.transcript.add("D:", line, self.local)
        if rest:
            self.transcript.add("D:", rest + b" [no line end]", self.local)

    def note(self, event: str) -> None:
        self.transcript.add("--", event.encode(), self.local)

    def close(self, connection: Connection) -> None:
        connection.closed = True
        if connection is self.live:
            self.live = None
            self._asides = None
