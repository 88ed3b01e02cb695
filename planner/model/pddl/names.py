"""PDDL's names and numbers."""

from __future__ import annotations

import re


class Names:
    """PDDL ignores letter case and allows few characters, so names that differ here may clash there."""

    def __init__(self) -> None:
        self._given: dict[tuple[object, ...], str] = {}
        self._taken: set[str] = set()

    def of(self, *words: str | int, tag: object = None) -> str:
        """The same words and tag always get the same name, and others never do."""
        if (key := (*words, tag)) not in self._given:
            stem = re.sub(r"[^a-z0-9_-]", "_", "-".join(map(str, words)).lower())
            stem = stem if stem[0].isalpha() else f"x{stem}"
            name = stem
            number = 1
            while name in self._taken:
                number += 1
                name = f"{stem}-v{number}"
            self._given[key] = name
            self._taken.add(name)
        return self._given[key]

    def copy(self) -> Names:
        twin = Names()
        twin._given = dict(self._given)
        twin._taken = set(self._taken)
        return twin


def milliseconds(micros: int) -> str:
    return f"{micros // 1000}.{micros % 1000:03}"
