"""A real scheduler and two worker processes, all on loopback."""

import json
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest
from distributed import Client

from tests.study.samples import STUDY, sweep

# Dask serves HTTP even with no dashboard, by default on every interface.
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def cluster(tmp_path):
    """The workers' folder holds none of the study's files."""
    folder, processes = tmp_path / "cluster", []
    folder.mkdir()

    def start(role, *arguments):
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *arguments, *LOOPBACK]
        processes.append(subprocess.Popen(command, cwd=folder))

    try:
        start("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        file, deadline = folder / "scheduler.json", time.monotonic() + 60
        while not (file.exists() and file.read_text().endswith("}")):
            assert processes[0].poll() is None
            assert time.monotonic() < deadline
            time.sleep(0.05)
        address = json.loads(file.read_text())["address"]
        for _ in range(2):
            start("worker", address, "--nthreads", "1", "--no-nanny", "--local-directory", ".")
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
            yield client
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_cluster_gives_the_same_files_as_the_local_cores(sheetpath, cluster):
    text = STUDY.replace("[1, 2]", "[1, 2, 3, 4]").replace('"4sm"', '"jobs.txt"')
    Path("jobs.txt").write_text("SHEET job=a seq=1 front=mono back=color\n")
    sweep(sheetpath, text, "--output", "here")
    sweep(sheetpath, text, "--output", "there", "--scheduler", cluster.scheduler.address)
    for name in ("results.csv", "report.html"):
        assert Path("there", name).read_bytes() == Path("here", name).read_bytes()
    batches = cluster.run(lambda dask_worker: dask_worker.state.executed_count)
    assert len(batches) == 2
    assert all(batches.values())


def test_a_scheduler_that_is_absent_or_misspelt_is_explained(sheetpath, monkeypatch):
    monkeypatch.setattr("daemon.study.pools._CONNECT_SECONDS", 0.2)
    Path("study.toml").write_text(STUDY)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{deaf.getsockname()[1]}"
        status, _, errors = sheetpath("sweep", "study.toml", "--scheduler", address)
        assert (status, "no Dask scheduler answers" in errors) == (1, True)
        status, _, errors = sheetpath("sweep", "study.toml", "--scheduler", f"tpc://{address}")
        assert (status, "write tcp://HOST:PORT" in errors) == (2, True)


def test_without_dask_the_extra_is_named(sheetpath, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    Path("study.toml").write_text(STUDY)
    status, _, errors = sheetpath("sweep", "study.toml", "--scheduler", "127.0.0.1:0")
    assert (status, ".[dask]" in errors) == (2, True)
