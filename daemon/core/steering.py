"""The handlers that cancel, change and move a job. `context` has the rules for a handler.

The manager hears of a change a moment after its OK. Whether the change is in time is judged here, by the sheets that
have been proposed so far. Any that the manager proposes in between are kept back: see `Planning.is_outdated`.
"""

from __future__ import annotations

from typing import Any

from msgspec.structs import replace

from daemon.core.context import Answer, Context
from daemon.core.job_changes import JobChanges
from daemon.core.open_jobs import KnownJob
from daemon.core.reprints import due_proof, put_with_proof
from daemon.journal import JobRow
from daemon.text.job_options import OPTIONS, new_options
from planner.manager import events
from planner.manager.events import is_revision
from protocol import ProtocolError
from protocol import messages as m

_AT_ANY_TIME = {"priority", "hold", "hold_until", "copies", "title", "user", "account"}
_SEEN_IN_PROOF = {"engines", "max_delta_e"}


def cancel(context: Context, request: m.Cancel) -> Answer:
    context.need_certainty()
    known = context.known_job(request.job)
    if not known.row.canceled:
        if known.state == "completed":
            raise ProtocolError("closed", f"job {request.job} is completed, so there is nothing to cancel")
        context.need_storage()
        context.changes.put(replace(known.row, canceled=True))
        _cancel_proof(context, known.row)
    return [m.Ok(request.job)]


def change(context: Context, request: m.ChangeJob) -> Answer:
    context.need_certainty()
    known = context.known_job(request.job)
    old = known.row
    row = _with_options(old, new_options(request), context.environment.date())
    changed = _differences(old.present_header, row.present_header)
    again = request.proof and old.proof_job and not _has_proof(context, old)
    # A hold that a person asks for takes the place of a provisional one, and so outlasts a second submission.
    if not (changed or again or (request.hold and known.unreleased)):
        return [m.Ok(request.job)]
    if known.over:
        raise ProtocolError("closed", f"job {request.job} is {known.state}, so there is nothing to change")
    if late := [name for name in changed if name not in _AT_ANY_TIME]:
        _need_not_begun(context, known, " and ".join(late))
    if "copies" in changed and old.option("spelled_out"):
        raise ProtocolError("impossible", f"job {old.name} has its copies among its sheets; change them through IPP")
    if is_revision(old.options, replace(row.options, copies=old.options.copies)):
        _check_routes(context, row)
    stale = bool(again or _SEEN_IN_PROOF.intersection(changed) or (request.proof and old.proofed))
    if stale:
        row = replace(row, proof_job=None, proofed=False)
    elif "proof" in changed and not request.proof:
        row = replace(row, proofed=_has_proof(context, old) and not old.option("spelled_out"))
    if row.total != old.total:
        _check_copies(context, old, row)
    proof = due_proof(context, row)
    context.need_storage()
    _note_change(context, known, row, changed)
    if stale:
        _cancel_proof(context, old)
    put_with_proof(context, row, proof)
    return [m.Ok(request.job)]


def revise(context: Context, header: m.Job) -> None:
    """For a JOB line with `revises`. The job keeps its position, its history, and what it has wasted."""
    known = context.known_job(header.job)
    old = known.row
    if old.option("digest") != header.revises:
        raise ProtocolError("conflict", f"job {old.name} has other content than the one that this revises")
    if known.over:
        raise ProtocolError("closed", f"job {old.name} is {known.state}, so there is nothing to change")
    _need_not_begun(context, known, "sheets")
    # The faces of its old sheets may be about to change.
    for name in context.changes.remaking(old.name):
        if name != old.proof_job or context.environment.planning.sent_through(name):
            raise ProtocolError("closed", f"job {name} is printing this job's sheets; change it when that has finished")
    context.need_storage()
    _cancel_proof(context, old)
    changed = _differences(old.present_header, header)
    context.changes.note(old.name, m.HistoryEntry("changed", options=("sheets", *changed)))
    context.changes.put(replace(JobRow.from_header(old.id, header), position=old.position, edition=old.edition + 1))


def move(context: Context, request: m.Move) -> Answer:
    context.need_certainty()
    row = _queued(context, request.job)
    priority = row.present_options.priority
    peers = [other for other in context.changes.queued() if other.present_options.priority == priority]
    follower = _queued(context, request.before) if request.before else min(peers, key=lambda job: job.queue_position)
    if (theirs := follower.present_options.priority) != priority:
        raise ProtocolError(
            "conflict", f"job {follower.name} has priority {theirs}, and job {row.name} {priority}; change that first"
        )
    ahead = (other.queue_position for other in peers if other.queue_position < follower.queue_position)
    if follower.name != row.name and max(ahead, default=None) != row.queue_position:
        context.need_storage()
        context.changes.move_before(row, follower)
        context.changes.note(row.name, m.HistoryEntry("moved", other=follower.name))
    return [m.Ok(request.job)]


def unblock(context: Context, request: m.Unblock) -> Answer:
    known = context.known_job(request.job)
    if known.progress.losses and not known.over:
        context.instruct(events.Unblock(request.job))
    return [m.Ok(request.job)]


def release_if_due(changes: JobChanges, name: str, date: int) -> None:
    """End a hold whose time has come. Any other hold stays."""
    if (job := changes.job(name)) and not job.over and 0 < (job.row.option("hold_until") or 0) <= date:
        changes.put(job.row.with_header(replace(job.row.header, hold_until=None)))
        changes.note(name, m.HistoryEntry("released", reason="its time has come"))


def _with_options(row: JobRow, options: dict[str, Any], date: int) -> JobRow:
    if options.keys() & {"hold", "hold_until"}:
        until = options.get("hold_until")
        options["hold_until"] = until if until and until > date else None
        row = replace(row, hold=options.pop("hold", False))
    row = replace(row, priority=options.pop("priority", row.priority))
    return row.with_header(replace(row.header, **options))


def _differences(old: m.Job, new: m.Job) -> list[str]:
    return [option.name for option in OPTIONS if getattr(old, option.name) != getattr(new, option.name)]


def _need_not_begun(context: Context, job: KnownJob, what: str) -> None:
    if context.environment.planning.sent_through(job.row.name) or (job.row.ended and not job.row.total):
        raise ProtocolError(
            "closed", f"job {job.row.name} has begun, so its {what} cannot change; cancel it, and reprint it"
        )


def _check_routes(context: Context, row: JobRow) -> None:
    admission = context.environment.admission
    admission.check_job(row.options)
    kinds = [kind for kind, _ in row.kinds]
    for index, kind in enumerate(kinds):
        admission.check_sheet(row.options, kind, None, kinds[:index])
    if row.ended and kinds:
        admission.check_end(row.options, kinds[-1], kinds)


def _check_copies(context: Context, old: JobRow, new: JobRow) -> None:
    sent = context.environment.planning.sent_through(old.name)
    if sent >= old.total:
        raise ProtocolError("closed", f"the last sheet of job {old.name} is under way; reprint it for more copies")
    if sent > new.total:
        begun = -(-sent // old.sheets) + old.proofed
        raise ProtocolError("closed", f"{begun} copies of job {old.name} have begun; ask for as many, or cancel it")


def _has_proof(context: Context, row: JobRow) -> bool:
    """A proof may have finished so long ago that it is forgotten."""
    proof = context.changes.job(row.proof_job) if row.proof_job else None
    return row.proof_job is not None and not (proof and proof.state == "canceled")


def _cancel_proof(context: Context, row: JobRow) -> None:
    proof = context.changes.job(row.proof_job) if row.proof_job else None
    if proof and not proof.over and proof.row.option("remakes"):
        context.changes.put(replace(proof.row, canceled=True))


def _note_change(context: Context, known: KnownJob, row: JobRow, changed: list[str]) -> None:
    entries = []
    if options := tuple(name for name in changed if name not in ("hold", "hold_until", "proof")):
        entries.append(m.HistoryEntry("changed", options=options))
    if "proof" in changed and not row.option("proof"):
        entries.append(m.HistoryEntry("approved"))
    if row.held_for_good or row.option("hold_until"):
        if row.held_for_good != (known.row.held_for_good and not known.unreleased) or "hold_until" in changed:
            entries.append(m.HistoryEntry("held"))
    elif {"hold", "hold_until"}.intersection(changed) and not known.unreleased:
        entries.append(m.HistoryEntry("released"))
    for entry in entries:
        context.changes.note(row.name, entry)


def _queued(context: Context, name: str) -> JobRow:
    known = context.known_job(name)
    if known.over or not known.row.begun:
        raise ProtocolError("closed", f"job {name} is {known.state if known.over else 'empty'}, and not in the queue")
    return known.row
