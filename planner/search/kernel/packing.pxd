cimport cython

from planner.search.kernel.arrays cimport Ints, i64
from planner.search.kernel.clash_table cimport ClashTable

cdef i64 NEVER, _OUT, CELLS_A_SHEET, LONGEST_SLIDE, SHORT_COURSES, WORDS_A_CHOICE, WORDS_A_MOVE


@cython.final
cdef class Dice:
    cdef i64 seed

    cdef i64 roll(self, i64 below) noexcept


@cython.final
@cython.no_gc
cdef class _Folded:
    cdef Ints words

    @cython.locals(cell=i64, index=i64)
    cdef wind(self, Ints mask, i64 reach_cells, i64 period)


@cython.final
cdef class Packing:
    cdef readonly ClashTable table
    cdef dict folded
    cdef Ints kinds, barred, useless, once, twice, thrice
    cdef readonly Ints courses, landings
    cdef Dice dice
    cdef i64 count, first, width
    cdef readonly i64 period, moves
    cdef public i64 after, before

    @cython.locals(sheet=i64, landing=i64, course=i64)
    cpdef put(self, list courses, list landings)
    @cython.locals(every=i64)
    cpdef allow(self, i64 kind, i64 courses)
    @cython.locals(cell=i64)
    cpdef bar(self, i64 kind, Ints mask, Ints shifted, i64 shift)
    @cython.locals(out=i64, sheet=i64, other=i64)
    cpdef bint advance(self, i64 moves, i64 work) except -1
    @cython.locals(direction=i64, other=i64)
    cdef i64 _slide(self, i64 sheet) noexcept
    @cython.locals(bit=i64)
    cdef _place(self, i64 sheet)
    @cython.locals(other=i64, words=Ints)
    cdef _take_out_rivals(self, i64 sheet)
    cdef i64 _last_before(self, i64 other, i64 sheet) noexcept
    @cython.locals(first=i64, stop=i64, other=i64)
    cdef void _open_cells(self, i64 sheet) noexcept
    @cython.locals(
        once=Ints, twice=Ints, thrice=Ints, words=Ints, word=i64, cell=i64, other=i64, since=i64, until=i64, offset=i64
    )
    cdef _count_clashes(self, i64 sheet)
    @cython.locals(best=i64, cell=i64, earlier=i64, later=i64, edges=i64, course=i64, draw=i64)
    cdef bint _choose(self, i64 sheet, Ints mask) noexcept
    @cython.locals(mask=Ints, cell=i64)
    cdef bint _meets_itself(self, i64 kind, i64 course) except -1
    @cython.locals(kinds=i64, key=i64, folded=_Folded, mask=Ints)
    cdef _Folded _mask(self, i64 other, i64 kind)
