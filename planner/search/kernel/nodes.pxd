cimport cython

from planner.search.kernel.arrays cimport i64
from planner.search.kernel.graph cimport Edge
from planner.search.kernel.schedule cimport Schedule
from planner.search.kernel.steps cimport Claim

cdef i64 KEPT_NODES


@cython.final
cdef class Node:
    cdef Node parent, way_down
    cdef Edge edge
    cdef bint applied
    cdef readonly i64 score, time, finish, landing, price, length, depth
    cdef i64 state, claim, choice, log_begin, log_end, use, last_use
    cdef i64 point, point_lo, point_hi, point_least, point_most
    cdef i64 start_point, start_offset, end_point, end_offset, goal_point, rest
    cdef readonly i64 least, most, major, minor, delay

    cdef (i64, i64, i64, i64) ends_of(self, Claim claim) noexcept
    cdef i64 to_landing(self, Schedule schedule, i64 point, i64 offset) noexcept
    cdef bint precedes(self, Node other) noexcept


@cython.final
cdef class OpenList:
    cdef list pool, heap
    cdef i64 lent
    cdef Node newest

    cdef clear(self)
    cdef Node new_node(self)
    @cython.locals(other=Node)
    cdef push(self, Node node)
    @cython.locals(node=Node, best=Node, child=Node, other=Node)
    cdef Node pop(self)
