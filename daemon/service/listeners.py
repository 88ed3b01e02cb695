"""The three listening ports. Each new connection gets the TLS settings that are in force at that moment."""

from __future__ import annotations

import asyncio
import errno
import os
import socket
import ssl
from collections.abc import Callable
from functools import partial
from typing import cast

import structlog
from aiohttp import web

from daemon.service.configuration import Configuration
from daemon.settings import Address
from planner.errors import SheetpathError

_log = structlog.get_logger()

Factory = Callable[[], asyncio.Protocol]

_NOT_TLS = ("WRONG_VERSION_NUMBER", "HTTP_REQUEST")


class Listeners:
    """Handshakes are made here, since a server with `ssl=` keeps its first certificate and hides each failure."""

    def __init__(self, configuration: Callable[[], Configuration]) -> None:
        self._configuration = configuration
        self._servers: list[asyncio.Server] = []
        self._handshakes: dict[asyncio.Task[None], None] = {}
        """Oldest first."""
        self.addresses: dict[str, Address] = {}

    async def open(self, port: str, factory: Factory) -> None:
        address = getattr(self._configuration().settings.listen, port)
        try:
            server = await asyncio.get_running_loop().create_server(
                partial(self._accept, port, factory), address.host, address.port
            )
        except OSError as error:
            # The loop's own text repeats the address. A name that does not resolve has a negative number.
            cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror or error
            mend = "stop what is using it, or give" if error.errno == errno.EADDRINUSE else "give"
            raise SheetpathError(
                f"listen.{port}: cannot listen on {address}: {cause}; {mend} another address with --{port}"
            ) from None
        self._servers.append(server)
        self.addresses[port] = Address(address.host, server.sockets[0].getsockname()[1])

    def close(self) -> None:
        for server in self._servers:
            server.close()
        for handshake in self._handshakes:
            handshake.cancel()

    def _accept(self, port: str, factory: Factory) -> asyncio.Protocol:
        now = self._configuration()
        if now.tls is None or port not in now.settings.tls.ports:
            return factory()
        return _HandOver(partial(self._begin_handshake, port, factory, now))

    def _begin_handshake(self, port: str, factory: Factory, now: Configuration, channel: socket.socket) -> None:
        # The oldest gives way, so that silent callers cannot use up the file descriptors.
        if len(self._handshakes) >= now.settings.limits.connections:
            oldest = next(iter(self._handshakes))
            oldest.cancel()
            del self._handshakes[oldest]
        task = asyncio.create_task(_shake_hands(port, factory, now, channel))
        self._handshakes[task] = None
        task.add_done_callback(lambda _: self._handshakes.pop(task, None))


class _HandOver(asyncio.Protocol):
    """Takes a new connection's socket from the loop, before any of its bytes is read."""

    def __init__(self, take: Callable[[socket.socket], None]) -> None:
        self._take = take

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        try:
            self._take(transport.get_extra_info("socket").dup())
        finally:
            cast(asyncio.Transport, transport).abort()


async def _shake_hands(port: str, factory: Factory, now: Configuration, channel: socket.socket) -> None:
    peer = ""
    seconds = now.settings.timeouts.greeting / 1e6
    try:
        peer = ":".join(map(str, channel.getpeername()[:2]))
        await asyncio.get_running_loop().connect_accepted_socket(
            factory, channel, ssl=now.tls, ssl_handshake_timeout=seconds
        )
    except OSError as error:
        cause = str(error) or "the peer hung up; it may not trust the certificate"
        if isinstance(error, ssl.SSLError) and error.reason in _NOT_TLS:
            cause = "the peer does not use TLS; turn it on there, or take this port out of tls.ports"
        _log.warning("TLS handshake failed", port=port, peer=peer, cause=cause)


def admit(server: web.Server, limit: int) -> asyncio.Protocol:
    """The oldest connection gives way, so idle ones can neither use up file descriptors nor shut out a scrape."""
    if len(connections := server.connections) >= limit:
        for connection in connections[: len(connections) - limit + 1]:
            connection.force_close()
    return server()
