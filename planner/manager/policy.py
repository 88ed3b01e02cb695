"""The planner's settings. docs/integrator/settings.md describes them for users."""

from __future__ import annotations

from typing import Annotated

from msgspec import Meta, Struct

from planner.model.work import JamPolicy
from planner.search import EFFORTS, KERNEL, parse_objective
from planner.search import Heuristic as Heuristic

MAX_EFFORT = len(EFFORTS) - 1


class Policy(Struct, frozen=True, kw_only=True):
    objective: str = "time"
    """Tiers such as "time,wear,cost", or weights such as "time=1,cost=0.002"."""
    effort: Annotated[int, Meta(ge=0, le=MAX_EFFORT)] = 3
    """0 is the paper's planner, which never reconsiders a sheet. Up to `MAX_EFFORT`, it looks ever harder."""
    heuristic: Heuristic = "resource"
    node_budget: int = 20_000
    """Nodes that one search may expand."""
    time_budget: int = 50_000
    """Microseconds that one sheet's planning may take on-line."""
    table_cache: int = 256
    """Heuristic tables kept for sets of allowed engines and modules. 0 uses the whole machine's table for all."""
    window: int | None = None
    """Microseconds of machine time for which plans stay flexible. None derives it from the machine's routes."""
    release_lead: int = 200_000
    """Microseconds, beyond the controller's delay and the set-up times, by which a proposal precedes its plan."""
    reroute_lead: int = 60_000
    """Microseconds allowed for storing and sending a reroute, beyond the controller's delay."""
    max_tries: int = 3
    """How often one sheet may be lost before its job is blocked."""
    warm_time: int = 30_000_000
    """Microseconds for which an engine stays warm after a print."""
    warm_up_prints: int = 200
    """The wear of starting a cold engine, counted in prints."""
    group_wait: int = 0
    """Microseconds for which a job may be passed over by later ones that need no changeover. 0 keeps their order."""
    max_wait: int = 3_600_000_000
    """Microseconds after which a job that others overtake takes on their priority."""
    spare_share: Annotated[float, Meta(ge=0, le=1)] = 0.5
    """The share of one core that may go to improving the unsent plans on-line. 0 turns that off."""
    jam: JamPolicy = "hold"
    """For jobs that name none."""
    cycles: bool = KERNEL == "compiled"
    """Whether a job whose sheets repeat may follow a cycle. In plain Python, the search for one takes minutes."""
    reserve: Annotated[int, Meta(ge=0)] = 600 if KERNEL == "compiled" else 0
    """Work of fewer sheets than this may take as long to plan as so many would, if it is far from its bound."""
    strict_order: bool = False
    """Whether each job has the machine to itself, even where sharing it would be quicker."""


def check_policy(policy: Policy) -> None:
    """Raise `InputError` for an objective that cannot be read."""
    parse_objective(policy.objective)
