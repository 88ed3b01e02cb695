"""What the console does with documents, under its own guard: print one, and show a sheet's faces."""

from __future__ import annotations

import re

import msgspec
from aiohttp import web

from daemon.console.endpoints import Console
from daemon.core import Core
from daemon.documents.ipp.call import Call, drain, print_request, read_response
from daemon.documents.ipp.printer import Printer
from daemon.documents.ipp.printer_routes import body_pieces
from daemon.documents.layout.job_template import color_modes
from daemon.documents.layout.options import parse_options
from daemon.documents.layout.placement import GRIDS
from daemon.documents.layout.words import SCALINGS
from daemon.documents.spool.queue_link import FACE_PATTERN
from daemon.ports.guard import RefusalError
from planner.errors import InputError

_PIXELS = 600
"""Along a picture's longer edge. That is enough for the inspector on a screen with two pixels to a point."""


class DocumentRoutes:
    def __init__(self, console: Console, printer: Printer, core: Core) -> None:
        self._console = console
        self._printer = printer
        self._core = core

    def routes(self) -> list[web.RouteDef]:
        guarded = self._console.guarded
        return [
            web.get("/api/machine", guarded(self._machine)),
            web.get("/api/print", guarded(self._choices)),
            web.post("/api/print", guarded(self._print)),
            web.get("/api/face", guarded(self._face)),
        ]

    async def _machine(self, request: web.Request) -> web.Response:
        return web.Response(body=msgspec.json.encode(self._core.machine), content_type="application/json")

    async def _choices(self, request: web.Request) -> web.Response:
        able = self._printer.able
        choices = {
            "sides": able.sides,
            "print-color-mode": color_modes(able),
            "number-up": list(GRIDS),
            "print-scaling": SCALINGS,
            "finishings": list(able.finishings),
        }
        return web.json_response({"prints": able.prints, "choices": choices})

    async def _print(self, request: web.Request) -> web.Response:
        self._console.guard.check_operator(request, "application/pdf")
        query = request.query
        body = body_pieces(request)
        try:
            options = parse_options(query.get("options", ""))
            message = print_request(query.get("title") or "Untitled", query.get("user"), options)
            receipt = read_response(await self._printer.answer(Call(message, body, "", guarded=True, admitted=True)))
        except InputError as error:
            raise RefusalError(400, "syntax", str(error)) from None
        finally:
            await drain(body, self._printer.background.limits.spool)
        job = self._printer.spooler.jobs[receipt["job-id"]]
        remarks = {"notes": job.notes, "review": job.review} if job.notes else {}
        return web.json_response({"job": job.name, "sheets": job.sheets} | remarks)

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
