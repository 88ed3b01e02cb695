"""One IPP request, with the checks that all operations share (RFC 8011, section 4.1), and its response.

`sheetpath submit` and the console make their own requests with `print_request` and `about_job`.
"""

from __future__ import annotations

import re
from collections.abc import AsyncIterator, Iterable
from contextlib import suppress
from typing import Any, TypeVar

from daemon.documents.layout.words import clean_text, one, tagged, text, word
from daemon.documents.refusal import IppStatus, PrintError
from daemon.documents.spool.folder import PRINTER_NAME
from protocol.ipp import Attributes, Group, IppMessage, Tag

OPERATION_GROUP = 1
JOB_GROUP = 2
PRINTER_GROUP = 4
UNSUPPORTED_GROUP = 5
PRINTER_PATHS = ("/ipp/print", f"/printers/{PRINTER_NAME}", "/", "/printers")

_PATH = re.compile(r"[a-z]+://[^/]*([^?#]*).*", re.DOTALL)
PREAMBLE = {
    "attributes-charset": tagged(Tag.CHARSET, "utf-8"),
    "attributes-natural-language": tagged(Tag.LANGUAGE, "en"),
}
"""Every request and response begins with these two."""
_Value = TypeVar("_Value")
_PRINT_JOB = 0x0002
CANCEL_JOB = 0x0008
GET_JOB_ATTRIBUTES = 0x0009
GET_PRINTER_ATTRIBUTES = 0x000B
RELEASE_JOB = 0x000D
SET_JOB_ATTRIBUTES = 0x0014
RESUBMIT_JOB = 0x003A


class Call:
    """`body` is what follows the attributes. `origin` is such as ipp://localhost:7412."""

    def __init__(
        self, message: IppMessage, body: AsyncIterator[bytes], origin: str, guarded: bool, admitted: bool
    ) -> None:
        self.message = message
        self.body = body
        self.origin = origin
        self.guarded = guarded
        self.admitted = admitted
        self.operation = message.groups[0].attributes if message.groups else {}
        self.job_attributes = {
            name: values for tag, group in message.groups if tag == JOB_GROUP for name, values in group.items()
        }
        self.unsupported = Attributes()
        """Whatever is put here is reported as ignored."""

    def check(self) -> None:
        message = self.message
        if message.version[0] not in (1, 2):
            raise PrintError(IppStatus.VERSION_NOT_SUPPORTED, "this printer speaks IPP 1.0 to 2.0")
        if message.request_id < 1:
            raise PrintError(IppStatus.BAD_REQUEST, "request-id must be 1 or more")
        if list(self.operation)[:2] != list(PREAMBLE) or message.groups[0].tag != OPERATION_GROUP:
            raise PrintError(IppStatus.BAD_REQUEST, f"a request begins with {' and '.join(PREAMBLE)}")
        if (self.word("attributes-charset") or "").lower() not in ("utf-8", "us-ascii"):
            raise PrintError(IppStatus.CHARSET_NOT_SUPPORTED, "use the charset utf-8")

    def word(self, name: str) -> str | None:
        return self._well_formed(name, word(self.operation.get(name)))

    def number(self, name: str) -> int | None:
        return self._well_formed(name, one(self.operation.get(name), Tag.INTEGER))

    def numbers(self, name: str) -> list[int]:
        """Each once, and none if the attribute is missing."""
        values = self.operation.get(name, ())
        if any(value.tag != Tag.INTEGER for value in values):
            raise PrintError(IppStatus.BAD_REQUEST, f"{name} takes integers")
        return list(dict.fromkeys(value.data for value in values))

    def flag(self, name: str) -> bool | None:
        return self._well_formed(name, one(self.operation.get(name), Tag.BOOLEAN))

    def choice(self, name: str, supported: Iterable[str], status: IppStatus) -> str:
        """The first of `supported` is the default."""
        choices = list(supported)
        if (chosen := (self.word(name) or choices[0]).lower()) not in choices:
            cause = f"{name}={chosen} is not supported; choose from {', '.join(choices)}"
            raise PrintError(status, cause, {name: self.operation[name]})
        return chosen

    @property
    def user(self) -> str:
        return clean_text(self.word("requesting-user-name") or "anonymous")

    def need_printer(self) -> None:
        if (self._path("printer-uri") or "/") not in PRINTER_PATHS:
            raise PrintError(IppStatus.NOT_FOUND, f"there is no such printer; this one is called {PRINTER_NAME}")

    def job_id(self) -> int:
        if "job-uri" in self.operation:
            if found := re.fullmatch(r"/jobs/([0-9]{1,10})", self._path("job-uri")):
                return int(found[1])
            raise PrintError(IppStatus.NOT_FOUND, "job-uri names no job of this printer")
        self.need_printer()
        if (job_id := self.number("job-id")) is None:
            raise PrintError(IppStatus.BAD_REQUEST, "name the job with job-id or job-uri")
        return job_id

    def requested(self, *default: str) -> set[str]:
        return {word((value,)) or "" for value in self.operation.get("requested-attributes", ())} or set(default)

    def response(self, status: IppStatus, cause: str = "", groups: Iterable[Group] = ()) -> IppMessage:
        operation = PREAMBLE | ({"status-message": text(cause)} if cause else {})
        unsupported = [Group(UNSUPPORTED_GROUP, self.unsupported)] if self.unsupported else []
        version = self.message.version if self.message.version[0] in (1, 2) else (1, 1)
        parts = Group(OPERATION_GROUP, operation), *unsupported, *groups
        return IppMessage(version, status, self.message.request_id, parts)

    def _path(self, name: str) -> str:
        if not (found := _PATH.fullmatch(self.word(name) or "")):
            raise PrintError(IppStatus.BAD_REQUEST, f"{name} is missing, or is no URI")
        return found[1].rstrip("/").lower()

    def _well_formed(self, name: str, found: _Value | None) -> _Value | None:
        if found is None and name in self.operation:
            raise PrintError(IppStatus.BAD_REQUEST, f"{name} has the wrong syntax, or several values")
        return found


async def drain(body: AsyncIterator[bytes], most: int) -> None:
    """CUPS and browsers take a response that comes while they write for a broken connection, and lose its message."""
    with suppress(PrintError):
        async for piece in body:
            if (most := most - len(piece)) < 0:
                return


def select(requested: set[str], groups: dict[str, Attributes]) -> Attributes:
    """A client asks for attributes by their own names, by their group's, or with `all`."""
    return {
        name: values
        for group, attributes in groups.items()
        for name, values in attributes.items()
        if not requested.isdisjoint((name, group, "all"))
    }


def print_request(title: str, user: str | None, options: Attributes) -> IppMessage:
    """An option that is not supported makes it fail."""
    operation = {"job-name": text(title, Tag.NAME), "ipp-attribute-fidelity": tagged(Tag.BOOLEAN, True)}
    if user:
        operation["requesting-user-name"] = text(user, Tag.NAME)
    return _request(_PRINT_JOB, operation, Group(JOB_GROUP, options))


def about_job(code: int, job_id: int, options: Attributes | None = None) -> IppMessage:
    return _request(code, {"job-id": tagged(Tag.INTEGER, job_id)}, *([Group(JOB_GROUP, options)] if options else []))


def about_printer(*names: str) -> IppMessage:
    return _request(GET_PRINTER_ATTRIBUTES, {"requested-attributes": tagged(Tag.KEYWORD, *names)})


def read_response(response: IppMessage) -> dict[str, Any]:
    """The first value of each attribute. Raises `PrintError` if it is a refusal."""
    found = {name: values[0].data for group in response.groups for name, values in group.attributes.items()}
    if response.code in (IppStatus.OK, IppStatus.OK_BUT_IGNORED):
        return found
    status = next((status for status in IppStatus if status == response.code), IppStatus.BAD_REQUEST)
    raise PrintError(status, str(found.get("status-message", f"IPP status {response.code:#06x}")))


def _request(code: int, operation: Attributes, *others: Group) -> IppMessage:
    first = PREAMBLE | {"printer-uri": tagged(Tag.URI, "ipp://localhost/ipp/print")}
    return IppMessage((2, 0), code, 1, (Group(OPERATION_GROUP, first | operation), *others))
