"""One more sheet for the drafts: a first plan whatever happens, then other plans while the effort lasts."""

from __future__ import annotations

from collections.abc import Callable

from planner.search.constants import CHARGE_BITS, FINISH, NEVER, ORIGIN
from planner.search.drafts.draft import Draft
from planner.search.drafts.last_resort import with_latest_starts
from planner.search.drafts.task import Limits, Task
from planner.search.kernel.graph import Table, Terms
from planner.search.kernel.nodes import Node
from planner.search.kernel.regression import Regression
from planner.search.kernel.schedule import Schedule
from planner.search.plant import Plant
from planner.search.tuning import (
    CROWD,
    DELAY_CHARGE,
    EXACT_NODES,
    FINAL_TRY_NODES,
    LAST_RESORT_NODES,
    LENGTH_CHARGE,
    LENGTH_WASTE,
    NARROW_CROWD,
    NODES_A_DRAFT,
    PLANS_A_BRANCH,
    SECOND_TRY_DIVISOR,
    SLACK,
)


class Extension:
    """The searches for one sheet. New drafts take their schedules from `spare`."""

    def __init__(self, plant: Plant, search: Regression, spare: list[Schedule], task: Task, limits: Limits) -> None:
        self._plant = plant
        self._search = search
        self._spare = spare
        self._task = task
        self._limits = limits
        self._wide = limits.effort.width > 1
        # Whether the harm that a plan does to later sheets counts.
        self._foresight = self._wide and task.coming > 0
        search.length_charge = int(LENGTH_CHARGE * (1 << CHARGE_BITS)) if self._foresight else 0
        search.delay_charge = int(DELAY_CHARGE * (1 << CHARGE_BITS)) if self._foresight else 0
        self._best_score = self._shortest = 0
        self._full = False  # the machine is too full for a search that may push any sheet
        self.nodes = 0
        self.extended = 0  # drafts that the nodes sufficed for
        self.optimal = False

    def first_plan(self, draft: Draft) -> Draft | None:
        """The draft's best plan. Where the budget runs out, each further try leaves less to search."""
        search = self._search
        task = self._task
        limits = self._limits
        terms, table = task.guide(draft)
        self._begin(draft, terms, table, task.floor, EXACT_NODES, CROWD)
        node = self._advance(limits.nodes, NEVER, limits.expired)
        self.optimal = search.exhausted or (node is not None and not search.pruned)
        if node is None and not search.exhausted:
            self._full = True
            node = self._any_plan(draft, terms)
        if node is None:
            return None
        self._best_score = draft.major + node.score
        self._shortest = node.length
        return self._store(self._child(draft, node, terms), draft)

    def other_plans(self, drafts: list[Draft], first: Draft, tray: str) -> list[Draft]:
        """More ways to the tray that `first`, which extends `drafts[0]`, has chosen."""
        search = self._search
        effort = self._limits.effort
        enough = self._limits.enough
        goes_on = len(self._task.trays) == 1 and not self._full
        self._task = task = self._task._replace(trays={tray: self._task.trays[tray]})
        stop = self.nodes + effort.nodes
        # Behind the last known sheet, only the best plan matters.
        branches, slack = (effort.branches, int(SLACK * self._shortest)) if task.coming else (1, 0)
        found = []
        leaders = {first.outline: first}
        for draft in drafts:
            if self.nodes >= stop or (enough is not None and enough()):
                break
            self.extended += 1
            terms, table = task.guide(draft)
            allowance = terms.time_weight * slack - draft.major
            outlines = set()
            if goes_on and draft is drafts[0]:
                outlines.add(first.outline)
            elif terms.time_weight * draft.schedule.lo[FINISH] > self._best_score + allowance:
                continue
            else:
                self._begin(draft, terms, table, task.floor, 0, CROWD)
            budget = search.expanded + NODES_A_DRAFT
            for _ in range(PLANS_A_BRANCH * branches):
                if len(outlines) == branches:
                    break
                node = self._advance(budget, max(-NEVER, min(self._best_score + allowance, NEVER)), enough)
                if node is None:
                    break
                self._best_score = min(self._best_score, draft.major + node.score)
                child = self._child(draft, node, terms)
                outlines.add(child.outline)
                twin = leaders.get(child.outline)
                if twin is None or child.promise < twin.promise:
                    leaders[child.outline] = child
                elif child.value >= twin.value:
                    continue
                found.append(self._store(child, draft))
        return found

    def _any_plan(self, draft: Draft, terms: Terms) -> Node | None:
        """Without moving other sheets: in any gap, then behind the newest sheet, then in the empty machine."""
        task = self._task
        nodes = self._limits.nodes
        table = task.exact(terms)
        newest = max([task.floor] + [placed.start(draft.schedule) for placed in draft.placed])
        for floor, budget in ((task.floor, nodes), (newest, nodes // SECOND_TRY_DIVISOR)):
            self._begin(draft, terms, table, floor, 0, NARROW_CROWD)
            node = self._advance(budget, NEVER, None)
            if node is not None:
                return node
        idle = max(task.floor, draft.schedule.idle_from() + self._plant.reach)
        self._begin(draft, with_latest_starts(self._plant, task, terms, table, idle), table, idle, NEVER, NARROW_CROWD)
        node = self._advance(LAST_RESORT_NODES, NEVER, None)
        if node is not None:
            return node
        self._begin(draft, terms, table, idle, 0, NARROW_CROWD)
        return self._advance(FINAL_TRY_NODES, NEVER, None)

    def _begin(self, draft: Draft, terms: Terms, table: Table, floor: int, exact_nodes: int, crowd: int) -> None:
        search = self._search
        routes = self._task.routes
        goals = []
        for tray, (unsent, time) in self._task.trays.items():
            if tray in routes.goals:
                point = ORIGIN
                offset = time
                if unsent is not None:
                    point, offset = draft.placed[unsent].landing(draft.schedule)
                goals.append((routes.goals[tray], point, offset + 1))
        search.exact_nodes = exact_nodes
        search.crowd = crowd
        look_at_resources = self._limits.look_at_resources or self._full
        search.begin(draft.schedule, routes.graph, terms, table, floor, goals, look_at_resources, self._full)

    def _advance(self, nodes: int, worst: int, expired: Callable[[], bool] | None) -> Node | None:
        before = self._search.expanded
        node = self._search.advance(nodes, worst, expired)
        self.nodes += self._search.expanded - before
        return node

    def _child(self, parent: Draft, node: Node, terms: Terms) -> Draft:
        """The draft at which the search stands, judged. It borrows the search's schedule until it is stored."""
        work = self._search.work
        draft = Draft(work)
        draft.major = parent.major + node.major
        draft.minor = parent.minor + node.minor
        if not self._wide:
            return draft
        draft.waste = parent.waste + int(LENGTH_WASTE * node.least) + node.delay
        draft.overtaken = work.overtaken(parent.schedule.holds)
        finish = work.lo[FINISH]
        frontier = work.frontier(self._task.floor)
        time = finish + (draft.waste if self._foresight else 0)
        # Only one job decides the overall end. The others must not fall behind for lack of a say.
        landings = node.landing
        for index in self._task.beside:
            landings += parent.placed[index].end(work)
        # Drafts that end at the same time are told apart in one of two ways. Alone or beside one other job, a sheet
        # often decides that end, so ties are few and the price settles them, as the objective asks. Beside two or more,
        # most sheets leave the end alone and most drafts tie. The price would then choose cheap but late plans, sheet
        # after sheet, and waste the machine, so the landings come first. One order for both cases gave clearly longer
        # schedules for mixed jobs on the rack.
        ties = (landings, draft.minor) if len(self._task.beside) > 1 else (draft.minor, landings)
        draft.value = (terms.time_weight * finish + draft.major, finish, *ties)
        draft.promise = (terms.time_weight * time + draft.major, time, landings, frontier, draft.minor)
        draft.outline = (draft.major, finish, landings, frontier)
        return draft

    def _store(self, draft: Draft, parent: Draft) -> Draft:
        draft.schedule = self._spare.pop() if self._spare else self._plant.new_schedule()
        draft.schedule.copy_from(self._search.work)
        draft.placed = (*parent.placed, self._search.placed())
        return draft
