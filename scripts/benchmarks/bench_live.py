"""Measure the rate at which a real daemon feeds the simulator, in real time.

python scripts/benchmarks/bench_live.py [--machine M] [--jobs N] [--sheets N] [--sensors]

The jobs are simplex and mono, and name no tray.
"""

from __future__ import annotations

import argparse
import re
import sys
import tempfile
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

from bench_service import connect, serving, sheetpath


def landings(address: str, jobs: int, sheets: int) -> list[int]:
    requests = [f"SHEET job=j{job} seq={seq} front=mono\n" for seq in range(1, sheets + 1) for job in range(jobs)]
    times = []
    with connect(address) as link, link.makefile("r") as lines:
        link.sendall("".join(requests + [f"END job=j{job}\n" for job in range(jobs)]).encode())
        for line in lines:
            if done := re.match(r"DONE .* at=(\d+)", line):
                times.append(int(done[1]))
            elif not line.startswith(("OK", "FINISHED")):
                sys.exit(f"the daemon said {line}")
            if len(times) == len(requests):
                return sorted(times)
    sys.exit("the daemon hung up")


def total(metrics: str, name: str) -> float:
    values = re.findall(rf"(?m)^sheetpath_{name}(?:{{.*}})? (\S+)$", metrics)
    return sum(map(float, values))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--machine", default="rack-16")
    parser.add_argument("--jobs", type=int, default=4)
    parser.add_argument("--sheets", type=int, default=400, help="in each job")
    parser.add_argument("--sensors", action="store_true", help="the controller says SEEN for every step")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch, serving(options.machine, Path(scratch)) as daemon:
        flags = [f"--machine={options.machine}", f"--connect={daemon['controller']}"]
        if options.sensors:
            (scenario := Path(scratch) / "sensors.toml").write_text('format = 1\n[timing]\nsensors = "all"\n')
            flags.append(f"--scenario={scenario}")
        with sheetpath("simulate", *flags, log=Path(scratch) / "simulator.log"):
            times = landings(daemon["submit"], options.jobs, options.sheets)
            metrics = build_opener(ProxyHandler({})).open(f"http://{daemon['http']}/metrics").read().decode()
    middle = times[len(times) // 5 : -len(times) // 5]
    print(
        f"sheets a minute, without the first and last fifth: {(len(middle) - 1) / (middle[-1] - middle[0]) * 6e7:.0f}"
    )
    print(
        f"planning, ms a sheet: {total(metrics, 'plan_seconds_sum') / total(metrics, 'plan_seconds_count') * 1000:.1f}"
    )
    slack = total(metrics, "release_slack_seconds_sum") / total(metrics, "release_slack_seconds_count")
    print(f"time to spare when a proposal was sent, ms: {slack * 1000:.0f}")
    cpu = float(re.findall(r"(?m)^process_cpu_seconds_total (\S+)$", metrics)[0])
    print(f"the daemon's CPU time, with its start and without its worker, ms a sheet: {cpu / len(times) * 1000:.1f}")
    print(f"proposals rejected: {total(metrics, 'proposals_rejected_total'):.0f}")


if __name__ == "__main__":
    main()
