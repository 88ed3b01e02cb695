"""The steps of scripts/test-service. Root runs them in the guest, and each returns the line that tells its outcome."""

from __future__ import annotations

import os
import secrets
import signal
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import installation as it
from installation import COMMAND, CURRENT, DAEMON, SETTINGS, SHARED, SIMULATOR, STATE, Priority, expect, run, wait_for

JAMS = 12
BUSY_PROCESSES = 17
FAVOURED = Priority(-10, "best-effort: prio 0", -500)
LOWERED = Priority(0, "best-effort: prio 7", 0)
SIMULATED_TRAYS = "--output trays"


def configure(machine: str | Path, more: str = "") -> None:
    SETTINGS.write_text(f'machine = "{machine}"\n{more}\n')


def start_afresh(machine: str | Path, settings: str = "") -> None:
    it.forget_all_jobs()
    configure(machine, settings)
    run("systemctl", "start", DAEMON)


def print_pdf(pages: int, *options: str) -> tuple[str, list[str]]:
    """With CUPS's lp. Returns the job's name, and the one word of each page."""
    words = [f"Page{number}" for number in range(1, pages + 1)]
    program = f"""import pikepdf
pdf = pikepdf.new()
for word in {words}:
    page = pdf.add_blank_page()
    page.Resources = {{"/Font": {{"/F": pikepdf.Object.parse(b"<</Type/Font/Subtype/Type1/BaseFont/Helvetica>>")}}}}
    page.Contents = pdf.make_stream(f"BT /F 40 Tf 100 400 Td ({{word}}) Tj ET".encode())
pdf.save("/tmp/pages.pdf")"""
    run(CURRENT / "bin/python", "-c", program)
    answer = run("lp", "-h", "127.0.0.1:7412", "-d", "sheetpath", *options, "/tmp/pages.pdf")
    return answer.removeprefix("request id is ").split()[0], words


def install() -> str:
    """Install the checkout as the manual says, and print on the simulator's unit as it comes."""
    it.run_installer("checkout")
    run("systemctl", "enable", "--now", DAEMON)
    run(COMMAND, "status")
    expect("the kernel", wait_for("the log", lambda: it.logged("ready"))[0]["kernel"], "compiled")
    run("systemctl", "start", SIMULATOR)
    run(COMMAND, "submit", "--name", "first", "3sm")
    expect("the sheets done", it.done("first"), 3)
    systemd = run("systemctl", "--version").split(" (")[0]
    return f"{run(COMMAND, '--version')} with its compiled kernel printed 3 sheets under {systemd}"


def boot() -> str:
    """The service starts with the host, and has precedence."""
    expect("the job from before the boot", it.status("first")["state"], "completed")
    expect("the daemon's priority", it.priority(it.main_pid()), FAVOURED)
    expect("the planner's priority", it.priority(it.child("daemon.worker")), FAVOURED)
    group = it.control_group()
    expect("the parent of the control group", group.parent, Path("/sys/fs/cgroup"))
    expect("cpu.weight", int((group / "cpu.weight").read_text()), 1000)
    expect("memory.low", int((group / "memory.low").read_text()), 512 << 20)
    disk = "this kernel has no io.weight"
    if (group / "io.weight").exists():
        expect("io.weight", (group / "io.weight").read_text().split()[:2], ["default", "1000"])
        disk = "so is io.weight"
    return f"it came up by itself with its jobs; the priorities, cpu.weight and memory.low are in force; {disk}"


def pdf() -> str:
    """Print a PDF with lp, and look at the processes that serve it."""
    start_afresh("cut-sheet")
    it.start_simulator("cut-sheet", SIMULATED_TRAYS)
    job, words = print_pdf(12, "-o", "sides=two-sided-long-edge")
    units_filters = it.seccomp_filters(it.main_pid())

    def confined_reader() -> Priority | None:
        reader = it.child("daemon.documents.pdf")
        return it.priority(reader) if it.seccomp_filters(reader) > units_filters else None

    expect("the reader's priority", wait_for("a reader with a filter of its own", confined_reader), LOWERED)
    it.wait_for_end(job)
    expect("the forecast's priority", it.priority(it.child("daemon.worker.forecasting")), LOWERED)
    expect("the pages on the tray", it.words_on_tray(it.status(job)["tray"]), words)
    gaps = [entry["event"].partition(": ")[2] for entry in it.logged("the PDF readers are not fully confined")]
    has_landlock = "landlock" in Path("/sys/kernel/security/lsm").read_text()
    expect("the means that the log misses", [gap.split()[0] for gap in gaps], [] if has_landlock else ["Landlock"])
    means = "seccomp and Landlock" if has_landlock else "seccomp alone, since this kernel has no Landlock"
    return f"12 pages lie in order; reader and forecast have a low priority; the reader is confined by {means}"


@contextmanager
def busy_host() -> Iterator[None]:
    """Services and users compute, and one process keeps writing to the disk."""
    work = ["while :; do dd if=/dev/zero of=/var/tmp/load bs=1M count=8 conv=fsync status=none; done"]
    work += ["while :; do :; done"] * (BUSY_PROCESSES - 1)
    for number, program in enumerate(work):
        where = "system.slice" if number % 2 else "user.slice"
        run("systemd-run", f"--unit=load-{number}", f"--slice={where}", "sh", "-c", program)
    try:
        yield
    finally:
        run("systemctl", "stop", "load-*")


def jams() -> str:
    """Jam the rack while the host is busy."""
    sheets = 200
    # Chance may jam one sheet again and again, which would block the job.
    start_afresh("rack", f"[planner]\nmax_tries = {JAMS + 1}")
    scenario = SETTINGS.with_name("jams.toml")
    faults = [f'[[fault]]\nkind = "jam"\nat = "{12 + 5 * number}s"\nlasts = "3s"\n' for number in range(JAMS)]
    scenario.write_text("format = 1\nseed = 1\n" + "".join(faults))
    with busy_host():
        it.start_simulator("rack", f"--scenario {scenario}")
        it.submit("jammed", sheets)
        it.wait_for_end("jammed")
        load = os.getloadavg()[0]
    # A sheet that runs into the module of a jam is reported too, but with no module.
    expect("the jams", sum(bool(entry["modules"]) for entry in it.logged("jam")), JAMS)
    it.expect_pile("jammed", sheets)
    run(COMMAND, "validate", "--machine", "rack", it.SIMULATOR_FOLDER / "run.log")
    spoiled = len(it.simulator_log("SPOILED"))
    lost = len(it.simulator_log("BROKEN")) - JAMS
    purged = sum("purge" in line["tray"] for line in it.simulator_log("DELIVERED"))
    slowest = max(entry["micros"] for entry in it.logged("replanned")) // 1000
    return (
        f"{sheets} sheets lie in order after {JAMS} jams at a load of {load:.0f}; "
        f"{spoiled} spoiled, {purged} purged, {lost} more jammed, slowest new plan {slowest} ms"
    )


def kill() -> str:
    """Kill the planner and then the daemon, with sheets in the machine."""
    start_afresh("cut-sheet")
    it.start_simulator("cut-sheet")
    it.submit("killed", 60)
    daemon = it.main_pid()
    it.wait_for_sheets("killed", 3)
    os.kill(it.child("daemon.worker"), signal.SIGKILL)
    it.wait_for_sheets("killed", 25)
    expect("the daemon's process after the planner's end", it.main_pid(), daemon)
    expect("sheets in the machine", int(it.status()["sent"]) > 0, True)
    os.kill(daemon, signal.SIGKILL)
    it.wait_for_end("killed")
    expect("the restarts by systemd", it.unit_property(DAEMON, "NRestarts"), "1")
    it.expect_pile("killed", 60)
    return "the daemon replaced its planner, and systemd the daemon; 60 sheets lie in order, each once"


def reload() -> str:
    """Reload a bad settings file and a good one while a job prints."""
    start_afresh("cut-sheet")
    it.start_simulator("cut-sheet")
    daemon = it.main_pid()
    it.submit("reloaded", 40)
    it.wait_for_sheets("reloaded", 1)
    configure("no-such-machine", "[limits]\nname_length = 10")
    run("systemctl", "reload", DAEMON)
    wait_for("the refusal", lambda: it.logged("reload failed"))
    expect("a long name under the old limit", it.ask("JOB job=a-rather-long-name")["verb"], "OK")
    configure("cut-sheet", "[limits]\nname_length = 10")
    run("systemctl", "reload", DAEMON)
    wait_for("the reload", lambda: it.logged("reloaded"))
    expect("a long name under the new limit", it.ask("JOB job=another-long-name")["verb"], "ERROR")
    it.wait_for_end("reloaded")
    expect("the daemon's process", it.main_pid(), daemon)
    it.expect_pile("reloaded", 40)
    return "a bad file changed nothing, and a good one changed a limit; 40 sheets lie in order"


def tokens() -> str:
    """Hand the daemon and the simulator their tokens through /etc/credstore."""
    files = [Path(f"/etc/credstore/sheetpath.{role}-token") for role in ("submitter", "controller")]
    for file in files:
        file.write_text(secrets.token_hex(32) + "\n")
    start_afresh("cut-sheet")
    expect("the answer to a stranger", it.status().get("code"), "auth")
    variables = 'MACHINE=cut-sheet "OPTIONS=--log run.log" SHEETPATH_TOKEN_FILE=%d/sheetpath.controller-token'
    it.edit_unit(SIMULATOR, f"Environment={variables}")
    run("systemctl", "start", SIMULATOR)
    run(COMMAND, "submit", "--token-file", files[0], "--name", "trusted", "2sm")
    it.expect_pile("trusted", 2)
    return "a stranger was refused, and with the tokens 2 sheets were printed"


def restore() -> str:
    """Back up a running daemon with a PDF that waits, lose the job, and restore it."""
    backup = Path("/var/backups/sheetpath-restore")
    start_afresh("cut-sheet")
    job, words = print_pdf(4)
    wait_for("the document's sheets", lambda: it.status(job).get("ended") == "yes")
    run(COMMAND, "backup", "--state", STATE, backup)
    run(COMMAND, "cancel", job)
    it.submit("later", 1)
    run("systemctl", "stop", DAEMON)
    run(COMMAND, "restore", "--state", STATE, backup)
    run("systemctl", "start", DAEMON)
    expect("paused", it.status()["paused"], "yes")
    expect("the job from after the backup", it.status("later").get("code"), "unknown")
    it.start_simulator("cut-sheet", SIMULATED_TRAYS)
    run(COMMAND, "resume")
    it.wait_for_end(job)
    expect("the pages on the tray", it.words_on_tray(it.status(job)["tray"]), words)
    return "the daemon started paused, and then printed the 4 pages of the restored document"


def upgrade() -> str:
    """Upgrade from the last release in the middle of a job, and go back."""
    backup = Path("/var/backups/sheetpath-upgrade")
    machine = SETTINGS.with_name("machine.json")
    it.forget_all_jobs()
    it.run_installer("release", "--from", *(SHARED / "release-wheel").iterdir())
    old = CURRENT.resolve()
    old_version = run(COMMAND, "--version")
    machine.write_text(run(COMMAND, "compile", "cut-sheet"))
    start_afresh(machine)
    # A real controller is neither upgraded nor restarted, as the simulator's unit would be.
    it.SIMULATOR_FOLDER.resolve().mkdir(exist_ok=True)
    simulate = ("simulate", "--machine", str(machine), "--log", str(it.SIMULATOR_FOLDER / "run.log"))
    run("systemd-run", "--unit=controller", "--nice=-10", old / "bin/sheetpath", *simulate)
    document, _ = print_pdf(3, "-H", "hold")
    it.submit("long", 2000)
    it.wait_for_sheets("long", 3)

    run(COMMAND, "backup", "--state", STATE, backup)
    done_after_backup = it.done("long")
    it.run_installer("checkout")
    expect("the daemon's program", str(CURRENT.resolve()) in Path(f"/proc/{it.main_pid()}/maps").read_text(), True)
    expect("the version", run(COMMAND, "--version") != old_version, True)
    it.wait_for_controller()
    it.wait_for_sheets("long", it.done("long") + 20)
    run(COMMAND, "pause")
    wait_for("an empty machine", lambda: it.status()["sent"] == "0")
    it.expect_pile("long", sheets := it.done("long"))
    run(COMMAND, "cancel", "long")
    run(COMMAND, "release", document)
    run(COMMAND, "resume")
    it.wait_for_end(document)
    it.expect_pile(document, 3)

    run("systemctl", "stop", DAEMON, "controller")
    run(COMMAND, "restore", "--state", STATE, backup)
    run("ln", "-sfn", old.name, CURRENT)
    run("systemctl", "start", DAEMON)
    expect("the job as it was in the backup", 3 <= it.done("long") <= done_after_backup, True)
    expect("paused", it.status()["paused"], "yes")
    return f"from {old_version}: {sheets} sheets of an open job lie in order, and a held PDF printed; going back works"


# `boot` looks at the installed disk as it comes up, and `upgrade` leaves the last release in use.
_USUAL = (boot, pdf, jams, kill, reload, tokens, restore, upgrade)
_STEPS: dict[str, Callable[[], str]] = {step.__name__: step for step in (install, *_USUAL)}


def run_steps(names: list[str]) -> bool:
    failures = 0
    for name in names:
        began = time.monotonic()
        try:
            outcome = _STEPS[name]()
        except Exception as error:
            print(f"FAILED {name}: {error if isinstance(error, it.StepError) else traceback.format_exc()}")
            failures += 1
        else:
            print(f"ok {name} ({time.monotonic() - began:.0f} s): {outcome}")
        it.undo_changes()
    return not failures


def main(arguments: list[str]) -> None:
    if arguments == ["--list"]:
        for name, step in _STEPS.items():
            print(f"  {name:8} {step.__doc__}")
    elif arguments[:1] == ["--check"]:
        if unknown := [name for name in arguments[1:] if name not in _STEPS]:
            sys.exit(f"test-service: there is no step {unknown[0]}; choose from {', '.join(_STEPS)}")
    elif not SHARED.joinpath("steps").exists():
        sys.exit("these steps erase an installation, so only scripts/test-service may run them, in its guest")
    else:
        passed = run_steps([step.__name__ for step in _USUAL] if arguments == ["--usual"] else arguments)
        with (SHARED / "journal.log").open("a") as journal:
            journal.write(run("journalctl", "--boot", "--output=short-monotonic") + "\n")
        if passed:
            (SHARED / "passed").touch()


if __name__ == "__main__":
    main(sys.argv[1:])
