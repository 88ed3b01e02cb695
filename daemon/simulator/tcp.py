"""Run a simulated controller against a daemon, over TCP and in real time."""

from __future__ import annotations

import asyncio
import ssl
from collections.abc import Callable
from contextlib import suppress

from daemon.host.clock import local_now
from daemon.simulator.controller import Controller
from daemon.simulator.simulated_operator import SimulatedOperator
from planner.errors import SheetpathError
from protocol import ProtocolError, messages
from protocol.client import Client
from protocol.values import MAX_LISTED

__all__ = ["run"]

_CONNECT_SECONDS = 5
_OPERATOR_SECONDS = 0.2
_LOOK_SECONDS = 0.02
"""Another task may call `inject` at any time, so no sleep is longer than this."""


async def run(
    controller: Controller,
    host: str,
    port: int,
    tls: ssl.SSLContext | None = None,
    tell: Callable[[str], None] = lambda _: None,
    look: Callable[[], None] = lambda: None,
) -> None:
    """Runs until it is cancelled, or the daemon breaks a rule. The controller's `now` is `local_now()`.

    `look` is called whenever the machine may have changed.
    """
    waiting = False
    while True:
        controller.advance(local_now())
        look()
        if not controller.wants_connection(local_now()):
            await asyncio.sleep(_until_due(controller))
            continue
        try:
            async with asyncio.timeout(_CONNECT_SECONDS):
                reader, writer = await asyncio.open_connection(host, port, ssl=tls)
        except ssl.SSLError as error:
            raise SheetpathError(f"TLS with {host}:{port} failed: {error}") from None
        except OSError:
            if not waiting:
                tell(f"waiting for a daemon at {host}:{port}")
            waiting = True
        else:
            waiting = False
            try:
                await _converse(controller, reader, writer, look)
            finally:
                writer.close()
        controller.disconnected(local_now())


async def play_operator(
    controller: Controller, operator: SimulatedOperator, open_client: Callable[[], Client], tell: Callable[[str], None]
) -> None:
    """Runs until it is cancelled. The client is for the daemon's submitter port, where the jobs' reasons are."""

    async def work(jobs: list[messages.JobState]) -> None:
        controller.advance(local_now())
        operator.adopt(controller.machine)
        now = controller.elapsed
        for chore in operator.due([*operator.read(jobs, now), *operator.look()], now):
            tell(f"the operator {f'loads {chore.module}' if chore.kind == 'load' else f'unloads {chore.tray}'}")
            controller.inject(chore, local_now())
        await asyncio.sleep(_OPERATOR_SECONDS)

    complained = False
    while True:
        try:
            async with open_client() as client:
                while True:
                    await work(await client.jobs(limit=MAX_LISTED))
                    complained = False
        except ProtocolError as error:
            raise SheetpathError(f"the operator cannot list the jobs: {error.message}; see --submit") from None
        except ConnectionError as error:
            # While the whole daemon is away, --submit is not to blame.
            if controller.connected and not complained:
                tell(f"the operator cannot list the jobs: {error}; see --submit")
                complained = True
            await work([])


async def _converse(
    controller: Controller, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, look: Callable[[], None]
) -> None:
    controller.connect(local_now())
    # One read stays pending across wake-ups, so that a timer never competes with data.
    reading = asyncio.ensure_future(_read(reader))
    try:
        while controller.connected:
            writer.write(controller.take_output())
            look()
            await asyncio.wait([reading], timeout=_until_due(controller))
            if not reading.done():
                controller.advance(local_now())
            elif data := reading.result():
                controller.receive(data, local_now())
                reading = asyncio.ensure_future(_read(reader))
            else:
                return
        writer.write(controller.take_output())
    finally:
        reading.cancel()


async def _read(reader: asyncio.StreamReader) -> bytes:
    with suppress(OSError):
        return await reader.read(1 << 16)
    return b""


def _until_due(controller: Controller) -> float:
    return min(max(controller.wake_at - local_now(), 0) / 1e6, _LOOK_SECONDS)
