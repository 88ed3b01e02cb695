"""The job options for which IPP has no word. Each is an attribute of our own, such as `sheetpath-max-delta-e`."""

from __future__ import annotations

from msgspec.structs import replace

from daemon.documents.layout.ticket import Ticket
from daemon.text.job_options import OPTIONS, planner_options
from planner.model import JobOptions
from protocol import decode_request
from protocol import messages as m
from protocol.values import quote

_IN_IPP = ("tray", "copies", "priority", "hold", "title", "user")

PLANNER_ATTRIBUTES = {f"sheetpath-{o.name.replace('_', '-')}": o.name for o in OPTIONS if o.name not in _IN_IPP}
"""Each with its key on the JOB line."""


def job_line(options: dict[str, str]) -> m.Job:
    """A JOB line with these keys. Raises `ProtocolError`."""
    line = decode_request(
        " ".join(["JOB job=any", *(f"{key}={quote(text)}" for key, text in options.items())]).encode()
    )
    assert isinstance(line, m.Job)
    return line


def job_options(ticket: Ticket) -> JobOptions:
    """Those that decide the route of a sheet."""
    if not ticket.options:
        return JobOptions(tray=ticket.tray)
    return replace(planner_options(job_line(ticket.options)), tray=ticket.tray)
