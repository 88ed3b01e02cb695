cimport cython

from planner.search.kernel.arrays cimport Ints, i64
from planner.search.kernel.timetable cimport Clash, Timetable

cdef i64 NEVER, WORDS_A_CLASH


@cython.final
cdef class ClashTable:
    cdef list steps
    cdef dict known
    cdef readonly list courses
    cdef i64 resources
    cdef readonly i64 cell, reach_cells
    cdef public i64 work

    cdef Ints beside(self, i64 kind, i64 course, i64 other_kind)
    @cython.locals(
        timetable=Timetable, mask=Ints, course=i64, index=i64, actions=tuple, times=tuple, start=i64, end=i64, clash=Clash
    )
    cpdef Ints among(self, list sheets, i64 kind, i64 since, i64 cells)
    cpdef bar_before(self, Ints mask, i64 course, i64 time)
    @cython.locals(first=i64, stop=i64, bit=i64, cell=i64)
    cdef mark(self, Ints mask, i64 course, i64 after, i64 before)
