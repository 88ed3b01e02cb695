"""A submitter's connection with no socket, so that the console's and the printer's requests go the usual way."""

from __future__ import annotations

import asyncio
from collections.abc import Callable, Sequence

from daemon.core import Core
from daemon.host.clock import local_now
from protocol import ProtocolError, decode_to_submitter, encode
from protocol import messages as m


class LocalSubmitter:
    name = "console"
    unread = 0

    def __init__(self, core: Core, wake: Callable[[], None]) -> None:
        self._wake = wake
        self._replies: list[m.Reply] = []
        self._stirred = asyncio.Event()
        self._closed = False
        self._conversation = core.open_submitter(self, local_now(), operator=True)

    async def ask(self, requests: Sequence[m.Request]) -> None:
        """Wait until all are answered, and raise the first ERROR as a `ProtocolError`."""
        self._replies.clear()
        self._conversation.receive(b"".join(map(encode, requests)), local_now())
        self._wake()
        while len(self._replies) < len(requests) and not self._closed:
            self._stirred.clear()
            await self._stirred.wait()
        for reply in self._replies:
            if isinstance(reply, m.Error):
                raise ProtocolError(reply.code, reply.message)
        if len(self._replies) < len(requests):
            raise ProtocolError("busy", "the daemon is stopping")

    def send(self, data: bytes) -> None:
        self._replies += [reply for reply in map(decode_to_submitter, data.splitlines()) if isinstance(reply, m.Reply)]
        self._stirred.set()

    def listen(self, wanted: bool) -> None:
        """`ask` waits for its replies, so no more than one batch is ever held."""

    def close(self) -> None:
        self._closed = True
        self._stirred.set()

    def __enter__(self) -> LocalSubmitter:
        return self

    def __exit__(self, *_: object) -> None:
        self._conversation.lost(local_now())
        self._wake()
