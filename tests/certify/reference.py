"""A small controller, written from the protocol's rules. It shares no code with the product.

It has the methods by which the simulator is driven. Each decision is a method of its own, so that a subclass can get
exactly one of them wrong.
"""

import re
from typing import NamedTuple

SECOND = 1_000_000
PAIR = re.compile(r'\s+([^\s=]+)=("(?:[^"\\]|\\.)*"|\S*)')


class RejectionError(Exception):
    pass


class Way(NamedTuple):
    steps: list
    """Of a name and a start."""
    end: int


class Reference:
    delay = 20_000
    ping_every = SECOND // 2
    retry_after = SECOND // 10
    extra_hello = ""

    def __init__(self, machine):
        self.machine = machine
        self.setups = {action.name: action.setup for action in machine.actions}
        self.now = 0
        self.epoch = 5_000_000_000_000
        self.connected = self.welcomed = False
        self.connect_at = self.ping_at = 0
        self.output = self.unread = b""
        self.proposal = None
        self.accepted = 0
        self.plans = {}
        self.reports = {}
        self.off = set()
        self.halted = False
        self.landings = 0

    # The driver's side

    def clock(self):
        return self.epoch + self.now

    @property
    def wake_at(self):
        link = self.ping_at if self.connected else self.connect_at
        return min([link, *(self.now + max(self.lands_at(way) - self.clock(), 1000) for way in self.plans.values())])

    def wants_connection(self, now):
        return not self.connected and now >= self.connect_at

    def connect(self, now):
        self.now = now
        self.connected = True
        self.welcomed = False
        self.ping_at = now + self.ping_every
        self.output = self.hello().encode() + b"\n"

    def disconnected(self, now):
        self.now = now
        self.connected = self.welcomed = False
        self.connect_at = now + self.retry_after
        self.forget_link()

    def forget_link(self):
        self.unread = b""
        self.proposal = None

    def take_output(self):
        output = self.output
        self.output = b""
        return output

    def advance(self, now):
        self.now = now
        for plan, way in sorted(self.plans.items(), key=lambda item: item[1].end):
            if self.lands_at(way) <= self.clock():
                self.land(plan, self.plans.pop(plan))
        if self.connected and now >= self.ping_at:
            self.ping_at = now + self.ping_every
            self.ping()

    def receive(self, data, now):
        self.advance(now)
        for line in self.lines(data):
            if self.connected and not self.skips(line):
                self.hear(*self.parse(line))

    # Lines

    def say(self, line):
        if self.welcomed:
            self.output += line.encode() + b"\n"

    def lines(self, data):
        *lines, self.unread = (self.unread + data).split(b"\n")
        return [line.decode().removesuffix("\r") for line in lines]

    def skips(self, line):
        return not line or line.startswith("#")

    def parse(self, line):
        return line.split(" ")[0].upper(), {key.lower(): value for key, value in PAIR.findall(line)}

    def hear(self, verb, keys):
        if self.proposal:
            self.proposal[2].append((verb, keys))
        elif verb == "PROPOSE":
            self.proposal = (int(keys["id"]), int(keys["lines"]), [])
        elif verb == "WELCOME":
            self.welcomed = True
            self.handshake()
        elif verb == "ACK":
            self.acknowledge(int(keys["plan"]))
        if self.proposal and len(self.proposal[2]) == self.proposal[1]:
            number, _, lines = self.proposal
            self.proposal = None
            self.answer(number, lines)

    def hello(self):
        return f"HELLO version=1 now={self.clock()} delay={self.delay}{self.extra_hello}"

    def ping(self):
        self.say(f"PING now={self.clock()}")

    def handshake(self):
        for line in (*self.state(), *self.repeated(), self.ready()):
            self.say(line)

    def state(self):
        return [f"MODULE name={name} state=off" for name in self.off] + ["HALT reason=door"] * self.halted

    def repeated(self):
        return list(self.reports.values())

    def active(self):
        return list(self.plans)

    def ready(self):
        return f"READY accepted={self.accepted} active={','.join(map(str, self.active()))}"

    # Proposals

    def answer(self, number, lines):
        try:
            self.take(lines)
        except RejectionError as rejection:
            self.reject(number, str(rejection))
        else:
            self.accept(number)

    def accept(self, number):
        self.accepted = number
        self.say(f"ACCEPT id={number}")

    def reject(self, number, reason):
        self.say(f"REJECT id={number} reason={reason}")

    def take(self, lines):
        for plan, way in [self.vet(*line) for line in lines]:
            self.adopt(plan, way)

    def adopt(self, plan, way):
        if way:
            self.plans[plan] = way
        else:
            self.plans.pop(plan, None)

    def time(self, text):
        return int(text)

    def vet(self, verb, keys):
        plan = int(keys["plan"])
        old = [] if verb == "PLAN" else self.held(verb, plan).steps
        if verb == "REVOKE":
            self.check_delay(verb, old[0][1])
            return plan, None
        tail = [(name, self.time(at)) for name, at in (step.split("@") for step in keys["steps"].split(","))]
        self.check_delay(verb, tail[0][1])
        self.check_setups([step for step in tail if step not in old])
        if self.halted or any(name.split(".")[0] in self.off for name, _ in tail):
            raise RejectionError("off")
        return plan, Way([step for step in old if step[1] < tail[0][1]] + tail, self.time(keys["end"]))

    def held(self, verb, plan):
        if plan not in self.plans:
            raise RejectionError("stale")
        return self.plans[plan]

    def check_delay(self, verb, start):
        if start < self.clock() + self.delay:
            raise RejectionError("late")

    def check_setups(self, steps):
        if any(start < self.clock() + self.setups[name] for name, start in steps):
            raise RejectionError("late")

    # Sheets

    def lands_at(self, way):
        return way.end

    def tray(self, way):
        return next(action.target for action in self.machine.actions if action.name == way.steps[-1][0])

    def at(self, way):
        return way.end

    def land(self, plan, way):
        self.landings += 1
        self.report(plan, f"DELIVERED plan={plan} tray={self.tray(way)} at={self.at(way)}")

    def report(self, plan, line):
        self.reports[plan] = line
        self.say(line)

    def acknowledge(self, plan):
        self.reports.pop(plan, None)
