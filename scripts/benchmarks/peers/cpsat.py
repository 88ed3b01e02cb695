"""OR-Tools' CP-SAT on the true problem. It gets no hint and no bound from our schedule."""

from __future__ import annotations

import time
from collections import defaultdict
from collections.abc import Iterable

from ortools.sat.python import cp_model

from peers import constraints
from peers.candidates import Route, list_routes
from peers.cases import Case, Found, Run
from peers.sheets import Sheet
from planner.errors import SheetpathError
from planner.model import Machine
from planner.validate import validate


def solve(case: Case, seconds: float, seed: int, detour: int) -> Run:
    """Schedules are timed from the solver's start. The last one is validated."""
    entered = time.process_time()
    machine = case.machine
    jobs = [job for job in case.jobs if job.sheets]
    kinds = {(request, job.options) for job in jobs for request in job.sheets}
    routes = {kind: list_routes(machine, *kind, detour) for kind in kinds}
    horizon = _horizon(machine, (routes[request, job.options] for job in jobs for request in job.sheets))
    model = cp_model.CpModel()
    piles = {
        job.name: [Sheet(model, machine, routes[request, job.options], horizon) for request in job.sheets]
        for job in jobs
    }
    allocations = defaultdict(list)
    for job in jobs:
        constraints.match_colours(model, machine, job, piles[job.name])
        for sheet in piles[job.name]:
            sheet.branch()
            for allocation in sheet.allocations():
                allocations[allocation.resource].append(allocation)
    for name, held in allocations.items():
        constraints.share(model, machine.resources[name], held, horizon)
    constraints.stack(model, machine, piles, horizon)
    makespan = model.new_int_var(0, horizon, "")
    model.add_max_equality(makespan, [sheets[-1].landing for sheets in piles.values()])
    model.minimize(makespan)

    found: list[Found] = []

    class Recorder(cp_model.CpSolverSolutionCallback):  # type: ignore[misc]
        def on_solution_callback(self) -> None:
            found.append(Found(self.value(makespan), time.process_time() - began))

    solver = cp_model.CpSolver()
    solver.parameters.num_workers = 1
    solver.parameters.random_seed = seed
    solver.parameters.max_time_in_seconds = seconds
    # With one thread, the linear relaxation and probing cost far more than they prune here.
    solver.parameters.linearization_level = 0
    solver.parameters.cp_model_probing_level = 0
    began = time.process_time()
    status = solver.solve(model, Recorder())
    cpu = time.process_time() - entered
    if status in (cp_model.INFEASIBLE, cp_model.MODEL_INVALID):
        raise SheetpathError(f"CP-SAT's model is {solver.status_name(status)}; try a longer --detour")
    if found:
        plans = [(job, seq, sheet.itinerary(solver)) for job in piles for seq, sheet in enumerate(piles[job], 1)]
        validate(machine, jobs, plans)
    return Run(found, cpu, status == cp_model.OPTIMAL)


def _horizon(machine: Machine, choices: Iterable[list[Route]]) -> int:
    """Enough to make the sheets one after another, each with every changeover and down time against it."""
    gaps = [gap for spec in machine.resources.values() for row in spec.changeover.values() for gap in row.values()]
    overhangs = [max(0, -use.begin[1]) + max(0, use.end[1]) for action in machine.actions for use in action.uses]
    pause = (
        max(gaps, default=0) + 2 * max(overhangs, default=0) + sum(r.period or 0 for r in machine.resources.values())
    )
    lengths = [action.setup + action.duration[1] for action in machine.actions]
    return sum(
        pause + max((sum(lengths[index] for index in route) for route in routes), default=0) for routes in choices
    )
