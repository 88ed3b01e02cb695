"""Check a whole schedule by every rule."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

from planner.model import Itinerary, Job, Machine
from planner.validate.itineraries import Routes, ViolationError
from planner.validate.piles import Known, Landing, check_piles, request_of, sheet_count
from planner.validate.resources import Allocation, allocations, check_resource


class Copy(NamedTuple):
    """One physical sheet."""

    job: str
    seq: int
    itinerary: Itinerary
    fate: Literal["delivered", "spoiled", "broken"] = "delivered"
    """A spoiled copy was taken off its tray. The itinerary of a broken one stops where it did."""
    epoch: int = 0
    """Rises when the controller's clock starts anew. Times of two epochs cannot be compared."""
    known_at: int = 0
    """When set-up could begin, at the earliest."""


def validate(machine: Machine, jobs: Sequence[Job], plans: Iterable[tuple[str, int, Itinerary]]) -> None:
    """Raise `ViolationError` unless the plans (job, seq, itinerary), all known at time 0, make the jobs."""
    validate_copies(machine, jobs, (Copy(*plan) for plan in plans))


def validate_copies(
    machine: Machine, jobs: Sequence[Job], copies: Iterable[Copy], finished: bool = True, *, live: bool = False
) -> None:
    """As `validate`, for a run in which sheets may have been lost and made again.

    Unless the run is `finished`, a job may lack its last sheets. In a `live` run, jobs may have been taken or
    overtaken, so a job may leave its tray after any set.
    """
    check_schedule(machine, jobs, copies, finished, Known(changes=not live))


def check_schedule(machine: Machine, jobs: Sequence[Job], copies: Iterable[Copy], finished: bool, known: Known) -> None:
    routes = Routes(machine)
    named = {job.name: job for job in jobs}
    taken: defaultdict[tuple[str, int], list[Allocation]] = defaultdict(list)
    landings: dict[tuple[str, int], Landing] = {}
    tries: Counter[str] = Counter()
    for job, seq, itinerary, fate, epoch, known_at in copies:
        label = f"job {job} sheet {seq}"
        if job not in named or not 1 <= seq <= sheet_count(named[job]):
            raise ViolationError(f"{label}: was never requested")
        routes.check(label, request_of(machine, named[job], seq, known.jobs), itinerary, whole=fate != "broken")
        for index, start in zip(itinerary.actions, itinerary.times, strict=False):
            action = machine.actions[index]
            if start < (ready := known_at + action.setup):
                raise ViolationError(f"{label}: {action.name} starts at {start}, before its set-up ends at {ready}")
        tries[label] += 1
        owner = label if tries[label] == 1 else f"{label} (copy {tries[label]})"
        for allocation in allocations(machine, owner, itinerary):
            # A broken sheet gives up what its last step had taken.
            if fate != "broken" or allocation.step < len(itinerary.actions) - 1:
                taken[allocation.resource, epoch].append(allocation)
        tray = machine.actions[itinerary.actions[-1]].target
        if fate == "delivered" and tray in machine.trays:
            if (job, seq) in landings:
                raise ViolationError(f"{label}: is delivered twice")
            landings[job, seq] = Landing((epoch, itinerary.end), tray, itinerary)
    for (name, _), uses in taken.items():
        check_resource(machine.resources[name], uses)
    check_piles(machine, jobs, landings, finished, known)
