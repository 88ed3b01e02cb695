"""From a request, its job's options and the state of the machine, to what the search may do and what that costs."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from functools import lru_cache

from planner.errors import UnknownNameError
from planner.manager.constraints.colour import Colour, Engines
from planner.manager.constraints.finishers import Finishers
from planner.manager.constraints.modules import Modules
from planner.manager.policy import Policy
from planner.model import JobOptions, Request, goal_values, make_request, start_values
from planner.search import (
    NEVER,
    Objective,
    Plant,
    Routes,
    Table,
    Tables,
    Terms,
    price_actions,
    routes_to_purge,
    routes_to_trays,
)

Pricing = tuple[Objective, tuple[tuple[str, int], ...]]
"""An objective, and the price of wear on each engine."""

_NOTHING: frozenset[int] = frozenset()
_TIME: Pricing = (Objective(("time",)), ())


class Routing:
    """Everything here is cached, in caches of bounded size."""

    def __init__(self, plant: Plant, policy: Policy) -> None:
        self.plant = plant
        self.modules = Modules(plant.machine)
        self.colour = Colour(plant)
        self.finishers = Finishers(plant.machine)
        self.tables = Tables(plant, policy.heuristic, policy.table_cache)
        self.routes = lru_cache(maxsize=4096)(self._routes)
        self.purge_routes = lru_cache(maxsize=1)(lambda: routes_to_purge(plant))
        self.shortest = lru_cache(maxsize=4096)(self._shortest)
        self.quickest = lru_cache(maxsize=4096)(self._quickest)
        self.may_gather = lru_cache(maxsize=4096)(self._may_gather)
        self.spare_finishers = lru_cache(maxsize=4096)(self._spare_finishers)
        self._routes_by_bits = lru_cache(maxsize=256)(lambda blank, goal: routes_to_trays(plant, blank, goal))
        self._prices = lru_cache(maxsize=64)(lambda pricing: price_actions(plant, pricing[0], dict(pricing[1])))
        self._terms = lru_cache(maxsize=256)(self._make_terms)
        self._backs = lru_cache(maxsize=4096)(self._backs_before)

    def drift(self, a: str, b: str, value: float) -> bool:
        self._backs.cache_clear()
        return self.colour.drift(a, b, value)

    def terms(self, pricing: Pricing, banned: frozenset[int]) -> Terms:
        return self._terms(pricing, banned, self.modules.version)

    def allowing(self, banned: frozenset[int]) -> Terms:
        """Terms that allow all other actions, and count only time."""
        return self.terms(_TIME, banned)

    def guide(self, routes: Routes, pricing: Pricing, banned: frozenset[int]) -> tuple[Terms, Table]:
        terms = self.terms(pricing, banned)
        return terms, self.tables.guide(routes, terms, pricing, banned)

    def banned(
        self,
        options: JobOptions,
        request: Request,
        trays: Collection[str],
        off: frozenset[int],
        back_before: str | None,
        following: Sequence[Request] | None,
    ) -> frozenset[int]:
        """The actions that a sheet may not take.

        `back_before` printed the back of the sheet before. `following` are the next sheets; None if more may come
        and none is known.
        """
        colour = self.colour
        if self.finishers.actions:
            off |= self.spare_finishers(request)
        if options.max_delta_e is None:
            return off if options.engines is None else off | colour.banned(options.engines, None, None)
        choices: list[Engines]
        if following is None:
            choices = [colour.versatile(options), None]
        else:
            # If what is off blocks the next sheet anyway, leave it a way for when that returns.
            choices = [self._backs(options, tuple(following), now_off) for now_off in dict.fromkeys((off, _NOTHING))]
        for backs in choices:
            banned = off | colour.banned(options.engines, colour.near(back_before, options), backs)
            if self.reaches(request, banned, trays):
                break
        return banned

    def reaches(self, request: Request, banned: frozenset[int], trays: Collection[str]) -> bool:
        return any(tray in trays for tray in self.shortest(self.routes(request), banned))

    def trays(self, options: JobOptions, kinds: Iterable[Request]) -> tuple[str, ...]:
        """The trays that a job may get, and that all these kinds of sheet can reach with every module on."""
        banned = self.colour.banned(options.engines, None, None)
        trays = self.plant.machine.trays_for(options.tray)
        for kind in kinds:
            reached = self.shortest(self.routes(kind), banned)
            trays = [tray for tray in trays if tray in reached]
        return tuple(trays)

    def durations(self, routes: Routes, banned: frozenset[int], goals: list[int] | None = None) -> Sequence[int]:
        """For each state, the least time from the source to it or, if they are given, from it to `goals`."""
        return self.tables.exact(routes, self.allowing(banned), goals).time

    def _shortest(self, routes: Routes, banned: frozenset[int]) -> dict[str, int]:
        """The trays that can be reached, with the duration of the quickest route."""
        times = self.durations(routes, banned)
        return {tray: times[state] for tray, state in routes.goals.items() if times[state] < NEVER}

    def _quickest(self, request: Request, trays: tuple[str, ...], banned: frozenset[int]) -> tuple[int, ...]:
        """The actions of a quickest route through the empty machine, or none if there is no route."""
        return self.routes(request).lightest(trays, self.plant.durations, self.allowing(banned))

    def _spare_finishers(self, request: Request) -> frozenset[int]:
        """Where two finishers could gather a sheet for one tray, only the first does, so a set stays together."""
        choices = (
            next((others for others in self.finishers.choices(tray) if self.reaches(request, others, [tray])), _NOTHING)
            for tray in self.finishers.before
        )
        return _NOTHING.union(*choices)

    def _may_gather(self, request: Request) -> bool:
        return self.finishers.gathers(edge.step.action for edge in self.routes(request).graph.edges)

    def _routes(self, request: Request) -> Routes:
        machine = self.plant.machine
        try:
            make_request(machine, dict(request))
        except UnknownNameError:  # it was made for an earlier machine, and gets a goal that no sheet meets
            return self._routes_by_bits(self.plant.anything, 0)
        blank, goal = (
            self.plant.mask({name: [value] for name, value in values.items()})
            for values in (start_values(machine, request), goal_values(machine, request))
        )
        return self._routes_by_bits(blank, goal)

    def _make_terms(self, pricing: Pricing, banned: frozenset[int], _version: int) -> Terms:
        terms = Terms(len(self.plant.steps))
        terms.time_weight, terms.major, terms.minor = self._prices(pricing)
        for action, time in self.modules.first_start.items():
            terms.first_start[action] = time
        for action, time in self.modules.last_start.items():
            terms.last_start[action] = time
        for action in banned:
            terms.last_start[action] = -NEVER
        return terms

    def _backs_before(self, options: JobOptions, following: tuple[Request, ...], off: frozenset[int]) -> Engines:
        """The engines for a back after which the `following` sheets can all be printed."""
        if not following:
            return None
        colour = self.colour
        backs = self._backs(options, following[1:], off)
        trays = self.trays(options, ())
        return frozenset(
            engine
            for engine in colour.engines
            if self.reaches(
                following[0], off | colour.banned(options.engines, colour.near(engine, options), backs), trays
            )
        )
