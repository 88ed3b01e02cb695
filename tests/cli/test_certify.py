"""`sheetpath certify` on real sockets. tests/certify has the checks themselves."""

import asyncio
import socket
from xml.etree import ElementTree

import pytest

pytestmark = pytest.mark.slow


async def test_the_simulator_is_certified_over_tcp(sheetpath, tmp_path):
    certify = await sheetpath.start("certify", "-m", "parc-4", "--controller", "127.0.0.1:0", "--junit", "out.xml",
                                    "--wait", "5min", "--time-limit", "10min")  # fmt: skip
    assert "sheets" in await sheetpath.until(certify, "This will feed paper")
    address = (await sheetpath.until(certify, "Waiting for the controller")).split()[-1].removesuffix(".")
    await sheetpath.start("simulate", "-m", "parc-4", "--connect", address, "--rate", "20")
    output = (await asyncio.wait_for(certify.communicate(), 660))[0].decode()
    assert certify.returncode == 0, output
    assert "Certified for parc-4" in output
    assert ElementTree.parse(tmp_path / "out.xml").getroot().get("failures") == "0"


async def test_no_controller_is_status_1_and_a_bad_call_2(sheetpath):
    call = ("certify", "-m", "parc-4", "--controller")
    assert "no controller said HELLO" in await sheetpath(*call, "127.0.0.1:0", "--wait", "50ms", status=1)
    assert "cannot be written" in await sheetpath(*call, "127.0.0.1:0", "--junit", "no/such/file", status=2)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "stop the daemon first" in await sheetpath(*call, f"127.0.0.1:{taken.getsockname()[1]}", status=2)
