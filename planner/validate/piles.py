"""What lies on the trays: each job whole, in order, by itself, and printed as its options ask."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from planner.model import Itinerary, Job, Machine
from planner.validate.violation import ViolationError


class Landing(NamedTuple):
    at: tuple[int, int]
    """The clock's epoch, and the time on it."""
    tray: str
    itinerary: Itinerary


def check_piles(machine: Machine, jobs: Sequence[Job], landings: Mapping[tuple[str, int], Landing]) -> None:
    """`landings` has the one good copy of each job and seq."""
    spans = []
    for job in jobs:
        pile = []
        for seq in range(1, len(job.sheets) + 1):
            if (job.name, seq) not in landings:
                raise ViolationError(f"job {job.name} sheet {seq}: never reaches the job's tray")
            pile.append(landings[job.name, seq])
        if pile:
            _check_order(job, pile)
            _check_engines(machine, job, pile)
            spans.append((pile[0].tray, pile[0].at, pile[-1].at, job.name))
    for (tray, _, last, name), (next_tray, first, _, next_name) in pairwise(sorted(spans)):
        if tray == next_tray and first <= last:
            raise ViolationError(
                f"tray {tray}: job {next_name} begins at {first[1]}, but job {name} has it until {last[1]}"
            )


def _check_order(job: Job, pile: list[Landing]) -> None:
    tray = job.options.tray or pile[0].tray
    for seq, landing in enumerate(pile, 1):
        if landing.tray != tray:
            raise ViolationError(f"job {job.name} sheet {seq}: ends on {landing.tray}, but the job's tray is {tray}")
    for seq, (before, after) in enumerate(pairwise(pile), 2):
        if after.at <= before.at:
            raise ViolationError(
                f"job {job.name} sheet {seq}: arrives at {after.at[1]}, not after sheet {seq - 1} at {before.at[1]}"
            )


def _check_engines(machine: Machine, job: Job, pile: list[Landing]) -> None:
    allowed, most = job.options.engines, job.options.max_delta_e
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
