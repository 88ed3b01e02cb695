"""Draw a banner sheet, which says whose job lies under it."""

from __future__ import annotations

import pikepdf
from pikepdf import Dictionary, Name, String

from daemon.documents.layout.ticket import Paper
from daemon.documents.pdf.lettering import Lettering
from daemon.documents.pdf.objects import operands
from daemon.documents.pdf.questions import BannerText, Finding

# The sheet is designed in points on A4, and scaled to its paper. Each frame has room for the longest text.
_WIDTH = 595
_HEIGHT = 842
_LEFT = 56
_RIGHT = _WIDTH - _LEFT
_LOSS = "some letters on the banner print wrongly, since the printer lacks a font or library for their script"


def examine_banner(text: BannerText) -> list[Finding]:
    _, lettering = _set_text(text)
    return [Finding("font", _LOSS)] if lettering.lost_letters else []


def draw_banner(paper: Paper, text: BannerText) -> pikepdf.Pdf:
    width, height = paper.points
    scale = min(width / _WIDTH, height / _HEIGHT)
    blocks, lettering = _set_text(text)
    if lettering.lost_letters:
        # The title may have changed since the job got its notes.
        blocks.append((_LOSS, lettering.line(f"Note: {_LOSS}.", (_LEFT, 48, _RIGHT, 60), 0)))
    steps = [f"q {operands(scale, 0, 0, scale, 0, height - scale * _HEIGHT)} cm"]
    # The bars let an operator find the sheet in a pile.
    steps += [f"{operands(0, bottom, width / scale, 28)} re f" for bottom in (_HEIGHT - 42, 14)]
    steps += [_searchable(words, drawing) for words, drawing in blocks if words]
    steps.append("Q")
    pdf = pikepdf.new()
    page = pdf.add_blank_page().obj
    page.MediaBox = [0, 0, round(width, 3), round(height, 3)]
    # As on every face, the fonts stay inside a form.
    form = pdf.make_stream("\n".join(steps).encode(), Type=Name.XObject, Subtype=Name.Form, BBox=page.MediaBox)
    form.Resources = Dictionary(Font=Dictionary(Text=lettering.font))
    page.Resources = Dictionary(XObject=Dictionary(Banner=form))
    page.Contents = pdf.make_stream(b"/Banner Do")
    return pdf


def _set_text(text: BannerText) -> tuple[list[tuple[str, str]], Lettering]:
    """Each block's words with their drawing, and the lettering, which knows whether any letters are lost."""
    fitted = Lettering(String("/Helv 0 Tf"), None)
    large = Lettering(String("/Helv 24 Tf"), None)
    blocks = [
        (text.user, fitted.line(text.user, (_LEFT, 715, _RIGHT, 770), 0)),
        (text.facts, fitted.line(text.facts, (_LEFT, 680, _RIGHT, 698), 0)),
        (text.title, large.paragraphs(text.title, (_LEFT, 270, _RIGHT, 640), 0)),
        (text.message, fitted.paragraphs(text.message, (_LEFT, 70, _RIGHT, 250), 0)),
    ]
    fitted.lost_letters |= large.lost_letters
    return blocks, fitted


def _searchable(words: str, drawing: str) -> str:
    """Some scripts are set as pictures. An unseen letter then stands for the words, for programs that read text."""
    if " BI " not in drawing:
        return drawing
    unseen = f"q BT 3 Tr /Text 1 Tf {_LEFT} {_HEIGHT / 2} Td (x) Tj ET Q"
    return f"/Span <</ActualText <feff{words.encode('utf-16-be', 'replace').hex()}>>> BDC {drawing} {unseen} EMC"
