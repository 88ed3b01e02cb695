"""Build C programs on the firmware kit, and talk to them."""

import shutil
import subprocess
from pathlib import Path

import pytest

from planner.model.c_header import write_header

HERE = Path(__file__).parent
KIT = HERE.parents[1] / "protocol" / "firmware"
STRICT = [
    *("-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "-Wconversion", "-Wsign-conversion", "-Wshadow"),
    *("-Wcast-qual", "-Wcast-align", "-Wstrict-prototypes", "-Wmissing-prototypes", "-Wundef", "-Wvla"),
    *("-Wwrite-strings", "-Wformat=2"),
]
SANITIZERS = ["-g", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]


def run_tool(*command):
    if not shutil.which(command[0]):
        pytest.skip(f"there is no {command[0]}")
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def build(folder, machine, *arguments):
    """A program of the kit, the machine's tables and these sources, with warnings as errors and the sanitizers."""
    (folder / "machine.h").write_text(write_header(machine, machine.name))
    includes = [f"-I{path}" for path in (folder, KIT, KIT / "example")]
    run_tool("cc", *STRICT, *SANITIZERS, *includes, KIT / "sheetpath.c", *arguments, "-o", folder / "program")
    return folder / "program"


class Program:
    def __init__(self, *command):
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)

    def ask(self, data, last):
        """Its lines, up to the one that begins with `last`."""
        self._process.stdin.write(data)
        self._process.stdin.flush()
        lines = []
        while not (lines and lines[-1].startswith(last)):
            line = self._process.stdout.readline()
            assert line, "the program has ended; its errors are on standard error"
            lines.append(line.decode().removesuffix("\n"))
        return lines

    def close(self):
        self._process.communicate()
        assert self._process.returncode == 0


class Example:
    """The example on piped_board.c. It is driven as the simulator is, on the caller's clock."""

    def __init__(self, path, now, offset=10**12):
        self._path = path
        self.printed = []
        self.said = bytearray()
        self.memory = ""
        self._power_on(now, offset)

    def _power_on(self, now, offset):
        self._program = Program(self._path, self.memory)
        self._offset = offset
        self._output = bytearray()
        self.connected = False
        self._turn(now)

    def cut_power(self, now):
        """It comes back at once, with its clock at 0."""
        self.close()
        self._power_on(now, -now)

    def close(self):
        self._program.close()

    def press(self, key, now):
        self._turn(now, key=ord(key))

    def wants_connection(self, now):
        return self._dialing

    def connect(self, now):
        self.connected = True
        self._turn(now)

    def disconnected(self, now):
        self.connected = False
        self._output.clear()
        self._turn(now, failed=True)

    def advance(self, now):
        self.receive(b"", now)

    def receive(self, data, now):
        if data or now >= self.wake_at:
            self._turn(now, data)

    def take_output(self):
        output = bytes(self._output)
        self._output.clear()
        return output

    def _turn(self, now, data=b"", key=0, failed=False):
        head = f"{now + self._offset} {key} {-1 if failed else self.connected:d} {len(data)}\n"
        for line in self._program.ask(head.encode() + data, "@wait"):
            match line.split():
                case ["@write", digits]:
                    self._output += bytes.fromhex(digits)
                    self.said += bytes.fromhex(digits)
                case ["@close"]:
                    self.connected = False
                case ["@store", digits]:
                    self.memory = digits
                case ["@wait", until, dialing]:
                    self.wake_at = max(now, int(until) - self._offset)
                    self._dialing = dialing == "1"
                case _:
                    self.printed.append(line)
