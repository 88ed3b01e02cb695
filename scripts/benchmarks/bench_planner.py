"""Measure the planner off-line, in CPU time. docs/performance.md has the main figures.

python scripts/benchmarks/bench_planner.py [PART ...] [--rack MACHINE]
"""

from __future__ import annotations

import argparse
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from itertools import product
from multiprocessing import get_context
from operator import truediv
from pathlib import Path
from random import Random
from typing import Any

from greedy import plan_greedily
from msgspec.structs import replace
from varying_waits import loop_press, plating_line

from daemon.machines import open_machine
from planner.manager import MAX_EFFORT, Policy, Totals, load_bound, plan_jobs
from planner.model import Job, JobOptions, Machine, Request
from planner.search import KERNEL
from planner.validate import validate

DEFAULT_EFFORT = Policy().effort
RACK = "rack"
REPEATS = 3
SHUFFLES = 12
SEEDS = 6

# Of 100 mixed sheets, so many have these inks on front and back.
_MIX = {("mono", ""): 50, ("color", ""): 18, ("mono", "mono"): 16, ("mono", "color"): 8}
_MIX |= {("color", "mono"): 6, ("color", "color"): 2}


def sheet(front: str, back: str = "") -> Request:
    return (("front", front), ("back", back)) if back else (("front", front),)


def mixed(sheets: int, jobs: int = 1, seed: int = 1) -> list[Job]:
    random = Random(seed)
    kinds = [sheet(*inks) for inks in _MIX]
    return [Job(f"j{n}", sheets=random.choices(kinds, list(_MIX.values()), k=sheets // jobs)) for n in range(jobs)]


def booklets(count: int, pages: int = 20) -> list[Job]:
    cover: Request = (("media", "cover"),)
    return [Job("a", sheets=[cover, *[()] * (pages - 1)] * count)]


@dataclass
class Run:
    totals: Totals
    ms: list[float] = field(default_factory=list)
    """CPU time from each search's end to the next one's, so with the manager's work and the releases."""
    peak_mb: list[float] = field(default_factory=list)

    @property
    def mean(self) -> float:
        return statistics.fmean(self.ms)

    @property
    def nodes(self) -> int:
        return self.totals.nodes // self.totals.sheets

    @property
    def seconds(self) -> float:
        return self.totals.makespan / 1e6


def peak_megabytes() -> float:
    """Unlike that of `getrusage`, this peak is not inherited from the parent process."""
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6


def run(machine: Machine, jobs: list[Job], checked: bool = True, **policy: Any) -> Run:
    """A run that is not `checked` keeps no plans, so that its memory is the planner's."""
    result = Run(Totals(machine))
    last = time.process_time()
    plans = []

    def searched(search: Any) -> None:
        nonlocal last
        result.totals.add_search(search)
        result.ms.append((time.process_time() - last) * 1000)
        result.peak_mb.append(0 if checked else peak_megabytes())
        last = time.process_time()

    for plan in plan_jobs(machine, jobs, Policy(**policy), on_search=searched):
        result.totals.add(plan.itinerary)
        if checked:
            plans.append((plan.job, plan.seq, plan.itinerary))
    if checked:
        validate(machine, jobs, plans)
    return result


def quickest(machine: Machine, jobs: list[Job], **policy: Any) -> Run:
    return min((run(machine, jobs, **policy) for _ in range(REPEATS)), key=lambda result: result.mean)


def alone(machine: Machine, jobs: list[Job], **policy: Any) -> Run:
    """In a process of its own, for the sake of its memory."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(run, machine, jobs, False, **policy).result()


def table(head: str, rows: Iterable[Iterable[object]]) -> None:
    print(f"\n| {head} |\n|{'---|' * (head.count('|') + 1)}")
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def speed() -> None:
    cases = [
        ("parc-4", "1,000 mixed", mixed(1000)),
        (RACK, "two jobs of 500 mixed", mixed(1000, 2)),
        ("press", "10 booklets of 20", booklets(10)),
    ]
    runs = (
        (name, work, effort, run(open_machine(name), jobs, effort=effort))
        for name, work, jobs in cases
        for effort in (0, DEFAULT_EFFORT)
    )
    table(
        "machine | sheets | effort | makespan, s | ms a sheet | 99% under, ms | nodes a sheet",
        (
            (
                name,
                work,
                effort,
                f"{r.seconds:.1f}",
                f"{r.mean:.2f}",
                f"{statistics.quantiles(r.ms, n=100)[98]:.1f}",
                r.nodes,
            )
            for name, work, effort, r in runs
        ),
    )


def steady() -> None:
    """Time and memory along a long run, and against a run of a tenth of its length."""
    rows = []
    for name, jobs in (("parc-4", 1), (RACK, 2)):
        machine = open_machine(name)
        short, long = (alone(machine, mixed(sheets, jobs)) for sheets in (500, 5000))
        parts = [("all of 500", short, 0, 500), ("all of 5,000", long, 0, 5000)]
        parts += [("second thousand", long, 1000, 2000), ("last thousand", long, 4000, 5000)]
        rows += [
            (name, part, f"{statistics.fmean(r.ms[first:last]):.2f}", f"{r.peak_mb[last - 1]:.0f}")
            for part, r, first, last in parts
        ]
    table("machine | mixed sheets | ms a sheet | peak MB", rows)


def generated(seed: int, sheets: int = 100) -> list[Job]:
    """By turns: mixed sheets, copies of a few, simplex and duplex at random, and copies of a booklet with a cover."""
    random = Random(seed)
    kinds = [sheet(*inks) for inks in _MIX]
    simplex = sheet("mono")
    duplex = sheet("mono", "mono")
    match seed % 4:
        case 0:
            return mixed(sheets, seed=seed)
        case 1:
            pattern = random.choices(kinds, list(_MIX.values()), k=random.randint(3, 7))
        case 2:
            pattern = random.choices([simplex, duplex], [random.uniform(0.2, 2), 1], k=sheets)
        case _:
            body = [random.choice([simplex, duplex])] * random.randint(4, 12)
            pattern = [random.choice(kinds[1:]), *body, *random.choices(kinds, k=2)]
    return [Job("a", sheets=(pattern * sheets)[:sheets])]


def efforts() -> None:
    """The greedy planner, and each effort but the dearest. The last column compares a row with the one above."""

    def rows() -> Iterable[Iterable[object]]:
        for name in ("parc-4", "parc-2b"):
            machine = open_machine(name)
            works = [generated(seed) for seed in range(SEEDS)]
            bounds = [load_bound(machine, jobs) for jobs in works]
            before = None
            for effort in (None, *range(MAX_EFFORT)):
                began = time.process_time()
                spans = [makespan(machine, jobs, effort) for jobs in works]
                ms = (time.process_time() - began) * 1000 / sum(len(job.sheets) for [job] in works)
                scores = [bound / span for bound, span in zip(bounds, spans, strict=True)]
                rise = f"{max(map(truediv, spans, before)) - 1:+.1%}" if before else ""
                figures = f"{statistics.fmean(scores):.3f}", f"{min(scores):.3f}", f"{ms:.1f}", rise
                yield name, "greedy" if effort is None else effort, *figures
                before = spans

    table("machine | effort | mean score | worst | ms a sheet | worst change of makespan", rows())


def repeating(seed: int, sheets: int) -> list[Job]:
    """Copies: by turns of one to six mixed sheets, and of a booklet with a cover."""
    random = Random(seed)
    kinds = [sheet(*inks) for inks in _MIX]
    if seed % 2:
        motif = [random.choice(kinds[1:]), *[sheet("mono", "mono")] * random.randint(2, 10)]
    else:
        motif = random.choices(kinds, [3, 1, 4, 1, 1, 1], k=random.randint(1, 6))
    return [Job("a", sheets=(motif * sheets)[:sheets])]


def repeating_case(name: str, seed: int, sheets: int) -> tuple[Machine, list[Job]]:
    if name == "plating lines":
        return plating_line(seed), [Job("a", sheets=[()] * sheets)]
    if name == "loop presses":
        random = Random(seed)
        motif: list[Request] = [(("media", stock),) for stock in random.choices("aabc", k=random.randint(2, 8))]
        return loop_press(seed), [Job("a", sheets=(motif * sheets)[:sheets])]
    return open_machine(name), repeating(seed, sheets)


def cycles() -> None:
    """How much more a repeating job prints in the same time when it may follow a cycle. No reserve is drawn on."""

    def rows() -> Iterable[Iterable[object]]:
        for name, sheets in product(("parc-4", "parc-2b", RACK, "plating lines", "loop presses"), (100, 300)):
            cases = [repeating_case(name, seed, sheets) for seed in range(2 * SEEDS)]
            on, off = ([run(*case, cycles=allowed, reserve=0) for case in cases] for allowed in (True, False))
            gains = [without.seconds / r.seconds - 1 for r, without in zip(on, off, strict=True)]
            times = (f"{statistics.fmean(r.mean for r in runs):.1f}" for runs in (on, off))
            yield name, sheets, *(f"{gain:+.1%}" for gain in (statistics.fmean(gains), min(gains))), *times

    table("machine | sheets | mean gain | worst | ms a sheet | without cycles", rows())


def makespan(machine: Machine, jobs: list[Job], effort: int | None) -> int:
    """With no effort, that of the greedy planner."""
    if effort is not None:
        return run(machine, jobs, effort=effort).totals.makespan
    [job] = jobs
    plans = list(plan_greedily(machine, job))
    validate(machine, jobs, [(job.name, seq, plan) for seq, plan in enumerate(plans, 1)])
    return plans[-1].end


def shuffles() -> None:
    """The same mixed sheets in many orders, each scored as the bound from resource load divided by its makespan."""
    machine = open_machine(RACK)
    jobs = mixed(200, 2)
    bound = load_bound(machine, jobs)
    scores = []
    for random in map(Random, range(SHUFFLES)):
        shuffled = [Job(job.name, sheets=random.sample(job.sheets, len(job.sheets))) for job in jobs]
        scores.append(bound / run(machine, shuffled).totals.makespan)
    figures = (f"{score:.3f}" for score in (statistics.fmean(scores), min(scores), max(scores)))
    table("machine | orders | bound, s | mean score | worst | best", [(RACK, SHUFFLES, f"{bound / 1e6:.1f}", *figures)])


def heuristics() -> None:
    """The paper's Figures 14 and 15."""
    runs = (
        (name, heuristic, quickest(open_machine(name), mixed(50), effort=0, heuristic=heuristic))
        for name in ("parc-4", RACK)
        for heuristic in ("none", "mutex", "resource")
    )
    table(
        "machine | heuristic | ms a sheet | nodes a sheet | searches cut short | makespan, s",
        ((name, how, f"{r.mean:.2f}", r.nodes, r.totals.cut_short, f"{r.seconds:.1f}") for name, how, r in runs),
    )


def table1() -> None:
    machine = open_machine("parc-4")
    rows = []
    for count in range(1, 16):
        runs = [quickest(machine, [Job("a", sheets=[sheet("mono")] * count)], effort=e) for e in (0, DEFAULT_EFFORT)]
        rows.append((count, *(f"{r.seconds:.2f} | {sum(r.ms) / 1000:.4f}" for r in runs)))
    table("sheets | effort 0: span | time | default: span | time", rows)


def tables() -> None:
    """The paper's §6.3: 20 duplex sheets, held to two of four engines."""
    rows = []
    for name in ("parc-4", RACK):
        machine = open_machine(name)
        colour = [a.module for a in machine.actions if "color" in a.sets.values()]
        job = Job("a", JobOptions(engines=tuple(dict.fromkeys(colour))), [sheet("mono", "mono")] * 20)
        for heuristic in ("mutex", "resource"):
            whole, own = (
                quickest(machine, [job], effort=0, heuristic=heuristic, table_cache=size) for size in (0, 256)
            )
            figures = whole.nodes, own.nodes, f"{whole.nodes / own.nodes:.1f}", f"{whole.mean:.2f}", f"{own.mean:.2f}"
            rows.append((name, heuristic, *figures))
    table("machine | heuristic | nodes, one table | nodes, own table | ratio | ms, one table | ms, own table", rows)


def objectives() -> None:
    """Against time alone, which is what remains of any objective on a machine without costs."""
    rows = []
    for name, jobs in (("parc-4", mixed(1000)), (RACK, mixed(400, 2))):
        machine = open_machine(name)
        free = replace(machine, actions=tuple(replace(action, cost=0) for action in machine.actions))
        single = quickest(free, jobs)
        rows.append((name, "time alone", f"{single.seconds:.1f}", "", f"{single.mean:.2f}", "1.00"))
        for objective in ("time,cost", "cost,time", "time=1,cost=0.00001", "time,wear"):
            r = quickest(machine, jobs, objective=objective)
            figures = f"{r.seconds:.1f}", f"{r.totals.cost:,.0f}", f"{r.mean:.2f}", f"{r.mean / single.mean:.2f}"
            rows.append((name, f"`{objective}`", *figures))
    table("machine | objective | makespan, s | cost | ms a sheet | ratio", rows)


def startup() -> None:
    """Wall-clock time of the whole command. The first call may fill the cache of compiled models."""
    rows = []
    for name in ("parc-4", RACK):
        seconds = []
        for _ in range(9):
            began = time.perf_counter()
            subprocess.run([sys.executable, "-m", "daemon", "plan", "-m", name, "1sm"], check=True, capture_output=True)
            seconds.append(time.perf_counter() - began)
        rows.append((name, f"{statistics.median(seconds):.2f}"))
    table("machine | `sheetpath plan` on one sheet, s", rows)


PARTS: dict[str, Callable[[], None]] = {
    part.__name__: part
    for part in (efforts, cycles, speed, steady, shuffles, heuristics, table1, tables, objectives, startup)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"{', '.join(PARTS)}; all by default")
    parser.add_argument("--rack", default=RACK, help="another large machine that prints mono and color on both faces")
    parser.add_argument(
        "--seeds", type=int, default=SEEDS, help="generated jobs for the part `efforts`; `cycles` takes twice as many"
    )
    options = parser.parse_args()
    if unknown := set(options.parts) - PARTS.keys():
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    RACK = options.rack
    SEEDS = options.seeds
    print(f"The {KERNEL} kernel, on Python {sys.version.split()[0]}")
    for part in options.parts or PARTS:
        PARTS[part]()
