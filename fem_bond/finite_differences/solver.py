"""The price on grids that double, with Richardson extrapolation and an estimate of its error."""

from collections.abc import Callable

import numpy as np

from fem_bond.finite_differences.bond import Claim
from fem_bond.finite_differences.credit import credit_diffusion
from fem_bond.finite_differences.grid import Grid
from fem_bond.finite_differences.inputs import Array, Extrapolated, Inputs
from fem_bond.finite_differences.nodes import Spacing
from fem_bond.finite_differences.rates import Rates

# At level 1, by the number of factors.
_CELLS = {0: 1, 1: 100, 2: 20}
_STEPS_A_YEAR = {0: 16, 1: 6, 2: 2}
_LEAST_STEPS = 4  # over the bond's life
_STEPS_PER_REVERSION = 2  # in the time 1 / kappa
_LEAST_GRIDS = 3  # two to extrapolate from, and a third to show the error of that
_SAFETY = 2.0  # times the last change of the extrapolated price: its tail at any order above 0.6
_FASTEST_FALL = 8  # of that change from one level to the next; a smaller change is luck
_LEAST_SHARE = 1 / 10  # of Richardson's correction, while only one change is known
_CHEAP = 8.0  # million nodes times stages: three grids may agree by luck, so a fourth is solved


def claim_at(inputs: Inputs, level: int) -> Claim:
    """The bond on the grid whose cells and steps are those of level 1, each split `level` times."""
    terms = inputs.terms
    rights = terms.rights
    rates = Rates(inputs.rates, inputs.spread)
    starts = [
        call.start - rights.notice for call in rights.calls.all if not call.condition.make_whole
    ]
    starts += [put.start for put in rights.puts.all]
    first_right = max(min(starts, default=terms.horizon), 1 / 365)

    def grid(cells: int, level: int) -> Grid:
        spacing = Spacing(cells, level, terms.horizon, first_right)
        return Grid(credit_diffusion(inputs, rates, spacing), rates, rates.nodes(spacing))

    factors = len(grid(_CELLS[2], 1).axes)
    steps_a_year = max(
        _STEPS_A_YEAR[factors], _STEPS_PER_REVERSION * rates.kappa, _LEAST_STEPS / terms.horizon
    )
    return Claim(
        grid(_CELLS[factors], level),
        terms.flows,
        terms.flows.payments,
        rights,
        terms.recovery.of_face,
        inputs.redemption,
        terms.bond.floating,
        steps_a_year,
        level,
    )


def extrapolated_price(
    inputs: Inputs,
    tolerance: float,
    budget: float,
    limit: float = np.inf,
    report: Callable[[int, int], None] = lambda _done, _needed: None,
) -> Extrapolated | None:
    """The price to the tolerance, or from the finest grid that the budget allows.

    Work is in millions of nodes times stages. The first three grids are solved whatever the
    `budget`, and the result is None if they would pass the `limit`. `report` is told the progress.
    """
    prices: list[float] = []
    spent = 0.0
    while True:
        report(len(prices), max(len(prices) + 1, _LEAST_GRIDS))
        claim = claim_at(inputs, level=2 ** len(prices))
        prices.append(claim.price())
        work = 1e-6 * claim.grid.work
        spent += work
        growth = 2 ** (1 + len(claim.grid.axes))
        if len(prices) < _LEAST_GRIDS:
            if work * growth ** (_LEAST_GRIDS - len(prices)) > limit:
                return None
            continue
        price, error = _extrapolate(np.array(prices))
        is_unconfirmed = len(prices) == _LEAST_GRIDS and work * growth < _CHEAP
        if not (error > tolerance or is_unconfirmed) or spent + work * growth > budget:
            return Extrapolated(price, error, claim.grid.axes, claim.steps)


def _extrapolate(prices: Array) -> tuple[float, float]:
    """The limit of three or more prices at second order, and an estimate of its error."""
    corrections = np.diff(prices) / 3
    limits = prices[1:] + corrections
    *earlier, last = np.abs(np.diff(limits))
    least = earlier[-1] / _FASTEST_FALL if earlier else _LEAST_SHARE * abs(corrections[-1])
    return float(limits[-1]), float(_SAFETY * max(last, least))
