"""What the controller has said on this link that no record holds, so that a new manager can take the link over."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from planner.manager import events
from planner.manager.constraints.modules import Part
from planner.model import Machine
from planner.model.machine import machine_parts

_MOST_PARTS = 1000
"""Parts that are kept as off although the machine lacks them. The next machine may have them."""


class LinkMemory:
    def __init__(self, machine: Machine) -> None:
        self.adopt(machine)
        self.clock_known = False
        self._connected: events.Connected | None = None
        self._ready: events.Ready | None = None
        self._off: dict[Part, tuple[int, int | None]] = {}
        """From when, and until when if that is known."""

    def adopt(self, machine: Machine) -> None:
        self._parts = machine_parts(machine)

    def note(self, event: events.Event, now: int) -> None:
        match event:
            case events.Connected():
                self._connected = event
                self._ready = None
                self._off = {}
                self.clock_known = True
            case events.Disconnected():
                self._connected = None
                self._ready = None
                self._off = {}
            case events.Ready():
                self._ready = event
            case events.ModuleChanged(name, on, capability, since):
                self._switch((name, capability), on, now if since is None else since, now)
            case events.Broken(modules=modules) if self._ready:
                for module in modules:
                    self._switch((module, None), False, now, now)

    def greeting(self, active: Iterable[int], now: int) -> list[events.Event]:
        """What the controller would say if it connected now, with no proposal open. Nothing if there is no link."""
        if self._connected is None or self._ready is None:
            return []
        return [self._connected, *self.switches(now), events.Ready(self._ready.accepted, tuple(active))]

    def switches(self, now: int) -> Iterator[events.ModuleChanged]:
        for (name, capability), (since, until) in self._off.items():
            if until is None or until > now:
                yield events.ModuleChanged(name, False, capability, since)
                if until is not None:
                    yield events.ModuleChanged(name, True, capability, until)

    def _switch(self, part: Part, on: bool, at: int, now: int) -> None:
        since, until = self._off.pop(part, (None, None))
        if until is not None and until <= now:
            since = None
        if on:
            if since is not None and at > max(now, since):
                self._off[part] = since, at
        elif part in self._parts or len(self._off) < _MOST_PARTS:
            self._off[part] = (min(at, since) if since is not None and since <= now else at), None
