"""What the manager asks for. Times are microseconds on the controller's clock.

Effects come in batches. The records of a batch go to disk in one transaction, and only then may its other effects,
or those of a later batch, reach the controller or a submitter. Measurements need not wait.
"""

from __future__ import annotations

from msgspec import Struct

from planner.manager.records import Flight, JobProgress, Need, Record, Wait
from planner.model import Itinerary, Request


class _Effect(Struct, frozen=True, tag=True):
    pass


# For the controller


class NewPlan(_Effect, frozen=True):
    plan: int
    job: str
    seq: int
    request: Request
    itinerary: Itinerary


class NewRoute(_Effect, frozen=True):
    plan: int
    tail: Itinerary


class Revoke(_Effect, frozen=True):
    plan: int


class Propose(_Effect, frozen=True):
    """If this cannot be sent by `latest`, keep it back and tell the manager `Rejected(id, "late")`."""

    id: int
    lines: tuple[NewPlan | NewRoute | Revoke, ...]
    latest: int


class Ack(_Effect, frozen=True):
    """Follows every report, also a repeated one or one of an unknown plan."""

    plan: int


# For submitters


class Done(_Effect, frozen=True):
    job: str
    seq: int
    plan: int
    tray: str
    at: int


class Finished(_Effect, frozen=True):
    job: str
    sheets: int


class Lost(_Effect, frozen=True):
    job: str
    seq: int
    plan: int
    reason: str
    module: str | None = None
    """Where a halt has left the sheet."""


class Purged(_Effect, frozen=True):
    job: str
    seq: int
    plan: int


class Spoiled(_Effect, frozen=True):
    job: str
    seq: int
    plan: int
    tray: str
    doubtful: bool = False
    """Nobody knows whether the sheet got there. It is also `Lost`, unless its plan may never have been accepted."""
    reason: str | None = None
    """What is wrong with the sheet itself, if anything."""
    made_again: bool = True
    """False if that became known only when its set was done."""


class Cleared(_Effect, frozen=True):
    """The finisher in which a `Spoiled` sheet lay is empty, so nobody need look for that sheet."""

    job: str
    seq: int
    plan: int
    tray: str
    doubtful: bool = False
    """It may have left the finisher before, and then lies on the tray."""


# Measurements


class Queues(_Effect, frozen=True):
    """Sheets in each queue. Follows any change."""

    unplanned: int
    planned: int
    sent: int


class Turns(_Effect, frozen=True):
    """Behind whom the jobs wait that could print. Follows any change. It is short however many jobs there are."""

    with_tray: dict[str, Wait] = {}
    """By job."""
    without_tray: tuple[tuple[Need, Wait], ...] = ()
    in_the_way: dict[str, str] = {}
    """The jobs that keep a tray but have no sheet for it, each with a job that waits for that tray."""

    def wait_of(self, job: JobProgress) -> Wait | None:
        return dict(self.without_tray).get(job.need) if job.need else self.with_tray.get(job.job)


class Searched(_Effect, frozen=True):
    """One sheet was planned. It is not `optimal` if a budget cut the search short."""

    job: str
    seq: int
    micros: int
    nodes: int
    optimal: bool
    raised: bool = False
    """It had more than the policy's effort."""


class Replanned(_Effect, frozen=True):
    """One round of rerouting: how many sheets keep their tray, go to purge, are revoked, or cannot be helped."""

    micros: int
    rerouted: int
    purged: int
    revoked: int
    stranded: int


class PlannedSheet(Struct, frozen=True):
    job: str
    seq: int
    itinerary: Itinerary


class Snapshot(_Effect, frozen=True):
    """The answer to `Inspect`. Planned sheets stand at their earliest times."""

    now: int
    planned: tuple[PlannedSheet, ...]
    sent: tuple[Flight, ...]
    off: tuple[tuple[str, str | None, int], ...]
    """Module, capability (None for all) and since when."""


Measurement = Queues | Turns | Searched | Replanned | Snapshot
Effect = Record | Propose | Ack | Done | Finished | Lost | Purged | Spoiled | Cleared | Measurement
