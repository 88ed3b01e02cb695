"""What the manager is told. Times are microseconds on the controller's clock."""

from __future__ import annotations

from msgspec import Struct
from msgspec.structs import replace

from planner.model import JobOptions, Request


class _Event(Struct, frozen=True, tag=True, array_like=True):
    pass


class JobUpdate(_Event, frozen=True):
    """All that is on disk of a job's requests. Telling it twice changes nothing.

    The first update comes with the job's first sheet, or with its end or cancellation. None follows the job's
    last `JobProgress`. The sheets themselves are read from the `Backlog`, and `sheets` counts one copy.

    `position`, `priority` and `hold` may change at any time. The other options and the `edition` may change only while
    no sheet of the job is done or sent, and `copies` only while it and the old number both cover the sheets that are.
    A proposal with new sheets of the job that was made before such a change must be kept back, and `Rejected`.
    """

    job: str
    options: JobOptions
    sheets: int
    ended: bool = False
    canceled: bool = False
    kinds: tuple[tuple[Request, int], ...] = ()
    """How many of the sheets make each request. Without this, the manager reads them all to find out."""
    position: tuple[int, ...] = ()
    """Among jobs of one priority, the least goes first. No two are equal. Without it, jobs go in order of arrival."""
    edition: int = 0
    """Rises when other sheets take the place of those that the job had."""


def is_revision(old: JobOptions, new: JobOptions) -> bool:
    """Whether the options differ in more than when the job prints."""
    return old != new and old != replace(new, priority=old.priority, hold=old.hold)


class Unblock(_Event, frozen=True):
    """An operator lets a job try again after it lost one sheet too often."""

    job: str


class Pause(_Event, frozen=True):
    """Stop feeding, or start again. A pause that is not `lasting` is not saved: it is for shutting down."""

    paused: bool
    lasting: bool = True


class Connected(_Event, frozen=True):
    """The controller said HELLO. Every module counts as on, and nothing is proposed before `Ready`."""

    delay: int


class Ready(_Event, frozen=True):
    accepted: int
    active: tuple[int, ...]


class Disconnected(_Event, frozen=True):
    """The link is gone. An open proposal stays in doubt until the next `Ready`."""


class Accepted(_Event, frozen=True):
    id: int


class Rejected(_Event, frozen=True):
    id: int
    reason: str
    module: str | None = None
    until: int | None = None


class Delivered(_Event, frozen=True):
    plan: int
    tray: str
    at: int
    bad: str | None = None
    """What is wrong with the sheet."""


class Broken(_Event, frozen=True):
    plans: tuple[int, ...]
    modules: tuple[str, ...] = ()
    unfed: tuple[int, ...] = ()
    """Those of the plans that the controller knows to have had no sheet."""


class Suspect(_Event, frozen=True):
    """The sheet is bad, and must be made again."""

    plan: int
    reason: str


class Halted(_Event, frozen=True):
    """The whole machine stands, until `Running` or the next `Connected`."""

    reason: str
    until: int | None = None
    """When it will run again by itself, if the controller knows."""


class Running(_Event, frozen=True):
    pass


class ModuleChanged(_Event, frozen=True):
    name: str
    on: bool
    capability: str | None = None
    since: int | None = None
    reason: str | None = None
    """Why it is off."""


class Drifted(_Event, frozen=True):
    """The colour distance of two engines has changed."""

    a: str
    b: str
    value: float


class FeederCounted(_Event, frozen=True):
    """What lies in a feeder now. What is None stays as it was, but a new stock has no count."""

    name: str
    stock: str | None = None
    sheets: int | None = None
    by_operator: bool = False


class TrayCounted(_Event, frozen=True):
    """How many sheets lie on a tray now."""

    name: str
    sheets: int
    by_operator: bool = False
    finisher: bool = True
    """The count includes the loose sheets in its finisher. Not so a controller's, once it has counted those apart."""


class FinisherCounted(_Event, frozen=True):
    """How many loose sheets lie in a tray's finisher."""

    tray: str
    sheets: int
    by_operator: bool = False
    at: int | None = None
    """When they were counted, if the controller says so."""
    heard: int | None = None
    """When the daemon heard of it, if that was before the manager does."""


class Announced(_Event, frozen=True):
    """A forecast has told people that the jobs which have not begun will start in this order."""

    order: tuple[str, ...] = ()
    stocks: frozenset[tuple[str, str]] = frozenset()
    """Each feeder with the stock that it holds, and with each that the forecast asks for."""
    overdue: frozenset[str] = frozenset()
    """The jobs for which a chore should have been done by now."""


class Inspect(_Event, frozen=True):
    """Asks for a `Snapshot`."""


Count = FeederCounted | TrayCounted | FinisherCounted
Event = (
    JobUpdate
    | Unblock
    | Pause
    | Connected
    | Ready
    | Disconnected
    | Accepted
    | Rejected
    | Delivered
    | Broken
    | Suspect
    | Halted
    | Running
    | ModuleChanged
    | Drifted
    | FeederCounted
    | TrayCounted
    | FinisherCounted
    | Announced
    | Inspect
)
