"""The PDFs of `simulate --output`, read with poppler."""

import asyncio
import subprocess

import pikepdf
from msgspec.structs import replace

from daemon.machines import open_machine
from daemon.ports.http_port import HttpPort
from daemon.simulator.hardware import Hardware
from daemon.tray_output.fetcher import Fetcher
from daemon.tray_output.leaves import landed
from daemon.tray_output.piles import Piles
from planner.manager import plan_jobs
from planner.model import Job, make_request
from planner.validate import Routes
from protocol import messages as m
from tests.daemon.process import HOST, PATIENCE, free_port, wait_for
from tests.documents.pdfs import needs, numbered
from tests.documents.shop import PRINT

PRESS = open_machine("cut-sheet")


def pages(path):
    text = subprocess.run(["pdftotext", path, "-"], capture_output=True, check=True, text=True).stdout
    return [" ".join(page.split()) for page in text.split("\f")[:-1]]


def plan_line(**values):
    request = make_request(PRESS, values)
    (plan,) = plan_jobs(PRESS, [Job("a", sheets=[request])])
    steps = tuple((PRESS.actions[index].name, 0) for index in plan.itinerary.actions)
    return m.Plan(plan=1, job="a", seq=1, attributes=request, steps=steps, end=1)


@needs("pdftotext")
def test_the_tray_holds_the_documents_pages_though_the_daemon_deletes_it_at_once(shop):
    (shop.folder / "token").write_text("0123456789abcdef")
    shop.configure('[documents]\nkeep = "0s"\n[tokens]\ncontroller = "token"')
    shop.start()
    flags = [f"--http={HOST}:{shop.ports['http']}", f"--token-file={shop.folder / 'token'}", "--rate=20"]
    simulator = shop.simulate("--machine=cut-sheet", f"--output={shop.folder / 'trays'}", *flags)
    tray = shop.folder / "trays" / "stapler_tray.pdf"
    shop.ipp(PRINT, job="copies=2 sides=two-sided-long-edge finishings=staple", data=numbered(3))
    wait_for(lambda: shop.spooled() == ["1.json"])
    simulator.terminate()
    assert simulator.wait(PATIENCE) == 0
    assert pages(tray) == ["P1", "P2", "P3", ""] * 2


@needs("pdftotext")
async def test_spoiled_sheets_are_marked_and_an_unloaded_pile_gets_a_file_of_its_own(tmp_path):
    (tmp_path / "sample_tray.pdf").write_text("of an earlier run")
    line, hardware = plan_line(front="color", media="a3"), Hardware(PRESS, 0, None)
    piles = Piles(PRESS, tmp_path, HttpPort(f"http://{HOST}:{free_port()}"), print)
    async with piles.watching(hardware):
        for seq in (1, 2, 3):
            piles.log(replace(line, plan=seq, seq=seq))
            piles.log(m.Delivered(seq, "stacker1_tray", seq))
        piles.log(m.Spoiled("a", 2, 2, "stacker1_tray"))
        hardware.unload("stacker1_tray", 1, finisher=False)
    assert {path.name for path in tmp_path.iterdir()} == {"stacker1_tray.pdf", "stacker1_tray.unloaded-1.pdf"}
    taken = await asyncio.to_thread(pages, tmp_path / "stacker1_tray.unloaded-1.pdf")
    assert taken[0].startswith("a sheet 1 front: color")
    assert (taken[1], taken[3], "SPOILED" in taken[2]) == ("", "SPOILED: a sheet 2", True)
    with pikepdf.open(tmp_path / "stacker1_tray.pdf") as left:
        assert [(page.label, round(page.mediabox[2])) for page in left.pages] == [
            ("a sheet 3 front", 842),
            ("a sheet 3 back", 842),
        ]


def test_a_sheet_that_was_purged_before_its_second_pass_has_a_blank_back():
    line = replace(plan_line(front="mono", back="mono"), image_front="one", image_back="two")
    loop = next(index for index, (step, _) in enumerate(line.steps) if step.startswith("loop."))
    leaf = landed(PRESS, Routes(PRESS), replace(line, steps=line.steps[:loop]), "purge_tray")
    assert leaf.stamp == "PURGED"
    assert sorted(bool(side.lines or side.image) for side in leaf.sides) == [False, True]


async def test_only_the_printers_own_faces_are_fetched(tmp_path):
    own = f"{HOST}:{free_port()}"
    fetcher = Fetcher(HttpPort(f"http://{own}"), tmp_path)
    for name in (f"http://{own}/faces/1/1/1/front.pdf", f"//{own}/a.pdf", "/metrics", "/faces/1/1/1/back.pdf"):
        fetcher.want("a", name)
    assert list(fetcher.fetches) == [("a", "/faces/1/1/1/back.pdf")]
    await fetcher.aclose()
