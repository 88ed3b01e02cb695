"""When sheets on fixed courses would clash, as tables of bits.

A course is an itinerary that lands at time 0. A sheet takes it by shifting it whole. Time is cut into cells, and a
sheet lands at the start of one. A mask has a word for each cell, and in it a bit for each course of one kind of sheet.
The bit is set if that course cannot land there. So one operation on a word tests all the courses at once.

Masks are combined sheet by sheet, so they miss a resource that only several sheets together fill.
"""

from __future__ import annotations

from array import array

from planner.model import Itinerary
from planner.search.constants import NEVER
from planner.search.kernel.arrays import filled
from planner.search.kernel.steps import Step
from planner.search.kernel.timetable import FIRM, Timetable
from planner.search.tuning import WORDS_A_CLASH


class ClashTable:
    """`courses` has a list for each kind of sheet. Two sheets that land over `reach_cells` cells apart never meet."""

    def __init__(
        self, steps: list[Step], resources: int, courses: list[list[Itinerary]], cell: int, reach_cells: int
    ) -> None:
        self.steps = steps
        self.resources = resources
        self.courses = courses
        self.cell = cell
        self.reach_cells = reach_cells
        self.known: dict[tuple[int, int, int], array[int]] = {}
        self.work = 0  # in operations on a word, by this table and by all that use it

    def beside(self, kind: int, course: int, other_kind: int) -> array[int]:
        """The mask for `other_kind` around one sheet, which lands in its middle cell."""
        key = kind, course, other_kind
        if key not in self.known:
            self.known[key] = self.among(
                [self.courses[kind][course]], other_kind, -self.reach_cells * self.cell, 2 * self.reach_cells + 1
            )
        return self.known[key]

    def forget(self) -> None:
        """Give up the memory of the masks. They are made again if they are needed."""
        self.known.clear()

    def among(self, sheets: list[Itinerary], kind: int, since: int, cells: int) -> array[int]:
        """The mask for `kind` among these sheets. Its first cell begins at `since`."""
        timetable = Timetable(self.steps, self.resources)
        for sheet in sheets:
            timetable.book(FIRM, sheet, 0, 0)
        mask = filled(cells, 0)
        for course in range(len(self.courses[kind])):
            actions = self.courses[kind][course].actions
            times = self.courses[kind][course].times
            for index in range(len(actions)):
                start = since + times[index]
                end = since + times[index + 1]
                last = cells * self.cell
                step = self.steps[actions[index]]
                for clash in timetable.clashes(FIRM, step, start, start + last, end, end + last):
                    after = clash.after - (end if clash.end_is_after else start)
                    self.mark(mask, course, after, clash.before - (end if clash.end_is_before else start))
                self.work += WORDS_A_CLASH
        return mask

    def bar_before(self, mask: array[int], course: int, time: int) -> None:
        """Let the course land no sooner than this long after the mask's beginning."""
        self.mark(mask, course, -NEVER, time)

    def mark(self, mask: array[int], course: int, after: int, before: int) -> None:
        first = max(0, after // self.cell + 1)
        stop = min(len(mask), (before - 1) // self.cell + 1)
        bit = 1
        for cell in range(first, stop):
            mask[cell] |= bit << course
        self.work += WORDS_A_CLASH + max(0, stop - first)
