"""What the commands that call a daemon share: their options, the connection, and the wording of its failures."""

from __future__ import annotations

import os
import signal
from collections.abc import Awaitable, Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial, wraps
from inspect import Signature, signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar
from urllib.parse import urlsplit

import typer

from planner.errors import InputError, SheetpathError

if TYPE_CHECKING:
    import ssl

    from daemon.ports.http_port import HttpPort
    from protocol import messages
    from protocol.client import Client

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

SUBMIT_ADDRESS = "127.0.0.1:7410"
_HTTP_PORT = 7412

Connect = Annotated[
    str, typer.Option(metavar="HOST:PORT", envvar="SHEETPATH_CONNECT", help="The daemon's submitter port.")
]
Http = Annotated[
    str | None,
    typer.Option(
        metavar="HOST:PORT", envvar="SHEETPATH_HTTP", help="The daemon's HTTP port. Default: 7412, beside --connect."
    ),
]
TokenFile = Annotated[Path | None, typer.Option(envvar="SHEETPATH_TOKEN_FILE", help="A file that holds the token.")]
Tls = Annotated[bool, typer.Option("--tls", help="Use TLS, and trust the system's authorities.")]
TlsCa = Annotated[Path | None, typer.Option(envvar="SHEETPATH_TLS_CA", help="Use TLS, and trust this certificate.")]


async def for_each(client: Client, items: Iterable[_Item], work: Callable[[Client, _Item], Awaitable[None]]) -> None:
    """One misspelt or finished job must not keep the others from their turn. The last refusal is raised."""
    from protocol import ProtocolError
    from protocol.values import printable

    refusal = None
    for item in items:
        try:
            await work(client, item)
        except ProtocolError as error:
            if error.code == "auth":
                raise
            if refusal:
                typer.echo(f"sheetpath: {printable(refusal.message)}", err=True)
            refusal = error
    if refusal:
        raise refusal


@dataclass(frozen=True)
class Remote:
    connect: Connect = SUBMIT_ADDRESS
    token_file: TokenFile = None
    tls: Tls = False
    tls_ca: TlsCa = None

    def address(self, flag: str = "--connect") -> tuple[str, int]:
        try:
            parts = urlsplit(f"//{self.connect}")
            if parts.hostname and parts.port and parts.netloc == self.connect and parts.username is None:
                return parts.hostname.encode("idna").decode(), parts.port
        except ValueError:
            pass
        raise InputError(f"{flag} {self.connect}: write HOST:PORT, such as 127.0.0.1:7410 or [::1]:7410")

    def http_port(self, given: str | None, usual: str) -> HttpPort:
        """The same daemon's HTTP port. It can be guessed only if this port has the number in `usual`."""
        from daemon.ports.http_port import HttpPort

        scheme, _, address = (given or "").removesuffix("/").rpartition("://")
        if scheme not in ("", "http", "https"):
            raise InputError(f"--http {given}: write HOST:PORT, with http:// or https:// before it if need be")
        host, port = replace(self, connect=address).address("--http") if given else self.address()
        if not given and not usual.endswith(f":{port}"):
            raise InputError(
                f"faces and documents need the HTTP port of the daemon at {self.connect}; give it as --http"
            )
        tls = None if scheme == "http" else replace(self, tls=self.tls or scheme == "https").context()
        host = f"[{host}]" if ":" in host else host
        return HttpPort(f"{'https' if tls else 'http'}://{host}:{port if given else _HTTP_PORT}", self.token(), tls)

    def token(self) -> str | None:
        from planner.model.textfile import read_text

        if self.token_file is None:
            return None
        if not os.access(self.token_file, os.R_OK):
            # What was given is not shown: it may be the token itself.
            raise InputError("--token-file: cannot read that file; give the name of a file that holds the token")
        words = read_text(self.token_file, 1 << 20).split()
        if len(words) != 1 or not words[0].isascii():
            raise InputError(f"{self.token_file}: must hold one word of ASCII, the token, and nothing else")
        return words[0]

    def context(self) -> ssl.SSLContext | None:
        import ssl

        try:
            return ssl.create_default_context(cafile=self.tls_ca) if self.tls or self.tls_ca else None
        except OSError as error:
            cause = "it holds no PEM certificate" if isinstance(error, ssl.SSLError) else error.strerror
            raise InputError(f"--tls-ca {self.tls_ca}: {cause}") from None

    def client_opener(self, patience: float) -> Callable[..., Client]:
        from protocol.client import Client

        return partial(Client, *self.address(), token=self.token(), tls=self.context(), patience=patience)

    def order(self, requests: Mapping[messages.Request, str]) -> None:
        """Send each request, and print the texts of those that got OK. A closed output keeps none from being sent."""
        from protocol.values import printable

        done = []

        async def send(client: Client, request: messages.Request) -> None:
            await client.request(request)
            done.append(requests[request])

        try:
            self.call(lambda client: for_each(client, requests, send))
        finally:
            for text in done:
                print(printable(text))

    def call(
        self,
        work: Callable[[Client], Awaitable[_Result]],
        on_event: Callable[[messages.Event], None] = lambda _: None,
        patience: float = 10,
    ) -> _Result:
        import asyncio

        from protocol import ProtocolError
        from protocol.values import printable

        client = self.client_opener(patience)(
            on_event=on_event, on_trouble=lambda cause: typer.echo(f"{printable(cause)}; trying again", err=True)
        )

        async def session() -> _Result:
            # As Ctrl-C does, so that the work can undo what it has half done. Under nohup, a hang-up stays ignored.
            for number in (signal.SIGTERM, signal.SIGHUP):
                if (task := asyncio.current_task()) and signal.getsignal(number) != signal.SIG_IGN:
                    asyncio.get_running_loop().add_signal_handler(number, task.cancel)
            async with client:
                return await work(client)

        try:
            return asyncio.run(session())
        except asyncio.CancelledError:
            raise KeyboardInterrupt from None
        except ProtocolError as error:
            if error.code == "auth":
                raise SheetpathError(f"{printable(error.message.partition(';')[0])}; see --token-file") from None
            kind = SheetpathError if error.code in ("impossible", "limit", "closed") else InputError
            raise kind(printable(error.message)) from None
        except BrokenPipeError:
            # The reader of the output has gone. The client reports the daemon's absence as a plain ConnectionError.
            raise
        except ConnectionError as error:
            mend = "check that `sheetpath serve` runs, and that --connect and --tls match it"
            raise SheetpathError(f"{printable(str(error))}; {mend}") from None


def calls_daemon(command: Callable[..., None]) -> Callable[..., None]:
    """Typer makes flags of a function's signature. So it is shown the fields of `Remote` in place of `remote`."""
    _, *own = signature(command, eval_str=True).parameters.values()
    flags = signature(Remote, eval_str=True).parameters

    @wraps(command)
    def run(**given: Any) -> None:
        command(Remote(**{name: given.pop(name) for name in flags}), **given)

    shown = [
        parameter.replace(kind=parameter.KEYWORD_ONLY)
        for parameter in (*own, *flags.values())
        if parameter.kind != parameter.VAR_KEYWORD
    ]
    run.__signature__ = Signature(shown)  # type: ignore[attr-defined]
    return run
