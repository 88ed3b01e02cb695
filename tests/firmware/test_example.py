"""The firmware's example under `certify`, and against the daemon's real core, where it is judged by its trays."""

import re
import socket
import subprocess

import pytest

from daemon.certify import report
from daemon.machines import open_machine
from tests.certify.bench import Bench
from tests.daemon.rig import Rig
from tests.daemon.samples import SECOND
from tests.firmware.tools import HERE, KIT, Example, build

pytestmark = pytest.mark.slow

SOURCES = [KIT / "example" / "controller.c", HERE / "piped_board.c"]
SHEETS = 4
COPIES = 5


@pytest.fixture(scope="module")
def machine():
    return open_machine("cut-sheet")


@pytest.fixture(scope="module")
def program(tmp_path_factory, machine):
    return build(tmp_path_factory.mktemp("example"), machine, *SOURCES)


@pytest.fixture
def start(tmp_path, machine):
    """Submits a stapled job for a program to print."""
    rig = Rig(tmp_path / "state", machine)

    def start(program, copies=COPIES):
        rig.simulator = Example(program, rig.local)
        submitter = rig.submitter()
        sheets = [
            f"SHEET job=report seq={seq} front=color back=mono staple=corner image.front=f{seq} image.back=b{seq}"
            for seq in range(1, SHEETS + 1)
        ]
        submitter.ask(f"JOB job=report copies={copies}", *sheets, "END job=report")
        return rig, rig.simulator, submitter

    yield start
    rig.simulator.close()
    rig.journal.close()


def landed(example, tray="stapler_tray"):
    """For each sheet on the tray: its last step, its faces, and their images."""
    pattern = rf"{tray} gets report \d+ by \w+\.(\w+): .*front=(\w+) back=(\w+) .* images=(.*)"
    return [found.groups() for line in example.printed if (found := re.fullmatch(pattern, line))]


def finish(rig, submitter, copies=COPIES):
    rig.until(lambda: b"FINISHED" in submitter.inbound, 600 * SECOND)
    events = submitter.lines()
    assert events[-1] == f"FINISHED job=report sheets={SHEETS * copies}"
    return events


ONE_SET = [("staple" if seq == SHEETS else "gather", "color", "mono", f"f{seq},b{seq}") for seq in range(1, SHEETS + 1)]


def test_a_stapled_job_comes_whole_through_a_jam(start, program):
    rig, example, submitter = start(program)
    rig.until(lambda: len(landed(example)) == SHEETS + 1)
    example.press("j", rig.local)
    rig.until(lambda: b"LOST" in submitter.inbound)
    rig.run(20 * SECOND)
    assert len(landed(example)) < SHEETS * COPIES
    example.press("c", rig.local)
    events = finish(rig, submitter)
    assert landed(example) == ONE_SET * COPIES
    assert landed(example, "purge_tray"), "the sheets behind the jam must have taken a ROUTE"
    assert b"REJECT" not in example.said
    assert not [event for event in events if event.startswith("SPOILED")]


def test_it_comes_whole_through_an_open_door_and_restarts_of_the_daemon(start, program):
    rig, example, submitter = start(program)
    for sheets in (2, 5):
        rig.until(lambda sheets=sheets: len(landed(example)) == sheets)
        rig.restart()
    example.press("d", rig.local)
    rig.run(2 * SECOND)
    submitter = rig.submitter()
    assert "door open" in submitter.ask("WATCH job=report", "STATUS job=report")[-1]
    example.press("c", rig.local)
    finish(rig, submitter)
    assert landed(example) == ONE_SET * COPIES


def test_a_sheet_that_landed_unheard_is_not_in_doubt_after_a_power_cut(start, program):
    rig, example, submitter = start(program)
    rig.until(lambda: len(landed(example)) == SHEETS * COPIES - 1)
    while len(landed(example)) < SHEETS * COPIES:
        rig.local = example.wake_at
        example.advance(rig.local)
    example.cut_power(rig.local)
    events = finish(rig, submitter)
    assert landed(example) == ONE_SET * COPIES
    assert not [event for event in events if event.startswith(("LOST", "SPOILED"))]


def test_the_daemon_copes_with_a_kit_that_has_little_room(start, tmp_path, machine):
    rig, example, submitter = start(build(tmp_path, machine, *SOURCES, "-DSP_PLANS=3"), copies=2)
    rig.until(lambda: landed(example))
    example.press("j", rig.local)
    rig.run(20 * SECOND)
    example.press("c", rig.local)
    finish(rig, submitter, copies=2)
    assert "rejected: no room: SP_PLANS" in example.printed
    assert landed(example) == ONE_SET * 2


def test_an_operator_learns_of_a_sheet_that_can_never_fit(start, program):
    rig, example, submitter = start(program, copies=1)
    finish(rig, submitter, copies=1)
    submitter.ask(f"SHEET job=long seq=1 image.front={'x' * 64}", "END job=long")
    rig.run(10 * SECOND)
    assert "no room: SP_IMAGE_SIZE" in submitter.ask("STATUS job=long")[0]
    submitter.ask("CANCEL job=long", f"SHEET job=short seq=1 image.front={'x' * 63}", "END job=short")
    rig.until(lambda: b"FINISHED job=short" in submitter.inbound)
    assert example.printed[-1].endswith(f"images={'x' * 63},")


class Attended(Example):
    """With a person who does what `certify` asks. The door stays shut until a sheet is under way."""

    request = None

    def hear(self, text):
        if text.startswith(">>> "):
            self.request = text.split()[1]
            self._asked_at = len(self.said)

    def advance(self, now):
        super().advance(now)
        if self.request is None or (self.request == "Open" and b"SEEN" not in self.said[self._asked_at :]):
            return
        if self.request == "Cut":
            self.cut_power(now)
        else:
            self.press({"Jam": "j", "Open": "d", "Clear": "c", "Take": "c"}[self.request], now)
        self.request = None


def test_it_is_certified_with_a_person_at_the_machine(program, machine):
    example = Attended(program, 0)
    bench = Bench(example, machine, by_hand=True)
    bench.on_tell = example.hear
    findings = bench.run()
    example.close()
    assert findings.certified, report.as_text(bench.certifier)
    assert findings.advice == {}
    # Only a simulator is put to that one.
    assert {outcome.check for outcome in findings.outcomes() if outcome.verdict != "pass"} <= {"module-off"}


def test_on_a_pc_it_connects_again_and_remembers(tmp_path, machine):
    program = build(tmp_path, machine, *(KIT / "example").glob("*.c"))

    def greet(server, *lines):
        """Its READY, and its answer to the lines."""
        with server.accept()[0] as link, link.makefile() as stream:
            heard = (line.strip() for line in stream if not line.startswith("PING"))
            assert re.fullmatch(r"HELLO version=1 now=\d+ delay=20000 token=secret", next(heard))
            link.sendall(b"WELCOME version=1 machine=cut-sheet\n")
            ready = next(heard)
            link.sendall("".join(f"{line}\n" for line in lines).encode())
            return ready, next(heard)

    for remembered in (0, 8):
        with socket.create_server(("127.0.0.1", 0)) as server:
            server.settimeout(30)
            command = [program, "127.0.0.1", str(server.getsockname()[1]), tmp_path / "memory"]
            with subprocess.Popen(command, stdin=subprocess.DEVNULL, env={"CONTROLLER_TOKEN": "secret"}) as process:
                try:
                    assert greet(server, "PROPOSE id=9 lines=1", "REVOKE plan=1") == (
                        f"READY accepted={remembered} active=",
                        "REJECT id=9 reason=stale",
                    )
                    assert greet(server, "PROPOSE id=8 lines=0")[1] == "ACCEPT id=8"
                finally:
                    process.kill()
