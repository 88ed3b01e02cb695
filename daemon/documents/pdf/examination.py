"""Find where the print may differ from what its author meant, and say it in a few sentences."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path

from daemon.documents.layout.imposition import Face, number_runs
from daemon.documents.layout.media import LEAST_SCALE
from daemon.documents.layout.placement import natural_scale, place
from daemon.documents.pdf.document import Document
from daemon.documents.pdf.flaws import Flaw, FlawFinder
from daemon.documents.pdf.objects import entry, listed
from daemon.documents.pdf.questions import MOST_FINDING_LENGTH, MOST_FINDINGS, Finding, FindingKind

_KINDS: tuple[FindingKind, ...] = ("damage", "font", "shrunk", "content")
_LEAST_SHOWN = 0.94
"""Of a page's width or height. Letter on A4, or A4 on Letter, loses only margin, and keeps a little more than this."""
_MOST_SPANS = 6
_MOST_FONTS = 3
_MOST_NAME_LENGTH = 36


def examine(path: Path, faces: Iterable[Face]) -> list[Finding]:
    document = Document(path)
    finder = FlawFinder(document)
    pages_with: dict[Flaw, set[int]] = defaultdict(set)
    shrunk: dict[int, float] = {}
    for face in faces:
        pages = [document.pages[number - 1] for number in face.pages]
        sizes = [page.size for page in pages]
        for number, page, size, cell in zip(face.pages, pages, sizes, place(face, sizes)[1], strict=True):
            for flaw in finder.of_page(page):
                pages_with[flaw].add(number)
            if (scale := cell.scale / natural_scale(face.setup)) < LEAST_SCALE:
                shrunk[number] = scale
            if cell.shown(size) < _LEAST_SHOWN:
                pages_with[Flaw("content", "the edges are cut off")].add(number)
    findings = [*_of_file(document), *_of_pages(pages_with), *_of_shrinking(shrunk)]
    return [finding for kind in _KINDS for finding in _bounded([f for f in findings if f.kind == kind])]


def _of_file(document: Document) -> Iterator[Finding]:
    for fault in document.faults:
        yield Finding("damage", f"the PDF is damaged: {fault}")
    root = document.pdf.Root
    has_fields = listed(entry(root, "/AcroForm", "/Fields"))
    if entry(root, "/AcroForm", "/XFA") is not None and (entry(root, "/NeedsRendering") is True or not has_fields):
        yield Finding(
            "content", "the PDF is an XFA form, which cannot be drawn; only the pages that stand in for it print"
        )
    if "/Collection" in root:
        yield Finding("content", "the PDF is a portfolio; only its cover prints, and not the files in it")


def _of_pages(pages_with: dict[Flaw, set[int]]) -> Iterator[Finding]:
    fonts = []
    with_fonts: set[int] = set()
    for flaw, pages in sorted(pages_with.items(), key=lambda pair: (min(pair[1]), pair[0])):
        if flaw.kind == "font":
            fonts.append("".join(filter(str.isprintable, flaw.cause))[:_MOST_NAME_LENGTH])
            with_fonts |= pages
        elif flaw.kind == "damage":
            yield Finding("damage", f"{_pages_are(pages)} damaged: {flaw.cause}")
        else:
            yield Finding(flaw.kind, f"on {_pages(pages)}, {flaw.cause}")
    if len(fonts) == 1:
        yield Finding("font", f"the font {fonts[0]} is not in the PDF, so text on {_pages(with_fonts)} may be wrong")
    elif fonts:
        names = _some(fonts, _MOST_FONTS)
        yield Finding("font", f"the fonts {names} are not in the PDF, so text on {_pages(with_fonts)} may be wrong")


def _of_shrinking(scales: dict[int, float]) -> Iterator[Finding]:
    if scales:
        least, most = (f"{pick(scales.values()):.0%}" for pick in (min, max))
        amount = least if least == most else f"between {least} and {most}"
        yield Finding("shrunk", f"{_pages_are(set(scales))} shrunk to {amount} to fit the paper")


def _bounded(findings: list[Finding]) -> list[Finding]:
    """Of one kind."""
    most = MOST_FINDINGS // len(_KINDS)
    if len(findings) > most:
        rest = Finding(findings[0].kind, f"the PDF has {len(findings) - most + 1} more faults like these")
        findings = [*findings[: most - 1], rest]
    return [Finding(finding.kind, finding.text[:MOST_FINDING_LENGTH]) for finding in findings]


def _pages_are(pages: set[int]) -> str:
    return f"{_pages(pages)} {'is' if len(pages) == 1 else 'are'}"


def _pages(pages: set[int]) -> str:
    return f"{'page' if len(pages) == 1 else 'pages'} {_some(number_runs(sorted(pages)), _MOST_SPANS)}"


def _some(words: list[str], most: int) -> str:
    return ", ".join(words[:most]) + (" and others" if len(words) > most else "")
