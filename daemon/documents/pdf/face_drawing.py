"""Make faces as the pages of a PDF. Pages are placed as they are, so text and drawings stay vectors."""

from __future__ import annotations

import io

import pikepdf
from pikepdf import Dictionary, Matrix, Name

from daemon.documents.layout.imposition import Face
from daemon.documents.layout.placement import place
from daemon.documents.pdf.annotations import printed_annotations
from daemon.documents.pdf.content import needed_resources
from daemon.documents.pdf.document import Document, Page
from daemon.documents.pdf.layers import declare_layers, settle_layers
from daemon.documents.pdf.objects import operands

_CLOCKWISE = ((1, 0, 0, 1), (0, -1, 1, 0), (-1, 0, 0, -1), (0, 1, -1, 0))


class FaceDrawer:
    def __init__(self, document: Document) -> None:
        self._document = document
        settle_layers(document.pdf)
        self._parts: dict[int, tuple[pikepdf.Object, list[Matrix]]] = {}
        """For each page, what a face copies from the document, and where its annotations go."""

    def draw(self, faces: list[Face], grey: bool = False) -> pikepdf.Pdf:
        result = pikepdf.new()
        for face in faces:
            self._add_face(result, face, grey)
        declare_layers(result)
        return result

    def _add_face(self, result: pikepdf.Pdf, face: Face, grey: bool) -> None:
        width, height = face.setup.paper.points
        pages = [self._document.pages[number - 1] for number in face.pages]
        matrix, cells = place(face, [page.size for page in pages])
        resources = Dictionary(XObject=Dictionary())
        steps = [f"q {operands(*matrix)} cm"]
        for number, page, cell in zip(face.pages, pages, cells, strict=True):
            steps.append(f"q {operands(*cell[:4])} re W n {operands(*cell.matrix)} cm {_upright(page)}")
            for form, position in self._forms(result, number):
                key = f"/Form{len(resources.XObject)}"
                resources.XObject[key] = form
                steps.append(f"q {operands(*position.shorthand)} cm {key} Do Q")
            steps.append("Q")
        steps.append("Q")
        if grey:
            # White has no saturation, and this blend gives that to all that lies under it.
            resources.ExtGState = Dictionary(Grey=Dictionary(BM=Name.Saturation))
            steps.append(f"/Grey gs 1 g 0 0 {operands(width, height)} re f")
        node = result.add_blank_page().obj
        node.MediaBox = [0, 0, round(width, 3), round(height, 3)]
        node.Resources = resources
        node.Contents = result.make_stream("\n".join(steps).encode())

    def _forms(self, result: pikepdf.Pdf, number: int) -> list[tuple[pikepdf.Object, Matrix]]:
        """The page's content and then each annotation, with its place on the page."""
        source = self._document.pdf
        page = self._document.pages[number - 1]
        content = page.content
        if number not in self._parts:
            drawn = [note for note in printed_annotations(source, page) if note.form is not None]
            parts = Dictionary(Resources=needed_resources(content, page.resources), Notes=[note.form for note in drawn])
            if isinstance(group := page.node.get("/Group"), Dictionary):
                parts.Group = group
            self._parts[number] = source.make_indirect(parts), [note.matrix for note in drawn]
        original, positions = self._parts[number]
        copy = result.copy_foreign(original)
        form = result.make_stream(content, Type=Name.XObject, Subtype=Name.Form, BBox=list(page.shown_box))
        form.Resources = copy.Resources
        if "/Group" in copy:
            form.Group = copy.Group
        return [(form, Matrix()), *zip(copy.Notes.as_list(), positions, strict=True)]


def as_bytes(pdf: pikepdf.Pdf, compress: bool = True) -> bytes:
    """Streams that were copied stay as they are, so a damaged one shows as far as it does in the document."""
    pdf.save(
        output := io.BytesIO(),
        min_version="1.7",
        deterministic_id=compress,
        compress_streams=compress,
        stream_decode_level=pikepdf.StreamDecodeLevel.none,
    )
    return output.getvalue()


def _upright(page: Page) -> str:
    """The steps that show a page as a viewer does, with its centre at the origin."""
    left, bottom, right, top = page.shown_box
    a, b, c, d = (page.unit * part for part in _CLOCKWISE[page.quarters])
    x = (left + right) / 2
    y = (bottom + top) / 2
    matrix = operands(a, b, c, d, -a * x - c * y, -b * x - d * y)
    return f"{matrix} cm {operands(left, bottom, right - left, top - bottom)} re W n"
