"""Kairos, an independent planner and validator, judges the export."""

import random
from itertools import pairwise
from pathlib import Path

import kairos
import pytest
from msgspec.structs import replace

from daemon.machines import open_machine
from planner.manager import plan_jobs
from planner.model import Itinerary, Job, JobOptions, Use
from planner.model.pddl import Domain, Problem
from planner.model.pddl.stages import EPSILON, stages
from tests.model.samples import LINE, build, varied

MONO, COLOR, DUPLEX = (("front", "mono"),), (("front", "color"),), (("front", "mono"), ("back", "mono"))


def load(folder):
    return kairos.load_problem(str(folder / "problem.pddl"), kairos.load_domain(str(folder / "domain.pddl")))


def judge(folder, machine, jobs, itineraries):
    domain = Domain(machine)
    problem = Problem(domain, jobs)
    (folder / "domain.pddl").write_text(domain.text())
    (folder / "problem.pddl").write_text(problem.text())
    task = load(folder)
    return kairos.validate(task, kairos.parse_plan(problem.plan(itineraries)))


def schedule(machine, jobs):
    return {(plan.job, plan.seq): plan.itinerary for plan in plan_jobs(machine, jobs)}


def shifted(itinerary, by):
    return Itinerary(itinerary.actions, tuple(time + by for time in itinerary.times))


@pytest.mark.parametrize(
    ("name", "jobs"),
    [
        ("parc-4", [Job("a", sheets=[MONO, DUPLEX, COLOR]), Job("A", sheets=[MONO])]),
        ("parc-2a", [Job("1 & 2", JobOptions(tray="Finisher2_Tray"), [COLOR, MONO])]),
        ("press", [Job("a", sheets=[(("media", "cover"),), (), (), ()])]),
        ("bakery", [Job("a", sheets=[(), (("topping", "seeds"),)]), Job("b", sheets=[(("dough", "rye"),)] * 2)]),
        ("rack", [Job("a", JobOptions(engines=("bay1_mono_engine",)), [DUPLEX, MONO])]),
    ],
)
def test_our_schedule_is_a_valid_plan(tmp_path, name, jobs):
    machine = open_machine(name)
    itineraries = schedule(machine, jobs)
    verdict = judge(tmp_path, machine, jobs, itineraries)
    assert verdict.valid
    assert verdict.makespan == pytest.approx(max(each.end for each in itineraries.values()) / 1000, abs=0.02)


def test_plans_that_break_a_rule_are_invalid(tmp_path):
    # The choice among values in `when` takes the path through a parameter.
    machine = build(varied('{ to = "tray",', '{ to = "tray", when.front = ["mono", "color"],')).machine
    job = Job("a", sheets=[MONO, MONO])
    first = schedule(machine, [job])["a", 1]

    def valid(job, gap):
        pair = {("a", 1): shifted(first, 10**7), ("a", 2): shifted(first, 10**7 + gap)}
        return judge(tmp_path, machine, [job], pair).valid

    assert valid(job, 205_000)
    assert not valid(job, 204_000), "the second belt is still held"
    assert not valid(job, -2_000_000), "the sheets land out of order"
    assert not valid(replace(job, sheets=[MONO, COLOR]), 2_000_000)
    assert not valid(replace(job, options=JobOptions(engines=())), 2_000_000)


def test_an_outside_planner_solves_what_the_command_writes(sheetpath):
    status, output, errors = sheetpath("export-pddl", "--machine", "parc-2b", "--output", "task", "2sm")
    assert (status, output.split(), errors) == (0, ["task/domain.pddl", "task/problem.pddl", "task/plan.pddl"], "")
    task = load(Path("task"))
    assert kairos.validate(task, kairos.parse_plan(Path("task/plan.pddl").read_text())).valid
    result = kairos.Planner().solve(task, timeout=60, anytime=False, threads=1)
    assert result.status == kairos.Status.SOLVED


def test_omissions_are_listed():
    assert Domain(open_machine("bakery")).omissions() == [
        "some or all allocations of oven_heat",
        "the down times of seeder_hopper",
        "the changeovers of divider_knife, oven_heat",
        "first in, first out on prover_shelves, cooler_spiral",
    ]


def test_stages_keep_their_order_and_lie_within_the_allocations():
    rng, machine = random.Random(1), build(LINE).machine
    for _ in range(500):
        least, stretch = rng.randrange(20, 200), rng.choice([0, 70])
        ends = [(rng.choice(["start", "end"]), rng.randrange(-100, 200)) for _ in range(4)]
        uses = {name: Use(name, ends.pop(), ends.pop()) for name in machine.resources}
        action = replace(machine.actions[1], duration=(least, least + stretch), uses=tuple(uses.values()))
        chain, omitted = stages(machine, action)
        assert len(omitted) + sum(stage.resource is not None for stage in chain) == len(uses)
        anchors = {"start": 0, "end": least + stretch}
        timed = [(stage.offset + stretch * stage.late, stage) for stage in chain]
        for (begin, stage), (following, _) in pairwise([*timed, (anchors["end"], None)]):
            assert stage.duration >= EPSILON
            assert begin + (0 if stage.resource else stage.duration) + EPSILON <= following
            if use := uses.get(stage.resource):
                assert anchors[use.begin[0]] + use.begin[1] <= begin
                assert begin + stage.duration + EPSILON <= anchors[use.end[0]] + use.end[1]
