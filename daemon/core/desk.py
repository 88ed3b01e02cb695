"""Serve the submitters in turn, hold their replies until the commit, and pass on their jobs' events."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable

import structlog

from daemon.access import Tokens
from daemon.core import wire
from daemon.core.book import Book, Draft
from daemon.core.clerk import Clerk
from daemon.core.ports import Observer, Peer
from daemon.core.submitter import Submitter
from daemon.settings import Settings
from protocol import Code, encode
from protocol import messages as m

_log = structlog.get_logger()

_BATCH = 512
"""Replies that may wait for one commit. A reroute may wait behind it, so it must take only milliseconds."""
_SHARE = 64
"""Lines of one submitter before the next has its turn."""


class Desk:
    def __init__(self, book: Book, clerk: Clerk, settings: Settings, tokens: Tokens, observers: list[Observer]) -> None:
        self._book, self._clerk, self._observers = book, clerk, observers
        self._settings, self._tokens = settings, tokens
        self.submitters: deque[Submitter] = deque()
        self._draft: Draft | None = None
        self._held: list[tuple[Submitter, m.Request | None, list[m.Message]]] = []
        self._watchers: dict[str, dict[Submitter, None]] = {}

    @property
    def draft(self) -> Draft:
        if self._draft is None:
            self._draft = Draft(self._book)
        return self._draft

    @property
    def waiting(self) -> bool:
        """Whether there are lines to serve, and room for them in this batch."""
        return len(self._held) < _BATCH and any(submitter.waiting for submitter in self.submitters)

    @property
    def idle(self) -> bool:
        return not self._held

    def admit(self, peer: Peer, local: int, operator: bool) -> Submitter:
        submitter = Submitter(peer, self._tokens, self._settings.limits, local, operator)
        present, limit = [other for other in self.submitters if not other.gone], self._settings.limits.connections
        if len(present) >= limit and not operator:
            # Those who show no token must not be able to shut out those who have one.
            strangers = [other for other in present if not other.admitted]
            loser = min(strangers, key=lambda other: other.since_local, default=submitter)
            self._dismiss(loser, "limit", f"{limit} submitters are connected already; try again later")
        if not submitter.gone:
            self.submitters.append(submitter)
        return submitter

    def serve(self, hurry: Callable[[], bool]) -> None:
        """Turn waiting lines into the draft, until there are none, or the batch is full, or `hurry` says so."""
        passed = 0
        while passed < len(self.submitters) and len(self._held) < _BATCH:
            submitter = self.submitters[0]
            self.submitters.rotate(-1)
            passed = 0 if submitter.waiting else passed + 1
            for _ in range(_SHARE):
                if not submitter.waiting:
                    break
                request = submitter.next_request()
                if isinstance(request, m.Error):
                    self._held.append((submitter, None, [request]))
                elif request:
                    self._held.append((submitter, request, self._clerk.answer(request, self.draft, submitter.gaps)))
                if hurry():
                    return

    def refuse(self, reason: str) -> None:
        """The draft could not be stored. Its requests are answered again, as if no change had been allowed."""
        self._draft, closed, self._clerk.closed = None, self._clerk.closed, reason
        self._held = [
            (submitter, request, self._clerk.answer(request, self.draft, submitter.gaps) if request else answer)
            for submitter, request, answer in self._held
        ]
        self._clerk.closed = closed
        self.reply()

    def reply(self) -> None:
        """The book now has all of the draft."""
        output: dict[Submitter, list[bytes]] = {}
        for submitter, request, answer in self._held:
            match answer[0]:
                case m.Ok(job) if job is not None and self._follow(submitter, job, request):
                    answer[1:1] = map(wire.job_event, self._book.reader.spoiled(job))
                case m.Error(code):
                    self._count(code)
            output.setdefault(submitter, []).extend(map(encode, answer))
        for submitter, lines in output.items():
            submitter.send(b"".join(lines))
        self._draft, self._held = None, []
        for submitter in [submitter for submitter in self.submitters if submitter.leaving]:
            submitter.close()
            self.submitters.remove(submitter)
            for job in submitter.jobs:
                del self._watchers[job][submitter]

    def announce(self, event: wire.JobEvent) -> None:
        line = encode(wire.job_event(event))
        for submitter in self._watchers.get(event.job, ()):
            submitter.send(line)
            if not submitter.gone and submitter.peer.unread > self._settings.limits.unread:
                _log.warning("dropping a submitter that does not read", peer=submitter.peer.name)
                submitter.close()

    def forget(self, job: str) -> None:
        for submitter in self._watchers.pop(job, ()):
            submitter.jobs.remove(job)

    def check_times(self, local: int) -> None:
        for submitter in self.submitters:
            overdue = local - submitter.since_local > self._settings.timeouts.greeting
            if overdue and not (submitter.admitted or submitter.leaving):
                self._dismiss(submitter, "auth", "no HELLO with a token came in time")

    def _follow(self, submitter: Submitter, job: str, request: m.Request | None) -> bool:
        """Pass the job's events on from now. Returns whether to tell of the sheets that were spoiled before."""
        if job in submitter.jobs:
            return isinstance(request, m.Watch)
        if job not in self._book.rows:
            return isinstance(request, m.Watch | m.End)
        submitter.jobs.add(job)
        self._watchers.setdefault(job, {})[submitter] = None
        return True

    def _dismiss(self, submitter: Submitter, code: Code, text: str) -> None:
        _log.warning("turning a submitter away", peer=submitter.peer.name, code=code, cause=text)
        submitter.send(encode(m.Error(code, text)))
        submitter.close()
        self._count(code)

    def _count(self, code: Code) -> None:
        for observer in self._observers:
            observer.refused(code)
