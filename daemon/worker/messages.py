"""What the daemon and its worker tell each other."""

from __future__ import annotations

from msgspec import Struct

from daemon.host.clock import Clock
from planner.manager.effects import Effect
from planner.manager.events import Event, JobUpdate
from planner.manager.policy import Policy
from planner.manager.records import Saved
from planner.model import Machine


class _Order(Struct, frozen=True, tag=True, array_like=True):
    pass


class Start(_Order, frozen=True):
    """Begin anew with a fresh manager. This order has the number `number`, and each later one the next."""

    number: int
    policy: Policy
    saved: Saved
    machine: Machine | None = None
    """The one that `saved` belongs to. It takes the place of the driver's."""


class Open(_Order, frozen=True):
    """A job's first update. A later one may cross the job's last record, and must not bring the job back."""

    update: JobUpdate


class SetClock(_Order, frozen=True):
    clock: Clock


class Probe(_Order, frozen=True):
    """Asks for nothing but the batch that answers every order."""


Order = Start | Open | SetClock | Probe | Event


class Batch(Struct, frozen=True, array_like=True):
    """The manager's effects, once it had heard the orders up to number `heard`."""

    heard: int
    effects: list[Effect]
