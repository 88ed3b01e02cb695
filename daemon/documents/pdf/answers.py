"""Answer each kind of question. A document stays open from one question to the next."""

from __future__ import annotations

import os
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING

import msgspec

from daemon.documents.layout.imposition import Face, impose
from daemon.documents.pdf.questions import CountPages, DrawFace, Examine, FindInks, MeasureSpeed, Question
from daemon.documents.refusal import IppStatus, PrintError
from planner.model import Job, Machine, Request

if TYPE_CHECKING:
    from daemon.documents.pdf.rendering import Renderer

_sheets: dict[bytes, list[tuple[Face, Face]]] = {}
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

            faces = (face for sheet in impose(ticket, document, page_counts) for face in sheet)
            return msgspec.msgpack.encode(examine(Path(os.fsdecode(path)), faces))
        case FindInks(path, sheets):
            return msgspec.msgpack.encode(_renderer(path).first_inks(sheets))
        case DrawFace(path, ticket, page_counts, document, sheet, back, pixels):
            from daemon.documents.pdf.rendering import as_png

            if path not in _sheets:
                _sheets[path] = list(impose(ticket, document, page_counts))
            if sheet > len(_sheets[path]):
                raise PrintError(IppStatus.NOT_FOUND, f"the document has only {len(_sheets[path])} sheets")
            face = _renderer(path).draw(_sheets[path][sheet - 1][back])
            return as_png(face, pixels) if pixels else face
        case MeasureSpeed(machine, request):
            return msgspec.msgpack.encode(_sheets_per_minute(machine, request))


def _sheets_per_minute(machine: Machine, request: Request) -> int:
    """Found by planning a short job. That is too much work for the daemon's own process."""
    from planner.manager import plan_jobs

    ends = [plan.itinerary.end for plan in plan_jobs(machine, [Job("speed", sheets=[request] * _SHEETS)])]
    steady = sorted(ends)[_SHEETS // 2 :]
    return round(60e6 * (len(steady) - 1) / (steady[-1] - steady[0]))
