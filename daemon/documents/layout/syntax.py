"""Short ways to read and write the values of IPP attributes."""

from __future__ import annotations

from typing import Any

from protocol.ipp import Tag, Value

Values = tuple[Value, ...]

_WORDS = (Tag.KEYWORD, Tag.NAME, Tag.TEXT, Tag.URI, Tag.MIME_TYPE, Tag.CHARSET, Tag.LANGUAGE)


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
