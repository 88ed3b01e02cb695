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
from planner.manager.tracking.levels import outgrown
from planner.manager.tracking.tracker import Gathered, Tracker
from planner.search import NEVER


class _Entry(NamedTuple):
    """A sheet's step in a finisher. Its times allow for the tolerance."""

    earliest_start: int
    earliest_end: int
    latest_end: int
    flight: Flight
    closes: bool
    lands: bool
    """The step is its last, so its DELIVERED comes before any count that is taken after it."""


class _Span(NamedTuple):
    """When a count may have been taken."""

    earliest: int
    latest: int


_ANY_TIME = _Span(-NEVER, NEVER)
"""For an operator's word while no controller tells the time."""


class FinisherCounts:
    """Its methods return True if the planner has news. `now` is None while no controller tells the time."""

    def __init__(self, tracker: Tracker) -> None:
        self._tracker = tracker
        self._levels = tracker.levels
        self._finishers = tracker.finishers

    def count(self, count: FinisherCounted, now: int | None, greeting: bool = False, belated: bool = False) -> bool:
        """A `belated` count tells of a time when the link was down. It can spoil a set, but cannot clear a finisher."""
        levels = self._levels
        trays = self._finishers.within(count.tray)
        if not trays or self._is_repeat(count) or self._serves_others(count.tray, trays):
            return False
        taken = _Span(-NEVER, NEVER - 1) if belated and count.at is None else _when_taken(count, now)
        landed = [sheet for sheet in self._tracker.gathered if sheet.tray in trays]
        # A sensor may be slow, and a handshake has its counts before or after its reports.
        since = [sheet for sheet in landed if sheet.at > (taken.earliest if greeting else taken.latest)]
        entries = [entry for entry in self._entries(trays) if entry.earliest_start <= taken.latest]
        shut = not levels.uncleared.isdisjoint(trays)
        loose = since[0].found if since else sum(levels.loose[tray] for tray in trays)
        coming = [*(self._entry(sheet.flight, sheet.closes) for sheet in since), *entries]
        counts = _explained(loose, coming, taken, count.by_operator, belated)
        if not shut and (
            count.sheets in counts or count.sheets == _being_bound(landed[: len(landed) - len(since)], taken)
        ):
            return False
        # A person cannot have counted a sheet that fell in just as they spoke.
        hasty = count.by_operator and not shut and now is not None and now < _last_at(landed) + tuning.OPERATOR_LAG
        current = not (belated or (since and not (greeting and count.at is None)))
        tray = next((tray for tray in trays if tray in levels.uncleared or levels.loose[tray]), count.tray)
        # Sheets that a set's last one pushes out stay on the tray. Its landing tells of that.
        if current and not any(entry.closes and entry.earliest_end <= taken.latest for entry in entries):
            inside = sum(entry.earliest_end <= taken.earliest for entry in entries)
            levels.recount_loose(trays, tray, max(0, count.sheets - inside))
        self._spoil(tray, entries, empty := count.sheets == 0 and current and not hasty)
        return empty or not shut

    def count_tray(self, count: TrayCounted, now: int | None, greeting: bool = False) -> bool:
        """An empty tray may be all that a stack sensor sees. So it clears a finisher only in answer to another cause.

        In a `greeting` it is routine, and so no answer at all.
        """
        levels = self._levels
        tray = count.name
        with_loose = count.finisher and (count.by_operator or tray not in levels.sensed)
        repeated = not (count.by_operator or levels.trays[tray] or levels.loose[tray])
        news = levels.count_tray(tray, count.sheets, with_loose)
        if not with_loose:
            return news
        if tray in levels.uncleared:
            if clears := count.sheets == 0 and (count.by_operator or not (greeting or tray in levels.shut_by_count)):
                levels.uncleared.remove(tray)
                levels.shut_by_count.discard(tray)
                levels.loose[tray] = 0
                if not any(entry.closes for entry in self._entries([tray])):
                    self._tracker.note_cleared(tray)
                self._tracker.piles.take_waste(tray)
            return news or clears
        entries = [entry for entry in self._entries([tray]) if now is None or entry.earliest_end <= now]
        short = count.sheets < levels.loose[tray] or (entries and count.sheets == 0 and not repeated)
        if not short or outgrown(self._tracker.plant.machine, tray, levels.loose[tray]):
            return news
        self._spoil(tray, entries, empty=False)
        levels.shut_by_count.add(tray)
        return True

    def _is_repeat(self, count: FinisherCounted) -> bool:
        """Takes note of a controller's count. One that is no newer than the last is a repeat."""
        if count.by_operator:
            return False
        newest = self._levels.sensed.setdefault(count.tray, None)
        if count.at is None:
            return False
        self._levels.sensed[count.tray] = count.at if newest is None else max(newest, count.at)
        return newest is not None and count.at <= newest

    def _spoil(self, tray: str, entries: list[_Entry], empty: bool) -> None:
        for entry in entries:
            if entry.flight.wanted:
                self._tracker.give_up(entry.flight)
        self._tracker.piles.spoil_finisher(tray, empty, may_have_closed=any(entry.closes for entry in entries))
        if empty:
            self._tracker.note_cleared(tray)

    def _serves_others(self, tray: str, trays: Collection[str]) -> bool:
        """Whether the count may include sheets for a tray that has further finishers. Its own count judges those."""
        others = [other for other in self._finishers.sharing(tray) if other not in trays]
        return any(self._levels.loose[other] for other in others) or bool(others and self._entries(others))

    def _entries(self, trays: Collection[str]) -> list[_Entry]:
        """Of the sheets in the machine that are bound for these trays, in the order in which they enter."""
        tracker = self._tracker
        entries = (
            self._entry(flight, tracker.jobs[flight.job].sheets.ends_set(flight.seq))
            for flight in tracker.flights.values()
            if tracker.destination(flight.itinerary) in trays and tracker.gathers(flight)
        )
        return sorted(entries, key=lambda entry: entry.earliest_end)

    def _entry(self, flight: Flight, closes: bool) -> _Entry:
        actions = flight.itinerary.actions
        times = flight.itinerary.times
        step = next(step for step, action in enumerate(actions) if action in self._finishers.actions)
        machine = self._tracker.plant.machine
        tolerance = machine.tolerance_of(machine.actions[actions[step]].module)
        start, end = times[step : step + 2]
        return _Entry(start - tolerance, end - tolerance, end + tolerance, flight, closes, step == len(actions) - 1)


def _last_at(landed: list[Gathered]) -> int:
    return landed[-1].at if landed else -NEVER


def _being_bound(landed: list[Gathered], taken: _Span) -> int | None:
    """The size of a set that has just been closed. A sensor may see it until it has been pushed out."""
    closed = landed and landed[-1].closes and taken.earliest < landed[-1].at + tuning.BINDING
    return landed[-1].found + 1 if closed else None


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
        if entry.latest_end < taken.earliest and (by_operator or not entry.lands):
            counts.clear()
        loose += 1
        counts.add(loose)
        if entry.closes:
            if entry.earliest_end > taken.latest or belated:
                break
            loose = 0
            counts.add(loose)
    return counts
