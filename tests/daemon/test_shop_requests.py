"""Titles, copies, images, CHANGE, the lists and the levels, on the virtual clock."""

import pytest
from structlog.testing import capture_logs

from daemon.simulator import Scenario, faults
from planner.manager.records import FeederLevel
from protocol import messages as m
from protocol.values import Pile
from tests.daemon.samples import SECOND, codes, sheets, whole_job

STAPLED = "front=mono staple=yes"


def listed(rig, line="JOBS"):
    *rows, reply = rig.submitter().messages(line)
    assert reply == m.Ok()
    return [row.job for row in rows]


def test_a_title_and_a_user_come_back_as_typed(rig):
    rig.submitter().ask("JOB job=a title=%E5%A0%B1%E5%91%8A%20%1B%0A50%25 user=zo%C3%AB digest=f00d")
    rig.restart()
    [state] = rig.submitter().messages("STATUS job=a")
    assert (state.title, state.user, state.digest) == ("報告 \x1b\n50%", "zoë", "f00d")
    assert rig.core.labels(9) == [("a", state.title, state.user)]


@pytest.mark.parametrize(
    ("line", "code", "hint"),
    [
        ("JOB job=b title=100%", "syntax", "%25"),
        ("JOB job=b user=%E9", "syntax", "UTF-8"),
        ("JOB job=b title=" + "x" * 256, "limit", "255"),
        ("JOB job=a digest=2", "conflict", "other content"),
        ("JOB job=a", "conflict", "other content"),
        ("SHEET job=a seq=1 front=mono", "conflict", "image.front=p1"),
        ("SHEET job=a seq=1 front=mono image.front=p1 image.back=p2", "conflict", "image.front=p1"),
        ("SHEET job=a seq=2 image.front=" + "x" * 1025, "limit", "1024"),
        (f"SHEET job=a seq=2 {STAPLED}", "impossible", "one tray"),
        ("CHANGE job=b hold=no", "unknown", "unknown job"),
        ("CHANGE job=a priority=101", "syntax", "1 to 100"),
        ("FEEDER name=fedeer sheets=1", "unknown", "feeder?"),
        ("FEEDER name=belt sheets=1", "unknown", "unknown feeder"),
        ("FEEDER name=feeder stock=tnit", "unknown", "tint?"),
        ("FEEDER name=feeder stock=card", "impossible", "takes plain or tint"),
        ("TRAY name=lfet sheets=0", "unknown", "left?"),
        ("JOBS limit=501", "syntax", "1 to 500"),
    ],
    ids=lambda value: value[:50],
)
def test_a_bad_request_is_explained(shop, line, code, hint):
    shop.submitter().ask("JOB job=a digest=1", "SHEET job=a seq=1 front=mono image.front=p1")
    shop.restart()
    [reply] = shop.submitter().ask(line)
    assert (codes([reply]), hint in reply) == ([code], True), reply


def test_a_sheet_must_reach_the_tray_on_which_its_job_lies(shop):
    shop.simulate()
    shop.submitter().ask("TRAY name=left sheets=1000", *sheets("a", 2))
    shop.until(lambda: shop.core.job("a").done)
    [reply] = shop.submitter().ask("SHEET job=a seq=3 front=color")
    assert "impossible" in reply
    assert "lie on right" in reply


def test_images_reach_the_plans_of_every_copy_and_reprint(rig):
    lines = ["SHEET job=a seq=1 front=mono image.front=p1 image.back=p2", "SHEET job=a seq=2 front=mono"]
    assert codes(rig.submitter().ask("JOB job=a copies=3", *lines, *lines, "END job=a")) == ["OK"] * 6
    rig.restart()
    rig.simulate().inject(faults.Jam(job="a", seq=3, lasts=SECOND), rig.local)
    rig.until(lambda: not rig.core.jobs())
    plans = [line for line in rig.recorded if isinstance(line, m.Plan)]
    assert sum(plan.seq == 3 for plan in plans) > 1
    assert {(plan.seq % 2, plan.image_front, plan.image_back) for plan in plans} == {(1, "p1", "p2"), (0, None, None)}


def test_copies_count_as_sheets_but_take_no_room(make_rig):
    rig = make_rig(limits={"backlog": 4})
    replies = rig.submitter().messages("JOB job=a copies=10000", *whole_job("a", 3), "STATUS job=a", "STATUS")
    assert (replies[-2].sheets, replies[-2].sets, replies[-1].unplanned) == (30_000, 10_000, 30_000)
    assert codes(rig.submitter().ask(*sheets("b", 2))) == ["OK", "limit"]
    assert rig.journal.reader._rows("SELECT count(*) FROM sheets") == [(4,)]


def test_the_state_tells_which_sets_lie_where(shop):
    shop.simulate()
    client = shop.submitter()
    client.ask("TRAY name=left sheets=995", "TRAY name=right sheets=997", "JOB job=a copies=4", *whole_job("a", 2))
    shop.until(lambda: shop.core.job("a").done == 6)
    shop.run(SECOND)
    state = client.messages("STATUS job=a")[-1]
    assert (state.sets, state.sets_done, state.cause) == (4, 3, "tray_full")
    assert state.piles == (Pile("left", 1, 1), Pile("right", 5, 3))


def test_a_change_outlasts_a_crash_and_a_repeat_of_the_job_line(rig):
    lines = ["JOB job=a hold=yes priority=10", *whole_job("a", 2)]
    rig.simulate()
    rig.submitter().ask(*lines)
    rig.run(3 * SECOND)
    assert rig.core.job("a").done == 0
    rig.worker_frozen = True
    assert codes(rig.submitter().ask("CHANGE job=a hold=no", "CHANGE job=a priority=90")) == ["OK", "OK"]
    rig.restart()
    assert codes(rig.submitter().ask(*lines, "JOB job=a priority=90")) == ["OK"] * 4 + ["conflict"]
    assert (rig.core.job("a").held, rig.core.job("a").priority) == (False, 90)
    rig.worker_frozen = False
    rig.until(lambda: not rig.core.jobs())
    assert codes(rig.submitter().ask("CHANGE job=a hold=no", "CHANGE job=a hold=yes")) == ["OK", "closed"]


def test_jobs_are_listed_in_the_order_in_which_they_run(rig):
    client = rig.submitter()
    client.ask("JOB job=empty", "JOB job=held hold=yes priority=99", *whole_job("held", 1))
    for name in "abc":
        client.ask(f"JOB job={name} tray=left", *whole_job(name, 1))
    client.ask("CHANGE job=c priority=60")
    assert listed(rig) == ["c", "a", "b", "held", "empty"]
    assert listed(rig, "JOBS skip=1 limit=2") == ["a", "b"]
    rig.simulate()
    rig.run(3 * SECOND)
    assert [line.job for line in rig.recorded if isinstance(line, m.Plan)] == ["c", "a", "b"]
    rig.restart()
    assert listed(rig, "JOBS finished=yes") == ["b", "a", "c"]
    assert listed(rig, "JOBS finished=yes skip=2") == ["c"]


def test_a_list_shows_the_requests_before_it_and_none_after_it(rig):
    assert codes(rig.submitter().ask("JOB job=a", "JOBS", "JOB job=b")) == ["OK", "LISTED", "OK", "OK"]
    rig.disk_full = True
    assert codes(rig.submitter().ask("JOB job=c", "JOBS")) == ["busy", "LISTED", "LISTED", "OK"]


def test_levels_show_an_operators_count_at_once_and_then_follow_the_sheets(shop):
    shop.simulate()
    shop.run(SECOND)
    shop.worker_frozen, client = True, shop.submitter()
    replies = client.messages("FEEDER name=feeder stock=tint sheets=9", "TRAY name=left sheets=4", "LEVELS")
    assert replies[2:5] == [
        m.ListedFeeder("feeder", "tint", 9),
        m.ListedTray("left", 4, 1000),
        m.ListedTray("right", 0, 1000),
    ]
    shop.worker_frozen = False
    client.ask("JOB job=a tray=left", *whole_job("a", 3, "front=mono media=tint"))
    shop.until(lambda: not shop.core.jobs())
    assert [level.sheets for level in shop.core.levels[:2]] == [6, 7]


@pytest.mark.parametrize("crash", ["restart", "replace_worker"])
@pytest.mark.parametrize("heard", [False, True])
def test_an_operators_count_outlasts_a_crash_and_applies_once(shop, crash, heard):
    shop.worker_frozen = not heard
    assert shop.submitter().ask("FEEDER name=feeder stock=plain", "FEEDER name=feeder sheets=9") == ["OK", "OK"]
    getattr(shop, crash)()
    shop.worker_frozen = False
    shop.simulate()
    shop.submitter().ask(*whole_job("a", 2))
    shop.until(lambda: not shop.core.jobs())
    getattr(shop, crash)()
    shop.run(SECOND)
    assert shop.core.ledger.feeders == {"feeder": FeederLevel("plain", 7)}
    assert shop.journal.reader.restore().instructions == {}


def test_a_controllers_counts_get_no_reply_and_may_precede_ready(shop):
    controller = shop.caller()
    controller.ask("HELLO version=1 now=0 delay=0")
    lines = ["FEEDER name=feeder stock=tint sheets=5", "TRAY name=lfet sheets=1", "FEEDER name=belt sheets=1"]
    with capture_logs() as logs:
        assert controller.ask(*lines, "READY accepted=0 active=", "TRAY name=bin sheets=2") == []
    assert [entry["name"] for entry in logs if entry["log_level"] == "warning"] == ["lfet", "belt"]
    assert (shop.core.ledger.feeders, shop.core.ledger.trays) == ({"feeder": FeederLevel("tint", 5)}, {"bin": 2})


def test_a_controllers_count_outlasts_the_worker(shop):
    controller = shop.controller()
    shop.settle()
    shop.worker_frozen = True
    controller.ask("FEEDER name=feeder stock=tint")
    shop.replace_worker()
    shop.controller().ask()
    assert shop.core.ledger.feeders == {"feeder": FeederLevel("tint")}


def test_no_sheet_is_fed_from_a_stock_that_the_machine_file_lacks(shop):
    controller = shop.controller()
    controller.ask("FEEDER name=feeder stock=sandpaper")
    shop.submitter().ask(*whole_job("a", 1))
    shop.run(SECOND)
    assert (controller.lines(), shop.core.job("a").cause) == ([], "paper")


@pytest.mark.parametrize("sensor", [False, True])
@pytest.mark.parametrize("cleared", ["FINISHER tray=stapled sheets=0", "TRAY name=stapled sheets=0"])
def test_loose_sheets_are_logged_and_stop_their_finisher_until_it_is_cleared(shop, cleared, sensor):
    shop.simulate(Scenario(finisher_sensor=sensor))
    client = shop.submitter()
    client.ask(*sheets("a", 3, attributes=STAPLED))
    shop.until(lambda: shop.core.job("a").done == 2)
    with capture_logs() as logs:
        client.ask("CANCEL job=a", *whole_job("b", 2, STAPLED))
        shop.run(3 * SECOND)
        client.ask("TRAY name=stapled sheets=0 finisher=no")
        shop.run(SECOND)
        assert shop.core.job("b").cause == "finisher"
        assert m.ListedTray("stapled", 2, uncleared=True, loose=2) in shop.core.levels
        client.ask(cleared)
        shop.until(lambda: not shop.core.jobs())
    assert [entry["log_level"] for entry in logs if "clear" in entry["event"]] == ["warning", "info"]


@pytest.mark.parametrize(
    ("line", "code"),
    [
        ("tray=left sheets=0", "impossible"),
        ("tray=stapeld sheets=0", "unknown"),
        ("tray=stapled sheets=0 at=1", "unknown"),
    ],
)
def test_a_wrong_count_of_a_finisher_is_refused(shop, line, code):
    assert codes(shop.submitter().ask(f"FINISHER {line}")) == [code]


def test_doubtful_sheets_are_counted_and_told_again_after_a_restart(shop):
    simulator = shop.simulate()
    shop.submitter().ask(*whole_job("a", 1))
    shop.until(lambda: simulator.hardware.sheets)
    simulator.inject(faults.Reboot(forgets=True), shop.local)
    shop.until(lambda: not shop.core.jobs())
    assert (shop.metric("sheets_doubtful_total"), shop.metric("sheets_spoiled_total")) == (1, 0)
    shop.restart()
    client = shop.submitter()
    assert "SPOILED job=a seq=1 plan=1 tray=right doubtful=yes" in [*client.ask("WATCH job=a"), *client.lines()]
    assert (shop.core.job("a").spoiled, shop.core.job("a").doubtful) == (1, 1)


@pytest.mark.parametrize("wait", [0, 5 * SECOND], ids=["at once", "later"])
def test_a_repeated_jam_leaves_its_mended_module_on(shop, wait):
    controller = shop.controller()
    shop.submitter().ask(*whole_job("a", 1))
    shop.until(lambda: shop.core.ledger.proposal)
    controller.ask("ACCEPT id=1")
    jam = "BROKEN plans=1 modules=feeder"
    if wait:
        controller.ask(jam)
        for second in range(wait // SECOND):
            controller.ask(f"PING now={second * SECOND}")
            shop.run(SECOND)
        assert shop.core.job("a").cause == "module"
    controller.write(*[jam] * (not wait), "MODULE name=feeder state=on", jam)
    shop.run(SECOND)
    assert shop.core.job("a").cause != "module"
    assert any("PLAN plan=2 job=a" in line for line in controller.lines())


@pytest.mark.parametrize("released", [False, True])
def test_a_canceled_job_gives_up_its_name_only_if_it_was_never_released(rig, released):
    rig.simulate()
    client = rig.submitter()
    changes = ["CHANGE job=a hold=no", "CHANGE job=a hold=yes"] * released
    client.ask("JOB job=a hold=yes", *whole_job("a", 5), *changes, "CANCEL job=a")
    rig.until(lambda: not rig.core.jobs())
    assert codes(client.ask("JOB job=a hold=yes")) == ["OK"]
    assert rig.core.job("a").state == "canceled"
    assert codes(client.ask("JOB job=a title=new")) == ["conflict" if released else "OK"]
    if not released:
        client.ask(*whole_job("a", 2, "front=color"))
        rig.until(lambda: not rig.core.jobs())
        assert [(job.title, job.state, job.done) for job in rig.core.history(9)] == [("new", "completed", 2)]
