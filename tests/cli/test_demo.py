import os
import re
import signal

import pytest

from daemon.demo.workload import mixed_jobs
from daemon.machines import open_machine, shipped_machines


def assert_nothing_is_left(demo, folder):
    with pytest.raises(ProcessLookupError):
        os.killpg(demo.pid, 0)
    assert not list(folder.glob("sheetpath-demo-*"))


async def test_the_demo_recovers_from_its_jam(sheetpath, tmp_path):
    output = await sheetpath("demo", "--rate=8")
    assert re.search(r"(?s)http://127.0.0.1:.*jams in.*Throughput.*Planning.*48 delivered, 1 jammed", output)
    assert_nothing_is_left(sheetpath.started[0], tmp_path)


@pytest.mark.parametrize(("send", "number"), [(os.killpg, signal.SIGINT), (os.kill, signal.SIGTERM)])
async def test_an_interrupted_demo_cleans_up(sheetpath, tmp_path, send, number):
    demo = await sheetpath.start("demo", "--keep-running")
    await sheetpath.until(demo, "Submitted")
    send(demo.pid, number)
    assert b"Traceback" not in (await demo.communicate())[0]
    assert demo.returncode == 130
    assert_nothing_is_left(demo, tmp_path)


@pytest.mark.parametrize("name", shipped_machines())
def test_every_shipped_machine_has_a_mix(name):
    assert len(set(mixed_jobs(open_machine(name))[1].sheets)) > 1
