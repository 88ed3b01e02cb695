"""Fetch faces from the daemon's HTTP port, and from nowhere else."""

from __future__ import annotations

import asyncio
import itertools
import os
from collections.abc import Collection
from pathlib import Path

import aiohttp

from daemon.documents.spool.queue_link import FACE_PATTERN
from daemon.ports.http_port import HttpPort

_AT_ONCE = 2
_TRIES = 10
_RETRY_SECONDS = 1
"""So a daemon may restart meanwhile."""
_SILENCE_SECONDS = 150
"""More than the daemon allows for drawing a face, by default."""

Image = tuple[str, str]
"""A job, and the name of one of its images."""


class Fetcher:
    """All copies of a sheet share one file."""

    def __init__(self, port: HttpPort, folder: Path) -> None:
        self._session = port.session(_SILENCE_SECONDS)
        self._folder = folder
        self._turns = asyncio.Semaphore(_AT_ONCE)
        self._numbers = itertools.count()
        self.fetches: dict[Image, asyncio.Task[bytes | str]] = {}
        """Each gives the path of a file, or the cause why there is none."""

    def want(self, job: str, name: str | None) -> None:
        """Any submitter can name an image, so only the printer's own paths are followed."""
        if name and (job, name) not in self.fetches and FACE_PATTERN.fullmatch(name):
            self.fetches[job, name] = asyncio.create_task(self._fetch(name))

    def keep_only(self, needed: Collection[Image]) -> None:
        for image, fetch in list(self.fetches.items()):
            if image not in needed and fetch.done():
                del self.fetches[image]
                if isinstance(path := fetch.result(), bytes):
                    Path(os.fsdecode(path)).unlink(missing_ok=True)

    async def aclose(self) -> None:
        for fetch in self.fetches.values():
            fetch.cancel()
        await asyncio.gather(*self.fetches.values(), return_exceptions=True)
        await self._session.close()

    async def _fetch(self, name: str) -> bytes | str:
        path = self._folder / f"{next(self._numbers)}.pdf"
        for _ in range(_TRIES):
            try:
                async with self._turns, self._session.get(name, allow_redirects=False) as response:
                    body = await response.read()
                if response.status == 200:
                    await asyncio.to_thread(path.write_bytes, body)
                    return os.fsencode(path)
                cause = f"{response.status} {body[:200].decode(errors='replace').strip()}"
                if response.status != 503:
                    break
            except (aiohttp.ClientError, OSError) as error:
                cause = str(error) or type(error).__name__
            await asyncio.sleep(_RETRY_SECONDS)
        return cause
