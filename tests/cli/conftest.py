import asyncio
import os
import sys

import pytest


class Sheetpath:
    """Runs the real command, with none of the user's settings."""

    def __init__(self, folder):
        self.folder, self.started = folder, []
        self.environment = {key: value for key, value in os.environ.items() if not key.startswith("SHEETPATH_")}
        self.environment["TMPDIR"] = str(folder)

    async def start(self, *words):
        pipe = asyncio.subprocess.PIPE
        process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-m", "daemon", *map(str, words)),
            stdin=pipe,
            stdout=pipe,
            stderr=asyncio.subprocess.STDOUT,
            env=self.environment,
            cwd=self.folder,
            start_new_session=True,
        )
        self.started.append(process)
        return process

    async def __call__(self, *words, feed="", status=0):
        process = await self.start(*words)
        output = (await asyncio.wait_for(process.communicate(feed.encode()), 90))[0].decode()
        assert process.returncode == status, output
        assert "Traceback" not in output
        return output

    @staticmethod
    async def until(process, words):
        """The first line of output that has these words."""
        seen = ""
        async with asyncio.timeout(60):
            while words not in (line := (await process.stdout.readline()).decode()):
                assert line, seen
                seen += line
        return line


@pytest.fixture
async def sheetpath(tmp_path):
    runner = Sheetpath(tmp_path)
    yield runner
    for process in reversed(runner.started):
        if process.returncode is None:
            process.terminate()
            await process.communicate()
