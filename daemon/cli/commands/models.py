"""The commands that check a machine's model, correct it, or write it in another form."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Annotated

import typer

from daemon.cli.options import MachineName, SetOption, open_model, write_output
from planner.errors import InputError, SheetpathError

MachineArgument = Annotated[
    str | None, typer.Argument(metavar="MACHINE", help="A model, a flat file, or the name of a shipped machine.")
]
MachineOption = Annotated[str | None, typer.Option("--machine", "-m", help="Another way to give MACHINE.")]
Output = Annotated[Path | None, typer.Option("--output", "-o", help="The file to write. Default: standard output.")]
_AT_FAULT = "#f0483e99"
_MOST_SHEETS = 10_000_000
"""Copies are written out in memory, which a slip of the finger must not fill."""


def check_command(
    model: MachineArgument = None,
    machine: MachineOption = None,
    settings: SetOption = None,
    full: Annotated[
        bool, typer.Option("--full", help="List every kind of sheet, and every step of its route.")
    ] = False,
) -> None:
    """Explain a model's mistakes, or show what the machine can make, with any warnings."""
    from daemon.machines import inspect_machine, parse_settings
    from daemon.study.rated_speed import sheets_a_minute
    from planner.model.review import review

    name = _one_machine(model, machine)
    report, mistakes = review(name, *inspect_machine(name, parse_settings(settings)), full=full, speed=sheets_a_minute)
    if mistakes:
        raise SheetpathError("\n".join(mistakes))
    print("\n".join(report))


def compile_command(
    model: MachineArgument = None,
    machine: MachineOption = None,
    output: Output = None,
    settings: SetOption = None,
    digest: Annotated[bool, typer.Option("--digest", help="Give only the digest, which WELCOME carries.")] = False,
    header: Annotated[bool, typer.Option("--header", help="Write a C header for the firmware kit instead.")] = False,
) -> None:
    """Compile a model to the flat machine file."""
    from planner.model.c_header import write_header
    from planner.model.digest import model_digest
    from planner.model.flat import dump_flat

    if digest and header:
        raise InputError("give --digest or --header, not both; the header has the digest too")
    name = _one_machine(model, machine)
    flat = open_model(name, settings)
    if digest:
        text = f"{model_digest(flat)}\n"
    elif header:
        text = write_header(flat, name)
    else:
        text = dump_flat(flat)
    write_output(text, output, name)


def draw_command(
    model: MachineArgument = None,
    machine: MachineOption = None,
    output: Output = None,
    settings: SetOption = None,
    layout: Annotated[int | None, typer.Option(min=1, help="Which layout, where `check` lists several.")] = None,
) -> None:
    """Draw a machine's schematic as SVG."""
    from daemon.machines import inspect_machine, parse_settings
    from planner.model.layout import schematic
    from planner.model.layout.drawing import shop_notes
    from planner.model.layout.svg import write_svg

    name = _one_machine(model, machine)
    drawn, compiled = inspect_machine(name, parse_settings(settings))
    if layout is not None:
        if compiled is None:
            raise InputError(f"{name}: a flat file has only one layout; leave out --layout")
        drawn = compiled.plan.alternative(layout)
    elif compiled and (misfit := compiled.plan.misfit()):
        attempt, faults, culprits = misfit
        fills = dict.fromkeys(culprits, _AT_FAULT)
        write_output(write_svg(schematic(attempt), fills=fills, legend=[("does not fit", _AT_FAULT)]), output, name)
        raise SheetpathError("\n".join(faults))
    write_output(write_svg(schematic(drawn), notes=shop_notes(drawn)), output, name)


def export_pddl_command(
    jobs: Annotated[list[str], typer.Argument(metavar="JOBS...", help="Job files, or shorthand such as 10sc.")],
    machine: MachineName,
    output: Annotated[Path, typer.Option("--output", "-o", help="The folder for the files.")] = Path(),
    plan: Annotated[bool, typer.Option(help="Also plan the jobs, and write the schedule.")] = True,
    settings: SetOption = None,
) -> None:
    """Write a machine, its jobs and their schedule as PDDL 2.1: domain.pddl, problem.pddl and plan.pddl."""
    from daemon.jobs import read_jobs
    from planner.model.pddl import Domain, Problem

    model = open_model(machine, settings)
    work = read_jobs(model, jobs)
    if not any(job.sheets for job in work):
        raise InputError("the jobs have no sheets, so there is no problem to export")
    if (sheets := sum(len(job.sheets) * job.options.copies for job in work)) > _MOST_SHEETS:
        raise InputError(f"the jobs have {sheets:,} sheets with their copies; export at most {_MOST_SHEETS:,}")
    domain = Domain(model)
    problem = Problem(domain, work)
    files = {"domain.pddl": domain.text(), "problem.pddl": problem.text()}
    if plan:
        from planner.manager import plan_jobs

        files["plan.pddl"] = problem.plan({(sheet.job, sheet.seq): sheet.itinerary for sheet in plan_jobs(model, work)})
    try:
        output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{output}: cannot be made a folder: {error.strerror}") from None
    for name, text in files.items():
        write_output(text, output / name)
        print(output / name)
    omissions = domain.omissions()
    if limited := [job.name for job in work if job.options.max_delta_e is not None]:
        omissions.append(f"max_delta_e of {', '.join(limited)}")
    if len({job.options.priority for job in work}) > 1:
        omissions.append("the jobs' priorities")
    for omission in omissions:
        print(f"The export leaves out {omission}.", file=sys.stderr)


def calibrate_command(
    recordings: Annotated[list[str], typer.Argument(metavar="RECORDING...", help="Files that --record made.")],
    machine: Annotated[
        str | None,
        typer.Option(
            "--machine", "-m", help="The model that was recorded, or its calibration. Default: a shipped one."
        ),
    ] = None,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="Write the calibration file here.")] = None,
    plot: Annotated[Path | None, typer.Option(help="Draw the differences here, as SVG.")] = None,
    settings: SetOption = None,
) -> None:
    """Compare a model's durations with those that sensors measured, and write the corrections and a tolerance."""
    from daemon.cli.calibration import run_calibration
    from daemon.machines import parse_settings

    run_calibration(recordings, machine, parse_settings(settings), output, plot)


def _one_machine(argument: str | None, option: str | None) -> str:
    from daemon.machines import shipped_machines

    given = [name for name in (argument, option) if name is not None]
    if len(given) != 1:
        raise InputError(f"name one machine: a file, or one of {', '.join(shipped_machines())}")
    return given[0]
