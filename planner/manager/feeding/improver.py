"""Improving the unsent plans in spare time. In virtual time, each planned sheet earns a number of nodes for that."""

from __future__ import annotations

import math
from collections.abc import Callable

from planner.manager import tuning
from planner.manager.constraints.routing import Routing
from planner.manager.feeding.spare_time import SpareTime
from planner.manager.feeding.window import Unsent, Window
from planner.manager.tracking.tracker import Tracker
from planner.search import NEVER, Draft
from planner.search.drafts.improvement import Freedom, Improvement, Surroundings
from planner.search.tuning import Effort


class Improver:
    """A round is a run of tries on the same unsent sheets. It ends when a sheet is planned or released."""

    def __init__(self, tracker: Tracker, routing: Routing, window: Window, spare_time: SpareTime) -> None:
        self._tracker = tracker
        self._routing = routing
        self._window = window
        self._spare_time = spare_time
        self._improvement = Improvement(tracker.plant)
        self._each = 0  # nodes that the newest sheet has earned
        self._nodes = 0  # earned and not yet spent
        self._tries = 0  # left before it gives up; a success renews them
        self._round: tuple[Draft, int] | None = None  # the best draft, and its number of sheets
        self._floor = NEVER  # of the round

    def planned(self, last: bool, effort: Effort) -> None:
        """Take note of a new sheet in the window. After the `last`, none is known to come."""
        usual = self._spare_time.nodes_a_sheet
        if not (usual and effort.improving):
            return
        sheets = len(self._window)
        each = self._each = effort.improving
        self._nodes = min(self._nodes + each, sheets * max(each, usual)) + last * tuning.LAST_ROUND * sheets * each
        tries = self._tries + math.ceil(tuning.TRIES_A_SHEET * each / usual)
        self._tries = self._patience() if last else min(tries, self._patience())

    def has_work(self, last: bool, floor: int) -> bool:
        sheets = len(self._window)
        earning = tuning.LIGHT_ROUND_SHEETS if self._each < self._spare_time.nodes_a_sheet else tuning.ROUND_SHEETS
        worth_a_round = (min(earning, sheets) - 1) * self._each
        return self._tries > 0 and sheets > 1 and self._nodes > (0 if last or self._goes_on(floor) else worth_a_round)

    def work(self, last: bool, now: int, floor: int, spent: Callable[[], int], spare: int) -> None:
        """Do one slice, which fits into `spare`."""
        window = self._window
        before = self._improvement.work
        allowed = self._spare_time.length(spare)
        # A round that the clock has overtaken begins again. That costs a try too, or it could go on and on.
        self._tries -= self._round == (window.beam.best, len(window))
        if self._goes_on(floor):
            if draft := self._improvement.attempt(lambda: spent() > allowed):
                window.prefer(draft)
                self._tries = self._patience()
        elif not self._begin(last, now, floor):
            self._tries = 0
            return
        self._round = window.beam.best, len(window)
        if not spent():
            self._nodes -= self._improvement.work - before

    def _goes_on(self, floor: int) -> bool:
        return self._round == (self._window.beam.best, len(self._window)) and floor <= self._floor

    def _patience(self) -> int:
        """The ways to take out a few sheets grow quickly with their number."""
        raised = max(1, self._each // self._spare_time.nodes_a_sheet)
        tries = raised * len(self._window) ** 2 // tuning.PATIENCE_DIVISOR + 1
        return tries * tuning.LIVE_PATIENCE if self._spare_time.live else tries

    def _begin(self, last: bool, now: int, floor: int) -> bool:
        window = self._window
        sheets = self._window.sheets
        # The round lasts until the clock reaches its floor, which must suit the plans as they are.
        self._round = None
        self._floor = min(window.due(), floor + tuning.ROUND_SLICES * self._spare_time.longest)
        if self._floor < floor:
            return False
        off = self._routing.modules.banned(self._floor)
        scarce = self._tracker.levels.runs_low(len(sheets))
        freedoms = [
            self._freedom(sheet, route.actions, off, scarce) for sheet, route in zip(sheets, window.routes, strict=True)
        ]
        lowest = min(sheet.job.priority for sheet in sheets)
        protected = max((index + 1 for index, sheet in enumerate(sheets) if sheet.job.priority > lowest), default=0)
        landed = {sheet.tray: window.follows(sheet.tray).time for sheet in sheets}
        sent = self._tracker.schedule()
        sent.collect(0, now - self._tracker.plant.reach)
        around = Surroundings(sent, landed, self._floor, protected, last)
        return self._improvement.begin(window.beam.best, freedoms, around)

    def _freedom(self, sheet: Unsent, actions: tuple[int, ...], off: frozenset[int], scarce: bool) -> Freedom:
        """A sheet keeps each part of its route on which the choices for other sheets were built."""
        routing = self._routing
        levels = self._tracker.levels
        job = sheet.job
        routes = routing.routes(sheet.request)
        pricing = (job.objective, ())
        banned = routing.banned(job.options, sheet.request, [sheet.tray], off, None, ()) | levels.banned(sheet.request)
        if job.options.max_delta_e is not None or job.objective.counts_wear:
            facts = routing.plant.facts(actions)
            banned |= routing.colour.banned(None, frozenset([facts.front or ""]), frozenset([facts.back or ""]))
        if scarce:
            banned = banned.union(*(feeds for feeds in levels.feeds.values() if actions[0] not in feeds))
        if not routing.finishers.gathers(actions):
            banned |= routing.finishers.actions
        if not job.objective.time_first or not banned.isdisjoint(actions):
            return Freedom(sheet.tray, routes, routing.terms(pricing, off))
        terms, table = routing.guide(routes, pricing, banned)
        return Freedom(sheet.tray, routes, terms, table, routing.shortest(routes, banned)[sheet.tray])
