"""The search for one case's new itinerary, within the limits of its job and its place in line."""

from __future__ import annotations

from array import array
from collections.abc import Callable

from planner.manager import tuning
from planner.manager.recovery.triage import Case, Triage
from planner.model import Itinerary
from planner.search import NEVER, ORIGIN, Progression, Regression, Routes, Schedule, Table, Terms
from planner.search.kernel.interval_search import IntervalSearch, LandingTimes
from planner.search.kernel.timetable import Timetable


class OutOfTimeError(Exception):
    pass


class CasePlanner:
    """For one round. A search raises `OutOfTimeError` once the round's time has `expired`."""

    def __init__(self, triage: Triage, expired: Callable[[], bool]) -> None:
        self._triage = triage
        self._expired = expired
        self._tracker = triage.tracker
        self._routing = triage.routing
        self._plant = triage.tracker.plant
        self._nodes = self._tracker.policy.node_budget // 2 + tuning.REROUTE_EXTRA_NODES
        self._guides: dict[tuple[Routes, str | None, Terms], tuple[Table, int]] = {}

    def through(
        self, case: Case, owner: int, timetable: Timetable, tolls: array[int], late_toll: int
    ) -> Itinerary | None:
        """The plan that pays the least tolls. It pays `late_toll` if it lands after the sheet behind it in line."""
        triage = self._triage
        routes, goals, terms = self._task(case)
        key = (routes, case.tray, terms)
        if key not in self._guides:
            table = self._routing.tables.exact(routes, terms, goals)
            self._guides[key] = table, self._time_to_finish(table)
        table, time_to_finish = self._guides[key]

        not_before = max(triage.floor, case.after + 1)
        due = case.behind.result.end - 1 if case.behind and case.behind.result else NEVER
        horizon = max(not_before, timetable.last_end, *self._routing.modules.first_start.values()) + time_to_finish
        landing = LandingTimes(not_before, min(not_before + tuning.LANDING_SLACK, due), due, late_toll, horizon)
        search = IntervalSearch(timetable, tolls, routes.graph, terms, table, triage.floor, landing, owner)
        if case.flight:
            start = case.flight.itinerary.times[case.cut]
            search.begin(triage.states(case, routes), start, start)
        else:
            search.begin(routes.graph.starts, triage.floor, horizon)
        return self._whole(case, search.advance(self._nodes, self._expired))

    def around(self, case: Case, schedule: Schedule) -> Itinerary | None:
        """A plan that fits into the schedule. This search is slower, but also keeps a sheet clear of itself."""
        triage = self._triage
        resources = len(self._plant.machine.resources)
        routes, goals, terms = self._task(case)
        table = self._routing.tables.exact(routes, terms, goals if case.flight else None)
        search: Progression | Regression
        if case.flight:
            search = Progression(resources)
            states = triage.states(case, routes)
            start = case.flight.itinerary.times[case.cut]
            search.begin(schedule, routes.graph, terms, table, triage.floor, states, start, case.after + 1, NEVER)
        else:
            search = Regression(resources)
            ends = [(goal, ORIGIN, case.after + 1) for goal in goals]
            search.begin(schedule, routes.graph, terms, table, triage.floor, ends, True)
        search.exact_nodes = self._nodes // tuning.REROUTE_EXACT_DIVISOR
        found = search.advance(self._nodes, NEVER, self._expired) is not None
        return self._whole(case, search.placed().itinerary(search.work) if found else None)

    def banned(self, case: Case) -> frozenset[int]:
        """What is off, and the prints that would break the job's colour limits toward either neighbour."""
        routing = self._routing
        job = case.job
        facts = self._plant.facts
        if case.tray is None:
            return self._triage.banned(case)
        off = routing.modules.banned(self._triage.floor)
        ahead = case.ahead
        behind = case.behind
        back = job.back_engine if case.seq == job.done + 1 else None
        if ahead and ahead.job is job and ahead.result:
            back = facts(ahead.result.actions).back
        front = None
        if behind and behind.job is job and behind.flight:
            front = facts(behind.flight.itinerary.actions[: behind.cut if behind.goal == "detour" else None]).front
        near = (routing.colour.near(engine, job.options) for engine in (back, front))
        banned = self._triage.banned(case) | routing.colour.banned(job.options.engines, *near)
        if front is not None:
            return banned
        foreseen = routing.banned(
            job.options, job.sheets.request(case.seq), [case.tray], off, back, job.following(case.seq)
        )
        # A sound plan may stay as it is, whatever has become known of the next sheets since it was sent.
        return banned | foreseen.difference(case.flight.itinerary.actions if case.flight and case.sound else ())

    def _task(self, case: Case) -> tuple[Routes, list[int], Terms]:
        if self._expired():
            raise OutOfTimeError
        pricing = self._tracker.pricing(case.job, (), self._triage.now)
        return *self._triage.routes(case), self._routing.terms(pricing, self.banned(case))

    def _time_to_finish(self, table: Table) -> int:
        """More than any sheet needs to land, once the machine is empty."""
        plant = self._plant
        longest = max([0, *(time for time in table.time if time < NEVER)])
        setup = max(step.setup for step in plant.steps)
        return plant.linger + setup + tuning.HORIZON_ROUTES * (longest + plant.periods)

    def _whole(self, case: Case, tail: Itinerary | None) -> Itinerary | None:
        if tail is None and self._expired():
            raise OutOfTimeError
        if tail is None or case.flight is None:
            return tail
        old = case.flight.itinerary
        return Itinerary(old.actions[: case.cut] + tail.actions, old.times[: case.cut] + tail.times)
