"""Recordings on disk, and `sheetpath view`."""

import json
import re
import shutil
import signal
from contextlib import suppress
from random import Random

import pytest

from daemon.recording.chronicle import Chronicle
from daemon.recording.entries import End, Sheet
from daemon.recording.reader import read_recording
from daemon.recording.recorder import Recorder
from daemon.simulator import faults
from planner.errors import InputError
from protocol import encode
from tests.console.tools import embedded, run
from tests.console.watched import fail, recorded
from tests.daemon import samples
from tests.daemon.process import PATIENCE, wait_for
from tests.daemon.samples import SECOND, whole_job


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    with recorded(folder) as rig:
        rig.simulator.inject(faults.Jam(seq=5, module="belt", lasts="1s"), rig.local)
        rig.submitter().ask(*whole_job("a", 20))
        rig.until(lambda: not rig.core.jobs())
    (folder / "run.log").write_bytes(b"".join(map(encode, rig.recorded)))
    (folder / "desk.json").write_text(samples.machine_json())
    return folder


@pytest.fixture(scope="module")
def plans():
    return run("plan", "--machine", "parc-4", "3sm", "2dc").stdout


def view(data, *flags):
    result = run("view", "-", *flags, feed=data)
    return embedded(result.stdout), result.stderr


def fates(page):
    return [entry["fate"] for entry in page["entries"] if entry["kind"] == "end"]


def last_jobs(page):
    return {e["job"]: (e["state"], e["done"], e["sheets"]) for e in page["entries"] if e["kind"] == "job"}


def feed_sheets(chronicle, recorder, plans):
    for plan in plans:
        chronicle.add(Sheet(plan, plan, "a", plan, (0,), (plan, plan + 1)))
        chronicle.add(End(plan, plan - 1, "delivered"))
        recorder.flush(plan, plan * SECOND)


@pytest.mark.parametrize("name", ["daemon.jsonl", "simulator.jsonl", "run.log"])
def test_each_kind_of_run_opens(made, name):
    page, warnings = view((made / name).read_bytes(), "--machine", made / "desk.json")
    assert not warnings
    assert fates(page).count("delivered") == 20
    assert "jammed" in fates(page)
    assert last_jobs(page) == {"a": ("completed", 20, 20)}


def test_the_output_of_plan_opens_in_any_encoding(plans):
    for data in (plans.encode(), plans.replace("\n", "\r\n").encode("utf-16")):
        page, warnings = view(data, "-m", "parc-4")
        assert (page["source"], warnings) == ("plan", "")
        assert last_jobs(page) == {"job1": ("completed", 3, 3), "job2": ("completed", 2, 2)}


def test_plans_that_are_cut_off_open_with_a_warning(plans):
    whole = plans.partition("SUMMARY")[0]
    for data, sheets, words in (
        (whole, 5, "no SUMMARY"),
        (whole[:-3], 4, "cut off"),
        (whole + "SUMMARY she", 5, "cut"),
    ):
        page, warnings = view(data, "-m", "parc-4")
        assert len(fates(page)) == sheets
        assert words in warnings


def test_a_recording_cut_anywhere_after_its_header_opens(made):
    data = (made / "daemon.jsonl").read_bytes()
    for cut in range(data.index(b"\n"), len(data), 37):
        recording = read_recording(data[:cut] + b"\0" * (cut % 3), "run")
        whole = data[: cut + 1].count(b"\n") - 1
        assert len(recording.entries) == whole
        assert bool(recording.warnings) == (b"\n" not in data[cut - 1 : cut + 1])
    page, warnings = view(data[:-9])
    assert page["incomplete"]
    assert "cut off" in warnings


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda data: b"", "is empty"),
        (lambda data: b"hello\n", "neither a recording's header nor PLAN lines"),
        (lambda data: b"\x89PNG\r\n\x1a\n\xff", "not UTF-8"),
        (lambda data: data[:300], "cut off within its header"),
        (lambda data: data.replace(b'"version":1', b'"version":2'), "version 2, and this Sheetpath reads 1"),
        (lambda data: data.replace(b'"trays":["left"', b'"trays":[7'), ":1: the header is damaged"),
        (lambda data: data.replace(b'"resource":"belt"', b'"resource":"nil"'), ":1: machine"),
        (lambda data: data.replace(b'"steps":[0,', b'"steps":[99,', 1), "desk has no action 99"),
        (lambda data: data.replace(b'"steps":[0,', b'"steps":[', 1), "one time more"),
        (lambda data: data.replace(b'"times":[', b'"times":[9999', 1), "run backwards"),
        (lambda data: data.replace(b'"off":[{"module":"belt', b'"off":[{"module":"nil', 1), "no module nil"),
        (lambda data: data.replace(b'{"kind":"end"', b"{\xff", 1), r"damaged here.*head -n \d+"),
    ],
)
def test_bad_input_gets_a_clear_message(made, spoil, words):
    with pytest.raises(InputError, match=words):
        view(spoil((made / "daemon.jsonl").read_bytes()))


def test_no_damage_gives_anything_but_a_message(made):
    data, random, opened = (made / "daemon.jsonl").read_bytes(), Random(1), 0
    for _ in range(300):
        at = random.randrange(len(data))
        with suppress(InputError):
            read_recording(data[:at] + bytes([random.choice(b'019-"[]{},\n\xff')]) + data[at + 1 :], "run")
            opened += 1
    assert 0 < opened < 300


def test_the_wrong_machine_or_none_is_refused(made, plans):
    with pytest.raises(InputError, match="name it with --machine"):
        view(plans)
    with pytest.raises(InputError, match="were these plans made for press"):
        view(plans, "-m", "press")
    with pytest.raises(InputError, match="a recording of desk, not press"):
        view((made / "daemon.jsonl").read_bytes(), "-m", "press")


def test_the_input_is_never_overwritten(made):
    with pytest.raises(InputError, match="is the input"):
        run("view", made / "daemon.jsonl", "-o", made / "daemon.jsonl")


def test_entries_of_a_later_sheetpath_are_passed_over(made):
    header, _, rest = (made / "daemon.jsonl").read_bytes().partition(b"\n")
    page, warnings = view(header + b'\n{"kind":"weather","t":1}\n' + rest.replace(b'"t":', b'"new":1,"t":'))
    assert (fates(page).count("delivered"), warnings) == (20, "")


def test_an_excerpt_begins_with_the_state_of_that_time(made):
    data = (made / "daemon.jsonl").read_bytes()
    jam = next(entry["t"] for entry in view(data)[0]["entries"] if entry.get("fate") == "jammed")
    page, _ = view(data, "--from", f"{jam + 1000}us", "--until", f"{jam + 500_000}us")
    assert (page["t"], max(entry["t"] for entry in page["entries"])) == (jam + 1000, jam + 500_000)
    assert [entry["off"][0]["module"] for entry in page["entries"] if entry["kind"] == "modules"] == ["belt"]
    with pytest.raises(InputError, match="leave nothing"):
        view(data, "--from", "1h")


def test_full_files_move_aside_and_each_opens_alone(tmp_path):
    chronicle = Chronicle(samples.machine(), "daemon")
    recorder = Recorder(tmp_path / "run", chronicle, 0, fail, size=20_000, keep=2)
    feed_sheets(chronicle, recorder, range(1, 1001))
    recorder.close(1000)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["run", "run.1", "run.2"]
    recordings = [read_recording(path.read_bytes(), "run") for path in sorted(tmp_path.iterdir())]
    assert recordings[0].header.t > recordings[1].header.t > recordings[2].header.t > 0
    newest = recordings[0]
    assert newest.header.earlier["delivered"] + sum(isinstance(entry, End) for entry in newest.entries) == 999


def test_a_file_that_is_no_recording_is_left_alone(tmp_path):
    (tmp_path / "notes").write_text("mine")
    for path, words in ((tmp_path / "notes", "not a recording"), (tmp_path / "no" / "run", "cannot be written")):
        with pytest.raises(InputError, match=words):
            Recorder(path, Chronicle(samples.machine(), "daemon"), 0, fail)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_a_failing_disk_ends_only_the_recording(tmp_path):
    (folder := tmp_path / "disk").mkdir()
    chronicle, warnings = Chronicle(samples.machine(), "daemon"), []
    recorder = Recorder(folder / "run", chronicle, 0, warnings.append, size=1000)
    shutil.rmtree(folder)
    feed_sheets(chronicle, recorder, range(1, 100))
    recorder.close(100)
    assert len(warnings) == 1
    assert "the recording stops here" in warnings[0]


def test_the_real_commands_record_and_a_restart_keeps_the_crash(served):
    ours, theirs = served.folder / "daemon.jsonl", served.folder / "simulator.jsonl"
    served.start(f"--record={ours}")
    simulator = served.simulate(f"--record={theirs}")
    submitter = served.connect()
    submitter.write(*whole_job("a", 5))
    submitter.read_until("FINISHED")
    wait_for(lambda: b"completed" in ours.read_bytes())
    served.kill()
    simulator.send_signal(signal.SIGTERM)
    assert simulator.wait(PATIENCE) == 0
    assert served.start(f"--record={ours}").stop() == 0
    for path in (ours.with_suffix(".jsonl.1"), theirs):
        output = served.folder / "page.html"
        assert output.as_uri() in run("view", path, "-o", output).stdout
        assert fates(embedded(output.read_text())) == ["delivered"] * 5
        assert not re.search(r'(src|href)="(?!data:|#)', output.read_text())
    assert json.loads(ours.read_text().splitlines()[-1])["kind"] == "tick"
