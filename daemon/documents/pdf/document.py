"""Open a PDF as leniently as a viewer does, find its pages, and keep a record of what was lost on the way."""

from __future__ import annotations

import io
import re
from collections.abc import Iterator
from contextlib import closing
from functools import cached_property
from pathlib import Path
from typing import IO, Any, NamedTuple

import pikepdf
from pikepdf import Array, Dictionary, Stream

from daemon.documents.pdf.objects import Box, box, entries, entry, listed, name, number
from daemon.documents.pdf.streams import unpack
from daemon.documents.refusal import IppStatus, PrintError

_MOST_BEFORE = 64 << 10
"""Bytes that may come before the PDF, such as the head of a mail."""
_MOST_AFTER = 900
"""qpdf finds the end of a PDF by itself if no more bytes follow it."""
_PIECE = 1 << 20
_OVERLAP = 64
_END = re.compile(rb"startxref\s+0*[1-9]\d*(\s+%%EOF)?")
"""Each saved version ends so. The one with offset 0 near the start of a linearized file is no end."""
_OBJECT = re.compile(rb"\d\s+\d+\s+obj\b")
_LOSS = re.compile(
    "unknown token|parse error|unexpected|EOF while reading|too many errors|treating stream as empty"
    "|ended prematurely|expected dictionary key|invalid character|error reading object"
)
"""qpdf's warnings that mean lost content. Others tell of a repair, such as of a wrong offset, which loses nothing."""
_LOST_PAGE = re.compile("Pages tree includes non-dictionary|too many errors; ignoring page")
_INHERITED = ("/Resources", "/MediaBox", "/CropBox", "/Rotate")
_LETTER = (0, 0, 612, 792)


class Page(NamedTuple):
    node: pikepdf.Object
    inherited: dict[str, Any]
    """Each of `_INHERITED` that the page or a node above it has."""
    ancestors: tuple[pikepdf.Object, ...]

    @property
    def resources(self) -> Any:
        return self.inherited.get("/Resources")

    @property
    def shown_box(self) -> Box:
        media = _with_area(box(self.inherited.get("/MediaBox"))) or _LETTER
        crop = box(self.inherited.get("/CropBox")) or media
        overlap = max(media[0], crop[0]), max(media[1], crop[1]), min(media[2], crop[2]), min(media[3], crop[3])
        return _with_area(overlap) or media

    @property
    def quarters(self) -> int:
        """How far it is turned clockwise."""
        return int(number(self.inherited.get("/Rotate"))) // 90 % 4

    @property
    def unit(self) -> float:
        """In points."""
        return max(number(self.node.get("/UserUnit")), 0) or 1

    @property
    def size(self) -> tuple[float, float]:
        """In points, as it is shown."""
        left, bottom, right, top = self.shown_box
        width = self.unit * (right - left)
        height = self.unit * (top - bottom)
        return (height, width) if self.quarters % 2 else (width, height)

    @property
    def content(self) -> bytes:
        parts = listed(self.node.get("/Contents"))
        return b"\n".join(unpack(part).data for part in parts if isinstance(part, Stream))


class Document:
    """A file whose pages cannot all be found is refused."""

    def __init__(self, path: Path) -> None:
        self._faults: list[str] = []
        self._warnings: list[str] = []
        try:
            self.pdf = self._open(path)
        except OSError as error:
            raise PrintError(IppStatus.TEMPORARY_ERROR, f"cannot read {path.name}: {error.strerror}") from None
        except pikepdf.PasswordError:
            raise PrintError(IppStatus.PASSWORD_ERROR, "the PDF needs a password; save it without one") from None
        self.pages = list(_pages(self.pdf.Root.get("/Pages")))
        if any(map(_LOST_PAGE.search, self._all_warnings())):
            raise _missing_pages()
        if not self.pages:
            raise PrintError(IppStatus.FORMAT_ERROR, "the PDF has no pages")

    @cached_property
    def spoilt(self) -> dict[tuple[int, int], str]:
        """The cause for each object that may not have been read as it was written. This reads all objects."""
        causes: dict[tuple[int, int], str] = {}
        for part in self.pdf.objects:
            if isinstance(part, Stream) and name(part.get("/Type")) == "ObjStm" and (content := unpack(part)).fault:
                index = content.data[: int(number(part.get("/First")))].split()
                causes |= {(int(member), 0): content.fault for member in index[::2] if member.isdigit()}
        for warning in self._all_warnings():
            if (found := re.search(r"object (\d+) (\d+)\b.*?: (.*)", warning)) and _LOSS.search(found[3]):
                causes[int(found[1]), int(found[2])] = "a part of the file cannot be read"
        return causes

    @cached_property
    def repaired(self) -> bool:
        """Whether objects may be lost. In a sound file, a reference to nothing is just a way to say null."""
        return bool(self.spoilt or self._faults) or any("reconstruct" in line for line in self._all_warnings())

    @property
    def faults(self) -> list[str]:
        """Damage that may bear on any page."""
        faults = list(self._faults)
        if (promised := number(entry(self.pdf.Root, "/Pages", "/Count"))) > len(self.pages):
            faults.append(f"it should have {promised:.0f} pages, but has {len(self.pages)}")
        if any("unable to find trailer" in line for line in self._all_warnings()):
            faults.append("its end is cut off, and later changes may be lost with it")
        rebuilt = self.repaired and any("reconstruct" in line for line in self._all_warnings())
        if rebuilt and "/Prev" in self.pdf.trailer and not self._linearized:
            faults.append("its index is broken, so parts of an earlier version may print")
        return faults

    def _all_warnings(self) -> list[str]:
        """qpdf tells each only once, when it comes to read the object."""
        self._warnings += map(str, self.pdf.get_warnings())
        return self._warnings

    def _open(self, path: Path) -> pikepdf.Pdf:
        with path.open("rb") as file:
            head = file.read(_MOST_BEFORE)
            if (start := head.find(b"%PDF-")) < 0:
                cause = f"the document is {'no PDF' if head else 'empty'}; send a PDF"
                raise PrintError(IppStatus.FORMAT_NOT_SUPPORTED, cause)
            self._linearized = b"/Linearized" in head[start : start + 1024]
            size = file.seek(0, io.SEEK_END)
            end, cut_off = _last_end(file, size)
            if cut_off:
                self._faults.append("its end is cut off, so its latest changes are missing")
            source: Path | io.BytesIO = path
            if start or cut_off or size - end > _MOST_AFTER:
                file.seek(start)
                source = io.BytesIO(file.read(max(end - start, 0)))
        try:
            return pikepdf.open(source, inherit_page_attributes=False)
        except pikepdf.PdfError:
            self._faults.append("its structure is broken, and had to be guessed")
            return pikepdf.open(_rebuilt(path), inherit_page_attributes=False)


def count_pages(path: Path, most: int) -> int:
    if (count := len(Document(path).pages)) > most:
        raise PrintError(IppStatus.TOO_LARGE, f"the PDF has {count} pages, and documents.pages allows {most}")
    return count


def _last_end(file: IO[bytes], size: int) -> tuple[int, bool]:
    """Where the last whole version ends, and whether a part of another follows. With none, that is the file's end."""
    objects_follow = False
    for stop in range(size, 0, -_PIECE):
        start = file.seek(max(stop - _PIECE, 0))
        piece = file.read(stop - start + _OVERLAP)
        if ends := list(_END.finditer(piece)):
            return start + ends[-1].end(), objects_follow or bool(_OBJECT.search(piece, ends[-1].end()))
        objects_follow = objects_follow or bool(_OBJECT.search(piece))
    return size, False


def _rebuilt(path: Path) -> io.BytesIO:
    """PDFium, which is the viewer in Chrome, opens some files that qpdf does not."""
    import pypdfium2 as pdfium

    try:
        with closing(pdfium.PdfDocument(path)) as pdf:
            pdf.save(output := io.BytesIO())
    except pdfium.PdfiumError:
        cause = "the PDF is damaged or cut off: its pages cannot be found; send the whole file"
        raise PrintError(IppStatus.FORMAT_ERROR, cause) from None
    return output


def _pages(tree: Any) -> Iterator[Page]:
    """From the top down, since a page's /Parent may be wrong."""
    waiting = [Page(tree, {}, ())]
    branches = set()
    while waiting:
        node, inherited, ancestors = waiting.pop()
        if not isinstance(node, Dictionary):
            raise _missing_pages()
        own = entries(node)
        inherited = inherited | {key: own[key] for key in _INHERITED if own.get(key) is not None}
        kind = name(own.get("/Type"))
        if isinstance(kids := own.get("/Kids"), Array) and kind != "Page":
            if node.is_indirect and node.objgen in branches:
                raise _missing_pages()
            branches.add(node.objgen)
            waiting += [Page(kid, inherited, (*ancestors, node)) for kid in reversed(listed(kids))]
        elif kind == "Page" or "/Contents" in own or (not kind and "/MediaBox" in own):
            yield Page(node, inherited, ancestors)
        elif kind != "Pages" or own.get("/Count"):
            raise _missing_pages()


def _with_area(corners: Box | None) -> Box | None:
    return corners if corners and corners[0] < corners[2] and corners[1] < corners[3] else None


def _missing_pages() -> PrintError:
    return PrintError(IppStatus.FORMAT_ERROR, "the PDF is damaged or cut off: some of its pages are missing")
