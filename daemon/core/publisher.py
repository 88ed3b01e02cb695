"""Once something is on disk, tell those whom it concerns: the manager, the controller, submitters and observers."""

from __future__ import annotations

import structlog

from daemon.core.controller_port import ControllerPort
from daemon.core.effect_log import log_change, log_effect, log_finishers, log_instruction, log_progress
from daemon.core.job_changes import JobChanges
from daemon.core.open_jobs import OpenJobs
from daemon.core.outbox import Outbox
from daemon.core.planning import Planning
from daemon.core.ports import Observer
from daemon.core.submitter_port import SubmitterPort
from daemon.core.translation import JobEvent, injection
from planner.manager.effects import Ack, Effect, Propose
from planner.manager.events import Unblock
from planner.manager.records import JobProgress, Ledger

_log = structlog.get_logger()


class Publisher:
    def __init__(
        self,
        jobs: OpenJobs,
        planning: Planning,
        submitters: SubmitterPort,
        controller: ControllerPort,
        observers: list[Observer],
    ) -> None:
        self._jobs = jobs
        self._planning = planning
        self._observers = observers
        self._submitters = submitters
        self._controller = controller
        self._ledger = Ledger()
        """The last one published. Beginning with none makes the log repeat, after a start, what is uncleared."""

    def publish_requests(self, changes: JobChanges) -> None:
        """A pause goes to the manager first, so that it holds back the sheets of the same commit."""
        if changes.paused is not None:
            _log.info("paused" if changes.paused else "resumed")
            self._planning.set_stop("paused", changes.paused)
        # So do the counts, or a sheet could be planned for paper that was taken out before it was submitted.
        for number, instruction in changes.instructions.items():
            log_instruction(instruction)
            if not isinstance(instruction, Unblock) and (line := injection(instruction, self._planning.ledger)):
                self._controller.inject(line)
            self._planning.instruct(number, instruction)
        for name, row in changes.rows.items():
            if old := self._jobs.by_name.get(name):
                log_change(old.row, row)
            if row.begun:
                self._planning.update_job(row.update(), first=not (old and old.row.begun))
        changes.apply(self._planning.local)

    def publish_records(self, outbox: Outbox) -> None:
        """Take in the manager's records, and carry out the effects that waited for them."""
        if outbox.machine:
            self._controller.machine_stored(outbox.machine)
        final = []
        for record in outbox.records.values():
            if isinstance(record, JobProgress) and (job := self._jobs.by_name.get(record.job)):
                log_progress(job, record)
                self._jobs.note(record)
                if record.final:
                    final.append(record.job)
            elif isinstance(record, Ledger):
                log_finishers(self._ledger, record)
                self._ledger = record
            if not isinstance(record, JobEvent):
                self.show(record)
        for heard, effect in outbox.effects:
            self.show(effect)
            if isinstance(effect, Propose | Ack):
                self._controller.deliver(effect, heard)
            elif isinstance(effect, JobEvent):
                self._submitters.announce(effect)
        for name in final:
            self._submitters.forget(name)
            self._planning.forget(name)

    def show(self, effect: Effect) -> None:
        log_effect(effect)
        for observer in self._observers:
            observer.effect(effect, self._planning.now)
