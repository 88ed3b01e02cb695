"""Jobs that share the machine get equal time, and start in the order that was announced."""

import pytest

from daemon.machines import open_machine
from planner.manager import events
from planner.manager.effects import Done, Revoke
from planner.manager.forecast.forecaster import Forecaster, Situation
from planner.manager.offline import ListBacklog
from tests.manager.bench import DUPLEX, MONO, SECOND, Bench, job

STAPLE = ("staple", "corner")
REPORT = [(*MONO, ("media", "card"), STAPLE), *[(*DUPLEX, STAPLE)] * 4]


@pytest.fixture(scope="module")
def cut_sheet():
    return open_machine("cut-sheet")


def finished(machine, *jobs, **policy):
    bench = Bench(machine, *jobs, **policy)
    bench.until(lambda: len(bench.seqs(Done, jobs[0].name)) == len(jobs[0].sheets))
    return bench


def test_a_later_job_pays_for_its_own_changeovers(cut_sheet):
    letters = job("letters", 60)
    alone, followed = (finished(cut_sheet, letters, *more) for more in ([], [job("reports", REPORT, copies=20)]))
    assert followed.seqs(Done, "reports")
    assert followed.now - 10 * SECOND < 2 * (alone.now - 10 * SECOND)


def test_a_job_of_two_sides_gets_half_as_many_sheets(cut_sheet):
    bench = finished(cut_sheet, job("a", 120), job("b", [DUPLEX] * 120))
    assert 52 <= len(bench.seqs(Done, "b")) <= 68


def test_in_strict_order_each_job_has_the_machine_to_itself(cut_sheet):
    jobs = job("a", 30), job("b", 30)
    assert len(finished(cut_sheet, *jobs).runs()) > 10
    assert finished(cut_sheet, *jobs, strict_order=True).runs() == [("a", 30)]


def stapled(name, copies):
    return job(name, [(*MONO, STAPLE)] * 3, copies=copies)


def starts(bench):
    return list(dict.fromkeys(line.job for _, proposal in bench.proposals for line in proposal.lines))


@pytest.fixture
def announced(cut_sheet):
    """Job b needs a's stapler, so c would pass it."""
    bench = Bench(cut_sheet, stapled("a", 20), stapled("b", 3), job("c", 9), job("d", 1), withheld=["d"])
    bench.tell(events.Announced(("a", "b", "c"), frozenset([("drawer1", "plain")])))
    return bench


def test_a_job_waits_for_those_that_were_announced_before_it(announced):
    announced.run(5 * SECOND)
    announced.load("drawer1", "plain", 500)
    announced.finish()
    assert starts(announced) == ["a", "b", "c"]


@pytest.mark.parametrize(
    "news",
    [
        lambda bench: bench.submit("d"),
        lambda bench: bench.change("b", priority=49),
        lambda bench: bench.load("drawer1", "tint"),
        lambda bench: bench.off("inserter"),
        Bench.restart,
    ],
    ids=["new job", "change", "other paper", "fault", "restart"],
)
def test_the_order_is_free_again_after_something_unforeseen(announced, news):
    announced.run(5 * SECOND)
    news(announced)
    announced.until(lambda: "c" in starts(announced))
    assert "b" not in starts(announced)


def test_no_job_waits_for_an_announced_one_whose_paper_is_overdue(cut_sheet):
    bench = Bench(cut_sheet, job("long", 90), job("a", [(*MONO, ("media", "gloss"))] * 3), job("b", 3))
    for drawer in ("drawer3", "drawer4"):
        bench.load(drawer, "card")
    bench.tell(events.Announced(("long", "a", "b")))
    bench.run(5 * SECOND)
    assert starts(bench) == ["long"]
    situation = Situation(bench.now, bench.saved(), list(bench._updates.values()))
    announced = Forecaster(cut_sheet, bench.policy, ListBacklog(bench.jobs)).forecast(situation).announced
    bench.tell(events.Announced(("a", "b"), overdue=announced.overdue))
    bench.finish("b")
    assert (bench.progress["long"].state, bench.progress["a"].state) == ("printing", "blocked")


def test_the_machine_does_not_stand_for_the_announced_job(cut_sheet):
    bench = Bench(cut_sheet, stapled("open", 1), stapled("a", 1), job("b", 3), withheld=["open", "a", "b"])
    bench.submit("open", 2)
    bench.run(SECOND)
    bench.submit("a")
    bench.submit("b")
    bench.tell(events.Announced(("a", "b")))
    bench.finish("b")
    assert "a" not in starts(bench)


def test_a_forecast_keeps_the_last_ones_order_and_announces_none_behind_an_open_job(cut_sheet):
    jobs = [stapled("a", 20), stapled("b", 3), job("c", 9)]
    forecaster = Forecaster(cut_sheet, Bench(cut_sheet).policy, ListBacklog(jobs))

    def order(last=(), open_job=None):
        updates = [events.JobUpdate(each.name, each.options, len(each.sheets), each.name != open_job) for each in jobs]
        situation = Situation(0, Bench(cut_sheet).saved(), updates, announced=events.Announced(last))
        return forecaster.forecast(situation).announced.order

    assert order() == ("a", "c", "b")
    assert order(("a", "b", "c")) == ("a", "b", "c")
    assert order(open_job="b") == ("a", "c")


def test_plans_that_lie_far_ahead_are_revoked_only_on_a_new_link(cut_sheet):
    """They may be waiting for a changeover. Only after a new HELLO can the clock have stepped back."""
    bench = Bench(cut_sheet, job("a", 1))
    bench.until(lambda: bench.hardware.sheets)
    bench.now -= 9 * SECOND
    bench.load("drawer4", "tint")
    bench.run(SECOND)
    assert not bench.lines(Revoke)
    bench.restart()
    bench.run(SECOND)
    assert bench.lines(Revoke)
