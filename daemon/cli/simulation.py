"""The work of `sheetpath simulate`."""

from __future__ import annotations

import asyncio
import signal
from collections.abc import Callable
from contextlib import ExitStack, closing, nullcontext, suppress
from pathlib import Path

from daemon.cli.remote import Remote
from daemon.host.clock import local_now
from daemon.ports.http_port import HttpPort
from daemon.recording.from_simulator import SimulatorWitness
from daemon.settings.values import flag_span
from daemon.simulator import Controller, RandomFaults, Scenario, load_scenario, tcp
from daemon.simulator.simulated_operator import SimulatedOperator
from daemon.tray_output.piles import Piles
from planner.errors import InputError, SheetpathError
from planner.model import Machine
from protocol import encode, messages
from protocol.values import printable


def choose_scenario(machine: Machine, path: Path | None, faults: str | None, seed: int | None) -> Scenario:
    scenario = load_scenario(path, machine) if path else Scenario()
    if faults is not None:
        if (every := flag_span("--faults", faults)) < 1000:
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
    record: Path | None = None,
    operator: tuple[int, Remote] | None = None,
    read_again: Callable[[], Machine] | None = None,
    output: tuple[Path, HttpPort] | None = None,
    as_built: Callable[[Machine], Machine] = lambda model: model,
) -> None:
    """An `operator` has a reaction time, and reads the jobs' reasons at a submitter port.

    `read_again` gives what the machine's file says now. It is called when the daemon plans on another model.
    `output` is a folder for the trays' PDFs, and where their faces come from.
    """
    (host, port), token, tls = remote.address(), remote.token(), remote.context()
    open_client = operator[1].client_opener(patience=1) if operator else None
    started = local_now()

    def tell(text: str) -> None:
        print(f"{(local_now() - started) * rate / 1e6:8.1f} s  {printable(text)}", flush=True)

    def find_model(_: str) -> Machine | None:
        try:
            return read_again() if read_again else None
        except InputError as error:
            tell(str(error))
            return None

    def look() -> None:
        if witness:
            witness.look(local_now())
        if piles:
            piles.look()

    async def run(controller: Controller) -> None:
        async with piles.watching(controller.hardware) if piles else nullcontext():
            parts = [tcp.run(controller, host, port, tls, tell, look)]
            if operator and open_client:
                person = SimulatedOperator(machine, controller.hardware, operator[0])
                parts.append(tcp.play_operator(controller, person, open_client, tell))
            task = asyncio.gather(*parts)
            loop = asyncio.get_running_loop()
            for number in (signal.SIGINT, signal.SIGTERM):
                loop.add_signal_handler(number, task.cancel)
            loop.add_signal_handler(signal.SIGHUP, controller.ask_for_reload)
            if duration is not None:
                loop.call_later(duration / rate / 1e6, task.cancel)
            with suppress(asyncio.CancelledError):
                await task

    with ExitStack() as stack:
        if log and record and log.resolve() == record.resolve():
            raise InputError(f"{log}: --log and --record write different things; give each a file of its own")
        witness = stack.enter_context(closing(SimulatorWitness(machine, record, tell))) if record else None
        readers = [_logger(log, stack)] if log else []
        piles = Piles(machine, *output, tell) if output else None
        readers += [reader.log for reader in (witness, piles) if reader]

        def note(message: messages.Recorded) -> None:
            for reader in readers:
                reader(message)

        controller = Controller(
            machine,
            started,
            scenario,
            delay=delay,
            rate=rate,
            token=token,
            log=note if readers else None,
            tell=tell,
            find_model=find_model,
            as_built=as_built,
        )
        if witness:
            witness.attach(controller)
        try:
            asyncio.run(run(controller))
        finally:
            tell(
                ", ".join(f"{what} {count}" for what, count in sorted(controller.counts.items())) or "nothing happened"
            )


def _logger(path: Path, stack: ExitStack) -> Callable[[messages.Recorded], None]:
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
