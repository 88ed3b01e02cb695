"""Put the printer's parts together, and answer an IPP request."""

from __future__ import annotations

import asyncio
import time
from collections.abc import Awaitable, Callable
from pathlib import Path

import structlog

from daemon.core import Core, Observer
from daemon.documents.ipp.call import (
    GET_PRINTER_ATTRIBUTES,
    PRINTER_GROUP,
    PRINTER_PATHS,
    RESUBMIT_JOB,
    SET_JOB_ATTRIBUTES,
    Call,
    select,
)
from daemon.documents.ipp.job_handling import (
    HANDLING_ATTRIBUTES,
    Presets,
    handling_supported,
    presets_supported,
    read_presets,
)
from daemon.documents.ipp.job_operations import JobOperations
from daemon.documents.ipp.orders import LABELS, Order, Orders
from daemon.documents.ipp.printer_description import description_attributes, job_template_attributes
from daemon.documents.ipp.printer_status import PrinterStatus
from daemon.documents.layout.capabilities import Capabilities
from daemon.documents.layout.ticket import Ink, PageSetup, Ticket
from daemon.documents.layout.words import keywords, tagged, text
from daemon.documents.pdf.questions import MeasureSpeed
from daemon.documents.refusal import IppStatus, PrintError
from daemon.documents.spool.background import Background
from daemon.documents.spool.face_source import FaceSource
from daemon.documents.spool.folder import Spool, SpooledJob
from daemon.documents.spool.intake import Intake
from daemon.documents.spool.notes import option_notes
from daemon.documents.spool.previews import Previews
from daemon.documents.spool.queue_link import QueueLink
from daemon.documents.spool.spooler import Spooler
from daemon.settings.sections import Documents, Settings
from planner.model import Machine, Request
from protocol.ipp import Attributes, Group, IppMessage, Tag

_log = structlog.get_logger()

_SPEEDS: dict[str, Ink] = {"pages-per-minute": "mono", "pages-per-minute-color": "color"}


class Printer(Observer):
    def __init__(self, core: Core, wake: Callable[[], None], state: Path, limits: Documents) -> None:
        able = self.able = Capabilities(core.machine, core.admission)
        spool = Spool(state)
        self.background = Background(limits)
        self.spooler = Spooler(core, spool, QueueLink(core, wake, able, self.background), self.background)
        self.faces = FaceSource(spool, self.background)
        self._core = core
        core.observers.append(self)
        self._status = PrinterStatus(core, able)
        self._speeds = Attributes()
        self._trial: asyncio.Task[None] | None = None
        intake = Intake(spool, self.background, self.spooler.stored_bytes, self.spooler.retention.make_room)
        self.previews = Previews(spool, intake, self.background, able)
        self._orders = Orders(able)
        jobs = self._jobs = JobOperations(self.spooler, intake, self._orders)
        self._operations: dict[int, Callable[[Call], Awaitable[list[Group]]]] = {
            0x0002: jobs.print_job,
            0x0004: jobs.validate_job,
            0x0005: jobs.create_job,
            0x0006: jobs.send_document,
            0x0008: jobs.cancel_job,
            0x0009: jobs.get_job_attributes,
            0x000A: jobs.get_jobs,
            GET_PRINTER_ATTRIBUTES: self._get_printer_attributes,
            0x000C: jobs.hold_job,
            0x000D: jobs.release_job,
            0x000E: jobs.restart_job,
            SET_JOB_ATTRIBUTES: jobs.set_job_attributes,
            0x002C: jobs.resubmit_job,  # Reprocess-Job
            0x002F: jobs.resume_job,
            0x0038: jobs.cancel_jobs,
            0x0039: jobs.cancel_my_jobs,
            RESUBMIT_JOB: jobs.resubmit_job,
            0x003B: jobs.close_job,
            0x4001: self._describe,  # CUPS-Get-Default
            0x4002: self._describe,  # CUPS-Get-Printers
        }

    @property
    def presets(self) -> Presets:
        return self._orders.presets

    def reconfigure(self, settings: Settings) -> None:
        self.background.limits = settings.documents
        self.able.auto_media = settings.documents.auto_media
        self._orders.presets = read_presets(settings.presets)

    def read_order(self, options: Attributes) -> tuple[Order, Attributes]:
        """What a job with these options would be, and what would be left out."""
        return self._orders.read(options)

    def options_of(self, job: SpooledJob) -> Attributes:
        return self._orders.options_of(self.spooler.present(job))

    def merged(self, job: SpooledJob, options: Attributes) -> Attributes:
        """The options that the job would have after `change`."""
        return self._orders.merged(self.spooler.present(job), options)

    async def change(self, job: SpooledJob, options: Attributes) -> None:
        await self._jobs.change(job, options, {})

    async def reprint(self, job: SpooledJob, options: Attributes, user: str | None = None) -> SpooledJob:
        """It is billed to the first job's user and account, unless others are given."""
        owner = {"job-originating-user-name": text(user, Tag.NAME)} if user else {}
        return await self._jobs.reprint(job, owner | options, {})

    def machine_changed(self, machine: Machine, now: int) -> None:
        self.able.adopt(machine, self._core.admission)
        self._forget_speeds()

    async def close(self) -> None:
        self._forget_speeds()
        await self.spooler.stop()
        await self.previews.close()
        self.background.close()

    async def answer(self, call: Call) -> IppMessage:
        try:
            call.check()
            if (operation := self._operations.get(call.message.code)) is None:
                raise PrintError(
                    IppStatus.OPERATION_NOT_SUPPORTED, f"operation {call.message.code:#06x} is not supported"
                )
            groups = await operation(call)
        except PrintError as error:
            call.unsupported |= error.unsupported
            return call.response(error.status, str(error))
        if call.unsupported:
            return call.response(IppStatus.OK_BUT_IGNORED, "; ".join(option_notes(call.unsupported)), groups)
        return call.response(IppStatus.OK, groups=groups)

    async def _get_printer_attributes(self, call: Call) -> list[Group]:
        call.need_printer()
        if not self._trial and not call.requested("all").isdisjoint(("all", "printer-description", *_SPEEDS)):
            self._start_trial()
        return await self._describe(call)

    async def _describe(self, call: Call) -> list[Group]:
        requested = call.requested("all")
        description = description_attributes(self.able) | self._speeds | self._status.attributes() | _addresses(call)
        description["operations-supported"] = tagged(Tag.ENUM, *self._operations)
        if "media-col-database" not in requested:
            # It can be large, so no group includes it (PWG 5100.7).
            del description["media-col-database"]
        if not call.admitted:
            # It names jobs.
            del description["printer-state-message"]
        template = job_template_attributes(self.able)
        settable = [name.removesuffix("-supported") for name in template if name.endswith("-supported")]
        description["job-settable-attributes-supported"] = keywords(*sorted({*settable, *HANDLING_ATTRIBUTES, *LABELS}))
        description["sheetpath-auto-media"] = tagged(Tag.BOOLEAN, self.able.auto_media)
        # A preset may name an account.
        description |= presets_supported(self.presets) if call.admitted else {}
        template |= handling_supported(self.background.limits.keep // 1_000_000)
        attributes = select(requested, {"job-template": template, "printer-description": description})
        return [Group(PRINTER_GROUP, attributes)]

    def _start_trial(self) -> None:
        """On the first paper that takes each ink. IPP demands the speeds at once, so they are 0 until it has ended."""
        able = self.able
        ticket = Ticket(PageSetup(able.papers[0]))
        requests = {}
        for name, ink in _SPEEDS.items():
            if paper := next((paper for paper in able.papers if able.allows(ticket, paper, ink, "blank")), None):
                requests[name] = able.request(ticket, paper, ink, "blank")
        self._speeds = dict.fromkeys(requests, tagged(Tag.INTEGER, 0))
        self._trial = asyncio.create_task(self._measure_speeds(able.machine, requests))

    async def _measure_speeds(self, machine: Machine, requests: dict[str, Request]) -> None:
        try:
            async with self.background.child() as child:
                for name, request in requests.items():
                    speed = await self.background.run(child.ask, MeasureSpeed(machine, request), int)
                    self._speeds[name] = tagged(Tag.INTEGER, speed)
        except PrintError as error:
            _log.warning("the printer's speed is not known", cause=str(error))

    def _forget_speeds(self) -> None:
        if self._trial:
            self._trial.cancel()
        self._trial = None
        self._speeds = {}


def _addresses(call: Call) -> Attributes:
    """Up-time counts from 1970, as in CUPS, so that the times of jobs keep their meaning after a restart."""
    secure = call.origin.startswith("ipps")
    now = tagged(Tag.INTEGER, int(time.time()))
    return {
        "printer-uri-supported": tagged(Tag.URI, call.origin + PRINTER_PATHS[0]),
        "uri-security-supported": keywords("tls" if secure else "none"),
        "uri-authentication-supported": keywords("basic" if call.guarded else "requesting-user-name"),
        "printer-more-info": tagged(Tag.URI, f"http{call.origin.removeprefix('ipp')}/"),
        "printer-up-time": now,
    }
