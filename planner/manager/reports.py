"""What the controller's reports mean for the sheets, on a live link and in a handshake.

Each method that returns True has upset the plans.
"""

from __future__ import annotations

from collections import deque

from planner.manager import tuning
from planner.manager.constraints.modules import Modules
from planner.manager.effects import Ack
from planner.manager.events import Broken, Count, Delivered, FeederCounted, FinisherCounted, Ready, Suspect, TrayCounted
from planner.manager.lead_times import LeadTimes
from planner.manager.records import Flight
from planner.manager.tracking.finisher_counts import FinisherCounts
from planner.manager.tracking.lanes import settle
from planner.manager.tracking.tracker import Tracker
from planner.search import NEVER

Report = Delivered | Broken


class Reports:
    def __init__(self, tracker: Tracker, leads: LeadTimes) -> None:
        self._tracker = tracker
        self._modules: Modules = tracker.routing.modules
        self._leads = leads
        self._finisher_counts = FinisherCounts(tracker)
        self._ready_at = -NEVER
        self.deferred: list[Report | Suspect | Count] = []
        """What came in the handshake so far."""
        self.strangers: set[int] = set()
        """Plans in the machine that are not known. Their allocations are unknown, so nothing is fed."""
        self.halted_at: int | None = None
        self._caught: set[int] = set()
        """The plans that were in the machine at the last halt."""
        self._lately_lost: deque[tuple[int, Flight]] = deque(maxlen=tuning.RECENT_SHEETS)

    def hello(self) -> None:
        self.deferred.clear()
        self.halted_at = None
        self._lately_lost.clear()

    def halt(self, now: int) -> None:
        """A controller may report the sheets that a halt has stopped just before it, or only when it runs again."""
        tracker = self._tracker
        if self.halted_at is not None:
            return
        self.halted_at = now
        self._caught = {flight.plan for flight in tracker.sent()}
        for at, flight in self._lately_lost:
            if at > now - tuning.HALT_LAG:
                tracker.excuse(flight, at)
        self._lately_lost.clear()

    def run(self) -> None:
        self.halted_at = None
        self._tracker.stopped_in.clear()

    def suspect(self, suspect: Suspect) -> bool:
        return self._tracker.reject(suspect.plan, suspect.reason)

    def report(self, report: Report, now: int) -> bool:
        upset = self._settle_sheets(report, now)
        for module in report.modules if isinstance(report, Broken) else ():
            upset |= self._modules.switch((module, None), False, now, now)
        return upset

    def count(self, count: Count, now: int | None, greeting: bool = False) -> bool:
        """`now` is None with no controller."""
        match count:
            case FinisherCounted():
                return self._finisher_counts.count(count, now, greeting)
            case TrayCounted():
                routine = now is not None and now < self._ready_at + tuning.GREETING_TAIL
                return self._finisher_counts.count_tray(count, now, routine)
            case FeederCounted(name, stock, sheets):
                # With no clock, all that was sent has been fed by now.
                return self._tracker.levels.load(name, stock, sheets, NEVER if now is None else now)

    def ready(self, ready: Ready, now: int) -> None:
        """Work out what happened while the daemon and the controller were apart."""
        tracker = self._tracker
        self._ready_at = now
        tracker.gathered.clear()
        in_doubt = self._settle_proposal(ready, now)
        settle(tracker, now)
        counts = self._take_deferred(now)
        if self.halted_at is None:
            self.run()
        unlisted = [tracker.flights[plan] for plan in sorted(tracker.flights.keys() - set(ready.active))]
        for flight in unlisted:
            tracker.lose(flight, now, "unlisted")
        # A sheet that the proposal in doubt sent to another tray may lie on either.
        for flight in {(f.plan, tracker.destination(f.itinerary)): f for f in (*unlisted, *in_doubt)}.values():
            tracker.doubt(flight)
        # A journal that is new, or from a backup, knows nothing of what was printed last.
        if ready.accepted > tracker.last_proposal:
            # READY names no plan that has landed. Those of `certify` lie below its last id.
            tracker.last_plan = max(tracker.last_plan, ready.accepted)
            for tray in tracker.finishers.before:
                tracker.doubt_finisher(tray)
        tracker.forget_future(now, now + self._leads.delay + tuning.CLOCK_DOUBT)
        self.strangers = set(ready.active) - tracker.flights.keys()
        tracker.last_proposal = max(tracker.last_proposal, ready.accepted)
        tracker.last_plan = max((tracker.last_plan, *ready.active))
        # These were taken after all that was reported had happened. A finisher's tells how to read its tray's.
        for count in sorted(counts, key=lambda count: not isinstance(count, FinisherCounted)):
            self.count(count, now, greeting=True)

    def _take_deferred(self, now: int) -> list[Count]:
        """Apply what tells of the past, and return the counts of the present."""
        counts = []
        newest = {line.tray: line for line in self.deferred if isinstance(line, FinisherCounted)}
        for line in self.deferred:
            if isinstance(line, Report):
                # The modules of a jam may be on by now. The controller has said which are off.
                self._settle_sheets(line, now)
            elif isinstance(line, Suspect):
                self.suspect(line)
            elif isinstance(line, FinisherCounted) and (line.at is not None or line is not newest[line.tray]):
                self._finisher_counts.count(line, now, belated=True)
            else:
                counts.append(line)
        self.deferred.clear()
        return counts

    def _settle_proposal(self, ready: Ready, now: int) -> list[Flight]:
        """Close the proposal that had no answer. Returns its sheets if the controller may have forgotten to have it."""
        tracker = self._tracker
        if (proposal := tracker.proposal) is None:
            return []
        named = set(ready.active).union(*(_plans(line) for line in self.deferred if isinstance(line, Report)))
        accepted = ready.accepted >= proposal.id or not tracker.proposed().isdisjoint(named)
        tracker.close_proposal(accepted)
        unlisted = [flight for flight in proposal.flights if flight.plan not in named]
        if accepted or not unlisted:
            return []
        # That it has accepted none may be true. Only a clock that has run on, and not far, shows that no sheet landed.
        early = min(flight.itinerary.start for flight in unlisted) - self._leads.furthest_start
        too_soon = early <= now < min(flight.itinerary.end for flight in unlisted)
        return unlisted if ready.accepted < tracker.last_accepted or (ready.accepted == 0 and not too_soon) else []

    def _settle_sheets(self, report: Report, now: int) -> bool:
        tracker = self._tracker
        plans = _plans(report)
        if not tracker.proposed().isdisjoint(plans):
            tracker.close_proposal(accepted=True)
        upset = self._land(report) if isinstance(report, Delivered) else self._lose(report, now)
        self.strangers.difference_update(plans)
        tracker.forget_past(now)
        tracker.effects += map(Ack, plans)
        return upset

    def _land(self, report: Delivered) -> bool:
        tracker = self._tracker
        if report.plan in self.strangers:
            tracker.levels.trays[report.tray] += 1
            tracker.doubt_finisher(report.tray)
            return True
        if (flight := tracker.flights.get(report.plan)) is None:
            return False
        # Planning for its tray stops for a doomed sheet, and must go on if that lands after all.
        was_doomed = self._modules.doom(flight.itinerary, -NEVER) is not None
        return not tracker.land(flight, report.tray, report.at, report.bad) or was_doomed

    def _lose(self, report: Broken, now: int) -> bool:
        tracker = self._tracker
        short = {flight.plan for flight in tracker.short_of_paper()}
        flights = filter(None, map(tracker.flights.get, report.plans))
        at = now if self.halted_at is None else self.halted_at
        reached = self._leads.reached(at)
        lost = {flight.plan: flight for flight in flights}
        unfed = {plan for plan, flight in lost.items() if self._never_fed(flight, report, plan in short, at)}
        for plan, flight in lost.items():
            if plan in unfed or plan in report.unfed:
                tracker.lose(flight, reached, "unfed")
            elif self.halted_at is not None:
                tracker.lose(flight, reached, "halt", tracker.module_at(flight, at))
            else:
                tracker.lose(flight, reached, "halt" if plan in self._caught else "jam")
                if plan not in self._caught and not report.modules:
                    self._lately_lost.append((now, flight))
        return bool(lost)

    def _never_fed(self, flight: Flight, report: Broken, short_of_paper: bool, now: int) -> bool:
        """It was not yet due, or its feeder was empty or off."""
        itinerary = flight.itinerary
        ran_out = short_of_paper or (now < itinerary.times[1] and self._tracker.levels.found_empty(flight))
        # A report that names a module tells of a jam, which may have struck just as the sheet was fed.
        no_sheet = not report.modules and (ran_out or self._modules.doom(itinerary, -NEVER) == 0)
        return no_sheet or now + self._leads.notice < itinerary.start


def _plans(report: Report) -> tuple[int, ...]:
    return report.plans if isinstance(report, Broken) else (report.plan,)
