"""How single values lie in bytes. After its header, a message is a run of delimiters and of (tag, name, value)."""

from __future__ import annotations

import struct
from typing import Any

from .parts import Tag

HEADER = struct.Struct(">BBHi")
END_OF_ATTRIBUTES = 0x03
FIRST_VALUE_TAG = 0x10
END_OF_COLLECTION = 0x37
MEMBER_NAME = 0x4A
LONGEST = 0x7FFF

_NUMBERS: dict[int, str] = {Tag.INTEGER: ">i", Tag.ENUM: ">i", Tag.BOOLEAN: ">?"}
_TUPLES: dict[int, str] = {Tag.RANGE: ">ii", Tag.RESOLUTION: ">iib"}
_EMPTY = {Tag.UNSUPPORTED, Tag.UNKNOWN, Tag.NO_VALUE}
_WITH_LANGUAGE = {Tag.TEXT_WITH_LANGUAGE, Tag.NAME_WITH_LANGUAGE}
_STRINGS = {tag for tag in Tag if tag >= Tag.TEXT}


def counted(data: bytes) -> bytes:
    if len(data) > LONGEST:
        raise ValueError(f"an IPP name or value has at most {LONGEST} bytes")
    return len(data).to_bytes(2) + data


def pack(tag: int, data: Any) -> bytes:
    if tag in _NUMBERS:
        return struct.pack(_NUMBERS[tag], data)
    if tag in _TUPLES:
        return struct.pack(_TUPLES[tag], *data)
    if tag in _WITH_LANGUAGE:
        return b"".join(counted(pack(Tag.TEXT, part)) for part in data)
    if tag in _STRINGS:
        return str.encode(data, errors="surrogateescape")
    return b"" if tag in _EMPTY else bytes(data)


def unpack(tag: int, raw: bytes) -> Any:
    """Raises `struct.error` if the length does not suit the tag. Bytes that are not UTF-8 become lone surrogates."""
    if tag in _NUMBERS:
        return struct.unpack(_NUMBERS[tag], raw)[0]
    if tag in _TUPLES:
        return struct.unpack(_TUPLES[tag], raw)
    if tag in _WITH_LANGUAGE:
        middle = 2 + int.from_bytes(raw[:2])
        if middle + 2 + int.from_bytes(raw[middle : middle + 2]) != len(raw):
            raise struct.error
        return unpack(Tag.TEXT, raw[2:middle]), unpack(Tag.TEXT, raw[middle + 2 :])
    if tag in _STRINGS:
        return raw.decode(errors="surrogateescape")
    return None if tag in _EMPTY else raw
