"""Run a manager on the daemon's orders. There is no input or output here, so a test can do it on a virtual clock."""

from __future__ import annotations

from collections.abc import Callable, Iterable

from daemon.host.clock import Clock
from daemon.journal import JournalReader
from daemon.worker.messages import Batch, Open, Order, Probe, SetClock, Start
from planner.manager import Manager
from planner.manager.events import Inspect, JobUpdate, Unblock
from planner.manager.records import JobProgress
from planner.model import Machine

__all__ = ["Driver"]


class Driver:
    """`local` reads the same monotonic clock as the daemon, in microseconds. The first order must be a `Start`."""

    manager: Manager

    def __init__(self, machine: Machine, backlog: JournalReader, local: Callable[[], int]) -> None:
        self._machine = machine
        self._backlog = backlog
        self._local = local
        self._clock = Clock()
        self._heard = 0
        self._jobs: set[str] = set()
        self._wanted: int | None = None
        self._stirred = False

    @property
    def due_local(self) -> int | None:
        """When to call `work`, or None if only an order can bring any."""
        if self._stirred:
            return 0
        return None if self._wanted is None else self._clock.local(self._wanted)

    def obey(self, orders: Iterable[Order]) -> list[Batch]:
        """Hear every waiting order. The last batch shows how far the manager got, even if it is empty."""
        batches = []
        for order in orders:
            self._heard += 1
            self._hear(order)
            batches.append(self._take())
        return [batch for batch in batches[:-1] if batch.effects] + batches[-1:]

    def work(self) -> list[Batch]:
        """Do one short unit of work."""
        began = self._now()
        self._wanted = self.manager.work(began, lambda: self._now() - began)
        self._stirred = self._wanted is not None and self._wanted <= began
        batch = self._take()
        return [batch] if batch.effects else []

    def _hear(self, order: Order) -> None:
        match order:
            case Probe():
                return
            case SetClock(clock):
                self._clock = clock
                return
            case Start(number, policy, saved, machine):
                self._heard = number
                self._jobs = set()
                self._machine = machine or self._machine
                self.manager = Manager(self._machine, policy, self._backlog, saved)
            case Open(update):
                self._jobs.add(update.job)
                self.manager.handle(update, self._now())
            case Inspect():
                # Looking on must not change when the manager works.
                self.manager.handle(order, self._now())
                return
            case JobUpdate(job) | Unblock(job) if job not in self._jobs:
                return
            case _:
                self.manager.handle(order, self._now())
        self._stirred = True

    def _take(self) -> Batch:
        effects = self.manager.take()
        self._jobs.difference_update(e.job for e in effects if isinstance(e, JobProgress) and e.final)
        return Batch(self._heard, effects)

    def _now(self) -> int:
        return self._clock.now(self._local())
