"""The course of the demo, and its closing figures."""

from __future__ import annotations

import asyncio
import signal
from collections import Counter
from collections.abc import Coroutine, Iterator, Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import aiohttp
from prometheus_client.parser import text_string_to_metric_families

from daemon.demo.daemon_process import DaemonProcess, loopback_address, serving
from daemon.demo.workload import fitting_rate, mixed_jobs
from daemon.documents.layout.capabilities import Capabilities
from daemon.host.clock import local_now
from daemon.jobs import Submission, in_turn
from daemon.machines import open_machine
from daemon.ports.http_port import HttpPort
from daemon.simulator import Controller, faults, tcp
from daemon.text.counts import count_of
from daemon.text.job_display import JobDisplay
from daemon.tray_output.piles import Piles
from planner.errors import SheetpathError
from planner.manager import Admission, Policy
from protocol import messages
from protocol.client import Client

_REPAIR_SECONDS = 4
_INTERRUPTED = 130
_RUN = 16
_FATES = {
    "delivered": "delivered",
    "jammed": "jammed",
    "crashed": "ran into the jam",
    "purged": "purged",
    "spoiled": "spoiled",
    "rerouted": "rerouted",
    "revoked": "withdrawn before they were fed",
}
"""The simulator's counts, in words for someone who has not read the manual yet."""


class Demo:
    """`listen` has each port's address, or None for any free one."""

    def __init__(
        self,
        machine: str,
        rate: float | None,
        keep_running: bool,
        record: Path | None,
        listen: Mapping[str, str | None],
        output: Path | None,
    ) -> None:
        self._argument = machine
        self._keep_running = keep_running
        self._record = record
        self._listen = {port: loopback_address(port, given) for port, given in listen.items()}
        self._machine = open_machine(machine)
        self._output = output
        self._piles: Piles | None = None
        self._jobs = mixed_jobs(self._machine)
        self._rate = rate or fitting_rate(self._machine, self._jobs)
        self._display = JobDisplay()
        self._landings: list[int] = []
        self._behind_jam: set[int] = set()
        """The plans of the jammed sheet's job that were in the machine behind it."""
        self._delivered: set[int] = set()
        self._finished = False

    async def run(self) -> int:
        """The exit status."""
        interrupt = asyncio.Event()
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            asyncio.get_running_loop().add_signal_handler(number, interrupt.set)
        try:
            await _first_of(self._serve(), interrupt.wait())
        except SheetpathError:
            # Ctrl-C reaches the daemon too, and its end may be seen first.
            if not interrupt.is_set():
                raise
        return 0 if self._finished else _INTERRUPTED

    async def _serve(self) -> None:
        machine = self._machine
        speed = "in real time" if self._rate == 1 else f"at {self._rate:g} times its speed"
        self._display.note(f"{machine.name}: {len(machine.modules)} modules, simulated {speed}", "bold")
        async with serving(self._argument, self._listen, self._record) as child:
            controller = Controller(machine, local_now(), rate=self._rate, tell=self._tell, log=self._record_line)
            link = child.addresses["controller"]
            if self._output:
                self._piles = Piles(machine, self._output, HttpPort(f"http://{child.addresses['http']}"), self._tell)
            async with self._piles.watching(controller.hardware) if self._piles else nullcontext():
                machine_runs = tcp.run(controller, link.host, link.port, look=self._look)
                await _first_of(self._print(child, controller), machine_runs, child.watch())

    async def _print(self, child: DaemonProcess, controller: Controller) -> None:
        http = child.addresses["http"]
        submit = child.addresses["submit"]
        note = self._display.note
        url = f"http://{http}/"
        note(f"Open the console at {url}", "bold")
        sizes = {job.name: len(job.sheets) for job in self._jobs}
        async with Client(submit.host, submit.port, on_event=self._event) as client:
            await client.submit(in_turn([Submission(messages.Job(job.name), "", job.sheets) for job in self._jobs]))
            note("Submitted " + " and ".join(f"{name} ({size} sheets)" for name, size in sizes.items()))
            jam = asyncio.create_task(self._jam(controller))
            try:
                await self._display.follow(client, sizes)
            finally:
                jam.cancel()
        if len(self._landings) > 1:
            for line in _summary(self._landings, controller.counts, await _scrape(url)):
                note(line)
        if waited := len(self._behind_jam & self._delivered):
            note(f"Saved: {count_of(waited, 'sheet')} waited in the machine until the jammed one was printed again")
        self._finished = True
        if self._keep_running:
            note(f"Running until Ctrl-C. Submit jobs and jam sheets at {url}", "bold")
            note(f"Or from a terminal: sheetpath submit --connect {submit} --http {http} JOBS")
            note(f"The other commands, such as status and load, need --connect {submit} too")
            if Capabilities(self._machine, Admission(self._machine, Policy())).prints:
                note(f"Or print a PDF: lp -h {http} FILE.pdf")
            await asyncio.Event().wait()
        note("With --keep-running, the console stays up for jobs and jams of your own")

    async def _jam(self, controller: Controller) -> None:
        """Half-way through the first job, stop a sheet in its engine, or else in the middle of its route."""
        job = self._jobs[0]
        actions = self._machine.actions
        victim = (job.name, len(job.sheets) // 2)
        sheets = controller.hardware.sheets.values()
        while not (found := [sheet for sheet in sheets if (sheet.job, sheet.seq) == victim]):  # noqa: ASYNC110
            await asyncio.sleep(0.02)
        modules = [actions[index].module for index in found[0].itinerary.actions]
        module = next((name for name in modules if name in self._machine.engines), modules[len(modules) // 2])
        lasts = int(_REPAIR_SECONDS * 1e6 * self._rate)
        controller.inject(faults.Jam(plan=found[0].plan, module=module, lasts=lasts), local_now())
        while found[0].plan in controller.hardware.sheets:  # noqa: ASYNC110
            await asyncio.sleep(0.005)
        self._behind_jam = {sheet.plan for sheet in sheets if sheet.job == job.name and sheet.seq > victim[1]}

    def _look(self) -> None:
        if self._piles:
            self._piles.look()

    def _record_line(self, line: messages.Recorded) -> None:
        if self._piles:
            self._piles.log(line)
        if isinstance(line, messages.Delivered) and line.tray in self._machine.trays:
            self._delivered.add(line.plan)

    def _tell(self, text: str) -> None:
        self._display.note(f"machine: {text}", "cyan")

    def _event(self, event: messages.Event) -> None:
        if isinstance(event, messages.Done):
            self._landings.append(event.at)
        self._display.event(event)


async def _first_of(*work: Coroutine[Any, Any, object]) -> None:
    """Run until one ends, and let the others clean up. Its exception is raised as it is, in no group."""
    tasks = [asyncio.create_task(coroutine) for coroutine in work]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
    done.pop().result()


async def _scrape(url: str) -> dict[str, float]:
    """The samples without labels."""
    async with aiohttp.ClientSession(raise_for_status=True) as session, session.get(f"{url}metrics") as response:
        families = text_string_to_metric_families(await response.text())
    return {sample.name: sample.value for family in families for sample in family.samples if not sample.labels}


def _summary(landings: Sequence[int], counts: Counter[str], metrics: dict[str, float]) -> Iterator[str]:
    """The machine's side is from the simulator. `landings` are the times at which sheets reached a job's tray."""
    yield f"Throughput: {_best_rate(landings, len(landings)):.3g} sheets a minute of machine time, the jam included"
    if len(landings) > _RUN:
        yield f"Fastest {_RUN} sheets in a row: {_best_rate(landings, _RUN):.3g} a minute"
    for label, name, unit in (("Planning", "plan", "sheet"), ("Rerouting", "replan", "round")):
        if count := metrics[f"sheetpath_{name}_seconds_count"]:
            mean = 1000 * metrics[f"sheetpath_{name}_seconds_sum"] / count
            yield f"{label}: {mean:.1f} ms a {unit} on average, over {count_of(round(count), unit)}"
    yield "Sheets: " + ", ".join(f"{counts[fate]} {words}" for fate, words in _FATES.items() if counts[fate])


def _best_rate(landings: Sequence[int], run: int) -> float:
    micros = min(last - first for first, last in zip(landings, landings[run - 1 :], strict=False))
    return (run - 1) * 60e6 / max(micros, 1)
