import pytest

from tests.simulator.bench import Bench


@pytest.fixture
def bench():
    return Bench()
