"""Where in its files each piece of a model was written, and the mistakes found there."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from planner.errors import InputError
from planner.model import limits
from planner.model.language.key_lines import Key, key_lines
from planner.model.textfile import parse_toml


@dataclass(frozen=True, eq=False)
class Source:
    name: str
    text: str

    @cached_property
    def lines(self) -> dict[Key, int]:
        """Scanned only once there is something to report."""
        return key_lines(self.text)


class Site(NamedTuple):
    source: Source
    key: Key = ()

    def at(self, *key: str | int) -> Site:
        return Site(self.source, self.key + key)

    @property
    def line(self) -> str:
        """As FILE:LINE. A key that was left to its default has the line of the table around it."""
        key = self.key
        lines = self.source.lines
        while key and key not in lines:
            key = key[:-1]
        return f"{self.source.name}:{lines[key]}" if key else self.source.name

    def say(self, cause: str) -> str:
        path = ".".join(part for part in self.key if isinstance(part, str))
        return ": ".join(filter(None, (self.line, path, cause)))


class MistakeError(InputError):
    """A mistake that leaves the rest of the model worth checking."""

    def __init__(self, site: Site, cause: str) -> None:
        super().__init__(site.say(cause))


class Mistakes:
    """Collects mistakes, so that one run reports several. One in a repeated group is listed once."""

    def __init__(self) -> None:
        self.count = 0
        self._messages: dict[str, None] = {}

    def add(self, site: Site, cause: str) -> None:
        self._note(site.say(cause))

    @contextmanager
    def collect(self) -> Iterator[None]:
        try:
            yield
        except MistakeError as error:
            self._note(str(error))

    def stop_if_any(self) -> None:
        if self._messages:
            raise InputError("\n".join(self._messages))

    def _note(self, message: str) -> None:
        self.count += 1
        self._messages[message] = None
        if len(self._messages) >= limits.MISTAKES or self.count >= 100 * limits.MISTAKES:
            self.stop_if_any()


class Allowance:
    """Ends the compilation as soon as a model expands past a limit."""

    def __init__(self, limit: int, what: str) -> None:
        self._left = limit
        self._cause = f"the model expands to more than the limit of {limit:,} {what}"

    def spend(self, site: Site, amount: int = 1) -> None:
        self._left -= amount
        if self._left < 0:
            raise InputError(site.say(self._cause))


def read_document(path: Path, text: str, kind: str, known: int) -> tuple[dict[str, Any], Site]:
    """The TOML of a file of this kind, which must have the `known` format."""
    document = parse_toml(text, str(path))
    site = Site(Source(str(path), text))
    version = document.get("format")
    if version is None:
        raise MistakeError(site, f"the first line of a {kind} must be: format = {known}")
    if type(version) is not int or version != known:
        mend = "upgrade Sheetpath" if type(version) is int and version > known else f"write format = {known}"
        raise MistakeError(site.at("format"), f"this version reads format {known}, not {version!r}; {mend}")
    return document, site
