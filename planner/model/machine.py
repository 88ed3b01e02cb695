"""The flat machine: the planner's input. docs/integrator/machine-file.md gives the meaning of each key.

All times are whole microseconds.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Literal, TypeVar

from msgspec import Struct, field

FORMAT = 1

_Node = TypeVar("_Node")

ResourceKind = Literal["unit", "cyclic", "multi", "state"]
"""Code that depends on the kind uses `match` and `assert_never`, so mypy lists the places that a new one needs."""

Anchor = tuple[Literal["start", "end"], int]
"""A time relative to a step: its start or end, plus an offset."""

Point = tuple[float, float]
"""In the side view: x to the right, y downward."""

Box = tuple[float, float, float, float]
"""Left, top, width and height."""


class _Part(Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    pass


class Attribute(_Part, frozen=True):
    values: tuple[str, ...]
    default: str
    start: str | None = None


class Resource(_Part, frozen=True):
    kind: ResourceKind
    period: int | None = None
    down: tuple[tuple[int, int], ...] = ()
    capacity: int | None = None
    changeover: dict[str, dict[str, int]] = {}

    def up_windows(self) -> list[tuple[int, int]]:
        """The spans between a cyclic resource's down times, for one period, in order. Empty if it is never down."""
        period = self.period or 0
        spans = [(a % period, a % period + b - a) for a, b in self.down]
        windows = []
        clear_from = max((b for _, b in spans), default=0) - period
        for a, b in sorted(spans):
            if a > clear_from:
                windows.append((clear_from, a))
            clear_from = max(clear_from, b)
        return windows

    @property
    def longest_changeover(self) -> int:
        return max((gap for row in self.changeover.values() for gap in row.values()), default=0)

    def change_time(self, old: str | None, new: str | None) -> int:
        return self.changeover.get(old or "", {}).get(new or "", 0)


class Use(_Part, frozen=True):
    resource: str
    begin: Anchor = field(name="from")
    end: Anchor = field(name="to")
    state: str | None = None

    def span(self, start: int, end: int) -> tuple[int, int]:
        """When its allocation begins and ends, for a step at these times."""
        anchors = {"start": start, "end": end}
        return anchors[self.begin[0]] + self.begin[1], anchors[self.end[0]] + self.end[1]

    def least_length(self, action: Action) -> int:
        return min(end - begin for begin, end in (self.span(0, duration) for duration in action.duration))


class Action(_Part, frozen=True, kw_only=True):
    module: str
    capability: str
    origin: str = field(name="from")
    target: str = field(name="to")
    when: dict[str, tuple[str, ...]] = {}
    sets: dict[str, str] = field(name="set", default={})
    duration: tuple[int, int]
    setup: int = 0
    cost: int | float = 0
    uses: tuple[Use, ...] = ()
    via: tuple[Point, ...] = ()
    """For drawing only: the corners of the sheet's path between the two places."""

    @property
    def name(self) -> str:
        """The step's name on the wire."""
        return f"{self.module}.{self.capability}"


class Stock(_Part, frozen=True):
    sheet: dict[str, str]
    """The attribute values that ask for this paper."""
    size: str | None = None
    """Its PWG size name, such as iso_a4_210x297mm."""
    type: str | None = None
    """Its IPP media-type."""


class Geometry(_Part, frozen=True):
    """For drawing only. It covers every module, and every place but the source."""

    modules: dict[str, Box]
    places: dict[str, Point]


class Machine(_Part, frozen=True, kw_only=True):
    """The properties are the facts that follow from it. They name actions by index, and are worked out at each call."""

    format: int
    name: str
    attributes: dict[str, Attribute]
    source: str
    trays: tuple[str, ...]
    purge: tuple[str, ...] = ()
    faces: tuple[str, str] | None = None
    delta_e: dict[str, dict[str, float]] = {}
    resources: dict[str, Resource]
    actions: tuple[Action, ...]
    geometry: Geometry | None = None
    set_end: str | None = None
    tray_capacity: dict[str, int] = {}
    on_request: tuple[str, ...] = ()
    stocks: dict[str, Stock] = {}
    finishings: dict[str, dict[str, str]] = {}
    tolerance: int = 0
    module_tolerance: dict[str, int] = {}
    finishing_sheets: dict[str, int] = {}

    @property
    def modules(self) -> list[str]:
        return list(dict.fromkeys(action.module for action in self.actions))

    @property
    def engines(self) -> list[str]:
        """The modules that print a face."""
        return list(self.prints)

    @property
    def prints(self) -> dict[str, list[int]]:
        """For each engine, its actions that print a face."""
        faces = self.faces or ()
        return self._by_module(lambda action: not action.sets.keys().isdisjoint(faces))

    @property
    def feeders(self) -> list[str]:
        """The modules that take a sheet from the source."""
        return list(self.feeds)

    @property
    def feeds(self) -> dict[str, list[int]]:
        """For each feeder, its actions that leave the source."""
        return self._by_module(lambda action: action.origin == self.source)

    @property
    def gathering(self) -> frozenset[int]:
        """The actions by which a finisher takes a sheet for a set. They are those that test `set_end`."""
        return frozenset(index for index, action in enumerate(self.actions) if self.set_end in action.when)

    @property
    def all_trays(self) -> tuple[str, ...]:
        """Those for jobs, and those for purged sheets."""
        return (*self.trays, *self.purge)

    @property
    def greatest_tolerance(self) -> int:
        return max(map(self.tolerance_of, self.modules), default=0)

    def tolerance_of(self, module: str) -> int:
        """How far a sheet may be ahead of its plan or behind it, during a step of this module."""
        return self.module_tolerance.get(module, self.tolerance)

    def places_from(self, places: Iterable[str]) -> set[str]:
        """These, and all that a sheet could get to from them."""
        return reachable(places, ((action.origin, action.target) for action in self.actions))

    def trays_for(self, named: str | None) -> list[str]:
        """Those that a job may get if it names this tray, or none."""
        return [tray for tray in self.trays if tray not in self.on_request] if named is None else [named]

    def _by_module(self, chosen: Callable[[Action], bool]) -> dict[str, list[int]]:
        found: dict[str, list[int]] = {}
        for index, action in enumerate(self.actions):
            if chosen(action):
                found.setdefault(action.module, []).append(index)
        return found


def machine_parts(machine: Machine) -> set[tuple[str, str | None]]:
    """What can be switched off: each module with None, and with each of its capabilities."""
    return {(action.module, name) for action in machine.actions for name in (None, action.capability)}


def reachable(starts: Iterable[_Node], ways: Iterable[tuple[_Node, _Node]]) -> set[_Node]:
    """The starts, and all that these ways lead to from them."""
    onward = defaultdict(set)
    for origin, target in ways:
        onward[origin].add(target)
    reached = set(starts)
    todo = list(reached)
    while todo:
        fresh = onward[todo.pop()] - reached
        reached |= fresh
        todo += fresh
    return reached
