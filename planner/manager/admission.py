"""Whether the machine could ever make what is asked. This needs no manager, so a request is answered at once."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable
from functools import cached_property, lru_cache

from planner.errors import ImpossibleError, InputError, UnknownNameError, suggest
from planner.manager.constraints.routing import Routing
from planner.manager.policy import Policy
from planner.model import Job, JobOptions, Machine, Request
from planner.model.work import describe_request, says_set_end, with_set_end
from planner.search import Beam, Follows, Limits, Plant, Task, parse_objective

_NOTHING: frozenset[int] = frozenset()


class Admission:
    def __init__(self, machine: Machine, policy: Policy) -> None:
        self._machine = machine
        self._limits = Limits(policy.node_budget)
        self._objection = lru_cache(maxsize=4096)(self._find_objection)

    @cached_property
    def _routing(self) -> Routing:
        return Routing(Plant(self._machine), Policy())

    def prepare(self) -> None:
        """Do now the work that the first request would otherwise wait for."""
        self._routing  # noqa: B018  (reading it builds it)

    def drift(self, a: str, b: str, value: float) -> None:
        """A limit is impossible only if neither the machine file's distance nor a later one has met it."""
        if value < self._routing.colour.distance(a, b):
            self._routing.drift(a, b, value)
            self._objection.cache_clear()

    def check_job(self, options: JobOptions) -> None:
        machine = self._machine
        if options.tray is not None and options.tray not in machine.trays:
            raise UnknownNameError(f"unknown tray {options.tray}; {suggest(options.tray, machine.trays)}")
        for engine in options.engines or ():
            if engine not in machine.engines:
                raise UnknownNameError(f"unknown engine {engine}; {suggest(engine, machine.engines)}")
        if options.max_delta_e is not None and not 0 <= options.max_delta_e < math.inf:
            raise InputError("max_delta_e must be a number of 0 or more")
        if options.copies < 1:
            raise InputError("copies must be 1 or more")
        if options.objective is not None:
            parse_objective(options.objective)

    def check_sheet(
        self,
        options: JobOptions,
        request: Request,
        previous: Request | None,
        earlier: Collection[Request] = (),
        tray: str | None = None,
    ) -> None:
        """`earlier` has each kind of sheet that the job has so far, and `tray` is where some of them lie already."""
        options = options.for_routes()
        if objection := self._objection(options, request, None if options.max_delta_e is None else previous):
            raise ImpossibleError(objection)
        if earlier and request not in earlier:
            own = self._routing.trays(options, [request])
            shared = [tray] if tray else self._routing.trays(options, earlier)
            if set(own).isdisjoint(shared):
                raise ImpossibleError(
                    f"{describe_request(request)} can reach {' or '.join(own)}, but the job's other sheets "
                    f"{'lie on' if tray else 'only'} {' or '.join(shared)}; a job needs one tray, so split it"
                )
        if previous is not None and self._leaves_set_open(previous, request):
            raise ImpossibleError(
                f"{describe_request(request)} goes round the finisher in which the sheet before it lies loose; "
                f"give it the same finishing, or end the set on the sheet before with {self._machine.set_end}=yes"
            )

    def _leaves_set_open(self, previous: Request, request: Request) -> bool:
        if self._machine.set_end is None or says_set_end(self._machine, previous):
            return False
        return self._routing.may_gather(previous) and not self._routing.may_gather(request)

    def trays(self, options: JobOptions, kinds: Iterable[Request]) -> tuple[str, ...]:
        """The trays that a job with these kinds of sheet may get."""
        return self._routing.trays(options, kinds)

    def check_end(
        self, options: JobOptions, last: Request, earlier: Collection[Request], tray: str | None = None
    ) -> None:
        """Whether the job's last sheet can be made as the end of a set."""
        if self._machine.set_end is not None:
            self.check_sheet(options, with_set_end(self._machine, last), None, earlier, tray)

    def check_whole(self, job: Job) -> None:
        """All the checks, for a job that is known whole. The error names the first sheet that cannot be made."""
        self.check_job(job.options)
        earlier: set[Request] = set()
        seen: set[tuple[Request, Request | None]] = set()
        previous = None
        seq = 0
        try:
            for seq, request in enumerate(job.sheets, 1):  # noqa: B007  (the error below names it)
                if (request, previous) not in seen:
                    self.check_sheet(job.options, request, previous, earlier)
                    seen.add((request, previous))
                    earlier.add(request)
                previous = request
            if previous is not None:
                self.check_end(job.options, previous, earlier)
        except ImpossibleError as error:
            raise ImpossibleError(f"job {job.name}, sheet {seq}: {error}") from None

    def _find_objection(self, options: JobOptions, request: Request, previous: Request | None) -> str | None:
        routing = self._routing
        sheet = describe_request(request)
        trays = routing.trays(options, ())
        try:
            routes = routing.routes(request)
        except ImpossibleError as error:
            return str(error)
        if not routes.goals:
            return f"no route through {self._machine.name} makes {sheet}"
        if not routing.reaches(request, _NOTHING, trays):
            if options.tray is None:
                return f"{sheet} can reach only {', '.join(routes.goals)}, which a job must ask for with tray="
            return f"no route takes {sheet} to tray {options.tray}; it can reach {', '.join(routes.goals)}"
        banned = routing.banned(options, request, trays, _NOTHING, None, ())
        if not routing.reaches(request, banned, trays):
            return f"engines={','.join(options.engines or ())} cannot make {sheet}"
        if previous is not None:
            before = routing.banned(options, previous, trays, _NOTHING, None, (request,))
            if not routing.reaches(previous, before, trays):
                return (
                    f"no two engines within max_delta_e={options.max_delta_e:g} can print the back of the sheet before"
                    f" and the front of {sheet}"
                )
        terms = routing.terms((parse_objective("time"), ()), banned)
        table = routing.tables.exact(routes, terms)
        task = Task(routes, dict.fromkeys(trays, Follows(None)), 0, lambda _: (terms, table), lambda _: table)
        if Beam(routing.plant).extend(task, self._limits).tray is None:
            return f"every route for {sheet} breaks a rule of a resource, even in an empty machine"
        return None
