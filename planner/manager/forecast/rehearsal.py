"""The real queue, run ahead of time in large steps.

Where the dispatcher plans one sheet and asks the queue again, a rehearsal lets the running jobs go on at their measured
pitch until something could change the queue's mind: a job ends or stops, has waited too long, or gets its paper. One
such step is a `Phase`. Paper is loaded in time if a drawer is free for it. If none is, the job is passed over, as it
would be on the machine. A tray is emptied at the moment when it would make a job wait.
"""

from __future__ import annotations

from collections import defaultdict
from itertools import takewhile

from planner.manager.constraints.routing import Routing
from planner.manager.events import Announced
from planner.manager.feeding.window import Window
from planner.manager.forecast.drawers import Drawers, Phase, Run
from planner.manager.forecast.patterns import Pattern, Patterns, SetUp, Supply, set_ups
from planner.manager.forecast.results import Chore
from planner.manager.forecast.trials import Trials
from planner.manager.queue.job_queue import JobQueue
from planner.manager.queue.trays import with_most_room
from planner.manager.queue.waiting import rank
from planner.manager.records import Wait
from planner.manager.tracking.jobs import JobRun
from planner.manager.tracking.lanes import Lane, settle
from planner.manager.tracking.levels import Levels
from planner.manager.tracking.tracker import Tracker
from planner.search import NEVER

WORTH_TRIAL = 0.002
"""A phase gets a trial if it lasts this share of the time until its end. An error in a shorter one hardly shows."""
MOST_UNLOADS = 1000
"""Chores for trays beyond these are not listed. A job of a million copies would make thousands."""


class Rehearsal:
    """It uses up the tracker, whose machine must have endless trays. Times are on the controller's clock."""

    def __init__(
        self,
        tracker: Tracker,
        routing: Routing,
        patterns: Patterns,
        trials: Trials,
        levels: Levels,
        capacities: dict[str, int],
        now: int,
    ) -> None:
        self._tracker = tracker
        self._routing = routing
        self._patterns = patterns
        self._trials = trials
        self._machine = tracker.plant.machine
        self._capacities = capacities
        self._now = now
        self._clock = now + tracker.policy.release_lead
        """When the next sheet is fed."""
        self._set_up: dict[str, SetUp] = {}
        self._emptied: dict[str, int] = {}
        self._passed_over: dict[Supply, list[JobRun]] = defaultdict(list)
        """Jobs for whose paper no drawer was free."""
        self.starts: dict[str, int] = {}
        self.ends: dict[str, int] = {}
        self.unloads: list[Chore] = []
        sent = tracker.sent()
        lanes = settle(tracker, now)
        unfinished = [job for job in tracker.jobs.values() if job.unplanned]
        patterns.update(unfinished)
        self.drawers = Drawers(levels, sent, patterns, self._lines(unfinished), now)
        self._count_sent_sheets()
        # With a window that stays empty, the queue never waits for a plan to be sent.
        self._queue = JobQueue(tracker, routing, Window(tracker, routing), patterns.rates)
        running = [job for job in unfinished if job.name in self.starts]
        self.order: list[str] = []
        """The jobs that have not begun, as they start."""
        self._queue.restart({tray: Lane(lane.jobs, []) for tray, lane in lanes.items()}, now, running)

    def run(self, announced: Announced) -> None:
        self._queue.hear(announced)
        before: list[JobRun] = []
        while (running := self._let_all_in()) or self._passed_over:
            limits = [self._limit(job) for job in running]
            if not running:
                self._clock = max(self._clock, self._next_paper_ready(running))
            elif all(limits):
                spared = 0 if any(job in before for job in running) else self._change_over(running[0])
                self._advance(running, limits, spared)
                before = running
            else:
                job = running[limits.index(0)]
                self._queue.failed(job, [], self._clock)

    def _lines(self, jobs: list[JobRun]) -> list[list[JobRun]]:
        lines = defaultdict(list)
        for job in sorted(jobs, key=rank):
            if not job.options.hold:
                lines[self._tracker.trays_for(job)].append(job)
        return list(lines.values())

    def _count_sent_sheets(self) -> None:
        """Take the sheets in the machine as landed, at the times of their plans."""
        tracker = self._tracker
        flights = self._tracker.flights.values()
        for route in tracker.fixed(flight.itinerary for flight in flights):
            for resource, left in set_ups(self._machine, route.actions, route.times)[1].items():
                if resource not in self._set_up or self._set_up[resource].at < left.at:
                    self._set_up[resource] = left
        for flight in flights:
            job = tracker.jobs[flight.job]
            tracker.levels.trays[tracker.destination(flight.itinerary)] += 1
            self._clock = max(self._clock, flight.itinerary.start)
            if flight.wanted:
                self.starts[job.name] = self._now
                if not job.unplanned:
                    self.ends[job.name] = max(self.ends.get(job.name, self._now), flight.itinerary.end)
        tracker.flights.clear()
        tracker.levels.sent_changed()

    def _let_all_in(self) -> list[JobRun]:
        """Start every job that may start, and return all that run."""
        queue = self._queue
        now = self._clock
        for paper in [paper for paper in self._passed_over if self.drawers.ready(paper, queue.running) <= now]:
            for job in self._passed_over.pop(paper):
                job.blocked = None
                queue.admit(job, now)
        supplied: set[JobRun] = set()
        while True:
            choice = queue.choose(now, now, span=0)
            starter = choice.job if choice.job and choice.job.tray is None else None
            in_turn = [job for job in (*queue.running, starter or queue.next_up) if job and job not in supplied]
            supplied.update(takewhile(lambda job: self.drawers.claim(job, now), in_turn))
            if lacking := next((job for job in in_turn if job not in supplied), None):
                self._pass_over(lacking)
            elif starter:
                self.order += [] if starter.begun else [starter.name]
                queue.take_tray(starter, self._best_tray(starter, choice.trays), now)
            elif choice.wake > now:
                return queue.running

    def _pass_over(self, job: JobRun) -> None:
        paper = self._patterns.next_paper(job)
        assert paper is not None
        self._passed_over[paper].append(job)
        job.blocked = Wait("paper")
        self._queue.admit(job, self._clock)

    def _next_paper_ready(self, running: list[JobRun]) -> int:
        """When a job that was passed over could have its paper, while these run."""
        return min((self.drawers.ready(paper, running) for paper in self._passed_over), default=NEVER)

    def _best_tray(self, job: JobRun, trays: list[str]) -> str:
        if len(trays) == 1:
            return trays[0]
        lying = self._tracker.levels.trays
        rooms = {tray: self._capacities.get(tray, NEVER) - lying[tray] for tray in trays}
        durations = self._routing.shortest(self._routing.routes(job.sheets.request(job.next_seq)), frozenset())
        return min(with_most_room(job, rooms), key=durations.__getitem__)

    def _limit(self, job: JobRun) -> int:
        """How many more sheets the job prints before the queue must be asked again."""
        seq = job.next_seq
        limit = job.unplanned
        if job.lent or job.options.hold:
            limit = (job.sheets.set_end(seq) or job.sheets.total) - seq + 1
        if impossible := self._patterns[job].impossible:
            limit = min(limit, impossible.seq(impossible.before(seq)) - seq)
        return limit

    def _change_over(self, job: JobRun) -> int:
        """Wait for the set-up that the job's next sheet needs, if the machine has another.

        Returns the changeover that this replaces: the one that the job's own sheet before would have caused.
        """
        pattern = self._patterns[job]
        trip = pattern.trip(job.next_seq)
        last = pattern.trip(job.next_seq - 1)
        assert trip is not None
        for resource, need in trip.needs.items():
            if (left := self._set_up.get(resource)) and left.state != need.state:
                change = self._machine.resources[resource].change_time(left.state, need.state)
                self._clock = max(self._clock, left.at + change - need.at)
        return self._patterns.changeover(last, trip) if last else 0

    def _advance(self, running: list[JobRun], limits: list[int], spared: int) -> None:
        start = self._clock
        queue = self._queue
        patterns = [self._patterns[job] for job in running]
        for job in running:
            self.starts.setdefault(job.name, start)
            queue.planned(job, start)
        if queue.next_up:
            self._keep_room(queue.next_up, running)
        intervals = self._trials.intervals(patterns)
        span = min(limit * interval for limit, interval in zip(limits, intervals, strict=True))
        news = min(queue.next_promotion(start), self._next_paper_ready(running))
        span = min(span, max(news - start, min(intervals)))
        if span >= WORTH_TRIAL * (start + span - self._now):
            self._trials.want(patterns)
        runs = {
            job: Run(job.name, pattern, job.next_seq, count)
            for job, pattern, limit, interval in zip(running, patterns, limits, intervals, strict=True)
            if (count := min(limit, round(span / interval)))
        }
        end = self._clock = start + round(max(span / 2, span + sum(map(_extra_changeovers, runs.values())) - spared))
        for job, run in runs.items():
            self._fill_tray(job, run, start, end)
            self._tracker.plan_from(job, job.next_seq + run.sheets)
            self._note_last_sheet(job, end - min(round(min(intervals)), end - start))
        self.drawers.serve(phase := Phase(start, end, list(runs.values())))
        if queue.next_up:
            self.drawers.keep_place(queue.next_up, phase, self._passed_over)
        for job in running:
            queue.planned(job, end)
            if not job.unplanned:
                queue.forget(job)
                self.drawers.forget(job)

    def _note_last_sheet(self, job: JobRun, fed: int) -> None:
        trip = self._patterns[job].trip(job.next_seq - 1)
        assert trip is not None
        self._set_up.update((name, SetUp(left.state, fed + left.at)) for name, left in trip.leaves.items())
        if not job.unplanned:
            self.ends[job.name] = fed + trip.duration

    def _keep_room(self, job: JobRun, running: list[JobRun]) -> None:
        """The job is next in line, and would be passed if no free tray had room for its set."""
        lying = self._tracker.levels.trays
        taken = {other.tray for other in running}
        size = _set_around(job, self._patterns[job], job.next_seq)[1] - job.next_seq + 1
        trays = self._tracker.trays_for(job)
        free = [tray for tray in trays if tray not in taken and size <= self._capacities.get(tray, NEVER)]
        full = all(lying[tray] + size > self._capacities.get(tray, NEVER) for tray in free)
        if job.tray is None and free and full and len(self.unloads) < MOST_UNLOADS:
            self._unload(free[0], self._clock, job)

    def _unload(self, tray: str, by: int, job: JobRun) -> None:
        lying = self._tracker.levels.trays
        after = self._emptied.get(tray, self._now)
        self.unloads.append(Chore("unload", tray, by, after, None, lying[tray], job.name))
        lying[tray] = 0
        self._emptied[tray] = by

    def _fill_tray(self, job: JobRun, run: Run, start: int, end: int) -> None:
        """Put the run's sheets on the job's tray, and have it emptied before each set that would not fit."""
        tray = job.tray or ""
        lying = self._tracker.levels.trays
        capacity = self._capacities.get(tray)
        seq = run.first
        stop = run.first + run.sheets
        while capacity and len(self.unloads) < MOST_UNLOADS:
            misfit = seq + max(0, capacity - lying[tray])
            if misfit > job.sheets.total:
                break
            first, last = _set_around(job, run.pattern, misfit)
            if first >= seq and last - first < capacity:
                misfit = first
            if misfit >= stop:
                break
            lying[tray] += misfit - seq
            self._unload(tray, start + (end - start) * (misfit - run.first) // run.sheets, job)
            seq = misfit
        lying[tray] += stop - seq


def _extra_changeovers(run: Run) -> float:
    """A job's pitch spreads its changeovers over all its sheets, but a part of a copy may have more or fewer."""
    return sum(length * marks.surplus(run.first, run.sheets) for length, marks in run.pattern.changeovers.items())


def _set_around(job: JobRun, pattern: Pattern, seq: int) -> tuple[int, int]:
    """The first and the last sheet of the set that holds this one."""
    first = seq - (seq - 1) % job.sheets.submitted
    last = first + job.sheets.submitted - 1
    if ends := pattern.set_ends:
        number = ends.before(seq)
        return max(first, ends.seq(number - 1) + 1), min(last, ends.seq(number))
    return first, last
