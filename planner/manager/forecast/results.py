"""What a forecast says. Times are microseconds from the moment that it was made for."""

from __future__ import annotations

from typing import Literal

from msgspec import Struct

from planner.manager.events import Announced


class JobTimes(Struct, frozen=True, array_like=True):
    start: int | None = None
    """When its next sheet is fed; 0 if it is printing. None if it waits for more than paper or an empty tray."""
    end: int | None = None
    """When its last sheet lands. None if it stops before that. For an open job, the last that is submitted so far."""


class Chore(Struct, frozen=True, array_like=True):
    """Something that an operator must do, or else a job waits."""

    verb: Literal["load", "unload"]
    name: str
    """The feeder or tray."""
    by: int
    after: int = 0
    """Before this it is too early: the feeder's present stock is still needed, or the tray would fill again."""
    stock: str | None = None
    sheets: int = 0
    """How many the queue will take from that feeder, beyond what lies in it. Or how many will lie on the tray."""
    job: str | None = None
    """The first that would wait."""
    finisher: bool = False
    """It is not the tray that must be unloaded, but the loose sheets in its finisher."""


class Forecast(Struct, frozen=True):
    """All times hold if every chore is done in time."""

    jobs: dict[str, JobTimes] = {}
    chores: tuple[Chore, ...] = ()
    """The most urgent first."""
    empty: dict[str, int] = {}
    """When the paper that lies in a feeder now is used up."""
    full: dict[str, int] = {}
    """When a tray first has no room for the set that is next."""
    announced: Announced = Announced()
    """For the manager, and for the next situation."""

    @property
    def end(self) -> int | None:
        """Of the last job that has an end."""
        return max((times.end for times in self.jobs.values() if times.end is not None), default=None)
