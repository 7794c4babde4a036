"""Each credit model as a diffusion, straight from its equation in the manual."""

from collections.abc import Callable
from dataclasses import replace
from math import exp, sqrt

import numpy as np

from fem_bond.finite_differences.diffusion import Diffusion, share_above
from fem_bond.finite_differences.inputs import Array, Inputs, Values
from fem_bond.finite_differences.nodes import REACH, Spacing
from fem_bond.finite_differences.rates import Rates
from fem_bond.finite_differences.solvency import solvency

_SAMPLED_TIMES = 50  # at which the stock's range is worked out; it need be only roughly right
_LEAST_SPREAD = 0.002  # in log S, so that a stock without noise still has a domain
_REACHES_ZERO = 0.3  # elasticity times the range in log S, from which the axis goes down to 0
_MOST_CALL_PRICES = 3  # that get a cluster of nodes; more would thin out each


def credit_diffusion(inputs: Inputs, rates: Rates, spacing: Spacing) -> Diffusion:
    """The case's credit model, with its risky dates."""
    model = MODELS[inputs.credit["model"]](inputs, rates, spacing)
    risky_dates = [
        (date["at"], np.exp(-date["phi"] - date["psi"] * model.intensity(date["at"])))
        for date in inputs.credit.get("risky_dates", ())
    ]
    kept = inputs.terms.recovery.of_value
    return replace(
        model,
        intensity=lambda time: (1 - kept) * model.intensity(time),
        risky_dates=tuple(
            (date, kept + (1 - kept) * survival)
            for date, survival in (*model.risky_dates, *risky_dates)
        ),
    )


def _on_curve(inputs: Inputs, _rates: Rates, _spacing: Spacing) -> Diffusion:
    """A known intensity. A model that fits a hazard curve prices a bond as that curve does."""
    if inputs.curve is None:
        return Diffusion(np.zeros(1))
    return Diffusion(np.zeros(1), intensity=inputs.curve.hazard, breaks=inputs.curve.breaks)


class _Stock:
    """The JDCEV stock in s = S / s0, whose volatility is sigma(t) s^-elasticity."""

    def __init__(self, inputs: Inputs) -> None:
        self._keys = keys = inputs.credit
        self._curve = inputs.curve
        self._rights = inputs.terms.rights
        self._elasticity: float = 1 - keys["beta"]
        self._scale: float = keys["s0"] ** -self._elasticity

    def sigma(self, time: Values) -> Values:
        keys = self._keys
        today = keys["volatility"] if "volatility" in keys else keys["a2"] * self._scale
        return today + keys["a1"] * self._scale * time

    def base(self, time: Values) -> Values:
        """b(t), the part of the intensity that does not depend on the stock."""
        if self._curve:
            return self._curve.hazard(time)
        return self._keys["b2"] + self._keys["b1"] * time

    def diffusion(self, rates: Rates, spacing: Spacing) -> Diffusion:
        """The model in x = s^p, with the power p that makes a bond's value linear near 0."""
        keys = self._keys
        c = keys["c"]
        elasticity = self._elasticity
        if not (
            elasticity or keys["barrier"] or self._rights.conversion
        ):  # the stock plays no part
            return Diffusion(
                np.zeros(1),
                intensity=lambda time: self.base(time) + c * self.sigma(time) ** 2,
                breaks=self._curve.breaks if self._curve else (),
            )
        p = 2 * elasticity if 0.01 < elasticity < 0.5 else 1.0
        s, absorbs = self._nodes(rates, spacing)
        x = s**p
        skew = np.maximum(s, s[1] / 1000) ** (-2 * elasticity)  # finite at 0, where it is not used
        volatility = p * x * np.sqrt(skew)
        drift_per_variance = p * x * (c + (p - 1) / 2) * skew

        def drift(time: float) -> Array:
            carry = self.base(time) - keys["dividend_yield"]
            return p * carry * x + self.sigma(time) ** 2 * drift_per_variance

        return Diffusion(
            x,
            today=1.0,
            noise=lambda time: self.sigma(time) * volatility,
            drift=drift,
            intensity=lambda time: self.base(time) + c * self.sigma(time) ** 2 * skew,
            drift_per_rate=p * x,
            barrier=lambda _time: x[0] if absorbs else -np.inf,
            breaks=self._curve.breaks if self._curve else (),
            stock=keys["s0"] * s,
            rho=keys["rho"],
            dividends=tuple(
                (each["at"], np.maximum(s - each["amount"] / keys["s0"], s / 2) ** p)
                for each in keys["dividends"]
            ),
        )

    def _nodes(self, rates: Rates, spacing: Spacing) -> tuple[Array, bool]:
        """The nodes in s, and whether the lowest is default. They are spaced nearly in log s."""
        s0 = self._keys["s0"]
        barrier = self._keys["barrier"] / s0
        power = float(np.clip(self._elasticity / 2, 1e-4, 0.5))

        def spaced(s: float) -> float:
            return (s**power - 1) / power

        low, high, width = self._range(rates, spacing.horizon)
        low = barrier or low
        clusters = spacing.about(0.0, width)
        if barrier:
            clusters.append((spaced(barrier), width / 10))
        triggers = [spaced(stock / s0) for stock in self._rights.triggers]
        kinks = list(triggers)
        if self._rights.conversion:
            prices = sorted({call.price for call in self._rights.calls.all})[:_MOST_CALL_PRICES]
            kinks += [spaced(price / self._rights.shares / s0) for price in prices]
        clusters += [(kink, width / 5) for kink in kinks]
        nodes = spacing.nodes(spaced(low), spaced(high), clusters, [0.0, *triggers])
        return np.maximum(1 + power * nodes, 0.0) ** (1 / power), low == barrier

    def _range(self, rates: Rates, horizon: float) -> tuple[float, float, float]:
        """The lowest and the highest s that matter, and the width in log s of the likely ones."""
        c = self._keys["c"]
        elasticity = max(self._elasticity, 1e-4)
        times = np.linspace(0, horizon, _SAMPLED_TIMES)
        deviation = sqrt(np.mean(self.sigma(times) ** 2) * horizon) + _LEAST_SPREAD
        from_rates = rates.volatility * min(horizon**1.5 / sqrt(3), sqrt(horizon) / rates.kappa)
        drifts = rates.level(times) + self.base(times) - self._keys["dividend_yield"]
        growth = np.cumsum(drifts) * horizon / _SAMPLED_TIMES
        # s^elasticity is a Bessel process, which the intensity's share of the drift pushes up.
        push = sqrt(2 * c * elasticity) * deviation * min(c * deviation, 2)
        top = np.log1p(elasticity * (REACH * deviation + push)) / elasticity
        top += max(growth.max(), 0) + REACH * from_rates
        bottom = min(growth.min(), 0) - REACH * (deviation + from_rates) - deviation**2 / 2
        low = 0.0 if elasticity * REACH * deviation > _REACHES_ZERO else exp(bottom)
        for each in self._keys["dividends"]:
            low = max(low - each["amount"] / self._keys["s0"], low / 2)
        width = deviation + from_rates + np.abs(growth).max() / 2
        return low, exp(top), min(width, 1 / max(elasticity, 0.5))


def _square_root(inputs: Inputs, _rates: Rates, spacing: Spacing) -> Diffusion:
    """The CIR intensity. Its nodes are spaced in its square root, whose volatility is constant."""
    x0, kappa, theta, sigma = (inputs.credit[key] for key in ("x0", "kappa", "theta", "volatility"))
    deviation = sigma / 2 * sqrt(min(spacing.horizon, 1 / max(kappa, 1e-9))) + 0.01
    top = sqrt(max(x0, theta)) + (REACH + 1) * deviation
    clusters = spacing.about(sqrt(x0), deviation + abs(sqrt(x0) - sqrt(theta)))
    x = spacing.nodes(0.0, top, clusters, [sqrt(x0)]) ** 2
    return Diffusion(
        x,
        today=x0,
        noise=lambda _time: sigma * np.sqrt(x),
        drift=lambda _time: kappa * (theta - x),
        intensity=lambda _time: x,
    )


def _firm_value(inputs: Inputs, _rates: Rates, spacing: Spacing) -> Diffusion:
    """A Brownian motion that is tested on one date (Merton), and at a barrier (Black and Cox)."""
    keys = inputs.credit
    w0 = keys["w0"]
    barrier = keys.get("barrier", -np.inf)
    date = keys.get("debt_date") or keys.get("step_date") or np.inf
    test = keys["threshold"] if "threshold" in keys else barrier + keys["step"]
    deviation = sqrt(spacing.horizon)
    clusters = replace(spacing, first_right=min(spacing.first_right, date)).about(w0, deviation)
    clusters += [(edge, deviation / 30) for edge in {barrier, test} if np.isfinite(edge)]
    low = max(min(w0, test) - REACH * deviation, barrier)
    w = spacing.nodes(low, max(w0, test) + REACH * deviation, clusters, [w0, test])
    brownian = Diffusion(w, w0, noise=lambda _time: 1.0)
    if "threshold" in keys:
        return replace(brownian, risky_dates=((date, share_above(w, test)),))
    return replace(
        brownian,
        barrier=lambda time: barrier if time < date else test,
        risky_dates=((date, 1.0 * (w > test)),) if test > barrier else (),
    )


AS_CURVE = ("phi-martingale", "jcir++", "tc-jcir")
"""Models with a random intensity, of which only the survival curve is used."""

MODELS: dict[str, Callable[[Inputs, Rates, Spacing], Diffusion]] = {
    "jdcev": lambda inputs, rates, spacing: _Stock(inputs).diffusion(rates, spacing),
    "cir": _square_root,
    "merton": _firm_value,
    "black-cox": _firm_value,
    "solvency": lambda inputs, _rates, spacing: solvency(
        inputs.credit, spacing, inputs.terms.recovery.of_value
    ),
    **dict.fromkeys(("default-free", "hazard", *AS_CURVE), _on_curve),
}
"""The credit models that the finite differences know."""
