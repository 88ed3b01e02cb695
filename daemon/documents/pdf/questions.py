"""What the daemon asks of a child process, and the answers."""

from __future__ import annotations

import struct
from typing import Literal

from msgspec import Struct

from daemon.documents.layout.imposition import Face
from daemon.documents.layout.ticket import Ticket
from planner.model import Machine, Request

HEAD = struct.Struct(">HQ")
"""Before each question and answer: an `IppStatus` and the length. With any status but OK, the body is its text."""


class CountPages(Struct, tag=True):
    """The answer is the number of pages. A file whose pages cannot be read is refused."""

    path: bytes
    most: int


class MeasurePages(Struct, tag=True):
    """The answer has the `Size` of each page, as it is shown."""

    path: bytes


FindingKind = Literal["damage", "font", "shrunk", "content"]


class Finding(Struct, frozen=True):
    """A way in which the print may differ from what its author meant. `damage` always holds the job."""

    kind: FindingKind
    text: str
    """For the operator, with the page numbers: "page 3 is damaged: a checksum is wrong"."""


MOST_FINDINGS = 12
MOST_FINDING_LENGTH = 240
"""In characters."""


class Examine(Struct, tag=True):
    """The answer is a `list[Finding]` about the pages that the ticket prints, with any damage first.

    `document` is counted from 1 among those of `page_counts`. No page is rendered.
    """

    path: bytes
    ticket: Ticket
    document: int
    page_counts: list[int]


class FindInks(Struct, tag=True):
    """The answer has the front's and the back's `Ink` for the first sheets: as many as are read in a short time."""

    path: bytes
    sheets: list[tuple[Face, Face]]


class BannerText(Struct, frozen=True):
    title: str
    user: str
    facts: str
    message: str


class ExamineBanner(Struct, tag=True):
    """The answer is a `list[Finding]`."""

    text: BannerText


class DrawFace(Struct, tag=True):
    """The answer is a PDF of one page."""

    path: bytes
    ticket: Ticket
    page_counts: list[int]
    document: int
    sheet: int
    back: bool
    pixels: int | None = None
    """If given, the answer is a PNG with so many along its longer edge, turned as its reader will hold it."""
    banner: BannerText | None = None


class MeasureSpeed(Struct, tag=True):
    """The answer is how many such sheets the machine makes in a minute."""

    machine: Machine
    request: Request


Question = CountPages | MeasurePages | Examine | ExamineBanner | FindInks | DrawFace | MeasureSpeed
