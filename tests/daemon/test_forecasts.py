"""When the core wants a forecast, and how it serves one. The last tests use the real process."""

import json
import math
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from daemon.machines import open_machine
from planner.manager.events import Announced
from planner.manager.forecast.forecaster import Forecaster
from planner.manager.forecast.results import Forecast
from protocol import messages as m
from tests.daemon.process import HOST, alive, wait_for
from tests.daemon.rig import Rig
from tests.daemon.samples import SECOND, sheets, whole_job


@pytest.fixture
def press(tmp_path):
    rig = Rig(tmp_path, open_machine("cut-sheet"), planner={"effort": 0})
    rig.simulate()
    rig.until(lambda: rig.core.controller_up)
    yield rig
    rig.journal.close()


def refresh(rig):
    forecasts = rig.core.forecasts
    assert forecasts.due
    forecasts.show(Forecaster(forecasts.machine, forecasts.policy, rig.journal.reader).forecast(forecasts.situation()))


def test_a_forecast_is_due_after_news_and_now_and_then_while_printing(press):
    forecasts = press.core.forecasts
    assert forecasts.show_if_blank()
    press.run(60 * SECOND)
    assert not forecasts.due
    press.submitter().ask(*whole_job("a", 80))
    assert (forecasts.state.stale, forecasts.show_if_blank()) == (True, False)
    refresh(press)
    press.run(5 * SECOND)
    assert (forecasts.state.stale, forecasts.due) == (False, False)
    press.run(6 * SECOND)
    assert (forecasts.state.stale, forecasts.due) == (False, True)


def test_times_count_down_while_the_machine_runs_and_stand_while_it_stands(press):
    press.submitter().ask(*whole_job("a", 80))
    refresh(press)
    press.run(10 * SECOND)
    assert press.core.job("a").ends_in == press.core.queue_state.ends_in == pytest.approx(35 * SECOND, abs=SECOND)
    press.submitter().ask("PAUSE")
    press.run(10 * SECOND)
    refresh(press)
    left = press.core.job("a").ends_in
    press.run(20 * SECOND)
    assert press.core.job("a").ends_in == left
    press.submitter().ask("RESUME")
    began = press.local
    press.until(lambda: press.core.job("a").state == "completed")
    assert (press.local - began, press.core.job("a").ends_in) == (pytest.approx(left, abs=2 * SECOND), None)


@pytest.mark.parametrize(("news", "order"), [([], "abc"), (["FEEDER name=drawer4 stock=tint"], "acb")])
def test_the_queue_keeps_the_shown_order_unless_something_happened_meanwhile(press, news, order):
    """Left to itself, it lets c pass b, which waits for the stapler."""
    wire, forecasts = press.submitter(), press.core.forecasts
    stapled = "front=mono staple=corner"
    wire.ask("PAUSE", *sheets("a", 40, 1, stapled), *sheets("b", 3, 1, stapled), "END job=a", "END job=b")
    wire.ask(*whole_job("c", 3))
    forecasts.situation()
    wire.ask(*news)
    forecasts.show(Forecast(announced=Announced(("a", "b", "c"))))
    assert forecasts.situation().announced.order == (() if news else ("a", "b", "c"))
    wire.ask("RESUME")
    press.until(lambda: press.core.job("b").state == press.core.job("c").state == "completed")
    plans = sorted((line.plan, line.job) for line in press.recorded if isinstance(line, m.Plan))
    assert list(dict.fromkeys(job for _, job in plans)) == list(order)


def test_chores_reach_the_protocol_and_the_metrics(press):
    wire = press.submitter()
    wire.ask(*(f"FEEDER name=drawer{n} stock=plain sheets={100 * (n == 1)}" for n in range(1, 5)), *whole_job("a", 300))
    refresh(press)
    state, chore, reply = wire.messages("FORECAST")
    assert chore == m.ListedChore("load", "drawer1", state.chore_in, 0, "plain", 200, "a")
    assert 40 * SECOND < chore.due_in < wire.messages("LEVELS")[0].empty_in < 51 * SECOND
    assert reply == m.Ok()
    assert press.metric("chore_due_seconds", do="load", place="drawer1") == chore.due_in / SECOND
    assert press.metric("chore_due_seconds", do="load", place="drawer2") == math.inf
    assert press.metric("forecast_end_seconds") == pytest.approx(155, abs=1)


def test_a_job_that_needs_a_module_that_is_off_has_no_times(rig):
    controller = rig.controller()
    controller.ask("MODULE name=feeder state=off")
    rig.submitter().ask(*whole_job("a", 5))
    refresh(rig)
    assert (rig.core.job("a").starts_in, rig.core.job("a").ends_in) == (None, None)
    controller.ask("MODULE name=feeder state=on")
    refresh(rig)
    assert rig.core.job("a").ends_in > 0


def forecasting(daemon):
    children = Path(f"/proc/{daemon.process.pid}/task/{daemon.process.pid}/children").read_text().split()
    return [pid for pid in map(int, children) if pid != daemon.worker and alive(pid)]


def test_the_process_starts_with_the_first_job_serves_the_command_and_ends_with_the_daemon(served):
    served.start()
    assert not forecasting(served)
    wire = served.connect()
    wire.ask("FEEDER name=feeder sheets=3", *whole_job("a", 8))
    wait_for(lambda: "chore_in=" in wire.ask("STATUS")[0])
    [pid] = forecasting(served)
    assert os.getpriority(os.PRIO_PROCESS, pid) == min(os.getpriority(os.PRIO_PROCESS, 0) + 10, 19)

    command = [sys.executable, "-m", "daemon", "forecast", f"--connect={HOST}:{served.ports['submit']}"]
    assert "load paper in feeder: 5 more sheets needed, first for a" in subprocess.check_output(command, text=True)
    answer = json.loads(subprocess.check_output([*command, "--json"]))
    assert answer["jobs"][0]["ends_in"] == answer["ends_in"] > answer["feeders"][0]["empty_in"]
    served.kill()
    wait_for(lambda: not alive(pid))


def test_the_daemon_outlives_its_forecasting_process_and_shows_no_old_times(served):
    wire = served.start().connect()
    wire.ask(*whole_job("a", 8))
    wait_for(lambda: "ends_in=" in wire.ask("STATUS job=a")[0])
    os.kill(*forecasting(served), signal.SIGKILL)
    wire.ask(*whole_job("b", 8))
    wait_for(lambda: served.logged("the forecast failed"))
    assert "ends_in=" not in wire.ask("STATUS job=a")[0]
    assert served.stop() == 0
