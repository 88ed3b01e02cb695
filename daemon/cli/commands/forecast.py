"""`sheetpath forecast`"""

from __future__ import annotations

from typing import Annotated

import typer

from daemon.cli.remote import SUBMIT_ADDRESS, Connect, Remote, Tls, TlsCa, TokenFile

_PATIENCE, _POLL = 5, 0.1
"""Seconds to wait for a forecast that knows of the latest changes, and between two questions for it."""


def command(
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, for a script.")] = False,
    connect: Connect = SUBMIT_ADDRESS,
    token_file: TokenFile = None,
    tls: Tls = False,
    tls_ca: TlsCa = None,
) -> None:
    """Show what to load and empty by when, and when each job will start and end."""
    import asyncio
    from datetime import datetime

    from daemon.cli.forecast_listing import ForecastListing
    from protocol.client import Client

    async def ask(client: Client) -> ForecastListing:
        for _ in range(round(_PATIENCE / _POLL)):
            state, chores = await client.forecast()
            if not state.stale:
                break
            await asyncio.sleep(_POLL)
        return ForecastListing(state, chores, await client.queues(), await client.jobs(), *await client.levels())

    listing = Remote(connect, token_file, tls, tls_ca).call(ask)
    print(listing.json() if as_json else listing.text(datetime.now()))
