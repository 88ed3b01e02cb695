"""Check finished itineraries against the machine and the jobs.

This package shares no code with the search or the manager, so a mistake there cannot hide itself here.
"""

from planner.validate.itineraries import Routes, ViolationError
from planner.validate.resources import Allocation, allocations, check_resource
from planner.validate.schedule import Copy, validate, validate_copies

__all__ = [
    "Allocation",
    "Copy",
    "Routes",
    "ViolationError",
    "allocations",
    "check_resource",
    "validate",
    "validate_copies",
]
