"""The sheets of a job's documents, with the inks that their pages need. All calls block."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

from daemon.documents.layout.capabilities import JobSheet
from daemon.documents.layout.imposition import Sheet, Size, impose
from daemon.documents.layout.running_order import SheetId, marker_sheets, running_order
from daemon.documents.layout.ticket import Ink, Ticket
from daemon.documents.pdf.questions import FindInks, MeasurePages
from daemon.documents.refusal import IppStatus, PrintError
from daemon.documents.spool.child_process import ChildProcess

_ASKED_AT_ONCE = 100
_SUBMITTED_AT_ONCE = 200
"""The daemon takes a few milliseconds to submit so many sheets."""
_MOST_SUBMITTED = 1_000_000
"""Sheets that one job may put into the journal."""
_SIZE_BYTES = 20
"""Of one page's size in an answer."""


class SheetReader:
    """It lays the job out at once, and finds the inks of its sheets as they are asked for."""

    def __init__(self, child: ChildProcess, ticket: Ticket, paths: Sequence[Path], page_counts: list[int]) -> None:
        self._child = child
        self._ticket = ticket
        self._paths = list(map(os.fsencode, paths))
        self._layouts: list[list[Sheet]] = []
        for document, (path, pages) in enumerate(zip(self._paths, page_counts, strict=True), 1):
            sizes = child.ask(MeasurePages(path), list[Size], _SIZE_BYTES * pages) if ticket.needs_sizes else ()
            self._layouts.append(list(impose(ticket, document, page_counts, sizes)))
        self._counts = list(map(len, self._layouts))
        _check(ticket, self._counts, page_counts)
        self.inks: dict[SheetId, tuple[Ink, Ink]] = {}
        """As far as they are known."""
        for sheet in marker_sheets(ticket):
            self._layouts[0].append(sheet)
            self.inks[1, len(self._layouts[0])] = "mono" if sheet[0].role == "banner" else "blank", "blank"

    def order(self) -> Iterator[tuple[SheetId, bool]]:
        return running_order(self._ticket, self._counts)

    def faces(self, sheet: SheetId) -> Sheet:
        return self._layouts[sheet[0] - 1][sheet[1] - 1]

    def read_from(self, sheet: SheetId) -> None:
        """Find the inks of this sheet, and of as many after it as take a short time."""
        document, first = sheet
        stop = min(first - 1 + _ASKED_AT_ONCE, self._counts[document - 1])
        question = FindInks(self._paths[document - 1], self._layouts[document - 1][first - 1 : stop])
        for number, inks in enumerate(self._child.ask(question, list[tuple[Ink, Ink]]), first):
            self.inks[document, number] = inks


def submitted_sheets(
    child: ChildProcess, ticket: Ticket, paths: Sequence[Path], page_counts: list[int], known: int = 0
) -> Iterator[list[JobSheet]]:
    """Those after the first `known`, some at a time. What is ready is given before more is read.

    Markers wait for a sheet of the document. By themselves, they might start the job on a tray that has no finisher.
    """
    reader = SheetReader(child, ticket, paths, page_counts)
    batch: list[JobSheet] = []
    for seq, (sheet, ends_set) in enumerate(islice(reader.order(), known, None), known + 1):
        is_due = sheet not in reader.inks or len(batch) >= _SUBMITTED_AT_ONCE
        if is_due and not all(ready.faces[0].is_marker for ready in batch):
            yield batch
            batch = []
        if sheet not in reader.inks:
            reader.read_from(sheet)
        batch.append(JobSheet(seq, *sheet, reader.faces(sheet), reader.inks[sheet], ends_set))
    if batch:
        yield batch


def total_sheets(ticket: Ticket, page_counts: list[int]) -> int:
    """Of all copies. Raises `PrintError` if there are none, or too many.

    Where the size of each page decides on its paper, a two-sided job may come to more.
    """
    counts = [sum(1 for _ in impose(ticket, index + 1, page_counts)) for index in range(len(page_counts))]
    _check(ticket, counts, page_counts)
    return sum(1 for _ in running_order(ticket, counts)) * ticket.queue_copies


def _check(ticket: Ticket, sheet_counts: list[int], page_counts: list[int]) -> None:
    if not any(sheet_counts):
        picking = "page-ranges" if ticket.page_set == "all" else f"page-set={ticket.page_set}"
        cause = f"{picking} leaves nothing to print: the last page is {max(page_counts)}"
        raise PrintError(IppStatus.NOT_POSSIBLE, cause)
    if sum(sheet_counts) * ticket.repeats > _MOST_SUBMITTED:
        cause = f"uncollated copies, or those with a banner or slip sheets, may have at most {_MOST_SUBMITTED} sheets"
        raise PrintError(IppStatus.TOO_LARGE, f"{cause} in all")
    if ticket.most_sheets is not None and max(sheet_counts) > ticket.most_sheets:
        raise PrintError(
            IppStatus.CONFLICTING,
            f"{' with '.join(ticket.finishings)} takes at most {ticket.most_sheets} sheets in a set, and this needs "
            f"{max(sheet_counts)}; print it in parts with page-ranges, or with no finishing",
        )
