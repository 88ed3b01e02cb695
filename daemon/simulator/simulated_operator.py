"""A person at the simulated machine, who loads paper, empties trays and clears finishers. No I/O and no clock."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from daemon.settings.values import SECOND
from daemon.simulator.faults import Load, ReachIn, Unload
from daemon.simulator.hardware import Hardware
from daemon.simulator.levels import Drawer
from planner.model import Machine
from protocol.messages import JobState

Chore = Load | Unload | ReachIn

REAM = 500
_NEARLY_FULL = 0.9
"""A job leaves a tray that its next set would overfill, so many a tray never gets quite full."""
_TIME_TO_START = 3 * SECOND
"""For the daemon to use a drawer, before the operator takes it to be free for another stock."""


class SimulatedOperator:
    """A chore is done once it has been wanted for `reaction`. Times are machine microseconds."""

    def __init__(self, machine: Machine, hardware: Hardware, reaction: int, sheets: int = REAM) -> None:
        """`sheets` go into a drawer at a time."""
        self._machine = machine
        self._hardware = hardware
        self._reaction = reaction
        self._sheets = sheets
        self._wanted_since: dict[Chore, int] = {}
        self._used_at: dict[str, int] = {}

    def adopt(self, machine: Machine) -> None:
        self._machine = machine

    def read(self, jobs: Iterable[JobState], now: int) -> Iterator[Chore]:
        """What waiting jobs ask for. Only they tell which stock is wanted, and which sheets are waste."""
        for sheet in self._hardware.sheets.values():
            self._used_at[sheet.feeder(self._machine)] = now
        stacks = self._hardware.levels.stacks
        for job in jobs:
            trays = [tray for tray in job.wait_trays if tray in stacks]
            if job.cause == "finisher":
                # With no sensor in the finisher, the controller can only tell of it by an empty tray.
                sensor = self._hardware.finisher_sensor
                yield from (ReachIn(tray=tray) if sensor else Unload(tray=tray, finisher=True) for tray in trays)
            elif job.cause == "tray_full" and trays:
                yield Unload(tray=max(trays, key=lambda tray: stacks[tray].sheets))
            elif job.cause == "paper":
                yield from self._load(
                    job.wait_stock if job.wait_stock in self._machine.stocks else None, job.wait_feeders, now
                )

    def look(self) -> Iterator[Chore]:
        """What the machine itself shows, which is often before any job has to wait."""
        levels = self._hardware.levels
        for module, drawer in levels.drawers.items():
            if drawer.sheets == 0 and drawer.stock in (None, *self._machine.stocks):
                yield Load(module=module, stock=drawer.stock, sheets=self._sheets)
        in_use = {sheet.tray(self._machine) for sheet in self._hardware.sheets.values()}
        for tray, stack in levels.stacks.items():
            if stack.capacity and stack.sheets >= _NEARLY_FULL * stack.capacity and tray not in in_use:
                yield Unload(tray=tray)

    def due(self, wanted: Iterable[Chore], now: int) -> list[Chore]:
        """The chores to do now, one for each drawer or tray. Those that are no longer wanted are dropped."""
        self._wanted_since = {chore: self._wanted_since.get(chore, now) for chore in wanted}
        chosen: dict[tuple[str, str], Chore] = {}
        for chore, since in self._wanted_since.items():
            if now >= since + self._reaction:
                chosen.setdefault((chore.kind, chore.module if isinstance(chore, Load) else chore.tray), chore)
        for chore in chosen.values():
            del self._wanted_since[chore]
            if isinstance(chore, Load):
                self._used_at[chore.module] = now
        return list(chosen.values())

    def _load(self, stock: str | None, feeders: Iterable[str], now: int) -> Iterator[Load]:
        """Best into a drawer that has this stock, next into an empty one, and never in place of paper in use."""
        drawers = {feeder: self._hardware.levels.drawers.get(feeder, Drawer()) for feeder in feeders}
        free = [
            (drawer.stock != stock, drawer.sheets != 0, module)
            for module, drawer in drawers.items()
            if module in self._machine.modules
            and (
                stock in (None, drawer.stock) or now - self._used_at.get(module, now - _TIME_TO_START) >= _TIME_TO_START
            )
        ]
        if free:
            yield Load(module=min(free)[2], stock=stock, sheets=self._sheets)
