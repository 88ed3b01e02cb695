"""Choose a stock by IPP's `media` or `media-col`, and describe one in those terms."""

from __future__ import annotations

from collections.abc import Sequence

from daemon.documents.layout.ticket import Paper
from daemon.documents.layout.words import Values, bare, keywords, one, tagged, text, word
from protocol.ipp import Attributes, Tag

_MARGINS = tuple(f"media-{edge}-margin" for edge in ("bottom", "left", "right", "top"))
_SIZED_MEMBERS = ("media-key", "media-size", "media-size-name")
MEMBERS = (*_SIZED_MEMBERS, "media-source", "media-type")
LEAST_SCALE = 0.9
"""A page that is shrunk no more than this counts as fitting, as Letter does on A4."""

_SAME_SIZE = 0.02
_PPD_SIZES = {"ledger": "Tabloid", "invoice": "Statement"}
_SLACK = 100
"""Hundredths of a millimetre by which a size may be off. Clients round it to whole points."""


def by_name(values: Values, papers: Sequence[Paper], usual: Paper) -> Paper | None:
    """`lp` sends what its user typed: a stock, a size or a type, or several with commas, as in `A4,cardstock`."""
    wanted = _words(values) - {"auto"}
    return _nearest([paper for paper in papers if wanted <= _names(paper)], usual)


def is_auto(values: Values, papers: Sequence[Paper]) -> bool:
    """Whether `media` leaves the size to the pages. Beside a size, `auto` is CUPS's word for any drawer."""
    wanted = _words(values)
    return "auto" in wanted and all(wanted.isdisjoint(_size_names(paper)) for paper in papers)


def names_only_a_type(given: Attributes, papers: Sequence[Paper]) -> bool:
    """Whether `media` or `media-col` says nothing of the size, not even by the name of a stock."""
    members = one(given.get("media-col"), Tag.COLLECTION) or {}
    sized = {name for paper in papers for name in (bare(paper.stock), *_size_names(paper))}
    return sized.isdisjoint(_words(given.get("media", ()))) and members.keys().isdisjoint(_SIZED_MEMBERS)


def in_all_sizes(paper: Paper, papers: Sequence[Paper]) -> tuple[Paper, ...]:
    """This paper, and then one of its type in each other size."""
    found = {paper.size: paper}
    for other in papers:
        if other.type == paper.type:
            found.setdefault(other.size, other)
    return tuple(found.values())


def by_size(papers: Sequence[Paper], size: tuple[float, float]) -> Paper:
    """For a page of so many points: paper of that size, or else the first or the smallest with room, or the largest."""
    short, long = sorted(size)

    def scales(paper: Paper) -> tuple[float, float]:
        width, height = paper.points
        return width / short, height / long

    if same := [paper for paper in papers if all(abs(scale - 1) < _SAME_SIZE for scale in scales(paper))]:
        return same[0]
    if roomy := [paper for paper in papers if min(scales(paper)) >= LEAST_SCALE]:
        return min(roomy, key=lambda paper: (paper != papers[0], paper.width * paper.height))
    return max(papers, key=lambda paper: min(scales(paper)))


def by_collection(values: Values, papers: Sequence[Paper], usual: Paper) -> Paper | None:
    if (members := one(values, Tag.COLLECTION)) is None:
        return None
    return _nearest([paper for paper in papers if all(_suits(paper, *member) for member in members.items())], usual)


def media_size(paper: Paper) -> Attributes:
    return {"x-dimension": tagged(Tag.INTEGER, paper.width), "y-dimension": tagged(Tag.INTEGER, paper.height)}


def media_col(paper: Paper) -> Attributes:
    return {
        "media-key": text(paper.stock, Tag.NAME),
        "media-size": tagged(Tag.COLLECTION, media_size(paper)),
        "media-size-name": keywords(paper.size),
        "media-type": keywords(paper.type),
    }


def _nearest(papers: list[Paper], usual: Paper) -> Paper | None:
    """What the request leaves open stays as it is on the usual paper."""
    return min(
        papers, key=lambda paper: (paper != usual, paper.size != usual.size, paper.type != usual.type), default=None
    )


def _words(values: Values) -> set[str]:
    return {bare(part.removesuffix(".Borderless")) for value in values for part in (word((value,)) or "").split(",")}


def _names(paper: Paper) -> set[str]:
    return {bare(paper.stock), bare(paper.type), *_size_names(paper)}


def _size_names(paper: Paper) -> set[str]:
    family, short, *dimensions = paper.size.split("_")
    return set(map(bare, (paper.size, short, family + short, _PPD_SIZES.get(short, short), *dimensions)))


def _suits(paper: Paper, member: str, values: Values) -> bool:
    match member:
        case "media-size":
            size = one(values, Tag.COLLECTION) or {}
            edges = sorted(one(size.get(name), Tag.INTEGER) or 0 for name in ("x-dimension", "y-dimension"))
            return bool(abs(edges[0] - paper.width) <= _SLACK and abs(edges[1] - paper.height) <= _SLACK)
        case "media-key":
            return word(values) == paper.stock
        case "media-size-name":
            return word(values) == paper.size
        case "media-type":
            return word(values) == paper.type
        case "media-source":
            return word(values) == "auto"
    # A face reaches to the edges of its paper, so it has room for any margin that a client left.
    return member in _MARGINS
