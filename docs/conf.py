"""Sphinx's settings for the manual. Formulas become MathML, so the site needs no network."""

import logging
import re
from dataclasses import is_dataclass
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert
from pygments.lexers.special import TextLexer
from sphinx.application import Sphinx
from sphinx.pycode import ModuleAnalyzer
from sphinx.writers.html5 import HTML5Translator

import fem_bond

logging.getLogger("skfem").setLevel(logging.WARNING)

project = "fem-bond"
copyright = "2026, the fem-bond authors"
release = fem_bond.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 3
smartquotes = False  # it would turn the dashes of an option into one

default_role = "code"
autodoc_member_order = "bysource"
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented_params"

html_theme = "furo"
html_title = f"fem-bond {release}"
html_math_renderer = "mathml"
html_show_sourcelink = False
html_static_path = ["style.css"]
html_css_files = ["style.css"]

_PUBLIC_METHODS = {"to_dict", "to_skfem"}
_ROOT = Path(__file__).parents[1]
_FROM_ROOT = {"index": "README.md", "changelog": "CHANGELOG.md", "contributing": "CONTRIBUTING.md"}


def _as_on_github(_app: Sphinx, name: str, source: list[str]) -> None:
    """Take in the pages that stand in the project's root, and give a named file its caption."""
    if name in _FROM_ROOT:
        text = (_ROOT / _FROM_ROOT[name]).read_text(encoding="utf-8")
        source[0] = re.sub(r"\]\((?!http)", "](../", text).replace("](../docs/", "](") + source[0]
    for page, file in _FROM_ROOT.items():
        source[0] = source[0].replace(f"](../{file}", f"]({page}.md")
    source[0] = re.sub(r'```(\w+) title="(.+)"', r"```{code-block} \1\n:caption: \2", source[0])


def _without_fields(_app: Sphinx, _kind: str, _name: str, thing: object, *_: object) -> object:
    """No signature for a case or a result: users never build one."""
    return ("", None) if is_dataclass(thing) or thing is fem_bond.Case else None


def _with_fields(
    _app: Sphinx, _kind: str, _name: str, thing: object, _options: object, lines: list[str]
) -> None:
    """Add a table of a class's fields, from the `#:` comments where each is declared."""
    if thing is fem_bond:  # the page has its own introduction
        lines.clear()
    if not isinstance(thing, type):
        return
    shared = () if thing is fem_bond.Result else fem_bond.Result.__mro__
    meanings: dict[str, str] = {}
    for base in reversed(thing.__mro__):
        if base.__module__.startswith("fem_bond") and base not in shared:
            comments = ModuleAnalyzer.for_module(base.__module__).find_attr_docs()
            for (owner, name), text in comments.items():
                if owner == base.__name__ and name != "headlines":
                    meanings[name] = " ".join(text)
    if meanings:
        lines += ["", ".. list-table::", ""]
    for name, meaning in meanings.items():
        lines += [f"   * - ``{name}``", f"     - {meaning}"]
    lines.append("")


def _is_internal(_app: Sphinx, owner: str, name: str, *_: object) -> bool | None:
    """Whether to leave out a member of a class. Its fields are in its table already."""
    return name not in _PUBLIC_METHODS if owner != "module" else None


def _inline(html: HTML5Translator, node: nodes.math) -> None:
    html.body.append(convert(node.astext()))
    raise nodes.SkipNode


def _displayed(html: HTML5Translator, node: nodes.math_block) -> None:
    formula = convert(node.astext(), display="block")
    html.body.append(f'<div class="formula">{formula}</div>')
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    app.connect("source-read", _as_on_github)
    app.connect("autodoc-process-signature", _without_fields)
    app.connect("autodoc-process-docstring", _with_fields)
    app.connect("autodoc-skip-member", _is_internal)
    app.add_html_math_renderer("mathml", (_inline, None), (_displayed, None))
    app.add_lexer("csv", TextLexer)
