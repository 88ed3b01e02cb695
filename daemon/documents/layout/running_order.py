"""The order in which a job's sheets are submitted: its copies, its separators and its banner, and where sets end."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from daemon.documents.layout.imposition import Sheet, blank_sheet
from daemon.documents.layout.ticket import Ticket
from daemon.documents.layout.words import BANNERS

SheetId = tuple[int, int]
"""A document, and a sheet of it. Both count from 1."""


class _Run(NamedTuple):
    """What lies between two separators: a copy of a document, or all uncollated copies of a sheet."""

    sheets: list[SheetId]
    ends_copy: bool


def marker_sheets(ticket: Ticket) -> list[Sheet]:
    """The separator and the banner, as far as the job has them. They are numbered after the first document's sheets."""
    separator = blank_sheet(ticket.separators.paper or ticket.setup.paper, "separator")
    banner = blank_sheet(ticket.banner.paper or ticket.setup.paper, "banner")
    return [separator] * ticket.separators.wanted + [banner] * ticket.banner.wanted


def running_order(ticket: Ticket, sheet_counts: list[int]) -> Iterator[tuple[SheetId, bool]]:
    """Each sheet, with whether it ends a set. The last does not say so, since the daemon ends the set there.

    In a job with a finishing, each document is a set and so is each marker, so that no marker is bound in. In other
    jobs a set is a copy, and a marker goes with the copy beside it.
    """
    separator = (1, sheet_counts[0] + 1)
    banner = (1, sheet_counts[0] + 1 + ticket.separators.wanted)
    kind = ticket.separators.kind
    opens, closes = BANNERS[ticket.banner.kind]
    runs = _runs(ticket, sheet_counts)
    first = True
    run = next(runs, None)
    while run:
        following = next(runs, None)
        last = following is None
        before = [banner] * (opens and first) + [separator] * (kind in ("start-sheet", "both-sheets"))
        after = [separator] * (kind in ("end-sheet", "both-sheets", "between-jobs" if last else "slip-sheets"))
        after += [banner] * (closes and last)
        if ticket.finishings:
            parts = [*([sheet] for sheet in before), run.sheets, *([sheet] for sheet in after)]
        else:
            parts = [before + run.sheets + after]
        for part in parts:
            yield from ((sheet, False) for sheet in part[:-1])
            ends_job = last and part is parts[-1]
            yield part[-1], (run.ends_copy or bool(ticket.finishings)) and not ends_job
        first = False
        run = following


def _runs(ticket: Ticket, sheet_counts: list[int]) -> Iterator[_Run]:
    documents = [
        [(document, number) for number in range(1, count + 1)]
        for document, count in enumerate(sheet_counts, 1)
        if count
    ]
    if ticket.collated or ticket.copies == 1:
        for _ in range(ticket.repeats):
            yield from (_Run(sheets, sheets is documents[-1]) for sheets in documents)
    else:
        yield from (_Run([sheet] * ticket.copies, False) for sheets in documents for sheet in sheets)
