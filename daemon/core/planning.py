"""The core's end of the planner worker.

Orders are numbered, and each batch of effects says how many the manager had heard. That one number tells whether
a batch comes from a manager since replaced, whether a proposal was meant for an earlier link, and whether the worker
is alive.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from typing import Literal

from msgspec.structs import replace

from daemon.core.link_memory import LinkMemory
from daemon.core.ports import Observer
from daemon.host.clock import Clock
from daemon.journal import Restored
from daemon.journal.rows import Instruction
from daemon.worker.messages import Batch, Open, Order, Probe, SetClock, Start
from planner.manager import events
from planner.manager.effects import Effect, NewPlan, Propose, Queues, Turns
from planner.manager.events import Drifted, Event, JobUpdate, Pause
from planner.manager.policy import Policy
from planner.manager.records import Flight, Forget, JobProgress, Ledger, Saved
from planner.model import Machine
from planner.search import NEVER

Stop = Literal["paused", "stopping", "changing"]


class Planning:
    """Keeps a copy of the manager's records, stored or about to be, so that a new manager can begin at any moment."""

    def __init__(
        self, machine: Machine, policy: Policy, restored: Restored, observers: list[Observer], local: int
    ) -> None:
        self.machine = machine
        self._policy = policy
        self._observers = observers
        self.link = LinkMemory(machine)
        self.local = local
        """The time of the core's latest call."""
        self.clock = Clock(local)
        self.ledger = restored.ledger
        self.flights = {flight.plan: flight for flight in restored.flights}
        self._progress = {row.name: progress for row, progress in restored.jobs if progress}
        self._jobs = {row.name: row.update() for row, _ in restored.jobs if row.begun}
        self._revised: dict[str, int] = {}
        """By job, the number of the last order that held it, or changed what it prints."""
        self._final: set[str] = set()
        """Jobs that are final, which the core's other parts learn only after the next commit."""
        self.stops: set[Stop] = {"paused"} if restored.paused else set()
        """Why no sheet is fed. A pause is here once it is on disk."""
        self._unheard: deque[tuple[int, Instruction | Drifted | events.Suspect, int | None]] = deque(
            (0, instruction, number) for number, instruction in restored.instructions.items()
        )
        """What a new manager must be told, since nobody would say it again: the order's number, the event, and the
        number of the instruction if it is one."""
        self.instructions = len(restored.instructions)
        """How many of those are instructions."""
        self.rejection: events.Rejected | None = None
        """The answer to this link's latest proposal, if it was no."""
        self.unknown_plans: dict[int, None] = {}
        """Plans that the controller holds and the manager does not know. It feeds nothing until they are reported."""
        self._orders: list[Order] = []
        self.told = self.heard = self._started = self._last_job_order = self._last_link_order = 0
        self.answered_local = 0
        self.restart()

    @property
    def now(self) -> int:
        return self.clock.now(self.local)

    @property
    def started(self) -> bool:
        return self.heard > 0

    @property
    def restarting(self) -> bool:
        return self.heard < self._started

    @property
    def proposed(self) -> set[int]:
        return {flight.plan for flight in self.ledger.proposal.flights} if self.ledger.proposal else set()

    @property
    def silent_for(self) -> int:
        """Local microseconds for which the worker has owed an answer."""
        return self.local - max(self.answered_local, self._asked_local) if self.heard < self.told else 0

    @property
    def knows_all_jobs(self) -> bool:
        return self.heard >= self._last_job_order

    @property
    def knows_link(self) -> bool:
        return self.heard >= self._last_link_order

    @property
    def saved(self) -> Saved:
        return Saved(self.ledger, tuple(self.flights.values()), tuple(self._progress.values()))

    def set_stop(self, stop: Stop, wanted: bool) -> None:
        if wanted != (stop in self.stops):
            self.stops ^= {stop}
            self.tell(Pause(wanted) if stop == "paused" else Pause(bool(self.stops - {"paused"}), lasting=False))

    def change_machine(self, machine: Machine, carried: Saved) -> list[Effect]:
        """Start a manager on the carried records, and hand it the link. Returns the records that must be stored."""
        flights = {flight.plan: flight for flight in carried.flights}
        jobs = [progress for progress in carried.jobs if progress != self._progress[progress.job]]
        forgotten = [Forget(plan) for plan in self.flights if plan not in flights]
        self.ledger = carried.ledger
        self.machine = machine
        self.flights = flights
        self.stops.discard("changing")
        self._progress.update((progress.job, progress) for progress in jobs)
        self.link.adopt(machine)
        moving = (plan for plan, flight in flights.items() if flight.stopped is None)
        self.restart(self.link.greeting((*moving, *self.unknown_plans), self.now))
        return [self.ledger, *forgotten, *flights.values(), *jobs]

    def restart(self, greeting: Iterable[Event] = ()) -> None:
        """To the old manager this is a crash after its last batch that arrived."""
        self._orders.clear()
        self._started = self.told + 1
        self._asked_local = self.local
        self.turns = Turns()
        self.queues = Queues(0, 0, sum(flight.stopped is None for flight in self.flights.values()))
        self._order(Start(self._started, _scaled(self._policy, self.clock.rate), self.saved, self.machine))
        self._order(SetClock(self.clock))
        for update in self._jobs.values():
            self._order(Open(update))
        self._last_job_order = self.told
        self._order(Pause("paused" in self.stops))
        self._order(Pause(bool(self.stops - {"paused"}), lasting=False))
        for event in greeting:
            self._order(event)
        self._unheard = deque((self._order(event), event, number) for _, event, number in self._unheard)

    def unheard(self) -> Iterator[Instruction | Drifted | events.Suspect]:
        return (event for _, event, _ in self._unheard)

    def records_of(self, jobs: Sequence[str]) -> tuple[list[JobUpdate], tuple[JobProgress, ...]]:
        """What a new manager would be told of these jobs."""
        updates = [self._jobs[name] for name in jobs if name in self._jobs]
        return updates, tuple(self._progress[name] for name in jobs if name in self._progress)

    def set_clock(self, clock: Clock) -> None:
        old = self.clock
        self.clock = clock
        if clock.rate != old.rate:
            self.restart()
        elif clock != old:
            self._order(SetClock(clock))

    def update_job(self, update: JobUpdate, first: bool) -> None:
        if first or update.job in self._jobs:
            old = self._jobs.get(update.job, update)
            self._jobs[update.job] = update
            self._last_job_order = self._order(Open(update) if first else update)
            newly_held = update.options.hold and not old.options.hold
            if newly_held or old.edition != update.edition or events.is_revision(old.options, update.options):
                self._revised[update.job] = self._last_job_order
            self._show(update)

    def sent_through(self, job: str) -> int:
        """The job's highest seq that is done, in the machine or proposed. It is endless once the job is final."""
        if job in self._final:
            return NEVER
        proposed = self.ledger.proposal.flights if self.ledger.proposal else ()
        seqs = (f.seq for f in (*self.flights.values(), *proposed) if f.job == job and f.stopped is None)
        return max(self._progress[job].done if job in self._progress else 0, *seqs, 0)

    def is_outdated(self, proposal: Propose, heard: int) -> bool:
        """Whether it has a new sheet of a job that was changed before the manager knew."""
        return any(isinstance(line, NewPlan) and heard < self._revised.get(line.job, 0) for line in proposal.lines)

    def forget(self, job: str) -> None:
        """Its being final is on disk."""
        self._final.discard(job)

    def instruct(self, number: int, instruction: Instruction) -> None:
        self._unheard.append((self._order(instruction), instruction, number))
        self.instructions += 1
        self._show(instruction)

    def tell(self, event: Event) -> int:
        """Returns the order's number."""
        number = self._order(event)
        match event:
            case (
                Drifted() | events.Suspect() | events.FeederCounted() | events.TrayCounted() | events.FinisherCounted()
            ):
                self._unheard.append((number, event, None))
            case events.Inspect() | events.Announced() | Pause():
                pass
            case _:
                self._last_link_order = number
                self.link.note(event, self.now)
                self._follow_link(event)
        self._show(event)
        return number

    def probe(self) -> None:
        if self.heard == self.told:
            self._order(Probe())

    def take_orders(self) -> list[Order]:
        orders = self._orders
        self._orders = []
        return orders

    def is_current(self, batch: Batch) -> bool:
        return batch.heard >= self._started

    def absorb(self, batch: Batch) -> list[int]:
        """Note a batch's records. Returns the numbers of the instructions that it answers."""
        self.heard = batch.heard
        self.answered_local = self.local
        for effect in batch.effects:
            match effect:
                case JobProgress(job, final=True):
                    self._final.add(job)
                    self._revised.pop(job, None)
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
                case Turns():
                    self.turns = effect
        applied = []
        while self._unheard and self._unheard[0][0] <= self.heard:
            if (number := self._unheard.popleft()[2]) is not None:
                applied.append(number)
        self.instructions -= len(applied)
        return applied

    def _follow_link(self, event: Event) -> None:
        match event:
            case events.Connected() | events.Disconnected():
                self.rejection = None
                self.unknown_plans = {}
            case events.Ready(active=active):
                known = self.proposed | {plan for plan, flight in self.flights.items() if flight.stopped is None}
                self.unknown_plans = dict.fromkeys(plan for plan in active if plan not in known)
            case events.Accepted() | events.Running():
                self.rejection = None
            case events.Rejected():
                self.rejection = event
            case events.Delivered(plan):
                self.unknown_plans.pop(plan, None)
            case events.Broken(plans):
                for plan in plans:
                    self.unknown_plans.pop(plan, None)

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
