"""The public functions. Each imports its own heavy parts, so that a price starts at once."""

from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

from fem_bond.case import Case
from fem_bond.files.case_file import CaseSource, Changes, Reference, load
from fem_bond.pricing.settings import Solver
from fem_bond.products import registry as products
from fem_bond.products.bond.price import Extras
from fem_bond.schema import limits
from fem_bond.schema.errors import CaseError, located
from fem_bond.schema.numbers import number
from fem_bond.schema.quantities import years
from fem_bond.studies.workers import Workers

if TYPE_CHECKING:
    from fem_bond.files.book_file import BookSource
    from fem_bond.studies.book import Book
    from fem_bond.studies.calibration.result import Calibrated
    from fem_bond.studies.convergence import Convergence
    from fem_bond.studies.surface import Surface


def load_case(
    source: CaseSource,
    overrides: Mapping[str, Any] | None = None,
    *,
    solver: Reference | None = None,
    mesh: Reference | None = None,
) -> Case:
    """A frozen case from a file, a bundled name, a dictionary or another case.

    `solver` and `mesh` replace the case's own. `overrides` such as {"credit.s0": 0.8} come last;
    None removes a key.
    """
    return load(source, Changes(solver, mesh, overrides or {}))


def price(
    case: CaseSource,
    *,
    detail: bool = False,
    survival: Iterable[Any] = (),
    risk: bool = False,
    market_price: float | None = None,
) -> products.Price:
    """Value the case's contract. The options are for bonds, and match those of the command."""
    case = load_case(case)
    extras = Extras(detail, _times(survival, case, "survival"), risk, _clean_price(market_price))
    return products.price(case, extras)


def converge(
    case: CaseSource,
    meshes: Iterable[int] = (4, 8, 16, 32),
    steps_per_year: Iterable[int] = (12, 24, 48),
    *,
    jobs: int = 1,
    scheduler: str | None = None,
) -> "Convergence":
    """The main result on every mesh with every step, and the orders that they show."""
    from fem_bond.studies import convergence

    return convergence.converge(
        load_case(case),
        _each(meshes, "meshes", number),
        _each(steps_per_year, "steps_per_year", number),
        Workers(jobs, scheduler),
    )


def surface(
    case: CaseSource,
    *,
    stock: tuple[float, float] | None = None,
    rate: tuple[float, float] | None = None,
    times: Iterable[Any] = (0.0,),
    charts: bool = False,
) -> "Surface":
    """The solution over a window of states. `charts` adds the curves that a picture shows."""
    from fem_bond.studies import surface as surfaces

    case = load_case(case)
    return surfaces.surface(
        case, _window(stock, "stock"), _window(rate, "rate"), _times(times, case, "times"), charts
    )


def calibrate(case: CaseSource, *, tolerance: float | None = None) -> "Calibrated":
    """Fit the models to the case's [calibration] table. The result's `case` is the fitted one.

    `tolerance` is that of the model's spreads, in bp; by default it is well below the fit's error.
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
) -> "Book":
    """Value a CSV or xlsx table of bonds, or a list of dictionaries. A bad row gets its `error`."""
    from fem_bond.files.book_file import read_book
    from fem_bond.studies import book

    workers = Workers(jobs, scheduler)
    issuer, holdings = read_book(
        case, Changes(solver, None, overrides or {}), bonds, _clean_price(market_price)
    )
    return book.price_book(issuer, holdings, risk, workers)


def _each(values: Any, key: str, read: Callable[[Any], float]) -> tuple[float, ...]:
    """One value, or each of several, read as a number."""
    several = isinstance(values, Iterable) and not isinstance(values, str)
    found = []
    for value in values if several else [values]:
        try:
            found.append(read(value))
        except CaseError as error:
            raise CaseError(error.problem, key, value) from None
    return tuple(found)


def _times(times: Any, case: Case, key: str) -> tuple[float, ...]:
    found = _each(times, key, lambda time: years(time, case.valuation_date))
    if len(found) > limits.DATES:
        raise CaseError(f"is past the limit of {limits.DATES:,} times", key)
    return found


def _window(ends: Any, key: str) -> tuple[float, float] | None:
    if ends is None:
        return None
    if len(found := _each(ends, key, number)) != 2:
        raise CaseError(
            "must be a low and a high end, such as 0.5:2", key, ":".join(map(str, found))
        )
    return found[0], found[1]


def _clean_price(value: Any) -> float | None:
    return None if value is None else _each([value], "market_price", lambda v: number(v, "%"))[0]
