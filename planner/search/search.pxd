cimport cython

from planner.search.arrays cimport Ints, i64
from planner.search.graph cimport Edge, Graph, Table, Terms
from planner.search.nodes cimport Node, OpenList
from planner.search.resources cimport Uptime
from planner.search.schedule cimport Schedule
from planner.search.steps cimport Claim

cdef i64 CHARGE_BITS, FINISH, FIRST_SHEET_POINT, NEVER, _CLOCK_EVERY, _VISIT_SLOTS, _SPARE_DEPTH, _DEPTH_A_STATE, _SPARE_PERIODS


cdef class Search:
    cdef readonly Schedule work
    cdef OpenList open
    cdef Node root, current
    cdef list path
    cdef Graph graph
    cdef Terms terms
    cdef Table table
    cdef i64 floor, idle, first_point, stamp
    cdef Ints finish_tails, landing_tails, visits
    cdef readonly i64 expanded
    cdef public i64 exact_nodes, crowd, length_charge, delay_charge
    cdef readonly bint pruned, exhausted

    cdef reset(self, Schedule base, Graph graph, Terms terms, Table table, i64 floor)
    cpdef Node advance(self, i64 budget, i64 worst, object expired)
    cdef _branch_steps(self, Node node)
    cdef bint _enter(self, Node node) except -1
    cdef bint _is_goal(self, Node node) except -1
    cdef void _rank(self, Node node, i64 finish, i64 landing) noexcept
    cdef i64 _restore_point(self, Node node) except -1
    cdef Node _child(self, Node parent)
    cdef Node _step_child(self, Node parent, Edge edge, i64 state)
    cdef i64 _add_point(self, Node node, i64 lo, i64 hi) except -1
    cdef bint _bound_start(self, Node node, Edge edge, i64 earliest) except -1
    cdef bint _crowded(self, Node node) except -1
    cdef _branch_claim(self, Node node, Claim claim)
    cdef bint _may_precede(self, Node node, i64 point, i64 offset, i64 hold) noexcept
    cdef bint _may_follow(self, Node node, i64 point, i64 offset, i64 theirs, i64 their_offset) noexcept
    cdef _push_gap(self, Node parent, i64 after, i64 ring, i64 landing, i64 clears)
    cdef _push_window(self, Node parent, Uptime uptime, i64 window, i64 to_landing)
    cdef bint _place(self, Node node, Claim claim) except -1
    cdef i64 _insert(self, Node node, Claim claim) except -1
    cdef bint _apply(self, Node node) except -1
    cdef _move_to(self, Node goal)
    cdef _undo(self, Node node)
    cdef _redo(self, Node node)
    cdef list _steps(self)
