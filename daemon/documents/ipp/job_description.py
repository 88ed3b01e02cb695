"""A job's attributes, in IPP's words for the daemon's states and causes."""

from __future__ import annotations

import time

from daemon.documents.ipp.call import PREAMBLE
from daemon.documents.layout.ticket import LAST
from daemon.documents.layout.words import EXAMINING, Values, keywords, tagged, text
from daemon.documents.spool.folder import PRINTER_NAME, SpooledJob, Stage
from protocol import messages as m
from protocol.ipp import Attributes, Tag

_PENDING = 3
_HELD = 4
_PROCESSING = 5
_STOPPED = 6
_ENDS = {
    "canceled": (7, "job-canceled-by-user"),
    "aborted": (8, "aborted-by-system"),
    "completed": (9, "job-completed-successfully"),
}
_NORMAL_WAITS = (None, "turn", "upkeep", "tray", "no_end", "no_sheets")
_TEXT_BYTES = 1023


def job_attributes(job: SpooledJob, stage: Stage, state: m.JobState | None, origin: str, kept: bool) -> Attributes:
    """`origin` is the scheme and host by which the client knows the printer. `kept` is said of its documents."""
    number, reasons = _job_state(job, stage, state)
    reasons += ["job-restartable"] * bool(kept and job.sheets and stage in _ENDS)
    waiting = state.reason if state and state.cause not in ("no_end", "no_sheets") else None
    # The reason of a job that is held for review has its first note.
    notes = job.notes[1:] if state and state.cause == "review" and not job.failure else job.notes
    message = text("; ".join(filter(None, [job.failure or waiting, *notes])), most=_TEXT_BYTES)
    # The record learns these times within a second. Until then they are now.
    now = int(time.time())
    return {
        "job-id": tagged(Tag.INTEGER, job.id),
        "job-uri": tagged(Tag.URI, f"{origin}/jobs/{job.id}"),
        "job-printer-uri": tagged(Tag.URI, f"{origin}/printers/{PRINTER_NAME}"),
        "job-name": text(job.title, Tag.NAME),
        "job-originating-user-name": text(job.user, Tag.NAME),
        "job-state": tagged(Tag.ENUM, number),
        "job-state-reasons": keywords(*reasons),
        "job-state-message": message,
        # This is CUPS's own, and the one that `lpstat -l` shows.
        "job-printer-state-message": message,
        "number-of-documents": _count(len(job.page_counts)),
        "job-k-octets": _count(-(-job.size // 1024)),
        "job-pages": _count(sum(job.page_counts)),
        "job-media-sheets": _count(job.sheets),
        "job-media-sheets-completed": _count(state.done if state else job.done),
        "job-printer-up-time": _count(now),
        "time-at-creation": _count(job.created),
        "time-at-processing": _count(job.started or (now if number == _PROCESSING else None)),
        "time-at-completed": _count(job.finished or (now if stage in _ENDS else None)),
        **PREAMBLE,
    }


def _job_state(job: SpooledJob, stage: Stage, state: m.JobState | None) -> tuple[int, list[str]]:
    if stage in _ENDS:
        return _ENDS[stage][0], [_ENDS[stage][1]]
    held = job.ticket.hold or job.handling.hold_until
    if stage == "accepted" and not job.examined:
        return (_HELD, [EXAMINING, "job-hold-until-specified"]) if held else (_PENDING, [EXAMINING])
    reasons = ["job-incoming"] if stage == "incoming" else [] if state and state.ended else ["job-interpreting"]
    if state.cause == "review" if state else job.review:
        return _HELD, ["job-held-for-review", *reasons]
    if state and state.cause == "proof":
        return _HELD, ["job-suspended-for-approval", *reasons]
    if state.held if state else held:
        return _HELD, ["job-hold-until-specified", *reasons]
    if state is None or (state.state == "pending" and state.cause in _NORMAL_WAITS):
        return _PENDING, reasons or ["job-queued"]
    if state.cause in _NORMAL_WAITS:
        return _PROCESSING, ["job-printing", *reasons]
    reason = "resources-are-not-ready" if state.state == "blocked" else "printer-stopped"
    return _PENDING if state.state == "pending" else _STOPPED, [reason, *reasons]


def _count(number: int | None) -> Values:
    return tagged(Tag.NO_VALUE, None) if number is None else tagged(Tag.INTEGER, min(number, LAST))
