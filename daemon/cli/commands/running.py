"""The commands that run a daemon, a simulator or the test of a controller, and look after the state folder."""

from __future__ import annotations

import math
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from daemon.cli.options import Effort, Heuristic, MachineName, Objective, SetOption, open_model, write_output
from daemon.cli.remote import SUBMIT_ADDRESS, Http, Remote, Tls, TlsCa, TokenFile
from daemon.service.hangup import catch_hangups
from planner.errors import InputError

if TYPE_CHECKING:
    from planner.model import Machine

_PURPOSES = {
    "submit": "submitters connect",
    "controller": "the controller connects",
    "http": "the console and /metrics are served",
}
StateOption = Annotated[Path | None, typer.Option(help="The daemon's state folder, such as /var/lib/sheetpath.")]
ConfigOption = Annotated[
    Path | None, typer.Option(envvar="SHEETPATH_CONFIG", help="A settings file that names the state folder.")
]
Record = Annotated[Path | None, typer.Option(help="Record the run here, for `view`.")]
TrayFolder = Annotated[Path | None, typer.Option(metavar="DIR", help="Write what lies in each tray here, as a PDF.")]
_CONTROLLER_ADDRESS = "127.0.0.1:7411"
_START_OF_2020 = 1_577_836_800
"""The seconds since then rise from run to run, and fit in 31 bits."""


def _listen_option(port: str, default: str) -> Any:
    return typer.Option(metavar="HOST:PORT", help=f"Where {_PURPOSES[port]}. Default: {default}.")


def _state_folder(state: Path | None, config: Path | None) -> Path:
    from daemon.settings import load_settings

    if folder := state or load_settings(config).state:
        return folder
    raise InputError("no state folder is named; pass --state, which is /var/lib/sheetpath for the systemd service")


def demo_command(
    machine: MachineName = "rack",
    keep_running: Annotated[
        bool,
        typer.Option("--keep-running", help="Leave the daemon, its console and the simulator running until Ctrl-C."),
    ] = False,
    rate: Annotated[
        float | None,
        typer.Option(
            min=0.001,
            max=1e6,
            callback=_finite,
            help="Run this many times faster than real time. Default: enough to print the jobs in 30 s.",
        ),
    ] = None,
    record: Record = None,
    submit: Annotated[str | None, _listen_option("submit", "a free port")] = None,
    controller: Annotated[str | None, _listen_option("controller", "a free port")] = None,
    http: Annotated[str | None, _listen_option("http", "a free port")] = None,
    output: TrayFolder = None,
) -> None:
    """Print two jobs on a simulated machine, with a real daemon and one jam."""
    import asyncio

    from daemon.demo.run import Demo

    listen = {"submit": submit, "controller": controller, "http": http}
    raise typer.Exit(asyncio.run(Demo(machine, rate, keep_running, record, listen, output).run()))


def _finite(number: float | None) -> float | None:
    """An option's range lets nan through."""
    if number is not None and math.isnan(number):
        raise typer.BadParameter("give a number")
    return number


def serve_command(
    config: Annotated[Path | None, typer.Option(envvar="SHEETPATH_CONFIG", help="A settings file, in TOML.")] = None,
    machine: Annotated[
        str | None, typer.Option("--machine", "-m", help="A shipped machine's name, a model or a flat file.")
    ] = None,
    state: Annotated[Path | None, typer.Option(help="The journal's folder. It is made if need be.")] = None,
    submit: Annotated[str | None, _listen_option("submit", "127.0.0.1:7410")] = None,
    controller: Annotated[str | None, _listen_option("controller", "127.0.0.1:7411")] = None,
    http: Annotated[str | None, _listen_option("http", "127.0.0.1:7412")] = None,
    allow_open: Annotated[bool, typer.Option("--allow-open", help="Listen beyond loopback with no token.")] = False,
    record: Record = None,
    objective: Objective = None,
    effort: Effort = None,
    heuristic: Heuristic = None,
    level: Annotated[str | None, typer.Option("--log-level", help="debug, info, warning or error.")] = None,
    settings: SetOption = None,
) -> None:
    """Run the daemon. Flags override the environment, which overrides the settings file. SIGHUP reloads."""
    catch_hangups()
    from daemon.logs.streams import unblock_streams
    from daemon.machines import parse_settings
    from daemon.service.start import serve
    from daemon.settings import Settings, load_settings

    flags = {
        "machine": machine,
        "state": state,
        "listen.submit": submit,
        "listen.controller": controller,
        "listen.http": http,
        "listen.allow_open": allow_open or None,
        "planner.objective": objective,
        "planner.effort": effort,
        "planner.heuristic": heuristic,
        "recording.file": record,
        "log.level": level,
    }

    def read_again() -> Settings:
        # A pipe would now be empty, which would drop every setting and so every token.
        if config and config.exists() and not config.is_file():
            raise InputError(f"{config}: only a regular file can be read again; restart the daemon instead")
        return load_settings(config, flags)

    unblock_streams()
    serve(load_settings(config, flags), parse_settings(settings), read_settings=read_again)


def simulate_command(
    machine: MachineName,
    connect: Annotated[
        str, typer.Option("--connect", "--controller", metavar="HOST:PORT", help="The daemon's controller port.")
    ] = _CONTROLLER_ADDRESS,
    scenario: Annotated[Path | None, typer.Option(help="A file of faults and first levels, in TOML.")] = None,
    faults: Annotated[
        str | None, typer.Option(metavar="SPAN", help="Random faults of all kinds, one in this span, such as 30s.")
    ] = None,
    seed: Annotated[int | None, typer.Option(min=0, help="Replaces the scenario's seed.")] = None,
    rate: Annotated[
        float, typer.Option(min=0.001, max=1e6, callback=_finite, help="Run this many times faster than real time.")
    ] = 1,
    delay: Annotated[str, typer.Option(metavar="SPAN", help="The least notice of any change.")] = "20ms",
    duration: Annotated[str | None, typer.Option(metavar="SPAN", help="Stop after so much machine time.")] = None,
    log: Annotated[Path | None, typer.Option(help="Write each sheet's itinerary here, for `validate`.")] = None,
    record: Record = None,
    token_file: TokenFile = None,
    tls: Tls = False,
    tls_ca: TlsCa = None,
    settings: SetOption = None,
    operator: Annotated[
        str | None,
        typer.Option(metavar="SPAN", help="Play an operator, who loads and unloads after this long, such as 20s."),
    ] = None,
    submit: Annotated[
        str | None,
        typer.Option(metavar="HOST:PORT", help="The daemon's submitter port, where the operator reads what jobs need."),
    ] = None,
    submit_token_file: Annotated[Path | None, typer.Option(help="A file that holds a token for that port.")] = None,
    output: TrayFolder = None,
    http: Http = None,
) -> None:
    """Act as the machine's controller: execute and check the daemon's plans, and inject faults."""
    from daemon.cli.simulation import choose_scenario, simulate
    from daemon.machines import uncalibrated
    from daemon.service.machine_reader import can_read_again
    from daemon.settings.values import flag_span

    if operator is None and (submit or submit_token_file):
        raise InputError("--submit and --submit-token-file are for the operator; add --operator 20s")
    if operator is not None and submit is None and connect != _CONTROLLER_ADDRESS:
        raise InputError(f"--operator reads the jobs of the daemon at {connect}; give its submitter port as --submit")
    remote = Remote(connect, token_file, tls, tls_ca)
    submitter_port = Remote(submit or SUBMIT_ADDRESS, submit_token_file, tls, tls_ca)
    read_machine = partial(open_model, machine, settings)
    model = read_machine()

    def as_built(present: Machine) -> Machine:
        under = uncalibrated(machine)
        return present if under == machine else open_model(under, settings)

    simulate(
        model,
        choose_scenario(model, scenario, faults, seed),
        remote,
        rate=rate,
        delay=flag_span("--delay", delay),
        duration=None if duration is None else flag_span("--duration", duration),
        log=log,
        record=record,
        operator=None if operator is None else (flag_span("--operator", operator), submitter_port),
        read_again=read_machine if can_read_again(machine) else None,
        output=None if output is None else (output, remote.http_port(http, _CONTROLLER_ADDRESS)),
        as_built=as_built,
    )


def certify_command(
    machine: MachineName,
    controller: Annotated[
        str, typer.Option(metavar="HOST:PORT", help="Where the controller connects.")
    ] = _CONTROLLER_ADDRESS,
    by_hand: Annotated[
        bool, typer.Option("--by-hand", help="Also ask a person to jam a sheet, open a door and cut the power.")
    ] = False,
    strict: Annotated[
        bool, typer.Option("--strict", help="Also send comments, and verbs and keys in another letter case.")
    ] = False,
    junit: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the result here, as JUnit XML.")] = None,
    wait: Annotated[str, typer.Option(metavar="SPAN", help="How long to wait for the controller to connect.")] = "30s",
    time_limit: Annotated[
        str | None,
        typer.Option(metavar="SPAN", help="The longest run. Default: 230s, or more on a machine with long routes."),
    ] = None,
    first_number: Annotated[
        int | None,
        typer.Option(min=1, max=1 << 61, help="The least proposal id and plan number. Default: one from the date."),
    ] = None,
    settings: SetOption = None,
) -> None:
    """Stand in for the daemon, and test the controller that connects against the protocol. This feeds paper."""
    import time
    from contextlib import closing

    from daemon.certify import Certifier, Options, report
    from daemon.certify.tcp import Server
    from daemon.host.clock import local_now
    from daemon.settings.values import Address, Endpoint, Timeout, flag_value

    address = flag_value(Endpoint, "--controller", controller)
    options = Options(
        wait=flag_value(Timeout, "--wait", wait),
        time_limit=None if time_limit is None else flag_value(Timeout, "--time-limit", time_limit),
        by_hand=by_hand,
        strict=strict,
        first_number=first_number or max(1, int(time.time()) - _START_OF_2020),
    )
    tell = partial(print, flush=True)
    certifier = Certifier(open_model(machine, settings), local_now(), options, tell)
    with closing(Server(address.host, address.port)) as server:
        if junit:
            # A path that cannot be written must show before any paper is fed.
            write_output("", junit, machine)
        try:
            tell(report.paper_warning(certifier))
            tell(f"Waiting for the controller on {Address(address.host, server.port)}.")
            server.run(certifier)
        except KeyboardInterrupt:
            certifier.findings.stop("it was interrupted")
            certifier.finish()
            raise
        finally:
            if certifier.done:
                if junit:
                    write_output(report.as_junit(certifier), junit)
                tell(report.as_text(certifier), end="")
    raise typer.Exit(report.exit_status(certifier.findings))


def backup_command(
    backup: Annotated[Path, typer.Argument(help="The folder to make.")],
    state: StateOption = None,
    config: ConfigOption = None,
) -> None:
    """Copy the journal and the spool of documents to a new folder. This is safe while the daemon runs."""
    from daemon.service.backup import back_up

    open_jobs = back_up(_state_folder(state, config), backup)
    print(f"Backed up to {backup}. Open jobs: {open_jobs}.")


def restore_command(
    backup: Annotated[Path | None, typer.Argument(help="A folder that `backup` made, or a journal's file.")] = None,
    empty: Annotated[bool, typer.Option("--empty", help="Use no backup, and begin again with no jobs.")] = False,
    state: StateOption = None,
    config: ConfigOption = None,
) -> None:
    """Put back a saved journal and spool, and keep those that they replace. Stop the daemon first."""
    from daemon.service.backup import restore

    if empty == (backup is not None):
        raise InputError("name a backup, or pass --empty to begin again with no jobs, but not both")
    done = restore(backup, _state_folder(state, config))
    print(f"Restored {backup}. Open jobs: {done.open_jobs}." if backup else "The daemon will start with no jobs.")
    if done.replaced:
        print(f"The earlier journal is kept in {done.replaced}.")
    if done.open_jobs:
        print(
            "The daemon will start paused, since sheets that were printed after the backup would be printed again.\n"
            "Compare each open job with the trays, cancel what is done, and then run `sheetpath resume`."
        )
