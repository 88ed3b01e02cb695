cimport cython

from planner.search.arrays cimport i64
from planner.search.graph cimport Edge

cdef i64 _KEPT_NODES


@cython.final
cdef class Node:
    cdef Node parent
    cdef Edge edge
    cdef bint applied
    cdef readonly i64 score, time, finish, landing, price, length, depth
    cdef i64 state, claim, choice, log_begin, log_end, point, point_lo, point_hi, hold, last_hold
    cdef i64 start_point, start_offset, end_point, end_offset, goal_point, rest
    cdef readonly i64 least, most, major, minor, delay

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
