cimport cython

from planner.search.kernel.arrays cimport i64
from planner.search.kernel.resources cimport Multi, ResourceRule, Stateful, Uptime
from planner.search.kernel.steps cimport Claim, Step

cdef i64 NEVER


@cython.final
@cython.no_gc
cdef class Allocation:
    cdef i64 ring, begin, end, state, sheet, owner


@cython.final
@cython.no_gc
cdef class Clash:
    cdef i64 owner, before, after
    cdef bint end_is_before, end_is_after


@cython.final
cdef class Timetable:
    cdef list steps, rings, found
    cdef dict booked
    cdef readonly i64 last_end
    cdef i64 sheet, unnamed

    @cython.locals(
        own=list, index=i64, step=Step, start=i64, end=i64, claim=Claim, clash=Clash, use=Allocation
    )
    cpdef set book(self, i64 owner, object itinerary, i64 first, i64 firm, i64 sheet=*)
    @cython.locals(use=Allocation)
    cpdef drop(self, i64 owner)
    @cython.locals(claim=Claim)
    cdef list clashes(self, i64 sheet, Step step, i64 start_lo, i64 start_hi, i64 end_lo, i64 end_hi)
    @cython.locals(ring=list, other=Allocation)
    cdef _find(self, Claim claim, i64 begin_lo, i64 begin_hi, i64 end_lo, i64 end_hi)
    @cython.locals(window=i64)
    cdef _find_down_times(self, Claim claim, Uptime uptime, i64 begin, i64 end)
    @cython.locals(other=Allocation)
    cdef _find_other_states(self, Claim claim, Stateful rule, i64 begin, i64 end)
    @cython.locals(other=Allocation, margin=i64)
    cdef _find_overtaking(self, Claim claim, i64 begin_lo, i64 begin_hi, i64 end_lo, i64 end_hi)
    @cython.locals(other=Allocation, newest=Allocation)
    cdef _find_full_times(self, Claim claim, Multi rule, i64 begin, i64 end)
    cdef _keep_away(self, i64 owner, bint at_end, i64 time, i64 margin)
    cdef _keep_out(self, Claim claim, i64 owner, i64 since, i64 until)
