"""What each request does: its checks, its change to the jobs, and its reply. `verbs` lists these handlers.

A handler gives the reply, and any events that follow it. To refuse a request it raises, before it changes anything.
It must allow repeats, since a client sends again whatever got no reply, and a failed commit runs it a second time.
"""

from __future__ import annotations

from collections.abc import Callable, Collection
from typing import NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from daemon.core.job_changes import JobChanges
from daemon.core.open_jobs import KnownJob
from daemon.core.overview import Overview
from daemon.core.planning import Planning
from daemon.core.trace import Trace
from daemon.journal import JobRow
from daemon.journal.rows import NO_IMAGES, Images, Instruction
from daemon.settings.sections import Limits
from daemon.text.job_options import planner_options
from planner.errors import ImpossibleError, UnknownNameError, suggest
from planner.manager import Admission, events
from planner.model import Job, JobOptions, Machine, Request, make_request
from planner.model.stocks import feeders_of
from planner.model.work import says_set_end
from protocol import Code, ProtocolError
from protocol import messages as m
from protocol.errors import excerpt

Answer = list[m.Message]

PUT_OFF: tuple[Code, ...] = ("busy", "limit")
"""The codes that ask for the same request again later."""

Gaps = dict[str, tuple[int, Code]]
"""By job, the first request of one connection that was put off: its `seq` or 0 for JOB, and the code that it got.

A client may have many requests under way. Once one of them is put off, so are the job's later ones until it is sent
again. Otherwise an END could cut the job short, or its sheets print without their JOB's options.
"""

_OWN_BACKLOG = 100
"""Sheets that a job with a tray may have waiting, however full others have made the backlog. Those may all be waiting
for that tray, and then nothing would ever make room. This many last until the submitter tries again."""
_MOST_REMADE = 2000
"""Sheets of one copy among which a set is looked for. The daemon does nothing else meanwhile."""
_MOST_INSTRUCTIONS = 1000
"""Instructions that may wait for the manager. Each is a row on disk until then."""


class Closure(NamedTuple):
    """Why nothing can be stored now."""

    cause: str
    in_doubt: bool = False
    """A commit has failed, and may yet count after a crash."""

    def refusal(self) -> ProtocolError:
        outcome = "it is unknown whether this was stored" if self.in_doubt else "nothing was stored"
        return ProtocolError("busy", f"{self.cause}; {outcome}, so send this again later")


class Environment(Struct):
    """The parts of the daemon that handlers consult."""

    machine: Machine
    admission: Admission
    limits: Limits
    planning: Planning
    overview: Overview
    trace: Trace
    has_images: Callable[[str], bool] = lambda job: True
    """Whether the faces of a job can still be fetched."""


class Context(Struct, frozen=True):
    """The circumstances of one request."""

    environment: Environment
    changes: JobChanges
    gaps: Gaps
    closed: Closure | None

    def need_storage(self) -> None:
        """A handler calls this before it adds to `changes`."""
        if self.closed:
            raise self.closed.refusal()

    def need_certainty(self) -> None:
        """A handler calls this first if it may undo an earlier request.

        That there seems to be nothing to undo proves nothing while a failed commit may hold that request.
        """
        if self.closed and self.closed.in_doubt:
            raise self.closed.refusal()

    def known_job(self, name: str) -> KnownJob:
        if job := self.changes.job(name):
            return job
        raise ProtocolError(
            "unknown",
            f"unknown job {name}; use its whole name as listed. "
            "It may also have no sheet yet, or have finished too long ago",
        )


def hello(context: Context, request: m.Hello) -> Answer:
    """The connection has checked the version and the token."""
    return [m.Ok()]


# Submitting


def job(context: Context, request: m.Job) -> Answer:
    known = context.changes.job(request.job)
    if known is None or not _same_header(known.row.header, request):
        context.environment.admission.check_job(planner_options(request))
        if known and not known.withdrawn:
            if known.row.canceled:
                raise ProtocolError("conflict", f"the name {request.job} belongs to a canceled job; choose another")
            what = "content" if _same_header(replace(known.row.header, digest=request.digest), request) else "options"
            raise ProtocolError("conflict", f"job {request.job} exists with other {what}; choose another name")
        context.need_storage()
        _open_job(context, request)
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
    changes.add_sheet(row or _open_job(context, m.Job(name)), wanted, images)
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
        context.need_storage()
        context.changes.put(replace(known.row, ended=True))
    return [m.Ok(request.job), *_finished_event(known)]


# Steering a job


def cancel(context: Context, request: m.Cancel) -> Answer:
    context.need_certainty()
    known = context.known_job(request.job)
    if not known.row.canceled:
        if known.state == "completed":
            raise ProtocolError("closed", f"job {request.job} is completed, so there is nothing to cancel")
        context.need_storage()
        context.changes.put(replace(known.row, canceled=True))
    return [m.Ok(request.job)]


def change(context: Context, request: m.ChangeJob) -> Answer:
    context.need_certainty()
    known = context.known_job(request.job)
    row = known.row if request.priority is None else replace(known.row, priority=request.priority)
    row = row if request.hold is None else replace(row, hold=request.hold)
    # A hold that a person asks for takes the place of a provisional one, and so outlasts a second submission.
    if row.present_options != known.row.present_options or (request.hold and known.unreleased):
        if known.over:
            raise ProtocolError("closed", f"job {request.job} is {known.state}, so there is nothing to change")
        context.need_storage()
        context.changes.put(row)
    return [m.Ok(request.job)]


def unblock(context: Context, request: m.Unblock) -> Answer:
    known = context.known_job(request.job)
    if known.progress.losses and not known.over:
        _instruct(context, events.Unblock(request.job))
    return [m.Ok(request.job)]


def remake(context: Context, request: m.Remake) -> Answer:
    """The new job's name follows from the request, so a repeat finds it there."""
    known = context.known_job(request.job)
    row = known.row
    name = f"{row.name}-set{request.set}"
    origin = row.header.remakes or row.name
    if other := context.changes.job(name):
        if other.row.header.remakes != origin:
            raise ProtocolError("conflict", f"the name {name} belongs to another job")
        if not other.row.canceled:
            return [m.Ok(name)]
        if not other.progress.final:
            raise Closure(f"job {name} is still being canceled").refusal()
    if request.set > known.progress.sets_done:
        done = known.progress.sets_done
        raise ProtocolError("sequence", f"job {row.name} has {done} finished sets; wait for set {request.set}")
    if len(name) > context.environment.limits.name_length:
        raise ProtocolError("limit", "the job's name is too long to name a set of it; submit that set again")
    sheets = _sheets_of_set(context, row, request.set)
    if any(images != NO_IMAGES for _, images in sheets) and not context.environment.has_images(origin):
        raise ProtocolError(
            "closed", f"the document of job {origin} is deleted; print it again, and see documents.keep"
        )
    header = replace(
        row.header, job=name, copies=1, hold=False, provisional=False, digest=None, review=None, remakes=origin
    )
    context.environment.admission.check_whole(Job(name, planner_options(header), [sheet for sheet, _ in sheets]))
    context.need_storage()
    new = _open_job(context, header)
    for sheet, images in sheets:
        new = context.changes.add_sheet(new, sheet, images)
    context.changes.put(replace(new, ended=True))
    return [m.Ok(name)]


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
        _instruct(context, events.FeederCounted(request.name, request.stock, request.sheets, by_operator=True))
    return [m.Ok()]


def tray(context: Context, request: m.Tray) -> Answer:
    machine = context.environment.machine
    _check_name("tray", request.name, (*machine.trays, *machine.purge))
    _instruct(context, events.TrayCounted(request.name, request.sheets, by_operator=True, finisher=request.finisher))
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
    _instruct(context, events.FinisherCounted(request.tray, request.sheets, by_operator=True))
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


def _instruct(context: Context, instruction: Instruction) -> None:
    context.need_storage()
    if context.environment.planning.instructions + len(context.changes.instructions) >= _MOST_INSTRUCTIONS:
        raise Closure("the planner has yet to apply earlier requests").refusal()
    context.changes.instruct(instruction)


def _check_name(kind: str, name: str, known: Collection[str]) -> None:
    if name not in known:
        raise UnknownNameError(f"unknown {kind} {excerpt(name)}; {suggest(name, known)}")


def _open_job(context: Context, header: m.Job) -> JobRow:
    if (count := context.changes.open_jobs) >= context.environment.limits.open_jobs:
        raise ProtocolError("limit", f"{count} jobs are open already; wait for some, or cancel some")
    return context.changes.open(header)


def _sheets_of_set(context: Context, row: JobRow, number: int) -> list[tuple[Request, Images]]:
    machine = context.environment.machine
    if row.sheets > _MOST_REMADE:
        raise ProtocolError("limit", f"a copy of job {row.name} has over {_MOST_REMADE} sheets; submit the set again")
    sets: list[list[tuple[Request, Images]]] = [[]]
    for seq in range(1, row.sheets + 1):
        sets[-1].append(sheet := context.changes.sheet(row, seq))
        if says_set_end(machine, sheet[0]) and seq < row.sheets:
            sets.append([])
    return sets[(number - 1) % len(sets)]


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
