"""The forecast, against what the real manager then does on the simulator's hardware."""

import pytest

from daemon.machines import open_machine
from planner.manager import ListBacklog
from planner.manager.effects import Done
from planner.manager.events import JobUpdate
from planner.manager.forecast.forecaster import Forecaster, Situation
from planner.manager.forecast.results import JobTimes
from planner.model import make_request
from tests.manager.bench import SECOND, Bench, job

PRESS = open_machine("cut-sheet")


def pages(count, **named):
    return [make_request(PRESS, {"front": "mono"} | named)] * count


def forecast(bench, off=(), still_open=(), refined=True):
    forecaster = Forecaster(bench.machine, bench.policy, ListBacklog(bench.jobs))
    saved = bench.saved()
    names = {progress.job for progress in saved.jobs}
    updates = [
        JobUpdate(each.name, each.options, len(each.sheets), ended=each.name not in still_open)
        for each in bench.jobs
        if each.name in names
    ]
    situation = Situation(bench.now, saved, updates, off)
    result = forecaster.forecast(situation)
    while refined and forecaster.rough:
        forecaster.refine()
        result = forecaster.forecast(situation)
    return result


def shop(*jobs, machine=PRESS, **drawers):
    """Each drawer that is not named is empty."""
    bench = Bench(machine, *jobs)
    for name in ("drawer1", "drawer2", "drawer3", "drawer4", "inserter") if drawers else ():
        bench.load(name, *drawers.get(name, (None, 0)))
    return bench


def assert_comes_true(bench, predicted, slack=0):
    began = bench.now
    bench.until(lambda: all(bench.progress[name].final for name in predicted.jobs), 3600 * SECOND)
    ends = {done.job: done.at - began for done in bench.effects[Done]}
    expected = {name: ends[name] for name in predicted.jobs}
    assert {name: times.end for name, times in predicted.jobs.items()} == pytest.approx(expected, rel=0.05, abs=slack)


def chores(predicted):
    return [(chore.verb, chore.name, chore.stock, chore.sheets, chore.job) for chore in predicted.chores]


MIXES = {
    "changes of heat": [job("a", pages(60)), job("b", pages(40, media="card")), job("c", pages(60, media="gloss"))],
    "sharing": [job("a", pages(200)), job("b", pages(60, back="mono")), job("c", pages(90, media="tint"))],
    "a rush job": [job("a", pages(90)), job("b", pages(80, media="a3"), priority=90)],
    "the stapler": [job("a", pages(2, staple="edge"), copies=50), job("b", pages(9, staple="corner"), copies=9)],
    "covers": [job("a", pages(1, media="card", staple="edge") + pages(12, staple="edge"), copies=10)],
}


@pytest.mark.parametrize("mix", MIXES)
@pytest.mark.parametrize("after", [0, 15])
def test_the_times_come_true(mix, after):
    bench = shop(*MIXES[mix])
    bench.run(after * SECOND)
    # Within the seconds that are planned ahead, one of two jobs may gain on the other.
    assert_comes_true(bench, forecast(bench), slack=15 * SECOND * (mix == "sharing"))


def test_jobs_that_share_the_machine_take_turns():
    bench = Bench(PRESS, job("a", pages(100)), job("b", pages(100)), effort=1)
    bench.run(60 * SECOND)
    assert bench.progress["a"].done == pytest.approx(bench.progress["b"].done, abs=16)


def test_the_forecast_sees_engines_that_work_side_by_side_and_those_that_are_off():
    bench = Bench(open_machine("parc-4"), job("a", 300))
    rough, whole = forecast(bench, refined=False), forecast(bench)
    assert rough.end == pytest.approx(whole.end, rel=0.05)
    off = bench.machine.engines[:2]
    for engine in off:
        bench.off(engine)
    reduced = forecast(bench, off=[(engine, None) for engine in off])
    assert reduced.end > 1.5 * whole.end
    assert_comes_true(bench, reduced)


def test_a_job_that_cannot_go_on_has_no_end_and_holds_up_no_other():
    jobs = [job("held", pages(9), hold=True), job("stuck", pages(9) + pages(1, front="color")), job("free", pages(9))]
    times = forecast(shop(*jobs), off=[("engine", "color")]).jobs
    assert times["held"] == JobTimes(None, None)
    assert (times["stuck"].start is None, times["stuck"].end, times["free"].end is None) == (False, None, False)


def test_an_open_job_is_taken_to_end_with_the_sheets_that_it_has():
    bench = shop(job("a", pages(10), copies=3))
    assert forecast(bench, still_open=["a"]).jobs == forecast(bench).jobs


def test_a_drawer_that_nobody_counted_is_endless():
    predicted = forecast(shop(job("a", pages(10), copies=200)))
    assert (predicted.chores, predicted.empty) == ((), {})


def test_paper_is_due_before_the_last_drawer_of_its_stock_runs_empty():
    bench = shop(job("a", pages(500)), drawer1=("plain", 100), drawer2=("plain", 60))
    predicted = forecast(bench)
    assert chores(predicted) == [("load", "drawer1", "plain", 340, "a")]
    assert [predicted.empty[name] / SECOND for name in ("drawer1", "drawer2")] == pytest.approx([50, 80], abs=1)
    bench.run(predicted.chores[0].by)
    assert bench.progress["a"].state == "printing"
    bench.run(predicted.empty["drawer2"] - predicted.chores[0].by + 10 * SECOND)
    assert (bench.progress["a"].cause, bench.progress["a"].done) == ("paper", 160)


def test_paper_is_counted_where_it_lies_in_the_job():
    predicted = forecast(shop(job("a", pages(300) + pages(300, media="tint")), drawer1=("plain", 200)))
    assert [(chore.stock, chore.sheets) for chore in predicted.chores] == [("plain", 100), ("tint", 300)]
    assert predicted.empty["drawer1"] == pytest.approx(100 * SECOND, abs=SECOND)


def test_a_drawer_changes_its_stock_only_once_the_old_one_is_not_needed():
    jobs = [job(media, pages(400, media=media)) for media in ("gloss", "card", "a3")]
    predicted = forecast(shop(*jobs, drawer3=("gloss", 500), drawer4=("card", 500)))
    assert chores(predicted) == [("load", "drawer3", "a3", 400, "a3")]
    [chore], times = predicted.chores, predicted.jobs
    assert times["gloss"].end - 10 * SECOND < chore.after <= chore.by < times["a3"].start


def test_a_job_is_passed_over_while_no_drawer_is_free_for_its_stock():
    jobs = [
        job("long", pages(20) + pages(1, media="gloss"), copies=10, tray="stacker1_tray"),
        job("posters", pages(200, media="a3"), tray="stacker2_tray"),
        job("cards", pages(20, media="card")),
        job("handout", pages(5, staple="edge"), copies=4),
    ]
    bench = shop(*jobs, drawer1=("plain", 900), drawer3=("gloss", 500), drawer4=("a3", 500))
    predicted = forecast(bench)
    [chore], times = predicted.chores, predicted.jobs
    assert times["handout"].end < chore.after <= times["cards"].start
    bench.run(chore.after)
    assert (bench.progress["handout"].state, bench.progress["cards"].cause) == ("completed", "paper")


def test_a_drawer_is_free_once_the_last_cover_is_fed():
    report = job("report", pages(1, media="card") + pages(90), tray="stacker1_tray")
    posters, flyers = job("posters", pages(300, media="a3")), job("flyers", pages(20, media="gloss"))
    bench = shop(report, posters, flyers, drawer1=("plain", 900), drawer3=("card", 50), drawer4=("a3", 500))
    [chore] = forecast(bench).chores
    assert (chore.name, chore.stock) == ("drawer3", "gloss")
    assert chore.after < 15 * SECOND


def test_the_rest_of_a_copy_has_only_the_changeovers_that_are_still_to_come():
    bench = shop(job("a", pages(1, media="card", staple="edge") + pages(50, staple="edge"), copies=2))
    bench.until(lambda: bench.progress["a"].done > 55, 200 * SECOND)
    assert_comes_true(bench, forecast(bench), slack=2 * SECOND)


def test_a_tray_is_due_when_the_job_that_needs_its_room_is_next_in_line():
    bench = shop(job("cards", pages(200, media="card")), job("a", pages(60), tray="sample_tray"))
    bench.unload("sample_tray", leaving=50)
    predicted = forecast(bench)
    assert (chores(predicted), predicted.chores[0].by) == ([("unload", "sample_tray", None, 50, "a")], 0)


def test_a_tray_is_due_before_the_first_set_that_it_cannot_hold():
    bench = shop(job("a", pages(30), copies=8, tray="sample_tray"))
    predicted = forecast(bench)
    assert chores(predicted) == [("unload", "sample_tray", None, 90, "a")] * 2
    assert predicted.full == {"sample_tray": pytest.approx(45 * SECOND, abs=SECOND)}


def test_a_full_tray_and_a_nearly_full_purge_tray_are_due_at_once():
    bench = shop(job("a", pages(30), tray="sample_tray"))
    bench.unload("sample_tray", leaving=100)
    bench.unload(PRESS.purge[0], leaving=200)
    predicted = forecast(bench)
    assert {(chore.name, chore.by) for chore in predicted.chores} == {("sample_tray", 0), (PRESS.purge[0], 0)}
    assert predicted.jobs["a"].end == pytest.approx(20 * SECOND, abs=SECOND)


def test_a_million_copies_make_a_bounded_list_of_chores():
    predicted = forecast(shop(job("a", pages(50), copies=1_000_000)))
    assert (len(predicted.chores), predicted.end) == (1000, pytest.approx(25e6 * SECOND, rel=0.01))
