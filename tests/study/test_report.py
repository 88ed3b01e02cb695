import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from msgspec.structs import replace

from daemon.machines import open_machine
from daemon.study.bottleneck import busiest
from planner.model import Action, Itinerary, Resource, Use
from tests.study.samples import STUDY, VARIATIONS, sweep

MARKUP = "</script><img src=x>"


def report(sheetpath, text=STUDY):
    sweep(sheetpath, text)
    return Path("study-results/report.html").read_text("utf-8")


def test_the_map_is_shaded_by_what_a_failure_costs(sheetpath):
    page = report(sheetpath)
    pattern = r'data-module="(\w+)"><title>(.*?)</title><rect [^>]*fill="(#\w+)"'
    modules = {name: (note, fill) for name, note, fill in re.findall(pattern, page)}
    assert "costs 100% of throughput, and stops 6 of 6" in modules["fe1"][0]
    assert "stops 0 of 6" in modules["lre"][0]
    assert "not tried" in modules["om"][0]
    assert len({modules[name][1] for name in ("fe1", "lre", "om")}) == 3
    assert re.search(r"<td>ure \+ lre</td>.*?<td>4 of 6</td>", page)
    assert not re.search(r"\b(src|href)=|url\(|@import", page)


def test_a_study_in_which_nothing_prints_has_a_report(sheetpath):
    page = report(
        sheetpath, 'format = 1\nmachines = "parc-2a"\nworkloads = {a = "1dc", b = "2dc"}\nbroken.singles = true'
    )
    assert re.search(r"<b>(\d+)</b>variations.*<b>\1</b>cannot print", page, re.DOTALL)


def test_names_stay_text(sheetpath):
    page = report(sheetpath, f'name = "{MARKUP}"\n' + STUDY.replace("mono =", f'"{MARKUP}" ='))
    assert "<img" not in page
    heads, first, *rest = json.loads(re.search(r'type="application/json">(.*?)</script>', page)[1])
    assert (first[heads.index("workload")], len(rest)) == (MARKUP, VARIATIONS - 1)


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium on the PATH")
def test_a_browser_filters_and_sorts_the_variations(sheetpath, tmp_path):
    user = """<script>
        document.querySelector("#variations th button").click();
        const box = document.getElementById("filter");
        box.value = "engine_speed=2 broken=fe1";
        box.dispatchEvent(new Event("input"));
    </script>"""
    Path("page.html").write_text(report(sheetpath).replace("</body>", f"{user}</body>"), "utf-8")
    quiet = ["gpu", "quic", "background-networking", "component-update", "sync"]
    command = ["chromium", "--headless", "--no-first-run", *(f"--disable-{name}" for name in quiet)]
    command += ["--no-sandbox"] * (os.geteuid() == 0)
    command += [f"--user-data-dir={tmp_path / 'profile'}", "--dump-dom", (tmp_path / "page.html").as_uri()]
    page = subprocess.run(command, capture_output=True, text=True, check=True, timeout=120).stdout
    assert re.findall(r'<tr><td class="number">(\d+)</td>', page) == ["30", "25", "20"]
    assert page.count('">Cannot print: ') == 3


@pytest.mark.parametrize(
    ("resource", "states", "load"),
    [
        (Resource("unit"), "aa", 0.4),
        (Resource("unit", changeover={"a": {"b": 30}}), "ab", 0.7),
        (Resource("multi", capacity=2), "aa", 0.2),
        (Resource("cyclic", period=80, down=((30, 70),)), "aa", 0.8),
        (Resource("state"), "ab", 0.4),
        (Resource("state"), "aa", 0),
    ],
)
def test_load_is_the_share_of_a_resource_s_capacity(resource, states, load):
    step = Action(module="m", capability="c", origin="x", target="y", duration=(20, 20))
    brief = Use("other", ("start", 0), ("start", int(load > 0)))
    actions = tuple(replace(step, uses=(brief, Use("r", ("start", 0), ("end", 0), state))) for state in states)
    machine = replace(open_machine("press"), resources={"other": Resource("unit"), "r": resource}, actions=actions)
    found = busiest(machine, [Itinerary((0,), (0, 20)), Itinerary((1,), (80, 100))])
    assert found == ("r" if load else "", pytest.approx(load))
