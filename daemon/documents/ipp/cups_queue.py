"""Refuse the jobs of a CUPS queue in a way that ends them once, or else makes the queue wait.

CUPS's IPP backend (backend/ipp.c) sends Validate-Job, Create-Job and Send-Document. It does not act on a status as
RFC 8011 means it:

  attributes-or-values-not-supported   ends the job. No other refusal does so at every step and with every setting
  conflicting, too large               count as faults of the printer: the queue stops, or tries again later
  not-possible, and most others        make it send the job again, at once and for ever
  busy, to Validate-Job or Create-Job  makes it wait ten seconds
  busy, to Send-Document               makes it begin a new job at once, and leave the first one open

While it waits it still watches that first job. If the job is then aborted or canceled, CUPS drops its own as well.
So such a job must vanish, and the next Create-Job must be told to wait.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import structlog

from daemon.documents.ipp.call import Call
from daemon.documents.refusal import IppStatus, PrintError

_log = structlog.get_logger()
BUSY_SECONDS = 5
"""How long a queue is told to wait after one of its documents found no room. Its next try comes after this."""

_UNDERSTOOD = (IppStatus.JOB_CANCELED, IppStatus.INTERNAL_ERROR, IppStatus.NOT_ACCEPTING_JOBS, IppStatus.NOT_FOUND)
"""The first ends the job. The others are no fault of the job, which the queue should therefore keep."""


def is_from_queue(call: Call) -> bool:
    """Only a printer sets `job-uuid`. So a new job that has one is passed on from another."""
    return "job-uuid" in call.job_attributes


@contextmanager
def refusing(call: Call, from_queue: bool) -> Iterator[None]:
    """A CUPS queue needs other statuses, and shows nobody the cause."""
    try:
        yield
    except PrintError as error:
        if from_queue:
            if error.status not in _UNDERSTOOD:
                error.status = IppStatus.BUSY if error.temporary else IppStatus.VALUES_NOT_SUPPORTED
            _log.warning("a CUPS queue's job is refused", title=call.word("job-name"), cause=str(error))
        raise
