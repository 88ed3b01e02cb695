"""Connect a controller to a daemon, over TCP and in real time."""

from __future__ import annotations

import asyncio
import ssl
from collections.abc import Callable
from contextlib import suppress
from typing import Protocol

from .controller import Controller

_CONNECT_SECONDS = 5
_TICK_SECONDS = 0.001
"""While a connection is being made, `wake_at` only says that one is due. Steps must start on time all the same."""
_LOOK_SECONDS = 0.02
"""Another task may give the controller news at any time, so no sleep is longer than this."""

_Streams = tuple[asyncio.StreamReader, asyncio.StreamWriter]


class Driven(Protocol):
    """A controller with no socket. `Controller` describes these."""

    @property
    def connected(self) -> bool: ...
    @property
    def wake_at(self) -> int: ...
    def wants_connection(self, now: int) -> bool: ...
    def connect(self, now: int) -> None: ...
    def disconnected(self, now: int) -> None: ...
    def receive(self, data: bytes, now: int) -> None: ...
    def advance(self, now: int) -> None: ...
    def take_output(self) -> bytes: ...


async def run(
    controller: Controller, host: str = "127.0.0.1", port: int = 7411, tls: ssl.SSLContext | None = None
) -> None:
    """Runs until it is cancelled, or one of the controller's own methods raises. Steps go on while the link is down."""

    def unreachable(error: OSError) -> None:
        controller.tell(f"waiting for a daemon at {host}:{port}: {str(error) or 'no answer'}")

    await Driver(controller, controller.clock).run(host, port, tls, unreachable)


class Driver:
    def __init__(self, controller: Driven, clock: Callable[[], int], look: Callable[[], None] = lambda: None) -> None:
        """`look` is called whenever the controller may have changed."""
        self._controller = controller
        self._clock = clock
        self._look = look

    async def run(
        self, host: str, port: int, tls: ssl.SSLContext | None, unreachable: Callable[[OSError], None]
    ) -> None:
        """`unreachable` hears why no connection can be made, once for each kind of error in a row."""
        controller = self._controller
        failure = None
        while True:
            self._advance()
            if not controller.wants_connection(self._clock()):
                await asyncio.sleep(self._until_due())
                continue
            opening = asyncio.ensure_future(_open(host, port, tls))
            try:
                while not opening.done():
                    await asyncio.wait([opening], timeout=_TICK_SECONDS)
                    self._advance()
            finally:
                opening.cancel()
            if isinstance(opened := opening.result(), OSError):
                if type(opened) is not failure:
                    unreachable(opened)
                failure = type(opened)
            else:
                failure = None
                await self._converse(*opened)
            controller.disconnected(self._clock())

    async def _converse(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        controller = self._controller
        # One read stays pending across wake-ups, so that a timer never competes with data.
        reading = asyncio.ensure_future(_read(reader))
        try:
            controller.connect(self._clock())
            while controller.connected:
                writer.write(controller.take_output())
                self._look()
                await asyncio.wait([reading], timeout=self._until_due())
                if not reading.done():
                    controller.advance(self._clock())
                elif data := reading.result():
                    controller.receive(data, self._clock())
                    reading = asyncio.ensure_future(_read(reader))
                else:
                    return
            writer.write(controller.take_output())
        finally:
            reading.cancel()
            writer.close()

    def _advance(self) -> None:
        self._controller.advance(self._clock())
        self._look()

    def _until_due(self) -> float:
        return min(max(self._controller.wake_at - self._clock(), 0) / 1e6, _LOOK_SECONDS)


async def _open(host: str, port: int, tls: ssl.SSLContext | None) -> _Streams | OSError:
    try:
        async with asyncio.timeout(_CONNECT_SECONDS):
            return await asyncio.open_connection(host, port, ssl=tls)
    except OSError as error:
        return error


async def _read(reader: asyncio.StreamReader) -> bytes:
    with suppress(OSError):
        return await reader.read(1 << 16)
    return b""
