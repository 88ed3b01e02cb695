"""What an administrator can do and see in the guest. It uses none of Sheetpath's code, only the installed commands."""

from __future__ import annotations

import json
import re
import shlex
import shutil
import socket
import subprocess
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

_Value = TypeVar("_Value")

SHARED = Path("/mnt/host")
CURRENT = Path("/opt/sheetpath/current")
COMMAND = CURRENT / "bin/sheetpath"
SETTINGS = Path("/etc/sheetpath/sheetpath.toml")
STATE = Path("/var/lib/sheetpath")
SIMULATOR_FOLDER = Path("/var/lib/sheetpath-simulator")
DAEMON = "sheetpath"
SIMULATOR = "sheetpath-simulator"

_SUBMITTER_PORT = ("127.0.0.1", 7410)
_PATIENCE_SECONDS = 300
"""For anything. It only ends a step that is stuck, and says nothing of speed."""


class StepError(Exception):
    pass


def expect(what: str, found: object, wanted: object) -> None:
    if found != wanted:
        raise StepError(f"{what}: expected {wanted}, found {found}")


def wait_for(what: str, look: Callable[[], _Value | None]) -> _Value:
    """The daemon may be away meanwhile."""
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while time.monotonic() < deadline:
        with suppress(OSError):
            if found := look():
                return found
        time.sleep(0.5)
    raise StepError(f"waited {_PATIENCE_SECONDS} s for {what}")


def run(*command: str | Path) -> str:
    result = subprocess.run(command, capture_output=True, text=True, timeout=3 * _PATIENCE_SECONDS, check=False)
    if result.returncode:
        words = shlex.join(map(str, command))
        raise StepError(f"`{words}` ended with status {result.returncode}: {result.stdout}{result.stderr}")
    return result.stdout.strip()


# The units


def run_installer(checkout: str, *flags: str | Path) -> None:
    """pip's variables stand in for the network, and the kernel's cache for a compiler."""
    variables = ("PIP_NO_INDEX=1", f"PIP_FIND_LINKS={SHARED}/wheels", f"SHEETPATH_KERNEL_CACHE={SHARED}/kernel")
    run("env", *variables, SHARED / checkout / "scripts/install-service", *flags)


def edit_unit(unit: str, *lines: str) -> None:
    """As `systemctl edit` does, which needs a terminal."""
    folder = Path(f"/etc/systemd/system/{unit}.service.d")
    folder.mkdir(exist_ok=True)
    (folder / "override.conf").write_text("\n".join(["[Service]", *lines, ""]))
    run("systemctl", "daemon-reload")


def unit_property(unit: str, name: str) -> str:
    return run("systemctl", "show", "--value", "--property", name, unit)


def main_pid() -> int:
    return int(unit_property(DAEMON, "MainPID"))


def forget_all_jobs() -> None:
    run("systemctl", "stop", SIMULATOR, DAEMON)
    for folder in (STATE, SIMULATOR_FOLDER):
        if folder.exists():
            shutil.rmtree(folder.resolve())


def undo_changes() -> None:
    """The next step may then begin as after an install, even if this one failed."""
    for unit in (SIMULATOR, DAEMON):
        Path(f"/etc/systemd/system/{unit}.service.d/override.conf").unlink(missing_ok=True)
    run("systemctl", "daemon-reload")
    for token in Path("/etc/credstore").iterdir():
        token.unlink()


def start_simulator(machine: str | Path, options: str = "") -> None:
    edit_unit(SIMULATOR, f'Environment=MACHINE={machine} "OPTIONS=--log run.log {options}"')
    run("systemctl", "restart", SIMULATOR)
    wait_for_controller()


def wait_for_controller() -> None:
    wait_for("the controller", lambda: status()["controller"] == "up")


def logged(words: str) -> list[dict[str, Any]]:
    """The lines of the running daemon's log whose event begins with these words."""
    this_start = f"_SYSTEMD_INVOCATION_ID={unit_property(DAEMON, 'InvocationID')}"
    lines = run("journalctl", "--output=cat", this_start).splitlines()
    entries = [json.loads(line) for line in lines if line.startswith("{")]
    return [entry for entry in entries if entry["event"].startswith(words)]


# The processes


class Priority(NamedTuple):
    nice: int
    disk: str
    oom: int


def priority(pid: int) -> Priority:
    nice = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[16]
    return Priority(int(nice), run("ionice", "-p", str(pid)), int(Path(f"/proc/{pid}/oom_score_adj").read_text()))


def control_group() -> Path:
    return Path("/sys/fs/cgroup" + unit_property(DAEMON, "ControlGroup"))


def child(module: str) -> int:
    """Waits for the service's process that runs this module."""
    group = control_group()

    def look() -> int | None:
        pids = map(int, (group / "cgroup.procs").read_text().split())
        return next((pid for pid in pids if module in Path(f"/proc/{pid}/cmdline").read_text().split("\0")), None)

    return wait_for(f"the process {module}", look)


def seccomp_filters(pid: int) -> int:
    return int(re.findall(r"Seccomp_filters:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[0])


# The daemon's answers


def _fields(line: str) -> dict[str, str]:
    verb, *pairs = shlex.split(line)
    return {"verb": verb} | dict(pair.split("=", 1) for pair in pairs)


def ask(*requests: str) -> dict[str, str]:
    """The reply to the last request, or the first refusal. A command would take seconds to start."""
    with socket.create_connection(_SUBMITTER_PORT, _PATIENCE_SECONDS) as link, link.makefile() as lines:
        link.sendall("".join(f"{request}\n" for request in requests).encode())
        replies = (reply for reply in map(_fields, lines) if reply["verb"] in ("OK", "STATE", "ERROR"))
        for count, reply in enumerate(replies, 1):
            if count == len(requests) or reply["verb"] == "ERROR":
                return reply
    raise ConnectionError("the daemon hung up")


def status(job: str | None = None) -> dict[str, str]:
    return ask(f"STATUS job={job}" if job else "STATUS")


def done(job: str) -> int:
    return int(status(job).get("done", 0))


def submit(job: str, sheets: int) -> None:
    """Every third sheet is two-sided, so that they take different routes."""
    lines = [f"SHEET job={job} seq={n} front=mono back={'blank' if n % 3 else 'mono'}" for n in range(1, sheets + 1)]
    expect(f"the reply to {job}", ask(*lines, f"END job={job}").get("message"), None)


def wait_for_sheets(job: str, sheets: int) -> None:
    wait_for(f"sheet {sheets} of {job}", lambda: done(job) >= sheets)


def wait_for_end(job: str) -> None:
    wait_for(f"the end of {job}", lambda: status(job).get("state") == "completed")


# The trays


def simulator_log(verb: str) -> list[dict[str, str]]:
    lines = (SIMULATOR_FOLDER / "run.log").read_text().splitlines()
    return [_fields(line) for line in lines if line.startswith(f"{verb} ")]


def pile(job: str) -> list[int]:
    """The job's sheets as they lie, once those that the daemon calls spoiled are taken out. Purge trays are waste."""
    numbers = {line["plan"]: int(line["seq"]) for line in simulator_log("PLAN") if line["job"] == job}
    taken_out = {str(entry["plan"]) for entry in logged("sheet spoiled")}
    landed = [line["plan"] for line in simulator_log("DELIVERED") if "purge" not in line["tray"]]
    return [numbers[plan] for plan in landed if plan in numbers and plan not in taken_out]


def expect_pile(job: str, sheets: int) -> None:
    expect(f"the sheets of {job} on the tray", pile(job), list(range(1, sheets + 1)))


def words_on_tray(tray: str) -> list[str]:
    """By poppler, from the picture of the tray that the simulator writes when it stops."""
    run("systemctl", "stop", SIMULATOR)
    return run("pdftotext", SIMULATOR_FOLDER / f"trays/{tray}.pdf", "-").split()
