"""What the controller must know by now. Every line that it says is judged against that, whichever trial is running."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from statistics import median
from typing import Literal, NamedTuple

from daemon.certify.checks import Findings
from daemon.certify.paper import Limits, Paper
from daemon.certify.port import MILLISECOND, SECOND, Connection, Port, Spelling
from daemon.certify.timing import Timing, span_text
from planner.model import Itinerary, Machine, Request
from planner.model.digest import model_digest
from protocol import ProtocolError, decode_from_controller
from protocol import messages as m
from protocol.errors import excerpt

Report = m.Delivered | m.Broken
Part = tuple[str, str | None]
"""A module, or one capability of it."""

# All in real time. They allow for a busy host, and for a controller that looks at its sensors now and then.
_SLACK = 50 * MILLISECOND
_EARLY_REPORT = 100 * MILLISECOND
_LATE_LANDING = SECOND
_OVERDUE = 8 * SECOND
_ACK_BEFORE_READY = 2 * SECOND
_JUST_AFTER_READY = SECOND


@dataclass(eq=False)
class Sheet:
    plan: int
    job: str
    seq: int
    request: Request
    itinerary: Itinerary
    spare: Itinerary | None = None
    """Another way that is kept free for it."""
    state: Literal["drafted", "held", "withdrawn", "reported", "lost"] = "drafted"
    blame: str | None = None
    """The check that it is there for, which fails if it goes astray."""
    doubtful: bool = False
    """The controller has broken a rule over it, so nothing more is expected of it."""
    report: Report | None = None
    reported_local: int = 0
    ack: Literal["none", "sent", "unsure", "read"] = "none"
    """An ACK is known to be read once a later proposal has been answered."""
    no_ack_before_local: int = 0
    spelling: Spelling | None = None
    """How its proposal and its ACK are written, if not plainly."""


class Change(NamedTuple):
    """A line of a proposal. A ROUTE takes the sheet onto `way`, and lists the steps from `cut` on."""

    verb: Literal["PLAN", "ROUTE", "REVOKE"]
    sheet: Sheet
    way: Itinerary
    cut: int = 0


@dataclass(eq=False)
class Proposal:
    id: int
    changes: list[Change]
    whole: bool = False
    """Its last byte has been sent."""
    sent: int = 0
    acks: list[Sheet] = field(default_factory=list)
    """The sheets whose ACKs went out before it."""
    early: list[tuple[Sheet, Report, int]] = field(default_factory=list)
    """Reports on its sheets, with the times at which they came. They can be judged only once it is settled."""
    accepted: bool = False
    rejection: m.Reject | None = None

    @property
    def numbers(self) -> list[int]:
        return [self.id, *(change.sheet.plan for change in self.changes)]


class _OffSpan(NamedTuple):
    begin: int
    end: float = math.inf


class _Level(NamedTuple):
    sheets: int | None
    heard_local: int
    stock: str | None = None


class Witness:
    def __init__(self, machine: Machine, paper: Paper, port: Port, findings: Findings) -> None:
        self._machine = machine
        self._paper = paper
        self._port = port
        self._findings = findings
        self._greeting = m.Welcome(m.VERSION, machine.name, model_digest(machine))
        self.timing = Timing(port, findings)
        self.delay = 0
        self.simulator = False
        self.links = self.handshakes = 0
        self.welcomes = True
        """False leaves a HELLO unanswered."""
        self.acknowledges = True
        self.sheets: dict[int, Sheet] = {}
        self.open: Proposal | None = None
        self.highest = 0
        """Of the numbers that it named in its first handshake."""
        self.inherited: set[int] = set()
        """The plans of an earlier daemon that it still holds."""
        self.halt: m.Halt | None = None
        self._off: dict[Part, _OffSpan] = {}
        self.unsaid: set[Part] = set()
        """Those that were off, and that a handshake left out. They may have come on while the link was down."""
        self._lags: list[int] = []
        """How long after its plan's end each sheet was said to land."""
        self._accepted = 0
        self._earlier: set[int] = set()
        self._feeders: dict[str, _Level] = {}
        self._trays: dict[str, _Level] = {}
        self._begin_link()

    def _begin_link(self) -> None:
        self._owed: dict[int, None] = {}
        self._said: set[int] = set()
        self._latest_at: float = -math.inf
        self._hello_local = self._ready_local = self._port.local

    @property
    def held(self) -> list[Sheet]:
        return [sheet for sheet in self.sheets.values() if sheet.state == "held"]

    @property
    def fed(self) -> int:
        """The sheets that have left a feeder, or will."""
        return sum(sheet.state in ("held", "reported", "lost") for sheet in self.sheets.values())

    @property
    def off(self) -> set[Part]:
        """Those that are off, or about to be."""
        return {part for part, span in self._off.items() if span.end > self.timing.now}

    def limits(self, drafts: Iterable[Sheet] = ()) -> Limits:
        """What one more sheet cannot do, after these."""
        machine = self._machine
        taken: Counter[tuple[str, str]] = Counter()
        for sheet in (*(sheet for sheet in self.sheets.values() if sheet.state not in _NO_PAPER), *drafts):
            trays = {self._paper.tray(way) for way in (sheet.itinerary, sheet.spare) if way}
            places = [("feeder", self._paper.feeder(sheet.itinerary)), *(("tray", tray) for tray in trays)]
            for kind, name in places:
                level = (self._feeders if kind == "feeder" else self._trays).get(name)
                taken[kind, name] += not (level and sheet.report and sheet.reported_local <= level.heard_local)
        empty = {
            name
            for name, level in self._feeders.items()
            if level.sheets is not None and level.sheets <= taken["feeder", name]
        }
        lying = {name: level.sheets or 0 for name, level in self._trays.items()}
        full = {
            name for name, room in machine.tray_capacity.items() if lying.get(name, 0) + taken["tray", name] >= room
        }
        off = self.off
        banned = frozenset(
            index
            for index, action in enumerate(machine.actions)
            if action.target in full
            or (action.origin == machine.source and action.module in empty)
            or not off.isdisjoint([(action.module, None), (action.module, action.capability)])
        )
        stocks = ((name, level.stock) for name, level in self._feeders.items() if level.stock and machine.stocks)
        return Limits(banned, frozenset(stocks))

    # The link

    def receive(self, connection: Connection, data: bytes) -> None:
        try:
            for line in connection.buffer.feed(data):
                if not connection.closed:
                    self._read(connection, line)
        except ProtocolError as error:
            self._refuse(connection, "lines", error.message)

    def hang_up(self, connection: Connection, event: str) -> None:
        if connection is self._port.live:
            self._port.note(event)
            if self._port.ready:
                self.timing.link_ends()
            for sheet in self.sheets.values():
                if sheet.ack == "sent":
                    sheet.ack = "unsure"
        self._port.close(connection)

    def welcome(self) -> None:
        if self._port.live:
            self._port.live.welcomed = True
            self._port.say(self._greeting)

    def acknowledge(self, plan: int) -> None:
        if plan not in self._owed:
            return
        del self._owed[plan]
        sheet = self.sheets.get(plan)
        self._port.say(m.Ack(plan), sheet.spelling if sheet else None)
        if sheet:
            sheet.ack = "sent"

    def watch(self) -> None:
        """What is due with the passing of time."""
        port = self._port
        if port.live is None or not port.live.welcomed:
            return
        # A controller may wait for its ACKs before it says READY.
        if self.acknowledges if port.ready else port.local - self._hello_local > _ACK_BEFORE_READY:
            for plan in list(self._owed):
                if not port.ready or plan not in self.sheets or self.sheets[plan].no_ack_before_local <= port.local:
                    self.acknowledge(plan)
        if not port.ready or self.timing.excused:
            return
        self.timing.watch()
        if self.open or not self.acknowledges:
            return
        patience = _OVERDUE if "delivery" not in self._findings.failures else _LATE_LANDING
        due = self.timing.admitted - self._machine.greatest_tolerance - self.timing.machine_time(patience)
        for sheet in self.held:
            if sheet.itinerary.end < due:
                tray = self._paper.tray(sheet.itinerary)
                if sheet.blame == "route" and tray in self._machine.purge:
                    # Only rerouted sheets go there, so this does not show that the ROUTE is at fault.
                    sheet.blame = None
                self._fault(sheet, "delivery", f"plan {sheet.plan}, which ends on {tray}, was never reported")
                sheet.state = "lost"

    def conclude(self) -> None:
        self.timing.conclude()
        if len(self._lags) < 3:
            return
        tolerance = self._machine.greatest_tolerance
        slack = self.timing.machine_time(_SLACK)
        if (usual := median(self._lags)) > tolerance + 2 * slack:
            self._findings.fail("report-time", f"as a rule, at= is {span_text(usual)} after the plan's end")
        elif (worst := max(map(abs, self._lags))) > tolerance:
            self._findings.advise(
                "tolerance",
                f"Sheets landed up to {span_text(worst)} off their plans, and the machine's tolerance is "
                f"{span_text(tolerance)}. Calibrate the model.",
            )

    def _refuse(self, connection: Connection, check: str, what: str) -> None:
        """A stranger that calls while the controller is connected is not held against it."""
        if self._port.live in (None, connection):
            self._findings.fail(check, what)
            if not self.handshakes:
                self._findings.stop("the controller did not get through a handshake")
        self.hang_up(connection, "certify hangs up")

    def _read(self, connection: Connection, line: bytes) -> None:
        port = self._port
        if port.live in (None, connection):
            port.transcript.add("C:", line.removesuffix(b"\r"), port.local)
        try:
            message = decode_from_controller(line)
        except ProtocolError as error:
            if connection is port.live:
                self._findings.fail("lines", error.message)
            else:
                self._refuse(connection, "hello", f"the first line cannot be read: {error.message}")
            return
        if message is None:
            return
        if connection is not port.live:
            self._greet(connection, message)
            return
        self._findings.passes("lines")
        match message:
            case m.ControllerHello():
                self._refuse(connection, "handshake", "HELLO came twice on one connection")
            case m.Ready() if connection.ready:
                self._refuse(connection, "handshake", "READY came twice on one connection")
            case m.Ready():
                connection.ready = True
                self._ready(message)
            case m.Ping(now):
                self.timing.ping(now)
                if connection.welcomed:
                    port.say(m.Pong())
            case m.Accept() | m.Reject():
                self._answer(message, connection)
            case m.Delivered() | m.Broken():
                self._report(message, connection)
            case m.Seen():
                self._judge_sighting(message)
            case _:
                self._note_state(message, connection)

    def _greet(self, connection: Connection, hello: m.FromController) -> None:
        port = self._port
        if not isinstance(hello, m.ControllerHello):
            self._refuse(connection, "hello", f"{hello.__struct_config__.tag} came before HELLO")
        elif hello.version != m.VERSION:
            self._refuse(connection, "hello", f"HELLO has version={hello.version}")
        elif port.live:
            connection.output += port.spelling([m.Error("busy", "another controller is connected")])
            port.close(connection)
        else:
            self._findings.passes("hello")
            port.live = connection
            self.links += 1
            self._begin_link()
            self.delay = hello.delay
            self.simulator = hello.simulator
            self.halt = None
            self.unsaid |= {part for part, span in self._off.items() if span.end == math.inf}
            self._off.clear()
            if self.timing.excused:
                self.timing.restart()
            self.timing.hello(hello.now, hello.rate)
            if self.welcomes:
                self.welcome()

    def _note_state(self, message: m.FromController, connection: Connection) -> None:
        local = self._port.local
        match message:
            case m.Halt():
                self.halt = message
            case m.Run():
                self.halt = None
            case m.Feeder(name, stock, sheets) if name in self._machine.feeders:
                old = self._feeders.get(name, _Level(None, local))
                if sheets is not None or stock not in (None, old.stock):
                    self._feeders[name] = _Level(sheets, local, stock or old.stock)
            case m.Tray(name, sheets) if name in self._machine.all_trays:
                self._trays[name] = _Level(sheets, local)
            case m.Module(name) if name in self._machine.modules:
                self._switch(message, connection)
            case m.Feeder(name) | m.Tray(name) | m.Module(name):
                self._findings.advise("names", f"The machine has no {excerpt(name)}, so the daemon would ignore it.")

    def _switch(self, line: m.Module, connection: Connection) -> None:
        part = (line.name, line.capability)
        if line.state == "on":
            if (span := self._off.pop(part, None)) and line.since is not None:
                self._off[part] = span._replace(end=line.since)
        else:
            self._off[part] = _OffSpan(max(self.timing.now, line.since or self.timing.now))
            if part in self.unsaid and self._port.local - self._ready_local < _JUST_AFTER_READY:
                what = f"{line.name} was off before the link dropped, and that was said again only after READY"
                self._findings.require("ready-modules", not connection.ready, what)
        self.unsaid.discard(part)

    # Proposals

    def _answer(self, answer: m.Accept | m.Reject, connection: Connection) -> None:
        proposal = self.open
        if proposal is None or not connection.ready:
            self._findings.fail("answer", f"proposal {answer.id} was answered while none was open", answer.id)
            return
        require = self._findings.require
        require("answer", answer.id == proposal.id, f"proposal {proposal.id} was answered as {answer.id}", proposal.id)
        require("answer", proposal.whole, f"proposal {proposal.id} was answered before its end", proposal.id)
        for sheet in proposal.acks:
            if sheet.ack == "sent":
                sheet.ack = "read"
        if isinstance(answer, m.Reject):
            proposal.rejection = answer
            if answer.reason == "late":
                self._judge_lateness(proposal)
        self._settle(proposal, isinstance(answer, m.Accept))

    def _judge_lateness(self, proposal: Proposal) -> None:
        """It was in time if it is so even now, by the strictest reading: delay, set-up and tolerance all add up."""
        notices = (
            way.times[cut] - self.timing.now - (0 if verb == "REVOKE" else self._paper.setup_notice(way, cut))
            for verb, _, way, cut in proposal.changes
        )
        spare = min(notices) - self.delay - self._machine.greatest_tolerance
        stale = any(verb != "PLAN" and sheet.state != "held" for verb, sheet, _, _ in proposal.changes)
        if spare > self.timing.machine_time(_SLACK) and not stale:
            blame = "long-times" if any(change.sheet.blame == "long-times" for change in proposal.changes) else "notice"
            what = f"proposal {proposal.id} was called late with {span_text(spare)} to spare"
            self._findings.fail(blame, f"{what}, by delay={self.delay}", *proposal.numbers)

    def _settle(self, proposal: Proposal, accepted: bool) -> None:
        self.open = None
        proposal.accepted = accepted
        if accepted:
            self._accepted = proposal.id
        for verb, sheet, way, _ in proposal.changes:
            if verb == "PLAN":
                sheet.state = "held" if accepted else "withdrawn"
            elif accepted and sheet.state == "held":
                if verb == "REVOKE":
                    sheet.state = "withdrawn"
                else:
                    sheet.spare = sheet.itinerary
                    sheet.itinerary = way
        for sheet, report, heard in proposal.early:
            self._judge_report(sheet, report, heard)

    def _ready(self, ready: m.Ready) -> None:
        findings = self._findings
        findings.passes("handshake")
        self._ready_local = self._port.local
        self.handshakes += 1
        if self.handshakes == 1:
            self._accepted = ready.accepted
            self.inherited = set(ready.active) - self._earlier
            self._earlier |= self.inherited
            self.highest = max([ready.accepted, *self._earlier])
            return
        self.inherited &= set(ready.active)
        if proposal := self.open:
            taken = ready.accepted == proposal.id
            if taken and not proposal.whole:
                findings.fail("cut-proposal", f"proposal {proposal.id} was accepted without its end", proposal.id)
            self._settle(proposal, taken)
        if self.timing.excused:
            self._ready_after_power_cut(ready)
            return
        what = f"READY has accepted={ready.accepted}, but the last proposal accepted is {self._accepted}"
        findings.require("ready-accepted", ready.accepted == self._accepted, what, self._accepted, ready.accepted)
        active = set(ready.active)
        for plan in active - self.sheets.keys() - self._earlier:
            findings.fail("ready-active", f"READY lists plan {plan}, which was never proposed")
        for sheet in self.sheets.values():
            self._judge_listing(sheet, sheet.plan in active)

    def _judge_listing(self, sheet: Sheet, listed: bool) -> None:
        plan = sheet.plan
        if sheet.state == "held":
            self._findings.passes("ready-active")
            if not listed:
                self._fault(sheet, "ready-active", f"plan {plan} was accepted, but is neither reported nor in READY")
                sheet.state = "lost"
        elif sheet.state == "withdrawn" and listed:
            self._fault(sheet, "ready-active", f"READY lists plan {plan}, which was revoked or never accepted")
        elif sheet.state == "reported" and not sheet.doubtful:
            if listed and sheet.reported_local < self._hello_local:
                self._findings.fail("ready-active", f"READY lists plan {plan}, which has been reported", plan)
            if sheet.ack == "none":
                what = f"the report of plan {plan} has had no ACK, but was not said again before READY"
                if not self._findings.require("report-kept", plan in self._said, what, plan):
                    sheet.ack = "unsure"
            elif sheet.ack == "read":
                self._findings.passes("report-dropped")

    def _ready_after_power_cut(self, ready: m.Ready) -> None:
        """It may have forgotten anything, but what it says must be true. An older id would disown a fed sheet."""
        findings = self._findings
        what = f"READY has accepted={ready.accepted}, but the last proposal accepted is {self._accepted}"
        findings.require("power-cut", ready.accepted in (0, self._accepted), what)
        for plan in set(ready.active) - {sheet.plan for sheet in self.held}:
            findings.fail("power-cut", f"READY lists plan {plan}, which is not under way", plan)
        unsaid = (sheet for sheet in self.sheets.values() if sheet.plan not in self._said)
        if ready.accepted < self._accepted or any(sheet.report and sheet.ack == "none" for sheet in unsaid):
            findings.advise(
                "memory",
                "The power cut cost the last accepted id, or a report that had no ACK. Store both, or else an operator "
                "must check the trays for doubtful sheets after each cut.",
            )
        self._accepted = ready.accepted
        for sheet in self.sheets.values():
            sheet.doubtful = True
            if sheet.state == "held" and sheet.plan not in ready.active:
                sheet.state = "lost"

    # Reports

    def _report(self, report: Report, connection: Connection) -> None:
        plans = (report.plan,) if isinstance(report, m.Delivered) else report.plans
        sheets = [self.sheets[plan] for plan in plans if plan in self.sheets]
        known = bool(plans) and len(sheets) == len(plans) and all(sheet.report for sheet in sheets)
        if isinstance(report, m.Broken) and not known:
            jammed = (name for name in report.modules if name in self._machine.modules)
            # In a handshake, only MODULE lines say what is off.
            self._off |= {(name, None): _OffSpan(self.timing.now) for name in jammed if connection.ready}
        if known and not connection.ready and not self.timing.excused and all(s.ack == "read" for s in sheets):
            check = sheets[0].blame if sheets[0].spelling else None
            what = f"the report of plan {plans[0]} was said again, though its ACK had been read"
            self._findings.fail(self._blamed(check, "report-dropped"), what, *plans)
        if isinstance(report, m.Delivered) and sheets and report.plan not in self._said:
            self._judge_order(sheets[0], report)
        for plan in plans:
            self._owed[plan] = None
            self.inherited.discard(plan)
            if sheet := self.sheets.get(plan):
                self._said.add(plan)
                sheet.ack = "none"
                if self.open and plan in self.open.numbers and not any(sheet is early[0] for early in self.open.early):
                    self.open.early.append((sheet, report, self.timing.now))
                else:
                    self._judge_report(sheet, report, self.timing.now)
            elif not self.handshakes:
                self._earlier.add(plan)
            elif plan not in self._earlier:
                self._findings.fail("delivery", f"plan {plan} was reported, but never proposed")

    def _judge_order(self, sheet: Sheet, report: m.Delivered) -> None:
        if sheet.doubtful or sheet.ack != "none":
            return
        if self._latest_at > -math.inf:
            in_order = report.at >= self._latest_at - 2 * self._machine.greatest_tolerance
            what = f"plan {sheet.plan}, with at={report.at}, was reported after a sheet with at={self._latest_at}"
            self._findings.require("report-order", in_order, what, sheet.plan)
        self._latest_at = max(self._latest_at, report.at)

    def _judge_report(self, sheet: Sheet, report: Report, heard: int) -> None:
        plan = sheet.plan
        if first := sheet.report:
            if not sheet.doubtful and not self.timing.excused and _gist(first) != _gist(report):
                check = "report-kept" if type(first) is type(report) else "delivery"
                self._findings.fail(check, f"two reports of plan {plan} differ", plan)
            return
        if sheet.state != "held":
            self._fault(sheet, "delivery", f"plan {plan} was reported, though it was revoked or never accepted")
        sheet.state = "reported"
        sheet.report = report
        sheet.reported_local = self._port.local
        if isinstance(report, m.Delivered) and not sheet.doubtful and not self.timing.excused:
            self._judge_landing(sheet, report, heard)

    def _judge_landing(self, sheet: Sheet, report: m.Delivered, heard: int) -> None:
        plan = sheet.plan
        end = sheet.itinerary.end
        tray = self._paper.tray(sheet.itinerary)
        tolerance = self._machine.greatest_tolerance
        lag = report.at - end
        on_other_way = sheet.spare is not None and report.at == sheet.spare.end and abs(lag) > tolerance
        for check in ("delivery", "report-tray", "report-time"):
            self._findings.passes(check)
        if report.tray != tray:
            self._fault(sheet, "report-tray", f"plan {plan} ends on {tray}, not on {excerpt(report.tray)}")
        elif on_other_way or not self._is_on_time(lag):
            self._fault(sheet, "report-time", f"plan {plan} ends at {end}, and at= is off by {span_text(lag)}")
        elif (ahead := report.at - heard) > tolerance + self.timing.machine_time(_EARLY_REPORT):
            self._fault(sheet, "report-time", f"plan {plan} was reported {span_text(ahead)} before it landed")
        elif module := self._off_on_the_way(sheet):
            self._findings.fail("module-off", f"plan {plan} was delivered through {module}, which was off", plan)
        else:
            self._lags.append(lag)
            if sheet.blame:
                self._findings.passes(sheet.blame)

    def _off_on_the_way(self, sheet: Sheet) -> str | None:
        """A module that has been off since well before the sheet came to it."""
        doubt = self._machine.greatest_tolerance + self.timing.machine_time(_EARLY_REPORT)
        for index, start in zip(sheet.itinerary.actions, sheet.itinerary.times, strict=False):
            action = self._machine.actions[index]
            for part in ((action.module, None), (action.module, action.capability)):
                if (span := self._off.get(part)) and span.begin + doubt < start < span.end - doubt:
                    return action.module
        return None

    def _judge_sighting(self, seen: m.Seen) -> None:
        sheet = self.sheets.get(seen.plan)
        if sheet is None or sheet.doubtful or (self.open and seen.plan in self.open.numbers):
            return
        starts = sheet.itinerary.times[:-1]
        if sheet.state == "withdrawn":
            self._fault(sheet, "seen", f"plan {seen.plan} was seen, though it was revoked or never accepted")
        elif seen.step >= len(starts):
            self._findings.fail("seen", f"plan {seen.plan} has no step {seen.step}", seen.plan)
        else:
            lag = seen.at - starts[seen.step]
            what = f"step {seen.step} of plan {seen.plan} starts at {starts[seen.step]}; at= is off by {span_text(lag)}"
            self._findings.require("seen", self._is_on_time(lag), what, seen.plan)

    def _is_on_time(self, lag: int) -> bool:
        tolerance = self._machine.greatest_tolerance
        machine_time = self.timing.machine_time
        return -tolerance - machine_time(_SLACK) <= lag <= tolerance + machine_time(_LATE_LANDING)

    def _fault(self, sheet: Sheet, general: str, what: str) -> None:
        if not sheet.doubtful:
            self._findings.fail(self._blamed(sheet.blame, general), what, sheet.plan)
        sheet.doubtful = True

    def _blamed(self, special: str | None, general: str) -> str:
        """What has gone wrong with ordinary sheets too is not the fault of a special case."""
        return general if special is None or general in self._findings.failures else special


_NO_PAPER = ("drafted", "withdrawn")


def _gist(report: Report) -> tuple[str, int] | None:
    return (report.tray, report.at) if isinstance(report, m.Delivered) else None
