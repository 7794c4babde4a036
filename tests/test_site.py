"""The manual's site, as `make docs` wrote it, in a real browser with no network."""

import os
import re
from dataclasses import fields, is_dataclass
from pathlib import Path
from urllib.parse import unquote

import pytest

import fem_bond
from fem_bond.results.result import NOT_JSON

ROOT = Path(__file__).parents[1]
SITE = ROOT / "site"

pytestmark = pytest.mark.skipif(
    not (SITE.exists() or os.environ.get("CI")), reason="run make docs first"
)


@pytest.fixture
def page(browser):
    context = browser.new_context(offline=True)
    yield context.new_page()
    context.close()


def test_no_link_is_dead_and_none_needs_the_network():
    pages = {path: path.read_text(encoding="utf-8") for path in SITE.rglob("*.html")}
    assert len(pages) > 20
    for path, text in pages.items():
        for tag, target, anchor in re.findall(
            r'<(\w+) [^>]*?(?:href|src)="([^"#?]*)[^"#]*#?([^"]*)"', text
        ):
            if "://" in target:
                assert tag == "a", target
                continue
            file = (path.parent / unquote(target)).resolve() if target else path
            assert file.exists(), (path.name, target)
            assert not anchor or f'id="{anchor}"' in pages[file], (path.name, target, anchor)


def test_formulas_are_typeset(page):
    page.goto((SITE / "mathematics.html").as_uri())
    above, below = (
        page.locator("mfrac").first.locator("> *").nth(n).bounding_box() for n in (0, 1)
    )
    assert above["y"] < below["y"]
    assert "\\" not in "".join(page.locator("math").all_text_contents())


def test_search_finds_a_make_whole(page):
    page.goto((SITE / "search.html").as_uri() + "?q=make-whole")
    page.locator('#search-results a[href^="rights.html"]').first.wait_for()


def test_every_public_name_has_an_entry():
    text = (SITE / "api.html").read_text(encoding="utf-8")
    names = [name for name in fem_bond.__all__ if name != "__version__"]
    assert [name for name in names if f'id="fem_bond.{name}"' not in text] == []


def test_every_json_field_has_its_meaning():
    text = (SITE / "api.html").read_text(encoding="utf-8")
    entries = dict(
        re.findall(r'id="fem_bond\.(\w+)"(.*?)(?=id="fem_bond\.\w+"|\Z)', text, re.DOTALL)
    )
    for name, entry in entries.items():
        if is_dataclass(kind := getattr(fem_bond, name)):
            names = [item.name for item in fields(kind) if item.metadata != NOT_JSON]
            assert [each for each in names if f">{each}<" not in entry + entries["Result"]] == []


def test_the_gallery_shows_every_case():
    text = (SITE / "gallery" / "index.html").read_text(encoding="utf-8")
    assert all(f"{path.stem}.png" in text for path in (ROOT / "cases").glob("*.toml"))
