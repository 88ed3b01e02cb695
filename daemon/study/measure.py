"""What a worker does: plan a batch of variations of one design."""

from __future__ import annotations

from msgspec import Struct

from daemon.study.bottleneck import busiest
from daemon.study.designs import unpack
from daemon.study.source_digest import code_digest
from planner.errors import ImpossibleError, SheetpathError
from planner.manager import Policy, Totals, plan_jobs
from planner.model import Job, Machine

__all__ = ["Batch", "Outcome", "code_digest", "measure", "measure_batch"]


class Outcome(Struct, frozen=True, omit_defaults=True):
    reason: str = ""
    """Why the work cannot be printed. The figures mean something only if this is empty."""
    sheets: int = 0
    makespan: int = 0
    cost: float = 0.0
    bottleneck: str = ""
    load: float = 0.0

    @property
    def per_minute(self) -> float:
        return self.sheets * 60e6 / (self.makespan or 1)


class Batch(Struct):
    code: bytes
    machine: bytes
    policy: Policy
    runs: dict[str, tuple[list[Job], tuple[str, ...]]]
    """The jobs and the broken modules, by key."""


def measure_batch(batch: Batch) -> dict[str, Outcome]:
    if batch.code != code_digest():
        raise SheetpathError(
            "a worker has another version of Sheetpath; install the same one everywhere, and run again"
        )
    machine = unpack(batch.machine)
    return {key: measure(machine, jobs, batch.policy, broken) for key, (jobs, broken) in batch.runs.items()}


def measure(machine: Machine, jobs: list[Job], policy: Policy, broken: tuple[str, ...] = ()) -> Outcome:
    try:
        itineraries = [plan.itinerary for plan in plan_jobs(machine, jobs, policy, off=broken)]
    except ImpossibleError as error:
        return Outcome(reason=str(error))
    totals = Totals(machine, itineraries)
    resource, load = busiest(machine, itineraries)
    return Outcome("", totals.sheets, totals.makespan, round(float(totals.cost), 6), resource, round(load, 4))
