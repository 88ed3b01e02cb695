"""Run the seeded simulation of tests/simulation over many seeds, or replay one and show all that happens in it."""

from __future__ import annotations

import argparse
import signal
import sys
import time
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent))

from tests.simulation.trial import run_seed

_CPU_SECONDS = 30
"""A seed that takes longer has hung."""


def _give_up(*_: object) -> None:
    raise TimeoutError(f"no end after {_CPU_SECONDS} s of CPU")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10_000, help="how many to run")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--replay", type=int, metavar="SEED", help="run this seed alone, with its trace")
    arguments = parser.parse_args()
    signal.signal(signal.SIGPROF, _give_up)
    if arguments.replay is not None:
        signal.setitimer(signal.ITIMER_PROF, _CPU_SECONDS)
        run_seed(arguments.replay, watch=print)
        return 0

    counts: Counter[str] = Counter()
    first_seeds: dict[str, int] = {}
    failed = 0
    began = time.process_time()
    for ran, seed in enumerate(range(arguments.first, arguments.first + arguments.seeds), 1):
        signal.setitimer(signal.ITIMER_PROF, _CPU_SECONDS)
        try:
            outcome = run_seed(seed)
            counts += outcome.counts
            first_seeds = dict.fromkeys(outcome.cases, seed) | first_seeds
        except Exception as error:
            failed += 1
            print(f"seed {seed}: {type(error).__name__}: {str(error)[:300]}", flush=True)
        if ran % 1000 == 0 or ran == arguments.seeds:
            each = (time.process_time() - began) / ran * 1000
            print(f"{ran} seeds, {failed} failed, {each:.0f} ms of CPU each", flush=True)
    print(", ".join(f"{name} {count}" for name, count in sorted(counts.items())))
    for case, seed in sorted(first_seeds.items()):
        print(f"first reached by seed {seed}: {case}")
    return int(failed > 0)


if __name__ == "__main__":
    sys.exit(main())
