"""Job attributes from text, as people write it after `lp -o`, and the job options for which IPP has no word.

Each of those is an attribute of our own, such as `sheetpath-max-delta-e`.
"""

from __future__ import annotations

import re
from collections import defaultdict

from msgspec.structs import replace

from daemon.documents.layout import words
from daemon.documents.layout.ticket import LAST, Ticket
from daemon.documents.layout.words import Values
from daemon.text.job_options import OPTIONS, job_line, planner_options
from planner.errors import InputError
from planner.model import JobOptions
from protocol.ipp import Attributes, Tag, Value

_TOKEN = re.compile(r'[{}=,]|"(?:[^"\\]|\\.)*"|[^\s{}=,]+', re.DOTALL)
_MOST_DOTS = 3
PAPER_ATTRIBUTES = {"media", "media-col", "PageSize", "MediaType"}
_SYNONYMS = (
    PAPER_ATTRIBUTES,
    {"sides", "Duplex"},
    {"print-color-mode", "ColorModel", "sheetpath-force-color"},
    {"finishings", "finishings-col", "cupsFinishingTemplate", "StapleLocation", "PunchMedia", "FoldType", "Booklet"},
    {"multiple-document-handling", "collate", "sheet-collate", "Collate"},
    {"orientation-requested", "landscape"},
    {"print-scaling", "fit-to-page"},
    {"output-bin", "OutputBin"},
    {"outputorder", "OutputOrder"},
    {"job-sheets", "job-sheets-col"},
)
"""Attributes that say the same thing in other words."""
_RANGES = ("page-ranges", "pages", "document-numbers")
_ENUMS = {
    "finishings": words.FINISHINGS,
    "orientation-requested": {name: number for number, name in words.ORIENTATIONS.items()},
    "print-quality": {"normal": words.NORMAL_QUALITY},
}
_IN_IPP = ("tray", "copies", "priority", "hold", "title", "user", "account", "hold_until", "proof")

PLANNER_ATTRIBUTES = {f"sheetpath-{o.name.replace('_', '-')}": o.name for o in OPTIONS if o.name not in _IN_IPP}
"""Each with its key on the JOB line."""


def parse_options(options: str) -> Attributes:
    """Such as `copies=2 page-ranges=1-3,7- overrides={pages=1 media=card}`. A name alone means true.

    A text may stand in double quotes, with a backslash before each quote or backslash in it.
    """
    tokens = ["}", *reversed(_TOKEN.findall(options))]
    try:
        attributes = _members(tokens)
        if not tokens:
            return attributes
    except (IndexError, ValueError, RecursionError):
        pass
    raise InputError(f"cannot read the options {options!r}; write name=value, with a collection in braces")


def without_dots(given: Attributes) -> Attributes:
    """`cover-front.media=card` is a member of `cover-front`. Unlike a collection, that passes through a CUPS queue."""
    result = Attributes()
    dotted = defaultdict[str, Attributes](dict)
    for name, values in given.items():
        outer, _, member = name.partition(".")
        if outer and member and name.count(".") <= _MOST_DOTS:
            dotted[outer][member] = values
        else:
            result[name] = values
    for outer, members in dotted.items():
        earlier = words.one(result.get(outer), Tag.COLLECTION) or {}
        result[outer] = words.tagged(Tag.COLLECTION, merged_options(earlier, members))
    return result


def merged_options(old: Attributes, new: Attributes) -> Attributes:
    """A new attribute displaces all old ones that say the same thing. A dotted one changes only that member."""
    old = without_dots(old)
    outer_names = {name.partition(".")[0] for name in new}
    displaced = {name for group in _SYNONYMS if group & outer_names for name in group} - outer_names
    return without_dots({name: values for name, values in old.items() if name not in displaced} | new)


def _members(tokens: list[str]) -> Attributes:
    """Reads up to a closing brace. The next token is the last of the list."""
    attributes = Attributes()
    while tokens[-1] != "}":
        name = _plain(tokens.pop())
        attributes[name] = _values(name, tokens) if tokens[-1] == "=" else (Value(Tag.BOOLEAN, True),)
    tokens.pop()
    return attributes


def _values(name: str, tokens: list[str]) -> Values:
    values: list[Value] = []
    while tokens[-1] == ("," if values else "="):
        tokens.pop()
        token = tokens.pop()
        values.append(Value(Tag.COLLECTION, _members(tokens)) if token == "{" else _value(name, _plain(token)))
    return tuple(values)


def _plain(token: str) -> str:
    if token in "{}=,":
        raise ValueError
    return token


def _value(name: str, token: str) -> Value:
    if len(token) > 1 and token[0] == token[-1] == '"':
        return Value(Tag.TEXT, re.sub(r"\\(.)", r"\1", token[1:-1], flags=re.DOTALL))
    if name in _RANGES:
        first, dash, last = token.partition("-")
        return Value(Tag.RANGE, (_number(first or "1"), _number(last or str(LAST)) if dash else _number(first)))
    if token in _ENUMS.get(name, ()):
        return Value(Tag.ENUM, _ENUMS[name][token])
    if token.isdecimal():
        return Value(Tag.ENUM if name in _ENUMS else Tag.INTEGER, _number(token))
    return Value(Tag.BOOLEAN, token == "true") if token in ("true", "false") else Value(Tag.KEYWORD, token)


def _number(token: str) -> int:
    if not 0 <= (number := int(token)) <= LAST:
        raise ValueError
    return number


def job_options(ticket: Ticket) -> JobOptions:
    """Those that decide the route of a sheet."""
    if not ticket.options:
        return JobOptions(tray=ticket.tray)
    return replace(planner_options(job_line(ticket.options)), tray=ticket.tray)
