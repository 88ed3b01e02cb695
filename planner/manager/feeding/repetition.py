"""Where a job's sheets repeat."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from planner.manager import tuning
from planner.manager.tracking.sheet_list import SheetList
from planner.model import Request


class Repetition(NamedTuple):
    motif: tuple[Request, ...]
    """Of all its rotations the least, so that the same work is known again wherever it is joined."""
    origin: int
    """A seq at which the motif would begin."""
    stop: int
    """The first seq that is not known to follow it."""


def find_repetition(sheets: SheetList, first: int, planned: Sequence[Request]) -> Repetition | None:
    """From seq `first` on, through at least the `planned` sheets that begin there."""
    requests = [*planned, *sheets.requests(first + len(planned), tuning.FEWEST_REPEATING - len(planned))]
    lengths = range(1, tuning.LONGEST_MOTIF + 1) if len(requests) >= tuning.FEWEST_REPEATING else ()
    length = next((length for length in lengths if requests[length:] == requests[:-length]), None)
    if length is None or len(set(requests)) > tuning.MOTIF_KINDS:
        return None
    requests += sheets.requests(first + len(requests), tuning.MOST_REPEATING - len(requests))
    count = next((i for i in range(length, len(requests)) if requests[i] != requests[i - length]), len(requests))
    motif, turn = min((tuple(requests[turn : turn + length]), turn) for turn in range(length))
    return Repetition(motif, first + turn - length, first + count)
