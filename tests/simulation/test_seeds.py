"""The quick set. `scripts/simulate_seeds.py --replay SEED` shows all that happens in a seed that fails."""

from collections import Counter
from functools import cache
from importlib import import_module

import pytest

from planner.manager.tracking.tracker import Tracker
from planner.search import Plant
from planner.validate import ViolationError
from tests.simulation.trial import has_changes, run_seed

SEEDS = range(1, 81)
RARE_SEEDS = {
    "a canceled sheet misses the purge tray, ahead of another job": 2297,
    "a finisher closes a wrong set": 92,
    "a hand takes loose sheets while the link is down": 109,
    "a set is made again under a colour limit": 61,
    "a sheet that the controller has forgotten lies in a finisher": 29,
    "a tray has room, but not for a whole set": 5,
    "a tray has room, but not for a whole set, after a crash": 12,
    "one round finds detours for three sheets or more": 19,
    "the other tray of a finisher with loose sheets is counted as empty": 255,
}

outcome = cache(run_seed)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_seed_keeps_the_invariants(seed):
    assert outcome(seed).counts["seeds"] == 1


@pytest.mark.parametrize("case", RARE_SEEDS)
def test_a_named_seed_still_reaches_its_case(case):
    assert case in outcome(RARE_SEEDS[case]).cases


def test_the_quick_set_meets_every_kind_of_trouble():
    counts = sum((outcome(seed).counts for seed in SEEDS), Counter())
    machine = {"jammed", "crashed", "abandoned", "rerouted", "revoked", "purged", "rejected busy", "forgotten reports"}
    machine |= {"halted", "bad"}
    daemon = {"crash before write", "crash after write", "worker died", "disk full", "submitter dropped"}
    shop = {"sets", "loaded", "unloaded", "finisher cleared"}
    changes = {"machine changes", "change add_module", "change remove_module", "change retime", "change remove_value"}
    assert machine | daemon | shop | changes <= counts.keys()


@pytest.mark.parametrize("seed", SEEDS[:5])
def test_a_seed_replays_exactly(seed):
    first, second = [], []
    assert run_seed(seed, lambda *words: first.append(words)) == outcome(seed)
    run_seed(seed, lambda *words: second.append(words))
    assert first == second


def test_a_planner_that_forgets_the_sheets_in_flight_is_caught(monkeypatch):
    monkeypatch.setattr(Plant, "occupy", lambda *_: True)
    with pytest.raises(ViolationError):
        list(map(run_seed, SEEDS))


def test_a_daemon_that_changes_the_machine_under_a_sheet_is_caught(monkeypatch):
    monkeypatch.setattr(import_module("planner.manager.carry_over"), "_meaning", lambda _, action: action.name)
    with pytest.raises(ViolationError, match="changes its step"):
        list(map(run_seed, filter(has_changes, range(400))))


def test_a_manager_that_counts_a_lost_sheet_as_done_is_caught(monkeypatch):
    monkeypatch.setattr(
        Tracker, "lose", lambda tracker, flight, at, _: tracker.land(flight, tracker.destination(flight.itinerary), at)
    )
    with pytest.raises((AssertionError, ViolationError), match=r"lies as|before sheet|on no tray"):
        list(map(run_seed, SEEDS))
