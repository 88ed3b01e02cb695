"""From the manager's records to a `Forecast`."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import takewhile

from msgspec import Struct
from msgspec.structs import replace

from planner.manager.constraints.routing import Routing
from planner.manager.events import Announced, JobUpdate
from planner.manager.forecast.patterns import Patterns
from planner.manager.forecast.rehearsal import Rehearsal
from planner.manager.forecast.results import Chore, Forecast, JobTimes
from planner.manager.forecast.trials import Trials
from planner.manager.policy import Policy
from planner.manager.records import Ledger, Saved
from planner.manager.tracking.jobs import JobRun
from planner.manager.tracking.levels import Levels
from planner.manager.tracking.sheet_list import Backlog
from planner.manager.tracking.tracker import Tracker
from planner.model import Machine
from planner.search import EFFORTS, NEVER, Plant

NEARLY_FULL = 0.8
"""Nobody knows when the next jam will fill a purge tray, so it is due to be emptied from this share on."""


class Upkeep(Struct, frozen=True):
    """A time in which a part cannot be used, such as for warming up. With no part, it is the whole machine."""

    since: int
    until: int
    part: tuple[str, str | None] | None = None


class Situation(Struct, frozen=True):
    """What a manager would restart from, and what is off."""

    now: int
    saved: Saved
    jobs: Sequence[JobUpdate]
    """Oldest first."""
    off: Sequence[tuple[str, str | None]] = ()
    """Module, and capability or None for all of it."""
    upkeep: Sequence[Upkeep] = ()
    announced: Announced = Announced()
    """The order that the queue is keeping."""


class Forecaster:
    """`forecast` is quick, and uses what `refine` has measured so far."""

    def __init__(self, machine: Machine, policy: Policy, backlog: Backlog) -> None:
        self._machine = machine
        self._policy = policy
        self._backlog = backlog
        self._routing = Routing(Plant(replace(machine, tray_capacity={})), policy)
        self._measured: dict[frozenset[int], tuple[Patterns, Trials]] = {}
        self._switch(())

    def forecast(self, situation: Situation) -> Forecast:
        now = situation.now
        saved = situation.saved
        self._switch(situation.off)
        self._trials.wanted.clear()
        for a, b, value in saved.ledger.distances:
            self._routing.drift(a, b, value)
        # The queue is not told of paper, full trays and loose sheets, since the rehearsal has chores for those.
        tracker = Tracker(
            self._routing, self._policy, self._backlog, replace(saved, ledger=Ledger(trays=saved.ledger.trays))
        )
        for update in situation.jobs:
            tracker.update(update if update.ended else replace(update, ended=True))
        sent = tracker.sent()
        levels = Levels(self._machine, self._routing.finishers, saved.ledger, lambda: sent)

        rehearsal = Rehearsal(
            tracker, self._routing, self._patterns, self._trials, levels, self._machine.tray_capacity, now
        )
        rehearsal.run(Announced(situation.announced.order))
        drawers = rehearsal.drawers

        gaps = self._gaps(situation, tracker, rehearsal)

        def ahead(time: int) -> int:
            return max(0, time + sum(length for start, length in gaps if start <= time) - now)

        def from_now(time: int | None) -> int | None:
            return None if time is None else ahead(time)

        notice = self._notice()
        chores = self._due_now(levels)
        for chore in (*drawers.loads, *rehearsal.unloads):
            after = ahead(chore.after) if chore.after > now else 0
            chores.append(replace(chore, after=after, by=max(after, ahead(chore.by) - notice)))
        stocks = [(name, level.stock) for name, level in levels.feeders.items() if level.stock]
        stocks += [(load.name, load.stock) for load in drawers.loads if load.stock]
        overdue = frozenset(chore.job for chore in chores if chore.job and not chore.by)
        return Forecast(
            jobs={
                name: JobTimes(from_now(rehearsal.starts.get(name)), from_now(rehearsal.ends.get(name)))
                for name, job in tracker.jobs.items()
                if not job.over
            },
            chores=tuple(sorted(chores, key=lambda chore: chore.by)),
            empty={name: ahead(time) for name, time in drawers.empty.items()},
            full={chore.name: ahead(chore.by) for chore in reversed(rehearsal.unloads)},
            announced=Announced(_certain_order(situation, rehearsal), frozenset(stocks), overdue),
        )

    @property
    def rough(self) -> bool:
        """Whether the last forecast lacked trials that have yet to be run."""
        return bool(self._trials.wanted)

    def refine(self) -> None:
        """Run the nearest of those in time."""
        self._trials.run_next()

    def _gaps(self, situation: Situation, tracker: Tracker, rehearsal: Rehearsal) -> list[tuple[int, int]]:
        """When upkeep stops the machine, by the rehearsal's clock, and for how long.

        It does so if every job that would print then needs the part. Where one can go round it, no time is counted.
        """
        gaps: list[tuple[int, int]] = []
        free_from = situation.now
        for upkeep in sorted(situation.upkeep, key=lambda upkeep: upkeep.since):
            since = max(upkeep.since, free_from)
            start = since - sum(length for _, length in gaps)
            stop = start + upkeep.until - since
            names = (name for name, time in rehearsal.starts.items() if time < stop)
            jobs = [tracker.jobs[name] for name in names if rehearsal.ends.get(name, NEVER) > start]
            if stop > start and jobs and all(self._needs(job, upkeep, tracker) for job in jobs):
                gaps.append((start + 1, stop - start))
                free_from = upkeep.until
        return gaps

    def _needs(self, job: JobRun, upkeep: Upkeep, tracker: Tracker) -> bool:
        if upkeep.part is None:
            return True
        banned = frozenset(self._routing.modules.actions(upkeep.part))
        return not all(self._routing.reaches(kind, banned, tracker.trays_for(job)) for kind in job.sheets.kinds)

    def _switch(self, parts: Sequence[tuple[str, str | None]]) -> None:
        modules = self._routing.modules
        if set(parts) != modules.off.keys():
            modules.reset()
            for part in parts:
                modules.switch(part, False, -NEVER // 2, 0)
        off = modules.banned(0)
        if off not in self._measured:
            # What was measured with everything on is kept, since a module is seldom off for long.
            self._measured = {banned: kept for banned, kept in self._measured.items() if not banned}
            actions = tuple(action for index, action in enumerate(self._machine.actions) if index not in off)
            trials = Trials(replace(self._machine, actions=actions), self._policy)
            self._measured[off] = Patterns(self._routing, off), trials
        self._patterns, self._trials = self._measured[off]

    def _notice(self) -> int:
        """Paper and room must be there when a sheet is planned, which is this long before it is fed."""
        window = self._policy.window or EFFORTS[self._policy.effort].window * self._patterns.longest_trip
        return round(window) + self._policy.release_lead

    def _due_now(self, levels: Levels) -> list[Chore]:
        capacities = self._machine.tray_capacity
        purge = (t for t in self._machine.purge if levels.trays[t] >= NEARLY_FULL * capacities.get(t, NEVER))
        clearing = [Chore("unload", t, 0, sheets=levels.loose[t], finisher=True) for t in sorted(levels.uncleared)]
        return [*clearing, *(Chore("unload", tray, 0, sheets=levels.trays[tray]) for tray in purge)]


def _certain_order(situation: Situation, rehearsal: Rehearsal) -> tuple[str, ...]:
    """Nobody knows how long a job without its end will keep its tray. So no job from its start on is announced."""
    starts = (rehearsal.starts.get(update.job, NEVER) for update in situation.jobs if not update.ended)
    until = min(starts, default=NEVER)
    return tuple(takewhile(lambda name: rehearsal.starts.get(name, NEVER) < until, rehearsal.order))
