"""Job integrity: which sheets must reach each tray, in which order.

A job may follow another onto a tray while that one's last sheets are still in the machine. So order is a matter of
the tray, not of the job: each tray has a line of the sheets that it still expects.
"""

from __future__ import annotations

from typing import NamedTuple

from planner.manager.book import Book
from planner.manager.jobs import JobRun
from planner.manager.records import Flight
from planner.search import NEVER

_MOST_GAPS = 32
"""A job's sheets are held in the machine for at most this many that the job before it has yet to feed."""


class Slot(NamedTuple):
    job: JobRun
    seq: int
    flight: Flight | None
    """None for a gap: the sheet was lost, and those behind it are held for it."""


class Lane(NamedTuple):
    jobs: list[JobRun]
    """The jobs that have the tray, in order."""
    line: list[Slot]
    """Up to the last sheet in the machine."""


def settle(book: Book) -> dict[str, Lane]:
    """Work out the lanes from the flights alone, and give up every sheet that can no longer arrive in order.

    This sets each job's tray and the seq at which planning goes on.
    """
    wanted: dict[JobRun, dict[int, Flight]] = {}
    for flight in book.flights.values():
        if flight.wanted:
            wanted.setdefault(book.jobs[flight.job], {})[flight.seq] = flight
    claims: dict[str, list[JobRun]] = {tray: [] for tray in book.plant.machine.trays}
    for job in book.jobs.values():
        tray = job.tray
        if not job.done:
            job.tray = book.destination(wanted[job][min(wanted[job])].itinerary) if job in wanted else None
        job.next_seq = job.done + 1
        if job.tray is not None and (job in wanted or not job.over):
            claims[job.tray].append(job)
        if job.tray != tray:
            book.touch(job)
    lanes = {}
    for tray, jobs in claims.items():
        jobs.sort(key=lambda job: (not job.done, _first_landing(wanted.get(job, {}))))
        lanes[tray] = _lane(book, tray, jobs, wanted)
    return lanes


def _first_landing(flights: dict[int, Flight]) -> int:
    return min((flight.itinerary.end for flight in flights.values()), default=NEVER)


def _lane(book: Book, tray: str, jobs: list[JobRun], wanted: dict[JobRun, dict[int, Flight]]) -> Lane:
    line: list[Slot] = []
    gap = broken = False
    for job in jobs:
        flights, before = wanted.get(job, {}), (gap, broken)
        unending = not job.canceled and (not job.ended or job.sheets - job.done - len(flights) > _MOST_GAPS)
        last = max(flights, default=0) if job is jobs[-1] or job.canceled or unending else job.sheets
        for seq in range(job.done + 1, last + 1):
            flight = flights.get(seq)
            if flight is None:
                gap = True
            elif (
                broken
                or book.destination(flight.itinerary) != tray
                or (gap and (job.canceled or job.options.jam != "hold"))
            ):
                book.give_up(flight)
                broken = True
                continue
            if not broken and not (job.canceled and flight is None):
                line.append(Slot(job, seq, flight))
        # What a canceled job lacks is never made again, so it is nothing for the next job to wait for.
        gap, broken = before if job.canceled else (gap, broken or unending)
    while line and line[-1].flight is None:
        line.pop()
    present = {slot.job for slot in line if slot.flight}
    for slot in line:
        slot.job.next_seq = slot.seq + 1
    for job in jobs:
        if not job.done and job not in present:
            job.tray = None
            book.touch(job)
    return Lane([job for job in jobs if job.tray is not None], line)
