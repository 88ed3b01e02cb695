"""The search for one sheet's itinerary.

    network -> schedule -> resources -> steps -> graph -> nodes -> search -> regression, progression
    regression, drafts -> extension

These modules are the kernel. Each has a .pxd file that gives Cython its C types, and runs the same without it. They
keep numbers in flat arrays, so that copying a schedule is a few block moves. The rest is plain Python that runs once
for a machine (plant), for a kind of sheet (routes, tables, planning_graph) or for a sheet (beam, launch_order).
"""

from planner.search import network
from planner.search.beam import Beam
from planner.search.constants import NEVER, ORIGIN
from planner.search.drafts import Draft
from planner.search.effort import EFFORTS
from planner.search.graph import Table, Terms
from planner.search.launch_order import SLOWER, LaunchOrder, Leg, possible_gain
from planner.search.objective import MAX_WEAR, Objective, parse_objective, price_actions
from planner.search.plant import Plant
from planner.search.progression import Progression
from planner.search.regression import Regression
from planner.search.routes import Routes, routes_to_purge, routes_to_trays
from planner.search.schedule import Schedule
from planner.search.tables import Heuristic, Tables
from planner.search.task import ENDGAME, HORIZON, Follows, Limits, Task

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
