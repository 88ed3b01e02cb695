"""Choose a stock by IPP's `media` or `media-col`, and describe one in those terms."""

from __future__ import annotations

from collections.abc import Sequence

from daemon.documents.layout.ticket import Paper
from daemon.documents.layout.words import Values, bare, keywords, one, tagged, text, word
from protocol.ipp import Attributes, Tag

_MARGINS = tuple(f"media-{edge}-margin" for edge in ("bottom", "left", "right", "top"))
MEMBERS = ("media-key", "media-size", "media-size-name", "media-source", "media-type")

_PPD_SIZES = {"ledger": "Tabloid", "invoice": "Statement"}
_SLACK = 100
"""Hundredths of a millimetre by which a size may be off. Clients round it to whole points."""


def by_name(values: Values, papers: Sequence[Paper], usual: Paper) -> Paper | None:
    """`lp` sends what its user typed: a stock, a size or a type, or several with commas, as in `A4,cardstock`."""
    wanted = {bare(part.removesuffix(".Borderless")) for value in values for part in (word((value,)) or "").split(",")}
    return _nearest([paper for paper in papers if wanted <= _names(paper)], usual)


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


def _names(paper: Paper) -> set[str]:
    family, short, *dimensions = paper.size.split("_")
    names = paper.stock, paper.type, paper.size, short, family + short, _PPD_SIZES.get(short, short), *dimensions
    return set(map(bare, names))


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
