"""Where a job's sheets repeat."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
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


def periods(items: Sequence[object], longest: int) -> Iterator[int]:
    """The lengths after which the items repeat, the shortest first. The last round may be cut short."""
    return (length for length in range(1, min(len(items), longest) + 1) if items[length:] == items[:-length])


def worth_a_cycle(period: int, sheets: int) -> bool:
    return period <= tuning.LONGEST_MOTIF and sheets >= tuning.FEWEST_REPEATING


def find_repetition(sheets: SheetList, first: int, planned: Sequence[Request]) -> Repetition | None:
    """From seq `first` on, through at least the `planned` sheets that begin there."""
    requests = [*planned, *sheets.requests(first + len(planned), tuning.FEWEST_REPEATING - len(planned))]
    length = next(periods(requests, tuning.LONGEST_MOTIF), None)
    if length is None or not worth_a_cycle(length, len(requests)) or len(set(requests)) > tuning.MOTIF_KINDS:
        return None
    requests += sheets.requests(first + len(requests), tuning.MOST_REPEATING - len(requests))
    count = next((i for i in range(length, len(requests)) if requests[i] != requests[i - length]), len(requests))
    motif, turn = min((tuple(requests[turn : turn + length]), turn) for turn in range(length))
    return Repetition(motif, first + turn - length, first + count)
