"""Measure the daemon's durable request rate, then its memory and restart time with that backlog on disk.

    python scripts/benchmarks/bench_service.py [--sheets N] [--machine M] [--folder DIR]

The figures depend on the disk, so DIR should lie on the one that will hold the journal.
"""

from __future__ import annotations

import argparse
import json
import os
import re
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

HOST = "127.0.0.1"
JOBS = 10
PATIENCE = 60


@contextmanager
def sheetpath(*arguments: str, log: Path) -> Iterator[subprocess.Popen[bytes]]:
    """Runs a command, and ends it with kill -9."""
    with log.open("wb") as output:
        process = subprocess.Popen([sys.executable, "-m", "daemon", *arguments], stdout=output, stderr=output)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


@contextmanager
def serving(machine: str, folder: Path) -> Iterator[dict[str, Any]]:
    """Gives the daemon's `ready` log entry, with its pid and the seconds that it took."""
    ports = [f"--{port}={HOST}:0" for port in ("submit", "controller", "http")]
    began = time.perf_counter()
    log = folder / "log"
    with sheetpath("serve", f"--machine={machine}", f"--state={folder / 'state'}", *ports, log=log) as process:
        while not (ready := re.search(r'(?m)^.*"event": "ready".*\n', log.read_text())):
            if process.poll() is not None or time.perf_counter() - began > PATIENCE:
                sys.exit(f"the daemon did not start:\n{log.read_text()}")
            time.sleep(0.005)
        yield json.loads(ready[0]) | {"pid": process.pid, "seconds": time.perf_counter() - began}


def connect(address: str) -> socket.socket:
    return socket.create_connection((HOST, int(address.rpartition(":")[2])), timeout=PATIENCE)


def submit(address: str, sheets: int) -> float:
    """Pipelines the requests on one connection, and returns OKs a second."""

    def write() -> None:
        for first in range(0, sheets, 1000):
            numbers = range(first, min(first + 1000, sheets))
            link.sendall(b"".join(b"SHEET job=j%d seq=%d front=mono\n" % (n % JOBS, n // JOBS + 1) for n in numbers))

    with connect(address) as link, link.makefile("rb") as replies:
        began = time.perf_counter()
        threading.Thread(target=write, daemon=True).start()
        for _ in range(sheets):
            if not (reply := replies.readline()).startswith(b"OK"):
                sys.exit(f"a request got {reply!r}")
        return sheets / (time.perf_counter() - began)


def first_sheet_done(address: str) -> None:
    with connect(address) as link, link.makefile("rb") as events:
        link.sendall(b"".join(b"WATCH job=j%d\n" % job for job in range(JOBS)))
        if not any(line.startswith(b"DONE") for line in events):
            sys.exit("the daemon hung up before a sheet was done")


def start_up(daemon: dict[str, Any]) -> str:
    """The CPU time shows how much of a slow start was spent waiting for a core or for the disk."""

    def cpu(pid: int) -> float:
        user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
        return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")

    return f"{daemon['seconds']:.2f} s (CPU: daemon {cpu(daemon['pid']):.2f}, worker {cpu(daemon['worker']):.2f})"


def peak_megabytes(pid: int) -> float:
    return int(Path(f"/proc/{pid}/status").read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6


def peak_memory(daemon: dict[str, Any]) -> str:
    own = peak_megabytes(daemon["pid"])
    worker = peak_megabytes(daemon["worker"])
    return f"{own + worker:.0f} MB (daemon {own:.0f}, worker {worker:.0f})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--sheets", type=int, default=1_000_000)
    parser.add_argument("--machine", default="rack", help="one that can print front=mono")
    parser.add_argument("--folder", type=Path, help="where the scratch journal goes")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=options.folder) as scratch:
        folder = Path(scratch)
        with serving(options.machine, folder) as daemon:
            print(f"ready, with an empty journal:  {start_up(daemon)}")
            print(f"durable SHEET requests:        {submit(daemon['submit'], options.sheets):,.0f} a second")
            print(f"peak memory while submitting:  {peak_memory(daemon)}")
        size = sum(file.stat().st_size for file in (folder / "state").iterdir())
        print(f"journal:                       {size / 1e6:.0f} MB for {options.sheets:,} sheets")
        with serving(options.machine, folder) as daemon:
            print(f"ready, after kill -9:          {start_up(daemon)}")
            flags = f"--machine={options.machine}", f"--connect={daemon['controller']}", "--rate=5"
            with sheetpath("simulate", *flags, log=folder / "simulator.log"):
                first_sheet_done(daemon["submit"])
                print(f"peak memory while printing:    {peak_memory(daemon)}")


if __name__ == "__main__":
    main()
