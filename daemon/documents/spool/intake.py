"""Take in a document: store it as it arrives, within the limits, and have it checked."""

from __future__ import annotations

import asyncio
import os
import zlib
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from typing import IO, NamedTuple

from daemon.documents.pdf.questions import CountPages
from daemon.documents.refusal import IppStatus, PrintError
from daemon.documents.spool.background import Background
from daemon.documents.spool.folder import Spool, remove_leftover

COMPRESSIONS = {"none": None, "gzip": 31, "deflate": -15}
"""With zlib's `wbits` for each."""

_PIECE = 1 << 20
_LEFT_FREE = 256 << 20
"""Bytes of the disk that no document may take, since the journal needs them to go on."""
_CHECKS_AT_ONCE = 2
_TURN_SECONDS = 15
_COUNT_SECONDS = 25
"""How long an upload may wait for its check, and how long that may take. `lp` waits 60 s for the reply, and then
reports success whatever becomes of the job."""


class Upload(NamedTuple):
    path: Path
    size: int
    pages: int


class Intake:
    """`spooled` gives the bytes of the documents that jobs have. `make_room` deletes one job's, or returns False."""

    def __init__(
        self,
        spool: Spool,
        background: Background,
        spooled: Callable[[], int],
        make_room: Callable[[], Awaitable[bool]] | None = None,
    ) -> None:
        self._make_room = make_room
        self._spool = spool
        self._background = background
        self._spooled = spooled
        self._arriving: dict[IO[bytes], int] = {}
        self._checks = asyncio.Semaphore(_CHECKS_AT_ONCE)

    @property
    def most_bytes(self) -> int:
        return min(self._background.limits.size, self._background.limits.spool)

    async def need_room(self) -> None:
        """Refuse a job before its document comes, if there is room for none."""
        await self._need_room_for(1)

    @asynccontextmanager
    async def take(self, body: AsyncIterator[bytes], compression: str) -> AsyncIterator[Upload | None]:
        """A readable PDF, or None for an empty body. The file is removed afterwards, unless a job has taken it."""
        run = self._background.run
        file = await run(self._spool.new_file)
        path = Path(file.name)
        self._arriving[file] = 0
        try:
            inflater = _Inflater(compression)
            async for data in body:
                pieces = inflater.feed(data)
                while written := await run(_store_next, pieces, file):
                    self._arriving[file] += written
                    self._check_size(self._arriving[file])
                    await self._need_room_for(0)
            inflater.finish()
            await run(file.close)
            yield Upload(path, size, await self._count_pages(path)) if (size := self._arriving[file]) else None
        finally:
            del self._arriving[file]
            await run(_discard, file)

    def _check_size(self, size: int) -> None:
        if size > (most := self.most_bytes):
            raise PrintError(IppStatus.TOO_LARGE, f"the document has more than {most} bytes; see documents.size")

    async def _need_room_for(self, more: int) -> None:
        while shortage := await self._shortage(more):
            if not (self._make_room and await self._make_room()):
                raise PrintError(IppStatus.BUSY, shortage)

    async def _shortage(self, more: int) -> str | None:
        if await self._background.run(self._spool.free_bytes) < _LEFT_FREE:
            return "the printer's disk is nearly full; try again later"
        if self._spooled() + sum(self._arriving.values()) + more > self._background.limits.spool:
            return "the spool is full; try again when some jobs are done"
        return None

    async def _count_pages(self, path: Path) -> int:
        late = PrintError(IppStatus.BUSY, "other documents are being checked; try again later")
        try:
            async with asyncio.timeout(_TURN_SECONDS) as limit, self._checks:
                limit.reschedule(asyncio.get_running_loop().time() + _COUNT_SECONDS)
                late = PrintError(IppStatus.UNPRINTABLE, f"opening the document takes longer than {_COUNT_SECONDS} s")
                async with self._background.child() as child:
                    question = CountPages(os.fsencode(path), self._background.limits.pages)
                    return await self._background.run(lambda: child.ask(question, int))
        except TimeoutError:
            raise late from None


class _Inflater:
    """Gives pieces of a bounded size, since a little compressed data can stand for very much."""

    def __init__(self, compression: str) -> None:
        self._bits = COMPRESSIONS[compression]
        self._begun = False
        self._stream = zlib.decompressobj(self._bits or 0)

    def feed(self, data: bytes) -> Iterator[bytes]:
        if self._bits is None:
            yield data
            return
        self._begun = self._begun or bool(data)
        more = False
        while data or more:
            if self._stream.eof:
                # A gzip file may be several, end to end.
                self._stream = zlib.decompressobj(self._bits)
            try:
                piece = self._stream.decompress(data, _PIECE)
            except zlib.error as error:
                raise PrintError(IppStatus.COMPRESSION_ERROR, f"the document cannot be unpacked: {error}") from None
            data = self._stream.unused_data if self._stream.eof else self._stream.unconsumed_tail
            more = len(piece) == _PIECE and not self._stream.eof
            if piece:
                yield piece

    def finish(self) -> None:
        if self._begun and not self._stream.eof:
            raise PrintError(IppStatus.COMPRESSION_ERROR, "the compressed document is cut off")


def _store_next(pieces: Iterator[bytes], file: IO[bytes]) -> int:
    return file.write(next(pieces, b""))


def _discard(file: IO[bytes]) -> None:
    with suppress(OSError):
        file.close()
    remove_leftover(Path(file.name))
