"""The console in a real Chromium, while the machine changes."""

import json

from tests.console.test_live_page import engineers_view
from tests.daemon.samples import machine_json, whole_job


def test_the_page_follows_a_machine_that_loses_an_engine_and_a_tray_and_gets_them_back(served, open_page, expect):
    served.start().simulate()
    page, client = open_page(engineers_view(served)), served.connect()
    client.ask("JOB job=a tray=right hold=yes", *whole_job("a", 5, "front=color"))
    expect(page.locator("svg").get_by_text("rainbow").first).to_be_attached()

    flat = json.loads(machine_json())
    actions = [action for action in flat["actions"] if action["module"] != "rainbow" and action["to"] != "right"]
    served.machine.write_text(json.dumps(flat | {"actions": actions, "trays": ["left"], "delta_e": {}}))
    served.reload()
    expect(page.locator("svg").get_by_text("rainbow")).to_have_count(0)
    client.ask("CHANGE job=a hold=no")
    expect(page.locator("#headline")).to_contain_text("change the machine")

    served.machine.write_text(machine_json())
    served.reload()
    expect(page.locator("#headline")).to_contain_text("is complete: on right")
    expect(page.locator("svg").get_by_text("rainbow").first).to_be_attached()
