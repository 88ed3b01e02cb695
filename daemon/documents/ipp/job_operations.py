"""The operations that make, change and list jobs."""

from __future__ import annotations

import asyncio
import time

from msgspec.structs import replace

from daemon.documents.ipp.call import JOB_GROUP, Call, drain, select
from daemon.documents.ipp.cups_queue import BUSY_SECONDS, is_from_queue, refusing
from daemon.documents.ipp.job_description import job_attributes
from daemon.documents.ipp.printer_description import ticket_attributes
from daemon.documents.layout.capabilities import Capabilities
from daemon.documents.layout.job_template import list_unsupported, read_ticket, take_hold
from daemon.documents.layout.ticket import Ticket
from daemon.documents.layout.words import FORMATS, clean_text, one, tagged, word
from daemon.documents.refusal import IppStatus, PrintError, UnconfirmedError
from daemon.documents.spool.folder import FINAL_STAGES, SpooledJob
from daemon.documents.spool.intake import COMPRESSIONS, Intake, Upload
from daemon.documents.spool.notes import option_notes
from daemon.documents.spool.spooler import Spooler
from protocol.ipp import Group, Tag

_RECEIPT = {"job-id", "job-uri", "job-state", "job-state-reasons", "job-state-message"}
_OF_ANY_SUBMISSION = {
    *("attributes-charset", "attributes-natural-language", "printer-uri", "requesting-user-name", "job-name"),
    *("ipp-attribute-fidelity", "compression", "document-format", "document-name", "document-natural-language"),
}
"""Operation attributes. Any other is read as a job attribute, since clients mix them up, or is reported as ignored."""
_REMARKS = {"document-format-supplied", "document-name-supplied", "job-originating-host-name", "job-uuid"}
"""CUPS adds these to a job. They ask for nothing."""
_NOTES_SECONDS = 10
"""How long a reply waits for the job's notes. With the check before it, that stays within the 60 s that `lp` waits."""


class JobOperations:
    def __init__(self, spooler: Spooler, intake: Intake, able: Capabilities) -> None:
        self._spooler = spooler
        self._intake = intake
        self._able = able
        self._no_room: tuple[float, str] = 0, ""
        """Until when a CUPS queue must wait, and why."""

    async def validate_job(self, call: Call) -> list[Group]:
        with refusing(call, is_from_queue(call)):
            self._ticket(call)
            _compression(call)
            await self._need_room(call)
        return []

    async def print_job(self, call: Call) -> list[Group]:
        with refusing(call, is_from_queue(call)):
            ticket = self._ticket(call)
            async with self._intake.take(call.body, _compression(call)) as upload:
                if upload is None:
                    raise PrintError(IppStatus.FORMAT_ERROR, "the document is empty; send a PDF")
                job = await self._create(call, ticket, upload)
        return await self._receipt(job, call)

    async def create_job(self, call: Call) -> list[Group]:
        with refusing(call, is_from_queue(call)):
            ticket = self._ticket(call)
            await self._need_room(call)
            job = await self._create(call, ticket, None)
        return await self._receipt(job, call)

    async def send_document(self, call: Call) -> list[Group]:
        job = self._job(call)
        if (last := call.flag("last-document")) is None:
            raise PrintError(IppStatus.BAD_REQUEST, "last-document is missing")
        rest = {name: values for group in call.message.groups[1:] for name, values in group.attributes.items()}
        if take_hold(rest, call.unsupported):
            await self._spooler.change(job, hold=True)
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

    async def cancel_job(self, call: Call) -> list[Group]:
        await self._spooler.cancel(self._job(call))
        return []

    async def hold_job(self, call: Call) -> list[Group]:
        job = self._job(call)
        hold = take_hold(call.operation | call.job_attributes, call.unsupported)
        await self._spooler.change(job, hold is not False, notes=option_notes(call.unsupported))
        return []

    async def release_job(self, call: Call) -> list[Group]:
        await self._spooler.change(self._job(call), hold=False)
        return []

    async def set_job_attributes(self, call: Call) -> list[Group]:
        """`lp -i` holds, releases and reorders with this (RFC 3380). All of it is done, or none."""
        job = self._job(call)
        rest = dict(call.job_attributes)
        hold = take_hold(rest, call.unsupported)
        if 1 <= (priority := one(rest.get("job-priority"), Tag.INTEGER) or 0) <= 100:
            del rest["job-priority"]
        if rest:
            raise PrintError(IppStatus.VALUES_NOT_SUPPORTED, f"cannot be set: {list_unsupported(rest)}", rest)
        await self._spooler.change(job, hold, priority or None, option_notes(call.unsupported))
        return []

    async def get_job_attributes(self, call: Call) -> list[Group]:
        return [self._describe(self._job(call), call, call.requested("all"))]

    async def get_jobs(self, call: Call) -> list[Group]:
        call.need_printer()
        which = call.choice("which-jobs", ("not-completed", "completed", "all"), IppStatus.VALUES_NOT_SUPPORTED)
        if (limit := call.number("limit")) is not None and limit < 1:
            raise PrintError(IppStatus.BAD_REQUEST, "limit must be 1 or more")
        user = call.user if call.flag("my-jobs") else None
        requested = call.requested("job-id", "job-uri")
        # Open jobs come in the order in which they will run, and finished ones newest first.
        ranked: list[tuple[tuple[int, ...], Group]] = []
        for job in [job for job in self._spooler.jobs.values() if user in (None, job.user)]:
            stage, state = self._spooler.look(job)
            if which == "all" or (which == "completed") == (stage in FINAL_STAGES):
                if stage in FINAL_STAGES:
                    rank: tuple[int, ...] = 1, job.finished is not None, -(job.finished or 0), -job.id
                elif state:
                    rank = 0, state.held, state.state != "printing", -state.priority, job.id
                else:
                    rank = 0, True, True, 0, job.id
                ranked.append((rank, self._describe(job, call, requested)))
            # A long list must not hold up the controller.
            await asyncio.sleep(0)
        return [group for _, group in sorted(ranked, key=lambda pair: pair[0])[:limit]]

    def _job(self, call: Call) -> SpooledJob:
        if (job := self._spooler.jobs.get(job_id := call.job_id())) is None:
            raise PrintError(IppStatus.NOT_FOUND, f"there is no job {job_id}")
        return job

    def _ticket(self, call: Call) -> Ticket:
        call.need_printer()
        given = call.operation | call.job_attributes
        template = {name: values for name, values in given.items() if name not in _OF_ANY_SUBMISSION | _REMARKS}
        ticket, call.unsupported = read_ticket(template, self._able)
        # Fidelity does not cover unknown operation attributes.
        binding = any(v[0].tag != Tag.UNSUPPORTED or name not in call.operation for name, v in call.unsupported.items())
        # `lp -o ipp-attribute-fidelity` may put it into either group.
        if binding and one(given.get("ipp-attribute-fidelity"), Tag.BOOLEAN):
            raise PrintError(IppStatus.VALUES_NOT_SUPPORTED, f"not supported: {list_unsupported(call.unsupported)}")
        return ticket

    async def _need_room(self, call: Call) -> None:
        until, cause = self._no_room
        if is_from_queue(call) and time.monotonic() < until:
            raise PrintError(IppStatus.BUSY, cause)
        self._spooler.need_room()
        await self._intake.need_room()

    async def _create(self, call: Call, ticket: Ticket, upload: Upload | None) -> SpooledJob:
        title = call.word("job-name") or word(call.job_attributes.get("job-name")) or call.word("document-name")
        title = clean_text(title or "Untitled")
        notes = option_notes(call.unsupported)
        return await self._spooler.create(title, call.user, ticket, notes, upload, is_from_queue(call))

    async def _receipt(self, job: SpooledJob, call: Call) -> list[Group]:
        await self._spooler.wait_for_queue(job, _NOTES_SECONDS)
        return [self._describe(job, call, _RECEIPT)]

    def _describe(self, job: SpooledJob, call: Call, requested: set[str]) -> Group:
        stage, state = self._spooler.look(job)
        ticket = replace(job.ticket, hold=state.held, priority=state.priority) if state else job.ticket
        description = job_attributes(job, stage, state, call.origin)
        return Group(
            JOB_GROUP, select(requested, {"job-description": description, "job-template": ticket_attributes(ticket)})
        )


def _compression(call: Call) -> str:
    """Whatever the format is said to be, the document must prove to be a PDF."""
    call.choice("document-format", FORMATS, IppStatus.FORMAT_NOT_SUPPORTED)
    return call.choice("compression", COMPRESSIONS, IppStatus.COMPRESSION_NOT_SUPPORTED)
