"""Who may print and who may fetch faces, and how pages of other sites are kept out."""

from __future__ import annotations

import base64
import ipaddress

from aiohttp import web

from daemon.access import Role, Tokens
from daemon.ports.guard import Guard, RefusalError
from daemon.settings import Settings


class PrinterGuard:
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
