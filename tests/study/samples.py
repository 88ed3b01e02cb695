import csv
from pathlib import Path

STUDY = """\
format = 1
machines = ["parc-4"]
orders = "every"

[parameters]
engine_speed = [1, 2]

[workloads]
mono = "4sm"
mixed = ["2sm", "1sc"]

[broken]
singles = true
pairs = true
among = ["ure", "lre"]
sets = [["fe1"], ["lre", "ure"]]

[planner]
effort = 0
"""
VARIATIONS = 2 * 3 * 5


def read_rows(folder="study-results"):
    with Path(folder, "results.csv").open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def sweep(sheetpath, text=STUDY, *flags):
    """The command's messages, once it has succeeded."""
    Path("study.toml").write_text(text, encoding="utf-8")
    status, _, errors = sheetpath("sweep", "study.toml", "--workers", 1, *flags)
    assert status == 0, errors
    return errors
