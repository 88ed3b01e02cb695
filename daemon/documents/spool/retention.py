"""How long a finished job's documents and its record stay in the spool."""

from __future__ import annotations

import asyncio
import math
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import structlog

from daemon.core import Core
from daemon.documents.refusal import PrintError
from daemon.documents.spool.background import Background
from daemon.documents.spool.folder import Spool, SpooledJob, job_id_of
from daemon.documents.spool.queue_link import FACE_PATTERN

_log = structlog.get_logger()

_RECORDS = 500
"""Jobs whose records outlast their documents. The newest record also keeps its id from being given out again."""
_SWEEP_SECONDS = 1
_QUIET_SECONDS = 2
"""A simulator that asks for no face for so long has all that it wants."""


class Retention:
    """It takes jobs out of `jobs`. Whoever needs a job's documents to stay holds its lock."""

    def __init__(
        self,
        core: Core,
        spool: Spool,
        background: Background,
        jobs: dict[int, SpooledJob],
        locks: defaultdict[int, asyncio.Lock],
    ) -> None:
        self._core = core
        self._spool = spool
        self._background = background
        self._jobs = jobs
        self._locks = locks
        self.stored = {job.id: job for job in jobs.values() if any(path.exists() for path in spool.documents(job))}
        """The jobs whose documents are on disk."""
        self._fetches = 0
        self._fetched_at = -math.inf
        core.watch_images(self._why_gone)

    def kept_until(self, job: SpooledJob) -> int | None:
        """In seconds since 1970, unless the spool runs short. None while the job is open."""
        most = self._background.limits.keep // 1_000_000
        keep = most if job.handling.keep is None else min(most, job.handling.keep)
        # A job that never had all of its documents cannot be printed again.
        return (job.finished or 0) + (keep if job.sheets else 0) if job.over else None

    async def run(self) -> None:
        while True:
            await asyncio.sleep(_SWEEP_SECONDS)
            try:
                for job in [job for job in self.stored.values() if self._is_due(job)]:
                    if not self._is_simulator_fetching():
                        await self._delete(job)
            except PrintError as error:
                _log.warning("a finished job's documents cannot be deleted", cause=str(error))
            for job in [job for job in self._jobs.values() if job.over and job.id not in self.stored][:-_RECORDS]:
                self._jobs.pop(job.id, None)
                self._locks.pop(job.id, None)
                with suppress(PrintError):
                    await self._background.run(self._spool.delete_record, job)

    @contextmanager
    def fetching(self) -> Iterator[None]:
        """While the controller waits for a face."""
        self._fetches += 1
        try:
            yield
        finally:
            self._fetches -= 1
            self._fetched_at = time.monotonic()

    def are_printing(self, names: list[str]) -> bool:
        """Whether the controller may yet need the faces of these finished jobs.

        A canceled job may still have sheets in the machine, and a reprint shares its first job's faces.
        """
        core = self._core
        flights = (*core.flights.values(), *(proposal.flights if (proposal := core.ledger.proposal) else ()))
        in_machine = any(flight.job in names and flight.stopped is None for flight in flights)
        return in_machine or any(map(core.is_being_remade, names))

    async def make_room(self) -> bool:
        """Delete the documents of the job that finished first. False if all are needed."""
        for job in sorted((job for job in self.stored.values() if job.over), key=lambda job: job.finished or 0):
            if await self._delete(job):
                _log.info("documents deleted early, to make room", job=job.name)
                return True
        return False

    async def _delete(self, job: SpooledJob) -> bool:
        async with self._locks[job.id]:
            if not job.over or self.are_printing(job.names) or not self.stored.pop(job.id, None):
                return False
            try:
                await self._background.run(self._spool.delete_documents, job)
            except PrintError:
                self.stored[job.id] = job
                raise
            return True

    def _is_due(self, job: SpooledJob, within: float = 0) -> bool:
        return (until := self.kept_until(job)) is not None and time.time() + within >= until

    def _is_simulator_fetching(self) -> bool:
        """A real machine has a face before it prints it. A fast simulator may land the sheet first."""
        return self._core.simulated and (self._fetches > 0 or time.monotonic() < self._fetched_at + _QUIET_SECONDS)

    def _why_gone(self, name: str, image: str) -> str | None:
        """A job of another submitter has its images elsewhere. The margin lets a request be stored in time."""
        if (job_id := job_id_of(name)) is None:
            return None
        job = self.stored.get(job_id)
        if job is None or (self._is_due(job, _SWEEP_SECONDS) and not self.are_printing(job.names)):
            return f"the document of job {name} is deleted; print it again, and see documents.keep"
        if (face := FACE_PATTERN.fullmatch(image)) and int(face["edition"] or 0) != job.edition:
            return f"the document has been laid out anew since these sheets were made; reprint job {job.name} instead"
        return None
