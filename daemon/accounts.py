"""What jobs have used, as rows and as sums. docs/operator/accounts.md says what counts."""

from __future__ import annotations

import csv
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import IO
from unicodedata import normalize

from msgspec.structs import replace

from daemon.text.dates import day_of, full_date
from daemon.text.job_wording import escape_controls
from planner.manager.records import Usage
from protocol.messages import ListedAccount

Cell = str | int | float
Key = tuple[str, ...]

GROUPINGS: dict[str, Callable[[ListedAccount], str | None]] = {
    "user": lambda row: row.user,
    "account": lambda row: row.account,
    "stock": lambda row: row.stock,
    "day": lambda row: day_of(row.finished) if row.finished else None,
}
FIGURES = ("sheets", "waste", "mono", "color", "cost")
OF_A_JOB = ("job", "state", "submitted", "started", "finished", "user", "account", "stock", *FIGURES, "title")


@dataclass
class Sum:
    numbers: set[int] = field(default_factory=set)
    """Of the jobs. One that used several stocks has several rows."""
    figures: dict[str, float] = field(default_factory=lambda: dict.fromkeys(FIGURES, 0))

    def add(self, row: ListedAccount) -> None:
        self.numbers.add(row.number)
        for name in FIGURES:
            self.figures[name] += getattr(row, name)

    @property
    def cells(self) -> list[Cell]:
        """The number of jobs, and the `FIGURES`."""
        return [len(self.numbers), *map(_rounded, self.figures.values())]


def by_stock(job: ListedAccount, usage: Mapping[str, Usage]) -> list[ListedAccount]:
    """A row for each stock, with the labels of `job`."""
    rows = []
    for stock, used in usage.items():
        faces = {ink: max(0, used.faces.get(ink, 0)) for ink in ("mono", "color")}
        counts = {"sheets": max(0, used.sheets), "waste": used.waste, **faces}
        rows.append(replace(job, stock=stock or None, cost=round(used.cost, 6), **counts))
    return rows


def sums(rows: Iterable[ListedAccount], by: Sequence[str], into: dict[Key, Sum] | None = None) -> dict[Key, Sum]:
    """`by` are keys of `GROUPINGS`. A label that was not given is empty. The rows are added to the sums `into`.

    The result is sorted, unless it is `into`.
    """
    found = {} if into is None else into
    for row in rows:
        key = tuple(GROUPINGS[name](row) or "" for name in by)
        found.setdefault(key, Sum()).add(row)
    return dict(sorted(found.items())) if into is None else into


def cells_of_job(row: ListedAccount) -> list[Cell]:
    """In the order of `OF_A_JOB`."""
    dates = (full_date(date) if date else "" for date in (row.submitted, row.started, row.finished))
    figures = (_rounded(getattr(row, name)) for name in FIGURES)
    return [row.job, row.state, *dates, row.user or "", row.account or "", row.stock or "", *figures, row.title or ""]


def write_csv(file: IO[str], rows: Iterable[Sequence[Cell]]) -> None:
    """All text is quoted, so that none can begin another cell, whichever separator a spreadsheet expects."""
    writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerows([_as_text(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)


def _as_text(text: str) -> str:
    """A spreadsheet runs a cell that looks like a formula, even in quotes, unless an apostrophe comes first."""
    text = escape_controls(text)
    looks_like_formula = normalize("NFKC", text).lstrip().startswith(("=", "+", "-", "@"))
    return f"'{text}" if looks_like_formula else text


def _rounded(figure: float) -> float:
    return int(figure) if figure == int(figure) else round(figure, 6)
