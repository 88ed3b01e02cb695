"""The controller's end of the link, across connections: bytes in and out, pings, and when to connect again.

`now` is the driver's time in microseconds, and `clock` the time on the wire. Only a simulation has them differ.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator

from .. import messages as m
from ..codec import decode_to_controller, encode
from ..lines import LineBuffer
from ..link import Link, LinkState
from .memory import Lasting, Level, Memory
from .proposals import Refusal

TURNING_AWAY = ("busy", "limit", "closed", "sequence")
"""The codes of the errors that only a new connection can mend."""

_LONGEST_LINE = 16 << 20
_PING_EVERY = 500_000
_RECONNECT_AFTER = 100_000
_MOST_DOUBLINGS = 5


class LinkEnd:
    def __init__(self, memory: Memory, now: int) -> None:
        self.memory = memory
        self.connected = False
        self.link = Link()
        self.refusals = 0
        """How often in a row the daemon has turned this controller away."""
        self._ping_at = now
        self._connect_at = now
        self._buffer = LineBuffer(_LONGEST_LINE)
        self._unread = bytearray()
        self._lines: Iterator[bytes] = iter(())
        self._output = bytearray()

    @property
    def greeted(self) -> bool:
        return self.connected and self.link.state not in (LinkState.NEW, LinkState.GREETED)

    @property
    def owes_answer(self) -> bool:
        """A whole proposal has come. Its lines are `link.changes`."""
        return self.connected and self.link.state is LinkState.OPEN

    @property
    def wake_at(self) -> int:
        """When a ping is due, or else a connection."""
        return self._ping_at if self.connected else self._connect_at

    def wants_connection(self, now: int) -> bool:
        return not self.connected and now >= self._connect_at

    def open(self, hello: m.ControllerHello, now: int, last_proposal: int = 0) -> None:
        """An id up to `last_proposal` is out of turn on this connection."""
        self.connected = True
        self.link = Link(last_proposal)
        self._ping_at = now + _PING_EVERY
        self._buffer = LineBuffer(_LONGEST_LINE)
        self._lines = iter(())
        self._unread.clear()
        self._output.clear()
        self.link.advance(hello)
        self._output += encode(hello)

    def close(self, now: int, refused: bool = False) -> None:
        """The pause before the next connection grows while the daemon turns this controller away."""
        self.connected = False
        self.refusals += refused
        self._connect_at = now + (_RECONNECT_AFTER << min(max(0, self.refusals - 1), _MOST_DOUBLINGS))

    def feed(self, data: bytes) -> None:
        self._unread += data

    def hear(self) -> m.ToController | None:
        """The next message that has arrived whole. A line that is bad or out of turn raises `ProtocolError`."""
        while self.connected:
            for line in self._lines:
                if message := decode_to_controller(line):
                    self.link.advance(message)
                    if isinstance(message, m.Ack):
                        self.memory.acknowledge(message.plan)
                    return message
            if not self._unread:
                break
            self._lines = self._buffer.feed(bytes(self._unread))
            self._unread.clear()
        return None

    def take_output(self) -> bytes:
        output = bytes(self._output)
        self._output.clear()
        return output

    def say(self, message: m.FromController) -> None:
        """With no link it is lost."""
        if self.greeted:
            self.link.advance(message)
            self._output += encode(message)

    def report(self, line: Lasting) -> None:
        """Say it now if there is a link, and in each handshake for as long as the daemon needs it."""
        self.say(line)
        self.memory.keep(line)

    def greet(self, clock: int, active: Collection[int], sensed: Iterable[Level]) -> None:
        """The answer to WELCOME."""
        self.refusals = 0
        for line in self.memory.handshake(clock, active, sensed):
            self.say(line)

    def answer(self, refusal: Refusal | None) -> None:
        proposal = self.link.proposal
        self.say(m.Reject(proposal, *refusal) if refusal else m.Accept(proposal))

    def ping(self, now: int, clock: int) -> None:
        """If one is due."""
        if now >= self._ping_at:
            self._ping_at = now + _PING_EVERY
            self.say(m.Ping(clock))
