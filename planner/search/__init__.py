"""The search for one sheet's itinerary.

plant, routes, objective    a machine, a kind of sheet and an objective, prepared for the search
margins                     what a tolerance asks of the search
headways                    the resources that the search can leave out
heuristics/                 lower bounds that guide it
kernel/                     the search itself, for one sheet in one schedule; compiled
drafts/                     several versions of the unsent schedule, extended sheet by sheet, and the best one improved
cycles/                     plans for sheets that repeat, from a cycle that is found once
tuning                      every number that trades planning time against the quality of plans
retired                     superseded names
"""

from planner.errors import warn_superseded
from planner.search import retired
from planner.search.constants import NEVER, ORIGIN
from planner.search.drafts.beam import Beam
from planner.search.drafts.draft import Draft
from planner.search.drafts.task import Follows, Limits, Task
from planner.search.heuristics.tables import Heuristic, Tables
from planner.search.kernel import network
from planner.search.kernel.graph import Table, Terms
from planner.search.kernel.progression import Progression
from planner.search.kernel.regression import Regression
from planner.search.kernel.schedule import Schedule
from planner.search.objective import MAX_WEAR, Objective, parse_objective, price_actions
from planner.search.plant import Plant
from planner.search.routes import Routes, routes_to_purge, routes_to_trays
from planner.search.tuning import EFFORTS

KERNEL = "plain" if network.__file__.endswith(".py") else "compiled"

__all__ = [
    "EFFORTS",
    "ENDGAME",
    "HORIZON",
    "KERNEL",
    "MAX_WEAR",
    "NEVER",
    "ORIGIN",
    "SLOWER",
    "Beam",
    "Draft",
    "Follows",
    "Heuristic",
    "LaunchOrder",
    "Leg",
    "Limits",
    "Objective",
    "Plant",
    "Progression",
    "Regression",
    "Routes",
    "Schedule",
    "Table",
    "Tables",
    "Task",
    "Terms",
    "parse_objective",
    "possible_gain",
    "price_actions",
    "routes_to_purge",
    "routes_to_trays",
]


def __getattr__(name: str) -> object:
    """The names of `__all__` that are not imported above are the superseded ones."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    warn_superseded(f"planner.search.{name}", "Task.coming" if name in ("ENDGAME", "HORIZON") else "Policy.effort")
    return getattr(retired, name)
