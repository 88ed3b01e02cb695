"""`sheetpath load`"""

from __future__ import annotations

from typing import Annotated

import typer

from daemon.cli.remote import SUBMIT_ADDRESS, Connect, Remote, Tls, TlsCa, TokenFile
from daemon.text.job_wording import count_of
from planner.errors import InputError
from protocol.messages import Feeder


def command(
    feeder: Annotated[str, typer.Argument(help="A feeder by name, as `status` lists it.")],
    sheets: Annotated[
        int | None, typer.Option(min=0, help="How many sheets lie in it now, old and new together.")
    ] = None,
    stock: Annotated[str | None, typer.Option(help="The paper that it holds now. Default: the same as before.")] = None,
    connect: Connect = SUBMIT_ADDRESS,
    token_file: TokenFile = None,
    tls: Tls = False,
    tls_ca: TlsCa = None,
) -> None:
    """Say what paper lies in a feeder, such as: load drawer1 --stock plain --sheets 500"""
    if sheets is None and stock is None:
        raise InputError(f"say what lies in {feeder} now, with --sheets, --stock or both")
    parts = ([] if sheets is None else [count_of(sheets, "sheet")]) + ([] if stock is None else [stock])
    words = f"{feeder}: holds {' of '.join(parts)}"
    Remote(connect, token_file, tls, tls_ca).order({Feeder(feeder, stock, sheets): words})
