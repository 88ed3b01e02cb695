"""The manager's lasting state. Each record is also an effect: "store this in place of the last of its key".

These types are part of the journal's format. They are stored by field name, so a new field needs a default.
"""

from __future__ import annotations

from typing import Literal

from msgspec import Struct

from planner.model import Itinerary

JobState = Literal["pending", "printing", "blocked", "completed", "canceled"]
Cause = Literal[
    "paper", "tray_full", "finisher", "module", "lost", "route",
    "upkeep", "tray", "turn", "held", "proof", "review", "unreleased", "no_sheets", "no_end",
    "halted", "paused", "changing", "stopping", "journal", "planner", "controller", "rejected", "overdue",
    "unknown_plans",
]  # fmt: skip
"""Why a job waits, in the protocol's words. Those of the first line block it."""


class _Record(Struct, frozen=True, tag=True, omit_defaults=True):
    pass


class Wait(Struct, frozen=True, omit_defaults=True):
    """Why a job does not advance, and what that concerns. `planner.manager.wording` puts it into words."""

    cause: Cause
    case: str = ""
    """Tells the cause's sentences apart."""
    seq: int = 0
    stock: str | None = None
    feeders: tuple[str, ...] = ()
    trays: tuple[str, ...] = ()
    modules: tuple[str, ...] = ()
    jobs: tuple[str, ...] = ()
    """The jobs that it waits for, each on the tray at the same place in `trays`, if those are given."""
    blocked: tuple[str, ...] = ()
    """Those of them that are blocked."""
    plans: tuple[int, ...] = ()
    figure: float = 0
    until: int | None = None
    """When it will end by itself."""
    quote: str = ""
    """Words from elsewhere, such as the controller's reason or a description of the paper."""


class Need(Struct, frozen=True, array_like=True):
    """Jobs with the same need are alike to the queue: if the oldest finds no tray, neither would the others."""

    priority: int
    trays: tuple[str, ...]
    gathers: bool


class Pile(Struct, frozen=True):
    """From this sheet and set on, a job lies on this tray, up to where its next pile begins."""

    tray: str
    seq: int
    set: int


class Stretch(Struct, frozen=True, omit_defaults=True):
    """Sheets of one job that are planned to make one pile."""

    first: int = 1
    """The seq of the first."""
    cuts_in: bool = False
    """The job before it on the tray is not finished, and gives way between two sets."""


class FeederLevel(Struct, frozen=True, omit_defaults=True):
    stock: str | None = None
    """None if it feeds whatever its actions allow."""
    sheets: int | None = None
    """None if nobody has counted. Sheets in the machine are taken off when they stop, unless they are in `fed`."""
    fed: tuple[int, ...] = ()
    """The plans in the machine whose sheets had left the feeder when it was counted."""


class Usage(Struct, frozen=True, omit_defaults=True):
    """What a job has used of one stock."""

    sheets: int = 0
    """Those that are done."""
    waste: int = 0
    """Those that were fed, and were lost, purged or spoiled."""
    cost: float = 0.0
    """Of both."""
    faces: dict[str, int] = {}
    """The printed faces of the sheets that are done, by the value that was asked for."""


class LooseSheet(Struct, frozen=True, array_like=True):
    """A spoiled sheet that lies in the finisher before its tray."""

    job: str
    seq: int
    plan: int
    tray: str
    doubtful: bool = False
    """A sheet that closes a set may have pushed it out, onto the tray."""


class JobProgress(_Record, frozen=True):
    """Keyed by `job`. After one that is `final`, the manager forgets the job."""

    job: str
    state: JobState = "pending"
    done: int = 0
    reason: str | None = None
    tray: str | None = None
    cost: float = 0.0
    back_engine: str | None = None
    """The engine that printed the back of sheet `done`."""
    losses: dict[int, int] = {}
    """How often each sheet that is not yet done was lost, by seq."""
    final: bool = False
    """The job is completed or canceled, and none of its sheets is in the machine."""
    sets: int = 0
    sets_done: int = 0
    set_from: int = 1
    """The first sheet of the first set that is not done."""
    loose: tuple[int, ...] = ()
    """The plans of that set's sheets that lie in a finisher."""
    back_before_loose: str | None = None
    """What `back_engine` was before the first of them."""
    piles: tuple[Pile, ...] = ()
    """Where the sheets that are done lie. Only the newest piles are kept."""
    gave_way: bool = False
    """It can add no more sheets to its last pile."""
    cause: Cause | None = None
    """This and `reason` follow from `wait`."""
    wait: Wait | None = None
    """Why it is blocked, or waits for upkeep."""
    need: Need | None = None
    """What it asks of a tray, while it has none."""
    usage: dict[str, Usage] = {}
    """By stock. Paper that is none of the machine's stocks has an empty name."""


class Flight(_Record, frozen=True):
    """One physical sheet that the controller accepted. Keyed by `plan`."""

    plan: int
    job: str
    seq: int
    itinerary: Itinerary
    wanted: bool = True
    """False once the sheet is given up, whether or not it could be turned toward a purge tray."""
    stopped: int | None = None
    """When it landed or jammed. The record stays while the allocations of its steps until then still matter."""
    stretch: Stretch = Stretch()
    flaw: str | None = None
    """What is wrong with a sheet that was given up as suspect."""


class Forget(_Record, frozen=True):
    """Delete the `Flight` of this plan."""

    plan: int


class OpenProposal(Struct, frozen=True):
    """What becomes true if the controller accepts."""

    id: int
    flights: tuple[Flight, ...]
    revoked: tuple[int, ...] = ()


class Ledger(_Record, frozen=True):
    """All that belongs to no job and no sheet. There is one."""

    last_proposal: int = 0
    last_plan: int = 0
    proposal: OpenProposal | None = None
    paused: bool = False
    distances: tuple[tuple[str, str, float], ...] = ()
    """Colour distances that have drifted from the machine file's."""
    prints: dict[str, int] = {}
    """Faces printed by each engine, ever."""
    feeders: dict[str, FeederLevel] = {}
    trays: dict[str, int] = {}
    """Sheets that lie on each tray."""
    uncleared: tuple[str, ...] = ()
    """Trays whose finisher holds loose sheets that an operator must take out, or may do so."""
    loose: dict[str, int] = {}
    """How many of each tray's sheets lie loose in its finisher, be they wanted or not."""
    sensed: dict[str, int | None] = {}
    """Trays for which the controller counts the loose sheets apart, each with the latest time that a count gave."""
    shut_by_count: tuple[str, ...] = ()
    """Uncleared trays that are so because of a count of the tray. A repeat of that count must not clear them."""
    stopped_in: tuple[str, ...] = ()
    """The modules in which the present halt has left sheets."""
    last_accepted: int = 0
    """The last proposal that the controller is known to have accepted. One that names an earlier one has forgotten."""
    loose_waste: tuple[LooseSheet, ...] = ()


class Saved(Struct, frozen=True):
    """What a manager restarts from: the ledger, every flight, and the progress of each job that is not final.

    A `JobUpdate` for every job that is not final must follow, oldest job first, before any other event.
    """

    ledger: Ledger = Ledger()
    flights: tuple[Flight, ...] = ()
    jobs: tuple[JobProgress, ...] = ()


Record = JobProgress | Flight | Forget | Ledger
