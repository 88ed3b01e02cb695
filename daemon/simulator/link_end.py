"""The controller's end of the link, across connections: what was said, and what must be said again."""

from __future__ import annotations

from collections.abc import Iterator

from msgspec.structs import replace

from daemon.simulator.hardware import Report
from planner.validate import ViolationError
from protocol import LineBuffer, Link, LinkState, ProtocolError, decode_to_controller, encode, messages

_LONGEST_LINE = 16 << 20


class LinkEnd:
    def __init__(self) -> None:
        self.connected = False
        self.link = Link()
        self.unacknowledged: dict[int, Report] = {}
        self._history: list[int | messages.Finisher] = []
        """Their plans in order, with the counts that are kept among them."""
        self.last_report: Report | None = None
        self._buffer = LineBuffer(_LONGEST_LINE)
        self._unread = bytearray()
        self.output = bytearray()
        self._lines: Iterator[bytes] = iter(())

    @property
    def greeted(self) -> bool:
        return self.connected and self.link.state not in (LinkState.NEW, LinkState.GREETED)

    def open(self, hello: messages.ControllerHello) -> None:
        self.connected = True
        self.link = Link(self.link.proposal)
        self._buffer = LineBuffer(_LONGEST_LINE)
        self._lines = iter(())
        self._unread.clear()
        self.output.clear()
        self.link.advance(hello)
        self.output += encode(hello)

    def say(self, message: messages.FromController) -> None:
        """With no link it is lost, and the next handshake makes up for that."""
        if self.greeted:
            self.link.advance(message)
            self.output += encode(message)

    def report(self, report: Report) -> None:
        plan = report.plan if isinstance(report, messages.Delivered) else report.plans[0]
        self.say(report)
        self.last_report = report
        # In a handshake, only MODULE lines say what is off.
        self.unacknowledged[plan] = replace(report, modules=()) if isinstance(report, messages.Broken) else report
        self._history.append(plan)

    def keep(self, count: messages.Finisher) -> None:
        """Say a count that tells of a hand in a finisher. It has no ACK, so it is kept until a later report has one."""
        self.say(count)
        self._history.append(count)

    def acknowledge(self, plan: int) -> None:
        if self.unacknowledged.pop(plan, None):
            place = self._history.index(plan)
            earlier = [entry for entry in self._history[:place] if isinstance(entry, int)]
            self._history = [*earlier, *(entry for entry in self._history[place:] if entry != plan)]

    def repeat(self) -> bool:
        """Say all that is kept again, in order. True if there is a count among it."""
        for entry in dict.fromkeys(self._history):
            self.say(self.unacknowledged[entry] if isinstance(entry, int) else entry)
        return not all(isinstance(entry, int) for entry in self._history)

    def forget(self) -> None:
        self.unacknowledged.clear()
        self._history.clear()

    def shift(self, offset: int) -> None:
        """Reports survive a reboot, with their times on the new clock."""
        self.last_report = None
        for plan, report in self.unacknowledged.items():
            if isinstance(report, messages.Delivered):
                self.unacknowledged[plan] = replace(report, at=report.at + offset)

    def feed(self, data: bytes) -> None:
        self._unread += data

    def hear(self) -> messages.ToController | None:
        """The next message that has arrived whole."""
        try:
            while self.connected:
                for line in self._lines:
                    if message := decode_to_controller(line):
                        self.link.advance(message)
                        return message
                if not self._unread:
                    break
                self._lines = self._buffer.feed(bytes(self._unread))
                self._unread.clear()
        except ProtocolError as error:
            raise ViolationError(f"the daemon broke the protocol: {error}") from None
        return None
