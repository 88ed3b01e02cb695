"""Find the resources that a content stream names.

Parsing is slow, so there is also a quick search. It finds all that parsing does, but also names within strings, on
hidden layers, and of fonts that show nothing.
"""

from __future__ import annotations

import re
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import pikepdf
from pikepdf import Dictionary, Stream

from daemon.documents.pdf.layers import prints
from daemon.documents.pdf.objects import entries, entry, name, number
from daemon.documents.pdf.streams import unpack

_CATEGORIES = {
    "Tf": "/Font",
    "Do": "/XObject",
    "gs": "/ExtGState",
    "sh": "/Shading",
    "cs": "/ColorSpace",
    "CS": "/ColorSpace",
    "scn": "/Pattern",
    "SCN": "/Pattern",
    "BDC": "/Properties",
}
_NAME = rb"/([^\s\0/\[\]<>(){}%]*)"
_GAP = rb"(?:[\s\0]|%[^\r\n]*+)++"
_NAMED = re.compile(_NAME + _GAP + rb"(?:[-+.\d]++" + _GAP + rb")?(" + "|".join(_CATEGORIES).encode() + rb")")
_SHOWING = ("Tj", "TJ", "'", '"')
_INVISIBLE_TEXT = 3
_OPERATORS = re.compile(
    r"""[bBfW]\*?|[cdFGghijJKklmMnqQsSvwy'"]|B[DM]C|B[ITX]|cm|cs|CS|d[01]|Do|DP|E[ITX]|EMC|gs|ID|MP|re|rg|RG|ri"""
    r"|scn?|SCN?|sh|T[*cdDfjJLmrswz]|INLINE IMAGE"
)
_BULKY = ("/Font", "/XObject", "/Pattern", "/Shading")
_LIGHT = ("/ExtGState", "/ColorSpace", "/Properties")

Scopes = Sequence[Any]
"""The resource dictionaries in which a name is sought, from the innermost form's to the page's."""


class Use(NamedTuple):
    category: str
    key: str
    """As it is written, without the slash."""

    @property
    def pdf_key(self) -> Any:
        # Before PDF 1.2, a number sign stood for itself.
        return pikepdf.Object.parse(re.sub("#(?!(?!00)[0-9a-fA-F]{2})", "#23", f"/{self.key}").encode("latin-1"))

    def find(self, scopes: Scopes) -> Any:
        key = self.pdf_key
        for resources in scopes:
            if isinstance(parts := entry(resources, self.category), Dictionary) and key in parts:
                return parts[key]
        return None


def possible_uses(content: bytes) -> set[Use]:
    found = set(_NAMED.findall(content))
    return {Use(_CATEGORIES[operator.decode()], key.decode("latin-1")) for key, operator in found}


def real_uses(content: bytes, scopes: Scopes) -> set[Use]:
    if not (instructions := _parse(content)[0]):
        return possible_uses(content)
    uses = set()
    font = None
    text_mode = 0.0
    saved: list[tuple[Use | None, float]] = []
    shown = [True]
    for operator, arguments in instructions:
        keys = [key for key in map(name, arguments) if key] if operator in _CATEGORIES else []
        use = Use(_CATEGORIES[operator], keys[-1]) if keys else None
        if operator == "q":
            saved.append((font, text_mode))
        elif operator == "Q" and saved:
            font, text_mode = saved.pop()
        elif operator == "Tf":
            font = use
        elif operator == "Tr" and arguments:
            text_mode = number(arguments[0])
        elif operator in ("BMC", "BDC"):
            layer = use if len(keys) == 2 and keys[0] == "OC" else None
            shown.append(shown[-1] and (not layer or prints(layer.find(scopes))))
            uses |= {layer} if layer else set()
        elif operator == "EMC" and len(shown) > 1:
            shown.pop()
        elif operator in _SHOWING and font and shown[-1] and text_mode != _INVISIBLE_TEXT:
            uses.add(font)
        elif use and shown[-1]:
            uses.add(use)
    return uses


def is_garbled(content: bytes) -> bool:
    instructions, garbled = _parse(content)
    operators = {operator for operator, _ in instructions}
    # Zero bytes count as white space, so a block that was wiped would parse. Only an inline picture has so many.
    garbled |= bytes(16) in content and not re.search(rb"\bBI\b", content)
    # After BX, a stream may have operators that PDF does not know.
    return garbled or ("BX" not in operators and not all(map(_OPERATORS.fullmatch, operators)))


def needed_resources(content: bytes, resources: Any) -> Dictionary:
    """Some writers give every page the pictures and fonts of all. A face should carry only its own."""
    needed = Dictionary({key: parts for key in _LIGHT if (parts := entry(resources, key)) is not None})
    for use in _uses_of_page(content, [resources], set()):
        if use.category in _BULKY and (part := use.find([resources])) is not None:
            if use.category not in needed:
                needed[use.category] = Dictionary()
            needed[use.category][use.pdf_key] = part
    return needed


def inner_contents(part: Any) -> list[pikepdf.Object]:
    """The content streams of a form, a tiling pattern or a Type 3 font."""
    if isinstance(part, Stream):
        return [part] if name(part.get("/Subtype")) == "Form" or part.get("/PatternType") == 1 else []
    return [glyph for glyph in entries(entry(part, "/CharProcs")).values() if isinstance(glyph, Stream)]


def _uses_of_page(content: bytes, scopes: Scopes, seen: set[tuple[int, int]]) -> set[Use]:
    """With those of forms within it, which fall back on the page's resources."""
    uses = possible_uses(content)
    for use in list(uses):
        part = use.find(scopes)
        part = entry(part, "/SMask", "/G") if use.category == "/ExtGState" else part
        for stream in inner_contents(part):
            if stream.objgen not in seen:
                seen.add(stream.objgen)
                own = [part.get("/Resources")]
                uses |= {u for u in _uses_of_page(unpack(stream).data, [*own, *scopes], seen) if u.find(own) is None}
    return uses


def _parse(content: bytes) -> tuple[list[tuple[str, list[Any]]], bool]:
    """Each operator with its operands, and whether the syntax is broken."""
    with pikepdf.new() as scratch, warnings.catch_warnings(record=True) as complaints:
        warnings.simplefilter("always")
        try:
            parsed = pikepdf.parse_content_stream(scratch.make_stream(content))
        except (pikepdf.PdfError, TypeError, ValueError, IndexError):
            return [], True
        instructions = [(step.operator.unparse().decode("latin-1"), list(step.operands)) for step in parsed]
        return instructions, bool(complaints or scratch.get_warnings())
