"""Write an IPP message."""

from __future__ import annotations

from collections.abc import Iterator

from . import _layout
from .parts import IppMessage, Tag, Value

__all__ = ["encode_ipp"]


def encode_ipp(message: IppMessage) -> bytes:
    """A document, if there is one, follows these bytes directly."""
    parts = [_layout.HEADER.pack(*message.version, message.code, message.request_id)]
    for group in message.groups:
        parts.append(bytes([group.tag]))
        for name, values in group.attributes.items():
            parts += _fields(name, values)
    return b"".join([*parts, bytes([_layout.END_OF_ATTRIBUTES])])


def _fields(name: str, values: tuple[Value, ...]) -> Iterator[bytes]:
    """Only the first value carries the name."""
    if not values:
        raise ValueError(f"the IPP attribute {name} has no value; leave it out, or give it NO_VALUE")
    for tag, data in values:
        if tag == Tag.COLLECTION:
            yield _field(tag, name, b"")
            for member, its_values in data.items():
                yield _field(_layout.MEMBER_NAME, "", _layout.pack(Tag.KEYWORD, member))
                yield from _fields("", its_values)
            yield _field(_layout.END_OF_COLLECTION, "", b"")
        else:
            yield _field(tag, name, _layout.pack(tag, data))
        name = ""


def _field(tag: int, name: str, value: bytes) -> bytes:
    return bytes([tag]) + _layout.counted(_layout.pack(Tag.KEYWORD, name)) + _layout.counted(value)
