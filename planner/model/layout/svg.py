"""Paint a schematic as SVG. It has no script and no style sheet, so it can stand alone or inside a page."""

from __future__ import annotations

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from html import escape
from itertools import pairwise
from statistics import median

from planner.model.layout.drawing import Role, Schematic
from planner.model.machine import Box, Point

__all__ = ["ROLE_COLOURS", "write_svg"]

ROLE_COLOURS: dict[Role, tuple[str, str]] = {
    "feeder": ("#d9f0e1", "#3f8f5f"),
    "transport": ("#f3f5f8", "#c3cad4"),
    "junction": ("#dde3ec", "#a3aebd"),
    "processor": ("#ebe1f7", "#8d6cbd"),
    "engine": ("#d5e6fb", "#3b76c0"),
    "finisher": ("#fdeecb", "#c08f26"),
    "purge": ("#fadfdb", "#c2594b"),
}
"""Fill and outline."""

_INK = "#27313f"
_MUTED = "#66717f"
_MARGIN = 28
_HEADER = 52
_FOOTER = 44
_FONT, _SMALL_FONT, _LETTER = 12, 9, 7.0
"""In pixels: the usual and the least size of a label, and a generous width for a letter of the usual size."""


def write_svg(
    schematic: Schematic,
    *,
    fills: Mapping[str, str] | None = None,
    notes: Mapping[str, str] | None = None,
    legend: Sequence[tuple[str, str]] | None = None,
    caption: str | None = None,
) -> str:
    """`fills` shades modules with CSS colours, and `notes` adds to their tooltips.

    `legend` holds pairs of text and colour. It replaces the key to the roles, as `caption` does the count of modules.
    Each module is a `<g>` with its name in `data-module`.
    """
    fills = fills or {}
    notes = notes or {}
    roles = Counter(outline.role for outline in schematic.modules.values())
    if legend is None:
        legend = [(role, fill) for role, (fill, _) in ROLE_COLOURS.items() if role in roles]
    if caption is None:
        caption = ", ".join(
            f"{count} {noun}{'s' * (count != 1)}"
            for noun, count in (
                ("module", roles.total()),
                ("feeder", roles["feeder"]),
                ("engine", roles["engine"]),
                ("tray", len(schematic.trays)),
            )
            if count
        )
    left, top, across, down = schematic.bounds
    typical = median(min(outline.box[2:]) for outline in schematic.modules.values()) or 1
    scale = min(max(1200 / (across or 1), 24 / typical), 84 / typical)

    def pixel(point: Point) -> Point:
        return _MARGIN + (point[0] - left) * scale, _MARGIN + _HEADER + (point[1] - top) * scale

    paths = list(dict.fromkeys(tuple(map(pixel, path)) for path in schematic.paths))
    boxes = {name: (*pixel(m.box[:2]), m.box[2] * scale, m.box[3] * scale) for name, m in schematic.modules.items()}
    key, key_width = _legend(legend, _MARGIN + _HEADER + down * scale + _FOOTER - 12)
    width = 2 * _MARGIN + max(across * scale, key_width, len(caption) * _LETTER, len(schematic.name) * 13)
    for name in (*schematic.trays, *schematic.purge):
        width = max(width, pixel(schematic.places[name])[0] + len(name) * _LETTER / 2)
    height = 2 * _MARGIN + _HEADER + down * scale + _FOOTER
    lines = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width:.0f} {height:.0f}" width="{width:.0f}" '
        f'height="{height:.0f}" role="img" font-family="system-ui, sans-serif" font-size="{_FONT}" fill="{_INK}">',
        f"<title>{_text(schematic.name)}</title>",
        '<rect width="100%" height="100%" fill="#fff"/>',
        f'<text x="{_MARGIN}" y="{_MARGIN + 12}" font-size="20" font-weight="600">{_text(schematic.name)}</text>',
        f'<text x="{_MARGIN}" y="{_MARGIN + 32}" fill="{_MUTED}">{_text(caption)}</text>',
    ]
    for name, (x, y, w, h) in boxes.items():
        role = schematic.modules[name].role
        fill, outline = ROLE_COLOURS[role]
        tooltip = f"{name} ({role})" + (f": {notes[name]}" if name in notes else "")
        lines.append(
            f'<g data-module="{_text(name)}"><title>{_text(tooltip)}</title><rect x="{x + 1:.1f}" y="{y + 1:.1f}" '
            f'width="{max(w - 2, 1):.1f}" height="{max(h - 2, 1):.1f}" rx="4" fill="{_text(fills.get(name, fill))}" '
            f'stroke="{outline}"/></g>'
        )
    trays = {name: pixel(schematic.places[name]) for name in (*schematic.trays, *schematic.purge)}
    lines += [
        '<g pointer-events="none">',
        f'<path fill="none" stroke="{_INK}" stroke-width="1.6" d="{"".join(map(_curve, paths))}"/>',
        f'<path d="{"".join(_arrows(paths, set(trays.values())))}"/>',
        *(_tray(point) for point in trays.values()),
        *_labels(boxes, paths, trays),
        "</g>",
        *key,
        "</svg>\n",
    ]
    return "\n".join(lines)


def _text(text: str) -> str:
    return escape("".join(letter if letter.isprintable() else " " for letter in text))


def _toward(start: Point, end: Point, distance: float) -> Point:
    share = distance / (math.dist(start, end) or 1)
    return start[0] + (end[0] - start[0]) * share, start[1] + (end[1] - start[1]) * share


def _xy(point: Point) -> str:
    return f"{point[0]:.1f} {point[1]:.1f}"


def _curve(path: Sequence[Point]) -> str:
    """The path with rounded corners, which show the ways that a sheet can turn at a junction."""
    pieces = [f"M{_xy(path[0])}"]
    for index in range(1, len(path) - 1):
        before, corner, after = path[index - 1 : index + 2]
        radius = min(
            16,
            math.dist(before, corner) / (1 if index == 1 else 2),
            math.dist(corner, after) / (1 if index == len(path) - 2 else 2),
        )
        pieces.append(f"L{_xy(_toward(corner, before, radius))}Q{_xy(corner)} {_xy(_toward(corner, after, radius))}")
    return "".join([*pieces, f"L{_xy(path[-1])}"])


def _arrows(paths: Iterable[Sequence[Point]], trays: set[Point]) -> Iterator[str]:
    """One at each place."""
    for (x, y), before in {path[-1]: path[-2] for path in paths if path[-1] not in trays}.items():
        u, v = _toward((0, 0), (x - before[0], y - before[1]), 3.5)
        yield f"M{_xy((x + u, y + v))}L{_xy((x - u - v, y - v + u))}L{_xy((x - u + v, y - v - u))}Z"


def _tray(point: Point) -> str:
    return (
        f'<path transform="translate({_xy(point)})" d="M-14 -9h28v18h-28zM-9 -4h18M-9 0h18M-9 4h18" fill="#fff" '
        f'stroke="{_INK}" stroke-width="1.2"/>'
    )


def _labels(boxes: dict[str, Box], paths: Sequence[Sequence[Point]], trays: dict[str, Point]) -> Iterator[str]:
    """Each name goes where it covers the least path. One that does not fit its box is left to the tooltip."""
    inked = defaultdict(list)
    dots = [(x + u, y + v) for x, y in trays.values() for u in (-14, 0, 14) for v in (-9, 0, 9)]
    for a, b in {segment for path in paths for segment in pairwise(path)}:
        count = min(int(math.dist(a, b) / 5) + 1, 200)
        dots += [_toward(a, b, math.dist(a, b) * step / count) for step in range(count + 1)]
    for x, y in dots:
        inked[y // 8].append(x)

    def covered(x: float, y: float, width: float, height: float) -> int:
        bands = range(int(y // 8), int((y + height) // 8) + 1)
        return sum(x - 1 < dot < x + width + 1 for band in bands for dot in inked[band])

    housed = set()
    for name, (x, y, width, height) in boxes.items():
        housed |= {tray for tray, (u, v) in trays.items() if x <= u <= x + width and y <= v <= y + height}
        rows = _wrap(name, int((width - 12) / _LETTER * _FONT / _SMALL_FONT))
        size = min(_FONT, _FONT * (width - 12) / _LETTER / max(map(len, rows)))
        if size < _SMALL_FONT or len(rows) * (size + 1) + 6 > height or width < 40:
            continue
        spots = []
        for font in (size, _SMALL_FONT):
            tall = len(rows) * (font + 1)
            wide = max(map(len, rows)) * _LETTER * font / _FONT
            spots += [
                (covered(middle - wide / 2, top, wide, tall), font, middle, top)
                for middle in (x + width / 2, x + 4 + wide / 2, x + width - 4 - wide / 2)
                for top in (y + (height - tall) / 2, y + 4, y + height - tall - 5)
            ]
        _, size, middle, top = min(spots, key=lambda spot: spot[0])
        for number, row in enumerate(rows):
            yield _label(row, middle, top + number * (size + 1) + size * 0.9, size)
    for name, (x, y) in trays.items():
        if name not in housed:
            yield _label(name, x, y + 23, 10)


def _wrap(name: str, letters: int) -> list[str]:
    rows = [""]
    for word in re.split(r"(?<=_)|(?<=[a-z])(?=[A-Z])", name):
        if rows[-1] and len(rows[-1] + word) > letters:
            rows.append("")
        rows[-1] += word
    return rows


def _label(text: str, x: float, y: float, size: float) -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" font-size="{size:.1f}" text-anchor="middle">{_text(text)}</text>'


def _legend(entries: Sequence[tuple[str, str]], y: float) -> tuple[list[str], float]:
    lines = []
    x = float(_MARGIN)
    for text, colour in entries:
        lines.append(
            f'<rect x="{x:.1f}" y="{y:.1f}" width="14" height="14" rx="3" fill="{_text(colour)}" stroke="#a3aebd"/>'
            f'<text x="{x + 20:.1f}" y="{y + 11:.1f}" fill="{_MUTED}">{_text(text)}</text>'
        )
        x += 36 + len(text) * _LETTER
    return lines, x - _MARGIN
