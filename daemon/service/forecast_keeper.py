"""Keep the core's forecast fresh, by way of the forecasting process."""

from __future__ import annotations

import asyncio
import os
import socket
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import msgspec
import structlog

from daemon.core import Core
from daemon.host.priority import lower_priority
from daemon.logs.streams import log_output
from daemon.worker.forecasting import TRIAL_SECONDS, ForecastBasis, ForecastReply
from daemon.worker.frames import Frames, frame

_log = structlog.get_logger()

_LEAST_REST, _MOST_REST = 0.5, 2
"""Seconds from one forecast to the next. The longer the last one took, the longer the rest."""
_LONGEST_ANSWER = 300
"""Seconds. A trial on a large machine, on a busy host, can take a good part of this."""
_AFTER_FAILURE = 10
"""Seconds before a process that failed is replaced."""


class ForecastKeeper:
    """Printing does not depend on it. If the process fails, there are no times until another has made a forecast."""

    def __init__(self, core: Core, journal: Path) -> None:
        self._core = core
        self._journal = os.fsencode(journal)
        self._due = asyncio.Event()

    def look(self) -> None:
        """Call this whenever the core may have changed."""
        if self._core.forecasts.due:
            self._due.set()

    async def run(self) -> None:
        """Until it is cancelled. No process starts before there is something to forecast."""
        while True:
            await self._due.wait()
            self._due.clear()
            forecasts = self._core.forecasts
            if forecasts.show_if_blank():
                continue
            try:
                with _process() as link:
                    await self._converse(link)
            except (OSError, EOFError) as error:
                _log.error("the forecast failed; it will be tried again", cause=str(error) or "no answer")
                self._core.forecasts.show(None)
                await asyncio.sleep(_AFTER_FAILURE)
            self._due.set()

    async def _converse(self, link: socket.socket) -> None:
        """Returns if the machine has been replaced."""
        loop = asyncio.get_running_loop()
        forecasts = self._core.forecasts
        basis = ForecastBasis(forecasts.machine, forecasts.policy, self._journal)
        await loop.sock_sendall(link, frame(basis))
        while (forecasts := self._core.forecasts).machine is basis.machine:
            self._due.clear()
            began = loop.time()
            async with asyncio.timeout(_LONGEST_ANSWER):
                await loop.sock_sendall(link, frame(forecasts.situation()))
                reply = await _receive(link)
            forecasts.show(reply.forecast)
            await asyncio.sleep(min(_LEAST_REST + loop.time() - began, _MOST_REST))
            with suppress(TimeoutError):
                async with asyncio.timeout(2 * TRIAL_SECONDS if reply.rough else None):
                    await self._due.wait()


@contextmanager
def _process() -> Iterator[socket.socket]:
    ours, theirs = socket.socketpair()
    output, their_output = os.pipe()
    log_output(output, "output of the forecasting process")
    with ours:
        with theirs, os.fdopen(their_output, "wb") as log:
            # In a group of its own, it is spared the signals that a terminal means for the daemon.
            command = [sys.executable, "-P", "-m", "daemon.worker.forecasting"]
            process = subprocess.Popen(command, stdin=theirs.fileno(), stdout=log, stderr=log, process_group=0)
        try:
            lower_priority(process.pid)
            ours.setblocking(False)
            yield ours
        finally:
            process.kill()
            # With its low priority, it may take a while to go. The event loop must not wait for that.
            asyncio.get_running_loop().run_in_executor(None, process.wait)


async def _receive(link: socket.socket) -> ForecastReply:
    frames = Frames()
    while (body := next(iter(frames), None)) is None:
        if not (data := await asyncio.get_running_loop().sock_recv(link, 1 << 20)):
            raise EOFError("its process has ended")
        frames.feed(data)
    return msgspec.msgpack.decode(body, type=ForecastReply)
