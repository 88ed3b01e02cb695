"""The line of each key and list item in a TOML text, which tomllib does not keep."""

from __future__ import annotations

import re
import tomllib
from collections import deque

Key = tuple[str | int, ...]

_TOKEN = re.compile(
    r'''"""(?:\\.|[^\\])*?"{3,5}|"(?:\\.|[^"\\])*"'''
    r"""|'''.*?'{3,5}|'[^']*'"""
    r"""|\#[^\n]*|[\[\]{}=,.\n]|[^\s\[\]{}=,.\#"']+""",
    re.DOTALL,
)


def key_lines(text: str) -> dict[Key, int]:
    """`text` must be valid TOML."""
    return _Scanner(text).scan()


class _Scanner:
    def __init__(self, text: str) -> None:
        self.tokens: deque[tuple[str, int]] = deque()
        self.lines: dict[Key, int] = {}
        self.last_of_array: dict[Key, int] = {}
        line = 1
        for token in _TOKEN.findall(text + "\n"):
            if not token.startswith("#"):
                self.tokens.append((token, line))
            line += token.count("\n")

    def scan(self) -> dict[Key, int]:
        table: Key = ()
        while self.tokens:
            if self._take("["):
                table = self._header()
            elif not self._take("\n"):
                self._value(self._key(table, "="))
        return self.lines

    def _take(self, *wanted: str) -> bool:
        found = self.tokens[0][0] in wanted
        if found:
            self.tokens.popleft()
        return found

    def _header(self) -> Key:
        line = self.tokens[0][1]
        is_array = self._take("[")
        key = self._key((), "]")
        if is_array:
            self._take("]")
            self.last_of_array[key] = self.last_of_array.get(key, -1) + 1
            key = (*key, self.last_of_array[key])
        self.lines[key] = line
        return key

    def _key(self, key: Key, closer: str) -> Key:
        while not self._take(closer):
            token, line = self.tokens.popleft()
            if token != ".":
                if key in self.last_of_array:
                    key = (*key, self.last_of_array[key])
                key = (*key, tomllib.loads(f"k={token}")["k"] if token[0] in "\"'" else token)
                self.lines.setdefault(key, line)
        return key

    def _value(self, key: Key) -> None:
        if self._take("{"):
            while not self._take("}"):
                if not self._take(",", "\n"):
                    self._value(self._key(key, "="))
        elif self._take("["):
            index = 0
            while not self._take("]"):
                if not self._take(",", "\n"):
                    self.lines[*key, index] = self.tokens[0][1]
                    self._value((*key, index))
                    index += 1
        else:
            while self.tokens[0][0] not in (",", "]", "}", "\n"):
                self.tokens.popleft()
