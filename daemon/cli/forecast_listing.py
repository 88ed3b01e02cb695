"""What `sheetpath forecast` prints."""

from __future__ import annotations

import json
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

from msgspec import structs

from daemon.cli.listings import aligned, is_stopped, what_to_do
from daemon.text.counts import count_of
from daemon.text.job_wording import why_machine_stands
from planner.manager.wording import time_span
from protocol import messages as m

_DAY = 86_400_000_000

_Clock = Callable[[int], str]


class ForecastListing(NamedTuple):
    state: m.ForecastState
    chores: Sequence[m.ListedChore]
    queues: m.QueueState
    jobs: Sequence[m.JobState]
    feeders: Sequence[m.ListedFeeder]
    trays: Sequence[m.ListedTray]

    def json(self) -> str:
        def pick(rows: Sequence[m.Message], *keys: str) -> list[dict[str, object]]:
            return [{key: getattr(row, key) for key in keys} for row in rows]

        lists = {
            "chores": list(map(structs.asdict, self.chores)),
            "jobs": pick(self.jobs, "job", "starts_in", "ends_in", "ended", "reason"),
            "feeders": pick(self.feeders, "feeder", "empty_in"),
            "trays": pick(self.trays, "tray", "full_in"),
        }
        return json.dumps(structs.asdict(self.state) | lists, indent=2)

    def text(self, now: datetime) -> str:
        def clock(micros: int) -> str:
            if not micros:
                return "now"
            of_day = f" ({now + timedelta(microseconds=micros):%H:%M})" if micros < _DAY else ""
            return f"in {time_span(micros)}{of_day}"

        levels = [(feeder.empty_in, feeder.feeder, "empty") for feeder in self.feeders]
        levels += [(tray.full_in, tray.tray, "full") for tray in self.trays]
        coming = sorted((time, name, word) for time, name, word in levels if time is not None)
        jobs = sorted(self.jobs, key=lambda job: (job.starts_in is None, job.starts_in or 0))
        sections: dict[str, Sequence[Sequence[str]]] = {
            "To do": [(clock(chore.due_in), _chore(chore, clock)) for chore in self.chores],
            "Levels": [(clock(time), f"{name} is {word}") for time, name, word in coming],
            "Jobs": [("JOB", "STARTS", "ENDS", ""), *(_job(job, clock) for job in jobs)] if jobs else [],
        }
        lines = self._headlines(clock)
        for title, rows in sections.items():
            if rows:
                lines += ["", f"{title}:", *(f"  {line}" for line in aligned(rows))]
        return "\n".join(lines)

    def _headlines(self, clock: _Clock) -> list[str]:
        lines = []
        provisos = []
        if is_stopped(self.queues):
            why = why_machine_stands(self.queues)
            lines.append(f"{why[0].upper()}{why[1:]}.")
            provisos.append("the machine goes on now")
        if self.chores:
            provisos.append("all below is done in time")
        if not self.jobs:
            lines.append("No job is open.")
        elif self.state.ends_in is not None:
            which = "The last job" if all(job.ends_in is not None for job in self.jobs) else "The last job that can run"
            proviso = f", if {' and '.join(provisos)}" if provisos else ""
            lines.append(f"{which} ends {clock(self.state.ends_in)}{proviso}.")
        elif not self.state.stale:
            lines.append("No job can run to its end.")
        if self.state.stale:
            lines.append("The forecast does not yet know of the latest changes.")
        return lines


def _chore(chore: m.ListedChore, clock: _Clock) -> str:
    words = what_to_do(chore)
    if chore.do == "load":
        words += f": {count_of(chore.sheets, 'more sheet')} needed"
    return (
        words
        + (f", first for {chore.job}" if chore.job else "")
        + (f"; at the earliest {clock(chore.opens_in)}" if chore.opens_in else "")
    )


def _job(job: m.JobState, clock: _Clock) -> tuple[str, ...]:
    start = "-" if job.starts_in is None else clock(job.starts_in)
    if job.ends_in is None:
        return job.job, start, "-", "canceled" if job.state == "canceled" else job.reason or ""
    return job.job, start, clock(job.ends_in), "" if job.ended else "it has no END yet, so more sheets may come"
