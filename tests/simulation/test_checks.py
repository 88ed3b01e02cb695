"""Each check of the shop's audit fails when the daemon is given the fault that it looks for."""

from collections import Counter
from itertools import chain
from types import SimpleNamespace

import pytest
from msgspec.structs import replace

from daemon.core import Core
from daemon.core.reports import Reports
from daemon.simulator.sheets import Sheet
from planner.manager import Manager, events
from planner.manager.tracking import finisher_counts
from planner.manager.tracking.tracker import Tracker
from planner.model import Itinerary, Job, JobOptions
from planner.validate import ViolationError
from protocol import messages as m
from tests.simulation.set_audit import check_finishers, check_stays
from tests.simulation.trial import is_shop, run_seed
from tests.validate.plant import FRONT, SHOP


def caught(words, first=1):
    """A fault can trip other checks first, so try seeds until it trips this one. A good `first` only saves time."""
    for seed in chain([first], filter(is_shop, range(1, 400))):
        try:
            run_seed(seed)
        except (AssertionError, ViolationError) as error:
            if words in str(error):
                return True
    return False


def with_options(event, **options):
    return replace(event, options=replace(event.options, **options))


MISHEARD = {
    "is to be fed from": (events.FeederCounted, lambda event: [replace(event, sheets=None)]),
    "which is full": (events.TrayCounted, lambda event: [replace(event, sheets=0)]),
    "counts ListedFeeder": (events.FeederCounted, lambda e: [replace(e, sheets=e.sheets and max(e.sheets - 1, 1))]),
    "counts ListedTray": (events.TrayCounted, lambda event: [replace(event, sheets=event.sheets + 1)]),
    "belongs to a held job": (events.JobUpdate, lambda event: [with_options(event, hold=False)]),
    "leaves its tray for no reason": (events.JobUpdate, lambda e: [with_options(e, priority=ord(e.job[0]) - 50)]),
}


@pytest.mark.parametrize("words", MISHEARD)
def test_a_manager_that_mishears_is_caught(monkeypatch, words):
    (kind, distort), handle = MISHEARD[words], Manager.handle

    def mishear(manager, event, now):
        for heard in distort(event) if isinstance(event, kind) else [event]:
            handle(manager, heard, now)

    monkeypatch.setattr(Manager, "handle", mishear)
    assert caught(words)


def test_a_manager_that_takes_no_notice_of_hands_is_caught(monkeypatch):
    monkeypatch.setattr(finisher_counts, "_explained", lambda *_: range(100))
    assert caught("a set was closed as", first=158)


def test_a_manager_that_takes_a_forgotten_sheet_for_lost_is_caught(monkeypatch):
    monkeypatch.setattr(Tracker, "doubt", lambda *_: None)
    assert caught("lies as", first=104)


def test_a_daemon_that_believes_a_repeated_jam_is_caught(monkeypatch):
    monkeypatch.setattr(Reports, "_is_repeat", lambda *_: False)
    assert caught("the jobs do not end", first=19)


def test_a_manager_that_gives_out_a_tray_on_request_is_caught(monkeypatch):
    start = Manager.__init__
    monkeypatch.setattr(Manager, "__init__", lambda it, plant, *more: start(it, replace(plant, on_request=()), *more))
    assert caught("lies on a tray other than", first=12)


def test_a_job_that_waits_without_a_word_is_caught(monkeypatch):
    jobs = Core.jobs

    def mute(core, **which):
        return [replace(state, reason=None) if state.held else state for state in jobs(core, **which)]

    monkeypatch.setattr(Core, "jobs", mute)
    assert caught("no reason is given")


JOBS = [Job("a", JobOptions(copies=2), [FRONT] * 2), Job("b", JobOptions(priority=90), [FRONT])]


def sheets(text, tray="left"):
    """Each word is a job and a seq. Plans count from 1."""
    gate = next(index for index, action in enumerate(SHOP.actions) if action.target == tray)
    words = enumerate(text.split(), 1)
    return [Sheet(plan, word[0], int(word[1]), FRONT, Itinerary((gate,), (0, 1))) for plan, word in words]


@pytest.mark.parametrize(
    ("closed", "unclosed", "good", "words"),
    [
        (sheets("a2"), [], {1}, "closed as"),
        (sheets("a1 a1 a2"), [], {1, 3}, "closed as"),
        (sheets("b1 a1 a2"), [], {2, 3}, "closed as"),
        (sheets("a1 a2"), [], {2}, "only a part"),
        ([], sheets("a1"), {1}, "never closed"),
        ([], sheets("a1", "bin"), set(), "on its way to purge"),
    ],
)
def test_a_wrong_set_that_counts_is_caught(closed, unclosed, good, words):
    with pytest.raises(AssertionError, match=words):
        check_finishers(SHOP, JOBS, [closed], [unclosed], good, Counter(), {})


def test_a_sheet_that_is_sent_onto_known_waste_is_caught():
    loose, proposed_at = [sheets("a1 a1")], {1: 10, 2: 20}
    check_finishers(SHOP, JOBS, [], loose, set(), proposed_at, spoiled_at={1: 21})
    with pytest.raises(AssertionError, match="sent onto loose sheets"):
        check_finishers(SHOP, JOBS, [], loose, set(), proposed_at, spoiled_at={1: 19})


def test_a_rush_job_may_come_between_sets_but_not_into_one():
    def check(text):
        landed = [(sheet, "left") for sheet in sheets(text)]
        check_stays(SHOP, SimpleNamespace(jobs=JOBS, script=[(0, m.End("a"))]), landed, landed, Counter(), set(), False)

    check("a1 a2 b1 a3 a4")
    with pytest.raises(AssertionError, match="a set is split"):
        check("a1 b1 a2 a3 a4")
