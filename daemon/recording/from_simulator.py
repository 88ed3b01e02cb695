"""A run as the simulator sees it: what really moved, with no queues and no jobs beyond their sheets."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from daemon.recording.chronicle import Chronicle, switched
from daemon.recording.entries import Clock, End, Fate, Outage
from daemon.recording.recorder import Recorder
from daemon.simulator import Controller
from daemon.simulator.sheets import Sheet
from planner.model import Machine
from protocol import messages


class SimulatorWitness:
    """Give `log` to the controller as its log, then `attach` it, and call `look` after each of its steps."""

    def __init__(self, machine: Machine, path: Path, warn: Callable[[str], None]) -> None:
        self._chronicle = Chronicle(machine, "simulator")
        self._recorder = Recorder(path, self._chronicle, 0, warn)
        self._controller: Controller | None = None
        self._t = self._offset = 0
        self._seen: dict[int, Sheet] = {}
        self._ends: dict[int, End] = {}
        self._planned: list[int] = []
        self._lags: dict[int, int] = {}
        """These two are of the sheet whose lines the log is giving."""

    def attach(self, controller: Controller) -> None:
        self._controller = controller

    def log(self, message: messages.Recorded) -> None:
        match message:
            case messages.ControllerHello(now=clock):
                self._offset = clock - self._t
                self._chronicle.add(Clock(self._t, self._offset))
            case messages.Plan(steps=steps, end=end):
                self._planned = [*(start for _, start in steps), end]
                self._lags = {}
            case messages.Seen(_, step, at):
                self._lags[step] = at - self._planned[step]
            case messages.Delivered(plan, tray, at):
                self._end(plan, "purged" if tray in self._chronicle.machine.purge else "delivered")
                if self._lags:
                    self._chronicle.lags(self._t, plan, self._lags | {len(self._lags): at - self._planned[-1]})
            case messages.Spoiled(plan=plan):
                self._end(plan, "spoiled")
            case messages.Broken(plans):
                for plan in plans:
                    self._end(plan, "jammed")

    def look(self, local: int) -> None:
        self._follow()
        self._recorder.flush(self._t, local)

    def close(self) -> None:
        if self._controller:
            self._follow()
        self._recorder.close(self._t)

    def _follow(self) -> None:
        assert self._controller
        chronicle = self._chronicle
        hardware = self._controller.hardware
        clock = self._controller.clock
        t = self._t = clock - self._offset
        for end in self._ends.values():
            chronicle.add(end)
        self._ends.clear()
        for plan in self._seen.keys() - hardware.sheets.keys():
            chronicle.add(End(t, plan, "revoked"))
        if self._controller.machine is not chronicle.machine:
            steps = {plan: sheet.itinerary.actions for plan, sheet in hardware.sheets.items()}
            chronicle.change_machine(t, self._controller.machine, steps)
        for plan, sheet in hardware.sheets.items():
            if self._seen.get(plan) is not sheet:
                chronicle.sheet(t, plan, sheet.job, sheet.seq, sheet.itinerary, self._offset, sheet.request)
        self._seen = dict(hardware.sheets)
        off: tuple[Outage, ...] = ()
        for line in hardware.switches.lines(clock):
            if line.name not in chronicle.machine.modules:
                continue
            at = t if line.since is None else line.since - self._offset
            off = switched(off, line.name, line.capability, line.state == "on", at, t)
        chronicle.outages(t, off)

    def _end(self, plan: int, fate: Fate) -> None:
        """Held until the next look, since SPOILED follows the DELIVERED that it corrects."""
        assert self._controller
        self._t = self._controller.clock - self._offset
        self._ends[plan] = End(self._t, plan, fate)
