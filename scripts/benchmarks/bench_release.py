"""This checkout's planner beside that of a release, on the same jobs at the same time.

python scripts/benchmarks/bench_release.py RELEASE [--shifts SEED ...]

RELEASE is the `sheetpath` command of that release, installed in an environment of its own.
"""

from __future__ import annotations

import argparse
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from bench_planner import mixed, table
from bench_shift import generate

from daemon.machines import open_machine
from planner.model import Job
from protocol import encode
from protocol import messages as m


def job_lines(jobs: list[Job]) -> Iterator[m.Message]:
    for job in jobs:
        yield m.Job(job.name, copies=job.options.copies, priority=job.options.priority)
        yield from (m.Sheet(job.name, seq, request) for seq, request in enumerate(job.sheets, 1))


def plan(command: list[str], machine: str, file: Path) -> tuple[float, float]:
    """The makespan and the CPU time, in seconds."""
    output = subprocess.run([*command, "plan", "-m", machine, file], capture_output=True, check=True, cwd=file.parent)
    figures = dict(re.findall(r"(\w+)=(\S+)", output.stdout.splitlines()[-1].decode()))
    return int(figures["makespan"]) / 1e6, float(figures["cpu_ms"]) / 1e3


def compare(release: Path, machine: str, work: str, jobs: list[Job]) -> tuple[str, ...]:
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(2) as pool:
        file = Path(folder, "jobs.txt")
        file.write_bytes(b"".join(map(encode, job_lines(jobs))))
        commands = [sys.executable, "-m", "daemon"], [str(release.absolute())]
        (span, cpu), (old_span, old_cpu) = pool.map(lambda command: plan(command, machine, file), commands)
    return machine, work, f"{span:,.1f}", f"{span / old_span - 1:+.2%}", f"{cpu:.1f}", f"{cpu / old_cpu:.2f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("release", type=Path)
    parser.add_argument("--shifts", type=int, nargs="*", default=[1], metavar="SEED")
    arguments = parser.parse_args()
    cases = [("parc-4", "1,000 mixed", mixed(1000)), ("rack", "two jobs of 500 mixed", mixed(1000, 2))]
    cases += [("cut-sheet", f"shift {n}", generate(open_machine("cut-sheet"), 200, n)) for n in arguments.shifts]
    head = "machine | work | makespan, s | against the release | CPU time, s | share of the release's"
    table(head, (compare(arguments.release, *case) for case in cases))


if __name__ == "__main__":
    main()
