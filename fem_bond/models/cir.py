"""A square-root intensity with risky dates (Gehmlich and Schmidt, 2015)."""

from typing import Annotated, Literal

from pydantic import Field

from fem_bond.fem.arrays import Array
from fem_bond.models.credit import CreditModel, Dynamics, RiskyDates, atoms
from fem_bond.models.setting import Setting
from fem_bond.models.square_root import SquareRoot
from fem_bond.schema.quantities import Rate, Speed, Volatility

Intensity = Annotated[Rate, Field(ge=0)]


class Cir(CreditModel):
    """The intensity is x, with dx = kappa (theta - x) dt + volatility sqrt(x) dW."""

    model: Literal["cir"] = "cir"
    x0: Intensity
    kappa: Speed
    theta: Intensity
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
