"""What the feed leaves out: later pages of the queue and the history, the jobs that match a text, and the forecast."""

from __future__ import annotations

import asyncio
from collections.abc import Callable, Iterable
from itertools import count
from typing import TypeVar

from msgspec.structs import asdict

from daemon.core import Core
from daemon.recording.job_sampler import HEAD, job_entry
from protocol import messages as m

_Job = TypeVar("_Job")

_SLICE = 50
"""Jobs that are read before the event loop gets a turn, which takes a few milliseconds."""
_LABEL_SLICE = 500
"""The same for open jobs of which only the labels are read."""
_STATES = ("pending", "printing", "blocked", "held", "completed", "canceled")
_JOBS, _CHORES = 500, 50
"""The soonest of each. More would not be legible on the timeline."""


async def find_jobs(core: Core, finished: bool, text: str, skip: int) -> dict[str, object]:
    """One page, and whether another follows. The text is a state, or else a part of a name, title or user."""
    read = core.history if finished else core.queue
    wanted = text.casefold()
    if not wanted:
        return _page(read(HEAD + 1, skip))
    if not finished and wanted not in _STATES:
        labels = await _matching(core.labels, _LABEL_SLICE, lambda labels: _mention(labels, wanted), skip)
        return _page([state for name, _, _ in labels if (state := core.job(name))])
    return _page(await _matching(read, _SLICE, lambda state: _matches(state, wanted), skip))


async def _matching(
    read: Callable[[int, int], list[_Job]], size: int, matches: Callable[[_Job], bool], skip: int
) -> list[_Job]:
    """Those of one page, and one more."""
    found: list[_Job] = []
    for first in count(0, size):
        jobs = read(size, first)
        found += filter(matches, jobs)
        await asyncio.sleep(0)
        if len(jobs) < size or len(found) > skip + HEAD:
            break
    return found[skip : skip + HEAD + 1]


def _page(states: list[m.JobState]) -> dict[str, object]:
    return {"jobs": [job_entry(state, 0, 0) for state in states[:HEAD]], "more": len(states) > HEAD}


def _matches(state: m.JobState, wanted: str) -> bool:
    if wanted in _STATES:
        return state.held if wanted == "held" else state.state == wanted
    return _mention((state.job, state.title, state.user), wanted)


def _mention(labels: Iterable[str | None], wanted: str) -> bool:
    return any(wanted in label.casefold() for label in labels if label)


def forecast_view(core: Core) -> dict[str, object]:
    """The page asks for it once a second."""
    forecasts = core.forecasts
    jobs = []
    for job in forecasts.soonest(_JOBS):
        starts_in, ends_in = forecasts.times(job.row.name)
        jobs.append({"job": job.row.name, "title": job.row.header.title, "starts_in": starts_in, "ends_in": ends_in})
    chores = [asdict(chore) for chore in forecasts.chores(_CHORES)]
    return {"rate": core.clock.rate, "ends_in": forecasts.state.ends_in, "jobs": jobs, "chores": chores}
