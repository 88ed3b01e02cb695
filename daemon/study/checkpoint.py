"""The outcomes that are known already, so that a sweep can resume.

Each line holds one outcome under a digest of all that decides it. So a changed study reuses exactly what still holds,
and a line that a crash has torn costs only its own variation.
"""

from __future__ import annotations

import fcntl
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

import msgspec

from daemon.study.measure import Outcome
from planner.errors import SheetpathError

__all__ = ["Checkpoint", "open_checkpoint"]

_DECODER = msgspec.json.Decoder(tuple[str, Outcome])


class Checkpoint:
    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self.outcomes: dict[str, Outcome] = {}
        file.seek(0)
        line = b"\n"
        for line in file:
            with suppress(msgspec.DecodeError, UnicodeError):
                key, outcome = _DECODER.decode(line)
                self.outcomes[key] = outcome
        if not line.endswith(b"\n"):
            file.write(b"\n")

    def add(self, outcomes: Mapping[str, Outcome]) -> None:
        self._file.write(msgspec.json.Encoder().encode_lines(outcomes.items()))
        self._file.flush()
        self.outcomes.update(outcomes)


@contextmanager
def open_checkpoint(path: Path) -> Iterator[Checkpoint]:
    with path.open("a+b") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise SheetpathError(
                f"{path.parent}: another sweep is writing here; wait, or give another --output"
            ) from None
        yield Checkpoint(file)
