"""How a job is to be printed. A ticket is stored with its job, and needs no machine to be understood."""

from __future__ import annotations

from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

PageRanges = tuple[tuple[int, int], ...]
Ink = Literal["blank", "mono", "color"]

LAST = 0x7FFF_FFFF
"""In an override, this stands for the last page or document, and one less for the one before (PWG 5100.6)."""


class Paper(Struct, frozen=True):
    stock: str
    size: str
    """Its PWG name."""
    type: str
    width: int
    height: int
    """Both in hundredths of a millimetre, as IPP has them."""
    sheet: dict[str, str] = {}
    """The attribute values that ask for it."""

    @property
    def points(self) -> tuple[float, float]:
        return self.width * 72 / 2540, self.height * 72 / 2540


class PageSetup(Struct, frozen=True, omit_defaults=True):
    """What may differ from page to page. The words are IPP's."""

    paper: Paper
    sides: str = "one-sided"
    number_up: int = 1
    orientation: str = "none"
    scaling: str = "fit"
    color_mode: str = "auto"
    papers: tuple[Paper, ...] = ()
    """If there are any, the size of the pages decides among them. `paper` is the first."""


class Override(Struct, frozen=True):
    pages: PageRanges
    documents: PageRanges
    setup: PageSetup


class Cover(Struct, frozen=True, omit_defaults=True):
    kind: str = "no-cover"
    papers: tuple[Paper, ...] = ()
    """With none, it is on the paper of its pages. A booklet's cover has one for each size that the booklet may get."""

    @property
    def wanted(self) -> bool:
        return self.kind != "no-cover"


class Insert(Struct, frozen=True):
    """Blank sheets after a page of each document. 0 is before the first page, and `LAST` after the last."""

    after: int
    count: int
    paper: Paper


class Marker(Struct, frozen=True, omit_defaults=True):
    """A separator or a banner: a sheet that shows where a set or a job begins or ends, and is no part of it."""

    kind: str = "none"
    paper: Paper | None = None
    """With none, it is on the job's paper."""
    finished: bool = False
    """It gets the job's finishing, as a set of its own, since no unfinished sheet can reach the job's tray."""

    @property
    def wanted(self) -> bool:
        return self.kind != "none"


class Ticket(Struct, frozen=True, omit_defaults=True):
    setup: PageSetup
    overrides: tuple[Override, ...] = ()
    pages: PageRanges = ((1, LAST),)
    copies: int = 1
    collated: bool = True
    finishings: dict[str, dict[str, str]] = {}
    """Each keyword, with the attribute values that ask for it."""
    tray: str | None = None
    priority: int = 50
    hold: bool = False
    options: dict[str, str] = {}
    """The job options for which IPP has no word, as on a JOB line."""
    most_sheets: int | None = None
    """That the finishings take in one set."""
    page_set: str = "all"
    reverse: bool = False
    booklet: bool = False
    binding: str = "left"
    creep: float = 0
    """Millimetres by which the pages of a booklet's sheet lie nearer to the fold than those of the sheet around it."""
    front_cover: Cover = Cover()
    back_cover: Cover = Cover()
    inserts: tuple[Insert, ...] = ()
    separators: Marker = Marker()
    banner: Marker = Marker()
    message: str = ""
    """For the banner."""

    @property
    def spelled_out(self) -> bool:
        """Whether each copy is submitted. The daemon makes copies by itself only if they are collated and all alike."""
        return not self.collated or self.banner.wanted or self.separators.kind in ("slip-sheets", "between-jobs")

    @property
    def repeats(self) -> int:
        """How often each sheet is submitted."""
        return self.copies if self.spelled_out else 1

    @property
    def queue_copies(self) -> int:
        """The copies on the JOB line."""
        return self.copies // self.repeats

    @property
    def needs_sizes(self) -> bool:
        """Whether its sheets depend on the sizes of the pages."""
        return any(len(setup.papers) > 1 for setup in (self.setup, *(o.setup for o in self.overrides)))

    def bare(self) -> Ticket:
        """With no banner and no separators."""
        return replace(self, banner=Marker(), separators=Marker())
