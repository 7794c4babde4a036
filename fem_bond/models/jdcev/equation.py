"""The JDCEV pricing equation (Diop, 2018, chapter 4), and the coordinate that it is solved in.

With the volatility s = a(t) S^(beta - 1) and the intensity h = b(t) + c s^2, a claim that is lost
at default obeys

    V_t + s^2 S^2 / 2 V_SS + (r - q + h) S V_S - h V         the stock, whose drift makes up for h
        + rho s v S V_Sr                                     its correlation with the rate
        + v^2 / 2 V_rr + kappa (theta - r) V_r - r V = 0     the rate, of volatility v

and V = 0 at S = 0, or at the barrier. The last line is the market's. In x = (S / s0)^p, with
s^2 = sigma(t)^2 skew(x), the first two become

    sigma^2 skew (p^2 x^2 / 2 V_xx + p (c + (p - 1) / 2) x V_x - c V)     implicit
        + p (r - q + b) x V_x                                             along the characteristics
        - b V                                                             the same in all states
        + rho sigma sqrt(skew) p x v V_xr                                 a coupling

All that scales with s^2 is implicit, as it is stiff near 0 and cannot be traced.
"""

import numpy as np

from fem_bond.curves.hazard import RiskyDates
from fem_bond.fem.arrays import Array, Times, constant, mean_of
from fem_bond.fem.axis import Factor, Term
from fem_bond.fem.equation import Field
from fem_bond.fem.span import Span
from fem_bond.models.cev import SAMPLED_TIMES, CevRange, singularity_weight
from fem_bond.models.credit import STEPS_PER_DEFAULT, Dynamics, Growth, State, atoms
from fem_bond.models.jdcev.coefficients import Coefficients
from fem_bond.models.jdcev.dividends import Dividend, ExDividend, Fall, ex_dividend
from fem_bond.models.rates import decayed
from fem_bond.models.setting import Setting

_LIKELY = 3.5  # standard deviations within which a stock reaches 0 often enough to matter
_LEAST_ELASTICITY = 1e-4  # below it, S^(2 elasticity) is too flat to be a coordinate


class Stock:
    """The stock in the coordinate x = (S / s0)^power.

    Near 0 a claim's value goes like S^min(1, 2 (1 - beta)). That power makes it linear in x. A
    claim on the stock itself is nearly linear in S, and keeps S as its coordinate.
    """

    def __init__(self, model: Coefficients, setting: Setting) -> None:
        self.model = model
        self.setting = setting
        needed = setting.domain.needs_state
        bends = _LEAST_ELASTICITY < model.elasticity < 0.5
        self.power = 2 * model.elasticity if bends and not needed else 1.0
        self.barrier = (model.barrier / model.s0) ** self.power
        moves = bool(model.sigma(0.0) or model.a1)
        self._is_factor = (model.elasticity > 0 and moves) or model.barrier > 0 or needed

    def dynamics(self, risky_dates: RiskyDates) -> Dynamics:
        horizon = self.setting.horizon
        fastest = max(
            float(self._hazard(0.0, horizon)), float(self.model.mean_variance(0, horizon))
        )
        return Dynamics(
            self._intensity,
            self._hazard,
            state=self._state() if self._is_factor else None,
            atoms=atoms(risky_dates, self._intensity, self.setting),
            fields=(Field(floor=(lambda _time: self.barrier) if self._is_factor else None),),
            breaks=self.model.breaks,
            pace=STEPS_PER_DEFAULT * fastest,
            moves=tuple(map(self._ex_date, self.dividends)),
        )

    @property
    def dividends(self) -> list[Dividend]:
        return self.model.dividends_until(self.setting.horizon) if self._is_factor else []

    def _ex_date(self, dividend: Dividend) -> ExDividend:
        return ExDividend(
            dividend.at, Fall(dividend.amount, self.model.s0, self.power, self.barrier)
        )

    def skew(self, x: Array) -> Array:
        """s^2 over its value at today's stock price."""
        return x ** (-2 * self.model.elasticity / self.power)

    def accumulated_drift(self, time: Times) -> Times:
        """The integral of r - q + b from 0, with r at its mean."""
        carry = self.model.base_hazard(0.0, time) - self.model.dividend_yield
        drift = self.setting.rates.accumulated(time) + carry * time
        return drift if self.setting.scenario.bump else drift + self._scenario_drift(time)

    def _scenario_drift(self, time: Times) -> Times:
        """The scenario's addition to `accumulated_drift`."""
        scenario = self.setting.scenario
        return scenario.shift.accumulated(time) + scenario.extra_hazard * time

    def _intensity(self, time: float, x: Array) -> Array:
        model = self.model
        skew = self.skew(np.maximum(x, 1e-12)) if self._is_factor else np.ones_like(x)
        return model.base_hazard(time, time) + model.c * model.sigma(time) ** 2 * skew

    def _hazard(self, start: Times, end: Times) -> Times:
        """b, or all of the intensity if that does not depend on the stock."""
        hazard = self.model.base_hazard(start, end)
        if not self._is_factor:
            hazard = hazard + self.model.c * self.model.mean_variance(start, end)
        return self.setting.intensity_scale * hazard

    def _terms(self) -> tuple[Term, ...]:
        p = self.power
        c = self.model.c
        implicit = Term(
            diffusion=lambda x: p * p * x * x * self.skew(x) / 2,
            drift=lambda x: p * (c + (p - 1) / 2) * x * self.skew(x),
            decay=lambda x: self.setting.intensity_scale * c * self.skew(x),
            rate=self.model.mean_variance,
        )
        terms = [implicit]
        if self.barrier:
            # The characteristics leave out the drift's value at a barrier, so that none crosses it.
            drift = constant(p * self.barrier)
            terms.append(Term(drift=drift, rate=mean_of(self.accumulated_drift)))
        if self.setting.scenario.bump:
            terms.append(Term(drift=lambda x: p * x, rate=mean_of(self._scenario_drift)))
        if self.setting.noise_drift:
            terms.append(self._noise(self.setting.noise_drift))
        return tuple(terms)

    def _noise(self, loading: float) -> Term:
        """`loading` times the volatility of x, as a drift."""
        return Term(
            drift=lambda x: loading * self.power * x * np.sqrt(self.skew(x)),
            rate=lambda start, end: self.model.sigma((start + end) / 2),
        )

    def _state(self) -> State:
        model = self.model
        p = self.power
        low, high = (stock / model.s0 for stock in self.setting.covering(model.s0))
        extent = self._range()
        stretch = extent.stretch((low, high))

        def span(reach: float) -> Span:
            least = model.s0 * extent.lowest(low, reach)
            for dividend in self.dividends:
                least = float(ex_dividend(least, dividend.amount))
            bottom = max((least / model.s0) ** p, self.barrier)
            top = extent.highest(high, reach) ** p
            return Span(bottom, top, lambda x: stretch(x ** (1 / p)), (1.0, self.barrier))

        # Only with beta below a half is the value near 0 as steep as it is at a barrier.
        steep_at_zero = model.elasticity > 0.5 and not extent.lowest(1.0, _LIKELY)
        just_above_barrier = 0.9 * model.barrier + 0.1 * model.s0
        return State(
            "stock",
            today=1.0,
            factor=Factor(span, self._terms(), singularity_weight(2 - 2 * model.elasticity / p)),
            window=(max(model.s0 / 2, just_above_barrier), 2 * model.s0),
            to_axis=lambda stock: (stock / model.s0) ** p,
            from_axis=lambda x: model.s0 * x ** (1 / p),
            correlation=model.rho,
            noise=self._noise(model.rho) if model.rho else None,
            growth=Growth(lambda time: p * self.accumulated_drift(time), p, self.barrier),
            lowest=model.barrier,
            absorbs=bool(model.barrier) or steep_at_zero,
            barriers=(model.barrier,) if model.barrier else (),
        )

    def _range(self) -> CevRange:
        model = self.model
        setting = self.setting
        edges = np.linspace(0.0, setting.horizon, SAMPLED_TIMES + 1)
        times = edges[1:]
        quanto = setting.noise_drift * model.sigma(times / 2) * times
        growth = self.accumulated_drift(times) + quanto
        low, high = (z * decayed(setting.rates.kappa, times) for z in setting.domain.rate_states)
        variance = setting.rates.accumulated_variance(times)
        return CevRange(
            model.elasticity,
            model.c,
            model.mean_variance(edges[:-1], times) * np.diff(edges),
            (growth + np.minimum(low, 0) - variance, growth + np.maximum(high, 0)),
            np.sqrt(variance),
        )
