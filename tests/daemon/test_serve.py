"""The real process, over real sockets."""

import asyncio
import json
import os
import resource
import select
import signal
import socket
import threading
from contextlib import suppress

import pytest

from protocol import messages as m
from protocol.client import Client
from tests.daemon.process import HOST, PATIENCE, alive, wait_for
from tests.daemon.samples import codes, sheets, whole_job


def delivered(log):
    """The seq of each sheet that the simulator really ran."""
    return [
        int(line.split()[3].removeprefix("seq=")) for line in log.read_text().splitlines() if line.startswith("PLAN")
    ]


def test_requests_wait_for_the_controller_and_a_stop_is_clean(served):
    served.forks = False
    client = served.start().connect()
    assert codes(client.ask(*whole_job("a", 5))) == ["OK"] * 6
    assert client.ask("STATUS")[0].startswith("STATE unplanned=5 planned=0 sent=0 controller=down paused=no")
    status, body = served.get("/healthz")
    assert (status, json.loads(body)) == (200, {"planner": "up", "journal": "up", "controller": "down"})
    served.simulate("--rate=4")
    assert codes(client.read_until("FINISHED")) == ["DONE"] * 5 + ["FINISHED"]
    assert served.metric("sheets_delivered_total") == 5
    assert served.logged("ready")[0]["kernel"] in ("compiled", "plain")
    worker = served.worker
    assert served.stop() == 0
    assert client.read() == ""
    assert not alive(worker)
    assert not served.logged("stopping with work unsettled")
    assert sorted(path.name for path in served.state.iterdir()) == ["journal.sqlite", "lock", "spool"]


@pytest.mark.parametrize("end", ["kill", "stop"])
async def test_restarts_with_sheets_in_flight_print_each_sheet_once(served, end):
    log = served.folder / "run.log"
    simulator = served.start().simulate(f"--log={log}")
    async with asyncio.timeout(2 * PATIENCE), Client(HOST, served.ports["submit"]) as client:
        await client.submit([*(m.Sheet("a", seq, (("front", "mono"),)) for seq in range(1, 101)), m.End("a")])
        for done in (1, 40):
            while (await client.status("a")).done < done:  # noqa: ASYNC110
                await asyncio.sleep(0.02)
            worker = served.worker
            getattr(served, end)()
            wait_for(lambda worker=worker: not alive(worker))
            served.start()
        assert (await client.wait("a")).done == 100
    simulator.terminate()
    assert simulator.wait(PATIENCE) == 0
    assert delivered(log) == list(range(1, 101))


def test_every_ok_outlasts_a_kill(served):
    client = served.start().connect()
    client.write(*sheets("a", 3000))
    assert [client.read() for _ in range(500)][-1] == "OK job=a seq=500"
    served.kill()
    [state] = served.start().connect().ask("STATUS job=a")
    assert int(state.split()[3].removeprefix("sheets=")) >= 500


@pytest.mark.parametrize(("blow", "cause"), [(signal.SIGKILL, "died"), (signal.SIGSTOP, "hung")])
def test_a_lost_worker_is_replaced(served, blow, cause):
    if cause == "hung":
        # A sound worker must start within this time too.
        served.environment["SHEETPATH_TIMEOUTS__WORKER"] = "10s"
    client = served.start().connect()
    served.simulate()
    client.write(*sheets("a", 60))
    client.read_until("DONE")
    old = served.worker
    os.kill(old, blow)
    client.write("END job=a")
    assert client.read_until("FINISHED")[-1] == "FINISHED job=a sheets=60"
    wait_for(lambda: served.logged(f"the planner worker {cause}"))
    assert not alive(old)
    assert served.metric("worker_restarts_total") == 1


def test_a_worker_that_keeps_dying_ends_the_daemon(served):
    served.start()
    for deaths in range(3):
        wait_for(lambda deaths=deaths: len(served.logged("the planner worker died")) == deaths)
        os.kill(served.worker, signal.SIGKILL)
    assert served.process.wait(PATIENCE) == 1
    assert "lost 3 times" in served.log.read_text()


def test_a_disk_that_refuses_writes_gives_busy_and_loses_nothing(served):
    client = served.start().connect()
    assert codes(client.ask(*sheets("a", 10))) == ["OK"] * 10
    limits = resource.prlimit(served.process.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(served.process.pid, resource.RLIMIT_FSIZE, (1, limits[1]))
    assert codes(client.ask(*whole_job("a", 20))) == ["OK"] * 10 + ["busy"] * 11
    assert served.get("/healthz")[0] == 503
    resource.prlimit(served.process.pid, resource.RLIMIT_FSIZE, limits)
    wait_for(lambda: served.get("/healthz")[0] == 200)
    assert codes(client.ask(*whole_job("a", 20))) == ["OK"] * 21
    served.kill()
    assert "sheets=20" in served.start().connect().ask("STATUS job=a")[0]


def test_a_flood_that_never_reads_is_stalled_while_the_machine_runs(served):
    served.start().simulate()
    flood, client = served.connect(), served.connect()
    finished = threading.Event()

    def pour():
        with suppress(OSError):
            flood.raw.sendall(b"STATUS job=nobody\n" * 4_000_000)
            finished.set()

    thread = threading.Thread(target=pour)
    thread.start()
    client.write(*whole_job("a", 20))
    assert client.read_until("FINISHED")[-1] == "FINISHED job=a sheets=20"
    assert served.metric("controller_connections_total") == 1
    flood.raw.shutdown(socket.SHUT_RDWR)
    thread.join()
    assert not finished.is_set()


def test_the_cause_of_a_hang_up_arrives_even_with_input_unread(served):
    served.configure("[limits]\nconnections = 2")
    client = served.start().connect()
    client.raw.sendall(b"x" * (2 << 20))
    assert (codes([client.read()]), client.read()) == (["limit"], "")
    assert [codes(served.connect().ask("STATUS")) for _ in range(3)] == [["STATE"], ["STATE"], ["limit"]]


def test_idle_http_connections_give_way(served):
    served.configure("[limits]\nconnections = 2")
    served.start()
    idle = []
    for _ in range(2):
        idle.append(served.connect("http"))
        idle[-1].write("HEAD /healthz HTTP/1.1\r\nHost: localhost\r\n\r")
        idle[-1].read_until("\r")
    assert served.get("/healthz")[0] == 200
    assert idle[0].read() == ""


def test_a_client_that_closes_its_side_still_gets_its_replies(served):
    client = served.start().connect()
    client.write(*whole_job("a", 2))
    client.raw.shutdown(socket.SHUT_WR)
    assert [client.read() for _ in range(4)] == ["OK job=a seq=1", "OK job=a seq=2", "OK job=a", ""]


def test_a_second_daemon_and_a_taken_port_are_explained(served):
    client = served.start().connect()
    client.ask(*sheets("a", 1))
    status, text = served.refusal()
    assert (status, "another daemon" in text) == (1, True)
    status, text = served.refusal(f"--state={served.folder / 'other'}")
    assert (status, f"cannot listen on {HOST}:{served.ports['http']}" in text) == (1, True)
    assert codes(client.ask("STATUS job=a")) == ["STATE"]


@pytest.mark.parametrize("abstract", [False, True])
def test_systemd_hears_of_readiness_life_and_the_stop(served, tmp_path_factory, abstract):
    name = str(tmp_path_factory.mktemp("n") / "socket")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind("\0" * abstract + name)
        systemd.settimeout(PATIENCE)
        served.environment |= {"NOTIFY_SOCKET": "@" * abstract + name, "WATCHDOG_USEC": "1000000"}
        served.start()
        assert systemd.recv(999).startswith(b"READY=1\n")
        assert [systemd.recv(999) for _ in range(2)] == [b"WATCHDOG=1"] * 2

        os.kill(served.worker, signal.SIGSTOP)
        try:
            # Those that were sent while this test waited for its turn do not count.
            while select.select([systemd], [], [], 0)[0]:
                systemd.recv(999)
            systemd.settimeout(1)
            with pytest.raises(TimeoutError):
                _ = [systemd.recv(999) for _ in range(15)]
        finally:
            os.kill(served.worker, signal.SIGCONT)
        systemd.settimeout(PATIENCE)
        assert systemd.recv(999) == b"WATCHDOG=1"

        served.process.terminate()
        assert b"STOPPING=1" in iter(lambda: systemd.recv(999), b"")
        assert served.process.wait(PATIENCE) == 0
