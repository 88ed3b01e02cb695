"""Change, proof and reprint PDFs on a real daemon, with `lp` and with the command line."""

import csv
import json
import re
import shlex
import time

import pytest
from typer.testing import CliRunner

from daemon.cli.main import application
from daemon.documents.refusal import IppStatus
from planner.errors import SheetpathError
from tests.daemon.process import HOST, wait_for
from tests.documents.pdfs import needs, numbered, words
from tests.documents.shop import PRINT, PRINTER, RELEASE

RESTART, SET_ATTRIBUTES, RESUBMIT = 0x0E, 0x14, 0x3A
HELD = "job-hold-until=indefinite"


def sheetpath(shop, line):
    command, *rest = shlex.split(line)
    ports = {"SHEETPATH_CONNECT": f"{HOST}:{shop.ports['submit']}", "SHEETPATH_HTTP": f"{HOST}:{shop.ports['http']}"}
    result = CliRunner().invoke(application(command), [command, *rest], env=ports, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


def lp(shop, line):
    run = shop.cups("lp", *shlex.split(line))
    assert run.returncode == 0, run.stdout


def lying(shop, job):
    """The tray, and the words on the faces, once that job of the queue is completed."""
    wait_for(lambda: "state=completed" in shop.connect().ask(f"STATUS job={job}")[0])
    plans = [plan for plan in shop.controller.landed if plan.job == job]

    def face(path):
        return "+".join(sorted(words(shop.http("GET", path)[1]))) if path else ""

    pile = " ".join(f"{face(plan.image_front)}/{face(plan.image_back)}" for plan in plans)
    return plans[0].steps[-1][0].partition(".")[0].rstrip("12"), pile


@needs("pdftotext", "lp")
def test_lp_proofs_changes_approves_and_restarts(shop):
    shop.configure('[presets]\nduplex = "sides=two-sided-long-edge job-account-id=4711 number-up=1"')
    shop.start().run_machine()
    (shop.folder / "a.pdf").write_bytes(numbered(3))
    lp(shop, "-d sheetpath -n 3 -o preset=duplex -o proof-copies=1 a.pdf")
    assert lying(shop, "sheetpath-1-proof") == ("sample", "P1/P2 P3/")
    assert (shop.job(1)["job-state"], shop.job(1)["job-state-reasons"]) == (4, "job-suspended-for-approval")
    old_face = shop.controller.landed[0].image_front

    lp(shop, "-i 1 -P 2-3")
    shop.kill()
    shop.start().run_machine()
    assert lying(shop, "sheetpath-1-proof2") == ("sample", "P2/P3")
    assert shop.http("GET", old_face)[0] == 404
    for request in ("REPRINT job=sheetpath-1-proof", "REMAKE job=sheetpath-1-proof set=1"):
        assert "laid out anew" in shop.connect().ask(request)[0]
    lp(shop, "-i 1 -H resume")
    assert lying(shop, "sheetpath-1") == ("stacker", "P2/P3 P2/P3")

    lp(shop, "-i 1 -H restart")
    assert lying(shop, "sheetpath-1-run2") == ("stacker", "P2/P3 P2/P3 P2/P3")
    rows = list(csv.DictReader(sheetpath(shop, "report --by account --csv").splitlines()))
    assert [(row["account"], row["jobs"], row["sheets"], row["mono"]) for row in rows] == [("4711", "4", "8", "15")]

    assert shop.connect().ask("REPRINT job=sheetpath-1 name=waits hold=yes") == ["OK job=waits"]
    shop.ipp(RESTART, f"job-id=1 {HELD}")
    assert "earlier run" in shop.ipp(SET_ATTRIBUTES, "job-id=1", "number-up=2")[1]["status-message"]
    shop.connect().ask("CANCEL job=waits")
    wait_for(lambda: shop.ipp(SET_ATTRIBUTES, "job-id=1", "number-up=2")[0] == IppStatus.OK)
    assert "laid out anew" in shop.connect().ask("REPRINT job=sheetpath-1")[0]


@needs("pdftotext")
def test_the_command_line_does_the_same(shop, monkeypatch):
    shop.configure('[presets]\nslips = "separator-sheets.separator-sheets-type=slip-sheets"')
    shop.start().run_machine()
    monkeypatch.chdir(shop.folder)
    (shop.folder / "a.pdf").write_bytes(numbered(3, red=(3,)))
    assert "2 copies, 7 sheets" in sheetpath(shop, "submit a.pdf --preset slips --copies 2 --account x --dry-run")
    told = sheetpath(shop, "submit a.pdf --hold-until '2999-01-01 18:00' --title '=1+1' --user ann --pages 1-2")
    assert "sheetpath-1: held" in told
    sheetpath(shop, "change sheetpath-1 --tray sample_tray --account sales")
    sheetpath(shop, "change sheetpath-1 --copies 2 --preset slips --unset pages")
    with pytest.raises(SheetpathError, match="not supported: sides=sideways"):
        sheetpath(shop, "change sheetpath-1 --copies 9 --sides sideways")
    assert "held until 2999-01-01 18:00" in sheetpath(shop, "status sheetpath-1")
    sheetpath(shop, "proof sheetpath-1")
    assert lying(shop, "sheetpath-1-proof") == ("sample", "P1/ P2/ P3/ /")
    sheetpath(shop, "approve sheetpath-1")
    assert lying(shop, "sheetpath-1") == ("sample", "P1/ P2/ P3/ / P1/ P2/ P3/")

    assert "as job sheetpath-2" in sheetpath(shop, "reprint sheetpath-1 --pages 3 --copies 1 --unset tray --user bo")
    assert lying(shop, "sheetpath-2") == ("stacker", "P3/")
    name = sheetpath(shop, "reprint sheetpath-1 --sets 2").split()[-1]
    assert lying(shop, name) == ("sample", "P1/ P2/ P3/")
    assert "reprinted as job sheetpath-2" in sheetpath(shop, "history sheetpath-1")
    assert re.search(r"ann +3 +14 +0 +8 +4 .*\nbo +1 +1 +0 +0 +1 .*\nin all +4 +15 ", sheetpath(shop, "report"))
    assert {row["title"] for row in csv.DictReader(sheetpath(shop, "report --by job --csv").splitlines())} == {"'=1+1"}


def test_a_change_that_the_journal_has_and_the_spool_has_not_heard_of_takes_effect(shop):
    shop.configure("")
    shop.start().ipp(PRINT, job=HELD, data=numbered(4))
    assert shop.ipp(SET_ATTRIBUTES, "job-id=1", "number-up=2")[0] == IppStatus.OK
    shop.kill()
    record = json.loads((shop.state / "spool/1.json").read_text())
    assert "number_up" not in record["ticket"]["setup"]
    job = shop.start().job(1)
    assert (job["number-up"], job["job-media-sheets"], job["job-state"]) == (2, 2, 4)


def test_the_oldest_documents_make_room_and_a_job_can_ask_to_go_at_once(shop):
    data = numbered(1)
    shop.configure(f'[documents]\nspool = "{len(data) * 7 // 2}B"')
    shop.start().run_machine()

    def finished(number):
        shop.wait_until_over(number)
        wait_for(lambda: json.loads((shop.state / f"spool/{number}.json").read_text())["finished"])

    def kept():
        return [int(name[0]) for name in shop.spooled() if name.endswith(".pdf")]

    for options in (HELD, "", ""):
        shop.ipp(PRINT, job=options, data=data)
    finished(2)
    finished(3)
    assert shop.ipp(PRINT, job=f"{HELD} job-retain-until=none", data=data)[0] == IppStatus.OK
    assert kept() == [1, 3, 4]
    assert [shop.ipp(code, "job-id=2")[0] for code in (RESTART, RESUBMIT)] == [IppStatus.NOT_POSSIBLE] * 2
    assert shop.ipp(RESTART, "job-id=1")[0] == IppStatus.NOT_POSSIBLE
    shop.ipp(RELEASE, "job-id=4")
    assert shop.ipp(SET_ATTRIBUTES, "job-id=3", "job-retain-until=none")[0] == IppStatus.OK
    wait_for(lambda: kept() == [1])

    shop.ipp(SET_ATTRIBUTES, "job-id=1", f"job-hold-until-time={int(time.time()) + 1}")
    assert shop.wait_until_over(1)["job-state-reasons"] == ["job-completed-successfully", "job-restartable"]
    assert shop.ipp(PRINTER)[1]["job-retain-until-interval-default"] == 86400
