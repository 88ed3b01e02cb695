"""The README's first commands and the walk that it links to, as they stand there but for the ports and the pace."""

import asyncio
import re
from contextlib import closing
from pathlib import Path

from tests.cli.test_live import serve
from tests.daemon.process import Socket, free_port, wait_for
from tests.documents.pdfs import needs, numbered
from tests.documents.test_tray_output import pages


@needs("lp", "pdftotext")
async def test_lp_prints_to_the_demo(sheetpath, tmp_path):
    readme = (Path(__file__).parents[2] / "README.md").read_text().replace(":7412", f":{free_port()}")
    (tmp_path / "report.pdf").write_bytes(numbered(3))
    demo = await sheetpath.start(*re.search("^scripts/run (demo .*)", readme, re.MULTILINE)[1].split(), "--rate=8")
    await sheetpath.until(demo, "Submitted")
    lp = await asyncio.create_subprocess_exec(*re.search("^lp .*", readme, re.MULTILINE)[0].split(), cwd=tmp_path)
    assert await lp.wait() == 0
    await sheetpath.until(demo, "stapler_tray.pdf shows 6 sheets")
    assert pages(tmp_path / re.search(r"trays/\w+\.pdf", readme)[0]) == ["P1", "P2", "P3", ""] * 3


@needs("lp", "pdftotext")
async def test_a_stapled_document_comes_whole_through_a_jam_and_an_empty_drawer(sheetpath, tmp_path):
    page = (Path(__file__).parents[2] / "docs/integrator/simulator.md").read_text()
    walk = page.split("## A jam and an empty drawer")[1].split("\n## ")[0]
    (tmp_path / "trouble.toml").write_text(re.search("(?s)```toml(.*?)```", walk)[1])
    (tmp_path / "report.pdf").write_bytes(numbered(10))
    _, ready = await serve(sheetpath, "--machine=cut-sheet")

    def command(start):
        return re.search(f"^{start} .*", walk, re.MULTILINE)[0].replace("127.0.0.1:7412", ready["http"]).split()

    ports = "--connect", ready["controller"], "--http", ready["http"]
    simulator = await sheetpath.start(*command("sheetpath simulate")[1:], *ports, "--rate=8")
    lp = await asyncio.create_subprocess_exec(*command("lp"), cwd=tmp_path)
    assert await lp.wait() == 0
    await sheetpath.until(simulator, "sheet 8 of job sheetpath-1 jams in stapler")
    await sheetpath.until(simulator, "stapler goes on")
    with closing(Socket(int(ready["submit"].rpartition(":")[2]))) as client:
        wait_for(lambda: re.search("load plain|completed", client.ask("STATUS job=sheetpath-1")[0]))
    assert "load plain (A4) in drawer1" in await sheetpath("status", "sheetpath-1")
    assert await sheetpath(*command("sheetpath load")[1:]) == "drawer1: holds 500 sheets\n"
    await sheetpath.until(simulator, "stapler_tray.pdf shows 40 sheets")
    assert pages(tmp_path / "trays/stapler_tray.pdf") == [f"P{number}" for number in range(1, 11)] * 8
