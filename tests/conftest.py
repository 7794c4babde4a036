import json
import os
import shlex
import shutil

import pytest
from hypothesis import HealthCheck, settings
from typer.testing import CliRunner

from fem_bond.cli.app import app
from fem_bond.pricing.solving import numerics
from tests.support import references

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

BROWSERS = ("chromium", "chromium-browser", "google-chrome")
OFFLINE = (
    "--disable-gpu --disable-quic --no-first-run --disable-background-networking"
    " --disable-component-update --disable-sync"
)


def pytest_addoption(parser):
    parser.addoption(
        "--store-references",
        action="store_true",
        help="keep the finite-difference prices that were not stored yet; use it without -n",
    )


def pytest_sessionfinish(session):
    if session.config.getoption("--store-references"):
        references.store_those_of_tests()


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with numerics():
        yield


@pytest.fixture
def run():
    """Runs a command line, and checks its exit status."""

    def invoke(line, status=0):
        result = CliRunner().invoke(app, shlex.split(line), catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return invoke


@pytest.fixture
def run_json(run):
    return lambda line, status=0: json.loads(run(f"{line} --json", status).stdout)


@pytest.fixture
def figures(monkeypatch):
    """Every figure that is saved, in order."""
    from matplotlib.figure import Figure

    saved = []
    save = Figure.savefig

    def keep(figure, *arguments, **options):
        saved.append(figure)
        save(figure, *arguments, **options)

    monkeypatch.setattr(Figure, "savefig", keep)
    return saved


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    path = next(filter(None, map(shutil.which, BROWSERS)), None)
    if path is None:
        assert not os.environ.get("CI"), "CI must have a browser"
        pytest.skip("needs Chromium on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=OFFLINE.split())
