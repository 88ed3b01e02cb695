"""The best cycle that can be found for a motif.

A try has two steps. A packing chooses each sheet's course, as if every step ran at its fastest. A fitting then keeps
those routes, and finds the order and the speeds with the least period. Where there is only one course, there is nothing
to pack. Where speeds can vary, routes that have done well are also fitted again, alone or several times over.

Long courses make room for a quick cycle, but lose time at both ends of the work. So some packings may use only the
shorter ones. In the same way, some may use only the cheaper ones.
"""

from __future__ import annotations

from collections.abc import Generator, Sequence
from itertools import cycle as repeated
from random import Random
from statistics import fmean
from typing import NamedTuple

from planner.model import Itinerary
from planner.search import tuning
from planner.search.constants import NEVER
from planner.search.cycles.courses import Course, shifted
from planner.search.kernel.clash_table import ClashTable
from planner.search.kernel.fitting import Fitting
from planner.search.kernel.packing import Packing
from planner.search.plant import Plant


class Cycle(NamedTuple):
    """The motif, once or several times. Kinds and courses are those of the table."""

    table: ClashTable
    kinds: list[int]
    courses: list[int]
    plans: list[Itinerary]
    period: int
    price: float
    """The mean of its courses' `Course.price`."""
    affordable: list[int]
    """For each kind, how many of its courses are no dearer than the dearest that the cycle takes."""

    @property
    def pitch(self) -> float:
        """The mean time from one landing to the next, in microseconds."""
        return self.period / len(self.kinds)

    @property
    def value(self) -> float:
        """What a sheet takes, with its price counted as time."""
        return self.pitch + self.price

    def sheet(self, number: int) -> tuple[int, int, Itinerary]:
        """Its kind, course and plan. The numbers go on through the repeats."""
        repeats, place = divmod(number, len(self.kinds))
        return self.kinds[place], self.courses[place], shifted(self.plans[place], repeats * self.period)


class CycleSearch:
    """`courses` has a list for each kind, the cheapest first, and `motif` a kind for each sheet.

    No cycle's pitch is below `least`. The first packings aim near `guess`.
    """

    def __init__(
        self, plant: Plant, courses: list[list[Course]], motif: Sequence[int], least: float, guess: float
    ) -> None:
        plans = [[course.plan for course in own] for own in courses]
        longest = max(-plan.start for own in plans for plan in own) + plant.linger
        cell = max(int(guess) // tuning.CELLS_A_SHEET, longest // tuning.MOST_CELLS + 1)
        self.table = ClashTable(plant.steps, len(plant.machine.resources), plans, cell, longest // cell + 1)
        self._steps = plant.steps
        self._courses = courses
        self._motif = list(motif)
        self._least = least
        self._random = Random(0)
        self._has_choice = any(len(own) > 1 for own in courses)
        self._speeds = [sum(plant.steps[a].most > plant.steps[a].least for a in own[0].actions) for own in plans]
        self._targets = dict.fromkeys(_allowances(courses), tuning.FIRST_PITCH * guess)
        """For each number of courses that a packing may allow to each kind, the pitch that it has to beat."""
        self._packed: set[tuple[int, ...]] = set()  # those with which a packing has succeeded
        self._sheets = 1  # that the cycle is for
        self._settled: set[tuple[int, ...]] = set()  # courses whose least period is known
        self._found: list[Cycle] = []  # each was the best when it was found
        self._packing_work = 0
        self._fitting_work = 0
        self._finished = False

    @property
    def nodes(self) -> int:
        """All the work that it has done."""
        return (self._packing_work + self._fitting_work) // tuning.WORDS_A_NODE

    def run(self, sheets: int, nodes: int, rival: float = NEVER) -> Generator[None]:
        """Go on until it has done so much work in all, or the first part of that without nearing the rival's value."""
        self._sheets = sheets
        while not self._finished and self.nodes < nodes:
            value = min((cycle.value for cycle in self._found), default=NEVER)
            if self.nodes >= nodes * tuning.FIRST_CYCLE_SHARE and value > tuning.FIRST_PITCH * rival:
                return
            refit = any(self._speeds) and self._fitting_work <= self._packing_work
            if not self._has_choice or refit:
                yield from self._refit()
            else:
                yield from self._pack()
            quickest = self._time([own[0] for own in self._courses], self._least) * tuning.NEAR_BOUND
            self._finished |= self._best_time <= quickest

    def best(self, sheets: int) -> Cycle | None:
        """For so many sheets."""
        self._sheets = sheets
        return min(self._found, key=self._time_of, default=None)

    def _time(self, courses: list[Course], pitch: float) -> float:
        """For each sheet, with its price and its part of what the two ends lose."""
        ends = tuning.COURSE_CHARGE * fmean(-course.plan.start for course in courses)
        return pitch + fmean(course.price for course in courses) + ends / self._sheets

    def _time_of(self, cycle: Cycle) -> float:
        return self._time(self._listed(cycle.courses), cycle.pitch)

    @property
    def _best_time(self) -> float:
        return min(map(self._time_of, self._found), default=NEVER)

    def _listed(self, chosen: list[int]) -> list[Course]:
        return [self._courses[kind][course] for kind, course in zip(repeated(self._motif), chosen, strict=False)]

    def _pack(self) -> Generator[None]:
        table = self.table
        before = table.work
        allowed = self._random.choice(list(self._targets))
        kinds = self._motif * self._random.randint(1, max(1, tuning.CYCLE_SHEETS // len(self._motif)))
        pitch = self._targets[allowed] * (1 - tuning.PITCH_STEP * self._random.random())
        packing = Packing(table, kinds, max(1, int(len(kinds) * pitch / table.cell)), self._random.getrandbits(30))
        for kind, count in enumerate(allowed):
            packing.allow(kind, count)
        if (yield from pack(packing, tuning.MOVES_A_SHEET * len(kinds))):
            period = packing.period * table.cell
            self._targets[allowed] = period / len(kinds)
            self._packed.add(allowed)
            chosen = list(packing.courses)
            places = zip(kinds, chosen, packing.landings, strict=True)
            guide = [shifted(table.courses[kind][course], cell * table.cell) for kind, course, cell in places]
            yield from self._fit(chosen, guide, period, 0, tuning.FIRST_FIT_WORDS)
        elif allowed not in self._packed:
            apart = 2 * table.reach_cells * table.cell  # at this pitch no two sheets meet
            self._targets[allowed] = min(self._targets[allowed] * tuning.FIRST_PITCH, apart)
        self._packing_work += table.work - before + tuning.WORDS_A_NODE

    def _refit(self) -> Generator[None]:
        """The cheapest courses from scratch, or those of the best cycle with that as a guide. Short rows come first."""
        random = self._random
        best = self.best(self._sheets) if random.random() < tuning.GUIDED_SHARE else None
        once = best.courses if best else [0] * len(self._motif)
        points = sum(self._speeds[kind] + 1 for kind in self._motif) * len(once) // len(self._motif)
        most = max(1, min(tuning.CYCLE_SHEETS // len(once), tuning.CYCLE_POINTS // points))
        open_rows = [times for times in range(1, most + 1) if tuple(once * times) not in self._settled]
        self._fitting_work += tuning.WORDS_A_NODE
        if not open_rows:
            self._finished = not (best or self._has_choice)
            return
        times = min(random.choices(open_rows, k=2)) if self._found else open_rows[0]
        guide = [best.sheet(number)[2] for number in range(len(once) * times)] if best else []
        straying = random.randrange(tuning.MOST_STRAYING)
        yield from self._fit(once * times, guide, best.period * times if best else 0, straying, tuning.FIT_WORDS)

    def _fit(self, chosen: list[int], guide: list[Itinerary], period: int, straying: int, work: int) -> Generator[None]:
        kinds = self._motif * (len(chosen) // len(self._motif))
        courses = self._listed(chosen)
        fitting = Fitting(self._steps, [course.plan.actions for course in courses], self._random.getrandbits(30))
        limit = min(len(kinds) * (self._best_time - self._time(courses, 0)), NEVER >> 16)
        fitting.restart(max(1, int(len(kinds) * self._least)), int(limit) - 1, guide, period, straying)
        work += fitting.work
        yield
        while fitting.work < work and not fitting.exhausted:
            fitting.advance(min(work, fitting.work + tuning.WORDS_A_PAUSE))
            yield
        self._fitting_work += fitting.work
        if fitting.exhausted:
            self._settled.add(tuple(chosen))
        if fitting.solution:
            price = fmean(course.price for course in courses)
            affordable = list(_affordable(self._courses, max(course.price for course in courses)))
            self._found.append(Cycle(self.table, kinds, chosen, *fitting.solution, price, affordable))


def _affordable(courses: list[list[Course]], price: int) -> tuple[int, ...]:
    return tuple(sum(course.price <= price for course in own) for own in courses)


def _allowances(courses: list[list[Course]]) -> list[tuple[int, ...]]:
    """How many courses each kind has up to each price, or else up to a few lengths."""
    prices = sorted({course.price for own in courses for course in own})
    if len(prices) > 1:
        return [_affordable(courses, price) for price in prices]
    slowest = max(-own[0].plan.start for own in courses)
    longest = max(-own[-1].plan.start for own in courses)
    limits = (slowest + share * (longest - slowest) for share in tuning.LENGTH_SHARES)
    return [tuple(sum(-course.plan.start <= limit for course in own) for own in courses) for limit in limits]


def pack(packing: Packing, moves: int) -> Generator[None, None, bool]:
    """Whether all sheets find a place within so many more moves. It pauses as the table's work adds up."""
    table = packing.table
    moves = packing.moves + moves
    while True:
        pause = (table.work // tuning.WORDS_A_PAUSE + 1) * tuning.WORDS_A_PAUSE
        packed = packing.advance(moves, pause)
        if table.work >= pause:
            yield
        if packed or packing.moves == moves:
            return packed
