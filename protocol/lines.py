"""Cut a stream of bytes into lines, and a line into its verb and keys."""

import re
from collections.abc import Iterator

from .errors import ProtocolError, excerpt

MAX_LINE = 64 << 10
"""Bytes in a line without its end, unless the daemon is set otherwise."""

_NOT_TEXT = re.compile(rb"[^\t -~]")
_PAIR = re.compile(r'[ \t]+([^ \t="]+)=(?:"((?:[^"\\\t]|\\["\\])*+)"|([^ \t"]*+))(?![^ \t])')
_ESCAPE = re.compile(r"\\(.)")


class LineBuffer:
    """Bytes in, whole lines out."""

    def __init__(self, limit: int = MAX_LINE) -> None:
        self._limit = limit
        self._partial = bytearray()

    def feed(self, data: bytes) -> Iterator[bytes]:
        """The lines that `data` completes, without their LF.

        A line past the limit raises a `limit` error in its turn, without waiting for its end. The stream cannot be
        read beyond it.
        """
        *lines, rest = data.split(b"\n")
        if lines and self._partial:
            lines[0] = bytes(self._partial) + lines[0]
            self._partial.clear()
        self._partial += rest[: self._limit + 2 - len(self._partial)]
        return self._within_limit(lines, self._too_long(self._partial))

    def _too_long(self, line: bytes | bytearray) -> bool:
        return len(line) - line.endswith(b"\r") > self._limit

    def _within_limit(self, lines: list[bytes], overflow: bool) -> Iterator[bytes]:
        for line in lines:
            if len(line) > self._limit and self._too_long(line):
                overflow = True
                break
            yield line
        if overflow:
            raise ProtocolError("limit", f"a line is longer than {self._limit} bytes")


def split_verb(line: bytes) -> tuple[str, str] | None:
    """The verb in upper case and the rest of the line, or None for a blank line or a comment."""
    line = line.strip(b" \t\r\n")
    if not line or line.startswith(b"#"):
        return None
    if found := _NOT_TEXT.search(line):
        raise ProtocolError("syntax", f"byte {found.start() + 1} is 0x{found[0][0]:02X}; lines are printable ASCII")
    text = line.decode("ascii")
    verb = text.split(None, 1)[0]
    return verb.upper(), text[len(verb) :]


def split_pairs(text: str, secret: bool = False) -> dict[str, str]:
    """Keys in lower case, and values without their quotes. Errors quote nothing of a `secret` line."""
    pairs: dict[str, str] = {}
    position = 0
    while position < len(text):
        found = _PAIR.match(text, position)
        if found is None:
            word = text[position:].split(None, 1)[0]
            where = f"word {len(pairs) + 2}" if secret else repr(excerpt(word))
            if '"' in word:
                raise ProtocolError("syntax", f'{where} is badly quoted; write key="a b", with \\" and \\\\ inside')
            raise ProtocolError("syntax", f"{where} is not key=value; put a value with spaces in double quotes")
        key, quoted, bare = found.groups()
        if (key := key.lower()) in pairs:
            raise ProtocolError("syntax", f"the key {excerpt(key)} stands twice; keep one")
        pairs[key] = bare if quoted is None else _ESCAPE.sub(r"\1", quoted)
        position = found.end()
    return pairs
