"""The manager's work while nothing is upset: plan the queue's next sheet, or release the plans that are due."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from planner.manager.constraints.demands import Demands
from planner.manager.constraints.routing import Routing
from planner.manager.effects import NewPlan
from planner.manager.feeding.cycler import Cycler
from planner.manager.feeding.governor import Governor
from planner.manager.feeding.improver import Improver
from planner.manager.feeding.kept_searches import KeptSearches
from planner.manager.feeding.sheet_planner import Outlook, SheetPlanner
from planner.manager.feeding.spare_time import SpareTime
from planner.manager.feeding.window import Window
from planner.manager.lead_times import LeadTimes
from planner.manager.queue.job_queue import JobQueue
from planner.manager.records import Flight
from planner.manager.tracking.tracker import Tracker
from planner.search import NEVER


class Release(NamedTuple):
    plans: tuple[NewPlan, ...]
    flights: tuple[Flight, ...]
    latest: int
    """When they must be sent."""


class TooLateError(Exception):
    """An unsent plan has missed its time and cannot be moved, so all must be rolled back."""


class Dispatcher:
    def __init__(
        self, tracker: Tracker, routing: Routing, demands: Demands, window: Window, queue: JobQueue, leads: LeadTimes
    ) -> None:
        self._tracker = tracker
        self._window = window
        self._queue = queue
        self._leads = leads
        self._spare_time = SpareTime(tracker.policy)
        self._governor = Governor(tracker, demands)
        self._searches = KeptSearches(tracker, routing, demands, self._spare_time)
        self._cycler = Cycler(tracker, routing, self._searches, window, self._spare_time, self._governor)
        self._improver = Improver(tracker, routing, window, self._spare_time)
        self._planner = SheetPlanner(tracker, routing, window, self._cycler, self._governor)
        self._improved_last = False

    def work(self, now: int, spent: Callable[[], int]) -> Release | int:
        """Do one search or release. Return the plans to propose, or else when to call again."""
        tracker = self._tracker
        window = self._window
        leads = self._leads
        if now < leads.feed_from:
            return leads.feed_from
        if (later := self._cycler.hold_opening(now + leads.predicted + leads.lead)) and not window.postpone(later):
            raise TooLateError
        due = NEVER if tracker.proposal is not None else window.due()
        release_at = NEVER if due == NEVER else due - leads.lead
        if now + leads.predicted <= release_at:
            floor = leads.floor(now, idle=not tracker.flights and not window, sheets=tracker.unplanned)
            wake = self._plan(now, floor, spent, leads.spare(now, release_at))
            if wake == now or release_at > now:
                return min(wake, max(now, release_at))
        if due < leads.latest_release(now) and not window.postpone(now + leads.lead):
            raise TooLateError
        plans, flights = zip(*window.release(max(window.due(), leads.release_until(now)), now), strict=True)
        return Release(plans, flights, min(tracker.plant.deadline(plan.itinerary) for plan in plans) - leads.notice)

    def forget_times(self) -> None:
        """For a new link, whose clock may be another."""
        self._spare_time.wake()

    def _plan(self, now: int, floor: int, spent: Callable[[], int], spare: int) -> int:
        """Plan one sheet, or else improve the unsent plans. Return when there is more to do."""
        if not (self._window or self._tracker.flights):
            self._governor.begin_anew()
        outlook = self._queue.outlook()
        choice = self._queue.choose(now, floor, self._planner.span)
        if choice.job is None:
            return min(choice.wake, self._use_spare_time(outlook, now, floor, spent, spare))
        if tray := self._planner.plan(choice.job, choice.trays, outlook, now, floor, spent, spare):
            self._queue.take_tray(choice.job, tray, now)
            self._window.add(choice.job, tray)
            self._queue.planned(choice.job, now)
            self._improver.planned(outlook.coming <= 1, self._governor.effort)
            self._spare_time.planned(spent())
            self._leads.planned(spent())
        else:
            self._queue.failed(choice.job, choice.trays, floor)
        return now

    def _use_spare_time(self, outlook: Outlook, now: int, floor: int, spent: Callable[[], int], spare: int) -> int:
        """One slice. The running job's cycle comes first. Improving takes turns with the next job's cycle.

        A cycle that is being followed is left alone.
        """
        cycler = self._cycler
        last = not outlook.coming
        searching = cycler.has_work()
        improving = not cycler.in_cycle and self._improver.has_work(last, floor)
        preparing = self._spare_time.live and self._searches.can_prepare(outlook.next_job())
        if not (searching or improving or preparing):
            return NEVER
        if now < (due := self._spare_time.next_slice(spare)):
            return due

        def expired() -> bool:
            return spent() > self._spare_time.length(spare) // 2

        if searching:
            cycler.work(floor, expired)
        elif improving and not (preparing and self._improved_last):
            self._improver.work(last, now, floor, spent, spare)
        else:
            self._searches.prepare(expired)
        self._improved_last = not self._improved_last
        return self._spare_time.charge(now, spent(), urgent=cycler.holds_opening(floor))
