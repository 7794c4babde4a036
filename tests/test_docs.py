"""Runs the manual: each page's files, commands and Python, in order, in an empty folder."""

import doctest
import inspect
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path
from unittest.mock import patch

import pytest

import fem_bond
from fem_bond.case import Case
from fem_bond.contracts import CONTRACTS
from fem_bond.files.market.source import ColumnSource, CurveSource, QuoteSource, SwaptionSource
from fem_bond.models import CREDIT, RATES
from fem_bond.products.registry import PRODUCTS

ROOT = Path(__file__).parents[1]
PAGES = sorted([*ROOT.glob("*.md"), *(ROOT / "docs").glob("*.md")])
BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)
NUMBER = re.compile(r"-?\d+\.?\d*(?:e-?\+?\d+)?")


def steady(output):
    """The words and numbers of a report, without its timings and error estimates."""
    text = re.sub(r"(?s)\nSeconds\n.*?\n\n", "\n", output)
    text = re.sub(r"\+/- \S+|within about \S+|\S+e-\d+|\n.*\d s\n", " ", text)
    return NUMBER.sub(" ", text).split(), NUMBER.findall(text)


def assert_shows(printed, shown):
    """The output has each part of what is shown, in order. A line of dots leaves some out."""
    if "...\n" not in shown:
        return assert_same(printed, shown)
    lines = printed.splitlines(keepends=True)
    for part in filter(None, shown.split("...\n")):
        wanted = [steady(line)[0] for line in part.splitlines()]
        words = [steady(line.rstrip())[0] for line in lines]
        count = len(wanted)
        first = [words[start : start + count] for start in range(len(lines))].index(wanted)
        assert_same("".join(lines[first : first + count]), part)
        lines = lines[first + count :]
    return None


def assert_same(printed, shown):
    """Each number to two units of its last decimal, or to the usual tolerance of a price."""
    words, numbers = steady(printed)
    shown_words, shown_numbers = steady(shown)
    assert words == shown_words
    for number, expected in zip(numbers, shown_numbers, strict=True):
        decimals = len(expected.partition(".")[2])
        slack = 2.01 * 10.0**-decimals if decimals else 0
        assert float(number) == pytest.approx(float(expected), rel=1e-5, abs=slack)


def test_a_small_figure_is_compared_to_its_own_digits():
    assert_shows("Rate vega -0.007077", "Rate vega -0.007076")
    with pytest.raises(AssertionError):
        assert_shows("Rate vega -0.007176", "Rate vega -0.007076")


def test_an_excerpt_is_compared_too():
    assert_shows("Title\nPrice 99.5\nYield 5\n", "...\nPrice 99.5\n...\n")
    with pytest.raises(AssertionError):
        assert_shows("Title\nPrice 98.5\nYield 5\n", "...\nPrice 99.5\n...\n")


def test_the_citation_and_the_changelog_have_this_version():
    for name, line in (("CITATION.cff", "version: {}"), ("CHANGELOG.md", "## {}")):
        assert (
            line.format(fem_bond.__version__)
            in (ROOT / name).read_text(encoding="utf-8").splitlines()
        )


@pytest.fixture
def _registries():
    """The manual registers a model and a contract; this undoes it."""
    with patch.dict(CREDIT), patch.dict(CONTRACTS), patch.dict(PRODUCTS):
        yield


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if "```" in page.read_text(encoding="utf-8")],
    ids=lambda page: page.stem,
)
@pytest.mark.usefixtures("_registries")
def test_the_page_runs_and_shows_what_it_says(page, run):
    for language, name, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if name:
            Path(name).write_text(text)
        elif language == "python":
            exec(text, {"__name__": __name__})
        for line, shown in re.findall(r"^\$ fem-bond (.*)\n((?:(?!\$ ).*\n)*)", text, re.MULTILINE):
            printed = run_redirected(run, line)
            if shown:
                assert_shows(printed, shown)


@pytest.mark.parametrize("name", [name for name in fem_bond.__all__ if name[0].islower()])
def test_each_function_documents_its_parameters_and_its_example_runs(name):
    function = getattr(fem_bond, name)
    text = inspect.getdoc(function)
    documented = re.findall(r"^    (\w+): ", text.partition("Returns:")[0], re.MULTILINE)
    assert documented == list(inspect.signature(function).parameters)
    assert "Raises:" in text
    example = doctest.DocTestParser().get_doctest(text, {"fem_bond": fem_bond}, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted
    assert not failed


@pytest.mark.parametrize(
    "verb", ["price", "report", "converge", "export", "calibrate", "book", "cases"]
)
def test_the_examples_in_each_verbs_help_run(verb, run):
    lines = re.findall(r"^ +fem-bond (.*)", run(f"{verb} --help").stdout, re.MULTILINE)
    assert lines[-1].startswith(verb)
    for line in lines:
        run_redirected(run, line)


def run_redirected(run, line):
    command, _, target = line.partition(" > ")
    printed = run(command).stdout
    if target:
        Path(target).write_text(printed)
    return printed


def test_the_layout_names_every_layer_and_only_files_that_exist():
    text = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    package = ROOT / "fem_bond"
    layers = [path for path in package.iterdir() if not path.name.startswith(("_", "py."))]
    assert all(f"`{path.name}{'/' if path.is_dir() else ''}`" in text for path in layers)
    for name in re.findall(r"`([\w/]+\.py)`", text):
        assert any(package.rglob(name)) or (ROOT / name).exists(), name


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
    from fem_bond.models.setting import Fx
    from fem_bond.pricing import settings

    tables = [
        Case,
        Fx,
        *CONTRACTS.values(),
        *RATES.values(),
        *CREDIT.values(),
    ]
    tables += [CurveSource, QuoteSource, SwaptionSource, ColumnSource]
    tables += [settings.Mesh, settings.Solver, settings.Calibration]
    manual = "".join(
        (ROOT / "docs" / name).read_text(encoding="utf-8")
        for name in (
            "case-format.md",
            "calibration.md",
            "fitting.md",
            "market-data.md",
            "rights.md",
            "floating.md",
        )
    )
    words = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", manual))))
    assert {key for table in tables for key in table.key_names()} <= words


def test_the_benchmarks_that_the_manual_names_can_start():
    text = " ".join(page.read_text(encoding="utf-8") for page in PAGES)
    for name in {"speed", *re.findall(r"python -m benchmarks\.(\w+)", text)} - {"papers"}:
        assert import_module(f"benchmarks.{name}").__doc__
    command = [sys.executable, "-m", "benchmarks.papers", "zeros"]
    assert "|" in subprocess.check_output(command, cwd=ROOT, text=True)
