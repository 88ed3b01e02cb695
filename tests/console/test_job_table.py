"""The pages of the console's table and the estimate of the print form, on a virtual clock."""

import asyncio
from contextlib import closing

import pytest

from daemon.console.estimate import Estimator, turn_in
from daemon.console.job_table import JobTable, Query
from daemon.core.open_jobs import KnownJob
from daemon.machines import open_machine
from planner.manager import Policy, plan_jobs
from planner.manager.forecast.results import Forecast, JobTimes
from planner.model import Job, JobOptions, make_request
from protocol.values import percent_encode
from tests.console.test_job_sampler import submit_many
from tests.console.watched import WatchedRig
from tests.daemon.samples import SECOND, sheets, whole_job


@pytest.fixture
def rig(tmp_path):
    rig = WatchedRig(tmp_path / "state", open_machine("cut-sheet"))
    with closing(rig.journal):
        yield rig


def page(rig, **query):
    return asyncio.run(JobTable(rig.core).page(Query(**query)))


def names(rig, **query):
    return [job["job"] for job in page(rig, **query)["jobs"]]


def test_a_row_has_the_paper_sides_and_finishing_and_sorts_by_each(rig):
    submitter = rig.submitter()
    submitter.ask("JOB job=a title=zebra user=bo copies=9", *whole_job("a", 1, "front=color media=gloss"))
    submitter.ask("JOB job=b title=Mole user=al", *sheets("b", 1, attributes="front=mono media=card staple=corner"))
    submitter.ask(*(f"SHEET job=b seq={seq} front=mono back=mono staple=corner" for seq in (2, 3)), "END job=b")
    submitter.ask("JOB job=c hold=yes", *whole_job("c", 2, "front=mono media=a3"))
    rows = [(job["stocks"], job["sides"], job["finishings"]) for job in page(rig)["jobs"]]
    assert rows == [(("gloss",), "one", ()), (("plain", "card"), "two", ("staple-top-left",)), (("a3",), "one", ())]
    orders = {"title": "cba", "user": "cba", "state": "abc", "stock": "cab", "sides": "acb", "sheets": "cba"}
    assert {column: "".join(names(rig, sort=column)) for column in orders} == orders
    assert names(rig, sort="finishing", descending="yes") == ["b", "a", "c"]
    assert names(rig, stock="card") == ["b"]
    assert (names(rig, state="pending"), names(rig, state="held")) == (["a", "b"], ["c"])


def test_jobs_are_found_by_page_and_by_text(rig):
    submitter = submit_many(rig, 230)
    title = percent_encode("Straße, Café")
    submitter.ask(f"JOB job=late hold=yes title={title} user=ann account=k9", *whole_job("late", 1))
    submitter.ask(*(f"CANCEL job=job{number}" for number in range(60)))
    rig.run(SECOND)

    def numbered(first, last):
        return [f"job{number}" for number in range(first, last)]

    assert names(rig, skip=50) == numbered(110, 160)
    assert [page(rig, skip=skip)["more"] for skip in (120, 121)] == [True, False]
    assert names(rig, find="job", skip=150) == numbered(210, 230)
    assert (page(rig)["total"], page(rig, find="job2")["total"]) == (171, 30)
    assert names(rig, sort="title", descending="yes", skip=1, limit=2) == ["job99", "job98"]
    for text in ("STRASSE", "CAFÉ", "ann", "K9", "held"):
        assert names(rig, find=text) == ["late"]
    newest_first = names(rig, finished="yes", limit=100)
    assert sorted(newest_first) == sorted(numbered(0, 60))
    assert names(rig, finished="yes", find="job", skip=50) == newest_first[50:]
    assert names(rig, finished="yes", sort="end", limit=100) == newest_first[::-1]


def test_only_jobs_that_a_person_must_look_at_wait_for_a_decision(rig):
    submitter = rig.submitter()
    submitter.ask(*(f"FEEDER name=drawer{number} stock=plain sheets=9" for number in (1, 2, 3, 4)))
    submitter.ask(*whole_job("dry", 1, "front=mono media=gloss"), "JOB job=held hold=yes", *whole_job("held", 1))
    submitter.ask("JOB job=torn hold=yes review=damaged", *whole_job("torn", 1))
    submitter.ask("JOB job=tried copies=3 proof=yes", *whole_job("tried", 1))
    assert names(rig, state="decision") == ["torn"]
    rig.simulate()
    rig.until(lambda: rig.core.job("tried-proof").state == "completed")
    assert rig.core.job("dry").state == "blocked"
    assert names(rig, state="decision") == ["torn", "tried"]


async def test_a_search_of_a_long_queue_gives_the_event_loop_turns(rig, monkeypatch):
    submit_many(rig, 700)
    looks, state = [0], KnownJob.state

    def counted(job):
        looks[-1] += 1
        return state.fget(job)

    monkeypatch.setattr(KnownJob, "state", property(counted))
    search = asyncio.create_task(JobTable(rig.core).page(Query(state="printing")))
    while not search.done():
        await asyncio.sleep(0)
        looks.append(0)
    assert search.result()["jobs"] == []
    assert max(looks) <= 250 < 700 <= sum(looks)


@pytest.mark.parametrize(
    ("name", "copy", "copies"),
    [
        ("cut-sheet", [{"front": "mono", "back": "mono"}], 60),
        ("cut-sheet", [{"front": "mono", "media": "card"}, *[{"front": "mono"}] * 9], 4),
        ("rack", [{"front": "mono"}], 100),
    ],
)
def test_the_printing_time_is_near_that_of_the_plans(name, copy, copies):
    machine = open_machine(name)
    job = Job("a", JobOptions(copies=copies), [make_request(machine, sheet) for sheet in copy])
    planned = max(plan.itinerary.end for plan in plan_jobs(machine, [job], Policy(effort=0)))
    assert Estimator().printing_time(machine, job) == pytest.approx(planned, rel=0.25)


def test_a_new_job_waits_for_those_of_its_priority_or_more(rig):
    submitter = rig.submitter()
    submitter.ask("JOB job=rush priority=80", *whole_job("rush", 20), *whole_job("usual", 200))
    forecasts = rig.core.forecasts
    forecasts.situation()
    forecasts.show(None)
    assert turn_in(rig.core, 50) is None
    forecasts.show(Forecast({"rush": JobTimes(0, 10 * SECOND), "usual": JobTimes(10 * SECOND, 99 * SECOND)}))
    assert [turn_in(rig.core, priority) for priority in (50, 80, 81)] == [99 * SECOND, 10 * SECOND, 0]
