"""The package under the name that it has by itself, and the kit on a real socket."""

import asyncio
import subprocess
import sys
from pathlib import Path

import pytest

from protocol import encode
from protocol import messages as m
from protocol.kit import run, tcp
from tests.kit.press import Press, model_of, plan
from tests.validate.plant import MACHINE, S

PACKAGE = Path(__file__).parents[2] / "protocol"

IMPORT_ALL = """
import importlib, pkgutil, runpy, sys
before = set(sys.modules)
import sheetpath_protocol as package
for module in pkgutil.walk_packages(package.__path__, "sheetpath_protocol."):
    importlib.import_module(module.name)
for example in sys.argv[1:]:
    runpy.run_path(example)
print(*sorted({name.partition(".")[0] for name in sys.modules.keys() - before} - sys.stdlib_module_names))
"""


def test_it_needs_only_msgspec_and_leaves_a_users_protocol_module_alone(tmp_path):
    (tmp_path / "sheetpath_protocol").symlink_to(PACKAGE)
    (tmp_path / "protocol.py").write_text("raise SystemExit('the wrong protocol')")
    command = [sys.executable, "-c", IMPORT_ALL, *PACKAGE.glob("examples/*.py")]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    # msgspec takes typing_extensions if that is there.
    assert (set(done.stdout.split()) - {"typing_extensions"}, done.stderr) == ({"msgspec", "sheetpath_protocol"}, "")


def test_the_example_is_short():
    assert len((PACKAGE / "examples/controller.py").read_text().splitlines()) < 60


@pytest.mark.parametrize("hangs", [False, True])
async def test_steps_go_on_while_the_link_is_down(monkeypatch, hangs):
    now, callers, started = [0], asyncio.Queue(), asyncio.Event()
    press = Press(model_of(MACHINE), None, clock=lambda: now[0])
    press.on_step = lambda sheet, step: started.set()
    server = await asyncio.start_server(lambda *streams: callers.put_nowait(streams), "127.0.0.1", 0)
    task = asyncio.create_task(run(press, *server.sockets[0].getsockname()))
    try:
        async with asyncio.timeout(60):
            reader, writer = await callers.get()
            writer.write(b"".join(map(encode, [m.Welcome(1, "small"), m.Propose(1, 1), plan(1, 1)])))
            await reader.readuntil(b"ACCEPT id=1\n")
            dialing = asyncio.Event()

            async def never(*_):
                dialing.set()
                await asyncio.Future()

            if hangs:
                monkeypatch.setattr(tcp, "_open", never)
            writer.close()
            while press.connected:  # noqa: ASYNC110
                await asyncio.sleep(0.001)
            now[0] = S // 2
            if hangs:
                await dialing.wait()
            else:
                reader, writer = await callers.get()
                writer.write(encode(m.Welcome(1, "small")))
                await reader.readuntil(b"READY accepted=1 active=1\n")
            now[0] = S
            await started.wait()
            writer.close()
    finally:
        task.cancel()
        server.close()
        await asyncio.wait([task])
