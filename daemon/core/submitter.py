"""One connection to the submitter port: its unread lines, and what it may ask."""

from __future__ import annotations

from collections import deque

import structlog

from daemon.access import Role, Tokens
from daemon.core.context import Gaps
from daemon.core.ports import Peer
from daemon.core.translation import reads_as
from daemon.core.verbs import VERBS
from daemon.settings.sections import Limits
from protocol import MAX_LINE, Code, LineBuffer, ProtocolError, decode_from_controller, decode_request
from protocol import messages as m

_log = structlog.get_logger()

_WINDOW = 64 << 10
"""Bytes held in either direction, past which the peer is made to wait."""
_SLICE = 2048
"""Bytes split into lines at a time, so that the port can break off between any two small steps."""
_MAX_GAPS = 1000
"""Put-off jobs that one connection may have. Each takes memory until it is sent again."""


class Submitter:
    """Input stays as bytes until the port has time for it, so a flood costs the controller's link nothing."""

    def __init__(self, peer: Peer, tokens: Tokens, limits: Limits, local: int, operator: bool) -> None:
        self.peer = peer
        self.since_local = local
        self._tokens = tokens
        self._limits = limits
        self._trusted = operator
        self._operator = operator or not tokens.guards("operator")
        self.admitted = operator or not tokens.guards("submitter")
        self.gaps: Gaps = {}
        self.jobs: set[str] = set()
        """Those whose events it gets."""
        self.leaving = False
        """It is to be closed once its replies are out."""
        self.gone = False
        # The daemon's own submitters write lines whose length nobody chooses, such as a JOB with its notes.
        longest = max(limits.line_length, MAX_LINE) if operator else limits.line_length
        self._input = bytearray()
        self._buffer = LineBuffer(longest)
        self._lines: deque[bytes | ProtocolError] = deque()
        self._listening = True
        self._ended = False
        self._mid_line = False

    def receive(self, data: bytes, local: int) -> None:
        if data and not self.leaving:
            self._input += data
            self._mid_line = not data.endswith(b"\n")
            self._throttle()

    def receive_end(self, local: int) -> None:
        self._ended = True

    def lost(self, local: int) -> None:
        self.gone = self.leaving = True

    @property
    def waiting(self) -> bool:
        """A peer that does not read its replies gets no more until it does."""
        return bool(self._lines or self._input or self._ended) and not self.leaving and self.peer.unread <= _WINDOW

    def next_request(self) -> m.Request | m.Error | None:
        """Read on while `waiting`. Gives a request that the peer may make, or the reply to a bad line, or nothing."""
        if not (self._lines or self._input):
            return self._finish()
        if not self._lines:
            self._split()
            return None
        line = self._lines.popleft()
        if isinstance(line, ProtocolError):
            return self._turn_away(line.code, line.message)
        if len(self.gaps) >= _MAX_GAPS:
            return self._turn_away("limit", f"{_MAX_GAPS} jobs of this connection were put off; come back later")
        try:
            request = decode_request(line, self._limits.name_length)
        except ProtocolError as error:
            if not self.admitted:
                return self._demand_token()
            if isinstance(reads_as(decode_from_controller, line), m.ControllerHello):
                return m.Error(error.code, "this is the submitter port; a controller connects to the controller port")
            return m.Error(error.code, error.message)
        return request and self._permit(request)

    def reconfigure(self, tokens: Tokens, limits: Limits) -> None:
        """A right that came from a token ends with that token. The peer is hung up on, and may come back."""
        roles: tuple[Role, ...] = ("submitter", "operator") if self._operator else ("submitter",)
        if self.admitted and not self._trusted and any(tokens.renews(role, self._tokens) for role in roles):
            self.leaving = True
        self._tokens = tokens
        self._limits = limits
        # One that was not admitted has no right to keep.
        self._operator = (self._operator and self.admitted) or not tokens.guards("operator")
        self.admitted |= not tokens.guards("submitter")

    def send(self, data: bytes) -> None:
        if not self.gone:
            self.peer.send(data)

    def close(self) -> None:
        if not self.gone:
            self.gone = self.leaving = True
            self.peer.close()

    def _permit(self, request: m.Request) -> m.Request | m.Error:
        if isinstance(request, m.Hello):
            if request.version != m.VERSION:
                return m.Error("unknown", f"unknown version {request.version}; this daemon speaks {m.VERSION}")
            operator = self._tokens.matches("operator", request.token) or self._trusted
            self.admitted = self._tokens.admits("submitter", request.token) or operator
            self._operator = operator or not self._tokens.guards("operator")
            if not self.admitted:
                return self._demand_token()
        role = VERBS[type(request)].role
        if role != "anyone" and not self.admitted:
            return self._demand_token()
        if role == "operator" and not self._operator:
            return self._turn_away("auth", "this request is for operators; give the operator's token in HELLO")
        return request

    def _demand_token(self) -> m.Error:
        return self._turn_away("auth", "the token is missing or wrong; begin with HELLO version=1 token=...")

    def _turn_away(self, code: Code, text: str) -> m.Error:
        _log.warning("turning a submitter away", peer=self.peer.name, code=code, cause=text)
        self.leaving = True
        return m.Error(code, text)

    def _split(self) -> None:
        piece = bytes(self._input[:_SLICE])
        del self._input[:_SLICE]
        self._throttle()
        try:
            for line in self._buffer.feed(piece):
                self._lines.append(line)
        except ProtocolError as error:
            self._lines.append(error)

    def _finish(self) -> m.Error | None:
        """What is left of a line that was cut off may read well, and mean another sheet."""
        self.leaving = True
        return m.Error("syntax", "the last line has no line feed, so it was not read") if self._mid_line else None

    def _throttle(self) -> None:
        if self._listening != (len(self._input) <= _WINDOW):
            self._listening = not self._listening
            self.peer.listen(self._listening)
