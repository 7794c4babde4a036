"""Duration, convexity, DV01, CS01, vega and key rates, as differences of bumped prices.

A slope takes a tiny bump, and so is the exact derivative of a run: no bend or kink further off can
bias it. Convexity cannot, since an exercise boundary leaves noise as it crosses the nodes.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import partial
from math import sqrt

import numpy as np

from fem_bond.fem.arrays import Array
from fem_bond.fem.resolution import Resolution
from fem_bond.models.setting import Shift
from fem_bond.pricing.solving import Solved
from fem_bond.products.bond.prices import BondPrices
from fem_bond.products.bond.result.sections import KeyRates, Risk, RiskErrors
from fem_bond.products.bond.risk.bumps import (
    BASIS_POINT,
    Bump,
    Difference,
    Estimated,
    FiniteDifferences,
)
from fem_bond.products.shared.job import Job
from fem_bond.results.result import Section

_TINY = BASIS_POINT / 100  # its effect is still a million times a sweep's rounding
_FOR_DV01 = (Bump(), Bump(Shift((_TINY,))))
_FOR_CS01 = (Bump(), Bump(hazard=_TINY))
# The bumps for convexity, tried in turn, each with its allowed error as a multiple of the aim. A
# narrow one comes last: at low volatility it shows that rights are used only at the ends of steps.
_WIDTHS = {50 * BASIS_POINT: 4, 25 * BASIS_POINT: 12, 6 * BASIS_POINT: 40, BASIS_POINT: 40}
_KINKS = {
    6 * BASIS_POINT: "the risk figures hold only up to it",
    BASIS_POINT: "convexity is an average across it",
}
_WIDTHS_WITHOUT_RIGHTS = (BASIS_POINT,)

# The errors to aim at with the usual tolerance: a relative error, and an absolute floor under it.
_SLOPE_AIM = (0.005, 2e-5)
_CONVEXITY_AIM = (0.005, 0.1)
_WITHOUT_RIGHTS = 0.1  # of those aims, as a smooth price meets that cheaply
_POOR_SLOPE = 10  # times its aim: 5%
_POOR_CONVEXITY = 40  # times its aim: 4 years squared are 0.02 of the price in a move of 100 bp
_POOR_GREEK = 0.05  # of its value, if it has missed its tolerance too
_UNSEEN = 4  # a kink that spoils the slope lies within about a quarter of the bump's width
# The slope to fourth order, and what that order adds to the second difference of the inner three.
_FIVE_POINTS = np.array([[1, -8, 0, 8, -1], [-1, 4, -6, 4, -1]]) / 12
_SCALES = (0.03, 5.0)  # limits on the aims' scale, the square root of `Job.looseness`


@dataclass
class RiskResults:
    """One bond's sections of a result, and the warnings about them."""

    sections: list[Section]
    warnings: list[str]


class Sensitivities:
    """The risk figures of bonds at these prices. `solved` must have their Greeks."""

    def __init__(
        self, job: Job, solved: Solved[BondPrices], differences: FiniteDifferences, prices: Array
    ) -> None:
        self._solved = solved
        self._valuation = solved.valuation
        self._differences = differences
        self._prices = prices
        self._divisors = np.where(prices > 0, prices, np.nan)
        self._scale = float(np.clip(sqrt(job.looseness), *_SCALES))
        self._scale *= 1 if solved.valuation.has_rights else _WITHOUT_RIGHTS
        self._widths = tuple(_WIDTHS) if solved.valuation.has_rights else _WIDTHS_WITHOUT_RIGHTS
        self._found = [RiskResults([], []) for _ in prices]

    def results(self, key_rates: Sequence[float]) -> list[RiskResults]:
        for_key_rates = _key_rate_bumps(key_rates, self._relevant_count(key_rates))
        for_convexity, _ = _second_difference(self._widths[0])
        for_slopes = [*_FOR_DV01, *_FOR_CS01, *self._for_vega(), *for_key_rates]
        self._differences.prepare([*for_slopes, *for_convexity])
        figures = self._figures()
        by_key = self._key_rates(key_rates, figures["dv01"]) if key_rates else None
        labels = {each.name: each.metadata["label"] for each in fields(Risk)}
        for bond, found in enumerate(self._found):
            known = {name: each for name, each in figures.items() if np.isfinite(each.values[bond])}
            errors: dict[str, float | list[float]] = {
                name: each.errors[bond].item() for name, each in known.items()
            }
            found.sections += [
                Risk(**{name: each.values[bond].item() + 0.0 for name, each in known.items()}),
                RiskErrors(risk_errors=errors),
            ]
            found.warnings += [
                f"{labels[name].lower()} may be off by {errors[name]:.2g}; {_remedy(name)}"
                for name, each in known.items()
                if each.is_poor[bond]
            ]
            if by_key:
                values = by_key.values[:, bond].tolist()
                errors["key_rate_dv01"] = by_key.errors[:, bond].tolist()
                found.sections.append(
                    KeyRates(key_rate_times=list(key_rates), key_rate_dv01=values)
                )
        return self._found

    def _figures(self) -> dict[str, Estimated]:
        solved = self._solved
        losses = self._valuation.losses
        count = len(losses)
        dv01 = self._slope(_FOR_DV01, -_TINY)
        by_hazard = self._slope(_FOR_CS01, -_TINY)
        # The price, delta and gamma, of which a model without a state has only the first.
        values, errors, shares = (
            np.pad(numbers, (0, 3 * count - len(numbers))).reshape(3, count)
            for numbers in (solved.values, solved.errors, solved.errors / solved.allowed)
        )
        is_poor = (shares > 1) & (errors > _POOR_GREEK * np.abs(values))
        never_poor = np.zeros(count, dtype=bool)
        duration = _scaled(dv01, 1 / BASIS_POINT / self._divisors)
        duration_errors = duration.errors + np.abs(duration.values) * errors[0] / self._divisors
        on_default = self._valuation.after_default(self._prices)
        return {
            "effective_duration": Estimated(duration.values, duration_errors, never_poor),
            "convexity": _scaled(self._curvature(dv01), 1 / self._divisors),
            "dv01": dv01,
            "cs01": _scaled(by_hazard, 1 / np.where(losses > 0, losses, np.nan)),
            "stock_delta": Estimated(values[1], errors[1], is_poor[1]),
            "stock_gamma": Estimated(values[2], errors[2], is_poor[2]),
            "rate_vega": self._vega(),
            "jump_to_default": Estimated(on_default - self._prices, errors[0], never_poor),
        }

    def _slope(self, ends: Sequence[Bump], distance: float) -> Estimated:
        """The change in price for one basis point, between two bumps this far apart."""
        weights = np.array([-1, 1]) * BASIS_POINT / distance
        difference = Difference(
            ends, weights, self._slope_aim, _POOR_SLOPE, self._mistimed, is_slope=True
        )
        return self._differences.estimate(difference)[0]

    def _mistimed(self, resolution: Resolution) -> float:
        """The error in a slope from a mistimed exercise, which changes the duration by as much."""
        return 100 * BASIS_POINT * self._valuation.mistiming(resolution).years

    def _slope_aim(self, values: Array) -> Array:
        share, least = _SLOPE_AIM
        return self._scale * np.maximum(share * np.abs(values), least)

    def _for_vega(self) -> list[Bump]:
        """The two bumps for vega. A volatility near 0 takes a wider one on either side."""
        rates = self._valuation.market.rates
        if "volatility" not in rates.key_names():
            return []
        if rates.volatility < 2 * BASIS_POINT:
            return [Bump(volatility=-BASIS_POINT), Bump(volatility=BASIS_POINT)]
        return [Bump(), Bump(volatility=rates.volatility * BASIS_POINT)]

    def _vega(self) -> Estimated:
        if ends := self._for_vega():
            return self._slope(ends, ends[1].volatility - ends[0].volatility)
        none = np.zeros_like(self._prices)
        return Estimated(none, none, none.astype(bool))

    def _curvature(self, dv01: Estimated) -> Estimated:
        """The second derivative in rates, by the widest bump over which the price is smooth.

        A wide bump has the least noise, and one twice as wide gives Richardson's correction for its
        bias. If the slope that the two show misses the true one, there is a kink between them.
        """
        share, least = _CONVEXITY_AIM

        def aim(values: Array) -> Array:
            floor = least * np.abs(self._prices) + _TINY
            return self._scale * np.maximum(share * np.abs(values), floor)

        def common_error(width: float, resolution: Resolution) -> float:
            mistiming = self._valuation.mistiming(resolution)
            return 2 * mistiming.price / width**2 if mistiming.years else 0.0

        found: dict[float, Array] = {}
        for width in self._widths:
            shared = partial(common_error, width)
            difference = Difference(*_second_difference(width), aim, _POOR_CONVEXITY, shared)
            figure, level = self._differences.estimate(difference)
            if not self._valuation.has_rights:
                return figure
            bumps = [Bump(Shift((width * count,))) for count in range(-2, 3)]
            slope, correction = _FIVE_POINTS @ self._differences.prices(bumps, level)[0]
            correction /= width**2
            missed = np.abs(slope / width + dv01.values / BASIS_POINT) - dv01.errors / BASIS_POINT
            uncertainty = np.abs(correction) + _UNSEEN * np.maximum(missed, 0.0) / width
            allowed = _WIDTHS[width] * aim(figure.values) / min(self._scale, 1)
            is_rough = uncertainty > np.maximum(allowed, figure.errors)
            self._warn_of_kinks(is_rough, width)
            found[width] = figure.values + correction
            if not is_rough.any():
                break
        values = found[width]
        uncertainty += np.abs(values - found.get(2 * width, values))
        errors = figure.errors + np.where(is_rough, np.abs(values), uncertainty)
        return Estimated(values, errors, figure.is_poor & ~is_rough)

    def _warn_of_kinks(self, is_rough: Array, width: float) -> None:
        for bond in np.flatnonzero(is_rough) if width in _KINKS else ():
            near = f"within {2 * width / BASIS_POINT:g} bp of today's rates"
            self._found[bond].warnings[:] = [f"the price has a kink {near}, so {_KINKS[width]}"]

    def _relevant_count(self, times: Sequence[float]) -> int:
        """The number of key rates whose triangular bump begins within the bonds' lives."""
        horizon = self._valuation.market.horizon
        return min(1 + sum(time < horizon for time in times), len(times))

    def _key_rates(self, times: Sequence[float], dv01: Estimated) -> Estimated:
        """DV01 by key rate. The bumps add up to a parallel shift, so the sum is made DV01."""
        count = self._relevant_count(times)
        weights = np.zeros((len(times), count + 1))
        weights[:count] = np.column_stack([np.ones(count), -np.eye(count)]) * BASIS_POINT / _TINY

        def aim(values: Array) -> Array:
            return self._slope_aim(np.abs(values).sum(axis=0))

        bumps = _key_rate_bumps(times, count)
        difference = Difference(bumps, weights, aim, _POOR_SLOPE, self._mistimed)
        figure, _ = self._differences.estimate(difference)
        sizes = np.abs(figure.values)
        total = np.maximum(sizes.sum(axis=0), np.finfo(float).tiny)
        rest = (dv01.values - figure.values.sum(axis=0)) * sizes / total
        errors = (figure.errors + np.abs(rest)) * (np.arange(len(times)) < count)[:, None]
        return Estimated(figure.values + rest + 0.0, errors, figure.is_poor)


def _remedy(figure: str) -> str:
    return "a lower tolerance refines it" if figure.startswith("stock") else "raise solver.budget"


def _key_rate_bumps(times: Sequence[float], count: int) -> list[Bump]:
    """The bumps for key rates: a zero one, then a triangle at each of the first `count` times."""
    moves = _TINY * np.eye(count + 1, len(times), k=-1)
    return [Bump(Shift(tuple(row), tuple(times))) for row in moves.tolist() if times]


def _second_difference(width: float) -> tuple[list[Bump], Array]:
    bumps = [Bump(Shift((-width,))), Bump(), Bump(Shift((width,)))]
    return bumps, np.array([1, -2, 1]) / width**2


def _scaled(figure: Estimated, factors: Array) -> Estimated:
    return Estimated(figure.values * factors, figure.errors * factors, figure.is_poor)
