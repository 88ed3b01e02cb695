import math
from itertools import combinations, pairwise
from pathlib import Path
from xml.etree import ElementTree

import pytest
from msgspec.structs import replace

from daemon.jobs import read_jobs
from daemon.machines import open_machine
from daemon.study.frontier import Point, explore, frontier
from daemon.study.frontier_chart import write_chart
from planner.manager import Policy

WORK = ("-m", "parc-4", "--effort", 0, "12sm")


def test_each_objective_gives_its_point_again(sheetpath):
    status, output, _ = sheetpath("tradeoff", *WORK, "--steps", 8, "--chart", "c.svg")
    rows = [line.split() for line in output.splitlines()[1:]]
    assert status == 0
    assert len(rows) >= 2
    assert all(float(a[1]) <= float(b[1]) and float(a[3]) > float(b[3]) for a, b in pairwise(rows))
    chart = [element.text for element in ElementTree.parse("c.svg").iter()]
    for _, seconds, _, cost, _, _, objective in rows:
        summary = sheetpath("plan", *WORK, "--objective", objective)[1].splitlines()[-1]
        figures = dict(pair.split("=") for pair in summary.split()[1:])
        assert (f"{int(figures['makespan']) / 1e6:.3f}", figures["cost"]) == (seconds, cost)
        assert objective in chart


def test_the_weights_follow_the_unit_of_cost():
    machine = open_machine("parc-4")
    cents = replace(machine, actions=tuple(replace(action, cost=action.cost * 100) for action in machine.actions))
    plain, scaled = (explore(m, read_jobs(m, ["12sm"]), Policy(effort=0), 10) for m in (machine, cents))
    assert [(point.makespan, point.cost * 100) for point in plain] == [(p.makespan, p.cost) for p in scaled]
    # The weights span the whole range, from nearly all time to nearly all cost.
    assert plain[2].cost > plain[-1].cost == plain[1].cost


def test_beaten_points_and_repeats_are_left_out():
    points = [
        Point(name, 1, *figures) for name, figures in enumerate([(5, 9), (9, 1), (5, 9), (5, 10), (7, 9), (6, 4)])
    ]
    assert [point.objective for point in frontier(points)] == [0, 5, 1]


def test_the_numbers_of_close_points_do_not_cover_each_other():
    points = [Point("time", 1, 10**6 + n, 1000 - n / 100) for n in range(8)] + [Point("cost", 1, 9 * 10**6, 10)]
    circles = ElementTree.fromstring(write_chart("close", points)).findall(".//{*}g/{*}circle")
    centres = [(float(circle.get("cx")), float(circle.get("cy"))) for circle in circles]
    assert len(centres) == len(points)
    assert min(math.dist(a, b) for a, b in combinations(centres, 2)) >= 2 * float(circles[0].get("r"))


def test_a_machine_without_costs_has_nothing_to_trade(sheetpath):
    Path("j.txt").write_text("SHEET job=a seq=1\n")
    status, output, errors = sheetpath("tradeoff", "-m", "press", "j.txt", "--chart", "c.svg")
    assert (status, len(output.splitlines()), "nothing to trade" in errors) == (0, 2, True)
    assert "time" in [element.text for element in ElementTree.parse("c.svg").iter()]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--weights 1,x", "'x' is not a number"),
        ("--weights 0", "above 0"),
        ("--weights nan", "above 0"),
        ("--chart c.png", "ends in .svg"),
        ("--weights 1 --chart no/c.svg", "cannot be written"),
    ],
)
def test_a_bad_call_ends_with_2(sheetpath, flags, message):
    status, _, errors = sheetpath("tradeoff", *WORK, *flags.split())
    assert (status, message in errors) == (2, True)
