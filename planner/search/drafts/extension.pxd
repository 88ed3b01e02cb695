cimport cython

from planner.search.kernel.arrays cimport i64
from planner.search.drafts.draft cimport Draft
from planner.search.kernel.graph cimport Table, Terms
from planner.search.kernel.nodes cimport Node
from planner.search.kernel.regression cimport Regression

cdef i64 FINISH, NEVER
cdef i64 CROWD, EXACT_NODES, FINAL_TRY_NODES, LAST_RESORT_NODES, NARROW_CROWD, NODES_A_DRAFT
cdef double DELAY_CHARGE, LENGTH_CHARGE, LENGTH_WASTE, SLACK


@cython.final
cdef class Extension:
    cdef object _plant, _task, _limits, _best_score
    cdef Regression _search
    cdef list _spare
    cdef bint _wide, _full, _foresight
    cdef i64 _shortest
    cdef readonly i64 nodes, extended
    cdef readonly bint optimal

    @cython.locals(terms=Terms, table=Table, node=Node)
    cpdef Draft first_plan(self, Draft draft)
    @cython.locals(draft=Draft, twin=Draft, terms=Terms, table=Table)
    cpdef list other_plans(self, list drafts, Draft first, str tray)
    cdef Node _any_plan(self, Draft draft, Terms terms)
    @cython.locals(point=object)
    cdef _begin(self, Draft draft, Terms terms, Table table, i64 floor, i64 exact_nodes, i64 crowd)
    cdef Node _advance(self, i64 nodes, i64 worst, object expired)
    @cython.locals(draft=Draft, landings=object)
    cdef Draft _child(self, Draft parent, Node node, Terms terms)
    cdef Draft _store(self, Draft draft, Draft parent)
