"""The work that all planners get."""

from __future__ import annotations

import json
from pathlib import Path
from random import Random
from typing import NamedTuple

from daemon.jobs import read_jobs
from daemon.machines import open_machine
from planner.errors import ImpossibleError, InputError
from planner.manager import Admission, Policy
from planner.model import Job, JobOptions, Machine, Request, make_request
from planner.model.textfile import read_text

_PRINTERS = ("parc-2a", "parc-4", "parc-2b")
_DUPLEX_SHARE = 0.06


class Case(NamedTuple):
    name: str
    suite: str
    machine: Machine
    jobs: list[Job]


class Found(NamedTuple):
    """A schedule, and the CPU seconds that had gone when it was found."""

    makespan: int
    cpu: float


class Run(NamedTuple):
    found: list[Found]
    """Each is shorter than the one before."""
    cpu: float
    """Of the whole run, with the building of the model."""
    proven: bool = False


def improvements(found: list[Found]) -> list[Found]:
    kept: list[Found] = []
    for each in sorted(found, key=lambda each: each.cpu):
        if not kept or each.makespan < kept[-1].makespan:
            kept.append(each)
    return kept


def generate(seed: int) -> list[Case]:
    """Jobs of 1 to 10 sheets in the manner of the 2008 planning competition, and those of the paper's Table 1."""
    random = Random(seed)
    cases = []
    for name in _PRINTERS:
        machine = open_machine(name)
        options = JobOptions(tray=machine.trays[0])
        for count in range(1, 11):
            job = Job("a", options, [_sheet(machine, options, random) for _ in range(count)])
            cases.append(Case(f"{name}-{count:02}", "ipc", machine, [job]))
    machine = open_machine("parc-4")
    cases += [Case(f"table1-{n:02}", "paper", machine, read_jobs(machine, [f"{n}sm"])) for n in range(1, 16)]
    return cases


def _sheet(machine: Machine, options: JobOptions, random: Random) -> Request:
    ink = random.choice(["mono", "color"])
    if random.random() < _DUPLEX_SHARE:
        duplex = make_request(machine, {"front": ink, "back": ink})
        try:
            Admission(machine, Policy()).check_sheet(options, duplex, None)
        except ImpossibleError:
            pass
        else:
            return duplex
    return make_request(machine, {"front": ink})


def read_folder(folder: Path) -> list[Case]:
    """cases.json maps each NAME to its `suite` and `machine`, beside jobs/NAME.txt and machines/MACHINE.json."""
    index = folder / "cases.json"
    try:
        entries = [(name, entry["suite"], entry["machine"]) for name, entry in json.loads(read_text(index)).items()]
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(f'{index}: write {{"NAME": {{"suite": "...", "machine": "..."}}, ...}}') from None
    machines = {name: open_machine(str(folder / "machines" / f"{name}.json")) for name in {e[2] for e in entries}}
    return [
        Case(name, suite, machines[machine], read_jobs(machines[machine], [str(folder / "jobs" / f"{name}.txt")]))
        for name, suite, machine in entries
    ]
