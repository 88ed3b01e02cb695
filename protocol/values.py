"""The kinds of value that a key can have. Each alias carries the function that reads it from the wire."""

import math
import re
from functools import partial
from typing import Annotated, NamedTuple
from urllib import parse

from .errors import ProtocolError, excerpt, nearest

MAX_NAME = 200
"""Characters in a job's name, unless the daemon is set otherwise."""
MAX_COPIES = 1_000_000
MAX_LISTED = 500
"""Jobs in the answer to one JOBS. The daemon does nothing else while it writes them."""
MAX_NOTES = 10

_MAX_LEVEL = 1_000_000_000
_MAX_DATE = 32_503_680_000
"""The year 3000. A greater number is likely to count milliseconds."""
_MAX_LABEL = 255
"""Characters in a title or a user's name. IPP allows a name as many bytes."""
_MAX_REFERENCE = 1024
"""Characters in an image's name or a digest. They come back in other lines, which must stay within the limit."""
_MAX_NOTES_LENGTH = 8192
"""Characters in all of a job's notes, as they stand on the wire."""

_DECIMAL = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_BARE = re.compile(r"[!#-&(-\[\]-~]*")
_UNPRINTABLE = re.compile(r"[^ -~]")
_STRAY_PERCENT = re.compile(r"%(?![0-9A-Fa-f]{2})")


class Pile(NamedTuple):
    """From this sheet and set on, a job lies on this tray, up to where its next pile begins."""

    tray: str
    seq: int
    set: int


def _time(text: str) -> int:
    if text.removeprefix("-").isdigit() and len(text) <= 20 and -(2**63) <= (number := int(text)) < 2**63:
        return number
    raise ProtocolError("syntax", f"{excerpt(text)!r} is not a whole number of at most 64 bits")


def _count(text: str) -> int:
    if (number := _time(text)) < 0:
        raise ProtocolError("syntax", f"{number} is negative; write 0 or more")
    return number


def _between(least: int, most: int, text: str) -> int:
    if not least <= (number := _time(text)) <= most:
        raise ProtocolError("syntax", f"{number} is out of range; write {least} to {most}")
    return number


def _seq(text: str) -> int:
    if (number := _time(text)) < 1:
        raise ProtocolError("sequence", f"sheets count from 1, so there is no sheet {number}")
    return number


def _number(text: str) -> float:
    if _DECIMAL.fullmatch(text.removeprefix("-")) and math.isfinite(number := float(text)):
        return number
    raise ProtocolError("syntax", f"{excerpt(text)!r} is not a number; write it with a point, such as 1.5")


def _distance(text: str) -> float:
    if (number := _number(text)) < 0:
        raise ProtocolError("syntax", f"{excerpt(text)} is negative; write 0 or more")
    return number


def _rate(text: str) -> float:
    if not 1e-3 <= (number := _number(text)) <= 1e6:
        raise ProtocolError("syntax", f"{excerpt(text)} is out of range; write 0.001 to 1000000")
    return number


def _name(text: str) -> str:
    if not text:
        raise ProtocolError("syntax", "the value is empty; write a name")
    return text


def _no_longer(most: int, text: str) -> str:
    if len(text) > most:
        raise ProtocolError("limit", f"it is longer than {most} characters; shorten it")
    return text


def _reference(text: str) -> str:
    return _no_longer(_MAX_REFERENCE, _name(text))


def percent_decode(text: str) -> str:
    if _STRAY_PERCENT.search(text):
        raise ProtocolError("syntax", "a % lacks its two hex digits; write %25 for the sign itself")
    try:
        return _no_longer(_MAX_LABEL, parse.unquote(text, errors="strict"))
    except UnicodeDecodeError:
        raise ProtocolError("syntax", "the bytes are not UTF-8; encode the text as UTF-8 first") from None


def percent_encode(text: str) -> str:
    return parse.quote(text, safe="", errors="surrogatepass")


def read_notes(text: str) -> tuple[str, ...]:
    if len(items := _items(_no_longer(_MAX_NOTES_LENGTH, text))) > MAX_NOTES:
        raise ProtocolError("limit", f"there are more than {MAX_NOTES}; leave some out")
    return tuple(map(percent_decode, items))


def read_labels(text: str) -> tuple[str, ...]:
    return tuple(map(parse.unquote, _items(text)))


def _flag(text: str) -> bool:
    return choice(("yes", "no"), text) == "yes"


def _items(text: str) -> list[str]:
    items = text.split(",") if text else []
    if "" in items:
        raise ProtocolError("syntax", "the list has an empty item; remove the extra comma")
    return items


def _names(text: str) -> tuple[str, ...]:
    return tuple(_items(text))


def _counts(text: str) -> tuple[int, ...]:
    return tuple(map(_count, _items(text)))


def _steps(text: str) -> tuple[tuple[str, int], ...]:
    steps = []
    for step in text.split(","):
        name, _, at = step.rpartition("@")
        if not name:
            raise ProtocolError("syntax", f"{excerpt(step)!r} is not a step; write module.capability@time")
        steps.append((name, _time(at)))
    return tuple(steps)


def read_ranges(text: str) -> tuple[tuple[int, int], ...]:
    ranges = []
    for item in _items(text):
        first, dash, last = item.partition("-")
        if not 1 <= (low := _time(first)) <= (high := _time(last) if dash else low):
            raise ProtocolError("syntax", f"{excerpt(item)!r} is not a range; count from 1, and write such as 3,7-9")
        ranges.append((low, high))
    return tuple(ranges)


def spell_ranges(ranges: tuple[tuple[int, int], ...]) -> str:
    return ",".join(str(first) if first == last else f"{first}-{last}" for first, last in ranges)


def _piles(text: str) -> tuple[Pile, ...]:
    piles = []
    for pile in _items(text):
        tray, *numbers = pile.rsplit("@", 2)
        if len(numbers) != 2:
            raise ProtocolError("syntax", f"{excerpt(pile)!r} is not a pile; write tray@seq@set")
        piles.append(Pile(tray, *map(_count, numbers)))
    return tuple(piles)


def choice(known: tuple[str, ...], text: str) -> str:
    if text not in known:
        raise ProtocolError("unknown", f"unknown value {excerpt(text)!r}; {nearest(text, known)}")
    return text


def quote(text: str) -> str:
    """`text` as one value. What is not printable ASCII is spelt out, so no text can end a line or steer a terminal."""
    if _BARE.fullmatch(text):
        return text
    return '"' + printable(text).replace("\\", "\\\\").replace('"', '\\"') + '"'


def printable(text: str) -> str:
    return _UNPRINTABLE.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def spell(value: object) -> str:
    """The text of any value, before quoting."""
    if isinstance(value, tuple):
        return ",".join(["@".join(map(str, item)) if isinstance(item, tuple) else str(item) for item in value])
    if isinstance(value, bool):
        return "yes" if value else "no"
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


Time = Annotated[int, _time]
"""Microseconds on the controller's clock."""
Date = Annotated[int, partial(_between, 1, _MAX_DATE)]
"""A moment by the calendar, in seconds since 1970."""
Count = Annotated[int, _count]
Seq = Annotated[int, _seq]
Copies = Annotated[int, partial(_between, 1, MAX_COPIES)]
Priority = Annotated[int, partial(_between, 1, 100)]
Level = Annotated[int, partial(_between, 0, _MAX_LEVEL)]
"""Sheets in a feeder or on a tray."""
PageSize = Annotated[int, partial(_between, 1, MAX_LISTED)]
Number = Annotated[float, _number]
Distance = Annotated[float, _distance]
Rate = Annotated[float, _rate]
Name = Annotated[str, _name]
Text = Annotated[str, str]
Label = Annotated[str, percent_decode]
"""Text in any script, percent-encoded on the wire. It may hold control characters, so escape it for display."""
Notes = Annotated[tuple[str, ...], read_notes]
"""A list of `Label`s."""
Labels = Annotated[tuple[str, ...], read_labels]
"""Names that may have commas, and so are percent-encoded."""
Reference = Annotated[str, _reference]
"""A name that means something only to its sender and to the controller."""
Flag = Annotated[bool, _flag]
Names = Annotated[tuple[str, ...], _names]
Counts = Annotated[tuple[int, ...], _counts]
Steps = Annotated[tuple[tuple[str, int], ...], _steps]
"""Each step's `module.capability` and its start."""
Ranges = Annotated[tuple[tuple[int, int], ...], read_ranges]
"""Each has its first and its last number."""
Piles = Annotated[tuple[Pile, ...], _piles]
Pairs = tuple[tuple[str, str], ...]
"""All of a line's other keys, with their values. Keys that were read are in lower case."""
