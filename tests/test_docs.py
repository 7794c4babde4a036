"""Runs the manual: each page's files, commands and Python, in order, in an empty folder."""

import re
from pathlib import Path

import pytest

from fem_bond.case import Case
from fem_bond.models import CREDIT, RATES

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)
NUMBER = re.compile(r"-?\d+\.?\d*(?:e-?\+?\d+)?")


def steady(output):
    """The words and numbers of a report, without its timings and error estimates."""
    text = re.sub(r"(?s)\nSeconds\n.*?\n\n", "\n", output)
    text = re.sub(r"\+/- \S+|within about \S+|\S+e-\d+|\n.*\d s\n", " ", text)
    return NUMBER.sub(" ", text).split(), [float(number) for number in NUMBER.findall(text)]


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if "```" in page.read_text(encoding="utf-8")],
    ids=lambda page: page.stem,
)
def test_the_page_runs_and_shows_what_it_says(page, run, monkeypatch):
    monkeypatch.setitem(CREDIT, "ageing", None)  # the manual registers a model; this undoes it
    monkeypatch.delitem(CREDIT, "ageing")
    for language, name, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if name:
            Path(name).write_text(text)
        elif language == "python":
            exec(text, {"__name__": __name__})
        for line, shown in re.findall(r"^\$ fem-bond (.*)\n((?:(?!\$ ).*\n)*)", text, re.MULTILINE):
            command, _, target = line.partition(" > ")
            printed = run(command).stdout
            if target:
                Path(target).write_text(printed)
            if shown:
                assert steady(printed)[0] == steady(shown)[0]
                assert steady(printed)[1] == pytest.approx(steady(shown)[1], rel=2e-5, abs=0.011)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for target, _, anchor in re.findall(
        r"\]\(([^)#]*)(#?)([^)]*)\)", page.read_text(encoding="utf-8")
    ):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_every_key_is_in_the_manual():
    from fem_bond.contracts import bond, cds, swap
    from fem_bond.models.fx import Fx
    from fem_bond.pricing import settings

    tables = [
        Case,
        Fx,
        bond.Bond,
        cds.Cds,
        cds.CdsOption,
        swap.SwapCva,
        *RATES.values(),
        *CREDIT.values(),
    ]
    tables += [settings.Mesh, settings.Solver, settings.Calibration]
    manual = "".join(
        (ROOT / "docs" / name).read_text(encoding="utf-8")
        for name in ("case-format.md", "calibration.md")
    )
    words = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", manual))))
    assert {key for table in tables for key in table.key_names()} <= words
