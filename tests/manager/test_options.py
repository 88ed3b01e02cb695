"""A job option that is added reaches the code that looks for routes."""

from daemon.machines import open_machine
from planner.manager import Admission, ListBacklog, Policy, Saved
from planner.manager.constraints.routing import Routing
from planner.manager.events import JobUpdate
from planner.manager.forecast.forecaster import Forecaster, Situation
from planner.model import Job, JobOptions
from tests.manager.bench import MONO


class WithGloss(JobOptions, frozen=True):
    gloss: int | None = None


def test_only_options_that_bear_on_no_route_are_dropped():
    options = WithGloss(tray="top", jam="hold", copies=3, priority=9, hold=True, gloss=7)
    assert options.for_routes() == WithGloss(tray="top", gloss=7)


def test_a_new_option_reaches_admission_and_the_forecast(monkeypatch):
    machine = open_machine("parc-4")
    options = WithGloss(gloss=7)
    seen = []
    trays = Routing.trays
    monkeypatch.setattr(Routing, "trays", lambda self, given, kinds: seen.append(given) or trays(self, given, kinds))
    Admission(machine, Policy()).check_sheet(options, MONO, None)
    assert set(seen) == {options}
    seen.clear()
    forecaster = Forecaster(machine, Policy(), ListBacklog([Job("a", options, [MONO])]))
    forecaster.forecast(Situation(0, Saved(), [JobUpdate("a", options, 1, ended=True)]))
    assert set(seen) == {options}
