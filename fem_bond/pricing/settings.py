"""The [mesh], [solver] and [calibration] tables."""

from itertools import pairwise
from math import inf
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from fem_bond.curves.discount import Pillars
from fem_bond.curves.quotes import QUARTERLY, Quotes
from fem_bond.pricing.quoted import BondQuotes, OptionQuotes, SwaptionQuotes
from fem_bond.schema import limits
from fem_bond.schema.errors import CaseError
from fem_bond.schema.quantities import (
    ONE_OR_MORE,
    USUAL_RECOVERY,
    Flag,
    Frequency,
    Maturity,
    Number,
    Rate,
    Recovery,
    Whole,
    one_of,
)
from fem_bond.schema.table import Table


def _pair(cells: object) -> object:
    return cells if isinstance(cells, list | tuple) else (cells, cells)


Cells = Annotated[Whole, Field(ge=2, le=limits.CELLS)]
_NODES = Field(min_length=3, max_length=limits.CELLS + 1)


class Mesh(Table):
    """The user's choices for the mesh. Whatever is left out is fitted to the case.

    `stock` is the credit factor of any model. The rate axis moves with the mean of the short rate;
    its bounds and nodes are today's.
    """

    cells: Annotated[tuple[Cells, Cells], BeforeValidator(_pair)] | None = None
    stock: tuple[Number, Number] | None = None
    rate: tuple[Rate, Rate] | None = None
    grading: Annotated[Number, Field(ge=0, le=2)] | None = None
    stock_nodes: Annotated[tuple[Number, ...], _NODES] | None = None
    rate_nodes: Annotated[tuple[Rate, ...], _NODES] | None = None

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        for key in ("stock", "rate", "stock_nodes", "rate_nodes"):
            points = getattr(self, key) or ()
            if any(b - a <= 1e-8 * max(abs(a), abs(b), 1e-3) for a, b in pairwise(points)):
                raise CaseError("must be in increasing order, with no repeats", key, points)
        for key in ("stock", "rate"):
            if getattr(self, key) and getattr(self, f"{key}_nodes"):
                raise CaseError(f"cannot go with {key}_nodes: keep one", key, getattr(self, key))
        return self

    def bounds_on(self, key: str) -> tuple[float, float]:
        """The ends of the "stock" or "rate" axis; infinite unless they are fixed."""
        points = getattr(self, key) or getattr(self, f"{key}_nodes") or (-inf, inf)
        return points[0], points[-1]

    def cells_on(self, key: str) -> int | None:
        """The fixed number of cells on the "stock" or "rate" axis, if any."""
        if self.cells:
            stock, rate = self.cells
            return rate if key == "rate" else stock
        nodes = getattr(self, f"{key}_nodes")
        return len(nodes) - 1 if nodes else None


class Solver(Table):
    """How to solve. `budget` is in millions of node-steps; the default is about a minute's work."""

    method: Annotated[str, one_of("fem", "finite-differences", "monte-carlo", "expansion")] = "fem"
    tolerance: Annotated[Number, Field(ge=1e-9, le=100)] | None = None
    budget: Annotated[Number, Field(gt=0, le=20_000)] = 400.0
    steps_per_year: Annotated[Whole, Field(ge=1, le=limits.STEPS_PER_YEAR)] | None = None
    recovery_leg: Annotated[str, one_of("exact", "trapezoid")] = "exact"
    trapezoid_points: Annotated[Whole, Field(ge=0, le=1000)] = 0
    paths: Annotated[Whole, Field(ge=100, le=limits.PATHS)] = 100_000
    seed: Annotated[Whole, Field(ge=0)] = 0
    order: Annotated[Whole, Field(ge=0, le=8)] = 2
    centre: Annotated[str, one_of("mean", "frozen")] = "mean"


def is_fixed(mesh: Mesh, solver: Solver) -> bool:
    """Whether the user has settled something that the error control would otherwise choose."""
    return mesh != Mesh() or solver.steps_per_year is not None or solver.recovery_leg != "exact"


def _key(text: object) -> object:
    return "".join(text.lower().split()) if isinstance(text, str) else text


Key = Annotated[str, BeforeValidator(_key)]
Probabilities = tuple[tuple[Maturity, Number], ...]


class Calibration(Table):
    """What to fit, and the quotes' conventions. `free` and `bounds` name keys as credit.a1."""

    curve: Pillars | None = None
    quotes: Quotes | None = None
    survival: Annotated[Probabilities, Field(min_length=1, max_length=limits.QUOTES)] | None = None
    target: Annotated[str, one_of("spreads", "survival")] | None = None
    recovery: Annotated[Recovery, Field(lt=1)] = USUAL_RECOVERY
    frequency: Frequency = QUARTERLY
    accrual_on_default: Flag = True
    non_negative_shift: Flag = False
    free: tuple[Key, ...] | None = None
    bounds: dict[Key, tuple[Number, Number]] | None = None
    knots: Annotated[tuple[Maturity, ...], ONE_OR_MORE, Field(max_length=limits.KNOTS)] | None = (
        None
    )
    bonds: BondQuotes | None = None
    swaptions: SwaptionQuotes | None = None
    options: OptionQuotes | None = None

    @property
    def has_market_prices(self) -> bool:
        """Whether it has the quotes of bonds, swaptions or options."""
        return bool(self.bonds or self.swaptions or self.options)

    @model_validator(mode="after")
    def _check_knots(self) -> Self:
        if self.knots and not self.bonds:
            raise CaseError("are those of a curve from bonds: give bonds too", "knots", self.knots)
        if any(later - knot < limits.SHORTEST for knot, later in pairwise(self.knots or ())):
            raise CaseError("must be in increasing order, with no repeats", "knots", self.knots)
        return self

    @model_validator(mode="after")
    def _check_survival(self) -> Self:
        if self.survival is None:
            return self
        for other in ("quotes", "bonds", "options"):
            if getattr(self, other):
                raise CaseError(f"cannot go with {other}: keep one", "survival")
        if self.target == "spreads":
            raise CaseError("needs quotes in place of survival", "target", self.target)
        for point in self.survival:
            if not 0 < point[1] < 1:
                problem = 'must be a probability above 0 and below 1, such as 0.995 or "99.5%"'
                raise CaseError(problem, "survival", point)
        for before, point in pairwise(sorted(set(self.survival))):
            if point[0] - before[0] < limits.SHORTEST:
                raise CaseError("is a second value for one time: keep one", "survival", point)
            if point[1] > before[1]:
                advice = 'put those of default in a file, under the heading "default probability"'
                raise CaseError(f"rises, as survival cannot; {advice}", "survival", point)
        return self
