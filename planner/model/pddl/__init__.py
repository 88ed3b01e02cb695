"""A machine and its jobs as PDDL 2.1, and a schedule as a plan for them. docs/integrator/pddl.md explains the encoding.

The PDDL task is a relaxation: every valid schedule is a valid plan of it, but not the other way round.
"""

from planner.model.pddl.domain import Domain
from planner.model.pddl.problem import Problem

__all__ = ["Domain", "Problem"]
