"""Jobs that are made of another's sheets: reprints, remade sets and proofs.

Each is a job of its own, with its own account. Its sheets are copied, and it names the first job in `remakes`, so that
the document behind their images is kept.
"""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import count, islice, pairwise
from typing import NamedTuple

from msgspec.structs import replace

from daemon.core.context import Answer, Closure, Context
from daemon.journal import JobRow
from daemon.journal.rows import Images
from daemon.text.job_options import OPTIONS, new_options, planner_options
from planner.errors import ImpossibleError
from planner.model import Job, Request
from planner.model.work import says_set_end, with_set_end
from protocol import ProtocolError, encode
from protocol import messages as m
from protocol.values import MAX_COPIES

_MOST_SHEETS = 10_000
"""Sheets that one request may read or copy. The daemon does nothing else meanwhile."""
_LONGEST_ENDING = 16
"""Characters that `free_name` may add."""

_Sheets = list[tuple[Request, Images]]
_Ranges = Sequence[tuple[int, int]]


class Copy(NamedTuple):
    """A new job that has passed all checks."""

    header: m.Job
    sheets: _Sheets


def reprint(context: Context, request: m.Reprint) -> Answer:
    name = request.name or f"{request.job}-again"
    digest = hashlib.sha256(encode(request)).hexdigest()[:16]
    if other := context.changes.job(name):
        if other.row.option("digest") != digest:
            raise ProtocolError("conflict", f"the name {name} belongs to another job; choose another")
        return [m.Ok(name)]
    row = context.known_job(request.job).row
    if len(name) > (most := context.environment.limits.name_length):
        raise ProtocolError("limit", f"name: it is longer than {most} characters; shorten it")
    if not (row.ended and row.sheets):
        raise ProtocolError("sequence", f"job {row.name} has no sheets or no END, so it is not whole")
    if request.sets and request.sheets:
        raise ProtocolError("syntax", "give sets or sheets, not both")
    changes = new_options(request)
    if request.sets:
        sheets, repeats = _sets(context, row, request.sets)
        changes["copies"] = min(repeats * (request.copies or 1), MAX_COPIES)
    elif request.sheets:
        sheets = _single_sheets(context, row, request.sheets)
        changes["copies"] = request.copies or 1
    else:
        sheets = _whole_copy(context, row)
    header = replace(_header_of_copy(row, name), **{"copies": row.options.copies, **changes}, digest=digest)
    copy = _checked(context, header, sheets)
    if header.proof:
        raise ProtocolError("syntax", "a reprint cannot ask for a proof; hold it, and then ask with CHANGE")
    _store(context, copy, row.name, "reprinted")
    return [m.Ok(name)]


def remake(context: Context, request: m.Remake) -> Answer:
    """The new job's name follows from the request, so a repeat finds it there."""
    known = context.known_job(request.job)
    row = known.row
    header = _header_of_copy(row, name := f"{row.name}-set{request.set}")
    if other := context.changes.job(name):
        if other.row.option("remakes") != header.remakes:
            raise ProtocolError("conflict", f"the name {name} belongs to another job")
        if not other.row.canceled:
            return [m.Ok(name)]
        if not other.progress.final:
            raise Closure(f"job {name} is still being canceled").refusal()
    if request.set > known.progress.sets_done:
        done = known.progress.sets_done
        raise ProtocolError("sequence", f"job {row.name} has {done} finished sets; wait for set {request.set}")
    if len(name) > context.environment.limits.name_length:
        raise ProtocolError("limit", "the job's name is too long to name a set of it; reprint that set")
    sheets, _ = _sets(context, row, [(request.set, request.set)])
    _store(context, _checked(context, header, sheets), row.name, "reprinted")
    return [m.Ok(name)]


def due_proof(context: Context, row: JobRow) -> Copy | None:
    """The proof that must be printed now, if the job is to become this row.

    It goes to a tray that jobs get only on request, if one takes its sheets. Otherwise it goes where the job would.
    """
    if not (row.option("proof") and row.ended and row.sheets) or row.proof_job or row.held_for_good:
        return None
    environment = context.environment
    name = free_name(context.changes.job, row.name, "proof", environment.limits.name_length)
    header = _header_of_copy(row, name)
    if not row.option("spelled_out"):
        sheets = _whole_copy(context, row)
    elif sets := row.option("proof_sets"):
        sheets = _first_sets(context, row, sets)
    else:
        raise ProtocolError("impossible", f"the copies of job {row.name} are not collated, so none can be a proof")
    for tray in environment.machine.on_request:
        with suppress(ImpossibleError):
            return _checked(context, replace(header, tray=tray), sheets)
    return _checked(context, header, sheets)


def put_with_proof(context: Context, row: JobRow, proof: Copy | None) -> None:
    """Someone waits to see the proof, so it goes before all other jobs of its priority."""
    context.need_storage()
    context.changes.put(replace(row, proof_job=proof.header.job) if proof else row)
    if proof:
        priority = row.present_options.priority
        peers = [other for other in context.changes.queued() if other.present_options.priority == priority]
        first = min([context.changes.rows[row.name], *peers], key=lambda job: job.queue_position)
        context.changes.move_before(_store(context, proof, row.name, "proofed"), first)


def free_name(find: Callable[[str], object], job: str, kind: str, longest: int) -> str:
    """Such as report-proof, or report-proof2 if that is taken."""
    stem = f"{job[: max(1, longest - _LONGEST_ENDING)]}-{kind}"
    return next(name for number in count(1) if not find(name := stem + str(number) * (number > 1)))


def _header_of_copy(row: JobRow, name: str) -> m.Job:
    header = row.present_header
    kept = {option.name: getattr(header, option.name) for option in OPTIONS}
    kept |= {"copies": 1, "hold": False, "hold_until": None, "proof": False}
    return m.Job(name, **kept, notes=header.notes, remakes=header.remakes or row.name)


def _checked(context: Context, header: m.Job, sheets: _Sheets) -> Copy:
    # A job's images come and go together.
    image = next((image for _, images in sheets for image in images if image), None)
    if image and (cause := context.environment.why_gone(header.remakes or "", image)):
        raise ProtocolError("closed", cause)
    context.environment.admission.check_whole(Job(header.job, planner_options(header), [kind for kind, _ in sheets]))
    context.need_storage()
    context.need_room_for_job()
    return Copy(header, sheets)


def _store(context: Context, copy: Copy, source: str, what: str) -> JobRow:
    changes = context.changes
    changes.note(source, m.HistoryEntry(what, other=copy.header.job))
    return changes.put(replace(changes.add_sheets(changes.open(copy.header), copy.sheets), ended=True))


def _whole_copy(context: Context, row: JobRow) -> _Sheets:
    _check_size(row.sheets)
    return context.changes.sheets_of(row, 1, row.sheets)


def _first_sets(context: Context, row: JobRow, sets: int) -> _Sheets:
    sheets = context.changes.sheets_of(row, 1, min(row.sheets, _MOST_SHEETS))
    ends = (seq for seq, (kind, _) in enumerate(sheets, 1) if says_set_end(context.environment.machine, kind))
    _check_size(end := next(islice(ends, sets - 1, None), row.sheets))
    return sheets[:end]


def _sets(context: Context, row: JobRow, numbers: _Ranges) -> tuple[_Sheets, int]:
    """Their sheets, and how often to print those."""
    machine = context.environment.machine
    sheets = _whole_copy(context, row)
    ends = [seq for seq, (kind, _) in enumerate(sheets[:-1], 1) if says_set_end(machine, kind)]
    sets = [sheets[start:stop] for start, stop in pairwise([0, *ends, len(sheets)])]
    wanted = _count(row, "sets", numbers, len(sets) * row.options.copies)
    if len(sets) == 1:
        return sheets, wanted
    _check_size(wanted)
    sets[-1][-1] = with_set_end(machine, sheets[-1][0]), sheets[-1][1]
    chosen = [sets[(number - 1) % len(sets)] for first, last in numbers for number in range(first, last + 1)]
    _check_size(sum(map(len, chosen)))
    return [sheet for one in chosen for sheet in one], 1


def _single_sheets(context: Context, row: JobRow, seqs: _Ranges) -> _Sheets:
    _check_size(_count(row, "sheets", seqs, row.sheets * row.options.copies))
    sheets: _Sheets = []
    for seq, last in seqs:
        while seq <= last:
            first = (seq - 1) % row.sheets + 1
            part = context.changes.sheets_of(row, first, min(last - seq, row.sheets - first) + 1)
            if first + len(part) > row.sheets:
                part[-1] = with_set_end(context.environment.machine, part[-1][0]), part[-1][1]
            sheets += part
            seq += len(part)
    return sheets


def _count(row: JobRow, noun: str, ranges: _Ranges, total: int) -> int:
    if max(last for _, last in ranges) > total:
        raise ProtocolError("sequence", f"the {noun} of job {row.name} are 1 to {total}")
    return sum(last - first + 1 for first, last in ranges)


def _check_size(sheets: int) -> None:
    if sheets > _MOST_SHEETS:
        raise ProtocolError("impossible", f"a proof or a reprint can copy at most {_MOST_SHEETS} sheets of a job")
