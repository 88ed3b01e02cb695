"""Run a simulated controller against a daemon, over TCP and in real time."""

from __future__ import annotations

import asyncio
import ssl
from collections.abc import Callable

from daemon.host.clock import local_now
from daemon.simulator.controller import Controller
from daemon.simulator.simulated_operator import SimulatedOperator
from planner.errors import SheetpathError
from protocol import ProtocolError, messages
from protocol.client import Client
from protocol.kit.tcp import Driver
from protocol.values import MAX_LISTED

__all__ = ["run"]

_OPERATOR_SECONDS = 0.2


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

    def unreachable(error: OSError) -> None:
        if isinstance(error, ssl.SSLError):
            raise SheetpathError(f"TLS with {host}:{port} failed: {error}") from None
        tell(f"waiting for a daemon at {host}:{port}")

    await Driver(controller, local_now, look).run(host, port, tls, unreachable)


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
