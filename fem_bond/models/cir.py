"""A square-root intensity with risky dates (Gehmlich and Schmidt, 2015)."""

from typing import Literal

from fem_bond.curves.hazard import RiskyDates
from fem_bond.fem.arrays import Array
from fem_bond.models.credit import CreditModel, Dynamics, atoms
from fem_bond.models.setting import Setting
from fem_bond.models.square_root import SquareRoot
from fem_bond.schema.quantities import DefaultRate, Speed, Volatility


class Cir(CreditModel):
    """The intensity is x, with dx = kappa (theta - x) dt + volatility sqrt(x) dW."""

    model: Literal["cir"] = "cir"
    x0: DefaultRate
    kappa: Speed
    theta: DefaultRate
    volatility: Volatility
    risky_dates: RiskyDates = ()

    def dynamics(self, setting: Setting) -> Dynamics:
        def intensity(_time: float, x: Array) -> Array:
            return x

        process = SquareRoot(self.x0, self.kappa, self.theta, self.volatility)
        state = process.state(setting, setting.horizon)
        return Dynamics(
            intensity,
            state=state,
            atoms=atoms(self.risky_dates, intensity, setting),
            pace=process.pace,
        )
