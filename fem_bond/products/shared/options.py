"""What `price`, `report` and `book` may be asked for besides the price."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from datetime import date
from itertools import islice
from typing import Self

from fem_bond.fem.instants import distinct
from fem_bond.products.shared.scenarios import NamedScenario
from fem_bond.schema import limits
from fem_bond.schema.arguments import key_of, listed, market_quote, times_of
from fem_bond.schema.errors import CaseError


@dataclass(frozen=True)
class Options:
    """What is asked for besides the price, named as in `fem_bond.price`. Times are in years."""

    risk: bool = False
    key_rates: tuple[float, ...] = ()
    scenario: tuple[NamedScenario, ...] = ()
    detail: bool = False
    survival: tuple[float, ...] = ()
    market_price: float | None = None
    market_yield: float | None = None
    imply: str | None = None

    @classmethod
    def read(cls, given: Mapping[str, object], today: date | None) -> Self:
        """The checked options, from keywords as a user gives them. Key rates imply `risk`."""
        key_rates = tuple(sorted(times_of(given.get("key_rates", ()), today, "key_rates")))
        if len(distinct(key_rates)) < len(key_rates):
            raise CaseError("has a time twice: keep one", "key_rates", key_rates)
        if len(key_rates) > limits.KEY_RATES:
            raise CaseError(f"is past the limit of {limits.KEY_RATES}", "key_rates")
        typed = islice(listed(given.get("scenario", ())), limits.SCENARIOS + 1)
        scenarios = tuple(dict.fromkeys(map(NamedScenario.of, typed)))
        if len(scenarios) > limits.SCENARIOS:
            raise CaseError(f"is past the limit of {limits.SCENARIOS}", "scenario")
        market_price, market_yield = market_quote(
            given.get("market_price"), given.get("market_yield")
        )
        return cls(
            risk=bool(given.get("risk") or key_rates),
            key_rates=key_rates,
            scenario=scenarios,
            detail=bool(given.get("detail")),
            survival=times_of(given.get("survival", ()), today, "survival"),
            market_price=market_price,
            market_yield=market_yield,
            imply=key_of(given.get("imply")),
        )

    @property
    def has_market_quote(self) -> bool:
        return self.market_price is not None or self.market_yield is not None

    @property
    def asked(self) -> list[str]:
        """The names of the options that are not at their defaults, with `risk` last."""
        last_first = reversed(fields(self))
        return [each.name for each in last_first if getattr(self, each.name) != each.default]

    def arguments(self) -> list[str]:
        """The same options as words of a command line."""
        arguments = ["--detail"] if self.detail else []
        arguments += ["--risk"] if self.risk else []
        for option, times in (("--survival", self.survival), ("--key-rates", self.key_rates)):
            arguments += [option, ",".join(f"{time:.12g}" for time in times)] if times else []
        if self.market_price is not None:
            arguments += ["--market-price", f"{self.market_price:.12g}"]
        if self.market_yield is not None:
            arguments += ["--market-yield", f"{100 * self.market_yield:.12g}%"]
        arguments += ["--imply", self.imply] if self.imply else []
        for scenario in self.scenario:
            arguments += ["--scenario", scenario.name]
        return arguments
