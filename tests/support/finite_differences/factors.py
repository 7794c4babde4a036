"""Each model as a diffusion on its own nodes, straight from the manual's equations."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

REACH = 7.0  # standard deviations
GAUSS = np.polynomial.legendre.leggauss(24)


def nothing(_time):
    return 0.0


@dataclass
class Factor:
    """dx = (drift + drift_per_rate * r) dt + noise dW, with default at the rate `intensity`.

    Those three are functions of time that give a value for each node. Nodes at or below `floor`
    have defaulted. `risky` holds pairs of a date and each node's chance of surviving it.
    """

    nodes: np.ndarray
    today: float = 0.0
    noise: Callable = nothing
    drift: Callable = nothing
    intensity: Callable = nothing
    drift_per_rate: np.ndarray | float = 0.0
    floor: Callable = lambda _time: -np.inf
    risky: tuple = ()
    breaks: tuple = ()
    stock: np.ndarray | None = None
    rho: float = 0.0


def nodes_between(low, high, cells, level, centres, anchors):
    """Nodes that crowd about each (centre, width), with one on each anchor.

    A higher `level` splits every cell, so that errors fall regularly.
    """

    def ruler(x):
        return sum(np.arcsinh((x - centre) / width) for centre, width in centres)

    ends = np.unique([low, high, *(anchor for anchor in anchors if low < anchor < high)])
    marks = []
    for a, b in pairwise(ruler(ends)):
        count = level * max(round(cells * (b - a) / (ruler(high) - ruler(low))), 1)
        marks.append(np.linspace(a, b, count + 1)[1:])
    wanted = np.concatenate(marks)
    below, above = np.full_like(wanted, low), np.full_like(wanted, high)
    for _ in range(80):
        middle = (below + above) / 2
        short = ruler(middle) < wanted
        below, above = np.where(short, middle, below), np.where(short, above, middle)
    above[np.cumsum([len(piece) for piece in marks]) - 1] = ends[1:]
    return np.append(low, above)


def widths(deviation, horizon, soonest):
    """A factor's spread over the bond's life, and by its first right if that is much sooner."""
    return [deviation] + [2 * deviation * np.sqrt(soonest / horizon)] * (soonest < horizon / 25)


class Rates:
    """r = level(t) + z, where dz = -kappa z dt + volatility dW from 0."""

    def __init__(self, keys):
        self._keys = keys
        self.kappa = max(keys.get("kappa", 0.0), 1e-7)
        self.volatility = keys.get("volatility", 0.0)
        pillars = np.array(sorted({(0.0, 1.0), *map(tuple, keys.get("curve", ()))}))
        self.breaks = pillars[1:-1, 0]
        self._forwards = -np.diff(np.log(pillars[:, 1])) / np.diff(pillars[:, 0])

    def level(self, time):
        keys = self._keys
        if keys["model"] == "flat":
            return keys["rate"]
        if keys["model"] == "vasicek":
            return keys["theta"] + (keys["r0"] - keys["theta"]) * np.exp(-self.kappa * time)
        return self._forwards[np.searchsorted(self.breaks, time)] + self.convexity(time)

    def convexity(self, time):
        return (self.volatility * np.expm1(-self.kappa * time) / self.kappa) ** 2 / 2

    def discount(self, time):
        times = (np.arange(2000) + 0.5) * time / 2000
        return np.exp(-time * np.mean(self.level(times) - self.convexity(times)))

    def zero_bond(self, now, maturity, z):
        """Exponential-affine in z, with the level integrated by Gauss's rule between its breaks."""
        edges = np.unique([now, maturity, *(t for t in self.breaks if now < t < maturity)])
        halves = np.diff(edges)[:, None] / 2
        times = edges[:-1, None] + halves * (1 + GAUSS[0])
        duration = -np.expm1(-self.kappa * (maturity - now)) / self.kappa
        forwards = self.level(times) - self.convexity(times - now)
        return np.exp(-(halves * GAUSS[1] * forwards).sum() - duration * z)

    def factor(self, horizon, soonest, cells, level):
        if not self.volatility:
            return Factor(np.zeros(1))
        deviation = self.volatility * np.sqrt(-np.expm1(-2 * self.kappa * horizon) / 2 / self.kappa)
        low = -REACH * deviation - 2 * self.convexity(horizon)  # discounting favours low rates
        centres = [(0.0, width) for width in widths(1.5 * deviation, horizon, soonest)]
        z = nodes_between(low, REACH * deviation, cells, level, centres, [0.0])
        return Factor(z, noise=lambda _: self.volatility, drift=lambda _: -self.kappa * z)


def credit_factor(case, rates, soonest, cells, level):
    if case.credit is None:
        return Factor(np.zeros(1))
    keys = case.credit.to_dict()
    builders = {"jdcev": _stock, "cir": _square_root, "merton": _firm, "black-cox": _firm}
    if keys["model"] in builders:
        factor = builders[keys["model"]](keys, case, rates, soonest, cells, level)
    else:  # whatever fits a curve prices bonds on that curve
        curve = case.credit.curve(case.rates)
        factor = Factor(np.zeros(1), intensity=curve.hazard, breaks=curve.breaks)
    for date in keys.get("risky_dates", ()):
        survival = np.exp(-date["phi"] - date["psi"] * factor.intensity(date["at"]))
        factor.risky += ((date["at"], survival),)
    return factor


def _stock(keys, case, rates, soonest, cells, level):
    """In x = (S / s0)^p, which makes the value linear near S = 0."""
    s0, c, e, horizon = keys["s0"], keys["c"], 1 - keys["beta"], case.horizon
    today = keys["volatility"] if "volatility" in keys else keys["a2"] / s0**e
    p = 2 * e if 0.01 < e < 0.5 else 1.0

    def sigma(time):
        return today + keys["a1"] / s0**e * time

    curve = case.fit.model.curve if "quotes" in keys else None

    def base(time):
        return curve.hazard(time) if curve else keys["b2"] + keys["b1"] * time

    def carry(time):
        return base(time) - keys["dividend_yield"]

    # The nodes are laid out in a power of the stock that is nearly its logarithm.
    q = float(np.clip(e / 2, 1e-4, 0.5))

    def laid(s):
        return (s**q - 1) / q

    times = np.linspace(0, horizon, 50)
    deviation = np.sqrt(np.mean(sigma(times) ** 2) * horizon)
    from_rates = rates.volatility * min(horizon**1.5 / 3**0.5, horizon**0.5 / rates.kappa)
    growth = np.cumsum(rates.level(times) + carry(times)) * horizon / 50
    spread = REACH * deviation + np.sqrt(2 * c * e + 1e-9) * deviation * min(c * deviation, 2)
    top = np.log1p(max(e, 1e-4) * spread) / max(e, 1e-4) + max(growth.max(), 0) + 5 * from_rates
    bottom = np.exp(min(growth.min(), 0) - REACH * (deviation + from_rates) - deviation**2 / 2)
    barrier = keys["barrier"] / s0
    low = barrier if barrier or e * REACH * deviation > 0.3 else bottom

    width = min(deviation + from_rates + np.abs(growth).max() / 2, 1 / max(e, 0.5))
    centres = [(0.0, each) for each in widths(width, horizon, soonest)]
    centres += [(laid(barrier), width / 10)] * (barrier > 0)
    if shares := case.rights.shares:
        prices = sorted({right.price for right in case.rights.calls.all})
        centres += [(laid(price / shares / s0), width / 5) for price in prices[:3]]
    triggers = [laid(stock / s0) for stock in case.rights.triggers]
    centres += [(trigger, width / 5) for trigger in triggers]
    ends = laid(low), laid(np.exp(top + 0.05))
    s = 1 + q * nodes_between(*ends, cells, level, centres, [0.0, *triggers])
    s = np.maximum(s, 0.0) ** (1 / q)
    x = s**p
    skew = np.maximum(s, s[1] / 1000) ** (-2 * e)

    def intensity(time):
        return base(time) + c * sigma(time) ** 2 * skew

    def drift(time):
        return p * x * (carry(time) + (c + (p - 1) / 2) * sigma(time) ** 2 * skew)

    return Factor(
        x,
        today=1.0,
        noise=lambda time: p * x * sigma(time) * np.sqrt(skew),
        drift=drift,
        intensity=intensity,
        drift_per_rate=p * x,
        floor=lambda _time: x[0] if low == barrier else -np.inf,
        breaks=curve.breaks if curve else (),
        stock=s0 * s,
        rho=keys["rho"],
    )


def _square_root(keys, case, _rates, soonest, cells, level):
    """Nodes are laid out in the square root of the intensity, whose volatility is constant."""
    x0, kappa, theta, sigma = (keys[name] for name in ("x0", "kappa", "theta", "volatility"))
    deviation = sigma / 2 * np.sqrt(min(case.horizon, 1 / max(kappa, 1e-9))) + 0.01
    top = np.sqrt(max(x0, theta)) + (REACH + 1) * deviation
    width = deviation + abs(np.sqrt(x0) - np.sqrt(theta))
    centres = [(np.sqrt(x0), each) for each in widths(width, case.horizon, soonest)]
    x = nodes_between(0.0, top, cells, level, centres, [np.sqrt(x0)]) ** 2
    return Factor(
        x,
        today=x0,
        noise=lambda _: sigma * np.sqrt(x),
        drift=lambda _: kappa * (theta - x),
        intensity=lambda _: x,
    )


def _firm(keys, case, _rates, soonest, cells, level):
    """A Brownian motion that is tested on one date, and perhaps at a barrier all the time."""
    w0, barrier = keys["w0"], keys.get("barrier", -np.inf)
    date = keys.get("debt_date") or keys.get("step_date") or np.inf
    test = keys["threshold"] if "threshold" in keys else barrier + keys["step"]
    deviation = np.sqrt(case.horizon)
    centres = [(w0, each) for each in widths(deviation, case.horizon, min(soonest, date))]
    centres += [(edge, deviation / 30) for edge in {barrier, test} if np.isfinite(edge)]
    low = max(min(w0, test) - REACH * deviation, barrier)
    w = nodes_between(low, max(w0, test) + REACH * deviation, cells, level, centres, [w0, test])
    if "threshold" in keys:
        # The node on the threshold survives with the share of its cell that lies above.
        edges = np.concatenate([w[:1], (w[:-1] + w[1:]) / 2, w[-1:]])
        survival = np.clip((edges[1:] - test) / np.diff(edges), 0, 1)
        return Factor(w, w0, noise=lambda _: 1.0, risky=((date, survival),))
    return Factor(
        w,
        w0,
        noise=lambda _: 1.0,
        floor=lambda time: barrier if time < date else test,
        risky=((date, 1.0 * (w > test)),) * (test > barrier),
    )
