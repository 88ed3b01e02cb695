"""Read and check recorded itineraries: the output of `sheetpath plan`, or the simulator's log.

PLAN lines have the planned times, and must keep the margins. Each real time must lie within the tolerance of those.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from msgspec.structs import replace

from daemon.jobs import job_options
from planner.errors import InputError
from planner.model import Itinerary, Job, JobOptions, Machine, Request, make_request
from planner.model.textfile import syntax_error
from planner.validate import Copy, Routes, ViolationError
from planner.validate.piles import Known, request_of
from planner.validate.schedule import check_schedule
from protocol import ProtocolError, decode_recorded, messages

__all__ = ["PlanLog", "read_plan_log"]

_LONGEST_GAP = 1000
"""A log that stops in mid-job lacks the sheets in flight, though later ones may have been purged already."""


@dataclass
class PlanLog:
    machine: Machine
    copies: dict[int, Copy] = field(default_factory=dict)
    """By plan number."""
    requests: dict[str, dict[int, Request]] = field(default_factory=dict)
    options: dict[str, JobOptions] = field(default_factory=dict)
    summary: messages.Summary | None = None
    epoch: int = 0
    started: int = 0

    @property
    def makespan(self) -> int:
        return max((copy.itinerary.end for copy in self.copies.values()), default=0)

    @property
    def cost(self) -> float:
        actions = self.machine.actions
        return math.fsum(actions[index].cost for copy in self.copies.values() for index in copy.itinerary.actions)

    def check(self, jobs: list[Job] | None = None) -> None:
        """Without `jobs`, the PLAN lines say what was requested, and a simulator's log may stop in mid-job."""
        finished = jobs is not None or not self.epoch
        known = Known(jobs=jobs is not None, changes=not self.epoch)
        check_schedule(self.machine, self._jobs_seen() if jobs is None else jobs, self.copies.values(), finished, known)
        for job in jobs or ():
            self._check_set_ends(job)
        if (said := self.summary) and not (
            (said.sheets, said.makespan) == (len(self.copies), self.makespan)
            and math.isclose(said.cost, self.cost, rel_tol=1e-6, abs_tol=1e-3)
        ):
            raise ViolationError(
                f"SUMMARY differs from the plans, which have sheets={len(self.copies)} makespan={self.makespan} "
                f"cost={self.cost:.15g}"
            )

    def _check_set_ends(self, job: Job) -> None:
        """A route that passes no finisher is the same either way, so only the PLAN line shows this."""
        mark = (self.machine.set_end, "yes")
        for seq, request in self.requests.get(job.name, {}).items():
            if (mark in request) != (ends := mark in request_of(self.machine, job, seq)):
                cause = "ends a set, but its PLAN lacks" if ends else "ends no set, but its PLAN has"
                raise ViolationError(f"job {job.name} sheet {seq}: {cause} {mark[0]}=yes")

    def _jobs_seen(self) -> list[Job]:
        jobs = []
        for name, requests in self.requests.items():
            if (last := max(requests)) > len(requests) + _LONGEST_GAP:
                raise ViolationError(f"job {name}: has plans for only {len(requests)} of its first {last} sheets")
            sheets = [requests.get(seq, ()) for seq in range(1, last + 1)]
            # The PLAN lines have written the copies out.
            jobs.append(Job(name, replace(self.options.get(name, JobOptions()), copies=1), sheets))
        return jobs


def read_plan_log(machine: Machine, text: str, name: str) -> PlanLog:
    """Errors cite `name`. A line that cannot be read is an `InputError`; an impossible route is a violation."""
    log = PlanLog(machine)
    routes = Routes(machine)
    for number, line in enumerate(text.split("\n"), 1):
        try:
            if (message := decode_recorded(line.encode())) is not None:
                _take(log, routes, message)
        except (ProtocolError, InputError) as error:
            raise syntax_error(name, text, number, str(error)) from None
        except ViolationError as error:
            raise ViolationError(f"{name}:{number}: {error}") from None
    if not log.copies and log.summary is None:
        raise InputError(f"{name}: has no PLAN lines; give the output of `plan`, or the log of `simulate --log`")
    return log


def _take(log: PlanLog, routes: Routes, message: messages.Recorded) -> None:
    match message:
        case messages.Plan(plan=plan, job=job, seq=seq):
            if plan in log.copies:
                raise ViolationError(f"plan number {plan} is used twice")
            label = f"job {job} sheet {seq}"
            request = make_request(log.machine, dict(message.attributes))
            if log.requests.setdefault(job, {}).setdefault(seq, request) != request:
                raise ViolationError(f"{label}: an earlier copy has other attributes")
            itinerary = routes.resolve(label, request, message.steps, message.end)
            log.copies[plan] = Copy(job, seq, itinerary, epoch=log.epoch, known_at=log.started)
        case messages.Broken(plans):
            for plan in plans:
                log.copies[plan] = _copy(log, plan)._replace(fate="broken")
        case messages.Spoiled(plan=plan):
            log.copies[plan] = _copy(log, plan)._replace(fate="spoiled")
        case messages.Delivered(plan, tray, at):
            itinerary = _copy(log, plan).itinerary
            if tray != log.machine.actions[itinerary.actions[-1]].target:
                raise ViolationError(f"plan {plan} does not end on {tray}")
            _check_time(log.machine, itinerary, len(itinerary.actions), at, f"plan {plan} lands")
        case messages.Seen(plan, step, at):
            itinerary = _copy(log, plan).itinerary
            if step >= len(itinerary.actions):
                raise ViolationError(f"plan {plan} has no step {step}")
            _check_time(log.machine, itinerary, step, at, f"plan {plan} begins step {step}")
        case messages.ControllerHello(now=now):
            log.epoch = log.epoch + 1
            log.started = now
        case messages.Job(job):
            log.options[job] = job_options(log.machine, message)
        case messages.Summary():
            log.summary = message
        case _:
            raise InputError("a log holds each sheet's final itinerary, not the changes that led to it")


def _check_time(machine: Machine, itinerary: Itinerary, index: int, at: int, event: str) -> None:
    """`at` is the real value of one of the itinerary's times. Between two steps, both of their tolerances hold."""
    planned = itinerary.times[index]
    modules = (machine.actions[action].module for action in itinerary.actions[max(0, index - 1) : index + 1])
    module = min(modules, key=machine.tolerance_of)
    if abs(at - planned) > (tolerance := machine.tolerance_of(module)):
        off = f"{abs(at - planned)} us {'late' if at > planned else 'early'}"
        raise ViolationError(f"{event} at {at}, which is {off}; the tolerance of {module} is {tolerance} us")


def _copy(log: PlanLog, plan: int) -> Copy:
    if plan not in log.copies:
        raise InputError(f"no PLAN line above has plan={plan}")
    return log.copies[plan]
