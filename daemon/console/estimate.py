"""When a job that is not yet submitted would end: after the jobs that go first, plus the time for its own sheets.

That time comes from the load on the busiest resource and from changeovers, with no plan made. It leaves out waits for
paper, and that jobs may share the machine.
"""

from __future__ import annotations

import threading
from array import array
from collections import Counter

from daemon.core import Core
from daemon.core.forecasts import MOST_JOBS
from daemon.core.open_jobs import KnownJob
from planner.manager import Policy
from planner.manager.constraints.routing import Routing
from planner.model import Job, Machine
from planner.model.load import Demand, changeovers, demand_of, least_loads
from planner.model.work import with_set_end
from planner.search import Plant

_SHARES = 24
"""Each kind of sheet is routed in so many equal parts, so that engines side by side each get theirs."""


class Estimator:
    """It keeps the routes of the machine that it was last asked about."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._known: tuple[Machine, Routing] | None = None

    def printing_time(self, machine: Machine, job: Job) -> int:
        """In microseconds, with the machine to itself. This blocks, so call it in a thread."""
        with self._lock:
            if self._known is None or self._known[0] is not machine:
                self._known = machine, Routing(Plant(machine), Policy())
            return _printing_time(self._known[1], job)


def _printing_time(routing: Routing, job: Job) -> int:
    machine = routing.plant.machine
    sheets = [*job.sheets[:-1], with_set_end(machine, job.sheets[-1])]
    kinds = Counter(sheets)
    trays = routing.trays(job.options, kinds)
    banned = routing.colour.banned(job.options.engines, None, None)
    action_loads = [least_loads(machine, action) for action in machine.actions]
    loads = Counter[str]()
    for _ in range(_SHARES):
        for kind, count in kinds.items():
            # The fuller a resource is already, the more a route pays for it.
            most = max(loads.values(), default=0) or 1
            prices = (sum(time * (loads[name] / most) ** 8 for name, time in own) for own in action_loads)
            weights = array("q", (1 + round(price) for price in prices))
            route = routing.routes(kind).lightest(trays[:1], weights, routing.allowing(banned))
            for name, load in demand_of(machine, route).loads.items():
                loads[name] += round(load * count / _SHARES)

    quickest = {kind: routing.quickest(kind, trays, banned) for kind in kinds}
    demands = {kind: demand_of(machine, route) for kind, route in quickest.items()}
    copy: list[Demand] = [demands[kind] for kind in sheets]
    within = changeovers(machine, copy)
    between = changeovers(machine, [*copy, copy[0]]) - within
    trip = max(sum(routing.plant.durations[action] for action in route) for route in quickest.values())
    copies = job.options.copies
    return copies * (max(loads.values(), default=0) + within) + (copies - 1) * between + trip


def turn_in(core: Core, priority: int) -> int | None:
    """Microseconds until the jobs of this priority or more have ended. None if the forecast cannot tell."""

    def goes_first(job: KnownJob) -> bool:
        return not job.held and job.row.present_options.priority >= priority

    forecasts = core.forecasts
    if any(map(goes_first, core.known_jobs(1, MOST_JOBS))):
        return None
    ends = [forecasts.times(job.row.name)[1] or 0 for job in forecasts.soonest(MOST_JOBS) if goes_first(job)]
    # With no end for any of them, the forecast is yet to come, or a fault blocks them all.
    return max(ends, default=None if any(map(goes_first, core.known_jobs(1))) else 0)
