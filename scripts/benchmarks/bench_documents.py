"""Print a long text PDF on a real daemon and the simulator, and measure how it is read.

python scripts/benchmarks/bench_documents.py [--machine M] [--pages N] [--padding MB] [--runs N]

Each run has a new daemon. The padding is data that no page uses: it makes the file larger, and nothing else.
"""

from __future__ import annotations

import argparse
import http.client
import random
import re
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from itertools import chain
from pathlib import Path
from typing import Any

import pikepdf
from bench_live import total
from bench_service import connect, peak_megabytes, serving, sheetpath

from protocol.ipp import Group, IppDecoder, IppMessage, Tag, Value, encode_ipp

FACES = 50


def write_pdf(path: Path, pages: int, padding: int) -> None:
    """Each A4 page has 50 lines of 12 random words."""
    chance = random.Random(1)
    pdf = pikepdf.new()
    words = ["".join(chance.choices("etaoinshrdlucmfw", k=chance.randint(2, 10))) for _ in range(2000)]
    font = pikepdf.Dictionary(Type=pikepdf.Name.Font, Subtype=pikepdf.Name.Type1, BaseFont=pikepdf.Name.Helvetica)
    resources = pdf.make_indirect(pikepdf.Dictionary(Font=pikepdf.Dictionary(F=font)))
    for _ in range(pages):
        lines = "".join(f"({' '.join(chance.choices(words, k=12))}) ' " for _ in range(50))
        page = pdf.add_blank_page(page_size=(595, 842)).obj
        page.Resources = resources
        page.Contents = pdf.make_stream(f"BT /F 11 Tf 14 TL 60 780 Td {lines}ET".encode())
    # A filter that is named keeps pikepdf from spending long on compressing the padding.
    padding_filter = pikepdf.Name.DCTDecode
    pdf.Root.Padding = [pdf.make_stream(chance.randbytes(10**6), Filter=padding_filter) for _ in range(padding)]
    pdf.save(path)


def fetch(daemon: dict[str, Any], path: str, body: Any = None) -> bytes:
    connection = http.client.HTTPConnection(daemon["http"], timeout=300)
    connection.request("POST" if body else "GET", path, body, {"Content-Type": "application/ipp"})
    response = connection.getresponse()
    if response.status != 200:
        sys.exit(f"{path}: {response.status} {response.read()!r}")
    return response.read()


def print_job(daemon: dict[str, Any], path: Path) -> None:
    operation = {
        "attributes-charset": (Value(Tag.CHARSET, "utf-8"),),
        "attributes-natural-language": (Value(Tag.LANGUAGE, "en"),),
        "printer-uri": (Value(Tag.URI, f"ipp://{daemon['http']}/ipp/print"),),
    }
    head = encode_ipp(IppMessage((2, 0), 0x0002, 1, (Group(1, dict(operation)),)))
    with path.open("rb") as file:
        answer = IppDecoder().feed(fetch(daemon, "/ipp/print", chain([head], iter(lambda: file.read(1 << 20), b""))))
    if answer is None or answer[0].code:
        sys.exit(f"the daemon answered {answer}")


def wait(condition: Callable[[], object], step: float) -> float:
    while not condition():
        time.sleep(step)
    return time.perf_counter()


def measure(machine: str, path: Path, pages: int, folder: Path) -> dict[str, float]:
    with serving(machine, folder) as daemon, connect(daemon["submit"]) as link, link.makefile("r") as replies:

        def status(request: str, pattern: str) -> object:
            link.sendall(f"{request}\n".encode())
            if "state=canceled" in (reply := replies.readline()):
                sys.exit(f"the job was aborted:\n{(folder / 'log').read_text()}")
            return re.search(pattern, reply)

        flags = f"--machine={machine}", f"--connect={daemon['controller']}"
        with sheetpath("simulate", *flags, log=folder / "simulator.log"):
            wait(lambda: status("STATUS", "controller=up"), 0.05)
            before = peak_megabytes(daemon["pid"])
            began = time.perf_counter()
            print_job(daemon, path)
            answered = time.perf_counter()
            proposed = wait(lambda: status("STATUS", "sent=[1-9]"), 0.01)
            read = wait(lambda: status("STATUS job=sheetpath-1", "ended=yes"), 0.1)
            drawn = []
            for sheet in range(1, min(pages, FACES) + 1):
                fetch(daemon, f"/faces/1/1/{sheet}/front.pdf")
                drawn.append(time.perf_counter())
            return {
                "seconds from the first byte to the reply": answered - began,
                "seconds from the first byte to the first proposal": proposed - began,
                "pages read in a second": pages / (read - answered),
                "seconds for the first face": drawn[0] - read,
                "milliseconds for each later face": 1000 * (drawn[-1] - drawn[0]) / max(1, len(drawn) - 1),
                "megabytes added to the daemon's peak memory": peak_megabytes(daemon["pid"]) - before,
                "proposals rejected or late": total(fetch(daemon, "/metrics").decode(), "proposals_rejected_total"),
            }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--machine", default="rack")
    parser.add_argument("--pages", type=int, default=10_000)
    parser.add_argument("--padding", type=int, default=0, help="in megabytes")
    parser.add_argument("--runs", type=int, default=3)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        write_pdf(path := Path(scratch, "long.pdf"), options.pages, options.padding)
        print(f"{options.pages:,} pages in {path.stat().st_size / 1e6:.0f} MB; mean (least to most)")
        folders = [Path(tempfile.mkdtemp(dir=scratch)) for _ in range(options.runs)]
        runs = [measure(options.machine, path, options.pages, folder) for folder in folders]
    for name in runs[0]:
        figures = [run[name] for run in runs]
        print(f"{name}: {statistics.mean(figures):.2f} ({min(figures):.2f} to {max(figures):.2f})")


if __name__ == "__main__":
    main()
