"""`sheetpath cancel`"""

from __future__ import annotations

from typing import Annotated

import typer

from daemon.cli.remote import SUBMIT_ADDRESS, Connect, Remote, Tls, TlsCa, TokenFile
from protocol.messages import Cancel


def command(
    jobs: Annotated[list[str], typer.Argument(help="Jobs by name.")],
    connect: Connect = SUBMIT_ADDRESS,
    token_file: TokenFile = None,
    tls: Tls = False,
    tls_ca: TlsCa = None,
) -> None:
    """Stop jobs. Their sheets in flight go to a purge tray where they can."""
    Remote(connect, token_file, tls, tls_ca).order({Cancel(job): f"{job}: canceled" for job in jobs})
