"""`sheetpath plan`"""

from __future__ import annotations

import sys
import time
from typing import Annotated

import typer

from daemon.cli import policy_options as options
from daemon.cli.model_options import SetOption


def command(
    jobs: options.Jobs,
    machine: options.Machine,
    objective: options.Objective = None,
    effort: options.Effort = None,
    heuristic: options.Heuristic = None,
    config: options.Config = None,
    settings: SetOption = None,
    bound: Annotated[
        bool, typer.Option("--bound", help="Add a makespan that no schedule can beat, from resource load.")
    ] = False,
) -> None:
    """Plan jobs off-line, all known at time 0. Prints a PLAN line for each sheet, then a SUMMARY."""
    from daemon.jobs import checked_job, read_submissions
    from daemon.machines import open_machine, parse_settings
    from planner.manager import Totals, load_bound, plan_jobs
    from planner.search import KERNEL
    from protocol import encode, messages

    policy = options.read_policy(config, objective=objective, effort=effort, heuristic=heuristic)
    model = open_machine(machine, parse_settings(settings))
    written = {job.header.job: job for job in read_submissions(jobs, machine=model)}
    work = [checked_job(model, job) for job in written.values()]
    names = [action.name for action in model.actions]
    totals = Totals(model)
    write = sys.stdout.buffer.write
    began = time.process_time()
    for plan in plan_jobs(model, work, policy, on_search=totals.add_search):
        totals.add(plan.itinerary)
        steps = tuple(zip(map(names.__getitem__, plan.itinerary.actions), plan.itinerary.times, strict=False))
        job = written[plan.job]
        front, back = job.images.get((plan.seq - 1) % len(job.sheets) + 1, (None, None))
        line = messages.Plan(
            plan=plan.plan,
            job=plan.job,
            seq=plan.seq,
            attributes=plan.request,
            image_front=front,
            image_back=back,
            steps=steps,
            end=plan.itinerary.end,
        )
        write(encode(line))
    figures = {
        "nodes": totals.nodes,
        "cut_short": totals.cut_short,
        "cpu_ms": round((time.process_time() - began) * 1000, 1),
        "kernel": KERNEL,
    }
    if bound:
        figures = {"bound": load_bound(model, work), **figures}
    pairs = tuple((name, str(value)) for name, value in figures.items())
    write(encode(messages.Summary(totals.sheets, totals.makespan, round(totals.cost, 6), pairs)))
