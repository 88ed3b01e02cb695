"""The bound from resource load."""

from random import Random

import pytest
from msgspec.structs import replace

from daemon.machines import open_machine
from planner.errors import ImpossibleError
from planner.manager import load_bound
from planner.model import Job, JobOptions
from tests.manager.bench import COLOR, DUPLEX, MONO
from tests.search.test_offline import FRONT, schedule
from tests.search.toys import action, flat, use
from tests.simulation.machines import random_machine


def side_by_side():
    """Two engines, one of which takes three times as long."""
    steps = [action("feeder.feed", "source", "in", 5), action("exit.move", "out", "tray", 5)]
    steps += [action(f"{n}.print", "in", "out", t, prints="front", uses=[use(n)]) for n, t in (("a", 100), ("b", 300))]
    return flat(steps, {"a": {"kind": "unit"}, "b": {"kind": "unit"}})


def test_engines_side_by_side_share_the_load():
    """They make four sheets in 300, so 40 in 3000."""
    assert 2950 <= load_bound(side_by_side(), [Job("a", sheets=[FRONT] * 40)]) <= 3010


def test_margins_count_except_those_of_a_sheet_from_itself():
    steps = [action("a.print", "source", "b", 10, prints="front"), action("a.move", "b", "tray", 10, uses=[use("r")])]
    for uses, pitch, first_begins in (([], 16, 10), ([use("r")], 26, 0)):
        machine = flat([steps[0] | {"uses": uses}, steps[1]], {"r": {"kind": "unit"}}, tolerance=3)
        job = Job("a", sheets=[FRONT] * 10)
        makespan = schedule(machine, job)[1].makespan
        assert makespan == first_begins + 10 * pitch - 6
        assert load_bound(machine, [job]) == (200 if uses else makespan)


def test_like_engines_count_in_full_among_many_other_resources():
    """Each of the rack's four engines prints 55 faces a minute."""
    assert 60e6 < load_bound(open_machine("rack"), [Job("a", sheets=[MONO, DUPLEX] * 73 + [COLOR])]) - 5e6 < 62e6


def test_copies_and_a_limit_on_engines_count():
    job = Job("a", JobOptions(engines=("b",), copies=4), [FRONT] * 10)
    assert load_bound(side_by_side(), [job]) == pytest.approx(40 * 300 + 10, abs=50)


def test_changeovers_count_where_the_order_of_landing_forces_them():
    """The fuser takes 8 s to warm up for each card cover, and 12 s to cool down after it."""
    machine = open_machine("cut-sheet")

    def reports(cover):
        return Job("a", JobOptions(copies=5), [(*MONO, ("media", cover)), *[DUPLEX] * 4])

    with_card = load_bound(machine, [reports("card")])
    assert with_card > load_bound(machine, [reports("plain")]) + 4 * 8e6 + 5 * 12e6 - 3e6
    assert with_card <= schedule(machine, reports("card"), effort=1)[1].makespan


@pytest.mark.parametrize(("longest_wait", "changeovers"), [(10, 9), (5000, 0)])
def test_no_changeover_counts_that_sheets_can_avoid_by_overtaking(longest_wait, changeovers):
    steps = [
        action(f"head.{state}", "source", "out", 10, uses=[use("head", state=state)], set={"front": value})
        for state, value in (("a", "ink"), ("b", "blank"))
    ]
    steps.append(action("buffer.wait", "out", "tray", 10, longest_wait))
    machine = flat(steps, {"head": {"kind": "unit", "changeover": {"a": {"b": 100}, "b": {"a": 100}}}})
    job = Job("a", JobOptions(copies=5), [FRONT, ()])
    assert load_bound(machine, [job]) == 110 + 100 * changeovers <= schedule(machine, job)[1].makespan


def test_one_sheet_takes_its_quickest_route_and_none_takes_no_time():
    jobs = [Job("a", sheets=[MONO])]
    assert load_bound(open_machine("parc-4"), jobs) == schedule("parc-4", *jobs)[1].makespan
    assert load_bound(open_machine("parc-4"), []) == 0


def test_no_schedule_on_a_random_machine_is_shorter():
    ratios = []
    for random in map(Random, range(30)):
        machine = replace(random_machine(random), tolerance=random.choice([0, 20_000]))
        jobs = [Job(name, sheets=random.choices([MONO, MONO, random.choice([COLOR, DUPLEX])], k=8)) for name in "ab"]
        try:
            ratios.append(load_bound(machine, jobs) / schedule(machine, *jobs, effort=1)[1].makespan)
        except ImpossibleError:
            continue
    assert len(ratios) > 10
    assert 0.95 < max(ratios) <= 1


def test_plan_prints_it_when_asked(sheetpath):
    assert "bound=" not in sheetpath("plan", "--machine", "parc-4", "1sm")[1]
    assert " bound=8281100 " in sheetpath("plan", "--machine", "parc-4", "--bound", "1sm")[1]
