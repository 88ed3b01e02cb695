"""A run as the daemon sees it."""

from __future__ import annotations

from collections.abc import Mapping

import msgspec

from daemon.core import Core, Observer
from daemon.core.timekeeping import TimingWarning
from daemon.recording.chronicle import Chronicle, switched
from daemon.recording.entries import Clock, End, Fate, Levels, Outage, Replan, Searches, Status, Timing
from daemon.recording.job_sampler import JobSampler
from daemon.text.timing_wording import timing_warning
from planner.manager import effects, events
from planner.manager.records import Flight, Forget, JobProgress
from planner.model import Machine, Request
from planner.model.machine import machine_parts
from protocol import messages as m

_SAMPLE = 200_000
"""Local microseconds between two looks at what changes too often to follow."""
_SAME_CLOCK = 500_000
"""Local microseconds. A smaller step forward only corrects our estimate; any other step means a new clock."""
_AT_ONCE = 20_000
"""Local microseconds. Our estimate of the clock is a little behind, so the controller's "now" seems to lie ahead."""


class CoreWitness(Observer):
    """Whoever drives the core calls `look` at least every `TICK`."""

    def __init__(self, core: Core, chronicle: Chronicle, local: int) -> None:
        self._core = core
        self._chronicle = chronicle
        self._clock = core.clock
        self._looked_local = local - _SAMPLE
        self.offset = core.clock.now(local)
        """The controller's clock at run time 0."""
        self._parts = machine_parts(chronicle.machine)
        self._ready = False
        self._off: tuple[Outage, ...] = ()
        """Shown only from READY on, since a new link begins with every module on until it has said otherwise."""
        self._requests: dict[int, Request] = {}
        """Of the new plans in the latest proposal."""
        self._forgotten: list[End] = []
        self._searches: list[int] = []
        self._warning: TimingWarning | None = None
        self._jobs = JobSampler(core, chronicle)
        core.observers.append(self)
        self.look(local)

    def time(self, local: int) -> int:
        return self._core.clock.now(local) - self.offset

    def look(self, local: int) -> None:
        if local - self._looked_local >= _SAMPLE:
            self.look_now(local)

    def look_now(self, local: int) -> None:
        core = self._core
        chronicle = self._chronicle
        t = self.time(local)
        self._looked_local = local
        self._clock = core.clock
        self._end_forgotten()
        if self._searches:
            chronicle.add(Searches(t, len(self._searches), sum(self._searches), max(self._searches)))
            self._searches.clear()
        self._jobs.look(t)
        chronicle.sample(self._levels(t))
        chronicle.sample(self._status(t))
        if (new := core.timekeeper.warning) != self._warning:
            self._warning = new
            chronicle.add(Timing(t, timing_warning(*new), new.modules, new.among, new.lag > 0) if new else Timing(t))

    def event(self, event: events.Event, now: int) -> None:
        match event:
            case events.Connected():
                self._ready = False
                self._off = ()
                self._follow_clock(now)
            case events.Ready():
                self._ready = True
                self._chronicle.outages(now - self.offset, self._off)
                # Only now is it known that these sheets' times are on this controller's clock.
                for plan in event.active:
                    if (flight := self._core.flights.get(plan)) and flight.stopped is None:
                        self._note_flight(flight, now)
            case events.ModuleChanged():
                self._switch(event.name, event.capability, event.on, now if event.since is None else event.since, now)
            case events.Broken() if self._ready:
                for module in event.modules:
                    self._switch(module, None, False, now, now)

    def effect(self, effect: effects.Effect, now: int) -> None:
        match effect:
            case effects.Searched():
                self._searches.append(self._real(effect.micros))
            case Flight():
                if effect.plan in self._requests or effect.stopped is None:
                    self._note_flight(effect, now)
            case effects.Done():
                self._end(effect.plan, "delivered", min(effect.at, now))
            case effects.Purged():
                self._end(effect.plan, "purged", now)
            case effects.Spoiled(doubtful=False):
                self._end(effect.plan, "spoiled", now)
            case effects.Lost():
                self._end(effect.plan, "jammed" if effect.reason == "jam" else "lost", now)
            case Forget() if effect.plan in self._chronicle.flying:
                # A commit's records come before its other effects, and one of those may yet give the true fate.
                self._forgotten.append(End(now - self.offset, effect.plan, "revoked"))
            case JobProgress(final=True):
                self._jobs.finish(effect.job, now - self.offset)
            case effects.Replanned():
                outcome = effect.rerouted, effect.purged, effect.revoked, effect.stranded
                self._chronicle.add(Replan(now - self.offset, self._real(effect.micros), *outcome))

    def proposed(self, proposal: effects.Propose, now: int) -> None:
        self._requests = {line.plan: line.request for line in proposal.lines if isinstance(line, effects.NewPlan)}

    def timed(self, plan: int, lags: Mapping[int, int], now: int) -> None:
        self._chronicle.lags(now - self.offset, plan, lags)

    def machine_changed(self, machine: Machine, now: int) -> None:
        self._end_forgotten()
        self._parts = machine_parts(machine)
        self._off = tuple(outage for outage in self._off if (outage.module, outage.capability) in self._parts)
        steps = {plan: flight.itinerary.actions for plan, flight in self._core.flights.items()}
        self._chronicle.change_machine(now - self.offset, machine, steps)

    def _end_forgotten(self) -> None:
        for end in self._forgotten:
            self._chronicle.add(end)
        self._forgotten.clear()

    def _follow_clock(self, now: int) -> None:
        """Run time goes on from where it was, whatever the new clock reads."""
        old = self._clock
        self._clock = self._core.clock
        jump = now - old.now(self._clock.local(now))
        if not 0 <= jump < _SAME_CLOCK * self._clock.rate and old != self._clock:
            self.offset += jump
        self._chronicle.add(Clock(now - self.offset, self.offset))

    def _real(self, micros: int) -> int:
        return max(0, round(micros / self._core.clock.rate))

    def _note_flight(self, flight: Flight, now: int) -> None:
        t = now - self.offset
        request = self._requests.pop(flight.plan, None)
        self._jobs.follow(flight.job, t)
        self._chronicle.sheet(
            t, flight.plan, flight.job, flight.seq, flight.itinerary, self.offset, request, flight.wanted
        )

    def _end(self, plan: int, fate: Fate, at: int) -> None:
        self._chronicle.add(End(at - self.offset, plan, fate))

    def _switch(self, module: str, capability: str | None, on: bool, at: int, now: int) -> None:
        if (module, capability) in self._parts:
            t = now - self.offset
            at = at - self.offset
            at = min(at, t) if at - t < _AT_ONCE * self._clock.rate else at
            self._off = switched(self._off, module, capability, on, at, t)
            if self._ready:
                self._chronicle.outages(t, self._off)

    def _levels(self, t: int) -> Levels:
        rows = self._core.levels
        feeders = [row for row in rows if isinstance(row, m.ListedFeeder)]
        trays = [row for row in rows if isinstance(row, m.ListedTray)]
        return msgspec.convert({"t": t, "feeders": feeders, "trays": trays}, Levels, from_attributes=True)

    def _status(self, t: int) -> Status:
        core = self._core
        state = self._core.queue_state
        sheets = max(state.unplanned, 0), state.planned, state.sent
        counts = core.job_counts | {"held": core.held_jobs}
        counts["pending"] = max(0, counts["pending"] - counts["held"])
        jobs = {name: count for name, count in counts.items() if count}
        keys = "reason", "cause", "wait_stock", "wait_feeders", "wait_trays", "wait_modules"
        wait = {key: getattr(state, key) for key in keys}
        return Status(t, core.controller_up, core.paused, *sheets, jobs, **wait)
