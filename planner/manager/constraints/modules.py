"""Which modules are off, and when. A step keeps its module's tolerance away from those times."""

from __future__ import annotations

from collections import defaultdict

from planner.model import Itinerary, Machine
from planner.search import NEVER

Part = tuple[str, str | None]
"""A module, and one of its capabilities or None for all of it. The two are switched independently."""


class Modules:
    def __init__(self, machine: Machine) -> None:
        self._tolerance_of = machine.tolerance_of
        self._actions: dict[Part, list[int]] = defaultdict(list)
        for index, action in enumerate(machine.actions):
            self._actions[action.module, None].append(index)
            self._actions[action.module, action.capability].append(index)
        self.off: dict[Part, tuple[int, int]] = {}
        """From when, and until when."""
        self.reasons: dict[Part, str | None] = {}
        self.first_start: dict[int, int] = {}
        self.last_start: dict[int, int] = {}
        self.version = 0

    def reset(self) -> None:
        self.off.clear()
        self.first_start.clear()
        self._changed()

    def switch(self, part: Part, on: bool, at: int, now: int, reason: str | None = None) -> bool:
        """True if that changed anything."""
        old = self.off.get(part)
        if part not in self._actions or (on and old is None):
            return False
        old_reason = self.reasons.get(part) if old else None
        self.reasons[part] = reason or old_reason
        if old is None:
            self.off[part] = (at, NEVER)
        elif not on:
            self.off[part] = (min(at, old[0]) if old[0] <= now else at, NEVER)
        elif at > max(now, old[0]):
            self.off[part] = (old[0], at)
        else:
            del self.off[part]
        self._changed()
        return self.off.get(part) != old or self.reasons[part] != old_reason

    def avoid(self, module: str, until: int) -> None:
        """Plan no step of the module before `until`."""
        until += self._tolerance_of(module)
        for action in self._actions.get((module, None), ()):
            self.first_start[action] = max(until, self.first_start.get(action, until))
        self.version += 1

    def next_return(self) -> int:
        return min((until for _, until in self.off.values()), default=NEVER)

    def let_return(self, now: int) -> None:
        self.off = {part: span for part, span in self.off.items() if span[1] > now}
        self._changed()

    def banned(self, floor: int) -> frozenset[int]:
        """The actions that cannot start from `floor` on. New plans count on a module's return only once it is back."""
        return frozenset([action for action, last in self.last_start.items() if last < floor])

    def off_at(self, time: int, among: frozenset[int]) -> frozenset[int]:
        """Those of the actions that have not returned by then."""
        return among.intersection(
            a for part, (_, until) in self.off.items() if until > time for a in self._actions[part]
        )

    def actions(self, part: Part) -> list[int]:
        return self._actions[part]

    def doom(self, itinerary: Itinerary, now: int) -> int | None:
        """The first step still ahead that could start while its module is off. One that starts `now` has begun."""
        if self.last_start.keys().isdisjoint(itinerary.actions):
            return None
        for index, action in enumerate(itinerary.actions):
            time = itinerary.times[index]
            if time > self.last_start.get(action, NEVER) and time > now:
                spans = (self._closed(part) for part in self.off if action in self._actions[part])
                if any(since <= time < until for since, until in spans):
                    return index
        return None

    def _closed(self, part: Part) -> tuple[int, int]:
        """The planned starts at which a sheet could find the part off."""
        since, until = self.off[part]
        tolerance = self._tolerance_of(part[0])
        return since - tolerance, until + tolerance

    def _changed(self) -> None:
        self.version += 1
        self.last_start = {}
        for part in self.off:
            since, _ = self._closed(part)
            for action in self._actions[part]:
                self.last_start[action] = min(since - 1, self.last_start.get(action, NEVER))
