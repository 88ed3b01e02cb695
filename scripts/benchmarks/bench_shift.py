"""The forecast against a simulated shift on the cut-sheet press. docs/performance.md has the figures.

The real manager prints generated jobs in virtual time. An operator looks at the forecast twice a minute, and does what
it says and nothing else. Each forecast's finish times are then compared with the true ones.
"""

from __future__ import annotations

import argparse
import heapq
import math
import random
import statistics
import sys
import time
from collections import Counter

from daemon.machines import open_machine
from planner.manager import ListBacklog, Manager, Policy, Saved, events
from planner.manager.effects import NewPlan, Propose
from planner.manager.forecast.forecaster import Forecaster, Situation
from planner.manager.forecast.results import Chore, Forecast
from planner.manager.queue.announcement import is_void_after
from planner.manager.records import Flight, Forget, JobProgress, Ledger
from planner.model import Job, JobOptions, Machine, Request, make_request

SECOND = 1_000_000
LOOK_EVERY = 30 * SECOND
ACT_WITHIN = 180 * SECOND
"""The operator does a chore once it is due within this time, and not too early."""
DRAWERS = {
    "drawer1": ("plain", 2000),
    "drawer2": ("plain", 2000),
    "drawer3": ("gloss", 1000),
    "drawer4": ("card", 1000),
    "inserter": ("tint", 200),
}
"""What lies in each at the start. The operator fills it to the same number."""
TRIALS_A_LOOK = 20
"""Between two looks the daemon would spend up to a third of the time on trials, which is about this many."""
BANDS = {
    "under 5 min left": (0, 5),
    "5 to 30 min left": (5, 30),
    "30 min to 2 h left": (30, 120),
    "over 2 h left": (120, math.inf),
    "all": (0, math.inf),
}
TOLERANCE = 0.05
LEEWAY = 15 * SECOND
"""An error within either of these is no miss."""
LEAST_SHARE = 0.98
MOST_SECONDS = 1.0


def generate(machine: Machine, count: int, seed: int) -> list[Job]:
    """Letters, flyers, cards, posters, handouts, reports with covers and manuals with dividers. One in 20 is urgent."""
    draw = random.Random(seed)

    def pages(sheets: int, media: str, duplex: bool, **more: str) -> list[Request]:
        faces = ("front", "back")[: 1 + duplex]
        colour = draw.choice((0, 0.2, 1))
        inks = ({face: "color" if draw.random() < colour else "mono" for face in faces} for _ in range(sheets))
        return [make_request(machine, {"media": media, **ink, **more}) for ink in inks]

    def one_copy(kind: str, duplex: bool) -> list[Request]:
        office = draw.choice(("plain", "plain", "plain", "tint", "letter"))
        staple = draw.choice(("corner", "edge"))
        match kind:
            case "letters":
                return pages(draw.randint(30, 300), office, duplex)
            case "gloss" | "card" | "a3":
                return pages(draw.randint(1, 4), kind, duplex)
            case "handout":
                return pages(draw.randint(2, 16), office, duplex, staple=staple)
            case "report":
                return pages(1, "card", False, staple=staple) + pages(
                    draw.randint(15, 50), "plain", duplex, staple=staple
                )
            case _:
                divider = make_request(machine, {"media": "tint"})
                chapters = (pages(draw.randint(8, 40), "plain", duplex) for _ in range(draw.randint(2, 6)))
                return [sheet for chapter in chapters for sheet in (divider, *chapter)]

    kinds = {"letters": 4, "gloss": 3, "card": 2, "a3": 2, "handout": 4, "report": 2, "manual": 3}
    jobs = []
    for index, kind in enumerate(draw.choices(list(kinds), list(kinds.values()), k=count)):
        sheets = one_copy(kind, duplex=draw.random() < 0.5)
        copies = max(1, round(draw.lognormvariate(4.7, 0.8) / len(sheets)))
        options = JobOptions(copies=copies, priority=70 if draw.random() < 0.05 else 50)
        jobs.append(Job(f"{kind}-{index}", options, sheets))
    return jobs


class Shift:
    """The manager, a controller that accepts everything, and the operator."""

    def __init__(self, machine: Machine, jobs: list[Job], policy: Policy) -> None:
        self.machine = machine
        self.now = 0
        self.manager = Manager(machine, policy, ListBacklog(jobs))
        self.forecaster = Forecaster(machine, policy, ListBacklog(jobs))
        self.updates = {
            job.name: events.JobUpdate(
                job.name, job.options, len(job.sheets), True, False, (*Counter(job.sheets).items(),)
            )
            for job in jobs
        }
        self.ledger = Ledger()
        self.announced = events.Announced()
        self.flights = dict[int, Flight]()
        self.progress = dict[str, JobProgress]()
        self.landings: list[tuple[int, int, str]] = []
        self.ends: dict[str, int] = {}
        self.forecasts: list[tuple[int, Forecast]] = []
        self.chores = Counter[str]()
        self.waited = self.trials = 0
        self.trial_seconds = 0.0
        loads = (events.FeederCounted(name, *level) for name, level in DRAWERS.items())
        self.tell(*self.updates.values(), events.Connected(0), *loads, events.Ready(0, ()))

    def situation(self) -> Situation:
        saved = Saved(self.ledger, tuple(self.flights.values()), tuple(self.progress.values()))
        return Situation(self.now, saved, list(self.updates.values()), announced=self.announced)

    def run(self, refine: bool) -> None:
        look = 0
        while self.updates:
            while self.landings and self.landings[0][0] <= self.now:
                at, plan, tray = heapq.heappop(self.landings)
                self.tell(events.Delivered(plan, tray, at))
            if look <= self.now:
                look = self.now + self.look(refine)
            wake = self.manager.work(self.now)
            self.tell()
            then = min(look, look if wake is None else wake, self.landings[0][0] if self.landings else look)
            # With nothing to plan, release or land, only the operator can bring work.
            if wake is None and any(progress.state == "blocked" for progress in self.progress.values()):
                self.waited += then - self.now
            self.now = max(self.now, then)

    def look(self, refine: bool) -> int:
        """Return how long the operator stays away."""
        forecast = self.forecaster.forecast(self.situation())
        began = time.process_time()
        if refine and self.forecaster.rough:
            for _ in range(TRIALS_A_LOOK):
                if self.forecaster.rough:
                    self.forecaster.refine()
                    self.trials += 1
            self.trial_seconds += time.process_time() - began
            forecast = self.forecaster.forecast(self.situation())
        self.forecasts.append((self.now, forecast))
        self.announced = forecast.announced
        self.tell(forecast.announced)
        due = [chore for chore in forecast.chores if chore.by <= ACT_WITHIN]
        for chore in due:
            if not chore.after:
                self.do(chore)
        return max(SECOND, min([LOOK_EVERY, *(chore.after for chore in due if chore.after)]))

    def do(self, chore: Chore) -> None:
        self.chores[chore.verb] += 1
        if chore.verb == "load":
            self.tell(events.FeederCounted(chore.name, chore.stock, DRAWERS[chore.name][1], by_operator=True))
        else:
            self.tell(events.TrayCounted(chore.name, 0, by_operator=True, finisher=False))

    def tell(self, *news: events.Event) -> None:
        for event in news:
            self.manager.handle(event, self.now)
            if is_void_after(self.announced, event):
                self.announced = events.Announced()
        proposal = None
        for effect in self.manager.take():
            match effect:
                case JobProgress(job, final=True):
                    self.ends[job] = self.now
                    del self.updates[job], self.progress[job]
                case JobProgress(job):
                    self.progress[job] = effect
                case Flight(plan):
                    self.flights[plan] = effect
                case Forget(plan):
                    del self.flights[plan]
                case Ledger():
                    self.ledger = effect
                case Propose():
                    proposal = effect
                    for line in effect.lines:
                        assert isinstance(line, NewPlan), f"the operator has upset a sent plan: {line}"
                        tray = self.machine.actions[line.itinerary.actions[-1]].target
                        heapq.heappush(self.landings, (line.itinerary.end, line.plan, tray))
        if proposal:
            self.tell(events.Accepted(proposal.id))


def time_large_queue(machine: Machine, policy: Policy, seed: int) -> float:
    shift = Shift(machine, generate(machine, 1000, seed), policy)
    seconds = []
    for _ in range(2):
        began = time.process_time()
        shift.forecaster.forecast(shift.situation())
        seconds.append(time.process_time() - began)
    print(f"a forecast of 1,000 jobs: {seconds[0]:.2f} s of CPU time at first, {seconds[1]:.2f} s after that")
    return max(seconds)


def judge(shift: Shift) -> float:
    """Each finish time of each forecast counts once. Returns the share that is near enough."""
    errors = [
        (left / SECOND / 60, 1.0 if times.end is None else abs(times.end - left) / max(left, LEEWAY / TOLERANCE))
        for now, forecast in shift.forecasts
        for name, times in forecast.jobs.items()
        if (left := shift.ends[name] - now) > 0
    ]
    for label, (low, high) in BANDS.items():
        if chosen := [error for minutes, error in errors if low <= minutes < high]:
            share = statistics.fmean(error <= TOLERANCE for error in chosen)
            median = statistics.median(chosen)
            print(f"{label:22} {len(chosen):7,} times: {share:6.1%} near enough, median error {median:.1%}")
    return statistics.fmean(error <= TOLERANCE for _, error in errors)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--effort", type=int, default=Policy().effort)
    parser.add_argument("--no-trials", action="store_true", help="forecast from the estimate alone")
    arguments = parser.parse_args()
    machine = open_machine("cut-sheet")
    policy = Policy(effort=arguments.effort)
    seconds = time_large_queue(machine, policy, arguments.seed)

    jobs = generate(machine, arguments.jobs, arguments.seed)
    shift = Shift(machine, jobs, policy)
    shift.run(refine=not arguments.no_trials)
    sheets = sum(len(job.sheets) * job.options.copies for job in jobs)
    print(f"{len(jobs)} jobs, {sheets:,} sheets, {shift.now / SECOND:,.0f} s, {len(shift.forecasts)} forecasts")
    print(f"{shift.trials} trials took {shift.trial_seconds:.0f} s of CPU time")
    print(f"{shift.chores['load']} loads and {shift.chores['unload']} unloads")
    print(f"the press waited {shift.waited / SECOND:.0f} s for paper or a tray")
    return int(judge(shift) < LEAST_SHARE or shift.waited > 0 or seconds > MOST_SECONDS)


if __name__ == "__main__":
    sys.exit(main())
