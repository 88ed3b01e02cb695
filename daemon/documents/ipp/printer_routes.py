"""The printer's part of the HTTP port: IPP requests and the faces of sheets, and who may ask for each."""

from __future__ import annotations

import asyncio
import base64
import ipaddress
import re
from collections.abc import AsyncIterator
from contextlib import suppress

from aiohttp import web
from aiohttp.http import HttpProcessingError

from daemon.access import Role, Tokens
from daemon.documents.ipp.call import GET_PRINTER_ATTRIBUTES, Call, drain
from daemon.documents.ipp.printer import Printer
from daemon.documents.refusal import IppStatus, PrintError
from daemon.documents.spool.folder import INCOMING_SECONDS
from daemon.documents.spool.queue_link import FACE_PATH
from daemon.ports.guard import HEADERS, Guard, RefusalError
from daemon.settings import Settings
from protocol import ProtocolError
from protocol.ipp import IppDecoder, IppMessage, encode_ipp

_POSTED_TO = ("/", "/ipp/print", "/ipp/print/", "/printers/{name}", "/jobs", "/jobs/{id:[0-9]*}", "/admin/")
_ATTRIBUTE_BYTES = 64 << 10
"""They are read on the event loop. This is room for some hundred overrides."""
_PIECE = 256 << 10
_HOST = re.compile(r"(\[[0-9a-fA-F:.]{2,45}\]|[A-Za-z0-9_.-]{1,255})(:[0-9]{1,5})?")


class PrinterGuard:
    """It also keeps out the pages of other sites."""

    def __init__(self, settings: Settings, tokens: Tokens) -> None:
        self._tokens = tokens
        self._allow_open = settings.listen.allow_open
        self._console_guard = Guard(tokens, (settings.listen.http.host, *settings.console.hosts), public=False)

    def guards(self, role: Role, request: web.Request) -> bool:
        """The operator's token alone opens this port to a network, and that must not let the network print."""
        if self._tokens.guards(role):
            return True
        local = request.remote is not None and ipaddress.ip_address(request.remote).is_loopback
        return self._tokens.guards("operator") and not (local or self._allow_open)

    def admits(self, role: Role, request: web.Request) -> bool:
        return not self.guards(role, request) or self._has_token(role, request)

    def check_printing(self, request: web.Request) -> None:
        """A browser names the page's origin in every POST. Other clients may know this host by any name."""
        if "Origin" in request.headers or "Sec-Fetch-Site" in request.headers:
            self._console_guard.check_host(request)
            self._console_guard.check_site(request)
        # No form can send this type, and a script of another site would first have to ask leave.
        if request.content_type != "application/ipp":
            raise RefusalError(415, "syntax", "send IPP, with Content-Type: application/ipp")

    def check_fetching(self, request: web.Request) -> None:
        if not self.admits("controller", request):
            raise RefusalError(401, "auth", "this needs the controller's token")
        if not self._has_token("controller", request):
            self._console_guard.check_host(request)
            self._console_guard.check_site(request)

    def _has_token(self, role: Role, request: web.Request) -> bool:
        """As a bearer token, or as the password of any user."""
        scheme, _, token = request.headers.get("Authorization", "").partition(" ")
        if scheme.lower() == "basic":
            try:
                token = base64.b64decode(token).decode().partition(":")[2]
            except ValueError:
                return False
        elif scheme.lower() != "bearer":
            return False
        return self._tokens.matches(role, token.strip()) or self._tokens.matches("operator", token.strip())


class PrinterRoutes:
    def __init__(self, printer: Printer, settings: Settings, tokens: Tokens) -> None:
        self._printer = printer
        self.reconfigure(settings, tokens)

    def reconfigure(self, settings: Settings, tokens: Tokens) -> None:
        self._guard = PrinterGuard(settings, tokens)
        self._printer.reconfigure(settings)
        self._greeting_seconds = settings.timeouts.greeting / 1e6

    def join(self, app: web.Application) -> None:
        """The printer runs for as long as `app` does."""
        numbers = {name: f"{{{name}:[1-9][0-9]{{0,8}}}}" for name in ("job", "document", "sheet")}
        face = web.get(FACE_PATH.format(**numbers, side="{side:front|back}"), self._face)
        app.router.add_routes([face, *(web.post(path, self._ipp) for path in _POSTED_TO)])
        app.cleanup_ctx.append(self._lifetime)

    async def _lifetime(self, _: web.Application) -> AsyncIterator[None]:
        self._printer.spooler.start()
        yield
        await self._printer.close()

    async def _ipp(self, request: web.Request) -> web.Response:
        guard = self._guard
        body = body_pieces(request)
        try:
            guard.check_printing(request)
            message, rest = await asyncio.wait_for(_read_attributes(body), self._greeting_seconds)
            admitted = guard.admits("submitter", request)
            # CUPS asks what a printer can do before it has a password for it.
            if not admitted and message.code != GET_PRINTER_ATTRIBUTES:
                raise RefusalError(401, "auth", "give the submitter's token as the password")
        except RefusalError as error:
            return _refuse(error.status, str(error))
        except (ProtocolError, PrintError) as error:
            return _refuse(400, f"this is no IPP request: {error}")
        except TimeoutError:
            return _refuse(408, "the request's attributes did not come in time")
        call = Call(message, _joined(rest, body), _origin(request), guard.guards("submitter", request), admitted)
        response = await self._printer.answer(call)
        if admitted:
            await drain(body, self._printer.background.limits.spool)
        return web.Response(body=encode_ipp(response), content_type="application/ipp", headers=HEADERS)

    async def _face(self, request: web.Request) -> web.StreamResponse:
        job_id, document, sheet = (int(request.match_info[name]) for name in ("job", "document", "sheet"))
        try:
            self._guard.check_fetching(request)
            if (job := self._printer.spooler.stored.get(job_id)) is None or not job.sheets:
                raise RefusalError(404, "unknown", f"job {job_id} is unknown or over")
            if request.query.get("edition", "0") != str(job.edition):
                raise RefusalError(404, "unknown", f"job {job_id} has been changed since, and has other faces")
            if document > len(job.page_counts):
                raise RefusalError(404, "unknown", f"job {job_id} has no document {document}")
            # A banner shows the title and the user that the queue has.
            job = self._printer.spooler.present(job)
            with self._printer.spooler.retention.fetching():
                file = await self._printer.faces.draw(job, document, sheet, request.match_info["side"] == "back")
        except RefusalError as error:
            return _refuse(error.status, str(error))
        except PrintError as error:
            return _refuse(
                {IppStatus.NOT_FOUND: 404, IppStatus.TEMPORARY_ERROR: 503}.get(error.status, 500), str(error)
            )
        with file, suppress(ConnectionError):
            response = web.StreamResponse(headers=HEADERS | {"Content-Type": "application/pdf"})
            response.content_length = file.seek(0, 2)
            file.seek(0)
            await response.prepare(request)
            while request.method == "GET" and (piece := await self._printer.background.run(file.read, _PIECE)):
                await response.write(piece)
        return response


async def body_pieces(request: web.Request) -> AsyncIterator[bytes]:
    while True:
        try:
            piece = await asyncio.wait_for(request.content.read(_PIECE), INCOMING_SECONDS)
        except TimeoutError:
            raise PrintError(IppStatus.TIMEOUT, f"nothing came for {INCOMING_SECONDS} s") from None
        except (OSError, HttpProcessingError, web.RequestPayloadError):
            raise PrintError(IppStatus.BAD_REQUEST, "the upload broke off") from None
        if not piece:
            return
        yield piece


async def _read_attributes(body: AsyncIterator[bytes]) -> tuple[IppMessage, bytes]:
    decoder = IppDecoder(_ATTRIBUTE_BYTES)
    async for piece in body:
        if found := decoder.feed(piece):
            return found
    raise ProtocolError("syntax", "it ends before its attributes do")


async def _joined(first: bytes, rest: AsyncIterator[bytes]) -> AsyncIterator[bytes]:
    yield first
    async for piece in rest:
        yield piece


def _origin(request: web.Request) -> str:
    found = _HOST.fullmatch(request.headers.get("Host", ""))
    host, port = found.groups() if found else ("localhost", None)
    port = port or f":{(request.get_extra_info('sockname') or ('', 631))[1]}"
    return f"{'ipps' if request.secure else 'ipp'}://{host}{port}"


def _refuse(status: int, message: str) -> web.Response:
    challenge = {"WWW-Authenticate": 'Basic realm="Sheetpath"'} if status == 401 else {}
    return web.Response(text=f"{message}\n", status=status, headers=HEADERS | challenge)
