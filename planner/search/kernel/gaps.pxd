cimport cython

from planner.search.kernel.arrays cimport Ints, i64
from planner.search.kernel.nodes cimport Node
from planner.search.kernel.schedule cimport Schedule
from planner.search.kernel.steps cimport Claim

cdef i64 FIRST_SHEET_POINT, NEVER


@cython.final
cdef class Gaps:
    cdef Schedule work
    cdef Ints finish_tails, landing_tails
    cdef i64 first_point, after, finish, landing
    cdef bint exclusive
    cdef i64 ring, begin_point, begin_offset, clear_point, clear_offset, earliest_begin, begin_to_clear, begin_to_landing
    cdef i64 goal_point, last_use, sheet, margin

    cdef reset(self)
    @cython.locals(begin=i64, begin_offset=i64, end=i64, end_offset=i64)
    cdef bint first_gap(self, Node node, Claim claim) noexcept
    cdef bint next_gap(self) noexcept
    cdef i64 _margin_to(self, i64 use) noexcept
    cdef bint _may_precede(self, i64 use) noexcept
    cdef bint _move_behind(self, i64 use) noexcept
    cdef bint _is_neighbour(self, i64 use, i64 point) noexcept
    cdef i64 _way_through(self, i64 origin, i64 first, i64 second, i64 target) noexcept
    cdef bint _bound_landings(self) noexcept
