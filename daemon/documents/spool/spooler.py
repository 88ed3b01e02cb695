"""The life of a job that came through IPP: incoming, accepted, examined and submitted, and over.

The spool says what is to be printed, and the journal how far that has got. Each step is saved before the next is
taken, so that after a crash the job goes on from where both agree.
"""

from __future__ import annotations

import asyncio
import random
import secrets
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import structlog
from msgspec.structs import asdict, replace

from daemon.core import Core
from daemon.documents.layout.ticket import Ticket
from daemon.documents.layout.words import clean_text
from daemon.documents.pdf.questions import Finding
from daemon.documents.refusal import IppStatus, PrintError, UnconfirmedError
from daemon.documents.spool.background import Background
from daemon.documents.spool.child_process import ChildLostError
from daemon.documents.spool.face_source import banner_of
from daemon.documents.spool.folder import (
    FINAL_STAGES,
    INCOMING_SECONDS,
    PRINTER_NAME,
    Spool,
    SpooledJob,
    Stage,
    job_id_of,
)
from daemon.documents.spool.intake import Upload
from daemon.documents.spool.notes import all_notes, examine, is_damaged, merged
from daemon.documents.spool.queue_link import RETRY_SECONDS, QueueLink
from daemon.documents.spool.retention import Retention
from daemon.documents.spool.sheets_of_job import total_sheets
from planner.errors import SheetpathError
from protocol import ProtocolError
from protocol import messages as m

_log = structlog.get_logger()

_MOST_OPEN = 1000
_MOST_DOCUMENTS = 1000
_POLL_SECONDS = 1
_EXAMINATIONS_AT_ONCE = 2


class Spooler:
    def __init__(self, core: Core, spool: Spool, link: QueueLink, background: Background) -> None:
        self._core = core
        self._spool = spool
        self._link = link
        self._background = background
        self.jobs = {job.id: job for job in spool.load()}
        self._last_id = max(self.jobs, default=0)
        self._locks = defaultdict[int, asyncio.Lock](asyncio.Lock)
        """Held from looking at a job to saving its change."""
        self.retention = Retention(core, spool, background, self.jobs, self._locks)
        self.stored = self.retention.stored
        self.kept_until = self.retention.kept_until
        self._sweeping: list[asyncio.Task[None]] = []
        self._tasks: dict[int, asyncio.Task[None]] = {}
        self._submissions: dict[int, asyncio.Task[None]] = {}
        self._examinations = asyncio.Semaphore(_EXAMINATIONS_AT_ONCE)
        self._entering: dict[int, asyncio.Event] = {}
        """For each job on its way into the queue. It is set once that has succeeded or failed."""
        self._uploads = Counter[int]()
        self._heard: dict[int, float] = {}

    def start(self) -> None:
        self._sweeping.append(asyncio.create_task(self.retention.run()))
        for job in self.jobs.values():
            if not job.over:
                self.look(job)
                self._follow(job)

    async def stop(self) -> None:
        tasks = [*self._sweeping, *self._tasks.values(), *self._submissions.values()]
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)

    def stored_bytes(self) -> int:
        return sum(job.size for job in self.stored.values())

    def named(self, name: str) -> SpooledJob | None:
        """By its name in the queue."""
        job = self.jobs.get(job_id_of(name) or 0)
        return job if job and name in job.names else None

    def present(self, job: SpooledJob) -> SpooledJob:
        """A copy, with what has been changed in the queue."""
        return replace(job) if job.over or job.stage == "incoming" else self._link.present(job)

    def look(self, job: SpooledJob) -> tuple[Stage, m.JobState | None]:
        """Its stage, which the record may not have caught up with, and what the queue says of it."""
        if job.over or job.stage == "incoming":
            return job.stage, None
        state = self._link.state(job)
        if job.failure:
            return "aborted", state
        if state is None:
            return "completed" if job.stage == "submitted" else job.stage, None
        return state.state if state.state in ("completed", "canceled") else "submitted", state

    # Requests

    def need_room(self) -> None:
        if sum(not job.over for job in self.jobs.values()) >= _MOST_OPEN:
            raise PrintError(IppStatus.BUSY, f"{_MOST_OPEN} documents are waiting already; try again later")

    async def create(
        self, title: str, user: str, ticket: Ticket, notes: list[str], upload: Upload | None, **more: Any
    ) -> SpooledJob:
        """With an upload, the job is whole. `more` are further fields of its record."""
        self.need_room()
        whole = await self._closing(ticket, [upload.pages]) if upload else {}
        job = self._new_job(title, user, ticket)
        return self._admit(job, await self._take(job, upload, {"notes": notes, "option_notes": notes, **more, **whole}))

    @contextmanager
    def expecting(self, job: SpooledJob) -> Iterator[None]:
        """While a document arrives, its job does not time out."""
        self._need_incoming(job)
        self._uploads[job.id] += 1
        try:
            yield
        finally:
            self._uploads -= Counter([job.id])
            self._heard[job.id] = time.monotonic()

    async def add(self, job: SpooledJob, upload: Upload | None, last: bool, notes: Sequence[str] = ()) -> None:
        async with self._locks[job.id]:
            self._need_incoming(job)
            page_counts = [*job.page_counts, upload.pages] if upload else job.page_counts
            if not page_counts:
                raise PrintError(IppStatus.FORMAT_ERROR, "the document is empty; send a PDF")
            if len(page_counts) > _MOST_DOCUMENTS or sum(page_counts) > self._background.limits.pages:
                cause = f"a job has at most {_MOST_DOCUMENTS} documents, and as many pages as documents.pages allows"
                raise PrintError(IppStatus.TOO_LARGE, cause)
            whole = await self._closing(job.ticket, page_counts) if last else {}
            confirmed = await self._take(job, upload, with_notes(job, notes) | whole)
        self._submit_soon(job)
        if not confirmed:
            raise UnconfirmedError(job.id)

    async def wait_for_queue(self, job: SpooledJob, seconds: float) -> None:
        """Until the job has its notes and is in the queue, but no longer than this."""
        if entering := self._entering.get(job.id):
            with suppress(TimeoutError):
                await asyncio.wait_for(entering.wait(), seconds)

    async def forget(self, job: SpooledJob) -> None:
        """Remove an incoming job without a trace, since its client will send it anew."""
        async with self._locks[job.id]:
            if job.stage != "incoming":
                return
            del self.jobs[job.id]
            self.stored.pop(job.id, None)
            self._tasks.pop(job.id).cancel()
            job.stage = "aborted"
            # If the disk fails, the next start finds an incoming job, which times out.
            with suppress(PrintError):
                await self._background.run(self._spool.delete_record, job)
                await self._background.run(self._spool.delete_documents, job)
        self._locks.pop(job.id, None)
        self._heard.pop(job.id, None)

    async def cancel(self, job: SpooledJob) -> None:
        async with self._locks[job.id]:
            if self._in_queue(job):
                await self._ask(m.Cancel(job.name))
            else:
                await self._save(job, stage="canceled", finished=int(time.time()))
        if submission := self._submissions.get(job.id):
            submission.cancel()

    async def change(self, job: SpooledJob, edit: Callable[[SpooledJob], SpooledJob], sets_hold: bool = False) -> None:
        """`edit` is given the job as it is now, and returns it as it is to be. All of that is done, or none.

        A release before the job is in the queue lifts no hold for review, whose cause nobody has seen yet.
        """
        async with self._locks[job.id]:
            await self._catch_up(job)
            old = self.present(job)
            new = edit(old)
            only_keep = replace(new, handling=old.handling, options=old.options) == old and not sets_hold
            if job.over and only_keep and replace(new.handling, keep=old.handling.keep) == old.handling:
                await self._save(job, handling=new.handling)
                return
            in_queue = self._in_queue(job)
            if _needs_new_sheets(old.ticket, new.ticket):
                await self._revise(job, new, sets_hold)
                return
            if in_queue:
                await self._ask(self._link.change_line(old, new, sets_hold))
            if job.stage != "incoming":
                new.sheets = old.sheets // old.ticket.queue_copies * new.ticket.queue_copies
            await self._become(job, new)

    async def restart(self, job: SpooledJob, hold: bool, hold_until: int | None) -> None:
        """Print a finished job again, under the same id."""
        async with self._locks[job.id]:
            await self._catch_up(job)
            if not job.over:
                raise PrintError(IppStatus.NOT_POSSIBLE, f"job {job.id} has not finished, so it cannot be restarted")
            self._need_documents(job)
            self.need_room()
            new = replace(
                job,
                ticket=replace(job.ticket, hold=hold),
                handling=replace(job.handling, hold_until=hold_until, proof=False),
                digest=secrets.token_hex(8),
                reprints=job.name,
                review=None if job.done else job.review,
                **await self._closing(job.ticket, job.page_counts),
                **dict.fromkeys(("revised", "failure", "started", "finished")),
                done=0,
            )
            while new.run == job.run or self._core.job(new.name):
                new.run += 1
            confirmed = await self._background.run(self._spool.save_or_undo, new, job, None)
            await self._stop_submitting(job)
            _apply(job, asdict(new))
            self._follow(job)
        _log.info("print job restarted", job=job.name)
        if not confirmed:
            raise UnconfirmedError(job.id)

    async def reprint(self, source: SpooledJob, edit: Callable[[SpooledJob], SpooledJob]) -> SpooledJob:
        """A new job of the same documents. `edit` is as for `change`, and is given a job with no hold and no proof."""
        async with self._locks[source.id]:
            self._need_documents(source)
            self.need_room()
            old = self.present(source)
            old.ticket = replace(old.ticket, hold=False)
            old.handling = replace(old.handling, hold_until=None, proof=False)
            wanted = edit(old)
            kept = {
                name: getattr(wanted, name) for name in ("handling", "options", "page_counts", "size", "option_notes")
            }
            whole = await self._closing(wanted.ticket, wanted.page_counts)
            job = self._new_job(wanted.title, wanted.user, wanted.ticket)
            _apply(job, kept | whole | {"notes": wanted.option_notes, "reprints": source.name})
            await self._background.run(self._spool.share_documents, source, job)
            confirmed = await self._take(job, None, {})
        self.stored[job.id] = job
        return self._admit(job, confirmed)

    async def _revise(self, job: SpooledJob, new: SpooledJob, sets_hold: bool) -> None:
        """Give a job that has not begun other sheets. Its notes are made anew, since other pages may print."""
        state = self._link.state(job)
        if state and state.begun:
            only_copies = not _needs_new_sheets(job.ticket, replace(new.ticket, copies=job.ticket.copies))
            what = "copies, which have a banner, slip sheets or no collation," if only_copies else "layout"
            raise PrintError(
                IppStatus.NOT_POSSIBLE,
                f"job {job.id} has begun, so its {what} cannot change; cancel it, and reprint it",
            )
        new = replace(new, notes=new.option_notes, examined=False, review=None, revised=None)
        if job.stage != "incoming":
            new.sheets = await self._background.run(total_sheets, new.ticket, new.page_counts)
        if state:
            new = self._examined(new, await self._findings(new))
            if state.cause == "review" and not sets_hold:
                new.ticket = replace(new.ticket, hold=job.ticket.hold)
            elif new.review == job.review:
                # A person has seen that cause.
                new.review = None
        if job.run > 1 and self.retention.are_printing(job.names[:-1]):
            cause = f"sheets of an earlier run of job {job.id} are still to print; change it when they have"
            raise PrintError(IppStatus.NOT_POSSIBLE, cause)
        if state or job.run > 1:
            new.edition += 1
        await self._stop_submitting(job)
        try:
            if state:
                new = replace(new, digest=secrets.token_hex(8), stage="submitted")
                await self._save(job, revised=new)
                await self._ask(replace(self._link.header(new), revises=job.digest))
            else:
                await self._become(job, new)
        finally:
            self.look(job)
            self._submit_soon(job)

    async def abort(self, job: SpooledJob, cause: str) -> None:
        """The rest follows in `_step`, also after a crash."""
        async with self._locks[job.id]:
            if self.look(job)[0] not in FINAL_STAGES:
                _log.warning("print job aborted", job=job.name, cause=cause)
                ending = {"stage": "aborted", "finished": int(time.time())} if job.stage == "incoming" else {}
                await self._save(job, failure=cause, **ending)
                if ending and job.from_queue:
                    await self._list_as_refused(job, cause)

    async def _list_as_refused(self, job: SpooledJob, cause: str) -> None:
        """A CUPS queue tells nobody the cause, so the daemon's list of finished jobs does."""
        header = replace(self._link.header(job), notes=(clean_text(f"refused: {cause}"),))
        with suppress(PrintError):
            await self._ask(header)
            await self._ask(m.Cancel(job.name))

    def _new_job(self, title: str, user: str, ticket: Ticket) -> SpooledJob:
        self._last_id += 1
        while self._core.job(f"{PRINTER_NAME}-{self._last_id}"):
            self._last_id += 1
        digest = secrets.token_hex(8)
        return SpooledJob(
            id=self._last_id, digest=digest, title=title, user=user, ticket=ticket, created=int(time.time())
        )

    def _admit(self, job: SpooledJob, confirmed: bool) -> SpooledJob:
        self.jobs[job.id] = job
        self._follow(job)
        _log.info("print job", job=job.name, title=job.title, user=job.user)
        if not confirmed:
            raise UnconfirmedError(job.id)
        return job

    def _need_documents(self, job: SpooledJob) -> None:
        if not job.sheets:
            raise PrintError(IppStatus.NOT_POSSIBLE, f"job {job.id} does not have all of its documents")
        if job.id not in self.stored:
            cause = f"the document of job {job.id} is deleted; print it again, and see documents.keep"
            raise PrintError(IppStatus.NOT_POSSIBLE, cause)

    def _need_incoming(self, job: SpooledJob) -> None:
        if job.stage != "incoming":
            status = IppStatus.JOB_CANCELED if job.stage == "canceled" else IppStatus.NOT_POSSIBLE
            raise PrintError(status, f"job {job.id} is {job.stage}, and takes no more documents")

    def _in_queue(self, job: SpooledJob) -> bool:
        stage, state = self.look(job)
        if stage in FINAL_STAGES:
            raise PrintError(IppStatus.NOT_POSSIBLE, f"job {job.id} is {stage} already")
        return state is not None

    async def _ask(self, request: m.Request) -> None:
        try:
            await self._link.ask([request])
        except ProtocolError as error:
            status = IppStatus.BUSY if error.code in ("busy", "limit") else IppStatus.NOT_POSSIBLE
            raise PrintError(status, error.message) from None

    async def _closing(self, ticket: Ticket, page_counts: list[int]) -> dict[str, Any]:
        sheets = await self._background.run(total_sheets, ticket, page_counts)
        return {"stage": "accepted", "sheets": sheets}

    async def _save(self, job: SpooledJob, **changes: Any) -> None:
        """The job changes in memory only once the change is on disk."""
        await self._background.run(self._spool.save, replace(job, **changes))
        _apply(job, changes)

    async def _become(self, job: SpooledJob, new: SpooledJob) -> None:
        await self._save(job, **asdict(new))

    async def _take(self, job: SpooledJob, upload: Upload | None, changes: dict[str, Any]) -> bool:
        """Store a new job or document. Returns whether the disk confirmed it. If this raises, nothing was stored."""
        if upload:
            changes |= {"page_counts": [*job.page_counts, upload.pages], "size": job.size + upload.size}
        before = self.jobs.get(job.id)
        path = upload.path if upload else None
        confirmed = await self._background.run(self._spool.save_or_undo, replace(job, **changes), before, path)
        _apply(job, changes)
        if upload:
            self.stored[job.id] = job
        return confirmed

    # What goes on by itself

    def _follow(self, job: SpooledJob) -> None:
        self._heard[job.id] = time.monotonic()
        if job.id not in self._tasks:
            self._tasks[job.id] = asyncio.create_task(self._see_through(job))
        self._submit_soon(job)

    def _submit_soon(self, job: SpooledJob) -> None:
        if job.stage in ("accepted", "submitted") and not job.failure:
            self._entering[job.id] = asyncio.Event()
            self._submissions[job.id] = asyncio.create_task(self._submit(job))
            self._submissions[job.id].add_done_callback(lambda _: self._entered(job))

    async def _stop_submitting(self, job: SpooledJob) -> None:
        if submission := self._submissions.pop(job.id, None):
            submission.cancel()
            await asyncio.wait([submission])

    def _entered(self, job: SpooledJob) -> None:
        if entering := self._entering.pop(job.id, None):
            entering.set()

    async def _submit(self, job: SpooledJob) -> None:
        lost_before = False
        while True:
            try:
                return await self._submit_rest(job)
            except Exception as error:  # Whatever it is, the job must not stay open for ever.
                if not isinstance(error, SheetpathError | ProtocolError):
                    _log.exception("a print job failed", job=job.name)
                if isinstance(error, ChildLostError) and not lost_before:
                    lost_before = True
                elif not (isinstance(error, PrintError) and error.temporary):
                    with suppress(PrintError):
                        return await self.abort(job, str(error) or type(error).__name__)
                _log.warning("a print job must wait", job=job.name, cause=str(error))
            await asyncio.sleep(RETRY_SECONDS)

    async def _submit_rest(self, job: SpooledJob) -> None:
        if job.stage == "accepted" and not job.examined and not self._link.state(job):
            await self._examine(job)
        async with self._locks[job.id]:
            if job.stage == "accepted":
                if not self._link.state(job):
                    await self._ask(self._link.header(job))
                await self._save(job, stage="submitted")
        self._entered(job)
        stage, state = self.look(job)
        if stage == "submitted" and state and not state.ended:
            await self._link.submit_sheets(job, self._spool.documents(job), state.sheets)

    async def _examine(self, job: SpooledJob) -> None:
        findings = await self._findings(job)
        async with self._locks[job.id]:
            await self._become(job, self._examined(job, findings))

    def _examined(self, job: SpooledJob, findings: list[Finding]) -> SpooledJob:
        notes = all_notes(job.notes, findings, job.ticket, job.page_counts)
        review = notes[0] if notes and (is_damaged(findings) or self._background.limits.hold_on_notes) else None
        if notes:
            _log.warning("a print job has notes", job=job.name, notes=notes, held=review is not None)
        return replace(job, notes=notes, review=review, examined=True)

    async def _findings(self, job: SpooledJob, lost_before: bool = False) -> list[Finding]:
        """A document that cannot be examined counts as damaged, since nobody knows that it is not."""
        try:
            async with self._examinations, self._background.child() as child:
                paths = self._spool.documents(job)
                return await self._background.run(examine, child, job.ticket, paths, job.page_counts, banner_of(job))
        except PrintError as error:
            if error.temporary:
                raise
            if isinstance(error, ChildLostError) and not lost_before:
                return await self._findings(job, lost_before=True)
            return [Finding("damage", f"it could not be checked for damage: {error}")]

    async def _see_through(self, job: SpooledJob) -> None:
        while not job.over:
            # At random, so that many jobs do not all wake at once and keep the controller waiting.
            await asyncio.sleep(random.uniform(0.5, 1) * _POLL_SECONDS)
            try:
                await self._step(job)
            except PrintError as error:
                _log.warning("a print job must wait", job=job.name, cause=str(error))
        if submission := self._submissions.pop(job.id, None):
            submission.cancel()
        del self._tasks[job.id]
        self._heard.pop(job.id, None)

    async def _step(self, job: SpooledJob) -> None:
        if job.stage != "incoming":
            async with self._locks[job.id]:
                await self._catch_up(job)
        elif job.id not in self._uploads and time.monotonic() > self._heard[job.id] + INCOMING_SECONDS:
            await self.abort(job, f"its last document did not come within {INCOMING_SECONDS} s")

    async def _catch_up(self, job: SpooledJob) -> None:
        stage, state = self.look(job)
        if state and state.ended:
            job.sheets = state.sheets or job.sheets
        if state and state.state == "printing" and not job.started:
            job.started = int(time.time())
        if stage in FINAL_STAGES and not job.over:
            if stage == "aborted" and state and state.state not in ("completed", "canceled"):
                await self._ask(m.Cancel(job.name))
            now = int(time.time())
            done = state.done if state else job.sheets * (stage == "completed")
            started = job.started or (now if done else None)
            await self._become(job, replace(self.present(job), stage=stage, done=done, finished=now, started=started))


def _needs_new_sheets(old: Ticket, new: Ticket) -> bool:
    """Whether they differ in more than the queue can change by itself."""
    same = {name: getattr(old, name) for name in ("tray", "priority", "hold", "options")}
    return replace(new, copies=new.copies if new.spelled_out else old.copies, **same) != old


def with_notes(job: SpooledJob, notes: Sequence[str]) -> dict[str, Any]:
    """The fields that change with more notes on the job's options."""
    return {"notes": merged([*job.notes, *notes]), "option_notes": merged([*job.option_notes, *notes])}


def _apply(job: SpooledJob, changes: dict[str, Any]) -> None:
    for name, value in changes.items():
        setattr(job, name, value)
