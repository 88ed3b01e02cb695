"""Print a great many sheets with random faults on a virtual clock, and watch memory and planning time.

The daemon's core, its journal and the manager run against the simulator, which stops at any collision or disorder.
Nothing restarts, since that would hide a leak. The exit status is 1 if the last stretch is much worse than the second.
"""

from __future__ import annotations

import argparse
import gc
import resource
import sys
import time
from collections import Counter
from itertools import count
from pathlib import Path
from random import Random
from typing import Any, NamedTuple

sys.path.insert(0, str(Path(__file__).parents[2]))

from daemon.core import Observer
from daemon.machines import open_machine
from daemon.settings import Settings
from daemon.simulator import Controller, RandomFaults, Scenario
from daemon.worker.driver import Driver
from daemon.worker.messages import Batch
from planner.manager import Admission, Policy
from planner.model import Machine
from protocol import decode_to_submitter, encode
from protocol import messages as m
from tests.simulation.workload import possible_requests
from tests.simulation.world import Latency, World, scratch

_SECOND = 1_000_000
_RATE = 8
"""Machine seconds in one of the daemon's. At 1, most of the work would be PINGs and idle ticks."""
_STRETCHES = 10
_OPEN_JOBS = 4
_STALLED = 3600 * _SECOND
_MOST_MEMORY, _MOST_TIME = 1.1, 1.3
"""Of the last stretch, against the second. The first fills the caches."""


class Stretch(NamedTuple):
    sheets: int
    planning_ms: float
    cpu_ms: float
    resident_mb: float
    peak_mb: float
    objects: int
    journal_mb: float


class Shop:
    """Keeps a few jobs open, frees those that are blocked for their losses, and checks what it is told."""

    def __init__(self, machine: Machine, world: Any, random: Random) -> None:
        self._world = world
        self._random = random
        self._kinds = possible_requests(machine, Admission(machine, Policy()))
        self._names = (f"job{number}" for number in count())
        self._done: dict[str, int] = {}
        self.counts: Counter[str] = Counter()

    def print_until(self, sheets: int) -> None:
        world = self._world
        progressed = self._world.local
        while self.counts["done"] < sheets:
            while len(self._done) < _OPEN_JOBS:
                self._submit()
            world.run_until(world.local + 2 * _SECOND)
            before = self.counts["done"]
            for line in world.submitter.take().splitlines():
                self._hear(decode_to_submitter(line))
            for state in world.core.jobs():
                if state.cause == "lost":
                    self.counts["unblocked"] += 1
                    world.submitter.write(f"UNBLOCK job={state.job}")
            progressed = world.local if self.counts["done"] > before else progressed
            assert world.local - progressed < _STALLED, f"nothing lands: {world.core.jobs()}"

    def _submit(self) -> None:
        name = next(self._names)
        random = self._random
        requests = random.choices(random.sample(self._kinds, 2), weights=[4, 1], k=random.randint(1, 200))
        sheets = (m.Sheet(name, seq, request) for seq, request in enumerate(requests, 1))
        lines = [m.Job(name, jam=random.choice(["purge", "hold"])), *sheets, m.End(name)]
        self._world.submitter.write(*(encode(line).decode().strip() for line in lines))
        self._done[name] = 0

    def _hear(self, message: m.Message | None) -> None:
        assert not isinstance(message, m.Error), message
        if isinstance(message, m.Done):
            self._done[message.job] += 1
            assert message.seq == self._done[message.job], message
            self.counts["done"] += 1
        elif isinstance(message, m.Finished):
            assert message.sheets == self._done.pop(message.job), message
            self.counts["jobs"] += 1


class Stopwatch:
    """Sums the CPU time of a driver's work: searches, releases and reroutes."""

    def __init__(self, driver: Driver) -> None:
        self._work = driver.work
        self.seconds = 0.0
        driver.work = self._timed  # type: ignore[method-assign]

    def _timed(self) -> list[Batch]:
        began = time.process_time()
        batches = self._work()
        self.seconds += time.process_time() - began
        return batches


def _soak(machine: Machine, folder: Path, arguments: argparse.Namespace) -> list[Stretch]:
    settings = Settings.model_validate({"planner": {"effort": arguments.effort}, "journal": {"keep_finished": "10min"}})
    faults = RandomFaults(every=arguments.faults * _SECOND)
    simulator = Controller(machine, scenario=Scenario(seed=arguments.seed, random=faults), rate=_RATE)
    random = Random(arguments.seed)
    world: Any = World(folder, machine, settings, simulator, Latency(), random, Observer())
    shop = Shop(machine, world, random)
    planning = Stopwatch(world.driver)
    stretches = []
    print("  sheets  planning ms  all CPU ms  resident MB  peak MB  objects  journal MB")
    for stretch in range(1, _STRETCHES + 1):
        done = shop.counts["done"]
        planning.seconds = 0
        began = time.process_time()
        shop.print_until(max(done + 1, arguments.sheets * stretch // _STRETCHES))
        each = 1000 / (shop.counts["done"] - done)
        cpu = time.process_time() - began
        gc.collect()
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        resident = int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize() / 2**20
        journal = world.journal.path.stat().st_size / 2**20
        times = planning.seconds * each, cpu * each
        stretches.append(Stretch(shop.counts["done"], *times, resident, peak, len(gc.get_objects()), journal))
        print("{:8} {:12.3f} {:11.3f} {:12.1f} {:8.1f} {:8} {:11.2f}".format(*stretches[-1]), flush=True)
    world.close()
    counts = sorted((simulator.counts + shop.counts).items())
    hours = world.local * _RATE / _SECOND / 3600
    print(f"{hours:.1f} machine hours: " + ", ".join(f"{name} {number}" for name, number in counts))
    return stretches


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--machine", default="parc-4")
    parser.add_argument("--sheets", type=int, default=500_000)
    parser.add_argument("--effort", type=int, default=0)
    parser.add_argument("--faults", type=int, default=60, metavar="SECONDS", help="mean time between two")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    with scratch() as folder:
        _, second, *_, last = _soak(open_machine(arguments.machine), folder, arguments)
    # The peak is that of the largest single search so far, so it rises without any leak.
    flat = last.resident_mb <= _MOST_MEMORY * second.resident_mb and last.planning_ms <= _MOST_TIME * second.planning_ms
    print("flat" if flat else "NOT flat")
    return int(not flat)


if __name__ == "__main__":
    sys.exit(main())
