cimport cython

from planner.search.kernel.arrays cimport Ints, i64
from planner.search.kernel.packing cimport Dice
from planner.search.kernel.resources cimport Multi, ResourceRule, Stateful
from planner.search.kernel.steps cimport Claim, Step

cdef i64 NEVER, _NONE, _ARC, _DECISION, WORDS_A_DILEMMA, WORDS_A_PAIR, WORDS_AN_ARC


@cython.final
@cython.no_gc
cdef class _Dilemma:
    cdef i64 own_late, other_early, other_late, own_early, behind, ahead, spared


@cython.final
cdef class Fitting:
    cdef readonly list routes
    cdef list marks, dilemmas, limited
    cdef Ints arcs, decisions, times, reasons, guide
    cdef Dice dice
    cdef i64 arcs_end, given_end, decisions_end, guide_period, period, limit, straying, broken_repeat
    cdef readonly i64 points, work
    cdef readonly bint exhausted
    cdef readonly object solution

    @cython.locals(point=i64)
    cpdef restart(self, i64 least, i64 limit, list guide, i64 guide_period, i64 straying)
    cpdef advance(self, i64 work)
    @cython.locals(step=Step, offset=i64)
    cdef list _add_sheet(self, list steps, tuple route)
    @cython.locals(step=Step, claim=Claim)
    cdef _list_uses(self, list steps)
    @cython.locals(rule=ResourceRule, last=_Dilemma, own=list)
    cdef list _list_dilemmas(self, uses)
    @cython.locals(stateful=Stateful, margin=i64, behind=i64, ahead=i64)
    cdef list _alternatives(self, ResourceRule rule, first, second)
    @cython.locals(
        times=Ints, dilemma=_Dilemma, index=i64, chosen=i64, most=i64, behind=i64, ahead=i64, repeat=i64, move=i64
    )
    cdef i64 _most_broken(self) noexcept
    @cython.locals(times=Ints, shift=i64, behind=i64, ahead=i64)
    cdef i64 _first_side(self, _Dilemma dilemma, i64 repeat) noexcept
    @cython.locals(spared=i64)
    cdef _take_side(self, _Dilemma dilemma, i64 repeat, i64 side)
    cdef _decide(self, i64 dilemma, i64 other_way)
    @cython.locals(at=i64)
    cdef _back_up(self)
    @cython.locals(rule=Multi)
    cdef bint _keep_capacities(self) except -1
    @cython.locals(point=i64)
    cdef list _itineraries(self)
    cdef _add_arc(self, i64 source, i64 target, i64 weight, i64 repeats)
    @cython.locals(point=i64, weight=i64, repeats=i64, at=i64)
    cdef bint _solve(self) except -1
    @cython.locals(times=Ints, arcs=Ints, reasons=Ints, point=i64, moved=i64, at=i64, time=i64, hops=i64, zero=i64)
    cdef i64 _relax(self) noexcept
