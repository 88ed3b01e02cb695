"""Legal sheets for a machine, other ways for them, and times at which they fit among the others."""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from functools import lru_cache
from itertools import accumulate, chain, count, product
from typing import NamedTuple

from msgspec.structs import replace

from planner.errors import ImpossibleError
from planner.manager import Policy, plan_jobs
from planner.model import Itinerary, Job, JobOptions, Machine, Request, goal_values, make_request, start_values
from planner.model.stocks import stocks_for
from planner.model.work import with_set_end
from planner.validate import Allocation, Routes, ViolationError, allocations, check_resource

_POLICY = Policy(effort=0, cycles=False)
_MOST_TRAYS = 4
_MOST_STATES = 20_000
_MOST_SHIFTS = 3_000
_SHIFTS_A_TRIP = 100
_MOST_STRETCH = 1_000_000


class Pattern(NamedTuple):
    """One sheet in the empty machine, as a set of its own. It starts at 0."""

    request: Request
    itinerary: Itinerary


class Limits(NamedTuple):
    """What the machine cannot do just now."""

    banned: frozenset[int] = frozenset()
    loaded: frozenset[tuple[str, str]] = frozenset()
    """The feeders that hold one stock, each with that stock."""


def shifted(itinerary: Itinerary, start: int) -> Itinerary:
    return Itinerary(itinerary.actions, tuple(time - itinerary.start + start for time in itinerary.times))


def fork(old: Itinerary, new: Itinerary) -> int:
    """The first step in which two ways of one sheet differ."""
    steps = (zip(way.actions, way.times[1:], strict=True) for way in (old, new))
    return next(step for step, (one, other) in enumerate(zip(*steps, strict=False)) if one != other)


class Paper:
    def __init__(self, machine: Machine) -> None:
        self._machine = machine
        self._routes = Routes(machine)
        self._leaving = defaultdict(list)
        for index, action in enumerate(machine.actions):
            self._leaving[action.origin].append(index)
        self._landing_gap = 2 * machine.greatest_tolerance + 1
        self.changeover = max((resource.longest_changeover for resource in machine.resources.values()), default=0)
        offsets = [abs(end[1]) for action in machine.actions for use in action.uses for end in (use.begin, use.end)]
        self._reach = self.changeover + 2 * max(offsets, default=0) + self._landing_gap
        self.patterns = lru_cache(maxsize=32)(self._patterns)
        self.two_sided = lru_cache(maxsize=32)(self._two_sided)
        self.detours = lru_cache(maxsize=32)(self._detours)
        self._allocations = lru_cache(maxsize=256)(self._allocate)

    def tray(self, itinerary: Itinerary) -> str:
        return self._machine.actions[itinerary.actions[-1]].target

    def feeder(self, itinerary: Itinerary) -> str:
        return self._machine.actions[itinerary.actions[0]].module

    def setup_notice(self, new: Itinerary, cut: int = 0, old: Itinerary | None = None) -> int:
        """How long before step `cut` the line must arrive, for the set-up of the steps that `old` lacks."""
        known = set(zip(old.actions, old.times, strict=False)) if old else set()
        steps = (step for step in zip(new.actions[cut:], new.times[cut:], strict=False) if step not in known)
        return max([0, *(self._machine.actions[index].setup - (time - new.times[cut]) for index, time in steps)])

    def fits(self, way: Itinerary, others: Sequence[Sequence[Itinerary]]) -> bool:
        """Each of the `others` is a sheet, with all the ways that it may yet take."""
        near = [
            ways
            for ways in others
            if any(other.start - self._reach < way.end and way.start < other.end + self._reach for other in ways)
        ]
        if any(abs(other.end - way.end) < self._landing_gap for other in chain.from_iterable(near)):
            return False
        return all(self._agree([way, *chosen]) for chosen in product(*near))

    def first_fit(self, ways: Sequence[Itinerary], floor: int, others: Sequence[Sequence[Itinerary]]) -> int | None:
        """A start from `floor` on, at which a sheet may take any of these ways."""
        shift = max(1, (ways[0].end - ways[0].start) // _SHIFTS_A_TRIP)
        starts = range(floor, floor + _MOST_SHIFTS * shift, shift)
        return next((start for start in starts if all(self.fits(shifted(way, start), others) for way in ways)), None)

    def through(self, actions: Collection[int], limits: Limits) -> Pattern | None:
        """A sheet that takes one of these actions."""
        for request in self._requests():
            banned = self._banned(request, limits)
            values = start_values(self._machine, request)
            found = self._quickest(request, self._machine.source, values, banned, actions)
            if found and self._is_legal(request, way := self._timed(Itinerary((), (0,)), 0, found)):
                return Pattern(request, way)
        return None

    def _patterns(self, limits: Limits) -> list[Pattern]:
        """One kind of sheet, on its way to each of a few trays. The quickest is first."""
        machine = self._machine
        for spared in dict.fromkeys((machine.gathering, frozenset())):
            for request in self._requests():
                banned = self._banned(request, limits) | spared
                ways = [way for tray in machine.trays if (way := self._plan(request, tray, banned))]
                if ways:
                    return [Pattern(request, way) for way in sorted(ways, key=lambda way: way.end)[:_MOST_TRAYS]]
        return []

    def _two_sided(self, limits: Limits) -> Pattern | None:
        """The pattern with the most steps, but with a print on its back too."""
        machine = self._machine
        if not machine.faces or not (patterns := self.patterns(limits)):
            return None
        plain, longest = max(patterns, key=lambda pattern: len(pattern.itinerary.actions))
        back = machine.faces[-1]
        for value in machine.attributes[back].values:
            if value != machine.attributes[back].start:
                request = make_request(machine, dict(plain) | {back: value})
                banned = self._banned(request, limits) | machine.gathering.difference(longest.actions)
                if way := self._plan(request, self.tray(longest), banned):
                    return Pattern(request, way)
        return None

    def _requests(self) -> Iterator[Request]:
        """The kinds of sheet to try. One with a printed front comes first, since an engine may need set-up."""
        machine = self._machine
        front = machine.faces[0] if machine.faces else None
        choices = [{name: value} for name, attribute in machine.attributes.items() for value in attribute.values]
        prints = [choice for choice in choices if front in choice and choice[front] != machine.attributes[front].start]
        papers = [stock.sheet for stock in machine.stocks.values()] or [{}]
        named = (paper | look | extra for extra in [{}, *choices] for paper in papers for look in [*prints, {}])
        return iter(dict.fromkeys(with_set_end(machine, make_request(machine, values)) for values in named))

    def _banned(self, request: Request, limits: Limits) -> frozenset[int]:
        stocks = stocks_for(self._machine, request)
        feeds = self._machine.feeds
        return limits.banned.union(*(feeds.get(feeder, ()) for feeder, stock in limits.loaded if stock not in stocks))

    def _plan(self, request: Request, tray: str, banned: frozenset[int]) -> Itinerary | None:
        machine = self._machine
        if not self._quickest(request, machine.source, start_values(machine, request), banned, trays=[tray]):
            return None
        allowed = [index for index in range(len(machine.actions)) if index not in banned]
        rest = replace(machine, actions=tuple(machine.actions[index] for index in allowed))
        try:
            (plan,) = plan_jobs(rest, [Job("certify", JobOptions(tray=tray), [request])], _POLICY)
        except ImpossibleError:
            return None
        way = shifted(Itinerary(tuple(allowed[index] for index in plan.itinerary.actions), plan.itinerary.times), 0)
        return way if self._is_legal(request, way) else None

    def _detours(self, pattern: Pattern, limits: Limits) -> list[Itinerary]:
        """The ways that leave the pattern after its first step, by another action or by a slower step."""
        machine = self._machine
        request, old = pattern
        banned = limits.banned | machine.gathering.difference(old.actions)
        values = start_values(machine, request)
        found = []
        for cut, taken in enumerate(old.actions):
            action = machine.actions[taken]
            for index, after in self._onward(action.origin, values, banned) if cut else ():
                if index != taken:
                    tail = self._quickest(request, machine.actions[index].target, after, banned)
                    found += [] if tail is None else [self._timed(old, cut, (index, *tail))]
            if cut and (slack := min(action.duration[1] - (old.times[cut + 1] - old.times[cut]), _MOST_STRETCH)):
                later = (time + slack for time in old.times[cut + 1 :])
                found.append(Itinerary(old.actions, (*old.times[: cut + 1], *later)))
            values = values | action.sets
        return [way for way in found if self._is_legal(request, way)]

    def _onward(self, place: str, values: dict[str, str], banned: frozenset[int]) -> list[tuple[int, dict[str, str]]]:
        actions = ((index, self._machine.actions[index]) for index in self._leaving[place] if index not in banned)
        return [
            (index, values | action.sets)
            for index, action in actions
            if all(values[name] in allowed for name, allowed in action.when.items())
        ]

    def _quickest(
        self,
        request: Request,
        place: str,
        values: dict[str, str],
        banned: frozenset[int],
        through: Collection[int] = (),
        trays: Collection[str] | None = None,
    ) -> tuple[int, ...] | None:
        """The actions from a place to a tray, in the empty machine. With `through`, one of them is of those."""
        machine = self._machine
        goal = goal_values(machine, request).items()
        ends = machine.all_trays if trays is None else trays
        order = count()
        todo: list[tuple[int, int, str, dict[str, str], bool, tuple[int, ...]]]
        todo = [(0, next(order), place, values, not through, ())]
        seen: set[tuple[object, ...]] = set()
        while todo and len(seen) < _MOST_STATES:
            time, _, place, values, passed, way = heapq.heappop(todo)
            if passed and place in ends and (place in machine.purge or goal <= values.items()):
                return way
            if (state := (place, *values.values(), passed)) not in seen:
                seen.add(state)
                for index, after in self._onward(place, values, banned):
                    action = machine.actions[index]
                    arrival = (action.target, after, passed or index in through, (*way, index))
                    heapq.heappush(todo, (time + action.duration[0], next(order), *arrival))
        return None

    def _timed(self, old: Itinerary, cut: int, tail: Sequence[int]) -> Itinerary:
        times = accumulate((self._machine.actions[index].duration[0] for index in tail), initial=old.times[cut])
        return Itinerary((*old.actions[:cut], *tail), (*old.times[:cut], *times))

    def _is_legal(self, request: Request, way: Itinerary) -> bool:
        """If it starts at the right moment, as far as resources with down times go."""
        try:
            self._routes.check("a sheet", request, way)
        except ViolationError:
            return False
        return self._agree([way], downtimes=False)

    def _allocate(self, way: Itinerary) -> dict[str, list[Allocation]]:
        taken = defaultdict(list)
        for allocation in allocations(self._machine, f"the sheet that lands at {way.end}", way):
            taken[allocation.resource].append(allocation)
        return taken

    def _agree(self, ways: Sequence[Itinerary], downtimes: bool = True) -> bool:
        """Whether the first sheet breaks no rule of a resource, beside the others."""
        tables = [self._allocations(way) for way in ways]
        try:
            for name in tables[0]:
                resource = self._machine.resources[name]
                held = [allocation for table in tables for allocation in table.get(name, ())]
                check_resource(resource if downtimes else replace(resource, down=()), held)
        except ViolationError:
            return False
        return True
