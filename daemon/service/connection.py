"""One TCP connection, between asyncio and the core."""

from __future__ import annotations

import asyncio
import socket
from collections.abc import Callable
from contextlib import suppress
from typing import cast

from daemon.core import Conversation, Peer
from daemon.host.clock import local_now

_LINGER_SECONDS = 2
"""How long a peer has to read our last words before its connection is cut."""
# A peer that vanished without a word frees its place after about two minutes.
_KEEPALIVE = {socket.TCP_KEEPIDLE: 60, socket.TCP_KEEPINTVL: 15, socket.TCP_KEEPCNT: 4}


class Connection(asyncio.Protocol):
    _transport: asyncio.Transport
    _conversation: Conversation

    def __init__(self, begin: Callable[[Peer, int], Conversation], wake: Callable[[], None]) -> None:
        self._begin = begin
        self._wake = wake
        self.name = ""
        self._closed = self._silent = False

    @property
    def unread(self) -> int:
        return 0 if self._closed else self._transport.get_write_buffer_size()

    def send(self, data: bytes) -> None:
        if self._open:
            self._transport.write(data)

    def listen(self, wanted: bool) -> None:
        if self._open and not self._silent:
            (self._transport.resume_reading if wanted else self._transport.pause_reading)()

    def close(self) -> None:
        if not self._open:
            return
        self.listen(True)
        self._closed = True
        # Closing a socket with input unread resets it, and the peer might never see why it was turned away.
        if self._transport.can_write_eof() and not self._silent:
            self._transport.write_eof()
        else:
            self._transport.close()
        asyncio.get_running_loop().call_later(_LINGER_SECONDS, self._transport.abort)

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self.name = ":".join(map(str, (transport.get_extra_info("peername") or ())[:2]))
        with suppress(OSError):
            channel = transport.get_extra_info("socket")
            channel.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
            for option, value in _KEEPALIVE.items():
                channel.setsockopt(socket.IPPROTO_TCP, option, value)
        self._conversation = self._begin(self, local_now())
        self._wake()

    def data_received(self, data: bytes) -> None:
        if not self._closed:
            self._conversation.receive(data, local_now())
            self._wake()

    def eof_received(self) -> bool:
        """Stay open for the replies that are due. TLS has no half-closed state."""
        self._silent = True
        if self._closed or not self._transport.can_write_eof():
            return False
        self._conversation.receive_end(local_now())
        self._wake()
        return True

    def resume_writing(self) -> None:
        self._wake()

    def connection_lost(self, exc: Exception | None) -> None:
        self._closed = True
        self._conversation.lost(local_now())
        self._wake()

    @property
    def _open(self) -> bool:
        return not (self._closed or self._transport.is_closing())
