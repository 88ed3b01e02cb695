"""No log, recording or notification can stall the daemon, and no peer can flood them."""

import json
import os
import socket
import sqlite3
import subprocess
import sys
import threading
from contextlib import closing, suppress
from pathlib import Path

import pytest

from daemon.logs.missing_lines import CHARACTERS, LINES, PERIOD, RepeatLimit
from daemon.logs.streams import NonBlockingStream
from daemon.recording import recorder as recording
from daemon.recording.chronicle import Chronicle
from daemon.recording.entries import Clock
from daemon.recording.reader import read_recording
from daemon.service.notify import Notifier
from planner.errors import InputError
from tests.daemon.process import PATIENCE, wait_for
from tests.daemon.samples import machine, sheets, whole_job


@pytest.fixture
def full_pipe():
    """Its two ends. It is full of empty lines."""
    read, write = os.pipe()
    os.set_blocking(write, False)
    with suppress(BlockingIOError):
        while True:
            os.write(write, b"\n" * 4096)
    os.set_blocking(write, True)
    with os.fdopen(read, "rb") as reader:
        yield reader, write
    os.close(write)


def launch_unread(served, output, *flags):
    """A first start finds the ports, which the second cannot tell."""
    served.start().stop()
    served.process = subprocess.Popen(served.command(*flags), stdout=output, stderr=output, env=served.environment)
    served.cleanup.callback(served.kill)

    def healthy():
        with suppress(OSError):
            return served.get("/healthz")[0] == 200

    wait_for(healthy)


def test_a_job_prints_and_the_daemon_stops_while_nobody_reads_the_log(served, full_pipe):
    launch_unread(served, full_pipe[1], "--log-level=debug")
    served.simulate("--rate=4")
    client = served.connect()
    client.write(*whole_job("a", 10))
    assert client.read_until("FINISHED")[-1] == "FINISHED job=a sheets=10"
    assert served.stop() == 0


def test_the_workers_output_goes_through_the_log(served):
    served.forks = False
    served.environment["PYTHONPROFILEIMPORTTIME"] = "1"
    served.start().stop()
    assert "import time" in served.logged("output of the planner worker")[0]["exception"]


def test_a_refusal_to_start_does_not_wait_for_the_log(served, full_pipe):
    served.configure("nonsense")
    assert subprocess.run(served.command(), stderr=full_pipe[1], timeout=PATIENCE).returncode == 2


def test_prints_warnings_and_libraries_do_not_block_and_the_log_tells_what_it_lacks(full_pipe):
    program = """
import logging, os, sys, time, warnings
from daemon.logs import configure_logs, missing_lines, streams
result = os.fdopen(os.dup(1), "w")
streams.unblock_streams(), configure_logs("info", "json")
for number in range(3000):
    print("x" * 999, file=sys.stderr)
warnings.warn("careful"), logging.getLogger("library").error("oh")
lacking = missing_lines.MissingLines(0)
print(lacking.unwritten, file=result, flush=True)
while not sys.stderr.caught_up:
    time.sleep(0.01)
lacking.report(0)
"""
    reader, write = full_pipe
    with subprocess.Popen([sys.executable, "-c", program], stdout=subprocess.PIPE, stderr=write) as child:
        dropped, written = int(child.stdout.readline()), 0
        while not (line := reader.readline()).startswith(b"{"):
            written += line == b"x" * 999 + b"\n"
    assert json.loads(line)["count"] == dropped == 3002 - written > 0


def test_lines_that_a_full_disk_refuses_are_counted():
    with Path("/dev/full").open("wb") as disk:
        stream = NonBlockingStream(disk.fileno())
        print("one\ntwo", file=stream)
        stream.drain(PATIENCE)
    assert (stream.dropped, stream.caught_up) == (2, False)


def test_each_kind_of_line_has_its_own_allowance_in_each_period():
    limit = RepeatLimit()
    assert sum(limit.admits("a", local) for local in range(1000)) == LINES
    assert limit.admits("b", 1000)
    limit.charge("b", "x" * CHARACTERS)
    assert not limit.admits("b", 1001)
    assert [limit.admits(kind, PERIOD) for kind in "ab"] == [True, True]
    assert (limit.take_left_out(), limit.take_left_out()) == ({"a": 1000 - LINES, "b": 1}, {})


def test_peers_that_repeat_themselves_do_not_flood_the_log(served):
    served.start()
    for number in range(300):
        for port, line in (("http", f"GET /{number} HTTP/1.1\r\n{'bad header ' * 200}\r\n\r"), ("controller", "HELLO")):
            with closing(served.connect(port)) as peer:
                peer.write(line)
                peer.read()
    left_out = served.metric("log_lines_dropped_total")
    assert served.stop() == 0
    counts = {entry["kind"]: entry["count"] for entry in served.logged("repeated lines")}
    assert counts["turning a controller away"] == 300 - LINES
    assert sum(counts.values()) == left_out > 300 - LINES
    assert served.log.stat().st_size < 3 * CHARACTERS


def test_readiness_reaches_systemd_once_its_socket_has_room(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("NOTIFY_SOCKET", name := str(tmp_path_factory.mktemp("n") / "socket"))
    monkeypatch.setenv("WATCHDOG_USEC", "10")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(name)
        systemd.settimeout(PATIENCE)
        notifier, fed = Notifier(), 0
        while not notifier.dropped:
            fed += 1
            notifier.feed_watchdog(fed * 10, fed * 10)
        notifier.announce("READY=1")
        assert {systemd.recv(99) for _ in range(fed - 1)} == {b"WATCHDOG=1"}
        notifier.retry()
        assert (systemd.recv(99), notifier.dropped) == (b"READY=1", 1)


def test_a_recording_on_a_stalled_disk_drops_entries_and_then_goes_on(tmp_path, monkeypatch):
    disk, opener = threading.Event(), recording.Recorder._open
    monkeypatch.setattr(recording.Recorder, "_open", lambda self: disk.wait() and opener(self))
    monkeypatch.setattr(recording, "_BEHIND", 10_000)
    monkeypatch.setattr(recording, "_WAIT_SECONDS", 0.01)
    chronicle, warnings, seconds = Chronicle(machine(), "daemon"), [], iter(range(1, 10**6))
    recorder = recording.Recorder(tmp_path / "run", chronicle, 0, warnings.append)
    for t in range(1000):
        chronicle.add(Clock(t, t))
        recorder.flush(t, next(seconds) * 10**6)
    disk.set()
    wait_for(lambda: recorder.flush(1000, next(seconds) * 10**6) or len(warnings) == 3)
    monkeypatch.setattr(recording, "_WAIT_SECONDS", PATIENCE)
    recorder.close(1001)
    before, after = (read_recording((tmp_path / name).read_bytes(), name) for name in ("run.1", "run"))
    assert f"a gap of {recorder.dropped} entries" in warnings[2]
    assert sum(isinstance(entry, Clock) for entry in before.entries) == 1000 - recorder.dropped
    assert after.header.t == 1000


def test_a_fifo_is_refused_as_a_recording(tmp_path):
    os.mkfifo(tmp_path / "run")
    with pytest.raises(InputError, match="not a recording"):
        recording.Recorder(tmp_path / "run", Chronicle(machine(), "daemon"), 0, pytest.fail)


def test_the_metric_shows_a_wal_that_an_open_reader_keeps_growing(served):
    client = served.start().connect()
    with closing(sqlite3.connect(f"file:{served.state}/journal.sqlite?mode=ro", uri=True)) as reader:
        reader.execute("BEGIN")
        reader.execute("SELECT * FROM meta").fetchall()
        before = served.metric("journal_wal_bytes")
        for line in sheets("a", 50):
            client.ask(line)
        assert before + 50 * 4096 < served.metric("journal_wal_bytes")
