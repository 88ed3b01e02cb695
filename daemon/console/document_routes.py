"""What the console does with documents, under its own guard: preview, print, change and reprint them."""

from __future__ import annotations

import re
import time
import zlib
from collections.abc import Iterator
from typing import Literal

import msgspec
from aiohttp import web
from msgspec import Struct
from msgspec.structs import replace

from daemon.console.endpoints import Console, json_reply, read_body, read_query
from daemon.console.estimate import Estimator, turn_in
from daemon.console.reports import job_details
from daemon.core import Core
from daemon.documents.ipp.call import Call, drain, print_request, read_response
from daemon.documents.ipp.orders import Order
from daemon.documents.ipp.printer import Printer
from daemon.documents.ipp.printer_routes import body_pieces
from daemon.documents.layout.choices import PrintOption, chosen_options, print_options
from daemon.documents.layout.job_template import color_modes, list_unsupported
from daemon.documents.layout.options import PAPER_ATTRIBUTES, parse_options
from daemon.documents.layout.placement import GRIDS
from daemon.documents.layout.ticket import Ticket
from daemon.documents.layout.words import SCALINGS, text
from daemon.documents.refusal import IppStatus, PrintError
from daemon.documents.spool.folder import Handling, SpooledJob
from daemon.documents.spool.previews import Preview, Subject
from daemon.documents.spool.queue_link import FACE_PATTERN
from daemon.ports.guard import RefusalError
from planner.errors import InputError
from protocol.ipp import Attributes, Tag

_PIXELS = 600
"""Along a picture's longer edge. That is enough for the inspector on a screen with two pixels to a point."""
_MOST_VIEWS = 2000
"""Sheets that a preview lists."""


class _Ticket(Struct, frozen=True):
    """A job's document, or an upload. `options` are as after `lp -o`; a job's are changes to those that it has."""

    job: str = ""
    options: str = ""
    title: str = ""
    user: str = ""


class _PreviewQuery(_Ticket, frozen=True):
    upload: str = ""
    quote: Literal["", "new", "change"] = ""
    """Asks for the cost and the end: of a new job, or of this one once it is changed."""


class _PictureQuery(_PreviewQuery, frozen=True):
    document: int = 1
    number: int = 1
    side: Literal["front", "back"] = "front"
    pixels: int = _PIXELS


class DocumentRoutes:
    def __init__(self, console: Console, printer: Printer, core: Core) -> None:
        self._console = console
        self._printer = printer
        self._core = core
        self._estimator = Estimator()

    def routes(self) -> list[web.RouteDef]:
        guarded = self._console.guarded
        return [
            web.get("/api/machine", guarded(self._machine)),
            web.get("/api/job", guarded(self._job)),
            web.get("/api/print", guarded(self._offer)),
            web.post("/api/print", guarded(self._print)),
            web.post("/api/print/change", guarded(self._change)),
            web.post("/api/print/reprint", guarded(self._reprint)),
            web.post("/api/upload", guarded(self._upload)),
            web.get("/api/preview", guarded(self._preview)),
            web.get("/api/picture", guarded(self._picture)),
            web.get("/api/face", guarded(self._face)),
        ]

    async def _machine(self, request: web.Request) -> web.Response:
        return json_reply(self._core.machine)

    async def _job(self, request: web.Request) -> web.Response:
        name = request.query.get("job", "")
        details = job_details(self._core, self._console.table, name)
        job = self._spooled(name)
        return json_reply(details | {"document": self._document(job) if job else None})

    async def _offer(self, request: web.Request) -> web.Response:
        printer = self._printer
        able = printer.able
        # The page reads `options`. `choices` is kept for programs that were written against it.
        choices = {
            "sides": able.sides,
            "print-color-mode": color_modes(able),
            "number-up": list(GRIDS),
            "print-scaling": SCALINGS,
            "finishings": list(able.finishings),
        }
        offer: dict[str, object] = {"prints": able.prints, "choices": choices}
        if able.prints:
            # A preset may name an account.
            shown = printer.presets if self._console.guard.may_act(request) else {}
            presets = {name: self._values(options) for name, options in shown.items()}
            offer |= {"options": print_options(able), "defaults": self._values({}), "presets": presets}
        return json_reply(offer)

    async def _print(self, request: web.Request) -> web.Response:
        self._console.guard.check_operator(request, "application/pdf")
        query = request.query
        body = body_pieces(request)
        try:
            options = _parsed(query.get("options", ""))
            message = print_request(query.get("title") or "Untitled", query.get("user"), options)
            receipt = read_response(await self._printer.answer(Call(message, body, "", guarded=True, admitted=True)))
        finally:
            await drain(body, self._printer.background.limits.spool)
        return _receipt(self._printer.spooler.jobs[receipt["job-id"]])

    async def _change(self, request: web.Request) -> web.Response:
        job, options = await self._read_changes(request)
        if options:
            await self._printer.change(job, options)
        return _receipt(job)

    async def _reprint(self, request: web.Request) -> web.Response:
        return _receipt(await self._printer.reprint(*await self._read_changes(request)))

    async def _upload(self, request: web.Request) -> web.Response:
        self._console.guard.check_operator(request, "application/pdf")
        body = body_pieces(request)
        try:
            return json_reply({"upload": await self._printer.previews.keep(body)})
        finally:
            await drain(body, self._printer.background.limits.spool)

    async def _preview(self, request: web.Request) -> web.Response:
        query = read_query(request, _PreviewQuery)
        subject, order = self._subject(request, query)
        preview = await self._printer.previews.read(subject)
        views = await self._printer.background.run(preview.views)
        reply: dict[str, object] = {
            "views": views[:_MOST_VIEWS],
            "kinds": len(views),
            "sheets": sum(view.times for view in views),
            "notes": preview.notes,
            "exact": preview.exact,
        }
        return json_reply(reply | await self._quote(preview, order, query) if order and query.quote else reply)

    async def _picture(self, request: web.Request) -> web.Response:
        query = read_query(request, _PictureQuery)
        subject, _ = self._subject(request, query)
        face = query.document, query.number, query.side == "back"
        picture = await self._printer.previews.picture(subject, *face, query.pixels)
        return web.Response(body=picture, content_type="image/png")

    async def _face(self, request: web.Request) -> web.Response:
        """A picture, or no content for a blank face."""
        name, seq, side = (request.query.get(key, "") for key in ("job", "seq", "side"))
        if not re.fullmatch("[1-9][0-9]{0,17}", seq) or side not in ("front", "back"):
            raise RefusalError(400, "syntax", "give job, seq from 1, and side=front or side=back")
        job = next((job for job in self._printer.spooler.stored.values() if job.name == name), None)
        if job is None or int(seq) > job.sheets:
            raise RefusalError(404, "unknown", "this sheet has no document, or the document is deleted")
        self._console.guard.check_reader(request)
        if not (found := FACE_PATTERN.fullmatch(self._core.images(name, int(seq))[side == "back"] or "")):
            return web.Response(status=204)
        document = int(found["document"])
        sheet = int(found["sheet"])
        if document > len(job.page_counts):
            raise RefusalError(404, "unknown", f"{name} has no document {document}")
        with await self._printer.faces.draw(job, document, sheet, side == "back", _PIXELS) as file:
            return web.Response(body=await self._printer.background.run(file.read), content_type="image/png")

    def _spooled(self, name: str) -> SpooledJob | None:
        """None also where another submitter has given its own job that name."""
        job = self._printer.spooler.named(name)
        known = self._core.known(name)
        return job if job and (known is None or known.row.header.digest == job.digest) else None

    def _stored(self, name: str) -> SpooledJob:
        if (job := self._spooled(name)) is None or job.id not in self._printer.spooler.stored:
            raise RefusalError(404, "unknown", "this job has no document, or the document is deleted")
        return job

    def _document(self, job: SpooledJob) -> dict[str, object]:
        """`options` are in words, and leave out the defaults. `layout` changes whenever the job's sheets do."""
        spooler = self._printer.spooler
        present = spooler.present(job)
        values = _form_values(present.ticket, present.handling, self._printer.options_of(job))
        return {
            "stored": job.id in spooler.stored,
            "kept_until": spooler.retention.kept_until(job),
            "values": values,
            "options": list(_in_words(print_options(self._printer.able), values)),
            "layout": zlib.crc32(msgspec.msgpack.encode((job.ticket, job.page_counts, job.sheets))),
        }

    def _values(self, options: Attributes) -> dict[str, str]:
        """Empty if they do not go together on this machine. The preview then tells why."""
        try:
            order, _ = self._printer.read_order(options)
        except PrintError:
            return {}
        return _form_values(order.ticket, order.handling, order.layout)

    async def _read_changes(self, request: web.Request) -> tuple[SpooledJob, Attributes]:
        self._console.guard.check_operator(request)
        asked = await read_body(request, lambda body: msgspec.json.decode(body, type=_Ticket))
        job = self._stored(asked.job)
        labels = {"job-name": asked.title, "job-originating-user-name": asked.user}
        return job, _parsed(asked.options) | {name: text(label, Tag.NAME) for name, label in labels.items() if label}

    def _subject(self, request: web.Request, query: _PreviewQuery) -> tuple[Subject, Order | None]:
        """A job that is only looked at has no order, since this machine might not take its options any more."""
        printer = self._printer
        options = _parsed(query.options)
        if not query.upload:
            self._console.guard.check_reader(request)
            job = self._stored(query.job)
            if not (options or query.quote):
                return printer.previews.job(job), None
            order = self._order(printer.merged(job, options))
            labelled = replace(job, title=query.title or job.title, user=query.user or job.user)
            return printer.previews.job(labelled, order.layout), order
        if not self._console.guard.may_act(request):
            raise RefusalError(401, "auth", "this needs the operator's token")
        order = self._order(options)
        try:
            return printer.previews.upload(query.upload, order.layout, query.title, query.user), order
        except PrintError as error:
            if error.status == IppStatus.NOT_FOUND:
                raise RefusalError(404, "unknown", str(error)) from None
            raise

    def _order(self, options: Attributes) -> Order:
        """It refuses what printing would refuse."""
        order, ignored = self._printer.read_order(options)
        if ignored:
            raise PrintError(IppStatus.VALUES_NOT_SUPPORTED, f"not supported: {list_unsupported(ignored)}", ignored)
        return order

    async def _quote(self, preview: Preview, order: Order, query: _PreviewQuery) -> dict[str, object]:
        """`ends_in` is None if the job would wait for a person, or lie beyond the forecast."""
        core = self._core
        machine = core.machine

        def work_out() -> tuple[float, int]:
            return preview.cost(machine), self._estimator.printing_time(machine, preview.job("quote"))

        try:
            cost, takes = await self._printer.background.run(work_out)
        except InputError as error:
            raise PrintError(IppStatus.CONFLICTING, str(error)) from None
        handling = order.handling
        if query.quote == "change":
            state = core.job(query.job)
            keeps_place = state and state.priority == order.ticket.priority
            start = state.starts_in if state and (keeps_place or state.held) else turn_in(core, order.ticket.priority)
        elif order.ticket.hold or handling.proof or (start := turn_in(core, order.ticket.priority)) is None:
            start = None
        elif handling.hold_until:
            start = max(start, round((handling.hold_until - time.time()) * 1e6 * core.clock.rate))
        return {"cost": cost, "takes": takes, "ends_in": None if start is None else start + takes}


def _parsed(options: str) -> Attributes:
    try:
        return parse_options(options)
    except InputError as error:
        raise RefusalError(400, "syntax", str(error)) from None


def _receipt(job: SpooledJob) -> web.Response:
    remarks = {"notes": job.notes, "review": job.review} if job.notes else {}
    return json_reply({"job": job.name, "sheets": job.sheets} | remarks)


def _form_values(ticket: Ticket, handling: Handling, options: Attributes) -> dict[str, str]:
    """By the names in static/controls/ticket_form.js, and those of `print_options`."""
    values = chosen_options(ticket)
    if PAPER_ATTRIBUTES.isdisjoint(options):
        # To name the usual paper is a choice too, since a booklet would otherwise get larger paper.
        values["media"] = ""
    return values | {
        "copies": str(ticket.copies),
        "output-bin": ticket.tray or "",
        "job-priority": str(ticket.priority),
        "job-account-id": handling.account or "",
        "proof-copies": "1" if handling.proof else "",
        "job-retain-until": "none" if handling.keep == 0 else "",
    }


def _in_words(options: list[PrintOption], values: dict[str, str]) -> Iterator[tuple[str, str]]:
    changed = {option.name for option in options if values[option.name] != option.default}
    met = changed | {f"{name}={values[name]}" for name in changed}
    for option in options:
        if option.name in changed and (not option.needs or met.intersection(option.needs)):
            value = values[option.name]
            yield option.label, next((choice.label for choice in option.choices if choice.value == value), value)
