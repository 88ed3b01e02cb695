"""One round of replanning for the sheets in the machine (the paper's §5.3), from diagnosis to a proposal."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from msgspec.structs import replace

from planner.manager.book import Book
from planner.manager.chain import Chain, OutOfTimeError, part
from planner.manager.effects import NewPlan, NewRoute, Replanned, Revoke
from planner.manager.pace import Pace
from planner.manager.records import Flight
from planner.manager.rules import Rules
from planner.manager.trays import Lane
from planner.manager.triage import Case, Key, Triage
from planner.model import Itinerary
from planner.search import NEVER, Progression, Regression

_TIME_BUDGETS = 3
"""A round may take as long as this many searches for new sheets."""


class Remedy(NamedTuple):
    lines: list[NewPlan | NewRoute | Revoke]
    flights: list[Flight]
    latest: int
    unfinished: bool
    """Time ran out, and another round could do more."""


class Rescue:
    def __init__(self, book: Book, rules: Rules) -> None:
        self._book, self._rules, self._plant = book, rules, book.plant
        resources = len(book.plant.machine.resources)
        self._forward, self._backward = Progression(resources), Regression(resources)
        self._too_slow: set[Key] = set()

    def attempt(
        self, lanes: dict[str, Lane], now: int, pace: Pace, spent: Callable[[], int], feeding: bool, revoke_all: bool
    ) -> Remedy:
        triage = Triage(self._book, self._rules, now, pace.reroute_floor(now), feeding, revoke_all, set(self._too_slow))
        allowed = _TIME_BUDGETS * self._book.policy.time_budget
        chain = Chain(triage, self._forward, self._backward, lambda: spent() > allowed)
        promoted: list[Key] = []
        cases: list[Case] = []
        try:
            while True:
                triage.run(lanes)
                cases = sorted(triage.cases, key=lambda case: (_rank(case.key, promoted), case.urgency))
                stuck = chain.solve(cases)
                if stuck is None:
                    break
                if stuck.goal == "purge" and stuck.key not in promoted and stuck is not cases[0]:
                    promoted.insert(0, stuck.key)
                else:
                    triage.failed.add(stuck.key)
        except OutOfTimeError:
            pass

        micros = spent()
        remedy = self._remedy(triage, cases, now + micros + self._book.policy.reroute_lead // 2, pace.delay)
        if remedy.unfinished and not remedy.lines:
            # Every round must get somewhere, so the case that used up this one settles for less in the next.
            self._too_slow |= triage.failed | {next((c for c in cases if c.result is None), cases[0]).key}
        elif not remedy.unfinished:
            self._too_slow.clear()
        if cases:
            pace.rerouted(micros)
        if remedy.lines:
            routed = {line.plan for line in remedy.lines if isinstance(line, NewRoute)}
            purged = sum(flight.plan in routed and not flight.wanted for flight in remedy.flights)
            revoked = sum(isinstance(line, Revoke) for line in remedy.lines)
            self._book.effects.append(Replanned(micros, len(routed) - purged, purged, revoked, len(triage.stranded)))
        return remedy

    def _remedy(self, triage: Triage, cases: list[Case], sent_by: int, delay: int) -> Remedy:
        """All that was found, less what is too late by now and what depended on that."""
        deadlines = {case: self._deadline(case, case.result) - delay for case in cases if case.result}
        revoked = [flight for flight in triage.revoked if flight.itinerary.start - delay >= sent_by]
        solved = [case for case, deadline in deadlines.items() if deadline >= sent_by]
        unfinished = len(solved) < len(cases)
        if len(revoked) < len(triage.revoked):
            solved = [case for case in solved if case.goal != "reprint"]
        if len(solved) < len(cases) or len(revoked) < len(triage.revoked):
            solved = self._compatible(solved, revoked)

        lines: list[NewPlan | NewRoute | Revoke] = [Revoke(flight.plan) for flight in revoked]
        flights = {flight.plan: replace(flight, wanted=False) for flight in triage.abandoned}
        for case in solved:
            assert case.result is not None
            if case.flight is None:
                plan = self._book.new_plan()
                lines.append(NewPlan(plan, case.job.name, case.seq, case.job.request(case.seq), case.result))
                flights[plan] = Flight(plan, case.job.name, case.seq, case.result)
            elif case.result != case.flight.itinerary:
                first = _first_change(case.flight.itinerary, case.result)
                lines.append(NewRoute(case.flight.plan, part(case.result, first, None)))
                flights[case.flight.plan] = replace(case.flight, itinerary=case.result, wanted=case.goal != "purge")
        latest = min([NEVER, *(deadlines[case] for case in solved), *(f.itinerary.start - delay for f in revoked)])
        return Remedy(lines, list(flights.values()), latest, unfinished)

    def _deadline(self, case: Case, new: Itinerary) -> int:
        """When the controller must have the change, if it has no delay."""
        if case.flight is None:
            return self._plant.deadline(new)
        if new == case.flight.itinerary:
            return NEVER
        return self._plant.deadline(part(new, _first_change(case.flight.itinerary, new), None))

    def _compatible(self, solved: list[Case], revoked: list[Flight]) -> list[Case]:
        """The results that fit beside the present plans of all other sheets, and behind the sheets ahead in line."""
        while True:
            changed = {case.flight.plan for case in solved if case.flight} | {flight.plan for flight in revoked}
            schedule = self._plant.new_schedule()
            unchanged = (flight.itinerary for plan, flight in self._book.flights.items() if plan not in changed)
            for itinerary in (*self._book.booked(), *unchanged):
                self._plant.occupy(schedule, itinerary)
            for case in solved:
                assert case.result is not None
                orphan = case.ahead is not None and case.ahead.goal != "keep" and case.ahead not in solved
                if orphan or not self._plant.occupy(schedule, case.result):
                    solved = [other for other in solved if other is not case]
                    break
            else:
                return solved


def _rank(key: Key, promoted: list[Key]) -> int:
    return promoted.index(key) if key in promoted else len(promoted)


def _first_change(old: Itinerary, new: Itinerary) -> int:
    ends = zip(old.actions, old.times[1:], new.actions, new.times[1:], strict=False)
    return next(i for i, (a, a_end, b, b_end) in enumerate(ends) if (a, a_end) != (b, b_end))
