"""Standard output that cannot take what a command prints."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

SHORT_AND_LONG = pytest.mark.parametrize("jobs", ["1sm", "100sm"])


def plan(jobs, output):
    command = [sys.executable, "-m", "daemon", "plan", "--machine=parc-4", "--effort=0", jobs]
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONUNBUFFERED"}
    done = subprocess.run(command, stdout=output, stderr=subprocess.PIPE, text=True, env=environment, check=False)
    return done.returncode, done.stderr


@SHORT_AND_LONG
def test_a_full_disk_gets_one_line(jobs):
    with Path("/dev/full").open("wb") as full:
        assert plan(jobs, full) == (2, "sheetpath: the output: cannot be written: No space left on device\n")


@SHORT_AND_LONG
def test_a_reader_that_has_gone_gets_no_complaint(jobs):
    reading, writing = os.pipe()
    os.close(reading)
    with os.fdopen(writing, "wb") as pipe:
        assert plan(jobs, pipe) == (1, "")
