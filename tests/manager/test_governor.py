"""Effort goes where it can gain."""

from random import Random

import pytest

from daemon.machines import open_machine
from planner.manager import Policy, plan_jobs, tuning
from planner.manager.feeding.governor import Governor
from planner.search import EFFORTS
from tests.manager.bench import COLOR, DUPLEX, MONO, job

CARD = (*MONO, ("media", "card"))


@pytest.fixture
def efforts(monkeypatch):
    """Gives each sheet's effort. All but the lightest are made cheap, since only the choice counts here."""
    cheap = [*EFFORTS[:2], *(EFFORTS[1]._replace(improving=e.improving, rises_to=e.rises_to) for e in EFFORTS[2:])]
    monkeypatch.setattr("planner.manager.feeding.governor.EFFORTS", cheap)
    monkeypatch.setattr("planner.manager.feeding.improver.Improver.has_work", lambda *_: False)
    chosen, choose = [], Governor.choose
    monkeypatch.setattr(Governor, "choose", lambda *given: chosen.append(choose(*given)) or chosen[-1])

    def plan(machine, *jobs, **policy):
        chosen.clear()
        list(plan_jobs(open_machine(machine), jobs, Policy(**{"cycles": False, "reserve": 0} | policy)))
        return [cheap.index(effort) for effort in chosen]

    return plan


def mixed(sheets):
    return job("a", Random(1).choices([MONO, COLOR, DUPLEX], k=sheets))


def test_sheets_at_their_bound_get_none_but_at_the_two_ends(efforts):
    assert efforts("cut-sheet", job("a", 100), reserve=600) == [3] * 32 + [0] * 36 + [3] * 32


def test_a_changeover_gets_light_effort_before_it_comes(efforts):
    chosen = efforts("cut-sheet", job("a", [MONO] * 70 + [CARD] * 110))
    assert set(chosen[32:50]) == set(chosen[85:140]) == {0}
    assert set(chosen[60:71]) == {1}


def test_sheets_that_keep_losing_time_get_the_usual_effort(efforts):
    assert efforts("parc-4", mixed(80)).count(3) > 70


def test_short_work_draws_on_the_reserve_and_long_work_does_not(efforts):
    assert set(efforts("parc-4", mixed(40), reserve=300)) == {4}
    assert 4 not in efforts("parc-4", mixed(40), reserve=40)


def test_what_easy_work_saves_goes_to_hard_work(efforts, monkeypatch):
    monkeypatch.setattr(tuning, "SAVED_SHARE", 1)
    hard = job("b", mixed(50).sheets)
    assert 4 in efforts("parc-4", job("a", 400), hard)
    assert 4 not in efforts("parc-4", hard)


@pytest.mark.parametrize(("policy", "effort"), [({"objective": "cost"}, 3), ({"effort": 0}, 0)])
def test_another_objective_or_no_effort_is_left_alone(efforts, policy, effort):
    assert set(efforts("cut-sheet", job("a", [MONO] * 30 + [CARD] * 10), **policy)) == {effort}
