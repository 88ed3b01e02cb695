"""A manager against the simulator's hardware, with nothing between them, on a virtual clock."""

from collections import defaultdict
from itertools import groupby

from msgspec.structs import astuple, replace

from daemon.core import translation
from daemon.simulator.hardware import Hardware
from planner.manager import ListBacklog, Manager, Policy, Saved, carry_over, events
from planner.manager.effects import Done, Finished, Lost, Propose, Purged, Queues, Snapshot, Spoiled
from planner.manager.records import Flight, Forget, JobProgress, Ledger
from planner.model import Job, JobOptions

MS, SECOND = 1000, 1_000_000
MONO, COLOR = (("front", "mono"),), (("front", "color"),)
DUPLEX = (("front", "mono"), ("back", "mono"))
EFFORTS = [0, Policy().effort]


def job(name, sheets, **options) -> Job:
    """`sheets` are requests, or a number of simplex mono sheets."""
    return Job(name, JobOptions(**options), [MONO] * sheets if isinstance(sheets, int) else sheets)


def _update(job, sheets=None):
    return events.JobUpdate(job.name, job.options, sheets or len(job.sheets), ended=sheets is None)


class Bench:
    """The hardware raises at a collision, and at disorder that no fault explains."""

    def __init__(self, machine, *jobs, delay=20 * MS, withheld=(), effort=0, jam="purge", **policy) -> None:
        """The jobs named in `withheld` wait for `submit`."""
        self.machine, self.jobs, self.delay, self.policy = (
            machine,
            jobs,
            delay,
            Policy(effort=effort, jam=jam, **{"reserve": 0} | policy),
        )
        self.now, self.accepted = 10 * SECOND, 0
        self.hardware = Hardware(machine, delay, None)
        self.effects, self.progress, self.flights, self.ledger = defaultdict(list), {}, {}, Ledger()
        self.proposals = []
        """Each that was sent, with the time."""
        self.open = None
        self.answering = True
        self.stopwatch = lambda: lambda: 0
        """Gives the `spent` of one call of `work`."""
        self.latency = 0
        """From the end of that call to the controller's receiving its proposal."""
        self._by_name = {job.name: job for job in jobs}
        self._updates = {j.name: _update(j) for j in jobs if j.name not in withheld}
        self.restart()

    def restart(self):
        """A new manager, from the records of the old one."""
        self.manager, self.open = Manager(self.machine, self.policy, ListBacklog(self.jobs), self.saved()), None
        self.tell(*(update for name, update in self._updates.items() if not self._is_final(name)))
        self.tell(events.Connected(self.delay), *map(translation.manager_event, self.hardware.switches.lines(self.now)))
        self.tell(events.Ready(self.accepted, tuple(self.hardware.sheets)))

    def saved(self):
        progress = tuple(record for record in self.progress.values() if not record.final)
        return Saved(self.ledger, tuple(self.flights.values()), progress)

    def tell(self, *news):
        for event in news:
            self.manager.handle(event, self.now)
            self._take()
        self._wake = self.now

    def submit(self, name, sheets=None):
        """The job's first so many sheets, or all of them and its end."""
        self._updates[name] = _update(self._by_name[name], sheets)
        self.tell(self._updates[name])

    def change(self, name, **options):
        old = self._updates[name]
        self._updates[name] = replace(old, options=replace(old.options, **options))
        self.tell(self._updates[name])

    def load(self, feeder, stock=None, sheets=None):
        self.tell(events.FeederCounted(feeder, stock, sheets))

    def unload(self, tray, leaving=0):
        """As a controller tells of it that has no sensor in its finisher."""
        self.hardware.unload(tray, leaving, finisher=True)
        self.tell(events.TrayCounted(tray, leaving))

    def reach_in(self, tray, sheets=None):
        """Take loose sheets out of a finisher that has a sensor."""
        self.hardware.finisher_sensor = True
        self.tell(*map(translation.manager_event, self.hardware.reach_in(tray, sheets, self.now)))

    def move_to(self, machine):
        """Restart on another machine that has the same steps, or at least those of the sheets in flight."""
        saved = carry_over(self.saved(), self.machine, machine, self.now)
        self.ledger, self.flights = saved.ledger, {flight.plan: flight for flight in saved.flights}
        self.progress |= {progress.job: progress for progress in saved.jobs}
        self.machine = machine
        self.restart()

    # Faults

    def off(self, module, capability=None, notice=0):
        self._switched(self.hardware.switches.turn_off(module, capability, self.now + notice, self.now))

    def on(self, module, capability=None, notice=0):
        self._switched(self.hardware.switches.turn_on(module, capability, self.now + notice, self.now))

    def jam(self, sheet):
        self.tell(translation.manager_event(report := self.hardware.jam(sheet, self.now)))
        return report.modules[0]

    def cancel(self, name):
        old = self._updates[name]
        self._updates[name] = events.JobUpdate(name, old.options, old.sheets, old.ended, canceled=True)
        self.tell(self._updates[name])

    def answer(self):
        self.tell(self.decide())

    def decide(self):
        """Let the controller judge the open proposal. The manager has yet to hear the answer that this returns."""
        proposal, self.open = self.open, None
        if refusal := self.hardware.consider(translation.proposal_lines(self.machine, proposal)[1:], self.now):
            self.hardware.counts[f"rejected {refusal.reason}"] += 1
            return events.Rejected(proposal.id, *refusal)
        self.accepted = proposal.id
        return events.Accepted(proposal.id)

    def reject(self, reason="busy"):
        proposal, self.open = self.open, None
        self.tell(events.Rejected(proposal.id, reason))

    # Time

    def until(self, condition, limit=600 * SECOND):
        give_up = self.now + limit
        while not (found := condition()):
            assert self.now < give_up, f"the condition never came true: {list(self.progress.values())}"
            self._step(give_up)
        return found

    def run(self, span):
        end = self.now + span
        self.until(lambda: self.now >= end, span)

    def finish(self, *names):
        """Run until these jobs, or all, are over and out of the machine."""
        self.until(lambda: all(map(self._is_final, names or self._updates)))

    def reach(self, name, seq, module):
        """Run until the newest copy of this sheet enters the module, and return it."""
        return self.follow(self.until(lambda: self.sheet(name, seq)).plan, module)

    def follow(self, plan, module):
        while True:
            sheet = self.hardware.sheets[plan]
            start = dict(reversed(self.steps(sheet)))[module]
            if start <= self.now:
                return sheet
            self._step(start)

    def reach_alone(self, name, seq, module):
        """As `reach`, but go on to the first of the job's sheets whose follower there can still be turned away."""
        while True:
            sheet = self.reach(name, seq, module)
            coming = (at - self.now for s in self.hardware.sheets.values() for m, at in self.steps(s) if m == module)
            if not any(0 < gap < 200 * MS for gap in coming):
                return sheet
            seq += 1

    def next_proposal(self):
        """Run until a proposal is open, and leave it so."""
        self.answering = False
        proposal = self.until(lambda: self.open)
        self.answering = True
        return proposal

    # Looking on

    def sheet(self, name, seq):
        """The newest copy in the machine."""
        return next((s for s in reversed(self.hardware.sheets.values()) if (s.job, s.seq) == (name, seq)), None)

    def steps(self, sheet):
        trip = sheet.itinerary
        return [(self.machine.actions[a].module, time) for a, time in zip(trip.actions, trip.times, strict=False)]

    def lines(self, kind):
        return [line for _, proposal in self.proposals for line in proposal.lines if isinstance(line, kind)]

    def seqs(self, kind, name):
        return [effect.seq for effect in self.effects[kind] if effect.job == name]

    def trays(self, name):
        return {effect.tray for effect in self.effects[Done] if effect.job == name}

    def good(self, name=None):
        """The sheets that were done and not spoiled afterwards, in the order in which they landed."""
        spoiled = {effect.plan for effect in self.effects[Spoiled]}
        return [done for done in self.effects[Done] if done.plan not in spoiled and name in (None, done.job)]

    def runs(self, tray=None):
        """The good sheets on one tray or on all, as a job and a count for each run of one job."""
        jobs = (done.job for done in self.good() if tray in (None, done.tray))
        return [(name, len(list(run))) for name, run in groupby(jobs)]

    def reason(self, name):
        return self.progress[name].reason

    def whole(self, *names):
        """Whether each sheet of these jobs was done once, in order and on one tray, and the job then finished."""
        finished = [effect.job for effect in self.effects[Finished]]
        return all(
            self.seqs(Done, job.name) == list(range(1, len(job.sheets) + 1))
            and len(self.trays(job.name)) == finished.count(job.name) == 1
            for job in self.jobs
            if not names or job.name in names
        )

    def wasted(self):
        return sum(len(self.effects[kind]) for kind in (Lost, Purged, Spoiled))

    def prints(self, name):
        """For each sheet that is done, the engine of each face that was printed."""
        routes = {flight.plan: flight.itinerary.actions for flight in self.effects[Flight]}
        ways = [[self.machine.actions[a] for a in routes[done.plan]] for done in self.effects[Done] if done.job == name]
        return [{face: action.module for action in way for face in action.sets} for way in ways]

    def queues(self):
        return astuple(self.effects[Queues][-1])

    def snapshot(self):
        self.tell(events.Inspect())
        return self.effects[Snapshot][-1]

    def _is_final(self, name):
        return name in self.progress and self.progress[name].final

    def _switched(self, line):
        self.hardware.switched(self.now)
        self.tell(translation.manager_event(line))

    def _step(self, limit):
        if self.open and self.answering:
            self.answer()
        elif self._wake is not None and self._wake <= self.now:
            spent = self.stopwatch()
            self._wake = self.manager.work(self.now, spent)
            end = self.now + spent()
            proposed = self._take()
            self._pass(end + self.latency * proposed)
            if proposed:
                self._send()
        else:
            self._pass(min(limit, self.hardware.next_at, limit if self._wake is None else self._wake))

    def _pass(self, time):
        self.now = time
        for report in list(self.hardware.advance(time)):
            self.tell(translation.manager_event(report))

    def _send(self):
        if self.now > self.open.latest:
            self.hardware.counts["kept back"] += 1
            self.reject("late")
        else:
            self.proposals.append((self.now, self.open))

    def _take(self):
        """True if the manager proposes."""
        proposed = False
        for effect in self.manager.take():
            self.effects[type(effect)].append(effect)
            match effect:
                case JobProgress():
                    self.progress[effect.job] = effect
                case Flight():
                    self.flights[effect.plan] = effect
                case Forget():
                    self.flights.pop(effect.plan, None)
                case Ledger():
                    self.ledger = effect
                case Propose():
                    assert self.open is None, "two proposals are open"
                    self.open, proposed = effect, True
        self.manager.check_invariants()
        return proposed
