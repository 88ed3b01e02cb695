"""Each release has a version of its own."""

import re
from pathlib import Path

from protocol import __version__
from tests.release.observations import sheetpath

HERE = Path(__file__).parent
RECORDED_WITHOUT_ONE = {"89a7bf1": "0.1.0", "a0f9e47": "0.1.0"}


def recorded_versions():
    releases = (path.parent for path in HERE.glob("*/written"))
    return {
        release.name: RECORDED_WITHOUT_ONE.get(release.name) or (release / "version.txt").read_text().strip()
        for release in releases
    }


def numbers(version):
    return tuple(map(int, version.split(".")))


def test_the_version_is_above_that_of_every_recorded_release():
    assert numbers(__version__) > max(map(numbers, recorded_versions().values())), "raise protocol.__version__"


def test_the_command_says_the_version():
    assert sheetpath("--version") == f"sheetpath {__version__}\n"


def test_the_manual_lists_each_release_and_this_version():
    page = (HERE.parents[1] / "docs/contributor/architecture.md").read_text()
    rows = re.findall(r"(?m)^\| (\d+\.\d+\.\d+) \| `?(.*?)`? \|", page)
    assert {(version, commit) for commit, version in recorded_versions().items()} <= set(rows)
    assert rows[-1][0] == __version__
