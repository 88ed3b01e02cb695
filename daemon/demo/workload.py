"""Mixed jobs for any machine, and a rate at which they are soon done."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from itertools import cycle, islice

from planner.errors import ImpossibleError
from planner.manager import Admission, Policy, plan_jobs
from planner.model import Job, JobOptions, Machine, Request, make_request

_SHEETS = 24
_KINDS = 6
_PRINTING_MICROS = 30_000_000


def mixed_jobs(machine: Machine) -> list[Job]:
    """One job of the plainest sheet, and one of all kinds in turn."""
    admission = Admission(machine, Policy())
    kinds: list[Request] = []
    for request in dict.fromkeys(make_request(machine, named) for named in _candidates(machine)):
        with suppress(ImpossibleError):
            admission.check_sheet(JobOptions(), request, None, kinds)
            kinds.append(request)
        if len(kinds) == _KINDS:
            break
    if not kinds:
        raise ImpossibleError(f"the demo finds nothing simple that {machine.name} can make; see `sheetpath check`")
    mixed: list[Request] = list(islice(cycle(kinds), _SHEETS))
    return [Job("plain", sheets=[kinds[0]] * _SHEETS), Job("mixed", sheets=mixed)]


def fitting_rate(machine: Machine, jobs: list[Job]) -> int:
    """Real time if the machine is quick enough, and otherwise the least speed-up that will do."""
    makespan = max(plan.itinerary.end for plan in plan_jobs(machine, jobs, Policy(effort=0)))
    return max(math.ceil(makespan / _PRINTING_MICROS), 1)


def _candidates(machine: Machine) -> Iterator[dict[str, str]]:
    base: dict[str, str] = {}
    if machine.faces:
        front, back = machine.faces
        inks = [ink for ink in machine.attributes[front].values if ink != machine.attributes[front].start]
        yield from ({front: ink} for ink in inks)
        yield from ({front: ink, back: ink} for ink in inks if ink in machine.attributes[back].values)
        base = {front: inks[0]} if inks else {}
    yield base
    for name, attribute in machine.attributes.items():
        if name != machine.set_end and (attribute.start is None or not machine.faces):
            yield from (base | {name: value} for value in attribute.values if value != attribute.default)
