"""The faults that lie ahead, planned and drawn at random. Times are machine microseconds since the start."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterable, Iterator
from itertools import count
from random import Random

from daemon.simulator import faults
from daemon.simulator.faults import Fault, Jam
from daemon.simulator.scenario import RandomFaults, Scenario
from daemon.simulator.sheets import Sheet
from planner.model import Machine

_MOST_DRIFT_PPM = 100
"""What a poor quartz clock gains or loses."""


class FaultQueue:
    def __init__(self, machine: Machine, scenario: Scenario, random: Random) -> None:
        self._random_faults = scenario.random
        self._random = random
        self.adopt(machine)
        self._queue: list[tuple[int, int, Fault]] = []
        self._order = count()
        self._draw_at = self._next_draw(0)
        for fault in scenario.fault:
            self.add(fault, 0)

    def adopt(self, machine: Machine) -> None:
        self._machine = machine
        self._distances = [(a, b, value) for a, row in machine.delta_e.items() for b, value in row.items() if a != b]

    @property
    def next_at(self) -> float:
        return min(self._queue[0][0], self._draw_at) if self._queue else self._draw_at

    def add(self, fault: Fault, elapsed: int) -> None:
        heapq.heappush(self._queue, (elapsed + fault.at, next(self._order), fault))

    def due(self, elapsed: int) -> Iterator[Fault]:
        while self._random_faults and self._draw_at <= elapsed:
            for fault in self._draw(self._random_faults):
                self.add(fault, int(self._draw_at))
            self._draw_at = self._next_draw(self._draw_at)
        while self._queue and self._queue[0][0] <= elapsed:
            yield heapq.heappop(self._queue)[2]

    def _next_draw(self, after: float) -> float:
        if self._random_faults is None:
            return math.inf
        at = after + math.ceil(self._random.expovariate(1 / self._random_faults.every))
        return at if self._random_faults.until is None or at < self._random_faults.until else math.inf

    def _draw(self, wanted: RandomFaults) -> Iterator[Fault]:
        random = self._random
        lasts = random.randint(wanted.longest // 10, wanted.longest)
        either = random.random() < 0.5
        action = random.choice(self._machine.actions)
        match random.choice(wanted.kinds):
            case "reject":
                yield faults.Reject(lasts=lasts) if either else faults.Reject(count=random.randint(1, 3))
            case "off":
                capability = action.capability if random.random() < 0.3 else None
                notice = random.randint(0, wanted.longest // 2) if either else 0
                yield faults.Off(module=action.module, capability=capability, notice=notice, lasts=lasts)
            case "jam":
                yield faults.Jam(within=wanted.longest, lasts=lasts)
            case "purge_jam":
                # Only an earlier fault sends sheets to purge.
                yield faults.Jam(within=wanted.longest, lasts=lasts)
                yield faults.Jam(purging=True, within=wanted.longest, lasts=lasts)
            case "delta_e" if self._distances:
                a, b, value = random.choice(self._distances)
                yield faults.DeltaE(a=a, b=b, value=round(random.uniform(0, 2 * value + 1), 2))
                yield faults.DeltaE(a=a, b=b, value=value, at=lasts)
            case "drop":
                yield faults.Drop(unanswered=either, lasts=random.choice((0, lasts)))
            case "silence":
                yield faults.Silence(lasts=lasts)
            case "repeat":
                yield faults.Repeat()
            case "unknown":
                yield faults.Unknown()
            case "reboot":
                yield faults.Reboot(lasts=lasts)
            case "door":
                yield faults.Door(lasts=lasts)
            case "double_feed":
                yield faults.DoubleFeed(unnoticed=either)
            case "cleaning":
                yield faults.Off(
                    module=action.module, notice=wanted.longest, lasts=lasts, reason="cleaning", announced=True
                )
            case "power_cut":
                yield faults.Reboot(lasts=lasts, forgets=True)
            case "reach_in":
                yield faults.ReachIn(tray=random.choice(self._machine.trays), sheets=1 if either else None)
            case "drift":
                yield faults.Drift(ppm=random.uniform(-_MOST_DRIFT_PPM, _MOST_DRIFT_PPM))


def next_chance(machine: Machine, jam: Jam, sheet: Sheet, clock: int) -> float:
    """The first time from `clock` on at which the jam could take this sheet."""
    if (
        jam.plan not in (None, sheet.plan)
        or jam.job not in (None, sheet.job)
        or jam.seq not in (None, sheet.seq)
        or (jam.purging and sheet.tray(machine) not in machine.purge)
    ):
        return math.inf
    times = sheet.real_times
    for index, start, end in zip(sheet.itinerary.actions, times, times[1:], strict=False):
        if end > max(clock, start) and jam.module in (None, machine.actions[index].module):
            return max(clock, start)
    return math.inf


def choose_victim(machine: Machine, jam: Jam, sheets: Iterable[Sheet], clock: int, random: Random) -> Sheet | None:
    present = [sheet for sheet in sheets if next_chance(machine, jam, sheet, clock) == clock]
    return random.choice(present) if present else None
