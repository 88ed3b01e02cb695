"""`sheetpath submit` for PDFs: print them through IPP, and follow them on the submitter port.

They are sent held, as other jobs are, and released once the daemon has taken them all. One that the daemon itself
holds for review is left to a person.
"""

from __future__ import annotations

import asyncio
from collections.abc import AsyncIterator, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, NamedTuple

import aiohttp

from daemon.cli.document_order import DocumentOrder
from daemon.documents.ipp.call import (
    CANCEL_JOB,
    GET_JOB_ATTRIBUTES,
    RELEASE_JOB,
    about_job,
    print_request,
    read_response,
)
from daemon.documents.layout.words import EXAMINING, HOLD_ATTRIBUTES, keywords, word
from daemon.documents.refusal import IppStatus, PrintError
from daemon.documents.spool.folder import PRINTER_NAME
from daemon.ports.http_port import HttpPort
from daemon.text.counts import count_of
from daemon.text.job_display import JobDisplay
from daemon.text.job_wording import describe, note_lines
from planner.errors import InputError, SheetpathError
from protocol import ProtocolError
from protocol import messages as m
from protocol.client import Client
from protocol.ipp import IppDecoder, IppMessage, encode_ipp
from protocol.values import printable

_PIECE = 256 << 10
_POLL_SECONDS = 0.1
_BUSY_SECONDS = 2
_APPEAR_SECONDS = 10
"""A job reaches the queue within one commit of being examined."""
_WITHDRAW_SECONDS = 5
_BAD_CALLS = (IppStatus.BAD_REQUEST, IppStatus.NOT_FOUND, IppStatus.VALUES_NOT_SUPPORTED, IppStatus.CONFLICTING)


class _Sent(NamedTuple):
    id: int
    path: Path

    @property
    def name(self) -> str:
        return f"{PRINTER_NAME}-{self.id}"


async def submit_documents(
    client: Client, port: HttpPort, order: DocumentOrder, display: JobDisplay, wait: bool, patience: float
) -> None:
    held = _is_held(order)
    sent: list[_Sent] = []
    sizes: dict[str, int] = {}
    states: dict[str, m.JobState] = {}
    async with port.session(None) as session:
        ipp = _IppClient(session, port)
        try:
            for path in order.paths:
                sent.append(job := _Sent(await ipp.print(order, path, patience), path))
                facts = await ipp.examined(job)
                states[job.name] = await _watch(client, job.name, facts["job-name"], port)
                sizes[job.name] = facts["job-media-sheets"]
            for_review = [name for name, state in states.items() if state.cause == "review"]
            for job in sent:
                if not held and job.name not in for_review:
                    await ipp.ask(about_job(RELEASE_JOB, job.id))
        except (SheetpathError, ProtocolError, ConnectionError, asyncio.CancelledError):
            await _withdraw(ipp, sent, display)
            raise
        for job in sent:
            display.note(f"{job.name}: submitted {job.path}, {count_of(sizes[job.name], 'sheet')}")
            for line in note_lines(states[job.name].notes):
                display.note(f"{job.name}: {line}", "yellow")
            if held or job.name in for_review or states[job.name].proof:
                style = "bold red" if job.name in for_review and not held else ""
                display.note(describe(await client.status(job.name)), style)
        if held:
            return
        faults = [f"held for review, and not printed: {', '.join(for_review)}"] if for_review else []
        released = [job for job in sent if job.name not in for_review and not states[job.name].proof]
        if wait and released and (canceled := await _follow(client, ipp, released, sizes, display)):
            faults.append(f"canceled before the end: {', '.join(sorted(canceled))}")
        if faults:
            raise SheetpathError("; ".join(faults))


def _is_held(order: DocumentOrder) -> bool:
    return any(word(order.attributes[name]) != "no-hold" for name in HOLD_ATTRIBUTES if name in order.attributes)


async def _follow(
    client: Client, ipp: _IppClient, jobs: list[_Sent], sizes: dict[str, int], display: JobDisplay
) -> set[str]:
    """The names of those that were canceled."""
    try:
        ends = await display.follow(client, {job.name: sizes[job.name] for job in jobs})
    except asyncio.CancelledError:
        display.note("the jobs go on; see `sheetpath jobs` and `sheetpath cancel`")
        raise
    canceled = {state.job for state in ends if state.state == "canceled"}
    for job in (job for job in jobs if job.name in canceled):
        # Only IPP tells why the printer itself gave a job up.
        facts = await ipp.ask(about_job(GET_JOB_ATTRIBUTES, job.id))
        if facts["job-state-reasons"] == "aborted-by-system":
            display.note(f"{job.name}: {facts['job-state-message']}", "bold red")
    return canceled


async def _watch(client: Client, name: str, title: str, port: HttpPort) -> m.JobState:
    for _ in range(round(_APPEAR_SECONDS / _POLL_SECONDS)):
        try:
            state = await client.status(name)
        except ProtocolError as error:
            if error.code != "unknown":
                raise
            await asyncio.sleep(_POLL_SECONDS)
        else:
            if state.title == title and state.held:
                await client.submit([m.Watch(name)])
                return state
            break
    raise SheetpathError(f"{port.url} took the job, but the queue lacks it; do --connect and --http name one daemon?")


async def _withdraw(ipp: _IppClient, sent: list[_Sent], display: JobDisplay) -> None:
    with suppress(TimeoutError):
        async with asyncio.timeout(_WITHDRAW_SECONDS):
            for job in sent:
                try:
                    await ipp.ask(about_job(CANCEL_JOB, job.id))
                    display.note(f"{job.name}: withdrawn")
                except SheetpathError as error:
                    display.note(f"{job.name}: not withdrawn: {error}")


def blame(path: Path, error: PrintError) -> SheetpathError:
    kind = SheetpathError if error.temporary or error.status == IppStatus.NOT_ACCEPTING_JOBS else InputError
    return kind(printable(f"{path}: {error}"))


@contextmanager
def explaining(port: HttpPort) -> Iterator[None]:
    """Put the failures of an HTTP request into words."""
    try:
        yield
    except aiohttp.ClientError as error:
        if isinstance(error, aiohttp.ClientResponseError) and error.status == 401:
            raise SheetpathError(f"{port.url}: the token is missing or wrong; see --token-file") from None
        mend = "check that `sheetpath serve` runs, and that --http and --tls match it"
        raise SheetpathError(f"{port.url}: {printable(str(error))}; {mend}") from None


def ask_printer(port: HttpPort, request: IppMessage) -> IppMessage:
    """For a command that has no event loop. A refusal raises."""

    async def ask() -> IppMessage:
        async with port.session(None) as session:
            return await _IppClient(session, port).exchange(request)

    try:
        read_response(response := asyncio.run(ask()))
    except PrintError as error:
        kind = InputError if error.status in _BAD_CALLS else SheetpathError
        raise kind(printable(str(error))) from None
    return response


def open_document(path: Path) -> IO[bytes]:
    try:
        return path.open("rb")
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


class _IppClient:
    def __init__(self, session: aiohttp.ClientSession, port: HttpPort) -> None:
        self._session = session
        self._port = port

    async def print(self, order: DocumentOrder, path: Path, patience: float) -> int:
        """The job's id. An upload that breaks off is not tried again, since the daemon may have it."""
        attributes = order.attributes | ({} if _is_held(order) else {"job-hold-until": keywords("indefinite")})
        request = print_request(order.title or path.name, order.user, attributes)
        clock = asyncio.get_running_loop().time
        deadline = clock() + patience
        while True:
            try:
                with open_document(path) as file:
                    return int((await self.ask(request, file))["job-id"])
            except PrintError as error:
                if error.status != IppStatus.BUSY or clock() > deadline:
                    raise blame(path, error) from None
            await asyncio.sleep(_BUSY_SECONDS)

    async def examined(self, job: _Sent) -> dict[str, Any]:
        """The job's attributes, once its notes are known."""
        request = about_job(GET_JOB_ATTRIBUTES, job.id)
        while (facts := await self.ask(request))["job-state-reasons"] == EXAMINING:  # noqa: ASYNC110  (IPP has no event)
            await asyncio.sleep(_POLL_SECONDS)
        if facts["job-state-reasons"] == "aborted-by-system":
            raise InputError(printable(f"{job.path}: {facts['job-state-message']}"))
        return facts

    async def ask(self, request: IppMessage, file: IO[bytes] | None = None) -> dict[str, Any]:
        return read_response(await self.exchange(request, file))

    async def exchange(self, request: IppMessage, file: IO[bytes] | None = None) -> IppMessage:
        try:
            head = encode_ipp(request)
        except (ProtocolError, ValueError) as error:
            raise InputError(f"the options cannot be sent: {error}") from None

        async def body() -> AsyncIterator[bytes]:
            yield head
            while file and (piece := await asyncio.to_thread(file.read, _PIECE)):
                yield piece

        with explaining(self._port):
            headers = {"Content-Type": "application/ipp"}
            async with self._session.post("/ipp/print", data=body(), headers=headers, allow_redirects=False) as reply:
                reply.raise_for_status()
                if not (found := IppDecoder().feed(await reply.read())):
                    raise aiohttp.ClientError("the answer is not IPP")
        return found[0]
