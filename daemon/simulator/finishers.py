"""Finishers gather the sheets that pass them, whatever those are, and bind them when one ends a set.

A finisher is a module with an action that tests the machine's `set_end`. It takes a sheet when that step ends.
"""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import replace
from typing import NamedTuple

from daemon.simulator.sheets import Sheet
from planner.model import Machine
from protocol import messages


class ClosedSet(NamedTuple):
    finisher: str
    sheets: tuple[Sheet, ...]

    @property
    def mixed(self) -> bool:
        """It skips or repeats a sheet, or has another job's. Whether its first sheets are missing does not show."""
        first = self.sheets[0]
        return any((sheet.job, sheet.seq) != (first.job, seq) for seq, sheet in enumerate(self.sheets, first.seq))


class Finishers:
    def __init__(self, machine: Machine) -> None:
        self._machine = machine
        self.loose: dict[str, list[Sheet]] = {}
        """What each holds, in the order in which it came."""
        self.on_close: Callable[[ClosedSet], None] = lambda _: None
        self.on_clear: Callable[[list[Sheet]], None] = lambda _: None
        self.adopt(machine)

    def adopt(self, machine: Machine) -> None:
        """A finisher that is taken away, or leads to no tray any more, is cleared."""
        for sheets in self.loose.values():
            sheets[:] = [replace(sheet, old_tray=sheet.tray(self._machine)) for sheet in sheets]
        self._machine = machine
        self._actions = machine.gathering
        self.before: dict[str, set[str]] = {tray: set() for tray in machine.all_trays}
        """The finishers on the way to each tray."""
        for action in map(machine.actions.__getitem__, sorted(self._actions)):
            self.loose.setdefault(action.module, [])
            for tray in self.before.keys() & machine.places_from([action.target]):
                self.before[tray].add(action.module)
        self._empty(self.loose.keys() - {finisher for tray in machine.trays for finisher in self.before[tray]})

    def steps(self, sheet: Sheet) -> list[int]:
        """The positions in its itinerary at which a finisher takes it."""
        actions = sheet.itinerary.actions if self._actions else ()
        return [step for step, index in enumerate(actions) if index in self._actions]

    def passed_by(self, sheet: Sheet) -> set[str]:
        return {self._machine.actions[sheet.itinerary.actions[step]].module for step in self.steps(sheet)}

    def take(self, sheet: Sheet, step: int) -> ClosedSet | None:
        finisher = self._machine.actions[sheet.itinerary.actions[step]].module
        self.loose[finisher].append(sheet)
        if not sheet.ends_set(self._machine):
            return None
        closed = ClosedSet(finisher, tuple(self.loose[finisher]))
        self.loose[finisher] = []
        self.on_close(closed)
        return closed

    def remove(self, plan: int) -> None:
        """A sheet that jams is pulled out, wherever it is."""
        for sheets in self.loose.values():
            sheets[:] = [sheet for sheet in sheets if sheet.plan != plan]

    def clear(self, tray: str, most: int | None = None) -> list[Sheet]:
        """Take the loose sheets out of each finisher before this tray, or so many from the top."""
        return self._empty(self.before[tray], most)

    def counts(self, at: int | None = None, finishers: Collection[str] | None = None) -> list[messages.Finisher]:
        """What a sensor says for each tray behind these finishers, or behind any."""
        return [
            messages.Finisher(tray, sum(len(self.loose[finisher]) for finisher in before), at)
            for tray, before in self.before.items()
            if before and tray in self._machine.trays and (finishers is None or not before.isdisjoint(finishers))
        ]

    def _empty(self, finishers: set[str], most: int | None = None) -> list[Sheet]:
        taken = []
        for finisher in sorted(finishers):
            sheets = self.loose[finisher]
            staying = 0 if most is None else max(0, len(sheets) - most)
            taken += sheets[staying:]
            self.on_clear(sheets[staying:])
            self.loose[finisher] = sheets[:staying]
        return taken
