"""Which pages go on which face of which sheet. This needs the number of pages, and for some tickets their sizes."""

from __future__ import annotations

from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from itertools import groupby
from typing import Literal, NamedTuple

from msgspec.structs import replace

from daemon.documents.layout.media import by_size
from daemon.documents.layout.ticket import LAST, Cover, Insert, Override, PageRanges, PageSetup, Paper, Ticket
from daemon.documents.layout.words import COVERS

Role = Literal["body", "cover", "insert", "separator", "banner"]
Size = tuple[float, float]
"""A page's width and height, in points."""

_BLANK = 0
"""Where a page's number would stand."""


class Face(NamedTuple):
    setup: PageSetup
    pages: tuple[int, ...]
    """Counted from 1. An unused face has none."""
    is_back: bool = False
    role: Role = "body"
    halves: tuple[int, ...] | None = None
    """In a booklet, where each page lies: 0 to the left of the fold, and 1 to its right."""
    creep: float = 0
    """Millimetres by which those pages move toward the fold."""

    @property
    def is_marker(self) -> bool:
        return self.role in ("banner", "separator")


Sheet = tuple[Face, Face]


def impose(ticket: Ticket, document: int, page_counts: list[int], sizes: Sequence[Size] = ()) -> Iterator[Sheet]:
    """The sheets of one document, which is counted from 1 among those of `page_counts`.

    `sizes` are those of its pages. Without them, a choice of paper falls on the first.
    """
    count = page_counts[document - 1]
    pages = [page for first, last in ticket.pages for page in range(first, min(last, count) + 1)]
    if not pages:
        return iter(())
    if ticket.booklet:
        sheets = _booklet(ticket, pages, sizes)
    else:
        sheets = _leaves(ticket, pages, _page_setups(ticket, document, page_counts, sizes))
    if not ticket.reverse:
        return sheets
    if ticket.setup.sides == "one-sided":
        return reversed(list(sheets))
    # The same pile, turned over as a whole.
    return ((back._replace(is_back=False), front._replace(is_back=True)) for front, back in reversed(list(sheets)))


def blank_sheet(paper: Paper, role: Role) -> Sheet:
    setup = PageSetup(paper)
    return Face(setup, (), False, role), Face(setup, (), True, role)


def idle_overrides(ticket: Ticket, page_counts: list[int]) -> list[Override]:
    """Those that meet no printed page."""

    def meets_a_page(override: Override) -> bool:
        counts = {page_counts[n - 1] for span in _spans(override.documents, len(page_counts)) for n in span}
        spans = {span for count in counts for span in _spans(override.pages, count)}
        return any(first < span.stop and span.start <= last for span in spans for first, last in ticket.pages)

    return [override for override in ticket.overrides if not meets_a_page(override)]


def idle_inserts(ticket: Ticket, page_counts: list[int]) -> list[Insert]:
    """Those that follow no printed page."""
    last_page = max(page_counts)
    return [insert for insert in ticket.inserts if not _has_place(insert, ticket.pages, last_page)]


def number_runs(numbers: list[int]) -> list[str]:
    """Such as 1-4 and 7, as page-ranges takes them."""
    runs = ([n for _, n in run] for _, run in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0]))
    return [f"{run[0]}-{run[-1]}" if run[1:] else str(run[0]) for run in runs]


def _booklet(ticket: Ticket, pages: list[int], sizes: Sequence[Size]) -> Iterator[Sheet]:
    """From the outermost sheet inward. Each has the first two and the last two pages that are still left."""
    setup = ticket.setup
    paper = setup.paper
    if setup.papers and sizes:
        [((short, long), _)] = Counter(tuple(sorted(sizes[page - 1])) for page in pages).most_common(1)
        paper = by_size(setup.papers, (2 * short, long))
    setup = replace(setup, paper=paper, papers=())
    front_cover, body, back_cover = _between_covers(ticket, pages)
    order = body + [_BLANK] * (-len(body) % 4)
    if covered := ticket.front_cover.wanted or ticket.back_cover.wanted:
        order = front_cover + order + back_cover
    cover_papers = ticket.front_cover.papers + ticket.back_cover.papers
    cover = replace(setup, paper=next((own for own in cover_papers if own.size == paper.size), paper))

    def face(depth: int, left: int, right: int, is_back: bool) -> Face:
        pair = (left, right) if ticket.binding == "left" else (right, left)
        halves = tuple(half for half, page in enumerate(pair) if page != _BLANK)
        laid = Face(setup, tuple(pair[half] for half in halves), is_back, "body", halves, depth * ticket.creep)
        return laid._replace(setup=cover, role="cover") if covered and depth == 0 else laid

    for depth in range(len(order) // 4):
        early = 2 * depth
        late = len(order) - 1 - early
        yield face(depth, order[late], order[early], False), face(depth, order[early + 1], order[late - 1], True)


def _leaves(ticket: Ticket, pages: list[int], setup_of: Callable[[int], PageSetup]) -> Iterator[Sheet]:
    """The sheets of a document that is not folded. Inserts lie inside the covers."""
    front_cover, body, back_cover = _between_covers(ticket, pages)
    if ticket.front_cover.wanted:
        yield _cover(ticket.front_cover, front_cover, setup_of(pages[0]))
    laid = 0
    for insert in sorted(ticket.inserts, key=lambda insert: insert.after):
        if _has_place(insert, ticket.pages, pages[-1]):
            stop = bisect_right(body, insert.after)
            yield from _paired(_faces(body[laid:stop], setup_of))
            yield from [blank_sheet(insert.paper, "insert")] * insert.count
            laid = stop
    yield from _paired(_of_page_set(_faces(body[laid:], setup_of), ticket.page_set))
    if ticket.back_cover.wanted:
        yield _cover(ticket.back_cover, back_cover, setup_of(pages[-1]))


def _between_covers(ticket: Ticket, pages: list[int]) -> tuple[list[int], list[int], list[int]]:
    """The pages on both sides of the front cover, between the covers, and on both sides of the back cover.

    If there are too few, the front cover comes first, and the back cover fills from its outside.
    """
    body = list(pages)
    front = [body.pop(0) if printed and body else _BLANK for printed in COVERS[ticket.front_cover.kind]]
    back = [body.pop() if printed and body else _BLANK for printed in reversed(COVERS[ticket.back_cover.kind])]
    return front, body, back[::-1]


def _cover(cover: Cover, pages: list[int], setup: PageSetup) -> Sheet:
    """A side of a cover has one page, whatever the number-up."""
    sides = "two-sided-long-edge" if pages[1] and setup.sides == "one-sided" else setup.sides
    setup = replace(setup, paper=cover.papers[0] if cover.papers else setup.paper, sides=sides, number_up=1)
    front, back = (Face(setup, (page,) if page else (), bool(side), "cover") for side, page in enumerate(pages))
    return front, back


def _has_place(insert: Insert, ranges: PageRanges, last_page: int) -> bool:
    printed = any(first <= insert.after <= min(last, last_page) for first, last in ranges)
    return printed or insert.after in (0, LAST)


def _page_setups(
    ticket: Ticket, document: int, page_counts: list[int], sizes: Sequence[Size]
) -> Callable[[int], PageSetup]:
    """Gives the setup of a page, with its paper chosen."""
    count = page_counts[document - 1]
    setups = [ticket.setup, *(override.setup for override in ticket.overrides)]
    indices = [0] * (count + 1)
    for index, override in enumerate(ticket.overrides, 1):
        if any(document in span for span in _spans(override.documents, len(page_counts))):
            for span in _spans(override.pages, count):
                indices[span.start : span.stop] = [index] * len(span)

    @cache
    def settled(index: int, size: Size | None) -> PageSetup:
        setup = setups[index]
        # Pages that share a face are shrunk in any case.
        chooses = setup.papers and setup.number_up == 1
        return replace(setup, paper=by_size(setup.papers, size) if chooses and size else setup.paper, papers=())

    return lambda page: settled(indices[page], sizes[page - 1] if sizes else None)


def _faces(pages: list[int], setup_of: Callable[[int], PageSetup]) -> Iterator[Face]:
    """A change of setup begins a new face."""
    for setup, run in groupby(pages, setup_of):
        alike = tuple(run)
        for first in range(0, len(alike), setup.number_up):
            yield Face(setup, alike[first : first + setup.number_up])


def _of_page_set(faces: Iterable[Face], page_set: str) -> Iterator[Face]:
    """As in CUPS, a face with one page has that page's number, and faces with several are counted."""
    for place, face in enumerate(faces, 1):
        number = face.pages[0] if face.setup.number_up == 1 else place
        if page_set in ("all", "odd" if number % 2 else "even"):
            yield face


def _paired(faces: Iterable[Face]) -> Iterator[Sheet]:
    """A change of paper or sides begins a new sheet."""
    for _, run in groupby(faces, lambda face: (face.setup.paper, face.setup.sides)):
        for front in run:
            back = None if front.setup.sides == "one-sided" else next(run, None)  # noqa: B031  (it goes in pairs)
            yield front, (back or Face(front.setup, ()))._replace(is_back=True)


def _spans(ranges: PageRanges, count: int) -> Iterator[range]:
    for ends in ranges:
        first, last = (count - (LAST - end) if end >= LAST - 1 else end for end in ends)
        if span := range(max(first, 1), min(last, count) + 1):
            yield span
