"""The state of a job or of the machine, in words for a terminal."""

from __future__ import annotations

import shlex
import unicodedata
from collections.abc import Sequence
from itertools import groupby

from planner.manager.wording import time_span
from protocol import messages as m

_COMMANDS = {
    "lost": "unblock {job}",
    "held": "release {job}",
    "review": "release {job}",
    "proof": "approve {job}",
    "no_end": "end {job}",
    "no_sheets": "cancel {job}",
    "paper": "load {feeder}{stock} --sheets N",
    "tray_full": "empty {tray}",
    "finisher": "clear {tray}",
    "paused": "resume",
    "tray": "jobs",
}
"""The command that helps, by the cause of a wait."""

_HAPPENINGS = {
    "moved": "moved before job {other}",
    "proofed": "its proof was ordered, as job {other}",
    "approved": "its proof was approved",
    "started": "began to print",
    "jammed": "{sheets} jammed",
    "lost": "{sheets} went missing",
    "spoiled": "{sheets} had to be taken out",
    "reprinted": "reprinted as job {other}",
    "changed": "changed: {options}",
}
"""Any other entry of a history is told by its own word."""

STOPS_SOON = "it is held, and stops after the sets that it has begun"

_SHAPING = frozenset(["\u00ad", "\u200c", "\u200d", *map(chr, range(0xE0020, 0xE0080))])
"""The invisible characters that words and emoji are spelt with: the soft hyphen, the joiners, and a flag's tags."""


def escape_controls(text: str) -> str:
    """Text in any script stays as it is. What could steer a terminal, end a line or turn it round is spelt out."""
    if text.isprintable():
        return text
    return "".join(char.encode("unicode_escape").decode() if _is_control(char) else char for char in text)


def sheet_numbers(seqs: Sequence[int]) -> str:
    """Such as "sheets 1-15, 40". A sheet that was spoiled twice stands twice."""
    runs = [[seq for _, seq in run] for _, run in groupby(enumerate(seqs), lambda pair: pair[1] - pair[0])]
    spans = (f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
    return f"sheet{'s' * (len(seqs) > 1)} {', '.join(spans)}"


def state_word(state: m.JobState) -> str:
    """The protocol calls a held job `pending`, as it does one that will start by itself."""
    return "held" if state.held and state.state == "pending" else state.state


def describe(state: m.JobState) -> str:
    words = f"{state.job}: {state_word(state)}, "
    words += f"{state.sets_done} of {state.sets} sets, " if state.sets > 1 else ""
    words += f"{state.done} of {state.sheets} sheets"
    if len(state.piles) > 1:
        words += f" ({whereabouts(state)})"
    elif tray := whereabouts(state):
        words += f" on {tray}"
    words += f", cost {state.cost:.10g} model units" if state.cost else ""
    words += f", {state.spoiled - state.doubtful} spoiled" if state.spoiled > state.doubtful else ""
    words += f", {state.doubtful} doubtful" if state.doubtful else ""
    words += f", ends in {time_span(state.ends_in)}" if state.ends_in and state.ended else ""
    words += f": {why_job_stands(state)}" if state.reason else ""
    words += f"; {STOPS_SOON}" if stops_soon(state) else ""
    return words


def history_words(entry: m.HistoryEntry) -> str:
    sheets = f"{entry.sheets} sheets, beginning with sheet {entry.seq}," if entry.sheets > 1 else f"sheet {entry.seq}"
    options = ", ".join(entry.options).replace("_", " ")
    words = _HAPPENINGS.get(entry.what, "{what}").format(
        what=entry.what, other=entry.other, sheets=sheets, options=options
    )
    words += f", from job {entry.other}" if entry.what == "submitted" and entry.other else ""
    return f"{words} ({entry.reason})" if entry.reason else words


def note_lines(notes: Sequence[str]) -> list[str]:
    return [f"note: {escape_controls(note)}" for note in notes]


def stops_soon(state: m.JobState) -> bool:
    """A job that is held in the middle of a set still prints the rest of that set."""
    return state.held and state.state == "printing" and state.cause != "held"


def describe_with_labels(state: m.JobState) -> str:
    """What people typed comes last, so that a script written from the right cannot draw the figures into it."""
    labels = (f"; {key}: {text}" for key in ("user", "account", "title") if (text := getattr(state, key)))
    return describe(state) + escape_controls("".join(labels))


def whereabouts(state: m.JobState) -> str:
    """A job's tray, or which of its sheets lie on which tray."""
    if len(state.piles) <= 1:
        return state.piles[0].tray if state.piles else state.tray or ""
    ends = [*((pile.seq - 1, pile.set - 1) for pile in state.piles[1:]), (state.done, state.sets_done)]
    # A set that no tray can hold is split, and then only the numbers of the sheets tell the piles apart.
    by_set = all(pile.set <= last_set for pile, (_, last_set) in zip(state.piles[:-1], ends, strict=False))
    parts = []
    for pile, (last_seq, last_set) in zip(state.piles, ends, strict=True):
        part = _span("set", pile.set, last_set) if by_set else _span("sheet", pile.seq, last_seq)
        parts.append(f"{part} on {pile.tray}")
    return ", ".join(parts)


def why_job_stands(state: m.JobState) -> str:
    words = _with_advice(state, shlex.quote(state.job))
    return f"{words}; not all of it is in the queue yet" if state.cause == "held" and not state.ended else words


def why_machine_stands(queues: m.QueueState) -> str:
    return f"the machine stands: {_with_advice(queues, 'JOB')}"


def _with_advice(state: m.JobState | m.QueueState, job: str) -> str:
    if state.cause == "module":
        return f"{state.reason}; clear any jam there"
    command = _COMMANDS.get(state.cause or "", "").format(
        job=job,
        feeder=state.wait_feeders[0] if len(state.wait_feeders) == 1 else "FEEDER",
        stock=f" --stock {state.wait_stock}" if state.wait_stock else "",
        tray=state.wait_trays[0] if len(state.wait_trays) == 1 else "TRAY",
    )
    return f"{state.reason} (`sheetpath {command}`)" if command else state.reason or ""


def _span(noun: str, first: int, last: int) -> str:
    return f"{noun}s {first}-{last}" if last > first else f"{noun} {first}"


def _is_control(char: str) -> bool:
    return unicodedata.category(char) in ("Cc", "Cf", "Cs", "Zl", "Zp") and char not in _SHAPING
