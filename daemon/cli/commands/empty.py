"""`sheetpath empty`"""

from __future__ import annotations

from typing import Annotated

import typer

from daemon.cli.remote import SUBMIT_ADDRESS, Connect, Remote, Tls, TlsCa, TokenFile
from daemon.text.job_wording import count_of
from protocol.messages import Tray


def command(
    trays: Annotated[list[str], typer.Argument(help="Trays by name, as `status` lists them.")],
    left: Annotated[int, typer.Option(min=0, metavar="SHEETS", help="How many sheets still lie there.")] = 0,
    connect: Connect = SUBMIT_ADDRESS,
    token_file: TokenFile = None,
    tls: Tls = False,
    tls_ca: TlsCa = None,
) -> None:
    """Say that you have emptied trays. Loose sheets in their finishers stay, and their sets go on."""
    words = f"holds {count_of(left, 'sheet')}" if left else "empty"
    Remote(connect, token_file, tls, tls_ca).order(
        {Tray(tray, left, finisher=False): f"{tray}: {words}" for tray in trays}
    )
