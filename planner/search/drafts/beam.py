"""The unsent sheets, in several versions at once.

The paper plans each sheet once and keeps that plan. The beam keeps a few drafts of the whole unsent schedule, which
differ in routes and orderings. Each new sheet extends each draft in its best few ways, and the best results stay. So
the plan of an older sheet is reconsidered in the light of newer ones, until its release settles it. A beam of one
draft is the paper's planner.
"""

from __future__ import annotations

from typing import NamedTuple

from planner.model import Itinerary
from planner.search.constants import FINISH, FIRST_SHEET_POINT
from planner.search.drafts.draft import Draft, select
from planner.search.drafts.extension import Extension
from planner.search.drafts.task import Limits, Task
from planner.search.kernel.placed import Placed
from planner.search.kernel.regression import Regression
from planner.search.kernel.schedule import Schedule
from planner.search.plant import Plant
from planner.search.tuning import LEAST_WIDTH


class Outcome(NamedTuple):
    tray: str | None
    """None if the sheet has no plan."""
    nodes: int
    optimal: bool
    """False if the search for the first plan was cut short."""


class Beam:
    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self._search = Regression(len(plant.machine.resources))
        self._spare: list[Schedule] = []
        self.drafts = [Draft(plant.new_schedule())]

    @property
    def best(self) -> Draft:
        return self.drafts[0]

    def restart(self, fixed: Schedule) -> None:
        self.drafts = [Draft(fixed)]

    def adopt(self, sent: Schedule, plans: list[Itinerary]) -> None:
        """Replace the drafts with these plans for the same sheets, at fixed times."""
        self.restart(sent)
        for plan in plans:
            self.append(plan)

    def append(self, plan: Itinerary) -> None:
        """Add one more sheet to a draft that was adopted. The caller knows that it fits."""
        schedule = self.best.schedule
        self._plant.occupy(schedule, plan)
        point = schedule.add_point(plan.end, plan.end) + schedule.collected
        offsets = tuple(time - plan.end for time in plan.times)
        self.best.placed += (Placed(plan.actions, (point,) * len(offsets), offsets),)
        schedule.lift(FINISH, plan.end)

    def prefer(self, draft: Draft) -> None:
        """Put a better version of the best draft in its place."""
        self.drafts[0] = draft

    def extend(self, task: Task, limits: Limits) -> Outcome:
        effort = limits.effort
        extension = Extension(self._plant, self._search, self._spare, task, limits)
        first = extension.first_plan(self.best)
        if first is None:
            return Outcome(None, extension.nodes, extension.optimal)
        tray = self._plant.machine.actions[first.placed[-1].actions[-1]].target
        found = kept = [first]
        if effort.width > 1:
            found = [first, *extension.other_plans(self.drafts, first, tray)]
            # Drafts are extended in order of promise, so those beyond the nodes' reach would add no variety.
            reach = extension.extended * effort.nodes // max(1, extension.nodes)
            kept = select(found, min(effort.width, max(LEAST_WIDTH, reach)))
        self._spare += [draft.schedule for draft in {*self.drafts, *found}.difference(kept)]
        self.drafts = kept
        return Outcome(tray, extension.nodes, extension.optimal)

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
                draft.placed[:count] == settled
                and all(schedule.cap(p, t) and schedule.lift(p, t) for p, t in zip(points, times, strict=True))
            ):
                schedule.collect(len(points), now - self._plant.reach)
                draft.placed = draft.placed[count:]
                kept.append(draft)
            else:
                self._spare.append(schedule)
        self.drafts = kept
        return itineraries
