"""Set the text of a form field or a note, in the font, size and colour that its /DA entry names."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterator
from contextlib import closing
from ctypes import c_float
from functools import cache
from pathlib import Path
from typing import Any

import pypdfium2 as pdfium
from pikepdf import Dictionary, Name, String
from PIL import Image, ImageDraw, ImageFont
from pypdfium2 import raw

from daemon.documents.pdf.confinement import FONT_FOLDERS
from daemon.documents.pdf.objects import Box, entry, name, number, numbers, operands

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)\s+"
_FONT = re.compile(rf"(/[!-~]+)\s+({_NUMBER})Tf")
_COLOUR = re.compile(rf"(?:(?:{_NUMBER}){{4}}k|(?:{_NUMBER}){{3}}rg|{_NUMBER}g)\b")
_ENCODING = "cp1252"
_USUAL_FONT = "DejaVuSans.ttf"
_FONT_SUFFIXES = (".ttf", ".otf", ".ttc")
_PIXELS = 100
"""To the em, for text that is set as a picture. That is 600 dpi at 12 points."""
_LEADING = 1.15
_ASCENT = 0.85
_USUAL_SIZE = 12
_LEAST_SIZE = 4


class Lettering:
    """A line with letters beyond Western Europe's is set as a picture, in a font of the host."""

    def __init__(self, style: Any, fonts: Any) -> None:
        source = bytes(style).decode("latin-1") if isinstance(style, String) else ""
        key, size = (_FONT.findall(source) or [("/Helv", "0")])[-1]
        self._size = abs(float(size))
        """With 0, the text is made to fit."""
        self.colour: str = (_COLOUR.findall(source) or ["0 g"])[-1]
        self.font, self._widths = _usable_font(entry(fonts, key), key)
        self.lost_letters = False

    def line(self, words: str, frame: Box, alignment: float) -> str:
        """Centred between the frame's top and bottom. `alignment` is 0, 1 or 2 for left, centre or right."""
        left, bottom, right, top = frame
        words = _printable(" ".join(words.splitlines()))
        fitting = min((top - bottom) / _LEADING, (right - left) / (self._width(words) or 1))
        size = self._size or max(fitting, _LEAST_SIZE)
        return self._show(words, size, frame, alignment, (bottom + top) / 2 - 0.35 * size)

    def paragraphs(self, words: str, frame: Box, alignment: float) -> str:
        left, bottom, right, top = frame
        size = self._size or _USUAL_SIZE
        lines = self._wrap(words, (right - left) / size)
        while not self._size and size > _LEAST_SIZE and len(lines) * size * _LEADING > top - bottom:
            size -= 1
            lines = self._wrap(words, (right - left) / size)
        return "\n".join(
            self._show(line, size, frame, alignment, top - size * (_ASCENT + row * _LEADING))
            for row, line in enumerate(lines)
        )

    @property
    def line_height(self) -> float:
        return (self._size or _USUAL_SIZE) * _LEADING

    def _wrap(self, words: str, most: float) -> list[str]:
        lines = []
        for paragraph in map(_printable, words.splitlines()):
            line = ""
            for word in re.findall(" *[^ ]+", paragraph):
                if line and self._width(line + word) > most:
                    lines.append(line)
                    line = ""
                    word = word.lstrip()
                # A word that is longer than a line is broken anywhere.
                for piece in word if self._width(word) > most else [word]:
                    if line and self._width(line + piece) > most:
                        lines.append(line)
                        line = ""
                    line += piece
            lines.append(line)
        return lines

    def _width(self, words: str) -> float:
        """In ems."""
        if font := _picture_font(words):
            return font.getlength(words) / _PIXELS
        return sum(self._widths[code] for code in words.encode(_ENCODING, "replace")) / 1000

    def _show(self, words: str, size: float, frame: Box, alignment: float, y: float) -> str:
        x = frame[0] + (frame[2] - frame[0] - size * self._width(words)) * alignment / 2
        if font := _picture_font(words):
            self.lost_letters |= any(_lacks(font, letter) or _cannot_place(font, letter) for letter in set(words))
            return f"q {self.colour} {operands(size, 0, 0, size, x, y)} cm {_picture(font, words)} Q"
        codes = words.encode(_ENCODING, "replace")
        self.lost_letters |= codes.decode(_ENCODING) != words
        return f"BT {self.colour} /Text {operands(size)} Tf {operands(x, y)} Td <{codes.hex()}> Tj ET"


def _printable(words: str) -> str:
    composed = unicodedata.normalize("NFC", words.replace("\t", " "))
    return "".join(letter for letter in composed if unicodedata.category(letter) not in ("Cc", "Cf"))


def _usable_font(font: Any, key: str) -> tuple[Any, list[float]]:
    """The font, if it is sure to have Western Europe's letters, or else the standard font that is most like it."""
    title = name(entry(font, "/BaseFont")) or key
    widths = numbers(entry(font, "/Widths"))
    is_subset = "+" in title
    if widths and not is_subset and name(font.get("/Encoding")) == "WinAnsiEncoding":
        first = min(max(int(number(font.get("/FirstChar"))), 0), 256)
        return font, [0.0] * first + widths + [0.0] * 256
    family = "Courier" if re.search("Cour|Mono", title) else "Times" if re.search("Times|TiRo", title) else "Helvetica"
    slant = "Italic" if family == "Times" else "Oblique"
    style = "Bold" * bool(re.search("Bold|HeBo", title)) + slant * bool(re.search("Italic|Oblique", title))
    standard = f"{family}-{style}" if style else "Times-Roman" if family == "Times" else family
    font = Dictionary(Type=Name.Font, Subtype=Name.Type1, BaseFont=Name(f"/{standard}"), Encoding=Name.WinAnsiEncoding)
    return font, _standard_widths(standard)


@cache
def _standard_widths(title: str) -> list[float]:
    widths = []
    with closing(pdfium.PdfDocument.new()) as pdf:
        font = raw.FPDFText_LoadStandardFont(pdf, title.encode())
        for letter in bytes(range(256)).decode(_ENCODING, "replace"):
            raw.FPDFFont_GetGlyphWidth(font, ord(letter), 1000, width := c_float())
            widths.append(width.value)
        raw.FPDFFont_Close(font)
    return widths


def _picture_font(words: str) -> ImageFont.FreeTypeFont | None:
    """The first of the host's fonts that has all the letters, or else the one that has most."""
    if words.encode(_ENCODING, "replace").decode(_ENCODING) == words:
        return None
    lacking = {}
    for font in _host_fonts():
        lacking[font] = sum(_lacks(font, letter) for letter in set(words))
        if not lacking[font]:
            break
    return min(lacking, key=lacking.__getitem__, default=None)


def _host_fonts() -> Iterator[ImageFont.FreeTypeFont]:
    return filter(None, map(_open_font, _font_files()))


@cache
def _font_files() -> list[Path]:
    """The usual one comes first. Bold and slanted ones add no letters."""
    found = (path for folder in FONT_FOLDERS for path in Path(folder).rglob("*") if path.suffix in _FONT_SUFFIXES)
    plain = (path for path in found if not re.search("Bold|Italic|Oblique", path.name))
    return sorted(plain, key=lambda path: (path.name != _USUAL_FONT, "Sans" not in path.name, path))


@cache
def _open_font(path: Path) -> ImageFont.FreeTypeFont | None:
    try:
        return ImageFont.truetype(path, _PIXELS)
    except OSError:
        return None


@cache
def _lacks(font: ImageFont.FreeTypeFont, letter: str) -> bool:
    """A font draws the same sign for all letters that it lacks. In some fonts that is nothing, like a space."""
    return not letter.isspace() and _shape(font, letter) == _shape(font, "\U0010ffff")


def _cannot_place(font: ImageFont.FreeTypeFont, letter: str) -> bool:
    """Without the host's FriBiDi library, Pillow sets all letters from left to right, each by itself."""
    moves = unicodedata.bidirectional(letter) in ("R", "AL") or unicodedata.category(letter) == "Mc"
    return moves and font.layout_engine != ImageFont.Layout.RAQM


def _shape(font: ImageFont.FreeTypeFont, letter: str) -> bytes:
    return bytes(font.getmask(letter))


def _picture(font: ImageFont.FreeTypeFont, words: str) -> str:
    """An inline image mask, in a space where the em is 1 and the baseline begins at the origin."""
    left, top, right, bottom = font.getbbox(words, anchor="ls")
    width = math.ceil(right - left) + 1
    height = math.ceil(bottom - top) + 1
    mask = Image.new("1", (width, height), 1)
    ImageDraw.Draw(mask).text((-left, -top), words, fill=0, font=font, anchor="ls")
    matrix = operands(*(length / _PIXELS for length in (width, 0, 0, height, left, -top - height)))
    return f"{matrix} cm BI /W {width} /H {height} /IM true /F /AHx ID {mask.tobytes().hex()}> EI"
