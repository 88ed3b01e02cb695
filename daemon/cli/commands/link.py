"""The commands for whoever connects a controller."""

from __future__ import annotations

import asyncio
from datetime import datetime, timedelta
from typing import Annotated

import typer

from daemon.cli.remote import Remote, calls_daemon
from daemon.text.counts import count_of
from protocol import messages as m
from protocol.client import Client
from protocol.values import printable

_POLL = 0.2
"""Seconds between two questions for new lines."""
_SPEAKERS = {"in": "C:", "out": "D:", "link": "--"}


@calls_daemon
def trace_command(
    remote: Remote,
    on: Annotated[
        bool | None, typer.Option("--on/--off", help="Start or stop keeping lines.", show_default=False)
    ] = None,
    follow: Annotated[bool, typer.Option("--follow", "-f", help="Go on showing new lines, until Ctrl-C.")] = False,
) -> None:
    """Show the latest lines between the daemon (D) and the controller (C). Switch this on first, with --on."""
    if on is not None:
        remote.order({m.Trace(on): f"the trace is {'on' if on else 'off'}"})
    if on is None or follow:
        remote.call(lambda client: _show(client, follow))


async def _show(client: Client, follow: bool) -> None:
    state, lines = await client.trace()
    if not state.on:
        typer.echo("the trace is off; switch it on with `sheetpath trace --on`", err=True)
    end = state.last
    shown = 0
    while True:
        now = datetime.now()
        for line in lines:
            if missed := line.number - shown - 1:
                print(f"({count_of(missed, 'line')} dropped to make room)")
            shown = line.number
            print(_text(line, now), flush=follow)
        if not follow and (shown >= end or not lines):
            return
        if not lines:
            await asyncio.sleep(_POLL)
        was_on = state.on
        state, lines = await client.trace(after=shown)
        if was_on and not state.on:
            typer.echo("the trace is off, as it is after a restart of the daemon", err=True)
        if state.last < shown:
            shown = 0


def _text(line: m.TracedLine, now: datetime) -> str:
    time = (now - timedelta(microseconds=line.age)).time().isoformat("milliseconds")
    return printable(f"{time} {line.at} {line.peer} {_SPEAKERS[line.way]} {line.text}")
