"""One round of replanning for the sheets in the machine (the paper's §5.3), from diagnosis to a proposal."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

from msgspec.structs import replace

from planner.manager.constraints.routing import Routing
from planner.manager.effects import NewPlan, NewRoute, Replanned, Revoke
from planner.manager.lead_times import LeadTimes
from planner.manager.records import Flight
from planner.manager.recovery.case_planner import OutOfTimeError
from planner.manager.recovery.displacement import Displacement, part
from planner.manager.recovery.triage import Case, Key, Triage
from planner.manager.tracking.lanes import Lane
from planner.manager.tracking.tracker import Tracker
from planner.model import Itinerary
from planner.search import NEVER


class Remedy(NamedTuple):
    lines: list[NewPlan | NewRoute | Revoke]
    flights: list[Flight]
    latest: int
    unfinished: bool
    """Time ran out, and another round could do more."""


class Rescue:
    def __init__(self, tracker: Tracker, routing: Routing) -> None:
        self._tracker = tracker
        self._routing = routing
        self._plant = tracker.plant
        self._too_slow: set[Key] = set()
        self._warned: set[Key] = set()

    def attempt(
        self,
        lanes: dict[str, Lane],
        now: int,
        leads: LeadTimes,
        spent: Callable[[], int],
        feeding: bool,
        revoke_all: bool,
    ) -> Remedy:
        triage = Triage(self._tracker, self._routing, now, leads.reroute_floor(now), feeding, revoke_all)
        allowed = leads.reroute_budget
        displacement = Displacement(triage, lambda: spent() > allowed)
        failed = set(self._too_slow)
        with suppress(OutOfTimeError):
            triage.run(lanes, failed)
            while loser := displacement.solve():
                assert loser.key not in failed  # each key fails at most once, so a round ends
                failed.add(loser.key)
                triage.run(lanes, failed)

        micros = spent()
        cases = triage.cases
        sent_by = now + micros + self._tracker.policy.reroute_lead // 2
        remedy = self._remedy(triage, lanes, sent_by, leads.reroute_notice)
        if not remedy.unfinished:
            self._too_slow.clear()
            self._warned.clear()
        elif not remedy.lines and (slow := next((case for case in cases if case.result is None), None)):
            # One wasted round may be a stall of the host. A case that uses up two settles for less.
            key = slow.key
            self._too_slow |= failed | (self._warned & {key})
            self._warned.add(key)
        if triage.revoked or not all(case.sound for case in cases):
            leads.rerouted(micros)
        if remedy.lines:
            routed = {line.plan for line in remedy.lines if isinstance(line, NewRoute)}
            purged = sum(flight.plan in routed and not flight.wanted for flight in remedy.flights)
            revoked = sum(isinstance(line, Revoke) for line in remedy.lines)
            self._tracker.effects.append(Replanned(micros, len(routed) - purged, purged, revoked, len(triage.stranded)))
        return remedy

    def _remedy(self, triage: Triage, lanes: dict[str, Lane], sent_by: int, notice: int) -> Remedy:
        """All that was found, less what is too late by now and what depended on that."""
        cases = triage.cases
        deadlines = {case: self._deadline(case, case.result) - notice for case in cases if case.result}
        revoked = [flight for flight in triage.revoked if flight.itinerary.start - notice >= sent_by]
        solved = [case for case, deadline in deadlines.items() if deadline >= sent_by]
        unfinished = len(solved) < len(cases) or len(revoked) < len(triage.revoked)
        if len(revoked) < len(triage.revoked):
            solved = [case for case in solved if case.goal != "reprint"]
        if unfinished:
            solved = self._compatible(cases, solved, revoked)

        lines: list[NewPlan | NewRoute | Revoke] = [Revoke(flight.plan) for flight in revoked]
        given_up = [*triage.abandoned, *self._cut_off(lanes, solved, triage.stranded)]
        flights = {flight.plan: replace(flight, wanted=False) for flight in given_up if flight not in revoked}
        for case in solved:
            assert case.result is not None
            if case.flight is None:
                plan = self._tracker.new_plan()
                lines.append(NewPlan(plan, case.job.name, case.seq, case.job.sheets.request(case.seq), case.result))
                flights[plan] = Flight(plan, case.job.name, case.seq, case.result, stretch=case.stretch)
            elif case.result != case.flight.itinerary:
                first = _first_change(case.flight.itinerary, case.result)
                lines.append(NewRoute(case.flight.plan, part(case.result, first, None)))
                flights[case.flight.plan] = replace(case.flight, itinerary=case.result, wanted=case.goal != "purge")
        latest = min([NEVER, *(deadlines[case] for case in solved), *(f.itinerary.start - notice for f in revoked)])
        return Remedy(lines, list(flights.values()), latest, unfinished)

    def _cut_off(self, lanes: dict[str, Lane], solved: list[Case], stranded: list[Flight]) -> Iterator[Flight]:
        """Sheets that keep a plan which no longer fits behind the new plan of the sheet ahead, in time or colour."""
        results = {(case.job, case.seq): case for case in solved if case.goal != "purge"}
        facts = self._plant.facts
        colour = self._routing.colour
        for lane in lanes.values():
            for ahead, (job, seq, flight, _) in pairwise(lane.line):
                case = results.get((ahead.job, ahead.seq))
                if not (flight and case and case.result) or (job, seq) in results:
                    continue
                front = facts(flight.itinerary.actions).front
                back = facts(case.result.actions).back
                changed = job is case.job and not (case.flight and back == facts(case.flight.itinerary.actions).back)
                near = colour.near(back, job.options) if changed and front else None
                if (near is not None and front not in near) or (
                    flight.itinerary.end <= case.result.end and flight in stranded
                ):
                    yield flight

    def _deadline(self, case: Case, new: Itinerary) -> int:
        """When the controller must have the change, if it has no delay."""
        if case.flight is None:
            return self._plant.deadline(new)
        if new == case.flight.itinerary:
            return NEVER
        return self._plant.deadline(part(new, _first_change(case.flight.itinerary, new), None))

    def _compatible(self, cases: list[Case], solved: list[Case], revoked: list[Flight]) -> list[Case]:
        """The results that fit beside the present plans of all other sheets, and behind the sheets ahead in line."""
        flights = self._tracker.flights
        while True:
            changed = [case for case in solved if not (case.flight and case.result == case.flight.itinerary)]
            replaced = {case.flight.plan for case in changed if case.flight} | {flight.plan for flight in revoked}
            schedule = self._tracker.schedule(flights[plan].itinerary for plan in flights if plan not in replaced)
            dropped = set(cases).difference(solved)
            for case in cases:  # in this order, a sheet comes after those ahead of it in line
                if case.ahead in dropped or (
                    case.result and case in changed and not self._plant.occupy(schedule, case.result)
                ):
                    dropped.add(case)
            if dropped.isdisjoint(solved):
                return solved
            solved = [case for case in solved if case not in dropped]


def _first_change(old: Itinerary, new: Itinerary) -> int:
    ends = zip(old.actions, old.times[1:], new.actions, new.times[1:], strict=False)
    return next(i for i, (a, a_end, b, b_end) in enumerate(ends) if (a, a_end) != (b, b_end))
