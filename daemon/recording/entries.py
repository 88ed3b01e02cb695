"""The lines of a recording. docs/contributor/formats.md describes the file.

Times are run time: whole microseconds of machine time since the run began. Unlike the controller's clock it never
jumps, and it stays small enough for a JavaScript number. Each entry holds from its `t` on.
"""

from __future__ import annotations

from typing import Annotated, Literal

from msgspec import Meta, Struct

from planner.model import Machine

FORMAT = "sheetpath-recording"
VERSION = 1

Source = Literal["daemon", "simulator", "plan"]
Fate = Literal["delivered", "purged", "spoiled", "jammed", "lost", "revoked"]
Count = Annotated[int, Meta(ge=0)]


class Header(Struct, frozen=True):
    format: str
    version: int
    source: Source
    t: int
    earlier: dict[Fate, Count]
    """Sheets that ended before the entries that follow."""
    machine: Machine


class _Entry(Struct, frozen=True, tag_field="kind", tag=str.lower, omit_defaults=True):
    t: int


class Sheet(_Entry, frozen=True):
    """An accepted plan. A later entry for the same plan replaces it whole."""

    plan: int
    job: str
    seq: int
    steps: tuple[Count, ...]
    times: tuple[int, ...]
    request: dict[str, str] | None = None
    wanted: bool = True
    rerouted: bool = False


class End(_Entry, frozen=True):
    plan: int
    fate: Fate


class Lags(_Entry, frozen=True):
    """How much later than planned a sheet that has landed began these steps. The landing counts as one more step."""

    plan: int
    steps: tuple[Count, ...]
    lags: tuple[int, ...]


class Timing(_Entry, frozen=True):
    """The warning that sheets use most of the tolerance. With no `words` there is none."""

    words: str | None = None
    modules: tuple[str, ...] = ()
    among: tuple[str, ...] = ()
    late: bool = True


class Outage(Struct, frozen=True, omit_defaults=True):
    module: str
    since: int
    capability: str | None = None
    until: int | None = None


class Modules(_Entry, frozen=True):
    off: tuple[Outage, ...]


class Pile(Struct, frozen=True):
    """From this sheet and set on, a job lies on this tray, up to where its next pile begins."""

    tray: str
    seq: Count
    set: Count


class Job(_Entry, frozen=True):
    job: str
    number: Count
    """Chooses its letter."""
    state: Literal["pending", "printing", "blocked", "completed", "canceled"]
    sheets: Count
    done: Count
    tray: str | None = None
    reason: str | None = None
    cause: str | None = None
    ended: bool = True
    held: bool = False
    priority: int = 50
    sets: Count = 0
    sets_done: Count = 0
    piles: tuple[Pile, ...] = ()
    title: str | None = None
    user: str | None = None
    notes: tuple[str, ...] = ()
    spoiled: Count = 0
    doubtful: Count = 0
    wait_stock: str | None = None
    wait_feeders: tuple[str, ...] = ()
    wait_trays: tuple[str, ...] = ()
    wait_modules: tuple[str, ...] = ()
    wait_jobs: tuple[str, ...] = ()
    copies: Count = 1
    account: str | None = None
    hold_until: int | None = None
    proof: bool = False
    begun: bool = False
    remakes: str | None = None
    submitted: int | None = None
    started: int | None = None
    finished: int | None = None

    @property
    def over(self) -> bool:
        return self.state in ("completed", "canceled")


class Queue(_Entry, frozen=True):
    """The open jobs that are followed, in running order. What was said of any other open job no longer holds."""

    jobs: tuple[str, ...]


class Feeder(Struct, frozen=True, omit_defaults=True):
    feeder: str
    stock: str | None = None
    sheets: Count | None = None


class Tray(Struct, frozen=True, omit_defaults=True):
    tray: str
    sheets: Count
    capacity: Count | None = None
    uncleared: bool = False
    loose: Count | None = None


class Levels(_Entry, frozen=True):
    feeders: tuple[Feeder, ...]
    trays: tuple[Tray, ...]


class Status(_Entry, frozen=True):
    controller: bool
    paused: bool
    unplanned: Count
    planned: Count
    sent: Count
    jobs: dict[str, Count] = {}
    """How many open jobs are in each state. Those that are `held` do not count as `pending`."""
    reason: str | None = None
    """Why the machine stands, if it does while work waits."""
    cause: str | None = None
    wait_stock: str | None = None
    wait_feeders: tuple[str, ...] = ()
    wait_trays: tuple[str, ...] = ()
    wait_modules: tuple[str, ...] = ()


class Searches(_Entry, frozen=True):
    """The sheets planned since the last such entry. `micros` is their sum; it and `longest` are real time."""

    count: Annotated[int, Meta(ge=1)]
    micros: Count
    longest: Count


class Replan(_Entry, frozen=True):
    micros: Count
    rerouted: Count
    purged: Count
    revoked: Count
    stranded: Count


class Clock(_Entry, frozen=True):
    offset: int
    """The controller's clock less run time."""


class Tick(_Entry, frozen=True):
    """The run lasted at least until here."""


Entry = Sheet | End | Lags | Timing | Modules | Job | Queue | Levels | Status | Searches | Replan | Clock | Tick
