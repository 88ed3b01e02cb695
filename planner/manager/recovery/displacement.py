"""Plans for all cases that fit together, found by letting sheets displace each other.

Every sheet begins with its present plan, if that is sound. The first case without a plan takes the route that meets the
fewest others. Those that it meets lose their plans, and so do the sheets that would now land ahead of their turn. Each
looks for another in the same way. The toll for meeting a sheet rises whenever it is displaced, so two that want the
same spot soon try something else. If they do not, one of them gives up its goal.
"""

from __future__ import annotations

from array import array
from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Iterator

from planner.manager import tuning
from planner.manager.recovery.case_planner import CasePlanner
from planner.manager.recovery.triage import Case, Key, Triage
from planner.model import Itinerary
from planner.search import Schedule
from planner.search.kernel.timetable import FIRM, Timetable


class Displacement:
    """For one round."""

    def __init__(self, triage: Triage, expired: Callable[[], bool]) -> None:
        self._triage = triage
        self._tracker = triage.tracker
        self._plant = triage.tracker.plant
        self._planner = CasePlanner(triage, expired)
        self._found: dict[tuple[Key, int], Itinerary] = {}
        """The new plans, by goal and cut. They outlast a `solve`, so that the next need not begin again."""

    def solve(self) -> Case | None:
        """Give each of the triage's cases a `result`. If that fails, return the case that must give up its goal."""
        if all(case.sound for case in self._triage.cases):
            return None
        self._begin()
        tries: Counter[Case] = Counter()
        while case := next((case for case in self._triage.cases if case.result is None), None):
            tries[case] += 1
            met = self._plan(case)
            if met is None:
                self._displace(case)
                return case
            if met and tries[case] > tuning.TRIES_EACH:
                self._displace(case)
                return min([case, *met], key=lambda rival: (_stake(rival), -tries[rival]))
        return None

    def _begin(self) -> None:
        triage = self._triage
        plant = self._plant
        self._timetable = Timetable(plant.steps, len(plant.machine.resources))
        self._owners = {case: owner for owner, case in enumerate(triage.cases, 1)}
        self._tolls = array("q", [1]) * (len(triage.cases) + 1)
        for case, itinerary in self._beyond_change():
            first = max(0, bisect_left(itinerary.times, triage.floor - plant.linger) - 1)
            self._timetable.book(FIRM, itinerary, first, first, self._owners[case] if case else FIRM)
        found = self._found
        self._found = {}
        for case in triage.cases:
            if case.result:
                self._book(case, case.result)
            else:
                self._displace(case)
        for case in triage.cases:
            plan = found.get((case.key, case.cut))
            if plan and plan.end > case.after and self._keeps_colour(case, plan) and self._adopt(case, plan) is None:
                self._displace(case)

    def _plan(self, case: Case) -> list[Case] | None:
        """Find and adopt a plan. Return the cases that it met, or None if there is no plan."""
        if case.flight and not case.has_way:
            return None
        self._timetable.drop(self._owners[case])
        late_toll = tuning.LATE_TOLLS * self._tolls[self._owners[case.behind]] if case.behind in self._owners else 0
        plan = self._planner.through(case, self._owners[case], self._timetable, self._tolls, late_toll)
        if plan is None:
            return None
        if (met := self._adopt(case, plan)) is not None:
            return met
        # The sheet would clash with itself. The other search knows no tolls: the others keep their plans, or all yield.
        for yielding in (False, True):
            plan = self._planner.around(case, self._schedule_for(case, yielding))
            if plan and (met := self._adopt(case, plan)) is not None:
                return met
        return None

    def _adopt(self, case: Case, plan: Itinerary) -> list[Case] | None:
        """Book a plan, and displace the cases that it meets. Return those, or None if it meets what cannot yield."""
        owners = self._book(case, plan)
        if FIRM in owners:
            return None
        case.result = self._found[case.key, case.cut] = plan
        met = [self._triage.cases[owner - 1] for owner in sorted(owners)]
        for other in met:
            self._tolls[self._owners[other]] += 1
            self._displace(other)
        behind = case.behind
        while behind:
            if behind in self._owners and behind.result:
                in_colour = behind is not case.behind or self._keeps_colour(behind, behind.result)
                if behind.result.end <= plan.end or not in_colour:
                    self._displace(behind)
            behind = behind.behind
        return met

    def _displace(self, case: Case) -> None:
        case.result = None
        self._found.pop((case.key, case.cut), None)
        self._book(case, self._way_to_fork(case))

    def _book(self, case: Case, plan: Itinerary) -> set[int]:
        owner = self._owners[case]
        self._timetable.drop(owner)
        return self._timetable.book(owner, plan, case.cut, self._first_choice(plan, case.cut))

    # These only answer questions.

    def _schedule_for(self, case: Case, yielding: bool) -> Schedule:
        """All that is beyond change, and what the other cases claim."""
        schedule = self._plant.new_schedule()
        for other, itinerary in self._beyond_change():
            self._plant.occupy(schedule, itinerary, other is case)
        for other in self._triage.cases:
            if other is not case:
                self._plant.occupy(schedule, self._claim(other, yielding))
        return schedule

    def _beyond_change(self) -> Iterator[tuple[Case | None, Itinerary]]:
        """Each case with its steps before its cut, and all steps of the other sheets."""
        yield from ((None, itinerary) for itinerary in self._tracker.fixed(()))
        cases = {case.flight.plan: case for case in self._triage.cases if case.flight}
        revoked = {flight.plan for flight in self._triage.revoked}
        for plan, flight in self._tracker.flights.items():
            if plan not in revoked:
                case = cases.get(plan)
                yield case, part(flight.itinerary, 0, case.cut if case else None)

    def _way_to_fork(self, case: Case) -> Itinerary:
        """What a case without a plan is likely to need: its present way as far as it has no other."""
        if case.flight is None:
            return Itinerary((), ())
        old = case.flight.itinerary
        stop = len(old.actions) if case.doom is None else case.doom
        return part(old, 0, next((i for i in range(case.cut, stop) if self._plant.forks[old.actions[i]]), stop))

    def _claim(self, case: Case, yielding: bool) -> Itinerary:
        """The steps that the case has booked; if it is `yielding`, only those in which it has no choice."""
        plan = case.result or self._way_to_fork(case)
        return part(plan, case.cut, self._first_choice(plan, case.cut) if yielding else None)

    def _first_choice(self, itinerary: Itinerary, first: int) -> int:
        """The first step from `first` on at which the sheet could turn off, change speed, or stay in the feeder."""
        plant = self._plant
        actions = itinerary.actions
        for index in range(first, len(actions)):
            step = plant.steps[actions[index]]
            if not index or plant.forks[actions[index]] or step.least < step.most:
                return index
        return len(actions)

    def _keeps_colour(self, case: Case, plan: Itinerary) -> bool:
        if case.job.options.max_delta_e is None:
            return True
        banned = self._planner.banned(case) - self._triage.routing.modules.last_start.keys()
        return banned.isdisjoint(plan.actions[case.cut :])


def _stake(case: Case) -> int:
    """How much is lost if the case gives up. One that can fall back on its present plan loses nothing."""
    if case.sound and case.goal != "follow":
        return 0
    return 1 + ("detour", "follow", "reprint", "purge").index(case.goal)


def part(itinerary: Itinerary, first: int, stop: int | None) -> Itinerary:
    """Steps `first` up to `stop`."""
    return Itinerary(itinerary.actions[first:stop], itinerary.times[first : None if stop is None else stop + 1])
