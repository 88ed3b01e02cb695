"""Who may watch and who may act, and the headers that keep other sites out."""

from __future__ import annotations

import ipaddress
import re
from collections.abc import Iterable

from aiohttp import web

from daemon.access import Tokens

HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}

_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9_.-]+))(?::[0-9]{1,5})?")


class RefusalError(Exception):
    """Its text is for the operator."""

    def __init__(self, status: int, code: str, message: str) -> None:
        super().__init__(message)
        self.status = status
        self.code = code


class Guard:
    """A token travels in a header that only the page's own script can set. There is no cookie to ride on."""

    def __init__(self, tokens: Tokens, hosts: Iterable[str], public: bool) -> None:
        self._tokens = tokens
        self._public = public
        self._hosts = {"localhost", *(host.lower().rstrip(".") for host in hosts)}

    @property
    def guarded(self) -> bool:
        return self._tokens.guards("operator") or self._tokens.guards("submitter")

    def check_host(self, request: web.Request) -> None:
        """Another site can point a name of its own at this address, and would then count as the same origin."""
        found = _HOST.fullmatch(request.headers.get("Host", "").lower())
        if not found or not self._is_ours((found[1] or found[2]).rstrip("."), request):
            raise RefusalError(
                403, "host", "the console does not answer to this host name; add it to console.hosts in the settings"
            )

    def check_site(self, request: web.Request) -> None:
        """The scheme is not compared, since a proxy in front may be the one that speaks TLS."""
        origin = request.headers.get("Origin")
        host = request.headers["Host"].lower()
        foreign = origin is not None and origin.lower() not in (f"http://{host}", f"https://{host}")
        if foreign or request.headers.get("Sec-Fetch-Site", "none") not in ("same-origin", "none"):
            raise RefusalError(403, "origin", "the request comes from another site; use the console's own page")

    def may_act(self, request: web.Request) -> bool:
        """As on the submitter port: with no operator token, every submitter is an operator."""
        return self._tokens.admits("operator" if self._tokens.guards("operator") else "submitter", _token(request))

    def check_watcher(self, request: web.Request) -> None:
        if not (self._public or self.may_act(request) or self._tokens.matches("submitter", _token(request))):
            raise RefusalError(401, "auth", "the token is missing or wrong")

    def check_reader(self, request: web.Request) -> None:
        """What documents say is not for every watcher. An open console must not undo the controller's token."""
        if not self.may_act(request):
            raise RefusalError(401, "auth", "this needs the operator's token")
        if self._tokens.guards("controller") and not self.guarded:
            raise RefusalError(
                403, "auth", "the controller's token guards them; give the daemon an operator's token too"
            )

    def check_operator(self, request: web.Request, content_type: str = "application/json") -> None:
        if not self.may_act(request):
            raise RefusalError(401, "auth", "this needs the operator's token")
        # No form can send such a type, and a script of another site would first have to ask leave.
        if request.content_type != content_type:
            raise RefusalError(415, "syntax", f"send this with Content-Type: {content_type}")

    def _is_ours(self, host: str, request: web.Request) -> bool:
        if host in self._hosts:
            return True
        try:
            address = ipaddress.ip_address(host)
            return address.is_loopback or address == ipaddress.ip_address(request.get_extra_info("sockname", [""])[0])
        except ValueError:
            return False


def _token(request: web.Request) -> str | None:
    scheme, _, token = request.headers.get("Authorization", "").partition(" ")
    return token.strip() if scheme.lower() == "bearer" else None
