"""The IPP requests that `sheetpath submit` and the console make, and how they read the responses."""

from __future__ import annotations

from typing import Any

from daemon.documents.ipp.call import JOB_GROUP, OPERATION_GROUP
from daemon.documents.layout.syntax import tagged, text
from daemon.documents.refusal import IppStatus, PrintError
from protocol.ipp import Attributes, Group, IppMessage, Tag

_PRINT_JOB = 0x0002
CANCEL_JOB = 0x0008
GET_JOB_ATTRIBUTES = 0x0009
RELEASE_JOB = 0x000D


def print_request(title: str, user: str | None, options: Attributes) -> IppMessage:
    """An option that is not supported makes it fail."""
    operation = {"job-name": text(title, Tag.NAME), "ipp-attribute-fidelity": tagged(Tag.BOOLEAN, True)}
    if user:
        operation["requesting-user-name"] = text(user, Tag.NAME)
    return _request(_PRINT_JOB, operation, Group(JOB_GROUP, options))


def about_job(code: int, job_id: int) -> IppMessage:
    return _request(code, {"job-id": tagged(Tag.INTEGER, job_id)})


def read_response(response: IppMessage) -> dict[str, Any]:
    """The first value of each attribute. Raises `PrintError` if it is a refusal."""
    found = {name: values[0].data for group in response.groups for name, values in group.attributes.items()}
    if response.code in (IppStatus.OK, IppStatus.OK_BUT_IGNORED):
        return found
    status = next((status for status in IppStatus if status == response.code), IppStatus.BAD_REQUEST)
    raise PrintError(status, str(found.get("status-message", f"IPP status {response.code:#06x}")))


def _request(code: int, operation: Attributes, *others: Group) -> IppMessage:
    first = {
        "attributes-charset": tagged(Tag.CHARSET, "utf-8"),
        "attributes-natural-language": tagged(Tag.LANGUAGE, "en"),
        "printer-uri": tagged(Tag.URI, "ipp://localhost/ipp/print"),
    }
    return IppMessage((2, 0), code, 1, (Group(OPERATION_GROUP, first | operation), *others))
