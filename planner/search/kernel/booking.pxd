cimport cython

from planner.search.kernel.arrays cimport Ints, i64
from planner.search.kernel.graph cimport Terms
from planner.search.kernel.resources cimport Uptime
from planner.search.kernel.schedule cimport Schedule
from planner.search.kernel.steps cimport Claim, Step

cdef i64 FINISH, NEVER


@cython.final
cdef class Booking:
    cdef readonly tuple actions
    cdef list steps
    cdef Terms terms
    cdef i64 count
    cdef readonly i64 length, landing, start, end
    cdef readonly object price
    cdef Ints points, offsets, times

    cpdef take_times(self, Schedule schedule)
    cpdef placed(self, Schedule schedule)


@cython.final
cdef class Booker:
    cdef readonly Schedule schedule
    cdef Ints booked_at

    cpdef reset(self, Schedule fixed, i64 collected)
    @cython.locals(step=Step, claim=Claim, index=i64)
    cpdef bint book(self, Booking booking, i64 floor, i64 after_point, i64 after_offset) except -1
    @cython.locals(step=Step, least=i64, most=i64, offset=i64, index=i64)
    cdef bint _add_steps(self, Booking booking, i64 floor) except -1
    cdef void _mark(self, Booking booking, i64 index, i64 point, i64 offset) noexcept
    @cython.locals(uptime=Uptime, first=i64, last=i64)
    cdef bint _add_claim(self, Booking booking, i64 index, Claim claim) except -1
    cdef bint _is_later(self, i64 use, i64 since, i64 until) noexcept
