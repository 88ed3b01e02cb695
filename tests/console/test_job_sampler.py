"""What the feed says of jobs, levels and a standstill, on a virtual clock."""

import json
from contextlib import closing

import pytest

from daemon.machines import open_machine
from daemon.recording.entries import Job, Levels, Queue, Status
from daemon.recording.job_sampler import HEAD
from tests.console.watched import WatchedRig
from tests.daemon.samples import SECOND, sheets, whole_job


@pytest.fixture
def rig(tmp_path):
    rig = WatchedRig(tmp_path / "state", open_machine("cut-sheet"))
    with closing(rig.journal):
        yield rig


def last(rig, kind, job=None):
    rig.run(SECOND // 2)
    return [e for e in rig.chronicle.recap() if isinstance(e, kind) and (job is None or e.job == job)][-1]


def submit_many(rig, count):
    submitter = rig.submitter()
    for number in range(count):
        submitter.ask(*whole_job(f"job{number}", 1))
    return submitter


def test_a_reason_follows_its_cause_though_the_job_itself_does_not_change(rig):
    submitter = rig.submitter()
    submitter.ask(*whole_job("a", 200))
    assert (last(rig, Job, "a").cause, last(rig, Status).cause) == ("controller", "controller")
    rig.simulate()
    rig.run(8 * SECOND)
    assert (last(rig, Job, "a").reason, last(rig, Status).reason) == (None, None)
    submitter.ask("PAUSE")
    rig.run(15 * SECOND)
    assert (last(rig, Job, "a").cause, last(rig, Status).cause) == ("paused", "paused")


def test_the_queue_is_told_in_running_order(rig):
    submitter = submit_many(rig, 3)
    submitter.ask("CHANGE job=job2 priority=90", *sheets("open", 1))
    assert last(rig, Queue).jobs == ("job2", "job0", "job1", "open")
    assert (last(rig, Job, "job2").priority, last(rig, Job, "open").ended) == (90, False)


def test_sets_piles_and_levels_are_told(rig):
    rig.simulate()
    rig.run(SECOND)
    submitter = rig.submitter()
    submitter.ask("TRAY name=stacker1_tray sheets=2994", "TRAY name=stacker2_tray sheets=2994")
    submitter.ask("FEEDER name=drawer2 stock=tint sheets=7", "JOB job=a copies=4", *whole_job("a", 3))
    rig.until(lambda: not rig.core.queue(1))
    job, levels = last(rig, Job, "a"), last(rig, Levels)
    assert (job.state, job.done, job.sets, job.sets_done) == ("completed", 12, 4, 4)
    assert [(pile.seq, pile.set) for pile in job.piles] == [(1, 1), (7, 3)]
    assert [(level.stock, level.sheets) for level in levels.feeders if level.feeder == "drawer2"] == [("tint", 7)]
    assert {level.tray for level in levels.trays if level.sheets == level.capacity} == {pile.tray for pile in job.piles}


def test_a_long_queue_adds_nothing_to_the_feed(rig):
    submitter = submit_many(rig, 4 * HEAD)
    assert last(rig, Status).jobs == {"pending": 4 * HEAD}
    entries = json.loads(rig.feed.read(None, 0, rig.local))["entries"]
    assert sum(entry["kind"] == "job" for entry in entries) == HEAD
    told = len(rig.entries)
    rig.run(2 * SECOND)
    assert len(rig.entries) == told

    displaced = last(rig, Job, f"job{HEAD - 1}")
    submitter.ask("CHANGE job=job150 priority=90", "CANCEL job=job160")
    assert last(rig, Job, "job160").state == "canceled"
    assert displaced.job not in [entry.job for entry in rig.chronicle.recap() if isinstance(entry, Job)]
    submitter.ask("CHANGE job=job150 priority=50")
    assert last(rig, Job, displaced.job).number == displaced.number
