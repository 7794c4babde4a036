"""A review as one page of HTML, which needs no other file and no network."""

import shlex
from base64 import b64encode
from collections.abc import Sequence
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from fem_bond.files.fitted_case import resolved_text
from fem_bond.files.output import Writers
from fem_bond.files.page.tables import cause_table, key_tables, narrowed
from fem_bond.files.pictures.canvas import Panel, as_svg
from fem_bond.files.pictures.convergence import convergence_panels
from fem_bond.files.pictures.fit import fit_panels
from fem_bond.files.pictures.surface import surface_panels
from fem_bond.files.variation_output import variation_panels
from fem_bond.results.renderers import printable
from fem_bond.studies.review.result import Review

_PAGES = Environment(
    loader=PackageLoader(__name__, "."),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_PAGES.filters.update(printable=printable, narrowed=narrowed)


def as_page(review: Review) -> str:
    case = review.case
    pictures = {
        "calibration": fit_panels(review.calibration) if review.calibration else [],
        "convergence": convergence_panels(review.convergence) if review.convergence else [],
        "surface": surface_panels(review.surface) if review.surface else [],
        "variation": variation_panels(review.variation) if review.variation else [],
    }
    contract = case.require_contract()
    return _PAGES.get_template("review.html").render(
        review=review,
        price=review.price.report(),
        causes=cause_table(review.price),
        terms=key_tables(case, [contract]),
        market=key_tables(case, ["rates", "credit", "fx"]),
        pictures={name: _images(panels) for name, panels in pictures.items()},
        files=list(dict.fromkeys(path.name for path in case.origin.files)),
        case_text=resolved_text(case),
        command=shlex.join(["fem-bond", "price", "case.toml", *review.arguments]),
    )


def _images(panels: Sequence[Panel]) -> list[tuple[str, str]]:
    """The title and the address of each. As an image, a picture's own markup can do nothing."""
    drawn = map(as_svg, panels)
    return [(title, f"data:image/svg+xml;base64,{b64encode(svg).decode()}") for title, svg in drawn]


def _write(review: Review, path: Path) -> None:
    path.write_text(as_page(review), encoding="utf-8", errors="backslashreplace")


WRITERS: Writers[Review] = dict.fromkeys((".html", ".htm"), _write)
