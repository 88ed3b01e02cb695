"""The sheets of a job's documents, with the inks that their pages need. All calls block."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from daemon.documents.layout.capabilities import Capabilities
from daemon.documents.layout.imposition import Face, impose
from daemon.documents.layout.job_template import list_unsupported, read_ticket
from daemon.documents.layout.ticket import Ink, Ticket
from daemon.documents.pdf.questions import CountPages, FindInks
from daemon.documents.refusal import IppStatus, PrintError
from daemon.documents.spool.child_process import ChildProcess
from daemon.documents.spool.notes import all_notes, examine, is_damaged
from daemon.settings.sections import Documents
from planner.manager import Admission, Policy
from planner.model import Machine, Request
from protocol.ipp import Attributes

_BATCH = 100
"""Sheets in one question. The daemon takes a few milliseconds to submit as many."""
_MOST_SUBMITTED = 1_000_000
"""Sheets that one job may put into the journal. Each uncollated copy of a sheet is stored by itself."""


class ReadSheet(NamedTuple):
    document: int
    number: int
    """Both count from 1, the number within its document."""
    faces: tuple[Face, Face]
    inks: tuple[Ink, Ink]
    ends_document: bool


class Preview(NamedTuple):
    ticket: Ticket
    sheets: list[tuple[ReadSheet, Request]]
    """Those of one copy, each with what the planner would be asked for."""
    notes: list[str]
    damaged: bool


def preview(machine: Machine, path: Path, options: Attributes, limits: Documents | None = None) -> Preview:
    """What a daemon with this machine would print. Raises `PrintError`, also for an option that is not supported."""
    able = Capabilities(machine, Admission(machine, Policy()))
    limits = limits or Documents()
    ticket, ignored = read_ticket(options, able)
    if ignored:
        raise PrintError(IppStatus.VALUES_NOT_SUPPORTED, f"not supported: {list_unsupported(ignored)}", ignored)
    with closing(ChildProcess(limits)) as child:
        pages = [child.ask(CountPages(os.fsencode(path), limits.pages), int)]
        count_sheets(ticket, pages)
        findings = examine(child, ticket, [path], pages)
        sheets = [sheet for batch in read_sheets(child, ticket, [path], pages) for sheet in batch]
    requests = [(sheet, able.request(ticket, sheet.faces[0].setup.paper, *sheet.inks)) for sheet in sheets]
    return Preview(ticket, requests, all_notes([], findings, ticket, pages), is_damaged(findings))


def count_sheets(ticket: Ticket, page_counts: list[int]) -> int:
    """Of one copy. Raises `PrintError` if there are none, or too many."""
    total = sum(1 for index in range(len(page_counts)) for _ in impose(ticket, index + 1, page_counts))
    if total * ticket.repeats > _MOST_SUBMITTED:
        raise PrintError(IppStatus.TOO_LARGE, f"uncollated copies may have at most {_MOST_SUBMITTED} sheets in all")
    if total:
        return total
    raise PrintError(
        IppStatus.NOT_POSSIBLE, f"page-ranges leaves nothing to print: the last page is {max(page_counts)}"
    )


def read_sheets(
    child: ChildProcess, ticket: Ticket, paths: Sequence[Path], page_counts: list[int], skip: int = 0
) -> Iterator[list[ReadSheet]]:
    """The sheets of one copy after the first `skip`, some at a time."""
    for document, path in enumerate(paths, 1):
        layouts = impose(ticket, document, page_counts)
        done = sum(1 for _ in islice(layouts, skip))
        skip -= done
        waiting: list[tuple[Face, Face]] = []
        # One more than a batch is kept waiting, to know which sheet is the last.
        while waiting := waiting + list(islice(layouts, _BATCH + 1 - len(waiting))):
            inks = child.ask(FindInks(os.fsencode(path), waiting[:_BATCH]), list[tuple[Ink, Ink]])
            yield [
                ReadSheet(document, done + n, faces, pair, n == len(waiting))
                for n, (faces, pair) in enumerate(zip(waiting, inks, strict=False), 1)
            ]
            done = done + len(inks)
            waiting = waiting[len(inks) :]
