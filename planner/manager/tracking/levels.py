"""How much paper lies in each feeder and on each tray, and what that rules out.

A count changes in two ways only: somebody says what it is now, or a sheet stops (it lands or is lost). A sheet that is
still in the machine is a promise against the counts. So a plan that is revoked or rolled back needs no undoing.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from functools import lru_cache, partial
from typing import Protocol

from msgspec.structs import replace

from planner.manager.constraints.finishers import Finishers
from planner.manager.records import FeederLevel, Flight, Ledger
from planner.model import Machine, Request
from planner.model.stocks import stocks_for
from planner.search import NEVER

_NOTHING: frozenset[int] = frozenset()


def outgrown(machine: Machine, tray: str, loose: int) -> bool:
    """Whether a set is too large for its tray. Its loose sheets then take no room there, or it could never go on."""
    return loose >= machine.tray_capacity.get(tray, NEVER)


class Routed(Protocol):
    """A sent or unsent plan, of which only the route matters."""

    @property
    def actions(self) -> tuple[int, ...]: ...


class Levels:
    """`sent` gives the sheets in the machine. Call `sent_changed` whenever its answer changes."""

    def __init__(
        self, machine: Machine, finishers: Finishers, ledger: Ledger, sent: Callable[[], list[Flight]]
    ) -> None:
        self._machine = machine
        self._finishers = finishers
        self._sent = sent
        self.feeds = machine.feeds
        """The actions of each feeder that take a blank sheet."""
        self.arrivals: dict[str, list[int]] = defaultdict(list)
        """The actions that end at each place."""
        for index, action in enumerate(machine.actions):
            self.arrivals[action.target].append(index)
        self.feeders = {name: level for name, level in ledger.feeders.items() if name in self.feeds}
        self.trays = Counter({name: n for name, n in ledger.trays.items() if name in machine.trays + machine.purge})
        self.uncleared = {tray for tray in ledger.uncleared if tray in finishers.before}
        """Trays whose finisher holds loose sheets that belong to no set any more, or may do so."""
        self.loose = Counter({tray: n for tray, n in ledger.loose.items() if tray in finishers.before})
        """Those of each tray's sheets that lie loose in its finisher."""
        self.sensed = dict(ledger.sensed)
        self.shut_by_count = set(ledger.shut_by_count)
        """`Ledger` describes these two."""
        self.stocks_for = lru_cache(maxsize=4096)(partial(stocks_for, machine))
        self._promised: tuple[Counter[str], Counter[str]] | None = None

    # Changes

    def sent_changed(self) -> None:
        self._promised = None

    def load(self, feeder: str, stock: str | None, sheets: int | None, now: int) -> bool:
        """What is left out stays as it was, but a new stock has no count. True if the planner has news."""
        old = self.feeders.get(feeder, FeederLevel())
        left = self.paper_left(feeder)
        if feeder not in self.feeds or (sheets is None and stock in (None, old.stock)):
            return False
        fed = (
            flight.plan for flight in self._sent() if self.feeder(flight) == feeder and flight.itinerary.start <= now
        )
        self.feeders[feeder] = FeederLevel(stock or old.stock, sheets, tuple(fed))
        self.sent_changed()
        return stock not in (None, old.stock) or left != self.paper_left(feeder)

    def count_tray(self, tray: str, sheets: int, with_loose: bool) -> bool:
        """True if the planner has news."""
        if not (with_loose or outgrown(self._machine, tray, self.loose[tray])):
            sheets += self.loose[tray]
        changed = self.trays[tray] != sheets and tray in self._machine.tray_capacity
        self.trays[tray] = sheets
        return changed

    def recount_loose(self, trays: Iterable[str], bound_for: str, sheets: int) -> None:
        """The finisher before these trays holds so many sheets, which will end on `bound_for`."""
        for tray in trays:
            loose = sheets if tray == bound_for else 0
            self.trays[tray] = max(0, self.trays[tray] + loose - self.loose[tray])
            self.loose[tray] = loose

    def gathered(self, tray: str, closes: bool) -> None:
        """A sheet has landed by way of a finisher. One that closes a set pushes out all that lay there."""
        self.loose[tray] += 1
        for name in (tray, *self._finishers.sharing(tray)) if closes else ():
            self.loose[name] = 0

    def stopped(self, flight: Flight, was_fed: bool) -> None:
        if level := self.feeders.get(name := self.feeder(flight)):
            if flight.plan in level.fed:
                self.feeders[name] = replace(level, fed=tuple(plan for plan in level.fed if plan != flight.plan))
            elif was_fed and level.sheets:
                self.feeders[name] = replace(level, sheets=level.sheets - 1)

    # Questions

    def feeder(self, flight: Flight) -> str:
        return self._machine.actions[flight.itinerary.actions[0]].module

    def paper_left(self, feeder: str) -> int:
        """Sheets that are promised to no sent plan. Below 0 if some plans will find none."""
        level = self.feeders.get(feeder)
        return NEVER if level is None or level.sheets is None else level.sheets - self._promises()[0][feeder]

    def found_empty(self, flight: Flight) -> bool:
        """Whether the sheet's feeder was reported empty after the sheet was due."""
        level = self.feeders.get(self.feeder(flight))
        return level is not None and level.sheets == 0 and flight.plan in level.fed

    def room(self, tray: str, unsent: Collection[Routed] = ()) -> int:
        """Sheets that the tray can take beyond those on their way to it."""
        if (capacity := self._machine.tray_capacity.get(tray)) is None:
            return NEVER
        coming = sum(route.actions[-1] in self.arrivals[tray] for route in unsent) if unsent else 0
        return capacity - self.trays[tray] - self._promises()[1][tray] - coming

    def runs_low(self, sheets: int) -> bool:
        """Whether it matters how so many more sheets are shared among the feeders."""
        return any(0 < self.paper_left(feeder) < sheets for feeder in self.feeders)

    def banned(self, request: Request | None, unsent: Collection[Routed] = ()) -> frozenset[int]:
        """What one more sheet may not do, beside the sent ones and these. With no request, the sheet is already fed."""
        if not (self.feeders or self._machine.tray_capacity or self.uncleared):
            return _NOTHING
        empty = _NOTHING if request is None else self.without_paper(request, unsent)
        return empty | self.without_room(unsent) | self.not_cleared()

    def without_paper(self, request: Request, unsent: Collection[Routed] = ()) -> frozenset[int]:
        banned: list[int] = []
        for feeder, level in self.feeders.items():
            left = self.paper_left(feeder)
            feeds = self.feeds[feeder]
            empty = left <= len(unsent) and left <= sum(route.actions[0] in feeds for route in unsent)
            if empty or not self._suits(level, request):
                banned += feeds
        return frozenset(banned)

    def without_room(self, unsent: Collection[Routed] = ()) -> frozenset[int]:
        near_full = (tray for tray in self._machine.tray_capacity if self.room(tray) <= len(unsent))
        return frozenset([index for tray in near_full if self.room(tray, unsent) <= 0 for index in self.arrivals[tray]])

    def not_cleared(self) -> frozenset[int]:
        return _NOTHING.union(*(self._finishers.before[tray] for tray in self.uncleared))

    def short_of_paper(self, request_of: Callable[[Flight], Request]) -> Iterator[Flight]:
        """The sent sheets whose feeder will be empty when their time comes, or will hold another stock."""
        for feeder, level in self.feeders.items():
            due = [flight for flight in self._sent() if self.feeder(flight) == feeder and flight.plan not in level.fed]
            for index, flight in enumerate(sorted(due, key=lambda flight: flight.itinerary.start)):
                if (level.sheets is not None and index >= level.sheets) or not self._suits(level, request_of(flight)):
                    yield flight

    def short_of_room(self) -> Iterator[Flight]:
        """The sent sheets that would land on a full tray."""
        for tray in self._machine.tray_capacity:
            if (room := self.room(tray)) < 0:
                due = [flight for flight in self._sent() if flight.itinerary.actions[-1] in self.arrivals[tray]]
                yield from sorted(due, key=lambda flight: flight.itinerary.end)[room:]

    def _suits(self, level: FeederLevel, request: Request) -> bool:
        return level.stock is None or level.stock in self.stocks_for(request)

    def _promises(self) -> tuple[Counter[str], Counter[str]]:
        """The sent sheets by feeder, less those that it had fed when it was counted, and by tray."""
        if self._promised is None:
            sent = self._sent()
            fed = {plan for level in self.feeders.values() for plan in level.fed}
            trays: Iterable[str] = (self._machine.actions[flight.itinerary.actions[-1]].target for flight in sent)
            self._promised = Counter(self.feeder(flight) for flight in sent if flight.plan not in fed), Counter(trays)
        return self._promised
