"""The daemon's core, journal and manager against the simulator, where everything takes seeded virtual time.

Planning, commits and the link each run beside the others, as they do in the real daemon. So a report can cross a
proposal, a search can run out of time, and a crash can fall between a write and its effects.
"""

from collections import Counter, deque
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import structlog

from daemon.access import Tokens
from daemon.core import TICK, Core
from daemon.journal import Journal, JournalFullError
from daemon.worker.driver import Driver
from tests.daemon.rig import Wire

_IN_MEMORY = Path("/dev/shm")
_MOST_TURNS = 3000
"""Units of the manager's work in a row with no rest, no proposal and no news. More is spinning."""
_MISHAPS = ["crash before write", "crash after write", "worker died", "disk full", "submitter dropped"]
_MOST_FULL = 1_000_000


class Latency(NamedTuple):
    """The most microseconds that each takes."""

    look: int = 0
    """From one look that the planner takes at its clock to the next."""
    stall: int = 0
    """A rare pause of the planner or the disk."""
    commit: int = 0
    link: int = 0


@contextmanager
def scratch():
    """A state folder that needs no real disk writes, if the system has one, and a log that says nothing."""
    before = structlog.get_config().copy()
    structlog.configure(wrapper_class=structlog.make_filtering_bound_logger("critical"))
    try:
        with TemporaryDirectory(dir=_IN_MEMORY if _IN_MEMORY.is_dir() else None) as folder:
            yield Path(folder)
    finally:
        structlog.configure(**before)


class World:
    """`mishap_share` of the journal's writes meet one of the daemon's own mishaps."""

    def __init__(self, folder, machine, settings, simulator, latency, random, observer, mishap_share=0) -> None:
        self.folder, self.machine, self.settings, self.simulator = folder, machine, settings, simulator
        self.latency, self.random, self.observer, self.mishap_share = latency, random, observer, mishap_share
        self.local = self._worker_local = self._turns = self._full_until = 0
        self.mishaps = Counter()
        self._link, self._up, self._down = None, deque(), deque()
        self._start()

    def run_until(self, end):
        while self.local < end:
            self._move_machine()
            self._move_daemon()
            self._move_worker()
            if self.core.busy or self._orders_wait():
                continue
            due = self.driver.due_local
            times = [
                end,
                self.local + TICK,
                self.simulator.wake_at,
                *(queue[0][0] for queue in (self._up, self._down, self._commits) if queue),
                *([self._worker_local] if self._batches is not None else [] if due is None else [due]),
                *([self.local] if self._link and self._link.inbound else []),
            ]
            self.local = max(self.local + 1, min(times))

    def reconnect_submitter(self):
        self.submitter.hang_up()
        self.submitter = Wire(self, self.core.open_submitter)

    def change_machine(self, machine, by_crash):
        self.machine = machine
        if by_crash:
            self._crash()
        else:
            self.core.change_machine(machine, self.local)

    def close(self):
        self.journal.close()

    def _start(self):
        self.journal = Journal(self.folder, self.machine)
        self.core = Core(self.machine, self.settings, Tokens(None), self.journal.reader, self.local)
        self.core.observers.append(self.observer)
        self.submitter = Wire(self, self.core.open_submitter)
        self._commits = deque()
        self._start_worker()

    def _start_worker(self):
        self.driver = Driver(self.machine, self.journal.reader, self._look_at_clock)
        self._orders, self._batches = [], None

    def _crash(self):
        self.submitter.closed = True
        if self._link:
            self._link.closed = True
        self.journal.close()
        self._start()

    def _takes(self, most):
        if self.latency.stall and self.random.random() < 0.005:
            most = self.latency.stall
        return int(self.random.random() * most)

    def _look_at_clock(self):
        self._worker_local += self._takes(self.latency.look)
        return self._worker_local

    def _orders_wait(self):
        self._orders += self.core.take_orders()
        return self._orders and self._batches is None

    def _move_daemon(self):
        if self._commits and self._commits[0][0] <= self.local:
            self._write(self._commits.popleft()[1])
        if self._batches is not None and self._worker_local <= self.local:
            self.core.planned(self._batches, self.local)
            self._batches = None
        if commit := self.core.advance(self.local):
            self._commits.append((self.local + self._takes(self.latency.commit), commit))

    def _write(self, commit):
        mishap = self.random.choice(_MISHAPS) if self.random.random() < self.mishap_share else ""
        if mishap:
            self.mishaps[mishap] += 1
            self.observer.mishap(mishap, self.local)
        if mishap == "disk full":
            self._full_until = self.local + self.random.randrange(_MOST_FULL)
        full = self.local < self._full_until
        if not full and mishap != "crash before write":
            self.journal.write(commit)
        if mishap.startswith("crash"):
            self._crash()
            return
        self.core.committed(self.local, JournalFullError("the disk is full") if full else None)
        if mishap == "worker died":
            self._start_worker()
            self.core.restart_planner(self.local)
        elif mishap == "submitter dropped":
            self.reconnect_submitter()

    def _move_worker(self):
        due = self.driver.due_local
        if self._batches is not None or not (self._orders_wait() or (due is not None and due <= self.local)):
            return
        self._worker_local = self.local
        orders, self._orders = self._orders, []
        self._batches = self.driver.obey(orders)
        if (due := self.driver.due_local) is not None and due <= self._worker_local:
            self._batches += self.driver.work()
        self.driver.manager.check_invariants()
        due = self.driver.due_local
        self._turns = 0 if due is None or due > self._worker_local + 1000 else self._turns + 1
        assert self._turns < _MOST_TURNS, "the manager spins"

    def _move_machine(self):
        simulator, link = self.simulator, self._link
        if link and link.inbound:
            self._down.append((self.local + int(self.random.random() * self.latency.link), link.take()))
        while self._down and self._down[0][0] <= self.local:
            simulator.receive(self._down.popleft()[1], self.local)
        if simulator.wake_at <= self.local:
            simulator.advance(self.local)
        if link and (link.closed or not simulator.connected):
            if link.closed:
                simulator.disconnected(self.local)
            else:
                link.hang_up()
            self._link = None
            self._up.clear()
            self._down.clear()
        if simulator.wants_connection(self.local):
            self._link = Wire(self, self.core.open_controller)
            simulator.connect(self.local)
        if (output := simulator.take_output()) and self._link:
            self._up.append((self.local + int(self.random.random() * self.latency.link), output))
        while self._up and self._up[0][0] <= self.local:
            self._link.conversation.receive(self._up.popleft()[1], self.local)
