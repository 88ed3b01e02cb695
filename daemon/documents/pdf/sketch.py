"""The pen with which an annotation that brings no appearance is drawn, in its page's coordinates."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pikepdf
from pikepdf import Dictionary, Name

from daemon.documents.pdf.lettering import Lettering
from daemon.documents.pdf.objects import Box, entry, listed, name, number, numbers, operands

Point = tuple[float, float]

_QUARTER_CIRCLE = 0.5523
"""How far the control points of a Bézier curve lie from its ends, for a radius of 1."""
_FAR = 30_000


class Sketch:
    def __init__(self, annotation: pikepdf.Object, stroke: str, fill: str) -> None:
        """The colours are operators, as `colour` gives them."""
        self.stroke = stroke
        self.fill = fill
        self.steps: list[str] = []
        self.lettering: Lettering | None = None
        self.multiply = False
        self.line_width, self._dashes = _border(annotation)
        self._opacity = number(annotation.get("/CA"), 1)

    def polygon(self, points: Sequence[Point], closed: bool = True) -> None:
        if points:
            path = " ".join(f"{operands(*point)} {'l' if index else 'm'}" for index, point in enumerate(points))
            self._paint(f"{path} h" if closed else path, closed)

    def rectangle(self, frame: Box) -> None:
        self._paint(_rectangle(frame), closed=True)

    def ellipse(self, frame: Box) -> None:
        left, bottom, right, top = frame
        centre = complex(left + right, bottom + top) / 2
        path = [f"{operands(right, centre.imag)} m"]
        for turn in (1, 1j, -1, -1j):
            for point in (turn * (1 + _QUARTER_CIRCLE * 1j), turn * (_QUARTER_CIRCLE + 1j), turn * 1j):
                x = centre.real + point.real * (right - left) / 2
                path.append(operands(x, centre.imag + point.imag * (top - bottom) / 2))
            path.append("c")
        self._paint(" ".join(path) + " h", closed=True)

    def clip(self, frame: Box) -> None:
        self.steps.append(f"{_rectangle(frame)} W n")

    def turn(self, frame: Box, degrees: float) -> Box:
        """Turn all that follows anticlockwise within this frame. The result is the frame in the new coordinates."""
        left, bottom, right, top = frame
        quarters = int(degrees) // 90 % 4
        matrices = [(1, 0, 0, 1, left, bottom), (0, 1, -1, 0, right, bottom), (-1, 0, 0, -1, right, top)]
        matrices.append((0, -1, 1, 0, left, top))
        self.steps.append(f"{operands(*matrices[quarters])} cm")
        return (0, 0, top - bottom, right - left) if quarters % 2 else (0, 0, right - left, top - bottom)

    def as_form(self, pdf: pikepdf.Pdf) -> pikepdf.Object:
        state = Dictionary(CA=self._opacity, ca=self._opacity, BM=Name.Multiply if self.multiply else Name.Normal)
        resources = Dictionary(ExtGState=Dictionary(Pen=state))
        if self.lettering:
            resources.Font = Dictionary(Text=self.lettering.font)
        content = "\n".join([f"/Pen gs [{operands(*self._dashes)}] 0 d", *self.steps]).encode()
        return pdf.make_stream(content, Subtype=Name.Form, BBox=[-_FAR, -_FAR, _FAR, _FAR], Resources=resources)

    def _paint(self, path: str, closed: bool) -> None:
        stroked = self.stroke and self.line_width > 0
        operator = ("B" if stroked else "f") if closed and self.fill else "S" if stroked else "n"
        self.steps.append(f"{self.stroke.upper()} {self.fill} {operands(self.line_width)} w {path} {operator}")


def colour(value: Any, default: str = "") -> str:
    """The operator that fills with this colour. It is empty for an empty array, which means transparent."""
    if value is None:
        return default
    parts = numbers(value)
    operator = {1: "g", 3: "rg", 4: "k"}.get(len(parts))
    return f"{operands(*parts)} {operator}" if operator else ""


def inset(frame: Box, margin: float) -> Box:
    return frame[0] + margin, frame[1] + margin, frame[2] - margin, frame[3] - margin


def _rectangle(frame: Box) -> str:
    return f"{operands(frame[0], frame[1], frame[2] - frame[0], frame[3] - frame[1])} re"


def _border(annotation: pikepdf.Object) -> tuple[float, list[float]]:
    """The line's width and its dashes."""
    if (style := annotation.get("/BS")) is not None:
        width = number(entry(style, "/W"), 1)
        dashes = (numbers(entry(style, "/D")) or [3.0]) if name(entry(style, "/S")) == "D" else []
    else:
        border = [*listed(annotation.get("/Border")), *[None] * 4]
        width = number(border[2], 1)
        dashes = numbers(border[3])
    return width, dashes if any(dashes) and min(dashes) >= 0 else []
