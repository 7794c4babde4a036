"""Default when a Brownian firm value is too low: on one date, or on first touching a barrier."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field as Constraint
from pydantic import model_validator

from fem_bond.fem.arrays import Array, constant
from fem_bond.fem.axis import Factor, Term
from fem_bond.fem.equation import Field
from fem_bond.fem.span import Span, crowded
from fem_bond.models.credit import Atom, CreditModel, Dynamics, State
from fem_bond.models.setting import Setting
from fem_bond.schema.errors import CaseError
from fem_bond.schema.quantities import Maturity, Number
from fem_bond.schema.usual import Usual

Level = Annotated[
    Number, Constraint(ge=-1e4, le=1e4), Usual(-30, 30, "it is in annual standard deviations")
]


class Merton(CreditModel):
    """Merton's model: default on `debt_date`, if the firm value is at or below `threshold`."""

    model: Literal["merton"] = "merton"
    w0: Level
    debt_date: Maturity
    threshold: Level

    def dynamics(self, setting: Setting) -> Dynamics:
        state = _firm_value(self.w0, setting, min(self.debt_date, setting.horizon), self.threshold)
        repayment = _default_below(self.debt_date, self.threshold)
        return Dynamics(_no_intensity, state=state, atoms=(repayment,))


class BlackCox(CreditModel):
    """Black and Cox's model: default on touching `barrier`, which rises `step` on `step_date`."""

    model: Literal["black-cox"] = "black-cox"
    w0: Level
    barrier: Level
    step_date: Maturity | None = None
    step: Annotated[Level, Constraint(ge=0)] = 0.0

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        if self.barrier >= self.w0:
            raise CaseError(f"must be below w0, which is {self.w0:g}", "barrier", self.barrier)
        if self.step and self.step_date is None:
            raise CaseError("is missing: a step needs its date", "step_date")
        return self

    def dynamics(self, setting: Setting) -> Dynamics:
        raised = self.barrier + self.step
        date = self.step_date or np.inf
        return Dynamics(
            _no_intensity,
            state=_firm_value(self.w0, setting, setting.horizon, raised, self.barrier),
            atoms=(_default_below(date, raised),) if self.step else (),
            fields=(Field(floor=lambda time: np.where(time < date, self.barrier, raised)),),
        )


def _no_intensity(_time: float, w: Array) -> Array:
    return np.zeros_like(w)


def _default_below(time: float, level: float) -> Atom:
    return Atom(time, lambda w: (w > level).astype(float), sharp=True)


def _firm_value(
    w0: float, setting: Setting, duration: float, level: float, barrier: float = -np.inf
) -> State:
    """The firm value as a standard Brownian motion, with a mesh vertex on the default `level`."""
    deviation = float(np.sqrt(duration))
    low, high = setting.covering(w0)
    towards = float(np.clip(level - w0, -2 * deviation, 2 * deviation))
    stretch = crowded((low + high + towards) / 2, deviation + (high - low) / 2)

    def span(reach: float) -> Span:
        return Span(
            max(low - reach * deviation, barrier),
            high + reach * deviation,
            stretch,
            (w0, level, barrier),
        )

    window = (max(w0 - 2 * deviation, 0.9 * barrier + 0.1 * w0), w0 + 2 * deviation)
    return State(
        "firm value",
        w0,
        Factor(span, (Term(diffusion=constant(0.5)),)),
        window,
        lowest=barrier,
        absorbs=barrier > -np.inf,
        barriers=(barrier, level) if barrier > -np.inf else (level,),
    )
