"""The timetable against the validator, and the search through it against brute force, on small random machines."""

from array import array
from itertools import islice
from random import Random

import pytest

from planner.manager import Policy
from planner.manager.constraints.routing import Routing
from planner.search import NEVER, Plant
from planner.search.kernel.interval_search import IntervalSearch, LandingTimes
from planner.search.kernel.timetable import FIRM, Timetable
from planner.search.margins import with_arrivals
from tests.search import brute
from tests.search.toys import KINDS, action, flat, random_toy, use

SIMPLEX = (("front", "ink"),)
HORIZON = 40


def search(plant, timetable, tolls=(1,) * 9, not_before=0, latest_start=HORIZON, due=NEVER, late_toll=0):
    routing = Routing(plant, Policy())
    routes, terms = routing.routes(SIMPLEX), routing.allowing(frozenset())
    table = routing.tables.exact(routes, terms, [routes.goals["tray"]])
    landing = LandingTimes(not_before, not_before, due, late_toll, HORIZON)
    found = IntervalSearch(timetable, array("q", tolls), routes.graph, terms, table, 0, landing)
    found.begin(routes.graph.starts, 0, latest_start)
    return found.advance(10_000, lambda: False)


def book(timetable, owner, itinerary):
    return timetable.book(owner, itinerary, 0, 0)


def busy_toys(kind):
    """Each with some sheets that fit together, and the itineraries that one more could have in the empty machine.

    Sheets are judged on the machine with the resources that keep their landings apart.
    """
    for seed in range(12):
        random = Random(f"{kind} {seed}")
        machine = random_toy(random, kind, tolerance=seed % 3)
        judge = with_arrivals(machine)
        choices, others = list(brute.itineraries(machine, SIMPLEX, [], HORIZON)), []
        for other in random.sample(choices, min(8, len(choices))):
            if brute.fits(judge, brute.held(judge, others), brute.held(judge, [other], "new")):
                others.append(other)
        yield random, machine, judge, others, choices


@pytest.mark.parametrize("kind", KINDS)
def test_a_sheet_meets_others_just_where_the_validator_refuses_it_and_fits_without_those(kind):
    verdicts = set()
    for random, toy, machine, others, choices in busy_toys(kind):
        timetable = Timetable(Plant(toy).steps, len(machine.resources))
        assert not any(book(timetable, owner, other) for owner, other in enumerate(others, 1))
        for new in random.sample(choices, min(40, len(choices))):
            met, held = book(timetable, 99, new), brute.held(machine, [new], "new")
            timetable.drop(99)
            assert brute.fits(machine, brute.held(machine, others), held) == (not met)
            rest = [other for owner, other in enumerate(others, 1) if owner not in met]
            assert brute.fits(machine, brute.held(machine, rest), held)
            verdicts.add(not met)
    assert verdicts == {False, True}


@pytest.mark.parametrize("kind", KINDS)
def test_the_search_lands_as_early_as_brute_force(kind):
    compared = 0
    for random, toy, machine, others, choices in busy_toys(kind):
        plant, booked = Plant(toy), brute.held(machine, others)
        timetable = Timetable(plant.steps, len(machine.resources))
        for other in others:
            book(timetable, FIRM, other)
        for not_before in random.sample(range(HORIZON), 4):
            plan = search(plant, timetable, not_before=not_before)
            late_enough = sorted((new for new in choices if new.end >= not_before), key=lambda new: new.end)
            fitting = (new for new in late_enough if brute.fits(machine, booked, brute.held(machine, [new], "new")))
            best = next(fitting, None)
            if plan is None:
                assert best is None
                continue
            clashes_with_itself = bool(book(timetable, 99, plan))
            timetable.drop(99)
            if not clashes_with_itself:
                assert plan in choices
                assert plan.end == best.end
                compared += 1
    assert compared > 12


@pytest.fixture
def two_ways():
    """A quick engine and a slow one, each taken by a sheet that was fed at 0."""
    actions = [
        action("quick.front", "source", "out", 2, prints="front", uses=[use("quick")]),
        action("slow.front", "source", "out", 5, prints="front", uses=[use("slow")]),
        action("exit.move", "out", "tray", 1),
    ]
    machine = flat(actions, {"quick": {"kind": "unit"}, "slow": {"kind": "unit"}})
    plant = Plant(machine)
    timetable = Timetable(plant.steps, 2)
    for owner, route in enumerate(sorted(brute.routes(machine, SIMPLEX, HORIZON)), 1):
        book(timetable, owner, *islice(brute.timings(machine, route, [], HORIZON), 1))
    return plant, timetable


def test_a_sheet_waits_rather_than_meet_another(two_ways):
    assert search(*two_ways).times == (2, 4, 5)


@pytest.mark.parametrize(("tolls", "met"), [((0, 1, 2), 1), ((0, 2, 1), 2)])
def test_a_sheet_that_cannot_wait_meets_the_one_with_the_lesser_toll(two_ways, tolls, met):
    assert book(two_ways[1], 3, search(*two_ways, tolls, latest_start=0)) == {met}


@pytest.mark.parametrize(("late_toll", "end"), [(1, 5), (3, 3)])
def test_a_late_landing_is_weighed_against_meeting_a_sheet(two_ways, late_toll, end):
    assert search(*two_ways, (0, 2, 2), due=4, late_toll=late_toll).end == end
