"""`sheetpath backup` and `restore`."""

import json
import os
import shutil
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path

import pytest

from daemon.journal import Journal, JournalError
from daemon.service import backup
from daemon.service.backup import back_up, restore
from planner.errors import InputError, SheetpathError
from tests.daemon.samples import codes, machine, machine_json, sheets

SERVICE_USER = 61234
"""In the range of systemd's dynamic users."""

# The interpreter may lie where another user cannot read, so this loads its modules before it changes user.
AS_THE_SERVICE = f"""
import os, sys
from pathlib import Path
from daemon.journal import Commit, Journal
from daemon.machines import open_machine
machine = open_machine(sys.argv[2])
os.setgroups([]), os.setgid({SERVICE_USER}), os.setuid({SERVICE_USER})
journal = Journal(Path(sys.argv[1]), machine)
print(journal.reader.meta("age", 0), flush=True)
journal.write(Commit(age=int(sys.argv[3])))
journal.close() if sys.argv[4] == "stop" else os._exit(0)
"""


def sheetpath(*words):
    done = subprocess.run([sys.executable, "-m", "daemon", *map(str, words)], capture_output=True, text=True)
    assert "Traceback" not in done.stderr
    return done.returncode, done.stdout + done.stderr


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.glob("journal.sqlite*")}


@pytest.fixture
def state(tmp_path):
    Journal(tmp_path / "state", machine()).close()
    return tmp_path / "state"


def test_a_backup_of_a_running_daemon_comes_back_paused_and_can_be_undone(served):
    copy = served.folder / "copy"
    client = served.start().connect()
    client.ask(*sheets("early", 3))
    assert sheetpath("backup", copy, "--config", served.config) == (0, f"Backed up to {copy}. Open jobs: 1.\n")
    assert [path.name for path in copy.iterdir()] == ["journal.sqlite"]
    client.ask(*sheets("late", 2))
    status, text = sheetpath("restore", copy, "--state", served.state)
    assert (status, "another daemon" in text) == (1, True)
    served.kill()

    status, text = sheetpath("restore", copy, "--state", served.state)
    assert (status, "start paused" in text) == (0, True)
    early, late, queue = served.start().connect().ask("STATUS job=early", "STATUS job=late", "STATUS")
    assert ("sheets=3" in early, codes([late]), "paused=yes" in queue) == (True, ["unknown"], True)
    served.stop()

    [replaced] = served.state.glob("replaced-*")
    assert sheetpath("restore", replaced, "--state", served.state)[0] == 0
    assert "sheets=2" in served.start().connect().ask("STATUS job=late")[0]


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can act as another user")
@pytest.mark.parametrize("end", ["stop", "crash"])
def test_root_leaves_a_journal_that_the_service_can_write_behind_its_link(end):
    with tempfile.TemporaryDirectory() as name:
        (top := Path(name)).chmod(0o755)
        (real := top / "private" / "sheetpath").mkdir(0o700, parents=True)
        real.parent.chmod(0o755)
        os.chown(real, SERVICE_USER, SERVICE_USER)
        (link := top / "sheetpath").symlink_to("private/sheetpath")
        (top / "desk.json").write_text(machine_json())

        def run_service(age):
            """The age that it found. It stores a new one."""
            assert {path.stat().st_uid for path in real.rglob("*")} <= {SERVICE_USER}
            command = [sys.executable, "-c", AS_THE_SERVICE, link, top / "desk.json", str(age), end]
            return int(subprocess.check_output(command))

        run_service(1)
        back_up(link, top / "copy")
        assert run_service(2) == 1
        (real / "lock").unlink()
        restore(top / "copy", link)
        assert run_service(3) == 1
        restore(None, link)
        assert (run_service(4), link.is_symlink()) == (0, True)


def test_a_damaged_journal_is_kept_byte_for_byte_and_never_backed_up(state, tmp_path):
    (state / "journal.sqlite").write_bytes(b"rubbish" * 999)
    with pytest.raises(JournalError, match="damaged"):
        back_up(state, tmp_path / "copy")
    assert list(tmp_path.iterdir()) == [state]
    (state / "journal.sqlite-wal").write_bytes(b"more")
    before = contents(state)
    assert contents(restore(None, state).replaced) == before
    Journal(state, machine()).close()


@pytest.mark.parametrize(
    ("statement", "words"),
    [("PRAGMA user_version = 99", "format 99"), ("PRAGMA application_id = 1", "another program")],
)
def test_a_backup_that_will_not_do_changes_nothing(state, tmp_path, statement, words):
    back_up(state, tmp_path / "copy")
    with closing(sqlite3.connect(tmp_path / "copy" / "journal.sqlite")) as database:
        database.execute(statement)
    before = contents(state)
    with pytest.raises(JournalError, match=words):
        restore(tmp_path / "copy", state)
    assert (contents(state), [path for path in state.iterdir() if path.is_dir()]) == (before, [])


def test_a_single_file_of_the_first_format_is_restored_on_a_new_host(tmp_path):
    with closing(sqlite3.connect(tmp_path / "old.sqlite")) as database:
        database.executescript(Path(__file__).with_name("journal-1.sql").read_text())
    done = restore(tmp_path / "old.sqlite", tmp_path / "new")
    with closing(Journal(tmp_path / "new", machine())) as journal:
        assert len(journal.reader.restore().jobs) == done.open_jobs > 0


def test_a_backup_and_a_restore_leave_a_releases_state_in_that_releases_formats(tmp_path):
    def formats(state):
        with closing(sqlite3.connect(state / "journal.sqlite")) as journal:
            [version] = journal.execute("PRAGMA user_version").fetchone()
        return version, {path.name: json.loads(path.read_text()) for path in state.glob("spool/*.json")}

    sample = Path(__file__).parents[1] / "release/a0f9e47/mid-set"
    shutil.copytree(sample / "spool", tmp_path / "old/spool")
    with closing(sqlite3.connect(tmp_path / "old/journal.sqlite")) as journal:
        journal.executescript((sample / "journal.sql").read_text())
    version, records = formats(tmp_path / "old")
    assert (version, {record["format"] for record in records.values()}) == (2, {1})
    back_up(tmp_path / "old", tmp_path / "backup")
    restore(tmp_path / "backup", tmp_path / "restored")
    unsubmitted = {name: record | {"stage": "accepted"} for name, record in records.items()}
    assert formats(tmp_path / "restored") == (2, unsubmitted)


def test_a_restore_that_is_cut_short_never_leaves_a_wrong_journal(served, monkeypatch):
    client = served.start().connect()
    client.ask(*sheets("early", 1))
    back_up(served.state, served.folder / "copy")
    client.ask(*sheets("late", 1))
    served.kill()
    before, outcomes = contents(served.state), []
    for steps in range(5):
        shutil.copytree(served.state, state := served.folder / f"cut{steps}")
        allowed = iter(range(steps))

        def sync(*_, allowed=allowed):
            if next(allowed, None) is None:
                raise OSError(5, "Input/output error")

        monkeypatch.setattr(backup, "sync_to_disk", sync)
        with pytest.raises(SheetpathError, match="Input/output"):
            restore(served.folder / "copy", state)
        assert before in map(contents, [state, *state.glob("replaced-*")])
        try:
            with closing(Journal(state, machine())) as journal:
                outcomes.append(len(journal.reader.restore().jobs))
        except JournalError:
            outcomes.append("refused")
    assert outcomes == [2, 2, "refused", "refused", 1]


def test_slips_are_explained(state, tmp_path):
    for call, words in (
        (lambda: back_up(tmp_path, tmp_path / "copy"), "no journal here"),
        (lambda: back_up(state, state), "exists already"),
        (lambda: back_up(state, tmp_path / "no" / "copy"), "no such folder"),
        (lambda: restore(tmp_path, state), "is no backup"),
        (lambda: restore(None, tmp_path / "stat"), "no such folder"),
    ):
        with pytest.raises(InputError, match=words):
            call()
    assert sheetpath("restore", "--state", state)[0] == 2
    assert list(tmp_path.iterdir()) == [state]
