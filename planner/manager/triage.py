"""Which sheets in the machine need a new plan, and with what goal (step 1 of the paper's §5.3)."""

from __future__ import annotations

from bisect import bisect_left
from dataclasses import dataclass, field

from planner.manager.book import Book
from planner.manager.concessions import Concessions, Goal, Key
from planner.manager.jobs import JobRun
from planner.manager.records import Flight
from planner.manager.rules import Rules
from planner.manager.trays import Lane, Slot
from planner.model import Itinerary
from planner.search import NEVER, Routes


@dataclass(eq=False)
class Case:
    goal: Goal
    job: JobRun
    seq: int
    flight: Flight | None
    tray: str | None = None
    cut: int = 0
    """The first step that may change."""
    doom: int | None = None
    """The first step that would meet a module that is off."""
    ahead: Case | None = None
    behind: Case | None = None
    urgency: int = NEVER
    sound: bool = False
    """Its present plan serves the goal, if that still fits."""
    patron: Key | None = None
    """The case to which it yields, or to which a sheet ahead of it in line does."""
    result: Itinerary | None = None
    """The whole itinerary, once it is decided."""

    @property
    def key(self) -> Key:
        goal = "detour" if self.goal == "follow" else self.goal
        return Key(goal, self.job.name, self.seq, self.flight.plan if self.flight else 0)


@dataclass
class Triage:
    """One round's diagnosis. It is `run` again after each concession."""

    book: Book
    rules: Rules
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
    harmful: Key | None = None
    """A case whose help would strand another sheet."""
    _concessions: Concessions = field(default_factory=Concessions)
    _reach: dict[tuple[Routes, str | None, frozenset[int]], list[bool]] = field(default_factory=dict)

    def run(self, lanes: dict[str, Lane], concessions: Concessions) -> None:
        self._concessions, self.harmful = concessions, None
        self.cases, self.revoked, self.abandoned, self.stranded = [], [], [], []
        for flight in self.book.flights.values():
            if not flight.wanted:
                self._discard(flight, concessions.yielding.get(flight.plan))
        free = [tray for tray, lane in lanes.items() if not lane.jobs]
        for tray, lane in lanes.items():
            if lane.line:
                self._line(self._tray_for(tray, lane, free), lane.line)
        self.cases.sort(key=lambda case: case.urgency)

    def first_open(self, flight: Flight) -> int:
        """The first step that starts late enough to be changed."""
        return bisect_left(flight.itinerary.times, self.floor, hi=len(flight.itinerary.actions))

    def routes(self, case: Case) -> tuple[Routes, list[int]]:
        """The graph for a case, and the goal states in it."""
        if case.tray is None:
            routes = self.rules.purge_routes()
            return routes, list(routes.goals.values())
        routes = self.rules.routes(case.job.request(case.seq))
        return routes, [routes.goals[case.tray]] if case.tray in routes.goals else []

    def states(self, case: Case, routes: Routes) -> list[int]:
        """Where the sheet will be at the cut (step 3)."""
        assert case.flight is not None
        plant, actions = self.book.plant, case.flight.itinerary.actions
        sheet = plant.after(self.rules.routes(case.job.request(case.seq)).blank, actions[: case.cut])
        return routes.matching(plant.machine.actions[actions[case.cut]].origin, sheet)

    def _line(self, tray: str, line: list[Slot]) -> None:
        last_fed = max((i for i, slot in enumerate(line) if slot.flight and not self._unfed(slot.flight)), default=-1)
        ahead: Case | None = None
        patron: Key | None = None
        shaken = False
        for index, (job, seq, flight) in enumerate(line):
            case: Case | None
            if flight and not shaken and (patron := self._concessions.yielding.get(flight.plan)):
                shaken = True
            if flight and job.canceled:
                if self._discard(flight):
                    continue
                case = Case("keep", job, seq, flight, tray)
            elif self.revoke_all and index > last_fed:
                case = None
            else:
                case = self._diagnose(Slot(job, seq, flight), tray, ahead, shaken, others_wait=index < last_fed)
            if case is None:
                for slot in line[index:]:
                    if slot.flight:
                        self._discard(slot.flight, patron)
                break
            if case.goal == "keep" and flight:
                case.result = flight.itinerary
            else:
                shaken = True
                self._add(case, patron)
            case.ahead = ahead
            if ahead:
                ahead.behind = case
            ahead = case
        # A sheet is planned after those ahead of it in line, so they are as urgent as it is.
        while ahead and ahead.ahead:
            ahead.ahead.urgency = min(ahead.ahead.urgency, ahead.urgency)
            ahead = ahead.ahead

    def _diagnose(self, slot: Slot, tray: str, ahead: Case | None, shaken: bool, others_wait: bool) -> Case | None:
        """How the slot gets its sheet. None if it cannot, and the rest of the line must be made again."""
        (job, seq, flight), failed = slot, self._concessions.failed
        if flight:
            old = flight.itinerary
            hit = (
                self.rules.modules.doom(old, self.now) is not None
                or self.book.destination(old) != tray
                or (ahead is not None and ahead.flight is not None and ahead.flight.itinerary.end >= old.end)
            )
            if not hit and not shaken:
                return Case("keep", job, seq, flight, tray)
            if not (hit and self._unfed(flight)):
                case = Case("detour" if hit else "follow", job, seq, flight, tray)
                case.sound = not hit
                if case.key not in failed and (self._cut(case) or not hit):
                    return case
        case = Case("reprint", job, seq, None, tray)
        allowed = self.feeding and job.losses.get(seq, 0) < self.book.policy.max_tries and case.key not in failed
        if not (others_wait and allowed and (not flight or self._unfed(flight) or job.options.jam == "hold")):
            return None
        if flight and not (self._discard(flight) and self._unfed(flight)):
            self.abandoned.append(flight)
        return case

    def _add(self, case: Case, patron: Key | None) -> None:
        case.urgency = self._concessions.urgency(case.key, case.urgency)
        case.patron = patron if case.doom is None and case.key != patron else None
        self.cases.append(case)

    def _discard(self, flight: Flight, patron: Key | None = None) -> bool:
        """Keep a copy off the jobs' trays. False if that cannot be done."""
        if self._unfed(flight):
            self.revoked.append(flight)
            return True
        itinerary = flight.itinerary
        bound_for_purge = self.book.destination(itinerary) in self.book.plant.machine.purge
        doomed = self.rules.modules.doom(itinerary, self.now) is not None
        case = Case("purge", self.book.jobs[flight.job], flight.seq, flight, sound=bound_for_purge and not doomed)
        if (patron or not case.sound) and case.key not in self._concessions.failed and self._cut(case):
            self._add(case, patron)
        elif not case.sound:
            self.stranded.append(flight)
            if patron and not doomed:
                self.harmful = patron
            return False
        return True

    def _tray_for(self, tray: str, lane: Lane, free: list[str]) -> str:
        """A job that has lost its way to its tray takes a free one, if none of its sheets has landed."""
        job, seq, flight = lane.line[0]
        if flight is None or job.done or job.options.tray or job.canceled or len(lane.jobs) > 1:
            return tray
        if self.rules.modules.doom(flight.itinerary, self.now) is not None:
            for other in (tray, *free):
                if self._cut(Case("detour", job, seq, flight, other)):
                    if other != tray:
                        free.remove(other)
                    return other
        return tray

    def _unfed(self, flight: Flight) -> bool:
        return flight.itinerary.start >= self.floor

    def _cut(self, case: Case) -> bool:
        """Find where the case's new route begins. False if no way leads from there to its goal."""
        assert case.flight is not None
        plant, (actions, times) = self.book.plant, (case.flight.itinerary.actions, case.flight.itinerary.times)
        case.doom = self.rules.modules.doom(case.flight.itinerary, self.now)
        last = len(actions) - 1 if case.doom is None else case.doom
        case.urgency = times[last]
        first = self.first_open(case.flight)
        # A step whose set-up has begun can be kept or dropped, but not moved. So cut behind it, if that leaves a way.
        begun = [i + 1 for i in range(first, last) if times[i] < self.floor + plant.steps[actions[i]].setup]
        routes, goals = self.routes(case)
        banned = self.rules.modules.banned(self.floor)
        key = (routes, case.tray, banned)
        if key not in self._reach:
            table = self.rules.tables.exact(routes, self.rules.terms((case.job.objective, ()), banned), goals)
            self._reach[key] = [time < NEVER for time in table.time]
        for case.cut in (*begun[-1:], first):
            if case.cut <= last and any(self._reach[key][state] for state in self.states(case, routes)):
                return True
        case.cut = len(actions)
        return False
