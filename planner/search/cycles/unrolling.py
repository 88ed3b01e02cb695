"""From a cycle to the plans for a row of sheets.

The sheets of a cycle take long courses, to make room for each other. At both ends of the row that wastes time, since
the sheets before or after do not exist. So the sheets there are packed anew. The first ones lead in from whatever the
machine holds, while the cycle behind them is brought forward. The last ones lead out, to an ever earlier end.
At last every sheet moves to its earliest time, which closes the gaps that the cells have left.
"""

from __future__ import annotations

from array import array
from bisect import bisect
from collections.abc import Generator
from random import Random
from typing import NamedTuple

from planner.model import Itinerary
from planner.search import tuning
from planner.search.constants import ORIGIN
from planner.search.cycles.courses import shifted
from planner.search.cycles.cycle_search import Cycle, pack
from planner.search.kernel.booking import Booker, Booking
from planner.search.kernel.clash_table import ClashTable
from planner.search.kernel.graph import Terms
from planner.search.kernel.packing import Packing
from planner.search.kernel.placed import Placed
from planner.search.plant import Plant


class Outset(NamedTuple):
    """What the row must fit behind."""

    fixed: list[Itinerary]
    landed: int
    """When the sheet before it lands."""
    floor: int
    terms: Terms


class Unrolling:
    """A row of the cycle's sheets with these `numbers`. There must be two at least."""

    def __init__(self, plant: Plant, cycle: Cycle, numbers: range, outset: Outset) -> None:
        self._plant = plant
        self._table = cycle.table
        self._outset = outset
        self._random = Random(0)
        self._kinds, self._courses, plans = map(list, zip(*map(cycle.sheet, numbers), strict=True))
        delay = cycle.table.reach_cells * cycle.table.cell - plans[0].end
        self._plans = [shifted(plan, delay) for plan in plans]  # their times count from cell 0
        self._landings = [plan.end // cycle.table.cell for plan in self._plans]
        self._zero = 0  # the time of cell 0
        self._affordable = cycle.affordable
        longest = max(plan.end - plan.start for plan in cycle.plans)
        self._end_cells = int(tuning.END_SHARE * longest / cycle.table.cell)

    def plans(self, in_nodes: int, out_nodes: int) -> Generator[None, None, list[Itinerary] | None]:
        """With so much work for each end. None if the sheets overfill a resource, and no delay can mend that."""
        yield from self._lead_in(in_nodes * tuning.WORDS_A_NODE)
        yield from self._lead_out(out_nodes * tuning.WORDS_A_NODE)
        return (yield from self._earliest())

    def _lead_in(self, work: int) -> Generator[None]:
        table = self._table
        outset = self._outset
        kinds = self._kinds
        landings = self._landings
        work += table.work
        count = min(len(kinds) - 1, bisect(landings, landings[0] + self._end_cells))
        cells = landings[count]
        later = [self._plan(index) for index in range(count, bisect(landings, cells + table.reach_cells))]
        # Cell 0 comes `shift` cells after `since`. From the shift `clear` on, the row cannot meet a fixed sheet.
        since = max(outset.landed, outset.floor) - table.reach_cells * table.cell
        clear = (max([outset.floor, outset.landed, *(plan.end for plan in outset.fixed)]) - since) // table.cell + 1
        shift = self._first_fit(self._plans[:count], since, clear)
        behind = {}
        ahead = {}
        for kind in set(kinds[:count]):
            behind[kind] = table.among(later, kind, 0, cells)
            yield
            ahead[kind] = self._after_outset([], kind, since, clear + cells)
            yield
        packing = self._packing(range(count), 0, cells)
        while table.work < work and shift:
            sooner = max(0, shift - self._random.randint(1, tuning.CELLS_A_SHEET))
            for kind in behind:
                packing.bar(kind, behind[kind], ahead[kind], sooner)
            if (yield from self._repack(packing, range(count))):
                shift = sooner
        self._zero = since + shift * table.cell

    def _first_fit(self, plans: list[Itinerary], since: int, clear: int) -> int:
        """The least shift at which these plans keep to the `Outset` as they are, or else `clear`."""
        plant = self._plant
        outset = self._outset
        cell = self._table.cell
        table = ClashTable(plant.steps, len(plant.machine.resources), [[plan] for plan in plans], cell, 0)
        masks = [table.among(outset.fixed, kind, since, clear) for kind in range(len(plans))]
        soonest = max(outset.landed + 1 - plans[0].end, outset.floor - min(map(plant.deadline, plans)))
        first = max(0, -((since - soonest) // cell))
        return next((shift for shift in range(first, clear) if not any(mask[shift] for mask in masks)), clear)

    def _lead_out(self, work: int) -> Generator[None]:
        table = self._table
        landings = self._landings
        work += table.work
        first = min(len(landings) - 1, max(1, bisect(landings, landings[-1] - self._end_cells)))
        last = range(first, len(landings))
        cell = landings[first - 1] + 1
        earlier = [self._plan(index) for index in range(bisect(landings, cell - table.reach_cells - 1), first)]
        packing = self._packing(last, cell, landings[-1] + 1)
        for kind in set(self._kinds[first:]):
            mask = self._after_outset(earlier, kind, self._zero + cell * table.cell, landings[-1] + 1 - cell)
            packing.bar(kind, mask, mask, 0)  # nothing shifts at this end
            yield
        while table.work < work:
            packing.before = landings[-1] - self._random.randrange(tuning.CELLS_A_SHEET)
            yield from self._repack(packing, last)

    def _earliest(self) -> Generator[None, None, list[Itinerary] | None]:
        plant = self._plant
        outset = self._outset
        fixed = plant.new_schedule()
        booker = Booker(len(plant.machine.resources))
        bookings = []
        for plan in outset.fixed:
            plant.occupy(fixed, plan)
        booker.reset(fixed, 0)
        point = ORIGIN
        offset = outset.landed
        for index in range(len(self._kinds)):
            plan = self._plan(index)
            placed = Placed(plan.actions, (ORIGIN,) * len(plan.times), plan.times)
            bookings.append(booking := Booking(plant.steps, outset.terms, placed, fixed))
            if not booker.book(booking, outset.floor, point, offset + 1):
                return None
            point = booking.landing
            offset = 0
            if index % tuning.BOOKINGS_A_PAUSE == 0:
                yield
        plans = []
        for booking in bookings:
            booking.take_times(booker.schedule)
            plans.append(booking.itinerary())
            if len(plans) % tuning.BOOKINGS_A_PAUSE == 0:
                yield
        return plans

    def _plan(self, index: int) -> Itinerary:
        return shifted(self._plans[index], self._zero)

    def _after_outset(self, others: list[Itinerary], kind: int, since: int, cells: int) -> array[int]:
        """A mask that keeps to the `Outset`, and clear of these other sheets."""
        table = self._table
        outset = self._outset
        mask = table.among([*outset.fixed, *others], kind, since, cells)
        for number, course in enumerate(table.courses[kind]):
            table.bar_before(mask, number, max(outset.landed + 1, outset.floor - self._plant.deadline(course)) - since)
        return mask

    def _packing(self, part: range, first_cell: int, stop_cell: int) -> Packing:
        period = stop_cell - first_cell + self._table.reach_cells + 1
        packing = Packing(self._table, self._kinds[part.start : part.stop], period, 0)
        packing.after = first_cell - 1
        packing.before = stop_cell
        for kind, count in enumerate(self._affordable):
            packing.allow(kind, count)
        return packing

    def _repack(self, packing: Packing, part: range) -> Generator[None, None, bool]:
        """Take a new packing of this part of the row, if one is found."""
        own = slice(part.start, part.stop)
        packing.put(self._courses[own], self._landings[own])
        if packed := (yield from pack(packing, tuning.END_MOVES)):
            self._courses[own] = packing.courses
            self._landings[own] = packing.landings
            for index in part:
                course = self._table.courses[self._kinds[index]][self._courses[index]]
                self._plans[index] = shifted(course, self._landings[index] * self._table.cell)
        return packed
