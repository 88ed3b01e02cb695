"""Floods, numbers at their limits, a failed sync and new settings, on the virtual clock."""

import shutil
from contextlib import closing, suppress

import pytest

from daemon.access import Tokens
from daemon.journal import Commit, Journal, expiry
from daemon.journal.errors import JournalSyncError
from daemon.journal.folder import MAX_ADOPTED
from daemon.settings import Settings
from planner.manager.records import Flight, Ledger, OpenProposal
from planner.model import Itinerary
from protocol import decode_to_controller
from protocol import messages as m
from tests.daemon.rig import Rig
from tests.daemon.samples import codes, sheets, whole_job

GREATEST = 2**63 - 1


def rows(rig, table):
    return rig.journal.reader._rows(f"SELECT count(*) FROM {table}")[0][0]


def prints_after_a_restart(rig):
    rig.restart()
    rig.simulate()
    rig.submitter().ask(*whole_job("proof", 2))
    rig.until(lambda: not rig.core.jobs())
    return rig.core.job("proof").done == 2


def test_a_repeat_costs_no_write(shop):
    client, controller = shop.submitter(), shop.controller()
    requests = ["JOB job=a hold=yes", *whole_job("a", 1), "UNBLOCK job=a", "CHANGE job=a priority=9", "RESUME"]
    reports = ["FEEDER name=feeder sheets=5", "TRAY name=left sheets=5", "DELTAE a=black b=rainbow value=1"]
    client.ask(*requests)
    controller.ask(*reports)
    size = shop.journal.wal_size
    for _ in range(20):
        client.ask(*requests)
        controller.ask(*reports, "MODULE name=belt state=on", "DELIVERED plan=9 tray=left at=0")
        controller.hang_up()
        controller = shop.controller()
    assert shop.journal.wal_size == size > 0


def test_changes_back_and_forth_leave_no_trail(shop):
    client = shop.submitter()
    client.ask(*whole_job("a", 1))

    def pages_after_changes():
        """The first of them fill the job's history, which is bounded."""
        for turn in range(300):
            pause = "PAUSE" if turn % 2 else "RESUME"
            client.ask(pause, f"CHANGE job=a priority={turn % 2 + 1}", f"TRAY name=left sheets={turn}")
        return shop.journal.reader._rows("PRAGMA page_count")

    assert pages_after_changes() == pages_after_changes()
    assert (rows(shop, "instructions"), rows(shop, "history")) == (0, 201)


def test_counts_do_not_pile_up_while_the_planner_hangs(shop):
    shop.worker_frozen = True
    replies = shop.submitter().ask(*(f"TRAY name=left sheets={count}" for count in range(1100)))
    assert (codes(replies), rows(shop, "instructions")) == (["OK"] * 1000 + ["busy"] * 100, 1000)


def test_unknown_names_do_not_grow_the_ledger(shop):
    plans = range(1, 200)
    controller = shop.controller(active=",".join(map(str, plans)))
    for plan in plans:
        name = f"{plan}{'x' * 500}"
        controller.write(f"DELIVERED plan={plan} tray={name} at=0", f"TRAY name={name} sheets=1")
        controller.write(f"FEEDER name={name} sheets=1", f"FEEDER name=feeder stock={name}")
    shop.settle()
    assert len(shop.journal.reader.meta("ledger", "")) < 2000


@pytest.mark.parametrize("body", [["END job={}"], [*sheets("{}", 10, attributes="image.front=x"), "CANCEL job={}"]])
def test_only_the_newest_jobs_that_came_to_nothing_are_kept(rig, monkeypatch, body):
    for name, value in {"_VOID_JOBS": 20, "_VOID_SHEETS": 50, "_COUNT_EVERY": 10}.items():
        monkeypatch.setattr(expiry, name, value)
    assert prints_after_a_restart(rig)
    for number in range(100):
        rig.submitter(operator=True).ask(*(line.format(number) for line in ["JOB job={}", *body]))
    assert rows(rig, "jobs") < 30
    assert rows(rig, "images") <= rows(rig, "sheets") < 100
    assert codes(rig.submitter().ask("STATUS job=0", "STATUS job=99", "STATUS job=proof")) == [
        "unknown",
        "STATE",
        "STATE",
    ]


def test_the_reserve_refuses_new_jobs_but_no_cancel(rig):
    client = rig.submitter()
    client.ask("JOB job=a")
    rig.journal._reserve = 1 << 60
    assert codes(client.ask("JOB job=b") + client.ask("CANCEL job=a")) == ["busy", "OK"]


@pytest.mark.parametrize("ready", [f"accepted=0 active=1,{GREATEST}", f"accepted={MAX_ADOPTED + 1} active="])
def test_a_number_that_cannot_be_counted_on_from_is_refused(rig, ready):
    controller = rig.caller()
    assert codes(controller.ask("HELLO version=1 now=0 delay=0", f"READY {ready}")) == ["WELCOME", "limit"]
    assert controller.closed
    assert prints_after_a_restart(rig)
    assert rig.core.ledger.last_plan == 2


def test_the_daemons_own_numbers_are_taken_back_beyond_that_limit(rig):
    rig.controller(accepted=MAX_ADOPTED, active=MAX_ADOPTED).ask(
        f"BROKEN plans={MAX_ADOPTED}", "TRAY name=left sheets=1"
    )
    assert prints_after_a_restart(rig)
    rig.restart()
    rig.until(lambda: rig.core.controller_up)
    assert rig.core.ledger.last_plan == MAX_ADOPTED + 2


def test_a_journal_whose_counters_have_run_out_starts_and_prints(rig):
    rig.submitter().ask(*whole_job("a", 1))
    flight = Flight(GREATEST + 1, "a", 1, Itinerary((0, 1, 4, 5), (1000, 51000, 151000, 251000, 301000)))
    rig.journal.write(Commit(0, records=[Ledger(GREATEST + 1, GREATEST + 1, OpenProposal(GREATEST + 1, (flight,)))]))
    assert prints_after_a_restart(rig)
    assert rig.core.job("a").done == 1


@pytest.mark.parametrize("number", [GREATEST, 2**57, -(2**57), -(2**63)])
@pytest.mark.parametrize(
    "line",
    [
        "HELLO version=1 now={n} delay=0",
        "HELLO version=1 now={n} delay={n} rate=1000000",
        "HELLO version=1 now=0 delay={n} rate=0.001",
        "REJECT id={id} reason=off module=belt until={n}",
        "ACCEPT id={id}\nDELIVERED plan=1 tray=left at={n}\nDELIVERED plan={n} tray=left at=0\nBROKEN plans={n}",
        "ACCEPT id={id}\nMODULE name=belt state=off from={n}",
        "ACCEPT id={id}\nMODULE name=belt state=off\nMODULE name=belt state=on from={n}",
        "ACCEPT id={id}\nPING now={n}",
        "ACCEPT id={id}\nDELTAE a=black b=rainbow value=1e308",
        "ACCEPT id={id}\nTRAY name=left sheets={n}\nFEEDER name=feeder sheets={n}",
    ],
)
def test_no_number_from_a_controller_does_lasting_harm(rig, line, number):
    rig.submitter().ask(*whole_job("a", 5))
    controller = rig.caller()
    greeting, answer = (line, "ACCEPT id={id}") if "HELLO" in line else ("HELLO version=1 now=0 delay=0", line)
    controller.ask(greeting.format(n=number), "READY accepted=0 active=")
    for _ in range(10):
        rig.run(100_000)
        for message in map(decode_to_controller, controller.take().splitlines()):
            if isinstance(message, m.Propose):
                controller.write(answer.format(id=message.id, n=number))
    rig.submitter().ask("CANCEL job=a")
    assert prints_after_a_restart(rig)


@pytest.mark.parametrize(
    "line",
    [
        f"JOB job=a copies={GREATEST}",
        "JOB job=a copies=1000000 max_delta_e=1e308",
        "JOB job=a objective=time=1e308,cost=1e308",
        "JOB job=a objective=time=1e-308,cost=1e300",
        f"SHEET job=a seq={GREATEST}",
        f"JOBS skip={GREATEST}",
        f"JOBS skip={GREATEST} finished=yes",
        f"TRAY name=left sheets={GREATEST}",
        "FEEDER name=feeder sheets=1000000000",
    ],
)
def test_no_number_from_a_submitter_does_harm(rig, line):
    rig.simulate()
    rig.submitter().ask(line, *whole_job("a", 5000 if "copies=1000000" in line else 2))
    rig.until(lambda: rig.core.job("a").done >= 2)


def fail_syncs(rig, surfaced):
    """Until the next restart, each commit fails. The folder `surfaced` is the disk that took the first after all."""

    def write(commit):
        with suppress(FileExistsError):
            shutil.copytree(rig.folder, surfaced)
            with closing(Journal(surfaced, rig.machine)) as journal:
                journal.write(commit)
        raise JournalSyncError("disk I/O error")

    rig.write = write


def test_after_a_failed_sync_nothing_is_promised_that_a_crash_could_undo(rig, tmp_path):
    rig.submitter().ask(*sheets("a", 1))
    fail_syncs(rig, tmp_path / "surfaced")
    doubtful = [*whole_job("a", 3)[1:], "PAUSE", "CHANGE job=a hold=yes", "JOB job=b"]
    undoing = ["RESUME", "CHANGE job=a hold=no", "CANCEL job=b"]
    replies = rig.submitter().ask(*doubtful) + rig.submitter().ask(*undoing)
    assert codes(replies) == ["busy"] * 9
    assert "unknown whether this was stored" in replies[0]
    assert not any("nothing was stored" in reply or "not stored" in reply for reply in replies)
    after = Rig(tmp_path / "surfaced")
    with closing(after.journal):
        assert (after.core.paused, after.core.job("a").sheets) == (True, 3)
        assert codes(after.submitter().ask(*doubtful, *undoing)) == ["OK"] * 9
        simulator = after.simulate()
        after.until(lambda: not after.core.jobs())
        assert simulator.counts["delivered"] == 3


def test_a_doubtful_commit_is_written_over_as_soon_as_the_disk_allows(rig):
    commits, write = [], rig.write

    def failing_once(commit):
        commits.append(commit)
        if len(commits) == 1:
            raise JournalSyncError("disk I/O error")
        write(commit)

    rig.settle()
    rig.write = failing_once
    assert codes(rig.submitter().ask("PAUSE")) == ["busy"]
    assert len(commits) == 2
    assert rig.submitter().ask("RESUME") == ["OK"]


def test_new_settings_and_tokens_hold_at_once(make_rig):
    tokens = {"submitter": "s" * 16, "operator": "o" * 16, "controller": "c" * 16}
    rig = make_rig(tokens=tokens)
    submitter, operator, console = rig.submitter(), rig.submitter(), rig.submitter(operator=True)
    submitter.ask(f"HELLO version=1 token={tokens['submitter']}")
    operator.ask(f"HELLO version=1 token={tokens['operator']}")
    peers = submitter, operator, console, rig.controller(hello=f"token={tokens['controller']}")
    rig.core.reconfigure(Settings(limits={"open_jobs": 1}), Tokens(tokens | {"operator": "n" * 16}))
    assert codes(submitter.ask("JOB job=a", "JOB job=b")) == ["OK", "limit"]
    assert [peer.closed for peer in peers] == [False, True, False, False]
    rig.core.reconfigure(rig.settings, Tokens({"submitter": "x" * 16, "controller": "y" * 16}))
    assert codes(rig.submitter().ask(f"HELLO version=1 token={tokens['submitter']}")) == ["auth"]
    assert [peer.closed for peer in peers] == [True, True, False, True]


def test_a_caller_without_a_token_is_no_operator_after_the_tokens_change(make_rig):
    rig = make_rig(tokens={"submitter": "s" * 16})
    stranger = rig.submitter()
    rig.core.reconfigure(rig.settings, Tokens({"operator": "o" * 16}))
    assert codes(stranger.ask("JOB job=a", "PAUSE")) == ["OK", "auth"]


def test_reports_that_wait_for_the_answer_to_a_proposal_do_not_pile_up(rig):
    rig.submitter().ask(*whole_job("a", 1))
    controller = rig.controller()
    rig.until(lambda: b"PROPOSE" in controller.inbound)
    report = "DELIVERED plan=1 tray=left at=0"
    controller.ask(*[report] * 1000)
    assert not controller.closed
    assert (codes(controller.ask(*[report] * 40_000)), controller.closed) == (["limit"], True)
    assert prints_after_a_restart(rig)


def test_answers_that_wait_for_a_full_disk_do_not_pile_up_and_no_sheet_is_lost(rig):
    rig.submitter().ask(*whole_job("a", 1))
    controller = rig.controller()
    rig.until(lambda: b"PROPOSE" in controller.inbound)
    tray = "left" if b"gate.left" in controller.take() else "right"
    controller.ask("ACCEPT id=1")
    rig.disk_full, report = True, f"DELIVERED plan=1 tray={tray} at=0"
    for _ in range(3):
        controller.ask(*[report] * 6000)
        rig.run(300_000)
        assert (controller.closed, len(rig.core._committer.outbox.effects) < 10) == (True, True)
        controller = rig.controller(accepted=1)
    rig.disk_full = False
    controller.write(report)
    rig.run(1_000_000)
    assert (controller.lines(), rig.core.job("a").done) == (["ACK plan=1"], 1)
