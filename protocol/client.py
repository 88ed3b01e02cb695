"""An asyncio client for the submitter port.

    async with Client(on_event=print) as client:
        await client.submit([Sheet("a", 1, (("front", "mono"),)), End("a")])
        print(await client.wait("a"))

Repeating a request changes nothing, so after a lost connection or a `busy` the client connects anew, and sends again
whatever has no reply yet.
"""

from __future__ import annotations

import asyncio
import ssl
from collections import deque
from collections.abc import AsyncGenerator, AsyncIterator, Callable, Iterable
from contextlib import aclosing, suppress
from typing import Any, NamedTuple, Self, TypeVar

from . import messages as m
from .codec import decode_to_submitter, encode
from .errors import ProtocolError
from .lines import LineBuffer
from .values import MAX_LISTED

__all__ = ["Client"]

_Answer = m.Ok | m.JobState | m.QueueState
_State = TypeVar("_State", m.JobState, m.QueueState)
_News = TypeVar("_News")

_WINDOW = 4096
"""Requests of one `submit` that may be without a reply."""
_SILENCE_SECONDS = 15.0
"""A daemon that owes a reply for this long counts as gone. A slow commit takes far less."""
_RETRY_SECONDS = 0.05, 1.0
"""The first and the longest wait before connecting again: quick after a blip, and quiet in an outage."""
_POLL_SECONDS = 0.5
"""How often `wait` asks for the job's state, which is soon enough for a person."""


class _Pending(NamedTuple):
    request: m.Request
    reply: asyncio.Future[_Answer]
    rows: list[m.Row] | None
    """Where the rows of a list go, if somebody wants them."""


class Client:
    """A refused request raises `ProtocolError`. A daemon that stays away raises `ConnectionError`.

    `patience` is the seconds for which a daemon that once answered may be away or busy. `on_event` gets the events of
    every job that was submitted to or watched. Those that fall while the daemon is away are missed, except SPOILED,
    CLEARED and FINISHED.
    """

    def __init__(
        self,
        host: str = "127.0.0.1",
        port: int = 7410,
        *,
        token: str | None = None,
        tls: ssl.SSLContext | None = None,
        patience: float = 60.0,
        on_event: Callable[[m.Event], None] = lambda _: None,
        on_trouble: Callable[[str], None] = lambda _: None,
    ) -> None:
        self._host = host
        self._port = port
        self._tls = tls
        self._hello = m.Hello(m.VERSION, token)
        self._patience = patience
        self._on_event = on_event
        self._on_trouble = on_trouble
        self._pending: deque[_Pending] = deque()
        self._rows: list[m.Row] = []
        """The rows that have come since the last reply."""
        self._unsent = bytearray()
        self._writer: asyncio.StreamWriter | None = None
        self._followed: dict[str, None] = {}
        self._spoiled: set[int] = set()
        self._failure: Exception | None = None
        self._trouble_since: float | None = None

    async def __aenter__(self) -> Self:
        self._loop = asyncio.get_running_loop()
        self._greeted: asyncio.Future[None] = self._loop.create_future()
        self._task = asyncio.create_task(self._keep_connected())
        try:
            await asyncio.shield(self._greeted)
        except BaseException:
            await self.__aexit__()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        self._task.cancel()
        await asyncio.wait([self._task])
        self._greeted.cancel()
        self._fail(ConnectionError("the client is closed"))

    async def request(self, request: m.Request) -> _Answer:
        return await self._send(request)

    async def submit(self, requests: Iterable[m.Request]) -> None:
        """Send many requests without waiting for each reply. On return all are on the daemon's disk.

        Where the verb changes, all earlier replies are awaited. So no sheet prints without the options of a refused
        JOB, and no END cuts a job short at a refused sheet.
        """
        replies: deque[asyncio.Future[_Answer]] = deque()
        verb = None
        try:
            for request in requests:
                while replies and (type(request) is not verb or len(replies) >= _WINDOW):
                    await replies.popleft()
                verb = type(request)
                replies.append(self._send(request))
            while replies:
                await replies.popleft()
        finally:
            for reply in replies:
                if not reply.cancel():
                    reply.exception()

    async def status(self, job: str) -> m.JobState:
        return _expect(m.JobState, await self.request(m.Status(job)))

    async def queues(self) -> m.QueueState:
        return _expect(m.QueueState, await self.request(m.Status()))

    async def jobs(self, *, finished: bool = False, limit: int | None = None) -> list[m.JobState]:
        """The open jobs in running order, or the finished ones, newest first.

        A long list is read page by page, so a job that moves meanwhile can be missed. None is listed twice.
        """
        found: dict[str, m.JobState] = {}
        skip = 0
        while (size := MAX_LISTED if limit is None else min(MAX_LISTED, limit - len(found))) > 0:
            page = await self._list(m.ListJobs(finished, skip, size))
            found |= {row.job: row for row in page if isinstance(row, m.ListedJob)}
            skip += len(page)
            if len(page) < size:
                break
        return list(found.values())

    async def levels(self) -> tuple[list[m.ListedFeeder], list[m.ListedTray]]:
        rows = await self._list(m.ListLevels())
        feeders = [row for row in rows if isinstance(row, m.ListedFeeder)]
        return feeders, [row for row in rows if isinstance(row, m.ListedTray)]

    async def forecast(self, limit: int = MAX_LISTED) -> tuple[m.ForecastState, list[m.ListedChore]]:
        """The jobs' times are in `jobs`, and those of the feeders and trays in `levels`."""
        rows = await self._list(m.ListChores(limit))
        [state] = (row for row in rows if isinstance(row, m.ForecastState))
        return state, [row for row in rows if isinstance(row, m.ListedChore)]

    async def history(self, job: str) -> list[m.HistoryEntry]:
        return [row for row in await self._list(m.ListHistory(job)) if isinstance(row, m.HistoryEntry)]

    async def accounts(self, since: int = 0, until: int | None = None) -> AsyncIterator[m.ListedAccount]:
        """Of the jobs that finished from `since` on and before `until`, in seconds since 1970."""
        request = m.ListAccounts(since, until, limit=MAX_LISTED)
        while page := [row for row in await self._list(request) if isinstance(row, m.ListedAccount)]:
            for row in page:
                yield row
            request = m.ListAccounts(page[-1].finished or 0, until, page[-1].number, MAX_LISTED)

    async def trace(self, after: int = 0) -> tuple[m.TraceState, list[m.TracedLine]]:
        """The next few lines of the controller's link after that number. `Trace` switches their keeping on."""
        rows = await self._list(m.ListTrace(after))
        [state] = (row for row in rows if isinstance(row, m.TraceState))
        return state, [row for row in rows if isinstance(row, m.TracedLine)]

    async def wait(self, job: str) -> m.JobState:
        """The job's state, once it is completed or canceled. No event tells of a cancellation, so this asks."""
        await self.request(m.Watch(job))
        while True:
            state = await self.status(job)
            if state.state in ("completed", "canceled"):
                return state
            await asyncio.sleep(_POLL_SECONDS)

    async def _list(self, request: m.Request) -> list[m.Row]:
        rows: list[m.Row] = []
        await self._send(request, rows)
        return rows

    def _send(self, request: m.Request, rows: list[m.Row] | None = None) -> asyncio.Future[_Answer]:
        if self._failure:
            raise self._failure
        line = encode(request)
        reply = self._loop.create_future()
        if not self._pending:
            self._heard_at = self._loop.time()
        self._pending.append(_Pending(request, reply, rows))
        if not self._unsent:
            self._loop.call_soon(self._flush)
        self._unsent += line
        return reply

    def _flush(self) -> None:
        if self._writer and not self._writer.is_closing():
            self._writer.write(bytes(self._unsent))
        self._unsent.clear()

    def _fail(self, error: Exception) -> None:
        self._failure = self._failure or error
        futures: list[asyncio.Future[Any]] = [self._greeted, *(entry.reply for entry in self._pending)]
        for future in futures:
            if not future.done():
                future.set_exception(self._failure)
        self._pending.clear()

    async def _keep_connected(self) -> None:
        least, most = _RETRY_SECONDS
        while True:
            try:
                await self._converse()
            except OSError as error:
                cause = f"{self._host}:{self._port}: {_describe(error)}"
                if self._trouble_since is None:
                    self._trouble_since = self._loop.time()
                    if self._greeted.done():
                        self._tell(self._on_trouble, cause)
                lasted = self._loop.time() - self._trouble_since
                if not self._greeted.done() or lasted >= self._patience:
                    return self._fail(ConnectionError(cause))
                await asyncio.sleep(min(least + lasted / 2, most))
            except Exception as error:
                return self._fail(error)

    async def _converse(self) -> None:
        async with asyncio.timeout(_SILENCE_SECONDS):
            reader, writer = await asyncio.open_connection(self._host, self._port, ssl=self._tls)
        try:
            async with aclosing(self._replies(reader)) as replies:
                await self._greet(writer, replies)
                async for reply in replies:
                    self._settle(reply)
        finally:
            self._writer = None
            writer.transport.abort()

    async def _greet(self, writer: asyncio.StreamWriter, replies: AsyncIterator[m.Reply]) -> None:
        watched = [m.Watch(job) for job in self._followed]
        writer.write(b"".join(map(encode, [self._hello, *watched])))
        self._heard_at = self._loop.time()
        if isinstance(reply := await anext(replies), m.Error):
            raise ConnectionError(reply.message) if reply.code in ("busy", "limit") else _refusal(reply)
        for watch in watched:
            if isinstance(await anext(replies), m.Error):
                self._followed.pop(watch.job, None)
        self._writer = writer
        self._pending = deque(entry for entry in self._pending if not entry.reply.cancelled())
        self._unsent[:] = b"".join(encode(entry.request) for entry in self._pending)
        self._flush()
        if not self._pending:
            self._trouble_since = None
        if not self._greeted.done():
            self._greeted.set_result(None)

    async def _replies(self, reader: asyncio.StreamReader) -> AsyncGenerator[m.Reply, None]:
        """Events are passed on along the way. It ends only by raising."""
        buffer = LineBuffer()
        self._rows.clear()
        while True:
            data = None
            with suppress(TimeoutError):
                async with asyncio.timeout(_SILENCE_SECONDS / 3):
                    data = await reader.read(1 << 16)
            if data is None:
                if reader.exception() or (self._owed and self._loop.time() - self._heard_at > _SILENCE_SECONDS):
                    raise TimeoutError
                continue
            if not data:
                raise ConnectionError("the daemon closed the connection")
            self._heard_at = self._loop.time()
            for message in map(decode_to_submitter, buffer.feed(data)):
                if isinstance(message, m.Row):
                    self._rows.append(message)
                elif isinstance(message, m.Reply):
                    yield message
                elif isinstance(message, m.Event):
                    self._announce(message)

    @property
    def _owed(self) -> bool:
        return bool(self._pending) or self._writer is None

    def _settle(self, reply: m.Reply) -> None:
        rows = self._rows
        self._rows = []
        if isinstance(reply, m.Error) and reply.code == "auth":
            # The daemon hangs up after this, and the same token would fare no better next time.
            raise _refusal(reply)
        if isinstance(reply, m.Error) and (reply.code == "busy" or not self._pending):
            raise ConnectionError(reply.message)
        if not self._pending:
            raise ProtocolError("sequence", "the daemon sent a reply to no request")
        self._trouble_since = None
        request, future, wanted = self._pending.popleft()
        if wanted is not None:
            wanted += rows
        if isinstance(reply, m.Ok) and isinstance(request, m.Job | m.Sheet | m.End | m.Watch):
            self._followed[request.job] = None
        if future.cancelled():
            return
        if isinstance(reply, m.Error):
            future.set_exception(_refusal(reply, request))
        else:
            future.set_result(reply)

    def _announce(self, event: m.Event) -> None:
        if isinstance(event, m.Finished):
            self._followed.pop(event.job, None)
        elif isinstance(event, m.Spoiled):
            # Each WATCH tells these again, and nobody should look for a sheet twice.
            if event.plan in self._spoiled:
                return
            self._spoiled.add(event.plan)
        self._tell(self._on_event, event)

    def _tell(self, listener: Callable[[_News], None], news: _News) -> None:
        """A listener's own failure, such as a closed output, goes to the caller. It is no fault of the connection."""
        try:
            listener(news)
        except Exception as error:
            self._fail(error)
            self._task.cancel()


def _refusal(error: m.Error, request: m.Request | None = None) -> ProtocolError:
    where = f"job {request.job} sheet {request.seq}: " if isinstance(request, m.Sheet) else ""
    return ProtocolError(error.code, where + error.message)


def _expect(kind: type[_State], reply: _Answer) -> _State:
    if not isinstance(reply, kind):
        raise ProtocolError("sequence", f"the daemon answered STATUS with {reply}")
    return reply


def _describe(error: OSError) -> str:
    if isinstance(error, ConnectionRefusedError):
        return "nothing listens there"
    return "no answer came in time" if isinstance(error, TimeoutError) else str(error) or type(error).__name__
