"""From plans at fixed times back to a flexible schedule.

A network cannot forget a constraint. So to take sheets out of a schedule, the others are booked into a new one. Each
keeps its route and its place on every resource, and moves to the earliest times that those allow.
"""

from __future__ import annotations

from array import array

from planner.model import Itinerary
from planner.search.constants import FINISH, NEVER
from planner.search.kernel.arrays import filled, grown
from planner.search.kernel.graph import Terms
from planner.search.kernel.placed import Placed
from planner.search.kernel.schedule import Schedule
from planner.search.kernel.steps import Claim, Step


class Booking:
    """One sheet's route, with times at which it fits among the others. `steps` are all of the machine's."""

    def __init__(self, steps: list[Step], terms: Terms, placed: Placed, schedule: Schedule) -> None:
        self.actions = placed.actions
        self.steps = [steps[action] for action in placed.actions]
        self.terms = terms
        self.count = len(placed.actions)
        self.price = 0
        self.length = 0
        for step in self.steps:
            self.price += terms.minor[step.action]
            self.length += step.least
        # As in `Placed`, but by index into the schedule that last took the sheet.
        self.points = array("q", placed.points)
        self.offsets = array("q", placed.offsets)
        for index in range(self.count + 1):
            self.points[index] -= schedule.collected
        self.landing = self.points[self.count]
        self.times = filled(self.count + 1, 0)
        self.start = 0
        self.end = 0
        self.take_times(schedule)

    def take_times(self, schedule: Schedule) -> None:
        """From the schedule that last took the sheet, or from a copy of it."""
        for index in range(self.count + 1):
            self.times[index] = schedule.lo[self.points[index]] + self.offsets[index]
        self.start = self.times[0]
        self.end = self.times[self.count]

    def itinerary(self) -> Itinerary:
        return Itinerary(self.actions, tuple([self.times[index] for index in range(self.count + 1)]))

    def placed(self, schedule: Schedule) -> Placed:
        points = [self.points[index] + schedule.collected for index in range(self.count + 1)]
        return Placed(self.actions, tuple(points), tuple([self.offsets[index] for index in range(self.count + 1)]))


class Booker:
    """Builds `schedule`. It gives a sheet the same points as `Regression` does."""

    def __init__(self, resources: int) -> None:
        self.schedule = Schedule(resources)
        self.booked_at = filled(1, 0)  # for each point, its time in the booking; these order the uses

    def reset(self, fixed: Schedule, collected: int) -> None:
        """Start from uses that are all fixed, and number the points as if so many had been collected."""
        self.schedule.copy_from(fixed)
        self.schedule.collected = collected

    def book(self, booking: Booking, floor: int, after_point: int, after_offset: int) -> bool:
        """Add a sheet that lands no sooner than this point and offset. It cannot fail while the booking's times fit."""
        schedule = self.schedule
        if len(self.booked_at) <= schedule.points + booking.count:
            self.booked_at = grown(self.booked_at, 2 * (schedule.points + booking.count))
        booking.landing = schedule.add_sheet_point(floor, NEVER, schedule.next_sheet(), 0, 0)
        if not (schedule.require(after_point, booking.landing, after_offset) and self._add_steps(booking, floor)):
            return False
        for index in range(booking.count):
            step = booking.steps[index]
            for claim in step.claims:
                if not self._add_claim(booking, index, claim):
                    return False
        return schedule.require(booking.landing, FINISH, 0)

    def _add_steps(self, booking: Booking, floor: int) -> bool:
        """Backward from the landing, with a new point for each step whose duration can vary."""
        schedule = self.schedule
        point = booking.landing
        offset = 0
        least = 0
        most = 0
        self._mark(booking, booking.count, point, offset)
        for index in range(booking.count - 1, -1, -1):
            step = booking.steps[index]
            least += step.least
            most += step.most
            if step.least == step.most:
                offset -= step.least
            else:
                end = point
                earliest = schedule.lo[end] + offset - step.most
                point = schedule.add_sheet_point(earliest, NEVER, schedule.owner[end], least, most)
                if not (
                    schedule.require(point, end, step.least - offset)
                    and schedule.require(end, point, offset - step.most)
                ):
                    return False
                offset = 0
            self._mark(booking, index, point, offset)
            latest = booking.terms.last_start[step.action]
            if latest < NEVER and not schedule.cap(point, latest - offset):
                return False
            if not schedule.lift(point, max(floor + step.setup, booking.terms.first_start[step.action]) - offset):
                return False
        return True

    def _mark(self, booking: Booking, index: int, point: int, offset: int) -> None:
        booking.points[index] = point
        booking.offsets[index] = offset
        self.booked_at[point] = booking.times[index] - offset

    def _add_claim(self, booking: Booking, index: int, claim: Claim) -> bool:
        schedule = self.schedule
        first = index + claim.begins_at_end
        last = index + claim.ends_at_end
        begin = booking.points[first]
        begin_offset = booking.offsets[first] + claim.begin_offset
        end = booking.points[last]
        end_offset = booking.offsets[last] + claim.end_offset
        since = self.booked_at[begin] + begin_offset
        until = self.booked_at[end] + end_offset
        uptime = claim.uptime
        if uptime is not None:
            window = uptime.first_window(until)
            if not schedule.cap(end, uptime.closing(window) - end_offset):
                return False
            return schedule.lift(begin, uptime.opening(window) - begin_offset)
        ring = claim.rule.ring
        after = schedule.earlier[ring]
        while after != ring and self._is_later(after, since, until):
            after = schedule.earlier[after]
        use = schedule.insert(after, begin, begin_offset, end, end_offset, claim.state, schedule.owner[begin])
        return claim.rule.order(schedule, use)

    def _is_later(self, use: int, since: int, until: int) -> bool:
        begins = self.booked_at[self.schedule.begin_point[use]] + self.schedule.begin_offset[use]
        if begins != since:
            return begins > since
        return self.booked_at[self.schedule.end_point[use]] + self.schedule.end_offset[use] > until
