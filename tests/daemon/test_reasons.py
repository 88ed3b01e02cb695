"""Every job that does not advance says why, and so does a machine that stands."""

from typing import get_args

import pytest
from msgspec.structs import replace
from structlog.testing import capture_logs

from daemon.core.open_jobs import KnownJob
from daemon.simulator import faults
from daemon.text.job_wording import describe
from planner.manager.records import Cause, Wait
from planner.manager.wording import explain
from protocol import decode_to_controller
from protocol import messages as m
from tests.daemon import samples
from tests.daemon.samples import SECOND, codes, sheets, whole_job
from tests.manager.bindery import bindery

PATIENT = {"silence": "1h", "answer": "1h"}


def assert_stands(rig, cause, words, job="a"):
    rig.run(SECOND // 2)
    state, queue = rig.submitter().messages(f"STATUS job={job}", "STATUS")
    assert (state.cause, queue.cause) == (cause, cause)
    assert words in state.reason
    assert words in queue.reason
    assert (rig.core.job(job), rig.core.queue_state) == (state, queue)
    assert rig.core.standstill > 0


def answer_proposals(rig, controller, answer, span):
    for _ in range(span // 50_000):
        rig.run(50_000)
        for line in controller.lines():
            if isinstance(message := decode_to_controller(line.encode()), m.Propose):
                controller.write(answer.format(id=message.id))


def test_a_job_that_prints_has_no_reason_and_the_next_waits_its_turn(rig):
    rig.simulate()
    rig.submitter().ask("JOB job=a tray=left", *whole_job("a", 200), "JOB job=b tray=left", *whole_job("b", 1))
    rig.run(2 * SECOND)
    first, second = rig.core.queue(9)
    assert (first.reason, rig.core.queue_state.reason, rig.core.standstill) == (None, None, 0)
    assert (second.cause, "behind job a" in second.reason) == ("turn", True)


def test_the_controller_is_away(rig):
    rig.submitter().ask(*whole_job("a", 1))
    assert_stands(rig, "controller", "no controller is connected")
    rig.controller()
    rig.run(6 * SECOND)
    assert_stands(rig, "controller", "it went silent")
    assert rig.core.standstill > 6 * SECOND


def test_the_controller_rejects_everything(make_rig):
    rig = make_rig(timeouts=PATIENT)
    rig.submitter().ask(*whole_job("a", 1))
    answer_proposals(rig, rig.controller(), 'REJECT id={id} reason="door open"', 3 * SECOND)
    assert_stands(rig, "rejected", "door open")


def test_the_controller_never_reports_a_sheet(make_rig):
    rig = make_rig(timeouts=PATIENT)
    rig.submitter().ask(*whole_job("a", 1))
    answer_proposals(rig, rig.controller(), "ACCEPT id={id}", 12 * SECOND)
    assert_stands(rig, "overdue", "sheet 1 (plan 1)")


def test_the_controller_holds_unknown_plans(rig):
    controller = rig.controller(active="71,72")
    rig.submitter().ask(*whole_job("a", 1))
    controller.ask("BROKEN plans=71")
    assert_stands(rig, "unknown_plans", "(72)")
    controller.ask("DELIVERED plan=72 tray=bin at=0")
    assert rig.core.job("a").cause == "turn"


@pytest.mark.parametrize(
    ("line", "cause", "words"),
    [
        ("PAUSE", "paused", "resume"),
        ("FEEDER name=feeder stock=tint", "paper", "load plain in feeder"),
        ("TRAY name=left sheets=1000", "tray_full", "empty left"),
    ],
)
def test_an_operator_stops_the_machine(shop, line, cause, words):
    shop.simulate()
    shop.submitter().ask(line, *whole_job("a", 1, "front=color"))
    assert_stands(shop, cause, words)


def test_a_module_is_off(rig):
    rig.controller().ask("MODULE name=belt state=off")
    rig.submitter().ask(*whole_job("a", 1))
    assert_stands(rig, "module", "belt")


def test_a_sheet_is_lost_too_often(make_rig):
    rig = make_rig(planner={"max_tries": 1})
    rig.simulate().inject(faults.Jam(job="a", seq=1, lasts=SECOND), rig.local)
    rig.submitter().ask(*whole_job("a", 1))
    rig.run(3 * SECOND)
    assert_stands(rig, "lost", "unblock")


def test_the_journal_cannot_be_written(rig):
    rig.submitter().ask(*whole_job("a", 1))
    rig.disk_full = True
    rig.simulate()
    assert_stands(rig, "journal", "disk")


def test_the_planner_restarts_or_hangs(rig):
    rig.submitter().ask(*whole_job("a", 1))
    rig.worker_frozen = True
    rig.run(3 * SECOND)
    assert_stands(rig, "planner", "does not answer")
    rig.replace_worker()
    rig.worker_frozen = True
    assert_stands(rig, "planner", "starting")


def test_the_daemon_stops(rig):
    rig.submitter().ask(*whole_job("a", 1))
    rig.core.stop(rig.local)
    assert_stands(rig, "stopping", "start it again")


@pytest.mark.parametrize(
    ("lines", "cause", "words"),
    [
        (["JOB job=a hold=yes", *whole_job("a", 1)], "held", "release"),
        (["JOB job=a"], "no_sheets", "no sheets"),
        (sheets("a", 2), "no_end", "sheet 2 may be the last"),
        (sheets("a", 2, attributes="front=mono last=yes"), "no_end", "so far are done"),
    ],
)
def test_a_job_that_waits_for_its_owner_is_no_standstill(shop, lines, cause, words):
    shop.simulate()
    shop.submitter().ask(*lines)
    shop.run(3 * SECOND)
    state = shop.core.job("a")
    assert (state.cause, words in state.reason) == (cause, True)
    assert (shop.core.standstill, shop.core.queue_state.reason) == (0, None)


def test_a_held_job_says_what_keeps_it_from_finishing_its_set(rig):
    rig.simulate()
    client = rig.submitter()
    client.ask(*whole_job("a", 100))
    rig.until(lambda: rig.core.job("a").done)
    client.ask("CHANGE job=a hold=yes", "PAUSE")
    rig.run(SECOND)
    assert_stands(rig, "paused", "resume")


def test_a_job_names_the_blocked_job_that_keeps_its_tray(shop):
    shop.simulate()
    client = shop.submitter()
    client.ask("FEEDER name=feeder stock=plain sheets=1", *whole_job("a", 2, "front=color"))
    shop.run(2 * SECOND)
    client.ask("FEEDER name=feeder stock=tint sheets=9", *whole_job("b", 1, "front=color media=tint"))
    assert_stands(shop, "tray", "job a on left is blocked", job="b")


def abandon(make_rig, **timeouts):
    """Job a has left without END. It is on the only tray that colour can reach."""
    rig = make_rig(machine=samples.shop(), timeouts={"open_job": "10s"} | timeouts)
    rig.simulate()
    rig.submitter().ask(*sheets("a", 3, attributes="front=color"))
    return rig


def test_a_job_without_an_end_is_blocked_only_while_it_is_in_the_way(make_rig):
    rig = abandon(make_rig, end_open_job="1h")
    rig.submitter().ask(*whole_job("elsewhere", 150))
    rig.run(20 * SECOND)
    assert rig.core.job_counts["blocked"] == 0
    with capture_logs() as logs:
        rig.submitter().ask(*whole_job("b", 1, "front=color"))
        rig.run(5 * SECOND)
    assert [(entry["event"], entry["job"]) for entry in logs if entry["log_level"] == "warning"] == [
        ("job blocked", "a")
    ]
    assert (rig.core.job("a").state, rig.core.job("b").cause) == ("blocked", "tray")
    assert rig.core.job_counts == {"pending": 1, "printing": 0, "blocked": 1}
    assert_stands(rig, "no_end", "job b waits for its tray")
    rig.submitter().ask("SHEET job=a seq=4 front=color")
    rig.run(9 * SECOND)
    assert rig.core.job("a").state == "printing"
    rig.run(2 * SECOND)
    assert rig.core.job("a").state == "blocked"


def test_a_job_without_an_end_is_in_the_way_when_the_other_tray_is_full(make_rig):
    rig = abandon(make_rig)
    rig.submitter().ask("TRAY name=right sheets=1000", *whole_job("b", 1))
    rig.run(11 * SECOND)
    assert rig.core.job("a").state == "blocked"


def test_the_setting_ends_a_job_that_is_in_the_way(make_rig):
    rig = abandon(make_rig, end_open_job="15s")
    rig.run(20 * SECOND)
    assert not rig.core.job("a").ended
    rig.submitter().ask(*whole_job("b", 1, "front=color"))
    rig.until(lambda: not rig.core.jobs(), limit=5 * SECOND)
    assert [(job.job, job.done) for job in rig.core.history(9)] == [("b", 1), ("a", 3)]
    assert codes(rig.submitter().ask("SHEET job=a seq=4 front=color")) == ["closed"]


@pytest.mark.parametrize(("seq", "code"), [(4, "busy"), (3, "OK")])
def test_the_setting_spares_a_job_whose_submitter_is_sending_sheets_again(make_rig, seq, code):
    rig = abandon(make_rig, end_open_job="15s")
    rig.submitter().ask(*whole_job("b", 1, "front=color"))
    rig.run(5 * SECOND)
    rig.disk_full = code == "busy"
    for _ in range(20):
        assert codes(rig.submitter().ask(f"SHEET job=a seq={seq} front=color"))[0] == code
        rig.run(SECOND)
    rig.disk_full = False
    rig.run(10 * SECOND)
    assert not rig.core.job("a").ended
    rig.run(5 * SECOND)
    assert rig.core.job("a").ended


def test_a_backlog_full_of_sheets_that_wait_for_a_jobs_tray_does_not_cut_that_job_short(make_rig):
    rig = make_rig(machine=samples.shop(), timeouts={"end_open_job": "5s"}, limits={"backlog": 10})
    rig.simulate()
    client, unsent = rig.submitter(), whole_job("a", 30, "front=color")
    client.ask(unsent.pop(0), unsent.pop(0))
    rig.run(2 * SECOND)
    assert codes(rig.submitter().ask(*sheets("b", 10, attributes="front=color")))[-1] == "limit"
    for _ in range(20):
        replies = [code for code in codes(client.ask(*unsent)) if code not in ("DONE", "FINISHED")]
        assert set(replies) <= {"OK", "limit"}
        del unsent[: replies.count("OK")]
        rig.run(SECOND)
    assert (rig.core.job("a").state, rig.core.job("a").done) == ("completed", 30)


def test_a_long_queue_adds_no_work_to_a_tick_or_a_question(make_rig, monkeypatch):
    looks, has_work = [], KnownJob.has_work
    monkeypatch.setattr(KnownJob, "has_work", lambda *arguments: looks.append(1) or has_work(*arguments))

    def jobs_looked_at(count):
        rig = abandon(make_rig)
        rig.submitter().ask(*(line for number in range(count) for line in whole_job(f"j{number}", 1, "front=color")))
        rig.run(11 * SECOND)
        looks.clear()
        rig.run(SECOND)
        rig.submitter().ask("STATUS", "STATUS job=j4", "JOBS limit=3")
        assert rig.core.job_counts["pending"] == count
        return len(looks)

    assert jobs_looked_at(300) == jobs_looked_at(5) > 0


def test_a_changeover_is_not_blamed_on_a_job_that_lacks_paper(make_rig):
    rig = make_rig(machine=bindery())
    rig.simulate()
    lines = [f"SHEET job={job} seq=1 front=mono media={job}" for job in ("tint", "plain", "card")]
    feeders = "FEEDER name=drawer1 stock=plain", "FEEDER name=drawer2 stock=card"
    rig.submitter().ask(*feeders, *lines[:2], "END job=tint", "END job=plain")
    rig.run(SECOND)
    rig.submitter().ask(lines[2], "END job=card")
    rig.run(4 * SECOND)
    assert (rig.core.job("tint").cause, rig.core.job("card").cause) == ("paper", "turn")
    assert "change over" in rig.core.queue_state.reason


def test_a_rush_job_that_waits_for_the_end_of_a_set_is_not_told_to_raise_its_priority(rig):
    rig.simulate()
    client = rig.submitter()
    client.ask("JOB job=a tray=left", *whole_job("a", 200), "JOB job=b tray=left", *whole_job("b", 1))
    rig.until(lambda: rig.core.job("a").done)
    client.ask("JOB job=rush tray=left priority=90", *whole_job("rush", 1))
    rig.run(SECOND)
    assert rig.core.job("rush").reason == "waits for job a on left to finish its set"
    client.ask("CANCEL job=rush", "CHANGE job=a hold=yes")
    rig.run(SECOND)
    assert rig.core.job("b").reason == "waits for job a on left to finish its set"
    assert describe(rig.core.job("a")).endswith("it is held, and stops after the sets that it has begun")


def test_a_rush_job_with_a_tray_of_its_own_waits_only_for_the_changeover(make_rig):
    rig = make_rig(machine=bindery())
    rig.simulate()
    rig.submitter().ask(*whole_job("a", 100, "front=mono"))
    rig.until(lambda: rig.core.job("a").done)
    rig.submitter().ask("JOB job=rush priority=90", *whole_job("rush", 1, "front=mono media=card"))
    rig.run(SECOND // 2)
    assert "change over" in rig.core.job("rush").reason


@pytest.mark.parametrize(
    ("line", "keys"),
    [
        ("FEEDER name=feeder stock=tint", "wait.stock=plain wait.feeders=feeder"),
        ("TRAY name=left sheets=1000", "wait.trays=left"),
    ],
)
def test_programs_are_told_what_the_cause_concerns(shop, line, keys):
    shop.simulate()
    shop.submitter().ask(line, *whole_job("a", 1, "front=color"))
    shop.run(SECOND)
    assert all(
        reply.partition(" submitted=")[0].endswith(keys) for reply in shop.submitter().ask("STATUS job=a", "STATUS")
    )


def test_a_job_that_waits_for_a_stapler_names_the_job_whose_set_lies_in_it(make_rig):
    """The job on the stapler's other tray is in mid-set too, but its sheets go round the stapler."""
    machine = bindery(second_outlet=True)
    actions = [replace(action, target="stapled2") if action.target == "left" else action for action in machine.actions]
    rig = make_rig(machine=replace(machine, actions=tuple(actions)))
    rig.simulate()
    stapled = "front=mono staple=yes"
    client = rig.submitter()
    client.ask("JOB job=loose tray=stapled2", *sheets("loose", 3, attributes="front=mono"))
    client.ask("JOB job=a,b tray=stapled", *sheets("a,b", 3, attributes=stapled))
    rig.run(10 * SECOND)
    client.ask("JOB job=c tray=stapled", *whole_job("c", 2, stapled))
    rig.run(SECOND)
    [state] = rig.submitter().messages("STATUS job=c")
    assert (state.cause, state.wait_jobs, state.wait_trays) == ("tray", ("a,b",), ("stapled",))


def test_a_stock_that_is_named_like_a_size_is_not_taken_for_the_one_that_is_missing(make_rig):
    machine = bindery()
    stocks = {"A4" if name == "tint" else name: stock for name, stock in machine.stocks.items()}
    rig = make_rig(machine=replace(machine, stocks=stocks))
    rig.simulate()
    rig.submitter().ask(
        "FEEDER name=drawer1 stock=A4", "FEEDER name=drawer2 stock=A4", *whole_job("a", 1, "front=mono")
    )
    rig.run(SECOND)
    assert (rig.core.job("a").reason, rig.core.job("a").wait_stock) == (
        "load plain (A4) in drawer1 or drawer2",
        "plain",
    )
    assert describe(rig.core.job("a")).endswith("(`sheetpath load FEEDER --stock plain --sheets N`)")


@pytest.mark.parametrize("cause", get_args(Cause))
def test_each_cause_has_a_sentence(cause):
    assert explain(Wait(cause, quote="why"), "press")
