"""The handlers that take jobs in, steer the machine, and look on. `context` has the rules for a handler."""

from __future__ import annotations

from collections.abc import Collection

from msgspec.structs import replace

from daemon.core.context import Answer, Context, Gaps
from daemon.core.open_jobs import KnownJob
from daemon.core.reprints import due_proof, put_with_proof
from daemon.core.steering import revise
from daemon.journal import JobRow
from daemon.journal.rows import Images
from daemon.text.job_options import planner_options
from planner.errors import ImpossibleError, UnknownNameError, suggest
from planner.manager import events
from planner.model import JobOptions, Request, make_request
from planner.model.stocks import feeders_of
from protocol import ProtocolError
from protocol import messages as m
from protocol.errors import excerpt

_OWN_BACKLOG = 100
"""Sheets that a job with a tray may have waiting, however full others have made the backlog. Those may all be waiting
for that tray, and then nothing would ever make room. This many last until the submitter tries again."""


def hello(context: Context, request: m.Hello) -> Answer:
    """The connection has checked the version and the token."""
    return [m.Ok()]


# Submitting


def job(context: Context, request: m.Job) -> Answer:
    known = context.changes.job(request.job)
    if known is None or not _same_header(known.row.first_header or known.row.header, request):
        context.environment.admission.check_job(planner_options(request))
        if request.revises:
            revise(context, request)
            return [m.Ok(request.job)]
        if known and not known.withdrawn:
            if known.row.canceled:
                raise ProtocolError("conflict", f"the name {request.job} belongs to a canceled job; choose another")
            what = "content" if _same_header(replace(known.row.header, digest=request.digest), request) else "options"
            raise ProtocolError("conflict", f"job {request.job} exists with other {what}; choose another name")
        context.need_storage()
        context.open_job(request)
        if request.reprints:
            context.changes.note(request.reprints, m.HistoryEntry("reprinted", other=request.job))
    return [m.Ok(request.job)]


def sheet(context: Context, request: m.Sheet) -> Answer:
    environment = context.environment
    changes = context.changes
    name = request.job
    seq = request.seq
    images = request.image_front, request.image_back
    known = changes.job(name)
    row = known.row if known else None
    count = row.sheets if row else 0
    if row and seq <= count:
        # The sheet may have been stored for an earlier machine, so the present one has no say in what a repeat is.
        stored = changes.sheet(row, seq)
        if (_folded(stored[0]), stored[1]) == (_folded(request.attributes), images):
            return [m.Ok(name, seq)]
        make_request(environment.machine, dict(request.attributes))
        raise ProtocolError("conflict", f"sheet {seq} of job {name} was requested with {_describe(*stored)}")
    wanted = make_request(environment.machine, dict(request.attributes))
    if row and (row.ended or row.canceled):
        fate = "canceled" if row.canceled else "ended"
        raise ProtocolError("closed", f"job {name} was {fate} and takes no more sheets; begin a new job")
    _refuse_after_gap(name, row, seq, context.gaps)
    if seq != count + 1:
        raise ProtocolError("sequence", f"the next sheet of job {name} is {count + 1}, not {seq}")
    if known and count:
        environment.admission.check_sheet(known.row.options, wanted, *_earlier_sheets(context, known))
    else:
        environment.admission.check_sheet(row.options if row else JobOptions(), wanted, None)
    context.need_storage()
    runs_dry = known and known.progress.tray and known.backlog < min(_OWN_BACKLOG, environment.limits.backlog)
    if changes.backlog >= environment.limits.backlog and not runs_dry:
        raise ProtocolError("limit", f"{changes.backlog} sheets are waiting already; send this again when fewer are")
    changes.add_sheets(row or context.open_job(m.Job(name)), [(wanted, images)])
    return [m.Ok(name, seq)]


def end(context: Context, request: m.End) -> Answer:
    known = context.changes.job(request.job)
    if not (known and known.row.ended):
        if known and known.row.canceled:
            raise ProtocolError("closed", f"job {request.job} was canceled")
        _refuse_after_gap(request.job, known.row if known else None, None, context.gaps)
        known = context.known_job(request.job)
        if known.row.sheets:
            _check_end(context, known)
        row = replace(known.row, ended=True)
        put_with_proof(context, row, due_proof(context, row))
    return [m.Ok(request.job), *_finished_event(known)]


# Steering the machine


def pause(context: Context, request: m.Pause) -> Answer:
    return _set_paused(context, True)


def resume(context: Context, request: m.Resume) -> Answer:
    return _set_paused(context, False)


def feeder(context: Context, request: m.Feeder) -> Answer:
    _check_name("feeder", request.name, context.environment.machine.feeders)
    if request.stock is not None:
        machine = context.environment.machine
        _check_name("stock", request.stock, machine.stocks)
        taken = [stock for stock in machine.stocks if request.name in feeders_of(machine, stock)]
        if request.stock not in taken:
            choice = " or ".join(taken) or "no stock of the machine file"
            raise ProtocolError("impossible", f"{request.name} cannot feed {request.stock}; it takes {choice}")
    if request.stock is not None or request.sheets is not None:
        context.instruct(events.FeederCounted(request.name, request.stock, request.sheets, by_operator=True))
    return [m.Ok()]


def tray(context: Context, request: m.Tray) -> Answer:
    machine = context.environment.machine
    _check_name("tray", request.name, (*machine.trays, *machine.purge))
    context.instruct(events.TrayCounted(request.name, request.sheets, by_operator=True, finisher=request.finisher))
    return [m.Ok()]


def finisher(context: Context, request: m.Finisher) -> Answer:
    machine = context.environment.machine
    with_finisher = context.environment.overview.finishers.before
    _check_name("tray", request.tray, (*machine.trays, *machine.purge))
    if request.tray not in with_finisher:
        choice = f"name {' or '.join(with_finisher)}" if with_finisher else "nor has any other"
        raise ProtocolError("impossible", f"tray {request.tray} has no finisher; {choice}")
    if request.at is not None:
        raise ProtocolError("unknown", "at= is for the controller; say what lies in the finisher now")
    context.instruct(events.FinisherCounted(request.tray, request.sheets, by_operator=True))
    return [m.Ok()]


# Looking on


def watch(context: Context, request: m.Watch) -> Answer:
    """Any OK that names a job subscribes the connection to its events."""
    return [m.Ok(request.job), *_finished_event(context.known_job(request.job))]


def status(context: Context, request: m.Status) -> Answer:
    overview = context.environment.overview
    if not request.job:
        return [overview.queue_state(context.changes)]
    return [*overview.states(m.JobState, [context.known_job(request.job)], context.changes)]


def list_jobs(context: Context, request: m.ListJobs) -> Answer:
    return [*context.environment.overview.listed(request), m.Ok()]


def list_levels(context: Context, request: m.ListLevels) -> Answer:
    return [*context.environment.overview.levels(), m.Ok()]


def list_history(context: Context, request: m.ListHistory) -> Answer:
    context.known_job(request.job)
    return [*context.environment.overview.reader.history(request.job), m.Ok()]


def list_accounts(context: Context, request: m.ListAccounts) -> Answer:
    return [*context.environment.overview.reader.accounts(request), m.Ok()]


def list_chores(context: Context, request: m.ListChores) -> Answer:
    forecasts = context.environment.overview.forecasts
    return [forecasts.state, *forecasts.chores(request.limit), m.Ok()]


def trace(context: Context, request: m.Trace) -> Answer:
    context.environment.trace.on = request.on
    return [m.Ok()]


def list_trace(context: Context, request: m.ListTrace) -> Answer:
    return [*context.environment.trace.listed(request.after), m.Ok()]


def _set_paused(context: Context, paused: bool) -> Answer:
    context.need_certainty()
    if context.environment.overview.paused(context.changes) != paused:
        context.need_storage()
        context.changes.paused = None if context.changes.paused is not None else paused
    return [m.Ok()]


def _same_header(a: m.Job, b: m.Job) -> bool:
    """Older clients leave `jam=purge` out, so one job may be sent with it and again without."""
    return replace(a, jam=a.jam or "purge", provisional=b.provisional) == replace(b, jam=b.jam or "purge")


def _check_name(kind: str, name: str, known: Collection[str]) -> None:
    if name not in known:
        raise UnknownNameError(f"unknown {kind} {excerpt(name)}; {suggest(name, known)}")


def _earlier_sheets(context: Context, job: KnownJob) -> tuple[Request, Collection[Request], str | None]:
    """The job's newest sheet, each kind of sheet that it has, and the tray that its next sheet is bound to."""
    newest, _ = context.changes.sheet(job.row, job.row.sheets)
    return newest, job.kinds_for_tray(context.environment.admission), job.progress.tray if job.progress.done else None


def _check_end(context: Context, job: KnownJob) -> None:
    """A last sheet that only an earlier machine could make blocks its job, but does not keep it from ending."""
    admission, (newest, kinds, lies_on) = context.environment.admission, _earlier_sheets(context, job)
    try:
        admission.check_sheet(job.row.options, newest, None)
    except ImpossibleError:
        return
    admission.check_end(job.row.options, newest, kinds, lies_on)


def _folded(request: Request) -> dict[str, str]:
    return {name.lower(): value for name, value in request}


def _describe(request: Request, images: Images) -> str:
    named = (*request, *zip(("image.front", "image.back"), images, strict=True))
    return " ".join(f"{key}={value}" for key, value in named if value is not None) or "no attributes"


def _finished_event(job: KnownJob) -> list[m.Finished]:
    return [m.Finished(job.row.name, job.progress.done)] if job.state == "completed" else []


def _refuse_after_gap(name: str, row: JobRow | None, seq: int | None, gaps: Gaps) -> None:
    if name in gaps:
        first, code = gaps[name]
        if row and row.sheets >= first:
            del gaps[name]
        elif seq is None or seq > first:
            what = f"sheet {first}" if first else "the JOB line"
            raise ProtocolError(code, f"{what} of job {name} was put off; send again from there")
