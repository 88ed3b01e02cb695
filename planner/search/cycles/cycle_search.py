"""The quickest cycle that can be found for a motif: packings are tried at ever shorter periods."""

from __future__ import annotations

from collections.abc import Generator, Sequence
from random import Random
from statistics import fmean
from typing import NamedTuple

from planner.model import Itinerary
from planner.search import tuning
from planner.search.kernel.clash_table import ClashTable
from planner.search.kernel.packing import Packing
from planner.search.plant import Plant


class Cycle(NamedTuple):
    """The motif, once or several times. Kinds and courses are those of the table, and times are in its cells."""

    table: ClashTable
    kinds: list[int]
    courses: list[int]
    landings: list[int]
    period: int

    @property
    def pitch(self) -> float:
        """The mean time from one landing to the next, in microseconds."""
        return self.period * self.table.cell / len(self.kinds)

    def sheet(self, number: int) -> tuple[int, int, int]:
        """Its kind, course and landing. The numbers go on through the repeats."""
        repeats, place = divmod(number, len(self.kinds))
        return self.kinds[place], self.courses[place], self.landings[place] + repeats * self.period


class CycleSearch:
    """`courses` has a list for each kind, and `motif` a kind for each sheet. `pitch` is the one to beat."""

    def __init__(self, plant: Plant, courses: list[list[Itinerary]], motif: Sequence[int], pitch: float) -> None:
        longest = max(-own[-1].start for own in courses) + plant.linger
        cell = max(int(pitch) // tuning.CELLS_A_SHEET, longest // tuning.MOST_CELLS + 1)
        self.table = ClashTable(plant.steps, len(plant.machine.resources), courses, cell, longest // cell + 1)
        self._motif = list(motif)
        self._pitch = tuning.FIRST_PITCH * pitch
        self._random = Random(0)
        self._found: list[Cycle] = []
        self._nodes = 0

    def run(self, nodes: int) -> Generator[None]:
        """Go on until it has done so much work in all, or the first part of that without finding any cycle."""
        table = self.table
        while self._nodes < (nodes if self._found else nodes * tuning.FIRST_CYCLE_SHARE):
            before = table.work
            kinds = self._motif * self._random.randint(1, max(1, tuning.CYCLE_SHEETS // len(self._motif)))
            period = int(len(kinds) * self._pitch * (1 - tuning.PITCH_STEP * self._random.random()) / table.cell)
            packing = Packing(table, kinds, max(1, period), self._random.getrandbits(30))
            if (yield from pack(packing, tuning.MOVES_A_SHEET * len(kinds))):
                self._found.append(Cycle(table, kinds, list(packing.courses), list(packing.landings), packing.period))
                self._pitch = self._found[-1].pitch
            self._nodes += (table.work - before) // tuning.WORDS_A_NODE + 1

    def best(self, sheets: int) -> Cycle | None:
        """For so many sheets. For few, a cycle of short courses may be better than the quickest."""

        def time(cycle: Cycle) -> float:
            taken = (self.table.courses[kind][course] for kind, course in zip(cycle.kinds, cycle.courses, strict=True))
            return sheets * cycle.pitch + tuning.COURSE_CHARGE * fmean(-course.start for course in taken)

        return min(self._found, key=time, default=None)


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
