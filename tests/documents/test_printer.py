"""The printer in a real daemon, spoken to in IPP."""

import base64
import gzip
import json
import signal
import socket
import zlib

from daemon.documents.refusal import IppStatus
from daemon.service.backup import back_up, restore
from tests.daemon.process import HOST, wait_for
from tests.documents.pdfs import document, label, needs, numbered, saved
from tests.documents.shop import (
    CANCEL,
    CANCEL_JOBS,
    CANCEL_MY_JOBS,
    CLOSE,
    CREATE,
    HOLD,
    JOB,
    JOBS,
    PRINT,
    PRINTER,
    RELEASE,
    SEND,
    VALIDATE,
)

pytestmark = needs("pdftotext")

IPP = {"Content_Type": "application/ipp"}


def queued_sheets(shop, job_id):
    [state] = shop.connect().ask(f"STATUS job=sheetpath-{job_id}")
    return int(state.partition(" sheets=")[2].partition(" ")[0] or 0)


def test_copies_documents_and_compression(shop):
    shop.start().run_machine()
    two = numbered(2)
    shop.ipp(PRINT, "compression=gzip", "copies=2", gzip.compress(two[:99]) + gzip.compress(two[99:]))
    shop.ipp(PRINT, "compression=deflate", "copies=2 sheet-collate=uncollated", zlib.compress(two, wbits=-15))
    shop.ipp(CREATE, "", "copies=2 finishings=staple sides=two-sided-long-edge")
    assert shop.job(3)["job-state-reasons"] == "job-incoming"
    shop.ipp(SEND, "job-id=3 last-document=false", data=numbered(3))
    shop.ipp(SEND, "job-id=3 last-document=false", data=numbered(1, letter="Q"))
    shop.ipp(SEND, "job-id=3 last-document=true")
    assert [shop.pile(n) for n in (1, 2, 3)] == ["P1/ P2/ P1/ P2/", "P1/ P1/ P2/ P2/", "P1/P2 P3/ Q1/ P1/P2 P3/ Q1/"]
    assert [dict(plan.attributes).get("last", "no") for plan in shop.plans(3)] == ["no", "yes", "yes"] * 2
    assert shop.job(3)["job-media-sheets-completed"] == 6
    assert shop.ipp(SEND, "job-id=3 last-document=true", data=two)[0] == IppStatus.NOT_POSSIBLE
    assert [shop.http("GET", f"/faces/{path}/front.pdf")[0] for path in ("1/1/3", "1/2/1", "9/1/1")] == [404] * 3


def test_refusals_leave_nothing_behind(shop):
    shop.configure('[documents]\nsize = "20KiB"\nspool = "21KiB"')
    shop.start()
    one = numbered(1)
    for operation, job, data, status in [
        ("", "", b"", IppStatus.FORMAT_ERROR),
        ("", "", one[:99], IppStatus.FORMAT_ERROR),
        ("", "", b"plain text", IppStatus.FORMAT_NOT_SUPPORTED),
        ("document-format=image/jpeg", "", one, IppStatus.FORMAT_NOT_SUPPORTED),
        ("compression=compress", "", one, IppStatus.COMPRESSION_NOT_SUPPORTED),
        ("compression=gzip", "", one, IppStatus.COMPRESSION_ERROR),
        ("compression=gzip", "", gzip.compress(one)[:-4], IppStatus.COMPRESSION_ERROR),
        ("compression=gzip", "", gzip.compress(bytes(5 << 20)), IppStatus.TOO_LARGE),
        ("", "page-ranges=2-3", one, IppStatus.NOT_POSSIBLE),
        ("ipp-attribute-fidelity", "media=A0", one, IppStatus.VALUES_NOT_SUPPORTED),
    ]:
        assert shop.ipp(PRINT, operation, job, data)[0] == status, (operation, job)
    assert shop.ipp(3, "document-uri=file:a.pdf")[0] == IppStatus.OPERATION_NOT_SUPPORTED
    assert shop.http("POST", "/ipp/print", shop.request(PRINT)[:-5], **IPP)[0] == 400
    with socket.create_connection((HOST, shop.ports["http"])) as link:
        head = b"POST /ipp/print HTTP/1.1\r\nHost: a\r\nContent-Type: application/ipp\r\nContent-Length: 9999\r\n\r\n"
        link.sendall(head + shop.request(PRINT) + one)
        wait_for(shop.spooled)
    wait_for(lambda: not shop.spooled())
    status, answer = shop.ipp(VALIDATE, "", "media=A0")
    assert (status, answer["media"], answer["status-message"]) == (IppStatus.OK_BUT_IGNORED, "A0", "ignored: media=A0")
    large = one.replace(b"%%EOF", b"%" + b"x" * 15000 + b"\n%%EOF")
    assert [shop.ipp(PRINT, data=large)[0] for _ in range(2)] == [IppStatus.OK, IppStatus.BUSY]
    assert not [entry for entry in shop.logged() if entry["level"] == "error"]


def test_a_queue_whose_document_finds_no_room_is_told_to_wait_and_leaves_no_job(shop):
    shop.configure('[documents]\nspool = "21KiB"')
    large, from_queue = numbered(1).replace(b"%%EOF", b"%" + b"x" * 15000 + b"\n%%EOF"), "job-uuid=urn:uuid:1"
    assert shop.start().ipp(PRINT, data=large)[0] == IppStatus.OK
    assert shop.ipp(CREATE, "", from_queue)[1]["job-id"] == 2
    assert shop.ipp(SEND, "job-id=2 last-document=true", data=large)[0] == IppStatus.BUSY
    assert shop.ipp(CREATE, "", from_queue)[0] == IppStatus.BUSY
    assert (shop.ipp(JOB, "job-id=2")[0], shop.spooled()) == (IppStatus.NOT_FOUND, ["1-1.pdf", "1.json"])
    # Another client sends its document again to the same job.
    assert shop.ipp(CREATE)[1]["job-id"] == 3
    assert shop.ipp(SEND, "job-id=3 last-document=true", data=large)[0] == IppStatus.BUSY
    assert shop.ipp(SEND, "job-id=3 last-document=true", data=numbered(1))[0] == IppStatus.OK


def test_overrides_come_back_and_the_media_database_only_when_it_is_named(shop):
    shop.start().ipp(
        CREATE, "", "number-up=2 overrides={pages=1-2 number-up=1},{pages=3 document-numbers=2 media=card}"
    )
    first, second = ({key: values[0].data for key, values in each.items()} for each in shop.job(1)["overrides"])
    assert first == {"pages": (1, 2), "number-up": 1}
    assert (second["document-numbers"], second["media-col"]["media-key"][0].data) == ((2, 2), "card")
    asked = ("all", "printer-description", "all,media-col-database")
    found = ["media-col-database" in shop.ipp(PRINTER, f"requested-attributes={names}")[1] for names in asked]
    assert found == [False, False, True]


def test_hold_release_cancel_and_priority(shop):
    shop.start()
    for options in ("job-hold-until=indefinite", "", "job-priority=90", ""):
        shop.ipp(PRINT, "job-name=report requesting-user-name=zoë", options, numbered(1))
    wait_for(lambda: queued_sheets(shop, 4))
    assert shop.ipp(JOBS)[1]["job-id"] == [3, 2, 4, 1]
    assert "title=report user=zo%C3%AB" in shop.connect().ask("STATUS job=sheetpath-2")[0]
    assert [shop.ipp(HOLD, "job-id=2")[0], shop.ipp(CANCEL, "job-id=4")[0]] == [0, 0]
    shop.run_machine().wait_until_over(3)
    assert [shop.job(n)["job-state"] for n in (1, 2, 3, 4)] == [4, 4, 9, 7]
    shop.ipp(RELEASE, "job-id=1")
    shop.wait_until_over(1)
    assert [plan.job for plan in shop.controller.landed] == ["sheetpath-3", "sheetpath-1"]
    assert [shop.ipp(CANCEL, f"job-id={n}")[0] for n in (1, 4, 5)] == [0x404, 0x404, 0x406]


@needs("cancel")
def test_several_jobs_are_listed_closed_and_canceled(shop):
    def still_open():
        return sorted(shop.ipp(JOBS)[1].get("job-id", []))

    shop.start()
    for user in ("ann", "bo", "ann", "cy", "bo", "di", "di", "di"):
        shop.ipp(CREATE, f"requesting-user-name={user}")
    assert shop.ipp(CLOSE, "job-id=1")[0] == IppStatus.FORMAT_ERROR
    shop.ipp(SEND, "job-id=1 last-document=false", data=numbered(2))
    assert [shop.ipp(CLOSE, "job-id=1")[0] for _ in range(2)] == [IppStatus.OK] * 2
    wait_for(lambda: queued_sheets(shop, 1) == 2)
    shop.connect().ask("CHANGE job=sheetpath-1 user=cy")

    assert shop.ipp(CANCEL_JOBS, "job-ids=8")[0] == IppStatus.OK
    assert shop.ipp(JOBS, "job-ids=8,2")[1]["job-id"] == [8, 2]
    refusals = {
        (CLOSE, "job-id=8"): (IppStatus.JOB_CANCELED, None),
        (JOBS, "job-ids=1 which-jobs=all"): (IppStatus.CONFLICTING, None),
        (CANCEL_JOBS, "job-ids=all"): (IppStatus.BAD_REQUEST, None),
        (CANCEL_JOBS, "job-ids=2,9"): (IppStatus.NOT_FOUND, 9),
        (CANCEL_JOBS, "job-ids=2,8"): (IppStatus.NOT_POSSIBLE, 8),
        (CANCEL_MY_JOBS, "requesting-user-name=ann job-ids=1,2,3"): (IppStatus.NOT_AUTHORIZED, [1, 2]),
    }
    for request, expected in refusals.items():
        status, answer = shop.ipp(*request)
        assert (status, answer.get("job-ids")) == expected
    assert still_open() == [1, 2, 3, 4, 5, 6, 7]
    for flags, left in (("-u cy", [2, 3, 5, 6, 7]), ("-u bo -a", [3, 6, 7]), ("-a", [])):
        assert (shop.cups("cancel", *flags.split()).returncode, still_open()) == (0, left)
    assert "state=canceled" in shop.connect().ask("STATUS job=sheetpath-1")[0]


def test_states_are_the_machines(shop):
    def reasons():
        printer = shop.ipp(PRINTER, "requested-attributes=printer-state,printer-state-reasons,media-ready")[1]
        return printer["printer-state"], printer["printer-state-reasons"], printer.get("media-ready")

    empty = [f"FEEDER name={name} sheets=0" for name in ("drawer1", "drawer2", "drawer3", "drawer4", "inserter")]
    shop.start().run_machine(*empty, "TRAY name=sample_tray sheets=100")
    wait_for(lambda: reasons() == (3, ["media-empty-warning", "output-area-full-warning"], None))
    shop.ipp(PRINT, data=numbered(1))
    wait_for(lambda: reasons()[:2] == (5, ["media-empty", "output-area-full-warning"]))
    advice = "load plain (A4) in drawer1, drawer2, drawer3 or drawer4"
    assert (shop.job(1)["job-state"], advice in shop.job(1)["job-state-message"]) == (6, True)
    shop.connect().ask("FEEDER name=drawer1 stock=plain sheets=50")
    shop.wait_until_over(1)
    shop.ipp(PRINT, "", "output-bin=sample_tray", numbered(1))
    wait_for(lambda: reasons() == (5, ["output-area-full", "media-empty-warning"], "iso_a4_210x297mm"))
    shop.ipp(CANCEL, "job-id=2")
    shop.controller.say("BROKEN plans= modules=fuser")
    shop.ipp(PRINT, data=numbered(1))
    wait_for(lambda: reasons()[1][0] == "media-jam")


def test_a_crash_while_reading_prints_each_page_once(shop):
    # The backlog's limit stops the reading part of the way.
    shop.configure("[limits]\nbacklog = 7")
    shop.start().ipp(PRINT, "", "copies=2 collate=false output-bin=sample_tray", numbered(9))
    wait_for(lambda: queued_sheets(shop, 1) == 7)
    shop.kill()
    assert shop.start().run_machine().pile(1) == " ".join(f"P{n}/ P{n}/" for n in range(1, 10))


def test_a_finished_job_is_deleted_and_never_printed_again(shop):
    shop.start().run_machine().ipp(PRINT, data=numbered(1))
    shop.wait_until_over(1)
    shop.kill()
    # As after a crash just before the spool heard of the end, and a wait so long that the journal forgot the job.
    record = shop.state / "spool/1.json"
    record.write_text(json.dumps(json.loads(record.read_text()) | {"stage": "submitted", "finished": None}))
    for path in shop.state.glob("journal*"):
        path.unlink()
    (shop.state / "spool/left.part").touch()
    shop.configure('[documents]\nkeep = "0s"')
    shop.start()
    wait_for(lambda: shop.spooled() == ["1.json"])
    assert (shop.job(1)["job-state"], queued_sheets(shop, 1)) == (9, 0)
    shop.connect().ask("SHEET job=sheetpath-2 seq=1")
    assert shop.ipp(PRINT, data=numbered(1))[1]["job-id"] == 3


def test_a_page_that_proves_unreadable_aborts_its_job(shop):
    shop.configure('[documents]\ntime = "15s"\nkeep = "0s"')
    # The file is sound, but its last page is painted over so often that rendering it would take minutes. The time
    # must also do for starting the reader and checking the file on a busy host.
    pdf = document(*[label("P")] * 150, "0 0 m 595 0 l 300 842 l f " * 600_000)
    assert shop.start().ipp(PRINT, data=saved(pdf))[0] == IppStatus.OK
    job = shop.wait_until_over(1)
    assert (job["job-state"], "takes longer" in job["job-state-message"]) == (8, True)
    wait_for(lambda: shop.spooled() == ["1.json"])
    assert "state=canceled" in shop.connect().ask("STATUS job=sheetpath-1")[0]
    assert 0 < queued_sheets(shop, 1) <= 150


def test_a_backup_has_the_documents(shop):
    shop.start().ipp(PRINT, data=numbered(2))
    back_up(shop.state, shop.folder / "backup")
    shop.ipp(CANCEL, "job-id=1")
    shop.ipp(PRINT, data=numbered(1))
    shop.stop()
    kept = restore(shop.folder / "backup", shop.state).replaced
    assert (shop.spooled(), (kept / "spool/2-1.pdf").exists()) == (["1-1.pdf", "1.json"], True)
    assert "paused=yes" in shop.start().connect().ask("STATUS", "RESUME")[0]
    assert shop.run_machine().pile(1) == "P1/ P2/"


def test_tokens_and_other_sites(shop):
    tokens = {role: f"{role}-0123456789abcdef" for role in ("submitter", "controller", "operator")}
    for role, token in tokens.items():
        (shop.folder / role).write_text(token)
    shop.configure("[tokens]\n" + "".join(f'{role} = "{role}"\n' for role in tokens))
    shop.start()

    def post(code, token=None, data=b"", **headers):
        if token:
            headers["Authorization"] = f"Basic {base64.b64encode(f'anyone:{token}'.encode()).decode()}"
        return shop.http("POST", "/ipp/print", shop.request(code) + data, **IPP | headers)[0]

    assert [post(JOBS, token) for token in (None, "wrong", *tokens.values())] == [401, 401, 200, 401, 200]
    assert [post(PRINT, data=numbered(1)), post(PRINTER), post(JOBS, Authorization="Basic é")] == [401, 200, 401]
    assert [post(code) for code in (CANCEL_JOBS, CANCEL_MY_JOBS, CLOSE)] == [401] * 3
    own, token = f"http://{HOST}:{shop.ports['http']}", tokens["submitter"]
    assert post(JOBS, token, Origin="http://other.example") == 403
    assert post(JOBS, token, Origin="http://rebound.example", Host="rebound.example") == 403
    assert post(JOBS, token, Content_Type="text/plain") == 415
    assert [post(JOBS, token, Origin=own), post(JOBS, token, Host="printer.example")] == [200, 200]
    assert not shop.spooled()
    post(PRINT, token, numbered(1))
    fetches = [
        shop.http("GET", "/faces/1/1/1/front.pdf", Authorization=f"Bearer {t}")[0] for t in ("", *tokens.values())
    ]
    assert fetches == [401, 401, 200, 200]


def test_the_printer_follows_a_change_of_machine(shop):
    def description():
        return shop.ipp(PRINTER, "requested-attributes=printer-make-and-model,sides-supported,pages-per-minute")[1]

    shop.start()
    before = description()
    assert (len(before["sides-supported"]), before["pages-per-minute"]) == (3, 0), "it waited for the trial"
    wait_for(lambda: description()["pages-per-minute"] > 0)
    shop.config.write_text('machine = "desk.json"\nstate = "state"')
    shop.process.send_signal(signal.SIGHUP)
    wait_for(lambda: description()["printer-make-and-model"] == "Sheetpath desk")
    after = wait_for(lambda: (found := description())["pages-per-minute"] and found)
    # Each module of this machine takes a sheet every 20 ms.
    assert (after["sides-supported"], after["pages-per-minute"]) == ("one-sided", 3000)
