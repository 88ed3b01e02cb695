"""The order of things: nothing is said to a submitter or the controller before what it rests on is on disk."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping

import structlog
from msgspec.structs import replace

from daemon.access import Tokens
from daemon.clock import Clock
from daemon.core import wire
from daemon.core.book import Book, Draft
from daemon.core.clerk import Clerk
from daemon.core.controller import ControllerPort
from daemon.core.desk import Desk
from daemon.core.effect_log import log_effect, log_progress
from daemon.core.outbox import Outbox
from daemon.core.planning import Planning
from daemon.core.ports import Conversation, Observer, Peer
from daemon.journal import Commit, JournalFullError, JournalReader
from daemon.settings import Settings
from daemon.worker.messages import Batch, Order
from planner.manager import Admission
from planner.manager.effects import Ack, Effect, Propose, Queues
from planner.manager.events import Inspect, Pause, Unblock
from planner.manager.records import Flight, JobProgress, Ledger
from planner.model import Machine
from protocol import LinkState
from protocol import messages as m

_log = structlog.get_logger()

TICK = 100_000
"""The most local microseconds between two calls of `advance`."""
_PROBE = 250_000
_RETRY = 200_000
_IDLE_COMMIT = 60_000_000


class Core:
    """The whole daemon but its input and output. `local` is microseconds on a monotonic clock.

    Whoever drives it passes in connections, bytes and the worker's batches as they come. After each of those, while
    `busy`, and at least every `TICK`, it
      1. calls `advance`, gives any commit to `Journal.write`, and reports the outcome to `committed`, now or later;
      2. gives `take_orders` to a `Driver`, whose batches come back through `planned`.
    To drop a core at any point, and build another on the same journal, is a crash and a restart.
    """

    def __init__(self, machine: Machine, settings: Settings, tokens: Tokens, reader: JournalReader, local: int) -> None:
        self._settings, self.observers = settings, list[Observer]()
        restored, policy = reader.restore(), settings.planner.policy()
        admission = Admission(machine, policy)
        for a, b, distance in restored.ledger.distances:
            admission.drift(a, b, distance)
        self.admission = admission
        self._book = Book(reader, restored)
        self._planning = Planning(policy, restored, self.observers, local)
        self._clerk = Clerk(machine, admission, settings.limits, reader, self._queue_state)
        self._desk = Desk(self._book, self._clerk, settings, tokens, self.observers)
        self._port = ControllerPort(machine, settings, tokens, self._planning, admission, self.observers)
        self._outbox = Outbox()
        self._writing: tuple[Commit, Outbox] | None = None
        self._born_local, self._written_local, self._checked_local = local - restored.age, local, local
        self._retry_local: int | None = None
        """After a failed commit, when the manager's records try again without any request."""
        self._stopping = False
        self.journal_up = True

    # Input

    def open_submitter(self, peer: Peer, local: int, operator: bool = False) -> Conversation:
        """An `operator` has shown its right elsewhere, and needs no HELLO."""
        return self._desk.admit(peer, local, operator)

    def open_controller(self, peer: Peer, local: int) -> Conversation:
        return self._port.admit(peer, local)

    def planned(self, batches: Iterable[Batch], local: int) -> None:
        self._planning.local = local
        for batch in filter(self._planning.is_current, batches):
            self._outbox.unblocked.update(self._planning.absorb(batch))
            for measurement in self._outbox.add(batch):
                self._show(measurement)

    def restart_planner(self, local: int) -> None:
        """Call this for a new worker. It knows nothing of the link, so the controller must greet anew."""
        self._port.drop_all("the planner is starting anew", local)
        self._planning.local = local
        self._planning.restart()

    def stop(self, local: int) -> None:
        """Feed no more sheets and store no more requests. Keep driving until `settled`, then `hang_up`."""
        self._planning.local = local
        self._clerk.closed = "the daemon is stopping"
        self._stopping = True
        self._planning.tell(Pause(True, lasting=False))

    def hang_up(self) -> None:
        self._port.drop_all("the daemon is stopping", self._planning.local)
        for submitter in self._desk.submitters:
            submitter.close()

    def inspect(self) -> None:
        """Ask for a `Snapshot`, which comes to the observers."""
        self._planning.tell(Inspect())

    def inject(self, fault: m.InjectJam | m.InjectModule) -> bool:
        """Returns False, and sends nothing, unless a simulator is the controller."""
        if self._port.live and self.simulated:
            self._port.live.send(fault)
        return self.simulated

    # The cycle

    def advance(self, local: int, hurry: Callable[[], bool] = lambda: False) -> Commit | None:
        """Serve lines until `hurry` says to stop. At most one commit is out at a time."""
        self._planning.local = local
        if local - self._checked_local >= TICK:
            self._check_times(local)
        if self._writing:
            return None
        if self._retry_local is not None and local >= self._retry_local:
            self._retry_local = None
            if self._outbox.needs_commit:
                return self._begin(local, Draft(self._book))
        if not self._outbox.needs_commit:
            self._release(self._take_outbox())
        self._desk.serve(hurry)
        draft, stalled = self._desk.draft, self._retry_local is not None
        if not draft.changed:
            self._desk.reply()
        elif stalled:
            self._desk.refuse("the journal cannot be written")
        elif self._outbox.needs_commit or not self._desk.waiting:
            return self._begin(local, draft)
        else:
            return None
        if self._outbox.needs_commit:
            return None if stalled else self._begin(local, Draft(self._book))
        if local - self._written_local > (_IDLE_COMMIT if self.journal_up else 5 * _RETRY):
            return self._begin(local, Draft(self._book), probe=not self.journal_up)
        return None

    def committed(self, local: int, error: JournalFullError | None = None) -> None:
        assert self._writing, "no commit is out"
        (commit, outbox), self._writing, self._planning.local = self._writing, None, local
        if error:
            if self.journal_up:
                _log.error("the journal cannot be written; new requests get busy", cause=str(error))
            self.journal_up = False
            # Requests may have been too much for the disk where the machine's own records are not.
            self._retry_local = local + (_RETRY if self._desk.idle else 0)
            self._outbox = outbox.followed_by(self._outbox)
            self._desk.refuse("the journal cannot be written")
            return
        if commit.needs_room and not self.journal_up:
            _log.info("the journal can be written again")
            self.journal_up = True
        self._adopt(self._desk.draft)
        # Replies come first, since an OK subscribes to the events that follow.
        self._desk.reply()
        self._release(outbox)

    def take_orders(self) -> list[Order]:
        return self._planning.take_orders()

    @property
    def busy(self) -> bool:
        return not self._writing and (self._desk.waiting or not self._desk.idle)

    @property
    def settled(self) -> bool:
        """After `stop`: no proposal is open, and no record, effect or reply is under way."""
        if not self._stopping or self._planning.heard < self._planning.told:
            return False
        pending = self._writing or self._outbox.needs_commit or self._outbox.effects
        return not pending and self._desk.idle and self._port.state is not LinkState.OPEN

    # Looking on

    @property
    def clock(self) -> Clock:
        return self._planning.clock

    @property
    def ledger(self) -> Ledger:
        return self._planning.ledger

    @property
    def flights(self) -> Mapping[int, Flight]:
        return self._planning.flights

    @property
    def paused(self) -> bool:
        return self._book.paused

    @property
    def submitters(self) -> int:
        return len(self._desk.submitters)

    @property
    def controller_up(self) -> bool:
        return self._port.state in (LinkState.IDLE, LinkState.OPEN)

    @property
    def simulated(self) -> bool:
        return self._port.live is not None and self._port.live.link.simulator

    @property
    def planner_up(self) -> bool:
        return self._planning.started and not self.planner_stuck

    @property
    def planner_stuck(self) -> bool:
        return self._planning.silent_for > self._settings.timeouts.worker

    @property
    def alive_local(self) -> int:
        """The last time at which both the worker and the disk were known to answer."""
        answered = self._planning.answered_local
        return min(answered, self._written_local) if self._writing else answered

    @property
    def queues(self) -> Queues:
        """Sheets that the manager has yet to hear of count as unplanned."""
        queues = self._planning.queues
        if self._planning.knows_all_jobs:
            return queues
        return replace(queues, unplanned=max(0, self._book.backlog - queues.planned - queues.sent))

    def jobs(self, finished: int = 0) -> list[m.JobState]:
        """The open jobs, oldest first, and then up to `finished` others, newest first."""
        rows = [(row, self._book.progress.get(name)) for name, row in self._book.rows.items()]
        if finished:
            rows += [pair for pair in self._book.reader.finished_jobs(finished) if pair[0].name not in self._book.rows]
        return [wire.job_state(row, progress or JobProgress(row.name)) for row, progress in rows]

    def _queue_state(self, draft: Draft) -> m.QueueState:
        queues = self.queues
        unplanned = max(0, queues.unplanned + draft.backlog - self._book.backlog)
        return m.QueueState(
            unplanned, queues.planned, queues.sent, "up" if self.controller_up else "down", draft.paused
        )

    def _check_times(self, local: int) -> None:
        self._checked_local = local
        self._port.check_times(local)
        self._desk.check_times(local)
        if local - self._planning.answered_local > _PROBE:
            self._planning.probe()

    def _begin(self, local: int, draft: Draft, probe: bool = False) -> Commit:
        outbox, age = self._take_outbox(), local - self._born_local
        commit = Commit(
            age,
            jobs=list(draft.rows.values()),
            sheets=[(job, seq, request) for (job, seq), request in draft.sheets.items()],
            paused=draft.paused if draft.paused != self._book.paused else None,
            unblocking=dict.fromkeys(outbox.unblocked, False) | draft.unblocking,
            records=list(outbox.records.values()),
            needs_room=probe or bool(draft.sheets),
            expire_before=age - self._settings.journal.keep_finished,
        )
        self._writing, self._written_local = (commit, outbox), local
        return commit

    def _take_outbox(self) -> Outbox:
        outbox, self._outbox = self._outbox, Outbox()
        return outbox

    def _adopt(self, draft: Draft) -> None:
        """A pause goes to the manager first, so that it holds back the sheets of the same commit."""
        if draft.paused != self._book.paused:
            _log.info("paused" if draft.paused else "resumed")
            self._planning.tell(Pause(draft.paused))
        for name, row in draft.rows.items():
            if row.begun:
                old = self._book.rows.get(name)
                self._planning.update_job(row.update(), first=not (old and old.begun))
        for name in draft.unblocking:
            self._planning.tell(Unblock(name))
        self._book.adopt(draft)

    def _release(self, outbox: Outbox) -> None:
        final = []
        for record in outbox.records.values():
            if isinstance(record, JobProgress):
                log_progress(self._book.progress.get(record.job), record)
                self._book.note(record)
                final += [record.job] * record.final
            if not isinstance(record, wire.JobEvent):
                self._show(record)
        for heard, effect in outbox.effects:
            self._show(effect)
            if isinstance(effect, Propose | Ack):
                self._port.deliver(effect, heard)
            elif isinstance(effect, wire.JobEvent):
                self._desk.announce(effect)
        for job in final:
            self._desk.forget(job)

    def _show(self, effect: Effect) -> None:
        log_effect(effect)
        for observer in self.observers:
            observer.effect(effect, self._planning.now)
