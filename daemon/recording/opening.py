"""Open a run, whichever form it has: a recording, the output of `plan`, or the simulator's log."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from itertools import groupby, pairwise
from pathlib import Path

from daemon.plan_log import PlanLog, read_plan_log
from daemon.recording.entries import FORMAT, VERSION, Clock, End, Entry, Fate, Header, Sheet
from daemon.recording.reader import Recording, is_recording, read_recording
from planner.errors import InputError
from planner.model import Machine
from planner.model.textfile import MAX_BYTES, decode_text
from planner.validate import Copy, ViolationError


def open_run(argument: str, machine: Machine | None) -> Recording:
    """`argument` is a file, or `-` for standard input. Plans need their `machine`."""
    data, name = _read(argument)
    if not is_recording(data):
        text = decode_text(data, name)
        if not is_recording(data := text.encode()):
            return _open_plans(text, name, machine)
    recording = read_recording(data, name)
    if machine is not None and machine.name != (recorded := recording.header.machine.name):
        raise InputError(f"{name}: is a recording of {recorded}, not {machine.name}; leave out --machine")
    return recording


def open_recording(argument: str) -> Recording:
    """As `open_run`, where nothing but a recording will do."""
    data, name = _read(argument)
    if not is_recording(data) and not is_recording(data := decode_text(data, name).encode()):
        raise InputError(f"{name}: is not a recording; make one with --record")
    return read_recording(data, name)


def _open_plans(text: str, name: str, machine: Machine | None) -> Recording:
    if not text.strip():
        raise InputError(f"{name}: is empty; give a recording, or the output of `plan`")
    if not any(line.lstrip().upper().startswith(("PLAN ", "SUMMARY ")) for line in text.split("\n")):
        raise InputError(f"{name}: has neither a recording's header nor PLAN lines; record a run with --record")
    if machine is None:
        raise InputError(f"{name}: plans do not say which machine they are for; name it with --machine")
    return _read_plans(machine, text, name)


def _read(argument: str) -> tuple[bytes, str]:
    """Bytes, since what a crash leaves at the end of a recording need not be text."""
    if argument == "-":
        data = sys.stdin.buffer.read(MAX_BYTES + 1)
        name = "standard input"
    else:
        try:
            with Path(argument).open("rb") as file:
                data = file.read(MAX_BYTES + 1)
                name = argument
        except OSError as error:
            raise InputError(f"{argument}: cannot be read: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{name}: is larger than {MAX_BYTES >> 20} MiB; `head` cuts out a part that still opens")
    return data, name


def _read_plans(machine: Machine, text: str, name: str) -> Recording:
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
