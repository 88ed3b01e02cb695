cimport cython

from planner.search.kernel.arrays cimport Ints, i64
from planner.search.kernel.network cimport Network

cdef i64 FIRST_SHEET_POINT, NEVER, ORIGIN, _NOBODY


cdef class Schedule(Network):
    cdef readonly i64 collected, resources, holds
    cdef Ints owner, least, most
    cdef Ints earlier, later, begin_point, begin_offset, end_point, end_offset, state, sheet

    cdef i64 add_sheet_point(self, i64 lo, i64 hi, i64 owner, i64 least, i64 most) except -1
    cdef i64 span(self, i64 a, i64 b) noexcept
    cpdef i64 time(self, i64 point) noexcept
    cpdef i64 next_sheet(self) noexcept
    cdef i64 insert(
        self, i64 after, i64 begin, i64 begin_offset, i64 end, i64 end_offset, i64 state, i64 sheet
    ) except -1
    cdef void remove_last(self) noexcept
    cdef bint separate(self, i64 first, i64 second, i64 pause) except -1
    cdef bint begin_in_order(self, i64 first, i64 second, i64 pause) except -1
    cdef bint end_in_order(self, i64 first, i64 second, i64 pause) except -1
    cpdef collect(self, i64 count, i64 horizon)
    cpdef i64 idle_from(self) noexcept
    cpdef i64 frontier(self, i64 since) noexcept
    cpdef i64 overtaken(self, i64 first_hold) noexcept
    cpdef copy_from(self, Schedule other)
    @cython.locals(block=Ints)
    cdef _reserve_points(self, i64 size)
    @cython.locals(block=Ints)
    cdef _reserve_uses(self, i64 size)
