"""`sheetpath sweep`"""

from __future__ import annotations

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer


class Form(StrEnum):
    CSV = "csv"
    JSON_LINES = "jsonl"


def command(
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
