"""Machines, requests and itineraries."""

from planner.model.machine import Action, Attribute, Machine, Resource, Use
from planner.model.work import Itinerary, Job, JobOptions, Request, goal_values, make_request, start_values

__all__ = [
    "Action",
    "Attribute",
    "Itinerary",
    "Job",
    "JobOptions",
    "Machine",
    "Request",
    "Resource",
    "Use",
    "goal_values",
    "make_request",
    "start_values",
]
