"""The README and the manual lead where they say they do."""

import re
from pathlib import Path

import pytest

from daemon.machines import open_machine, shipped_machines

ROOT = Path(__file__).resolve().parents[1]
README = ROOT / "README.md"
PAGES = sorted((ROOT / "docs").rglob("*.md"))


def prose(page):
    return re.sub(r"(?s)```.*?```", "", page.read_text())


def anchors(page):
    """The names that GitHub gives to a page's headings."""
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    """The file and the anchor, which may be empty, of each relative link."""
    for path, anchor in re.findall(r"\]\((?!\w+:)([^)#]*)#?([^)]*)\)", prose(page)):
        yield (page.parent / path).resolve() if path else page, anchor


@pytest.mark.parametrize("page", [README, *PAGES], ids=lambda page: str(page.relative_to(ROOT)))
def test_every_link_resolves(page):
    broken = [
        f"{file}#{anchor}"
        for file, anchor in links(page)
        if not file.exists() or (anchor and anchor not in anchors(file))
    ]
    assert broken == []


def test_the_readme_leads_to_every_page():
    assert PAGES
    assert set(PAGES) - {file for file, _ in links(README)} == set()


def test_the_table_of_shipped_machines_has_each_with_its_size():
    page = (ROOT / "docs/integrator/module-language.md").read_text().partition("## Shipped machines")[2]
    listed = {name: int(modules) for name, modules in re.findall(r"(?m)^\| `([\w-]+)` \| (\d+) \|", page)}
    assert listed == {name: len(open_machine(name).modules) for name in shipped_machines()}
