"""Jam a machine that prints two mixed jobs, many times, and count the wasted sheets. Planning takes its real CPU time.

The simulator says what became of each sheet, and `_open_path` which could have been kept out of the jam. Neither asks
the manager.
"""

from __future__ import annotations

import argparse
import sys
import time
from collections import Counter, defaultdict
from collections.abc import Callable
from functools import partial
from pathlib import Path
from random import Random
from statistics import mean, median
from typing import Any, NamedTuple

sys.path.insert(0, str(Path(__file__).parents[2]))

from bench_planner import mixed

from daemon.machines import open_machine
from daemon.simulator.sheets import Sheet
from planner.manager import Policy
from planner.manager.effects import Done, Lost, Replanned, Spoiled
from planner.model import Action, Machine, start_values
from tests.manager.bench import MS, SECOND, Bench, job

_NOTICE = 500 * MS
_REPAIR = 8 * SECOND
_SHEETS = 55
_JAMS_A_MIX = 5
"""Each draw of sheets needs a run without a jam to compare with, so a few jams share one."""


class Jam(NamedTuple):
    in_flight: int
    open_paths: int
    kept_out: int
    held: int
    wasted: int
    in_engine: bool
    cuts_off: bool
    """No path is left from the feeders to some tray."""
    unavoidable: int
    """The jammed sheet, those with no way round it, and those whose tray it cuts off."""
    seconds_lost: float
    replans: list[int]
    counts: Counter[str]


def _stopwatch() -> Callable[[], int]:
    began = time.process_time_ns()
    return lambda: (time.process_time_ns() - began) // 1000


def _bench(machine: Machine, mode: str, simplex: bool, effort: int, seed: int) -> Any:
    jobs = [job(each.name, _SHEETS if simplex else each.sheets, jam=mode) for each in mixed(2 * _SHEETS, 2, seed)]
    bench = Bench(machine, *jobs, effort=effort)
    bench.stopwatch = _stopwatch
    bench.latency = 5 * MS
    return bench


def _open_path(machine: Machine, sheet: Sheet, off: str, now: int) -> bool:
    """Whether the sheet heads for the jam, but after the notice still has a way round it to a purge tray."""
    steps = [(machine.actions[a], at) for a, at in zip(sheet.itinerary.actions, sheet.itinerary.times, strict=False)]
    doom = next((index for index, (action, at) in enumerate(steps) if action.module == off and at > now), -1)
    cut = sum(at < now + _NOTICE for _, at in steps)
    if cut > doom:
        return False
    leaving: dict[str, list[Action]] = defaultdict(list)
    for action in machine.actions:
        leaving[action.origin].append(action)
    # Up to the first fork the sheet has no choice, and its plan may print there.
    while cut < doom and len({action.target for action in leaving[steps[cut][0].origin]}) == 1:
        cut += 1
    values = start_values(machine, sheet.request)
    for action, _ in steps[:cut]:
        values |= action.sets
    todo = [(steps[cut][0].origin, values)]
    for place, values in todo:
        for action in leaving[place]:
            usable = action.module != off and action.sets.keys().isdisjoint(machine.faces or ())
            state = (action.target, values | action.sets)
            if usable and all(values[name] in allowed for name, allowed in action.when.items()) and state not in todo:
                todo.append(state)
    return any(place in machine.purge for place, _ in todo)


def _could_land(machine: Machine, sheet: Sheet, off: str, now: int) -> bool:
    """Whether any path avoids the jam from the sheet's next step to its tray, whatever its time and its prints."""
    steps = [(machine.actions[a], at) for a, at in zip(sheet.itinerary.actions, sheet.itinerary.times, strict=False)]
    tray = steps[-1][0].target
    return tray in _places_after(machine, next((action.origin for action, at in steps if at > now), tray), off)


def _places_after(machine: Machine, start: str, off: str) -> set[str]:
    places = [start]
    for place in places:
        onward = {action.target for action in machine.actions if action.origin == place and action.module != off}
        places += onward.difference(places)
    return set(places)


def _moving(bench: Any) -> list[Sheet]:
    return [sheet for sheet in bench.hardware.sheets.values() if sheet.itinerary.start <= bench.now]


def _jam(bench: Any, random: Random, in_flight: int, undisturbed: int) -> Jam:
    bench.until(lambda: bench.effects[Done])
    bench.run(random.randrange(2 * SECOND, 6 * SECOND))
    bench.until(lambda: len(_moving(bench)) >= in_flight, limit=10 * SECOND)
    moving = _moving(bench)
    victim = random.choice(moving)
    module = bench.jam(victim)
    savable = {s.plan for s in moving if s is not victim and _open_path(bench.machine, s, module, bench.now)}
    beyond_help = sum(s is victim or not _could_land(bench.machine, s, module, bench.now) for s in moving)
    behind = {sheet.plan for sheet in moving if sheet.job == victim.job and sheet.seq > victim.seq}
    bench.run(_REPAIR)
    bench.on(module)
    bench.finish()
    assert bench.whole()
    lost = {effect.plan for effect in bench.effects[Lost] + bench.effects[Spoiled]}
    return Jam(
        in_flight=len(moving),
        open_paths=len(savable),
        kept_out=len(savable - lost),
        held=sum(effect.plan in behind for effect in bench.effects[Done]),
        wasted=bench.wasted(),
        in_engine=module in bench.machine.engines,
        cuts_off=not _places_after(bench.machine, bench.machine.source, module).issuperset(bench.machine.trays),
        unavoidable=beyond_help,
        seconds_lost=(bench.now - undisturbed) / SECOND,
        replans=[effect.micros for effect in bench.effects[Replanned]],
        counts=bench.hardware.counts,
    )


def _report_waste(where: str, jams: list[Jam]) -> None:
    if jams:
        wasted = [jam.wasted for jam in jams]
        print(
            f"  {len(jams)} jams {where}: sheets wasted, the jammed one included: mean {mean(wasted):.2f},"
            f" most {max(wasted)}; with no path at all to their tray: mean {mean(jam.unavoidable for jam in jams):.2f}"
        )


def _report(mode: str, jams: list[Jam]) -> None:
    open_paths = sum(jam.open_paths for jam in jams)
    kept_out = sum(jam.kept_out for jam in jams)
    replans = sorted(micros / 1000 for jam in jams for micros in jam.replans) or [0]
    counts = sum((jam.counts for jam in jams), Counter[str]())
    print(f"jam={mode}: {len(jams)} jams, with {mean(jam.in_flight for jam in jams):.1f} sheets in flight")
    _report_waste("anywhere", jams)
    _report_waste("in an engine", [jam for jam in jams if jam.in_engine])
    _report_waste("that cut off a tray", [jam for jam in jams if jam.cuts_off])
    print(f"  {kept_out} of {open_paths} sheets with a way round the jam were delivered or purged")
    print(
        f"  {len(replans)} replans: median {median(replans):.1f} ms, 99% within"
        f" {replans[len(replans) * 99 // 100]:.1f} ms, longest {replans[-1]:.1f} ms"
    )
    if mode == "hold":
        held = [jam.held for jam in jams]
        print(f"  held: mean {mean(held):.1f}, most {max(held)}; five or more in {sum(n >= 5 for n in held)} jams")
    lost = mean(jam.seconds_lost for jam in jams)
    print(f"  a jam costs {lost:.1f} s, with its module off for {_REPAIR // SECOND} s")
    print("  " + ", ".join(f"{name} {count}" for name, count in sorted(counts.items())), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--machine", default="rack", help="it must print mono and color on both faces")
    parser.add_argument("--jams", type=int, default=80, help="for each mode")
    parser.add_argument("--in-flight", type=int, default=20, help="a jam waits for so many sheets in the machine")
    parser.add_argument("--mode", choices=["purge", "hold"], action="append", help="both by default")
    parser.add_argument("--simplex", action="store_true", help="print only simplex mono sheets")
    parser.add_argument("--effort", type=int, default=Policy().effort)
    parser.add_argument("--each", action="store_true", help="print a line for each jam")
    arguments = parser.parse_args()
    machine = open_machine(arguments.machine)
    for mode in arguments.mode or ["purge", "hold"]:
        jams = []
        for seed in range(arguments.jams):
            if seed % _JAMS_A_MIX == 0:
                make = partial(_bench, machine, mode, arguments.simplex, arguments.effort, seed)
                smooth = make()
                smooth.finish()
            jams.append(_jam(make(), Random(seed), arguments.in_flight, smooth.now))
            if arguments.each:
                print(seed, *(f"{key}={value}" for key, value in jams[-1]._asdict().items() if key != "counts"))
        _report(mode, jams)


if __name__ == "__main__":
    main()
