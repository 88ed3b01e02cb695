"""What is asked of a machine, and what a plan is."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from planner.errors import UnknownNameError, suggest
from planner.model.machine import Machine

ANY = "*"

Request = tuple[tuple[str, str], ...]
"""The attributes that a sheet's request named, with their values, in the machine's order."""


JamPolicy = Literal["purge", "hold"]
"""What becomes of a job's sheets behind one that jams."""


class JobOptions(Struct, frozen=True, omit_defaults=True):
    """The job options that the planner acts on. Each has its name and default from `protocol.messages.Job`."""

    tray: str | None = None
    engines: tuple[str, ...] | None = None
    max_delta_e: float | None = None
    jam: JamPolicy | None = None
    objective: str | None = None
    copies: int = 1
    priority: int = 50
    hold: bool = False

    def for_routes(self) -> JobOptions:
        """With defaults for those that are known to bear on no route, which would crowd a cache. A new one is kept."""
        default = JobOptions()
        return replace(self, jam=default.jam, copies=default.copies, priority=default.priority, hold=default.hold)


class Job(Struct):
    """A job that is known whole, as in a job file. `sheets` are those of one copy, and `sheets[0]` has seq 1."""

    name: str
    options: JobOptions = JobOptions()
    sheets: list[Request] = []


class Itinerary(Struct, frozen=True, array_like=True):
    """Step `i` is `machine.actions[actions[i]]`. It runs from `times[i]` to `times[i + 1]`."""

    actions: tuple[int, ...]
    times: tuple[int, ...]

    @property
    def start(self) -> int:
        return self.times[0]

    @property
    def end(self) -> int:
        return self.times[-1]


def make_request(machine: Machine, named: Mapping[str, str]) -> Request:
    """Check a request's attributes against the machine. Attribute names match in any letter case."""
    spelling = {name.lower(): name for name in machine.attributes}
    chosen = {}
    for key, value in named.items():
        name = spelling.get(key.lower())
        if name is None:
            raise UnknownNameError(f"unknown attribute {key}; {suggest(key, machine.attributes)}")
        attribute = machine.attributes[name]
        if value == ANY and attribute.start is None:
            raise UnknownNameError(f"{name} is chosen at the feeder and cannot be *; {suggest('', attribute.values)}")
        if value != ANY and value not in attribute.values:
            raise UnknownNameError(f"unknown value {value} for {name}; {suggest(value, attribute.values)}")
        chosen[name] = value
    return tuple((name, chosen[name]) for name in machine.attributes if name in chosen)


def describe_request(request: Request) -> str:
    return " ".join(f"{name}={value}" for name, value in request) or "a sheet with all defaults"


def says_set_end(machine: Machine, request: Request) -> bool:
    return (machine.set_end, "yes") in request


def with_set_end(machine: Machine, request: Request) -> Request:
    """The request as it is printed on the last sheet of a copy."""
    if machine.set_end is None:
        return request
    named = dict(request) | {machine.set_end: "yes"}
    return tuple((name, named[name]) for name in machine.attributes if name in named)


def goal_values(machine: Machine, request: Request) -> dict[str, str]:
    """The values that the finished sheet must have. An attribute that may be anything is left out."""
    wanted = {name: attribute.default for name, attribute in machine.attributes.items()} | dict(request)
    return {name: value for name, value in wanted.items() if value != ANY}


def start_values(machine: Machine, request: Request) -> dict[str, str]:
    """The values of the blank sheet."""
    named = dict(request)
    return {
        name: named.get(name, attribute.default) if attribute.start is None else attribute.start
        for name, attribute in machine.attributes.items()
    }
