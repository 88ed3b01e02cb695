"""The jobs, the sheets in the machine, and what becomes of each.

Each try at a sheet is a `Flight` from the moment the controller accepts its plan. It ends in one of these ways:

    lands on its job's tray, wanted and next in order    Done
    lands there otherwise, or amid another job           Spoiled
    lands on a purge tray                                Purged
    jams                                                 Lost

A sheet that the controller no longer knows of is `Lost` too. It may have landed unreported, so it is also `Spoiled`, as
doubtful, and so is any set that it was to join.
"""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Iterable, Iterator
from itertools import count
from typing import NamedTuple

from msgspec.structs import astuple, replace

from planner.manager import tuning
from planner.manager.constraints.routing import Pricing, Routing
from planner.manager.effects import Cleared, Done, Effect, Finished, Lost, Purged, Spoiled
from planner.manager.events import JobUpdate
from planner.manager.policy import Policy
from planner.manager.records import Flight, Forget, Ledger, LooseSheet, OpenProposal, Saved
from planner.manager.tracking.jobs import JobRun
from planner.manager.tracking.levels import Levels, Routed
from planner.manager.tracking.meter import Meter
from planner.manager.tracking.piles import Piles
from planner.manager.tracking.sheet_list import Backlog, SheetList
from planner.model import Itinerary
from planner.search import MAX_WEAR, Objective, Schedule, parse_objective


class Gathered(NamedTuple):
    """A sheet that has lately landed by way of a finisher."""

    flight: Flight
    tray: str
    at: int
    closes: bool
    found: int
    """The loose sheets that lay there before it."""


class Tracker:
    def __init__(self, routing: Routing, policy: Policy, backlog: Backlog, saved: Saved) -> None:
        self.plant = routing.plant
        self.finishers = routing.finishers
        self.policy = policy
        self.jobs: dict[str, JobRun] = {}
        self.flights = {flight.plan: flight for flight in saved.flights if flight.stopped is None}
        self.stopped = {flight.plan: flight for flight in saved.flights if flight.stopped is not None}
        self.proposal: OpenProposal | None = saved.ledger.proposal
        self.levels = Levels(self.plant.machine, self.finishers, saved.ledger, self.sent)
        self.last_proposal = saved.ledger.last_proposal
        self.last_plan = saved.ledger.last_plan
        self.unplanned = 0
        """The sum over the jobs, kept up so that it costs nothing to ask."""
        self.prints = Counter(saved.ledger.prints)
        self.last_accepted = saved.ledger.last_accepted
        self.stopped_in = dict.fromkeys(saved.ledger.stopped_in)
        self._lately_done: deque[Done] = deque(maxlen=tuning.RECENT_SHEETS)
        self.gathered: deque[Gathered] = deque(maxlen=tuning.LATE_COUNT_SHEETS)
        self.effects: list[Effect] = []
        self.routing = routing
        self._backlog = backlog
        self._saved = {progress.job: progress for progress in saved.jobs}
        self._arrivals = count()
        self._last_print: dict[str, int] = {}
        self._meter = Meter(self.plant.machine)
        self.piles = Piles(routing, self.levels, self._meter, saved.ledger, self._spoil, self.touch)
        self._touched: dict[JobRun, None] = {}

    def update(self, update: JobUpdate) -> JobRun:
        known = self.jobs.get(update.job)
        job = known or self._open(update)
        unplanned = job.unplanned if known else 0
        if job.is_revised_by(update):
            job.objective, job.waits_for_reprints, job.sheets = self._set_up(update)
        if job.edition != update.edition:
            job.losses.clear()
        job.options = update.options
        job.edition = update.edition
        job.position = update.position or job.position
        job.sheets.grow(update.sheets, update.ended, update.kinds)
        job.canceled |= update.canceled
        job.next_seq = min(job.next_seq, job.sheets.total + 1)
        self.unplanned += job.unplanned - unplanned
        # A proposal that has sheets which the job has lost was never sent.
        for flight in self.proposal.flights if self.proposal else ():
            if flight.job == job.name and flight.seq > job.sheets.total:
                self._amend_proposal(flight.plan, keep=False)
                self.levels.sent_changed()
        job.close_set()
        if not known:
            self._meter.catch_up(job)
            self.piles.adopt(job)
        self.touch(job)
        return job

    def _set_up(self, update: JobUpdate) -> tuple[Objective, bool, SheetList]:
        options = update.options
        return (
            parse_objective(options.objective or self.policy.objective),
            (options.jam or self.policy.jam) == "hold",
            SheetList(update.job, options.copies, self.plant.machine, self._backlog),
        )

    def _open(self, update: JobUpdate) -> JobRun:
        name = update.job
        position = (next(self._arrivals),)
        job = self.jobs[name] = JobRun(name, position, update.options, *self._set_up(update), edition=update.edition)
        job.flights = {plan for plan, flight in self.flights.items() if flight.job == name}
        if progress := self._saved.pop(name, None):
            job.restore(progress)
        return job

    def plan_from(self, job: JobRun, seq: int) -> None:
        """This is now the job's first sheet with no plan."""
        self.unplanned -= job.unplanned
        job.next_seq = seq
        self.unplanned += job.unplanned

    def touch(self, job: JobRun) -> None:
        self._touched[job] = None

    def report_jobs(self) -> list[JobRun]:
        """Give the progress of each job that has changed. Return those that are over, and forget them."""
        over = []
        for job in list(self._touched):
            if job.canceled and not job.flights:
                self.abandon_set(job)
            proposed = self.proposal is not None and any(f.job == job.name for f in self.proposal.flights)
            progress = job.progress(job.over and not job.flights and not proposed, self.plant.machine.name)
            if progress != job.reported:
                self.effects.append(progress)
                if job.completed and (job.reported is None or job.reported.state != "completed"):
                    self.effects.append(Finished(job.name, job.sheets.total))
                job.reported = progress
            if progress.final and self.jobs.pop(job.name, None) is not None:
                self.unplanned -= job.unplanned
                over.append(job)
        self._touched.clear()
        return over

    def ledger(self, paused: bool) -> Ledger:
        levels = self.levels
        return Ledger(
            last_proposal=self.last_proposal,
            last_plan=self.last_plan,
            proposal=self.proposal,
            paused=paused,
            distances=tuple((a, b, value) for (a, b), value in self.routing.colour.drifted.items()),
            prints=dict(self.prints),
            feeders=dict(levels.feeders),
            trays={tray: sheets for tray, sheets in levels.trays.items() if sheets},
            uncleared=tuple(sorted(levels.uncleared)),
            loose={tray: sheets for tray, sheets in levels.loose.items() if sheets},
            sensed=dict(levels.sensed),
            shut_by_count=tuple(sorted(levels.shut_by_count)),
            stopped_in=tuple(self.stopped_in),
            last_accepted=self.last_accepted,
            loose_waste=self.piles.loose_waste,
        )

    def check_invariants(self, settled: bool) -> None:
        """The jobs are `settled` from `lanes.settle` until the next upset."""
        assert self.unplanned == sum(job.unplanned for job in self.jobs.values()), "the unplanned sheets are miscounted"
        assert self.flights.keys().isdisjoint(self.stopped), "a sheet has stopped, and still moves"
        wanted = [(flight.job, flight.seq) for flight in self.flights.values() if flight.wanted]
        assert len(set(wanted)) == len(wanted), "two copies of one sheet are wanted"
        for job in self.jobs.values():
            assert job.flights == {f.plan for f in self.flights.values() if f.job == job.name}, "a job has lost a sheet"
            assert len(job.loose) <= job.done - job.set_from + 1, "sheets of a closed set count as loose"
            assert not job.loose or job.piles[-1].tray not in self.levels.uncleared, "a set goes on among waste"
            assert sum(used.sheets for used in job.usage.values()) == job.done, "the job's usage is miscounted"
            assert not settled or job.canceled or job.done < job.next_seq, "a sheet that is done is to be planned again"

    def trays_for(self, job: JobRun) -> tuple[str, ...]:
        """The trays that the job may get.

        On a machine that has changed, none may suit all its sheets. Those that are done then have no say.
        """
        trays = self.routing.trays
        return trays(job.options, job.sheets.kinds) or trays(job.options, job.sheets.kinds_after(job.done))

    def destination(self, route: Routed) -> str:
        return self.plant.machine.actions[route.actions[-1]].target

    def gathers(self, flight: Flight) -> bool:
        return self.finishers.gathers(flight.itinerary.actions)

    def new_plan(self) -> int:
        self.last_plan += 1
        return self.last_plan

    def proposed(self) -> set[int]:
        """The plans of the new sheets in the open proposal."""
        return {f.plan for f in self.proposal.flights if f.plan not in self.flights} if self.proposal else set()

    def open_proposal(self, flights: Iterable[Flight], revoked: Iterable[int]) -> int:
        self.last_proposal += 1
        self.proposal = OpenProposal(self.last_proposal, tuple(flights), tuple(revoked))
        self.levels.sent_changed()
        return self.last_proposal

    def close_proposal(self, accepted: bool) -> None:
        proposal = self.proposal
        self.proposal = None
        assert proposal is not None
        self.levels.sent_changed()
        if accepted:
            self.last_accepted = proposal.id
        for flight in proposal.flights:
            job = self.jobs.get(flight.job)
            if job is None:
                continue
            self.touch(job)
            if accepted:
                job.flights.add(flight.plan)
                self._store(flight)
        for flight in () if accepted else reversed(proposal.flights):
            if (
                flight.plan not in self.flights
                and (job := self.jobs.get(flight.job))
                and job.next_seq == flight.seq + 1
            ):
                self.plan_from(job, flight.seq)
        for plan in proposal.revoked if accepted else ():
            if plan in self.flights:
                self._remove(self.flights[plan])
                self.effects.append(Forget(plan))

    def give_up(self, flight: Flight) -> None:
        self._store(replace(flight, wanted=False))
        self._amend_proposal(flight.plan, keep=True)

    def unserved(self) -> Iterator[Flight]:
        """The wanted sheets that will find no paper, no room on their tray, or loose sheets in their finisher."""
        uncleared = self.levels.not_cleared()
        blocked = (flight for flight in self.flights.values() if uncleared.intersection(flight.itinerary.actions))
        flights = (*self.short_of_paper(), *self.levels.short_of_room(), *blocked)
        return (flight for flight in flights if flight.wanted)

    def short_of_paper(self) -> Iterator[Flight]:
        return self.levels.short_of_paper(lambda flight: self.jobs[flight.job].sheets.request(flight.seq))

    def land(self, flight: Flight, tray: str, at: int, bad: str | None = None) -> bool:
        """True if all went as planned, so that the plans behind this one still hold."""
        job = self._stop(flight, max(at, flight.itinerary.end), was_fed=True)
        self.levels.trays[tray] += 1
        astray = tray != self.destination(flight.itinerary)
        gathered = tray in self.finishers.before and self.gathers(flight)
        closes = gathered and not astray and job.sheets.ends_set(flight.seq)
        if gathered:
            found = sum(self.levels.loose[name] for name in self.finishers.within(tray))
            self.gathered.append(Gathered(flight, tray, at, closes, found))
            self.levels.gathered(tray, closes)
        if astray and self.gathers(flight):
            self.doubt_finisher(self.destination(flight.itinerary))
        if tray in self.plant.machine.purge:
            self.effects.append(Purged(job.name, flight.seq, flight.plan))
        elif flight.wanted and not astray and bad is None and self.piles.has_place_for(job, flight, tray):
            self.piles.add(job, flight, tray)
            self._lately_done.append(Done(job.name, flight.seq, flight.plan, tray, at))
            self.effects.append(self._lately_done[-1])
            return True
        else:
            if astray:
                self.doubt_finisher(tray)
            elif gathered:
                self.piles.add_waste(LooseSheet(job.name, flight.seq, flight.plan, tray), closes)
            self.effects.append(Spoiled(job.name, flight.seq, flight.plan, tray, reason=bad or flight.flaw))
        self._count_loss(job, flight, bad)
        return not flight.wanted and not self.gathers(flight)

    def lose(self, flight: Flight, at: int, reason: str, module: str | None = None) -> None:
        """A sheet that is lost as `unfed` used no paper. Neither that nor a `halt` counts as a try."""
        job = self._stop(flight, at, was_fed=reason != "unfed")
        # A sheet that is lost beyond its finisher may have joined a set there, or closed one.
        if self.finishers.gathers(travelled(self.stopped[flight.plan]).actions[: len(flight.itinerary.actions) - 1]):
            self.doubt_finisher(self.destination(flight.itinerary), job.sheets.ends_set(flight.seq))
        if reason not in ("unfed", "halt"):
            self._count_loss(job, flight)
        if module:
            self.stopped_in[module] = None
        self.effects.append(Lost(job.name, flight.seq, flight.plan, reason, module))

    def excuse(self, flight: Flight, at: int) -> None:
        """The sheet that was lost then was stopped by a halt, as has now turned out."""
        self.stopped_in[self.module_at(flight, at)] = None
        if flight.wanted and (job := self.jobs.get(flight.job)) and job.losses.get(flight.seq):
            job.losses[flight.seq] -= 1
            self.touch(job)

    def module_at(self, flight: Flight, at: int) -> str:
        begun = travelled(replace(flight, stopped=at)).actions or flight.itinerary.actions[:1]
        return self.plant.machine.actions[begun[-1]].module

    def reject(self, plan: int, flaw: str) -> bool:
        """The sheet is bad. True if that is news, and the sheet can still be made again in its place."""
        if (flight := self.flights.get(plan)) is not None:
            if flight.wanted:
                self._count_loss(self.jobs[flight.job], flight, flaw)
                self.touch(self.jobs[flight.job])
                self.give_up(replace(flight, flaw=flaw))
            return flight.wanted
        if (done := next((done for done in self._lately_done if done.plan == plan), None)) is None:
            return False
        # It has landed. So have the job's later sheets, which must come off the tray with it.
        above = [other for other in self._lately_done if other.job == done.job and other.seq >= done.seq]
        job = self.jobs.get(done.job)
        taken = job is not None and self.piles.take_back(job, done, above)
        if job and taken:
            job.losses[done.seq] = job.losses.get(done.seq, 0) + 1
            job.flaw = flaw
        else:
            self._lately_done.remove(done)
            self.effects.append(Spoiled(done.job, done.seq, plan, done.tray, reason=flaw, made_again=False))
        return taken

    def doubt(self, flight: Flight) -> None:
        """The sheet may have landed with no report. How far it got is unknown, since the clock may be a new one."""
        tray = self.destination(flight.itinerary)
        if self.gathers(flight):
            job = self.jobs.get(flight.job)
            self.doubt_finisher(tray, job is None or job.sheets.ends_set(flight.seq))
        if tray not in self.plant.machine.purge and flight.job in self.jobs:
            self.effects.append(Spoiled(flight.job, flight.seq, flight.plan, tray, doubtful=True))

    def doubt_finisher(self, tray: str, may_have_closed: bool = True) -> None:
        """Nobody knows what lies in the tray's finisher, if it has one."""
        if tray in self.finishers.before:
            self.piles.spoil_finisher(tray, empty=False, may_have_closed=may_have_closed)

    def note_cleared(self, tray: str) -> None:
        """The tray's finisher is found empty."""
        self.effects += [Cleared(*astuple(sheet)) for sheet in self.piles.take_waste(tray)]

    def abandon_set(self, job: JobRun) -> None:
        """The job's present set will never be closed. Its loose sheets, if it has any, must be taken out."""
        if job.loose:
            self.doubt_finisher(job.piles[-1].tray, may_have_closed=False)

    def forget_past(self, now: int) -> None:
        """Drop the stopped sheets whose allocations no longer matter. They stopped in order, near enough."""
        while self.stopped:
            flight = next(iter(self.stopped.values()))
            if travelled(flight).end + self.plant.linger >= now:
                return
            del self.stopped[flight.plan]
            self.effects.append(Forget(flight.plan))

    def forget_future(self, now: int, latest_stop: int) -> None:
        """Drop what seems to have happened after `now`: it was timed by a clock that the controller no longer has."""
        self.levels.sensed = {tray: at if at is None else min(at, now) for tray, at in self.levels.sensed.items()}
        self._last_print = {engine: time for engine, time in self._last_print.items() if time <= latest_stop}
        for plan in [plan for plan, flight in self.stopped.items() if (flight.stopped or 0) > latest_stop]:
            del self.stopped[plan]
            self.effects.append(Forget(plan))

    def sent(self) -> list[Flight]:
        """The sheets in the machine, and the new ones of the open proposal."""
        proposed = self.proposal.flights if self.proposal else ()
        return list({flight.plan: flight for flight in (*proposed, *self.flights.values())}.values())

    def fixed(self, itineraries: Iterable[Itinerary] | None = None) -> list[Itinerary]:
        """What the stopped sheets have travelled, and these itineraries: by default those of all that is `sent`."""
        if itineraries is None:
            itineraries = (flight.itinerary for flight in self.sent())
        return [*map(travelled, self.stopped.values()), *itineraries]

    def schedule(self, itineraries: Iterable[Itinerary] | None = None) -> Schedule:
        """The allocations of all that is `fixed`."""
        schedule = self.plant.new_schedule()
        for itinerary in self.fixed(itineraries):
            self.plant.occupy(schedule, itinerary)
        return schedule

    def pricing(self, job: JobRun, unsent: Iterable[tuple[int, ...]], now: int) -> Pricing:
        """The job's objective. An engine's wear is how far its count is ahead, plus a warm-up if it is cold."""
        if not job.objective.counts_wear:
            return job.objective, ()
        routes = [*unsent, *(flight.itinerary.actions for flight in self.sent())]
        coming = Counter(engine for actions in routes for engine in self.plant.facts(actions).engines)
        loads = {}
        for engine in self.plant.machine.engines:
            warm = coming[engine] or (
                engine in self._last_print and self._last_print[engine] + self.policy.warm_time > now
            )
            loads[engine] = self.prints[engine] + coming[engine] + (0 if warm else self.policy.warm_up_prints)
        least = min(loads.values(), default=0)
        return job.objective, tuple((engine, min(load - least, MAX_WEAR)) for engine, load in loads.items())

    def _spoil(self, spoiled: Spoiled) -> None:
        """For a sheet that was done."""
        self.effects.append(spoiled)
        self._lately_done = deque((d for d in self._lately_done if d.plan != spoiled.plan), tuning.RECENT_SHEETS)

    def _store(self, flight: Flight) -> None:
        self.flights[flight.plan] = flight
        self.effects.append(flight)

    def _remove(self, flight: Flight) -> JobRun:
        del self.flights[flight.plan]
        job = self.jobs[flight.job]
        job.flights.remove(flight.plan)
        self.levels.sent_changed()
        self.touch(job)
        return job

    def _stop(self, flight: Flight, at: int, was_fed: bool) -> JobRun:
        self._amend_proposal(flight.plan, keep=False)
        job = self._remove(flight)
        self.levels.stopped(flight, was_fed)
        self.stopped[flight.plan] = flight = replace(flight, stopped=at)
        self.effects.append(flight)
        facts = self.plant.facts(travelled(flight).actions)
        if was_fed:
            job.cost += facts.cost
            self._meter.fed(job, flight.seq, facts.cost)
        for engine in facts.engines:
            self.prints[engine] += 1
            self._last_print[engine] = at
        return job

    def _count_loss(self, job: JobRun, flight: Flight, flaw: str | None = None) -> None:
        if flight.wanted:
            job.flaw = flaw
            job.losses[flight.seq] = job.losses.get(flight.seq, 0) + 1

    def _amend_proposal(self, plan: int, keep: bool) -> None:
        """A late acceptance must not bring back a sheet that has since stopped, or been given up."""
        if self.proposal is not None and any(flight.plan == plan for flight in self.proposal.flights):
            flights = [
                replace(f, wanted=False) if f.plan == plan else f
                for f in self.proposal.flights
                if keep or f.plan != plan
            ]
            self.proposal = replace(self.proposal, flights=tuple(flights))


def travelled(flight: Flight) -> Itinerary:
    """The steps that a sheet had begun when it stopped."""
    itinerary = flight.itinerary
    if flight.stopped is None or flight.stopped >= itinerary.end:
        return itinerary
    begun = sum(time < flight.stopped for time in itinerary.times)
    return Itinerary(itinerary.actions[:begun], itinerary.times[: begun + 1] if begun else (flight.stopped,))
