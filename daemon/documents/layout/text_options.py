"""Job attributes from text, as people write it after `lp -o`."""

from __future__ import annotations

import re

from daemon.documents.layout import keywords
from daemon.documents.layout.syntax import Values
from daemon.documents.layout.ticket import LAST
from planner.errors import InputError
from protocol.ipp import Attributes, Tag, Value

_TOKEN = re.compile(r"[{}=,]|[^\s{}=,]+")
_RANGES = ("page-ranges", "pages", "document-numbers")
_ENUMS = {
    "finishings": keywords.FINISHINGS,
    "orientation-requested": {name: number for number, name in keywords.ORIENTATIONS.items()},
    "print-quality": {"normal": keywords.NORMAL_QUALITY},
}


def parse_options(options: str) -> Attributes:
    """Such as `copies=2 page-ranges=1-3,7- overrides={pages=1 media=card}`. A name alone means true."""
    tokens = ["}", *reversed(_TOKEN.findall(options))]
    try:
        attributes = _members(tokens)
        if not tokens:
            return attributes
    except (IndexError, ValueError, RecursionError):
        pass
    raise InputError(f"cannot read the options {options!r}; write name=value, with a collection in braces")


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
