"""Rates and credit together, as one equation."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from fem_bond.fem.arrays import Array, Mask, Times, constant
from fem_bond.fem.axis import Factor, Term
from fem_bond.fem.elements.space import Probe, Space
from fem_bond.fem.equation import NO_FLOW, Coupling, Equation, Flow
from fem_bond.fem.resolution import Discretisation
from fem_bond.fem.stepping.characteristics import MovedNodes
from fem_bond.models.credit import CreditModel, Dynamics, State
from fem_bond.models.rates import decayed
from fem_bond.models.setting import Setting
from fem_bond.pricing.meshing import Focus, check_inside, constrained, focused, focused_on_today
from fem_bond.pricing.settings import Mesh

_MEAN_RATE = np.zeros(1)  # z = 0
_EDGE_OF_MESH = 6  # standard deviations of the rate, a little more than the usual reach
_STEPS_PER_DECAY = 1.5  # Crank-Nicolson then stays well away from changing a value's sign
_FASTEST_PACE = 50  # steps a year that a credit model may ask for; the error control adds more


@dataclass(frozen=True, kw_only=True)
class Market(Setting):
    """The models under a scenario, on a domain. With the short rate r = level(t) + z, they give

        V_t + (credit factor's terms) + v^2 / 2 V_zz - kappa z V_z - (r + hazard) V = 0

    The credit factor x comes first, and then z. A factor that plays no part is left out; today's
    forward rates then stand for the rate. A market that is `meshed_like` another takes its mesh
    and steps, so that the difference between their values is smooth.
    """

    credit: CreditModel
    mesh: Mesh = field(default_factory=Mesh)
    focus: Focus = field(default_factory=Focus)
    meshed_like: "Market | None" = None

    def with_domain(self, **changes: Any) -> "Market":
        """This market with some fields of its `Domain` changed."""
        return replace(self, domain=replace(self.domain, **changes))

    def with_scenario(self, **changes: Any) -> "Market":
        """This market with some fields of its `Scenario` changed."""
        return replace(self, scenario=replace(self.scenario, **changes))

    def undiscounted(self) -> "Market":
        """The market in which the value of 1 is the probability of survival."""
        return self.with_scenario(discounted=False).with_domain(needs_rate=False)

    @cached_property
    def dynamics(self) -> Dynamics:
        dynamics = self.credit.dynamics(self)
        return dynamics.recovering(self.recovered_share) if self.recovered_share else dynamics

    @property
    def state(self) -> State | None:
        return self.dynamics.state

    @property
    def required_state(self) -> State:
        """The credit factor, for a contract that has asked for a model with one."""
        if self.state is None:
            raise TypeError(f"the {self.credit.model} model has no state")
        return self.state

    @cached_property
    def axes(self) -> tuple[str, ...]:
        """The mesh's name for each factor."""
        state = self.state
        axes = ["stock"] if state else []
        depends_on_rate = state and (state.growth or state.noise)
        if self.rates.volatility and (self.domain.needs_rate or depends_on_rate):
            axes.append("rate")
        return tuple(axes)

    @property
    def has_discontinuities(self) -> bool:
        """Whether values can be discontinuous in the credit state, at a barrier or a threshold.

        Crank-Nicolson never damps the shortest waves of a discontinuity. They do not shrink with
        the time step, so no series of runs reveals them. Such a market takes only L-stable steps.
        """
        absorbs = self.state is not None and self.state.absorbs
        return absorbs or any(jump.sharp for jump in self.dynamics.dated_jumps)

    def check_mesh(self) -> list[str]:
        """Warnings about the user's mesh; a `CaseError` if it misses today's state."""
        warnings = []
        if state := self.state:
            warnings += check_inside(self.mesh, "stock", state.name, state.level, state.lowest)
        if "rate" in self.axes:
            warnings += check_inside(self.mesh, "rate", "short rate", self.rates.today, -np.inf)
        return warnings

    @cached_property
    def discretisation(self) -> Discretisation:
        like = self.meshed_like
        shares = like and like.axes == self.axes
        return Discretisation(self.equation, like.discretisation if like and shares else None)

    @cached_property
    def equation(self) -> Equation:
        factors = [self._credit_factor(self.state)] if self.state else []
        if "rate" in self.axes:
            factors.append(self._rate_factor())
        pace = self._pace()
        if self.meshed_like and self.meshed_like.axes == self.axes:
            other = self.meshed_like.equation
            pairs = zip(factors, other.factors, strict=True)
            factors = [replace(ours, span=theirs.span) for ours, theirs in pairs]
            pace = other.pace
        return Equation(
            tuple(factors),
            decay=lambda start, end: self.mean_rate(start, end) + self.mean_hazard(start, end),
            couplings=self._couplings(self.state) if self.state else (),
            flow=self._flow(),
            fields=self.dynamics.fields,
            breaks=(
                *self.rates.knots(self.horizon),
                *self.dynamics.breaks,
                *self.scenario.shift.times,
            ),
            pace=pace,
            sharp_start=self.dynamics.sharp_start,
        )

    def short_rate(self, times: Times) -> Times:
        """The discount rate at z = 0."""
        level = self.rates.level if "rate" in self.axes else self.rates.forward
        return self._discounting(level(times) + self.scenario.shift.at(times))

    def mean_rate(self, start: Times, end: Times) -> Times:
        """The average of `short_rate` between two times, which may be equal."""
        if isinstance(start, float) and start == end:
            return self.short_rate(start)
        rates = self.rates
        accumulated = rates.accumulated if "rate" in self.axes else rates.accumulated_forward
        ends = np.array([start, end])
        first, last = np.asarray(accumulated(ends) + self.scenario.shift.accumulated(ends))
        return self._discounting((last - first) / (end - start))

    def _discounting(self, level: Times) -> Times:
        if not self.scenario.discounted:
            return 0.0
        if self.fx:
            return self.fx.foreign_rate
        return level + self.scenario.spread

    def mean_hazard(self, start: Times, end: Times) -> Times:
        """The mean of that part of the intensity which is the same in every state."""
        return self.dynamics.hazard(start, end) + self.extra_hazard

    @property
    def extra_hazard(self) -> float:
        """The scenario's addition to the intensity, less the share of value that is recovered."""
        return (1 - self.recovered_share) * self.scenario.extra_hazard

    def discount_rates(self, space: Space, starts: Array, ends: Array) -> Array:
        """The average discount rate at the nodes over each step, in the shape of a source term."""
        levels = np.reshape(self.mean_rate(starts, ends), (-1, 1, 1, 1))
        z = self.z(space.nodes)
        return levels + (z if self.scenario.discounted else np.zeros_like(z))

    def discount(self, time: Times, now: float = 0.0, z: Times = 0.0) -> Array:
        """The value `now`, in state z, of 1 paid at `time` without default."""
        return self.zero_bonds(now, time, z) * np.exp(self.scenario.spread * (now - time))

    def zero_bonds(self, now: Times, maturities: Times, z: Times) -> Array:
        """The prices of default-free zero-coupon bonds, without the scenario's spread."""
        shift = self.scenario.shift
        shifted = np.exp(shift.accumulated(now) - shift.accumulated(maturities))
        return self.rates.zero_bond(now, maturities, z) * shifted

    def z(self, probe: Probe | MovedNodes) -> Array:
        return probe.x if self.axes == ("rate",) else probe.y

    def probe(self, space: Space, x: Array, z: Array = _MEAN_RATE) -> Probe:
        """The points with credit coordinates x and rate deviations z."""
        return space.probe(z, np.zeros(1)) if self.axes == ("rate",) else space.probe(x, z)

    def today(self, space: Space) -> Probe:
        return self.probe(space, np.array([self.state.today if self.state else 0.0]))

    def defaulted(self, time: float, probe: Probe) -> Mask:
        """Whether each point is at or below an absorbing barrier."""
        return probe.x <= self.equation.fields[0].barrier(time)

    def quoted(self, values: Array, time: float) -> Array:
        """The value that the market sees: the fields, weighted by the probability of each."""
        return (self.dynamics.weights(time)[:, None, None] * values).sum(axis=0)

    def _credit_factor(self, state: State) -> Factor:
        bands = [tuple(state.to_axis(np.array(band))) for band in self.focus.bands]
        anchors = state.to_axis(np.array(self.focus.vertices)).tolist()
        factor = focused(state.factor, bands, anchors)
        factor = focused_on_today(factor, state.today, self.focus.soon)
        return constrained(factor, self.mesh, "stock", state.today, state.to_axis)

    def _rate_factor(self) -> Factor:
        factor = self.rates.factor(self.horizon, self.domain.rate_states)
        factor = focused_on_today(factor, 0.0, self.focus.soon)
        if self.scenario.discounted:
            discounting = Term(decay=lambda z: z)
            factor = replace(factor, terms=(*factor.terms, discounting))
        return constrained(factor, self.mesh, "rate", 0.0, lambda r: r - self.rates.today)

    def _couplings(self, state: State) -> tuple[Coupling, ...]:
        couplings = [Coupling(state.jumps)] if state.jumps else []
        if "rate" not in self.axes:
            return tuple(couplings)
        if state.noise:
            rate_noise = Term(drift=constant(self.rates.volatility))
            couplings.append(Coupling(state.noise, rate_noise, state.correlation))
        if state.growth and state.growth.pivot:
            # z times the drift at the pivot, which the characteristics leave out.
            at_pivot = Term(drift=constant(state.growth.per_rate * state.growth.pivot))
            couplings.append(Coupling(at_pivot, Term(decay=lambda z: -z)))
        return tuple(couplings)

    def _flow(self) -> Flow:
        """The characteristics: z reverts to 0, and a stock grows at its regular drift."""
        kappa = self.rates.kappa
        growth = self.state.growth if self.state else None
        if growth is None and "rate" not in self.axes:
            return NO_FLOW

        def exponents(starts: Array, ends: Array) -> tuple[Times, Times, Times]:
            reversion = -kappa * (ends - starts)
            if self.state is None:
                return reversion, 0.0, 0.0
            if growth is None:
                return 0.0, 0.0, reversion
            first, last = np.asarray(growth.accumulated(np.array([starts, ends])))
            return last - first, growth.per_rate * decayed(kappa, ends - starts), reversion

        return Flow(exponents, growth.pivot if growth else 0.0)

    def _pace(self) -> float:
        """The least steps a year for which no rate on the mesh, times the step, is large."""
        rates = self.rates
        horizon = self.horizon
        level = abs(float(self.mean_rate(0.0, horizon))) + max(map(abs, self.domain.rate_states))
        extreme = level + _EDGE_OF_MESH * rates.deviation(horizon) + 2 * rates.convexity(horizon)
        credit = min(self.dynamics.pace, _FASTEST_PACE)
        return max(1.0, 1 / horizon, rates.kappa, float(_STEPS_PER_DECAY * extreme), credit)
