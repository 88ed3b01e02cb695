"""The search for a cycle, and its unrolling, checked by the validator."""

from itertools import product
from random import Random

import pytest
from msgspec.structs import replace

from daemon.machines import open_machine
from planner.manager import Policy
from planner.manager.constraints.routing import Routing
from planner.model import Job
from planner.model.load import least_pitch
from planner.search import Plant, tuning
from planner.search.cycles.courses import quickest_courses, shifted
from planner.search.cycles.cycle_search import CycleSearch
from planner.search.cycles.unrolling import Outset, Unrolling
from planner.search.kernel.clash_table import ClashTable
from planner.validate import ViolationError, validate
from tests.manager.bench import DUPLEX, MONO, MS, SECOND
from tests.search.test_offline import BOTH, FRONT
from tests.search.toys import action, flat, random_toy, use


def finish(generator):
    try:
        while True:
            next(generator)
    except StopIteration as stop:
        return stop.value


class Setting:
    def __init__(self, machine, kinds, slowest=0):
        self.machine, self.plant, self.kinds = machine, Plant(machine), kinds
        routing = Routing(self.plant, Policy())
        self.terms = routing.allowing(frozenset())
        self.courses = [
            quickest_courses(self.plant, routing.routes(kind), machine.trays[0], self.terms, slowest) for kind in kinds
        ]

    def is_valid(self, motif, plans):
        job = Job("a", sheets=[self.kinds[kind] for kind in (motif * len(plans))[: len(plans)]])
        try:
            validate(self.machine, [job], [("a", seq, plan) for seq, plan in enumerate(plans, 1)])
        except ViolationError:
            return False
        return True

    def unrolled(self, cycle, sheets):
        places = map(cycle.sheet, range(sheets))
        return [
            shifted(self.courses[kind][course], 1000 * SECOND + at * cycle.table.cell) for kind, course, at in places
        ]


@pytest.fixture(scope="module")
def parc():
    return Setting(open_machine("parc-4"), [MONO, DUPLEX])


@pytest.fixture(scope="module")
def cycle(parc):
    search = CycleSearch(parc.plant, parc.courses, [0, 0, 1], 750 * MS)
    finish(search.run(100_000))
    return search.best(1000)


def test_courses_are_the_quickest_routes_in_order(parc):
    routing = Routing(parc.plant, Policy())
    for kind, courses in zip(parc.kinds, parc.courses, strict=True):
        durations = [-course.start for course in courses]
        assert durations == sorted(durations)
        assert [durations[0]] == list(routing.shortest(routing.routes(kind), frozenset()).values())
        assert len({course.actions for course in courses}) == tuning.COURSES


def test_a_sheet_gets_more_courses_to_wait_for_a_slow_one(parc):
    [courses] = Setting(parc.machine, [DUPLEX], slowest=28 * SECOND).courses
    assert -parc.courses[1][-1].start < -courses[-1].start <= 28 * SECOND


def test_no_course_takes_a_resource_that_goes_down():
    toy = random_toy(Random(0), "cyclic")
    timed = {name for name, resource in toy.resources.items() if resource.down}
    always_up = replace(toy, resources={name: replace(each, down=()) for name, each in toy.resources.items()})

    def taken(machine):
        [courses] = Setting(machine, [FRONT]).courses
        return {use.resource for course in courses for a in course.actions for use in machine.actions[a].uses}

    assert timed & taken(always_up)
    assert not timed & taken(toy)


def test_the_least_pitch_is_that_of_the_feeder(parc):
    assert least_pitch(parc.plant.machine, parc.courses, [0, 1]) == pytest.approx(600 * MS, abs=MS)


@pytest.mark.parametrize(("kind", "seed"), list(product(["unit", "changeover", "multi", "state"], range(4))))
def test_a_mask_has_a_bit_just_where_two_sheets_clash(kind, seed):
    toy = random_toy(Random(seed), kind)
    roomy = {name: replace(each, down=(), capacity=each.capacity and 9) for name, each in toy.resources.items()}
    toy = replace(toy, resources=roomy)
    setting, cell, since = Setting(toy, [FRONT, BOTH]), 1 + seed % 2, 101
    table = ClashTable(setting.plant.steps, len(toy.resources), setting.courses, cell, 0)
    first = shifted(setting.courses[0][0], 100)
    mask = table.among([first], 1, since, 30)
    assert setting.courses[1]
    for (number, course), at in product(enumerate(setting.courses[1]), range(30)):
        assert setting.is_valid([0, 1], [first, shifted(course, since + at * cell)]) != bool(mask[at] >> number & 1)


def test_a_cycle_can_repeat_for_ever(parc, cycle):
    assert cycle.pitch < 680 * MS
    assert parc.is_valid([0, 0, 1], parc.unrolled(cycle, 150))
    assert not parc.is_valid([0, 0, 1], parc.unrolled(cycle._replace(period=cycle.period * 9 // 10), 150))


def test_a_search_gives_up_early_where_there_is_no_cycle(parc):
    search = CycleSearch(parc.plant, parc.courses, [0, 1], 400 * MS)
    finish(search.run(100_000))
    assert search.best(1000) is None
    assert search.table.work < 50_000 * tuning.WORDS_A_NODE


def test_the_two_ends_of_an_unrolling_each_gain_time(parc, cycle):
    def end(*nodes):
        plans = finish(Unrolling(parc.plant, cycle, range(60), Outset([], -1, 0, parc.terms)).plans(*nodes))
        assert parc.is_valid([0, 0, 1], plans)
        assert min(map(parc.plant.deadline, plans)) == 0
        return plans[-1].end

    assert end(50_000, 50_000) < end(50_000, 0) < end(0, 0)


def test_an_unrolling_fits_among_the_sheets_in_the_machine(parc, cycle):
    sent = parc.unrolled(cycle, 31)
    start = Outset(sent, sent[-1].end, sent[-1].start, parc.terms)
    plans = finish(Unrolling(parc.plant, cycle, range(31, 91), start).plans(20_000, 0))
    assert parc.is_valid([0, 0, 1], sent + plans)
    assert start.floor <= min(map(parc.plant.deadline, plans)) < start.landed


def test_an_unrolling_keeps_a_capacity_that_the_cycle_does_not_see():
    steps = [
        action("engine.front", "source", "out", 100, prints="front", uses=[use("engine")]),
        action("belt.move", "out", "tray", 1000, uses=[use("belt")]),
    ]
    setting = Setting(flat(steps, {"engine": {"kind": "unit"}, "belt": {"kind": "multi", "capacity": 3}}), [FRONT])
    search = CycleSearch(setting.plant, setting.courses, [0], 150)
    finish(search.run(1000))
    cycle = search.best(30)
    assert not setting.is_valid([0], setting.unrolled(cycle, 30))
    plans = finish(Unrolling(setting.plant, cycle, range(30), Outset([], -1, 0, setting.terms)).plans(100, 100))
    assert setting.is_valid([0], plans)
