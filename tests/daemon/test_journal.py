"""The journal's file: its format, and what it refuses."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from daemon.journal import Commit, JobRow, Journal, JournalError, JournalFullError, JournalReader, schema
from planner.errors import InputError
from planner.manager.effects import Spoiled
from planner.manager.events import Unblock
from planner.manager.records import Flight, JobProgress, Ledger, OpenProposal
from planner.model import Itinerary, JobOptions
from tests.daemon import samples

MONO, COLOR = (("front", "mono"),), (("front", "color"), ("back", "blank"))
TRIP = Itinerary((0, 1, 4, 5), (1000, 51000, 151000, 251000, 301000))


def run_sql(folder, script):
    with closing(sqlite3.connect(folder / "journal.sqlite")) as database:
        database.executescript(script)


def fill(folder, **commit):
    with closing(Journal(folder, samples.machine())) as journal:
        journal.write(Commit(0, **commit))


def assert_refused_untouched(folder, message):
    def data():
        files = [path for path in folder.glob("journal.sqlite*") if not path.name.endswith("-shm")]
        return {path.name: content for path in files if (content := path.read_bytes())}

    before = data()
    with pytest.raises(JournalError, match=message):
        Journal(folder, samples.machine())
    assert data() == before


def test_a_journal_of_format_1_opens_whole(tmp_path):
    run_sql(tmp_path, Path(__file__).with_name("journal-1.sql").read_text())
    with closing(Journal(tmp_path, samples.machine())) as journal:
        reader, restored = journal.reader, journal.reader.restore()
        assert (restored.age, restored.paused, restored.last_job, restored.unblocking) == (900, True, 3, ("pay roll",))
        options = JobOptions("left", ("black", "rainbow"), 3.5, "hold", "cost")
        assert restored.jobs == (
            (
                JobRow(2, "pay roll", options, 3, True, kinds=((MONO, 1), (COLOR, 1), ((), 1))),
                JobProgress("pay roll", "blocked", 1, "jam", "left", 1, "black", {2: 3}),
            ),
            (JobRow(3, "new", JobOptions(jam="purge")), None),
        )
        assert restored.flights == (Flight(6, "pay roll", 2, TRIP, False, 9000), Flight(7, "pay roll", 3, TRIP))
        proposal = OpenProposal(4, (Flight(8, "pay roll", 2, TRIP),), (7,))
        assert restored.ledger == Ledger(4, 8, proposal, True, (("black", "rainbow", 2.5),), {"black": 6})
        assert reader.requests("pay roll", 1, 3) == [MONO, COLOR, ()]
        assert reader.spoiled("pay roll") == [Spoiled("pay roll", 3, 5, "left")]
        assert reader.job("old") == (
            JobRow(1, "old", JobOptions(jam="purge"), sheets=1, canceled=True),
            JobProgress("old", "canceled", final=True),
        )


def test_a_migration_is_whole_or_not_at_all(tmp_path, monkeypatch):
    fill(tmp_path, jobs=[JobRow(1, "a")])
    released, step = schema.MIGRATIONS, "ALTER TABLE jobs ADD COLUMN owner DEFAULT 'shop'"
    monkeypatch.setattr(schema, "MIGRATIONS", [*released, f"{step}; SELECT * FROM absent"])
    with pytest.raises(JournalError):
        Journal(tmp_path, samples.machine())
    monkeypatch.setattr(schema, "MIGRATIONS", [*released, step])
    with closing(Journal(tmp_path, samples.machine())) as journal:
        assert journal.reader._rows("SELECT name, owner FROM jobs") == [("a", "shop")]
    monkeypatch.undo()
    assert_refused_untouched(tmp_path, f"has format {len(released) + 1}.*run the newer version")


@pytest.mark.parametrize(
    "harm",
    [
        lambda data: b"",
        lambda data: b"not a database" * 99,
        lambda data: data[: len(data) // 2],
        lambda data: data[:-8192] + bytes(4096) + data[-4096:],
    ],
    ids=["emptied", "overwritten", "cut short", "page zeroed"],
)
def test_a_damaged_file_is_left_alone(tmp_path, harm):
    fill(tmp_path, jobs=[JobRow(1, "a", sheets=2000)], sheets=[(1, seq, MONO) for seq in range(1, 2001)])
    file = tmp_path / "journal.sqlite"
    file.write_bytes(harm(file.read_bytes()))
    assert_refused_untouched(tmp_path, "is damaged")


@pytest.mark.parametrize(
    "harm",
    [
        "UPDATE jobs SET options = '{'",
        "UPDATE jobs SET sheets = 'many'",
        "REPLACE INTO meta VALUES ('ledger', '[]')",
        "UPDATE meta SET value = 5 WHERE key = 'machine'",
        "DELETE FROM sheets",
        "DROP TABLE flights",
        "PRAGMA application_id = 0",
    ],
)
def test_damaged_rows_are_left_alone(tmp_path, harm):
    fill(tmp_path, jobs=[JobRow(1, "a", sheets=1)], sheets=[(1, 1, MONO)])
    run_sql(tmp_path, harm)
    assert_refused_untouched(tmp_path, "is damaged")


def test_a_refusal_does_not_fold_in_the_log_that_a_crash_left(tmp_path):
    with closing(Journal(tmp_path / "live", samples.machine())) as journal:
        journal.write(Commit(0, jobs=[JobRow(1, "a")]))
        journal._set("machine", "{")
        crashed = shutil.copytree(tmp_path / "live", tmp_path / "crashed")
    assert_refused_untouched(crashed, "is damaged")
    (crashed / "journal.sqlite").unlink()
    assert_refused_untouched(crashed, "the file is missing")


def test_only_a_commit_brings_another_machine(tmp_path):
    fill(tmp_path, records=[Flight(9, "a", 1, TRIP)])
    with closing(Journal(tmp_path, samples.machine(travel=1))) as journal:
        assert (journal.reader.machine(), len(journal.reader.restore().flights)) == (samples.machine(), 1)
        journal.write(Commit(0, machine=samples.machine(travel=2)))
        assert journal.reader.machine() == samples.machine(travel=2)


def test_a_commit_that_does_not_fit_stores_nothing(tmp_path):
    commit = Commit(0, jobs=[JobRow(1, "a", sheets=9000)], sheets=[(1, seq, MONO) for seq in range(1, 9001)])
    with closing(Journal(tmp_path, samples.machine())) as journal:
        journal._database.execute("PRAGMA max_page_count = 20")
        with pytest.raises(JournalFullError, match="disk is full"):
            journal.write(commit)
        assert journal.reader.job("a") is None
        journal._database.execute("PRAGMA max_page_count = 2000")
        journal.write(commit)
        assert journal.reader.requests("a", 9000, 1) == [MONO]


def test_a_state_folder_may_have_any_name_but_must_be_a_folder(tmp_path):
    fill(tmp_path / "a b?#%20é", jobs=[JobRow(1, "a")])
    with pytest.raises(InputError, match="cannot be the state folder"):
        fill(tmp_path / "a b?#%20é" / "lock")


def test_format_1_is_read_before_it_is_migrated(tmp_path):
    run_sql(tmp_path, Path(__file__).with_name("journal-1.sql").read_text())
    run_sql(tmp_path, """UPDATE jobs SET name = 'a "b" \\c' WHERE name = 'pay roll'""")
    with closing(JournalReader(tmp_path / schema.FILE_NAME)) as reader:
        before = reader.restore()
        assert (reader.format, list(before.instructions.values())) == (1, [Unblock('a "b" \\c')])
        assert before.jobs[0][0].update().kinds == ()
    with closing(Journal(tmp_path, samples.machine())) as journal:
        assert (journal.reader.format, journal.reader.restore().instructions) == (4, before.instructions)


def test_a_commit_can_still_name_the_jobs_to_unblock(tmp_path):
    fill(tmp_path, jobs=[JobRow(1, "a"), JobRow(2, "b")], unblocking={"a": True, "b": True})
    fill(tmp_path, unblocking={"a": False, "b": True})
    with closing(JournalReader(tmp_path / schema.FILE_NAME)) as reader:
        assert reader.restore().unblocking == ("b",)
