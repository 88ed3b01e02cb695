"""The time-cost frontier as SVG."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from html import escape

from daemon.study.frontier import Point, frontier

__all__ = ["write_chart"]

_INK = "#27313f"
_MUTED = "#5b6675"
_RULE = "#e1e5eb"
_BLUE = "#2f68b0"
_WIDTH = 940
_LEFT = 100
_RIGHT = 680
_TOP = 104
_BOTTOM = 484
_KEY = 724
_ROW = 24


class _Axis:
    """Round ticks that enclose the values, laid from pixel `start` to pixel `end`."""

    def __init__(self, values: Sequence[float], start: float, end: float) -> None:
        least, most = min(values), max(values)
        span = (most - least) or most / 10 or 1
        power = 10.0 ** math.floor(math.log10(span / 6))
        step = next(power * factor for factor in (1, 2, 5, 10, 20) if power * factor >= span / 6)
        first = max(0, math.floor((least - span / 25) / step))
        last = math.ceil((most + span / 25) / step)
        self._places = max(0, -math.floor(math.log10(step)))
        self._ticks = [index * step for index in range(first, last + 1)]
        self._start = start
        self._scale = (end - start) / (self._ticks[-1] - self._ticks[0])

    def __call__(self, value: float) -> float:
        return round(self._start + (value - self._ticks[0]) * self._scale, 1)

    def ticks(self) -> Iterator[tuple[float, str]]:
        return ((self(tick), f"{tick:,.{self._places}f}") for tick in self._ticks)


def write_chart(title: str, points: Sequence[Point]) -> str:
    """Points on the frontier have the numbers that they have in the table."""
    best = frontier(points)
    beaten = {(p.makespan, p.cost) for p in points} - {(p.makespan, p.cost) for p in best}
    x = _Axis([point.makespan / 1e6 for point in points], _LEFT, _RIGHT)
    y = _Axis([point.cost for point in points], _BOTTOM, _TOP)
    height = max(_BOTTOM + 70, _TOP + _ROW * (len(best) + 3))
    lines = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {_WIDTH} {height}" width="{_WIDTH}" height="{height}" '
        f'role="img" font-family="system-ui, sans-serif" font-size="13" fill="{_MUTED}">',
        f'<title>{escape(title)}</title><rect width="100%" height="100%" fill="#fff"/>',
        f'<text x="24" y="38" font-size="20" font-weight="600" fill="{_INK}">{escape(title)}</text>',
        '<text x="24" y="60">Each point is a schedule of the same work. Left is faster, and lower is cheaper.</text>',
        f'<text x="{(_LEFT + _RIGHT) / 2}" y="{_BOTTOM + 48}" text-anchor="middle">Time to finish, in seconds</text>',
        f'<text x="{_LEFT - 10}" y="{_TOP - 16}" text-anchor="end" font-weight="600">Cost</text>',
        f'<text x="{_KEY - 10}" y="{_TOP + 4}" font-weight="600">--objective</text>',
    ]
    for at, label in x.ticks():
        lines.append(f'<path d="M{at} {_TOP}V{_BOTTOM}" stroke="{_RULE}"/>')
        lines.append(f'<text x="{at}" y="{_BOTTOM + 22}" text-anchor="middle">{label}</text>')
    for at, label in y.ticks():
        lines.append(f'<path d="M{_LEFT} {at}H{_RIGHT}" stroke="{_RULE}"/>')
        lines.append(f'<text x="{_LEFT - 10}" y="{at + 4}" text-anchor="end">{label}</text>')
    lines += [_ring(x(makespan / 1e6), y(cost)) for makespan, cost in sorted(beaten)]
    corners = " ".join(f"{x(point.makespan / 1e6)},{y(point.cost)}" for point in best)
    lines.append(f'<polyline points="{corners}" fill="none" stroke="{_BLUE}" stroke-width="2"/>')
    dots = [(x(point.makespan / 1e6), y(point.cost)) for point in best]
    discs = _spread(dots)
    lines += [f'<path d="M{a} {b}L{c} {d}" stroke="{_MUTED}"/>' for (a, b), (c, d) in zip(dots, discs, strict=True)]
    lines += [f'<circle cx="{a}" cy="{b}" r="3.5" fill="{_BLUE}"/>' for a, b in dots]
    for number, (point, disc) in enumerate(zip(best, discs, strict=True), 1):
        row = _TOP + _ROW * number
        tooltip = f"{point.objective}: {point.makespan / 1e6:.3f} s, cost {point.cost:,.12g}"
        lines.append(f"<g><title>{tooltip}</title>{_disc(*disc, number)}</g>")
        lines.append(_disc(_KEY, row, number))
        lines.append(f'<text x="{_KEY + 18}" y="{row + 4}" fill="{_INK}">{point.objective}</text>')
    if beaten:
        row = _TOP + _ROW * (len(best) + 1) + 8
        lines.append(f'{_ring(_KEY, row)}<text x="{_KEY + 18}" y="{row + 4}">beaten by another</text>')
    return "\n".join([*lines, "</svg>\n"])


def _spread(dots: Sequence[tuple[float, float]]) -> list[tuple[float, float]]:
    """For each dot's number, the nearest free place in the plot. Below and to the left of a frontier lies no point."""
    offsets = [
        (radius * math.cos(math.radians(angle)), radius * math.sin(math.radians(angle)))
        for radius in range(24, 200, 22)
        for angle in (135, 180, 90, 160, 110, 315, 0, 270)
    ]
    discs: list[tuple[float, float]] = []
    for x, y in dots:
        places = ((round(x + dx, 1), round(y + dy, 1)) for dx, dy in offsets)
        free = (
            place
            for place in places
            if _LEFT <= place[0] <= _RIGHT
            and _TOP <= place[1] <= _BOTTOM
            and all(math.dist(place, disc) >= 21 for disc in discs)
            and all(math.dist(place, dot) >= 15 for dot in dots)
        )
        discs.append(next(free, (x, y)))
    return discs


def _disc(x: float, y: float, number: int) -> str:
    return (
        f'<circle cx="{x}" cy="{y}" r="10" fill="{_BLUE}" stroke="#fff"/>'
        f'<text x="{x}" y="{y + 4:.1f}" font-size="11" font-weight="600" fill="#fff" text-anchor="middle">'
        f"{number}</text>"
    )


def _ring(x: float, y: float) -> str:
    return f'<circle cx="{x}" cy="{y}" r="4" fill="#fff" stroke="{_MUTED}" stroke-width="1.5"/>'
