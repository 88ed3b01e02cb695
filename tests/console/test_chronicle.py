"""The daemon's account of a run, held against the simulator's, on a virtual clock."""

import json
from collections import Counter
from contextlib import closing

import pytest

from daemon.recording.chronicle import Chronicle, switched
from daemon.recording.entries import End, Job, Modules, Outage, Sheet
from daemon.recording.reader import read_recording
from daemon.simulator import RandomFaults, Scenario, faults
from tests.console.watched import WatchedRig, recorded
from tests.daemon import samples
from tests.daemon.samples import SECOND, whole_job


@pytest.fixture
def rig(tmp_path):
    rig = WatchedRig(tmp_path / "state", samples.machine(travel=300))
    with closing(rig.journal):
        yield rig


def entries(path, kind):
    return [entry for entry in read_recording(path.read_bytes(), "run").entries if isinstance(entry, kind)]


def read(rig, last=None):
    return json.loads(rig.feed.read(last and last["run"], last["cursor"] if last else 0, rig.local))


@pytest.mark.parametrize("seed", range(3))
def test_daemon_and_simulator_tell_the_same_story_through_random_faults(tmp_path, seed):
    random = RandomFaults.model_validate({"every": "400ms", "until": "5s", "longest": "500ms"})
    with recorded(tmp_path, samples.machine(travel=600), Scenario(seed=seed, random=random)) as rig:
        rig.watching, submitter = True, rig.submitter()
        submitter.ask(*whole_job("a", 40), *whole_job("b", 40, "front=color"))
        while rig.core.jobs():
            submitter.ask("UNBLOCK job=a", "UNBLOCK job=b")
            rig.run(SECOND)
            assert rig.local < 200 * SECOND
        rig.run(SECOND)
    assert not rig.chronicle.flying
    ours, theirs = (tmp_path / f"{name}.jsonl" for name in ("daemon", "simulator"))
    landed = [
        {end.plan: end.fate for end in entries(path, End) if end.fate in ("delivered", "purged", "spoiled")}
        for path in (ours, theirs)
    ]
    assert landed[0] == landed[1]
    assert Counter(landed[0].values())["delivered"] == 80
    steps = [{s.plan: s.steps for s in entries(path, Sheet) if s.plan in landed[0]} for path in (ours, theirs)]
    assert steps[0] == steps[1]
    assert {job.job: (job.state, job.done) for job in entries(ours, Job)} == dict.fromkeys("ab", ("completed", 40))


def test_run_time_goes_on_when_the_controllers_clock_jumps(tmp_path):
    with recorded(tmp_path) as rig:
        began, submitter = rig.local, rig.submitter()
        for name, clock in (("a", 10**15), ("b", 5)):
            submitter.ask(*whole_job(name, 3))
            rig.until(lambda: not rig.core.jobs())
            rig.simulator.inject(faults.Reboot(clock=f"{clock}us"), rig.local)
            rig.run(SECOND)
        submitter.ask(*whole_job("c", 3))
        rig.until(lambda: not rig.core.jobs())
    for name in ("daemon", "simulator"):
        landings = [end.t for end in entries(tmp_path / f"{name}.jsonl", End)]
        assert len(landings) == 9
        assert landings == sorted(landings)
        assert landings[-1] == pytest.approx(rig.local - began, abs=SECOND / 5)


def test_a_jam_shows_the_module_the_detours_and_the_purges(troubled_rack):
    rig = troubled_rack
    assert [outage.module for outage in rig.chronicle.off] == ["bay1_mono_engine"]
    fates, counts = Counter(end.fate for end in rig.entries if isinstance(end, End)), rig.simulator.counts
    assert fates["jammed"] == counts["jammed"] + counts["crashed"] >= 1
    assert (fates["purged"], fates["revoked"]) == (counts["purged"], counts["revoked"])
    assert any(sheet.rerouted for sheet in rig.entries if isinstance(sheet, Sheet))


def test_a_restarted_daemon_shows_its_jobs_and_the_sheets_still_in_the_machine(rig):
    rig.simulate()
    rig.submitter().ask(*whole_job("a", 3))
    rig.until(lambda: len(rig.chronicle.flying) == 3)
    rig.restart()
    assert [(entry["job"], entry["sheets"]) for entry in read(rig)["entries"] if entry["kind"] == "job"] == [("a", 3)]
    rig.until(lambda: not rig.core.jobs())
    rig.journal.close()
    assert [end.fate for end in rig.entries if isinstance(end, End)] == ["delivered"] * 3


def test_a_module_that_is_off_stays_so_across_a_reconnect(rig):
    simulator = rig.simulate()
    rig.run(SECOND)
    simulator.inject(faults.Off(module="black"), rig.local)
    simulator.inject(faults.Drop(at="1s"), rig.local)
    rig.run(3 * SECOND)
    assert simulator.counts["connections"] == 2
    assert {tuple(o.module for o in entry.off) for entry in rig.entries if isinstance(entry, Modules)} == {("black",)}


def test_the_worker_is_asked_only_while_someone_watches_and_then_twice_a_second(rig):
    rig.simulate()
    rig.submitter().ask(*whole_job("a", 400))
    rig.run(SECOND // 5)
    assert read(rig)["outlook"] is None
    rig.watching = True
    rig.run(SECOND * 4 // 5)
    assert rig.questions == 2
    reply = read(rig)
    assert reply["outlook"]["sheets"]
    assert all(sheet["times"][0] > reply["outlook"]["t"] for sheet in reply["outlook"]["sheets"])
    assert read(rig, reply)["outlook"] is None
    rig.worker_frozen, asked = True, rig.questions
    rig.run(3 * SECOND)
    assert rig.questions <= asked + 1


def test_watching_changes_no_plan(tmp_path):
    logs = []
    for watching in (False, True):
        (folder := tmp_path / str(watching)).mkdir()
        with recorded(folder) as rig:
            rig.watching = watching
            rig.submitter().ask(*whole_job("a", 20), *whole_job("b", 20, "front=color"))
            rig.until(lambda: not rig.core.jobs())
        logs.append(rig.recorded)
    assert logs[0] == logs[1]


def test_a_browser_that_falls_behind_gets_a_bounded_recap(rig):
    rig.simulate()
    first = read(rig)
    rig.submitter().ask(*whole_job("a", 2))
    second = read(rig, first)
    assert second["earlier"] is None
    assert len(second["entries"]) == second["cursor"] - first["cursor"] > 0
    for plan in range(5000):
        rig.chronicle.add(Sheet(plan, plan, "a", 1, (0,), (plan, plan + 1)))
        rig.chronicle.add(End(plan + 1, plan, "delivered"))
    recap = read(rig, second)
    assert len(recap["entries"]) < 1000
    assert recap["earlier"]["delivered"] + sum(entry["kind"] == "end" for entry in recap["entries"]) == 5000


def test_finished_jobs_make_room_and_open_ones_stay():
    chronicle = Chronicle(samples.machine(), "daemon")
    chronicle.add(Job(0, "open", 0, "pending", 1, 0))
    for number in range(1, 500):
        chronicle.add(Job(number, str(number), number, "completed", 1, 1))
    names = [job.job for job in chronicle.recap()]
    assert len(names) < 50
    assert {"open", "499"} <= set(names)


def test_a_break_and_a_return_may_be_announced():
    off = switched((), "belt", None, False, at=50, t=10)
    assert off == (Outage("belt", 50),)
    assert switched(off, "belt", None, True, at=20, t=20) == ()
    off = switched(switched(off, "belt", None, True, at=90, t=60), "gate", "left", False, at=70, t=70)
    assert off == (Outage("belt", 50, until=90), Outage("gate", 70, "left"))
    assert switched(off, "gate", None, True, at=95, t=95) == (Outage("gate", 70, "left"),)
