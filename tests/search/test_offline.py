"""Whole jobs on real machines, and the `plan` command."""

import os
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

import planner
from daemon.jobs import read_jobs
from daemon.machines import open_machine
from planner.errors import ImpossibleError
from planner.manager import MAX_EFFORT, Policy, Totals, plan_jobs
from planner.model import Job, JobOptions
from planner.search import KERNEL
from planner.validate import validate
from tests.search.toys import action, flat, use

FRONT, BOTH = (("front", "ink"),), (("front", "ink"), ("back", "ink"))


def schedule(machine, *jobs, **policy):
    """The validated plans, and their totals."""
    machine = open_machine(machine, {}) if isinstance(machine, str) else machine
    jobs = read_jobs(machine, list(jobs)) if isinstance(jobs[0], str) else jobs
    totals = Totals(machine)
    plans = list(plan_jobs(machine, jobs, Policy(**{"reserve": 0} | policy), on_search=totals.add_search))
    validate(machine, jobs, [(plan.job, plan.seq, plan.itinerary) for plan in plans])
    for plan in plans:
        totals.add(plan.itinerary)
    return plans, totals


def looped(**engine):
    steps = [
        action("feeder.feed", "source", "in", 10, uses=[use("feeder")]),
        action("engine.front", "in", "out", 10, prints="front", uses=[use("engine")], **engine),
        action("engine.back", "in", "out", 10, prints="back", uses=[use("engine")]),
        action("engine.pass", "in", "out", 10, uses=[use("engine")]),
        action("loop.move", "out", "in", 30),
        action("exit.move", "out", "tray", 10),
    ]
    return flat(steps, {"feeder": {"kind": "unit"}, "engine": {"kind": "unit"}})


def test_a_duplex_sheet_launches_before_the_simplex_sheet_that_precedes_it():
    """The paper's Figure 5."""
    (simplex, duplex), _ = schedule(looped(), Job("a", sheets=[FRONT, BOTH]), effort=0)
    assert (duplex.itinerary.start, duplex.itinerary.end) == (0, 70)
    assert (simplex.itinerary.start, simplex.itinerary.end) == (10, 40)


def test_set_up_times_hold():
    [plan], _ = schedule(looped(setup=25), Job("a", sheets=[FRONT]))
    assert plan.itinerary.times == (15, 25, 35, 45)


def test_a_loop_with_no_way_out_ends_the_search():
    steps = [
        action("feeder.feed", "source", "in", 10, uses=[use("part", end=("start", 10**9))]),
        action("loop.move", "in", "in", 1, 5),
        action("engine.front", "in", "tray", 10, prints="front", uses=[use("part")]),
    ]
    with pytest.raises(ImpossibleError, match=r"sheet 1: every route .* breaks a rule"):
        schedule(flat(steps, {"part": {"kind": "unit"}}), Job("a", sheets=[FRONT]))


@pytest.mark.parametrize("budget", [1, 30])
@pytest.mark.parametrize("effort", [0, 3])
def test_a_search_that_runs_out_of_nodes_still_gives_a_valid_plan(budget, effort):
    _, totals = schedule("rack", "3dm+2sc+3dc", "6sm", node_budget=budget, effort=effort)
    assert totals.sheets == totals.cut_short == 14


def test_better_heuristics_find_as_short_a_schedule_with_fewer_nodes():
    none, mutex, resource = (
        schedule("parc-4", "3sm+2dm+2sc", heuristic=heuristic, effort=0)[1]
        for heuristic in ("none", "mutex", "resource")
    )
    assert none.makespan == mutex.makespan == resource.makespan
    assert none.nodes > mutex.nodes >= resource.nodes


def test_reconsidering_shortens_the_schedule():
    job = "2sm+2sc+2sm+1sc"
    assert schedule("parc-4", job, effort=0)[1].makespan == 17_844_800
    assert schedule("parc-4", job)[1].makespan == 17_244_900


def test_a_full_duplex_loop_takes_the_next_sheet_at_its_first_gap():
    """The search that may push sheets runs out of nodes here. Waiting for an empty machine would cost a whole route."""
    machine = open_machine("rack", {})
    [job] = read_jobs(machine, ["40dm"])
    plans, totals = schedule(machine, job, effort=0, node_budget=2000)
    assert totals.cut_short
    assert all(any(p.itinerary.end > plan.itinerary.start for p in plans[:i]) for i, plan in enumerate(plans) if i)


def test_jobs_advance_side_by_side():
    plans, _ = schedule("rack", "30sm", "30sm")
    assert min(Counter(plan.job for plan in plans[:30]).values()) in (14, 15)


def test_long_jobs_spread_over_a_large_machine():
    machine = open_machine("rack-16", {})
    plans, _ = schedule(machine, *["8sm"] * 4, effort=1)
    decks = {machine.actions[plan.itinerary.actions[-1]].target.split("_")[0] for plan in plans}
    assert len(decks) == 4


def test_tables_for_a_set_of_engines_save_nodes_and_change_no_makespan():
    """Of one sheet. Among its equally quick routes the tables may pick different ones, which affects later sheets."""
    machine = open_machine("rack", {})

    def planned(sheets, size):
        [job] = read_jobs(machine, [sheets])
        job.options = JobOptions(engines=tuple(machine.engines[:2]))
        return schedule(machine, job, effort=0, heuristic="mutex", table_cache=size, node_budget=60_000)[1]

    assert planned("1dm", 256).makespan == planned("1dm", 0).makespan
    assert planned("4dm", 256).nodes < planned("4dm", 0).nodes


def test_plan_prints_each_sheet_and_a_summary(sheetpath):
    status, output, _ = sheetpath("plan", "-m", "parc-4", "--effort", MAX_EFFORT, "2sm")
    *plans, summary = output.splitlines()
    assert (status, [line.split()[0] for line in plans]) == (0, ["PLAN", "PLAN"])
    assert summary.startswith("SUMMARY sheets=2 makespan=9268000 cost=")


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["-m", "parc-4", "--effort", "9", "1sm"], 2, "effort"),
        (["-m", "parc-4", "--heuristic", "best", "1sm"], 2, "heuristic"),
        (["-m", "parc-4", "--objective", "tiem", "1sm"], 2, "did you mean time"),
        (["-m", "parc-5", "1sm"], 2, "parc-4"),
        (["-m", "parc-4", "missing.txt"], 2, "missing.txt"),
        (["-m", "parc-4", "limited.txt"], 1, "job a, sheet 2"),
    ],
)
def test_plan_says_what_is_wrong(sheetpath, arguments, status, message):
    Path("limited.txt").write_text("JOB job=a engines=lbe\nSHEET job=a seq=1 front=mono\nSHEET job=a seq=2 front=color")
    found, _, errors = sheetpath("plan", *arguments)
    assert (found, message in errors) == (status, True), errors


@pytest.mark.skipif(KERNEL == "plain", reason="there is no compiled kernel to compare with")
@pytest.mark.parametrize(
    "work", ["parc-4 2sm+1dc+2sc+1dm", "rack --effort 1 2dm+1sc 2sm", "parc-2b --objective cost --effort 0 3sm+2dm"]
)
def test_the_plain_kernel_gives_the_same_plans_in_any_process(tmp_path, work):
    root = Path(planner.__file__).parent.parent
    for package in ("config", "daemon", "planner", "protocol"):
        shutil.copytree(root / package, tmp_path / package, ignore=shutil.ignore_patterns("*.so"))
    call = [sys.executable, "-m", "daemon", "plan", "-m", *work.split()]
    compiled, plain = (
        subprocess.run(
            call, cwd=folder, env=os.environ | {"PYTHONHASHSEED": seed}, capture_output=True, check=True
        ).stdout
        for folder, seed in ((root, "1"), (tmp_path, "2"))
    )
    assert (compiled.split()[-1], plain.split()[-1]) == (b"kernel=compiled", b"kernel=plain")
    assert compiled.split(b" cpu_ms=")[0] == plain.split(b" cpu_ms=")[0]


def test_the_window_opens_ahead_of_a_slow_sheet():
    """It takes nearly four times as long as those before it, yet lands right behind them."""
    *_, before, last = schedule("parc-4", "60sm+1dc")[0]
    assert last.itinerary.end - before.itinerary.end < 1_000_000
    assert last.itinerary.end < 1.05 * schedule("parc-4", "61sm")[1].makespan


def test_no_job_of_the_papers_table_1_takes_longer_than_it_did_there():
    seconds = [8.3, 9.4, 9.9, 10.6, 11.1, 11.8, 12.3, 13.0, 13.5, 14.2, 14.7, 15.4, 15.9, 16.6, 17.1]
    for sheets, published in enumerate(seconds, 1):
        assert schedule("parc-4", f"{sheets}sm")[1].makespan <= published * 1e6, sheets


def test_a_job_waits_for_a_tray_if_its_sheet_clashes_with_itself_on_the_way_to_the_free_one():
    steps = [
        action("engine.front", "source", "out", 10, prints="front", uses=[use("part", end=("end", 5))]),
        action("left.move", "out", "left", 10, uses=[use("part")]),
        action("right.move", "out", "right", 10),
    ]
    machine = flat(steps, {"part": {"kind": "unit"}}, ["left", "right"])
    plans, _ = schedule(machine, Job("a", sheets=[FRONT] * 3), Job("b", sheets=[FRONT] * 2))
    assert [plan.job for plan in plans] == list("aaabb")
