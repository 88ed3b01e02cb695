"""What is said of the loose sheets in a finisher, held against what should lie there.

A count that the sheets in the machine explain is no news. Any other means that someone has reached in, or that sheets
lie there of which nothing is known. The set is then made again. Unless the finisher is known to be empty, it is also
shut until it has been cleared.
"""

from __future__ import annotations

from collections.abc import Collection
from typing import NamedTuple

from planner.manager import tuning
from planner.manager.events import FinisherCounted, TrayCounted
from planner.manager.records import Flight
from planner.manager.tracking.tracker import Tracker
from planner.search import NEVER


class _Entry(NamedTuple):
    """A sheet's step in a finisher."""

    end: int
    start: int
    flight: Flight
    closes: bool
    lands: bool
    """The step is its last, so its DELIVERED comes before any count that is taken after it."""


class _Span(NamedTuple):
    """When a count may have been taken."""

    earliest: int
    latest: int


_ANY_TIME = _Span(-NEVER, NEVER)


class FinisherCounts:
    """Its methods return True if the planner has news. `now` is None while no controller tells the time."""

    def __init__(self, tracker: Tracker) -> None:
        self._tracker = tracker
        self._levels = tracker.levels
        self._finishers = tracker.finishers

    def count(self, count: FinisherCounted, now: int | None, belated: bool = False) -> bool:
        """A `belated` count tells of the past: it can spoil a set, but cannot clear a finisher."""
        levels = self._levels
        trays = self._finishers.within(count.tray)
        if not count.by_operator:
            levels.sensed.add(count.tray)
        landed = max((self._tracker.last_gathered.get(tray, -NEVER) for tray in trays), default=NEVER)
        if not trays or (count.at is not None and count.at < landed) or self._serves_others(count.tray, trays):
            return False
        taken = _when_taken(count, now)
        entries = [entry for entry in self._entries(trays) if entry.start <= taken.latest]
        shut = not levels.uncleared.isdisjoint(trays)
        loose = sum(levels.loose[tray] for tray in trays)
        if not shut and count.sheets in _explained(loose, entries, taken, count.by_operator, belated):
            return False
        # A person cannot have counted a sheet that fell in just as they spoke.
        just_landed = count.by_operator and not shut and now is not None and now < landed + tuning.OPERATOR_LAG
        empty = count.sheets == 0 and not (belated or just_landed)
        tray = next((tray for tray in trays if tray in levels.uncleared or levels.loose[tray]), count.tray)
        if not belated:
            inside = sum(entry.end <= taken.earliest for entry in entries)
            levels.recount_loose(trays, tray, max(0, count.sheets - inside))
        self._spoil(tray, entries, empty)
        return empty or not shut

    def count_tray(self, count: TrayCounted, now: int | None, may_clear: bool = True) -> bool:
        """An empty tray may be all that a stack sensor sees, so it clears a finisher only if that was asked for."""
        levels = self._levels
        tray = count.name
        with_loose = count.finisher and tray not in levels.sensed
        repeated = not (count.by_operator or levels.trays[tray] or levels.loose[tray])
        news = levels.count_tray(tray, count.sheets, with_loose)
        if count.sheets or not with_loose:
            return news
        if tray in levels.uncleared:
            if may_clear:
                levels.uncleared.remove(tray)
                levels.loose[tray] = 0
            return news or may_clear
        entries = [entry for entry in self._entries([tray]) if now is None or entry.end <= now]
        if (levels.loose[tray] or entries) and not repeated:
            self._spoil(tray, entries, empty=False)
            return True
        return news

    def _spoil(self, tray: str, entries: list[_Entry], empty: bool) -> None:
        for entry in entries:
            if entry.flight.wanted:
                self._tracker.give_up(entry.flight)
        self._tracker.piles.spoil_finisher(tray, empty)

    def _serves_others(self, tray: str, trays: Collection[str]) -> bool:
        """Whether the count may include sheets for a tray that has further finishers. Its own count judges those."""
        others = [other for other in self._finishers.sharing(tray) if other not in trays]
        return any(self._levels.loose[other] for other in others) or bool(others and self._entries(others))

    def _entries(self, trays: Collection[str]) -> list[_Entry]:
        """Of the sheets in the machine that are bound for these trays, in the order in which they enter."""
        tracker = self._tracker
        entries = []
        for flight in tracker.flights.values():
            actions = flight.itinerary.actions
            times = flight.itinerary.times
            if tracker.destination(flight.itinerary) in trays and tracker.gathers(flight):
                step = next(step for step, action in enumerate(actions) if action in self._finishers.actions)
                closes = tracker.jobs[flight.job].sheets.ends_set(flight.seq)
                entries.append(_Entry(times[step + 1], times[step], flight, closes, step == len(actions) - 1))
        return sorted(entries, key=lambda entry: entry.end)


def _when_taken(count: FinisherCounted, now: int | None) -> _Span:
    if count.at is not None:
        return _Span(count.at, count.at)
    if now is None:
        return _ANY_TIME
    heard = now if count.heard is None else count.heard
    return _Span(heard - tuning.COUNT_TRANSIT, heard + tuning.CLOCK_LAG)


def _explained(loose: int, entries: list[_Entry], taken: _Span, by_operator: bool, belated: bool) -> set[int]:
    """The counts that can be true with no hand in the finisher. So many sheets have landed `loose` in it.

    A sheet may be counted from the start of its step, and must be from its end. A set leaves at the end of its last
    sheet's step and no earlier, so that a hand which comes just before is not taken for that.
    """
    if entries and taken is _ANY_TIME:
        return set()
    counts = {loose}
    for entry in entries:
        if entry.end < taken.earliest and (by_operator or not entry.lands):
            counts.clear()
        loose += 1
        counts.add(loose)
        if entry.closes:
            if entry.end > taken.latest or belated:
                break
            loose = 0
            counts.add(loose)
    return counts
