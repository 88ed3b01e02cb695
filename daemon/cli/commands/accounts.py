"""`sheetpath report`"""

from __future__ import annotations

import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from daemon.accounts import FIGURES, GROUPINGS, OF_A_JOB, Cell, Key, Sum, cells_of_job, sums, write_csv
from daemon.cli.remote import Remote, calls_daemon
from daemon.text.dates import read_date
from planner.errors import InputError, suggest
from protocol.client import Client


@calls_daemon
def report_command(
    remote: Remote,
    by: Annotated[
        str, typer.Option(metavar="WHAT", help="user, account, stock or day, or several with commas; or job.")
    ] = "user",
    since: Annotated[str | None, typer.Option(metavar="DATE", help="Jobs that finished from this date on.")] = None,
    before: Annotated[str | None, typer.Option(metavar="DATE", help="Jobs that finished before this date.")] = None,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV, for a spreadsheet.")] = False,
) -> None:
    """Sum up the sheets, waste, faces and cost of the jobs that have finished."""
    groups = [] if by == "job" else by.split(",")
    for name in groups:
        if name not in GROUPINGS:
            raise InputError(f"--by: cannot sum by {name!r}; {suggest(name, GROUPINGS)}, or give job alone")
    first = 0 if since is None else read_date("--since", since)
    stop = None if before is None else read_date("--before", before)
    if stop is not None and stop <= first:
        raise InputError("--before must be later than --since")
    total = Sum()
    rows: list[list[Cell]] = []
    found: dict[Key, Sum] = {}

    async def ask(client: Client) -> None:
        async for row in client.accounts(first, stop):
            total.add(row)
            if groups:
                sums([row], groups, into=found)
            else:
                rows.append(cells_of_job(row))

    remote.call(ask)
    headings = [*groups, "jobs", *FIGURES] if groups else list(OF_A_JOB)
    rows += [[*key, *found[key].cells] for key in sorted(found)]
    if as_csv:
        write_csv(sys.stdout, [headings, *rows])
    elif not rows:
        print("No job has finished" + " in that time" * bool(since or before) + ".")
    else:
        figures = dict(zip(("jobs", *FIGURES), total.cells, strict=True))
        _print_table(headings, [*rows, ["in all", *(figures.get(name, " ") for name in headings[1:])]])


def _print_table(headings: Sequence[str], rows: Sequence[Sequence[Cell]]) -> None:
    from daemon.cli.listings import aligned

    cells = [[str(cell) or "-" for cell in row] for row in rows]
    print(*aligned([[name.upper() for name in headings], *cells]), sep="\n")
    print("MONO and COLOR count the faces of the good sheets. COST is in the machine model's unit, and includes waste.")
