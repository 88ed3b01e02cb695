"""A sweep's results as rows, in CSV or JSON Lines."""

from __future__ import annotations

import csv
import io
from collections.abc import Sequence

import msgspec

from daemon.study.sweep import Result

__all__ = ["Row", "as_csv", "as_json_lines", "rows"]

Cell = str | int | float | None
Row = dict[str, Cell]


def rows(parameters: Sequence[str], results: Sequence[Result]) -> list[Row]:
    table: list[Row] = []
    for number, ((design, work, broken), outcome, loss) in enumerate(results, 1):
        figures: Row = {
            "sheets": outcome.sheets,
            "makespan_us": outcome.makespan,
            "sheets_per_minute": round(outcome.per_minute, 3),
            "cost": outcome.cost,
            "bottleneck": outcome.bottleneck,
            "bottleneck_load": outcome.load,
        }
        table.append(
            {
                "variation": number,
                "machine": design.machine,
                **{f"set.{name}": design.parameters.get(name) for name in parameters},
                "workload": work.workload,
                "order": work.order,
                "broken": " ".join(broken),
                "status": "impossible" if outcome.reason else "printed",
                **(dict.fromkeys(figures) if outcome.reason else figures),
                "loss": None if loss is None else round(loss, 4),
                "reason": outcome.reason,
            }
        )
    return table


def as_csv(table: Sequence[Row]) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(table[0])
    writer.writerows(map(_inert, row.values()) for row in table)
    return text.getvalue().encode()


def as_json_lines(table: Sequence[Row]) -> bytes:
    return msgspec.json.Encoder().encode_lines(table)


def _inert(cell: Cell) -> Cell:
    """A spreadsheet would run such text as a formula. Numbers stay numbers, even negative ones."""
    if isinstance(cell, str) and (
        cell.lstrip().startswith(("=", "+", "-", "@")) or cell.startswith(("\t", "\r", "\n"))
    ):
        return f"'{cell}"
    return cell
