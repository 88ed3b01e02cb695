"""How many sheets of one kind a machine prints in a minute, by planning a run of them."""

from __future__ import annotations

from itertools import islice

from planner.errors import ImpossibleError
from planner.manager import Policy, plan_jobs
from planner.model import Job, Machine, Request
from planner.model.load import fitted_pitch

_WARM_UP = 24
"""These find the machine empty, and are left out."""
_TIMED = 120
_POLICY = Policy(effort=1, cycles=False)


def sheets_a_minute(machine: Machine, request: Request) -> float | None:
    """None if the sheet cannot be planned."""
    # The job is longer than the run, since the planner treats its end in a way of its own.
    plans = plan_jobs(machine, [Job("run", sheets=[request] * 2 * _TIMED)], _POLICY)
    try:
        return 60e6 / fitted_pitch([plan.itinerary.end for plan in islice(plans, _WARM_UP, _WARM_UP + _TIMED)])
    except ImpossibleError:
        return None
