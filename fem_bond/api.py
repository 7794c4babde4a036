"""The public functions. Each imports its heavy modules itself, so that a price starts quickly."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import fields
from datetime import date
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypedDict, Unpack, overload

from fem_bond.case import Case
from fem_bond.commands import PriceCommand
from fem_bond.files.case_file import CaseSource, Changes, Reference, load
from fem_bond.pricing.settings import Solver
from fem_bond.products.registry import Price, product_of
from fem_bond.products.shared.options import Options
from fem_bond.schema import limits
from fem_bond.schema.arguments import (
    key_of,
    listed,
    market_quote,
    numbers_of,
    times_of,
    window_of,
)
from fem_bond.schema.errors import located
from fem_bond.studies.workers import Workers

if TYPE_CHECKING:
    from fem_bond.files.book.reader import BookSource, Columns
    from fem_bond.files.variants import Vary
    from fem_bond.studies.book.result import Book
    from fem_bond.studies.calibration.result import Calibrated
    from fem_bond.studies.convergence.result import Convergence
    from fem_bond.studies.review.result import Review
    from fem_bond.studies.surface.result import Surface
    from fem_bond.studies.variation.result import Variation

When = float | str | date
"""Years from the valuation date, a tenor such as "6M", or a date."""
Moves = str | Mapping[str, float | str]
"""A scenario, as text such as "rates=+100bp,stock=-30%" or as a dictionary of those moves."""


def load_case(
    source: CaseSource,
    overrides: Mapping[str, Any] | None = None,
    *,
    solver: Reference | None = None,
    mesh: Reference | None = None,
) -> Case:
    """Read and check a case. The other functions call this on whatever they are given.

    Args:
        source: The path of a case file, the name of a bundled case, a dictionary with a case
            file's tables, or a `Case`.
        overrides: Keys to set last, such as `{"credit.s0": 0.8}`. None removes a key.
        solver: In place of the case's own: a bundled name, a path or a dictionary.
        mesh: In place of the case's own: as for `solver`, or a number of cells a side.

    Returns:
        A frozen `Case`, which holds the content of its curve and quote files.

    Raises:
        CaseError: If a file cannot be read, or a key is unknown, missing or out of range.

    Example:
        >>> case = fem_bond.load_case("ubs", {"bond.coupon": "2%"})
        >>> case.bond.coupon
        0.02
    """
    return load(source, Changes(solver, mesh, overrides or {}))


class _BondOptions(TypedDict, total=False):
    detail: bool
    survival: Iterable[When]
    risk: bool
    market_price: float | None
    key_rates: Iterable[When]
    scenario: Moves | Iterable[Moves]
    market_yield: float | str | None
    imply: str | None


@overload
def price(case: CaseSource, **options: Unpack[_BondOptions]) -> Price: ...


@overload
def price(
    case: CaseSource,
    *,
    vary: "Vary",
    show: str | Iterable[str] = ...,
    jobs: int = ...,
    **options: Unpack[_BondOptions],
) -> "Variation": ...


def price(
    case: CaseSource,
    *,
    detail: bool = False,
    survival: Iterable[When] = (),
    risk: bool = False,
    market_price: float | None = None,
    key_rates: Iterable[When] = (),
    scenario: Moves | Iterable[Moves] = (),
    market_yield: float | str | None = None,
    imply: str | None = None,
    vary: "Vary | None" = None,
    show: str | Iterable[str] = (),
    jobs: int = 1,
) -> "Price | Variation":
    """Value the case's contract. The options up to `imply` are for bonds only.

    Args:
        case: Anything that `load_case` takes.
        detail: Add the table of dated events, and the probabilities of how the bond ends.
        survival: Add the probability of survival to these times: years, tenors or dates.
        risk: Add duration, convexity, DV01, CS01, the Greeks and the jump to default.
        market_price: A clean price per 100 of face. It adds `oas_bp`, in basis points, and
            `at_market`, with the yields and any risk figures and scenarios at that price.
        key_rates: Add the risk figures, and DV01 by these times of the zero curve.
        scenario: Add the price after each of these moves, such as "rates=+100bp,stock=-30%".
        market_yield: A street yield to maturity, such as 0.052 or "5.2%", in place of
            `market_price`.
        imply: A numeric key, such as "credit.hazard". It is solved for, so that the clean price is
            the market's, and the whole result is for the case with that `implied_value`.
        vary: The values of one or two keys, such as `{"credit.rho": [-0.5, 0, 0.5]}`, or
            `{"credit.rho": "-0.5:0.5:3"}`. The result is then a `Variation`, with a `Point` for
            each value or pair.
        show: The figures that the variation's table shows, by their JSON names.
        jobs: The number of processes that price the variation; -1 for one on each core.

    Returns:
        A `BondPrice`, per 100 of outstanding face; or a `CdsCurve`, `CdsOptionPrice` or
        `SwapCvaPrice`, in basis points. `error_estimate` is in the same unit. A tolerance that is
        not reached raises nothing: see `converged` and `warnings`.

    Raises:
        CaseError: If the case is not valid, or an option does not apply to it.

    Example:
        >>> result = fem_bond.price("agency", risk=True)
        >>> round(result.dirty_price, 2), result.converged
        (97.9, True)
    """
    command = _price_command(locals())
    return command.price(case) if vary is None else command.variation([case])


def report(
    case: CaseSource,
    output: str | PathLike[str] | None = None,
    *,
    detail: bool = False,
    survival: Iterable[When] = (),
    risk: bool = False,
    market_price: float | None = None,
    key_rates: Iterable[When] = (),
    scenario: Moves | Iterable[Moves] = (),
    market_yield: float | str | None = None,
    imply: str | None = None,
    vary: "Vary | None" = None,
    show: str | Iterable[str] = (),
    jobs: int = 1,
) -> "Review":
    """Gather all that a model validator asks for about one price.

    Args:
        case: Anything that `load_case` takes.
        output: The .html file to write. It is one page, which opens offline.
        detail: As for `price`. The page has a bond's events and risk figures in any case.
        survival: As for `price`.
        risk: As for `price`.
        market_price: As for `price`.
        key_rates: As for `price`.
        scenario: As for `price`.
        market_yield: As for `price`.
        imply: As for `price`.
        vary: As for `price`. The page gains the variation's table and picture.
        show: As for `price`.
        jobs: As for `price`.

    Returns:
        A `Review`, with the `price`, its `checks` by other methods, its `convergence` and
        `surface`, and all their `warnings`. A check that fails raises nothing: see its `agrees`.

    Raises:
        CaseError: If the case is not valid, an option does not apply, or `output` is unusable.

    Example:
        >>> review = fem_bond.report("ubs", "ubs.html")
        >>> [check.agrees for check in review.checks]
        [True, True]
    """
    return _price_command(locals()).report(case, [] if output is None else [Path(output)])


def _price_command(arguments: Mapping[str, Any]) -> PriceCommand:
    """The command for the arguments of `price` or `report`, which are given by name."""
    options = {option.name: arguments[option.name] for option in fields(Options)}
    for name, given in options.items():
        if isinstance(given, Iterator):  # each varied case reads it again
            options[name] = list(islice(given, limits.DATES + 1))
    show = arguments["show"]
    names = [str(name).strip() for name in listed(() if show is None else show)]
    return PriceCommand(Changes(), options, arguments["vary"], names, Workers(arguments["jobs"]))


def converge(
    case: CaseSource,
    meshes: Iterable[int] | Literal["auto"] = (4, 8, 16, 32),
    steps_per_year: Iterable[int] = (12, 24, 48),
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    norms: bool = False,
    stock: tuple[float, float] | None = None,
    rate: tuple[float, float] | None = None,
) -> "Convergence":
    """Tabulate the main result on every mesh with every step, and the orders that they show.

    Args:
        case: Anything that `load_case` takes.
        meshes: Cells a side; or "auto", to double cells and steps until the orders of the norms
            have settled, within about ten seconds. That implies `norms`.
        steps_per_year: Time steps a year.
        jobs: Processes on this machine; -1 for one on each core.
        scheduler: The address of a Dask scheduler, to run there instead.
        norms: Add `l2_error`, `h1_error` and `max_error` to each row: its distance from the finest
            run over the window that `surface` has. The result then has `l2_order_in_space`,
            `h1_order_in_space` and `l2_order_in_time`.
        stock: The window's range in the stock, as for `surface`. It implies `norms`.
        rate: The window's range in the short rate, as for `surface`. It implies `norms`.

    Returns:
        A `Convergence`, with its `rows`, `order_in_space`, `order_in_time`, and `extrapolated` with
        `extrapolated_error`, in the unit of the price.

    Raises:
        CaseError: If the case is not valid, its solver has no mesh, or the runs are past a limit.

    Example:
        >>> table = fem_bond.converge("roll-over", meshes=[16, 32], steps_per_year=[8, 16, 32])
        >>> len(table.rows), round(table.order_in_time)
        (6, 2)
    """
    from fem_bond.studies.convergence import study
    from fem_bond.studies.convergence.norms import Norms

    case = load_case(case)
    windows = window_of(stock, "stock"), window_of(rate, "rate")
    is_auto = isinstance(meshes, str) and meshes.strip().lower() == "auto"
    with located(case.origin.name):
        has_norms = norms or any(windows) or (is_auto and product_of(case).has_surface)
        over_window = Norms.over(case, *windows) if has_norms else None
    return study.converge(
        case,
        "auto" if is_auto else numbers_of(meshes, "meshes"),
        numbers_of(steps_per_year, "steps_per_year"),
        Workers(jobs, scheduler),
        over_window,
    )


def surface(
    case: CaseSource,
    *,
    stock: tuple[float, float] | None = None,
    rate: tuple[float, float] | None = None,
    times: Iterable[When] = (0.0,),
    charts: bool = False,
    whole_mesh: bool = False,
) -> "Surface":
    """Solve for the main result over a window of states, to the tolerance at every point.

    Args:
        case: Anything that `load_case` takes.
        stock: The lowest and highest stock price, or other credit state. By default, a range
            about today's.
        rate: The same for the short rate, in decimals.
        times: Years, tenors or dates.
        charts: Also work out the curves that a picture shows beside the surface.
        whole_mesh: In place of a window, give the nodes of the mesh that prices the contract, and
            that solve's values there. The tolerance then holds at today's state.

    Returns:
        A `Surface`, with the points `stock` and `rate`, and `fields` with an array for the result,
        its derivatives, the intensity and any exercise.

    Raises:
        CaseError: If the case is not valid or has no random factor, or the window or a time lies
            outside it.

    Example:
        >>> found = fem_bond.surface("ubs", stock=(0.5, 2), rate=(-0.01, 0.02))
        >>> found.dirty_price.shape == (len(found.stock), len(found.rate))
        True
    """
    from fem_bond.studies.surface import study

    case = load_case(case)
    windows = window_of(stock, "stock"), window_of(rate, "rate")
    years = times_of(times, case.valuation_date, "times")
    return study.surface(case, *windows, years, charts, whole_mesh)


def calibrate(case: CaseSource, *, tolerance: float | None = None) -> "Calibrated":
    """Fit the rates to a curve and swaptions, and the credit model to CDS, bonds and options.

    Args:
        case: Anything that `load_case` takes. Its [calibration] table has the data and free keys.
        tolerance: For the model's spreads or volatilities, in basis points. By default it is well
            below the error of the fit.

    Returns:
        A `Calibrated`, with the fitted `case`, its `parameters` with their `parameter_errors`, a
        fit for each kind of quote, and the `price_range` of the contract. A poor fit raises
        nothing: see `warnings`.

    Raises:
        CaseError: If the case is not valid, has nothing to fit, or its model cannot be fitted.

    Example:
        >>> fit = fem_bond.calibrate("ford-calibration")
        >>> sorted(fit.parameters)
        ['credit.kappa', 'credit.theta', 'credit.volatility', 'credit.x0']
    """
    from fem_bond.studies.calibration import calibrator

    if tolerance is not None:
        with located(table="solver"):
            Solver.read({"tolerance": tolerance})
    return calibrator.calibrate(load_case(case), tolerance)


def price_book(
    case: CaseSource,
    bonds: "BookSource",
    *,
    overrides: Mapping[str, Any] | None = None,
    solver: Reference | None = None,
    risk: bool = False,
    market_price: float | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    column: "Columns" = (),
    key_rates: Iterable[When] = (),
    scenario: Moves | Iterable[Moves] = (),
    market_yield: float | str | None = None,
    imply: str | None = None,
    join: "BookSource | Iterable[BookSource]" = (),
) -> "Book":
    """Value a table of bonds.

    Args:
        case: Anything that `load_case` takes: the models, and the terms that rows leave out.
        bonds: The path of a CSV or xlsx file, a DataFrame, or a dictionary for each bond. The
            columns are `id` and the keys of [bond].
        overrides: As for `load_case`, for every case that the book uses.
        solver: As for `load_case`, for every case that the book uses.
        risk: As for `price`.
        market_price: As for `price`, for rows without their own.
        jobs: As for `converge`.
        scheduler: As for `converge`.
        column: The key for each heading of your own, such as `{"Due": "maturity"}`. An empty key
            passes that column over.
        key_rates: As for `price`.
        scenario: As for `price`.
        market_yield: As for `price`, for rows without a price or a yield of their own.
        imply: As for `price`. Each row gets a value of its own.
        join: A table, or a list of tables, with more about the same bonds: terms, prices by day, or
            schedules of calls and puts. Rows are matched by an identifier such as `isin`.

    Returns:
        A `Book`, with a `BookRow` for each bond in `rows`, per 100 of outstanding face. A bad row
        raises nothing: it gets its `error`, and is listed in `failed`. With a `notional` column,
        rows have their figures `in_currency` too, and the book has `totals`.

    Raises:
        CaseError: If the case, or the table as a whole, cannot be read; or if a cluster fails.

    Example:
        >>> bonds = [{"id": "A", "maturity": 3}, {"id": "B", "maturity": -3}]
        >>> [row.id for row in fem_bond.price_book("ubs", bonds).failed]
        ['B']
    """
    from fem_bond.files.book.reader import read_book
    from fem_bond.files.tables.records import several_tables
    from fem_bond.studies.book import study

    workers = Workers(jobs, scheduler)
    changes = Changes(solver, None, overrides or {}, key_of(imply))
    quote = market_quote(market_price, market_yield)
    holdings = read_book(case, changes, bonds, column, quote, several_tables(join))
    given = {"risk": risk, "key_rates": key_rates, "scenario": scenario, "imply": imply}
    options = Options.read(given, holdings.case.valuation_date)
    return study.price_book(holdings, options, workers)
