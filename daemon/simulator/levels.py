"""The paper in the drawers and on the trays: what really lies there, and what the controller has counted.

A sheet that finds no paper, or no room on its tray, is a violation unless a level took the daemon by surprise. A
surprise excuses the plans in the machine, and those of the next proposal, which may have crossed the news. The daemon
makes any later proposal after it has heard the answer to that one, and so the news.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from daemon.simulator.sheets import Sheet
from planner.model import Machine
from planner.model.stocks import stocks_for
from planner.validate import ViolationError
from protocol import messages
from protocol.kit.memory import Level

_IN_DOUBT = 10_000_000
"""A FEEDER line has no time on it, and a silent link or a busy daemon can hold it up for seconds."""


@dataclass(slots=True)
class Drawer:
    stock: str | None = None
    """None if it feeds whatever its actions allow."""
    sheets: int | None = None
    """None if it never runs out."""
    missing: int = 0
    """The controller counts so many more, until the drawer runs empty."""
    doubt: int = 0
    """Sheets that were fed about the time of the last count. No daemon can be sure which of them it includes."""


@dataclass(slots=True)
class Stack:
    capacity: int | None
    sheets: int = 0
    """With those that have been reported as delivered, but lie loose in a finisher."""
    extra: int = 0
    """The controller counts so many fewer, until the tray is full."""
    counted: bool = False
    """Someone has set its level, so the controller reports it even if it has no capacity."""

    @property
    def full(self) -> bool:
        return self.capacity is not None and self.sheets >= self.capacity


class Levels:
    def __init__(
        self, machine: Machine, sheets: Mapping[int, Sheet], counts: Counter[str], apart: Callable[[str], int]
    ) -> None:
        """`sheets` are those in the machine, by plan. `apart` gives those of a tray that its TRAY lines leave out."""
        self._apart = apart
        self._machine = machine
        self._sheets = sheets
        self._counts = counts
        self.excused: set[int] = set()
        self.on_unload: Callable[[str, int], None] = lambda tray, left: None
        self._surprised = False
        self.drawers: dict[str, Drawer] = {}
        """By module. A feeder that nobody has loaded is left out, and is endless."""
        self.stacks = {tray: Stack(machine.tray_capacity.get(tray)) for tray in machine.all_trays}
        self._all_drawers: dict[str, Drawer] = {}
        self._all_stacks: dict[str, Stack] = {}
        """These two hold what each earlier machine had."""

    def adopt(self, machine: Machine, clock: int) -> list[Level]:
        """What is taken away keeps its paper. Gives the levels of what has come back, or has another capacity."""
        self._machine = machine
        drawers = self.drawers
        stacks = self.stacks
        self._all_drawers |= drawers
        self._all_stacks |= stacks
        self.drawers = {module: drawer for module, drawer in self._all_drawers.items() if module in machine.feeders}
        for drawer in () if machine.stocks else self.drawers.values():
            drawer.stock = None
        self.stacks = {
            tray: replace(self._all_stacks.get(tray, Stack(None)), capacity=machine.tray_capacity.get(tray))
            for tray in machine.all_trays
        }
        news: list[Level] = [self._feeder_line(module, clock) for module in self.drawers if module not in drawers]
        news += [self._tray_line(tray) for tray, stack in self.stacks.items() if stack != stacks.get(tray)]
        if news:
            self.surprise()
        return news

    def lines(self, clock: int) -> list[Level]:
        """What a daemon must hear before READY. Its first proposal can then cross no news."""
        self._surprised = False
        trays = [self._tray_line(tray) for tray, stack in self.stacks.items() if stack.capacity or stack.counted]
        return [*(self._feeder_line(module, clock) for module in self.drawers), *trays]

    def hear_proposal(self) -> bool:
        """Whether it may have crossed a surprise."""
        crossed = self._surprised
        self._surprised = False
        return crossed

    def excuse(self) -> None:
        self.excused.update(self._sheets)

    def forget(self, plan: int) -> None:
        self.excused.discard(plan)

    def surprise(self) -> None:
        self._surprised = True
        self.excuse()

    def load(self, module: str, stock: str | None, sheets: int | None, clock: int) -> messages.Feeder:
        """What is None stays as it was, but a new stock has no count."""
        old = self.drawers.setdefault(module, Drawer())
        if stock not in (None, old.stock) or sheets is not None:
            self.drawers[module] = new = Drawer(stock or old.stock, sheets)
            if new.stock != old.stock or old.sheets is None or (sheets or 0) < old.sheets + old.missing + old.doubt:
                self.surprise()
        return self._feeder_line(module, clock)

    def unload(self, tray: str, sheets: int) -> messages.Tray:
        """So many lie on it now."""
        if sheets > self.stacks[tray].sheets - self.stacks[tray].extra:
            self.surprise()
        self.stacks[tray] = Stack(self.stacks[tray].capacity, sheets, counted=True)
        self.on_unload(tray, sheets)
        return self._tray_line(tray)

    def take_loose(self, tray: str, sheets: int) -> messages.Tray:
        """So many of those that count as lying on the tray were taken out of its finisher."""
        stack = self.stacks[tray]
        stack.sheets = max(stack.extra, stack.sheets - sheets)
        return self._tray_line(tray)

    def take_unnoticed(self, module: str, sheets: int) -> None:
        if (drawer := self.drawers.get(module)) and drawer.sheets:
            taken = min(sheets, drawer.sheets)
            drawer.sheets -= taken
            drawer.missing += taken

    def add_unnoticed(self, tray: str, sheets: int) -> None:
        stack = self.stacks[tray]
        stack.sheets += sheets
        stack.extra += sheets

    def feed(self, sheet: Sheet, clock: int) -> messages.Feeder | None:
        """Take a sheet from its drawer. If there is none for it, say what the drawer holds."""
        module = sheet.feeder(self._machine)
        drawer = self.drawers[module]
        if drawer.sheets != 0 and drawer.stock in (None, *stocks_for(self._machine, sheet.request)):
            drawer.sheets = drawer.sheets and drawer.sheets - 1
            return None
        if drawer.sheets == 0 and (drawer.missing or drawer.doubt):
            drawer.missing = 0
            self.surprise()
        if sheet.plan not in self.excused:
            state = "is empty" if drawer.sheets == 0 else f"holds {drawer.stock}"
            raise ViolationError(f"{sheet.label}: is to be fed from {module}, which {state}")
        return self._feeder_line(module, clock)

    def land(self, sheet: Sheet) -> bool:
        """Put a sheet on its tray. True if that fills the tray earlier than counted."""
        tray = sheet.tray(self._machine)
        stack = self.stacks[tray]
        if stack.full:
            if not stack.extra and sheet.plan not in self.excused:
                raise ViolationError(f"{sheet.label}: reaches {tray}, which is full with {stack.sheets} sheets")
            self._counts["overflowed"] += 1
        stack.sheets += 1
        return stack.full and stack.extra > 0

    def _feeder_line(self, module: str, clock: int) -> messages.Feeder:
        drawer = self.drawers[module]
        own = (sheet for sheet in self._sheets.values() if sheet.feeder(self._machine) == module)
        counted = None if drawer.sheets is None else drawer.sheets + drawer.missing
        if drawer.doubt and not counted:
            self.excuse()
        drawer.doubt = sum(abs(sheet.itinerary.start - clock) < _IN_DOUBT for sheet in own) if counted else 0
        return messages.Feeder(module, drawer.stock, counted)

    def _tray_line(self, tray: str) -> messages.Tray:
        return messages.Tray(tray, max(0, self.stacks[tray].sheets - self.stacks[tray].extra - self._apart(tray)))
