"""The work of `sheetpath simulate`."""

from __future__ import annotations

import asyncio
import signal
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from daemon.cli.remote import Remote
from daemon.clock import local_now
from daemon.settings.values import Span
from daemon.simulator import Controller, RandomFaults, Scenario, load_scenario, tcp
from planner.errors import InputError, SheetpathError
from planner.model import Machine
from protocol import encode, messages
from protocol.values import printable


def span(flag: str, text: str) -> int:
    try:
        return TypeAdapter(Span).validate_python(text)
    except ValidationError as error:
        raise InputError(f"{flag} {text}: {error.errors()[0]['msg'].removeprefix('Value error, ')}") from None


def choose_scenario(machine: Machine, path: Path | None, faults: str | None, seed: int | None) -> Scenario:
    scenario = load_scenario(path, machine) if path else Scenario()
    if faults is not None:
        if (every := span("--faults", faults)) < 1000:
            raise InputError(f"--faults {faults}: give 1ms or more")
        random = scenario.random or RandomFaults(every=every)
        scenario = scenario.model_copy(update={"random": random.model_copy(update={"every": every})})
    return scenario if seed is None else scenario.model_copy(update={"seed": seed})


def simulate(
    machine: Machine,
    scenario: Scenario,
    remote: Remote,
    *,
    rate: float,
    delay: int,
    duration: int | None,
    log: Path | None,
) -> None:
    (host, port), token, tls = remote.address(), remote.token(), remote.context()
    started = local_now()

    def tell(text: str) -> None:
        print(f"{(local_now() - started) * rate / 1e6:8.1f} s  {printable(text)}", flush=True)

    async def run(controller: Controller) -> None:
        task = asyncio.create_task(tcp.run(controller, host, port, tls, tell))
        loop = asyncio.get_running_loop()
        for number in (signal.SIGINT, signal.SIGTERM):
            loop.add_signal_handler(number, task.cancel)
        if duration is not None:
            loop.call_later(duration / rate / 1e6, task.cancel)
        with suppress(asyncio.CancelledError):
            await task

    with ExitStack() as stack:
        record = _recorder(log, stack) if log else None
        controller = Controller(machine, started, scenario, delay=delay, rate=rate, token=token, log=record, tell=tell)
        try:
            asyncio.run(run(controller))
        finally:
            tell(
                ", ".join(f"{what} {count}" for what, count in sorted(controller.counts.items())) or "nothing happened"
            )


def _recorder(path: Path, stack: ExitStack) -> Callable[[messages.Recorded], None]:
    try:
        file = stack.enter_context(path.open("wb", buffering=0))
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None

    def record(message: messages.Recorded) -> None:
        try:
            file.write(encode(message))
        except OSError as error:
            raise SheetpathError(f"{path}: cannot be written: {error.strerror}") from None

    return record
