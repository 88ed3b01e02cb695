"""Plan the sheet that the queue has chosen."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

from planner.manager import tuning
from planner.manager.constraints.routing import Routing
from planner.manager.effects import Searched
from planner.manager.feeding.cycler import Cycler
from planner.manager.feeding.governor import Governor
from planner.manager.feeding.window import Window
from planner.manager.tracking.jobs import JobRun
from planner.manager.tracking.tracker import Tracker
from planner.search import EFFORTS, Draft, Limits, Table, Task, Terms


class Outlook(NamedTuple):
    """What the queue knows of the work to come."""

    coming: int
    """Sheets that wait for a plan. Of a long queue, only the first jobs are counted."""
    running: Sequence[JobRun]
    """The jobs that have a tray and more to plan."""
    next_job: Callable[[], JobRun | None]
    """Gives the one that is likely to start next."""


class SheetPlanner:
    def __init__(self, tracker: Tracker, routing: Routing, window: Window, cycler: Cycler, governor: Governor) -> None:
        self._tracker = tracker
        self._routing = routing
        self._window = window
        self._cycler = cycler
        self._governor = governor
        self._policy = tracker.policy
        self._effort = EFFORTS[tracker.policy.effort]
        self._slowest = 0  # of the quickest routes that sheets have needed

    @property
    def span(self) -> int:
        """How far ahead sheets are planned, in microseconds."""
        if self._policy.window is not None:
            return self._policy.window
        span = int(max(self._effort.window, self._governor.effort.window) * self._slowest)
        grows = self._effort.improving and len(self._window) < tuning.FEW_SHEETS
        return max(span * tuning.SPARSE_WINDOWS if grows else span, self._cycler.span)

    def plan(
        self,
        job: JobRun,
        trays: Sequence[str],
        outlook: Outlook,
        now: int,
        floor: int,
        spent: Callable[[], int],
        spare: int,
    ) -> str | None:
        """Extend the drafts by the job's next sheet, and return which of the trays it goes to. None if it has no plan.

        No step starts before `floor` plus its set-up. Up to `spare` microseconds go to finding more plans than one.
        """
        routing = self._routing
        window = self._window
        seq = job.next_seq
        request = job.sheets.request(job.next_seq)
        routes = routing.routes(request)
        off = routing.modules.banned(floor)
        effort = self._governor.choose(job, outlook.coming)
        if tray := self._cycler.follow(job, trays, off, floor):
            self._tracker.effects.append(Searched(job.name, seq, spent(), 0, optimal=True))
            return tray
        pricing = self._tracker.pricing(job, (placed.actions for placed in window.beam.best.placed), now)

        def guide(draft: Draft) -> tuple[Terms, Table]:
            return routing.guide(routes, pricing, window.banned(job, trays, off, draft))

        follows = {tray: window.follows(tray, job) for tray in trays}
        task = Task(routes, follows, floor, guide, lambda terms: routing.tables.exact(routes, terms))
        limits = Limits(
            self._effort.first_plan_nodes(self._policy.node_budget),
            effort,
            self._policy.heuristic == "resource",
            lambda: spent() > self._policy.time_budget,
            lambda: spent() > spare,
        )
        tray, nodes, optimal = window.beam.extend(self._with_outlook(task, job, outlook), limits)
        if tray is not None:
            self._governor.planned(job, window.beam.best.placed[-1].end(window.beam.best.schedule))
            self._widen(job, seq, tray)
            self._cycler.searched(job, tray)
            self._tracker.effects.append(
                Searched(job.name, seq, spent(), nodes, optimal, effort.nodes > self._effort.nodes)
            )
        return tray

    def _with_outlook(self, task: Task, job: JobRun, outlook: Outlook) -> Task:
        """Only a choice between drafts can make use of it."""
        if self._effort.width == 1:
            return task
        others = (
            self._window.follows(other.tray).unsent for other in outlook.running if other.tray and other is not job
        )
        return task._replace(coming=max(0, outlook.coming - 1), beside=[index for index in others if index is not None])

    def _widen(self, job: JobRun, seq: int, tray: str) -> None:
        """A slow sheet can launch before quicker ones only while those are unsent, so the window opens ahead of it."""
        if self._policy.window is not None:
            return
        kinds = set(job.sheets.requests(seq, self._effort.read_ahead))
        slowest = max(self._routing.shortest(self._routing.routes(kind), frozenset()).get(tray, 0) for kind in kinds)
        self._slowest = max(self._slowest, slowest)
