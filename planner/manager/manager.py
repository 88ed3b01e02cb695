"""The plan manager: a state machine with events in and effects out.

Whatever upsets the plans (a rejection, a jam, a module, a reconnect) is handled in one way. The unsent plans are
rolled back at once, and the manager is `upset`. As soon as no proposal is open, it works out from the sheets in the
machine what must be done for them, proposes that, and looks again after the answer. When nothing more can be done, it
goes back to planning new sheets. A fault during all this needs no handling of its own.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

from planner.manager import events
from planner.manager.constraints.finishers import without_overtaking
from planner.manager.constraints.routing import Routing
from planner.manager.dispatcher import Dispatcher, TooLateError
from planner.manager.effects import Ack, Effect, NewPlan, NewRoute, Propose, Queues, Revoke, Snapshot
from planner.manager.feeding.window import Window
from planner.manager.pace import Pace
from planner.manager.policy import Policy
from planner.manager.queue.job_queue import JobQueue
from planner.manager.records import Flight, Ledger, OpenProposal, Saved
from planner.manager.recovery.rescue import Rescue
from planner.manager.tracking.finisher_counts import FinisherCounts
from planner.manager.tracking.lanes import settle
from planner.manager.tracking.sheet_list import Backlog
from planner.manager.tracking.tracker import Tracker
from planner.manager.tracking.unfed import never_fed
from planner.model import Machine
from planner.search import NEVER, Plant

_FRESH = Saved()

# A sheet that seems to lie this much further in the future than it can was timed by another clock.
_CLOCK_DOUBT = 2_000_000


def _no_time() -> int:
    return 0


def _plans(report: events.Delivered | events.Broken) -> tuple[int, ...]:
    return report.plans if isinstance(report, events.Broken) else (report.plan,)


class Manager:
    def __init__(self, machine: Machine, policy: Policy, backlog: Backlog, saved: Saved = _FRESH) -> None:
        self._routing = Routing(Plant(without_overtaking(machine)), policy)
        self._tracker = Tracker(self._routing, policy, backlog, saved)
        self._window = Window(self._tracker, self._routing)
        self._queue = JobQueue(self._tracker, self._routing, self._window)
        self._rescue = Rescue(self._tracker, self._routing)
        self._finisher_counts = FinisherCounts(self._tracker)
        self._longest_setup = max(action.setup for action in machine.actions)
        self._pace = Pace(policy)
        self._dispatcher = Dispatcher(self._tracker, self._routing, self._window, self._queue, self._pace)
        self._last_proposal = saved.ledger.last_proposal
        self._paused = saved.ledger.paused
        self._stopping = False
        self._ready = False
        self._upset = True
        self._greeting = False
        self._reports: list[events.Delivered | events.Broken | events.FinisherCounted] = []
        self._counts: list[events.Count] = []
        """These and the reports are held back until `Ready` says whether the open proposal was accepted."""
        self._strangers: set[int] = set()
        """Plans in the machine that are not known. Their allocations are unknown, so nothing is fed."""
        self._queues: Queues | None = None
        for a, b, value in saved.ledger.distances:
            self._routing.drift(a, b, value)

    def handle(self, event: events.Event, now: int) -> None:
        tracker = self._tracker
        modules = self._routing.modules
        match event:
            case events.Accepted() | events.Rejected():
                if tracker.proposal is not None and tracker.proposal.id == event.id:
                    self._answered(event, now)
            case events.Delivered() | events.Broken():
                if self._ready:
                    self._report(event, now)
                else:
                    self._reports.append(event)
            case events.FeederCounted() | events.TrayCounted() | events.FinisherCounted():
                if event.by_operator or not self._greeting:
                    self._count(event, now)
                elif isinstance(event, events.FinisherCounted) and event.at is not None:
                    self._reports.append(event)
                else:
                    self._counts.append(event)
            case events.JobUpdate():
                self._update(event, now)
            case events.Unblock(job=name):
                if job := tracker.jobs.get(name):
                    job.losses.clear()
                    tracker.touch(job)
                    self._roll_back()
            case events.Pause(paused=paused, lasting=lasting):
                self._pause(paused, lasting)
            case events.Connected(delay=delay):
                self._ready = False
                self._greeting = True
                self._dispatcher.forget_times()
                self._reports.clear()
                self._counts.clear()
                self._pace.connect(delay)
                modules.reset()
                self._roll_back()
            case events.Ready():
                self._settle_with(event, now)
            case events.Disconnected():
                self._ready = False
                self._roll_back()
            case events.ModuleChanged(name=name, on=on, capability=capability, since=since):
                if modules.switch((name, capability), on, now if since is None else since, now):
                    self._roll_back()
            case events.Drifted(a=a, b=b, value=value):
                self._drift(a, b, value)
            case events.Inspect():
                off = tuple((*part, since) for part, (since, _) in modules.off.items())
                tracker.effects.append(Snapshot(now, self._window.planned(), tuple(tracker.flights.values()), off))

    def work(self, now: int, spent: Callable[[], int] = _no_time) -> int | None:
        """Do one search, release or reroute. Return when to call again; None if only an event can bring work.

        `spent` tells how long this call has run.
        """
        if not self._ready:
            return None
        modules = self._routing.modules
        if modules.off and modules.next_return() <= now:
            modules.let_return(now)
            self._roll_back()
        wake = self._recover(now, spent) if self._upset else self._feed(now, spent)
        if modules.off:
            wake = min(wake, modules.next_return())
        return None if wake == NEVER else wake

    def take(self) -> list[Effect]:
        """The effects since the last call, as one batch."""
        tracker = self._tracker
        for job in tracker.report_jobs():
            self._queue.forget(job)
            self._window.forget(job)
        if tracker.ledger_changed:
            tracker.ledger_changed = False
            tracker.effects.append(self._ledger())
        queues = Queues(tracker.unplanned, len(self._window), len(tracker.flights) + len(tracker.proposed()))
        if queues != self._queues:
            self._queues = queues
            tracker.effects.append(queues)
        effects = tracker.effects
        tracker.effects = []
        return effects

    def _ledger(self) -> Ledger:
        tracker = self._tracker
        levels = self._tracker.levels
        return Ledger(
            last_proposal=self._last_proposal,
            last_plan=tracker.last_plan,
            proposal=tracker.proposal,
            paused=self._paused,
            distances=tuple((a, b, value) for (a, b), value in self._routing.colour.drifted.items()),
            prints=dict(tracker.prints),
            feeders=dict(levels.feeders),
            trays=dict(+levels.trays),
            uncleared=tuple(sorted(levels.uncleared)),
            loose=dict(+levels.loose),
            sensed=tuple(sorted(levels.sensed)),
            last_gathered=dict(tracker.last_gathered),
            last_accepted=tracker.last_accepted,
        )

    # Events

    def _roll_back(self) -> None:
        self._window.roll_back()
        self._upset = True

    def _update(self, update: events.JobUpdate, now: int) -> None:
        old = self._tracker.jobs.get(update.job)
        if old and (update.options != old.options or (update.canceled and not old.canceled)) and old.begun:
            self._roll_back()
        was_plannable, priority = (old.plannable, old.priority) if old else (False, 0)
        job = self._tracker.update(update)
        if job.canceled:
            self._queue.forget(job)
            return
        more_urgent = job.plannable and (not was_plannable or job.priority > priority)
        if more_urgent and any(sheet.job.priority < job.priority for sheet in self._window.sheets):
            self._roll_back()
        # A new kind of sheet may rule out the tray, which can be changed as long as none has landed.
        if job.tray and not job.done and job.tray not in self._tracker.trays_for(job):
            self._roll_back()
        if not self._upset:
            self._queue.admit(job, now)

    def _pause(self, paused: bool, lasting: bool) -> None:
        if paused != (self._paused if lasting else self._stopping):
            self._roll_back()
        if lasting:
            self._paused = paused
            self._tracker.ledger_changed = True
        else:
            self._stopping = paused

    def _drift(self, a: str, b: str, value: float) -> None:
        if self._routing.drift(a, b, value):
            self._tracker.ledger_changed = True
            if any(job.options.max_delta_e is not None for job in self._tracker.jobs.values()):
                self._roll_back()

    def _answered(self, answer: events.Accepted | events.Rejected, now: int) -> None:
        proposed = self._tracker.proposed()
        self._tracker.close_proposal(isinstance(answer, events.Accepted))
        if isinstance(answer, events.Accepted):
            self._pace.accepted()
            return
        self._tracker.unplanned += len(proposed)
        self._pace.rejected(answer.reason == "late", now)
        if answer.module is not None and answer.until is not None:
            self._routing.modules.hold_back(answer.module, answer.until)
        self._roll_back()

    def _report(self, report: events.Delivered | events.Broken, now: int) -> None:
        tracker = self._tracker
        plans = _plans(report)
        if not tracker.proposed().isdisjoint(plans):
            tracker.close_proposal(accepted=True)
        unfed = set[int]()
        if isinstance(report, events.Broken):
            unfed = never_fed(report, tracker, self._routing.modules, now, self._pace.notice)
        for plan in plans:
            if plan in self._strangers and isinstance(report, events.Delivered):
                tracker.levels.trays[report.tray] += 1
                tracker.ledger_changed = True
                tracker.doubt_finisher(report.tray)
                self._roll_back()
            self._strangers.discard(plan)
            if flight := tracker.flights.get(plan):
                if isinstance(report, events.Broken):
                    tracker.lose(flight, now + self._pace.delay, "unfed" if plan in unfed else "jam")
                    self._roll_back()
                elif not tracker.land(flight, report.tray, report.at) or self._was_doomed(flight):
                    self._roll_back()
        if isinstance(report, events.Broken) and self._ready:
            for module in report.modules:
                if self._routing.modules.switch((module, None), False, now, now):
                    self._roll_back()
        tracker.forget_past(now)
        tracker.effects += [Ack(plan) for plan in plans]

    def _count(self, count: events.Count, now: int, forgetful: bool = False) -> None:
        """A `forgetful` controller says that a tray is empty just because it has lost count."""
        match count:
            case events.FinisherCounted():
                news = self._finisher_counts.count(count, now if self._ready else None)
            case events.TrayCounted():
                news = self._finisher_counts.count_tray(count, now if self._ready else None, may_clear=not forgetful)
            case events.FeederCounted(name, stock, sheets):
                # Without the controller there is no clock, but all that was sent has been fed by now.
                news = self._tracker.levels.load(name, stock, sheets, now if self._ready else NEVER)
        self._tracker.ledger_changed = True
        if news:
            self._roll_back()

    def _was_doomed(self, flight: Flight) -> bool:
        """Planning for its tray stopped for such a sheet, and must go on now that it has landed after all."""
        return bool(self._routing.modules.off) and self._routing.modules.doom(flight.itinerary, -NEVER) is not None

    def _settle_with(self, ready: events.Ready, now: int) -> None:
        tracker = self._tracker
        forgetful = ready.accepted < tracker.last_accepted
        in_doubt = self._settle_proposal(ready, forgetful, now)
        settle(tracker, self._routing, now)
        # The modules of a jam that is reported again may be on by now. The controller has said which are off.
        for report in self._reports:
            if isinstance(report, events.FinisherCounted):
                self._finisher_counts.count(report, now, belated=True)
                tracker.ledger_changed = True
            else:
                self._report(report, now)
        self._reports.clear()
        unlisted = [tracker.flights[plan] for plan in sorted(tracker.flights.keys() - set(ready.active))]
        for flight in unlisted:
            tracker.lose(flight, now, "unlisted")
        # A sheet that the proposal in doubt sent to another tray may lie on either.
        for flight in {(f.plan, tracker.destination(f.itinerary)): f for f in (*unlisted, *in_doubt)}.values():
            tracker.doubt(flight)
        if ready.accepted > self._last_proposal:
            # The journal is new or from a backup, and knows nothing of what was printed last.
            for tray in tracker.finishers.before:
                tracker.doubt_finisher(tray)
        forgetful |= bool(unlisted or in_doubt) or ready.accepted > self._last_proposal
        tracker.forget_future(now + self._pace.delay + _CLOCK_DOUBT)
        tracker.last_gathered = {tray: time for tray, time in tracker.last_gathered.items() if time <= now}
        self._strangers = set(ready.active) - tracker.flights.keys()
        self._last_proposal = max(self._last_proposal, ready.accepted)
        tracker.last_plan = max((tracker.last_plan, *ready.active))
        self._ready = True
        self._greeting = False
        # These counts were taken after all that was reported had happened. A finisher's tells how to read its tray's.
        for count in sorted(self._counts, key=lambda count: not isinstance(count, events.FinisherCounted)):
            self._count(count, now, forgetful)
        self._counts.clear()
        self._roll_back()

    def _settle_proposal(self, ready: events.Ready, forgetful: bool, now: int) -> list[Flight]:
        """Close the proposal that had no answer. Returns its sheets if the controller may have forgotten to have it."""
        tracker = self._tracker
        if (proposal := tracker.proposal) is None:
            return []
        reported = {plan for r in self._reports if not isinstance(r, events.FinisherCounted) for plan in _plans(r)}
        accepted = ready.accepted >= proposal.id or not tracker.proposed().isdisjoint({*ready.active, *reported})
        tracker.close_proposal(accepted)
        unlisted = [flight for flight in proposal.flights if flight.plan not in {*ready.active, *reported}]
        if accepted or not unlisted:
            return []
        # That it has accepted none may be true. Only a clock that has run on, and not far, shows that no sheet landed.
        early = min(flight.itinerary.start for flight in unlisted) - self._furthest_start
        too_soon = early <= now < min(flight.itinerary.end for flight in unlisted)
        return unlisted if forgetful or (ready.accepted == 0 and not too_soon) else []

    @property
    def _furthest_start(self) -> int:
        """How far ahead of now the first sheet of a proposal can start."""
        return self._pace.lead + self._longest_setup + _CLOCK_DOUBT

    # Work

    def _recover(self, now: int, spent: Callable[[], int]) -> int:
        tracker = self._tracker
        pace = self._pace
        if tracker.proposal is not None:
            return NEVER
        if now < pace.reroute_from:
            return pace.reroute_from
        lanes = settle(tracker, self._routing, now)
        feeding = not (self._paused or self._stopping)
        # Plans that were made before the controller's clock stepped back would wait for as long as the step was.
        first_start = min((flight.itinerary.start for flight in tracker.flights.values()), default=now)
        revoke_all = self._paused or first_start > now + self._furthest_start
        remedy = self._rescue.attempt(lanes, now, pace, spent, feeding, revoke_all)
        if remedy.lines:
            self._propose(remedy.lines, remedy.flights, remedy.latest)
            return NEVER
        if not remedy.unfinished:
            self._window.restart(lanes)
            self._queue.restart(lanes, now)
            self._upset = False
            pace.recovered()
        return now

    def _feed(self, now: int, spent: Callable[[], int]) -> int:
        if self._paused or self._stopping or self._strangers:
            return NEVER
        try:
            outcome = self._dispatcher.work(now, spent)
        except TooLateError:
            self._roll_back()
            return now
        if isinstance(outcome, int):
            return outcome
        self._propose(*outcome)
        return now

    def _propose(self, lines: Sequence[NewPlan | NewRoute | Revoke], flights: Sequence[Flight], latest: int) -> None:
        self._last_proposal += 1
        revoked = tuple(line.plan for line in lines if isinstance(line, Revoke))
        self._tracker.open_proposal(OpenProposal(self._last_proposal, tuple(flights), revoked))
        self._tracker.effects.append(Propose(self._last_proposal, tuple(lines), latest))
