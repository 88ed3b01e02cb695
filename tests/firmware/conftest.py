import pytest

from planner.model.flat import load_flat
from tests.firmware.tools import HERE, build


@pytest.fixture(scope="session")
def odd_machine():
    """Its names are odd in C, and its actions share names."""
    return load_flat(HERE / "odd-machine.json")


@pytest.fixture(scope="session")
def bench_program(tmp_path_factory, odd_machine):
    return build(tmp_path_factory.mktemp("bench"), odd_machine, HERE / "bench.c", f"@{HERE}/sizes.txt")
