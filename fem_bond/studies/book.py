"""Many bonds at once. The straight bonds of one issuer share a transposed sweep."""

from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import pairwise
from time import perf_counter
from typing import Any

import numpy as np

from fem_bond.case import Case
from fem_bond.fem.arrays import Array
from fem_bond.fem.instants import INSTANT
from fem_bond.fem.resolution import Resolution
from fem_bond.pricing.legs import Legs, forward_problem, sweep_legs
from fem_bond.pricing.market import Market
from fem_bond.pricing.settings import Mesh
from fem_bond.pricing.solving import Valuation, solve
from fem_bond.products.bond.price import Extras, default_tolerance, price_bond, quoted
from fem_bond.products.bond.result import RISK
from fem_bond.products.bond.straight import StraightBond
from fem_bond.results.report import Grid, Report, cell
from fem_bond.results.result import Result
from fem_bond.schema.errors import CaseError
from fem_bond.studies.workers import Workers

COLUMNS = (
    "id",
    "dirty_price",
    "clean_price",
    "accrued",
    "yield_to_maturity",
    "error_estimate",
    "error",
)
_FURTHER = ("yield_to_worst", "standard_error", "oas_bp", *RISK, "warnings")
_ROWS_SHOWN = 20


@dataclass(frozen=True)
class Holding:
    """A row of a book: its case, or why it has none. `place` says where the row stands."""

    id: str
    place: str
    case: Case | CaseError
    market_price: float | None = None


@dataclass(frozen=True)
class BookRow:
    id: str
    dirty_price: float | None = None
    clean_price: float | None = None
    accrued: float | None = None
    yield_to_maturity: float | None = None
    error_estimate: float | None = None
    error: str | None = None
    yield_to_worst: float | None = None
    standard_error: float | None = None
    oas_bp: float | None = None
    effective_duration: float | None = None
    convexity: float | None = None
    dv01: float | None = None
    cs01: float | None = None
    stock_delta: float | None = None
    stock_gamma: float | None = None
    rate_vega: float | None = None
    jump_to_default: float | None = None
    warnings: str | None = None
    converged: bool | None = None


@dataclass(frozen=True, kw_only=True)
class Book(Result):
    """A row for each bond, in the input's order. `error_estimate` is the largest of theirs."""

    rows: list[BookRow] = field(repr=False)

    @property
    def failed(self) -> list[BookRow]:
        return [row for row in self.rows if row.error]

    @property
    def columns(self) -> list[str]:
        """The fixed columns, and those others that some row fills."""
        return [
            *COLUMNS,
            *(key for key in _FURTHER if any(getattr(row, key) is not None for row in self.rows)),
        ]

    def report(self) -> Report:
        specs = {
            "clean_price": ".4f",
            "accrued": ".4f",
            "dirty_price": ".4f",
            "yield_to_maturity": ".4%",
            "error_estimate": ".1e",
        }
        rows = [
            [row.id, *(cell(getattr(row, key), spec) for key, spec in specs.items())]
            for row in self.rows[:_ROWS_SHOWN]
        ]
        caption = f"The first {_ROWS_SHOWN} rows" if len(self.rows) > _ROWS_SHOWN else "Prices"
        grid = Grid(caption, ["Id", "Clean", "Accrued", "Dirty", "Yield", "Error within"], rows)
        counts = f"{len(self.rows) - len(self.failed):,} of {len(self.rows):,} bonds priced"
        return Report(self.case.name, counts, [], [grid], f"{self.seconds:.2f} s")


class _Issuer(Valuation):
    """The prices of straight bonds, from legs that are interpolated between the steps."""

    def __init__(self, market: Market, bonds: list[StraightBond]) -> None:
        self.market, self._count = market, len(bonds)
        problem = forward_problem(market, ())
        self.outline = replace(problem, equation=replace(problem.equation, sharp_start=True))
        self._times, self._date = np.unique(
            np.concatenate([b.times for b in bonds]), return_inverse=True
        )
        self._bond = np.arange(len(bonds)).repeat([len(bond.times) for bond in bonds])
        self._on_alive = np.concatenate([bond.on_alive for bond in bonds])
        self._on_default = np.concatenate([bond.on_default for bond in bonds])

    def tolerances(self, tolerance: float) -> Array:
        return np.full(self._count, tolerance)

    def run(self, resolution: Resolution) -> Array:
        alive, defaulted = _between_steps(
            sweep_legs(self.market, self.outline, resolution), self._times
        )
        values = self._on_alive * alive[self._date] + self._on_default * defaulted[self._date]
        return np.bincount(self._bond, values)


def _between_steps(legs: Legs, times: Array) -> Array:
    """u1 and the default leg at any times, by a spline on each stretch between two knots."""
    from scipy.interpolate import CubicSpline

    columns = np.array([legs.alive, legs.defaulted])
    result = np.repeat(columns[:, -1:], len(times), axis=1)
    if not np.isfinite(columns).all():
        return result * np.nan
    knots = np.flatnonzero(np.isfinite(legs.rate_alive))
    for first, last in pairwise(knots):
        inside = slice(*np.searchsorted(times, legs.times[[first, last]] - INSTANT))
        if inside.stop > inside.start:
            spline = CubicSpline(legs.times[first : last + 1], columns[:, first : last + 1], axis=1)
            result[:, inside] = spline(times[inside])
    return result


def price_book(case: Case, holdings: Iterable[Holding], risk: bool, workers: Workers) -> Book:
    started, holdings = perf_counter(), list(holdings)
    groups: dict[Any, list[int]] = defaultdict(list)
    rows: dict[int, BookRow] = {}
    for index, holding in enumerate(holdings):
        if isinstance(holding.case, CaseError):
            rows[index] = _failure(holding, holding.case)
        else:
            groups[_issuer(holding, risk) or index].append(index)
    work = [([holdings[index] for index in group], risk) for group in groups.values()]
    for group, priced in zip(
        groups.values(), workers.map(_price_group, work, "issuers and bonds"), strict=True
    ):
        rows |= zip(group, priced, strict=True)
    ordered = [rows[index] for index in range(len(holdings))]
    return Book(
        case=case,
        rows=ordered,
        seconds=perf_counter() - started,
        warnings=(
            *case.origin.warnings,
            *(f"{row.id}: {row.warnings}" for row in ordered if row.warnings),
        ),
        error_estimate=max(
            (row.error_estimate for row in ordered if row.error_estimate), default=None
        ),
        converged=all(row.converged is not False for row in ordered),
    )


def _issuer(holding: Holding, risk: bool) -> tuple[Any, ...] | None:
    """What bonds must share in order to share a sweep; None for one that needs its own."""
    case = holding.case
    assert isinstance(case, Case) and case.bond
    solver = case.solver
    if risk or holding.market_price is not None or case.bond.has_rights:
        return None
    if solver.method != "fem" or solver.recovery_leg != "exact":
        return None
    return case.rates, case.credit, case.mesh, solver


def _price_group(holdings: list[Holding], risk: bool) -> list[BookRow]:
    """A bond that the shared sweep cannot price to the tolerance gets a run of its own."""
    shared: list[BookRow | None] = [None] * len(holdings)
    if len(holdings) > 1:
        with suppress(CaseError):
            shared = _price_together(holdings)
    return [
        row or _price_alone(holding, risk) for row, holding in zip(shared, holdings, strict=True)
    ]


def _price_together(holdings: list[Holding]) -> list[BookRow | None]:
    cases = [holding.case for holding in holdings if isinstance(holding.case, Case)]
    longest = max(cases, key=lambda case: case.horizon)
    market, tolerance = (
        longest.market(Mesh()),
        longest.solver.tolerance or default_tolerance(longest),
    )
    bonds = [StraightBond(market, case.flows, case.bond.recovery) for case in cases if case.bond]
    solved = solve(
        lambda mesh: _Issuer(longest.market(mesh), bonds), longest.mesh, longest.solver, tolerance
    )
    rows: list[BookRow | None] = []
    for holding, case, price, error in zip(
        holdings, cases, solved.values.tolist(), solved.errors.tolist(), strict=True
    ):
        figures = quoted(case, price) | {"error_estimate": error, "converged": True}
        rows.append(
            _row(holding, figures, [*case.origin.warnings, *case.check(case.horizon)])
            if error <= tolerance
            else None
        )
    return rows


def _price_alone(holding: Holding, risk: bool) -> BookRow:
    assert isinstance(holding.case, Case)
    try:
        result = price_bond(holding.case, Extras(risk=risk, market_price=holding.market_price))
    except CaseError as error:
        return _failure(holding, error)
    return _row(holding, vars(result), result.warnings)


def _row(holding: Holding, figures: dict[str, Any], warnings: Iterable[str]) -> BookRow:
    known = {key: figures.get(key) for key in (*COLUMNS[1:-1], *_FURTHER[:-1], "converged")}
    return BookRow(holding.id, **known, warnings="; ".join(warnings) or None)


def _failure(holding: Holding, error: CaseError) -> BookRow:
    return BookRow(holding.id, error=f"{holding.place}: {error}")
