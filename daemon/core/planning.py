"""The core's end of the planner worker.

Orders are numbered, and each batch of effects says how many the manager had heard. That one number tells whether
a batch comes from a manager since replaced, whether a proposal was meant for an earlier link, and whether the worker
is alive.
"""

from __future__ import annotations

from collections import deque

from msgspec.structs import replace

from daemon.clock import Clock
from daemon.core.ports import Observer
from daemon.journal import Restored
from daemon.worker.messages import Batch, Open, Order, Probe, SetClock, Start
from planner.manager.effects import Queues
from planner.manager.events import Drifted, Event, JobUpdate, Pause, Unblock
from planner.manager.policy import Policy
from planner.manager.records import Flight, Forget, JobProgress, Ledger, Saved


class Planning:
    """Keeps a copy of the manager's records, stored or about to be, so that a new manager can begin at any moment."""

    def __init__(self, policy: Policy, restored: Restored, observers: list[Observer], local: int) -> None:
        self._policy, self._observers = policy, observers
        self.local = local
        """The time of the core's latest call."""
        self.clock = Clock(local)
        self.ledger = restored.ledger
        self.flights = {flight.plan: flight for flight in restored.flights}
        self._progress = {row.name: progress for row, progress in restored.jobs if progress}
        self._jobs = {row.name: row.update() for row, _ in restored.jobs if row.begun}
        self._paused, self._stopping = restored.paused, False
        self._unheard: deque[tuple[int, Unblock | Drifted]] = deque((0, Unblock(job)) for job in restored.unblocking)
        self._orders: list[Order] = []
        self.told = self.heard = self._started = self._last_job_order = self.answered_local = 0
        self.restart()

    @property
    def now(self) -> int:
        return self.clock.now(self.local)

    @property
    def started(self) -> bool:
        return self.heard > 0

    @property
    def silent_for(self) -> int:
        """Local microseconds for which the worker has owed an answer."""
        return self.local - max(self.answered_local, self._asked_local) if self.heard < self.told else 0

    @property
    def knows_all_jobs(self) -> bool:
        return self.heard >= self._last_job_order

    def restart(self) -> None:
        """To the old manager this is a crash after its last batch that arrived."""
        self._orders.clear()
        self._started, self._asked_local = self.told + 1, self.local
        self.queues = Queues(0, 0, sum(flight.stopped is None for flight in self.flights.values()))
        saved = Saved(self.ledger, tuple(self.flights.values()), tuple(self._progress.values()))
        self._order(Start(self._started, _scaled(self._policy, self.clock.rate), saved))
        self._order(SetClock(self.clock))
        for update in self._jobs.values():
            self._order(Open(update))
        self._last_job_order = self.told
        if self._paused != self.ledger.paused:
            self._order(Pause(self._paused))
        if self._stopping:
            self._order(Pause(True, lasting=False))
        self._unheard = deque((self._order(event), event) for _, event in self._unheard)

    def set_clock(self, clock: Clock) -> None:
        old, self.clock = self.clock, clock
        if clock.rate != old.rate:
            self.restart()
        elif clock != old:
            self._order(SetClock(clock))

    def update_job(self, update: JobUpdate, first: bool) -> None:
        if first or update.job in self._jobs:
            self._jobs[update.job] = update
            self._last_job_order = self._order(Open(update) if first else update)
            self._show(update)

    def tell(self, event: Event) -> int:
        """Returns the order's number."""
        number = self._order(event)
        match event:
            case Pause(paused, lasting=True):
                self._paused = paused
                if self._stopping:
                    self._order(Pause(True, lasting=False))
            case Pause(paused):
                self._stopping = paused
            case Unblock() | Drifted():
                # Nobody would say these again, unlike a controller's reports.
                self._unheard.append((number, event))
        self._show(event)
        return number

    def probe(self) -> None:
        if self.heard == self.told:
            self._order(Probe())

    def take_orders(self) -> list[Order]:
        orders, self._orders = self._orders, []
        return orders

    def is_current(self, batch: Batch) -> bool:
        return batch.heard >= self._started

    def absorb(self, batch: Batch) -> list[str]:
        """Note a batch's records. Returns the jobs whose `Unblock` it answers."""
        self.heard, self.answered_local = batch.heard, self.local
        for effect in batch.effects:
            match effect:
                case JobProgress(job, final=True):
                    self._jobs.pop(job, None)
                    self._progress.pop(job, None)
                case JobProgress(job):
                    self._progress[job] = effect
                case Flight(plan):
                    self.flights[plan] = effect
                case Forget(plan):
                    self.flights.pop(plan, None)
                case Ledger():
                    self.ledger = effect
                case Queues():
                    self.queues = effect
        unblocked = []
        while self._unheard and self._unheard[0][0] <= self.heard:
            if isinstance(event := self._unheard.popleft()[1], Unblock):
                unblocked.append(event.job)
        return unblocked

    def _order(self, order: Order) -> int:
        if self.heard == self.told:
            self._asked_local = self.local
        self._orders.append(order)
        self.told += 1
        return self.told

    def _show(self, event: Event) -> None:
        for observer in self._observers:
            observer.event(event, self.now)


def _scaled(policy: Policy, rate: float) -> Policy:
    """These three stand for real time, which a simulator's fast clock does not shorten."""
    return replace(
        policy,
        time_budget=max(1, round(policy.time_budget * rate)),
        release_lead=max(1, round(policy.release_lead * rate)),
        reroute_lead=max(1, round(policy.reroute_lead * rate)),
    )
