"""From a study file to its variations: every design, workload, order of jobs and set of broken modules."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Iterator
from contextlib import chdir
from itertools import combinations, permutations
from pathlib import Path
from typing import NamedTuple

import msgspec

from daemon.jobs import read_jobs, read_submissions
from daemon.study.designs import Design, compile_designs, unpack
from daemon.study.spec import Broken, Spec, read_spec
from planner.errors import InputError, suggest
from planner.manager import Policy
from planner.model import Job, Machine
from planner.model.language.sites import MistakeError, Site

__all__ = ["Study", "Variation", "Work", "load_study"]

MAX_VARIATIONS = 1_000_000
MAX_ORDERS = math.factorial(7)


class Work(NamedTuple):
    """A workload, in one order of its jobs."""

    workload: str
    order: str
    jobs: list[Job]
    digest: bytes
    refusal: str = ""
    """Why this machine cannot even take the jobs, such as an attribute that it lacks."""


class Variation(NamedTuple):
    design: Design
    work: Work
    broken: tuple[str, ...]


class Study(NamedTuple):
    name: str
    parameters: list[str]
    policy: Policy
    variations: list[Variation]
    """Those of one design stand together. Each run with broken modules follows its twin that has none."""


def load_study(path: Path, workers: int = 1) -> Study:
    spec, site = read_spec(path)
    # Names of files count from the study's folder.
    with chdir(path.parent):
        designs = compile_designs(spec, site, workers)
        works = _works(spec, site, designs)
    _check_modules(spec.broken, site.at("broken"), designs)
    variations: list[Variation] = []
    for design, its_works in zip(designs, works, strict=True):
        failures = list(dict.fromkeys(_failures(spec.broken, design.modules)))
        if len(variations) + len(its_works) * len(failures) > MAX_VARIATIONS:
            raise MistakeError(site, f"has more than {MAX_VARIATIONS:,} variations; split it into several studies")
        variations += [Variation(design, work, broken) for work in its_works for broken in failures]
    policy = Policy(effort=spec.planner.effort, objective=spec.planner.objective, reserve=0)
    return Study(spec.name or path.stem, list(spec.parameters), policy, variations)


def _works(spec: Spec, site: Site, designs: list[Design]) -> list[list[Work]]:
    """For each design. A workload that no design can take is a mistake, and one that only some refuse is a result."""
    read: dict[bytes, list[Work]] = {}
    works = []
    for design in designs:
        machine = unpack(design.packed)
        vocabulary = msgspec.msgpack.encode((machine.attributes, machine.faces, machine.trays, machine.engines))
        if vocabulary not in read:
            read[vocabulary] = [work for name in spec.workloads for work in _orders(spec, site, name, machine)]
        works.append(read[vocabulary])
    for name in spec.workloads:
        refusals = [work.refusal for some in read.values() for work in some if work.workload == name]
        if all(refusals):
            raise MistakeError(site.at("workloads", name), refusals[0])
    return works


def _orders(spec: Spec, site: Site, name: str, machine: Machine) -> Iterator[Work]:
    arguments = spec.workloads[name]
    site = site.at("workloads", name)
    if "-" in arguments:
        raise MistakeError(site, "a study cannot read standard input; name a file")
    try:
        jobs = read_jobs(machine, arguments)
    except InputError as error:
        yield Work(name, "", [], _digest(str(error)), str(error))
        return
    if not any(job.sheets for job in jobs):
        raise MistakeError(site, "has no sheets; add SHEET lines to its file")
    # The shorthand says more than the name that its job is given.
    labels = [
        written.origin if written.origin in arguments else written.header.job
        for written in read_submissions(arguments, machine=machine)
    ]
    given = tuple(range(len(jobs)))
    if spec.orders == "every" and math.factorial(len(jobs)) > MAX_ORDERS:
        raise MistakeError(site, f'its {len(jobs)} jobs have more than {MAX_ORDERS:,} orders; write orders = "given"')
    seen = set()
    for order in permutations(given) if spec.orders == "every" else [given]:
        if (sequence := tuple(labels[index] for index in order)) not in seen:
            seen.add(sequence)
            ordered = [jobs[index] for index in order]
            yield Work(name, ", ".join(sequence), ordered, _digest(ordered))


def _digest(content: object) -> bytes:
    return hashlib.sha256(msgspec.msgpack.encode(content)).digest()


def _check_modules(broken: Broken, site: Site, designs: list[Design]) -> None:
    inventories = [set(modules) for modules in {design.modules for design in designs}]
    known = set().union(*inventories)
    lists = [(site.at("among"), broken.among or []), *((site.at("sets", i), s) for i, s in enumerate(broken.sets))]
    for where, names in lists:
        for name in names:
            if name not in known:
                raise MistakeError(where, f"no machine here has the module {name}; {suggest(name, known)}")
    for where, names in lists[1:]:
        if not any(modules.issuperset(names) for modules in inventories):
            raise MistakeError(where, f"no one machine has all of {', '.join(names)}; write a set for each machine")
    if broken.among and not (broken.singles or broken.pairs):
        raise MistakeError(site.at("among"), "has no effect; add singles = true or pairs = true")


def _failures(broken: Broken, modules: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
    """Each in the machine's order of modules, so that equal sets are equal."""
    yield ()
    candidates = [name for name in modules if broken.among is None or name in broken.among]
    for size, wanted in ((1, broken.singles), (2, broken.pairs)):
        if wanted:
            yield from combinations(candidates, size)
    for names in broken.sets:
        if set(names).issubset(modules):
            yield tuple(name for name in modules if name in names)
