"""Where the core meets whatever runs it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Protocol

from planner.manager.effects import Effect, Propose
from planner.manager.events import Event
from planner.model import Machine


class Peer(Protocol):
    """The far end of a connection. No method calls back into the core."""

    @property
    def name(self) -> str:
        """For the log."""

    @property
    def unread(self) -> int:
        """Bytes that were sent to the peer and are still held here."""

    def send(self, data: bytes) -> None: ...

    def listen(self, wanted: bool) -> None:
        """Stop or resume passing on what the peer writes."""

    def close(self) -> None:
        """Deliver what was sent, if the peer takes it soon, and hang up."""


class Conversation(Protocol):
    """The core's end of a connection. After any of these calls, `Core.advance` is due."""

    def receive(self, data: bytes, local: int) -> None: ...

    def receive_end(self, local: int) -> None:
        """The peer will write no more, but may still read."""

    def lost(self, local: int) -> None:
        """The connection is gone. It may be called after `Peer.close`."""


class Observer:
    """Follows a run, as the metrics do. It is called inside the core, so it must be quick and must not raise.

    `now` is on the controller's clock.
    """

    def event(self, event: Event, now: int) -> None:
        """The manager is told of a stored request, or of a line from the controller."""

    def effect(self, effect: Effect, now: int) -> None:
        """The manager's records are on disk, and this effect took place. A `Propose` may still be kept back."""

    def proposed(self, proposal: Propose, now: int) -> None:
        """A proposal went to the controller."""

    def timed(self, plan: int, lags: Mapping[int, int], now: int) -> None:
        """A sheet has landed. It began these steps so much later than planned, where the landing is one more step."""

    def machine_changed(self, machine: Machine, now: int) -> None:
        """Another machine is in force, or the same with another drawing. The core's flights name its actions."""

    def refused(self, code: str) -> None:
        """A submitter's line was answered with ERROR."""
