"""Which modules and capabilities are off, and when."""

from __future__ import annotations

from collections.abc import Iterator

from planner.model import Itinerary, Machine
from protocol.messages import Module


class Switches:
    """A module and each of its capabilities have a switch of their own. A step needs both to be on."""

    def __init__(self, machine: Machine) -> None:
        self._actions = machine.actions
        self._off: dict[tuple[str, str | None], tuple[int, int | None]] = {}
        """From when, and until when if that is known."""
        self._reasons: dict[tuple[str, str | None], str | None] = {}

    def adopt(self, machine: Machine) -> None:
        self._actions = machine.actions

    def turn_off(
        self, module: str, capability: str | None, since: int, clock: int, reason: str | None = None
    ) -> Module:
        self._forget(clock)
        self._reasons[module, capability] = reason
        since = min(since, self._off.get((module, capability), (since, None))[0])
        self._off[module, capability] = (since, None)
        return Module(module, "off", capability, since, reason)

    def turn_on(self, module: str, capability: str | None, since: int, clock: int) -> Module:
        if span := self._off.get((module, capability)):
            self._off[module, capability] = (span[0], since if span[1] is None else min(since, span[1]))
        self._forget(clock)
        span = self._off.get((module, capability))
        return Module(module, "on", capability, span[1] if span else None)

    def lines(self, clock: int) -> Iterator[Module]:
        """What a daemon must hear, that takes every module to be on."""
        self._forget(clock)
        for (module, capability), (since, until) in self._off.items():
            yield Module(module, "off", capability, since, self._reasons[module, capability])
            if until is not None:
                yield Module(module, "on", capability, until)

    def shift(self, offset: int) -> None:
        for part, (since, until) in self._off.items():
            self._off[part] = (since + offset, None if until is None else until + offset)

    def first_blocked(self, itinerary: Itinerary, clock: int) -> int | None:
        """The first step from `clock` on that would start while it is off."""
        if not self._off:
            return None
        for step, (index, start) in enumerate(zip(itinerary.actions, itinerary.times, strict=False)):
            if start >= clock:
                action = self._actions[index]
                for span in (self._off.get((action.module, None)), self._off.get((action.module, action.capability))):
                    if span and span[0] <= start and (span[1] is None or start < span[1]):
                        return step
        return None

    def _forget(self, clock: int) -> None:
        self._off = {
            part: (since, until)
            for part, (since, until) in self._off.items()
            if until is None or until > max(clock, since)
        }
