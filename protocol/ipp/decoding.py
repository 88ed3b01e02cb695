"""Read an IPP message from pieces of any size."""

from __future__ import annotations

import struct

from ..errors import ProtocolError, excerpt
from . import _layout
from .parts import Attributes, Group, IppMessage, Tag, Value

__all__ = ["IppDecoder"]

_DEEPEST = 16
"""Collections within collections. Registered attributes need four."""


class _Level:
    """A group or a collection, and the attribute of it that is being read."""

    def __init__(self, attributes: Attributes) -> None:
        self.attributes = attributes
        self.name: str | None = None
        self.values: list[Value] = []

    def turn_to(self, name: str | None) -> None:
        if self.name is not None:
            if not self.values:
                raise ProtocolError("syntax", f"{excerpt(self.name)} has no value")
            if self.attributes.setdefault(self.name, tuple(self.values)) != tuple(self.values):
                raise ProtocolError("syntax", f"{excerpt(self.name)} is given twice, with different values")
        self.name = name
        self.values = []


class IppDecoder:
    """Reads one message of at most `limit` bytes, not counting the document after it."""

    def __init__(self, limit: int = 1 << 20) -> None:
        self._limit = limit
        self._data = bytearray()
        self._at = _layout.HEADER.size
        self._groups: list[Group] = []
        self._levels: list[_Level] = []

    def feed(self, data: bytes) -> tuple[IppMessage, bytes] | None:
        """Gives the message and the bytes after it, or None while it needs more. Raises `ProtocolError`."""
        self._data += data
        while self._at < min(len(self._data), self._limit):
            if (tag := self._data[self._at]) < _layout.FIRST_VALUE_TAG:
                self._at += 1
                self._end_group()
                if tag == _layout.END_OF_ATTRIBUTES:
                    major, minor, code, request_id = _layout.HEADER.unpack_from(self._data)
                    message = IppMessage((major, minor), code, request_id, tuple(self._groups))
                    return message, bytes(self._data[self._at :])
                self._groups.append(Group(tag, {}))
                self._levels = [_Level(self._groups[-1].attributes)]
            elif (name := self._counted(self._at + 1)) and (value := self._counted(name.stop)):
                self._at = value.stop
                self._take(tag, _layout.unpack(Tag.KEYWORD, bytes(self._data[name])), bytes(self._data[value]))
            else:
                break
        if len(self._data) >= self._limit:
            raise ProtocolError("limit", f"the attributes take more than {self._limit} bytes")
        return None

    def _counted(self, at: int) -> slice | None:
        if (length := int.from_bytes(self._data[at : at + 2])) > _layout.LONGEST:
            raise ProtocolError("syntax", f"the length at byte {at} is negative")
        return slice(at + 2, at + 2 + length) if at + 2 + length <= len(self._data) else None

    def _end_group(self) -> None:
        if len(self._levels) > 1:
            raise ProtocolError("syntax", "a collection has no end")
        if self._levels:
            self._levels.pop().turn_to(None)

    def _take(self, tag: int, name: str, raw: bytes) -> None:
        if not self._levels:
            raise ProtocolError("syntax", "an attribute stands before the first group")
        level = self._levels[-1]
        inside = len(self._levels) > 1
        if tag in (_layout.MEMBER_NAME, _layout.END_OF_COLLECTION) and not inside:
            raise ProtocolError("syntax", "a part of a collection stands outside one")
        if tag == _layout.END_OF_COLLECTION:
            self._levels.pop().turn_to(None)
        elif name and inside:
            raise ProtocolError("syntax", f"{excerpt(name)} begins before the collection has ended")
        elif tag == _layout.MEMBER_NAME:
            level.turn_to(_layout.unpack(Tag.KEYWORD, raw))
        else:
            if name:
                level.turn_to(name)
            if not level.name:
                raise ProtocolError("syntax", "a value has no name")
            level.values.append(self._open_collection() if tag == Tag.COLLECTION else _value(level.name, tag, raw))

    def _open_collection(self) -> Value:
        if len(self._levels) > _DEEPEST:
            raise ProtocolError("limit", f"collections are nested more than {_DEEPEST} deep")
        self._levels.append(_Level({}))
        return Value(Tag.COLLECTION, self._levels[-1].attributes)


def _value(name: str, tag: int, raw: bytes) -> Value:
    try:
        return Value(tag, _layout.unpack(tag, raw))
    except struct.error:
        raise ProtocolError("syntax", f"a value of {excerpt(name)} has the wrong length for its syntax") from None
