"""One bounded, coverage-guided fuzzing run of the codecs and of each file reader. Needs the `fuzz` extra.

    python scripts/fuzz.py [--seconds 20] [--seed 1] [TARGET ...]

A reader may refuse its input with one of our own errors. Any other exception, a hang or a gigabyte of memory is a
finding: its input is saved, and `python scripts/fuzz.py TARGET --replay FILE` runs it again.

The target `firmware` is the C kit, under libFuzzer and the sanitizers. It needs Debian's clang and libclang-rt-dev.
"""

from __future__ import annotations

import argparse
import io
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from contextlib import redirect_stderr, suppress
from functools import cache
from pathlib import Path

import atheris

with redirect_stderr(io.StringIO()), atheris.instrument_imports(include=["daemon", "planner", "protocol"]):
    import planner.model.language  # noqa: F401  (`open_machine` would import it later, without instruments)
    import protocol
    from daemon.documents.layout.capabilities import Capabilities
    from daemon.documents.layout.imposition import impose
    from daemon.documents.layout.job_template import list_unsupported, read_ticket
    from daemon.documents.layout.options import parse_options
    from daemon.jobs import read_jobs
    from daemon.machines import SHIPPED, inspect_machine
    from daemon.plan_log import read_plan_log
    from daemon.settings import load_settings
    from daemon.simulator import load_scenario
    from daemon.study.spec import read_spec
    from planner.errors import SheetpathError
    from planner.manager import Admission, Policy
    from planner.model import Machine
    from planner.model.c_header import write_header
    from planner.model.flat import dump_flat, load_flat
    from planner.model.textfile import read_text
    from protocol.ipp import Group, IppDecoder, IppMessage, encode_ipp

ROOT = Path(__file__).parents[1]
FIRMWARE = "firmware"
DECODERS = [getattr(protocol, name) for name in protocol.__all__ if name.startswith("decode_")]


@cache
def machine(name: str) -> Machine:
    return inspect_machine(name)[0]


def read_lines(path: Path) -> None:
    """Whatever is read must be written as a line that reads the same."""
    with suppress(protocol.ProtocolError):
        for line in protocol.LineBuffer(1000).feed(path.read_bytes()):
            for decode in DECODERS:
                try:
                    message = decode(line)
                except protocol.ProtocolError as error:
                    protocol.encode(protocol.messages.Error(error.code, error.message))
                else:
                    assert message is None or decode(protocol.encode(message)) == message


def read_ipp(path: Path) -> None:
    """Whatever is read must be written as a message that reads the same, and give a ticket or a refusal."""
    with suppress(protocol.ProtocolError):
        if found := IppDecoder().feed(path.read_bytes()):
            assert IppDecoder().feed(encode_ipp(found[0])) == (found[0], b"")
            for group in found[0].groups:
                ticket, ignored = read_ticket(group.attributes, capabilities())
                list_unsupported(ignored)
                list(impose(ticket, 1, [5]))


@cache
def capabilities() -> Capabilities:
    return Capabilities(machine("cut-sheet"), Admission(machine("cut-sheet"), Policy()))


def ipp_requests() -> list[bytes]:
    options = [
        "copies=2 sides=two-sided-long-edge page-ranges=1-2,4- finishings=20 media=A4 number-up=2 Duplex=None",
        "output-bin=auto overrides={pages=1 media-col={media-size={x-dimension=21000 y-dimension=29700}}}",
    ]
    return [encode_ipp(IppMessage((2, 0), 2, 1, (Group(2, parse_options(text)),))) for text in options]


def examples(page: str, language: str) -> list[str]:
    return re.findall(rf"(?s)```{language}\n(.*?)```", (ROOT / "docs" / page).read_text())


def planned() -> list[str]:
    command = [sys.executable, "-m", "daemon", "plan", "--machine", "parc-2b", "1sm+1dm"]
    fates = "HELLO version=1 now=0 delay=0\nJOB job=job1 max_delta_e=0\nBROKEN plans=2\nDELIVERED plan=1 tray=a at=1\n"
    text = subprocess.check_output(command, text=True)
    return [text, text + fates]


def conversations() -> list[str]:
    return [re.sub(r"(?m)^\w: ", "", text) for text in examples("integrator/protocol.md", "text")]


TARGETS: dict[str, tuple[Callable[[Path], object], Callable[[], Sequence[str | bytes]]]] = {
    "lines": (read_lines, conversations),
    "ipp": (read_ipp, ipp_requests),
    "jobs": (
        lambda path: read_jobs(machine("rack"), [str(path)]),
        lambda: examples("integrator/submitters.md", "text"),
    ),
    "plans": (lambda path: read_plan_log(machine("parc-2b"), read_text(path), "log").check(), planned),
    "scenario": (
        lambda path: load_scenario(path, machine("rack")),
        lambda: examples("integrator/simulator.md", "toml"),
    ),
    "settings": (
        load_settings,
        lambda: [re.sub(r"(?m)^# ?(?=\w+ =)", "", p.read_text()) for p in ROOT.glob("config/*.toml")],
    ),
    "study": (read_spec, lambda: examples("integrator/studies.md", "toml")),
    "flat": (load_flat, lambda: [dump_flat(machine(name)) for name in ("press", "bakery")]),
    "model": (
        lambda path: inspect_machine(str(path)),
        lambda: [(SHIPPED / f"{name}.toml").read_text() for name in ("press", "bakery")],
    ),
}
"""Each target's reader, and the samples that its run starts from."""


def fuzz(target: str, folder: Path, flags: list[str]) -> None:
    """Does not return: libFuzzer ends the process."""
    read, samples = TARGETS[target]
    (corpus := folder / target).mkdir()
    for number, sample in enumerate(samples()):
        (corpus / str(number)).write_bytes(sample.encode() if isinstance(sample, str) else sample)
        with suppress(SheetpathError):
            read(corpus / str(number))
    path = folder / "input"

    def attempt(data: bytes) -> None:
        path.write_bytes(data)
        with suppress(SheetpathError):
            read(path)

    atheris.Setup([sys.argv[0], *flags, f"-artifact_prefix={folder}/{target}-", str(corpus)], attempt)
    atheris.Fuzz()


def build_firmware(folder: Path) -> list[str]:
    """The command that fuzzes the kit through the tests' bench. Its sizes are small, so that runs reach each limit."""
    if not shutil.which("clang"):
        sys.exit("firmware: there is no clang; install it and libclang-rt-dev, or name the other targets")
    kit = ROOT / "protocol" / "firmware"
    tests = ROOT / "tests" / "firmware"
    (folder / "machine.h").write_text(write_header(load_flat(tests / "odd-machine.json"), "odd-machine.json"))
    (corpus := folder / FIRMWARE).mkdir()
    shutil.copy(tests / "conversation.txt", corpus)
    flags = ["-g", "-O1", "-fsanitize=fuzzer,address,undefined", "-fno-sanitize-recover=all", "-DFUZZING"]
    sources = [kit / "sheetpath.c", tests / "bench.c"]
    program = folder / "bench"
    subprocess.run(
        ["clang", *flags, f"@{tests}/sizes.txt", f"-I{kit}", f"-I{folder}", *sources, "-o", program], check=True
    )
    return [str(program), f"-artifact_prefix={folder}/{FIRMWARE}-"]


def main() -> int:
    known = [*TARGETS, FIRMWARE]
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("targets", nargs="*", metavar="TARGET", help=f"any of {', '.join(known)}; all by default")
    parser.add_argument("--seconds", type=int, default=20, help="for each target")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--replay", type=Path, help="a saved finding")
    parser.add_argument("--inside", type=Path, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    targets = arguments.targets or known
    if unknown := set(targets) - set(known):
        parser.error(f"no such target: {', '.join(unknown)}")
    if arguments.seconds < 1:
        parser.error("--seconds must be 1 or more")
    if arguments.replay and targets[0] == FIRMWARE:
        with tempfile.TemporaryDirectory() as scratch:
            return subprocess.run([*build_firmware(Path(scratch)), arguments.replay]).returncode
    if arguments.replay:
        TARGETS[targets[0]][0](arguments.replay)
        return 0
    bounds = [f"-max_total_time={arguments.seconds}", f"-seed={arguments.seed}", "-timeout=20", "-rss_limit_mb=1024"]
    if arguments.inside:
        fuzz(targets[0], arguments.inside, bounds)
    folder = Path(tempfile.mkdtemp(prefix="sheetpath-fuzz-"))
    findings = 0
    for target in targets:
        if target == FIRMWARE:
            command = [*build_firmware(folder), *bounds, str(folder / FIRMWARE)]
        else:
            options = [f"--inside={folder}", f"--seconds={arguments.seconds}", f"--seed={arguments.seed}"]
            command = [sys.executable, __file__, target, *options]
        run = subprocess.run(command, capture_output=True)
        output = (run.stdout + run.stderr).decode(errors="replace")
        if run.returncode:
            findings += 1
            print(f"{target}: FINDING\n" + "\n".join(output.splitlines()[-30:]), flush=True)
        else:
            runs, edges = re.findall(r"#(\d+)\s+DONE\s+cov: (\d+)", output)[-1]
            print(f"{target}: clean after {int(runs):,} inputs, {edges} edges", flush=True)
    if not findings:
        shutil.rmtree(folder)
    return bool(findings)


if __name__ == "__main__":
    sys.exit(main())
