"""Jams that wait for their sheet."""

from __future__ import annotations

import math
from collections.abc import Iterable
from random import Random

from daemon.simulator.faults import Jam
from daemon.simulator.sheets import Sheet
from planner.model import Machine


def next_chance(machine: Machine, jam: Jam, sheet: Sheet, clock: int) -> float:
    """The first time from `clock` on at which the jam could take this sheet."""
    if (
        jam.plan not in (None, sheet.plan)
        or jam.job not in (None, sheet.job)
        or jam.seq not in (None, sheet.seq)
        or (jam.purging and sheet.tray(machine) not in machine.purge)
    ):
        return math.inf
    times = sheet.itinerary.times
    for index, start, end in zip(sheet.itinerary.actions, times, times[1:], strict=False):
        if end > max(clock, start) and jam.module in (None, machine.actions[index].module):
            return max(clock, start)
    return math.inf


def choose_victim(machine: Machine, jam: Jam, sheets: Iterable[Sheet], clock: int, random: Random) -> Sheet | None:
    present = [sheet for sheet in sheets if next_chance(machine, jam, sheet, clock) == clock]
    return random.choice(present) if present else None
