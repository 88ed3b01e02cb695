"""`sheetpath status`"""

from __future__ import annotations

from typing import Annotated

import typer

from daemon.cli.remote import SUBMIT_ADDRESS, Connect, Remote, Tls, TlsCa, TokenFile, for_each


def command(
    jobs: Annotated[
        list[str] | None, typer.Argument(help="Jobs by name. With none, the whole machine is shown.")
    ] = None,
    raw: Annotated[bool, typer.Option("--raw", help="Print STATE lines, for a script.")] = False,
    connect: Connect = SUBMIT_ADDRESS,
    token_file: TokenFile = None,
    tls: Tls = False,
    tls_ca: TlsCa = None,
) -> None:
    """Show the state of the machine or of jobs: why they stand, and what you can do about it."""
    from daemon.cli.listings import job_status, overview
    from daemon.text.job_display import JobDisplay
    from protocol import encode
    from protocol import messages as m
    from protocol.client import Client

    async def show_job(client: Client, job: str) -> None:
        state = await client.status(job)
        print(encode(state).decode().rstrip() if raw else "\n".join(job_status(state)))
        if state.spoiled and not raw:
            # The events follow the OK, so only the next reply shows that all have come.
            await client.request(m.Watch(job))
            await client.status(job)

    async def show_machine(client: Client) -> None:
        queues = await client.queues()
        if raw:
            print(encode(queues).decode().rstrip())
            return
        chores = (await client.forecast())[1] if queues.chore_in is not None else ()
        print(overview(queues, await client.jobs(), *await client.levels(), chores))

    def tell(event: m.Event) -> None:
        if isinstance(event, m.Spoiled):
            JobDisplay().event(event)

    remote = Remote(connect, token_file, tls, tls_ca)
    remote.call(lambda client: for_each(client, jobs, show_job) if jobs else show_machine(client), tell)
