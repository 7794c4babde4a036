"""A review as one page of HTML, which needs no other file and no network."""

import shlex
from base64 import b64encode
from collections.abc import Sequence
from dataclasses import replace

from jinja2 import Environment, PackageLoader, StrictUndefined

from fem_bond.files.document import DATA
from fem_bond.files.fitted_case import option_text, resolved_text
from fem_bond.files.output import Writers, text_writer
from fem_bond.files.page.tables import cause_table, key_tables, narrowed
from fem_bond.files.pictures.canvas import Panel, as_svg
from fem_bond.files.pictures.fits import fit_panels
from fem_bond.files.pictures.studies import convergence_panels
from fem_bond.files.pictures.surface import surface_panels
from fem_bond.files.study_output import variation_panels
from fem_bond.results.renderers import printable
from fem_bond.results.report import Report
from fem_bond.studies.convergence.result import Convergence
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
        "convergence": _convergence_panels(review.convergence),
        "surface": surface_panels(review.surface) if review.surface else [],
        "variation": variation_panels(review.variation) if review.variation else [],
    }
    contract = case.require_contract()
    return _PAGES.get_template("review.html").render(
        review=review,
        price=_price(review),
        runs=_runs(review.convergence) if review.convergence else None,
        causes=cause_table(review.price),
        terms=key_tables(case, [contract]),
        market=key_tables(case, ["rates", "credit", "fx"]),
        pictures={name: _images(panels) for name, panels in pictures.items()},
        files=list(dict.fromkeys(path.name for path in case.origin.files)),
        case_text=resolved_text(case),
        commands=_commands(review),
    )


def _price(review: Review) -> Report:
    """The price's report, without the tables that the page shows in a section of their own."""
    report = review.price_report()
    elsewhere = {table.caption for tables in review.tables.values() for table in tables}
    if not review.is_adaptive:
        return report
    return replace(report, tables=[each for each in report.tables if each.caption not in elsewhere])


def _has_mesh(table: Convergence) -> bool:
    return len(table.by_mesh) > 1


def _runs(table: Convergence) -> Report:
    """The convergence report without its timings, and without the mesh if there is only one."""
    report = table.report()
    extrapolated, _in_space, in_time = report.lines
    values, by_mesh, by_step, _seconds = report.tables
    if _has_mesh(table):
        return replace(report, tables=[values, by_mesh, by_step])
    by_step = replace(by_step, caption="In time; there is no factor to mesh")
    return replace(report, lines=[extrapolated, in_time], tables=[by_step])


def _convergence_panels(table: Convergence | None) -> list[Panel]:
    return convergence_panels(table)[0 if _has_mesh(table) else 1 :] if table else []


def _commands(review: Review) -> list[str]:
    """The command lines that repeat the price and any variation from the page's case text.

    A variation of market data or of the valuation date is left out, as it needs the original files.
    """
    command = ["fem-bond", "price", "case.toml", *review.arguments]
    variation = review.variation
    if not variation or any(key.startswith((*DATA, "valuation_date")) for key in variation.keys):
        return [shlex.join(command)]
    varied = list(command)
    for key in variation.keys:
        values = dict.fromkeys(option_text(point.values[key]) for point in variation.points)
        varied += ["--vary", f"{key}={','.join(sorted(values, key=bool))}"]
    varied += [word for name in variation.shown for word in ("--show", name)]
    return [shlex.join(command), shlex.join(varied)]


def _images(panels: Sequence[Panel]) -> list[tuple[str, str]]:
    """Each panel's title and data URL. Shown as an image, an SVG can run no script."""
    drawn = map(as_svg, panels)
    return [(title, f"data:image/svg+xml;base64,{b64encode(svg).decode()}") for title, svg in drawn]


WRITERS: Writers[Review] = dict.fromkeys((".html", ".htm"), text_writer(as_page))
