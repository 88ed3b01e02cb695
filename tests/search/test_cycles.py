"""The search for a cycle, and its unrolling, checked by the validator."""

from itertools import accumulate, product
from random import Random

import pytest
from msgspec.structs import replace

from daemon.machines import open_machine
from planner.manager import Policy
from planner.manager.constraints.demands import Demands
from planner.manager.constraints.routing import Routing
from planner.model import Itinerary, Job, JobOptions
from planner.model.load import least_pitch
from planner.search import Plant, parse_objective, tuning
from planner.search.cycles.courses import best_courses, shifted
from planner.search.cycles.cycle_search import CycleSearch
from planner.search.cycles.unrolling import Outset, Unrolling
from planner.search.kernel.clash_table import ClashTable
from planner.search.kernel.fitting import Fitting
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
    def __init__(self, machine, kinds, slowest=0, objective="time"):
        self.machine, self.plant, self.kinds = machine, Plant(machine), kinds
        routing = Routing(self.plant, Policy())
        self.terms = routing.terms((parse_objective(objective), ()), frozenset())
        self.priced = [
            best_courses(self.plant, routing.routes(kind), machine.trays[0], self.terms, slowest) for kind in kinds
        ]
        self.courses = [[course.plan for course in own] for own in self.priced]
        self.demands = [Demands(routing).of_sheet(kind, JobOptions()) for kind in kinds]

    def search(self, motif, guess, nodes, *rival):
        least = least_pitch(self.machine, [self.demands[kind] for kind in motif])
        search = CycleSearch(self.plant, self.priced, motif, least, guess)
        finish(search.run(1000, nodes, *rival))
        return search

    def is_valid(self, motif, plans):
        job = Job("a", sheets=[self.kinds[kind] for kind in (motif * len(plans))[: len(plans)]])
        try:
            validate(self.machine, [job], [("a", seq, plan) for seq, plan in enumerate(plans, 1)])
        except ViolationError:
            return False
        return True

    def unrolled(self, cycle, sheets):
        return [shifted(cycle.sheet(number)[2], 1000 * SECOND) for number in range(sheets)]


@pytest.fixture(scope="module")
def parc():
    return Setting(open_machine("parc-4"), [MONO, DUPLEX])


@pytest.fixture(scope="module")
def cycle(parc):
    return parc.search([0, 0, 1], 750 * MS, 100_000).best(1000)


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
    assert least_pitch(parc.machine, parc.demands) == pytest.approx(600 * MS, abs=MS)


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


def test_a_search_gives_up_early_where_it_is_far_from_its_rival(parc):
    assert parc.search([0, 1], 400 * MS, 100_000, 400 * MS).nodes < 50_000


def test_a_search_ends_at_the_bound(parc):
    search = parc.search([0], 700 * MS, 100_000)
    assert search.best(1000).pitch == pytest.approx(600 * MS, abs=2 * MS)
    assert search.nodes < 20_000


@pytest.mark.parametrize("tolerance", [0, 1])
@pytest.mark.parametrize(("kind", "seed"), list(product(["unit", "changeover", "multi", "state"], range(5))))
def test_a_fitting_has_the_least_period_of_all_timings(kind, seed, tolerance):
    """With a capacity, it may miss that period, but its own must still be valid."""
    toy = random_toy(Random(seed), kind, tolerance)
    toy = replace(toy, resources={name: replace(each, down=()) for name, each in toy.resources.items()})
    setting = Setting(toy, [BOTH])
    for course in setting.courses[0][:1]:
        fitting = Fitting(setting.plant.steps, [course.actions], seed)
        fitting.restart(1, 1000, [], 0, 0)
        fitting.advance(10**7)
        [plan], period = fitting.solution

        def repeats(plan, period):
            return setting.is_valid([0], [shifted(plan, 100 + number * period) for number in range(2 + 60 // period)])

        assert fitting.exhausted
        assert repeats(plan, period)
        if not any(resource.capacity for resource in toy.resources.values()):
            ranges = [range(toy.actions[a].duration[0], toy.actions[a].duration[1] + 1) for a in course.actions]
            timings = [Itinerary(course.actions, tuple(accumulate(own, initial=0))) for own in product(*ranges)]
            assert not any(
                repeats(timing, shorter) for timing in timings[:30] for shorter in range(period)[-3:] if shorter
            )


def test_a_cycle_of_several_parts_uses_the_waits_of_a_plating_line():
    setting = Setting(open_machine("plating"), [()])
    cycle = setting.search([0], 200 * SECOND, 50_000).best(1000)
    assert setting.is_valid([0], setting.unrolled(cycle, 30))
    fastest = setting.courses[0][0]
    assert all(plan.end - plan.start > -fastest.start for plan in cycle.plans)
    assert not setting.is_valid([0], [shifted(fastest, 1000 * SECOND + n * int(cycle.pitch)) for n in range(30)])


@pytest.mark.parametrize(
    ("objective", "pitch"), [("time", 50), ("cost", 100), ("time=1,cost=0.000001", 50), ("time=1,cost=0.0001", 100)]
)
def test_a_second_engine_is_used_if_the_objective_pays_for_it(objective, pitch):
    steps = [
        action(f"{name}.print", "source", "tray", 100, prints="front", cost=cost, uses=[use(name)])
        for name, cost in (("cheap", 1), ("dear", 4))
    ]
    machine = flat(steps, {"cheap": {"kind": "unit"}, "dear": {"kind": "unit"}})
    cycle = Setting(machine, [FRONT], objective=objective).search([0], 75, 5000).best(1000)
    assert cycle.pitch == pytest.approx(pitch, abs=1)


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


def test_a_cycle_and_its_unrolling_keep_a_capacity():
    steps = [
        action("engine.front", "source", "out", 100, prints="front", uses=[use("engine")]),
        action("belt.move", "out", "tray", 1000, uses=[use("belt")]),
    ]
    setting = Setting(flat(steps, {"engine": {"kind": "unit"}, "belt": {"kind": "multi", "capacity": 3}}), [FRONT])
    cycle = setting.search([0], 150, 1000).best(30)
    assert cycle.pitch == pytest.approx(1000 / 3, abs=1)
    assert setting.is_valid([0], setting.unrolled(cycle, 30))
    plans = finish(Unrolling(setting.plant, cycle, range(30), Outset([], -1, 0, setting.terms)).plans(100, 100))
    assert setting.is_valid([0], plans)
