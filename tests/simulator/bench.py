"""The daemon's end of the link, worked by hand on a virtual clock."""

from itertools import count

from daemon.simulator import Controller
from protocol import decode_from_controller, encode
from protocol import messages as m
from tests.validate.plant import FRONT, MACHINE, S, steps


class Bench:
    """Arguments are seconds since the start."""

    def __init__(self, scenario=None, machine=MACHINE, **options):
        self.now, self.log, self._machine = 0, [], machine
        self.controller = Controller(machine, 0, scenario, log=self.log.append, **options)
        self._origin, self._ids = self.controller.clock, count(1)
        self.greeting = self.connect()

    def clock(self, second):
        return self._origin + round(second * S)

    def heard(self, pings=False):
        lines = map(decode_from_controller, self.controller.take_output().splitlines())
        return [line for line in lines if pings or not isinstance(line, m.Ping)]

    def say(self, *messages):
        self.controller.receive(b"".join(map(encode, messages)), self.now)
        return self.heard()

    def connect(self):
        assert self.controller.wants_connection(self.now)
        self.controller.connect(self.now)
        return self.heard() + self.say(m.Welcome(1, self._machine.name))

    def until(self, second, pings=False):
        self.now = round(second * S)
        self.controller.advance(self.now)
        return self.heard(pings)

    def inject(self, fault):
        self.controller.inject(fault, self.now)
        return self.heard()

    def plan(self, number, second, job="a", seq=None, **route):
        named, end = steps(self.clock(second), **route)
        return m.Plan(plan=number, job=job, seq=seq or number, attributes=FRONT, steps=named, end=end)

    def route(self, number, second, cut, **route):
        named, end = steps(self.clock(second), **route)
        return m.Route(number, named[cut:], end)

    def propose(self, *lines):
        """The reason of the rejection, or "accepted"."""
        answers = self.say(m.Propose(next(self._ids), len(lines)), *lines)
        self.answer = answers[-1] if answers else None
        return self.answer and getattr(self.answer, "reason", "accepted")

    def feed(self, sheets):
        assert self.propose(*(self.plan(number, number) for number in range(1, sheets + 1))) == "accepted"
