"""A program written for a release keeps working, and what a release stored still opens whole.

Each folder here is the record of one release; record.py writes it. A failure means that the change breaks a promise.
Mend the code, never the record.
"""

import json
import os
import re
import shutil
import sqlite3
import urllib.request
from contextlib import closing
from operator import attrgetter
from pathlib import Path

import pytest

from daemon.machines import open_machine
from protocol import decode_to_submitter
from protocol.messages import Plan
from tests.daemon.process import HOST, PATIENCE
from tests.documents.pdfs import needs, words
from tests.release import interrupted_set, observations
from tests.release.interrupted_run import LoggingController
from tests.release.names import broken_names
from tests.release.observations import differences, sheetpath

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/written"))
name_of = attrgetter("name")


@pytest.fixture(params=RELEASES, ids=name_of)
def release(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    for name in [name for name in os.environ if name.startswith("SHEETPATH_")]:
        monkeypatch.delenv(name)
    return request.param


@pytest.fixture
def daemon(release):
    daemon = observations.daemon_for(release / "flat.json")
    with daemon.cleanup:
        yield daemon


def stored(release, name):
    return json.loads((release / f"{name}.json").read_text())


def restore_journal(folder, daemon):
    daemon.state.mkdir()
    with closing(sqlite3.connect(daemon.state / "journal.sqlite")) as journal:
        journal.executescript((folder / "journal.sql").read_text())


def heard_by_controller(folder):
    return [(int(at), text) for at, text in stored(folder, "controller")["heard"].items()]


def but_for_jam_default(faults):
    """The one intended change: a job that names no `jam` reads as None, and the daemon's setting decides."""
    intended = r"/jam was 'purge', and is None$|/JOB [^/]* jam=purge/2 was "
    return (fault for fault in faults if not re.search(intended, fault))


def assert_none(faults):
    text = "\n".join(faults)
    assert not text, text


def test_public_names_take_the_same_calls(release):
    assert_none(broken_names(stored(release, "names")))


def test_commands_take_the_same_flags_and_arguments(release):
    recorded, present = stored(release, "commands"), observations.commands()
    for command in recorded.keys() & present.keys():
        for name, traits in present[command].items():
            was_required = recorded[command].get(name, {}).pop("required", False)
            assert was_required or "required" not in traits, f"{command} now requires {name}"
    assert_none(differences(recorded, present))


def test_lines_mean_the_same_and_are_written_the_same(release):
    assert_none(but_for_jam_default(differences(stored(release, "lines"), observations.lines(release / "written"))))


def test_requests_routes_and_metrics_get_the_same_answers(release, daemon):
    assert_none(differences(stored(release, "answers"), observations.answers(release / "written", daemon.start())))


def test_settings_scenarios_studies_and_job_files_mean_the_same(release):
    assert_none(but_for_jam_default(differences(stored(release, "files"), observations.files(release / "written"))))


@pytest.mark.parametrize("file", ["written/model.toml", "flat.json"])
def test_a_machine_file_gives_the_same_machine(release, file):
    assert_none(differences(stored(release, "flat"), json.loads(sheetpath("compile", release / file))))


def test_a_recording_is_shown_whole(release):
    header, *entries = map(json.loads, (release / "recording.jsonl").read_text().splitlines())
    page = sheetpath("view", release / "recording.jsonl")
    shown = json.loads(re.search(r'<script type="application/json"[^>]*>(.*?)</script>', page)[1])
    assert {"delivered", "jammed"} <= {entry.get("fate") for entry in entries}
    assert not shown["incomplete"]
    assert_none(differences(entries, shown["entries"]))
    assert_none(differences(header["machine"]["actions"], shown["scene"]["actions"]))


def test_a_journal_in_mid_job_is_finished_with_nothing_lost_or_doubled(release, daemon):
    restore_journal(release, daemon)
    daemon.start()

    def ask(line):
        return decode_to_submitter(daemon.connect().ask(line)[0].encode())

    def progress(job):
        state = ask(f'STATUS job="{job}"')
        return state.state, state.done, state.sheets

    assert progress("finished") == ("completed", 3, 3)
    assert progress("canceled") == ("canceled", 0, 1)
    assert 0 < progress("pay roll")[1] < 12
    # A repeat gets OK only if the stored options are the same. Sheets are not sent again: they must come from disk.
    jobs = release / "written/jobs.txt"
    for line in re.findall(r"(?m)^JOB .*", jobs.read_text()):
        assert type(ask(line)).__name__ == "Ok", line
    assert ask("JOB job=waiting tray=stacker_lower max_delta_e=2.5").code == "conflict"
    Path("more.txt").write_text(
        more := "JOB job=open tray=stacker_upper\nSHEET job=open seq=1 front=mono\nEND job=open"
    )
    for line in more.splitlines()[1:]:
        assert ask(line).job == "open"

    controller = LoggingController.resumed(open_machine(str(daemon.machine)), heard_by_controller(release))
    assert not controller.idle
    sizes = {"finished": 3, "pay roll": 12, "waiting": 3, "open": 1}
    controller.run_until(daemon, lambda: len(controller.landed) >= sum(sizes.values()) and controller.idle)

    for job, size in sizes.items():
        assert [seq for name, seq in controller.landed if name == job] == list(range(1, size + 1))
        assert progress(job) == ("completed", size, size)
    assert len(controller.landed) == sum(sizes.values())
    Path("machine.log").write_text(controller.log_text)
    sheetpath("validate", "--machine", daemon.machine, "machine.log", jobs, "more.txt")


@needs("pdftotext")
@pytest.mark.parametrize(
    "release", [path for path in RELEASES if (path / "mid-set").exists()], indirect=True, ids=name_of
)
def test_spooled_documents_and_a_half_gathered_set_are_finished(release, daemon):
    folder, pages = release / "mid-set", interrupted_set.PAGES
    restore_journal(folder, daemon)
    shutil.copytree(folder / "spool", daemon.state / "spool")
    daemon.start()
    machine = open_machine(str(daemon.machine))
    controller = LoggingController.resumed(machine, heard_by_controller(folder), interrupted_set.SCENARIO)
    assert 0 < len(controller.hardware.finishers.loose["stacker"]) < pages
    closed = []
    controller.hardware.finishers.on_close = lambda stapled: closed.append([sheet.seq for sheet in stapled.sheets])

    assert daemon.connect().ask(f"CHANGE job={interrupted_set.HELD} hold=no")[0].startswith("OK")
    total = pages * interrupted_set.COPIES
    controller.run_until(daemon, lambda: len(controller.landed) >= total + 2 and controller.idle)

    def fronts(job):
        plans = (line for line in controller.logged if isinstance(line, Plan) and line.job == job)
        urls = [f"http://{HOST}:{daemon.ports['http']}{plan.image_front}" for plan in plans]
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        faces = {url: "+".join(sorted(words(opener.open(url, timeout=PATIENCE).read()))) for url in set(urls)}
        return [faces[url] for url in urls]

    assert closed == [list(range(first + 1, first + pages + 1)) for first in range(pages, total, pages)]
    assert fronts(interrupted_set.STAPLED) == [f"P{page}" for page in range(1, pages + 1)] * interrupted_set.COPIES
    assert fronts(interrupted_set.HELD) == ["P2+P3", "P4+P5"]
    for job in (interrupted_set.STAPLED, interrupted_set.HELD):
        assert "state=completed" in daemon.connect().ask(f"STATUS job={job}")[0]
