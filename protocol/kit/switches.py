"""Which modules and capabilities are off, and when."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from ..messages import Module
from .model import Step


class Switches:
    """A module and each of its capabilities have a switch of their own. A step needs both to be on."""

    def __init__(self) -> None:
        self._off: dict[tuple[str, str | None], tuple[int, int | None]] = {}
        """From when, and until when if that is known."""
        self._reasons: dict[tuple[str, str | None], str | None] = {}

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
        for (module, capability), (since, until) in self._current(clock).items():
            yield Module(module, "off", capability, since, self._reasons[module, capability])
            if until is not None:
                yield Module(module, "on", capability, until)

    def shift(self, offset: int) -> None:
        for part, (since, until) in self._off.items():
            self._off[part] = (since + offset, None if until is None else until + offset)

    def blocks(self, step: Step) -> bool:
        action = step.action
        for span in (self._off.get((action.module, None)), self._off.get((action.module, action.capability))):
            if span and span[0] <= step.start and (span[1] is None or step.start < span[1]):
                return True
        return False

    def first_blocked(self, steps: Iterable[Step], clock: int) -> Step | None:
        """The first step from `clock` on that would start while it is off."""
        return next((step for step in steps if step.start >= clock and self.blocks(step)), None) if self._off else None

    def _current(self, clock: int) -> dict[tuple[str, str | None], tuple[int, int | None]]:
        return {
            part: (since, until)
            for part, (since, until) in self._off.items()
            if until is None or until > max(clock, since)
        }

    def _forget(self, clock: int) -> None:
        self._off = self._current(clock)
