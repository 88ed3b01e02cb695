from functools import cache

import pytest

from daemon.documents.layout.capabilities import Capabilities
from daemon.documents.layout.job_template import read_ticket
from daemon.documents.layout.options import parse_options
from daemon.machines import open_machine
from planner.manager import Admission, Policy
from tests.documents.shop import Shop


@cache
def capabilities(name):
    machine = open_machine(name)
    return Capabilities(machine, Admission(machine, Policy()))


@pytest.fixture
def able():
    return capabilities


@pytest.fixture
def ticket_for():
    def read(options):
        ticket, ignored = read_ticket(parse_options(options), capabilities("cut-sheet"))
        assert not ignored
        return ticket

    return read


@pytest.fixture
def shop(tmp_path):
    """A daemon that is ready to `start`."""
    daemon = Shop(tmp_path)
    with daemon.cleanup:
        yield daemon
