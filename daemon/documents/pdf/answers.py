"""Answer each kind of question. A document stays open from one question to the next."""

from __future__ import annotations

import os
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING

import msgspec

from daemon.documents.layout.imposition import Sheet, impose
from daemon.documents.layout.running_order import marker_sheets
from daemon.documents.layout.ticket import Ticket
from daemon.documents.pdf.questions import (
    CountPages,
    DrawFace,
    Examine,
    ExamineBanner,
    FindInks,
    MeasurePages,
    MeasureSpeed,
    Question,
)
from daemon.documents.refusal import IppStatus, PrintError
from planner.model import Job, Machine, Request

if TYPE_CHECKING:
    from daemon.documents.pdf.rendering import Renderer

_laid_out: dict[bytes, list[Sheet]] = {}
"""The sheets for the ticket that was asked about last."""
_SHEETS = 49
"""The first half lets the machine fill. The rest span 24 gaps, which is whole rounds of 1, 2, 3, 4, 6 or 8 engines."""


@lru_cache(maxsize=1)
def _renderer(path: bytes) -> Renderer:
    from daemon.documents.pdf.rendering import Renderer

    return Renderer(Path(os.fsdecode(path)))


def answer(question: Question) -> bytes:
    """Each kind of question loads only its own libraries, since somebody waits for the first answer."""
    match question:
        case CountPages(path, most):
            from daemon.documents.pdf.document import count_pages

            return msgspec.msgpack.encode(count_pages(Path(os.fsdecode(path)), most))
        case Examine(path, ticket, document, page_counts):
            from daemon.documents.pdf.examination import examine

            faces = (face for sheet in _sheets(path, ticket, page_counts, document) for face in sheet)
            return msgspec.msgpack.encode(examine(Path(os.fsdecode(path)), faces))
        case ExamineBanner(text):
            from daemon.documents.pdf.banner import examine_banner

            return msgspec.msgpack.encode(examine_banner(text))
        case MeasurePages(path):
            return msgspec.msgpack.encode(_renderer(path).page_sizes())
        case FindInks(path, sheets):
            return msgspec.msgpack.encode(_renderer(path).first_inks(sheets))
        case DrawFace(path, ticket, page_counts, document, sheet, back, pixels, banner):
            sheets = _sheets(path, ticket, page_counts, document)
            if not 1 <= sheet <= len(sheets):
                raise PrintError(IppStatus.NOT_FOUND, f"the document has only {len(sheets)} sheets")
            face = sheets[sheet - 1][back]
            return _renderer(path).picture(face, pixels, banner) if pixels else _renderer(path).draw(face, banner)
        case MeasureSpeed(machine, request):
            return msgspec.msgpack.encode(_sheets_per_minute(machine, request))


def _sheets(path: bytes, ticket: Ticket, page_counts: list[int], document: int) -> list[Sheet]:
    key = msgspec.msgpack.encode((path, ticket, page_counts, document))
    if key not in _laid_out:
        sizes = _renderer(path).page_sizes() if ticket.needs_sizes else ()
        _laid_out.clear()
        _laid_out[key] = [*impose(ticket, document, page_counts, sizes), *marker_sheets(ticket) * (document == 1)]
    return _laid_out[key]


def _sheets_per_minute(machine: Machine, request: Request) -> int:
    """Found by planning a short job. That is too much work for the daemon's own process."""
    from planner.manager import plan_jobs

    ends = [plan.itinerary.end for plan in plan_jobs(machine, [Job("speed", sheets=[request] * _SHEETS)])]
    steady = sorted(ends)[_SHEETS // 2 :]
    return round(60e6 * (len(steady) - 1) / (steady[-1] - steady[0]))
