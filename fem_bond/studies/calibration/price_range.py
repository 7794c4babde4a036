"""The lowest and highest value of a case's contract, over the keys that fit about as well."""

from collections.abc import Sequence
from contextlib import suppress
from math import hypot

import numpy as np

from fem_bond.case import Case
from fem_bond.fem import progress
from fem_bond.fem.arrays import Array
from fem_bond.fem.resolution import Resolution
from fem_bond.pricing.settings import Mesh
from fem_bond.pricing.solving import solve
from fem_bond.products.registry import product_of
from fem_bond.schema.errors import CaseError
from fem_bond.studies.calibration.free_keys import with_fitted_curve, with_values
from fem_bond.studies.calibration.minimum import Minimum
from fem_bond.studies.calibration.search import COARSE_STEP, jacobian_of

_FOR_SLOPES = {0: Resolution(splits=2), 1: Resolution((64, 8), 2), 2: Resolution((16, 16), 1)}
_HALVINGS = 4  # of a step to keys that the model refuses, such as those that need b(t) < 0


def price_and_range(case: Case, minima: Sequence[Minimum]) -> tuple[float, list[float]]:
    """The contract's main result for a fitted case, and the range of it.

    Each stage of the fit gives the two points that move it furthest, to first order, and the
    contract is valued there. The stages have quotes of their own, so their moves add in squares.
    """
    solver = case.solver.changed(method="fem", recovery_leg="exact", steps_per_year=None)
    case = case.changed(mesh=Mesh(), solver=solver)
    value = _value(case)
    down = []
    up = []
    for done, minimum in enumerate(minima):
        progress.report("stages of the price's range", done, len(minima))
        with progress.listening(None):
            gradient = _gradient(case, minimum)
            ends = [minimum.furthest(sign * gradient) for sign in (-1, 1)]
            moves = [_value_towards(case, minimum, end) - value for end in ends]
        down.append(min(0.0, *moves))
        up.append(max(0.0, *moves))
    return value, [value - hypot(*down), value + hypot(*up)]


def _value(case: Case) -> float:
    """The main result, by the adaptive solver."""
    product = product_of(case)
    solved = solve(
        product.quick_valuation, Mesh(), case.solver, case.solver.tolerance or product.tolerance
    )
    return float(solved.values[solved.valuation.main])


def _gradient(case: Case, minimum: Minimum) -> Array:
    def coarse(point: Array) -> Array:
        try:
            trial, _ = with_fitted_curve(
                with_values(case, minimum.box.values(point)), is_exact=False
            )
            valuation = product_of(trial).quick_valuation(Mesh())
            return valuation.run(_FOR_SLOPES[len(valuation.market.axes)])[[valuation.main]]
        except CaseError:
            return np.array([np.nan])

    return np.nan_to_num(jacobian_of(coarse, minimum.point, COARSE_STEP)[0])


def _value_towards(case: Case, minimum: Minimum, end: Array) -> float:
    for _ in range(_HALVINGS):
        with suppress(CaseError):
            return _value(with_values(case, minimum.box.values(end)))
        end = (end + minimum.point) / 2
    return _value(case)
