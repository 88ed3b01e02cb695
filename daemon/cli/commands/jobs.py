"""`sheetpath jobs`"""

from __future__ import annotations

from typing import Annotated

import typer

from daemon.cli.remote import SUBMIT_ADDRESS, Connect, Remote, Tls, TlsCa, TokenFile


def command(
    history: Annotated[int, typer.Option(min=0, metavar="JOBS", help="How many finished jobs to list.")] = 10,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, for a script.")] = False,
    connect: Connect = SUBMIT_ADDRESS,
    token_file: TokenFile = None,
    tls: Tls = False,
    tls_ca: TlsCa = None,
) -> None:
    """List the open jobs in running order, and those that finished last."""
    from daemon.cli.listings import jobs_json, jobs_table
    from protocol.client import Client
    from protocol.messages import JobState

    async def ask(client: Client) -> tuple[list[JobState], list[JobState]]:
        queue = await client.jobs()
        finished = await client.jobs(finished=True, limit=history)
        # A job may have finished between the two questions.
        over = {state.job for state in finished}
        return [state for state in queue if state.job not in over], finished

    print((jobs_json if as_json else jobs_table)(*Remote(connect, token_file, tls, tls_ca).call(ask)))
