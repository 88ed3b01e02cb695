"""The daemon's core on a virtual clock, with a real journal, a real manager and, if wanted, the simulator."""

from daemon.access import Tokens
from daemon.core import TICK, Core
from daemon.journal import Journal, JournalFullError
from daemon.metrics import Metrics
from daemon.settings import Settings
from daemon.simulator import Controller
from daemon.worker.driver import Driver
from protocol import decode_to_submitter
from tests.daemon import samples
from tests.daemon.samples import SECOND


class Crash(Exception):  # noqa: N818
    """Raised by `Rig.write` to end the daemon there, as kill -9 would."""


class Wire:
    """A connection in memory. It is the core's `Peer`."""

    name = "test"

    def __init__(self, rig, begin):
        self.rig, self.inbound = rig, bytearray()
        self.unread, self.listening, self.closed = 0, True, False
        self.conversation = begin(self, rig.local)

    def send(self, data):
        assert not self.closed
        self.inbound += data

    def listen(self, wanted):
        self.listening = wanted

    def close(self):
        self.closed = True

    def take(self):
        data, self.inbound = bytes(self.inbound), bytearray()
        return data

    def lines(self):
        return self.take().decode("ascii").splitlines()

    def write(self, *lines):
        self.conversation.receive("".join(f"{line}\n" for line in lines).encode(), self.rig.local)

    def ask(self, *lines):
        """All that has come by the time the daemon has nothing more to do at this instant."""
        self.write(*lines)
        self.rig.settle()
        return self.lines()

    def messages(self, *lines):
        return [decode_to_submitter(line.encode()) for line in self.ask(*lines)]

    def hang_up(self):
        self.closed = True
        self.conversation.lost(self.rig.local)


class Rig:
    def __init__(self, folder, machine=None, tokens=None, **settings):
        self.folder, self.machine = folder, machine or samples.machine()
        self.settings = Settings.model_validate({"journal": {"reserve": "0B"}} | settings)
        self.tokens = Tokens(tokens)
        self.local = 7 * SECOND
        self.simulator = self._link = None
        self.recorded = []
        self.disk_full = self.worker_frozen = False
        self._start()

    def _start(self):
        self.journal = Journal(self.folder, self.machine, self.settings.journal.reserve)
        # A crash here cuts no power, so waiting for the disk would prove nothing.
        self.journal._database.execute("PRAGMA synchronous = OFF")
        self.core = Core(self.machine, self.settings, self.tokens, self.journal.reader, self.local)
        self.metrics = Metrics(self.core, self.machine)
        self.driver = Driver(self.machine, self.journal.reader, lambda: self.local)
        self._wires = []

    def restart(self):
        for wire in self._wires:
            wire.closed = True
        self.journal.close()
        self._start()

    def reload(self, machine):
        self.machine = machine
        self.core.change_machine(machine, self.local)

    def replace_worker(self):
        """The orders that the old worker had yet to hear are lost with it."""
        self.core.take_orders()
        self.driver, self.worker_frozen = Driver(self.machine, self.journal.reader, lambda: self.local), False
        self.core.restart_planner(self.local)

    def write(self, commit):
        if self.disk_full:
            raise JournalFullError("the disk is full")
        self.journal.write(commit)

    def submitter(self, **options):
        return self._open(lambda peer, local: self.core.open_submitter(peer, local, **options))

    def caller(self):
        return self._open(self.core.open_controller)

    def controller(self, now=0, hello="", accepted=0, active=""):
        """A controller that the test speaks for."""
        wire = self.caller()
        assert wire.ask(f"HELLO version=1 now={now} delay=1000 {hello}") == [
            f"WELCOME version=1 machine={self.core.machine.name} digest={self.core.digest}"
        ]
        wire.write(f"READY accepted={accepted} active={active}")
        return wire

    def simulate(self, scenario=None, **options):
        self.simulator = Controller(self.machine, self.local, scenario, log=self.recorded.append, **options)
        return self.simulator

    def metric(self, name, **labels):
        return self.metrics.registry.get_sample_value(f"sheetpath_{name}", labels)

    def settle(self):
        for _ in range(100_000):
            try:
                if not self._turn():
                    return
            except Crash:
                self.restart()
        raise AssertionError("the daemon does not come to rest")

    def run(self, span):
        end = self.local + span
        self.until(lambda: self.local >= end, span, end)

    def until(self, condition, limit=120 * SECOND, stop_at=None):
        give_up = self.local + limit
        self.settle()
        while not condition():
            assert self.local < give_up, "the condition never came true"
            due = None if self.worker_frozen else self.driver.due_local
            times = [self.local + TICK, stop_at, due, self.simulator and self.simulator.wake_at]
            self.local = max(self.local + 1, min(time for time in times if time is not None))
            self.settle()

    def _open(self, begin):
        self._wires = [wire for wire in self._wires if not wire.closed] + [Wire(self, begin)]
        return self._wires[-1]

    def _turn(self):
        moved = self._move_machine() if self.simulator else False
        if commit := self.core.advance(self.local):
            try:
                self.write(commit)
            except JournalFullError as error:
                self.core.committed(self.local, error)
            else:
                self.core.committed(self.local)
        if not self.worker_frozen:
            batches = self.driver.obey(self.core.take_orders())
            if self.driver.due_local is not None and self.driver.due_local <= self.local:
                batches += self.driver.work()
                moved = True
            self.core.planned(batches, self.local)
            moved = moved or batches
        return moved or commit or self.core.busy or (self._link and self._link.inbound)

    def _move_machine(self):
        simulator = self.simulator
        simulator.receive(self._link.take() if self._link else b"", self.local)
        if self._link and self._link.closed:
            self._link = None
            simulator.disconnected(self.local)
        if simulator.wants_connection(self.local):
            self._link = self.caller()
            simulator.connect(self.local)
        output = simulator.take_output()
        if self._link and output:
            self._link.conversation.receive(output, self.local)
        if self._link and not simulator.connected:
            self._link.hang_up()
            self._link = None
        return bool(output)
