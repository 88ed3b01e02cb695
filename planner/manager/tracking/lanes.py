"""Job integrity: which sheets must reach each tray, in which order.

A job may follow another onto a tray while that one's last sheets are still in the machine. So order is a matter of
the tray, not of the job: each tray has a line of the sheets that it still expects.

Most jobs lie on one tray in one stretch. A job that gives way between two sets, to a rush job or because its tray is
full, goes on in a further stretch. That counts only while all of the job's earlier sheets are sure to land before it.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import IntEnum
from itertools import zip_longest
from typing import NamedTuple

from planner.manager import tuning
from planner.manager.records import Flight, Stretch
from planner.manager.tracking.jobs import JobRun
from planner.manager.tracking.tracker import Tracker
from planner.search import NEVER


class Slot(NamedTuple):
    job: JobRun
    seq: int
    flight: Flight | None
    """None for a gap: the sheet was lost, and those behind it wait for it."""
    stretch: Stretch


class Lane(NamedTuple):
    jobs: list[JobRun]
    """The jobs that have the tray, in order."""
    line: list[Slot]
    """Up to the last sheet in the machine."""


class _Order(IntEnum):
    """How things stand at some place in a tray's line. Further back they are never better."""

    INTACT = 0
    GAP = 1
    """A sheet ahead is missing. Those of a job with `jam=hold` wait for its reprint."""
    BROKEN = 2
    """A sheet ahead is given up, or will be too long in coming. All behind it are given up."""


@dataclass(eq=False)
class _Part:
    """What has yet to land of one stretch."""

    job: JobRun
    stretch: Stretch
    tray: str
    flights: dict[int, Flight] = field(default_factory=dict)
    """By seq."""
    last: int | None = None
    """Its last sheet, if the job has a further stretch."""

    @property
    def begun(self) -> bool:
        return self.stretch.first <= self.job.done

    @property
    def first(self) -> int:
        return max(self.stretch.first, self.job.done + 1)

    @property
    def first_landing(self) -> int:
        return min((flight.itinerary.end for flight in self.flights.values()), default=NEVER)


def settle(tracker: Tracker, now: int) -> dict[str, Lane]:
    """Work out the lanes from the flights alone, and give up every sheet that can no longer arrive in order.

    This sets each job's tray and the seq at which planning goes on.
    """
    misfits = list(tracker.unserved())
    while True:
        # Giving up a sheet leaves a gap, which can undo a stretch on another tray. So look again until none is left.
        for flight in {flight.plan: flight for flight in misfits}.values():
            tracker.give_up(flight)
        layout = _Layout(tracker, now)
        if not (misfits := layout.misfits):
            break
    for job in tracker.jobs.values():
        if job.canceled and job.done + 1 not in layout.wanted.get(job, ()):
            tracker.abandon_set(job)
    _resume_jobs(tracker, layout)
    return {tray: Lane([part.job for part in parts], layout.lines[tray]) for tray, parts in layout.parts.items()}


def _resume_jobs(tracker: Tracker, layout: _Layout) -> None:
    for job in tracker.jobs.values():
        tracker.plan_from(job, job.done + 1)
    for line in layout.lines.values():
        for slot in line:
            tracker.plan_from(slot.job, max(slot.job.next_seq, slot.seq + 1))
    trays = {}
    for tray, parts in layout.parts.items():
        for part in parts:
            job = part.job
            if part.last is None and (part is parts[-1] or (job.sheets.ended and not job.unplanned)):
                trays[job] = tray
                job.stretch = part.stretch
    for job in tracker.jobs.values():
        if job.tray != trays.get(job):
            job.tray = trays.get(job)
            tracker.touch(job)


class _Layout:
    """The trays' lines, as the wanted flights make them. It changes nothing, and only lists the `misfits`."""

    def __init__(self, tracker: Tracker, now: int) -> None:
        self._tracker = tracker
        self._now = now
        self.misfits: list[Flight] = []
        self.wanted: dict[JobRun, dict[int, Flight]] = {}
        for flight in tracker.flights.values():
            if flight.wanted:
                self.wanted.setdefault(tracker.jobs[flight.job], {})[flight.seq] = flight
        self.parts: dict[str, list[_Part]] = {tray: [] for tray in tracker.plant.machine.trays}
        for job in tracker.jobs.values():
            if job in self.wanted or (job.done and not job.over):
                for part in self._parts_of(job):
                    self.parts.setdefault(part.tray, []).append(part)  # the machine may have lost that tray
        for parts in self.parts.values():
            parts.sort(key=lambda part: (not part.begun, part.first_landing))
        self.lines = {tray: self._line(parts) for tray, parts in self.parts.items()}

    def _parts_of(self, job: JobRun) -> Iterator[_Part]:
        flights = self.wanted.get(job, {})
        part = None
        if job.done and not job.gave_way:
            part = _Part(job, Stretch(job.piles[-1].seq), job.piles[-1].tray)
        for seq, flight in sorted(flights.items()):
            if flight.stretch.first > (max(job.done, part.stretch.first) if part else job.done):
                if not self._may_begin(job, flight):
                    self.misfits.append(flight)
                    continue
                if part:
                    part.last = flight.stretch.first - 1
                    yield part
                part = _Part(job, flight.stretch, self._tracker.destination(flight.itinerary))
            if part is None or seq <= job.done:
                self.misfits.append(flight)
            else:
                part.flights[seq] = flight
        if part:
            yield part

    def _may_begin(self, job: JobRun, flight: Flight) -> bool:
        """Whether a stretch can begin with this flight: on a tray that suits the job, after its earlier sheets."""
        modules = self._tracker.routing.modules
        itinerary = flight.itinerary
        landed_by = itinerary.end - self._tracker.plant.landing_margin
        earlier = (self.wanted[job].get(seq) for seq in range(job.done + 1, flight.stretch.first))
        return self._tracker.destination(itinerary) in self._tracker.trays_for(job) and all(
            other and other.itinerary.end < landed_by and modules.doom(other.itinerary, self._now) is None
            for other in earlier
        )

    def _line(self, parts: list[_Part]) -> list[Slot]:
        line: list[Slot] = []
        order = _Order.INTACT
        for part, follower in zip_longest(parts, parts[1:]):
            if not part.job.canceled:
                order = self._line_up(part, follower, order, line)
            elif not self._line_up_canceled(part, order, line):
                order = _Order.BROKEN
        while line and line[-1].flight is None:
            line.pop()
        return line

    def _line_up(self, part: _Part, follower: _Part | None, order: _Order, line: list[Slot]) -> _Order:
        """Add a part's slots to the line, and return the order behind them.

        Say that sheet 4 has jammed, while 5 and 6 are on their way. With `jam=hold` the line is a gap, then 5 and 6.
        Otherwise 5 and 6 are misfits, and so is every sheet of a job that follows.
        """
        job = part.job
        newest = max(part.flights, default=part.first - 1)
        # A job that follows must let all of this part land first, also the sheets that are not yet fed.
        last = newest if follower is None else _last_before(part, newest, follower)
        if last is not None and last - part.first + 1 - len(part.flights) > tuning.MOST_GAPS:
            last = None
        for seq in range(part.first, (newest if last is None else last) + 1):
            flight = part.flights.get(seq)
            if flight is None:
                order = max(order, _Order.GAP)
            elif self._strays(flight, part) or (order is _Order.GAP and not job.waits_for_reprints):
                order = _Order.BROKEN
            if order is not _Order.BROKEN:
                line.append(Slot(job, seq, flight, part.stretch))
            elif flight:
                self.misfits.append(flight)
        return _Order.BROKEN if last is None else order

    def _line_up_canceled(self, part: _Part, order: _Order, line: list[Slot]) -> bool:
        """The same for a canceled job. False if it may leave loose sheets in a finisher, on which none must land.

        What it lacks is never made again, so it has no gaps. A set that is wholly on its way to a finisher goes on to
        be closed, since a part of one would have to be taken out by hand.
        """
        job = part.job
        unbroken = part.first
        while order is _Order.INTACT and unbroken in part.flights and not self._strays(part.flights[unbroken], part):
            unbroken += 1
        gathers = any(self._tracker.gathers(flight) for flight in part.flights.values())
        while gathers and unbroken > part.first and not job.sheets.ends_set(unbroken - 1):
            unbroken -= 1
        line += [Slot(job, seq, part.flights[seq], part.stretch) for seq in range(part.first, unbroken)]
        rest = [flight for seq, flight in part.flights.items() if seq >= unbroken]
        self.misfits += rest
        return not (gathers and rest)

    def _strays(self, flight: Flight, part: _Part) -> bool:
        return self._tracker.destination(flight.itinerary) != part.tray


def _last_before(part: _Part, newest: int, follower: _Part) -> int | None:
    """The last sheet of a part that must land before the next on its tray. None if that is not yet submitted."""
    sheets = part.job.sheets
    if part.last is not None:
        return part.last
    if follower.stretch.cuts_in:
        return sheets.set_end(newest)
    return sheets.total if sheets.ended else None
