"""IPP's registered words and numbers, as far as the printer uses them."""

from __future__ import annotations

SIDES = ("one-sided", "two-sided-long-edge", "two-sided-short-edge")
SCALINGS = ("auto", "auto-fit", "fill", "fit", "none")
ORIENTATIONS = {3: "portrait", 4: "landscape", 5: "reverse-landscape", 6: "reverse-portrait", 7: "none"}
COLLATIONS = {"separate-documents-collated-copies": True, "separate-documents-uncollated-copies": False}
HOLDS = {"no-hold": False, "indefinite": True}
HOLD_ATTRIBUTES = ("job-hold-until", "job-hold-until-time")
EXAMINING = "job-transforming"
"""A job's first `job-state-reasons` from its last document until its notes are known."""

NORMAL_QUALITY = 4
RESOLUTION = (600, 600, 3)
"""In dots per inch. IPP demands one, though a face is a PDF and has none."""

FORMATS = ("application/pdf", "application/octet-stream", "application/vnd.cups-pdf")
"""The last tells a CUPS queue to pass a PDF on as it is. Its filters would apply page ranges and number-up first."""

_CORNERS = ("top-left", "bottom-left", "top-right", "bottom-right")
_EDGES = ("left", "top", "right", "bottom")
_FOLDS = "accordion double-gate gate half half-z left-gate letter parallel poster right-gate z engineering-z"


def _each(kinds: str, places: tuple[str, ...]) -> list[str]:
    return [f"{kind}-{place}" for kind in kinds.split() for place in places]


_FINISHINGS_FROM = {
    3: ["none", "staple", "punch", "cover", "bind", "saddle-stitch", "edge-stitch", "fold", "trim", "bale"],
    13: ["booklet-maker", "jog-offset", "coat", "laminate"],
    20: _each("staple", _CORNERS) + _each("edge-stitch staple-dual staple-triple", _EDGES),
    50: _each("bind", _EDGES),
    60: _each("trim-after", ("pages", "documents", "copies", "job")),
    70: _each("punch", _CORNERS) + _each("punch-dual punch-triple punch-quad punch-multiple", _EDGES),
    90: _each("fold", tuple(_FOLDS.split())),
}
FINISHINGS = {word: number for first, words in _FINISHINGS_FROM.items() for number, word in enumerate(words, first)}
"""From RFC 8011 and PWG 5100.1."""
