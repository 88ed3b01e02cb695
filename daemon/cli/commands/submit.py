"""`sheetpath submit`"""

from __future__ import annotations

from typing import Annotated

import typer

from daemon.cli.remote import SUBMIT_ADDRESS, Connect, Remote, Tls, TlsCa, TokenFile


def command(
    jobs: Annotated[list[str], typer.Argument(help="Job files, - for standard input, or shorthand: 10sc, 1sc+4dm.")],
    name: Annotated[str | None, typer.Option(help="The job's name. Several jobs become NAME-1, NAME-2, ...")] = None,
    tray: Annotated[str | None, typer.Option(help="The tray to end on.")] = None,
    engines: Annotated[str | None, typer.Option(help="The engines that may print, with commas.")] = None,
    max_delta_e: Annotated[
        str | None, typer.Option(metavar="NUMBER", help="The greatest colour distance between facing pages.")
    ] = None,
    jam: Annotated[str | None, typer.Option(help="What later sheets do after a jam: purge or hold.")] = None,
    objective: Annotated[str | None, typer.Option(help="Tiers as cost,time or weights as time=1,cost=0.002.")] = None,
    wait: Annotated[bool, typer.Option(help="Follow the jobs to their end.")] = True,
    patience: Annotated[float, typer.Option(min=0, help="Seconds for which the daemon may be away or busy.")] = 120,
    connect: Connect = SUBMIT_ADDRESS,
    token_file: TokenFile = None,
    tls: Tls = False,
    tls_ca: TlsCa = None,
) -> None:
    """Send jobs to the daemon, a sheet of each in turn, and show their progress."""
    from daemon.cli.progress import Board
    from daemon.cli.submission import prepare, submit

    options = {"tray": tray, "engines": engines, "max_delta_e": max_delta_e, "jam": jam, "objective": objective}
    prepared, board = prepare(jobs, name, options), Board()
    remote = Remote(connect, token_file, tls, tls_ca)
    remote.call(lambda client: submit(client, prepared, board, wait), board.event, patience)
