"""Judge a face's ink by PDFium's picture of that very face."""

from __future__ import annotations

import io
import math
import time
from collections.abc import Iterator
from contextlib import closing
from itertools import combinations
from pathlib import Path

import pikepdf
import pypdfium2 as pdfium
from PIL import Image, ImageChops
from pypdfium2 import raw

from daemon.documents.layout.imposition import Face, Size
from daemon.documents.layout.placement import canvas_quarters
from daemon.documents.layout.ticket import Ink
from daemon.documents.pdf.banner import draw_banner
from daemon.documents.pdf.document import Document
from daemon.documents.pdf.face_drawing import FaceDrawer, as_bytes
from daemon.documents.pdf.fonts import missing_font, stand_in
from daemon.documents.pdf.objects import entries, entry
from daemon.documents.pdf.questions import BannerText

_SPREAD = 16
"""A pixel whose channels differ by more than this, of 255, has colour. Black that was converted from CMYK has less."""
_MOST_PIXELS = 2400
"""Along one edge. Paper up to A1 is rendered at 72 dpi at least, and larger paper more coarsely."""
_CLOSER = 3
"""A face that looks white is rendered again so many times as large, in search of a faint mark."""
_BATCH_SECONDS = 0.2
"""A short document is read whole in this time, and a long one begins to print after it."""
_MOST_TOGETHER = 16
"""Sheets whose faces are drawn into one PDF, so that the fonts that they share are copied and loaded once."""


class Renderer:
    def __init__(self, path: Path) -> None:
        self._document = Document(path)
        self._drawer = FaceDrawer(self._document)
        self._together = 1

    def page_sizes(self) -> list[Size]:
        return [page.size for page in self._document.pages]

    def first_inks(self, sheets: list[tuple[Face, Face]]) -> list[tuple[Ink, Ink]]:
        inks: list[tuple[Ink, Ink]] = []
        deadline = time.monotonic() + _BATCH_SECONDS
        while (start := time.monotonic()) < deadline or not inks:
            if not (group := sheets[len(inks) : len(inks) + self._together]):
                break
            seen = self._look([face for sheet in group for face in sheet])
            for front, back in group:
                inks.append((_allowed(next(seen), front), _allowed(next(seen), back)))
                if slow := time.monotonic() - start > _BATCH_SECONDS:
                    break
            self._together = max(self._together // 2, 1) if slow else min(2 * self._together, _MOST_TOGETHER)
        return inks

    def picture(self, face: Face, pixels: int, banner: BannerText | None = None) -> bytes:
        """A PNG of the face as its reader will hold it. A tint that is too pale to count as colour is grey in it."""
        sizes = [self._document.pages[number - 1].size for number in face.pages]
        grey = _allowed(next(self._look([face])), face) != "color"
        return as_png(self.draw(face, banner), pixels, canvas_quarters(face, sizes), grey)

    def draw(self, face: Face, banner: BannerText | None = None) -> bytes:
        if banner and face.role == "banner" and not face.is_back:
            with draw_banner(face.setup.paper, banner) as pdf:
                return as_bytes(pdf)
        grey = face.setup.color_mode == "monochrome" and next(self._look([face])) == "color"
        with self._drawer.draw([face], grey) as pdf:
            return as_bytes(pdf)

    def _look(self, faces: list[Face]) -> Iterator[Ink]:
        """What each face shows, whatever its colour mode."""
        with self._drawer.draw([face for face in faces if face.pages]) as drawn:
            _replace_missing_fonts(drawn)
            data = as_bytes(drawn, compress=False) if len(drawn.pages) else None
        with closing(pdfium.PdfDocument(data) if data else pdfium.PdfDocument.new()) as pdf:
            pages = iter(pdf)
            for face in faces:
                yield _ink(next(pages), math.sqrt(face.setup.number_up)) if face.pages else "blank"


def as_png(face: bytes, pixels: int, quarters: int = 0, grey: bool = False) -> bytes:
    """A picture of a PDF's only page, turned clockwise, with so many pixels along its longer edge."""
    with closing(pdfium.PdfDocument(face)) as pdf:
        page = pdf[0]
        output = io.BytesIO()
        picture = page.render(scale=pixels / max(page.get_size()), rotation=90 * quarters).to_pil()
        (picture.convert("L") if grey else picture).save(output, "PNG")
    return output.getvalue()


def _allowed(ink: Ink, face: Face) -> Ink:
    forced: dict[str, Ink] = {"monochrome": "mono", "force-color": "color"}
    return ink if ink == "blank" else forced.get(face.setup.color_mode, ink)


def _replace_missing_fonts(pdf: pikepdf.Pdf) -> None:
    """PDFium may draw nothing for a font that the host lacks, but the printer may have that font."""
    for holder in pdf.objects:
        fonts = entry(holder, "/Resources", "/Font")
        for key, font in entries(fonts).items():
            if missing_font(font):
                fonts[key] = stand_in(font)


def _ink(page: pdfium.PdfPage, zoom: float) -> Ink:
    with closing(page):
        if (ink := _ink_of_picture(page, zoom)) != "blank":
            return ink
        marks = [mark for mark in page.get_objects(max_depth=64) if mark.type != raw.FPDF_PAGEOBJ_FORM]
        if marks and (ink := _ink_of_picture(page, _CLOSER * zoom)) != "blank":
            return ink
        # The printer may be able to show a picture that PDFium cannot.
        return "mono" if any(mark.type == raw.FPDF_PAGEOBJ_IMAGE and not _decodes(mark) for mark in marks) else "blank"


def _decodes(image: pdfium.PdfObject) -> bool:
    if bitmap := raw.FPDFImageObj_GetBitmap(image):
        raw.FPDFBitmap_Destroy(bitmap)
    return bool(bitmap)


def _ink_of_picture(page: pdfium.PdfPage, zoom: float) -> Ink:
    zoom = min(zoom, _MOST_PIXELS / max(page.get_size()))
    columns, rows = (math.ceil(edge * zoom) for edge in page.get_size())
    with closing(pdfium.PdfBitmap.new_native(columns, rows, raw.FPDFBitmap_BGRx)) as bitmap:
        raw.FPDFBitmap_FillRect(bitmap, 0, 0, columns, rows, 0xFFFFFFFF)
        raw.FPDF_RenderPageBitmap(bitmap, page, 0, 0, columns, rows, 0, raw.FPDF_PRINTING)
        picture = Image.frombuffer("RGBX", (columns, rows), bitmap.buffer, "raw", "RGBX", bitmap.stride, 1)
        channels = picture.split()[:3]
    # Most pages are exactly grey, which is quicker to see.
    if (grey := channels[0].tobytes()) == channels[1].tobytes() == channels[2].tobytes():
        return "blank" if grey == b"\xff" * len(grey) else "mono"
    spreads = (ImageChops.difference(a, b).histogram() for a, b in combinations(channels, 2))
    return "color" if any(any(spread[_SPREAD + 1 :]) for spread in spreads) else "mono"
