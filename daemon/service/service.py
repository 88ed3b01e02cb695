"""Carry bytes, orders and commits between the core and the world."""

from __future__ import annotations

import asyncio
import signal
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AsyncExitStack

import structlog
from aiohttp import web
from prometheus_client.aiohttp import make_aiohttp_handler

from daemon.console.document_routes import DocumentRoutes
from daemon.console.endpoints import Console
from daemon.core import TICK, Core
from daemon.documents.ipp.printer import Printer
from daemon.documents.ipp.printer_routes import PrinterRoutes
from daemon.host.clock import local_now
from daemon.journal import Commit, Journal, JournalFullError
from daemon.logs import configure_logs
from daemon.logs.missing_lines import MissingLines
from daemon.metrics import Metrics, ServiceFigures, ServiceGauges
from daemon.recording.chronicle import Chronicle
from daemon.recording.from_core import CoreWitness
from daemon.recording.recorder import Recorder
from daemon.service.configuration import Configuration, Reloader
from daemon.service.connection import Connection
from daemon.service.forecast_keeper import ForecastKeeper
from daemon.service.hangup import take_hangup
from daemon.service.listeners import Listeners, admit
from daemon.service.notify import Notifier
from daemon.service.worker import Worker
from daemon.settings import Settings
from daemon.worker.messages import Batch
from planner.errors import SheetpathError
from planner.search import KERNEL

_log = structlog.get_logger()

_TURN = 4000
"""Microseconds of work on submitters' lines, after which the controller's socket gets a turn."""
_DEATHS, _DEATHS_SPAN = 3, 60_000_000
"""So many workers lost within so many microseconds mean that a new one will not help."""


class Service:
    """Whoever calls into `core` from outside calls `wake` afterwards."""

    def __init__(
        self,
        configuration: Configuration,
        read_settings: Callable[[], Settings],
        journal: Journal,
        worker: Worker,
    ) -> None:
        self._journal = journal
        self._worker = worker
        settings = configuration.settings
        tokens = configuration.tokens
        self.core = Core(configuration.machine, settings, tokens, journal.reader, local_now(), time.time)
        # No port is open yet. At the first request, this work would keep the controller waiting.
        self.core.admission.prepare()
        self.metrics = Metrics(self.core)
        self._chronicle = Chronicle(self.core.machine, "daemon")
        self._witness = CoreWitness(self.core, self._chronicle, local_now())
        self._recorder: Recorder | None = None
        self._console = Console(self.core, self._chronicle, self._witness, settings, tokens, self.wake)
        self.app = web.Application()
        self.app.router.add_get("/metrics", make_aiohttp_handler(self.metrics.registry))
        self.app.router.add_get("/healthz", self._healthz)
        self.app.router.add_routes(self._console.routes())
        printer = Printer(self.core, self.wake, journal.path.parent, settings.documents)
        self._printer_routes = PrinterRoutes(printer, settings, tokens)
        self._printer_routes.join(self.app)
        self.app.router.add_routes(DocumentRoutes(self._console, printer, self.core).routes())
        self._notifier = Notifier()
        self._missing_lines = MissingLines(local_now())
        self._reloader = Reloader(
            configuration, read_settings, self._reconfigure, self.core.reload_failed, self._notifier
        )
        self._listeners = Listeners(lambda: self._reloader.configuration)
        self._forecasts = ForecastKeeper(self.core, journal.path)
        self._wal_bytes = journal.wal_size
        self.metrics.registry.register(ServiceGauges(self._figures))
        self._woken = asyncio.Event()
        self._deaths: deque[int] = deque(maxlen=_DEATHS)
        self._stop_by: int | None = None
        self._ready = False

    @property
    def _settings(self) -> Settings:
        return self._reloader.configuration.settings

    def wake(self) -> None:
        self._woken.set()

    def stop(self) -> None:
        if self._stop_by is None:
            _log.info("stopping")
            self._notifier.announce("STOPPING=1")
            self._stop_by = local_now() + self._settings.timeouts.stop
            self.core.stop(local_now())
            self.wake()

    async def run(self) -> None:
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, self.stop)
        async with AsyncExitStack() as stack:
            stack.callback(self._missing_lines.close)
            stack.callback(lambda: self._worker.end())
            thread = stack.enter_context(ThreadPoolExecutor(1, "journal"))
            await self._attach_worker()
            await self._listen(stack)
            stack.callback(self.core.hang_up)
            self._record(stack)
            stack.callback(asyncio.create_task(self._forecasts.run()).cancel)
            await self._pump(thread)
        _log.info("stopped", in_flight=self.core.queues.sent)

    async def _listen(self, stack: AsyncExitStack) -> None:
        runner = web.AppRunner(self.app, access_log=None, shutdown_timeout=1)
        await runner.setup()
        stack.push_async_callback(runner.cleanup)
        http = runner.server
        assert http is not None
        stack.callback(self._listeners.close)
        await self._listeners.open("http", lambda: admit(http, self._settings.limits.connections))
        await self._listeners.open("submit", lambda: Connection(self.core.open_submitter, self.wake))
        await self._listeners.open("controller", lambda: Connection(self.core.open_controller, self.wake))

    def _record(self, stack: AsyncExitStack) -> None:
        """This comes last, so that a start that fails moves no recording aside."""
        if (wanted := self._settings.recording).file is not None:
            t = self._witness.time(local_now())
            recorder = self._recorder = Recorder(wanted.file, self._chronicle, t, _log.error, wanted.size, wanted.keep)
            stack.callback(lambda: recorder.close(self._witness.time(local_now())))

    async def _pump(self, thread: ThreadPoolExecutor) -> None:
        loop = asyncio.get_running_loop()
        writing: asyncio.Future[None] | None = None
        while True:
            self._woken.clear()
            if writing is not None and writing.done():
                error = writing.exception()
                writing = None
                if error is not None and not isinstance(error, JournalFullError):
                    raise error
                self.core.committed(local_now(), error)
            if self._worker.gone or self.core.planner_stuck:
                await self._replace_worker()
            self._reload()
            local = local_now()
            if commit := self.core.advance(local, _deadline(local + _TURN)):
                writing = loop.run_in_executor(thread, self._write, commit)
                writing.add_done_callback(lambda _: self.wake())
            self._worker.send(self.core.take_orders())
            self._report(local)
            if self._stop_by is not None and (self.core.settled or local > self._stop_by):
                if not self.core.settled:
                    _log.warning("stopping with work unsettled; the next start takes it up")
                return
            if self.core.busy:
                await asyncio.sleep(0)
            else:
                tick = loop.call_later(TICK / 1e6, self.wake)
                await self._woken.wait()
                tick.cancel()

    def _write(self, commit: Commit) -> None:
        with self.metrics.commit_seconds.time():
            self._journal.write(commit)
        # Here, and not at a scrape, since the event loop must not wait for the disk.
        self._wal_bytes = self._journal.wal_size

    async def _attach_worker(self) -> None:
        await self._worker.attach(self.core.machine, self._journal.path, self._planned)

    def _planned(self, batches: list[Batch]) -> None:
        self.core.planned(batches, local_now())
        self.wake()

    async def _replace_worker(self) -> None:
        cause = "died" if self._worker.gone else "hung"
        status = self._worker.end()
        local = local_now()
        self._deaths.append(local)
        if len(self._deaths) == _DEATHS and local - self._deaths[0] < _DEATHS_SPAN:
            raise SheetpathError(
                f"the planner worker was lost {_DEATHS} times within a minute; the log above has the causes. "
                "The journal is intact"
            )
        self._worker = Worker()
        _log.error(f"the planner worker {cause}; starting another", status=status, worker=self._worker.pid)
        self.metrics.worker_restarts.inc()
        await self._attach_worker()
        self.core.restart_planner(local)

    def _report(self, local: int) -> None:
        self._witness.look(local)
        self._forecasts.look()
        if self._recorder:
            self._recorder.flush(self._witness.time(local), local)
        self._missing_lines.report(local)
        self._notifier.retry()
        if not self._ready and self.core.planner_up:
            self._ready = True
            ports = {port: str(address) for port, address in self._listeners.addresses.items()}
            name = self.core.machine.name
            _log.info("ready", machine=name, digest=self.core.digest, kernel=KERNEL, worker=self._worker.pid, **ports)
            self._notifier.announce("READY=1", f"STATUS=Planning for {name}")
        if self._ready:
            self._notifier.feed_watchdog(self.core.alive_local, local)

    def _reload(self) -> None:
        """A SIGHUP during the start waits until the daemon is ready."""
        if self._ready and self._stop_by is None:
            # A controller that asks again and again gets one reading at a time.
            if take_hangup() or (not self._reloader.reading and self.core.take_reload_request()):
                self._reloader.begin()
            self._reloader.finish()

    def _reconfigure(self, new: Configuration) -> None:
        configure_logs(new.settings.log.level, new.settings.log.format)
        self.core.reconfigure(new.settings, new.tokens)
        self._console.reconfigure(new.settings, new.tokens)
        self.core.change_machine(new.machine, local_now())
        self._printer_routes.reconfigure(new.settings, new.tokens)

    async def _healthz(self, _: web.Request) -> web.Response:
        """A missing controller is no fault of the daemon's, so it does not fail the check."""
        parts = {
            "planner": self.core.planner_up,
            "journal": self.core.journal_up,
            "controller": self.core.controller_up,
        }
        body = {part: "up" if up else "down" for part, up in parts.items()}
        return web.json_response(body, status=200 if parts["planner"] and parts["journal"] else 503)

    def _figures(self) -> ServiceFigures:
        return ServiceFigures(
            wal_bytes=self._wal_bytes,
            reload_failed=self._reloader.failed,
            log_lines_unwritten=self._missing_lines.unwritten,
            log_lines_repeated=self._missing_lines.repeated,
            recording_entries_dropped=self._recorder.dropped if self._recorder else 0,
            notifications_dropped=self._notifier.dropped,
        )


def _deadline(local: int) -> Callable[[], bool]:
    return lambda: local_now() > local
