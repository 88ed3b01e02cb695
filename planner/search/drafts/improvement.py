"""Ruin and recreate: take a few sheets out of a draft, and search for their plans again.

Sheets are first planned in the order in which they land, so a long route must fit around the short ones before it.
Here the order is free, and each sheet is planned with its successors in view. A try that is slightly worse is also
taken now and then, as in simulated annealing, since the way to a better schedule may lead through one.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from random import Random
from typing import NamedTuple

from planner.search import tuning
from planner.search.constants import CHARGE_BITS, FINISH, ORIGIN
from planner.search.drafts.draft import Draft
from planner.search.kernel.booking import Booker, Booking
from planner.search.kernel.graph import Table, Terms
from planner.search.kernel.regression import Regression
from planner.search.kernel.schedule import Schedule
from planner.search.plant import Plant
from planner.search.routes import Routes

_LENGTH_CHARGE = int(tuning.RETRY_LENGTH_CHARGE * (1 << CHARGE_BITS))


class Freedom(NamedTuple):
    """What an unsent sheet may do."""

    tray: str
    routes: Routes
    terms: Terms
    table: Table | None = None
    """None if the sheet must keep its route. It may still be moved in time."""
    shortest: int = 0


class Surroundings(NamedTuple):
    """What the unsent sheets must fit into."""

    sent: Schedule
    landed: Mapping[str, int]
    """For each tray, when its last sent sheet lands."""
    floor: int
    protected: int
    """So many of the oldest unsent sheets keep their routes, and get no later."""
    last: bool
    """No more sheets are known to come, so only the end counts, and then the price."""


class _Ruin(NamedTuple):
    out: list[int]
    """The sheets to take out, in the order in which to put them back."""
    room: float
    """A sheet that is put back ahead of its predecessors leaves them this share of the time up to its old landing."""


class Improvement:
    """Call `begin` for a draft, and then `attempt` any number of times. The draft itself never changes."""

    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self._booker = Booker(len(plant.machine.resources))
        self._search = search = Regression(len(plant.machine.resources))
        search.exact_nodes = 0
        search.crowd = tuning.RETRY_CROWD
        search.length_charge = _LENGTH_CHARGE
        self._random = Random(0)
        self._fixed = plant.new_schedule()
        self.work = 0
        """All that it has ever done, counted in search nodes."""

    def begin(self, draft: Draft, sheets: Sequence[Freedom], around: Surroundings) -> bool:
        """False if no sheet can be planned again."""
        first = max(around.protected, len(sheets) - (tuning.LAST_RETRY_SHEETS if around.last else tuning.RETRY_SHEETS))
        self._movable = [index for index, sheet in enumerate(sheets[first:]) if sheet.table]
        if not self._movable:
            return False
        self._draft = draft
        self._around = around
        self._all_sheets = sheets
        self._sheets = sheets[first:]
        bookings = [
            Booking(self._plant.steps, sheet.terms, placed, draft.schedule)
            for sheet, placed in zip(sheets, draft.placed, strict=True)
        ]
        # The older sheets stand still during the tries, like sent ones.
        self._older = bookings[:first]
        self._current = bookings[first:]
        self._fixed.copy_from(around.sent)
        self._landed = dict(around.landed)
        for sheet, booking in zip(sheets, self._older, strict=False):
            self._plant.occupy(self._fixed, booking.itinerary())
            self._landed[sheet.tray] = booking.end
        self._last_for_trays = list({sheet.tray: index for index, sheet in enumerate(self._sheets)}.values())
        self._first_price = sum(booking.price for booking in bookings)
        self._score = _score([self._current[index].end for index in self._last_for_trays], self._current)
        self._best = self._rank()
        self.work += sum(len(placed.actions) for placed in draft.placed)
        return True

    def attempt(self, expired: Callable[[], bool]) -> Draft | None:
        """One try. It gives a new draft if it beats all tries before it."""
        if not self._recreate(self._neighbours(), expired) or self._rank() >= self._best:
            return None
        self._best = self._rank()
        return self._as_draft()

    def _recreate(self, ruin: _Ruin, expired: Callable[[], bool]) -> bool:
        """Whether the sheets found new plans, and those were accepted."""
        current = self._current
        sheets = self._sheets
        out = ruin.out
        trial = [None if index in out else booking for index, booking in enumerate(current)]
        if not self._book(self._fixed, self._landed, sheets, trial):
            return False
        allowance = int(self._random.expovariate(1) * tuning.TEMPERATURE * sheets[out[0]].shortest)
        # The latest end that is still worth having, if all these sheets find their shortest routes.
        limit = max(current[index].end for index in self._last_for_trays) + allowance
        limit += sum([_charge(current[index].length - sheets[index].shortest) for index in out])
        for index in out:
            booking = trial[index] = None if expired() else self._put_back(index, trial, limit, ruin, expired)
            if booking is None:
                return False
            limit -= _charge(booking.length - sheets[index].shortest)
        return self._accept([booking for booking in trial if booking], allowance)

    def _neighbours(self) -> _Ruin:
        """Sheets that are fed or land at about the same time, in the order in which to put them back."""
        random = self._random
        by_feed = self._random.random() < tuning.BY_FEED
        times = [booking.start if by_feed else booking.end for booking in self._current]
        centre = times[random.choice(self._movable)]
        near = sorted(self._movable, key=lambda index: abs(times[index] - centre))
        out = near[: random.randint(tuning.FEWEST_TAKEN, tuning.MOST_TAKEN)]
        # Putting slow sheets back first gains nothing on average, and can keep a repeating job in a poor rhythm.
        random.shuffle(out)
        return _Ruin(out, random.uniform(tuning.LEAST_ROOM, 1))

    def _book(
        self, fixed: Schedule, landed: Mapping[str, int], sheets: Sequence[Freedom], bookings: Sequence[Booking | None]
    ) -> bool:
        floor = self._around.floor
        self._booker.reset(fixed, self._draft.schedule.collected)
        after = {tray: (ORIGIN, time) for tray, time in landed.items()}
        for sheet, booking in zip(sheets, bookings, strict=True):
            if booking is not None:
                point, offset = after[sheet.tray]
                if not self._booker.book(booking, floor, point, offset + 1):
                    return False
                after[sheet.tray] = booking.landing, 0
        self.work += self._booker.schedule.holds // tuning.BOOKED_USES_A_NODE
        return True

    def _put_back(
        self, index: int, trial: list[Booking | None], limit: int, ruin: _Ruin, expired: Callable[[], bool]
    ) -> Booking | None:
        """Between its neighbours on the tray, and so that the schedule ends by `limit`."""
        search = self._search
        schedule = self._booker.schedule
        tray, routes, terms, table, shortest = self._sheets[index]
        assert table is not None
        same_tray = [other for other, sheet in enumerate(self._sheets) if sheet.tray == tray]
        earlier = [trial[other] for other in same_tray if other < index]
        before = next(filter(None, reversed(earlier)), None)
        behind = next(filter(None, [trial[other] for other in same_tray if other > index]), None)
        point, offset = (before.landing, 0) if before else (ORIGIN, self._landed[tray])
        if before and earlier[-1] is None:
            offset = int(ruin.room * max(0, self._current[index].end - before.end))
        search.successor = behind.landing if behind else FINISH
        goals = [(routes.goals[tray], point, offset + 1)]
        search.begin(schedule, routes.graph, terms, table, self._around.floor, goals, True)
        node = search.advance(tuning.RETRY_NODES, limit + _charge(shortest) + 1, expired)
        self.work += search.expanded + schedule.holds // tuning.COPIED_USES_A_NODE
        if node is None:
            return None
        schedule.copy_from(search.work)
        return Booking(self._plant.steps, terms, search.placed(), schedule)

    def _accept(self, trial: list[Booking], allowance: int) -> bool:
        """Go on from the trial, unless it is worse than the present plans by more than `allowance`."""
        schedule = self._booker.schedule
        score = _score([schedule.lo[trial[index].landing] for index in self._last_for_trays], trial)
        if score > self._score + allowance:
            return False
        for booking in trial:
            booking.take_times(schedule)
        self._current = trial
        self._score = score
        return True

    def _rank(self) -> tuple[int, int]:
        price = sum([booking.price for booking in self._current])
        if self._around.last:
            return max([booking.end for booking in (*self._older, *self._current)]), price
        return self._score, price

    def _as_draft(self) -> Draft | None:
        """The present plans, with all sheets flexible again."""
        bookings = [*self._older, *self._current]
        old = self._draft
        if not self._book(self._around.sent, self._around.landed, self._all_sheets, bookings):
            return None
        draft = Draft(self._plant.new_schedule())
        draft.schedule.copy_from(self._booker.schedule)
        draft.placed = tuple(booking.placed(draft.schedule) for booking in bookings)
        draft.major = old.major
        draft.waste = old.waste
        draft.minor = old.minor + sum(booking.price for booking in bookings) - self._first_price
        return draft


def _score(ends: list[int], bookings: list[Booking]) -> int:
    """Only one tray decides the overall end. The others count too, so that no job falls behind for lack of a say."""
    return (max(ends) + sum(ends) // len(ends)) // 2 + _charge(sum([booking.length for booking in bookings]))


def _charge(length: int) -> int:
    return _LENGTH_CHARGE * length >> CHARGE_BITS
