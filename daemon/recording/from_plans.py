"""A run from finished itineraries: the output of `plan`, or the simulator's log."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby, pairwise

from daemon.plan_log import PlanLog, read_plan_log
from daemon.recording.entries import FORMAT, VERSION, Clock, End, Entry, Fate, Header, Sheet
from daemon.recording.reader import Recording
from planner.errors import InputError
from planner.model import Machine
from planner.validate import Copy, ViolationError


def read_plans(machine: Machine, text: str, name: str) -> Recording:
    """The plans need not be a valid schedule, since a picture helps to find what is wrong with one."""
    warnings = []
    whole, _, last = text.rpartition("\n")
    if cut := bool(whole and last.strip()):
        text = whole
        warnings.append(f"{name}: the last line has no line feed and may be cut off, so it is left out")
    try:
        log = read_plan_log(machine, text, name)
    except ViolationError as error:
        raise InputError(f"{error}; were these plans made for {machine.name}?") from None
    if not (log.summary or log.epoch or cut):
        warnings.append(f"{name}: has no SUMMARY line, so later sheets may be missing")
    for plan, copy in log.copies.items():
        if any(a > b for a, b in pairwise(copy.itinerary.times)):
            raise InputError(f"{name}: the times of plan {plan} run backwards; see `sheetpath validate`")
    header = Header(FORMAT, VERSION, "simulator" if log.epoch else "plan", 0, {}, machine)
    return Recording(header, sorted(_entries(log), key=lambda entry: entry.t), warnings)


def _entries(log: PlanLog) -> Iterator[Entry]:
    """Each start of the controller's clock continues where the one before it ended."""
    last = 0
    for _, group in groupby(log.copies.items(), key=lambda item: item[1].epoch):
        began = last
        copies = list(group)
        yield Clock(began, copies[0][1].known_at - began)
        for plan, copy in copies:
            times = tuple(time - copy.known_at + began for time in copy.itinerary.times)
            request = dict(log.requests[copy.job][copy.seq])
            yield Sheet(min(began, times[0]), plan, copy.job, copy.seq, copy.itinerary.actions, times, request)
            yield End(times[-1], plan, _fate(log.machine, copy))
            last = max(last, times[-1])


def _fate(machine: Machine, copy: Copy) -> Fate:
    if copy.fate == "broken":
        return "jammed"
    if copy.fate == "spoiled":
        return "spoiled"
    return "purged" if machine.actions[copy.itinerary.actions[-1]].target in machine.purge else "delivered"
