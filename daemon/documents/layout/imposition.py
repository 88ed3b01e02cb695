"""Which pages go on which face of which sheet. This needs only the number of pages."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

from daemon.documents.layout.ticket import LAST, Override, PageRanges, PageSetup, Ticket


class Face(NamedTuple):
    setup: PageSetup
    pages: tuple[int, ...]
    """Counted from 1. An unused face has none."""
    is_back: bool = False


def impose(ticket: Ticket, document: int, page_counts: list[int]) -> Iterator[tuple[Face, Face]]:
    """The front and back of each sheet of one document, which is counted from 1 among those of `page_counts`.

    A change of paper or sides begins a new sheet, and any other change of setup a new face.
    """
    for _, run in groupby(_faces(ticket, document, page_counts), lambda face: (face.setup.paper, face.setup.sides)):
        for front in run:
            back = None if front.setup.sides == "one-sided" else next(run, None)  # noqa: B031  (it goes in pairs)
            yield front, (back or Face(front.setup, ()))._replace(is_back=True)


def idle_overrides(ticket: Ticket, page_counts: list[int]) -> list[Override]:
    """Those that meet no printed page."""

    def meets_a_page(override: Override) -> bool:
        counts = {page_counts[n - 1] for span in _spans(override.documents, len(page_counts)) for n in span}
        spans = {span for count in counts for span in _spans(override.pages, count)}
        return any(first < span.stop and span.start <= last for span in spans for first, last in ticket.pages)

    return [override for override in ticket.overrides if not meets_a_page(override)]


def number_runs(numbers: list[int]) -> list[str]:
    """Such as 1-4 and 7, as page-ranges takes them."""
    runs = ([n for _, n in run] for _, run in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0]))
    return [f"{run[0]}-{run[-1]}" if run[1:] else str(run[0]) for run in runs]


def _faces(ticket: Ticket, document: int, page_counts: list[int]) -> Iterator[Face]:
    count = page_counts[document - 1]
    setups = [ticket.setup] * (count + 1)
    for override in ticket.overrides:
        if any(document in span for span in _spans(override.documents, len(page_counts))):
            for span in _spans(override.pages, count):
                setups[span.start : span.stop] = [override.setup] * len(span)
    chosen = (page for first, last in ticket.pages for page in range(first, min(last, count) + 1))
    for setup, run in groupby(chosen, setups.__getitem__):
        pages = tuple(run)
        for first in range(0, len(pages), setup.number_up):
            yield Face(setup, pages[first : first + setup.number_up])


def _spans(ranges: PageRanges, count: int) -> Iterator[range]:
    for ends in ranges:
        first, last = (count - (LAST - end) if end >= LAST - 1 else end for end in ends)
        if span := range(max(first, 1), min(last, count) + 1):
            yield span
