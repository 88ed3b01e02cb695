"""A machine's controller, less the machine. All times are microseconds on the controller's `clock`."""

from __future__ import annotations

import logging
import os
import time
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TypeVar

from .. import messages as m
from ..codec import decode_from_controller, encode
from ..errors import ProtocolError, nearest
from ..values import printable
from .link_end import TURNING_AWAY, LinkEnd
from .memory import Lasting, Level, Memory, MemoryFile, Storage
from .model import Model, Sheet, Step
from .proposals import Change, Refusal, objection, read_changes

_Line = TypeVar("_Line", bound=m.FromController)

_log = logging.getLogger("sheetpath.kit")

_PATIENCE = 10_000_000
"""A daemon answers each ping. One that says nothing for this long is gone, though TCP may not notice for minutes."""
_TIDY_AFTER = 1_000_000
"""What is merely out of date in the storage waits this long for a write that is needed anyway."""


def steady_clock() -> Callable[[], int]:
    """It begins at the time of day, so stored times keep their meaning after a restart. Setting the date leaves it."""
    offset = time.time_ns() - time.monotonic_ns()
    return lambda: (time.monotonic_ns() + offset) // 1000


class Controller(ABC):
    """Write `on_step` in a subclass, and call `landed`, `jammed` and the like as the machine's sensors tell.

    Call every method from the thread that drives the controller. A method whose name begins with `on_` must return at
    once, since no other step starts meanwhile. A module or tray that the model lacks, or a malformed value, raises
    `ValueError`.
    """

    def __init__(
        self,
        machine: str | os.PathLike[str] | Model,
        memory: str | os.PathLike[str] | Storage | None,
        *,
        delay: int = 20_000,
        lead: int = 0,
        token: str | None = None,
        clock: Callable[[], int] | None = None,
    ) -> None:
        """`machine` is the file that `sheetpath compile` wrote. It is read again when the daemon has another model.

        `memory` is the file for what must outlast a power cut. With None, nothing does.
        `delay` is the notice that the daemon must give of any change. `on_step` is called `lead` before a step starts.
        `clock` must never fall.
        """
        if not 0 <= lead <= delay:
            raise ValueError(f"lead is {lead}, and must be from 0 to delay, which is {delay}")
        self.clock = clock or steady_clock()
        self.model = machine if isinstance(machine, Model) else _read_model(machine)
        self.busy: dict[str, int] = {}
        """Put a module here that takes no new step before a time."""
        self._model_file = None if isinstance(machine, Model) else machine
        self._daemons_digest: str | None = None
        self._delay = delay
        self._lead = lead
        self._token = token
        self._sheets: dict[int, Sheet] = {}
        self._handed: dict[int, int] = {}
        """For each plan, how many of its steps `on_step` has had. One more once `on_due` has had the sheet."""
        self._loose: Counter[str] = Counter()
        """By tray, the landed sheets that still lie in its finisher."""
        self._storage = MemoryFile(memory) if isinstance(memory, str | os.PathLike) else memory
        self._store_at: int | None = None
        self._storage_fails = False
        self._last_cause = ""
        now = self.clock()
        self._heard_at = now
        self._memory = _recall(self._storage, now)
        self._link_end = LinkEnd(self._memory, now)

    @property
    def sheets(self) -> Mapping[int, Sheet]:
        """Those that are accepted, and have neither landed nor been lost, by plan."""
        return self._sheets

    @property
    def off(self) -> list[m.Module]:
        """What is off or will go off. Like a halt, this outlasts a power cut."""
        return [line for line in self._memory.switches.lines(self.clock()) if line.state == "off"]

    @property
    def halted(self) -> bool:
        return self._memory.halt is not None

    # What the machine must do

    @abstractmethod
    def on_step(self, sheet: Sheet, step: Step) -> None:
        """Start this step at `step.start`, and run it so that it ends at `step.end`. No proposal can change it now."""

    def on_plan(self, sheet: Sheet) -> None:  # noqa: B027
        """The sheet is new, or has a new route. Each new or moved step lay at least its `setup` ahead on arrival."""

    def on_due(self, sheet: Sheet) -> None:  # noqa: B027
        """The sheet's last step ends now. The kit holds its plan until you call `landed` or `jammed`."""

    def on_drop(self, sheet: Sheet) -> None:  # noqa: B027
        """The plan is revoked, or a halt or a module that is off has ended it. If the sheet was fed, stop it."""

    def refuse(self, sheets: Sequence[Sheet]) -> Refusal | None:
        """A last word on a proposal that is in time. `sheets` are its new and rerouted ones."""
        return None

    def levels(self) -> Iterable[Level]:
        """What the sensors in drawers, trays and finishers see now. This is asked in each handshake."""
        return ()

    def tell(self, text: str) -> None:
        """Gets a sentence for people whenever the link or the storage is in trouble, and when that is over."""
        _log.warning("%s", printable(text))

    # What the machine tells

    def landed(self, plan: int, at: int | None = None, *, tray: str | None = None, bad: str | None = None) -> None:
        """By default now, and on the planned tray. Call this in the order in which the sheets land."""
        if (sheet := self._sheets.get(plan)) is None:
            self.tell(f"plan {plan} has landed, but it was reported before or never accepted; check the tray")
            return
        if bad is None and (suspect := self._memory.suspects.get(plan)):
            bad = suspect.reason
        line = _checked(m.Delivered(plan, tray or sheet.tray, self.clock() if at is None else at, bad))
        self._release(plan)
        self._stack(sheet, line.tray)
        self._report(line)

    def jammed(self, plan: int, module: str | None = None) -> None:
        """The sheet will not land. The `module` in which it is stuck is off until `switch_on`."""
        if plan not in self._sheets:
            if module:
                self.switch_off(module)
            return
        now = self.clock()
        if module:
            self._check_module(module)
            self._memory.switches.turn_off(module, None, now, now)
        unfed = () if self._handed[plan] else (plan,)
        self._release(plan)
        self._report(m.Broken((plan,), (module,) if module else (), unfed))
        self._take_back_steps(now)

    def out_of_paper(self, plan: int) -> None:
        """The sheet's feeder had none for it. That counts as empty until you or an operator give a new count."""
        if sheet := self._sheets.get(plan):
            self._release(plan)
            self._report(m.Feeder(sheet.steps[0].action.module, sheets=0), m.Broken((plan,), unfed=(plan,)))

    def seen(self, plan: int, step: int, at: int | None = None) -> None:
        """A sensor saw the sheet begin the step with this `number`."""
        if plan in self._sheets:
            self._link_end.say(_checked(m.Seen(plan, step, self.clock() if at is None else at)))

    def suspect(self, plan: int, reason: str) -> None:
        """The sheet is bad, as after a double feed. Wherever it lands, it is reported as bad."""
        if plan in self._sheets:
            self._report(_checked(m.Suspect(plan, reason)))

    def switch_off(
        self, module: str, capability: str | None = None, *, at: int | None = None, reason: str | None = None
    ) -> None:
        """No step of it starts from `at` on, which is now by default. A sheet that still comes to one is dropped."""
        self._check_module(module, capability)
        _checked(m.Module(module, "off", capability, at, reason))
        now = self.clock()
        self._link_end.say(self._memory.switches.turn_off(module, capability, now if at is None else at, now, reason))
        self._store()
        self._take_back_steps(now)

    def switch_on(self, module: str, capability: str | None = None, *, at: int | None = None) -> None:
        # The memory may have a module that the model has lost since.
        if not any((line.name, line.capability) == (module, capability) for line in self.off):
            self._check_module(module, capability)
        _checked(m.Module(module, "on", capability, at))
        now = self.clock()
        # A step that came due while it was off must not start now, merely because the driver is late.
        self._drop_blocked(now)
        self._link_end.say(self._memory.switches.turn_on(module, capability, now if at is None else at, now))
        self._store()

    def halt(self, reason: str, until: int | None = None) -> None:
        """The whole machine stands until `resume`, and every plan is dropped. First tell of the sheets that landed."""
        line = _checked(m.Halt(reason, until))
        now = self.clock()
        sheets = list(self._sheets.values())
        reports = [self._broken(sheet, now) for sheet in sheets]
        self._report(line, *reports)
        for sheet in sheets:
            self.on_drop(sheet)

    def resume(self) -> None:
        if self._memory.halt:
            self._report(m.Run())

    def feeder(self, name: str, sheets: int | None = None, stock: str | None = None) -> None:
        """So many sheets of this stock lie in that module now. What is left out stays as it was."""
        self._check_module(name)
        self._report(_checked(m.Feeder(name, stock, sheets)))

    def tray(self, name: str, sheets: int) -> None:
        """So many sheets lie on the tray now, not counting the loose ones in its finisher."""
        self._check_tray(name)
        self._report(_checked(m.Tray(name, sheets, finisher=False)))

    def finisher(self, tray: str, sheets: int) -> None:
        """A sensor or a person sees so many loose sheets in that tray's finisher now."""
        self._check_tray(tray)
        line = _checked(m.Finisher(tray, sheets, self.clock()))
        self._loose[tray] = sheets
        self._report(line)

    def delta_e(self, a: str, b: str, value: float) -> None:
        """The colour distance between two engines is now this."""
        self._check_module(a)
        self._check_module(b)
        self._report(_checked(m.DeltaE(a, b, value)))

    def ask_for_reload(self) -> None:
        """Make the daemon read its settings and its machine again. With no link, nothing happens."""
        self._link_end.say(m.Reload())

    # For the driver, which is `run` unless you write your own. Its `now` is a reading of `clock`.

    @property
    def connected(self) -> bool:
        """When this turns false, send the last output and close the connection."""
        return self._link_end.connected

    @property
    def wake_at(self) -> int:
        """When `advance` is due, or else a connection."""
        call = self._next_call()
        times = [self._link_end.wake_at, self._store_at, call[0] if call else None]
        return min(at for at in times if at is not None)

    def wants_connection(self, now: int) -> bool:
        return self._link_end.wants_connection(now)

    def connect(self, now: int) -> None:
        """A connection has been made."""
        self._heard_at = now
        self._link_end.open(m.ControllerHello(m.VERSION, now, self._delay, self._token), now)

    def disconnected(self, now: int) -> None:
        """The connection is gone, or could not be made."""
        if self._link_end.greeted:
            self.tell("the link is down")
        if self.connected and not self._link_end.greeted:
            self._hang_up(now, "the daemon hung up before WELCOME; it may want TLS")
        else:
            self._link_end.close(now)

    def receive(self, data: bytes, now: int) -> None:
        self._heard_at = now if data else self._heard_at
        self._link_end.feed(data)
        self.advance(now)

    def take_output(self) -> bytes:
        return self._link_end.take_output()

    def advance(self, now: int) -> None:
        self._call_due(now)
        while message := self._hear(now):
            self._handle(message, now)
            if self._link_end.owes_answer:
                self._answer(now)
        if self.connected and now - self._heard_at > _PATIENCE:
            self._hang_up(now, "the daemon has gone silent")
        self._link_end.ping(now, now)
        if self._store_at is not None and now >= self._store_at:
            self._store()

    # Sheets

    def _next_call(self) -> tuple[int, int] | None:
        """When `on_step` or `on_due` is next to be called, and for which plan."""
        calls = []
        for plan, sheet in self._sheets.items():
            if (handed := self._handed[plan]) < len(sheet.steps):
                calls.append((sheet.steps[handed].start - self._lead, plan))
            elif handed == len(sheet.steps):
                calls.append((sheet.end, plan))
        return min(calls, default=None)

    def _call_due(self, now: int) -> None:
        """In order of time, however late the driver is. Each call may end any plan."""
        while (call := self._next_call()) and call[0] <= now:
            sheet = self._sheets[call[1]]
            number = self._handed[sheet.plan]
            if number == len(sheet.steps):
                self._handed[sheet.plan] += 1
                self.on_due(sheet)
            elif self._memory.switches.blocks(step := sheet.steps[number]):
                self._drop(sheet, step.start)
            else:
                self._handed[sheet.plan] += 1
                if number == 0:
                    self._memory.count_on(m.Feeder, step.action.module, -1)
                self.on_step(sheet, step)

    def _take_back_steps(self, now: int) -> None:
        """With a `lead`, a module may go off between the call for a step and its start."""
        for sheet in list(self._sheets.values()):
            handed = sheet.steps[: self._handed.get(sheet.plan, 0)]
            if self._memory.switches.first_blocked(handed, now + 1):
                self._drop(sheet, now)

    def _drop_blocked(self, now: int) -> None:
        for sheet in list(self._sheets.values()):
            overdue = (step for step in sheet.steps[self._handed.get(sheet.plan, 0) :] if step.start < now)
            if sheet.plan in self._sheets and any(map(self._memory.switches.blocks, overdue)):
                self._drop(sheet, now)

    def _drop(self, sheet: Sheet, now: int) -> None:
        self._report(self._broken(sheet, now))
        self.on_drop(sheet)

    def _broken(self, sheet: Sheet, now: int) -> m.Broken:
        fed = self._handed[sheet.plan] > 0 and sheet.steps[0].start <= now
        self._release(sheet.plan)
        return m.Broken((sheet.plan,), unfed=() if fed else (sheet.plan,))

    def _release(self, plan: int) -> None:
        del self._sheets[plan], self._handed[plan]

    def _stack(self, sheet: Sheet, tray: str) -> None:
        """A finisher is a module whose action tests `set_end`. Its sheets join the stack when their set is closed."""
        set_end = self.model.set_end
        if not any(set_end in step.action.when for step in sheet.steps):
            self._memory.count_on(m.Tray, tray, 1)
        elif sheet.attributes.get(set_end or "") == "yes":
            self._memory.count_on(m.Tray, tray, self._loose.pop(tray, 0) + 1)
        else:
            self._loose[tray] += 1

    def _check_module(self, module: str, capability: str | None = None) -> None:
        actions = self.model.actions
        if not (known := {action.capability for action in actions if action.module == module}):
            raise ValueError(f"unknown module {module}; {nearest(module, (action.module for action in actions))}")
        if capability is not None and capability not in known:
            raise ValueError(f"{module} has no capability {capability}; {nearest(capability, sorted(known))}")

    def _check_tray(self, tray: str) -> None:
        if tray not in self.model.trays:
            raise ValueError(f"unknown tray {tray}; {nearest(tray, self.model.trays)}")

    # The link

    def _hear(self, now: int) -> m.ToController | None:
        try:
            return self._link_end.hear()
        except ProtocolError as error:
            self._hang_up(now, f"the daemon broke the protocol: {error}")
            return None

    def _hang_up(self, now: int, cause: str) -> None:
        if not self._link_end.refusals or cause != self._last_cause:
            self.tell(cause)
        self._last_cause = cause
        self._link_end.close(now, refused=True)

    def _handle(self, message: m.ToController, now: int) -> None:
        match message:
            case m.Welcome(machine=name, digest=digest):
                self._follow_model(digest)
                if name != self.model.name:
                    self._hang_up(now, f"the daemon plans for {name}, and this is {self.model.name}")
                    return
                self.tell("connected")
                self._link_end.greet(now, self._sheets, map(_checked, self.levels()))
            case m.MachineState(error=str(error)):
                self.tell(f"the daemon's reload failed: {error}")
            case m.MachineState(digest=digest):
                self._follow_model(digest)
            case m.Ack() if self._store_at is None and self._storage:
                self._store_at = now + _TIDY_AFTER
            case m.Error(code, text) if code in TURNING_AWAY or not self._link_end.greeted:
                self._hang_up(now, f"the daemon says {code}: {text}")
            case m.Error(code, text):
                self.tell(f"the daemon says {code}: {text}")

    def _follow_model(self, digest: str | None) -> None:
        self._daemons_digest = digest
        if not self._has_daemons_model():
            self.tell(f"the daemon plans on model {digest}, and this is {self.model.digest}; compile the machine again")

    def _has_daemons_model(self) -> bool:
        """Takes it from the machine's file, if that has it by now. A daemon of the first release gives no digest."""
        if self._daemons_digest in (None, self.model.digest):
            return True
        try:
            model = _read_model(self._model_file) if self._model_file else self.model
        except (OSError, ValueError):
            return False
        if model.digest == self._daemons_digest:
            self.model = model
            self.tell(f"the model changes with the daemon's, to {model.digest}")
        return self.model.digest == self._daemons_digest

    def _answer(self, now: int) -> None:
        verdict = self._consider(now)
        if not isinstance(verdict, Refusal) and not self._store_acceptance():
            verdict = Refusal("its memory cannot be stored")
        if isinstance(verdict, Refusal):
            self._link_end.answer(verdict)
            return
        self._link_end.answer(None)
        for plan, _, after, _ in verdict:
            if after:
                self._sheets[plan] = after
                self._handed.setdefault(plan, 0)
            else:
                self._release(plan)
        for plan, before, after, _ in verdict:
            if before and not after:
                self.on_drop(before)
            elif after and plan in self._sheets:
                self.on_plan(after)

    def _consider(self, now: int) -> list[Change] | Refusal:
        if self._memory.halt:
            return Refusal("halted")
        # On another model, each line is still held against this one.
        self._has_daemons_model()
        try:
            changes = read_changes(self.model, self._link_end.link.changes, self._sheets.get)
        except ProtocolError as error:
            self.tell(f"a proposal is rejected: {error}")
            return Refusal(error.message)
        if isinstance(changes, Refusal):
            return changes
        for change in changes:
            if change.cut < self._handed.get(change.plan, 0):
                return Refusal("late")
            if refusal := objection(change, now, self._delay, self._memory.switches, self.busy):
                return refusal
        return self.refuse([change.after for change in changes if change.after]) or changes

    # Storage

    def _store_acceptance(self) -> bool:
        """This comes before ACCEPT and before any step.

        Otherwise READY could name an earlier proposal after a power cut. The daemon would then take the sheets of this
        one for never fed, and print them again without a word.
        """
        earlier = self._memory.accepted
        self._memory.accepted = self._link_end.link.proposal
        if not (stored := self._store()):
            self._memory.accepted = earlier
        return stored

    def _report(self, *lines: Lasting) -> None:
        for line in lines:
            self._link_end.report(line)
        self._store()

    def _store(self) -> bool:
        """A failure is tried again. Meanwhile reports still go out, since the daemon's disk is as good for them."""
        self._store_at = None
        now = self.clock()
        try:
            if self._storage:
                self._storage.write(self._memory.dump(now))
        except OSError as error:
            if not self._storage_fails:
                self.tell(f"no proposal is accepted until the memory can be stored: {error}")
            self._storage_fails = True
            self._store_at = now + _TIDY_AFTER
            return False
        if self._storage_fails:
            self.tell("the memory is stored again")
        self._storage_fails = False
        return True


def _read_model(path: str | os.PathLike[str]) -> Model:
    try:
        return Model(Path(path).read_bytes())
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _recall(storage: Storage | None, now: int) -> Memory:
    """Also writes, so that a storage which does not work shows at the start."""
    if storage is None:
        return Memory()
    dump = storage.read()
    try:
        memory = Memory() if dump is None else Memory.restore(dump, now)
    except ValueError as error:
        raise ValueError(f"{storage} is no controller's memory: {error}; move it away to begin with none") from None
    storage.write(memory.dump(now))
    return memory


def _checked(line: _Line) -> _Line:
    """A line that cannot be read would be refused in every handshake, and would spoil the stored memory."""
    try:
        decode_from_controller(encode(line))
    except ProtocolError as error:
        raise ValueError(error.message) from None
    return line
