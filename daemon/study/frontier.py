"""The trade between time and cost for one workload (the paper's §6.1)."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

from msgspec.structs import replace

from planner.manager import Policy, Totals, plan_jobs
from planner.model import Job, Machine

__all__ = ["Point", "explore", "frontier"]

_FIRST_FACTORS = (1, 1 / 4, 4, 1 / 16, 16, 1 / 64, 64)


class Point(NamedTuple):
    objective: str
    """As `--objective` takes it."""
    sheets: int
    makespan: int
    cost: float


def explore(
    machine: Machine,
    jobs: Sequence[Job],
    policy: Policy,
    steps: int,
    weights: Sequence[float] | None = None,
    on_plan: Callable[[str], None] = lambda _: None,
) -> list[Point]:
    """The plans for time and for cost, then one for each weight: the seconds that a unit of cost is worth.

    Without `weights`, up to `steps` are chosen. They spread around the rate at which the first two plans trade time for
    cost, so the unit of cost does not matter, and then close in where neighbours differ most. `on_plan` is told each
    objective as its planning begins.
    """

    def plan(objective: str) -> Point:
        on_plan(objective)
        plans = plan_jobs(machine, jobs, replace(policy, objective=objective))
        totals = Totals(machine, (sheet.itinerary for sheet in plans))
        return Point(objective, totals.sheets, totals.makespan, round(totals.cost, 6))

    def weigh(weight: float) -> Point:
        return plan(f"time=1,cost={weight:.12g}")

    ends = fastest, cheapest = plan("time"), plan("cost")
    if weights is not None:
        return [*ends, *map(weigh, sorted(set(weights)))]
    if (saving := fastest.cost - cheapest.cost) <= 0:
        return list(ends)
    # The planner is not optimal over a whole job, so its cheapest plan may be no slower than its fastest.
    delay = max(cheapest.makespan - fastest.makespan, fastest.makespan / 100, 1)
    tried = {w: weigh(w) for w in (_rounded(delay / 1e6 / saving * factor) for factor in _FIRST_FACTORS[:steps])}
    while len(tried) < steps:
        gaps = [
            (math.hypot((a.makespan - b.makespan) / delay, (a.cost - b.cost) / saving) * math.log(high / low), middle)
            for (low, a), (high, b) in pairwise(sorted(tried.items()))
            if low < (middle := _rounded(math.sqrt(low * high))) < high
        ]
        gap, weight = max(gaps, default=(0, 0))
        if not gap:
            break
        tried[weight] = weigh(weight)
    return [*ends, *(tried[weight] for weight in sorted(tried))]


def frontier(points: Iterable[Point]) -> list[Point]:
    """Those that no other beats in both time and cost, the fastest first. Of equals, the first stays."""
    best: list[Point] = []
    for point in sorted(points, key=lambda point: (point.makespan, point.cost)):
        if not best or point.cost < best[-1].cost:
            best.append(point)
    return best


def _rounded(weight: float) -> float:
    """Short enough to type."""
    return float(f"{weight:.2g}")
