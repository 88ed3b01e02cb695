"""How long a finished job's documents and its record stay in the spool."""

from __future__ import annotations

import asyncio
import time
from collections import defaultdict
from contextlib import suppress

import structlog

from daemon.core import Core
from daemon.documents.refusal import PrintError
from daemon.documents.spool.background import Background
from daemon.documents.spool.folder import Spool, SpooledJob, job_id_of

_log = structlog.get_logger()

_RECORDS = 500
"""Jobs whose records outlast their documents. The newest record also keeps its id from being given out again."""
_SWEEP_SECONDS = 1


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
        core.watch_images(self._has_images)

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
                    await self._delete(job)
            except PrintError as error:
                _log.warning("a finished job's documents cannot be deleted", cause=str(error))
            for job in [job for job in self._jobs.values() if job.over and job.id not in self.stored][:-_RECORDS]:
                self._jobs.pop(job.id, None)
                self._locks.pop(job.id, None)
                with suppress(PrintError):
                    await self._background.run(self._spool.delete_record, job)

    async def make_room(self) -> bool:
        """Delete the documents of the job that finished first. False if all are needed."""
        for job in sorted((job for job in self.stored.values() if job.over), key=lambda job: job.finished or 0):
            if await self._delete(job):
                _log.info("documents deleted early, to make room", job=job.name)
                return True
        return False

    async def _delete(self, job: SpooledJob) -> bool:
        async with self._locks[job.id]:
            if not job.over or self._is_needed(job) or not self.stored.pop(job.id, None):
                return False
            try:
                await self._background.run(self._spool.delete_documents, job)
            except PrintError:
                self.stored[job.id] = job
                raise
            return True

    def _is_due(self, job: SpooledJob, within: float = 0) -> bool:
        return (until := self.kept_until(job)) is not None and time.time() + within >= until

    def _is_needed(self, job: SpooledJob) -> bool:
        """A canceled job may still have sheets in the machine, whose faces the controller needs."""
        core = self._core
        names = job.names
        flights = (*core.flights.values(), *(proposal.flights if (proposal := core.ledger.proposal) else ()))
        in_machine = any(flight.job in names and flight.stopped is None for flight in flights)
        return in_machine or any(map(core.is_being_remade, names))

    def _has_images(self, name: str) -> bool:
        """A job of another submitter has its images elsewhere. The margin lets a request be stored in time."""
        if (job_id := job_id_of(name)) is None:
            return True
        job = self.stored.get(job_id)
        return job is not None and (self._is_needed(job) or not self._is_due(job, _SWEEP_SECONDS))
