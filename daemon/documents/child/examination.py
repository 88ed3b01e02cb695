"""Find where the print may differ from what its author meant."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

import pypdfium2 as pdfium

from daemon.documents.imposition import Face
from daemon.documents.placement import place
from daemon.documents.questions import Finding


def examine(path: Path, faces: Iterable[Face]) -> list[Finding]:
    pdf = pdfium.PdfDocument(path)
    for face in faces:
        _, cells = place(face, [pdf.get_page_size(number - 1) for number in face.pages])
        if face.setup.number_up == 1 and cells and cells[0].scale < 0.9:
            return [Finding("shrunk", f"page {face.pages[0]} is shrunk to {cells[0].scale:.0%} to fit the paper")]
    return []
