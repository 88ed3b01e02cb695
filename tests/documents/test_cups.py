"""CUPS's own programs as clients: directly, and through a private cupsd."""

import os
import re
import shutil
import signal
import socket
import tempfile
from contextlib import suppress
from pathlib import Path

import pikepdf
import pytest

from tests.daemon.process import HOST, free_port, wait_for
from tests.documents.pdfs import document, needs, numbered, saved

SYSTEM_PATH = f"{os.environ['PATH']}:/usr/sbin"
CUPSD, LPADMIN = (shutil.which(name, path=SYSTEM_PATH) or name for name in ("cupsd", "lpadmin"))


@needs("lp", "lpstat", "cancel", "pdftotext")
def test_lp_lpstat_and_cancel_with_no_cupsd(shop):
    (shop.folder / "a.pdf").write_bytes(numbered(3))
    (shop.folder / "b.pdf").write_bytes(numbered(1, letter="Q"))
    (shop.folder / "locked.pdf").write_bytes(saved(document("x"), encryption=pikepdf.Encryption(owner="a", user="b")))
    shop.start().run_machine()
    assert shop.cups("lpstat", "-d").stdout == "system default destination: sheetpath\n"
    printer = shop.cups("lpstat", "-p").stdout
    assert ("printer sheetpath is idle" in printer, "since" in printer, "1970" in printer) == (True, True, False)
    assert "sheetpath accepting requests" in shop.cups("lpstat", "-a").stdout
    options = "-o", "media=A4", "-o", "sides=two-sided-long-edge", "-H", "hold"
    assert "sheetpath-1 (2 file(s))" in shop.cups("lp", *options, "a.pdf", "b.pdf").stdout
    assert shop.cups("lp", "-d", "sheetpath", "-H", "hold", "-q", "80", "-t", "Second", "a.pdf").returncode == 0
    assert [line.split()[0] for line in shop.cups("lpstat", "-o").stdout.splitlines()] == ["sheetpath-2", "sheetpath-1"]
    assert "ignored" not in shop.job(1)["job-state-message"] + shop.job(2)["job-state-message"]
    assert shop.cups("cancel", "sheetpath-2").returncode == 0
    assert shop.cups("lp", "-i", "1", "-H", "resume").returncode == 0
    assert (shop.pile(1), shop.job(2)["job-state"]) == ("P1/P2 P3/ Q1/", 7)
    assert shop.cups("lp", "-n", "2", "-o", "collate=false", "-P", "1-2", "a.pdf").returncode == 0
    assert shop.pile(3) == "P1/ P1/ P2/ P2/"
    assert shop.cups("lp", "-H", "night", "-o", "mirror", "b.pdf").returncode == 0
    listed = shop.cups("lpstat", "-l", "-o").stdout
    assert (shop.job(4)["job-state"], "since job-hold-until=" in listed, "ignored: mirror" in listed) == (4, True, True)
    inserts = "insert-sheet={insert-after-page-number=1,2 insert-count=2 media=tint}"
    assert (
        shop.cups(
            "lp", "-o", inserts, "-o", "job-sheets=standard", "-o", "job-sheet-message='a, b'", "a.pdf"
        ).returncode
        == 0
    )
    banner, *rest = shop.pile(5).split()
    assert ("+a,+a.pdf+b+" in banner, " ".join(rest)) == (True, "P1/ / / P2/ / / P3/")
    refused = shop.cups("lp", "locked.pdf")
    assert (refused.returncode, refused.stdout) == (1, "lp: the PDF needs a password; save it without one\n")
    assert shop.cups("lp", "-d", "other", "a.pdf").returncode == 1


@needs("ipptool")
def test_ipptool_finds_an_ipp_2_0_printer(shop):
    """ipptool exits with 0 after a missing file or a failure in an included one, so its results are counted."""
    for name in (
        "document-a4.pdf",
        "document-letter.pdf",
        "document-a4.ps",
        "document-letter.ps",
        "color.jpg",
        "gray.jpg",
    ):
        (shop.folder / name).write_bytes(numbered(1))
    uri = f"ipp://{HOST}:{shop.start().run_machine().ports['http']}/ipp/print"
    report = shop.cups("ipptool", "-t", "-I", "-V", "2.0", "-f", "document-a4.pdf", uri, "ipp-2.0.test").stdout
    assert report.count("[FAIL]") == 0, report
    assert report.count("[PASS]") >= 39, report
    assert "Required Printer Description Attributes" in report, "it stopped before its last test"


@pytest.fixture
def cupsd(shop):
    """Its port. It has a folder of its own that the user `lp` can enter, as cupsd's helpers must when it is root."""
    folder, port = Path(shop.cleanup.enter_context(tempfile.TemporaryDirectory())), free_port()
    folder.chmod(0o755)
    folders = {name: folder / name for name in ("ServerRoot", "RequestRoot", "CacheDir", "StateDir", "TempDir")}
    for path in folders.values():
        path.mkdir()
    files = folders | {name: folder / name for name in ("AccessLog", "ErrorLog", "PageLog", "Printcap")}
    (folder / "files.conf").write_text("".join(f"{name} {path}\n" for name, path in files.items()))
    (folder / "cupsd.conf").write_text(
        f"Listen {HOST}:{port}\nBrowsing No\nWebInterface No\nDefaultAuthType None\nLogLevel debug\n"
        "<Policy default>\n<Limit All>\nOrder deny,allow\n</Limit>\n</Policy>\n"
    )
    # It would otherwise tell this host's colour manager of its printers.
    shop.environment["DBUS_SYSTEM_BUS_ADDRESS"] = f"unix:path={folder / 'no-bus'}"
    command = [CUPSD, "-f", "-c", folder / "cupsd.conf", "-s", folder / "files.conf"]
    server = shop.launch(command, shop.folder / "cupsd.log")

    def listening():
        with socket.socket() as probe:
            return probe.connect_ex((HOST, port)) == 0

    wait_for(listening)
    yield port, folders["ServerRoot"]
    server.kill()
    server.wait()
    print(log := files["ErrorLog"].read_text(errors="replace"))
    # A backend has a process group of its own, and outlives cupsd. A number may be in use again, hence the look.
    for pid in map(int, re.findall(r"Started (?:backend|filter) .* \(PID (\d+)\)", log)):
        with suppress(OSError):
            if bytes(folder) in Path(f"/proc/{pid}/environ").read_bytes():
                os.kill(pid, signal.SIGKILL)


def add_queue(shop, cupsd, settings="&waitjob=false&waitprinter=false"):
    port, root = cupsd
    uri = f"ipp://{HOST}:{shop.ports['http']}/ipp/print?snmp=false{settings}"
    added = shop.cups(LPADMIN, "-p", "press", "-E", "-v", uri, "-m", "everywhere", server=port)
    assert added.returncode == 0, added.stdout
    wait_for((root / "ppd/press.ppd").exists)
    wait_for(lambda: "*A4" in shop.cups("lpoptions", "-p", "press", "-l", server=port).stdout)
    return port


@needs(CUPSD, LPADMIN, "lp")
@pytest.mark.parametrize("settings", ["", "&waitjob=false&waitprinter=false"])
def test_a_job_that_cannot_print_ends_once_and_the_queue_goes_on(shop, cupsd, settings):
    (shop.folder / "a.pdf").write_bytes(numbered(1))
    (shop.folder / "locked.pdf").write_bytes(saved(document("x"), encryption=pikepdf.Encryption(owner="a", user="b")))
    port = add_queue(shop.start().run_machine(), cupsd, settings)
    for words in ("-P 5-6 a.pdf", "locked.pdf", "-o finishings=20 -o output-bin=stacker1_tray a.pdf", "a.pdf"):
        assert shop.cups("lp", "-d", "press", *words.split(), server=port).returncode == 0
    wait_for(lambda: shop.job(3).get("job-state") == 9)
    assert [name for name in shop.spooled() if name.endswith(".json")] == ["1.json", "2.json", "3.json"]
    assert "the last page is 1" in shop.job(1)["job-printer-state-message"]
    assert "needs%20a%20password" in shop.connect().ask("STATUS job=sheetpath-2")[0]
    assert "do not go together" in shop.logged("a CUPS queue's job is refused")[-1]["cause"]


@needs(CUPSD, LPADMIN, "lp")
def test_a_queues_defaults_apply_and_a_users_choice_prevails(shop, cupsd):
    (shop.folder / "a.pdf").write_bytes(numbered(1))
    port = add_queue(shop.start(), cupsd)
    defaults = "-o Duplex=DuplexTumble -o sides-default=two-sided-short-edge -o ColorModel=Gray"
    defaults += " -o media-default=na_letter_8.5x11in"
    assert shop.cups(LPADMIN, "-p", "press", *defaults.split(), server=port).returncode == 0
    cases = {
        "": ("two-sided-short-edge", "monochrome", "na_letter_8.5x11in"),
        "-o Duplex=None -o ColorModel=RGB -o PageSize=A3": ("one-sided", "auto", "iso_a3_297x420mm"),
        "-o sides=one-sided -o sheetpath-force-color -o media=card": ("one-sided", "force-color", "iso_a4_210x297mm"),
    }
    for job_id, (options, expected) in enumerate(cases.items(), 1):
        assert shop.cups("lp", "-d", "press", *options.split(), "a.pdf", server=port).returncode == 0
        job = wait_for(lambda job_id=job_id: "job-state" in (found := shop.job(job_id)) and found)
        # Later versions of CUPS put `color` beside ColorModel=RGB themselves.
        mode = "auto" if job["print-color-mode"] == "color" else job["print-color-mode"]
        assert (job["sides"], mode, job["media"]) == expected


@needs(CUPSD, LPADMIN, "lp", "pdftotext")
def test_through_a_cups_queue_each_option_applies_once(shop, cupsd):
    (shop.folder / "a.pdf").write_bytes(numbered(5, red=[3]))
    port = add_queue(shop.start().run_machine(), cupsd)
    cases = {
        "-n 2 -P 2-3": "P2/ P3/ P2/ P3/",
        "-o number-up=2 -o sides=two-sided-long-edge -o page-ranges=2-5": "P2+P3/P4+P5",
        "-n 2 -P 1-2 -o collate=false -o output-bin=sample_tray": "P1/ P1/ P2/ P2/",
        "-P 3 -o media=Letter -o finishings=20 -o print-color-mode=monochrome": "P3/",
        "-P 2-3 -o Duplex=DuplexTumble -o PageSize=A4 -o MediaType=StationeryColored -o ColorModel=Gray "
        "-o StapleLocation=DualPortrait -o OutputBin=Stapler_tray -o Collate=True": "P2/P3",
        "-o Booklet=True -o PageSize=A4 -o Duplex=None": "P1/P2 P3/P4+P5",
        "-o finishings=13 -o cover-front.cover-type=print-front -o cover-front.media=card -P 1-3": "P1/ P2/P3",
        "-o cupsFinishingTemplate=BookletMaker -o sheetpath-creep=0.1 -o sheetpath-binding=right -P 1": "P1/",
        "-o insert-sheet.insert-after-page-number=1,2 -o job-sheets-col.job-sheets=none -P 1-2": "P1/ / P2/ /",
        "-o page-set=odd -o outputorder=reverse -o Booklet=False": "P5/ P3/ P1/",
    }
    for job_id, (options, pile) in enumerate(cases.items(), 1):
        assert shop.cups("lp", "-d", "press", *options.split(), "a.pdf", server=port).returncode == 0
        wait_for(lambda job_id=job_id: "job-state" in shop.job(job_id))
        assert shop.pile(job_id) == pile
        assert "ignored" not in shop.job(job_id)["job-state-message"]
    assert [dict(plan.attributes)["front"] for plan in shop.plans(1)] == ["mono", "color"] * 2
    assert shop.job(3)["output-bin"] == "sample_tray"
    assert {"media": "letter", "staple": "corner", "front": "mono"}.items() <= dict(shop.plans(4)[0].attributes).items()
    assert {"media": "tint", "staple": "edge", "back": "mono"}.items() <= dict(shop.plans(5)[0].attributes).items()
    assert {"media": "a3", "staple": "saddle"}.items() <= dict(shop.plans(6)[0].attributes).items()
    assert [dict(plan.attributes)["media"] for plan in shop.plans(7)] == ["a3card", "a3"]
    assert "\nBooklet/" in shop.cups("lpoptions", "-p", "press", "-l", server=port).stdout


@needs("lp", "ipptool", "openssl")
def test_lp_with_tls_and_ipptool_with_a_password(shop):
    make = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key.pem -out cert.pem"
    assert shop.cups(*make.split(), "-subj", "/CN=localhost").returncode == 0
    (shop.folder / "a.pdf").write_bytes(numbered(1))
    (shop.folder / "token").write_text(token := "0123456789abcdef")
    tls = '[tls]\ncertificate = "cert.pem"\nkey = "key.pem"\n'
    shop.configure(tls)
    assert "sheetpath-1" in shop.start().cups("env", "CUPS_ENCRYPTION=Always", "lp", "a.pdf").stdout
    shop.stop()
    shop.configure(f'{tls}[tokens]\nsubmitter = "token"')
    place = f"{HOST}:{shop.start().ports['http']}/ipp/print"
    for password, result in ((token, "[PASS]"), ("wrong", "[FAIL]")):
        assert (
            result
            in shop.cups("ipptool", "-t", "-f", "a.pdf", f"ipps://me:{password}@{place}", "print-job.test").stdout
        )
