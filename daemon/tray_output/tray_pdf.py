"""Write a pile as a PDF, two pages to a sheet. As a program, its argument is the path and its input the pile."""

from __future__ import annotations

import io
import os
import sys
import textwrap
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

import msgspec
import pikepdf
from pikepdf import Array, Dictionary, Name

from daemon.tray_output.leaves import SIDES, Leaf, Side

_MARGIN = 48
_COLUMNS = 64


class _Face(NamedTuple):
    box: Any
    resources: Any
    contents: Any


class _TrayPdf:
    def __init__(self, pdf: pikepdf.Pdf, sources: ExitStack) -> None:
        self._pdf = pdf
        self._sources = sources
        self._faces: dict[bytes, _Face] = {}
        font = Dictionary(Type=Name.Font, Subtype=Name.Type1, BaseFont=Name.Helvetica, Encoding=Name.WinAnsiEncoding)
        self._fonts = pdf.make_indirect(Dictionary(Label=font))
        self._resources = pdf.make_indirect(Dictionary(Font=self._fonts))

    def fill(self, pile: list[Leaf]) -> None:
        """The page tree is built in one go, since adding each page by itself takes longer as the file grows."""
        root = self._pdf.Root
        tree = self._pdf.Root.Pages
        tree.Kids = [self._page(leaf, side, tree) for leaf in pile for side in leaf.sides]
        tree.Count = len(tree.Kids)
        labels = (Dictionary(P=f"{leaf.name} {side}") for leaf in pile for side in SIDES)
        root.PageLabels = Dictionary(Nums=[part for pair in enumerate(labels) for part in pair])
        root.PageLayout = Name.TwoColumnLeft

    def _page(self, leaf: Leaf, side: Side, tree: pikepdf.Object) -> pikepdf.Object:
        width, height = leaf.points
        if side.file:
            box, resources, contents = self._face(side.file)
        else:
            lines = [part for line in side.lines for part in textwrap.wrap(line, _COLUMNS)]
            box = [0, 0, round(width, 3), round(height, 3)]
            resources = self._resources
            contents = self._pdf.make_stream(_text(lines, 14, height - 2 * _MARGIN) if lines else b"")
        if leaf.stamp:
            band = f"q 0.8 0 0 rg 0 {height - _MARGIN:.2f} {width:.2f} {_MARGIN} re f 1 g ".encode()
            band += _text([f"{leaf.stamp}: {leaf.name}"], 20, height - 0.65 * _MARGIN) + b" Q"
            contents = [self._pdf.make_stream(b"q\n"), contents, self._pdf.make_stream(b"\nQ " + band)]
        page = Dictionary(Type=Name.Page, Parent=tree, MediaBox=box, Resources=resources, Contents=contents)
        return self._pdf.make_indirect(page)

    def _face(self, path: bytes) -> _Face:
        if path not in self._faces:
            # From memory, since there may be more faces than a process can have open files.
            source = self._sources.enter_context(pikepdf.open(io.BytesIO(Path(os.fsdecode(path)).read_bytes())))
            page = source.pages[0].obj
            copy = self._pdf.copy_foreign
            resources = copy(source.make_indirect(page.Resources))
            # A face keeps its fonts in the forms that it places.
            resources.Font = self._fonts
            self._faces[path] = _Face([float(edge) for edge in page.MediaBox.as_list()], resources, copy(page.Contents))
            if "/OCProperties" in source.Root:
                self._add_layers(copy(source.make_indirect(source.Root.OCProperties)))
        return self._faces[path]

    def _add_layers(self, layers: pikepdf.Object) -> None:
        """Without this, hidden layers would show."""
        root = self._pdf.Root
        if "/OCProperties" not in root:
            root.OCProperties = Dictionary(OCGs=Array(), D=Dictionary(OFF=Array()))
        root.OCProperties.OCGs.extend(layers.OCGs.as_list())
        root.OCProperties.D.OFF.extend(layers.D.OFF.as_list())


def _text(lines: list[str], size: int, top: float) -> bytes:
    shown = " T* ".join(f"<{line.encode('cp1252', errors='replace').hex()}> Tj" for line in lines)
    return f"BT /Label {size} Tf {1.5 * size} TL {_MARGIN} {top:.2f} Td {shown} ET".encode()


def write_pile(pile: list[Leaf], path: Path) -> None:
    """A reader never sees half a file. A PDF must have a page, so an empty tray has no file."""
    if not pile:
        path.unlink(missing_ok=True)
        return
    with pikepdf.new() as pdf, ExitStack() as sources:
        _TrayPdf(pdf, sources).fill(pile)
        partial = path.with_name(f".{path.name}.part")
        sources.callback(partial.unlink, missing_ok=True)
        pdf.save(partial, min_version="1.7")
        partial.replace(path)


if __name__ == "__main__":
    write_pile(msgspec.msgpack.decode(sys.stdin.buffer.read(), type=list[Leaf]), Path(sys.argv[1]))
