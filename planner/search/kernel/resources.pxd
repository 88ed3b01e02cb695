cimport cython

from planner.search.kernel.arrays cimport Ints, i64
from planner.search.kernel.schedule cimport Schedule

cdef i64 NEVER


cdef class ResourceRule:
    cdef i64 ring, margin
    cdef bint exclusive

    @cython.final
    cdef i64 margin_between(self, i64 sheet, i64 other) noexcept
    @cython.final
    cdef bint separate(self, Schedule schedule, i64 first, i64 second, i64 pause) except -1
    cdef bint order(self, Schedule schedule, i64 use) except -1
    cdef i64 earliest(self, Schedule schedule, i64 time, i64 length, bint rigid) noexcept


cdef class Stateful(ResourceRule):
    cdef i64 states, stamp
    cdef Ints changeovers, seen
    cdef bint shielded

    cdef bint order(self, Schedule schedule, i64 use) except -1
    cdef bint _shares(self, i64 a, i64 b) noexcept
    cdef bint _order_earlier(self, Schedule schedule, i64 use) except -1
    cdef bint _order_later(self, Schedule schedule, i64 use) except -1


cdef class Multi(ResourceRule):
    cdef i64 capacity

    cdef bint _in_turn(self, Schedule schedule, i64 first, i64 second) except -1
    cdef bint order(self, Schedule schedule, i64 use) except -1


cdef class Uptime(ResourceRule):
    cdef i64 period, count
    cdef Ints opens, closes

    cdef i64 opening(self, i64 window) noexcept
    cdef i64 closing(self, i64 window) noexcept
    cdef i64 first_window(self, i64 end) noexcept
    cdef i64 earliest(self, Schedule schedule, i64 time, i64 length, bint rigid) noexcept
