"""The submitter port, on the virtual clock."""

import pytest

from daemon.simulator import faults
from tests.daemon import samples
from tests.daemon.samples import SECOND, codes, sheets, whole_job


def test_a_job_is_printed_and_its_events_follow_the_replies(rig):
    rig.simulate()
    client = rig.submitter()
    assert client.ask("JOB job=a tray=right", *whole_job("a", 3, "front=color")) == [
        "OK job=a",
        *(f"OK job=a seq={seq}" for seq in (1, 2, 3)),
        "OK job=a",
    ]
    rig.run(3 * SECOND)
    events = [line.partition(" at=")[0] for line in client.lines()]
    assert events == [*(f"DONE job=a seq={seq} tray=right" for seq in (1, 2, 3)), "FINISHED job=a sheets=3"]
    assert client.ask("STATUS job=a") == [
        "STATE job=a state=completed sheets=3 done=3 cost=15 tray=right ended=yes sets=1 sets_done=1 piles=right@1@1"
        " begun=yes submitted=7 started=7 finished=7"
    ]
    assert rig.metric("sheets_delivered_total") == rig.metric("plan_seconds_count") == 3
    assert rig.metric("engine_prints_total", engine="rainbow") == 3


@pytest.mark.parametrize(
    ("line", "code", "hint"),
    [
        ("SHEET job=a seq=1 front=color", "conflict", "front=mono"),
        ("SHEET job=a seq=4 front=mono", "sequence", "is 3"),
        ("SHEET job=a seq=3 frnot=mono", "unknown", "front?"),
        ("SHEET job=a seq=3 front=colour", "unknown", "color?"),
        ("SHEET job=a seq=3 front=MONO", "unknown", "mono?"),
        ("SHEET job=a seq=3 back=mono", "impossible", "no route"),
        ("SHEET job=ended seq=2 front=mono", "closed", "ended"),
        ("SHEET job=canceled seq=2 front=mono", "closed", "canceled"),
        ("END job=canceled", "closed", "canceled"),
        ("JOB job=a jam=hold", "conflict", "other options"),
        ("JOB job=b tray=lfet", "unknown", "left?"),
        ("JOB job=b engines=blak", "unknown", "black?"),
        ("JOB job=b objective=tiem", "syntax", "time"),
        ("SHEAT job=a", "unknown", "SHEET?"),
        ("HELLO version=2", "unknown", "speaks 1"),
        *((f"{verb} job=b", "unknown", "unknown job") for verb in ("END", "CANCEL", "WATCH", "STATUS", "UNBLOCK")),
    ],
)
def test_a_bad_request_is_explained_and_changes_nothing(rig, line, code, hint):
    client = rig.submitter()
    client.ask(*sheets("a", 2), *whole_job("ended", 1), *sheets("canceled", 1), "CANCEL job=canceled")
    before = rig.core.jobs(finished=9)
    [reply] = client.ask(line)
    assert codes([reply]) == [code]
    assert hint in reply
    assert not client.closed
    assert rig.core.jobs(finished=9) == before
    assert rig.metric("requests_refused_total", code=code) == 1


def test_a_reply_does_not_grow_with_the_request(rig):
    [reply] = rig.submitter().ask(f"SHEET job=a seq=1 front={'x' * 50_000}")
    assert len(reply) < 1000


def test_a_repeat_changes_nothing_in_the_same_batch_or_after_the_job_or_a_restart(rig):
    simulator, lines = rig.simulate(), ["JOB job=a jam=hold", *whole_job("a", 2)]
    assert codes(rig.submitter().ask(*lines, *lines)) == ["OK"] * 8
    rig.run(3 * SECOND)
    rig.restart()
    assert codes(rig.submitter().ask(*lines, "CANCEL job=a")) == ["OK"] * 4 + ["FINISHED", "closed"]
    rig.run(3 * SECOND)
    assert simulator.counts["delivered"] == 2


def test_a_job_without_sheets_finishes_at_its_end(rig):
    assert rig.submitter().ask("JOB job=a", "END job=a") == ["OK job=a", "OK job=a", "FINISHED job=a sheets=0"]


def test_no_ok_comes_before_the_commit(rig):
    client = rig.submitter()
    client.write(*sheets("a", 2), "STATUS job=a")
    commit = rig.core.advance(rig.local)
    assert rig.core.advance(rig.local) is None
    assert client.lines() == []
    rig.journal.write(commit)
    rig.core.committed(rig.local)
    assert codes(client.lines()) == ["OK", "OK", "STATE"]


def test_status_counts_what_the_worker_has_yet_to_hear(rig):
    rig.worker_frozen = True
    client, state = rig.submitter(), "STATE unplanned=3 planned=0 sent=0 controller=down paused=yes"
    assert client.ask(*sheets("a", 3), "PAUSE", "STATUS")[-1].startswith(state)
    assert client.ask("STATUS")[0].startswith(state)
    rig.worker_frozen = False
    rig.settle()
    assert client.ask("STATUS")[0].startswith(state)


def test_a_pause_lasts_through_a_crash_right_after_its_ok(rig):
    rig.worker_frozen = True
    assert codes(rig.submitter().ask(*whole_job("a", 2), "PAUSE")) == ["OK"] * 4
    rig.restart()
    rig.worker_frozen, simulator = False, rig.simulate()
    rig.run(3 * SECOND)
    assert (simulator.counts["delivered"], rig.metric("paused")) == (0, 1)
    rig.submitter().ask("RESUME")
    rig.run(3 * SECOND)
    assert simulator.counts["delivered"] == 2


def test_an_unblock_lasts_through_a_crash_and_counts_once(make_rig):
    rig = make_rig(planner={"max_tries": 1})
    simulator = rig.simulate()
    for _ in range(2):
        simulator.inject(faults.Jam(job="a", seq=1, lasts=SECOND), rig.local)
    rig.submitter().ask(*whole_job("a", 1))
    rig.run(5 * SECOND)
    assert rig.metric("jobs", state="blocked") == rig.metric("sheets_lost_total") == 1
    rig.worker_frozen = True
    assert rig.submitter().ask("UNBLOCK job=a") == ["OK job=a"]
    rig.restart()
    rig.worker_frozen = False
    rig.run(5 * SECOND)
    assert rig.core.ledger.last_plan == 2
    assert rig.journal.reader.restore().unblocking == ()


def test_a_cancel_that_crosses_the_last_sheet_does_not_revive_the_job(rig):
    simulator, client = rig.simulate(), rig.submitter()
    client.ask(*whole_job("a", 1))
    rig.until(lambda: simulator.hardware.sheets)
    rig.worker_frozen = True
    rig.until(lambda: not simulator.hardware.sheets)
    assert client.ask("CANCEL job=a") == ["OK job=a"]
    rig.worker_frozen = False
    rig.run(SECOND)
    assert "state=completed sheets=1 done=1" in client.ask("STATUS job=a")[-1]
    assert rig.core.jobs() == []


def test_a_canceled_job_stops_and_leaves_the_backlog(make_rig):
    rig = make_rig(limits={"backlog": 200})
    simulator, client = rig.simulate(), rig.submitter()
    client.ask(*sheets("a", 200))
    rig.until(lambda: simulator.counts["delivered"])
    assert "state=canceled" in client.ask("CANCEL job=a", "STATUS job=a")[-1]
    rig.until(lambda: not rig.core.jobs())
    assert simulator.counts["delivered"] < 50
    assert codes(rig.submitter().ask(*sheets("b", 201))) == ["OK"] * 200 + ["limit"]


def test_spoiled_sheets_are_told_again_to_a_watch_after_a_restart(make_rig):
    rig = make_rig(machine=samples.machine(purge=False))
    simulator, client = rig.simulate(), rig.submitter()
    simulator.inject(faults.Jam(job="a", seq=1, module="black", lasts=SECOND), rig.local)
    simulator.inject(faults.Off(module="rainbow", capability="mono"), rig.local)
    client.ask(*sheets("a", 1), *sheets("a", 3, 2, "front=color"), "END job=a")
    rig.run(8 * SECOND)
    spoiled = [line for line in client.lines() if line.startswith("SPOILED")]
    assert len(spoiled) == rig.metric("sheets_spoiled_total") > 0
    rig.restart()
    assert rig.submitter().ask("WATCH job=a") == ["OK job=a", *spoiled, "FINISHED job=a sheets=4"]
    assert rig.submitter().ask("END job=a") == ["OK job=a", *spoiled, "FINISHED job=a sheets=4"]
    assert f" spoiled={len(spoiled)} " in rig.submitter().ask("STATUS job=a")[0]


def test_a_submitter_that_comes_back_hears_once_of_what_was_spoiled_meanwhile(make_rig):
    rig = make_rig(machine=samples.machine(purge=False))
    simulator = rig.simulate()
    simulator.inject(faults.Jam(job="a", seq=1, module="black", lasts=SECOND), rig.local)
    simulator.inject(faults.Off(module="rainbow", capability="mono"), rig.local)
    rig.submitter().ask(*sheets("a", 1), *sheets("a", 3, 2, "front=color"))
    rig.run(8 * SECOND)
    rig.restart()
    lines = rig.submitter().ask(*sheets("a", 2, 5))
    assert rig.journal.reader.spoiled("a")
    assert [line.split()[0] for line in lines] == ["OK", *["SPOILED"] * len(rig.journal.reader.spoiled("a")), "OK"]


def test_a_finished_job_is_dropped_after_its_time_across_restarts(make_rig):
    rig = make_rig(journal={"keep_finished": "200s", "reserve": "0B"})
    rig.submitter().ask(*sheets("big", 5000), "CANCEL job=big", *sheets("open", 1))
    rig.run(150 * SECOND)
    rig.local += 10**6 * SECOND
    rig.restart()
    assert codes(rig.submitter().ask("STATUS job=big")) == ["STATE"]
    rig.run(130 * SECOND)
    client = rig.submitter()
    assert codes(client.ask("STATUS job=big", "STATUS job=open")) == ["unknown", "STATE"]
    assert codes(client.ask(*sheets("big", 1, attributes="front=color"))) == ["OK"]
    rig.run(130 * SECOND)
    assert rig.journal.reader._rows("SELECT count(*) FROM sheets") == [(2,)]


def test_a_line_that_is_cut_off_is_not_obeyed(rig):
    client = rig.submitter()
    client.conversation.receive(b"SHEET job=a seq=1 front=mono\nSHEET job=a seq=2 front=mono", rig.local)
    client.conversation.receive_end(rig.local)
    assert codes(client.ask()) == ["OK", "syntax"]
    assert client.closed
    assert rig.core.jobs()[0].sheets == 1


def test_a_job_that_waits_for_a_tray_names_the_jobs_without_an_end(rig):
    rig.simulate()
    submitter = rig.submitter()
    submitter.ask("JOB job=a tray=left", *sheets("a", 1), "JOB job=b tray=right", *sheets("b", 1))
    rig.run(3 * SECOND)
    rig.restart()
    submitter = rig.submitter()
    submitter.ask(*whole_job("c", 1), "JOB job=d tray=right", *whole_job("d", 1))
    rig.run(3 * SECOND)
    either, right = submitter.ask("STATUS job=c", "STATUS job=d")
    assert 'pending sheets=1 done=0 reason="waits for a tray; no END has come for job a on left, job b on' in either
    assert "come for job b on right;" in right
    submitter.ask("CANCEL job=b")
    assert not any("cause=tray" in line for line in submitter.ask("STATUS job=c", "STATUS job=d"))
    rig.run(3 * SECOND)
    assert "FINISHED job=d sheets=1" in submitter.lines()
