"""The console's part of the HTTP port."""

from __future__ import annotations

import asyncio
import re
from collections.abc import Awaitable, Callable
from pathlib import PurePath
from typing import TypeVar

import msgspec
import structlog
from aiohttp import web

from daemon.access import Tokens
from daemon.console.actions import ACTIONS, form_field
from daemon.console.feed import Feed
from daemon.console.job_table import JobTable, Query
from daemon.console.operator import Operator
from daemon.console.page import TYPES, read_files, scene
from daemon.console.reports import AccountsQuery, account_sums, accounts_csv, forecast_view
from daemon.core import Core
from daemon.documents.refusal import PrintError
from daemon.host.clock import local_now
from daemon.ports.guard import HEADERS, Guard, RefusalError
from daemon.recording.chronicle import Chronicle
from daemon.recording.from_core import CoreWitness
from daemon.settings import Settings
from daemon.text.job_options import OPTIONS
from planner.model import Machine
from protocol import ProtocolError

_log = structlog.get_logger()

_Handler = Callable[[web.Request], Awaitable[web.Response]]
_Read = TypeVar("_Read")

_STATUS = {"conflict": 409, "closed": 409, "busy": 503}
_BODY = 64 << 10
"""Bytes of an action, which is read on the event loop. The largest form needs a small part of this."""


class Console:
    def __init__(
        self,
        core: Core,
        chronicle: Chronicle,
        witness: CoreWitness,
        settings: Settings,
        tokens: Tokens,
        wake: Callable[[], None],
    ) -> None:
        self._core = core
        self._witness = witness
        self._wake = wake
        self._feed = Feed(core, chronicle, witness)
        self._operator = Operator(core, chronicle, wake)
        self.table = JobTable(core)
        self._files = read_files()
        # An automatic layout can take a while, and now no controller is waiting.
        self._scene = core.machine, _encoded_scene(core.machine)
        self._drawing = asyncio.Lock()
        self.reconfigure(settings, tokens)

    def reconfigure(self, settings: Settings, tokens: Tokens) -> None:
        """The next request is judged by these."""
        self.guard = Guard(tokens, (settings.listen.http.host, *settings.console.hosts), settings.console.public)

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/", self.guarded(self._file)),
            web.get("/static/{name:.+}", self.guarded(self._file)),
            web.get("/api/scene", self.guarded(self._describe)),
            web.get("/api/access", self.guarded(self._access)),
            web.get("/api/feed", self.guarded(self._follow)),
            web.get("/api/jobs", self.guarded(self._find)),
            web.get("/api/forecast", self.guarded(self._forecast)),
            web.get("/api/accounts", self.guarded(self._accounts)),
            web.post(f"/api/{{action:{'|'.join(ACTIONS)}}}", self.guarded(self._act)),
        ]

    def guarded(self, handler: _Handler) -> _Handler:
        """The handler of a POST checks the operator's token itself."""

        async def handle(request: web.Request) -> web.Response:
            try:
                self.guard.check_host(request)
                if request.path.startswith("/api/"):
                    self.guard.check_site(request)
                    if request.method != "POST":
                        self.guard.check_watcher(request)
                response = await handler(request)
            except RefusalError as error:
                response = _refuse(error.status, error.code, str(error))
            except ProtocolError as error:
                response = _refuse(_STATUS.get(error.code, 400), error.code, error.message)
            except PrintError as error:
                response = (
                    _refuse(503, "busy", str(error)) if error.temporary else _refuse(400, "impossible", str(error))
                )
            response.headers.update(HEADERS)
            return response

        return handle

    async def _file(self, request: web.Request) -> web.Response:
        if (name := request.match_info.get("name", "index.html")) not in self._files:
            raise RefusalError(404, "unknown", "there is no such file")
        return web.Response(text=self._files[name], content_type=TYPES[PurePath(name).suffix])

    async def _describe(self, request: web.Request) -> web.Response:
        async with self._drawing:
            while self._scene[0] is not (machine := self._core.machine):
                self._scene = machine, await asyncio.to_thread(_encoded_scene, machine)
        return _json(self._scene[1])

    async def _access(self, request: web.Request) -> web.Response:
        return web.json_response({"guarded": self.guard.guarded, "operator": self.guard.may_act(request)})

    async def _follow(self, request: web.Request) -> web.Response:
        cursor = _count(request, "cursor")
        local = local_now()
        if request.query.get("outlook") != "no" and self._feed.look_ahead(local):
            self._wake()
        return _json(self._feed.read(request.query.get("run"), cursor, local))

    async def _find(self, request: web.Request) -> web.Response:
        return json_reply(await self.table.page(read_query(request, Query)))

    async def _forecast(self, request: web.Request) -> web.Response:
        return json_reply(await forecast_view(self._core, self.table))

    async def _accounts(self, request: web.Request) -> web.Response:
        if not self.guard.may_act(request):
            raise RefusalError(401, "auth", "this needs the operator's token")
        query = read_query(request, AccountsQuery)
        if query.format == "json":
            return json_reply(await account_sums(self._core, query))
        pieces = (piece.encode() async for piece in accounts_csv(self._core, query))
        return web.Response(body=pieces, headers={"Content-Type": "text/csv; charset=utf-8"})

    async def _act(self, request: web.Request) -> web.Response:
        self.guard.check_operator(request)
        name = request.match_info["action"]
        action = await read_body(request, ACTIONS[name])
        reply = await self._operator.act(action)
        self._witness.look_now(local_now())
        _log.info(
            "console action", action=name, job=reply.get("job", getattr(action, "job", None)), peer=request.remote
        )
        return web.json_response(reply)


async def read_body(request: web.Request, decode: Callable[[bytes], _Read]) -> _Read:
    try:
        return decode(await request.clone(client_max_size=_BODY).read() or b"{}")
    except web.HTTPRequestEntityTooLarge:
        raise RefusalError(413, "limit", f"a request has at most {_BODY >> 10} KiB") from None
    except (ValueError, RecursionError, msgspec.DecodeError, ConnectionError, web.RequestPayloadError) as error:
        cause = re.sub(r"Expected `str` matching regex '.*'", "Use printable ASCII only", str(error))
        raise ProtocolError("syntax", cause) from None


def read_query(request: web.Request, kind: type[_Read]) -> _Read:
    try:
        return msgspec.convert(dict(request.query), kind, strict=False)
    except (msgspec.ValidationError, UnicodeError) as error:
        raise ProtocolError("syntax", str(error)) from None


def json_reply(content: object) -> web.Response:
    return _json(msgspec.json.encode(content))


def _count(request: web.Request, key: str) -> int:
    if not re.fullmatch(r"[0-9]{1,18}", text := request.query.get(key, "0")):
        raise ProtocolError("syntax", f"{key}: give a whole number of 0 or more")
    return int(text)


def _encoded_scene(machine: Machine) -> bytes:
    return msgspec.json.encode(scene(machine) | {"job_options": list(map(form_field, OPTIONS))})


def _json(body: bytes) -> web.Response:
    return web.Response(body=body, content_type="application/json")


def _refuse(status: int, code: str, message: str) -> web.Response:
    headers = {"WWW-Authenticate": "Bearer"} if status == 401 else None
    return web.json_response({"code": code, "message": message}, status=status, headers=headers)
