"""Changes, proofs, timed holds, moves, reprints and accounts, judged by what the simulator delivers."""

import pytest
from msgspec.structs import replace

from daemon.simulator import Scenario, faults
from planner.manager.effects import Propose
from protocol import messages as m
from tests.daemon import samples
from tests.daemon.samples import SECOND, codes, sheets, whole_job

STAPLED = "front=mono staple=yes"


@pytest.fixture
def press(make_rig):
    """Its tray `left` is a sample tray."""
    return make_rig(machine=replace(samples.shop(), on_request=("left",)))


def landed(rig):
    plans = {line.plan: line for line in rig.recorded if isinstance(line, m.Plan)}
    return [(plans[line.plan], line.tray) for line in rig.recorded if isinstance(line, m.Delivered)]


def lying(rig):
    return [(plan.job, tray) for plan, tray in landed(rig)]


def finish(rig, job):
    rig.until(lambda: rig.core.known(job).progress.final)


def ask(rig, *lines):
    """The replies, without the events."""
    return [line for line in rig.submitter().ask(*lines) if line.startswith(("OK", "ERROR"))]


def history(rig, job):
    return [entry.what for entry in rig.core.job_history(job)]


def used(rig):
    rows = rig.core.accounts(m.ListAccounts())
    return [(row.job, row.stock, row.sheets, row.waste, row.mono, row.color) for row in rows]


# Changes


def test_a_job_that_has_not_begun_takes_any_option_and_its_first_line_is_still_a_repeat(rig):
    first = "JOB job=a tray=left engines=black title=Old"
    ask(rig, first, *whole_job("a", 2))
    assert codes(ask(rig, "CHANGE job=a tray=right engines=rainbow copies=2 unset=title")) == ["OK"]
    rig.restart()
    assert codes(ask(rig, first, "JOB job=a tray=right")) == ["OK", "conflict"]
    rig.simulate()
    finish(rig, "a")
    assert [(plan.steps[1][0], tray) for plan, tray in landed(rig)] == [("rainbow.mono", "right")] * 4
    assert (rig.core.job("a").title, history(rig, "a")) == (None, ["submitted", "changed", "started", "completed"])


@pytest.mark.parametrize(
    ("line", "code"),
    [
        ("CHANGE job=a engines=black", "impossible"),
        ("CHANGE job=a tray=lfet", "unknown"),
        ("CHANGE job=a unset=colour", "unknown"),
        ("CHANGE job=a copies=2 unset=copies", "syntax"),
        ("CHANGE job=a hold_until=1700000000000", "syntax"),
        ("REPRINT job=a sets=2", "sequence"),
        ("REPRINT job=a sheets=2-1", "syntax"),
        ("REPRINT job=a name=a", "conflict"),
        ("MOVE job=a before=b", "unknown"),
        ("JOB job=a digest=2 revises=0", "conflict"),
    ],
)
def test_a_refused_request_changes_nothing(rig, line, code):
    ask(rig, "JOB job=a digest=1", *whole_job("a", 2, "front=color"))
    before = rig.core.jobs()
    assert (codes(ask(rig, line)), rig.core.jobs(), history(rig, "a")) == ([code], before, ["submitted"])


@pytest.mark.parametrize("copies", [12, 30])
def test_a_job_that_has_begun_takes_only_new_copies(make_rig, copies):
    rig = make_rig(planner={"effort": 0, "cycles": False})
    rig.simulate()
    ask(rig, "JOB job=a copies=20", *whole_job("a", 3))
    rig.until(lambda: rig.core.job("a").done > 6)
    lines = "CHANGE job=a engines=rainbow", "CHANGE job=a copies=1", f"CHANGE job=a copies={copies}"
    assert codes(ask(rig, *lines)) == ["closed", "closed", "OK"]
    rig.restart()
    finish(rig, "a")
    assert [plan.seq for plan, _ in landed(rig)] == list(range(1, 3 * copies + 1))
    assert used(rig) == [("a", None, 3 * copies, 0, 3 * copies, 0)]


def test_copies_cannot_be_added_behind_the_last_sheet(rig):
    rig.simulate()
    ask(rig, *whole_job("a", 1))
    rig.until(lambda: rig.core.flights)
    assert codes(ask(rig, "CHANGE job=a copies=2")) == ["closed"]


@pytest.mark.parametrize(
    "lines",
    [
        ["CHANGE job=a engines=rainbow"],
        ["JOB job=a digest=2 revises=1", *whole_job("a", 1, "front=color")],
    ],
)
def test_a_proposal_that_crosses_a_change_is_kept_back(rig, lines):
    rig.simulate()
    rig.run(SECOND)
    rig.worker_frozen = True
    ask(rig, "JOB job=a digest=1", *whole_job("a", 3))
    batches = rig.driver.obey(rig.core.take_orders())
    while not any(isinstance(effect, Propose) for batch in batches for effect in batch.effects):
        rig.local = max(rig.local, rig.driver.due_local)
        batches += rig.driver.work()
    assert set(codes(ask(rig, *lines))) == {"OK"}
    rig.core.planned(batches, rig.local)
    rig.worker_frozen = False
    finish(rig, "a")
    assert {plan.steps[1][0].partition(".")[0] for plan, _ in landed(rig)} == {"rainbow"}
    assert len(landed(rig)) == rig.core.job("a").sheets


def test_a_revised_job_has_none_of_its_old_sheets_or_images_and_keeps_its_turn(rig):
    ask(rig, "JOB job=a digest=1 tray=left", *whole_job("a", 5, "front=mono image.front=old"))
    ask(rig, "JOB job=b tray=left", *whole_job("b", 1))
    revision = "JOB job=a digest=2 revises=1 tray=left"
    assert codes(ask(rig, revision)) == ["OK"]
    rig.restart()
    assert set(codes(ask(rig, *whole_job("a", 2, "front=color"), revision))) == {"OK"}
    rig.restart()
    rig.simulate()
    finish(rig, "b")
    assert [(plan.job, plan.image_front) for plan, _ in landed(rig)] == [("a", None), ("a", None), ("b", None)]


# Proofs


def test_a_proof_goes_to_the_sample_tray_and_the_rest_waits_for_approval(press):
    press.simulate()
    ask(press, "JOB job=a copies=3 proof=yes account=sales", *whole_job("a", 2))
    finish(press, "a-proof")
    ask(press, "CHANGE job=a hold=no", "END job=a")
    press.restart()
    press.run(5 * SECOND)
    state = press.core.job("a")
    assert (state.held, state.cause, state.wait_jobs) == (True, "proof", ("a-proof",))
    assert lying(press) == [("a-proof", "left")] * 2
    assert codes(ask(press, "CHANGE job=a proof=no", "CHANGE job=a proof=no")) == ["OK", "OK"]
    finish(press, "a")
    assert lying(press)[2:] == [("a", "right")] * 4
    assert [(row.account, row.sheets) for row in press.core.accounts(m.ListAccounts())] == [("sales", 2), ("sales", 4)]
    assert history(press, "a") == ["submitted", "proofed", "approved", "started", "completed"]


def test_a_proof_goes_before_the_other_jobs_of_its_priority(press):
    ask(press, "PAUSE", "JOB job=rush priority=90", *whole_job("rush", 1), *whole_job("early", 1))
    ask(press, "JOB job=a copies=2 proof=yes", *whole_job("a", 1))
    assert [state.job for state in press.core.queue(9)] == ["rush", "a-proof", "early", "a"]


def test_a_changed_job_gets_a_new_proof_and_the_old_one_does_not_count(press):
    press.simulate()
    ask(press, "JOB job=a copies=2 proof=yes", *whole_job("a", 1))
    finish(press, "a-proof")
    ask(press, "CHANGE job=a engines=rainbow")
    finish(press, "a-proof2")
    ask(press, "CHANGE job=a proof=no")
    finish(press, "a")
    engines = [(plan.job, plan.steps[1][0]) for plan, _ in landed(press)]
    assert engines == [("a-proof", "black.mono"), ("a-proof2", "rainbow.mono"), ("a", "rainbow.mono")]


def test_a_proof_is_finished_like_its_job_and_may_be_its_only_copy(press):
    press.simulate()
    ask(press, "JOB job=a proof=yes", *whole_job("a", 2, STAPLED))
    finish(press, "a-proof")
    ask(press, "CHANGE job=a proof=no")
    finish(press, "a")
    assert (press.core.job("a").state, lying(press)) == ("completed", [("a-proof", "stapled")] * 2)


def test_a_canceled_proof_is_no_copy_and_a_canceled_job_needs_no_proof(press):
    for job in "ab":
        ask(press, f"JOB job={job} copies=2 proof=yes", *whole_job(job, 1))
    ask(press, "CANCEL job=a-proof", "CHANGE job=a proof=no", "CANCEL job=b")
    press.simulate()
    press.until(lambda: not press.core.jobs())
    assert lying(press) == [("a", "right")] * 2


# Holds and moves


def test_a_hold_until_a_time_outlasts_a_restart_and_lifts_no_other_hold(rig):
    rig.simulate()
    ask(rig, "JOB job=a hold_until=20", *whole_job("a", 1), "JOB job=b hold_until=20 hold=yes", *whole_job("b", 1))
    rig.restart()
    rig.run(19 * SECOND - rig.local)
    state = rig.core.job("a")
    assert (state.state, state.held, state.hold_until, rig.core.held_jobs, lying(rig)) == ("pending", True, 20, 2, [])
    rig.run(3 * SECOND)
    assert ([job for job, _ in lying(rig)], rig.core.job("b").held) == (["a"], True)
    assert codes(ask(rig, "JOB job=a hold_until=20")) == ["OK"]


@pytest.mark.parametrize("restart", [False, True])
def test_a_moved_job_prints_in_its_new_place(rig, restart):
    rig.simulate()
    ask(rig, "PAUSE")
    for job in "abcd":
        ask(rig, f"JOB job={job} tray=left", *whole_job(job, 2))
    ask(rig, "MOVE job=d", *["MOVE job=b before=c", "MOVE job=c before=b"] * 80, "MOVE job=c before=b")
    if restart:
        rig.restart()
    ask(rig, "JOB job=e tray=left", *whole_job("e", 2))
    assert [state.job for state in rig.core.queue(9)] == list("dacbe")
    ask(rig, "RESUME")
    finish(rig, "e")
    assert "".join(job for job, _ in lying(rig)) == "ddaaccbbee"


def test_a_job_moves_only_among_its_priority(rig):
    ask(rig, "JOB job=a priority=60", *whole_job("a", 1), *whole_job("b", 1))
    assert codes(ask(rig, "MOVE job=b before=a", "MOVE job=b")) == ["conflict", "OK"]
    assert history(rig, "b") == ["submitted"]


# Reprints


@pytest.mark.parametrize(
    ("keys", "pages", "sets"),
    [
        ("", "123123", 4),
        ("copies=1", "123", 2),
        ("sets=2-3", "312", 2),
        ("sets=4,4 copies=2", "3333", 4),
        ("sheets=3-5", "312", 2),
    ],
)
def test_a_reprint_has_the_sheets_that_were_asked_for(shop, keys, pages, sets):
    shop.simulate()
    ends = {1: "", 2: "last=yes", 3: ""}
    lines = [f"SHEET job=a seq={seq} {STAPLED} image.front={seq} {end}" for seq, end in ends.items()]
    ask(shop, "JOB job=a copies=2 user=ann", *lines, "END job=a")
    finish(shop, "a")
    assert ask(shop, *[f"REPRINT job=a {keys}"] * 2) == ["OK job=a-again"] * 2
    finish(shop, "a-again")
    assert "".join(plan.image_front for plan, _ in landed(shop)[6:]) == pages
    assert (shop.core.job("a-again").sets, shop.core.job("a-again").user) == (sets, "ann")
    assert (history(shop, "a")[-1], shop.core.reprint_name("a")) == ("reprinted", "a-again2")


# Accounts


def test_accounts_outlast_a_crash_and_expiry_and_count_each_run_once(make_rig):
    rig = make_rig(machine=samples.shop(), journal={"keep_finished": "10s", "reserve": "0B"})
    rig.simulate(Scenario(fault=(faults.Jam(job="a", seq=2, module="belt", lasts=SECOND), faults.Repeat(at=SECOND))))
    job = [*sheets("a", 2), *sheets("a", 1, 3, "front=color media=tint"), "END job=a"]
    ask(rig, "JOB job=a digest=1 copies=2", *job)
    rig.until(lambda: rig.core.job("a").done > 1)
    rig.restart()
    finish(rig, "a")
    fed = sum(isinstance(line, m.Plan) for line in rig.recorded)
    cost = rig.core.job("a").cost
    ask(rig, *["REPRINT job=a copies=1"] * 2)
    finish(rig, "a-again")
    assert history(rig, "a") == ["submitted", "started", "jammed", "completed", "reprinted"]
    rig.until(lambda: rig.core.job("a-again") is None, 200 * SECOND)
    rig.restart()
    rows = rig.core.accounts(m.ListAccounts())
    assert sorted((row.number, row.stock, row.sheets, row.mono, row.color) for row in rows) == [
        (1, "plain", 4, 4, 0),
        (1, "tint", 2, 0, 2),
        (2, "plain", 2, 2, 0),
        (2, "tint", 1, 0, 1),
    ]
    assert (sum(row.waste for row in rows), sum(row.cost for row in rows[:2])) == (fed - 6, cost)
    assert fed > 6
    assert rig.core.accounts(m.ListAccounts(rows[0].finished, after=1)) == rows[2:]


# Cleared finishers


def test_sheets_that_were_cleared_from_a_finisher_are_spoiled_no_more(shop):
    shop.simulate()
    watcher = shop.submitter()
    watcher.ask(*sheets("a", 4, attributes=STAPLED))
    shop.until(lambda: shop.core.job("a").done == 3)
    watcher.ask("FINISHER tray=stapled sheets=1")
    shop.restart()
    shop.run(2 * SECOND)
    assert shop.core.job("a").spoiled == 3
    events = shop.submitter().ask("WATCH job=a", "FINISHER tray=stapled sheets=0", "END job=a")
    assert [codes(events).count(verb) for verb in ("SPOILED", "CLEARED")] == [3, 3]
    finish(shop, "a")
    assert (shop.core.job("a").spoiled, used(shop)) == (0, [("a", "plain", 4, 3, 4, 0)])
    assert codes(shop.submitter().ask("WATCH job=a")) == ["OK", *["CLEARED"] * 3, "FINISHED"]
