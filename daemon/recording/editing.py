"""Make a recording ready to be shown."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from msgspec.structs import replace

from daemon.recording.chronicle import Chronicle
from daemon.recording.entries import End, Entry, Job, Sheet, Tick
from daemon.recording.reader import Recording
from planner.errors import InputError
from planner.model import Machine


def with_jobs(recording: Recording) -> Recording:
    """Only the daemon knows of jobs. In other runs, a job is the sheets that bear its name."""
    if recording.header.source == "daemon":
        return recording
    entries = list(_add_jobs(recording.entries, recording.header.machine))
    return Recording(recording.header, entries, recording.warnings)


def excerpt(recording: Recording, begin: int | None, end: int | None) -> Recording:
    """The part between two run times, with the state that it begins in."""
    header = recording.header
    if begin is None and end is None:
        return recording
    last = max((entry.t for entry in recording.entries), default=header.t)
    begin = max(begin or 0, header.t)
    end = last if end is None else min(end, last)
    if begin >= end:
        raise InputError(f"--from and --until leave nothing: the run is from {header.t / 1e6:g}s to {last / 1e6:g}s")
    past = Chronicle(header.machine, header.source)
    later = list[Entry]()
    for entry in recording.entries:
        if entry.t <= begin:
            past.add(entry)
        elif entry.t <= end:
            later.append(entry)
    earlier = past.earlier
    for fate, count in header.earlier.items():
        earlier[fate] = earlier.get(fate, 0) + count
    # An off-line plan knows every sheet from the start. Those far beyond the end would only take up room.
    horizon = end + max((s.times[-1] - s.times[0] for s in past.flying.values()), default=0)
    kept = [entry for entry in past.recap() if not (isinstance(entry, Sheet) and entry.times[0] > horizon)]
    return Recording(replace(header, t=begin, earlier=earlier), [*kept, *later, Tick(end)], recording.warnings)


def _add_jobs(entries: Sequence[Entry], machine: Machine) -> Iterator[Entry]:
    sizes: dict[str, int] = {}
    for entry in entries:
        if isinstance(entry, Sheet):
            sizes[entry.job] = max(entry.seq, sizes.get(entry.job, 0))
    jobs: dict[str, Job] = {}
    sheets: dict[int, Sheet] = {}
    for entry in entries:
        if isinstance(entry, Sheet):
            sheets[entry.plan] = entry
            if entry.job not in jobs:
                jobs[entry.job] = Job(entry.t, entry.job, len(jobs), "pending", sizes[entry.job], 0)
                yield jobs[entry.job]
        yield entry
        if isinstance(entry, End) and (sheet := sheets.pop(entry.plan, None)) and entry.fate == "delivered":
            job = jobs[sheet.job]
            done = max(job.done, sheet.seq)
            tray = machine.actions[sheet.steps[-1]].target
            state = "completed" if done == job.sheets else "printing"
            jobs[job.job] = replace(job, t=entry.t, state=state, done=done, tray=tray)
            yield jobs[job.job]
