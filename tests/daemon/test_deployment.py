"""The systemd units, the install script and the alert rules, checked by the tools that will read them."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import zipfile
from contextlib import closing
from pathlib import Path

import pytest

from daemon.documents.spool.child_process import ChildProcess
from daemon.settings.sections import Documents
from tests.daemon.process import HOST, fetch, free_port, new_certificate, wait_for
from tests.daemon.samples import sheets, whole_job

ROOT = Path(__file__).parents[2]
UNITS = ["sheetpath.service", "sheetpath-simulator.service"]


def run(tool, *arguments, **options):
    if not shutil.which(tool):
        pytest.skip(f"{tool} is not installed")
    result = subprocess.run([tool, *arguments], capture_output=True, text=True, timeout=300, **options)
    return result.returncode, result.stdout + result.stderr


def small_wheel(folder, version):
    """A wheel with a `sheetpath` command and no dependencies, so that installing it needs no network."""
    info = f"sheetpath-{version}.dist-info"
    files = {
        "tiny.py": f"def main(): print('sheetpath {version}')",
        f"{info}/METADATA": f"Metadata-Version: 2.1\nName: sheetpath\nVersion: {version}\n",
        f"{info}/WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
        f"{info}/entry_points.txt": "[console_scripts]\nsheetpath = tiny:main\n",
        f"{info}/RECORD": "",
    }
    with zipfile.ZipFile(path := folder / f"sheetpath-{version}-py3-none-any.whl", "w") as wheel:
        for name, text in files.items():
            wheel.writestr(name, text)
    return path


BORROWING_PYTHON = f"""#!/bin/sh
[ "$1 $2" = "-m venv" ] || exec '{sys.executable}' "$@"
'{sys.executable}' -m venv --without-pip "$3"
printf '#!/bin/sh\\nexec "%s" -m pip --python "%s/bin/python" "$@"\\n' '{sys.executable}' "$3" >"$3/bin/pip"
chmod +x "$3/bin/pip"
"""
"""A Python whose new environments borrow our pip, since installing one takes seconds."""


def test_the_install_script_installs_upgrades_and_survives_a_failed_upgrade(tmp_path):
    (borrowing := tmp_path / "python").write_text(BORROWING_PYTHON)
    borrowing.chmod(0o755)

    def install(wheel, python=borrowing):
        environment = os.environ | {"PYTHON": str(python), "PIP_NO_INDEX": "1"}
        return run(ROOT / "scripts/install-service", "--prefix", tmp_path, "--from", wheel, env=environment)

    command, settings = tmp_path / "opt/sheetpath/current/bin/sheetpath", tmp_path / "etc/sheetpath/sheetpath.toml"
    assert install(small_wheel(tmp_path, "1"), sys.executable)[0] == 0
    assert settings.read_text() == (ROOT / "config/sheetpath.toml").read_text()
    assert f"ExecStart={command} serve --config {settings} " in (tmp_path / "etc/systemd/system" / UNITS[0]).read_text()
    settings.write_text("# mine")
    first = command.resolve().parents[1].name
    status, text = install(small_wheel(tmp_path, "2"))
    assert (status, f"before it was {first}." in text) == (0, True)
    assert install(tmp_path / "sheetpath-3-py3-none-any.whl")[0] != 0
    assert (run(command), settings.read_text()) == ((0, "sheetpath 2\n"), "# mine")
    assert len(list((tmp_path / "opt/sheetpath").iterdir())) == 3


@pytest.mark.parametrize(("version", "words"), [("249 (249.11)", "this host has 249"), ("251 (251.4)", "needs root")])
def test_the_install_script_refuses_a_systemd_that_would_skip_the_credentials(tmp_path, version, words):
    for tool, answer in (("systemctl", f"systemd {version}"), ("id", "1000")):
        (tmp_path / tool).write_text(f"#!/bin/sh\necho '{answer}'")
        (tmp_path / tool).chmod(0o755)
    environment = os.environ | {"PYTHON": sys.executable, "PATH": f"{tmp_path}:{os.environ['PATH']}"}
    status, text = run(ROOT / "scripts/install-service", env=environment)
    assert (status, words in text) == (2, True)


def unit_values(unit, key):
    return re.findall(rf"(?m)^{key}=(.*)", (ROOT / "systemd" / unit).read_text())


def test_the_unit_reloads_the_daemon_and_outlives_signals_and_a_killed_worker(served):
    assert [unit_values(UNITS[0], key) for key in ("Restart", "OOMPolicy")] == [["always"], ["continue"]]
    [command] = unit_values(UNITS[0], "ExecReload")
    assert run(*shlex.split(command.replace("${MAINPID}", str(served.start().process.pid)))) == (0, "")
    wait_for(lambda: served.logged("reloaded"))


@pytest.mark.parametrize("unit", UNITS)
def test_a_unit_outweighs_all_other_services_and_users_together(unit):
    # In any other slice, the weight would count only against that slice's other units.
    assert unit_values(unit, "Slice") == ["-.slice"]
    assert int(*unit_values(unit, "CPUWeight")) > 200
    assert int(*unit_values(unit, "Nice")) < 0


def test_the_daemons_unit_has_precedence_for_disk_and_memory_and_may_take_it_from_a_child():
    assert int(*unit_values(UNITS[0], "IOWeight")) > 200
    assert int(*unit_values(UNITS[0], "IOSchedulingPriority")) < 4
    assert unit_values(UNITS[0], "MemoryLow") == ["512M"]
    # At -1000, a planner that leaks could never be killed and replaced.
    assert -1000 < int(*unit_values(UNITS[0], "OOMScoreAdjust")) < 0
    # The later of two lines wins, and @resources has both calls.
    allowed_again = " ".join(unit_values(UNITS[0], "SystemCallFilter")).partition("@resources")[2].split()
    assert {"setpriority", "ioprio_set"} <= set(allowed_again)


def priority(pid):
    oom = int(Path(f"/proc/{pid}/oom_score_adj").read_text())
    return os.getpriority(os.PRIO_PROCESS, pid), run("ionice", "-p", str(pid))[1].strip(), oom


def test_the_planner_keeps_the_daemons_priority_and_the_forecast_and_the_pdf_reader_lose_it(served):
    nice, _, oom = ours = priority(os.getpid())
    lowered = (min(max(nice + 10, 0), 19), "best-effort: prio 7", min(max(oom + 500, 0), 1000))
    wire = served.start().connect()
    wire.ask(*whole_job("a", 8))
    wait_for(lambda: "ends_in=" in wire.ask("STATUS job=a")[0])
    daemon = served.process.pid
    [forecast] = set(map(int, Path(f"/proc/{daemon}/task/{daemon}/children").read_text().split())) - {served.worker}
    assert [priority(pid) for pid in (daemon, served.worker, forecast)] == [ours, ours, lowered]
    with closing(ChildProcess(Documents())) as reader:
        assert priority(reader._process.pid) == lowered


LOWER_A_CHILD = """
import subprocess
from daemon.host.priority import lower_priority

report = "read go; nice; ionice; cat /proc/self/oom_score_adj"
child = subprocess.Popen(["sh", "-c", report], stdin=subprocess.PIPE)
lower_priority(child.pid)
child.communicate(b"go\\n")
"""


@pytest.mark.parametrize(
    ("nice", "oom", "lowered"),
    [(-10, 0, (0, 500)), (-20, 0, (0, 500)), (15, 900, (19, 1000)), (-10, -500, (0, 0)), (-10, -1000, (0, 0))],
)
def test_a_daemon_with_no_privilege_lowers_a_child_from_whatever_its_unit_gave_it(nice, oom, lowered):
    favour = ["nice", f"-n{nice - os.nice(0)}", "ionice", "-c2", "-n0", "choom", f"-n{oom}", "--"]
    unprivileged = ["setpriv", "--bounding-set=-all", "--inh-caps=-all", "--no-new-privs"]
    if (trial := run(*favour, *unprivileged, "true")) != (0, ""):
        pytest.skip(f"this user cannot start a process as systemd would: {trial[1]}")
    report = run(*favour, *unprivileged, sys.executable, "-c", LOWER_A_CHILD, cwd=ROOT)
    assert report == (0, f"{lowered[0]}\nbest-effort: prio 7\n{lowered[1]}\n")


def test_the_manuals_lines_let_the_simulators_unit_use_a_token_and_tls(served):
    tls = new_certificate(served.folder)
    (served.folder / "sheetpath.controller-token").write_text("0123456789abcdef")
    shutil.copy(served.folder / "cert.pem", served.folder / "sheetpath.tls-ca")
    served.configure(
        '[tokens]\ncontroller = "sheetpath.controller-token"\n[tls]\ncertificate = "cert.pem"\nkey = "key.pem"'
    )
    served.start()
    for name, credential in re.findall(
        r"(?m)^Environment=(\w+)=%d/(.*)", (ROOT / "docs/integrator/install.md").read_text()
    ):
        assert credential in unit_values(UNITS[1], "LoadCredential")
        served.environment[name] = str(served.folder / credential)
    served.simulate()
    wait_for(lambda: json.loads(served.get("/healthz", tls)[1])["controller"] == "up")


def test_the_sample_recording_lies_where_the_unit_may_write():
    [path] = re.findall(r'# file = "(.*?)"', (ROOT / "config/sheetpath.toml").read_text())
    assert Path(path).parent == Path("/var/lib", *unit_values(UNITS[0], "StateDirectory"))


def test_systemd_finds_no_fault_in_the_units(tmp_path):
    for unit in UNITS:
        text = (ROOT / "systemd" / unit).read_text()
        (tmp_path / unit).write_text(text.replace("/opt/sheetpath/current/bin/sheetpath", sys.executable))
    assert run("systemd-analyze", "verify", *(tmp_path / unit for unit in UNITS)) == (0, "")


@pytest.mark.parametrize("unit", UNITS)
def test_a_unit_is_well_sandboxed(unit):
    status, report = run("systemd-analyze", "security", "--offline=true", "--threshold=20", ROOT / "systemd" / unit)
    assert status == 0, report


def test_the_alerts_fire_when_they_should():
    status, report = run("promtool", "test", "rules", Path(__file__).with_name("alert-cases.yml"))
    assert status == 0, report


def test_the_metrics_are_those_that_the_alerts_and_the_manual_name(served):
    text = served.start().get("/metrics")[1]
    families = set(re.findall(r"^# TYPE (sheetpath_\w+)", text, re.MULTILINE))
    assert families == set(re.findall(r"`(sheetpath_\w+)", (ROOT / "docs/integrator/metrics.md").read_text()))
    samples = set(re.findall(r"^sheetpath_\w+", text, re.MULTILINE))
    assert set(re.findall(r"sheetpath_\w+", (ROOT / "config/alerts.yml").read_text())) < samples
    assert run("promtool", "check", "metrics", input=text) == (0, "")


@pytest.mark.skipif(not shutil.which("prometheus"), reason="prometheus is not installed")
@pytest.mark.parametrize("tls", [False, True])
def test_a_real_prometheus_scrapes_the_daemon(served, tls):
    more = {}
    if tls:
        new_certificate(served.folder)
        served.configure('[tls]\ncertificate = "cert.pem"\nkey = "key.pem"\nports = ["http"]')
        more = {"scheme": "https", "tls_config": {"ca_file": f"{served.folder}/cert.pem", "server_name": "localhost"}}
    served.start().connect().ask(*sheets("a", 7))
    targets = [{"targets": [f"{HOST}:{served.ports['http']}"]}]
    config = {
        "global": {"scrape_interval": "1s"},
        "rule_files": [str(ROOT / "config/alerts.yml")],
        "scrape_configs": [{"job_name": "sheetpath", "static_configs": targets, **more}],
    }
    (file := served.folder / "prometheus.yml").write_text(json.dumps(config))
    address, log = f"{HOST}:{free_port()}", served.folder / "prometheus.log"
    flags = [f"--config.file={file}", f"--web.listen-address={address}", f"--storage.tsdb.path={served.folder}/tsdb"]
    served.launch(["prometheus", *flags], log)
    wait_for(lambda: "Server is ready" in log.read_text())
    query = f"http://{address}/api/v1/query?query=sum(sheetpath_queue_sheets)"
    [result] = wait_for(lambda: json.loads(fetch(query)[1])["data"]["result"])
    assert result["value"][1] == "7"
