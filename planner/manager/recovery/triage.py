"""Which sheets in the machine need a new plan, and with what goal (step 1 of the paper's §5.3).

Each tray's line is walked from the front. A sheet keeps its plan, or takes a detour round what is off, or follows a
sheet ahead whose plan may change. If it cannot reach its place, a reprint may. Otherwise the line ends there: the rest
are revoked or purged, and made again later.
"""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

from planner.manager.constraints.routing import Routing
from planner.manager.records import Flight, Stretch
from planner.manager.tracking.jobs import JobRun
from planner.manager.tracking.lanes import Lane, Slot
from planner.manager.tracking.tracker import Tracker
from planner.model import Itinerary
from planner.search import NEVER, Routes

Goal = Literal["keep", "follow", "detour", "reprint", "purge"]
"""A sheet that is to `keep` or `follow` has a sound plan, but may have to make way or to wait. If it cannot, one that
is to `keep` holds on to that plan. One that is to `follow` is given up, since a sheet ahead of it has no sound plan."""


class Key(NamedTuple):
    """One goal for one physical sheet. A reprint has plan 0."""

    goal: Goal
    job: str
    seq: int
    plan: int


@dataclass(eq=False)
class Case:
    goal: Goal
    job: JobRun
    seq: int
    flight: Flight | None
    tray: str | None = None
    stretch: Stretch = field(default_factory=Stretch)
    """For a reprint."""
    cut: int = 0
    """The first step that may change."""
    doom: int | None = None
    """The first step that would meet a module that is off."""
    ahead: Case | None = None
    behind: Case | None = None
    urgency: int = NEVER
    sound: bool = False
    """Its present plan serves the goal, if that still fits."""
    result: Itinerary | None = None
    """The whole itinerary, as things stand. At first that is the present one, if it is sound."""

    @property
    def has_way(self) -> bool:
        """Whether some route leads from a step that may still change to the goal, if no other sheet is in the way."""
        return self.flight is not None and self.cut < len(self.flight.itinerary.actions)

    @property
    def after(self) -> int:
        """When the last of the sheets ahead in line lands, as far as that is decided."""
        latest = -NEVER
        ahead = self.ahead
        while ahead:
            if ahead.result:
                latest = max(latest, ahead.result.end)
            ahead = ahead.ahead
        return latest

    @property
    def keeps_ends(self) -> bool:
        """Whether its result has the first and last step of its present plan, and so needs no more paper or room."""
        old = self.flight.itinerary.actions if self.flight else ()
        new = self.result.actions if self.result else ()
        return (old[:1], old[-1:]) == (new[:1], new[-1:])

    def pin(self) -> None:
        """Let neither its plan change, nor those of the sheets that must land before it."""
        case: Case | None = self
        while case and case.flight and case.goal == "keep":
            case.cut = len(case.flight.itinerary.actions)
            case = case.ahead

    @property
    def key(self) -> Key:
        goal = "detour" if self.goal == "follow" else self.goal
        return Key(goal, self.job.name, self.seq, self.flight.plan if self.flight else 0)


@dataclass
class Triage:
    """One round's diagnosis. It is `run` again whenever a goal has `failed`, and gives that sheet a lesser one."""

    tracker: Tracker
    routing: Routing
    now: int
    floor: int
    feeding: bool
    revoke_all: bool

    cases: list[Case] = field(default_factory=list)
    """In the order in which to plan them."""
    revoked: list[Flight] = field(default_factory=list)
    abandoned: list[Flight] = field(default_factory=list)
    """Beyond help, and given up now so that a reprint can take their place."""
    stranded: list[Flight] = field(default_factory=list)
    _failed: Collection[Key] = ()
    _durations: dict[tuple[Routes, str | None, frozenset[int]], Sequence[int]] = field(default_factory=dict)

    def run(self, lanes: dict[str, Lane], failed: Collection[Key]) -> None:
        self._failed = failed
        self.cases = []
        self.revoked = []
        self.abandoned = []
        self.stranded = []
        for flight in self.tracker.flights.values():
            if not flight.wanted:
                self._dispose_of(flight)
        free = [tray for tray, lane in lanes.items() if not lane.jobs]
        for tray, lane in lanes.items():
            if lane.line:
                goal = self._tray_for(tray, lane, free)
                free = [other for other in free if other != goal]
                self._take_line(goal, lane.line)
        self.cases.sort(key=lambda case: case.urgency)

    def first_open(self, flight: Flight) -> int:
        """The first step that starts late enough to be changed."""
        return bisect_left(flight.itinerary.times, self.floor, hi=len(flight.itinerary.actions))

    def routes(self, case: Case) -> tuple[Routes, list[int]]:
        """The graph for a case, and the goal states in it."""
        if case.tray is None:
            routes = self.routing.purge_routes()
            return routes, list(routes.goals.values())
        routes = self.routing.routes(case.job.sheets.request(case.seq))
        return routes, [routes.goals[case.tray]] if case.tray in routes.goals else []

    def banned(self, case: Case) -> frozenset[int]:
        """What is off, and what the levels rule out beside the other cases' results, unless it is planned already."""
        levels = self.tracker.levels
        own = case.flight.itinerary.actions if case.flight else ()
        changed = [c.result for c in self.cases if c is not case and c.result and not c.keeps_ends]
        request = None if case.tray is None else case.job.sheets.request(case.seq)
        banned = self.routing.modules.banned(self.floor) | levels.banned(request, changed).difference(own)
        # No unwanted sheet may pass through a finisher, where it would join another job's set.
        return banned | (self.routing.finishers.actions if request is None else self.routing.spare_finishers(request))

    def states(self, case: Case, routes: Routes) -> list[int]:
        """Where the sheet will be at the cut (step 3)."""
        assert case.flight is not None
        plant = self.tracker.plant
        actions = case.flight.itinerary.actions
        sheet = plant.after(self.routing.routes(case.job.sheets.request(case.seq)).blank, actions[: case.cut])
        return routes.matching(plant.machine.actions[actions[case.cut]].origin, sheet)

    # These note what is to be done.

    def _take_line(self, tray: str, line: list[Slot]) -> None:
        """Give each slot its case, from the front. From the first that has none, the sheets are disposed of."""
        last_fed = max((i for i, slot in enumerate(line) if slot.flight and not self._unfed(slot.flight)), default=-1)
        ahead: Case | None = None
        goals: set[Goal] = set()  # of the slots ahead
        for index, slot in enumerate(line):
            job, seq, flight, _ = slot
            case: Case | None
            if flight and job.canceled and not self.tracker.gathers(flight):
                self._dispose_of(flight)
                if flight not in self.stranded:
                    continue
                case = Case("keep", job, seq, flight, tray, result=flight.itinerary)
            elif case := self._case_in_line(slot, tray, ahead, goals, index < last_fed):
                self.cases.append(case)
            else:
                for behind in line[index:]:
                    if behind.flight:
                        self._dispose_of(behind.flight)
                break
            if case.goal == "reprint" and flight:
                self._dispose_of(flight)
                if not self._unfed(flight):
                    self.abandoned.append(flight)
            goals.add(case.goal)
            case.ahead = ahead
            if case.goal == "keep" and case.key in self._failed:
                case.pin()
            if ahead:
                ahead.behind = case
            ahead = case
        # A sheet is planned after those ahead of it in line, so they are as urgent as it is.
        while ahead and ahead.ahead:
            ahead.ahead.urgency = min(ahead.ahead.urgency, ahead.urgency)
            ahead = ahead.ahead

    def _dispose_of(self, flight: Flight) -> None:
        """Keep a sheet off the jobs' trays: revoke it, or send it to purge. Failing both, it is stranded."""
        if self._unfed(flight):
            self.revoked.append(flight)
            return
        doomed = self._doom(flight) is not None
        sound = not doomed and self.tracker.destination(flight.itinerary) in self.tracker.plant.machine.purge
        case = self._case("purge", Slot(self.tracker.jobs[flight.job], flight.seq, flight, flight.stretch), None, sound)
        if case.has_way and case.key not in self._failed:
            self.cases.append(case)
        elif not sound:
            self.stranded.append(flight)

    # These only answer questions.

    def _case_in_line(
        self, slot: Slot, tray: str, ahead: Case | None, goals: set[Goal], others_wait: bool
    ) -> Case | None:
        """How the slot is filled. None if the line ends here."""
        job, seq, flight, _ = slot
        # With no sheet in the machine behind it, a plan that is not yet fed can be revoked at no cost.
        spare = flight is not None and self._unfed(flight) and not others_wait
        if flight and spare and (self.revoke_all or Key("keep", job.name, seq, flight.plan) in self._failed):
            return None
        return self._own_way(slot, tray, ahead, goals, others_wait) or self._reprint(slot, tray, others_wait)

    def _own_way(self, slot: Slot, tray: str, ahead: Case | None, goals: set[Goal], others_wait: bool) -> Case | None:
        """How the sheet that is in the machine reaches its place. None if there is none, or it cannot."""
        flight = slot.flight
        if flight is None:
            return None
        hit = (
            self._doom(flight) is not None
            or self.tracker.destination(flight.itinerary) != tray
            or (ahead is not None and ahead.flight is not None and ahead.flight.itinerary.end >= flight.itinerary.end)
        )
        if not hit and goals <= {"keep"}:
            return self._case("keep", slot, tray, sound=True)
        # A sheet had better wait in the feeder than in the machine. But if sheets in the machine wait for it, it first
        # tries a detour, which saves the plans behind it.
        if self._unfed(flight) and ("reprint" in goals or (hit and not others_wait)):
            return None
        case = self._case("detour" if hit else "follow", slot, tray, sound=not hit)
        return case if (case.has_way or case.sound) and case.key not in self._failed else None

    def _reprint(self, slot: Slot, tray: str, others_wait: bool) -> Case | None:
        """A new sheet, fed at once. That is worth it only if sheets behind it are in the machine and may wait."""
        job, seq, flight, _ = slot
        case = Case("reprint", job, seq, None, tray, slot.stretch)
        allowed = self.feeding and not job.canceled and job.losses.get(seq, 0) < self.tracker.policy.max_tries
        may_wait = flight is None or self._unfed(flight) or job.waits_for_reprints
        return case if others_wait and allowed and may_wait and case.key not in self._failed else None

    def _tray_for(self, tray: str, lane: Lane, free: list[str]) -> str:
        """A job that has lost its way to its tray takes a free one, if none of its sheets has landed."""
        job, _, flight, _ = first = lane.line[0]
        if flight is None or job.done or job.options.tray or job.canceled or len(lane.jobs) > 1:
            return tray
        if self._doom(flight) is None or self.tracker.gathers(flight) or job.next_seq > len(lane.line) + 1:
            return tray
        suitable = self.routing.trays(job.options, job.sheets.kinds)
        others = [other for other in free if other in suitable and self.tracker.levels.room(other) >= len(lane.line)]
        return next((other for other in (tray, *others) if self._case("detour", first, other).has_way), tray)

    def _case(self, goal: Goal, slot: Slot, tray: str | None, sound: bool = False) -> Case:
        """The case of a sheet in the machine, with the step at which its new route would begin."""
        job, seq, flight, _ = slot
        assert flight is not None
        actions = flight.itinerary.actions
        times = flight.itinerary.times
        doom = self._doom(flight)
        first = self.first_open(flight)
        last = len(actions) - 1 if doom is None else doom
        case = Case(goal, job, seq, flight, tray, cut=len(actions), doom=doom, urgency=times[last], sound=sound)
        # A step whose set-up has begun can be kept or dropped, but not moved. So cut behind it, if that leaves a way.
        steps = self.tracker.plant.steps
        begun = [i + 1 for i in range(first, last) if times[i] < self.floor + steps[actions[i]].setup]
        if sound:
            case.cut = max([first, *begun])
            case.result = flight.itinerary
            return case
        cuts = (replace(case, cut=cut) for cut in (*begun[-1:], first) if cut <= last)
        return next(filter(self._leads_to_goal, cuts), case)

    def _leads_to_goal(self, case: Case) -> bool:
        assert case.flight is not None
        # A sheet that has entered a finisher is part of the set there, and must land to be reported with it.
        if case.goal == "purge" and self.routing.finishers.gathers(case.flight.itinerary.actions[: case.cut]):
            return False
        routes, goals = self.routes(case)
        banned = self.banned(case)
        key = (routes, case.tray, banned)
        if key not in self._durations:
            self._durations[key] = self.routing.durations(routes, banned, goals)
        return any(self._durations[key][state] < NEVER for state in self.states(case, routes))

    def _doom(self, flight: Flight) -> int | None:
        return self.routing.modules.doom(flight.itinerary, self.now)

    def _unfed(self, flight: Flight) -> bool:
        return flight.itinerary.start >= self.floor
