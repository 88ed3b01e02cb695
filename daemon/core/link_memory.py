"""What the controller has said on this link that no record has, so that a new manager can take the link over."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from planner.manager import events
from planner.manager.constraints.modules import Part
from planner.manager.forecast.forecaster import Upkeep
from planner.model import Machine
from planner.model.machine import machine_parts

_MOST_PARTS = 1000
"""Parts that are kept as off although the machine lacks them. The next machine may have them."""


class _Off(NamedTuple):
    since: int
    until: int | None
    reason: str | None


class LinkMemory:
    halt: events.Halted | None
    _ready: events.Ready | None

    def __init__(self, machine: Machine) -> None:
        self.adopt(machine)
        self.clock_known = False
        self._begin(None)

    def adopt(self, machine: Machine) -> None:
        self._parts = machine_parts(machine)

    def note(self, event: events.Event, now: int) -> None:
        match event:
            case events.Connected():
                self._begin(event)
                self.clock_known = True
            case events.Disconnected():
                self._begin(None)
            case events.Ready():
                self._ready = event
            case events.Halted():
                self.halt = event
                self._halted_at = now
            case events.Running():
                self.halt = None
            case events.ModuleChanged(name, on, capability, since, reason):
                self._switch((name, capability), on, now if since is None else since, now, reason)
            case events.Broken(modules=modules) if self._ready:
                for module in modules:
                    self._switch((module, None), False, now, now, None)
            case events.Rejected(module=str(module), until=int(until)) if (module, None) in self._parts:
                self._refused[module] = Upkeep(now, until, (module, None))

    def greeting(self, active: Iterable[int], now: int) -> list[events.Event]:
        """What the controller would say if it connected now, with no proposal open. Nothing if there is no link."""
        if self._connected is None or self._ready is None:
            return []
        ready = events.Ready(self._ready.accepted, tuple(active))
        return [self._connected, *self.switches(now), *filter(None, [self.halt]), ready]

    def switches(self, now: int) -> Iterator[events.ModuleChanged]:
        for (name, capability), (since, until, reason) in self._off.items():
            if until is None or until > now:
                yield events.ModuleChanged(name, False, capability, since, reason)
                if until is not None:
                    yield events.ModuleChanged(name, True, capability, until)

    def upkeep(self) -> list[Upkeep]:
        """Whatever is out of use until a time that the controller has announced."""
        off = ((part, span) for part, span in self._off.items() if part in self._parts)
        parts = [Upkeep(span.since, span.until, part) for part, span in off if span.until is not None]
        whole = [Upkeep(self._halted_at, self.halt.until)] if self.halt and self.halt.until is not None else []
        return [*parts, *self._refused.values(), *whole]

    def _begin(self, connected: events.Connected | None) -> None:
        self._connected = connected
        self._ready = None
        self._off: dict[Part, _Off] = {}
        self._refused: dict[str, Upkeep] = {}
        self.halt = None
        self._halted_at = 0

    def _switch(self, part: Part, on: bool, at: int, now: int, reason: str | None) -> None:
        old = self._off.pop(part, None)
        if old and old.until is not None and old.until <= now:
            old = None
        reason = reason or (old.reason if old else None)
        if on:
            if old and at > max(now, old.since):
                self._off[part] = _Off(old.since, at, reason)
        elif part in self._parts or len(self._off) < _MOST_PARTS:
            self._off[part] = _Off(min(at, old.since) if old and old.since <= now else at, None, reason)
