"""SIGHUP, on the real process."""

import os
import signal
import socket
import ssl
import urllib.request
from contextlib import suppress
from pathlib import Path

import pytest

from daemon.machines import open_machine
from daemon.service.configuration import Reloader, load_configuration
from daemon.service.notify import Notifier
from daemon.settings import load_settings
from tests.daemon.process import HOST, PATIENCE, fetch, new_certificate, wait_for
from tests.daemon.samples import codes, sheets

OLD, NEW = "old-token-0123456789", "new-token-0123456789"
GUARDED = '[tokens]\nsubmitter = "token"\n'
WITH_TLS = '[tls]\ncertificate = "cert.pem"\nkey = "key.pem"\n'


def greet(served, token):
    return codes(served.connect().ask(f"HELLO version=1 token={token}"))[0]


def watch(served, token):
    """The console's HTTP status."""
    url = f"http://{HOST}:{served.ports['http']}/api/access"
    return fetch(urllib.request.Request(url, headers={"Authorization": f"Bearer {token}"}))[0]


def test_settings_change_in_mid_job_and_flags_and_environment_still_win(served):
    served.environment["SHEETPATH_LIMITS__OPEN_JOBS"] = "5"
    client = served.start("--effort=1").connect()
    served.simulate("--rate=2")
    client.write(*sheets("a", 39))
    client.read_until("DONE")
    served.configure(
        '[limits]\nname_length = 3\nopen_jobs = 1\n[planner]\neffort = 0\n[log]\nlevel = "debug"\n[recording]\nkeep = 1'
    )
    os.kill(served.worker, signal.SIGHUP)
    assert served.reload()["changed"] == ["limits.name_length", "log.level"]
    assert served.logged("these settings need a restart")[0]["keys"] == ["recording.keep"]
    assert codes(served.connect().ask("JOB job=long", "JOB job=b")) == ["limit", "OK"]
    client.write(*sheets("a", 1, first=40), "END job=a")
    assert client.read_until("FINISHED")[-1] == "FINISHED job=a sheets=40"
    wait_for(lambda: served.logged("sheet delivered"))
    assert [served.metric(f"{name}_total") for name in ("worker_restarts", "controller_connections")] == [0, 1]


def test_a_new_token_replaces_the_old_unless_any_file_is_bad(served):
    (token := served.folder / "token").write_text(OLD)
    served.configure(GUARDED)
    served.start()
    token.write_text(NEW)
    for bad, words in (("[limits]\nbacklg = 1", "backlog"), ("[limits", "sheetpath.toml"), (WITH_TLS, "cert.pem")):
        served.configure(GUARDED + bad)
        assert words in served.reload()["cause"]
        assert (greet(served, OLD), greet(served, NEW), served.metric("reload_failed")) == ("OK", "auth", 1)
    served.configure(GUARDED)
    assert served.reload()["tokens"] == ["submitter"]
    assert (greet(served, OLD), greet(served, NEW), served.metric("reload_failed")) == ("auth", "OK", 0)
    assert (watch(served, OLD), watch(served, NEW)) == (401, 200)


def test_a_port_that_is_still_open_to_others_keeps_its_token(tmp_path):
    (tmp_path / "token").write_text(OLD)
    flags = {"machine": "rack", "listen.submit": "press.example:1", "tokens.submitter": tmp_path / "token"}
    first, causes = load_configuration(load_settings(None, flags), {}, open_machine), []
    reloader = Reloader(first, load_settings, pytest.fail, causes.append, Notifier())
    reloader.begin()
    wait_for(lambda: reloader.finish() or reloader.failed)
    assert reloader.configuration is first
    assert "token" in causes[0]


def test_a_new_certificate_serves_new_connections_and_old_ones_stay(served):
    old = new_certificate(served.folder)
    served.configure(WITH_TLS)
    client = served.start().connect(tls=old)
    new = new_certificate(served.folder)
    assert served.reload()["tls"]
    assert served.get("/healthz", new)[0] == 200
    assert codes(client.ask("STATUS") + served.connect(tls=new).ask("STATUS")) == ["STATE"] * 2
    with pytest.raises(ssl.SSLCertVerificationError):
        served.connect(tls=old)


def test_failed_handshakes_are_logged_and_silent_callers_give_way(served):
    tls = new_certificate(served.folder)
    served.configure(WITH_TLS + '[limits]\nconnections = 2\n[timeouts]\ngreeting = "1h"')
    served.start()
    for port, line in (("http", "GET /metrics HTTP/1.1"), ("controller", "HELLO version=1 now=0 delay=0")):
        served.connect(port).write(line)
    wait_for(lambda: len(served.logged("TLS handshake failed")) == 2)
    assert all("does not use TLS" in entry["cause"] for entry in served.logged("TLS"))
    silent = [served.connect() for _ in range(2)]
    assert codes(served.connect(tls=tls).ask("STATUS")) == ["STATE"]
    assert silent[0].read() == ""
    assert served.stop() == 0
    assert "Traceback" not in served.log.read_text()


def test_a_file_that_hangs_holds_up_neither_requests_nor_the_stop(served):
    served.start()
    os.mkfifo(served.folder / "cert.pem")
    served.configure(WITH_TLS)
    served.process.send_signal(signal.SIGHUP)
    # This returns once the daemon reads, and gives it nothing.
    with (served.folder / "cert.pem").open("w"):
        assert codes(served.connect().ask("STATUS")) == ["STATE"]
        assert served.stop() == 0


def test_hangups_all_through_the_start_and_the_stop_kill_nothing(served):
    served.forks = False
    served.log = served.folder / "log"
    daemon = served.launch(served.command(), served.log)
    process = Path(f"/proc/{daemon.pid}")
    wait_for(lambda: int((process / "status").read_text().split("SigCgt:")[1].split()[0], 16) & 1)

    def hang_up():
        for pid in (daemon.pid, *(process / f"task/{daemon.pid}/children").read_text().split()):
            # The process that reads the machine comes and goes.
            with suppress(ProcessLookupError):
                os.kill(int(pid), signal.SIGHUP)

    wait_for(lambda: hang_up() or served.logged("ready"))
    wait_for(lambda: served.logged("reloaded"))
    daemon.terminate()
    wait_for(lambda: daemon.send_signal(signal.SIGHUP) or daemon.poll() is not None)
    assert (daemon.returncode, served.logged("the planner worker")) == (0, [])


def test_systemd_hears_how_a_reload_ended(served, tmp_path_factory):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(name := str(tmp_path_factory.mktemp("n") / "socket"))
        systemd.settimeout(PATIENCE)
        served.environment |= {"NOTIFY_SOCKET": name, "CREDENTIALS_DIRECTORY": str(served.folder)}
        served.start().reload()
        assert served.logged("a change in /etc/credstore needs a restart")
        served.config.unlink()
        served.reload()
        heard = [systemd.recv(999).decode() for _ in range(5)]
    assert [text.split("\n")[0] for text in heard] == ["READY=1", "RELOADING=1"] * 2 + ["READY=1"]
    assert "STATUS=The reload failed" in heard[-1]
