"""Whose sheet is planned next, and to which trays it may go.

The running jobs take turns, and get equal time. They all have one priority, and they gain from sharing the machine. The
others are considered in order of priority and then of position:

- A job of higher priority stops the running ones. If it needs a tray of theirs, that job first finishes its set.
- A job of the same priority joins them if `Rates` says that this pays. Otherwise it waits, and so do all behind it.
- A job that finds no tray, or is held or blocked, is passed over.
- But while other jobs run, none passes the job that the forecast has announced as the next.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, field

from msgspec.structs import replace

from planner.manager import events, tuning
from planner.manager.constraints.routing import Routing
from planner.manager.effects import Turns
from planner.manager.feeding.sheet_planner import Outlook
from planner.manager.feeding.window import Window
from planner.manager.queue.announcement import Announcement, is_void_after
from planner.manager.queue.obstacles import Obstacles, no_room
from planner.manager.queue.overtaking import Overtaking
from planner.manager.queue.rates import Rates
from planner.manager.queue.shares import Shares
from planner.manager.queue.spread import Spread
from planner.manager.queue.trays import Trays
from planner.manager.queue.turns import find_turns
from planner.manager.queue.waiting import Waiting, rank
from planner.manager.records import Need, Wait
from planner.manager.tracking.jobs import JobRun
from planner.manager.tracking.lanes import Lane
from planner.manager.tracking.tracker import Tracker
from planner.search import NEVER


@dataclass(slots=True)
class Choice:
    job: JobRun | None = None
    trays: list[str] = field(default_factory=list)
    wake: int = NEVER
    """With no job: when to ask again."""


class JobQueue:
    def __init__(self, tracker: Tracker, routing: Routing, window: Window, rates: Rates) -> None:
        self._tracker = tracker
        self._routing = routing
        self._window = window
        self._policy = tracker.policy
        self._trays = Trays(tracker, routing, window)
        self._obstacles = Obstacles(tracker, routing, window)
        self._rates = rates
        self._spread = Spread(routing)
        self._waiting = Waiting()
        self._overtaking = Overtaking(self._policy, self._rates)
        self._running: list[JobRun] = []
        self._all_planned: dict[JobRun, None] = {}  # jobs that ran to their last sheet, which has yet to land
        self._shares = Shares(rates)
        self._announcement = Announcement(tracker.jobs)
        self._dead_ends: dict[JobRun, set[str]] = {}  # trays for which a waiting job's next sheet found no plan
        self._settled = False
        """Nothing has happened that could change which jobs run. Most sheets leave it so."""
        self.next_up: JobRun | None = None
        """At the last choice: the job that would have started, had sharing the machine paid."""

    # News

    def restart(self, lanes: dict[str, Lane], now: int, running: list[JobRun] | None = None) -> None:
        """Go on from the sent sheets alone. The jobs that ran go on running, unless others are given."""
        self._running = self._running if running is None else running
        self._trays.restart(lanes, now)
        # A job that has lost its last plans goes on at once, and does not wait for a new turn.
        self._running += self._all_planned
        self._waiting = Waiting()
        self._dead_ends = {}
        self._shares.keep([])
        self._settled = False
        for job in self._tracker.jobs.values():
            job.lent = 0
            self._block(job, None)
            self._advise(job, None)
            self.admit(job, now)

    def hear(self, event: events.Event) -> None:
        """Take note of any event, for the sake of the announced order."""
        announcement = self._announcement
        if isinstance(event, events.Announced):
            announcement.replace(event)
        elif announcement.announced.order and is_void_after(announcement.announced, event):
            announcement.replace(events.Announced())
        else:
            return
        self._settled = False

    def admit(self, job: JobRun, now: int) -> None:
        """Take note of a job that has new sheets or options, or has lost its tray."""
        self._settled = False
        self._waiting.remove(job)
        if not job.plannable:
            self._advise(job, None)
            return
        if job.tray and not job.options.tray and self._lacks_room(job):
            self._trays.leave(job)
        trays = self._allowed_trays(job)
        if self._obstacles.suspected(job) or not trays:
            self._block(job, self._obstacles.find(job, trays, self._routing.modules.banned(now)))
        if not job.blocked and self._lacks_room(job):
            self._block(job, no_room(self._trays.large_enough(job, trays)))
        if job.tray is None and not job.blocked and not self._trays.stalled(job):
            self._file(job, Need(job.priority, trays, self._trays.gathers(job)))

    def forget(self, job: JobRun) -> None:
        self._settled = False
        self._waiting.remove(job)
        self._dead_ends.pop(job, None)
        self._overtaking.forget(job)
        self._all_planned.pop(job, None)
        for other in self._trays.occupants():
            other.lent = 0

    def take_tray(self, job: JobRun, tray: str, now: int) -> None:
        """The job's next sheet has a plan that ends on this tray. Call this before the window takes the sheet."""
        if job.tray is None:
            self._waiting.remove(job)
            self._dead_ends.pop(job, None)
            self._advise(job, None)
            self._running.append(job)
            if ousted := self._trays.take(job, tray):
                self.admit(ousted, now)

    def planned(self, job: JobRun, now: int) -> None:
        if len(self._running) > 1:
            self._shares.planned(job)
        idle = (other for other in (*self._trays.occupants(), *self._waiting.heads()) if other not in self._running)
        for other in self._overtaking.planned(job, idle, now):
            other.promoted = job.options.priority
            self.admit(other, now)
        if job.sheets.ended and not job.unplanned:
            self._all_planned[job] = None
        if job.between_sets:
            job.lent = 0
            self._settled = False

    def failed(self, job: JobRun, trays: Collection[str], floor: int) -> None:
        """The job's next sheet has no plan that ends on one of these trays."""
        modules = self._routing.modules
        if job.tray is None:
            # The sheet may clash with itself on every way to these trays, and still reach one that is taken now.
            self._dead_ends.setdefault(job, set()).update(trays)
            if self._reachable_trays(job, modules.banned(floor)):
                return
        self._block_for_cause(job)

    # Choosing

    @property
    def running(self) -> list[JobRun]:
        return [job for job in self._running if job.plannable]

    def turns(self) -> Turns:
        return find_turns(self._trays, self._waiting, self._running, self._all_planned)

    def next_promotion(self, now: int) -> int:
        """When a job that is being overtaken will have waited for `max_wait`."""
        return self._overtaking.next_promotion(now)

    def outlook(self) -> Outlook:
        occupants = self._trays.occupants()
        coming = sum(job.unplanned for job in occupants if job.plannable)
        for job in self._waiting.needs:
            if coming > max(self._policy.reserve, tuning.RAISED_SHEETS):
                break
            coming += job.unplanned
        running = [job for job in occupants if job.unplanned and job in self._running]
        return Outlook(coming, running, self._next_job)

    def _next_job(self) -> JobRun | None:
        return min(self._waiting.heads(), key=rank, default=None)

    def choose(self, now: int, floor: int, span: int) -> Choice:
        """A job that may start now, or else the running one that has had least time.

        Nothing is planned while the last plan of every tray starts more than `span` after `floor`.
        """
        if len(self._window) >= tuning.MAX_UNSENT:
            return Choice()
        off = self._routing.modules.banned(floor)
        candidates = []
        if not (self._settled and all(job.plannable for job in self._running)):
            self._drop_idle()
            while (starter := self._let_in(now, off)) is None:
                pass
            self._advise_on_room()
            self._shares.keep(self._running)
            # A job may also wait for the release of a more urgent one's plans, of which the queue is not told.
            self._settled = starter.job is None and bool(self._running)
            candidates = [starter] if starter.job else []
        occupants = [job for job in self._trays.occupants() if job in self._running and job.plannable]
        if len(occupants) > 1:
            occupants.sort(key=self._shares.after_next_sheet)
        candidates += [Choice(job, [job.tray]) for job in occupants if job.tray]
        wake = NEVER
        pushed_back = None
        for choice in candidates:
            assert choice.job is not None
            starts = {tray: self._trays.opens(choice.job, tray) for tray in choice.trays}
            if (start := min(starts.values())) <= floor + span:
                job, trays = pushed_back or (choice.job, [tray for tray in starts if starts[tray] < NEVER])
                return self._checked(job, trays, now, off)
            if not pushed_back and choice.job.tray and start <= floor + tuning.TURN_WINDOWS * span:
                pushed_back = choice.job, choice.trays
            if start < NEVER:
                wake = min(wake, start - span - (floor - now))
        return Choice(wake=wake)

    def _checked(self, job: JobRun, trays: list[str], now: int, off: frozenset[int]) -> Choice:
        if job.losses.get(job.next_seq, 0) >= self._policy.max_tries:
            self._block_for_cause(job)
        elif job.tray is None:
            return Choice(job, self._quietest(job, off, self._trays.roomiest(job, trays)))
        elif self._lacks_room(job):
            self.admit(job, now)
        else:
            return Choice(job, trays)
        return Choice(wake=now)

    def _drop_idle(self) -> None:
        """An open job stays while it has unsent plans, since its next sheets may be a moment away."""
        jobs = [
            job
            for job in dict.fromkeys(self._running)
            if job.keeps_tray
            and (job.plannable or (not job.blocked and self._window.has_unsent(job)))
            and not (self._trays.stalled(job) or self._trays.shut_out(job))
        ]
        top = max((job.priority for job in jobs), default=0)
        self._running = [job for job in jobs if job.priority == top]

    def _let_in(self, now: int, off: frozenset[int]) -> Choice | None:
        """Consider the first job that does not run and could. None if that changed something, and another may follow.

        A job that has a tray joins the running ones. One that needs a tray is returned with those that it may take.
        """
        self.next_up = None
        due = self._announcement.due()
        for job in self._line(due):
            if self._running and job.priority < self._running[0].priority:
                break
            if self._trays.stalled(job):
                continue
            need = self._waiting.needs.get(job) or Need(
                job.priority, self._allowed_trays(job), self._trays.gathers(job)
            )
            trays, after = self._trays.offer(job, need)
            if after:
                after.lent = job.priority
                self._drop_idle()
                return None
            if not trays:
                continue
            if job.tray is None and self._refile(job, need, off):
                return None
            if job.tray is None and job is not due and (passer := self._passer(job, now, off)):
                return passer
            if not self._may_join(job):
                self.next_up = job
                break
            if self._running and job.priority > self._running[0].priority:
                self._running = []
            if job.tray is None:
                return Choice(job, trays)
            self._running.append(job)
            return None
        return Choice()

    def _line(self, due: JobRun | None) -> list[JobRun]:
        """The jobs that may be let in, the first first. An announcement holds back no job that has a right to go."""
        idle = [job for job in self._trays.occupants() if job.plannable and job not in self._running]
        line = sorted((*idle, *self._waiting.heads()), key=rank)
        if due is None:
            return line
        ahead = [job for job in line if job.priority > due.priority or (job.begun and job.priority == due.priority)]
        behind = [] if self._running else [job for job in line if job is not due and job not in ahead]
        return [*ahead, *([due] if due in self._waiting.needs else []), *behind]

    def _may_join(self, job: JobRun) -> bool:
        # A new plan may push unsent ones later, and those of a more urgent job must not be. In strict order, nor must
        # those of an earlier one.
        strict = self._policy.strict_order
        if any(s.job.priority + strict > job.priority and s.job is not job for s in self._window.sheets):
            return False
        running = self._running
        if not running or job.priority > running[0].priority:
            return True
        return not strict and self._rates.gains(running, job)

    def _refile(self, job: JobRun, need: Need, off: frozenset[int]) -> bool:
        """A job is filed under all its trays, and looked at closely only in its turn. True if it had to move."""
        if not (reachable := self._reachable_trays(job, off)):
            self._block_for_cause(job)
        elif not (large := self._trays.large_enough(job, reachable)):
            self._block_for_cause(job, self._trays.large_enough(job, self._allowed_trays(job)))
        elif not (usable := tuple(self._trays.with_room(job, large))):
            self._block(job, no_room(large))
        elif usable != need.trays:
            self._file(job, replace(need, trays=usable))
        else:
            return False
        return True

    def _passer(self, head: JobRun, now: int, off: frozenset[int]) -> Choice | None:
        """A later job that goes ahead of `head` to spare a changeover. That is decided once nothing else runs."""
        if not self._overtaking.may_group(head, self._running):
            return None
        if self._running:
            return Choice()
        for job in self._overtaking.same_set_up(head, self._waiting, now):
            usable = self._trays.with_room(job, self._reachable_trays(job, off))
            trays = self._trays.offer(job, replace(self._waiting.needs[job], trays=tuple(usable))).trays
            if trays and self._may_join(job):
                return Choice(job, trays)
        return None

    # Trays

    def _allowed_trays(self, job: JobRun) -> tuple[str, ...]:
        return (job.tray,) if job.tray else self._tracker.trays_for(job)

    def _lacks_room(self, job: JobRun) -> bool:
        """Whether the job is about to begin a set that none of its trays can hold."""
        return job.between_sets and not self._trays.with_room(job, self._allowed_trays(job))

    def _advise_on_room(self) -> None:
        """A job whose tray is full may find the others taken. It waits for those, but emptying its own would help."""
        for job, tray in self._trays.leaving.items():
            if need := self._waiting.needs.get(job):
                usable = replace(need, trays=tuple(self._trays.with_room(job, need.trays)))
                helps = not self._trays.offer(job, usable).trays and self._trays.large_enough(job, [tray])
                self._advise(job, no_room([tray]) if helps else None)

    def _advise(self, job: JobRun, advice: Wait | None) -> None:
        if advice != job.advice:
            job.advice = advice
            self._tracker.touch(job)

    def _reachable_trays(self, job: JobRun, off: frozenset[int]) -> list[str]:
        routing = self._routing
        trays = self._allowed_trays(job)
        reached = routing.shortest(
            routing.routes(job.sheets.request(job.next_seq)), self._window.banned(job, trays, off)
        )
        return [tray for tray in trays if tray in reached and tray not in self._dead_ends.get(job, ())]

    def _quietest(self, job: JobRun, off: frozenset[int], free: list[str]) -> list[str]:
        short = job.sheets.ended and job.unplanned < tuning.LONG_JOB
        kept = self._trays.kept()
        if len(free) < 2 or not kept or short or not self._policy.effort or not job.objective.time_first:
            return free
        routes = self._routing.routes(job.sheets.request(job.next_seq))
        return self._spread.quietest(routes, self._window.banned(job, free, off), free, kept)

    def _block_for_cause(self, job: JobRun, trays: Collection[str] = ()) -> None:
        found = self._obstacles.find(job, trays or self._allowed_trays(job), self._routing.modules.banned(NEVER))
        self._block(job, found or Wait("route", "clash", job.next_seq))

    def _file(self, job: JobRun, need: Need) -> None:
        self._waiting.file(job, need)
        if need != job.need:
            job.need = need
            self._tracker.touch(job)

    def _block(self, job: JobRun, obstacle: Wait | None) -> None:
        if obstacle != job.blocked:
            job.blocked = obstacle
            self._settled = False
            self._waiting.remove(job)
            self._tracker.touch(job)
