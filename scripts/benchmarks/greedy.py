"""The greedy planner that the paper's §4.4 asks about: on every resource, a sheet comes after all earlier sheets."""

from __future__ import annotations

from collections.abc import Iterator

from planner.manager import Policy
from planner.manager.constraints.routing import Routing
from planner.model import Itinerary, Job, Machine
from planner.search import NEVER, ORIGIN, Plant, Regression, Terms, parse_objective


def plan_greedily(machine: Machine, job: Job) -> Iterator[Itinerary]:
    """Each sheet takes the route that lands first under that rule, and then never moves. One job, with no options."""
    plant = Plant(machine)
    routing = Routing(plant, Policy())
    schedule = plant.new_schedule()
    search = Regression(len(machine.resources))
    search.exact_nodes = 0
    search.crowd = 24
    trays = routing.trays(job.options, set(job.sheets))
    landed = 0
    free_from: dict[str, int] = {}
    for request in job.sheets:
        routes = routing.routes(request)
        priced, table = routing.guide(routes, (parse_objective("time"), ()), frozenset())
        terms = Terms(len(machine.actions))
        terms.minor = priced.minor
        for index, action in enumerate(machine.actions):
            for use in action.uses:
                lead = use.begin[1] + action.duration[0] * (use.begin[0] == "end")
                terms.first_start[index] = max(terms.first_start[index], free_from.get(use.resource, -NEVER) - lead)
        goals = [(routes.goals[tray], ORIGIN, landed + 1) for tray in trays]
        search.begin(schedule, routes.graph, terms, table, 0, goals, True)
        if search.advance(NEVER, NEVER, None) is None:
            raise ValueError(f"no plan for {request}")
        plan = search.placed().itinerary(search.work)
        plant.occupy(schedule, plan)
        trays = (machine.actions[plan.actions[-1]].target,)
        landed = plan.end
        for step, index in enumerate(plan.actions):
            for use in machine.actions[index].uses:
                # Where several sheets may hold a resource at once, it is enough to begin later.
                anchor, offset = use.end if machine.resources[use.resource].kind in ("unit", "cyclic") else use.begin
                time = plan.times[step + (anchor == "end")] + offset
                free_from[use.resource] = max(time, free_from.get(use.resource, time))
        yield plan
