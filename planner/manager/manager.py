"""The plan manager: a state machine with events in and effects out. `modes` has the theory and the transitions."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from planner.manager import events
from planner.manager.constraints.demands import Demands
from planner.manager.constraints.finishers import without_overtaking
from planner.manager.constraints.routing import Routing
from planner.manager.dispatcher import Dispatcher, TooLateError
from planner.manager.effects import Effect, NewPlan, NewRoute, Propose, Queues, Revoke, Snapshot, Turns
from planner.manager.feeding.window import Window
from planner.manager.lead_times import LeadTimes
from planner.manager.modes import TRANSITIONS, Mode, Stop, Trigger
from planner.manager.policy import Policy
from planner.manager.queue.job_queue import JobQueue
from planner.manager.queue.rates import Rates
from planner.manager.records import Flight, Saved
from planner.manager.recovery.rescue import Rescue
from planner.manager.reports import Reports
from planner.manager.tracking.lanes import settle
from planner.manager.tracking.sheet_list import Backlog
from planner.manager.tracking.tracker import Tracker
from planner.model import Machine
from planner.search import NEVER, Plant

_FRESH = Saved()


def _no_time() -> int:
    return 0


class Manager:
    def __init__(
        self, machine: Machine, policy: Policy, backlog: Backlog, saved: Saved = _FRESH, *, tells_turns: bool = True
    ) -> None:
        """Working out behind whom each job waits takes a tenth of the time, so it can be left out if nobody asks."""
        self._tells_turns = tells_turns
        self._routing = Routing(Plant(without_overtaking(machine)), policy)
        self._tracker = Tracker(self._routing, policy, backlog, saved)
        self._window = Window(self._tracker, self._routing)
        demands = Demands(self._routing)
        self._queue = JobQueue(self._tracker, self._routing, self._window, Rates(self._routing, demands))
        self._rescue = Rescue(self._tracker, self._routing)
        self._leads = LeadTimes(policy, machine)
        self._reports = Reports(self._tracker, self._leads)
        self._dispatcher = Dispatcher(self._tracker, self._routing, demands, self._window, self._queue, self._leads)
        self._mode = Mode.OFFLINE
        self._new_link = False  # its first recovery is not over
        self._stops = {Stop.PAUSE} if saved.ledger.paused else set()
        self._published: dict[type[Effect], Effect] = {type(saved.ledger): saved.ledger, Turns: Turns()}
        for a, b, value in saved.ledger.distances:
            self._routing.drift(a, b, value)

    def handle(self, event: events.Event, now: int) -> None:
        self._queue.hear(event)
        match event:
            case events.Connected(delay):
                self._move(Trigger.HELLO)
                self._reports.hello()
                self._new_link = True
                self._leads.connect(delay)
                self._routing.modules.reset()
                self._dispatcher.forget_times()
            case events.Ready():
                self._move(Trigger.READY)
                self._reports.ready(event, now)
                if self._reports.halted_at is not None:
                    self._move(Trigger.HALT)
            case events.Disconnected():
                self._move(Trigger.LINK_LOST)
            case events.Halted():
                self._move(Trigger.HALT)
                self._reports.halt(now)
            case events.Running():
                self._move(Trigger.RUN)
                self._reports.run()
                # The rejections of a machine that stood say nothing of one that runs.
                self._leads.connect(self._leads.delay)
            case events.JobUpdate():
                self._update(event, now)
            case _ if self._upsets(event, now):
                self._move(Trigger.UPSET)

    def work(self, now: int, spent: Callable[[], int] = _no_time) -> int | None:
        """Do one search, release or reroute. Return when to call again; None if only an event can bring work.

        `spent` tells how long this call has run.
        """
        if self._mode not in (Mode.RECOVERING, Mode.FEEDING):
            return None
        modules = self._routing.modules
        if modules.off and modules.next_return() <= now:
            modules.let_return(now)
            self._move(Trigger.UPSET)
        wake = self._feed(now, spent) if self._mode is Mode.FEEDING else self._recover(now, spent)
        if modules.off:
            wake = min(wake, modules.next_return())
        return None if wake == NEVER else wake

    def take(self) -> list[Effect]:
        """The effects since the last call, as one batch."""
        tracker = self._tracker
        for job in tracker.report_jobs():
            self._queue.forget(job)
            self._window.forget(job)
        self._publish(tracker.ledger(paused=Stop.PAUSE in self._stops))
        if self._mode is Mode.FEEDING and self._tells_turns:
            self._publish(self._queue.turns())
        self._publish(Queues(tracker.unplanned, len(self._window), len(tracker.flights) + len(tracker.proposed())))
        effects = tracker.effects
        tracker.effects = []
        return effects

    def check_invariants(self) -> None:
        """For tests, after any `take`. It looks at every job."""
        feeding = self._mode is Mode.FEEDING
        assert not self._window or (feeding and not self._stops), f"there are unsent plans while {self._mode}"
        assert not (self._reports.deferred and self._mode.linked), "reports are put off beyond READY"
        halted = self._reports.halted_at is not None
        assert halted == (self._mode is Mode.HALTED) or not self._mode.linked, "the mode has missed a halt or its end"
        self._tracker.check_invariants(settled=feeding)

    def _move(self, trigger: Trigger) -> None:
        self._mode = TRANSITIONS[self._mode][trigger]
        if self._mode is not Mode.FEEDING:
            self._window.roll_back()

    def _publish(self, state: Effect) -> None:
        if self._published.get(type(state)) != state:
            self._published[type(state)] = state
            self._tracker.effects.append(state)

    # Events

    def _upsets(self, event: events.Event, now: int) -> bool:
        """Take in an event, and say whether the unsent plans must be made again."""
        tracker = self._tracker
        modules = self._routing.modules
        match event:
            case events.Accepted(number) | events.Rejected(number) if (
                tracker.proposal and tracker.proposal.id == number
            ):
                self._answered(event, now)
            case events.Delivered() | events.Broken():
                if self._mode.linked:
                    return self._reports.report(event, now)
                self._reports.deferred.append(event)
            case events.Suspect():
                if self._mode is not Mode.GREETING:
                    return self._reports.suspect(event)
                self._reports.deferred.append(event)
            case events.FeederCounted() | events.TrayCounted() | events.FinisherCounted():
                if event.by_operator or self._mode is not Mode.GREETING:
                    return self._reports.count(event, now if self._mode.linked else None)
                self._reports.deferred.append(event)
            case events.Unblock(name) if job := tracker.jobs.get(name):
                job.losses.clear()
                tracker.touch(job)
                return True
            case events.Pause(paused, lasting):
                if paused != ((stop := Stop.PAUSE if lasting else Stop.RUN_OUT) in self._stops):
                    self._stops ^= {stop}
                    return True
            case events.ModuleChanged(name, on, capability, since, reason):
                return modules.switch((name, capability), on, now if since is None else since, now, reason)
            case events.Drifted(a, b, value) if self._routing.drift(a, b, value):
                return any(job.options.max_delta_e is not None for job in tracker.jobs.values())
            case events.Inspect():
                off = tuple((*part, since) for part, (since, _) in modules.off.items())
                tracker.effects.append(Snapshot(now, self._window.planned(), tuple(tracker.flights.values()), off))
        return False

    def _update(self, update: events.JobUpdate, now: int) -> None:
        old = self._tracker.jobs.get(update.job)
        if old:
            moved = update.position not in ((), old.position)
            changed = moved or update.options != old.options or (update.canceled and not old.canceled)
            if (changed and old.begun) or old.is_revised_by(update):
                self._move(Trigger.UPSET)
            if moved:
                # The queue finds a job by its position.
                self._queue.forget(old)
        was_plannable, priority = (old.plannable, old.priority) if old else (False, 0)
        job = self._tracker.update(update)
        if job.canceled:
            self._queue.forget(job)
            return
        more_urgent = job.plannable and (not was_plannable or job.priority > priority)
        if more_urgent and any(sheet.job.priority < job.priority for sheet in self._window.sheets):
            self._move(Trigger.UPSET)
        # A new kind of sheet may rule out the tray, which can be changed as long as none has landed.
        if job.tray and not job.done and job.tray not in self._tracker.trays_for(job):
            self._move(Trigger.UPSET)
        if self._mode is Mode.FEEDING:
            self._queue.admit(job, now)

    def _answered(self, answer: events.Accepted | events.Rejected, now: int) -> None:
        if isinstance(answer, events.Accepted):
            self._leads.accepted()
        else:
            self._move(Trigger.UPSET)
            self._leads.rejected(answer.reason == "late", now)
            if answer.module is not None and answer.until is not None:
                self._routing.modules.avoid(answer.module, answer.until)
        self._tracker.close_proposal(isinstance(answer, events.Accepted))

    # Work

    def _recover(self, now: int, spent: Callable[[], int]) -> int:
        tracker = self._tracker
        leads = self._leads
        if tracker.proposal is not None:
            return NEVER
        if now < leads.reroute_from:
            return leads.reroute_from
        lanes = settle(tracker, now)
        # Plans that were made before the controller's clock stepped back would wait for as long as the step was.
        # Such a step needs a new link. On the same link, sheets may just be waiting for a changeover.
        first_start = min((flight.itinerary.start for flight in tracker.flights.values()), default=now)
        revoke_all = Stop.PAUSE in self._stops or (self._new_link and first_start > now + leads.furthest_start)
        remedy = self._rescue.attempt(lanes, now, leads, spent, not self._stops, revoke_all)
        if remedy.lines:
            self._propose(remedy.lines, remedy.flights, remedy.latest)
            return NEVER
        if not remedy.unfinished:
            self._window.restart(lanes)
            self._queue.restart(lanes, now)
            self._move(Trigger.RECOVERED)
            self._new_link = False
            leads.recovered()
        return now

    def _feed(self, now: int, spent: Callable[[], int]) -> int:
        if self._stops or self._reports.strangers:
            return NEVER
        try:
            outcome = self._dispatcher.work(now, spent)
        except TooLateError:
            self._move(Trigger.UPSET)
            return now
        if isinstance(outcome, int):
            return outcome
        self._propose(*outcome)
        return now

    def _propose(self, lines: Sequence[NewPlan | NewRoute | Revoke], flights: Sequence[Flight], latest: int) -> None:
        number = self._tracker.open_proposal(flights, [line.plan for line in lines if isinstance(line, Revoke)])
        self._tracker.effects.append(Propose(number, tuple(lines), latest))
