"""`sheetpath submit` with PDFs, against a real daemon."""

import re
import subprocess
import sys

import pytest

from daemon.cli.document_order import DOCUMENT_FLAGS, read_order
from daemon.documents.layout.job_template import read_ticket
from daemon.documents.spool.folder import SpooledJob
from daemon.documents.spool.queue_link import QueueLink
from daemon.text.job_options import OPTIONS
from tests.daemon.process import HOST, PATIENCE, new_certificate
from tests.documents.pdfs import needs, numbered

REPORT = ["--sides=two-sided-long-edge", "--pages=1-4,6-", "--override=pages=1 media=card", "--copies=2"]


def submit(shop, *words, status=0):
    ports = [f"--connect={HOST}:{shop.ports['submit']}", f"--http={HOST}:{shop.ports['http']}"]
    command = [sys.executable, "-m", "daemon", "submit", *(ports if shop.ports["http"] else []), *words]
    run = subprocess.run(
        command, cwd=shop.folder, env=shop.environment, capture_output=True, text=True, timeout=6 * PATIENCE
    )
    assert (run.returncode, "Traceback" in run.stderr) == (status, False), run.stdout + run.stderr
    return run.stdout + run.stderr


@pytest.fixture
def press(shop):
    shop.configure("")
    (shop.folder / "report.pdf").write_bytes(numbered(7, red=(1, 4)))
    return shop


@needs("pdftotext")
def test_a_dry_run_tells_what_then_prints(press):
    press.start().run_machine()
    told = submit(press, "report.pdf", *REPORT, "--finishing=staple", "--dry-run")
    assert re.search(r"1 +card +color +blank +1\n +2 +plain +mono +mono +2-3\n +3 +plain +color +mono +4,6\n", told)
    assert "2 copies, 8 sheets, 4 colour faces, 8 mono faces, staple" in told
    assert press.spooled() == []
    done = submit(press, "report.pdf", *REPORT, "--finishing=staple", "--title=Café", "--jam=purge", "--priority=70")
    assert f"8 of 8 sheets on stapler_tray, cost {re.search('cost about ([0-9]+)', told)[1]}" in done
    assert press.pile(1) == " ".join(["P1/ P2/P3 P4/P6 P7/"] * 2)
    assert (press.job(1)["job-name"], press.job(1)["job-priority"]) == ("Café", 70)


def test_one_bad_file_keeps_all_from_printing(press):
    press.start().run_machine()
    (press.folder / "cut.pdf").write_bytes(numbered(3)[:400])
    output = submit(press, "report.pdf", "cut.pdf", status=2)
    assert re.search("sheetpath-1: withdrawn\nsheetpath: cut.pdf: ", output)
    assert (press.job(1)["job-state"], press.controller.landed) == (7, [])


def test_tokens_and_tls(press):
    new_certificate(press.folder)
    (press.folder / "token").write_text("0123456789abcdef")
    press.configure('[tls]\ncertificate = "cert.pem"\nkey = "key.pem"\n[tokens]\nsubmitter = "token"')
    press.start()
    assert "--token-file" in submit(press, "report.pdf", "--tls-ca=cert.pem", "--dry-run", status=1)
    assert "it is held" in submit(press, "report.pdf", "--tls-ca=cert.pem", "--token-file=token", "--hold")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("report.pdf --dry-run -m cut-sheet --sides=both", "not supported: sides=both"),
        ("report.pdf --dry-run -m cut-sheet --engines=enigne", "unknown engine enigne"),
        ("report.pdf --copies=2 -o copies=3", "copies is given twice"),
        ("report.pdf --connect=127.0.0.1:1", "give it as --http"),
        ("report.pdf 3sm", "3sm is not a PDF"),
        ("3sm --dry-run", "--dry-run is only for PDFs"),
    ],
)
def test_a_bad_call_names_its_cause(press, words, cause):
    assert cause in submit(press, *words.split(), status=2)


def test_the_planners_own_options_reach_the_job_line(able):
    flags = dict.fromkeys(option.name for option in (*OPTIONS, *DOCUMENT_FLAGS))
    flags |= {"jam": "purge", "engines": "engine", "max_delta_e": "1.5", "objective": "time=1,cost=0.002"}
    ticket, ignored = read_ticket(read_order([], flags, []).attributes, able("cut-sheet"))
    job = SpooledJob(id=1, digest="d", title="t", user="u", ticket=ticket, created=0)
    line = QueueLink(None, None, None, None).header(job)
    assert (line.jam, line.engines, line.max_delta_e, ignored) == ("purge", ("engine",), 1.5, {})
    assert line.objective == "time=1,cost=0.002"
