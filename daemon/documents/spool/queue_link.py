"""Put a spooled job into the daemon's queue, with the same requests as any other submitter."""

from __future__ import annotations

import asyncio
import re
from collections.abc import Callable, Sequence
from itertools import takewhile
from pathlib import Path

import structlog
from msgspec.structs import asdict, replace

from daemon.core import Core
from daemon.documents.layout.capabilities import Capabilities, JobSheet
from daemon.documents.layout.options import PLANNER_ATTRIBUTES
from daemon.documents.layout.running_order import running_order
from daemon.documents.layout.ticket import Ticket
from daemon.documents.spool.background import Background
from daemon.documents.spool.folder import SpooledJob
from daemon.documents.spool.sheets_of_job import submitted_sheets
from daemon.ports.local_submitter import LocalSubmitter
from daemon.text.job_options import given_options, job_line
from protocol import ProtocolError
from protocol import messages as m
from protocol.values import spell

_log = structlog.get_logger()

FACE_PATH = "/faces/{job}/{document}/{sheet}/{side}.pdf"
FACE_PATTERN = re.compile(
    r"/faces/[1-9][0-9]{0,8}/(?P<document>[1-9][0-9]{0,8})/(?P<sheet>[1-9][0-9]{0,8})/(front|back)\.pdf"
    r"(\?edition=(?P<edition>[0-9]{1,9}))?"
)

RETRY_SECONDS = 1
_READS_AT_ONCE = 4
"""Documents that are read at the same time. So a short one need not wait for a long one."""


class QueueLink:
    def __init__(self, core: Core, wake: Callable[[], None], able: Capabilities, background: Background) -> None:
        self._core = core
        self._wake = wake
        self._able = able
        self._background = background
        self._reads = asyncio.Semaphore(_READS_AT_ONCE)

    def state(self, job: SpooledJob) -> m.JobState | None:
        state = self._core.job(job.name)
        if state and job.revised and state.digest == job.revised.digest:
            for name, value in asdict(job.revised).items():
                setattr(job, name, value)
        return state if state and state.digest == job.digest else None

    def present(self, job: SpooledJob) -> SpooledJob:
        """A copy, with what has been changed in the queue."""
        known = self._core.known(job.name)
        if not known or (header := known.row.present_header).digest != job.digest:
            return replace(job)
        given = given_options(header)
        ticket = replace(
            job.ticket,
            copies=job.ticket.copies if job.ticket.spelled_out else header.copies,
            tray=header.tray,
            priority=header.priority,
            hold=header.hold,
            options={key: spell(given[key]) for key in PLANNER_ATTRIBUTES.values() if key in given},
        )
        handling = replace(job.handling, account=header.account, hold_until=header.hold_until, proof=header.proof)
        return replace(job, ticket=ticket, handling=handling, title=header.title or "", user=header.user or "")

    def change_line(self, old: SpooledJob, new: SpooledJob, sets_hold: bool) -> m.ChangeJob:
        """It names only what differs, so that it undoes nobody else's change."""
        before, after = (given_options(self.header(replace(job, review=None))) for job in (old, new))
        keys = {key: value for key, value in after.items() if before.get(key) != value}
        unset = before.keys() - after.keys()
        if sets_hold:
            keys |= {"hold": new.ticket.hold, "hold_until": new.handling.hold_until}
        if "proof" in unset:
            keys["proof"] = False
        return m.ChangeJob(old.name, **keys, unset=tuple(sorted(unset - {"hold", "hold_until", "proof"})))

    def header(self, job: SpooledJob) -> m.Job:
        ticket = job.ticket
        return replace(
            job_line(ticket.options),
            job=job.name,
            tray=ticket.tray,
            copies=ticket.queue_copies,
            priority=ticket.priority,
            hold=ticket.hold or job.review is not None,
            title=job.title,
            user=job.user,
            digest=job.digest,
            notes=tuple(job.notes),
            review=job.review,
            account=job.handling.account,
            hold_until=job.handling.hold_until,
            proof=job.handling.proof,
            reprints=job.reprints,
            spelled_out=ticket.spelled_out,
            proof_sets=_sets_in_proof(ticket, len(job.page_counts)) if ticket.spelled_out and ticket.collated else 0,
        )

    async def ask(self, requests: Sequence[m.Request]) -> None:
        """Each call has a connection of its own, so that none has to read the events of a job."""
        with LocalSubmitter(self._core, self._wake) as submitter:
            await submitter.ask(requests)

    async def submit_sheets(self, job: SpooledJob, paths: list[Path], known: int) -> None:
        """Read the documents, and send all sheets after the first `known`, and then END."""
        self._core.still_reading.add(job.name)
        try:
            async with self._reads, self._background.child() as child:
                batches = submitted_sheets(child, job.ticket, paths, job.page_counts, known)
                while batch := await self._background.run(lambda: next(batches, None)):
                    await self._insist([self._line(job, sheet) for sheet in batch])
            await self._insist([m.End(job.name)])
        finally:
            self._core.still_reading.discard(job.name)

    def _line(self, job: SpooledJob, sheet: JobSheet) -> m.Sheet:
        request = self._able.request_for(job.ticket, sheet)
        path = FACE_PATH + f"?edition={job.edition}" * bool(job.edition)
        front, back = (
            None
            if (attribute, "blank") in request
            else path.format(job=job.id, document=sheet.document, sheet=sheet.number, side=side)
            for attribute, side in zip(self._able.machine.faces or (), ("front", "back"), strict=True)
        )
        return m.Sheet(job.name, sheet.seq, request, front, back)

    async def _insist(self, requests: Sequence[m.Request]) -> None:
        """Wait out a full backlog or a full disk."""
        while True:
            try:
                return await self.ask(requests)
            except ProtocolError as error:
                if error.code not in ("busy", "limit"):
                    raise
                _log.warning("a document's sheets must wait", cause=error.message)
                await asyncio.sleep(RETRY_SECONDS)


def _sets_in_proof(ticket: Ticket, documents: int) -> int:
    """The sets of the first copy, with the banner and the separator before it."""
    order = running_order(replace(ticket, copies=1), [1] * documents)
    return 1 + sum(ends_set for _, ends_set in takewhile(lambda pair: pair[0] != (documents, 1), order))
