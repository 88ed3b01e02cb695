"""Start the worker process, and talk to it."""

from __future__ import annotations

import asyncio
import os
import socket
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

import msgspec

from daemon.worker.frames import Frames, frame
from daemon.worker.messages import Batch, Order
from planner.model import Machine

_BATCHES = msgspec.msgpack.Decoder(list[Batch])


class Worker(asyncio.Protocol):
    """The process starts at once, and loads its modules while the daemon does the same."""

    _transport: asyncio.Transport
    _deliver: Callable[[list[Batch]], None]

    def __init__(self) -> None:
        self._socket, theirs = socket.socketpair()
        with theirs:
            # The packages have common names, so -P keeps the working folder off the path.
            self._process = subprocess.Popen([sys.executable, "-P", "-m", "daemon.worker"], stdin=theirs.fileno())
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
        return self._process.wait()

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
