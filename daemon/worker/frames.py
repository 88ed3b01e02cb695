"""MessagePack values on a byte stream, each after its length."""

from __future__ import annotations

from collections.abc import Iterator

import msgspec

_HEADER = 4


def frame(value: object) -> bytes:
    body = msgspec.msgpack.encode(value)
    return len(body).to_bytes(_HEADER) + body


class Frames:
    """Collects bytes, and gives out the frames that are whole."""

    def __init__(self) -> None:
        self._buffer = bytearray()

    def feed(self, data: bytes) -> None:
        self._buffer += data

    def __iter__(self) -> Iterator[bytearray]:
        while len(self._buffer) >= (end := _HEADER + int.from_bytes(self._buffer[:_HEADER])):
            body = self._buffer[_HEADER:end]
            del self._buffer[:end]
            yield body
