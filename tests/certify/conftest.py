import pytest

from daemon.certify import examiner
from daemon.certify.paper import Paper


@pytest.fixture(scope="module", autouse=True)
def sheets_are_planned_once():
    """A `Paper` keeps nothing but what it has worked out for its machine, which is half the cost of a run."""
    papers = {}

    def shared(machine):
        if id(machine) not in papers:
            papers[id(machine)] = Paper(machine)
        return papers[id(machine)]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(examiner, "Paper", shared)
        yield
