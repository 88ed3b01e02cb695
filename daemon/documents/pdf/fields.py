"""Draw a form field from its value (ISO 32000-1, section 12.7)."""

from __future__ import annotations

from typing import Any

import pikepdf
from pikepdf import Dictionary

from daemon.documents.pdf.lettering import Lettering
from daemon.documents.pdf.objects import Box, entry, listed, name, number, text
from daemon.documents.pdf.sketch import Sketch, colour, inset

_MULTILINE = 1 << 12
_PASSWORD = 1 << 13
_RADIO = 1 << 15
_PUSH_BUTTON = 1 << 16
_COMBO = 1 << 17
_COMB = 1 << 24
_DEEPEST = 32
_TICK = ((0.2, 0.5), (0.42, 0.22), (0.82, 0.8))


def field_chain(widget: pikepdf.Object) -> list[pikepdf.Object]:
    """The widget, and the fields above it, from which it inherits."""
    chain = [widget]
    while len(chain) < _DEEPEST and isinstance(parent := chain[-1].get("/Parent"), Dictionary):
        chain.append(parent)
    return chain


def field_entry(widget: pikepdf.Object, key: str, form: Any = None) -> Any:
    return next((field[key] for field in field_chain(widget) if key in field), entry(form, key))


def sketch_field(widget: pikepdf.Object, frame: Box, form: Any) -> Sketch:
    """`form` is the document's /AcroForm."""
    sketch = Sketch(widget, colour(entry(widget, "/MK", "/BC")), colour(entry(widget, "/MK", "/BG")))
    kind = name(field_entry(widget, "/FT"))
    flags = int(number(field_entry(widget, "/Ff")))
    frame = sketch.turn(frame, number(entry(widget, "/MK", "/R")))
    _background(sketch, widget, frame, is_round=kind == "Btn" and bool(flags & _RADIO))
    sketch.clip(frame)
    fonts = entry(field_entry(widget, "/DR", form), "/Font")
    lettering = sketch.lettering = Lettering(field_entry(widget, "/DA", form), fonts)
    alignment = number(field_entry(widget, "/Q", form))
    inside = inset(frame, 2 + (sketch.line_width if sketch.stroke else 0))
    values = [text(value) for value in listed(field_entry(widget, "/V"))]
    value = values[0] if values else ""
    if kind == "Btn" and flags & _PUSH_BUTTON:
        sketch.steps.append(lettering.line(text(entry(widget, "/MK", "/CA")), inside, 1))
    elif kind == "Btn":
        # The buttons of a group share its value, so only a button's own state tells whether it is the chosen one.
        if (name(widget.get("/AS")) or ("" if flags & _RADIO else value)) not in ("", "Off"):
            _mark(sketch, frame, lettering.colour, is_round=bool(flags & _RADIO))
    elif kind == "Ch" and flags & _COMBO:
        sketch.steps.append(lettering.line(dict(_options(widget)).get(value, value), inside, alignment))
    elif kind == "Ch":
        _list_box(sketch, lettering, widget, inside, values)
    elif kind == "Tx":
        value = "*" * len(value) if flags & _PASSWORD else value
        cells = int(number(field_entry(widget, "/MaxLen")))
        if flags & _MULTILINE:
            sketch.steps.append(lettering.paragraphs(value, inside, alignment))
        elif flags & _COMB and cells > 0:
            width = frame[2] / cells
            for index, letter in enumerate(value[:cells]):
                cell = index * width, inside[1], (index + 1) * width, inside[3]
                sketch.steps.append(lettering.line(letter, cell, 1))
        else:
            sketch.steps.append(lettering.line(value, inside, alignment))
    return sketch


def _background(sketch: Sketch, widget: pikepdf.Object, frame: Box, is_round: bool) -> None:
    outline = inset(frame, sketch.line_width / 2 if sketch.stroke else 0)
    if name(entry(widget, "/BS", "/S")) == "U":
        sketch.polygon([(frame[0], outline[1]), (frame[2], outline[1])], closed=False)
        sketch.stroke = ""
        outline = inset(frame, sketch.line_width)
    draw = sketch.ellipse if is_round else sketch.rectangle
    draw(outline)


def _mark(sketch: Sketch, frame: Box, ink: str, is_round: bool) -> None:
    _, _, width, height = frame
    if is_round:
        sketch.stroke = ""
        sketch.fill = ink
        sketch.ellipse(inset(frame, min(width, height) / 4))
    else:
        sketch.stroke = ink
        sketch.line_width = min(width, height) / 8
        sketch.polygon([(x * width, y * height) for x, y in _TICK], closed=False)


def _list_box(sketch: Sketch, lettering: Lettering, widget: pikepdf.Object, frame: Box, chosen: list[str]) -> None:
    left, bottom, right, top = frame
    sketch.stroke = ""
    sketch.fill = "0.75 g"
    for value, words in _options(widget)[int(number(field_entry(widget, "/TI"))) :]:
        row = left, top - lettering.line_height, right, top
        if value in chosen:
            sketch.rectangle(row)
        sketch.steps.append(lettering.line(words, row, 0))
        if (top := row[1]) < bottom:
            break


def _options(widget: pikepdf.Object) -> list[tuple[str, str]]:
    """The value of each choice, and the words that are shown for it."""
    pairs = map(listed, listed(field_entry(widget, "/Opt")))
    return [(text(pair[0]), text(pair[-1])) for pair in pairs if pair]
