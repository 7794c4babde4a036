"""What a credit model is told about the problem that it is part of."""

from dataclasses import dataclass

from fem_bond.models.rates import RateModel


@dataclass(frozen=True)
class Setting:
    """The surroundings in which a credit model is solved.

    `states` and `rate_states` are starting points to be covered besides today's. `growth` is added
    to a stock's drift, and `extra_hazard` to the intensity that risky dates see.
    Under a foreign measure the intensity is multiplied by `loss_scale`, and the
    factor's Brownian motion gains the drift `tilt`. `needs_state` keeps a factor that default does
    not depend on, as the contract does.
    """

    horizon: float
    rates: RateModel
    states: tuple[float, float] | None = None
    rate_states: tuple[float, float] = (0.0, 0.0)
    growth: float = 0.0
    extra_hazard: float = 0.0
    loss_scale: float = 1.0
    tilt: float = 0.0
    needs_state: bool = False

    def covering(self, today: float) -> tuple[float, float]:
        low, high = self.states or (today, today)
        return min(low, today), max(high, today)
