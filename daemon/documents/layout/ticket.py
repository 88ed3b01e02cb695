"""How a job is to be printed. A ticket is stored with its job, and needs no machine to be understood."""

from __future__ import annotations

from typing import Literal

from msgspec import Struct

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


class Override(Struct, frozen=True):
    pages: PageRanges
    documents: PageRanges
    setup: PageSetup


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

    @property
    def repeats(self) -> int:
        """How often each sheet is submitted. The daemon makes collated copies by itself."""
        return 1 if self.collated else self.copies
