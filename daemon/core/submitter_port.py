"""Serve the submitters in turn, keep their replies until the commit, and pass on their jobs' events."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from itertools import islice

import structlog

from daemon.access import Tokens
from daemon.core import translation, verbs
from daemon.core.context import PUT_OFF, Answer, Closure, Context, Environment
from daemon.core.job_changes import JobChanges
from daemon.core.open_jobs import OpenJobs
from daemon.core.ports import Observer, Peer
from daemon.core.steering import release_if_due
from daemon.core.submitter import Submitter
from daemon.settings import Settings
from protocol import Code, encode
from protocol import messages as m

_log = structlog.get_logger()

_BATCH = 512
"""Replies that may wait for one commit. A reroute may wait behind it, so it must take only milliseconds."""
_SHARE = 64
"""Lines of one submitter before the next has its turn."""


class SubmitterPort:
    def __init__(
        self, jobs: OpenJobs, environment: Environment, settings: Settings, tokens: Tokens, observers: list[Observer]
    ) -> None:
        self._jobs = jobs
        self._environment = environment
        self._observers = observers
        self._settings = settings
        self._tokens = tokens
        self.closed: Closure | None = None
        """While this is set, any request that would change something is `busy`."""
        self.submitters: deque[Submitter] = deque()
        self._changes: JobChanges | None = None
        self._pending: list[tuple[Submitter, m.Request | None, Answer]] = []
        self._listing = False
        """The last request is for a list. No later one is served until it is answered."""
        self._overdue: list[str] = []
        self._due: list[str] = []
        self.date = environment.date
        self._unendable: set[str] = set()
        """Overdue jobs whose END was refused. Each is logged once."""
        self._watchers: dict[str, dict[Submitter, None]] = {}

    @property
    def changes(self) -> JobChanges:
        if self._changes is None:
            self._changes = JobChanges(self._jobs)
        return self._changes

    @property
    def waiting(self) -> bool:
        """Whether there are lines to serve, and room for them in this batch."""
        return self._has_room and any(submitter.waiting for submitter in self.submitters)

    @property
    def idle(self) -> bool:
        return not self._pending

    @property
    def _has_room(self) -> bool:
        return len(self._pending) < _BATCH and not self._listing

    def is_about_to_remake(self, job: str) -> bool:
        return self._changes is not None and bool(self._changes.remaking(job))

    def reconfigure(self, settings: Settings, tokens: Tokens) -> None:
        self._settings = settings
        self._tokens = tokens
        self._environment.limits = settings.limits
        for submitter in self.submitters:
            submitter.reconfigure(tokens, settings.limits)

    def admit(self, peer: Peer, local: int, operator: bool) -> Submitter:
        submitter = Submitter(peer, self._tokens, self._settings.limits, local, operator)
        present = [other for other in self.submitters if not other.gone]
        limit = self._settings.limits.connections
        if len(present) >= limit and not operator:
            # Those who show no token must not be able to shut out those who have one.
            strangers = [other for other in present if not other.admitted]
            loser = min(strangers, key=lambda other: other.since_local, default=submitter)
            self._dismiss(loser, "limit", f"{limit} submitters are connected already; try again later")
        if not submitter.gone:
            self.submitters.append(submitter)
        return submitter

    def serve(self, hurry: Callable[[], bool]) -> None:
        """Answer waiting lines, and keep the replies, until none is left, the batch is full, or `hurry` says so."""
        passed = 0
        while passed < len(self.submitters) and self._has_room:
            submitter = self.submitters[0]
            self.submitters.rotate(-1)
            passed = 0 if submitter.waiting else passed + 1
            for _ in range(_SHARE):
                if not submitter.waiting or self._listing:
                    break
                request = submitter.next_request()
                if isinstance(request, m.Error):
                    self._pending.append((submitter, None, [request]))
                elif request and verbs.VERBS[type(request)].lists:
                    self._pending.append((submitter, request, []))
                    self._listing = True
                elif request:
                    self._pending.append((submitter, request, self._answer(submitter, request, self.closed)))
                if hurry():
                    return

    def end_overdue_jobs(self) -> None:
        """End the jobs that `check_times` was given, as an END from their submitter would."""
        overdue = self._overdue
        self._overdue = []
        for name in overdue:
            job = self.changes.job(name)
            if job is None or job is not self._jobs.by_name.get(name) or job.row.ended or self.closed:
                continue
            reply = verbs.answer(Context(self._environment, self.changes, {}, None), m.End(name))[0]
            if not isinstance(reply, m.Error):
                _log.warning("ending a job whose submitter has gone quiet", job=name, sheets=job.row.sheets)
            elif name not in self._unendable:
                self._unendable.add(name)
                _log.warning(
                    "a job whose submitter has gone quiet cannot be ended; cancel it", job=name, cause=reply.message
                )

    def release_due_jobs(self) -> None:
        """Release the jobs whose time had come at the last `check_times`."""
        while self._due and not self.closed:
            release_if_due(self.changes, self._due.pop(), self.date())

    def refuse(self, closure: Closure) -> None:
        """The changes could not be stored. Their requests are answered again, as if no change had been allowed."""
        self._changes = None
        self._pending = [
            (submitter, request, self._answer(submitter, request, closure) if request and answer else answer)
            for submitter, request, answer in self._pending
        ]
        self.reply()

    def reply(self) -> None:
        """Send the replies that were kept. Call this only once their changes are on disk."""
        output: dict[Submitter, list[bytes]] = {}
        for submitter, request, answer in self._pending:
            if request and not answer:
                answer = self._answer(submitter, request, None)
            match answer[0]:
                case m.Ok(job) if job is not None and self._follow(submitter, job, request):
                    reader = self._jobs.reader
                    past: list[translation.JobEvent] = [*reader.spoiled(job), *reader.cleared(job)]
                    answer[1:1] = map(translation.job_event, past)
                case m.Error(code):
                    self._count(code)
            output.setdefault(submitter, []).extend(map(encode, answer))
        for submitter, lines in output.items():
            submitter.send(b"".join(lines))
        self._changes = None
        self._pending = []
        self._listing = False
        for submitter in [submitter for submitter in self.submitters if submitter.leaving]:
            submitter.close()
            self.submitters.remove(submitter)
            for job in submitter.jobs:
                del self._watchers[job][submitter]

    def announce(self, event: translation.JobEvent) -> None:
        line = encode(translation.job_event(event))
        for submitter in self._watchers.get(event.job, ()):
            submitter.send(line)
            if not submitter.gone and submitter.peer.unread > self._settings.limits.unread:
                _log.warning("dropping a submitter that does not read", peer=submitter.peer.name)
                submitter.close()

    def forget(self, job: str) -> None:
        self._unendable.discard(job)
        for submitter in self._watchers.pop(job, ()):
            submitter.jobs.remove(job)

    def check_times(self, local: int, overdue_jobs: list[str]) -> None:
        self._overdue = overdue_jobs
        date = self.date()
        self._due = list(islice((name for name, until in self._jobs.held_until.items() if until <= date), _BATCH))
        for submitter in self.submitters:
            overdue = local - submitter.since_local > self._settings.timeouts.greeting
            if overdue and not (submitter.admitted or submitter.leaving):
                self._dismiss(submitter, "auth", "no HELLO with a token came in time")

    def _answer(self, submitter: Submitter, request: m.Request, closed: Closure | None) -> Answer:
        answer = verbs.answer(Context(self._environment, self.changes, submitter.gaps, closed), request)
        # A submitter that sends sheets again has not gone, and to end its job would lose the rest of them.
        if isinstance(request, m.Sheet) and not (isinstance(answer[0], m.Error) and answer[0].code not in PUT_OFF):
            self._jobs.note_sheet_offered(request.job, self._environment.planning.local)
        return answer

    def _follow(self, submitter: Submitter, job: str, request: m.Request | None) -> bool:
        """Pass the job's events on from now. Returns whether to tell of the sheets that were spoiled before."""
        if job in submitter.jobs:
            return isinstance(request, m.Watch)
        if job not in self._jobs.by_name:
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
