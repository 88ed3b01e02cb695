"""The simulated machine controller: bytes in, bytes out, and no clock of its own.

Three times appear here, all in microseconds. `now` is the caller's, real or virtual, and never falls. `elapsed` is
machine time since the start, in which faults are planned. `clock` is the time on the wire: `elapsed` plus an offset
that a reboot changes.

A driver repeats:

    controller.advance(now)                 # or receive(data, now), or disconnected(now)
    if controller.wants_connection(now): ...open one, then controller.connect(now)
    ...send controller.take_output(), and close the connection unless controller.connected
    ...wait for data, or until controller.wake_at

A daemon that breaks a rule makes these calls raise `ViolationError`.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from random import Random

from daemon.simulator import faults
from daemon.simulator.fault_queue import FaultQueue, choose_victim, next_chance
from daemon.simulator.hardware import Hardware
from daemon.simulator.scenario import Scenario, unknown_names
from daemon.simulator.timing import Mechanics
from daemon.text.counts import count_of
from planner.errors import InputError, SheetpathError, warn_superseded
from planner.model import Machine
from planner.model.digest import model_digest
from planner.validate import ViolationError
from protocol import LinkState, ProtocolError, messages
from protocol.kit.link_end import TURNING_AWAY, LinkEnd
from protocol.kit.memory import Level, Memory, Report
from protocol.kit.proposals import Refusal

DELAY = 20_000

_NEVER_PROPOSED = 1 << 62


class DriftingClock:
    """Turns the caller's `now` into the machine time that has `elapsed` since the start. No reboot disturbs that."""

    def __init__(self, now: int, rate: float) -> None:
        self._rate = self._speed = rate
        self._base_now = now
        self._base = 0

    def elapsed(self, now: int) -> int:
        return self._base + math.floor((now - self._base_now) * self._speed)

    def now(self, elapsed: float) -> float:
        """The first `now` by which so much has elapsed."""
        if elapsed == math.inf:
            return elapsed
        now = self._base_now + math.ceil((elapsed - self._base) / self._speed)
        return now + (self.elapsed(now) < elapsed)

    def drift(self, ppm: float, now: int) -> None:
        self._base = self.elapsed(now)
        self._base_now = now
        self._speed = self._rate * (1 + ppm / 1e6)


class Controller:
    def __init__(
        self,
        machine: Machine,
        now: int = 0,
        scenario: Scenario | None = None,
        *,
        delay: int = DELAY,
        rate: float = 1.0,
        token: str | None = None,
        log: Callable[[messages.Recorded], None] | None = None,
        tell: Callable[[str], None] = lambda _: None,
        find_model: Callable[[str], Machine | None] = lambda _: None,
        as_built: Callable[[Machine], Machine] = lambda model: model,
    ) -> None:
        """`log` gets each sheet as it really ran, for `sheetpath validate`. `tell` gets a sentence for each fault.

        When the daemon plans on another model, `find_model` gets its digest. If it gives that model, the machine
        changes with the daemon's. `as_built` takes any calibration off a model: a scenario's timing counts from there.
        """
        scenario = scenario or Scenario()
        self._machine = machine
        self._delay = delay
        self._rate = rate
        self._token = token
        self._log = log
        self._tell = tell
        self._find_model = find_model
        self._digest = model_digest(machine)
        self._has_changed = False
        self._random = Random(scenario.seed)
        self._fault_queue = FaultQueue(machine, scenario, Random(self._random.random()))
        self._machine_time = DriftingClock(now, rate)
        self._now = now
        self._elapsed = 0
        self._offset = 0
        self._down_until = self._silent_until = self._rejections = 0
        self._last_report: Report | None = None
        self._on_proposal: dict[str, faults.Fault] = {}
        """Faults that wait for a proposal. One of each kind, so that they do not pile up on an idle machine."""
        self._jams: list[tuple[faults.Jam, float]] = []
        """Each with the `elapsed` after which it gives up."""
        self._double_feeds: list[faults.DoubleFeed] = []
        """Those that wait for their sheet."""
        self._run_at = math.inf
        """The `elapsed` at which the halt ends."""
        mechanics = Mechanics(scenario.timing, scenario.seed, machine, as_built) if scenario.timing else None
        self.hardware = Hardware(machine, delay, log, tell, mechanics)
        self.hardware.finisher_sensor = scenario.finisher_sensor
        self._memory = Memory(self.hardware.switches)
        self._link_end = LinkEnd(self._memory, now)
        self.counts = self.hardware.counts
        self._set_clock(None)
        for module, paper in scenario.drawers.items():
            self.hardware.load(module, paper.stock, paper.sheets, self.clock)
        for tray, sheets in scenario.trays.items():
            self.hardware.unload(tray, sheets, finisher=False)

    @property
    def machine(self) -> Machine:
        return self._machine

    @property
    def elapsed(self) -> int:
        return self._elapsed

    @property
    def clock(self) -> int:
        return self.elapsed + self._offset

    @property
    def floor(self) -> Hardware:
        """Superseded by `hardware`."""
        warn_superseded("Controller.floor", "Controller.hardware")
        return self.hardware

    @property
    def connected(self) -> bool:
        return self._link_end.connected

    @property
    def idle(self) -> bool:
        """No sheet is in the machine or due, and every report is acknowledged."""
        return not self.hardware.sheets and not self._memory.unacknowledged

    @property
    def wake_at(self) -> int:
        """The `now` at which `advance` is due, or else a connection."""
        if self.silent:
            link = self._machine_time.now(self._silent_until)
        elif self.connected:
            link = self._link_end.wake_at
        else:
            link = max(self._link_end.wake_at, self._machine_time.now(self._down_until))
        return int(min(link, self._machine_time.now(self._next_event())))

    def wants_connection(self, now: int) -> bool:
        able = self._machine_time.elapsed(now) >= max(self._down_until, self._silent_until)
        return able and self._link_end.wants_connection(now)

    def connect(self, now: int) -> None:
        self.advance(now)
        self._link_end.open(self._hello(self._token), now, self._link_end.link.proposal)
        # A fault may have struck while the driver was connecting.
        self._link_end.connected = self.elapsed >= self._down_until

    def disconnected(self, now: int) -> None:
        """The connection is gone, or could not be made."""
        refused = self.connected and not self._link_end.greeted
        if refused and not self._link_end.refusals:
            self._tell("the daemon hung up before WELCOME; if it uses TLS, pass --tls or --tls-ca")
        self._link_end.close(now, refused)
        self.advance(now)

    def receive(self, data: bytes, now: int) -> None:
        self._link_end.feed(data)
        self.advance(now)

    def take_output(self) -> bytes:
        return b"" if self.silent else self._link_end.take_output()

    def inject(self, fault: faults.Fault, now: int) -> None:
        for cause in unknown_names(fault, self.machine):
            raise InputError(cause)
        self._fault_queue.add(fault, self._machine_time.elapsed(now))
        self.advance(now)

    def ask_for_reload(self) -> None:
        self._tell(
            "asking the daemon to reload" if self._link_end.greeted else "there is no daemon to ask for a reload"
        )
        self._link_end.say(messages.Reload())

    def advance(self, now: int) -> None:
        self._now = now
        self._run_until(self._machine_time.elapsed(now))
        while not self.silent:
            if self._link_end.owes_answer:
                self._answer()
            elif message := self._hear():
                self._handle(message)
            else:
                break
        if not self.silent:
            self._link_end.ping(now, self.clock)

    # Time

    @property
    def silent(self) -> bool:
        """A fault keeps it from reading and writing."""
        return self.elapsed < self._silent_until

    def _next_event(self) -> float:
        clock = self.hardware.next_at
        for jam, last in self._jams:
            clock = min(clock, last + 1 + self._offset)
            for sheet in self.hardware.sheets.values():
                clock = min(clock, next_chance(self.machine, jam, sheet, self.clock))
        if self._double_feeds:
            starts = (sheet.itinerary.start for sheet in self.hardware.sheets.values())
            clock = min([clock, *(start for start in starts if start > self.clock)])
        return min(clock - self._offset, self._fault_queue.next_at, self._run_at)

    def _run_until(self, elapsed: int) -> None:
        """Each event happens at its own time, however late the caller is."""
        while (at := self._next_event()) <= elapsed:
            self._elapsed = max(self.elapsed, int(at))
            for news in self.hardware.advance(self.clock):
                self._pass_on(news)
            if self._run_at <= self.elapsed:
                self._run()
            self._double_feeds = [fault for fault in self._double_feeds if not self._try_double_feed(fault)]
            for fault in self._fault_queue.due(self.elapsed):
                self._apply_fault(fault)
            self._jams = [(jam, last) for jam, last in self._jams if self.elapsed <= last and not self._try_jam(jam)]
        self._elapsed = elapsed

    def _set_clock(self, clock: int | None) -> None:
        """No daemon may count on a clock that starts near zero."""
        self._offset = (self._random.randrange(10**6, 10**12) if clock is None else clock) - self.elapsed
        if self.hardware.mechanics:
            self.hardware.mechanics.started = self._offset
        if self._log:
            self._log(self._hello(None))

    # The link

    def _hello(self, token: str | None) -> messages.ControllerHello:
        return messages.ControllerHello(messages.VERSION, self.clock, self._delay, token, self._rate, simulator=True)

    def _hear(self) -> messages.ToController | None:
        try:
            return self._link_end.hear()
        except ProtocolError as error:
            raise ViolationError(f"the daemon broke the protocol: {error}") from None

    def _pass_on(self, news: Report | Level | messages.Seen) -> None:
        """A level is not kept, since each handshake has them all."""
        if isinstance(news, Report):
            self._last_report = news
            self._link_end.report(news)
            return
        self._link_end.say(news)
        if isinstance(news, messages.Tray):
            self._tell(f"{news.name} holds {count_of(news.sheets, 'sheet')}")
        elif isinstance(news, messages.Feeder):
            amount = "an endless supply" if news.sheets is None else count_of(news.sheets, "sheet")
            self._tell(f"{news.name} holds {amount}{f' of {news.stock}' if news.stock else ''}")

    def _handle(self, message: messages.ToController) -> None:
        match message:
            case messages.Welcome(machine=name, digest=digest, next=coming):
                self._follow_model(digest, coming)
                if name != self.machine.name and coming != self._digest:
                    raise InputError(f"the daemon plans for {name}, not {self.machine.name}; give both one --machine")
                self._report_state()
            case messages.MachineState(error=str(error)):
                self._tell(f"the daemon's reload failed: {error}")
            case messages.MachineState(digest=digest, next=coming):
                if digest == self._digest:
                    self._tell(
                        f"the daemon is changing to model {coming}" if coming else "the daemon has the same model"
                    )
                self._follow_model(digest, coming)
            case messages.InjectJam(plan) if plan in self.hardware.sheets:
                self._jams.append((faults.Jam(plan=plan), self.hardware.sheets[plan].real_times[-1] - self._offset))
                self._run_until(self.elapsed)
            case messages.InjectModule(module, state) if module in self.machine.modules:
                self._apply_fault(faults.On(module=module) if state == "on" else faults.Off(module=module))
            case messages.InjectFeeder(feeder, stock, sheets) if stock is not None or sheets is not None:
                self._change_level(faults.Load(module=feeder, stock=stock, sheets=sheets))
            case messages.InjectTray(tray, only=True) if self.hardware.finisher_sensor:
                self._change_level(faults.ReachIn(tray=tray))
            case messages.InjectTray(tray, sheets, finisher):
                self._change_level(faults.Unload(tray=tray, sheets=sheets, finisher=finisher))
            case messages.Error(code, text) if code in TURNING_AWAY:
                self.counts["turned away"] += 1
                if not self._link_end.refusals:
                    self._tell(f"the daemon hung up: {text}")
                self._link_end.close(self._now, refused=True)
            case messages.Error(code, text):
                raise (ViolationError if self._link_end.greeted else SheetpathError)(f"the daemon says {code}: {text}")

    def _follow_model(self, digest: str | None, coming: str | None) -> None:
        """A daemon of the first release gives no digest."""
        if digest in (None, self._digest):
            return
        if digest and (machine := self._find_model(digest)) and model_digest(machine) == digest:
            lines = self.hardware.change_machine(machine, self.clock)
            self._machine = machine
            self._digest = digest
            self._has_changed = True
            self._fault_queue.adopt(machine)
            self.counts["machine changes"] += 1
            self._tell(f"the machine changes with the daemon's, to {machine.name} (model {digest})")
            # A handshake has the counts after its reports.
            greeting = self._link_end.link.state is LinkState.SETTLING
            for line in lines if greeting else (*self.hardware.finisher_counts(), *lines):
                self._pass_on(line)
        elif coming == self._digest:
            self._tell("the daemon changes to this model once no sheet needs its old one")
        else:
            self._tell(
                f"the models differ: the daemon plans on {digest}, and this is {self._digest}; "
                "give both the same --machine and --set"
            )

    def _report_state(self) -> None:
        self.counts["connections"] += 1
        self._tell("connected")
        hardware = self.hardware
        if self._memory.has_finisher_counts:
            hardware.doubt_sets()
        levels = (*hardware.finisher_counts(), *hardware.levels.lines(self.clock))
        self._link_end.greet(self.clock, hardware.sheets, levels)

    def _answer(self) -> None:
        link = self._link_end.link
        fault = self._on_proposal.pop(next(iter(self._on_proposal))) if self._on_proposal else None
        if isinstance(fault, faults.Silence):
            self._silent_until = self.elapsed + fault.lasts
            self._tell(f"the controller is silent for {_seconds(fault.lasts)}, with proposal {link.proposal} open")
            return
        if isinstance(fault, faults.Reject):
            steps = [name for line in link.changes if not isinstance(line, messages.Revoke) for name, _ in line.steps]
            if steps:
                self._apply_fault(fault.model_copy(update={"module": self._random.choice(steps).partition(".")[0]}))
        refusal: Refusal | None = Refusal("halted")
        if not self._memory.halt:
            refusal = self.hardware.consider(link.changes, self.clock, self._rejections > 0)
        self._rejections = max(self._rejections - 1, 0)
        if refusal:
            self.counts[f"rejected {refusal.reason}"] += 1
        else:
            self._memory.accepted = link.proposal
        if isinstance(fault, faults.Drop):
            self._tell(f"the link drops with proposal {link.proposal} unanswered")
            self._hang_up(fault.lasts)
        else:
            self._link_end.answer(refusal)

    def _hang_up(self, lasts: int) -> None:
        self._link_end.close(self._now)
        self._down_until = max(self._down_until, self.elapsed + lasts)

    # Faults

    def _apply_fault(self, fault: faults.Fault) -> None:
        clock = self.clock
        hardware = self.hardware
        link_end = self._link_end
        memory = self._memory
        match fault:
            case faults.Reject(lasts=None):
                self._rejections = max(self._rejections, fault.count)
                self._tell(f"the next {count_of(fault.count, 'proposal')} will be rejected")
            case faults.Reject(module=str(module), lasts=int(lasts)):
                hardware.busy[module] = max(clock + lasts, hardware.busy.get(module, clock))
                self._tell(f"{module} takes no new step for {_seconds(lasts)}")
            case faults.Reject() | faults.Silence() | faults.Drop(unanswered=True):
                self._on_proposal[fault.kind] = fault
            case faults.Off() | faults.On():
                self._switch(fault)
            case faults.Jam():
                self._jams.append((fault, math.inf if fault.within is None else self.elapsed + fault.within))
            case faults.Door(reason=reason, lasts=lasts):
                self._run_at = max(self.elapsed + lasts, self._run_at if memory.halt else 0)
                self.counts["halts"] += 1
                self._tell(f"the machine halts for {_seconds(lasts)}: {reason}")
                link_end.report(messages.Halt(reason))
                for report in hardware.stop_all(clock):
                    self._pass_on(report)
            case faults.DoubleFeed():
                self._double_feeds.append(fault)
            case faults.DeltaE(a=a, b=b, value=value):
                link_end.report(messages.DeltaE(a, b, value))
                self._tell(f"the colours of {a} and {b} drift to a distance of {value:g}")
            case faults.Drop():
                self._hang_up(fault.lasts)
                self._tell("the link drops")
            case faults.Repeat() if self._last_report:
                self._pass_on(self._last_report)
                self._tell("the last report is sent again")
            case faults.Unknown():
                plan = _NEVER_PROPOSED + self._random.getrandbits(32)
                self._pass_on(
                    messages.Delivered(plan, self.machine.trays[0], clock) if plan % 2 else messages.Broken((plan,))
                )
                self._tell("an unknown plan is reported")
            case faults.Reboot():
                self._tell(f"the controller reboots, and abandons {count_of(len(hardware.sheets), 'plan')}")
                self._hang_up(fault.lasts)
                hardware.abandon(clock, memory.unacknowledged if fault.forgets else ())
                if fault.forgets:
                    self._tell(f"it forgets its last proposal, and {count_of(len(memory.unacknowledged), 'report')}")
                    self.counts["forgotten reports"] += len(memory.unacknowledged)
                    memory.forget_reports()
                self._set_clock(fault.clock)
                memory.shift(self.clock - clock)
                self._last_report = None
            case faults.Drift(ppm=ppm):
                self._machine_time.drift(ppm, self._now)
                self._tell(f"the clock drifts by {ppm:+.0f} ppm")
            case faults.Load() | faults.Unload() | faults.ReachIn() | faults.Miscount():
                self._change_level(fault)

    def _change_level(self, fault: faults.PaperChange) -> None:
        for cause in unknown_names(fault, self.machine):
            if not self._has_changed:
                raise InputError(f"{cause}; give the daemon and the simulator one --machine")
            self._tell(f"since the machine has changed, this {fault.kind} is left out: {cause}")
            return
        match fault:
            case faults.Load():
                self._pass_on(self.hardware.load(fault.module, fault.stock, fault.sheets, self.clock))
            case faults.Unload():
                if fault.finisher:
                    self._tell(f"the finisher of {fault.tray} is cleared")
                self._tell_of_hands(self.hardware.unload(fault.tray, fault.sheets, fault.finisher, self.clock))
            case faults.ReachIn(tray=tray, sheets=sheets):
                taken = count_of(sheets, "loose sheet") if sheets else "all loose sheets"
                self._tell(f"someone takes {taken} out of the finisher of {tray}")
                self._tell_of_hands(self.hardware.reach_in(tray, sheets, self.clock))
            case faults.Miscount(module=str(module)):
                self.hardware.levels.take_unnoticed(module, fault.sheets)
                self._tell(f"{module} has up to {count_of(fault.sheets, 'sheet')} fewer than counted")
            case faults.Miscount(tray=str(tray)):
                self.hardware.levels.add_unnoticed(tray, fault.sheets)
                self._tell(f"{tray} has {count_of(fault.sheets, 'sheet')} more than counted")

    def _tell_of_hands(self, lines: list[Level]) -> None:
        for line in lines:
            if isinstance(line, messages.Finisher):
                self._link_end.report(line)
            else:
                self._pass_on(line)

    def _switch(self, fault: faults.Off | faults.On) -> None:
        switches = self.hardware.switches
        module = fault.module
        capability = fault.capability
        since = self.clock + fault.notice
        if isinstance(fault, faults.On):
            self._link_end.say(switches.turn_on(module, capability, since, self.clock))
        else:
            self._link_end.say(switches.turn_off(module, capability, since, self.clock, fault.reason))
            if fault.announced and fault.lasts is not None:
                self._link_end.say(switches.turn_on(module, capability, since + fault.lasts, self.clock))
            elif fault.lasts is not None:
                mend = faults.On(module=module, capability=capability, at=fault.notice + fault.lasts)
                self._fault_queue.add(mend, self.elapsed)
        self.hardware.switched(self.clock)
        when = f" in {_seconds(fault.notice)}" if fault.notice else ""
        self._tell(f"{fault.module}{f'.{capability}' if capability else ''} goes {fault.kind}{when}")

    def _run(self) -> None:
        self._run_at = math.inf
        self._link_end.report(messages.Run())
        self._tell("the machine runs again")

    def _try_double_feed(self, fault: faults.DoubleFeed) -> bool:
        for sheet in self.hardware.sheets.values():
            fed_now = sheet.itinerary.start == self.clock and sheet.plan not in self.hardware.bad
            if fed_now and fault.job in (None, sheet.job) and fault.seq in (None, sheet.seq):
                self.hardware.make_bad(sheet, fault.reason)
                self._tell(f"sheet {sheet.seq} of job {sheet.job} is bad: {fault.reason}")
                if not fault.unnoticed:
                    self._link_end.report(messages.Suspect(sheet.plan, fault.reason))
                return True
        return False

    def _try_jam(self, jam: faults.Jam) -> bool:
        sheet = choose_victim(self.machine, jam, self.hardware.sheets.values(), self.clock, self._random)
        if sheet is None:
            return False
        report = self.hardware.jam(sheet, self.clock)
        self._pass_on(report)
        if jam.lasts is not None:
            self._fault_queue.add(faults.On(module=report.modules[0], at=jam.lasts), self.elapsed)
        self._tell(f"sheet {sheet.seq} of job {sheet.job} jams in {report.modules[0]}")
        return True


def _seconds(micros: int) -> str:
    return f"{micros / 1e6:.3g} s"
