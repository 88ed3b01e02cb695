"""The flags of `sheetpath submit` that only a PDF takes."""

from __future__ import annotations

from typing import NamedTuple


class DocumentFlag(NamedTuple):
    name: str
    attribute: str
    """IPP's name for it."""
    metavar: str
    help: str
    repeats: bool = False


DOCUMENT_FLAGS = (
    DocumentFlag("sides", "sides", "SIDES", "one-sided, two-sided-long-edge or two-sided-short-edge."),
    DocumentFlag("pages", "page-ranges", "RANGES", "The pages to print, such as 1-4,7."),
    DocumentFlag("number_up", "number-up", "NUMBER", "Pages on a face: 1, 2, 4, 6, 9 or 16."),
    DocumentFlag("media", "media", "PAPER", "A stock, a size or a type, such as card or A4."),
    DocumentFlag("color_mode", "print-color-mode", "MODE", "auto, monochrome, or force-color for pale tints."),
    DocumentFlag("finishing", "finishings", "NAME", "Such as staple-top-left. May be repeated.", repeats=True),
    DocumentFlag("scaling", "print-scaling", "HOW", "fit, fill, none, auto or auto-fit."),
    DocumentFlag("orientation", "orientation-requested", "HOW", "portrait or landscape, or reverse- and one of them."),
    DocumentFlag("override", "overrides", "OPTIONS", "Such as 'pages=1 media=card'. May be repeated.", repeats=True),
)
