"""The unsent sheets, in several versions at once.

The paper plans each sheet once and keeps that plan. The beam keeps a few drafts of the whole unsent schedule, which
differ in routes and orderings. Each new sheet extends each draft in its best few ways, and the best results stay. So
the plan of an older sheet is reconsidered in the light of newer ones, until its release settles it. A beam of one
draft is the paper's planner.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from planner.model import Itinerary
from planner.search.constants import FINISH, FIRST_SHEET_POINT, NEVER, ORIGIN
from planner.search.graph import Table, Terms
from planner.search.placed import Placed
from planner.search.plant import Plant
from planner.search.regression import Regression
from planner.search.routes import Routes
from planner.search.schedule import Schedule

# The last resort must not fail for want of nodes, however small the budget is.
_LAST_RESORT_NODES = 200_000


@dataclass(slots=True)
class Draft:
    schedule: Schedule
    placed: tuple[Placed, ...] = ()
    major: int = 0
    minor: int = 0
    rank: tuple[int, ...] = ()


class Follows(NamedTuple):
    """What a sheet lands after, on one tray: an unsent sheet by its place in the drafts, or else a time."""

    unsent: int | None
    time: int = -NEVER


class Task(NamedTuple):
    """One sheet to plan."""

    routes: Routes
    trays: Mapping[str, Follows]
    floor: int
    guide: Callable[[Draft], tuple[Terms, Table]]
    """What is allowed may depend on how a draft printed the sheet before."""
    exact: Callable[[Terms], Table]


class Limits(NamedTuple):
    nodes: int
    width: int = 1
    look_at_resources: bool = True
    expired: Callable[[], bool] | None = None
    """True when the first plan is overdue."""
    enough: Callable[[], bool] | None = None
    """True when there is no time left to look for more."""


class Outcome(NamedTuple):
    tray: str | None
    """None if the sheet has no plan."""
    nodes: int
    optimal: bool


class Beam:
    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self._search = Regression(len(plant.machine.resources))
        self._spare: list[Schedule] = []
        self._nodes = 0
        self.drafts = [Draft(plant.new_schedule())]

    @property
    def best(self) -> Draft:
        return self.drafts[0]

    def restart(self, fixed: Schedule) -> None:
        self.drafts = [Draft(fixed)]

    def extend(self, task: Task, limits: Limits) -> Outcome:
        self._nodes = 0
        first, optimal = self._first_plan(task, limits)
        if first is None:
            return Outcome(None, self._nodes, optimal)
        tray = self._plant.machine.actions[first.placed[-1].actions[-1]].target
        found = [first]
        if limits.width > 1:
            found += self._other_plans(task._replace(trays={tray: task.trays[tray]}), limits)
        self._spare += [draft.schedule for draft in self.drafts]
        found.sort(key=lambda draft: draft.rank)
        self._spare += [draft.schedule for draft in found[limits.width :]]
        self.drafts = found[: limits.width]
        return Outcome(tray, self._nodes, optimal)

    def postpone(self, floor: int) -> bool:
        """Keep the best draft alone, with no step before `floor` plus its set-up. If that fails, restart the beam."""
        del self.drafts[1:]
        schedule = self.best.schedule
        return all(
            schedule.lift(placed.points[index] - schedule.collected, floor + setup - placed.offsets[index])
            for placed in self.best.placed
            for index, setup in self._plant.facts(placed.actions).setups
        )

    def release(self, count: int, now: int) -> list[Itinerary]:
        """Clamp the best draft's oldest sheets at their earliest times. Drafts that disagree are dropped."""
        best = self.best
        settled = best.placed[:count]
        itineraries = [placed.itinerary(best.schedule) for placed in settled]
        last = max(settled[-1].points) - best.schedule.collected
        points = range(FIRST_SHEET_POINT, last + 1)
        times = [best.schedule.lo[point] for point in points] if len(self.drafts) > 1 else []
        kept = []
        for draft in self.drafts:
            schedule = draft.schedule
            if draft is best or (
                draft.placed[count - 1] is settled[-1]
                and all(schedule.cap(p, t) and schedule.lift(p, t) for p, t in zip(points, times, strict=True))
            ):
                schedule.collect(len(points), now - self._plant.reach)
                draft.placed = draft.placed[count:]
                kept.append(draft)
            else:
                self._spare.append(schedule)
        self.drafts = kept
        return itineraries

    def _first_plan(self, task: Task, limits: Limits) -> tuple[Draft | None, bool]:
        """The best draft's best plan. Where the budget runs out, a later start leaves less to search."""
        search, draft = self._search, self.best
        terms, table = task.guide(draft)
        self._begin(draft, task, terms, table, limits.look_at_resources, limits.nodes // 2)
        if found := self._next(draft, terms, limits.nodes, NEVER, limits.expired):
            return found, not search.pruned
        if search.exhausted:
            return None, True
        table = task.exact(terms)
        newest = max((placed.start(draft.schedule) for placed in draft.placed), default=task.floor)
        idle = draft.schedule.idle_from() + self._plant.reach
        for floor, nodes, exact_nodes in ((newest, limits.nodes // 2, 0), (idle, _LAST_RESORT_NODES, NEVER)):
            self._begin(draft, task._replace(floor=max(task.floor, floor)), terms, table, True, exact_nodes)
            if found := self._next(draft, terms, nodes, NEVER, None):
                break
        return found, False

    def _other_plans(self, task: Task, limits: Limits) -> list[Draft]:
        return []

    def _begin(self, draft: Draft, task: Task, terms: Terms, table: Table, resources: bool, exact_nodes: int) -> None:
        goals = []
        for tray, (unsent, time) in task.trays.items():
            if tray in task.routes.goals:
                point, offset = ORIGIN, time
                if unsent is not None:
                    before = draft.placed[unsent]
                    point, offset = before.points[-1] - draft.schedule.collected, before.offsets[-1]
                goals.append((task.routes.goals[tray], point, offset + 1))
        self._search.exact_nodes = exact_nodes
        self._search.begin(draft.schedule, task.routes.graph, terms, table, task.floor, goals, resources)

    def _next(
        self, draft: Draft, terms: Terms, nodes: int, worst: int, expired: Callable[[], bool] | None
    ) -> Draft | None:
        search = self._search
        before = search.expanded
        node = search.advance(nodes, worst, expired)
        self._nodes += search.expanded - before
        if node is None:
            return None
        schedule = self._spare.pop() if self._spare else self._plant.new_schedule()
        schedule.copy_from(search.work)
        major, minor = draft.major + node.major, draft.minor + node.minor
        finish = schedule.lo[FINISH]
        rank = (terms.time_weight * finish + major, finish, node.landing, minor)
        return Draft(schedule, (*draft.placed, search.placed()), major, minor, rank)
