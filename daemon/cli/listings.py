"""What `sheetpath jobs` and `sheetpath status` print."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence

from msgspec import structs
from rich.cells import cell_len

from daemon.text.counts import count_of
from daemon.text.job_wording import (
    STOPS_SOON,
    describe_with_labels,
    escape_controls,
    note_lines,
    state_word,
    stops_soon,
    whereabouts,
    why_job_stands,
    why_machine_stands,
)
from daemon.text.timing_wording import timing_warning
from planner.manager.wording import time_span
from protocol import messages as m

_JOBS_IN_OVERVIEW = 10
_HEADINGS = "JOB", "STATE", "PRIORITY", "SETS", "SHEETS", "TRAY", "ENDS IN", "USER", "TITLE"
_WIDEST_COLUMN = 32
"""A longer cell shifts the rest of its own row, and leaves the other rows narrow."""


def jobs_json(queue: Sequence[m.JobState], finished: Sequence[m.JobState]) -> str:
    """Every key is there for every job. The text is ASCII, so that it is safe in a terminal too."""

    def fields(state: m.JobState) -> dict[str, object]:
        return structs.asdict(state) | {"piles": [pile._asdict() for pile in state.piles]}

    return json.dumps({"open": list(map(fields, queue)), "finished": list(map(fields, finished))}, indent=2)


def jobs_table(queue: Sequence[m.JobState], finished: Sequence[m.JobState]) -> str:
    heading, *rows = aligned([_HEADINGS, *map(_cells, [*queue, *finished])])
    entries = ["\n".join([row, *_remarks(state)]) for row, state in zip(rows, [*queue, *finished], strict=True)]
    lines = [heading, *entries[: len(queue)]] if queue else ["No job is open."]
    if finished:
        lines += ["", "Finished, newest first:", *([] if queue else [heading]), *entries[len(queue) :]]
    return "\n".join(lines)


def job_status(state: m.JobState) -> list[str]:
    return [describe_with_labels(state), *(f"  {line}" for line in note_lines(state.notes))]


def what_to_do(chore: m.ListedChore) -> str:
    if chore.do == "load":
        return f"load {chore.stock or 'paper'} in {chore.name}"
    return f"clear the finisher of {chore.name}" if chore.finisher else f"empty {chore.name}"


def is_stopped(queues: m.QueueState) -> bool:
    """Whether the machine stands for more than the moment before its next sheet. The forecast ignores such a stop."""
    return bool(queues.reason) and queues.cause not in ("turn", "upkeep")


def overview(
    queues: m.QueueState,
    queue: Sequence[m.JobState],
    feeders: Sequence[m.ListedFeeder],
    trays: Sequence[m.ListedTray],
    chores: Sequence[m.ListedChore] = (),
) -> str:
    lines = [
        f"controller {queues.controller}, feeding {'paused' if queues.paused else 'on'}; "
        f"sheets: {queues.unplanned} unplanned, {queues.planned} planned, {queues.sent} sent"
    ]
    if queues.changing:
        lines.append("another machine takes over as soon as no sheet needs the present one")
    if queues.reason:
        lines.append(why_machine_stands(queues))
    if queues.timing_lag is not None:
        warning = timing_warning(queues.timing_lag, queues.timing_tolerance, queues.timing_modules, queues.timing_among)
        lines.append(f"{warning}; have the machine serviced, or calibrate it (`sheetpath calibrate`)")
    if queues.ends_in is not None:
        proviso = ", if the machine goes on now" if is_stopped(queues) else ""
        lines.append(f"the last job ends in {time_span(queues.ends_in)}{proviso}")
    if chores:
        due = f"within {time_span(chores[0].due_in)}" if chores[0].due_in else "now"
        early = f", but not for another {time_span(chores[0].opens_in)}" if chores[0].opens_in else ""
        lines.append(f"{what_to_do(chores[0])} {due}{early} (`sheetpath forecast`)")
    # Blocked jobs need a person, so they come first.
    shown = sorted(queue, key=lambda state: state.state != "blocked")[:_JOBS_IN_OVERVIEW]
    jobs = [line for state in shown for line in job_status(state)]
    if len(queue) > len(shown):
        jobs.append(f"and {len(queue) - len(shown)} more (`sheetpath jobs`)")
    sections = {
        "Jobs": jobs,
        "Feeders": aligned([(feeder.feeder, feeder.stock or "any stock", _paper(feeder)) for feeder in feeders]),
        "Trays": aligned([(tray.tray, _filling(tray)) for tray in trays]),
    }
    for title, entries in sections.items():
        if entries:
            lines += ["", f"{title}:", *(f"  {entry}" for entry in entries)]
    return "\n".join(lines)


def _cells(state: m.JobState) -> tuple[str, ...]:
    return (
        state.job,
        state_word(state),
        str(state.priority),
        f"{state.sets_done}/{state.sets}",
        f"{state.done}/{state.sheets}",
        state.piles[-1].tray if state.piles else state.tray or "-",
        "-" if state.ends_in is None else time_span(state.ends_in) + "+" * (not state.ended),
        state.user or "-",
        state.title or "",
    )


def _remarks(state: m.JobState) -> Iterator[str]:
    if state.reason:
        yield f"  {why_job_stands(state)}"
    yield from (f"  {line}" for line in note_lines(state.notes))
    if stops_soon(state):
        yield f"  {STOPS_SOON}"
    if len(state.piles) > 1:
        yield f"  {whereabouts(state)}"
    if state.spoiled:
        noun = "spoiled or doubtful sheet" if state.doubtful else "spoiled sheet"
        yield f"  {count_of(state.spoiled, noun)}, which `sheetpath status JOB` names"


def _paper(feeder: m.ListedFeeder) -> str:
    if feeder.sheets is None:
        return "not counted"
    return count_of(feeder.sheets, "sheet") if feeder.sheets else "empty"


def _filling(tray: m.ListedTray) -> str:
    words = count_of(tray.sheets, "sheet")
    if tray.capacity is not None:
        words = f"{tray.sheets} of {tray.capacity} sheets{', full' * (tray.sheets >= tray.capacity)}"
    if tray.uncleared:
        words += f"; take the loose sheets out of its finisher (`sheetpath clear {tray.tray}`)"
    elif tray.loose:
        words += f", {tray.loose} of them loose in its finisher"
    return words


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """Columns by the width on the screen, where a Chinese character takes two places and an accent none."""
    cells = [list(map(escape_controls, row)) for row in rows]
    widths = [min(max(map(cell_len, column)), _WIDEST_COLUMN) for column in zip(*cells, strict=True)]
    return [
        "  ".join(cell + " " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)).rstrip()
        for row in cells
    ]
