"""Start the worker process, and talk to it."""

from __future__ import annotations

import asyncio
import os
import signal
import socket
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

import msgspec

from daemon.logs.streams import log_output
from daemon.worker.frames import Frames, frame
from daemon.worker.messages import Batch, Order
from planner.model import Machine

_BATCHES = msgspec.msgpack.Decoder(list[Batch])
_DAEMONS_SIGNALS = (signal.SIGHUP, signal.SIGINT, signal.SIGTERM)
"""A signal to the whole group is meant for the daemon, which needs its worker to reload or stop."""
_LAST_WORDS_SECONDS = 0.2
"""How long a dead worker's output may take to reach the log. Its pipe has closed, so this hardly waits."""


class Worker(asyncio.Protocol):
    """The process starts at once, and loads its modules while the daemon does the same."""

    _transport: asyncio.Transport
    _deliver: Callable[[list[Batch]], None]

    def __init__(self) -> None:
        self._socket, theirs = socket.socketpair()
        output, their_output = os.pipe()
        self._output = log_output(output, "output of the planner worker")
        # The child inherits the mask, so that these cannot end it even while it starts.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, _DAEMONS_SIGNALS)
        try:
            # The packages have common names, so -P keeps the working folder off the path.
            command = [sys.executable, "-P", "-m", "daemon.worker"]
            self._process = subprocess.Popen(command, stdin=theirs.fileno(), stdout=their_output, stderr=their_output)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
            theirs.close()
            os.close(their_output)
        self._frames = Frames()
        self._attached = False
        self.gone = False

    @property
    def pid(self) -> int:
        return self._process.pid

    async def attach(self, machine: Machine, journal: Path, deliver: Callable[[list[Batch]], None]) -> None:
        """`deliver` is also called, with no batches, when the worker is `gone`."""
        self._deliver = deliver
        self._transport, _ = await asyncio.get_running_loop().create_unix_connection(lambda: self, sock=self._socket)
        self._attached = True
        self._write((machine, os.fsencode(journal)))

    def send(self, orders: list[Order]) -> None:
        if orders:
            self._write(orders)

    def end(self) -> int:
        """Returns the exit status. The worker holds nothing that a kill could lose."""
        self.gone = True
        self._process.kill()
        if self._attached:
            self._transport.abort()
        else:
            self._socket.close()
        status = self._process.wait()
        self._output.join(_LAST_WORDS_SECONDS)
        return status

    def data_received(self, data: bytes) -> None:
        self._frames.feed(data)
        self._deliver([batch for body in self._frames for batch in _BATCHES.decode(body)])

    def connection_lost(self, exc: Exception | None) -> None:
        if not self.gone:
            self.gone = True
            self._deliver([])

    def _write(self, value: object) -> None:
        if not self._transport.is_closing():
            self._transport.write(frame(value))
