"""Once every known sheet is planned, spare time goes to shortening the end of the schedule."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

from planner.manager.book import Book
from planner.manager.jobs import JobRun
from planner.manager.rules import Rules
from planner.model import Itinerary, Request
from planner.search import EFFORTS, NEVER, SLOWER, LaunchOrder, Leg, possible_gain

# Each try takes the last few sheets, and aims to gain a share of what seems possible.
_FEWEST, _MOST = 16, 56
# The fractional parts of the multiples of these spread evenly over both ranges, however many tries there are.
_GAIN_STEP, _COUNT_STEP = 0.618034, 0.754878

Sheet = tuple[JobRun, Request, str]
"""With its tray."""


class Ending:
    def __init__(self, book: Book, rules: Rules) -> None:
        self._book, self._rules = book, rules
        self._most_tries = EFFORTS[book.policy.effort].endings
        self._order: LaunchOrder | None = None
        self._quickest, self._slowest = NEVER, 0
        self._hope = 0
        self.tries = 0
        """How many are left."""

    @property
    def may_gain(self) -> bool:
        """Only where some sheets take much longer than others."""
        return self._most_tries > 0 and self._slowest - self._quickest > SLOWER * self._slowest

    def planned(self, duration: int, slowest: int) -> None:
        """Take note of a new sheet's least duration, and of the greatest among it and those that follow."""
        self._quickest, self._slowest = min(self._quickest, duration), max(self._slowest, slowest)
        self.tries, self._hope = self._most_tries, 0

    def attempt(
        self,
        sheets: Sequence[Sheet],
        plans: Sequence[Itinerary],
        landed: Mapping[str, int],
        now: int,
        floor: int,
        expired: Callable[[], bool],
    ) -> list[Itinerary] | None:
        """Plans for the unsent sheets that end sooner than `plans`. `landed` has each tray's last sent landing."""
        legs = self._legs(sheets, now, floor)
        if legs:
            self._hope = possible_gain(legs[-_MOST:], plans[-_MOST:], floor) or self._hope
        if not legs or not self._hope:
            self.tries = 0
            return None
        cut = max(0, len(legs) - _FEWEST - int((_MOST - _FEWEST) * (self.tries * _COUNT_STEP % 1)))
        gain = int(self._hope * (self.tries * _GAIN_STEP % 1))
        self.tries -= 1
        end = max(plan.end for plan in plans)
        if any(plan.end == end for plan in plans[:cut]):
            return None
        schedule, landed = self._book.schedule(), dict(landed)
        for leg, plan in zip(legs[:cut], plans, strict=False):
            self._book.plant.occupy(schedule, plan)
            landed[leg.tray] = plan.end
        rest = zip(legs[cut:], plans[cut:], strict=True)
        spans = {leg.tray: (landed[leg.tray], min(plan.end, end - gain)) for leg, plan in rest}
        self._order = self._order or LaunchOrder(self._book.plant)
        found = self._order.attempt(schedule, legs[cut:], spans, floor, end, expired)
        return found and [*plans[:cut], *found]

    def _legs(self, sheets: Sequence[Sheet], now: int, floor: int) -> list[Leg] | None:
        """None if these sheets must be left alone."""
        rules, off = self._rules, self._rules.modules.banned(floor)
        kinds = {}
        for job, request, tray in dict.fromkeys(sheets):
            # A limit on facing pages ties a sheet's engines to those of the sheet before.
            if job.options.max_delta_e is not None or job.objective.tiers[:1] != ("time",):
                return None
            routes, banned = rules.routes(request), rules.banned(job.options, request, [tray], off, None, None)
            if (shortest := rules.shortest(routes, banned).get(tray)) is None:
                return None
            terms, table = rules.guide(routes, self._book.pricing(job, (), now), banned)
            kinds[job, request, tray] = Leg(routes, terms, table, tray, shortest)
        return [kinds[sheet] for sheet in sheets]
