"""The operations that make, change and list jobs."""

from __future__ import annotations

import asyncio
import time
from collections.abc import AsyncIterator, Iterable

from daemon.documents.ipp.call import JOB_GROUP, Call, drain, select
from daemon.documents.ipp.cups_queue import BUSY_SECONDS, is_from_queue, refusing
from daemon.documents.ipp.job_description import job_attributes
from daemon.documents.ipp.job_handling import handling_attributes
from daemon.documents.ipp.orders import Order, Orders, sets_hold
from daemon.documents.ipp.printer_description import ticket_attributes
from daemon.documents.layout.job_template import list_unsupported
from daemon.documents.layout.words import FORMATS, HOLD_ATTRIBUTES, clean_text, keywords, one, show, tagged, word
from daemon.documents.refusal import IppStatus, PrintError, UnconfirmedError
from daemon.documents.spool.folder import FINAL_STAGES, SpooledJob
from daemon.documents.spool.intake import COMPRESSIONS, Intake, Upload
from daemon.documents.spool.notes import option_notes
from daemon.documents.spool.spooler import Spooler
from protocol.ipp import Attributes, Group, Tag

_RECEIPT = {"job-id", "job-uri", "job-state", "job-state-reasons", "job-state-message"}
_OF_ANY_SUBMISSION = {
    *("attributes-charset", "attributes-natural-language", "printer-uri", "requesting-user-name", "job-name"),
    *("ipp-attribute-fidelity", "compression", "document-format", "document-name", "document-natural-language"),
}
"""Operation attributes. Any other is read as a job attribute, since clients mix them up, or is reported as ignored."""
_REMARKS = {"document-format-supplied", "document-name-supplied", "job-originating-host-name", "job-uuid"}
"""CUPS adds these to a job. They ask for nothing."""
_RELEASE = {"job-hold-until": keywords("no-hold")}
_APPROVAL = {"proof-copies": tagged(Tag.INTEGER, 0)}
_NOTES_SECONDS = 10
"""How long a reply waits for the job's notes. With the check before it, that stays within the 60 s that `lp` waits."""


class JobOperations:
    def __init__(self, spooler: Spooler, intake: Intake, orders: Orders) -> None:
        self._spooler = spooler
        self._intake = intake
        self._orders = orders
        self._no_room: tuple[float, str] = 0, ""
        """Until when a CUPS queue must wait, and why."""

    async def validate_job(self, call: Call) -> list[Group]:
        with refusing(call, is_from_queue(call)):
            self._order(call)
            _compression(call)
            await self._need_room(call)
        return []

    async def print_job(self, call: Call) -> list[Group]:
        with refusing(call, is_from_queue(call)):
            order = self._order(call)
            async with self._intake.take(call.body, _compression(call)) as upload:
                if upload is None:
                    raise PrintError(IppStatus.FORMAT_ERROR, "the document is empty; send a PDF")
                job = await self._create(call, order, upload)
        return await self._receipt(job, call)

    async def create_job(self, call: Call) -> list[Group]:
        with refusing(call, is_from_queue(call)):
            order = self._order(call)
            await self._need_room(call)
            job = await self._create(call, order, None)
        return await self._receipt(job, call)

    async def send_document(self, call: Call) -> list[Group]:
        job = self._job(call)
        if (last := call.flag("last-document")) is None:
            raise PrintError(IppStatus.BAD_REQUEST, "last-document is missing")
        rest = {name: values for group in call.message.groups[1:] for name, values in group.attributes.items()}
        holds = {name: rest.pop(name) for name in HOLD_ATTRIBUTES if name in rest}
        if any(word(values) != "no-hold" for values in holds.values()):
            await self.change(job, holds, call.unsupported)
        call.unsupported |= dict.fromkeys(rest, tagged(Tag.UNSUPPORTED, None))
        with refusing(call, job.from_queue):
            try:
                with self._spooler.expecting(job):
                    async with self._intake.take(call.body, _compression(call)) as upload:
                        await self._spooler.add(job, upload, last, option_notes(call.unsupported))
            except UnconfirmedError:
                raise
            except PrintError as error:
                # The job would lack a document, unless the client tries again.
                if not error.temporary and job.stage == "incoming":
                    await self._spooler.abort(job, str(error))
                elif error.temporary and job.from_queue:
                    await self._spooler.forget(job)
                    # The queue tries again only once it has sent everything, so its wait begins then.
                    await drain(call.body, self._intake.most_bytes)
                    self._no_room = time.monotonic() + BUSY_SECONDS, str(error)
                raise
        return await self._receipt(job, call)

    async def close_job(self, call: Call) -> list[Group]:
        """A client may also close a job whose last document has said so already."""
        job = self._job(call)
        if job.stage == "incoming" or self._is_over(job):
            await self._spooler.add(job, None, last=True)
        return await self._receipt(job, call)

    async def cancel_job(self, call: Call) -> list[Group]:
        await self._spooler.cancel(self._job(call))
        return []

    async def cancel_jobs(self, call: Call) -> list[Group]:
        """`cancel -u ann -a` sends this with my-jobs."""
        return await self._cancel_several(call, call.user if call.flag("my-jobs") else None)

    async def cancel_my_jobs(self, call: Call) -> list[Group]:
        return await self._cancel_several(call, call.user)

    async def hold_job(self, call: Call) -> list[Group]:
        await self.change(self._job(call), _holds(call) or {"job-hold-until": keywords("indefinite")}, call.unsupported)
        return []

    async def release_job(self, call: Call) -> list[Group]:
        await self.change(self._job(call), self._release(self._job(call)), call.unsupported)
        return []

    async def resume_job(self, call: Call) -> list[Group]:
        """It approves a proof (PWG 5100.11)."""
        if not self._spooler.present(job := self._job(call)).handling.proof:
            raise PrintError(IppStatus.NOT_POSSIBLE, f"job {job.id} waits for no approval")
        await self.change(job, _APPROVAL, call.unsupported)
        return []

    async def set_job_attributes(self, call: Call) -> list[Group]:
        """`lp -i` does all its work with this (RFC 3380)."""
        job = self._job(call)
        given = call.job_attributes
        only_releases = len(given) == 1 and word(given.get("job-hold-until")) == "no-hold"
        await self.change(job, self._release(job) if only_releases else given, call.unsupported)
        return []

    async def restart_job(self, call: Call) -> list[Group]:
        job = self._job(call)
        order, call.unsupported = self._orders.read(_holds(call))
        await self._spooler.restart(job, order.ticket.hold, order.handling.hold_until)
        await self._spooler.wait_for_queue(job, _NOTES_SECONDS)
        return []

    async def resubmit_job(self, call: Call) -> list[Group]:
        job = await self.reprint(self._job(call), _holds(call) | call.job_attributes, call.unsupported)
        return [self._describe(job, call, _RECEIPT)]

    async def change(self, job: SpooledJob, given: Attributes, unsupported: Attributes) -> None:
        await self._spooler.change(job, self._orders.editor(given, unsupported), sets_hold(given))

    async def reprint(self, source: SpooledJob, given: Attributes, unsupported: Attributes) -> SpooledJob:
        job = await self._spooler.reprint(source, self._orders.editor(given, unsupported))
        await self._spooler.wait_for_queue(job, _NOTES_SECONDS)
        return job

    async def get_job_attributes(self, call: Call) -> list[Group]:
        return [self._describe(self._job(call), call, call.requested("all"))]

    async def get_jobs(self, call: Call) -> list[Group]:
        call.need_printer()
        requested = call.requested("job-id", "job-uri")
        if "job-ids" in call.operation:
            if filters := call.operation.keys() & {"limit", "my-jobs", "which-jobs"}:
                raise PrintError(IppStatus.CONFLICTING, f"job-ids cannot go with {min(filters)}")
            return [self._describe(job, call, requested) async for job in _unhurried(self._named_jobs(call))]
        which = call.choice("which-jobs", ("not-completed", "completed", "all"), IppStatus.VALUES_NOT_SUPPORTED)
        if (limit := call.number("limit")) is not None and limit < 1:
            raise PrintError(IppStatus.BAD_REQUEST, "limit must be 1 or more")
        user = call.user if call.flag("my-jobs") else None
        # Open jobs come in the order in which they will run, and finished ones newest first.
        ranked: list[tuple[tuple[int, ...], Group]] = []
        async for job in _unhurried(self._spooler.jobs.values()):
            stage, state = self._spooler.look(job)
            if self._belongs_to(job, user) and (which == "all" or (which == "completed") == (stage in FINAL_STAGES)):
                if stage in FINAL_STAGES:
                    rank: tuple[int, ...] = 1, job.finished is not None, -(job.finished or 0), -job.id
                elif state:
                    rank = 0, state.held, state.state != "printing", -state.priority, job.id
                else:
                    rank = 0, True, True, 0, job.id
                ranked.append((rank, self._describe(job, call, requested)))
        return [group for _, group in sorted(ranked, key=lambda pair: pair[0])[:limit]]

    def _job(self, call: Call) -> SpooledJob:
        if (job := self._spooler.jobs.get(job_id := call.job_id())) is None:
            raise PrintError(IppStatus.NOT_FOUND, f"there is no job {job_id}")
        return job

    def _named_jobs(self, call: Call) -> list[SpooledJob]:
        ids = call.numbers("job-ids")
        _refuse_any([n for n in ids if n not in self._spooler.jobs], IppStatus.NOT_FOUND, "there is no such job")
        return [self._spooler.jobs[job_id] for job_id in ids]

    def _is_over(self, job: SpooledJob) -> bool:
        return self._spooler.look(job)[0] in FINAL_STAGES

    def _belongs_to(self, job: SpooledJob, user: str | None) -> bool:
        """None stands for anyone."""
        return user is None or self._spooler.present(job).user == user

    async def _cancel_several(self, call: Call, user: str | None) -> list[Group]:
        """If one of the jobs that are named cannot be canceled, none is (PWG 5100.11)."""
        call.need_printer()
        named = self._named_jobs(call)
        foreign = [job.id for job in named if not self._belongs_to(job, user)]
        _refuse_any(foreign, IppStatus.NOT_AUTHORIZED, "the job is another user's")
        _refuse_any([job.id for job in named if self._is_over(job)], IppStatus.NOT_POSSIBLE, "the job is over already")
        # The newest go first, so that they do not begin in the place of the older ones.
        async for job in _unhurried(sorted(named or self._spooler.jobs.values(), key=lambda job: -job.id)):
            try:
                if not job.over and self._belongs_to(job, user):
                    await self._spooler.cancel(job)
            except PrintError:
                if not self._is_over(job):
                    raise
        return []

    def _release(self, job: SpooledJob) -> Attributes:
        """`lp` has no word for an approval. So to release a job that waits only for that approves its proof."""
        state = self._spooler.look(job)[1]
        return _APPROVAL if state and state.cause == "proof" and not state.hold_until else _RELEASE

    def _order(self, call: Call) -> Order:
        call.need_printer()
        given = call.operation | call.job_attributes
        template = {name: values for name, values in given.items() if name not in _OF_ANY_SUBMISSION | _REMARKS}
        order, call.unsupported = self._orders.read(template, is_from_queue(call))
        # Fidelity does not cover unknown operation attributes.
        binding = any(v[0].tag != Tag.UNSUPPORTED or name not in call.operation for name, v in call.unsupported.items())
        # `lp -o ipp-attribute-fidelity` may put it into either group.
        if binding and one(given.get("ipp-attribute-fidelity"), Tag.BOOLEAN):
            raise PrintError(IppStatus.VALUES_NOT_SUPPORTED, f"not supported: {list_unsupported(call.unsupported)}")
        return order

    async def _need_room(self, call: Call) -> None:
        until, cause = self._no_room
        if is_from_queue(call) and time.monotonic() < until:
            raise PrintError(IppStatus.BUSY, cause)
        self._spooler.need_room()
        await self._intake.need_room()

    async def _create(self, call: Call, order: Order, upload: Upload | None) -> SpooledJob:
        title = call.word("job-name") or word(call.job_attributes.get("job-name")) or call.word("document-name")
        title = clean_text(title or "Untitled")
        notes = option_notes(call.unsupported)
        more = order.record | {"from_queue": is_from_queue(call)}
        return await self._spooler.create(title, call.user, order.ticket, notes, upload, **more)

    async def _receipt(self, job: SpooledJob, call: Call) -> list[Group]:
        await self._spooler.wait_for_queue(job, _NOTES_SECONDS)
        return [self._describe(job, call, _RECEIPT)]

    def _describe(self, job: SpooledJob, call: Call, requested: set[str]) -> Group:
        stage, state = self._spooler.look(job)
        job = self._spooler.present(job)
        description = job_attributes(job, stage, state, call.origin, job.id in self._spooler.stored)
        template = ticket_attributes(job.ticket) | handling_attributes(job.handling)
        if job.handling.hold_until:
            del template["job-hold-until"]
        return Group(JOB_GROUP, select(requested, {"job-description": description, "job-template": template}))


async def _unhurried(jobs: Iterable[SpooledJob]) -> AsyncIterator[SpooledJob]:
    """A long list must not hold up the controller."""
    for job in list(jobs):
        yield job
        await asyncio.sleep(0)


def _refuse_any(job_ids: list[int], status: IppStatus, cause: str) -> None:
    if job_ids:
        values = tagged(Tag.INTEGER, *job_ids)
        raise PrintError(status, f"{cause}: job-ids={show(values)}", {"job-ids": values})


def _holds(call: Call) -> Attributes:
    return {name: values for name, values in (call.operation | call.job_attributes).items() if name in HOLD_ATTRIBUTES}


def _compression(call: Call) -> str:
    """Whatever the format is said to be, the document must prove to be a PDF."""
    call.choice("document-format", FORMATS, IppStatus.FORMAT_NOT_SUPPORTED)
    return call.choice("compression", COMPRESSIONS, IppStatus.COMPRESSION_NOT_SUPPORTED)
