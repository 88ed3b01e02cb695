"""The plan manager: a state machine with events in and effects out.

Whatever upsets the plans (a rejection, a jam, a module, a reconnect) is handled in one way. The unsent plans are
rolled back at once, and the manager is `upset`. As soon as no proposal is open, it works out from the sheets in the
machine what must be done for them, proposes that, and looks again after the answer. When nothing more can be done, it
goes back to planning new sheets. A fault during all this needs no handling of its own.
"""

from __future__ import annotations

from collections.abc import Callable

from planner.manager import events
from planner.manager.book import Book
from planner.manager.effects import Ack, Effect, NewPlan, NewRoute, Propose, Queues, Revoke, Snapshot
from planner.manager.jobs import Backlog
from planner.manager.nominal import Nominal
from planner.manager.pace import Pace
from planner.manager.policy import Policy
from planner.manager.records import Flight, Ledger, OpenProposal, Saved
from planner.manager.rescue import Rescue
from planner.manager.rules import Rules
from planner.manager.trays import settle
from planner.model import Machine
from planner.search import NEVER, Plant

_FRESH = Saved()

# A stopped sheet that seems to lie this far in the future was timed by another clock.
_CLOCK_DOUBT = 2_000_000


def _no_time() -> int:
    return 0


class Manager:
    def __init__(self, machine: Machine, policy: Policy, backlog: Backlog, saved: Saved = _FRESH) -> None:
        plant = Plant(machine)
        self._rules = Rules(plant, policy)
        self._book = Book(plant, policy, backlog, saved)
        self._nominal = Nominal(self._book, self._rules)
        self._rescue = Rescue(self._book, self._rules)
        self._pace = Pace(policy)
        self._last_proposal = saved.ledger.last_proposal
        self._paused = saved.ledger.paused
        self._stopping = False
        self._ready = False
        self._upset = True
        self._reports: list[events.Delivered | events.Broken] = []
        """Held back until `Ready` says whether the open proposal was accepted."""
        self._strangers: set[int] = set()
        """Plans in the machine that are not in the books. Their allocations are unknown, so nothing is fed."""
        self._unplanned = 0
        self._queues: Queues | None = None
        for a, b, value in saved.ledger.distances:
            self._rules.drift(a, b, value)

    def handle(self, event: events.Event, now: int) -> None:
        book, modules = self._book, self._rules.modules
        match event:
            case events.Accepted() | events.Rejected():
                if book.proposal is not None and book.proposal.id == event.id:
                    self._answered(event, now)
            case events.Delivered() | events.Broken():
                if self._ready:
                    self._report(event, now)
                else:
                    self._reports.append(event)
            case events.JobUpdate():
                self._update(event, now)
            case events.Unblock(job=name):
                if job := book.jobs.get(name):
                    job.losses.clear()
                    book.touch(job)
                    self._roll_back()
            case events.Pause(paused=paused, lasting=lasting):
                self._pause(paused, lasting)
            case events.Connected(delay=delay):
                self._ready = False
                self._reports.clear()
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
                book.effects.append(Snapshot(now, self._nominal.planned(), tuple(book.flights.values()), off))

    def work(self, now: int, spent: Callable[[], int] = _no_time) -> int | None:
        """Do one search, release or reroute. Return when to call again; None if only an event can bring work.

        `spent` tells how long this call has run.
        """
        if not self._ready:
            return None
        modules = self._rules.modules
        if modules.off and modules.next_return() <= now:
            modules.let_return(now)
            self._roll_back()
        wake = self._recover(now, spent) if self._upset else self._feed(now, spent)
        if modules.off:
            wake = min(wake, modules.next_return())
        return None if wake == NEVER else wake

    def take(self) -> list[Effect]:
        """The effects since the last call, as one batch."""
        book = self._book
        for job in book.report_jobs():
            self._nominal.forget(job)
        if book.ledger_changed:
            book.ledger_changed = False
            distances = tuple((a, b, value) for (a, b), value in self._rules.colour.drifted.items())
            book.effects.append(
                Ledger(self._last_proposal, book.last_plan, book.proposal, self._paused, distances, dict(book.prints))
            )
        queues = Queues(self._unplanned, len(self._nominal), len(book.flights) + len(book.proposed()))
        if queues != self._queues:
            self._queues = queues
            book.effects.append(queues)
        effects, book.effects = book.effects, []
        return effects

    # Events

    def _roll_back(self) -> None:
        self._unplanned += self._nominal.roll_back()
        self._upset = True

    def _update(self, update: events.JobUpdate, now: int) -> None:
        old = self._book.jobs.get(update.job)
        if update.canceled and old is not None and not old.canceled and old.tray is not None:
            self._roll_back()
        before = old.unplanned if old else 0
        job = self._book.update(update)
        self._unplanned += job.unplanned - before
        if job.canceled:
            self._nominal.forget(job)
        elif not self._upset:
            self._nominal.admit(job, now)

    def _pause(self, paused: bool, lasting: bool) -> None:
        if paused != (self._paused if lasting else self._stopping):
            self._roll_back()
        if lasting:
            self._paused = paused
            self._book.ledger_changed = True
        else:
            self._stopping = paused

    def _drift(self, a: str, b: str, value: float) -> None:
        if self._rules.drift(a, b, value):
            self._book.ledger_changed = True
            if any(job.options.max_delta_e is not None for job in self._book.jobs.values()):
                self._roll_back()

    def _answered(self, answer: events.Accepted | events.Rejected, now: int) -> None:
        proposed = self._book.proposed()
        self._book.close_proposal(isinstance(answer, events.Accepted))
        if isinstance(answer, events.Accepted):
            self._pace.accepted()
            return
        self._unplanned += len(proposed)
        self._pace.rejected(answer.reason == "late", now)
        if answer.module is not None and answer.until is not None:
            self._rules.modules.hold_back(answer.module, answer.until)
        self._roll_back()

    def _report(self, report: events.Delivered | events.Broken, now: int) -> None:
        book = self._book
        plans = report.plans if isinstance(report, events.Broken) else (report.plan,)
        if not book.proposed().isdisjoint(plans):
            book.close_proposal(accepted=True)
        for plan in plans:
            self._strangers.discard(plan)
            if flight := book.flights.get(plan):
                if isinstance(report, events.Broken):
                    book.lose(flight, now + self._pace.delay, "jam")
                    self._roll_back()
                elif not book.land(flight, report.tray, report.at) or self._was_doomed(flight):
                    self._roll_back()
        if isinstance(report, events.Broken) and self._ready:
            for module in report.modules:
                if self._rules.modules.switch((module, None), False, now, now):
                    self._roll_back()
        book.forget_past(now)
        book.effects += [Ack(plan) for plan in plans]

    def _was_doomed(self, flight: Flight) -> bool:
        """Planning for its tray stopped for such a sheet, and must go on now that it has landed after all."""
        return bool(self._rules.modules.off) and self._rules.modules.doom(flight.itinerary, -NEVER) is not None

    def _settle_with(self, ready: events.Ready, now: int) -> None:
        book = self._book
        if book.proposal is not None:
            book.close_proposal(ready.accepted >= book.proposal.id or not book.proposed().isdisjoint(ready.active))
        settle(book)
        # The modules of a jam that is reported again may be on by now. The controller has said which are off.
        for report in self._reports:
            self._report(report, now)
        self._reports.clear()
        for plan in sorted(book.flights.keys() - set(ready.active)):
            book.lose(book.flights[plan], now, "unlisted")
        book.forget_future(now + self._pace.delay + _CLOCK_DOUBT)
        self._strangers = set(ready.active) - book.flights.keys()
        self._last_proposal = max(self._last_proposal, ready.accepted)
        book.last_plan = max((book.last_plan, *ready.active))
        self._ready = True
        self._roll_back()

    # Work

    def _recover(self, now: int, spent: Callable[[], int]) -> int:
        book, pace = self._book, self._pace
        if book.proposal is not None:
            return NEVER
        if now < pace.reroute_from:
            return pace.reroute_from
        lanes = settle(book)
        self._unplanned = sum(job.unplanned for job in book.jobs.values())
        feeding = not (self._paused or self._stopping)
        remedy = self._rescue.attempt(lanes, now, pace, spent, feeding, revoke_all=self._paused)
        if remedy.lines:
            self._propose(remedy.lines, remedy.flights, remedy.latest)
            return NEVER
        if not remedy.unfinished:
            self._nominal.restart(lanes, now)
            self._upset = False
            pace.recovered()
        return now

    def _feed(self, now: int, spent: Callable[[], int]) -> int:
        book, nominal, pace = self._book, self._nominal, self._pace
        if self._paused or self._stopping or self._strangers:
            return NEVER
        if now < pace.feed_from:
            return pace.feed_from
        due = NEVER if book.proposal is not None else nominal.due()
        release_at = NEVER if due == NEVER else due - pace.lead
        if now + pace.predicted <= release_at:
            floor = pace.floor(now, idle=not book.flights and not len(nominal), sheets=self._unplanned)
            planned = len(nominal)
            wake = nominal.plan(now, floor, spent, pace.spare(now, release_at))
            if len(nominal) > planned:
                self._unplanned -= 1
                pace.planned(spent())
            if wake == now or release_at > now:
                return min(wake, max(now, release_at))
        if due < pace.latest_release(now) and not nominal.postpone(now + pace.lead):
            self._roll_back()
            return now
        plans = nominal.release(max(nominal.due(), pace.release_until(now)), now)
        flights = [Flight(plan.plan, plan.job, plan.seq, plan.itinerary) for plan in plans]
        latest = min(book.plant.deadline(plan.itinerary) for plan in plans) - pace.notice
        self._propose(list(plans), flights, latest)
        return now

    def _propose(self, lines: list[NewPlan | NewRoute | Revoke], flights: list[Flight], latest: int) -> None:
        self._last_proposal += 1
        revoked = tuple(line.plan for line in lines if isinstance(line, Revoke))
        self._book.proposal = OpenProposal(self._last_proposal, tuple(flights), revoked)
        self._book.ledger_changed = True
        self._book.effects.append(Propose(self._last_proposal, tuple(lines), latest))
