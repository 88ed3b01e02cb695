"""One more sheet for the drafts: a first plan whatever happens, then other plans while the effort lasts."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from planner.search.constants import CHARGE_BITS, FINISH, NEVER, ORIGIN
from planner.search.drafts import Draft
from planner.search.effort import EFFORTS, Effort
from planner.search.graph import Table, Terms
from planner.search.plant import Plant
from planner.search.regression import Regression
from planner.search.routes import Routes
from planner.search.schedule import Schedule

HORIZON = 32
"""With this many sheets still to come, a draft's promise counts in full. It fades to its plain value at the last."""
ENDGAME = 12
"""With fewer sheets to come, each draft is also judged by how soon those could land in it."""

# Greed for the earliest end sends sheets on long ways round and pushes others aside, and later sheets pay for both.
# Above the lowest effort, these shares of a route's duration and of the older sheets' delay count as time.
_LENGTH_CHARGE = 3 / 32
_DELAY_CHARGE = 3 / 8
_LENGTH_WASTE = 1 / 32
_SLACK = 1 / 5
"""Other plans may end later than the best by this share of the sheet's route."""

# See `Search._crowded`.
_EXACT_NODES = 500
_CROWD = 24
_NARROW_CROWD = 4

_NODES_A_DRAFT = 2_000
# The last resort must not fail for want of nodes, however small the budget is.
_LAST_RESORT_NODES = 200_000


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
    coming: int = 0
    """Sheets that are known to follow, counted up to `HORIZON` at least."""
    ahead: Sequence[Routes] = ()
    """In the endgame, their different kinds."""


class Limits(NamedTuple):
    nodes: int
    effort: Effort = EFFORTS[0]
    look_at_resources: bool = True
    expired: Callable[[], bool] | None = None
    """True when the first plan is overdue."""
    enough: Callable[[], bool] | None = None
    """True when there is no time left to look for more."""


class Extension:
    """The searches for one sheet. New drafts take their schedules from `spare`."""

    def __init__(self, plant: Plant, search: Regression, spare: list[Schedule], task: Task, limits: Limits) -> None:
        self._plant, self._search, self._spare = plant, search, spare
        self._task, self._limits = task, limits
        self._wide = limits.effort.width > 1
        self._foresight = min(task.coming / HORIZON, 1) if self._wide else 0
        search.length_charge = int(_LENGTH_CHARGE * self._foresight * (1 << CHARGE_BITS))
        search.delay_charge = int(_DELAY_CHARGE * self._foresight * (1 << CHARGE_BITS))
        self._best_score = self._shortest = 0
        self._full = False  # the machine is too full for a search that may push any sheet
        self.nodes = 0
        self.optimal = False

    def first_plan(self, draft: Draft) -> Draft | None:
        """The draft's best plan. Where the budget runs out, each further try leaves less to search."""
        search, task, limits = self._search, self._task, self._limits
        terms, table = task.guide(draft)
        self._begin(draft, terms, table, task.floor, _EXACT_NODES, _CROWD)
        found = self._next(draft, terms, limits.nodes, NEVER, limits.expired)
        self.optimal = search.exhausted or (found is not None and not search.pruned)
        if found or search.exhausted:
            return found
        self._full = True
        table = task.exact(terms)
        newest = max((placed.start(draft.schedule) for placed in draft.placed), default=task.floor)
        idle = draft.schedule.idle_from() + self._plant.reach
        tries = (
            (terms, task.floor, limits.nodes, 0),
            (terms, newest, limits.nodes // 2, 0),
            (self._soon(terms, table, idle), idle, _LAST_RESORT_NODES, NEVER),
            (terms, idle, _LAST_RESORT_NODES // 20, 0),
        )
        for allowed, floor, nodes, exact_nodes in tries:
            self._begin(draft, allowed, table, max(task.floor, floor), exact_nodes, _NARROW_CROWD)
            if found := self._next(draft, terms, nodes, NEVER, None):
                break
        return found

    def other_plans(self, drafts: list[Draft], first: Draft, tray: str) -> list[Draft]:
        """More ways to the tray that `first`, which extends `drafts[0]`, has chosen."""
        search, effort, enough = self._search, self._limits.effort, self._limits.enough
        goes_on = len(self._task.trays) == 1 and not self._full
        self._task = task = self._task._replace(trays={tray: self._task.trays[tray]})
        stop, slack = self.nodes + effort.nodes, int(_SLACK * self._shortest)
        found = []
        for draft in drafts:
            if self.nodes >= stop or (enough is not None and enough()):
                break
            terms, table = task.guide(draft)
            outlines = set()
            if goes_on and draft is drafts[0]:
                outlines.add(first.outline)
            else:
                self._begin(draft, terms, table, task.floor, 0, _CROWD)
            budget = search.expanded + _NODES_A_DRAFT
            for _ in range(2 * effort.branches):
                worst = self._best_score + terms.time_weight * slack - draft.major
                if len(outlines) == effort.branches or not (child := self._next(draft, terms, budget, worst, enough)):
                    break
                outlines.add(child.outline)
                found.append(child)
        return found

    def _soon(self, terms: Terms, table: Table, idle: int) -> Terms:
        """The terms, with a latest start for every step.

        A route on which the sheet clashes with itself fails after any number of loops and in any cyclic window.
        Without a latest start there is no end to those, and a route that costs more is never reached.
        """
        plant, task = self._plant, self._task
        periods = sum(resource.period or 0 for resource in plant.machine.resources.values())
        longest = max(time for time in table.time if time < NEVER) + max(step.most + step.setup for step in plant.steps)
        begin = max(idle, task.floor, *terms.first_start, *(follows.time for follows in task.trays.values()))
        soon = Terms(len(plant.steps))
        soon.time_weight, soon.major, soon.minor = terms.time_weight, terms.major, terms.minor
        soon.first_start = terms.first_start
        for action, last in enumerate(terms.last_start):
            soon.last_start[action] = min(last, begin + 2 * (longest + plant.linger + periods))
        return soon

    def _begin(self, draft: Draft, terms: Terms, table: Table, floor: int, exact_nodes: int, crowd: int) -> None:
        search, routes, goals = self._search, self._task.routes, []
        for tray, (unsent, time) in self._task.trays.items():
            if tray in routes.goals:
                point, offset = ORIGIN, time
                if unsent is not None:
                    before = draft.placed[unsent]
                    point, offset = before.points[-1] - draft.schedule.collected, before.offsets[-1]
                goals.append((routes.goals[tray], point, offset + 1))
        search.exact_nodes, search.crowd = exact_nodes, crowd
        look_at_resources = self._limits.look_at_resources or self._full
        search.begin(draft.schedule, routes.graph, terms, table, floor, goals, look_at_resources, self._full)

    def _next(
        self, draft: Draft, terms: Terms, nodes: int, worst: int, expired: Callable[[], bool] | None
    ) -> Draft | None:
        search = self._search
        before = search.expanded
        node = search.advance(nodes, max(-NEVER, min(worst, NEVER)), expired)
        self.nodes += search.expanded - before
        if node is None:
            return None
        schedule = self._spare.pop() if self._spare else self._plant.new_schedule()
        schedule.copy_from(search.work)
        child = Draft(schedule, (*draft.placed, search.placed()), draft.major + node.major, draft.minor + node.minor)
        if self._wide:
            if worst == NEVER or draft.major + node.score < self._best_score:
                self._best_score = draft.major + node.score
            self._shortest = self._shortest or node.length
            child.waste = draft.waste + int(_LENGTH_WASTE * node.least) + node.delay
            child.overtaken = schedule.overtaken(draft.schedule.holds)
            self._judge(child, terms, node.landing)
        return child

    def _judge(self, draft: Draft, terms: Terms, landing: int) -> None:
        schedule, task = draft.schedule, self._task
        finish, frontier = schedule.lo[FINISH], schedule.frontier(task.floor)
        ends = []
        for routes in task.ahead:
            routes.graph.time_departures(schedule, task.floor, terms, True)
            end = min((routes.graph.arrivals[goal] for goal in routes.goals.values()), default=NEVER)
            ends.append(end if finish < end < NEVER else finish)
        time = (sum(ends) // len(ends) if ends else finish) + int(draft.waste * self._foresight)
        draft.value = (terms.time_weight * finish + draft.major, finish, draft.minor, landing)
        draft.promise = (terms.time_weight * time + draft.major, time, landing, frontier, draft.minor)
        draft.outline = (draft.major, finish, landing, frontier)
