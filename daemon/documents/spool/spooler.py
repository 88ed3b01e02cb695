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
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import structlog
from msgspec.structs import replace

from daemon.core import Core
from daemon.documents.layout.ticket import Ticket
from daemon.documents.layout.words import clean_text
from daemon.documents.pdf.questions import Finding
from daemon.documents.refusal import IppStatus, PrintError, UnconfirmedError
from daemon.documents.spool.background import Background
from daemon.documents.spool.child_process import ChildLostError
from daemon.documents.spool.folder import FINAL_STAGES, INCOMING_SECONDS, PRINTER_NAME, Spool, SpooledJob, Stage
from daemon.documents.spool.intake import Upload
from daemon.documents.spool.notes import all_notes, examine, is_damaged, merged
from daemon.documents.spool.queue_link import RETRY_SECONDS, QueueLink
from daemon.documents.spool.sheets_of_job import total_sheets
from planner.errors import SheetpathError
from protocol import ProtocolError
from protocol import messages as m

_log = structlog.get_logger()

_MOST_OPEN = 1000
_MOST_DOCUMENTS = 1000
_HISTORY = 500
"""Finished jobs whose records are kept. The newest record also keeps its id from being given out again."""
_POLL_SECONDS = 1
_EXAMINATIONS_AT_ONCE = 2


class Spooler:
    def __init__(self, core: Core, spool: Spool, link: QueueLink, background: Background) -> None:
        self._core = core
        self._spool = spool
        self._link = link
        self._background = background
        self.jobs = {job.id: job for job in spool.load()}
        self.stored = {job.id: job for job in self.jobs.values() if any(p.exists() for p in spool.documents(job))}
        """The jobs whose documents are on disk."""
        core.watch_images(self._has_images)
        self._last_id = max(self.jobs, default=0)
        self._locks = defaultdict[int, asyncio.Lock](asyncio.Lock)
        """Held from looking at a job to saving its change."""
        self._tasks: dict[int, asyncio.Task[None]] = {}
        self._submissions: dict[int, asyncio.Task[None]] = {}
        self._examinations = asyncio.Semaphore(_EXAMINATIONS_AT_ONCE)
        self._entering: dict[int, asyncio.Event] = {}
        """For each job on its way into the queue. It is set once that has succeeded or failed."""
        self._uploads = Counter[int]()
        self._heard: dict[int, float] = {}

    def start(self) -> None:
        for job in self.jobs.values():
            if not job.over or job.id in self.stored:
                self._follow(job)

    async def stop(self) -> None:
        tasks = [*self._tasks.values(), *self._submissions.values()]
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)

    def stored_bytes(self) -> int:
        return sum(job.size for job in self.stored.values())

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
        self, title: str, user: str, ticket: Ticket, notes: list[str], upload: Upload | None, from_queue: bool = False
    ) -> SpooledJob:
        """With an upload, the job is whole."""
        self.need_room()
        whole = await self._closing(ticket, [upload.pages]) if upload else {}
        self._last_id += 1
        while self._core.job(f"{PRINTER_NAME}-{self._last_id}"):
            self._last_id += 1
        digest = secrets.token_hex(8)
        now = int(time.time())
        job = SpooledJob(id=self._last_id, digest=digest, title=title, user=user, ticket=ticket, created=now)
        confirmed = await self._take(job, upload, {"notes": notes, "from_queue": from_queue, **whole})
        self.jobs[job.id] = job
        self._follow(job)
        _log.info("print job", job=job.name, title=title, user=user)
        if not confirmed:
            raise UnconfirmedError(job.id)
        return job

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
            confirmed = await self._take(job, upload, {"notes": merged([*job.notes, *notes]), **whole})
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

    async def change(
        self, job: SpooledJob, hold: bool | None, priority: int | None = None, notes: Sequence[str] = ()
    ) -> None:
        """A release before the job is in the queue lifts no hold for review, whose cause nobody has seen yet."""
        async with self._locks[job.id]:
            if self._in_queue(job):
                await self._ask(m.ChangeJob(job.name, priority, hold))
            else:
                ticket = replace(job.ticket, priority=priority or job.ticket.priority)
                await self._save(job, ticket=ticket if hold is None else replace(ticket, hold=hold))
            if notes:
                await self._save(job, notes=merged([*job.notes, *notes]))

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
        self._tasks[job.id] = asyncio.create_task(self._see_through(job))
        self._submit_soon(job)

    def _submit_soon(self, job: SpooledJob) -> None:
        if job.stage in ("accepted", "submitted") and not job.failure:
            self._entering[job.id] = asyncio.Event()
            self._submissions[job.id] = asyncio.create_task(self._submit(job))
            self._submissions[job.id].add_done_callback(lambda _: self._entered(job))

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
            notes = all_notes(job.notes, findings, job.ticket, job.page_counts)
            review = notes[0] if notes and (is_damaged(findings) or self._background.limits.hold_on_notes) else None
            await self._save(job, notes=notes, review=review, examined=True)
        if notes:
            _log.warning("a print job has notes", job=job.name, notes=notes, held=review is not None)

    async def _findings(self, job: SpooledJob, lost_before: bool = False) -> list[Finding]:
        """A document that cannot be examined counts as damaged, since nobody knows that it is not."""
        try:
            async with self._examinations, self._background.child() as child:
                paths = self._spool.documents(job)
                return await self._background.run(examine, child, job.ticket, paths, job.page_counts)
        except PrintError as error:
            if error.temporary:
                raise
            if isinstance(error, ChildLostError) and not lost_before:
                return await self._findings(job, lost_before=True)
            return [Finding("damage", f"it could not be checked for damage: {error}")]

    async def _see_through(self, job: SpooledJob) -> None:
        while not job.over or job.id in self.stored:
            # At random, so that many jobs do not all wake at once and keep the controller waiting.
            await asyncio.sleep(random.uniform(0.5, 1) * _POLL_SECONDS)
            try:
                await self._step(job)
            except PrintError as error:
                _log.warning("a print job must wait", job=job.name, cause=str(error))
        if submission := self._submissions.pop(job.id, None):
            submission.cancel()
        del self._tasks[job.id]
        for old in [job for job in self.jobs.values() if job.id not in self._tasks][:-_HISTORY]:
            if self.jobs.pop(old.id, None):
                self._locks.pop(old.id, None)
                self._heard.pop(old.id, None)
                with suppress(PrintError):
                    await self._background.run(self._spool.delete_record, old)

    async def _step(self, job: SpooledJob) -> None:
        if job.over:
            # A canceled job may still have sheets in the machine, whose faces the controller needs.
            if self._is_spent(job) and not self._in_machine(job):
                await self._background.run(self._spool.delete_documents, job)
                del self.stored[job.id]
        elif job.stage == "incoming":
            if job.id not in self._uploads and time.monotonic() > self._heard[job.id] + INCOMING_SECONDS:
                await self.abort(job, f"its last document did not come within {INCOMING_SECONDS} s")
        else:
            async with self._locks[job.id]:
                await self._catch_up(job)

    async def _catch_up(self, job: SpooledJob) -> None:
        stage, state = self.look(job)
        if state and state.ended:
            job.sheets = state.sheets
        if state and state.state == "printing" and not job.started:
            job.started = int(time.time())
        if stage in FINAL_STAGES and not job.over:
            if stage == "aborted" and state and state.state not in ("completed", "canceled"):
                await self._ask(m.Cancel(job.name))
            now = int(time.time())
            done = state.done if state else job.sheets * (stage == "completed")
            await self._save(job, stage=stage, done=done, finished=now, started=job.started or (now if done else None))

    def _is_spent(self, job: SpooledJob, within: float = 0) -> bool:
        """Whether its documents are due to be deleted within so many seconds."""
        due = (job.finished or 0) + self._background.limits.keep / 1e6
        return job.over and time.time() + within >= due and not self._core.is_being_remade(job.name)

    def _has_images(self, name: str) -> bool:
        """A job of another submitter has its images elsewhere. The margin lets a request be stored in time."""
        kept = any(job.name == name and not self._is_spent(job, _POLL_SECONDS) for job in self.stored.values())
        return kept or not name.startswith(f"{PRINTER_NAME}-")

    def _in_machine(self, job: SpooledJob) -> bool:
        """A sheet that has stopped stays among the flights until a later one lands, which may be never."""
        proposed = proposal.flights if (proposal := self._core.ledger.proposal) else ()
        flights = (*self._core.flights.values(), *proposed)
        return any(flight.job == job.name and flight.stopped is None for flight in flights)


def _apply(job: SpooledJob, changes: dict[str, Any]) -> None:
    for name, value in changes.items():
        setattr(job, name, value)
