"""Which fonts a PDF lacks. A face carries only the fonts that its document does."""

from __future__ import annotations

import re
from typing import Any
from urllib.parse import unquote

from pikepdf import Dictionary, Name, Stream

from daemon.documents.pdf.objects import entry, listed, name, number, numbers, text

FONT_FILES = ("/FontFile", "/FontFile2", "/FontFile3")
_STANDARD = re.compile(
    "(Helvetica|Arial|Times|TimesNewRoman|Courier|CourierNew|Symbol|ZapfDingbats)(PS)?(MT)?"
    "[-,]?(Roman|Regular|Bold)?(Italic|Oblique)?(MT)?"
)
"""The 14 fonts that every PDF reader has, also under the names that Windows has for them."""


def missing_font(font: Any) -> str | None:
    """The font's name, if it is neither embedded nor standard."""
    kind = name(entry(font, "/Subtype"))
    if not isinstance(font, Dictionary) or kind == "Type3":
        return None
    for part in (font, *listed(font.get("/DescendantFonts"))):
        if any(isinstance(entry(part, "/FontDescriptor", key), Stream) for key in FONT_FILES):
            return None
    title = unquote(text(font.get("/BaseFont")).replace("#", "%"))
    # A composite font picks its glyphs by number, so no font of the same name is sure to fit.
    if kind != "Type0" and _STANDARD.fullmatch(title.replace(" ", "")):
        return None
    return title or "with no name"


def stand_in(font: Any) -> Dictionary:
    """A font that puts ink down for every byte but a space. Two bytes are as wide as a Chinese character."""
    glyphs = [Name.x] * 256
    if name(font.get("/Subtype")) != "Type0":
        glyphs[ord(" ")] = Name.space
    first = int(number(font.get("/FirstChar")))
    widths = numbers(font.get("/Widths")) or [500.0] * (256 - first)
    return Dictionary(
        Type=Name.Font,
        Subtype=Name.Type1,
        BaseFont=Name("/Helvetica-Bold"),
        Encoding=Dictionary(Differences=[0, *glyphs]),
        FirstChar=first,
        LastChar=first + len(widths) - 1,
        Widths=widths,
    )
