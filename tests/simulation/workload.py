"""Random jobs for a machine, and the requests that bring them in and interfere with them."""

from contextlib import suppress
from itertools import product
from typing import NamedTuple

from planner.errors import ImpossibleError
from planner.model import Job, JobOptions, Request, make_request
from protocol import encode
from protocol import messages as m

_OBJECTIVES = [None, None, None, "cost", "wear,time", "time,wear", "time=1,cost=0.02"]


class Workload(NamedTuple):
    jobs: list[Job]
    script: list[tuple[int, str]]
    """Request lines, each with the time at which it is due."""
    piecemeal: set[str]
    """Jobs whose sheets do not all come at once."""


def random_workload(machine, admission, kinds, random, span):
    jobs, script, piecemeal = [], [], set()
    for name in "abcd"[: random.randint(1, 4)]:
        job = _job(name, machine, admission, kinds, random)
        jobs.append(job)
        at, options = random.choice([0, random.randrange(span // 2)]), job.options
        header = m.Job(name, options.tray, options.engines, options.max_delta_e, options.jam, options.objective)
        script.append((at, header))
        if random.random() < 0.25:
            piecemeal.add(name)
        for seq, request in enumerate(job.sheets, 1):
            script.append((at, m.Sheet(name, seq, request)))
            at += random.randrange(span // 8) if name in piecemeal else 0
        script.append((at, m.End(name)))
        if random.random() < 0.15:
            script.append((at + random.randrange(span // 2), m.Cancel(name)))
    if random.random() < 0.25:
        at = random.randrange(span)
        script += [(at, m.Pause()), (at + random.randrange(span // 4), m.Resume())]
    script.sort(key=lambda entry: entry[0])
    return Workload(jobs, [(at, encode(message).decode().strip()) for at, message in script], piecemeal)


def _job(name, machine, admission, kinds, random):
    engines = machine.engines
    while True:
        options = JobOptions(
            tray=random.choice([None, None, random.choice(machine.trays)]),
            engines=tuple(random.sample(engines, random.randint(1, len(engines)))) if random.random() < 0.15 else None,
            max_delta_e=random.choice([None, None, None, 0, 1, 3]),
            jam=random.choice(["purge", "hold"]),
            objective=random.choice(_OBJECTIVES),
        )
        mix, sheets = random.sample(kinds, min(len(kinds), random.randint(1, 3))), []
        for request in random.choices(mix, k=random.randint(1, 9)):
            with suppress(ImpossibleError):
                admission.check_sheet(options, request, sheets[-1] if sheets else None)
                sheets.append(request)
        if sheets:
            return Job(name, options, sheets)


def possible_requests(machine, admission) -> list[Request]:
    front, back = machine.faces
    inks = [machine.attributes[face].values for face in machine.faces]
    candidates = [{front: a, back: b} for a, b in product(*inks) if a != machine.attributes[front].start]
    for name, attribute in machine.attributes.items():
        if attribute.start is None:
            candidates += [candidates[0] | {name: value} for value in attribute.values]
    kinds = []
    for named in candidates:
        with suppress(ImpossibleError):
            admission.check_sheet(JobOptions(), request := make_request(machine, named), None)
            kinds.append(request)
    return kinds
