"""What a document will print as, for the console and for a dry run: its sheets as data, and pictures of their faces."""

from __future__ import annotations

import asyncio
import math
import os
import secrets
import time
from collections import Counter
from collections.abc import AsyncIterator, Iterator, Sequence
from contextlib import AsyncExitStack, asynccontextmanager, closing
from pathlib import Path
from typing import NamedTuple

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from daemon.documents.layout.capabilities import Capabilities, JobSheet
from daemon.documents.layout.imposition import Face, Role
from daemon.documents.layout.job_template import list_unsupported, read_ticket
from daemon.documents.layout.options import job_options
from daemon.documents.layout.running_order import SheetId
from daemon.documents.layout.ticket import Ink, Ticket
from daemon.documents.pdf.questions import BannerText, CountPages, DrawFace
from daemon.documents.refusal import IppStatus, PrintError
from daemon.documents.spool.background import Background
from daemon.documents.spool.child_process import ChildProcess
from daemon.documents.spool.face_source import FaceSource, banner_text
from daemon.documents.spool.folder import PRINTER_NAME, Spool, SpooledJob
from daemon.documents.spool.intake import Intake, Upload
from daemon.documents.spool.notes import all_notes, examine, is_damaged, option_notes
from daemon.documents.spool.sheets_of_job import SheetReader
from daemon.settings.sections import Documents
from planner.errors import ImpossibleError
from planner.manager import Admission, Policy, Totals, plan_jobs
from planner.model import Job, Machine, Request
from planner.model.work import says_set_end, with_set_end
from protocol.ipp import Attributes

PIXELS = range(16, 1201)
"""Along a picture's longer edge."""

_KEPT_UPLOADS = 4
_KEPT_SECONDS = 600
_REMEMBERED = 8
_READING_SECONDS = 8
"""After this, the inks of the remaining sheets are guessed."""
_MOST_SECONDS = 30
"""For a preview or a picture, with its wait behind others."""
_MOST_EXAMINED = 1000
"""Pages. A longer upload gets its notes only as a job."""


class Subject(NamedTuple):
    """Documents, and how they are to be printed."""

    paths: Sequence[Path]
    page_counts: list[int]
    ticket: Ticket
    banner: BannerText | None
    notes: list[str]
    examined: bool
    """Whether those notes are complete."""


class SheetView(Struct, frozen=True):
    document: int
    number: int
    role: Role
    stock: str
    millimetres: tuple[float, float]
    """The paper's short and long edge."""
    inks: tuple[Ink, Ink]
    pages: tuple[tuple[int, ...], tuple[int, ...]]
    times: int
    """How often the job prints it."""


class _Reading(NamedTuple):
    sheets: list[JobSheet]
    order: list[int]
    times: Counter[int]
    notes: list[str]
    damaged: bool
    exact: bool


class Preview(NamedTuple):
    ticket: Ticket
    sheets: list[tuple[JobSheet, Request]]
    """Each different sheet where it first comes, with what the planner is asked for."""
    order: list[int]
    """All that are submitted, as indices into `sheets`."""
    times: Counter[int]
    """How often each index stands there."""
    notes: list[str]
    damaged: bool
    exact: bool
    """False if the document was too long to be read whole. Some inks are then guessed, and notes may be missing."""

    def views(self) -> list[SheetView]:
        """Each sheet once, whether or not it ends a set."""
        views: dict[SheetId, SheetView] = {}
        for index, (sheet, _) in enumerate(self.sheets):
            front, back = sheet.faces
            paper = front.setup.paper
            key = sheet.document, sheet.number
            times = self.times[index] * self.ticket.queue_copies + (views[key].times if key in views else 0)
            size = paper.width / 100, paper.height / 100
            views[key] = SheetView(*key, front.role, paper.stock, size, sheet.inks, (front.pages, back.pages), times)
        return list(views.values())

    def job(self, name: str) -> Job:
        """As the planner would get it."""
        ticket = self.ticket
        options = replace(job_options(ticket), copies=ticket.queue_copies, priority=ticket.priority)
        return Job(name, options, [self.sheets[index][1] for index in self.order])

    def cost(self, machine: Machine) -> float:
        """Of all copies, in the machine's unit. This plans one sheet of each kind, and so blocks."""
        kinds = Counter[Request]()
        for index, (_, request) in enumerate(self.sheets):
            kinds[request] += self.times[index]
        last = self.sheets[self.order[-1]][1]
        kinds = kinds + Counter([with_set_end(machine, last)]) - Counter([last])
        totals = []
        for request, count in kinds.items():
            # A set's last sheet pays for the staple, so any other is planned with one behind it.
            job = Job("sheets", job_options(self.ticket), [request] * (1 if says_set_end(machine, request) else 2))
            one = Totals(machine)
            one.add(next(plan_jobs(machine, [job])).itinerary)
            totals.append(count * one.cost)
        return sum(totals) * self.ticket.queue_copies


def preview(
    machine: Machine,
    path: Path,
    options: Attributes,
    limits: Documents | None = None,
    auto_media: bool = False,
    title: str = "",
    user: str = "",
) -> Preview:
    """What a daemon with this machine would print. This blocks until all is read.

    Raises `PrintError`, also for an option that is not supported.
    """
    able = Capabilities(machine, Admission(machine, Policy()))
    able.auto_media = auto_media
    limits = limits or Documents()
    ticket, ignored = read_ticket(options, able)
    if ignored:
        raise PrintError(IppStatus.VALUES_NOT_SUPPORTED, f"not supported: {list_unsupported(ignored)}", ignored)
    with closing(ChildProcess(limits)) as child:
        pages = [child.ask(CountPages(os.fsencode(path), limits.pages), int)]
        banner = banner_text(ticket, title, user, PRINTER_NAME, time.time())
        reading = _read(child, Subject([path], pages, ticket, banner, [], examined=False), hurry=False)
    return Preview(ticket, list(_with_requests(able, ticket, reading.sheets)), *reading[1:])


class _Kept(NamedTuple):
    upload: Upload
    removal: AsyncExitStack
    used: float


class Previews:
    """It has child processes of its own, so that no face that the controller needs waits behind a picture."""

    def __init__(self, spool: Spool, intake: Intake, background: Background, able: Capabilities) -> None:
        self._spool = spool
        self._intake = intake
        self._background = background
        self._able = able
        self._faces = FaceSource(spool, background, drawers=2)
        self._uploads: dict[str, _Kept] = {}
        """The one that was used last comes last."""
        self._expiry: asyncio.Task[None] | None = None
        self._readings: dict[bytes, _Reading] = {}
        self._reading = asyncio.Lock()

    async def keep(self, body: AsyncIterator[bytes]) -> str:
        """Store a PDF for a while, within the limits of the spool. Gives its token."""
        async with AsyncExitStack() as stack:
            if (upload := await stack.enter_async_context(self._intake.take(body, "none"))) is None:
                raise PrintError(IppStatus.FORMAT_ERROR, "the document is empty; send a PDF")
            token = secrets.token_hex(16)
            self._uploads[token] = _Kept(upload, stack.pop_all(), time.monotonic())
        while len(self._uploads) > _KEPT_UPLOADS:
            await self._drop_oldest()
        if self._expiry is None or self._expiry.done():
            self._expiry = asyncio.create_task(self._expire())
        return token

    def upload(self, token: str, options: Attributes, title: str, user: str) -> Subject:
        if (kept := self._uploads.pop(token, None)) is None:
            raise PrintError(IppStatus.NOT_FOUND, "the upload is not kept any more; send it again")
        self._uploads[token] = kept._replace(used=time.monotonic())
        ticket, ignored = read_ticket(options, self._able)
        banner = banner_text(ticket, title, user, PRINTER_NAME, time.time())
        return Subject([kept.upload.path], [kept.upload.pages], ticket, banner, option_notes(ignored), examined=False)

    def job(self, job: SpooledJob, options: Attributes | None = None) -> Subject:
        """With `options`, as it would print with those in place of its own."""
        paths = self._spool.documents(job)
        if not job.sheets or not all(path.exists() for path in paths):
            raise PrintError(IppStatus.NOT_FOUND, f"the documents of {job.name} are deleted, or have not all come")
        ticket, ignored = (job.ticket, {}) if options is None else read_ticket(options, self._able)
        banner = banner_text(ticket, job.title, job.user, job.name, job.created)
        notes = job.notes if options is None else option_notes(ignored)
        return Subject(paths, job.page_counts, ticket, banner, notes, examined=options is None)

    async def read(self, subject: Subject) -> Preview:
        paths = list(map(os.fsencode, subject.paths))
        banner = replace(subject.banner, facts="") if subject.banner and subject.ticket.banner.wanted else None
        key = msgspec.msgpack.encode((paths, subject.ticket, banner, subject.notes, subject.examined))
        async with _in_time():
            if key not in self._readings:
                await self._read_anew(key, subject)
        reading = self._readings[key]
        sheets = []
        for count, pair in enumerate(_with_requests(self._able, subject.ticket, reading.sheets), 1):
            sheets.append(pair)
            # A long job must not hold up the controller.
            if count % 200 == 0:
                await asyncio.sleep(0)
        return Preview(subject.ticket, sheets, *reading[1:])

    async def picture(self, subject: Subject, document: int, number: int, back: bool, pixels: int) -> bytes:
        """A PNG of a face, as its reader will hold it, and grey unless it prints in colour."""
        if pixels not in PIXELS:
            raise PrintError(IppStatus.BAD_REQUEST, f"a picture has {PIXELS[0]} to {PIXELS[-1]} pixels along its edge")
        if not (1 <= document <= len(subject.paths) and 1 <= number < 1 << 31):
            raise PrintError(IppStatus.NOT_FOUND, "there is no such sheet")
        path = os.fsencode(subject.paths[document - 1])
        question = DrawFace(path, subject.ticket, subject.page_counts, document, number, back, pixels, subject.banner)
        async with _in_time():
            file = await self._faces.answer(question)
        with file:
            return await self._background.run(file.read)

    async def close(self) -> None:
        if self._expiry:
            self._expiry.cancel()
        while self._uploads:
            await self._drop_oldest()

    async def _read_anew(self, key: bytes, subject: Subject) -> None:
        async with self._reading:
            if key not in self._readings:
                async with self._background.child() as child:
                    self._readings[key] = await self._background.run(_read, child, subject, True)
            if len(self._readings) > _REMEMBERED:
                del self._readings[next(iter(self._readings))]

    async def _expire(self) -> None:
        while self._uploads:
            oldest = next(iter(self._uploads.values()))
            if (left := oldest.used + _KEPT_SECONDS - time.monotonic()) > 0:
                await asyncio.sleep(left)
            else:
                await self._drop_oldest()

    async def _drop_oldest(self) -> None:
        await self._uploads.pop(next(iter(self._uploads))).removal.aclose()


@asynccontextmanager
async def _in_time() -> AsyncIterator[None]:
    try:
        async with asyncio.timeout(_MOST_SECONDS):
            yield
    except TimeoutError:
        raise PrintError(IppStatus.TIMEOUT, f"the preview takes longer than {_MOST_SECONDS} s") from None


def _read(child: ChildProcess, subject: Subject, hurry: bool) -> _Reading:
    ticket = subject.ticket
    deadline = time.monotonic() + (_READING_SECONDS if hurry else math.inf)
    reader = SheetReader(child, ticket, subject.paths, subject.page_counts)
    skipped = hurry and sum(subject.page_counts) > _MOST_EXAMINED
    findings = []
    if not (subject.examined or skipped):
        findings = examine(child, ticket, subject.paths, subject.page_counts, subject.banner)
    exact = subject.examined or not skipped
    sheets: list[JobSheet] = []
    indices: dict[tuple[SheetId, bool], int] = {}
    order = []
    for seq, (sheet, ends_set) in enumerate(reader.order(), 1):
        if (sheet, ends_set) not in indices:
            if sheet not in reader.inks and time.monotonic() < deadline:
                reader.read_from(sheet)
            exact = exact and sheet in reader.inks
            front, back = reader.faces(sheet)
            inks = reader.inks.get(sheet) or (_guessed_ink(front), _guessed_ink(back))
            indices[sheet, ends_set] = len(sheets)
            sheets.append(JobSheet(seq, *sheet, (front, back), inks, ends_set))
        order.append(indices[sheet, ends_set])
    notes = all_notes(subject.notes, findings, ticket, subject.page_counts)
    return _Reading(sheets, order, Counter(order), notes, is_damaged(findings), exact)


def _guessed_ink(face: Face) -> Ink:
    return "blank" if not face.pages else "color" if face.setup.color_mode == "force-color" else "mono"


def _with_requests(able: Capabilities, ticket: Ticket, sheets: list[JobSheet]) -> Iterator[tuple[JobSheet, Request]]:
    kinds: dict[object, Request] = {}
    for sheet in sheets:
        kind = sheet.faces[0].setup.paper.stock, sheet.faces[0].role, sheet.inks, sheet.ends_set
        if kind not in kinds:
            try:
                kinds[kind] = able.request_for(ticket, sheet)
            except ImpossibleError as error:
                raise PrintError(IppStatus.CONFLICTING, str(error)) from None
        yield sheet, kinds[kind]
