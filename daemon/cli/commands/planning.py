"""The commands that plan off-line, and check or show the result."""

from __future__ import annotations

import math
import os
import sys
import time
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from daemon.cli.options import Effort, Heuristic, MachineName, Objective, SetOption, open_model, write_output
from planner.errors import InputError

if TYPE_CHECKING:
    from daemon.study.frontier import Point
    from planner.manager import Policy

Jobs = Annotated[
    list[str], typer.Argument(metavar="JOBS...", help="Files of request lines, - for standard input, or such as 10sc.")
]
Config = Annotated[Path | None, typer.Option(envvar="SHEETPATH_CONFIG", help="A settings file, for its planner table.")]


def plan_command(
    jobs: Jobs,
    machine: MachineName,
    objective: Objective = None,
    effort: Effort = None,
    heuristic: Heuristic = None,
    config: Config = None,
    settings: SetOption = None,
    bound: Annotated[
        bool, typer.Option("--bound", help="Add a makespan that no schedule can beat, from resource load.")
    ] = False,
) -> None:
    """Plan jobs off-line, all known at time 0. Prints a PLAN line for each sheet, then a SUMMARY."""
    from daemon.jobs import checked_job, read_submissions
    from planner.manager import Totals, load_bound, plan_jobs
    from planner.search import KERNEL
    from protocol import encode, messages

    policy = _read_policy(config, objective=objective, effort=effort, heuristic=heuristic)
    model = open_model(machine, settings)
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


def validate_command(
    machine: MachineName,
    plans: Annotated[str, typer.Argument(help="The output of `plan` or a simulator's log; - for standard input.")],
    jobs: Annotated[
        list[str] | None,
        typer.Argument(help="The jobs, as for `plan`. With them, options and missing last sheets are checked too."),
    ] = None,
    settings: SetOption = None,
) -> None:
    """Check recorded itineraries by every rule of the machine and the jobs."""
    from daemon.jobs import read_input, read_jobs
    from daemon.plan_log import read_plan_log

    model = open_model(machine, settings)
    requested = read_jobs(model, jobs) if jobs else None
    log = read_plan_log(model, *read_input(plans))
    log.check(requested)
    span = "" if log.epoch else f" makespan={log.makespan}"
    print(f"valid: sheets={len(log.copies)}{span} cost={log.cost:.15g}")


def view_command(
    run: Annotated[
        str, typer.Argument(help="A recording, the output of `plan` or a simulator's log; - for standard input.")
    ],
    machine: Annotated[
        str | None, typer.Option("--machine", "-m", help="The machine of the plans. A recording holds its own.")
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="The page to write. Default: standard output, unless that is a terminal."),
    ] = None,
    begin: Annotated[str | None, typer.Option("--from", metavar="SPAN", help="Leave out what came before.")] = None,
    until: Annotated[str | None, typer.Option(metavar="SPAN", help="Leave out what came after.")] = None,
    settings: SetOption = None,
) -> None:
    """Turn a run into one self-contained HTML page that plays it back."""
    from daemon.console.replay import replay_page
    from daemon.recording.editing import excerpt, with_jobs
    from daemon.recording.opening import open_run
    from daemon.settings.values import flag_span

    first, last = (
        None if text is None else flag_span(flag, text) for flag, text in (("--from", begin), ("--until", until))
    )
    if settings and machine is None:
        raise InputError("--set changes the model that --machine names; give both, or neither")
    recording = open_run(run, None if machine is None else open_model(machine, settings))
    for warning in recording.warnings:
        print(f"sheetpath: {warning}", file=sys.stderr)
    if output is None and sys.stdout.isatty():
        output = Path("replay.html" if run == "-" else f"{Path(run).name}.html")
    write_output(replay_page(excerpt(with_jobs(recording), first, last)), output, run)
    if output is not None and str(output) != "-":
        print(f"Open {output.absolute().as_uri()}")


def tradeoff_command(
    jobs: Jobs,
    machine: MachineName,
    chart: Annotated[Path | None, typer.Option(help="Also draw the frontier, into this SVG file.")] = None,
    steps: Annotated[int, typer.Option(min=1, max=1000, help="How many weights to try at most.")] = 24,
    weights: Annotated[
        str | None, typer.Option(metavar="W,W,...", help="Try these instead: seconds that a unit of cost is worth.")
    ] = None,
    effort: Effort = None,
    config: Config = None,
    settings: SetOption = None,
) -> None:
    """Plan one workload over a range of weights, and show the choices between finishing soon and printing cheaply."""
    from rich.console import Console

    from daemon.jobs import read_jobs
    from daemon.study.frontier import explore, frontier
    from daemon.study.frontier_chart import write_chart

    if chart is not None and chart.suffix.lower() != ".svg":
        raise InputError(f"--chart {chart}: the chart is SVG; give a name that ends in .svg")
    chosen = None if weights is None else [_weight(word) for word in weights.split(",")]
    policy = _read_policy(config, effort=effort)
    model = open_model(machine, settings)
    work = read_jobs(model, jobs)
    if not any(job.sheets for job in work):
        raise InputError("the jobs have no sheets, so there is nothing to trade")
    if fixed := [job.name for job in work if job.options.objective]:
        print(f"These jobs keep the objective that they name: {', '.join(fixed)}.", file=sys.stderr)
    with Console(stderr=True).status("Planning") as status:
        points = explore(model, work, policy, steps, chosen, lambda goal: status.update(f"Planning for {goal}"))
    _print_table(frontier(points))
    if chart is not None:
        write_output(write_chart(f"Time and cost of {points[0].sheets:,} sheets on {model.name}", points), chart)


def _weight(word: str) -> float:
    try:
        if 0 < (weight := float(word)) < math.inf:
            return weight
    except ValueError:
        pass
    raise InputError(f"--weights: {word!r} is not a number above 0; write such as 0.001,0.01")


def _print_table(points: list[Point]) -> None:
    fastest = points[0]
    lines = [("no.", "seconds", "sheets/min", "cost", "slower", "cheaper", "--objective")]
    lines += [
        (
            str(number),
            f"{makespan / 1e6:.3f}",
            f"{sheets * 60e6 / (makespan or 1):.1f}",
            f"{cost:.12g}",
            f"{(makespan - fastest.makespan) / (fastest.makespan or 1):.1%}",
            f"{(fastest.cost - cost) / (fastest.cost or 1):.1%}",
            objective,
        )
        for number, (objective, sheets, makespan, cost) in enumerate(points, 1)
    ]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for *figures, objective in lines:
        print(*map(str.rjust, figures, widths), objective, sep="  ")
    if len(points) == 1:
        print("There is nothing to trade: the fastest schedule found is also the cheapest.", file=sys.stderr)


class Form(StrEnum):
    CSV = "csv"
    JSON_LINES = "jsonl"


def sweep_command(
    study: Annotated[Path, typer.Argument(metavar="STUDY", help="A study file.")],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="The folder for the results. Default: STUDY-results.")
    ] = None,
    form: Annotated[Form, typer.Option("--format", help="Of the results file.")] = Form.CSV,
    workers: Annotated[int | None, typer.Option(min=1, max=1024, help="Local processes. Default: one a core.")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Plan on this Dask cluster.")] = None,
) -> None:
    """Plan every variation of a design study, and write a table and a report. Run it again to resume."""
    from daemon.study.folder import sweep_into
    from daemon.study.pools import usable_cores

    for path in sweep_into(output or Path(f"{study.stem}-results"), study, form, workers or usable_cores(), scheduler):
        print(path)


def _read_policy(config: Path | None, **flags: Any) -> Policy:
    """Flags over the environment over the file, as for the daemon."""
    from msgspec import ValidationError, convert

    from planner.manager import Policy, check_policy

    # Importing the settings takes longer than planning a small job, so sound flags alone do without them.
    if config is None and not any(name.upper().startswith("SHEETPATH_PLANNER") for name in os.environ):
        try:
            policy = convert({name: value for name, value in flags.items() if value is not None}, Policy)
            check_policy(policy)
            return policy
        except (ValidationError, InputError):
            pass
    from daemon.settings import load_policy

    return load_policy(config, **flags)
