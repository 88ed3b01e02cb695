"""A course and a landing for each of some sheets, such that all of it can repeat with a given period.

The sheets that have a place never clash. Each move gives one more sheet a place, at random among those where it meets
the fewest others, and takes those others out. That goes on until none is left over. Times are cells of a `ClashTable`.

Sheets that need not repeat are packed in the same way, with a period so long that the repeats cannot meet.
"""

from __future__ import annotations

from array import array

from planner.search.constants import NEVER
from planner.search.kernel.arrays import filled
from planner.search.kernel.clash_table import ClashTable
from planner.search.tuning import CELLS_A_SHEET, LONGEST_SLIDE, SHORT_COURSES, WORDS_A_CHOICE, WORDS_A_MOVE

# In place of a course.
_OUT = -1


class Dice:
    """The generator of Park and Miller, which gives the same numbers compiled and plain."""

    def __init__(self, seed: int) -> None:
        self.seed = seed + 1

    def roll(self, below: int) -> int:
        self.seed = self.seed * 48271 % 2147483647
        return self.seed * below >> 31


class _Folded:
    """A mask that is wound around the period. It goes round twice, so that any period's worth lies in one piece."""

    def __init__(self, period: int) -> None:
        self.words = filled(2 * period, 0)

    def wind(self, mask: array[int], reach_cells: int, period: int) -> None:
        cell = -reach_cells % period
        for index in range(len(mask)):
            self.words[cell] |= mask[index]
            cell = cell + 1 if cell + 1 < period else 0
        self.words[period:] = self.words[:period]


class Packing:
    """The sheets land in the order of `kinds`, within one period, and between the cells `after` and `before`."""

    def __init__(self, table: ClashTable, kinds: list[int], period: int, seed: int) -> None:
        self.table = table
        self.kinds = array("q", kinds)
        self.count = len(kinds)
        self.period = period
        self.after = -NEVER
        self.before = NEVER
        self.courses = filled(self.count, _OUT)
        self.landings = filled(self.count, 0)
        self.moves = 0
        self.dice = Dice(seed)
        self.folded: dict[int, _Folded] = {}
        self.barred = filled(len(table.courses) * period, 0)  # for each kind, a mask of one period
        # A course may run into its own repeats. That shows when it is first tried.
        self.useless = array("q", [-1 << len(own) for own in table.courses])
        # The cells that are open to the sheet in hand, and for each of them the courses that would meet other sheets.
        self.first = 0
        self.width = 0
        self.once = filled(period, 0)
        self.twice = filled(period, 0)
        self.thrice = filled(period, 0)

    def put(self, courses: list[int], landings: list[int]) -> None:
        """Start from these sheets, less those that are barred, too early, too late or in another's way."""
        for sheet in range(self.count):
            self.courses[sheet] = _OUT
        for sheet in range(self.count):
            landing = self.landings[sheet] = landings[sheet]
            course = courses[sheet]
            barred = self.barred[self.kinds[sheet] * self.period + landing % self.period]
            if self.after < landing < self.before and not barred >> course & 1:
                self.courses[sheet] = course
                self._take_out_rivals(sheet)
        self.table.work += WORDS_A_MOVE + self.count * self.count

    def allow(self, kind: int, courses: int) -> None:
        """Let this kind take only so many of its first courses."""
        every = -1
        self.useless[kind] |= every << courses

    def bar(self, kind: int, mask: array[int], shifted: array[int], shift: int) -> None:
        """Let two masks say where this kind cannot land. They begin behind `after`, the second at its cell `shift`."""
        for cell in range(len(mask)):
            self.barred[kind * self.period + (self.after + 1 + cell) % self.period] = mask[cell] | shifted[cell + shift]
        self.table.work += len(mask)

    def advance(self, moves: int, work: int) -> bool:
        """True when all sheets have a place. It stops when it has made `moves` in all, or the table has done `work`."""
        while True:
            out = 0
            sheet = 0
            for other in range(self.count):
                if self.courses[other] == _OUT:
                    out += 1
                    if self.dice.roll(out) == 0:
                        sheet = other
            if out == 0 or self.moves >= moves or self.table.work >= work:
                return out == 0
            self.moves += 1
            self.table.work += WORDS_A_MOVE
            self._place(self._slide(sheet))

    def _slide(self, sheet: int) -> int:
        """Like sheets can swap places, so any in a row of them may be the one that is out."""
        direction = 2 * self.dice.roll(2) - 1
        for _ in range(self.dice.roll(LONGEST_SLIDE + 1)):
            other = sheet + direction
            if not 0 <= other < self.count or self.kinds[other] != self.kinds[sheet]:
                break
            self.courses[sheet] = self.courses[other]
            self.landings[sheet] = self.landings[other]
            self.courses[other] = _OUT
            sheet = other
        return sheet

    def _place(self, sheet: int) -> None:
        self._open_cells(sheet)
        self._count_clashes(sheet)
        if not (self._choose(sheet, self.once) or self._choose(sheet, self.twice) or self._choose(sheet, self.thrice)):
            self.courses[self.dice.roll(self.count)] = _OUT
            return
        kind = self.kinds[sheet]
        course = self.courses[sheet]
        if self._meets_itself(kind, course):
            bit = 1
            self.useless[kind] |= bit << course
            self.courses[sheet] = _OUT
        else:
            self._take_out_rivals(sheet)

    def _take_out_rivals(self, sheet: int) -> None:
        kind = self.kinds[sheet]
        course = self.courses[sheet]
        landing = self.landings[sheet]
        for other in range(self.count):
            if other != sheet and self.courses[other] != _OUT:
                since = self._last_before(other, sheet)
                words = self._mask(other, kind).words
                if not since < landing < since + self.period or words[landing - since] >> course & 1:
                    self.courses[other] = _OUT

    def _last_before(self, other: int, sheet: int) -> int:
        """The landing of that repeat of `other` which is the last before `sheet`."""
        return self.landings[other] - (self.period if other > sheet else 0)

    def _open_cells(self, sheet: int) -> None:
        """Between the sheet's neighbours on the tray, and a little beyond each."""
        first = self.after
        stop = self.before
        for other in range(self.count):
            if self.courses[other] != _OUT:
                since = self._last_before(other, sheet)
                first = max(first, since - CELLS_A_SHEET)
                stop = min(stop, since + self.period + CELLS_A_SHEET)
        self.first = 0 if first == -NEVER else first + 1
        self.width = max(0, min(stop - self.first, self.period))

    def _count_clashes(self, sheet: int) -> None:
        kind = self.kinds[sheet]
        once = self.once
        twice = self.twice
        thrice = self.thrice
        width = self.width
        for cell in range(width):
            word = self.useless[kind] | self.barred[kind * self.period + (self.first + cell) % self.period]
            once[cell] = word
            twice[cell] = word
            thrice[cell] = word
        for other in range(self.count):
            if self.courses[other] == _OUT:
                continue
            words = self._mask(other, kind).words
            since = self._last_before(other, sheet) - self.first
            until = since + self.period
            offset = -since % self.period
            for cell in range(width):
                # To land out of order counts as a clash.
                word = words[offset + cell] if since < cell < until else -1
                thrice[cell] |= twice[cell] & word
                twice[cell] |= once[cell] & word
                once[cell] |= word
            self.table.work += width

    def _choose(self, sheet: int, mask: array[int]) -> bool:
        """Take a place that the mask allows. It lies at the edge of a gap, which leaves the rest in one piece."""
        best = NEVER
        for cell in range(self.width):
            earlier = mask[cell - 1] if cell else -1
            later = mask[cell + 1] if cell + 1 < self.width else -1
            edges = ~mask[cell] & (earlier | later)
            course = 0
            while edges:
                if edges & 1:
                    self.table.work += WORDS_A_CHOICE
                    draw = self.dice.roll(1 << 20) * (SHORT_COURSES + course)
                    if draw < best:
                        best = draw
                        self.courses[sheet] = course
                        self.landings[sheet] = self.first + cell
                edges >>= 1
                course += 1
        return best < NEVER

    def _meets_itself(self, kind: int, course: int) -> bool:
        if self.period > self.table.reach_cells:
            return False
        mask = self.table.beside(kind, course, kind)
        cell = self.table.reach_cells + self.period
        while cell < len(mask) and not mask[cell] >> course & 1:
            cell += self.period
        return cell < len(mask)

    def _mask(self, other: int, kind: int) -> _Folded:
        """Where the sheet `other` and its repeats keep this kind out, counted from its landing."""
        kinds = len(self.useless)
        key = (self.courses[other] * kinds + self.kinds[other]) * kinds + kind
        folded = self.folded.get(key)
        if folded is None:
            mask = self.table.beside(self.kinds[other], self.courses[other], kind)
            folded = self.folded[key] = _Folded(self.period)
            folded.wind(mask, self.table.reach_cells, self.period)
            self.table.work += len(mask) + 2 * self.period
        return folded
