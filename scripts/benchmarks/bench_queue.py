"""The queue's two figures: what a long queue costs, and how well it decides whether jobs should share the machine."""

from __future__ import annotations

import argparse
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from random import Random
from statistics import mean, median
from typing import Any
from unittest.mock import patch

sys.path.insert(0, str(Path(__file__).parents[2]))


from daemon.machines import open_machine
from planner.errors import ImpossibleError
from planner.manager import Admission, Policy, plan_jobs
from planner.manager.effects import Finished, Searched
from planner.manager.queue.rates import Rates
from planner.model import Job, JobOptions, Machine, Request, make_request
from tests.manager.bench import SECOND, Bench
from tests.simulation.machines import random_machine
from tests.simulation.workload import possible_requests

_SHEETS = 300
_REPEATS = 3


def _press_job(machine: Machine, name: str, random: Random, sheets: int) -> Job:
    """Mostly one stock, with a cover on another now and then, and stapled or not."""
    admission = Admission(machine, Policy())
    while True:
        body, cover = random.choices(list(machine.stocks.values()), k=2)
        finishing = random.choice([{}, {}, *machine.finishings.values()])
        size = random.choice([4, 8, sheets])
        copy = [
            make_request(machine, stock.sheet | finishing | {"front": "mono", "back": random.choice(["blank", "mono"])})
            for stock in [cover if random.random() < 0.3 else body] + [body] * (size - 1)
        ]
        job = Job(name, JobOptions(copies=max(1, sheets // size)), copy)
        with suppress(ImpossibleError):
            admission.check_whole(job)
            return job


def _micros_a_sheet(machine: Machine, sheets: list[Request], copies: int, open_jobs: int, effort: int) -> float:
    """`open_jobs` are always known: one more comes whenever one is over."""
    jobs = [Job(f"j{number}", JobOptions(copies=copies), sheets) for number in range(open_jobs + _SHEETS)]
    bench: Any = Bench(machine, *jobs, withheld={job.name for job in jobs[open_jobs:]}, effort=effort)
    searches = bench.effects[Searched]
    finished = bench.effects[Finished]
    bench.until(lambda: searches)
    began = time.process_time()
    first = len(searches)
    replaced = 0
    while len(searches) - first < _SHEETS:
        bench.run(SECOND)
        for job in jobs[open_jobs + replaced : open_jobs + len(finished)]:
            bench.submit(job.name)
            replaced += 1
    return (time.process_time() - began) * 1e6 / (len(searches) - first)


def _long_queue(effort: int) -> None:
    """The short queue must keep the machine full too, or it would leave the planner less to improve."""
    machine = open_machine("cut-sheet")
    stapled = next(iter(machine.finishings.values()))
    sheets = [make_request(machine, stapled | {"front": "mono", "back": back}) for back in ["blank", "mono"] * 5]
    for copies, few_jobs in ((100, 2), (1, 20)):
        counts = few_jobs, 10_000
        runs = [[_micros_a_sheet(machine, sheets, copies, jobs, effort) for jobs in counts] for _ in range(_REPEATS)]
        few, many = (median(column) for column in zip(*runs, strict=True))
        print(
            f"jobs of {copies * len(sheets)} sheets: {few:.0f} µs a sheet with {few_jobs} open jobs,"
            f" {many:.0f} µs with 10,000: {many / few - 1:+.0%}"
        )


def _press_pair(random: Random) -> tuple[Machine, list[Job]]:
    machine = open_machine("cut-sheet")
    return machine, [_press_job(machine, name, random, random.randint(16, 64)) for name in "ab"]


def _random_pair(random: Random) -> tuple[Machine, list[Job]]:
    while True:
        machine = random_machine(random)  # type: ignore[no-untyped-call]
        kinds = possible_requests(machine, Admission(machine, Policy()))
        if kinds and len(machine.trays) > 1 and any(resource.changeover for resource in machine.resources.values()):
            mixes = (random.choices(kinds, k=random.randint(1, 3)) for _ in "ab")
            return machine, [Job(name, sheets=random.choices(mix, k=30)) for name, mix in zip("ab", mixes, strict=True)]


def _makespans(machine: Machine, jobs: list[Job], effort: int) -> Iterator[int]:
    """As the queue decides, always side by side, and always in turn."""
    for verdict in (Rates.gains, lambda *_: True, lambda *_: False):
        with patch.object(Rates, "gains", verdict):
            yield max(plan.itinerary.end for plan in plan_jobs(machine, jobs, Policy(effort=effort)))


def _sharing(label: str, draw: Callable[[Random], tuple[Machine, list[Job]]], pairs: int, effort: int) -> None:
    rows = [tuple(_makespans(*draw(Random(f"pair {seed}")), effort)) for seed in range(pairs)]
    for name, index in (("the queue", 0), ("always side by side", 1), ("always in turn", 2)):
        excess = [row[index] / min(row[1:]) - 1 for row in rows]
        print(
            f"{label}, {name}: longer than the better way by {mean(excess):.1%} on average, {max(excess):.1%} at most"
        )
    print(f"{label}: the queue is at most {max(row[0] / row[2] - 1 for row in rows):.1%} slower than in turn")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["long", "sharing"])
    parser.add_argument("--pairs", type=int, default=60, help="of jobs, for each kind of machine")
    parser.add_argument("--effort", type=int, default=Policy().effort)
    arguments = parser.parse_args()
    if arguments.only != "sharing":
        _long_queue(arguments.effort)
    if arguments.only != "long":
        _sharing("cut-sheet", _press_pair, arguments.pairs, arguments.effort)
        _sharing("random machines", _random_pair, arguments.pairs, arguments.effort)


if __name__ == "__main__":
    main()
