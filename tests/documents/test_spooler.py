"""The spool and the spooler alone, with stand-ins for the daemon's queue."""

import asyncio
import errno
import json
import os
from collections import defaultdict
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import AsyncMock

import msgspec
import pytest
from msgspec.structs import replace

from daemon.documents.refusal import IppStatus, PrintError
from daemon.documents.spool import intake as intake_module
from daemon.documents.spool import retention as retention_module
from daemon.documents.spool.background import Background
from daemon.documents.spool.folder import Handling, Spool, SpooledJob
from daemon.documents.spool.intake import Intake, Upload
from daemon.documents.spool.queue_link import QueueLink
from daemon.documents.spool.spooler import Spooler
from daemon.journal import Journal
from daemon.machines import open_machine
from daemon.service.backup import back_up, restore
from daemon.settings.sections import Documents
from protocol import messages as m
from tests.daemon.process import PATIENCE, wait_for

EMPTY_CORE = SimpleNamespace(job=lambda name: None, known=lambda name: None, watch_images=lambda why_gone: None)


@pytest.fixture
def background():
    background = Background(Documents())
    yield background
    background.close()


@pytest.mark.parametrize("good_syncs", range(4))
def test_a_job_that_the_disk_refused_leaves_nothing_to_print(tmp_path, background, ticket_for, monkeypatch, good_syncs):
    spool = Spool(tmp_path)
    spooler = Spooler(EMPTY_CORE, spool, None, background)
    (upload := tmp_path / "upload").write_bytes(b"%PDF-")
    turns = iter(range(good_syncs))

    def fsync(descriptor):
        if next(turns, None) is None:
            raise OSError(errno.EIO, "Input/output error")

    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(PrintError, match="try again later"):
        asyncio.run(spooler.create("title", "user", ticket_for(""), [], Upload(upload, 5, 1)))
    assert list(spool.folder.iterdir()) == []


class FailingDisk:
    """After so many good calls it refuses one, or all further ones, as a disk does that has turned read-only."""

    def __init__(self, monkeypatch, good_calls, for_good):
        self.left, self.for_good = good_calls, for_good
        for owner, name in ((os, "fsync"), (Path, "replace"), (Path, "unlink")):
            monkeypatch.setattr(owner, name, self._failing(getattr(owner, name)))

    def _failing(self, call):
        def attempt(*arguments, **options):
            self.left -= 1
            if self.left == -1 or (self.left < 0 and self.for_good):
                raise OSError(errno.EIO, "Input/output error")
            return call(*arguments, **options)

        return attempt


@pytest.mark.parametrize("for_good", [False, True])
@pytest.mark.parametrize("good_calls", range(8))
@pytest.mark.parametrize("earlier", [0, 1], ids=["print-job", "send-document"])
async def test_a_client_is_told_to_try_again_only_if_its_document_is_not_stored(
    tmp_path, background, ticket_for, monkeypatch, earlier, good_calls, for_good
):
    async def body():
        yield b"%PDF-"

    monkeypatch.setattr(Intake, "_count_pages", AsyncMock(return_value=1))
    monkeypatch.setattr(Spooler, "_submit_soon", lambda *_: None)
    monkeypatch.setattr(Spooler, "_step", AsyncMock())
    spool, ticket, status = Spool(tmp_path), ticket_for(""), IppStatus.OK
    spooler = Spooler(EMPTY_CORE, spool, None, background)
    intake = Intake(spool, background, spooler.stored_bytes)
    if earlier:
        job = await spooler.create("title", "user", ticket, [], None)
        async with intake.take(body(), "none") as upload:
            await spooler.add(job, upload, last=False)
    with monkeypatch.context() as patch:
        FailingDisk(patch, good_calls, for_good)
        try:
            async with intake.take(body(), "none") as upload:
                await (
                    spooler.add(job, upload, last=False) if earlier else spooler.create("t", "u", ticket, [], upload)
                )
        except PrintError as error:
            status = error.status
    await spooler.stop()
    expected = earlier + {IppStatus.TEMPORARY_ERROR: 0, IppStatus.OK: 1, IppStatus.INTERNAL_ERROR: 1}[status]
    for jobs in (spooler.jobs.values(), spool.load()):
        assert [path.read_bytes() for job in jobs for path in spool.documents(job)] == [b"%PDF-"] * expected
    # The sixth call is the last that a success needs. Only if that one fails is there anything to undo.
    assert (status == IppStatus.OK, status == IppStatus.INTERNAL_ERROR) == (
        good_calls > 5,
        good_calls == 5 and for_good,
    )


def test_reading_goes_on_after_the_last_sheet_in_the_queue(tmp_path, background, ticket_for):
    spool, ticket = Spool(tmp_path), ticket_for("copies=3")
    spool.load()
    spool.save(SpooledJob(id=1, digest="d", title="", user="", ticket=ticket, stage="submitted", created=0))
    # Until a job ends, its state counts the sheets of one copy.
    state = m.JobState(job="sheetpath-1", state="pending", sheets=7, done=0, copies=3, ended=False)

    async def known_at_restart():
        known = asyncio.Queue()
        link = SimpleNamespace(state=lambda job: state, submit_sheets=lambda job, paths, count: known.put(count))
        spooler = Spooler(EMPTY_CORE, spool, link, background)
        spooler.start()
        count = await asyncio.wait_for(known.get(), PATIENCE)
        await spooler.stop()
        return count

    assert asyncio.run(known_at_restart()) == 7


@pytest.mark.parametrize("need", ["sheet in the machine", "reprint", "simulator"])
async def test_a_document_that_is_to_go_at_once_stays_while_its_faces_are_needed(
    tmp_path, background, ticket_for, monkeypatch, need
):
    async def is_kept():
        """After a whole sweep, which begins by looking at the job."""
        for _ in range(2):
            looked.clear()
            await asyncio.wait_for(looked.wait(), PATIENCE)
        return spool.documents(job)[0].exists()

    monkeypatch.setattr(retention_module, "_SWEEP_SECONDS", 0.001)
    monkeypatch.setattr(retention_module, "_QUIET_SECONDS", 0)
    (spool := Spool(tmp_path)).load()
    over = {"stage": "canceled", "finished": 0, "page_counts": [1], "sheets": 1, "handling": Handling(keep=0)}
    job = SpooledJob(id=1, digest="d", title="", user="", ticket=ticket_for(""), created=0, **over)
    spool.documents(job)[0].touch()
    core = SimpleNamespace(
        watch_images=lambda why_gone: None,
        flights={1: SimpleNamespace(job=job.name, stopped=None)} if need == "sheet in the machine" else {},
        ledger=SimpleNamespace(proposal=None),
        is_being_remade=lambda name: need == "reprint",
        simulated=need == "simulator",
    )
    retention = retention_module.Retention(core, spool, background, {1: job}, defaultdict(asyncio.Lock))
    looked = asyncio.Event()
    monkeypatch.setattr(retention, "kept_until", lambda job: looked.set() or 0)
    sweeping = asyncio.create_task(retention.run())
    with retention.fetching():
        assert await is_kept()
    need = None
    core.flights = {}
    await asyncio.to_thread(wait_for, lambda: not spool.documents(job)[0].exists())
    sweeping.cancel()


def test_a_record_of_format_1_keeps_what_was_ignored(tmp_path, ticket_for):
    (spool := Spool(tmp_path)).load()
    old = {"format": 1, "id": 1, "digest": "d", "title": "", "user": "", "ignored": "media=A0", "created": 0}
    (spool.folder / "1.json").write_bytes(msgspec.json.encode(old | {"ticket": ticket_for("")}))
    [job] = spool.load()
    spool.save(job)
    assert (job.notes, json.loads((spool.folder / "1.json").read_text())["format"]) == (["ignored: media=A0"], 2)


@pytest.mark.parametrize(("limit", "status"), [("_TURN_SECONDS", "BUSY"), ("_COUNT_SECONDS", "UNPRINTABLE")])
async def test_the_check_of_an_upload_gives_up_before_lp_does(tmp_path, background, monkeypatch, limit, status):
    async def body():
        yield b"%PDF-"

    monkeypatch.setattr(intake_module, limit, 0)
    monkeypatch.setattr(intake_module, "_CHECKS_AT_ONCE", int(status != "BUSY"))
    monkeypatch.setattr(background, "start_child", asyncio.Event().wait)
    (spool := Spool(tmp_path)).load()
    with pytest.raises(PrintError) as refusal:
        async with Intake(spool, background, lambda: 0).take(body(), "none"):
            pass
    assert (refusal.value.status.name, list(spool.folder.iterdir())) == (status, [])


async def test_a_document_that_cannot_be_examined_enters_the_queue_held(tmp_path, background, ticket_for, monkeypatch):
    def examine(*_):
        raise PrintError(IppStatus.UNPRINTABLE, "it takes too long")

    monkeypatch.setattr("daemon.documents.spool.spooler.examine", examine)
    link = QueueLink(EMPTY_CORE, None, None, background)
    link.ask = AsyncMock()
    spooler = Spooler(EMPTY_CORE, Spool(tmp_path), link, background)
    (upload := tmp_path / "upload").write_bytes(b"%PDF-")
    job = await spooler.create("title", "user", ticket_for("job-hold-until=indefinite"), [], Upload(upload, 5, 1))
    await spooler.change(job, lambda job: replace(job, ticket=replace(job.ticket, hold=False)), sets_hold=True)
    await spooler.wait_for_queue(job, PATIENCE)
    await spooler.stop()
    [[header]] = link.ask.call_args.args
    assert (header.hold, header.review) == (True, "it could not be checked for damage: it takes too long")


def test_a_restored_job_that_only_the_spool_has_waits_for_a_person(tmp_path, ticket_for):
    state, machine = tmp_path / "state", open_machine("cut-sheet")
    Journal(state, machine).close()
    (spool := Spool(state)).load()
    spool.save(SpooledJob(id=1, digest="d", title="", user="", ticket=ticket_for(""), stage="accepted", created=0))
    assert back_up(state, tmp_path / "backup") == 1
    assert restore(tmp_path / "backup", state).open_jobs == 1
    with closing(Journal(state, machine)) as journal:
        assert journal.reader.restore().paused
