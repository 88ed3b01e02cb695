"""How fast a machine prints, found by planning a short job. That is too much work for the daemon's own process."""

from __future__ import annotations

from planner.manager import plan_jobs
from planner.model import Job, Machine, Request

_SHEETS = 49
"""The first half lets the machine fill. The rest span 24 gaps, which is whole rounds of 1, 2, 3, 4, 6 or 8 engines."""


def sheets_per_minute(machine: Machine, request: Request) -> int:
    ends = [plan.itinerary.end for plan in plan_jobs(machine, [Job("speed", sheets=[request] * _SHEETS)])]
    steady = sorted(ends)[_SHEETS // 2 :]
    return round(60e6 * (len(steady) - 1) / (steady[-1] - steady[0]))
