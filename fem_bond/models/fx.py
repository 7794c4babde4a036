"""The exchange rate that makes a CDS a quanto."""

from typing import Annotated

from pydantic import Field

from fem_bond.schema.quantities import Correlation, Number, Rate, Volatility
from fem_bond.schema.table import Table


class Fx(Table):
    """Domestic currency per foreign; it is multiplied by 1 + `jump` at a default by intensity.

    A default at a barrier can be foreseen, so the rate does not jump then: that would be an
    arbitrage. `rho` is its correlation with the stock.
    """

    foreign_rate: Rate
    volatility: Volatility = 0.0
    jump: Annotated[Number, Field(gt=-1, le=4)] = 0.0
    rho: Correlation = 0.0
