"""What lies on top of each tray, and loose in the finisher before it.

Only `Done` moves a job on, one seq at a time, so no sheet counts twice or out of order. It moves back only within a
set: its sheets are `Spoiled` after all if a finisher cannot close it rightly, or if one of them turns out to be bad.
"""

from __future__ import annotations

from collections.abc import Callable

from msgspec.structs import replace

from planner.manager import tuning
from planner.manager.constraints.routing import Routing
from planner.manager.effects import Done, Spoiled
from planner.manager.records import Flight, Ledger, LooseSheet, Pile
from planner.manager.tracking.jobs import JobRun
from planner.manager.tracking.levels import Levels
from planner.manager.tracking.meter import Meter


class Piles:
    """`report` takes each sheet that is spoiled after all, and `touch` each job whose progress has changed."""

    def __init__(
        self,
        routing: Routing,
        levels: Levels,
        meter: Meter,
        ledger: Ledger,
        report: Callable[[Spoiled], None],
        touch: Callable[[JobRun], None],
    ) -> None:
        self._plant = routing.plant
        self._finishers = routing.finishers
        self._levels = levels
        self._meter = meter
        self.loose_waste = tuple(sheet for sheet in ledger.loose_waste if sheet.tray in self._finishers.before)
        self._report = report
        self._touch = touch
        self._last: dict[str, JobRun] = {}  # the job of the last sheet that was done on each tray

    def adopt(self, job: JobRun) -> None:
        """Take note of what a job has on a tray from before a restart."""
        # After a change of machine, the finisher that holds its loose sheets may be gone or in doubt.
        if job.loose and job.piles[-1].tray not in self._finishers.before.keys() - self._levels.uncleared:
            job.gave_way |= job.piles[-1].tray not in self._plant.machine.trays
            self._take_back(job, job.loose, job.back_before_loose)
        if job.loose:  # formats 1 and 2 of the journal count loose sheets only in their job
            loose = self._levels.loose
            tray = job.piles[-1].tray
            loose[tray] = max(loose[tray], len(job.loose))
        if job.piles and not job.gave_way:
            top = self._top(job.piles[-1].tray)
            if top is None or (top.over and not job.over):
                self._last[job.piles[-1].tray] = job

    def has_place_for(self, job: JobRun, flight: Flight, tray: str) -> bool:
        """A sheet can land before the manager has found that the job ahead of it on the tray will not be whole."""
        if flight.seq != job.done + 1 or not self._levels.not_cleared().isdisjoint(flight.itinerary.actions):
            return False
        if flight.stretch.first <= job.done:
            return tray == job.piles[-1].tray and not job.gave_way
        if (top := self._top(tray)) is None or top is job:
            return True
        return not top.loose and (top.over or (flight.stretch.cuts_in and top.set_from > top.done))

    def add(self, job: JobRun, flight: Flight, tray: str) -> None:
        """Count a sheet that has its place as done."""
        if flight.stretch.first > job.done:
            if (top := self._top(tray)) and not top.completed and (top.flights or not top.canceled):
                top.gave_way = True
                self._touch(top)
            job.piles = [*job.piles, Pile(tray, flight.seq, job.sets_done + 1)][-tuning.MOST_PILES :]
            job.gave_way = False
            self._last[tray] = job
        if not job.loose:
            job.back_before_loose = job.back_engine
        job.done += 1
        self._meter.done(job, flight.seq)
        job.back_engine = self._plant.facts(flight.itinerary.actions).back
        job.losses.pop(flight.seq, None)
        if job.done - job.set_from >= tuning.MOST_LOOSE:
            job.loose = []
        elif job.loose or self._finishers.gathers(flight.itinerary.actions):
            job.loose.append(flight.plan)
        job.close_set()

    def spoil_finisher(self, tray: str, empty: bool, may_have_closed: bool = False) -> None:
        """What lies in the finisher is no good set. Unless the finisher is known to be `empty`, it must be cleared."""
        trays = (tray, *self._finishers.sharing(tray))
        for job in filter(None, map(self._top, trays)):
            if job.loose:
                numbered = enumerate(job.loose, job.done - len(job.loose) + 1)
                self.loose_waste += tuple(LooseSheet(job.name, *sheet, job.piles[-1].tray) for sheet in numbered)
                self._take_back(job, job.loose, job.back_before_loose)
        if may_have_closed:
            self.loose_waste += tuple(replace(sheet, doubtful=True) for sheet in self.take_waste(tray))
        self._levels.uncleared.difference_update(trays)
        if not empty:
            self._levels.uncleared.add(tray)
        self._levels.shut_by_count &= self._levels.uncleared

    def add_waste(self, sheet: LooseSheet, closes: bool) -> None:
        """A spoiled sheet has entered a finisher. If it `closes` a set, all that lay there is on the tray now."""
        self.spoil_finisher(sheet.tray, empty=closes)
        self.loose_waste += (sheet,)
        if closes:
            self.take_waste(sheet.tray)

    def take_waste(self, tray: str) -> list[LooseSheet]:
        """Forget the spoiled sheets in the tray's finisher, and return them."""
        trays = (tray, *self._finishers.sharing(tray))
        taken = [sheet for sheet in self.loose_waste if sheet.tray in trays]
        self.loose_waste = tuple(sheet for sheet in self.loose_waste if sheet.tray not in trays)
        return taken

    def take_back(self, job: JobRun, bad: Done, sheets: list[Done]) -> bool:
        """Spoil a sheet that was done, with the job's `sheets` from it on. False if its set is beyond recall."""
        if bad.plan in job.loose:
            self.spoil_finisher(bad.tray, empty=False)
            return True
        on_top = self._top(bad.tray) is job and not job.loose and not job.over
        if not on_top or bad.seq < max(job.set_from, job.piles[-1].seq) or len(sheets) != job.done - bad.seq + 1:
            return False
        self._take_back(job, [sheet.plan for sheet in sheets], None)
        return True

    def _top(self, tray: str) -> JobRun | None:
        """The job whose newest pile lies on top there."""
        job = self._last.get(tray)
        return job if job and not job.gave_way and job.piles[-1].tray == tray else None

    def _take_back(self, job: JobRun, plans: list[int], back_engine: str | None) -> None:
        pile = job.piles[-1]
        job.done -= len(plans)
        for seq, plan in enumerate(plans, job.done + 1):
            self._meter.done(job, seq, -1)
            self._report(Spoiled(job.name, seq, plan, pile.tray))
        job.loose = []
        job.back_engine = back_engine
        if pile.seq > job.done:
            job.piles.pop()
            job.gave_way = True
        self._touch(job)
