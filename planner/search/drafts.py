"""Versions of the unsent schedule, and which of them are worth keeping."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass

from planner.search.placed import Placed
from planner.search.schedule import Schedule


@dataclass(slots=True, eq=False)
class Draft:
    schedule: Schedule
    placed: tuple[Placed, ...] = ()
    major: int = 0
    minor: int = 0
    waste: int = 0
    """Machine time that its choices are thought to take from later sheets."""
    value: tuple[int, ...] = ()
    """Its rank if no more sheets come."""
    promise: tuple[int, ...] = ()
    """Its rank as a base for the sheets that are still to be planned."""
    outline: tuple[int, ...] = ()
    """Drafts with one outline are near enough alike that only one stays."""
    overtaken: int = 0
    """How many allocations the newest sheet went ahead of."""


def select(found: list[Draft], width: int) -> list[Draft]:
    """The draft of best value first, then the most promising others.

    A choice that pays only many sheets later looks poor now, and close variants of the leader would crowd it out.
    So the places go round the different ways in which the newest sheet is interleaved with the older ones.
    """
    best = min(found, key=lambda draft: draft.value)
    found = sorted(found, key=lambda draft: draft.promise)
    outlines = {best.outline}
    taken: Counter[int] = Counter()
    turns = []
    for index, draft in enumerate(found):
        if draft.outline not in outlines:
            outlines.add(draft.outline)
            taken[draft.overtaken] += 1
            turns.append((taken[draft.overtaken], index))
    return [best, *(found[index] for index in sorted(index for _, index in sorted(turns)[: width - 1]))]
