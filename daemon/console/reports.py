"""What the page reads beside its feed and its table: the forecast, one job in full, and the accounts."""

from __future__ import annotations

import asyncio
import io
from collections.abc import AsyncIterator
from typing import Annotated, Literal

from msgspec import Meta, Struct
from msgspec.structs import asdict, replace

from daemon import accounts
from daemon.console.job_table import JobTable
from daemon.core import Core
from daemon.text.job_options import given_options
from daemon.text.job_wording import history_words
from protocol import ProtocolError
from protocol import messages as m

_JOBS = 500
_CHORES = 50
"""The soonest of each. More would not be legible on the timeline."""
_SLICE = 100
"""Jobs that are read before the event loop gets a turn, which takes a millisecond or two."""
_MOST_SUMS = 1000
"""Rows of the page's table. The CSV has all."""

_Date = Annotated[int, Meta(ge=0, lt=10**11)]


class AccountsQuery(Struct, frozen=True, forbid_unknown_fields=True):
    by: Literal["user", "account", "stock", "day", "job"] = "user"
    since: _Date = 0
    until: _Date | None = None
    format: Literal["json", "csv"] = "json"


async def forecast_view(core: Core, table: JobTable) -> dict[str, object]:
    """`complete` says that no job beyond those listed has an end."""
    forecasts = core.forecasts
    soonest = forecasts.soonest(_JOBS + 1)
    jobs = []
    for number, job in enumerate(soonest[:_JOBS], 1):
        starts_in, ends_in = forecasts.times(job.row.name)
        labels = {"job": job.row.name, "title": job.row.header.title, "stocks": table.makeup(job).stocks}
        if starts_in is not None and ends_in is not None:
            jobs.append(labels | {"starts_in": starts_in, "ends_in": ends_in})
        if number % _SLICE == 0:
            await asyncio.sleep(0)
    chores = [asdict(chore) | _of_its_job(core, chore.job) for chore in forecasts.chores(_CHORES)]
    end = {"ends_in": forecasts.state.ends_in, "complete": len(soonest) <= _JOBS}
    return {"rate": core.clock.rate, **end, "jobs": jobs, "chores": chores}


def _of_its_job(core: Core, name: str | None) -> dict[str, object]:
    job = core.known(name) if name else None
    return {"title": job.row.option("title"), "starts_in": core.forecasts.times(job.row.name)[0]} if job else {}


def job_details(core: Core, table: JobTable, name: str) -> dict[str, object]:
    if (job := core.known(name)) is None:
        raise ProtocolError("unknown", "there is no such job; a finished one is forgotten after a while")
    return {
        "job": table.row(job),
        "options": given_options(job.row.present_header),
        "history": [{"at": step.at, "words": history_words(step)} for step in core.job_history(name)],
        "usage": [{key: getattr(row, key) for key in ("stock", *accounts.FIGURES)} for row in core.usage(name)],
        "reprint_name": core.reprint_name(name),
    }


async def account_sums(core: Core, query: AccountsQuery) -> dict[str, object]:
    """Each row has its label, the number of jobs, and the `FIGURES`."""
    if query.by == "job":
        raise ProtocolError("syntax", "by=job needs format=csv")
    rows, total = await _sums(core, query)
    return {"rows": rows[:_MOST_SUMS], "groups": len(rows), "total": total.cells}


async def accounts_csv(core: Core, query: AccountsQuery) -> AsyncIterator[str]:
    """In pieces, since a year's jobs are many."""
    if query.by == "job":
        yield _csv([list(accounts.OF_A_JOB)])
        async for page in _pages(core, query):
            yield _csv(list(map(accounts.cells_of_job, page)))
    else:
        rows, _ = await _sums(core, query)
        yield _csv([[query.by, "jobs", *accounts.FIGURES], *rows])


async def _sums(core: Core, query: AccountsQuery) -> tuple[list[list[accounts.Cell]], accounts.Sum]:
    sums: dict[accounts.Key, accounts.Sum] = {}
    total = accounts.Sum()
    async for page in _pages(core, query):
        accounts.sums(page, [query.by], into=sums)
        for row in page:
            total.add(row)
    return [[*key, *sums[key].cells] for key in sorted(sums)], total


async def _pages(core: Core, query: AccountsQuery) -> AsyncIterator[list[m.ListedAccount]]:
    request = m.ListAccounts(since=query.since, until=query.until, limit=_SLICE)
    while page := core.accounts(request):
        yield page
        request = replace(request, since=page[-1].finished or 0, after=page[-1].number)
        await asyncio.sleep(0)


def _csv(rows: list[list[accounts.Cell]]) -> str:
    accounts.write_csv(file := io.StringIO(), rows)
    return file.getvalue()
