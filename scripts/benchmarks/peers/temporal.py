"""Kairos and LPG on the PDDL export. Sheets may wait there, so their plans need not be schedules of the machine."""

from __future__ import annotations

import re
import resource
import subprocess
import tempfile
import time
from collections.abc import Iterable
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from peers.cases import Case, Found, Run, improvements
from planner.errors import SheetpathError
from planner.model.pddl import Domain, Problem

_LPG_STEP = re.compile(r"(?m)^\s*([\d.]+):\s*\((\S+)[^)]*\)\s*\[([\d.]+)\]")
_LPG_TIME = re.compile(r"(?m)^; Time ([\d.]+)")
_LPG_TICK = 0.01
"""LPG's clock counts in these. A plan at 0.00 s is given half of one."""


class _Task:
    def __init__(self, case: Case) -> None:
        domain = Domain(case.machine)
        self.domain = domain.text()
        self.problem = Problem(domain, case.jobs).text()
        self._landings = {each.name for chain in domain.operators.values() for each in chain if each.delivers}
        self._sheets = sum(len(job.sheets) for job in case.jobs)

    def lands_all(self, steps: Iterable[tuple[str, float, float]]) -> bool:
        return sum(name.lower() in self._landings for name, _, _ in steps) >= self._sheets

    def makespan(self, steps: Iterable[tuple[str, float, float]]) -> int:
        """The last landing, as for us. PDDL's own metric also counts a resource that is held after it."""
        return round(1000 * max(start + length for name, start, length in steps if name.lower() in self._landings))


def run_kairos(case: Case, seconds: float, seed: int) -> Run:
    """Plans are timed from the end of parsing."""
    import kairos

    task = _Task(case)
    plans = []
    entered = time.process_time()
    problem = kairos.parse_problem(task.problem, kairos.parse_domain(task.domain))

    def note(plan: Any, *_: object) -> None:
        plans.append((plan, time.process_time() - began))

    began = time.process_time()
    kairos.Planner().start(problem, on_plan=note, timeout=seconds, threads=1, seed=seed).wait()
    cpu = time.process_time() - entered
    found = [Found(task.makespan((s.name, s.time, s.duration) for s in plan.steps), at) for plan, at in plans]
    return Run(improvements(found), cpu)


def run_lpg(case: Case, seconds: float, seed: int) -> Run:
    """The times are LPG's own CPU figures. The wrapper in up-lpg stops at the first plan, so this calls the program."""
    package = find_spec("up_lpg")
    task = _Task(case)
    assert package is not None
    assert package.origin is not None
    command = [str(Path(package.origin).with_name("lpg")), "-o", "domain.pddl", "-f", "problem.pddl", "-out", "plan"]
    command += ["-n", "1000", "-cputime", str(seconds), "-seed", str(seed)]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "domain.pddl").write_text(task.domain, "utf-8")
        (folder / "problem.pddl").write_text(task.problem, "utf-8")
        began = _children_cpu()
        # LPG does not look at its clock while it grounds the task.
        with suppress(subprocess.TimeoutExpired):
            ended = subprocess.run(command, cwd=folder, capture_output=True, timeout=seconds + 1, check=False)
            if ended.returncode and not any(folder.glob("plan_*.SOL")) and _children_cpu() - began < seconds / 2:
                said = (ended.stdout + ended.stderr).decode(errors="replace").strip()[-200:]
                raise SheetpathError(f"LPG ended with status {ended.returncode}: {said}")
        cpu = _children_cpu() - began
        texts = [file.read_text() for file in folder.glob("plan_*.SOL")]
    found = []
    for text in texts:
        steps = [(action, float(start), float(length)) for start, action, length in _LPG_STEP.findall(text)]
        # The time limit may have cut a file short.
        if task.lands_all(steps) and (at := _LPG_TIME.search(text)):
            found.append(Found(task.makespan(steps), max(float(at[1]), _LPG_TICK / 2)))
    return Run(improvements(found), cpu)


def _children_cpu() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
