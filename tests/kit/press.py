"""A controller on the kit whose sheets land on time, and the daemon's end of its link worked by hand."""

from itertools import count

import msgspec

from protocol import decode_from_controller, encode
from protocol import messages as m
from protocol.kit import Controller, Model
from tests.validate.plant import FRONT, MACHINE, S, steps


def model_of(machine):
    return Model(msgspec.json.encode(machine))


class Disk:
    """A storage in memory."""

    def __init__(self):
        self.data = None
        self.full = False

    def read(self):
        return self.data

    def write(self, data):
        if self.full:
            raise OSError("the disk is full")
        self.data = data


class Press(Controller):
    def __init__(self, *arguments, **options):
        self.started, self.dropped, self.trays, self.told = [], [], [], []
        super().__init__(*arguments, **options)

    def on_step(self, sheet, step):
        self.started.append((sheet.plan, step.name, self.clock()))

    def on_due(self, sheet):
        self.trays.append(sheet)
        self.landed(sheet.plan, sheet.end)

    def on_drop(self, sheet):
        self.dropped.append(sheet.plan)

    def tell(self, text):
        self.told.append(text)


class Bench:
    """Arguments are seconds."""

    def __init__(self, machine=MACHINE, source=None, **options):
        self.now, self.disk, self._ids = 0, Disk(), count(1)
        self._name, self._source, self._options = machine.name, source or model_of(machine), options
        self.power_on()

    def power_on(self, second=None):
        """A new controller that has only the disk. Gives its handshake."""
        self.now = self.now if second is None else round(second * S)
        self.press = Press(self._source, self.disk, clock=lambda: self.now, **self._options)
        return self.reconnect()

    def reconnect(self):
        self.press.connect(self.now)
        self.heard()
        return self.say(m.Welcome(1, self._name))

    def heard(self):
        lines = map(decode_from_controller, self.press.take_output().splitlines())
        return [line for line in lines if not isinstance(line, m.Ping)]

    def say(self, *messages):
        self.press.receive(b"".join(map(encode, messages)), self.now)
        return self.heard()

    def until(self, second):
        while self.now < round(second * S):
            self.now = min(
                round(second * S), max(self.press.wake_at, self.now + 1 if self.press.connected else self.now + S // 10)
            )
            self.press.receive(b"PONG\n", self.now)
        return self.heard()

    def propose(self, *lines):
        """The reason of the rejection, or "accepted"."""
        self.answer = self.say(m.Propose(next(self._ids), len(lines)), *lines)[-1]
        return getattr(self.answer, "reason", "accepted")

    def feed(self, sheets):
        assert self.propose(*(plan(number, number) for number in range(1, sheets + 1))) == "accepted"


def plan(number, second, attributes=FRONT, **way):
    named, end = steps(round(second * S), **way)
    return m.Plan(plan=number, job="a", seq=number, attributes=attributes, steps=named, end=end)


def route(number, second, cut, **way):
    named, end = steps(round(second * S), **way)
    return m.Route(number, named[cut:], end)
