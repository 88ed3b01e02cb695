"""Show a calibration to people: as a table with remarks, and as a plot."""

from __future__ import annotations

import math
from collections.abc import Iterator
from html import escape

from daemon.calibration.fit import LEAST_SHEETS, Basis, Calibration, Finding
from daemon.calibration.overlay import Duration
from daemon.text.counts import count_of
from daemon.text.timing_wording import milliseconds

_REMARKS: dict[Basis, str] = {
    "measured": "",
    "alike": "from a similar step",
    "few sheets": "too few sheets",
    "no sensor": "no sensor",
    "not run": "no sheet ran it",
}
_ADVICE: dict[Basis, str] = {
    "few sheets": f"Too few sheets went through {{}}. A step needs {LEAST_SHEETS}, and is left as it was until then.",
    "no sensor": "No sensor tells how long sheets take in {}. That needs one where the module begins and one where the "
    "next does. These are left as they were, and the tolerance covers only what the other sensors saw.",
    "not run": "No sheet ran some steps of {}. Those are left as they were, and the tolerance may not cover them.",
}
_ROW = 20
_AXIS = 440
"""Pixels: the height of a step's row, and the width of the scale."""
_LETTER = 7.3


def table(calibration: Calibration) -> list[tuple[str, ...]]:
    heading = ("STEP", "SHEETS", "MODELLED", "MEASURED", "DIFFERENCE", "")
    return [heading, *map(_cells, calibration.findings)]


def remarks(calibration: Calibration) -> Iterator[str]:
    strays = calibration.strays
    left_out = f" {count_of(strays, 'sheet')} ran far from all others, as at a jam, and did not count." * bool(strays)
    yield f"The recording has measured times of {count_of(calibration.sheets, 'sheet')}.{left_out}"
    for basis, advice in _ADVICE.items():
        if modules := dict.fromkeys(f.step.module for f in calibration.findings if f.basis == basis):
            yield advice.format(", ".join(modules))
    before, after = (milliseconds(max(lags.values())) for lags in (calibration.lags_before, calibration.lags_after))
    tolerance = milliseconds(calibration.machine.tolerance)
    ending = (
        f". The tolerance stays at {tolerance}, for the steps that are not measured."
        if calibration.keeps_tolerance
        else f", so the tolerance is {tolerance}."
    )
    yield (
        f"Sheets were up to {before} off their plans. With the corrections they would have been up to {after} off"
        + ending
    )


def plot(calibration: Calibration) -> str:
    """An SVG with a bar for each step: how much longer it takes than modelled."""
    findings = calibration.findings
    reach = max((abs(_difference(f)) + 2 * f.error for f in findings if _is_known(f)), default=0)
    tick = _round_up(max(reach, 1000) / 4)
    ticks = math.ceil(max(reach, 1000) / tick)
    left = 24 + _LETTER * max(len(finding.step.name) for finding in findings)
    width = left + _AXIS + 380
    top = 84
    bottom = top + _ROW * len(findings)

    def x(micros: float) -> float:
        return round(left + _AXIS / 2 * (1 + micros / (ticks * tick)), 1)

    parts = [
        f'<rect width="{width}" height="{bottom + 16}" fill="#fff"/>',
        _text(12, 20, f"{calibration.machine.name}: measured less modelled duration, in ms", 'font-weight="bold"'),
        _text(12, 40, "Bars to the right are slower than the model. Whiskers show two standard errors."),
        _text(left + _AXIS + 40, top - 14, "modelled → measured"),
    ]
    for number in range(-ticks, ticks + 1):
        at = x(number * tick)
        parts.append(f'<path d="M{at} {top - 4}V{bottom}" stroke="{"#d9dee5" if number else "#364254"}"/>')
        parts.append(_text(at, top - 14, f"{number * tick / 1000:+g}" if number else "0", 'text-anchor="middle"'))
    for row, finding in enumerate(findings):
        y = top + _ROW * (row + 0.5)
        parts.append(_text(left - 12, y, finding.step.name, 'text-anchor="end"'))
        outcome = f"→ {_duration(finding.measured)}" if _is_known(finding) else f"({_REMARKS[finding.basis]})"
        if _is_known(finding):
            difference = _difference(finding)
            begin, end = sorted((x(0), x(difference)))
            colour = "#c2571a" if difference > 0 else "#1668c7"
            fill = colour if finding.basis == "measured" else "none"
            size = f'width="{end - begin:.1f}" height="12"'
            parts.append(f'<rect x="{begin}" y="{y - 6}" {size} fill="{fill}" stroke="{colour}"/>')
            low, high = (x(difference + sign * 2 * finding.error) for sign in (-1, 1))
            parts.append(f'<path d="M{low} {y - 4}v8M{low} {y}H{high}M{high} {y - 4}v8" stroke="#000"/>')
            outcome += " (from a similar step)" * (finding.basis == "alike")
        parts.append(_text(left + _AXIS + 40, y, f"{_duration(finding.step.modelled)} {outcome}"))
    size = f'width="{width:.0f}" height="{bottom + 16}"'
    style = 'font-family="sans-serif" font-size="12" fill="#222b38"'
    return "\n".join([f'<svg xmlns="http://www.w3.org/2000/svg" {size} {style}>', *parts, "</svg>\n"])


def _cells(finding: Finding) -> tuple[str, ...]:
    step = finding.step
    first = (step.name, str(finding.sheets), _duration(step.modelled))
    if not _is_known(finding):
        kept = f"; stays at {_duration(finding.measured)}" * (finding.measured != step.modelled)
        return *first, "-", "-", _REMARKS[finding.basis] + kept
    difference = _difference(finding)
    share = f" ({difference / step.modelled[0]:+.1%})" if step.modelled[0] else ""
    words = f"{difference / 1000:+.1f} +/- {2 * finding.error / 1000:.1f} ms{share}"
    return *first, _duration(finding.measured), words, _REMARKS[finding.basis]


def _is_known(finding: Finding) -> bool:
    return finding.basis in ("measured", "alike")


def _difference(finding: Finding) -> int:
    return finding.measured[0] - finding.step.modelled[0]


def _duration(duration: Duration) -> str:
    return " to ".join(f"{micros / 1000:.1f}" for micros in dict.fromkeys(duration)) + " ms"


def _round_up(number: float) -> float:
    """The least of 1, 2, 5, 10, 20 and so on that is no less."""
    power = 10.0 ** math.floor(math.log10(number))
    return next(factor * power for factor in (1, 2, 5, 10) if factor * power >= number)


def _text(x: float, y: float, words: str, style: str = "") -> str:
    return f'<text x="{x:.1f}" y="{y + 4:.1f}" {style}>{escape(words)}</text>'
