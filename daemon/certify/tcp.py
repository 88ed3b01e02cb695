"""Run a certifier on a TCP port, in real time."""

from __future__ import annotations

import errno
import select
import socket
import struct
from contextlib import suppress
from typing import Any

from daemon.certify.certifier import Certifier
from daemon.certify.port import SECOND, Connection
from daemon.host.clock import local_now
from planner.errors import InputError

_CALLERS = 16
"""The oldest that has not said HELLO gives way, so idle callers cannot shut out the controller."""
_UNREAD = 4 << 20
_READ = 1 << 14


class Server:
    def __init__(self, host: str, port: int) -> None:
        """It listens at once."""
        self._channels: dict[socket.socket, Connection] = {}
        try:
            family, _, _, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
            self._family: int = family
            self._address: tuple[Any, ...] = address
            self._listener = self._bind()
            self._listener.listen()
        except (OSError, UnicodeError) as error:
            in_use = isinstance(error, OSError) and error.errno == errno.EADDRINUSE
            mend = "stop the daemon first, or give" if in_use else "give"
            cause = getattr(error, "strerror", None) or error
            raise InputError(f"cannot listen on {host}:{port}: {cause}; {mend} another --controller") from None
        self._address = self._listener.getsockname()
        self.port = int(self._address[1])
        self._listening = True

    def run(self, certifier: Certifier) -> None:
        """Until the certifier is done. Whatever has arrived is read before any time runs out."""
        while not certifier.done:
            self._listen(certifier.listening)
            readers = [*self._channels, *([self._listener] if self._listening else [])]
            writers = [channel for channel, connection in self._channels.items() if connection.output]
            readable, _, _ = select.select(readers, writers, [], max(0, certifier.wake_at - local_now()) / SECOND)
            for channel in readable:
                if channel is self._listener:
                    self._accept(certifier)
                else:
                    self._read(channel, certifier)
            if not readable:
                certifier.advance(local_now())
            # The port closes before the link does, or a quick controller would slip in between.
            self._listen(certifier.listening)
            for channel in list(self._channels):
                self._write(channel, certifier)

    def close(self) -> None:
        for channel in (self._listener, *self._channels):
            channel.close()

    def _bind(self) -> socket.socket:
        listener = socket.socket(self._family)
        try:
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            listener.setblocking(False)
            listener.bind(self._address)
        except OSError:
            listener.close()
            raise
        return listener

    def _listen(self, wanted: bool) -> None:
        """A socket that is bound and does not listen refuses callers, and keeps the port for later."""
        if wanted and not self._listening:
            self._listener.listen()
        elif self._listening and not wanted:
            self._listener.close()
            self._listener = self._bind()
        self._listening = wanted

    def _accept(self, certifier: Certifier) -> None:
        with suppress(OSError):
            channel, _ = self._listener.accept()
            channel.setblocking(False)
            self._channels[channel] = certifier.connect(local_now())
            channel.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        idle = [connection for connection in self._channels.values() if not connection.welcomed]
        if len(idle) > _CALLERS:
            certifier.disconnected(idle[0], local_now())
        certifier.advance(local_now())

    def _read(self, channel: socket.socket, certifier: Certifier) -> None:
        try:
            data = channel.recv(_READ)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        if data:
            certifier.receive(self._channels[channel], data, local_now())
        else:
            certifier.disconnected(self._channels[channel], local_now())

    def _write(self, channel: socket.socket, certifier: Certifier) -> None:
        connection = self._channels[channel]
        if connection.output:
            # A dead link shows at the next read, after the lines that came before its end.
            with suppress(OSError):
                del connection.output[: channel.send(connection.output)]
        if len(connection.output) > _UNREAD:
            certifier.disconnected(connection, local_now())
        if connection.closed:
            if connection.reset:
                channel.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            channel.close()
            del self._channels[channel]
