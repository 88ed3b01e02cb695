"""Write the record of a release, for test_promises.py. Run it with a Python in which that release is installed:

    PYTHON tests/release/record.py NAME

First copy the folder `written` of the release before into tests/release/NAME, and add to its files what is new: lines,
routes, keys and options. This script writes the rest of NAME. Once it is committed, nothing in it ever changes.
"""

import json
import os
import shutil
import sqlite3
import sys
import tempfile
from contextlib import chdir, closing, contextmanager
from pathlib import Path

HERE = Path(__file__).resolve().parent
# Last on the path, so that only `tests` comes from this checkout.
sys.path.append(str(HERE.parent.parent))

from daemon.machines import open_machine  # noqa: E402
from tests.documents.pdfs import numbered  # noqa: E402
from tests.release import interrupted_set, names, observations  # noqa: E402
from tests.release.interrupted_run import LoggingController, local_now  # noqa: E402


def record(release):
    written, machine = release / "written", release / "flat.json"
    observations.sheetpath("compile", written / "model.toml", "--output", machine)
    (release / "version.txt").write_text(observations.sheetpath("--version").split()[-1] + "\n")
    store(release / "names.json", names.public_names(), depth=1)
    store(release / "commands.json", observations.commands())
    store(release / "lines.json", observations.lines(written))
    store(release / "files.json", observations.files(written))
    with running(machine, "answers") as daemon:
        store(release / "answers.json", observations.answers(written, daemon))
    with running(machine, "interrupted", "--record=run.jsonl") as daemon:
        interrupt_a_run(release, daemon)
    with running(machine, "mid-set") as daemon:
        interrupt_a_set(release / "mid-set", daemon)


def interrupt_a_run(release, daemon):
    requests = [line for line in (release / "written/jobs.txt").read_text().splitlines() if not line.startswith("#")]
    requests += ["SHEET job=canceled seq=1", "CANCEL job=canceled", "JOB job=open tray=stacker_upper"]
    for line in requests:
        assert daemon.connect().ask(line)[0].startswith("OK"), line
    controller = LoggingController(open_machine(str(daemon.machine)), local_now())
    controller.run_until(daemon, lambda: ("finished", 3) in controller.landed[:-2])
    store_remains(release, daemon, controller)
    shutil.copy("run.jsonl", release / "recording.jsonl")


def interrupt_a_set(folder, daemon):
    Path("report.pdf").write_bytes(numbered(interrupted_set.PAGES, red={2}))
    interrupted_set.submit_documents(daemon, "report.pdf")
    controller = LoggingController(open_machine(str(daemon.machine)), local_now(), interrupted_set.SCENARIO)
    controller.run_until(daemon, lambda: len(controller.landed) >= interrupted_set.PAGES + 3)
    folder.mkdir(exist_ok=True)
    store_remains(folder, daemon, controller)
    shutil.copytree(daemon.state / "spool", folder / "spool", dirs_exist_ok=True)


def store_remains(folder, daemon, controller):
    daemon.kill()
    store(folder / "controller.json", {"heard": dict(controller.heard)})
    with closing(sqlite3.connect(daemon.state / "journal.sqlite")) as journal:
        pragmas = [
            f"PRAGMA {name} = {journal.execute(f'PRAGMA {name}').fetchone()[0]};"
            for name in ("application_id", "user_version")
        ]
        (folder / "journal.sql").write_text("\n".join([*pragmas, *journal.iterdump(), ""]))


@contextmanager
def running(machine, folder, *flags):
    Path(folder).mkdir()
    with chdir(folder):
        daemon = observations.daemon_for(machine)
        with daemon.cleanup:
            yield daemon.start(*flags)


def store(path, table, depth=2):
    path.write_text(as_json(table, depth) + "\n")


def as_json(value, depth, indent=""):
    """A line for each key down to `depth`, so that the record is short and can still be searched."""
    if not depth or not isinstance(value, dict):
        return json.dumps(value)
    inner = indent + " "
    rows = (f"{inner}{json.dumps(str(key))}: {as_json(item, depth - 1, inner)}" for key, item in value.items())
    return "{\n" + ",\n".join(rows) + f"\n{indent}}}"


if __name__ == "__main__":
    if len(sys.argv) != 2 or not (HERE / sys.argv[1] / "written").is_dir():
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        os.environ["XDG_CACHE_HOME"] = scratch
        record(HERE / sys.argv[1])
