"""Draw a markup annotation that brings no appearance, from its description (ISO 32000-1, section 12.5.6)."""

from __future__ import annotations

import html
import re
from collections.abc import Callable
from typing import Any

import pikepdf
from pikepdf import String

from daemon.documents.pdf.lettering import Lettering
from daemon.documents.pdf.objects import Box, entry, listed, name, number, numbers, operands, text
from daemon.documents.pdf.sketch import Point, Sketch, colour, inset

_BLACK = "0 g"
_ICON = 24
_ENDINGS: dict[str, tuple[list[complex], bool]] = {
    "OpenArrow": ([-0.87 + 0.5j, 0, -0.87 - 0.5j], False),
    "ClosedArrow": ([-0.87 + 0.5j, 0, -0.87 - 0.5j], True),
    "ROpenArrow": ([0.87 + 0.5j, 0, 0.87 - 0.5j], False),
    "RClosedArrow": ([0.87 + 0.5j, 0, 0.87 - 0.5j], True),
    "Square": ([0.5 + 0.5j, -0.5 + 0.5j, -0.5 - 0.5j, 0.5 - 0.5j], True),
    "Diamond": ([0.5, 0.5j, -0.5, -0.5j], True),
    "Circle": ([0.5 * 1j ** (step / 6) for step in range(24)], True),
    "Butt": ([0.5j, -0.5j], False),
    "Slash": ([0.25 + 0.43j, -0.25 - 0.43j], False),
}
"""The corners of each, for a line that comes from the left and ends at 0, and whether it is closed."""


def sketch_markup(annotation: pikepdf.Object, frame: Box, fonts: Any) -> Sketch | None:
    """None for a kind that only its appearance could show, or if the description lacks the shape."""
    sketch = Sketch(annotation, colour(annotation.get("/C"), _BLACK), colour(annotation.get("/IC")))
    kind = name(annotation.get("/Subtype"))
    if kind == "FreeText":
        _free_text(sketch, annotation, frame, fonts)
    elif kind in _PAINTERS:
        _PAINTERS[kind](sketch, annotation, frame)
    return sketch if sketch.steps else None


def _shape(sketch: Sketch, annotation: pikepdf.Object, frame: Box) -> None:
    draw = sketch.ellipse if name(annotation.Subtype) == "Circle" else sketch.rectangle
    draw(inset(_inner(annotation, frame), sketch.line_width / 2))


def _polygon(sketch: Sketch, annotation: pikepdf.Object, _: Box) -> None:
    sketch.polygon(_points(annotation.get("/Vertices")))


def _polyline(sketch: Sketch, annotation: pikepdf.Object, _: Box) -> None:
    _with_endings(sketch, _points(annotation.get("/Vertices")), annotation.get("/LE"))


def _ink(sketch: Sketch, annotation: pikepdf.Object, _: Box) -> None:
    for stroke in listed(annotation.get("/InkList")):
        sketch.polygon(_points(stroke), closed=False)


def _line(sketch: Sketch, annotation: pikepdf.Object, _: Box) -> None:
    if len(points := _points(annotation.get("/L"))) < 2:
        return
    start, end = (complex(*point) for point in points[:2])
    along = _direction(end - start)
    # A line that shows a measure stands off from its points, on two leader lines.
    leader = number(annotation.get("/LL"))
    shift = 1j * along * leader
    if leader:
        beyond = _direction(shift) * number(annotation.get("/LLE"))
        for point in (start, end):
            sketch.polygon([_point(point), _point(point + shift + beyond)], closed=False)
    _with_endings(sketch, [_point(start + shift), _point(end + shift)], annotation.get("/LE"))
    if entry(annotation, "/Cap") is True:
        sketch.lettering = Lettering(String(f"/Helv 9 Tf {sketch.stroke}"), None)
        sketch.steps.append(f"{operands(*_point(along), *_point(1j * along), *_point(start + shift))} cm")
        sketch.steps.append(sketch.lettering.line(_words(annotation), (0, 1, abs(end - start), 12), 1))


def _with_endings(sketch: Sketch, points: list[Point], endings: Any) -> None:
    if len(points) < 2:
        return
    sketch.polygon(points, closed=False)
    for ending, (tip, before) in zip(listed(endings), (points[:2], points[:-3:-1]), strict=False):
        corners, closed = _ENDINGS.get(name(ending), ([], False))
        outward = _direction(complex(*tip) - complex(*before)) * 6 * sketch.line_width
        sketch.polygon([_point(complex(*tip) + outward * corner) for corner in corners], closed)


def _text_markup(sketch: Sketch, annotation: pikepdf.Object, frame: Box) -> None:
    kind = name(annotation.Subtype)
    left, bottom, right, top = frame
    points = _points(annotation.get("/QuadPoints")) or [(left, top), (right, top), (left, bottom), (right, bottom)]
    sketch.fill = ""
    sketch.line_width = 1
    if kind == "Highlight":
        sketch.fill = colour(annotation.get("/C"), "1 1 0 rg")
        sketch.stroke = ""
        sketch.multiply = True
    for first in range(0, len(points) - 3, 4):
        upper_start, upper_end, start, end = (complex(*point) for point in points[first : first + 4])
        # Acrobat writes the upper edge and then the lower. The standard goes round anticlockwise from the lower.
        if ((end - start) * (upper_end - upper_start).conjugate()).real < 0:
            start, end, upper_end, upper_start = upper_start, upper_end, start, end
        up = upper_start - start
        if kind in ("Highlight", "Redact"):
            sketch.polygon([_point(corner) for corner in (start, end, upper_end, upper_start)])
        elif kind == "Squiggly":
            steps = min(max(round(abs(end - start) / 2), 1), 2000)
            wave = (start + (end - start) * step / steps + _direction(up) * (step % 2) * 2 for step in range(steps + 1))
            sketch.polygon([_point(point) for point in wave], closed=False)
        else:
            rise = up / 2 if kind == "StrikeOut" else _direction(up) / 2
            sketch.polygon([_point(start + rise), _point(end + rise)], closed=False)


def _caret(sketch: Sketch, annotation: pikepdf.Object, frame: Box) -> None:
    left, bottom, right, top = _inner(annotation, frame)
    sketch.fill = sketch.stroke
    sketch.stroke = ""
    sketch.polygon([(left, bottom), ((left + right) / 2, top), (right, bottom)])


def _icon(sketch: Sketch, annotation: pikepdf.Object, frame: Box) -> None:
    """Each viewer has its own icons for notes, attachments and sounds. This one is a slip with three lines."""
    left, _, _, top = frame
    sketch.fill = colour(annotation.get("/C"), "1 g")
    sketch.stroke = "0.3 g"
    sketch.line_width = 1
    sketch.rectangle(inset((left, top - _ICON, left + _ICON, top), 1))
    for y in (top - 7, top - 12, top - 17):
        sketch.polygon([(left + 5, y), (left + _ICON - 5, y)], closed=False)


def _stamp(sketch: Sketch, annotation: pikepdf.Object, frame: Box) -> None:
    words = re.sub("(?<=[a-z])(?=[A-Z])", " ", name(annotation.get("/Name")) or "Draft").upper()
    sketch.stroke = colour(annotation.get("/C")) or "0.75 0 0 rg"
    sketch.line_width = 2
    sketch.rectangle(inset(frame, 1))
    sketch.lettering = Lettering(String(f"/HeBo 0 Tf {sketch.stroke}"), None)
    sketch.steps.append(sketch.lettering.line(words, inset(frame, 5), 1))


def _free_text(sketch: Sketch, annotation: pikepdf.Object, frame: Box, fonts: Any) -> None:
    sketch.lettering = Lettering(annotation.get("/DA"), entry(annotation, "/DR", "/Font") or fonts)
    sketch.stroke = sketch.lettering.colour
    sketch.fill = colour(annotation.get("/C"))
    _with_endings(sketch, _points(annotation.get("/CL")), annotation.get("/LE"))
    frame = sketch.turn(_inner(annotation, frame), number(annotation.get("/Rotate")))
    sketch.rectangle(inset(frame, sketch.line_width / 2))
    sketch.clip(frame)
    inside = inset(frame, 2 * sketch.line_width)
    sketch.steps.append(sketch.lettering.paragraphs(_words(annotation), inside, number(annotation.get("/Q"))))


def _words(annotation: pikepdf.Object) -> str:
    if plain := text(annotation.get("/Contents")):
        return plain
    rich = re.sub(r"</p>|<br\b[^>]*>", "\n", text(annotation.get("/RC")))
    return html.unescape(re.sub("<[^>]*>", "", rich))


def _inner(annotation: pikepdf.Object, frame: Box) -> Box:
    margins = [*numbers(annotation.get("/RD")), 0, 0, 0, 0]
    return frame[0] + margins[0], frame[1] + margins[1], frame[2] - margins[2], frame[3] - margins[3]


def _points(value: Any) -> list[Point]:
    coordinates = numbers(value)
    return list(zip(coordinates[::2], coordinates[1::2], strict=False))


def _point(position: complex) -> Point:
    return position.real, position.imag


def _direction(vector: complex) -> complex:
    return vector / abs(vector) if vector else 1


_PAINTERS: dict[str, Callable[[Sketch, pikepdf.Object, Box], None]] = {
    **dict.fromkeys(("Square", "Circle"), _shape),
    **dict.fromkeys(("Highlight", "Underline", "Squiggly", "StrikeOut", "Redact"), _text_markup),
    **dict.fromkeys(("Text", "FileAttachment", "Sound"), _icon),
    "Polygon": _polygon,
    "PolyLine": _polyline,
    "Ink": _ink,
    "Line": _line,
    "Caret": _caret,
    "Stamp": _stamp,
}
