"""IPP's registered words and numbers, as far as the printer uses them, and short ways to read and write values."""

from __future__ import annotations

from typing import Any

from protocol.ipp import Tag, Value

SIDES = ("one-sided", "two-sided-long-edge", "two-sided-short-edge")
SCALINGS = ("auto", "auto-fit", "fill", "fit", "none")
ORIENTATIONS = {3: "portrait", 4: "landscape", 5: "reverse-landscape", 6: "reverse-portrait", 7: "none"}
COLLATIONS = {"separate-documents-collated-copies": True, "separate-documents-uncollated-copies": False}
PAGE_SETS = ("all", "odd", "even")
ORDERS = {"normal": False, "reverse": True}
IMPOSITIONS = {"none": False, "signature": True}
BINDINGS = ("left", "right")
COVERS = {
    "no-cover": (False, False),
    "print-none": (False, False),
    "print-front": (True, False),
    "print-back": (False, True),
    "print-both": (True, True),
}
"""Whether the front and the back of the cover's sheet take a page. So the outside of a back cover is its back."""
SEPARATORS = ("none", "slip-sheets", "start-sheet", "end-sheet", "both-sheets", "between-jobs")
"""The last is our own."""
BANNERS = {
    "none": (False, False),
    "standard": (True, False),
    "job-start-sheet": (True, False),
    "job-end-sheet": (False, True),
    "job-both-sheets": (True, True),
}
"""Whether there is one before the job, and one after it."""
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
Values = tuple[Value, ...]

_WORDS = (Tag.KEYWORD, Tag.NAME, Tag.TEXT, Tag.URI, Tag.MIME_TYPE, Tag.CHARSET, Tag.LANGUAGE)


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


def tagged(tag: Tag, *data: Any) -> Values:
    return tuple(Value(tag, item) for item in data)


def keywords(*words: str) -> Values:
    return tagged(Tag.KEYWORD, *words)


def text(words: str, tag: Tag = Tag.TEXT, most: int = 255) -> Values:
    return tagged(tag, clean_text(words, most))


def clean_text(words: str, most: int = 255) -> str:
    """At most so many bytes of sound UTF-8 with no control characters. CUPS rejects a response that has others."""
    clean = "".join(" " if letter < " " or letter == "\x7f" else letter for letter in words[:most])
    return clean.encode(errors="replace")[:most].decode(errors="ignore")


def one(values: Values | None, *tags: Tag) -> Any:
    """The data of the only value, or None if there are several or its syntax is another."""
    return values[0].data if values and len(values) == 1 and values[0].tag in tags else None


def word(values: Values | None) -> str | None:
    """Clients differ in which kind of string they send, so any will do."""
    if pair := one(values, Tag.NAME_WITH_LANGUAGE, Tag.TEXT_WITH_LANGUAGE):
        return str(pair[1])
    found: str | None = one(values, *_WORDS)
    return found


def wholes(values: Values, most: int) -> list[int]:
    """Numbers from 0 to `most`, or none if there is anything else. `lp` may send them all as one word."""
    parts = show(values).split(",")
    if all(part.isascii() and part.isdigit() and len(part) <= 10 and int(part) <= most for part in parts):
        return list(map(int, parts))
    return []


def bare(name: str) -> str:
    """Without case and joining marks, which CUPS changes: it writes `StationeryColored` for `stationery-colored`."""
    return "".join(filter(str.isalnum, name)).lower()


def show(values: Values) -> str:
    """As one would write them after `lp -o name=`."""
    return ",".join(map(_show, values))


def _show(value: Value) -> str:
    match value:
        case (Tag.COLLECTION, members):
            return "{" + " ".join(f"{name}={show(values)}" for name, values in members.items()) + "}"
        case (Tag.RANGE, (least, most)):
            return f"{least}-{most}"
    return str(value.data)
