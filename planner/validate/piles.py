"""What lies on the trays: each job whole and in order, each set by itself, all printed as the job's options ask."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise
from operator import attrgetter
from typing import NamedTuple

from planner.model import Itinerary, Job, Machine, Request
from planner.validate.itineraries import ViolationError


class Landing(NamedTuple):
    at: tuple[int, int]
    """The clock's epoch, and the time on it."""
    tray: str
    itinerary: Itinerary


class Known(NamedTuple):
    """What the checker has been told. What it has not, it cannot hold against a run."""

    jobs: bool = True
    """Their options and ends. Otherwise they were pieced together from PLAN lines."""
    changes: bool = True
    """That nobody held a job, changed a priority or put sheets on a tray, as in the output of `plan`."""


class _Placed(NamedTuple):
    at: tuple[int, int]
    seq: int
    job: Job
    tolerance: int


def check_piles(
    machine: Machine, jobs: Sequence[Job], landings: Mapping[tuple[str, int], Landing], finished: bool, known: Known
) -> None:
    """`landings` has the one good copy of each job and seq. A run that is not `finished` may lack the last."""
    reached = dict(sorted(landings.keys()))
    trays: defaultdict[str, list[_Placed]] = defaultdict(list)
    piles = []
    for job in jobs:
        pile = []
        arrivals = []
        for seq in range(1, (sheet_count(job) if finished else reached.get(job.name, 0)) + 1):
            if (landing := landings.get((job.name, seq))) is None:
                raise ViolationError(f"job {job.name} sheet {seq}: never reaches the job's tray")
            pile.append(landing)
            tolerance = machine.tolerance_of(machine.actions[landing.itinerary.actions[-1]].module)
            arrivals.append(_Placed(landing.at, seq, job, tolerance))
            trays[landing.tray].append(arrivals[-1])
        _check_order(machine, job, pile, known)
        _check_margins(f"job {job.name}", arrivals)
        _check_engines(machine, job, pile)
        piles.append((job, pile))
    for placed in trays.values():
        placed.sort(key=attrgetter("at"))
    for job, pile in piles:
        for seq, (before, after) in enumerate(pairwise(pile), 1):
            _check_stay(machine, job, seq, before, after, trays[before.tray], known)
    for tray, placed in trays.items():
        _check_margins(f"tray {tray}", placed)
    _check_finishers(machine, piles)


def _check_margins(where: str, arrivals: list[_Placed]) -> None:
    """Sheets that arrive in this order must still do so if one is late and the next early."""
    for first, second in pairwise(arrivals):
        margin = first.tolerance + second.tolerance
        if margin and first.at[0] == second.at[0] and (apart := second.at[1] - first.at[1]) <= margin:
            raise ViolationError(
                f"{where}: job {second.job.name} sheet {second.seq} arrives {apart} us after job {first.job.name} "
                f"sheet {first.seq}, and the tolerance needs more than {margin} us"
            )


def _check_order(machine: Machine, job: Job, pile: list[Landing], known: Known) -> None:
    named = job.options.tray
    for seq, landing in enumerate(pile, 1):
        if named not in (None, landing.tray):
            raise ViolationError(f"job {job.name} sheet {seq}: ends on {landing.tray}, but the job's tray is {named}")
        if named is None and known.jobs and landing.tray in machine.on_request:
            raise ViolationError(f"job {job.name} sheet {seq}: ends on {landing.tray}, which a job must name to get")
    for seq, (before, after) in enumerate(pairwise(pile), 2):
        if after.at <= before.at:
            raise ViolationError(
                f"job {job.name} sheet {seq}: arrives at {after.at[1]}, not after sheet {seq - 1} at {before.at[1]}"
            )


def _check_stay(
    machine: Machine, job: Job, seq: int, before: Landing, after: Landing, placed: list[_Placed], known: Known
) -> None:
    """The sheet after `seq` lies right on it, unless the job may leave its tray there."""
    first = bisect_left(placed, before.at, key=attrgetter("at"))
    stop = bisect_right(placed, after.at, key=attrgetter("at"))
    if after.tray == before.tray and stop - first == 2:
        return
    others = [other for other in placed[first:stop] if other.job is not job]
    capacity = machine.tray_capacity.get(before.tray, math.inf)
    between_sets = ends_set(machine, job, seq)
    if not known.changes and (between_sets or (machine.set_end is None and not known.jobs)):
        return
    coming = len(set_around(machine, job, seq + 1))
    if between_sets:
        # Whether a tray was emptied in time does not show, but one that never got enough sheets cannot be full.
        full = after.tray != before.tray and first + 1 + coming > capacity
        overtaken = any(
            other.job.options.priority > job.options.priority for other in others or placed[stop : stop + 1]
        )
        if full or overtaken:
            return
    elif coming > capacity and not others:
        return
    if after.tray != before.tray:
        raise ViolationError(
            f"job {job.name} sheet {seq + 1}: ends on {after.tray}, but the job's tray is {before.tray}"
        )
    raise ViolationError(
        f"tray {before.tray}: job {others[0].job.name} begins at {others[0].at[1]}, "
        f"but job {job.name} has it until {after.at[1]}"
    )


def _check_finishers(machine: Machine, piles: list[tuple[Job, list[Landing]]]) -> None:
    """A finisher is a module that tests `set_end`. It gathers one set at a time, even if it serves several trays."""
    gathering = machine.gathering
    taken: defaultdict[str, list[_Placed]] = defaultdict(list)
    for job, pile in piles if gathering else ():
        for seq, (at, _, itinerary) in enumerate(pile, 1):
            for index, end in zip(itinerary.actions, itinerary.times[1:], strict=True):
                if index in gathering:
                    module = machine.actions[index].module
                    taken[module].append(_Placed((at[0], end), seq, job, machine.tolerance_of(module)))
    lengths = {job.name: len(pile) for job, pile in piles}
    for finisher, sheets in taken.items():
        sheets.sort(key=attrgetter("at"))
        _check_margins(f"finisher {finisher}", sheets)
        for (_, seq, job, _), after in zip(sheets, [*sheets[1:], None], strict=True):
            closes = (machine.set_end, "yes") in request_of(machine, job, seq)
            if closes or seq == lengths[job.name] or (after and after.job is job and after.seq == seq + 1):
                continue
            instead = f"job {after.job.name} sheet {after.seq}" if after else "nothing"
            raise ViolationError(
                f"job {job.name} sheet {seq}: lies loose in {finisher}, and {instead} follows it there"
            )


def _check_engines(machine: Machine, job: Job, pile: list[Landing]) -> None:
    allowed = job.options.engines
    most = job.options.max_delta_e
    if machine.faces is None or (allowed is None and most is None):
        return
    front, back = machine.faces
    facing = None
    for seq, landing in enumerate(pile, 1):
        steps = (machine.actions[index] for index in landing.itinerary.actions)
        prints = [(face, step.module) for step in steps for face in (front, back) if face in step.sets]
        for _, engine in prints:
            if allowed is not None and engine not in allowed:
                raise ViolationError(
                    f"job {job.name} sheet {seq}: is printed on {engine}, which the job does not allow"
                )
        engines = dict(prints)
        if most is not None and facing and front in engines:
            distance = _distance(machine, facing, engines[front])
            if distance > most:
                raise ViolationError(
                    f"job {job.name} sheet {seq}: its front from {engines[front]} faces a back from {facing}, "
                    f"at a distance of {distance:g}, above max_delta_e={most:g}"
                )
        facing = engines.get(back)


def _distance(machine: Machine, a: str, b: str) -> float:
    given = (machine.delta_e.get(one, {}).get(other, math.inf) for one, other in ((a, b), (b, a)))
    return 0 if a == b else min(given)


def sheet_count(job: Job) -> int:
    return len(job.sheets) * job.options.copies


def request_of(machine: Machine, job: Job, seq: int, ended: bool = True) -> Request:
    """`seq` runs on through the copies. Unless the job has `ended`, its last sheet so far need not end a copy."""
    request = job.sheets[(seq - 1) % len(job.sheets)]
    if machine.set_end is None or not ended or seq % len(job.sheets):
        return request
    return (*(pair for pair in request if pair[0] != machine.set_end), (machine.set_end, "yes"))


def ends_set(machine: Machine, job: Job, seq: int) -> bool:
    return seq % len(job.sheets) == 0 or (machine.set_end, "yes") in job.sheets[(seq - 1) % len(job.sheets)]


def set_around(machine: Machine, job: Job, seq: int) -> range:
    """The seqs of the set that this sheet belongs to."""
    first = last = seq
    while first > 1 and not ends_set(machine, job, first - 1):
        first -= 1
    while not ends_set(machine, job, last):
        last += 1
    return range(first, last + 1)
