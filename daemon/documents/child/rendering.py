"""Look at pages with PDFium: their annotations as they print, and whether they have colour."""

from __future__ import annotations

import io
import math
import time
from contextlib import closing
from itertools import combinations
from pathlib import Path

import pypdfium2 as pdfium
from PIL import Image, ImageChops
from pypdfium2 import raw

from daemon.documents.imposition import Face
from daemon.documents.placement import Placement, place
from daemon.documents.refusal import IppStatus, PrintError
from daemon.documents.ticket import Ink

_SPREAD = 16
"""A pixel whose channels differ by more than this, of 255, has colour. Black that was converted from CMYK has less."""
_MOST_PIXELS = 2400
"""Along one edge. Pages up to A1 are rendered at 72 dpi, and larger ones more coarsely."""
_BATCH_SECONDS = 0.2
"""A short document is read whole in this time, and a long one begins to print after it."""


class Renderer:
    def __init__(self, path: Path) -> None:
        self._pdf = pdfium.PdfDocument(path)
        # This lets PDFium draw the fields of a form that brings no pictures of them.
        self._pdf.init_forms()
        self._flattened: set[int] = set()

    @property
    def page_count(self) -> int:
        return len(self._pdf)

    def first_inks(self, sheets: list[tuple[Face, Face]]) -> list[tuple[Ink, Ink]]:
        inks, deadline = [], time.monotonic() + _BATCH_SECONDS
        for front, back in sheets:
            inks.append((self._ink(front), self._ink(back)))
            if time.monotonic() > deadline:
                break
        return inks

    def has_colour(self, face: Face) -> bool:
        return self._look(face, for_colour=True) == "color"

    def flattened(self, number: int) -> bytes | None:
        """A PDF of this page with its annotations drawn in, if it has any that print."""
        self._load(number).close()
        if number not in self._flattened:
            return None
        single, output = pdfium.PdfDocument.new(), io.BytesIO()
        single.import_pages(self._pdf, [number - 1])
        single.save(output)
        single.close()
        return output.getvalue()

    def _ink(self, face: Face) -> Ink:
        ink = self._look(face, for_colour=face.setup.color_mode not in ("monochrome", "force-color"))
        return "color" if ink == "mono" and face.setup.color_mode == "force-color" else ink

    def _look(self, face: Face, for_colour: bool) -> Ink:
        pages = [self._load(number) for number in face.pages]
        try:
            # Rendering could miss a faint mark, so only a page with no objects at all counts as blank.
            if not any(raw.FPDFPage_CountObjects(page) for page in pages):
                return "blank"
            _, cells = place(face, [page.get_size() for page in pages])
            return "color" if for_colour and any(map(_shows_colour, pages, cells)) else "mono"
        finally:
            for page in pages:
                page.close()

    def _load(self, number: int) -> pdfium.PdfPage:
        """Annotations that print become part of the page, so that a face shows just what its ink was judged by."""
        try:
            page = self._pdf[number - 1]
            if number not in self._flattened and _has_printing_annotations(page):
                # PDFium makes the missing pictures of annotations when it first renders them.
                page.render(scale=1 / max(page.get_size())).close()
                if raw.FPDFPage_Flatten(page, raw.FLAT_PRINT) == raw.FLATTEN_FAIL:
                    raise pdfium.PdfiumError
                self._flattened.add(number)
                page.close()
                page = self._pdf[number - 1]
        except pdfium.PdfiumError:
            raise PrintError(IppStatus.FORMAT_ERROR, f"the PDF is damaged: page {number} cannot be read") from None
        return page


def as_png(face: bytes, pixels: int) -> bytes:
    """A picture of a PDF's only page, with so many pixels along its longer edge."""
    with closing(pdfium.PdfDocument(face)) as pdf:
        page, output = pdf[0], io.BytesIO()
        page.render(scale=pixels / max(page.get_size())).to_pil().save(output, "PNG")
    return output.getvalue()


def _has_printing_annotations(page: pdfium.PdfPage) -> bool:
    for index in range(raw.FPDFPage_GetAnnotCount(page)):
        annotation = raw.FPDFPage_GetAnnot(page, index)
        kind, flags = raw.FPDFAnnot_GetSubtype(annotation), raw.FPDFAnnot_GetFlags(annotation)
        raw.FPDFPage_CloseAnnot(annotation)
        if kind != raw.FPDF_ANNOT_LINK and flags & raw.FPDF_ANNOT_FLAG_PRINT:
            return True
    return False


def _shows_colour(page: pdfium.PdfPage, cell: Placement) -> bool:
    """Only the part of the page that lies within its cell is rendered."""
    width, height = page.get_size()
    shown = min(width, cell.width / cell.scale), min(height, cell.height / cell.scale)
    zoom = min(max(1, cell.scale), _MOST_PIXELS / max(shown))
    columns, rows, whole_width, whole_height = (math.ceil(edge * zoom) for edge in (*shown, width, height))
    bitmap = pdfium.PdfBitmap.new_native(columns, rows, raw.FPDFBitmap_BGRx)
    raw.FPDFBitmap_FillRect(bitmap, 0, 0, columns, rows, 0xFFFFFFFF)
    left, top = (columns - whole_width) // 2, (rows - whole_height) // 2
    raw.FPDF_RenderPageBitmap(bitmap, page, left, top, whole_width, whole_height, 0, raw.FPDF_PRINTING)
    channels = Image.frombuffer("RGBX", (columns, rows), bitmap.buffer, "raw", "RGBX", bitmap.stride, 1).split()[:3]
    bitmap.close()
    # Most pages are exactly grey, which is quicker to see.
    if channels[0].tobytes() == channels[1].tobytes() == channels[2].tobytes():
        return False
    return any(any(ImageChops.difference(a, b).histogram()[_SPREAD + 1 :]) for a, b in combinations(channels, 2))
