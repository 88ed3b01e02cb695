"""The error of a bad line, with the code that goes on the wire."""

from collections.abc import Iterable
from typing import Literal

Code = Literal["syntax", "unknown", "sequence", "conflict", "impossible", "closed", "limit", "auth", "busy"]


class ProtocolError(Exception):
    """A line that cannot be read or is out of turn, or a request that the daemon refused."""

    def __init__(self, code: Code, message: str) -> None:
        super().__init__(code, message)
        self.code = code
        self.message = message

    def __str__(self) -> str:
        return self.message


def excerpt(text: str) -> str:
    """Enough of a peer's word to recognise it, so that no reply grows with the request."""
    return text if len(text) <= 60 else text[:57] + "..."


def nearest(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown `word`."""
    from difflib import get_close_matches

    spellings = {name.lower(): name for name in known}
    for match in get_close_matches(excerpt(word).lower(), spellings, n=1):
        return f"did you mean {spellings[match]}?"
    return f"choose from {', '.join(spellings.values())}" if spellings else "it takes none"
