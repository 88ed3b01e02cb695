cimport cython

from planner.search.kernel.timetable cimport Clash, Timetable
from planner.search.kernel.arrays cimport Ints, i64
from planner.search.kernel.graph cimport Edge, Graph, Table, Terms
from planner.search.kernel.steps cimport Step

cdef i64 CLOCK_EVERY, FIRM, NEVER, WIDEST_INTERVAL


@cython.final
@cython.no_gc
cdef class Arrival:
    cdef Arrival parent
    cdef Edge edge
    cdef i64 state, start_lo, start_hi, lo, hi, tolls, met, major, minor
    cdef i64 penalty, score, landing, too_soon, price, rest

    @cython.locals(new=Arrival)
    cdef Arrival copy(self)
    cdef bint limit(self, bint at_end, i64 lo, i64 hi) noexcept
    cdef bint precedes(self, Arrival other) noexcept


@cython.final
cdef class IntervalSearch:
    cdef Timetable timetable
    cdef Ints tolls
    cdef Graph graph
    cdef Terms terms
    cdef Table table
    cdef list open, tried
    cdef i64 sheet, floor, not_before, soon_enough, due, late_toll, horizon

    @cython.locals(state=i64)
    cpdef begin(self, list states, i64 lo, i64 hi)
    @cython.locals(expanded=i64, node=Arrival, edges=list, edge=Edge)
    cpdef advance(self, i64 budget, object expired)
    @cython.locals(tried=list, other=Arrival, index=i64, hi=i64)
    cdef bint _keep_untried(self, Arrival node) except -1
    @cython.locals(node=Arrival, clash=Clash, pieces=list, whole=list)
    cdef _take(self, Arrival parent, Edge edge)
    cdef _split(self, Arrival node, Clash clash, list pieces)
    cdef _push(self, Arrival node)
    @cython.locals(time=i64)
    cdef _itinerary(self, Arrival node)
