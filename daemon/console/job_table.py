"""A page of the queue or of the finished jobs, filtered and sorted, and what the table shows of each job.

Only the jobs of the page get a state, which is costly. A filter or a sort looks at all jobs, a slice at a time, with a
turn for the event loop between two slices.
"""

from __future__ import annotations

import asyncio
import math
from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import count
from operator import itemgetter
from typing import Annotated, Any, Literal, NamedTuple

import msgspec
from msgspec import Meta, Struct

from daemon.core import Core
from daemon.core.open_jobs import KnownJob
from daemon.recording.job_sampler import HEAD, job_entry
from planner.errors import UnknownNameError
from planner.model import Machine, Request, goal_values, make_request
from planner.model.stocks import stocks_for

_SLICE = 200
"""Open jobs that are looked at before the event loop gets a turn, which takes a millisecond or two."""
_DISK_SLICE = 50
"""The same for finished jobs, which come from the journal."""
_STATE_SLICE = 20
"""The same for the jobs that get a state."""
_STATES = ("blocked", "printing", "pending", "held", "completed", "canceled")
"""In the order in which they sort."""
_SELF_EVIDENT = ("paper", "tray_full", "finisher", "module")
"""The causes that the page shows by themselves, and not once for each job that they block."""


class Query(Struct, frozen=True):
    finished: str = "no"
    find: str = ""
    """A state, or else a part of a name, title, user or account."""
    state: Literal["", "blocked", "printing", "pending", "held", "completed", "canceled", "decision"] = ""
    """`decision` finds the jobs that wait for a person to look at them."""
    stock: str = ""
    sort: Literal["", "title", "user", "state", "stock", "sides", "finishing", "sheets", "end"] = ""
    descending: Literal["yes", "no"] = "no"
    skip: Annotated[int, Meta(ge=0, lt=10**18)] = 0
    limit: Annotated[int, Meta(ge=1, le=200)] = HEAD


class Makeup(NamedTuple):
    """What a job's sheets ask for."""

    stocks: tuple[str, ...]
    """The most used first."""
    sides: Literal["", "one", "two"]
    """It is `two` if any sheet is printed on both faces."""
    finishings: tuple[str, ...]


class JobTable:
    def __init__(self, core: Core) -> None:
        self._core = core
        self._machine = core.machine
        self._makeups = lru_cache(maxsize=4096)(self._find_makeup)
        self._sheets = lru_cache(maxsize=4096)(lambda request: _sheet_makeup(self._machine, request))

    async def page(self, query: Query) -> dict[str, object]:
        """`total` is None where it would take a walk through the journal to know."""
        finished = query.finished == "yes"
        end = query.skip + query.limit
        if (tests := list(self._tests(query))) or query.sort:
            found, total = await self._search(query, tests)
            jobs = found[query.skip :]
        else:
            jobs = (self._core.known_history if finished else self._core.known_jobs)(query.limit + 1, query.skip)
            total = None if finished else sum(self._core.job_counts.values())
        rows: list[dict[str, object]] = []
        for first in range(0, min(len(jobs), query.limit), _STATE_SLICE):
            await asyncio.sleep(0)
            rows += filter(None, map(self.row, jobs[first : min(first + _STATE_SLICE, query.limit)]))
        return {"jobs": rows, "more": query.skip + len(jobs) > end, "total": total}

    def row(self, job: KnownJob) -> dict[str, object] | None:
        """A recording's `job` entry, with the job's makeup and its times in the forecast. None if it has expired."""
        if (state := self._core.job(job.row.name)) is None:
            return None
        entry: dict[str, object] = msgspec.to_builtins(job_entry(state, 0, 0))
        times = {"starts_in": state.starts_in, "ends_in": state.ends_in}
        return entry | self.makeup(job)._asdict() | times | {"proof_tray": self._proof_tray(job)}

    def makeup(self, job: KnownJob) -> Makeup:
        if self._machine is not self._core.machine:
            self._machine = self._core.machine
            self._makeups.cache_clear()
            self._sheets.cache_clear()
        return self._makeups(job.row.kinds)

    def _find_makeup(self, kinds: tuple[tuple[Request, int], ...]) -> Makeup:
        sheets = [self._sheets(request) for request, _ in sorted(kinds, key=itemgetter(1), reverse=True)]
        return Makeup(
            tuple(dict.fromkeys(stock for sheet in sheets for stock in sheet.stocks)),
            max((sheet.sides for sheet in sheets), default=""),
            tuple(dict.fromkeys(name for sheet in sheets for name in sheet.finishings)),
        )

    async def _search(self, query: Query, tests: list[Callable[[KnownJob], bool]]) -> tuple[list[KnownJob], int | None]:
        """The jobs up to the end of the page and one more, and how many match in all."""
        kept = query.skip + query.limit + 1
        key = self._key(query)
        best: list[tuple[Any, KnownJob]] = []
        total = 0
        for jobs in self._slices(query.finished == "yes"):
            for test in tests:
                jobs = list(filter(test, jobs))
            total += len(jobs)
            best += ((key(job), job) for job in jobs)
            if query.sort:
                best.sort(key=itemgetter(0), reverse=query.descending == "yes")
            del best[kept:]
            if query.finished == "yes" and not query.sort and total >= kept:
                return [job for _, job in best], None
            await asyncio.sleep(0)
        return [job for _, job in best], total

    def _slices(self, finished: bool) -> Iterator[list[KnownJob]]:
        if not finished:
            # All at once, since the running order may change between two turns.
            jobs = self._core.known_jobs(sum(self._core.job_counts.values()) + _SLICE)
            yield from (jobs[first : first + _SLICE] for first in range(0, len(jobs), _SLICE))
            return
        seen: set[str] = set()
        for first in count(0, _DISK_SLICE):
            if not (jobs := self._core.known_history(_DISK_SLICE, first)):
                return
            # Each job that finishes meanwhile pushes an older one into the next slice.
            yield [job for job in jobs if job.row.name not in seen]
            seen.update(job.row.name for job in jobs)

    def _tests(self, query: Query) -> Iterator[Callable[[KnownJob], bool]]:
        text = query.find.casefold()
        if query.state == "decision":
            yield self._needs_decision
        elif query.state:
            yield lambda job: self._state(job) == query.state
        if query.stock:
            yield lambda job: query.stock in self.makeup(job).stocks
        if text in _STATES:
            yield lambda job: self._state(job) == text
        elif text:
            yield lambda job: any(text in label.casefold() for label in _labels(job) if label)

    def _state(self, job: KnownJob) -> str:
        """As the counts have it: a held job that has yet to finish its set is still printing."""
        state: str = job.state
        if job.progress.tray and not job.row.ended and (full := self._core.job(job.row.name)):
            # It may count as blocked for keeping its tray, which only its full state tells.
            state = full.state
        return "held" if state == "pending" and job.held else state

    def _proof_tray(self, job: KnownJob) -> str | None:
        """Where the proof lies that the job waits for, once it is printed."""
        proof = self._core.known(job.row.proof_job) if job.row.proof_job and job.row.option("proof") else None
        return proof.progress.tray if proof and proof.state == "completed" else None

    def _needs_decision(self, job: KnownJob) -> bool:
        if job.held:
            return bool(job.review or self._proof_tray(job))
        return self._state(job) == "blocked" and job.progress.cause not in _SELF_EVIDENT

    def _key(self, query: Query) -> Callable[[KnownJob], Any]:
        # Finished jobs come newest first, which saves looking up their dates.
        ages = count(0, -1)
        keys: dict[str, Callable[[KnownJob], Any]] = {
            "": lambda job: 0,
            "title": lambda job: (job.row.option("title") or job.row.name).casefold(),
            "user": lambda job: (job.row.option("user") or "").casefold(),
            "state": lambda job: _STATES.index(self._state(job)),
            "stock": lambda job: self.makeup(job).stocks,
            "sides": lambda job: self.makeup(job).sides,
            "finishing": lambda job: self.makeup(job).finishings,
            "sheets": lambda job: job.row.total,
            "end": (lambda job: next(ages)) if query.finished == "yes" else self._end,
        }
        return keys[query.sort]

    def _end(self, job: KnownJob) -> float:
        end = self._core.forecasts.times(job.row.name)[1]
        return math.inf if end is None else end


def _labels(job: KnownJob) -> tuple[str | None, ...]:
    row = job.row
    return row.name, row.option("title"), row.option("user"), row.option("account")


def _sheet_makeup(machine: Machine, request: Request) -> Makeup:
    try:
        make_request(machine, dict(request))
    except UnknownNameError:  # it was made for an earlier machine
        return Makeup((), "", ())
    values = goal_values(machine, request)
    printed = [values.get(face) not in (None, machine.attributes[face].start) for face in machine.faces or ()]
    # Several keywords may ask for the same values. The longest says most, as `staple-top-left` does.
    named = sorted((name for name, asked in machine.finishings.items() if asked.items() <= values.items()), key=len)
    finishings = {tuple(sorted(machine.finishings[name].items())): name for name in named}
    sides: Literal["", "one", "two"] = "" if not printed else "two" if all(printed) else "one"
    return Makeup(stocks_for(machine, request)[:1], sides, tuple(finishings.values()))
