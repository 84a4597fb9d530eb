"""The manual's commands give the output that it shows, and its links lead somewhere."""

import re
import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest

ROOT = Path(__file__).parents[2]
PAGES = [
    ROOT / "README.md",
    ROOT / "CHANGELOG.md",
    ROOT / "examples/data/README.md",
    *sorted((ROOT / "docs").rglob("*.md")),
]
WALKS = [ROOT / "README.md", *sorted((ROOT / "docs/walks").glob("*.md"))]

walks = SimpleNamespace(**runpy.run_path(str(ROOT / "scripts/walks.py")))


def name(page):
    return str(page.relative_to(ROOT))


@pytest.mark.parametrize("page", WALKS, ids=name)
def test_commands_give_the_output_that_is_shown(page, tmp_path):
    shown = walks.steps(page)
    assert any(step.output for step in shown)
    for expected, real in zip(shown, walks.run(page, tmp_path), strict=True):
        remedy = f"`{real.command}` has changed; run scripts/walks.py {name(page)}, and reread the page's prose"
        assert walks.steady(real.output) == walks.steady(expected.output), remedy


def test_only_figures_that_vary_are_ignored():
    summary = "sizes       38, 50\nupdates     1.5k: 9.9M a second in the engine, 85.5k in the run\nseconds     0.018\n"
    assert walks.steady(summary) == "sizes       38, 50\nupdates     1.5k: … in the run\nseconds     …\n"


def prose(page):
    return re.sub(r"^ *```.*?^ *```", "", page.read_text(encoding="utf-8"), flags=re.MULTILINE | re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_to_files_and_headings(page):
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", prose(page)):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link
