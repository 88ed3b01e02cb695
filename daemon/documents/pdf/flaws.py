"""Walk what a page really uses, in search of damage and missing fonts. Nothing is rendered."""

from __future__ import annotations

import io
import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import pikepdf
from pikepdf import Array, Dictionary, Stream
from PIL import ImageFont

from daemon.documents.pdf.annotations import printed_annotations
from daemon.documents.pdf.content import Scopes, Use, inner_contents, is_garbled, possible_uses, real_uses
from daemon.documents.pdf.document import Document, Page
from daemon.documents.pdf.fields import field_chain, field_entry
from daemon.documents.pdf.fonts import FONT_FILES, missing_font
from daemon.documents.pdf.layers import prints, settle_layers
from daemon.documents.pdf.objects import entries, entry, listed, name, number
from daemon.documents.pdf.questions import FindingKind
from daemon.documents.pdf.streams import Unpacked, decode, unpack

_FOLLOWED = frozenset(
    (
        *("/DescendantFonts", "/FontDescriptor", *FONT_FILES, "/Encoding", "/CIDToGIDMap", "/Widths", "/W", "/Font"),
        *("/SMask", "/Mask", "/G", "/Group", "/CS", "/ColorSpace", "/Shading", "/Function", "/Functions"),
        *("/DecodeParms", "/JBIG2Globals", "/OC", "/OCGs", "/D", "/ON", "/OFF"),
    )
)
"""The entries of a resource that bear on what prints. Others hold metadata, text for searching, and the like."""
_VITAL = ("/Contents", "/DescendantFonts", *FONT_FILES)
"""No writer sets these to null on purpose."""
_PAGE_ENTRIES = ("/Contents", "/Resources", "/MediaBox", "/CropBox", "/Rotate", "/Annots")
_NEEDED = {"/Font": "a font", "/XObject": "a picture", "/Pattern": "a pattern", "/Shading": "a shading"}
_COMPONENTS = {"DeviceRGB": 3, "CalRGB": 3, "Lab": 3, "DeviceCMYK": 4}
_JPEG_PIXELS = 300_000_000
"""So many are decoded for one document, which takes some seconds. Later JPEGs are checked only for their two ends."""
_DEEPEST = 60


class Flaw(NamedTuple):
    kind: FindingKind
    cause: str
    """For a missing font, its name."""


Flaws = frozenset[Flaw]

_LOST = Flaw("damage", "a part of the file is missing")
_BROKEN_PICTURE = Flaw("damage", "a picture is broken")


class FlawFinder:
    def __init__(self, document: Document) -> None:
        self._document = document
        settle_layers(document.pdf)
        self._known: dict[tuple[int, int], Flaws] = {}
        self._jpeg_pixels = 0.0
        self._depth = 0

    def of_page(self, page: Page) -> Flaws:
        flaws = {flaw for node in (*page.ancestors, page.node) for flaw in self._own(node, _PAGE_ENTRIES)}
        contents = page.node.get("/Contents")
        parts = listed(contents)
        if not all(isinstance(part, Stream) for part in parts):
            flaws.add(_LOST)
        flaws.update(self._own(contents), self._of_part(page.node.get("/Group"), []))
        flaws.update(self._of_content([part for part in parts if isinstance(part, Stream)], [page.resources]))
        flaws.update(self._of_annotations(page))
        return frozenset(flaws)

    def _of_annotations(self, page: Page) -> Iterator[Flaw]:
        annotations = page.node.get("/Annots")
        yield from self._own(annotations)
        for source in listed(annotations):
            if source is None and self._document.repaired:
                yield _LOST
            # Damage may have cost an annotation the very flag that makes it print.
            if name(entry(source, "/Subtype")) not in ("Link", "Popup"):
                yield from self._own(source, ("/AP", "/Parent"))
        for annotation in printed_annotations(self._document.pdf, page):
            appearances = annotation.source.get("/AP")
            for part in (*field_chain(annotation.source), appearances, entry(appearances, "/N")):
                yield from self._own(part, ("/N", "/V"))
            yield from self._of_part(field_entry(annotation.source, "/V"), [])
            yield from self._of_part(annotation.form, [page.resources])
            if name(annotation.source.get("/Subtype")) == "Widget":
                yield from self._of_form_defaults
            if annotation.loss:
                yield Flaw("content", annotation.loss)

    @cached_property
    def _of_form_defaults(self) -> Flaws:
        """A field that is drawn from its value takes its font from here."""
        flaws: set[Flaw] = set()
        holder = self._document.pdf.Root
        for key in ("/AcroForm", "/DR", "/Font"):
            flaws.update(self._own(holder, (key,)))
            holder = entry(holder, key)
        return frozenset((*flaws, *self._own(holder, tuple(entries(holder)))))

    def _of_content(self, streams: list[pikepdf.Object], scopes: Scopes) -> Iterator[Flaw]:
        pieces = [unpack(stream) for stream in streams]
        content = b"\n".join(piece.data for piece in pieces)
        damage = [flaw for stream in streams for flaw in self._own(stream)]
        damage += [Flaw("damage", piece.fault) for piece in pieces if piece.fault]
        if not damage and not all(piece.checked for piece in pieces) and is_garbled(content):
            damage.append(Flaw("damage", "some drawing instructions are garbled"))
        yield from damage
        if flawed := {use: flaws for use in possible_uses(content) if (flaws := self._of_use(use, scopes))}:
            for use in real_uses(content, scopes) & flawed.keys():
                yield from flawed[use]

    def _of_use(self, use: Use, scopes: Scopes) -> Flaws:
        flaws = {*self._own(scopes[0], (use.category,)), *self._own(entry(scopes[0], use.category))}
        part = use.find(scopes)
        if part is None:
            if use.category in _NEEDED:
                flaws.add(Flaw("damage", f"{_NEEDED[use.category]} is missing"))
            elif self._document.repaired and f"/{use.key}" in entries(entry(scopes[0], use.category)):
                flaws.add(_LOST)
        elif prints(entry(part, "/OC")):
            flaws |= self._of_part(part, scopes)
            if use.category == "/Font" and (title := missing_font(part)):
                flaws.add(Flaw("font", title))
        if use.category == "/Properties" or entry(part, "/OC") is not None:
            root = self._document.pdf.Root
            flaws.update(self._own(root, ("/OCProperties",)), self._of_part(root.get("/OCProperties"), []))
        return frozenset(flaws)

    def _of_part(self, part: Any, scopes: Scopes) -> Flaws:
        """Each indirect object is walked once. So a form that borrows resources is judged on its first page."""
        if not isinstance(part, Dictionary | Stream | Array) or self._depth > _DEEPEST:
            return frozenset()
        if part.is_indirect:
            if part.objgen in self._known:
                return self._known[part.objgen]
            self._known[part.objgen] = frozenset()
        self._depth += 1
        flaws = frozenset(self._walk(part, scopes))
        self._depth -= 1
        if part.is_indirect:
            self._known[part.objgen] = flaws
        return flaws

    def _walk(self, part: pikepdf.Object, scopes: Scopes) -> Iterator[Flaw]:
        yield from self._own(part, _FOLLOWED)
        if isinstance(part, Array):
            for member in listed(part):
                yield from self._of_part(member, scopes)
            return
        for key, value in entries(part).items():
            if key in _FOLLOWED:
                flaws = self._of_part(value, scopes)
                yield from flaws
                if key in FONT_FILES and isinstance(value, Stream) and not flaws and not _is_font(unpack(value).data):
                    yield Flaw("damage", "an embedded font is broken")
        if streams := inner_contents(part):
            for stream in streams:
                yield from self._of_content([stream], [part.get("/Resources"), *scopes])
        elif isinstance(part, Stream):
            unpacked = unpack(part)
            if unpacked.fault:
                yield Flaw("damage", unpacked.fault)
            elif name(part.get("/Subtype")) == "Image" and not self._is_whole_picture(part, unpacked):
                yield _BROKEN_PICTURE

    def _own(self, part: Any, keys: frozenset[str] | tuple[str, ...] = ()) -> Iterator[Flaw]:
        """Damage to the object itself, or the loss of one of these entries."""
        if isinstance(part, pikepdf.Object) and (cause := self._document.spoilt.get(part.objgen)):
            yield Flaw("damage", cause)
        for key, value in entries(part).items() if keys else ():
            if value is None and key in keys and (key in _VITAL or self._document.repaired):
                yield _LOST

    def _is_whole_picture(self, image: pikepdf.Object, unpacked: Unpacked) -> bool:
        data = unpacked.data
        width = number(image.get("/Width"))
        height = number(image.get("/Height"))
        if unpacked.picture_filter == "DCTDecode":
            if (start := data.find(b"\xff\xd8")) < 0:
                return False
            self._jpeg_pixels += width * height
            if self._jpeg_pixels > _JPEG_PIXELS:
                return data.rfind(b"\xff\xd9") > data.rfind(b"\xff\xda")
            # A picture that lacks only its end mark is whole.
            return not decode(data[start:] + b"\xff\xd9", "DCTDecode").fault
        if unpacked.picture_filter == "JPXDecode":
            return 0 <= data.find(b"\xff\x4f\xff\x51") <= data.rfind(b"\xff\x90\x00\x0a") < data.rfind(b"\xff\xd9")
        if unpacked.picture_filter:
            return bool(data)
        bits = _components(image.get("/ColorSpace")) * number(image.get("/BitsPerComponent"), 1)
        return len(data) >= height * math.ceil(width * bits / 8)


def _components(space: Any) -> float:
    family, detail, *_ = *listed(space), None, None
    if name(family) == "ICCBased":
        return number(entry(detail, "/N"), 1)
    return len(listed(detail)) if name(family) == "DeviceN" else _COMPONENTS.get(name(family), 1)


def _is_font(data: bytes) -> bool:
    """Whether FreeType, which most viewers use, can load it."""
    try:
        ImageFont.truetype(io.BytesIO(data), layout_engine=ImageFont.Layout.BASIC)
    except OSError:
        return False
    return True
