"""`sheetpath clear`"""

from __future__ import annotations

from typing import Annotated

import typer

from daemon.cli.remote import SUBMIT_ADDRESS, Connect, Remote, Tls, TlsCa, TokenFile
from protocol.messages import Finisher


def command(
    trays: Annotated[list[str], typer.Argument(help="Trays by name, as `status` lists them.")],
    connect: Connect = SUBMIT_ADDRESS,
    token_file: TokenFile = None,
    tls: Tls = False,
    tls_ca: TlsCa = None,
) -> None:
    """Say that you have taken all loose sheets out of the trays' finishers. Their sets are made again."""
    Remote(connect, token_file, tls, tls_ca).order(
        {Finisher(tray, 0): f"{tray}: its finisher is clear" for tray in trays}
    )
