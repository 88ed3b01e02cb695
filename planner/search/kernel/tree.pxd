cimport cython

from planner.search.kernel.arrays cimport i64
from planner.search.kernel.nodes cimport Node
from planner.search.kernel.schedule cimport Schedule
from planner.search.kernel.steps cimport Claim


@cython.final
cdef class Tree:
    cdef Schedule work
    cdef Node root, current
    cdef i64 owner

    cdef reset(self, Schedule base)
    cdef int begin_decision(self, Node node) except -1
    cdef int end_decision(self, Node node) except -1
    cdef int add_point(self, Node node, i64 lo, i64 hi, i64 least, i64 most) except -1
    @cython.locals(begin=i64, begin_offset=i64, end=i64, end_offset=i64)
    cdef int add_use(self, Node node, Claim claim) except -1
    cdef int move_to(self, Node goal) except -1
    cdef list steps(self)
    cdef int _undo(self, Node node) except -1
    cdef int _redo(self, Node node) except -1
