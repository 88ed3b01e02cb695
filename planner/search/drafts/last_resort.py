"""An end to the search in an empty machine."""

from __future__ import annotations

from planner.search.constants import NEVER
from planner.search.drafts.task import Task
from planner.search.kernel.graph import Table, Terms
from planner.search.plant import Plant
from planner.search.tuning import LAST_RESORT_MARGIN


def with_latest_starts(plant: Plant, task: Task, terms: Terms, table: Table, idle: int) -> Terms:
    """The terms, with a latest start for every step.

    A route on which the sheet clashes with itself fails after any number of loops and in any cyclic window. Without a
    latest start there is no end to those, and a route that costs more is never reached.

    `SPARE_PERIODS` cannot do this job: it ends the windows of one claim, but not the loops. Nor can a latest start do
    that one's, since only in an empty machine is it known how long a sheet may have to wait.
    """
    longest = max(time for time in table.time if time < NEVER) + max(step.most + step.setup for step in plant.steps)
    begin = max(idle, *terms.first_start, *(follows.time for follows in task.trays.values()))
    soon = Terms(len(plant.steps))
    soon.time_weight = terms.time_weight
    soon.major = terms.major
    soon.minor = terms.minor
    soon.first_start = terms.first_start
    for action, last in enumerate(terms.last_start):
        soon.last_start[action] = min(last, begin + LAST_RESORT_MARGIN * (longest + plant.linger + plant.periods))
    return soon
