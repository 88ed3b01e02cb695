"""The unplanned and planned queues: which sheet is planned next, and when plans are released (the paper's Figure 6)."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

from planner.manager.book import Book
from planner.manager.effects import NewPlan, PlannedSheet, Searched
from planner.manager.ending import Ending
from planner.manager.jobs import READ_AHEAD, JobRun
from planner.manager.obstacles import obstacle
from planner.manager.rules import LOOK_AHEAD, Rules
from planner.manager.spread import Spread
from planner.manager.trays import Lane
from planner.model import Request
from planner.search import EFFORTS, ENDGAME, HORIZON, NEVER, Beam, Draft, Follows, Limits, Table, Task, Terms

_MAX_UNSENT = 2000
_MAX_LAG = 32
"""A job that has fallen behind the others may catch up by this many sheets."""
_LONG_JOB = 8
_LOWEST_EFFORT_SHARE = 3
"""Effort 0 is for short and even planning times, so its searches get only one part in this many of the budget."""


class _Unsent(NamedTuple):
    job: JobRun
    seq: int
    request: Request
    tray: str


@dataclass(slots=True)
class _Tray:
    job: JobRun | None = None
    """The last job to take it."""
    stalled: bool = False
    """A sheet on its way here is heading for a jam. Any that followed would be wasted."""
    unsent: int | None = None
    """The serial number of its last sheet, while that is unsent."""
    end: int = -NEVER
    """When its last sent sheet lands."""
    back: str | None = None
    """The engine that printed the back of its job's last sent sheet."""
    turns: int = 0
    """Sheets planned for it, for sharing the machine evenly."""


@dataclass(slots=True)
class _Choice:
    job: JobRun | None = None
    trays: list[str] = field(default_factory=list)
    turns: int = NEVER
    wake: int = NEVER
    """With no job: when the window next lets one through."""


class Nominal:
    def __init__(self, book: Book, rules: Rules) -> None:
        self._book = book
        self._rules = rules
        self._policy = book.policy
        self._plant = book.plant
        self._effort = EFFORTS[book.policy.effort]
        self._beam = Beam(book.plant)
        self._ending = Ending(book, rules)
        self._spread = Spread(rules)
        self._unsent: list[_Unsent] = []
        self._released = 0  # the serial number of the oldest unsent sheet
        self._trays = {tray: _Tray() for tray in book.plant.machine.trays}
        self._waiting: dict[JobRun, None] = {}
        self._dead_ends: dict[JobRun, set[str]] = {}  # trays for which a waiting job's first sheet found no plan
        self._no_taker: list[str] = []  # free trays that no waiting job can use
        self._window = book.policy.window or 0
        self._due: int | None = NEVER

    def __len__(self) -> int:
        return len(self._unsent)

    def roll_back(self) -> int:
        """Forget the unsent plans, and say how many they were. Nothing may be planned before `restart`."""
        for sheet in reversed(self._unsent):
            sheet.job.next_seq = sheet.seq
        count = len(self._unsent)
        self._unsent, self._due = [], NEVER
        self._beam.restart(self._plant.new_schedule())
        return count

    def restart(self, lanes: dict[str, Lane], now: int) -> None:
        """Go on from the sent sheets alone."""
        book, modules = self._book, self._rules.modules
        self._beam.restart(book.schedule())
        for name, (jobs, line) in lanes.items():
            tray = self._trays[name] = _Tray(jobs[-1] if jobs else None)
            tray.stalled = any(not s.flight or modules.doom(s.flight.itinerary, now) is not None for s in line)
            if line and line[-1].flight:
                tray.back = self._plant.facts(line[-1].flight.itinerary.actions).back
            elif jobs:
                tray.back = jobs[-1].back_engine
        for flight in book.flights.values():
            if bound_for := self._trays.get(book.destination(flight.itinerary)):
                bound_for.end = max(bound_for.end, flight.itinerary.end)
        self._waiting, self._dead_ends = {}, {}
        for job in book.jobs.values():
            self._block(job, None)
            self.admit(job, now)

    def admit(self, job: JobRun, now: int) -> None:
        """Take note of a job that has new sheets."""
        if job.unplanned and not job.blocked and job not in self._waiting:
            if self._rules.modules.off or job.losses:
                self._block(job, self._obstacle(job, self._rules.modules.banned(now)))
            if job.tray is None and not job.blocked:
                self._waiting[job] = None
                self._no_taker = []

    def forget(self, job: JobRun) -> None:
        self._waiting.pop(job, None)
        self._dead_ends.pop(job, None)

    # Planning

    def plan(self, now: int, floor: int, spent: Callable[[], int], spare: int) -> int:
        """Plan one sheet, with no step before `floor` plus its set-up, and with up to `spare` microseconds for finding
        more plans than one. Return `now` after doing so, or else the time at which a sheet can next be planned.
        """
        choice = self._choose(now, floor)
        job = choice.job
        if job is None:
            return now if self._polish(now, floor, lambda: spent() > 2 * spare) else choice.wake
        seq, rules, policy = job.next_seq, self._rules, self._policy
        off = rules.modules.banned(floor)
        if job.losses.get(seq, 0) >= policy.max_tries:
            self._block(job, self._obstacle(job, off))
            return now
        request = job.request(seq)
        routes = rules.routes(request)
        pricing = self._book.pricing(job, (placed.actions for placed in self._beam.best.placed), now)

        def guide(draft: Draft) -> tuple[Terms, Table]:
            return rules.guide(routes, pricing, self._banned(job, choice.trays, off, draft))

        follows = {name: self._follows(self._trays[name]) for name in choice.trays}
        task = Task(routes, follows, floor, guide, lambda terms: rules.tables.exact(routes, terms))
        if policy.effort:
            task = self._with_outlook(task, job)
        limits = Limits(
            policy.node_budget if policy.effort else policy.node_budget // _LOWEST_EFFORT_SHARE + 1,
            self._effort,
            policy.heuristic == "resource",
            lambda: spent() > policy.time_budget,
            lambda: spent() > spare,
        )
        name, nodes, optimal = self._beam.extend(task, limits)
        if name is None and job.tray is None:
            # The sheet may clash with itself on every way to these trays, and still reach one that is taken now.
            self._dead_ends.setdefault(job, set()).update(choice.trays)
            if choice.trays and self._usable_trays(job, off):
                return now
        if name is None:
            reason = self._obstacle(job, rules.modules.banned(NEVER))
            self._block(job, reason or f"no route for sheet {seq} keeps the rules of the machine's resources")
            return now
        tray = self._trays[name]
        if job.tray is None:
            del self._waiting[job]
            job.tray, tray.job, tray.back = name, job, None
            tray.turns = max(other.turns for other in self._trays.values())
            self._book.touch(job)
        for other in self._trays.values():
            other.turns = max(other.turns, tray.turns - _MAX_LAG)
        tray.turns += 1
        tray.unsent = self._released + len(self._unsent)
        self._unsent.append(_Unsent(job, seq, request, name))
        job.next_seq += 1
        self._due = None
        # A slow sheet can launch before quicker ones only while those are unsent, so the window opens ahead of it.
        kinds = dict.fromkeys(job.requests(seq, READ_AHEAD * 3 // 4 if policy.effort else 1))
        durations = [rules.shortest(rules.routes(kind), frozenset()).get(name, 0) for kind in kinds]
        self._ending.planned(durations[0], max(durations))
        if policy.window is None:
            self._window = max(self._window, int(self._effort.window * max(durations)))
        self._book.effects.append(Searched(job.name, seq, spent(), nodes, optimal))
        return now

    def _polish(self, now: int, floor: int, expired: Callable[[], bool]) -> bool:
        """Make one try at a shorter end, if one is due."""
        if not self._ending.tries or not self._unsent or self._coming() or not self._all_ended():
            return False
        sheets = [(sheet.job, sheet.request, sheet.tray) for sheet in self._unsent]
        plans = [sheet.itinerary for sheet in self.planned()]
        sent = {name: tray.end for name, tray in self._trays.items()}
        if shorter := self._ending.attempt(sheets, plans, sent, now, floor, expired):
            self._beam.adopt(self._book.schedule(), shorter)
            self._due = None
        return True

    def _with_outlook(self, task: Task, job: JobRun) -> Task:
        running = [(tray.job, tray.unsent) for tray in self._trays.values() if tray.job and tray.job.unplanned]
        coming = max(0, self._coming() - 1)
        kinds = dict.fromkeys(job.requests(job.next_seq + 1, coming)) if coming < ENDGAME else ()
        ahead = [routes for routes in map(self._rules.routes, kinds) if routes is not task.routes]
        beside = [unsent - self._released for other, unsent in running if other is not job and unsent is not None]
        return task._replace(coming=coming, ahead=ahead, beside=beside)

    def _coming(self) -> int:
        """Sheets that wait for a plan, counted as far as it matters."""
        jobs = (*(tray.job for tray in self._trays.values()), *islice(self._waiting, HORIZON + 1))
        return sum(job.unplanned for job in jobs if job and not job.blocked)

    def _all_ended(self) -> bool:
        return all(tray.job.ended or tray.job.canceled for tray in self._trays.values() if tray.job)

    def _choose(self, now: int, floor: int) -> _Choice:
        """A waiting job if a tray is free, or else the job that has had fewest turns: jobs advance side by side."""
        choice, best = _Choice(), self._beam.best
        if len(self._unsent) >= _MAX_UNSENT:
            return choice
        # The last sheets are planned sooner, so that more are still flexible when the end is polished.
        ending = self._ending.may_gain and self._coming() <= HORIZON and self._all_ended()
        window = self._window * (2 if ending else 1)
        free, busy = [], []
        for name, tray in self._trays.items():
            job = tray.job
            is_free = job is None or job.canceled or (job.ended and not job.unplanned)
            if not is_free:
                busy.append(name)
            if tray.stalled or not (self._waiting if job is None or is_free else job.unplanned and not job.blocked):
                continue
            if tray.unsent is not None:
                opens = best.placed[tray.unsent - self._released].start(best.schedule) - window - (floor - now)
                if opens > now:
                    choice.wake = min(choice.wake, opens)
                    continue
            if is_free:
                free.append(name)
            elif tray.turns < choice.turns:
                choice.job, choice.trays, choice.turns = job, [name], tray.turns
        if free and free != self._no_taker:
            off = self._rules.modules.banned(floor)
            for job in self._waiting:
                usable = self._usable_trays(job, off)
                # A job with no way to any tray is chosen too: its search fails, and that blocks it.
                if (trays := [name for name in free if name in usable]) or not usable:
                    return _Choice(job, self._quietest(job, off, trays, busy))
            self._no_taker = free
        return choice

    def _quietest(self, job: JobRun, off: frozenset[int], free: list[str], busy: list[str]) -> list[str]:
        short = job.ended and job.unplanned < _LONG_JOB
        if len(free) < 2 or not busy or short or not self._policy.effort or job.objective.tiers[:1] != ("time",):
            return free
        routes = self._rules.routes(job.request(1))
        return self._spread.quietest(routes, self._banned(job, free, off, self._beam.best), free, busy)

    def _usable_trays(self, job: JobRun, off: frozenset[int]) -> Collection[str]:
        """The trays that the job's first sheet can reach now; if possible, those that its next sheets can reach too."""
        rules = self._rules
        trays = self._allowed_trays(job)
        first = rules.shortest(rules.routes(job.request(1)), self._banned(job, trays, off, self._beam.best))
        usable = [tray for tray in trays if tray in first and tray not in self._dead_ends.get(job, ())]
        for request in dict.fromkeys(job.requests(1, READ_AHEAD)):
            usable = [tray for tray in usable if tray in rules.routes(request).goals] or usable
        return usable

    def _allowed_trays(self, job: JobRun) -> Collection[str]:
        tray = job.tray or job.options.tray
        return self._plant.machine.trays if tray is None else [tray]

    def _follows(self, tray: _Tray) -> Follows:
        return Follows(None if tray.unsent is None else tray.unsent - self._released, tray.end)

    def _banned(self, job: JobRun, trays: Collection[str], off: frozenset[int], draft: Draft) -> frozenset[int]:
        seq, back, following = job.next_seq, None, None
        if job.options.max_delta_e is not None:
            following = job.requests(seq + 1, LOOK_AHEAD) if job.ended or seq < job.sheets else None
            if job.tray is not None:
                tray = self._trays[job.tray]
                back = tray.back
                if tray.unsent is not None:
                    back = self._plant.facts(draft.placed[tray.unsent - self._released].actions).back
        return self._rules.banned(job.options, job.request(seq), trays, off, back, following)

    def _obstacle(self, job: JobRun, off: frozenset[int]) -> str | None:
        trays = self._allowed_trays(job)

        def possible(off: frozenset[int]) -> bool:
            return self._rules.reaches(job.request(job.next_seq), self._banned(job, trays, off, self._beam.best), trays)

        return obstacle(job, trays, off, possible, self._rules.modules, self._policy.max_tries)

    def _block(self, job: JobRun, reason: str | None) -> None:
        if reason != job.blocked:
            job.blocked = reason
            self._waiting.pop(job, None)
            self._book.touch(job)

    # Release

    def due(self) -> int:
        """The last moment at which the controller can take the most urgent unsent plan, if it has no delay."""
        if self._due is None:
            self._due = min(self._deadlines(), default=NEVER)
        return self._due

    def postpone(self, floor: int) -> bool:
        """Move late plans to `floor`. If one of them cannot be moved that far, all must be rolled back."""
        self._due = None
        return self._beam.postpone(floor)

    def release(self, until: int, now: int) -> list[NewPlan]:
        """Clamp the plans that are due by `until`, and all before them."""
        count = 1 + max(index for index, due in enumerate(self._deadlines()) if due <= until)
        plans = []
        for (job, seq, request, name), itinerary in zip(self._unsent, self._beam.release(count, now), strict=False):
            tray = self._trays[name]
            tray.end = itinerary.end
            if tray.unsent == self._released:
                tray.unsent, tray.back = None, self._plant.facts(itinerary.actions).back
            self._released += 1
            plans.append(NewPlan(self._book.new_plan(), job.name, seq, request, itinerary))
        del self._unsent[:count]
        self._due = None
        return plans

    def planned(self) -> tuple[PlannedSheet, ...]:
        best = self._beam.best
        return tuple(
            PlannedSheet(sheet.job.name, sheet.seq, placed.itinerary(best.schedule))
            for sheet, placed in zip(self._unsent, best.placed, strict=True)
        )

    def _deadlines(self) -> list[int]:
        time, facts = self._beam.best.schedule.time, self._plant.facts
        return [
            min([time(points[index]) + offsets[index] - setup for index, setup in facts(actions).setups])
            for actions, points, offsets in self._beam.best.placed
        ]
