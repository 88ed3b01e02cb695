"""The firmware's example against the daemon's real core on a virtual clock, judged by what lies in the trays."""

import re

import pytest

from daemon.machines import open_machine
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

    def start(program):
        rig.simulator = Example(program, rig.local)
        submitter = rig.submitter()
        sheets = [
            f"SHEET job=report seq={seq} front=color back=mono staple=corner image.front=f{seq} image.back=b{seq}"
            for seq in range(1, SHEETS + 1)
        ]
        submitter.ask(f"JOB job=report copies={COPIES}", *sheets, "END job=report")
        return rig, rig.simulator, submitter

    yield start
    rig.simulator.close()
    rig.journal.close()


def landed(example, tray="stapler_tray"):
    """For each sheet on the tray: its last step, its faces, and their images."""
    pattern = rf"{tray} gets report \d+ by \w+\.(\w+): .*front=(\w+) back=(\w+) .* images=(.*)"
    return [found.groups() for line in example.printed if (found := re.fullmatch(pattern, line))]


def finish(rig, submitter):
    rig.until(lambda: b"FINISHED" in submitter.inbound, 600 * SECOND)
    events = submitter.lines()
    assert events[-1] == f"FINISHED job=report sheets={SHEETS * COPIES}"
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
    rig, example, submitter = start(build(tmp_path, machine, *SOURCES, "-DSP_PLANS=3"))
    rig.until(lambda: len(landed(example)) == SHEETS + 1)
    example.press("j", rig.local)
    rig.run(20 * SECOND)
    example.press("c", rig.local)
    finish(rig, submitter)
    assert "rejected: no room: SP_PLANS" in example.printed
    assert landed(example) == ONE_SET * COPIES


def test_an_operator_learns_of_a_sheet_that_can_never_fit(start, program):
    rig, example, submitter = start(program)
    finish(rig, submitter)
    submitter.ask(f"SHEET job=long seq=1 image.front={'x' * 64}", "END job=long")
    rig.run(10 * SECOND)
    assert "no room: SP_IMAGE_SIZE" in submitter.ask("STATUS job=long")[0]
    submitter.ask("CANCEL job=long", f"SHEET job=short seq=1 image.front={'x' * 63}", "END job=short")
    rig.until(lambda: b"FINISHED job=short" in submitter.inbound)
    assert example.printed[-1].endswith(f"images={'x' * 63},")
