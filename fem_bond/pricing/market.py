"""Rates and credit together, as one equation."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from fem_bond.fem.arrays import Array, Times, constant
from fem_bond.fem.axis import Term
from fem_bond.fem.flow import Flow
from fem_bond.fem.problem import Coupling, Equation, Factor
from fem_bond.fem.resolution import Discretisation
from fem_bond.fem.space import Probe, Space
from fem_bond.models.credit import CreditModel, Dynamics, State
from fem_bond.models.fx import Fx
from fem_bond.models.rates import RateModel, decayed
from fem_bond.models.setting import Setting
from fem_bond.pricing.meshing import Focus, constrained, focused, focused_on_today
from fem_bond.pricing.settings import Mesh

_EDGE_OF_MESH = 6  # standard deviations of the rate, a little more than the usual reach
_STEPS_PER_DECAY = 1.5  # Crank-Nicolson then stays well away from changing a value's sign
_FASTEST_PACE = 50  # steps a year that a credit model may ask for; the error control adds more


@dataclass(frozen=True)
class Market:
    """The models up to a horizon. The credit factor x comes first, then the rate's deviation z.

    A factor that plays no part is left out. So is the rate, unless the contract `needs_rate` or the
    credit factor feels it; today's forward rates then stand for it. `shift` moves the short rate,
    `spread` the discount rate alone and `extra_hazard` the intensity. A market `fitted_to` another
    takes its mesh and steps, so that the difference between their values is smooth.
    """

    rates: RateModel
    credit: CreditModel
    horizon: float
    mesh: Mesh = field(default_factory=Mesh)
    fx: Fx | None = None
    states: tuple[float, float] | None = None
    rate_states: tuple[float, float] = (0.0, 0.0)
    needs_state: bool = False
    needs_rate: bool = True
    focus: Focus = field(default_factory=Focus)
    discounted: bool = True
    shift: float = 0.0
    spread: float = 0.0
    extra_hazard: float = 0.0
    fitted_to: "Market | None" = None

    def undiscounted(self) -> "Market":
        """The market in which the value of 1 is the probability of survival."""
        return replace(self, discounted=False, needs_rate=False)

    @cached_property
    def dynamics(self) -> Dynamics:
        return self.credit.dynamics(self.setting)

    @property
    def setting(self) -> Setting:
        growth, fx = self.shift + self.extra_hazard, self.fx
        setting = Setting(
            self.horizon, self.rates, self.states, self.rate_states, growth, self.extra_hazard
        )
        if fx:
            setting = replace(setting, loss_scale=1 + fx.jump, tilt=fx.rho * fx.volatility)
        return replace(setting, needs_state=self.needs_state)

    @property
    def state(self) -> State | None:
        return self.dynamics.state

    @cached_property
    def axes(self) -> tuple[str, ...]:
        """The mesh's name for each factor."""
        felt = self.needs_rate or bool(self.state and (self.state.growth or self.state.noise))
        moves = self.rates.volatility != 0
        return ("stock",) * bool(self.state) + ("rate",) * (felt and moves)

    @property
    def has_steps(self) -> bool:
        """Whether values can have a step in the credit state, at a barrier or a threshold.

        Crank-Nicolson keeps the shortest waves of a step for ever, and one damped step leaves
        enough of them to show near it. They do not shrink as the steps do, so no run reveals them.
        """
        absorbs = self.state is not None and self.state.absorbs
        return absorbs or any(atom.sharp for atom in self.dynamics.atoms)

    @cached_property
    def discretisation(self) -> Discretisation:
        return Discretisation(self.equation)

    @cached_property
    def equation(self) -> Equation:
        dynamics = self.dynamics
        factors = tuple(self._stock() if axis == "stock" else self._rate() for axis in self.axes)
        flows = "rate" in self.axes or (self.state and self.state.growth)
        equation = Equation(
            factors,
            lambda t0, t1: self.mean_rate(t0, t1) + self.mean_hazard(t0, t1),
            self._couplings(),
            self._flow() if flows else None,
            dynamics.fields,
            breaks=(*self.rates.knots(self.horizon), *dynamics.breaks),
            pace=self._pace(),
            sharp_start=dynamics.sharp_start,
        )
        if self.fitted_to is None or self.fitted_to.axes != self.axes:
            return equation
        fitted = self.fitted_to.equation
        shared = (replace(a, span=b.span) for a, b in zip(factors, fitted.factors, strict=True))
        return replace(equation, factors=tuple(shared), pace=fitted.pace)

    def mean_rate(self, start: Times, end: Times) -> Any:
        """The mean discount rate at z = 0; at one time if `start` is `end`."""
        if not self.discounted:
            return 0.0
        if self.fx:
            return self.fx.foreign_rate
        rates = self.rates
        if isinstance(start, float) and start == end:
            level = rates.level(start) - ("rate" not in self.axes) * rates.convexity(start)
        else:
            accumulated = rates.accumulated if "rate" in self.axes else rates.accumulated_forward
            first, last = accumulated(np.array([start, end]))
            level = (last - first) / (end - start)
        return level + self.shift + self.spread

    def mean_hazard(self, start: Times, end: Times) -> Any:
        """The mean of that part of the intensity which is the same in every state."""
        return self.dynamics.hazard(start, end) + self.extra_hazard

    def intensity_outlook(self, times: Array) -> tuple[Times, Times]:
        """The drift of the state's part of the intensity at these times, and its spread by then."""
        return self.state.outlook(times) if self.state else (0.0, 0.0)

    def discount_rates(self, space: Space, starts: Array, ends: Array) -> Array:
        """The mean discount rate at the nodes over each step, in the shape of a source."""
        levels = np.reshape(self.mean_rate(starts, ends), (-1, 1, 1, 1))
        return levels + self.discounted * self.z(space.nodes)

    def discount(self, time: float, now: float = 0.0, z: Array | float = 0.0) -> Array:
        """The value `now`, in state z, of 1 paid at `time` without default."""
        return self.rates.zero_bond(now, time, z) * np.exp(
            (self.shift + self.spread) * (now - time)
        )

    def z(self, probe: Probe) -> Array:
        return probe.x if self.axes == ("rate",) else probe.y

    def probe(self, space: Space, x: Array, z: Array) -> Probe:
        """The points with credit coordinates x and rate deviations z."""
        return space.probe(z, np.zeros(1)) if self.axes == ("rate",) else space.probe(x, z)

    def today(self, space: Space) -> Probe:
        return self.probe(space, np.array([self.state.today if self.state else 0.0]), np.zeros(1))

    def quoted(self, values: Array, time: float) -> Array:
        """The fields' values, weighted by how likely each hidden state is."""
        return (self.dynamics.weights(time)[:, None, None] * values).sum(axis=0)

    def _stock(self) -> Factor:
        assert self.state
        state, factor = self.state, self.state.factor
        bands = [tuple(state.to_axis(np.array(band))) for band in self.focus.bands]
        anchors = state.to_axis(np.array(self.focus.vertices)).tolist()
        factor = focused_on_today(focused(factor, bands, anchors), state.today, self.focus.soon)
        return constrained(factor, self.mesh, "stock", state.today, state.to_axis)

    def _rate(self) -> Factor:
        factor = self.rates.factor(self.horizon, self.rate_states)
        factor = focused_on_today(factor, 0.0, self.focus.soon)
        if self.discounted:
            factor = replace(factor, terms=(*factor.terms, Term(decay=np.asarray)))
        return constrained(factor, self.mesh, "rate", 0.0, lambda r: r - self.rates.level(0.0))

    def _couplings(self) -> tuple[Coupling, ...]:
        state, couplings = self.state, []
        if state and state.jumps:
            couplings.append(Coupling(state.jumps))
        if state and state.noise and "rate" in self.axes:
            rate_noise = Term(drift=constant(self.rates.volatility))
            couplings.append(Coupling(state.noise, rate_noise, state.correlation))
        if state and state.rate_drift and "rate" in self.axes:
            couplings.append(Coupling(state.rate_drift, Term(decay=np.negative)))
        return tuple(couplings)

    def _flow(self) -> Flow:
        """z reverts to 0, and a stock grows at its regular drift, which includes z."""
        kappa = self.rates.kappa
        growth = self.state.growth if self.state else None

        def exponents(starts: Array, ends: Array) -> tuple[Times, Times, Times]:
            reversion = -kappa * (ends - starts)
            if self.state is None:
                return reversion, 0.0, 0.0
            if growth is None:
                return 0.0, 0.0, reversion
            first, last = growth.accumulated(np.array([starts, ends]))
            return last - first, growth.per_rate * decayed(kappa, ends - starts), reversion

        return Flow(exponents, growth.pivot if growth else 0.0)

    def _pace(self) -> float:
        """Steps a year such that no rate on the mesh, and no reversion, outruns a step."""
        rates, horizon = self.rates, self.horizon
        level = abs(self.mean_rate(0.0, horizon)) + max(map(abs, self.rate_states))
        extreme = level + _EDGE_OF_MESH * rates.deviation(horizon) + 2 * rates.convexity(horizon)
        credit = min(self.dynamics.pace, _FASTEST_PACE)
        return float(max(1.0, 1 / horizon, rates.kappa, _STEPS_PER_DECAY * extreme, credit))
