"""A daemon's HTTP port, as its clients see it."""

from __future__ import annotations

import ssl
from typing import NamedTuple

import aiohttp

_CONNECT_SECONDS = 10


class HttpPort(NamedTuple):
    url: str
    """Its scheme, host and port."""
    token: str | None = None
    tls: ssl.SSLContext | None = None

    def session(self, silence: float | None) -> aiohttp.ClientSession:
        """A request fails after so many seconds with no answer. No proxy is used."""
        return aiohttp.ClientSession(
            self.url,
            connector=aiohttp.TCPConnector(ssl=self.tls or True),
            headers={"Authorization": f"Bearer {self.token}"} if self.token else None,
            timeout=aiohttp.ClientTimeout(sock_connect=_CONNECT_SECONDS, sock_read=silence),
        )
