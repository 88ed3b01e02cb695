"""What the manager asks of the search: one sheet, and the limits on the work for it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from planner.search.constants import NEVER
from planner.search.drafts.draft import Draft
from planner.search.kernel.graph import Table, Terms
from planner.search.routes import Routes
from planner.search.tuning import EFFORTS, Effort


class Follows(NamedTuple):
    """What a sheet lands after, on one tray: an unsent sheet by its place in the drafts, or else a time."""

    unsent: int | None
    time: int = -NEVER


class Task(NamedTuple):
    """One sheet to plan."""

    routes: Routes
    trays: Mapping[str, Follows]
    floor: int
    guide: Callable[[Draft], tuple[Terms, Table]]
    """What is allowed may depend on how a draft printed the sheet before."""
    exact: Callable[[Terms], Table]
    coming: int = 0
    """Sheets that are known to follow, or some of them. The search asks only whether there are any."""
    ahead: Sequence[Routes] = ()
    """Superseded by `coming`, and not read."""
    beside: Sequence[int] = ()
    """The last unsent sheet of each other job that has more to come, by its place in the drafts."""


class Limits(NamedTuple):
    nodes: int
    effort: Effort = EFFORTS[0]
    look_at_resources: bool = True
    expired: Callable[[], bool] | None = None
    """True when the first plan is overdue."""
    enough: Callable[[], bool] | None = None
    """True when there is no time left to look for more."""
