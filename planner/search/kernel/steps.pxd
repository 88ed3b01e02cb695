cimport cython

from planner.search.kernel.arrays cimport i64
from planner.search.kernel.resources cimport ResourceRule, Uptime
from planner.search.kernel.schedule cimport Schedule

cdef i64 ORIGIN


@cython.final
cdef class Claim:
    cdef ResourceRule rule
    cdef Uptime uptime
    cdef bint begins_at_end, ends_at_end
    cdef i64 begin_offset, end_offset, state, lead_least, lead_most, length


@cython.final
cdef class Step:
    cdef readonly i64 action, least, most, setup
    cdef list claims

    @cython.locals(claim=Claim)
    cdef i64 earliest(self, Schedule schedule, i64 time, bint rigid) noexcept
    @cython.locals(claim=Claim)
    cpdef bint occupy(self, Schedule schedule, i64 start, i64 end, i64 sheet) except -1
