"""The controller port: one live link, and a few callers who have yet to say HELLO."""

from __future__ import annotations

import structlog
from msgspec.structs import replace

from daemon.access import Tokens
from daemon.core import translation
from daemon.core.planning import Planning
from daemon.core.ports import Observer, Peer
from daemon.core.reports import Reports
from daemon.core.timekeeping import Timekeeper
from daemon.core.trace import Trace
from daemon.host.clock import Clock
from daemon.journal import JournalReader
from daemon.journal.folder import MAX_ADOPTED
from daemon.settings import Settings
from planner.manager import Admission, effects, events
from planner.model import Machine
from planner.model.digest import model_digest
from protocol import LineBuffer, Link, LinkState, ProtocolError, decode_from_controller, decode_request, encode
from protocol import messages as m

_log = structlog.get_logger()

_WRONG_PORT = "this is the controller port, where HELLO needs now= and delay=; requests go to the submitter port"
_CALLERS = 16
"""Connections that may wait to say HELLO. The oldest gives way, so idle ones cannot shut out the controller."""
_CLOCK_TOLERANCE = 500_000
"""Local microseconds by which a reading may lag the estimate, and still count as a late one of the same clock."""
_UNHEARD = 20_000
"""Orders that the worker may be behind, past which the controller is made to wait."""
_EARLY_BYTES = 1 << 20
"""Of the reports that wait for a proposal's answer. One for each sheet in a full machine takes a small part of this."""
_ERROR_LENGTH = 500
"""Characters that the controller is told of a bad file's mistakes. The log has them all."""


class Caller:
    """One connection to the controller port."""

    def __init__(self, port: ControllerPort, peer: Peer, line_length: int, local: int) -> None:
        self._port = port
        self.peer = peer
        self.link = Link()
        self.buffer = LineBuffer(line_length)
        self.received = 0
        self.gone = False
        self.early: list[translation.Report] = []
        """A report on a sheet of the open proposal, and those after it. The answer says if that sheet exists."""
        self.early_bytes = 0
        self.reading = 0
        """Of its clock, the latest."""
        self.heard_local = self.asked_local = self.agreed_local = local
        """When it last sent a line, was last given something to answer, and last agreed with our clock."""

    def receive(self, data: bytes, local: int) -> None:
        self._port.receive(self, data, local)

    def receive_end(self, local: int) -> None:
        self.lost(local)

    def lost(self, local: int) -> None:
        self._port.drop(self, "the connection was closed", local)

    def send(self, *messages: m.Message) -> None:
        for message in messages:
            self.link.advance(message)
        lines = list(map(encode, messages))
        self._port.trace.sent(self.peer.name, lines)
        self.peer.send(b"".join(lines))


class ControllerPort:
    def __init__(
        self,
        machine: Machine,
        settings: Settings,
        tokens: Tokens,
        planning: Planning,
        admission: Admission,
        reports: Reports,
        timekeeper: Timekeeper,
        reader: JournalReader,
        trace: Trace,
        observers: list[Observer],
    ) -> None:
        self._machine = machine
        self._settings = settings
        self._tokens = tokens
        self._planning = planning
        self._admission = admission
        self._observers = observers
        self._reports = reports
        self._timekeeper = timekeeper
        self._reader = reader
        self.trace = trace
        self._callers: list[Caller] = []
        self.live: Caller | None = None
        self.loss: str | None = None
        """What ended the last live link."""
        self._connected = 0
        """The number of the order that told the manager of the live link."""
        self.reload_asked = False
        self._stored = m.MachineState(machine.name, model_digest(machine))
        """The controller hears of a machine only once that is on disk."""
        self._wanted_digest = self._stored.digest

    @property
    def state(self) -> LinkState:
        return self.live.link.state if self.live else LinkState.NEW

    @property
    def simulated(self) -> bool:
        return self.live is not None and self.live.link.simulator

    def inject(self, line: m.InjectJam | m.InjectModule | m.InjectFeeder | m.InjectTray) -> None:
        """Sends nothing unless a simulator is the controller."""
        if self.live and self.simulated:
            self.live.send(line)

    def reconfigure(self, settings: Settings, tokens: Tokens) -> None:
        if self.live and tokens.renews("controller", self._tokens):
            self.drop(self.live, "the controller's token was changed", self._planning.local)
        self._settings = settings
        self._tokens = tokens

    def adopt(self, machine: Machine, admission: Admission) -> None:
        self._machine = machine
        self._admission = admission
        self._reports.adopt(machine)
        for report in self._reports.take_set_aside():
            self._pass_on(report)

    def expect_machine(self, digest: str) -> None:
        self._wanted_digest = digest
        self.report_machine()

    def machine_stored(self, machine: Machine) -> None:
        self._stored = m.MachineState(machine.name, model_digest(machine))
        self.report_machine()

    def report_machine(self, error: str | None = None) -> None:
        if self.live:
            self.live.send(replace(self._stored, next=self._next_digest, error=error and error[:_ERROR_LENGTH]))

    @property
    def _next_digest(self) -> str | None:
        return None if self._wanted_digest == self._stored.digest else self._wanted_digest

    def admit(self, peer: Peer, local: int) -> Caller:
        if len(self._callers) >= _CALLERS:
            self.drop(self._callers[0], "too many callers have not said HELLO", local)
        self._planning.local = local
        self.trace.note(peer.name, "connected")
        self._callers.append(Caller(self, peer, self._settings.limits.line_length, local))
        return self._callers[-1]

    def receive(self, caller: Caller, data: bytes, local: int) -> None:
        self._planning.local = local
        caller.received += len(data)
        try:
            if caller is not self.live and caller.received > self._settings.limits.line_length:
                raise ProtocolError("limit", "too much came before HELLO was answered")
            for line in caller.buffer.feed(data):
                if not caller.gone:
                    self._read(caller, line, local)
        except ProtocolError as error:
            if not caller.gone:
                caller.send(m.Error(error.code, error.message))
                self.drop(caller, error.message, local)

    def drop(self, caller: Caller, cause: str, local: int) -> None:
        if caller.gone:
            return
        caller.gone = True
        self._planning.local = local
        self.trace.note(caller.peer.name, f"ended: {cause}")
        caller.peer.close()
        if caller is self.live:
            self.live = None
            self.loss = cause
            self._planning.tell(events.Disconnected())
            _log.warning("controller down", peer=caller.peer.name, cause=cause)
        else:
            self._callers.remove(caller)
            _log.warning("turning a controller away", peer=caller.peer.name, cause=cause)

    def drop_all(self, cause: str, local: int) -> None:
        for caller in filter(None, [self.live, *self._callers]):
            self.drop(caller, cause, local)

    def check_times(self, local: int) -> None:
        timeouts = self._settings.timeouts
        for caller in [caller for caller in self._callers if local - caller.asked_local > timeouts.greeting]:
            self.drop(caller, "no HELLO came in time", local)
        if not (live := self.live):
            return
        live.peer.listen(self._planning.told - self._planning.heard < _UNHEARD)
        if local - live.heard_local > timeouts.silence:
            self.drop(live, "it went silent", local)
        elif self.state is not LinkState.IDLE and local - live.asked_local > timeouts.answer:
            self.drop(live, f"it did not send {self.state.value} in time", local)
        elif live.peer.unread > self._settings.limits.unread:
            self.drop(live, "it does not read", local)

    def deliver(self, effect: effects.Propose | effects.Ack, heard: int) -> None:
        """What was meant for an earlier link is dropped: the handshake of this one settles it."""
        if self.live is None or heard < self._connected:
            return
        now = self._planning.now
        if isinstance(effect, effects.Ack):
            self.live.send(m.Ack(effect.plan))
        elif self.state is not LinkState.IDLE:
            # A stray report made the manager take the last proposal for accepted. Only READY can settle that.
            self.drop(self.live, "it reported a plan before that was proposed", self._planning.local)
        elif self._planning.link.halt:
            self._planning.tell(events.Rejected(effect.id, "halted"))
        elif self._planning.is_outdated(effect, heard):
            self._planning.tell(events.Rejected(effect.id, "late"))
        elif now > effect.latest:
            _log.warning("proposal kept back as late", proposal=effect.id, late_by=now - effect.latest)
            self._planning.tell(events.Rejected(effect.id, "late"))
        else:
            self.live.send(*translation.proposal_lines(self._machine, effect, self._reader.images))
            self.live.asked_local = self._planning.local
            for observer in self._observers:
                observer.proposed(effect, now)

    def _read(self, caller: Caller, line: bytes, local: int) -> None:
        """A ProtocolError that leaves here ends the link."""
        caller.heard_local = local
        self.trace.received(caller.peer.name, line, welcomed=caller is self.live)
        message = None
        if caller is not self.live and translation.reads_as(decode_request, line):
            raise ProtocolError("syntax", _WRONG_PORT)
        try:
            if (message := decode_from_controller(line)) is None:
                return
            if isinstance(message, m.Ready):
                self._check_numbers(message)
            caller.link.advance(message)
        except ProtocolError as error:
            # A second HELLO or READY means that the controller has begun anew, and only a new link settles that.
            if caller is not self.live or isinstance(message, m.ControllerHello | m.Ready):
                raise
            _log.warning("bad line from the controller", code=error.code, cause=error.message)
            caller.send(m.Error(error.code, error.message))
            return
        if isinstance(message, m.ControllerHello):
            self._welcome(caller, message, local)
        elif isinstance(message, m.Ping):
            self._follow(caller, message.now, local)
            caller.send(m.Pong())
        elif isinstance(message, m.Reload):
            self.reload_asked = True
        elif isinstance(message, m.Seen):
            self._timekeeper.seen(message)
        elif isinstance(message, m.Accept | m.Reject):
            early = caller.early
            caller.early = []
            caller.early_bytes = 0
            for report in (message, *early):
                self._pass_on(report)
        elif isinstance(message, m.DeltaE) or not (caller.early or _is_early(message, caller.link)):
            self._pass_on(message)
        else:
            caller.early.append(message)
            caller.early_bytes += len(line)
            if caller.early_bytes > _EARLY_BYTES:
                raise ProtocolError("limit", "too many reports came before the open proposal was answered; answer it")

    def _pass_on(self, report: translation.Report) -> None:
        if vetted := self._reports.vet(report):
            if isinstance(vetted, m.DeltaE):
                self._admission.drift(vetted.a, vetted.b, vetted.value)
            self._planning.tell(self._timekeeper.review(translation.manager_event(vetted, self._planning.now)))

    def _check_numbers(self, ready: m.Ready) -> None:
        """The manager counts on from these. Those that it has issued itself are always good."""
        ledger = self._planning.ledger
        for key, number, issued in (
            ("accepted", ready.accepted, ledger.last_proposal),
            ("active", max(ready.active, default=0), ledger.last_plan),
        ):
            if number > max(MAX_ADOPTED, issued):
                raise ProtocolError(
                    "limit", f"{key}: {number} is too great to count on from; name only what was proposed"
                )

    def _welcome(self, caller: Caller, hello: m.ControllerHello, local: int) -> None:
        if not self._tokens.admits("controller", hello.token):
            raise ProtocolError("auth", "the token is missing or wrong; give the controller's token in HELLO")
        if self.live:
            raise ProtocolError("busy", "another controller is connected; try again when it has gone")
        _check_range(now=hello.now, delay=hello.delay)
        self._callers.remove(caller)
        self.live = caller
        caller.asked_local = local
        caller.agreed_local = local
        caller.reading = hello.now
        self._reports.forget_link()
        self._timekeeper.forget_link()
        old = self._planning.clock
        same = old.rate == hello.rate and 0 < old.lead(hello.now, local) < _CLOCK_TOLERANCE
        self._planning.set_clock(old if same else Clock(local, hello.now, hello.rate))
        self._connected = self._planning.tell(events.Connected(hello.delay))
        caller.send(m.Welcome(m.VERSION, self._stored.name, self._stored.digest, self._next_digest))
        _log.info("controller up", peer=caller.peer.name, delay=hello.delay, rate=hello.rate)

    def _follow(self, caller: Caller, reading: int, local: int) -> None:
        _check_range(now=reading)
        clock = self._planning.clock
        # A line can be held up, but cannot overtake another. So a reading below the last one is no late line.
        stepped_back = reading < caller.reading
        caller.reading = reading
        if clock.lead(reading, local) < _CLOCK_TOLERANCE:
            caller.agreed_local = local
        elif stepped_back or local - caller.agreed_local > 2 * self._settings.timeouts.silence:
            raise ProtocolError("sequence", "the controller's clock has fallen behind; say HELLO on a new connection")
        self._planning.set_clock(clock.follow(reading, local))


def _is_early(report: translation.Report, link: Link) -> bool:
    if link.state is not LinkState.OPEN or not isinstance(report, m.Delivered | m.Broken | m.Suspect):
        return False
    named = report.plans if isinstance(report, m.Broken) else (report.plan,)
    return any(isinstance(change, m.Plan) and change.plan in named for change in link.changes)


def _check_range(**times: int) -> None:
    for key, time in times.items():
        if abs(time) > translation.MAX_CLOCK:
            raise ProtocolError("limit", f"{key}: {time} is more than 4,500 years; write microseconds")
