"""The options that commands of several topics share."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from planner.errors import InputError

if TYPE_CHECKING:
    from planner.model import Machine

MachineName = Annotated[str, typer.Option("--machine", "-m", help="A shipped machine's name, a model or a flat file.")]
SetOption = Annotated[
    list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="Replace a parameter of the model. Repeatable.")
]
Objective = Annotated[str | None, typer.Option(help="Tiers as time,cost or weights as time=1,cost=0.002.")]
Effort = Annotated[
    int | None, typer.Option(help="From 0, the paper's planner, to 5: how hard to look for a better schedule.")
]
Heuristic = Annotated[str | None, typer.Option(help="none, mutex or resource.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, for a script.")]


def open_model(name: str, settings: list[str] | None) -> Machine:
    from daemon.machines import open_machine, parse_settings

    return open_machine(name, parse_settings(settings))


def write_output(text: str, path: Path | None, source: str = "") -> None:
    """Write to `path` or standard output, but never over the file `source` that the text was made from."""
    if path is None or str(path) == "-":
        sys.stdout.write(text)
        return
    try:
        if path.is_file() and Path(source).is_file() and path.samefile(source):
            raise InputError(f"{path}: is the input; write to another file")
        path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
