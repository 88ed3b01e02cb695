"""The plan manager: queues, trays, release, roll-back and rerouting.

`Manager` takes `events` and gives `effects`, some of which are `records` to store. `Admission` judges requests
before they are stored. `plan_jobs` runs a manager in virtual time.
"""

from planner.manager.admission import Admission
from planner.manager.jobs import Backlog
from planner.manager.manager import Manager
from planner.manager.offline import ListBacklog, Totals, plan_jobs
from planner.manager.policy import MAX_EFFORT, Policy, check_policy
from planner.manager.records import Saved

__all__ = [
    "MAX_EFFORT",
    "Admission",
    "Backlog",
    "ListBacklog",
    "Manager",
    "Policy",
    "Saved",
    "Totals",
    "check_policy",
    "plan_jobs",
]
