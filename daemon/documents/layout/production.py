"""Read the attributes for booklets, covers, inserts, separators and banners (PWG 5100.3 and 5100.7).

Each reader gives None for a value that is not supported.
"""

from __future__ import annotations

from collections.abc import Container, Sequence

from msgspec.structs import replace

from daemon.documents.layout import media, words
from daemon.documents.layout.ticket import LAST, Cover, Insert, Marker, Paper, Ticket
from daemon.documents.layout.words import Values, one, show, wholes, word
from daemon.documents.refusal import IppStatus, PrintError
from protocol.ipp import Attributes, Tag

MOST_INSERTED = 100
"""Sheets in one place."""
MOST_CREEP = 1
"""In millimetres for each sheet, which is more than the thickness of any card."""
_MOST_PLACES = 1000
_MESSAGE_BYTES = 1023


class CollectionReader:
    """Each collection may name its paper, by `media` or `media-col`. `usual` fills in what that leaves open."""

    def __init__(self, papers: Sequence[Paper], usual: Paper) -> None:
        self._papers = papers
        self._usual = usual

    def cover(self, values: Values) -> Cover | None:
        if found := self._marker(values, "cover-type", words.COVERS):
            return Cover(found.kind, (found.paper,) if found.paper and found.kind != "no-cover" else ())
        return None

    def separators(self, values: Values) -> Marker | None:
        return self._marker(values, "separator-sheets-type", words.SEPARATORS)

    def banner(self, values: Values) -> Marker | None:
        return self._marker(values, "job-sheets", words.BANNERS)

    def inserts(self, values: Values) -> tuple[Insert, ...] | None:
        inserts = []
        for value in values:
            if (found := self._members((value,))) is None:
                return None
            members, paper = found
            # `lp` garbles a list of these collections, so one of them may name several pages.
            places = wholes(members.pop("insert-after-page-number", ()), LAST)
            counts = wholes(members.pop("insert-count"), MOST_INSERTED) if "insert-count" in members else [1]
            if members or not places or len(counts) != 1:
                return None
            inserts += [Insert(after, counts[0], paper or self._usual) for after in places if counts[0]]
        return tuple(inserts) if len(inserts) <= _MOST_PLACES else None

    def _marker(self, values: Values, member: str, kinds: Container[str]) -> Marker | None:
        if (found := self._members(values)) is None:
            return None
        members, paper = found
        kind = word(members.pop(member, None)) or ""
        return Marker(kind, paper) if kind in kinds and not members else None

    def _members(self, values: Values) -> tuple[Attributes, Paper | None] | None:
        """The other members, and the paper if it is named."""
        if (given := one(values, Tag.COLLECTION)) is None:
            return None
        members = dict(given)
        for name, choose in (("media", media.by_name), ("media-col", media.by_collection)):
            if name in members:
                paper = choose(members.pop(name), self._papers, self._usual)
                return (members, paper) if paper else None
        return members, None


def read_banner(values: Values) -> Marker | None:
    """`job-sheets`. CUPS may give two values, for the job's start and its end."""
    names = [name for value in values for name in (word((value,)) or "").split(",")]
    if len(names) == 2 and {"none", "standard"}.issuperset(names):
        ends = tuple(name == "standard" for name in names)
        names = [next(kind for kind, own in words.BANNERS.items() if own == ends)]
    return Marker(names[0]) if len(names) == 1 and names[0] in words.BANNERS else None


def read_message(values: Values) -> str | None:
    """`lp` splits a text at its commas."""
    if any(value.tag == Tag.COLLECTION for value in values):
        return None
    return words.clean_text(",".join(word((value,)) or show((value,)) for value in values), _MESSAGE_BYTES)


def read_creep(values: Values) -> float | None:
    try:
        creep = float(show(values))
    except ValueError:
        return None
    return creep if 0 <= creep <= MOST_CREEP else None


def check_combination(ticket: Ticket) -> None:
    """Raises `PrintError` for options that contradict each other on any machine."""
    covered = ticket.front_cover.wanted or ticket.back_cover.wanted
    picks = ticket.page_set != "all"
    cover_stocks = {paper.stock for cover in (ticket.front_cover, ticket.back_cover) for paper in cover.papers}
    conflicts = {
        "uncollated copies cannot be finished; collate them": (
            ticket.finishings and not ticket.collated and ticket.copies > 1
        ),
        "page-set cannot go with a booklet, covers or inserted sheets; use page-ranges": (
            picks and (ticket.booklet or covered or ticket.inserts)
        ),
        "a booklet has two pages on a face; leave out number-up": ticket.booklet and ticket.setup.number_up > 1,
        "a booklet cannot have overrides; for a cover on other paper, use cover-front and cover-back": (
            ticket.booklet and ticket.overrides
        ),
        "a booklet cannot have inserted sheets, since each sheet lies in two places of it": (
            ticket.booklet and ticket.inserts
        ),
        "a booklet's front and back cover are one sheet; give them the same paper": (
            ticket.booklet and len(cover_stocks) > 1
        ),
        "a booklet in reverse order would be folded inside out; leave out outputorder": (
            ticket.reverse and "booklet-maker" in ticket.finishings
        ),
    }
    if cause := next((cause for cause, holds in conflicts.items() if holds), None):
        raise PrintError(IppStatus.CONFLICTING, cause)


def with_booklet_cover(ticket: Ticket, papers: Sequence[Paper]) -> Ticket:
    """The cover is as large as the sheets inside it. So it may take any size of its type, and they only those."""
    if not (named := ticket.front_cover.papers + ticket.back_cover.papers):
        return ticket
    setup = ticket.setup
    covers = {paper.size: paper for paper in media.in_all_sizes(named[0], papers)}
    if not (inside := tuple(paper for paper in setup.papers or (setup.paper,) if paper.size in covers)):
        cause = f"there is no {named[0].type} paper in the size of {setup.paper.stock} for the booklet's cover"
        raise PrintError(IppStatus.CONFLICTING, cause)
    outside = tuple(cover for size, cover in covers.items() if any(paper.size == size for paper in inside))
    front, back = (replace(c, papers=outside) if c.wanted else c for c in (ticket.front_cover, ticket.back_cover))
    setup = replace(setup, paper=inside[0], papers=inside if setup.papers else ())
    return replace(ticket, setup=setup, front_cover=front, back_cover=back)
