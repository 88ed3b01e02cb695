"""What each request means: its checks, its change to the draft, and its reply."""

from __future__ import annotations

from collections.abc import Callable

from msgspec.structs import replace

from daemon.core import wire
from daemon.core.book import Draft
from daemon.journal import JobRow, JournalReader
from daemon.settings.sections import Limits
from planner.errors import ImpossibleError, InputError, UnknownNameError
from planner.manager import Admission
from planner.model import JobOptions, Machine, make_request
from protocol import Code, ProtocolError
from protocol import messages as m

Gaps = dict[str, tuple[int, Code]]
"""By job, the first request of one connection that was put off: its `seq` or 0 for JOB, and the code that it got."""

_MESSAGE_LENGTH = 600
_KEEPERS_NAMED = 8


class Clerk:
    """While `closed` gives a reason, whatever would change the draft is `busy`.

    A client may have many requests under way. Once one of them is put off, so are the job's later ones until it is
    sent again. Otherwise an END could cut the job short, or its sheets print without their JOB's options.
    """

    def __init__(
        self,
        machine: Machine,
        admission: Admission,
        limits: Limits,
        reader: JournalReader,
        queue_state: Callable[[Draft], m.QueueState],
    ) -> None:
        self._machine, self._admission, self._limits = machine, admission, limits
        self._reader, self._queue_state = reader, queue_state
        self.closed: str | None = None

    def answer(self, request: m.Request, draft: Draft, gaps: Gaps) -> list[m.Message]:
        """The reply, and any events that follow it."""
        code: Code
        try:
            return self._answer(request, draft, gaps)
        except ProtocolError as error:
            code, text = error.code, error.message
        except ImpossibleError as error:
            code, text = "impossible", str(error)
        except InputError as error:
            code, text = "unknown" if isinstance(error, UnknownNameError) else "syntax", str(error)
        if code in ("busy", "limit") and isinstance(request, m.Job | m.Sheet):
            gap = (getattr(request, "seq", 0), code)
            gaps[request.job] = min(gap, gaps.get(request.job, gap))
        if len(text) > _MESSAGE_LENGTH:
            text = f"{text[: _MESSAGE_LENGTH // 2]}...{text[-_MESSAGE_LENGTH // 2 :]}"
        return [m.Error(code, text)]

    def _answer(self, request: m.Request, draft: Draft, gaps: Gaps) -> list[m.Message]:
        match request:
            case m.Sheet():
                self._sheet(request, draft, gaps)
                return [m.Ok(request.job, request.seq)]
            case m.Job():
                self._job(request, draft)
            case m.End(job):
                self._end(job, draft, gaps)
                return [m.Ok(job), *_finish(job, draft)]
            case m.Cancel(job):
                self._cancel(_known(job, draft), draft)
            case m.Unblock(job):
                if _known(job, draft).begun and not draft.progress(job).final:
                    self._need_open()
                    draft.unblocking[job] = True
            case m.Watch(job):
                _known(job, draft)
                return [m.Ok(job), *_finish(job, draft)]
            case m.Status(job):
                return [self._job_state(job, draft) if job else self._queue_state(draft)]
            case m.Pause() | m.Resume() if draft.paused != isinstance(request, m.Pause):
                self._need_open()
                draft.paused = not draft.paused
        return [m.Ok(getattr(request, "job", None))]

    def _job_state(self, job: str, draft: Draft) -> m.JobState:
        row = _known(job, draft)
        state = wire.job_state(row, draft.progress(job))
        if state.state == "pending" and state.sheets and state.tray is None:
            state = replace(state, reason=self._tray_wait(row, draft))
        return replace(state, spoiled=len(self._reader.spoiled(job)))

    def _tray_wait(self, row: JobRow, draft: Draft) -> str | None:
        """A forgotten END stalls other jobs with nothing at fault, so the operator must be told whose it is."""
        trays = self._machine.trays if row.options.tray is None else (row.options.tray,)
        kept = [f"job {keeper} on {tray}" for tray in trays if (keeper := draft.keeper(tray))]
        if len(kept) < len(trays):
            return None
        return f"waits for a tray; no END has come for {', '.join(kept[:_KEEPERS_NAMED])}"

    def _sheet(self, sheet: m.Sheet, draft: Draft, gaps: Gaps) -> None:
        request = make_request(self._machine, dict(sheet.attributes))
        row = draft.row(sheet.job)
        count = row.sheets if row else 0
        if row and sheet.seq <= count:
            if (stored := draft.request(row, sheet.seq)) != request:
                named = " ".join(f"{key}={value}" for key, value in stored) or "no attributes"
                raise ProtocolError("conflict", f"sheet {sheet.seq} of job {row.name} was requested with {named}")
            return
        if row and (row.ended or row.canceled):
            raise ProtocolError("closed", f"job {row.name} was {_fate(row)} and takes no more sheets; begin a new job")
        _mind_the_gap(sheet.job, row, sheet.seq, gaps)
        if sheet.seq != count + 1:
            raise ProtocolError("sequence", f"the next sheet of job {sheet.job} is {count + 1}, not {sheet.seq}")
        previous = draft.request(row, count) if row and count else None
        self._admission.check_sheet(row.options if row else JobOptions(), request, previous)
        self._need_open()
        if draft.backlog >= self._limits.backlog:
            raise ProtocolError("limit", f"{draft.backlog} sheets are waiting already; send this again when fewer are")
        draft.add_sheet(row or self._open(sheet.job, JobOptions(), draft), request)

    def _job(self, job: m.Job, draft: Draft) -> None:
        options = wire.job_options(job)
        row = draft.row(job.job)
        if row is None or row.options != options:
            self._admission.check_job(options)
            if row:
                raise ProtocolError("conflict", f"job {row.name} exists with other options; choose another name")
            self._need_open()
            self._open(job.job, options, draft)

    def _end(self, job: str, draft: Draft, gaps: Gaps) -> None:
        row = draft.row(job)
        if row and row.ended:
            return
        if row and row.canceled:
            raise ProtocolError("closed", f"job {job} was canceled")
        _mind_the_gap(job, row, None, gaps)
        row = _known(job, draft)
        self._need_open()
        draft.end(row)

    def _cancel(self, row: JobRow, draft: Draft) -> None:
        if not row.canceled:
            if draft.progress(row.name).state == "completed":
                raise ProtocolError("closed", f"job {row.name} is completed, so there is nothing to cancel")
            self._need_open()
            draft.cancel(row)

    def _open(self, name: str, options: JobOptions, draft: Draft) -> JobRow:
        if draft.open_jobs >= self._limits.open_jobs:
            raise ProtocolError("limit", f"{draft.open_jobs} jobs are open already; wait for some, or cancel some")
        return draft.open(name, options)

    def _need_open(self) -> None:
        if self.closed:
            raise ProtocolError("busy", f"{self.closed}; nothing was stored, so send this again later")


def _known(job: str, draft: Draft) -> JobRow:
    if row := draft.row(job):
        return row
    raise ProtocolError("unknown", f"unknown job {job}; it has no sheet yet, or finished too long ago")


def _fate(row: JobRow) -> str:
    return "canceled" if row.canceled else "ended"


def _finish(job: str, draft: Draft) -> list[m.Finished]:
    progress = draft.progress(job)
    return [m.Finished(job, progress.done)] if progress.state == "completed" else []


def _mind_the_gap(job: str, row: JobRow | None, seq: int | None, gaps: Gaps) -> None:
    if job in gaps:
        first, code = gaps[job]
        if row and row.sheets >= first:
            del gaps[job]
        elif seq is None or seq > first:
            what = f"sheet {first}" if first else "the JOB line"
            raise ProtocolError(code, f"{what} of job {job} was not stored; send again from there")
