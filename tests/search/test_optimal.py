"""The search against brute force, on small random machines."""

from random import Random

import pytest
from msgspec.structs import replace

from planner.manager import Policy
from planner.manager.constraints.routing import Routing
from planner.model import Itinerary, Job
from planner.search import EFFORTS, NEVER, Beam, Follows, Limits, Plant, Task, parse_objective
from planner.validate import validate
from tests.search import brute
from tests.search.toys import KINDS, random_toy

SIMPLEX, DUPLEX = (("front", "ink"),), (("front", "ink"), ("back", "ink"))
HEURISTICS = ("none", "mutex", "resource")
WEAR = {"engine1": 3, "engine2": 1}

# How each objective ranks a plan by its end, its cost and its wear.
OBJECTIVES = {
    "time": lambda end, cost, _: (end, cost),
    "cost": lambda end, cost, _: (cost, end),
    "time,wear": lambda end, cost, wear: (end, wear, cost),
    "wear,cost": lambda end, cost, wear: (wear, cost, end),
    "time=1000000,cost=2": lambda end, cost, _: (end + 2 * cost, end),
    "time=1000000,cost=1,wear=3": lambda end, cost, wear: (end + cost + 3 * wear, end),
}


class Planner:
    """The beam alone, for one job."""

    def __init__(self, machine, heuristic="resource", objective="time", effort=0):
        self.machine, self.plant, self.requests, self.sent = machine, Plant(machine), [], []
        self.routing, self.beam = Routing(self.plant, Policy(heuristic=heuristic)), Beam(self.plant)
        self.pricing = (parse_objective(objective), tuple(WEAR.items()))
        self.limits = Limits(20_000, EFFORTS[effort], heuristic == "resource")

    def plan(self, request):
        routes, unsent = self.routing.routes(request), len(self.beam.best.placed)
        follows = Follows(unsent - 1 if unsent else None, self.sent[-1].end if self.sent else -NEVER)
        guide = self.routing.guide(routes, self.pricing, frozenset())
        task = Task(
            routes, {"tray": follows}, 0, lambda _: guide, lambda terms: self.routing.tables.exact(routes, terms)
        )
        if self.beam.extend(task, self.limits).tray is None:
            return None
        self.requests.append(request)
        plans = self.sent + [placed.itinerary(self.beam.best.schedule) for placed in self.beam.best.placed]
        jobs = [Job("a", sheets=self.requests)]
        validate(self.machine, jobs, [("a", seq, plan) for seq, plan in enumerate(plans, 1)])
        return plans[-1]

    def release(self):
        self.sent += self.beam.release(len(self.beam.best.placed), -100)


def rank(machine, objective, itinerary):
    actions = [machine.actions[index] for index in itinerary.actions]
    cost, wear = sum(action.cost for action in actions), sum(WEAR.get(action.module, 0) for action in actions)
    return OBJECTIVES[objective](itinerary.end, cost, wear)


def check_each_sheet(seed, kind, heuristic, objective, tolerance=0):
    """Return how many sheets had a plan."""
    random = Random(f"{kind} {seed}")
    machine = random_toy(random, kind, tolerance)
    planner = Planner(machine, heuristic, objective)
    for request in random.choices([SIMPLEX, SIMPLEX, DUPLEX], k=4):
        plan = planner.plan(request)
        horizon = max((other.end for other in planner.sent), default=0) + 30 if plan is None else plan.end
        rivals = brute.itineraries(machine, request, planner.sent, horizon + 20 * (not objective.startswith("time,")))
        best = min((rank(machine, objective, rival) for rival in rivals), default=None)
        assert best == (plan and rank(machine, objective, plan)), seed
        if plan:
            planner.release()
    return len(planner.sent)


@pytest.mark.parametrize("heuristic", HEURISTICS)
@pytest.mark.parametrize("kind", KINDS)
def test_each_sheet_is_optimal_among_sent_ones(kind, heuristic):
    assert sum(check_each_sheet(seed, kind, heuristic, "time") for seed in range(6)) > 12


@pytest.mark.parametrize("kind", KINDS)
def test_each_sheet_is_optimal_within_a_tolerance(kind):
    assert sum(check_each_sheet(seed, kind, HEURISTICS[seed % 3], "time", 1 + seed % 2) for seed in range(8)) > 16


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_each_sheet_is_optimal_for_its_objective(objective):
    assert sum(check_each_sheet(seed, kind, "resource", objective) for kind in KINDS for seed in (10, 11)) > 20


def windows(machine, itinerary):
    """The span of up time in which each use of a cyclic resource lies. Pushing keeps a sheet in it."""
    uses = [(use, machine.resources[use.resource]) for use in brute.held(machine, [itinerary])]
    return [(use.begin - spec.down[0][1]) // spec.period for use, spec in uses if spec.period]


@pytest.mark.parametrize("kind", KINDS)
def test_a_sheet_is_optimal_where_it_may_push_an_unsent_one(kind):
    pushed = 0
    for seed in range(14):
        random = Random(f"{kind} {seed}")
        machine, request = random_toy(random, kind, seed % 3 // 2), random.choice([SIMPLEX, DUPLEX, DUPLEX])
        planner = Planner(machine, random.choice(HEURISTICS))
        first, second = planner.plan(SIMPLEX), planner.plan(request)
        if first and second:
            later = brute.timings(machine, first.actions, [], second.end)
            ends = [
                rival.end
                for moved in later
                if windows(machine, moved) == windows(machine, first)
                for rival in brute.itineraries(machine, request, [moved], second.end)
            ]
            assert min(ends) == second.end, seed
            pushed += planner.beam.best.placed[0].itinerary(planner.beam.best.schedule) != first
    assert pushed


@pytest.mark.parametrize("heuristic", ["mutex", "resource"])
def test_no_table_overestimates_a_route(heuristic):
    informed = 0
    for seed in range(20):
        machine = random_toy(Random(seed), "unit")
        planner = Planner(machine, heuristic, "cost")
        routes = planner.routing.routes(DUPLEX)
        terms, table = planner.routing.guide(routes, planner.pricing, frozenset())
        for route in brute.routes(machine, DUPLEX, 40):
            for done in range(1, len(route) + 1):
                actions = [machine.actions[index] for index in route[:done]]
                [state] = routes.matching(actions[-1].target, planner.plant.after(routes.blank, route[:done]))
                assert table.time[state] <= sum(action.duration[0] for action in actions)
                assert table.major[state] <= sum(terms.major[index] for index in route[:done])
                informed += table.time[state] > 0
    assert informed


@pytest.mark.parametrize("kind", KINDS)
def test_the_resource_adjustment_never_overestimates(kind):
    raised = 0
    for seed in range(10):
        planner = Planner(random_toy(Random(seed), kind, seed % 2))
        machine = planner.plant.machine
        if not all([planner.plan(SIMPLEX), planner.plan(SIMPLEX)]):
            continue
        planner.release()
        routes = planner.routing.routes(SIMPLEX)
        terms, table = planner.routing.guide(routes, planner.pricing, frozenset())
        routes.graph.time_departures(planner.beam.best.schedule, 0, terms, False)
        bound, booked = routes.graph.arrivals[routes.goals["tray"]], brute.held(machine, planner.sent)
        sooner = [
            t for r in brute.routes(machine, SIMPLEX, bound) for t in brute.timings(machine, r, booked, bound - 1)
        ]
        assert sooner == []
        raised += bound > table.time[routes.goals["tray"]]
    assert raised


@pytest.mark.parametrize("effort", range(len(EFFORTS) - 1))
def test_every_draft_is_valid(effort):
    for seed in range(15):
        random = Random(seed)
        machine = random_toy(random, KINDS[seed % len(KINDS)], seed // 5)
        better = {module: random.randint(0, machine.tolerance) for module in random.sample(machine.modules, 2)}
        planner = Planner(replace(machine, module_tolerance=better), effort=effort)
        for index in range(8):
            if planner.plan(random.choice([SIMPLEX, DUPLEX])) and index % 3 == 2:
                planner.sent += planner.beam.release(1, -100)
        for draft in planner.beam.drafts:
            plans: list[Itinerary] = planner.sent + [placed.itinerary(draft.schedule) for placed in draft.placed]
            jobs = [Job("a", sheets=planner.requests)]
            validate(planner.machine, jobs, [("a", seq, plan) for seq, plan in enumerate(plans, 1)])
        assert len(planner.beam.drafts) <= EFFORTS[effort].width


@pytest.mark.parametrize(("seed", "kind", "objective"), [(161, "cyclic", "cost"), (182, "unit", "wear,cost")])
def test_a_cheap_route_that_fits_no_window_of_up_time_does_not_use_up_the_budget(seed, kind, objective):
    assert check_each_sheet(seed, kind, "resource", objective)
