"""Decide when to write to the journal, and what. `commit_states` has the theory and the transitions."""

from __future__ import annotations

from collections.abc import Callable
from typing import assert_never

import structlog

from daemon.core.commit_states import CommitEvent, CommitState, next_state
from daemon.core.context import Closure
from daemon.core.outbox import Outbox
from daemon.core.publisher import Publisher
from daemon.core.submitter_port import SubmitterPort
from daemon.journal import Commit, JournalFullError
from daemon.journal.errors import JournalSyncError

_log = structlog.get_logger()

_BACK_OFF = 200_000
"""Local microseconds between two tries of records. Feeding waits for them, yet a full disk must not make us spin."""
_DISK_PROBE_EVERY = 1_000_000
"""Local microseconds between empty commits while the journal is down, so that /healthz shows a mended disk soon."""
_IDLE_COMMIT_EVERY = 60_000_000
"""Local microseconds between empty commits otherwise. They store the journal's age, by which old jobs expire."""
_HANGING = 2_000_000
"""Local microseconds after which a commit that is still out counts as a journal that cannot be written."""
_UNWRITABLE = "the journal cannot be written"


class Committer:
    def __init__(
        self, submitters: SubmitterPort, publisher: Publisher, keep_finished: int, age: int, local: int
    ) -> None:
        self._submitters = submitters
        self._publisher = publisher
        self.keep_finished = keep_finished
        self._state = CommitState.COLLECTING
        self.outbox = Outbox()
        """The records and effects that are in no commit yet."""
        self._being_written = Outbox()
        self._tests_room = False
        """Whether the latest commit's success shows that the disk has room for new sheets."""
        self._born_local = local - age
        self.began_local = local
        """When the latest commit went out."""
        self._failed_local = local
        self.journal_up = True
        self._in_doubt = False
        """A failed commit may be on disk, until another is stored over it."""
        self._records_refused = False

    def stuck(self, local: int) -> bool:
        """Whether the machine waits for the disk. A disk that only refuses new sheets does not stop it."""
        return self._records_refused or (self.writing and local - self.began_local > _HANGING)

    @property
    def writing(self) -> bool:
        return self._state in (CommitState.WRITING_REQUESTS, CommitState.WRITING_RECORDS)

    @property
    def at_rest(self) -> bool:
        """No record, effect or reply is under way."""
        return not (self.writing or self.outbox.needs_commit or self.outbox.effects) and self._submitters.idle

    def advance(self, local: int, hurry: Callable[[], bool]) -> Commit | None:
        """Do the work of the present state. Returns a commit if one is due."""
        match self._state:
            case CommitState.COLLECTING:
                return self._collect(local, hurry)
            case CommitState.WRITING_REQUESTS | CommitState.WRITING_RECORDS:
                return None
            case CommitState.RETRYING:
                if self.outbox.needs_commit or self._in_doubt:
                    return self._begin(CommitEvent.RECORDS_DUE, local)
                self._move(CommitEvent.NO_RECORDS)
                return self.advance(local, hurry)
            case CommitState.BACKING_OFF:
                if local - self._failed_local >= _BACK_OFF:
                    self._move(CommitEvent.WAIT_OVER)
                    return self.advance(local, hurry)
                self._serve(hurry)
                if self._submitters.changes.changed or self._in_doubt:
                    self._submitters.refuse(Closure(_UNWRITABLE, self._in_doubt))
                else:
                    self._submitters.reply()
                return None
            case _:
                assert_never(self._state)

    def stored(self) -> None:
        self._move(CommitEvent.STORED)
        self._in_doubt = self._records_refused = False
        if self._tests_room and not self.journal_up:
            _log.info("the journal can be written again")
            self.journal_up = True
        self._publisher.publish_requests(self._submitters.changes)
        # Replies come before effects, since an OK subscribes to the events that follow.
        self._submitters.reply()
        written = self._being_written
        self._being_written = Outbox()
        self._publisher.publish_records(written)

    def failed(self, error: JournalFullError, local: int) -> None:
        self._records_refused |= self._state is CommitState.WRITING_RECORDS and self._being_written.needs_commit
        self._in_doubt |= isinstance(error, JournalSyncError)
        self._move(CommitEvent.FAILED)
        if self.journal_up:
            _log.error(f"{_UNWRITABLE}; new requests get busy", cause=str(error))
        self.journal_up = False
        self._failed_local = local
        self.outbox = self._being_written.followed_by(self.outbox)
        self._being_written = Outbox()
        self._submitters.refuse(Closure(_UNWRITABLE, self._in_doubt))

    def _collect(self, local: int, hurry: Callable[[], bool]) -> Commit | None:
        self._serve(hurry)
        self._submitters.end_overdue_jobs()
        self._submitters.release_due_jobs()
        if self._submitters.changes.changed:
            # More lines may share this commit, unless records are waiting: a proposal may be among their effects.
            may_grow = self._submitters.waiting and not self.outbox.needs_commit
            return None if may_grow else self._begin(CommitEvent.REQUESTS_DUE, local)
        self._submitters.reply()
        if self.outbox.needs_commit:
            return self._begin(CommitEvent.RECORDS_DUE, local)
        if local - self.began_local > (_IDLE_COMMIT_EVERY if self.journal_up else _DISK_PROBE_EVERY):
            return self._begin(CommitEvent.RECORDS_DUE, local, probe=not self.journal_up)
        return None

    def _serve(self, hurry: Callable[[], bool]) -> None:
        """Effects that have no record to wait for go out first."""
        if not self.outbox.needs_commit:
            outbox = self.outbox
            self.outbox = Outbox()
            self._publisher.publish_records(outbox)
        self._submitters.serve(hurry)

    def _begin(self, event: CommitEvent, local: int, probe: bool = False) -> Commit:
        self._move(event)
        changes = self._submitters.changes
        outbox = self.outbox
        age = local - self._born_local
        self._being_written = outbox
        self.outbox = Outbox()
        self.began_local = local
        self._tests_room = probe or changes.adds_work
        return Commit(
            age,
            jobs=list(changes.rows.values()),
            sheets=[(job, seq, request) for (job, seq), request in changes.sheets.items()],
            paused=changes.paused,
            images=changes.images,
            instructions=changes.instructions,
            applied=outbox.applied,
            machine=outbox.machine,
            records=list(outbox.records.values()),
            needs_room=self._tests_room,
            date=self._submitters.date(),
            history=changes.history + outbox.history,
            expire_before=age - self.keep_finished,
        )

    def _move(self, event: CommitEvent) -> None:
        self._state = next_state(self._state, event)
