"""The commands for whoever stands at the machine."""

from __future__ import annotations

import asyncio
from datetime import datetime
from typing import Annotated

import typer

from daemon.cli.options import AsJson
from daemon.cli.remote import Remote, calls_daemon
from daemon.text.counts import count_of
from planner.errors import InputError
from protocol import messages as m
from protocol.client import Client

_PATIENCE = 5
_POLL = 0.1
"""Seconds to wait for a forecast that knows of the latest changes, and between two questions for it."""
TrayNames = Annotated[list[str], typer.Argument(help="Trays by name, as `status` lists them.")]


@calls_daemon
def forecast_command(remote: Remote, as_json: AsJson = False) -> None:
    """Show what to load and empty by when, and when each job will start and end."""
    from daemon.cli.forecast_listing import ForecastListing

    async def ask(client: Client) -> ForecastListing:
        for _ in range(round(_PATIENCE / _POLL)):
            state, chores = await client.forecast()
            if not state.stale:
                break
            await asyncio.sleep(_POLL)
        return ForecastListing(state, chores, await client.queues(), await client.jobs(), *await client.levels())

    listing = remote.call(ask)
    print(listing.json() if as_json else listing.text(datetime.now()))


@calls_daemon
def load_command(
    remote: Remote,
    feeder: Annotated[str, typer.Argument(help="A feeder by name, as `status` lists it.")],
    sheets: Annotated[
        int | None, typer.Option(min=0, help="How many sheets lie in it now, old and new together.")
    ] = None,
    stock: Annotated[str | None, typer.Option(help="The paper that it holds now. Default: the same as before.")] = None,
) -> None:
    """Say what paper lies in a feeder, such as: load drawer1 --stock plain --sheets 500"""
    if sheets is None and stock is None:
        raise InputError(f"say what lies in {feeder} now, with --sheets, --stock or both")
    parts = ([] if sheets is None else [count_of(sheets, "sheet")]) + ([] if stock is None else [stock])
    words = f"{feeder}: holds {' of '.join(parts)}"
    remote.order({m.Feeder(feeder, stock, sheets): words})


@calls_daemon
def empty_command(
    remote: Remote,
    trays: TrayNames,
    left: Annotated[int, typer.Option(min=0, metavar="SHEETS", help="How many sheets still lie there.")] = 0,
) -> None:
    """Say that you have emptied trays. Loose sheets in their finishers stay, and their sets go on."""
    words = f"holds {count_of(left, 'sheet')}" if left else "empty"
    remote.order({m.Tray(tray, left, finisher=False): f"{tray}: {words}" for tray in trays})


@calls_daemon
def clear_command(remote: Remote, trays: TrayNames) -> None:
    """Say that you have taken all loose sheets out of the trays' finishers. Their sets are made again."""
    remote.order({m.Finisher(tray, 0): f"{tray}: its finisher is clear" for tray in trays})


@calls_daemon
def pause_command(remote: Remote) -> None:
    """Stop feeding. Sheets in flight run to their trays. To stop only some jobs, see `hold`."""
    remote.order({m.Pause(): "feeding is paused"})


@calls_daemon
def resume_command(remote: Remote) -> None:
    """Start feeding again after a pause. For a held job, see `release`."""
    remote.order({m.Resume(): "feeding is on"})


@calls_daemon
def unload_command(
    remote: Remote,
    trays: TrayNames,
    left: Annotated[
        int,
        typer.Option(
            min=0,
            metavar="SHEETS",
            help="How many sheets still lie there. Only with 0 does a finisher count as cleared.",
        ),
    ] = 0,
) -> None:
    """Use `empty` for a tray, and `clear` for its finisher. This says both at once."""
    words = f"holds {count_of(left, 'sheet')}" if left else "empty"
    remote.order({m.Tray(tray, left): f"{tray}: {words}" for tray in trays})
