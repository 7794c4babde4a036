"""A whole case: its tables, and the checks that involve more than one of them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property, partial
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import (
    Field,
    PlainSerializer,
    PlainValidator,
    PrivateAttr,
    ValidationInfo,
)

from fem_bond.contracts.bond.cash_flows import CashFlows
from fem_bond.contracts.bond.keys import Bond
from fem_bond.contracts.bond.rights import Rights, rights_of
from fem_bond.contracts.cds import Cds, CdsOption
from fem_bond.contracts.swap import SwapCva
from fem_bond.models import CREDIT, RATES
from fem_bond.models.credit import CreditModel, DefaultFree, Use
from fem_bond.models.fx import Fx
from fem_bond.models.rates import RateModel
from fem_bond.pricing.market import Market
from fem_bond.pricing.meshing import check_inside
from fem_bond.pricing.settings import Calibration, Mesh, Solver
from fem_bond.schema.errors import CaseError, located
from fem_bond.schema.quantities import Day, Whole, chosen, day
from fem_bond.schema.table import Table

FORMAT = 1
CONTRACTS = ("bond", "cds", "cds_option", "swap_cva")


@dataclass(frozen=True)
class Origin:
    """The text that a case was read from, all the files that it used, and warnings about them.

    `unfitted` keys were left out for `calibrate` to find, and hold stand-in values.
    """

    name: str | None = field(default=None, compare=False)
    files: tuple[Path, ...] = field(default=(), compare=False)
    text: str | None = field(default=None, compare=False)
    unfitted: tuple[str, ...] = field(default=(), compare=False)
    warnings: tuple[str, ...] = field(default=(), compare=False)


def _model(registry: Mapping[str, type[Table]], keys: Any, info: ValidationInfo) -> Table:
    if isinstance(keys, Table):
        return keys
    if not isinstance(keys, dict):
        raise CaseError("must be a table of keys and values")
    if "model" not in keys:
        raise CaseError(f"is missing: use one of {', '.join(registry)}", "model")
    try:
        name = chosen(keys["model"], registry)
    except CaseError as error:
        raise CaseError(error.problem, "model", keys["model"]) from None
    return registry[name].read(keys | {"model": name}, info.context)


_AS_TABLE = PlainSerializer(lambda table: table.to_dict())


class Case(Table):
    """Models, a contract and how to solve. Frozen; `to_dict()` reads back as the same case."""

    format: Whole = FORMAT
    title: Annotated[str, Field(max_length=1000, coerce_numbers_to_str=True)] | None = None
    valuation_date: Day | None = None
    rates: Annotated[RateModel, PlainValidator(lambda v, info: _model(RATES, v, info)), _AS_TABLE]
    credit: (
        Annotated[CreditModel, PlainValidator(lambda v, info: _model(CREDIT, v, info)), _AS_TABLE]
        | None
    ) = None
    fx: Fx | None = None
    bond: Bond | None = None
    cds: Cds | None = None
    cds_option: CdsOption | None = None
    swap_cva: SwapCva | None = None
    mesh: Mesh = Field(default_factory=Mesh)
    solver: Solver = Field(default_factory=Solver)
    calibration: Calibration | None = None

    _origin: Origin = PrivateAttr(default_factory=Origin)

    @classmethod
    def of(cls, document: Mapping[str, Any], origin: Origin) -> Self:
        """The case in a document whose names and files have been resolved."""
        with located(origin.name):
            case = cls.read(document, {"valuation_date": valuation_date(document)})
            case._origin = origin
            case._check_tables()
            if case.contract_name:
                case.check(case.horizon)
        return case

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle as plain data: a dated schedule holds objects that cannot be."""
        return type(self).of, (self.to_dict(), self.origin)

    @property
    def origin(self) -> Origin:
        return self._origin

    @property
    def name(self) -> str:
        return self.title or self.origin.name or "case"

    @property
    def credit_model(self) -> CreditModel:
        return self.credit or DefaultFree.model_construct()

    @property
    def contract_name(self) -> str | None:
        return next((name for name in CONTRACTS if getattr(self, name)), None)

    @cached_property
    def _terms(self) -> tuple[CashFlows, Rights]:
        assert self.bond
        with located(table="bond"):
            flows = CashFlows(self.bond, self.valuation_date)
            return flows, rights_of(self.bond, flows)

    @property
    def flows(self) -> CashFlows:
        return self._terms[0]

    @property
    def rights(self) -> Rights:
        return self._terms[1]

    @property
    def horizon(self) -> float:
        """The last time that matters to the contract."""
        if self.cds:
            return max(self.cds.maturities)
        contract = self.cds_option or self.swap_cva
        return contract.maturity if contract else self.flows.maturity

    def require_fitted(self) -> None:
        if self.origin.unfitted:
            problem = "is missing: give it, or run calibrate and use the case that it writes"
            raise CaseError(problem, self.origin.unfitted[0])

    def require_contract(self) -> str:
        """The name of the contract's table, if the case is complete enough to be valued."""
        self.require_fitted()
        if self.contract_name is None:
            raise CaseError(f"has nothing to value: add one table of {', '.join(CONTRACTS)}")
        return self.contract_name

    def market(self, mesh: Mesh, horizon: float | None = None) -> Market:
        return Market(self.rates, self.credit_model, horizon or self.horizon, mesh, self.fx)

    def check(self, horizon: float) -> list[str]:
        """Warnings about valuing up to `horizon`; a `CaseError` if that cannot be done."""
        with located(table="rates"):
            warnings = self.rates.check(horizon)
        with located(table="credit"):
            warnings += self.credit_model.check(horizon, self.rates)
        warnings += self.bond.doubts() if self.bond else []
        return warnings if self.mesh == Mesh() else warnings + self._check_mesh(horizon)

    def _check_mesh(self, horizon: float) -> list[str]:
        needs_state = bool(self.bond and self.bond.conversion)
        market = Market(self.rates, self.credit_model, horizon, needs_state=needs_state)
        warnings = []
        if state := market.state:
            today = float(state.from_axis(np.array(state.today)))
            warnings += check_inside(self.mesh, "stock", state.name, today, state.lowest)
        if "rate" in market.axes:
            warnings += check_inside(
                self.mesh, "rate", "short rate", self.rates.level(0.0), -np.inf
            )
        return warnings

    def _check_tables(self) -> None:
        contracts = [name for name in CONTRACTS if getattr(self, name)]
        if len(contracts) > 1:
            raise CaseError(
                f"cannot go with [{contracts[0]}]: a case has one contract", contracts[1]
            )
        for use in self._uses():
            self._require(use)
        rates = partial(CaseError, key="rates.model", value=self.rates.model)
        if self.fx and contracts and not self.cds:
            raise CaseError(f"makes a CDS a quanto, and cannot go with [{contracts[0]}]", "fx")
        if self.fx and self.rates.volatility:
            raise rates('a quanto CDS needs known rates: use "flat", or volatility = 0')
        if self.cds_option and self.rates.model != "flat":
            raise rates('a CDS option needs a flat rate: use "flat"')
        if self.swap_cva and self.rates.model != "vasicek":
            raise rates('a swap\'s CVA needs Vasicek rates: use "vasicek"')
        if self.bond or self.cds:
            with located(table="credit"):
                self.credit_model.check_correlation(self.rates)
        self._check_solver()

    def _uses(self) -> list[Use]:
        bond, method = self.bond, self.solver.method
        wanted = {
            Use.CONVERSION: bond and bond.conversion,
            Use.RIGHTS: bond and (bond.call or bond.put),
            Use.QUANTO: self.fx,
            Use.CDS_OPTION: self.cds_option,
            Use.CVA: self.swap_cva,
            Use.MONTE_CARLO: method == "monte-carlo",
            Use.EXPANSION: method == "expansion",
        }
        return [use for use, needed in wanted.items() if needed]

    def _require(self, use: Use) -> None:
        if use not in self.credit_model.uses:
            able = ", ".join(name for name, model in CREDIT.items() if use in model.uses)
            if not self.credit:
                raise CaseError(
                    f"is missing: for {use.value}, add it with a model of {able}", "credit"
                )
            problem = f"cannot be used with {use.value}; the models that can are {able}"
            raise CaseError(problem, "credit.model", self.credit.model)

    def _check_solver(self) -> None:
        solver, contract = self.solver, self.contract_name
        straight = contract is None or bool(self.bond and not self.bond.has_rights)
        what = "a bond with calls, puts or conversion" if self.bond else f"[{contract}]"
        if solver.method != "fem" and not (straight or self.cds):
            problem = f"prices straight bonds and CDS, not {what}: use the adaptive solver"
            raise CaseError(problem, "solver.method", solver.method)
        if solver.recovery_leg == "trapezoid" and not (straight and solver.method == "fem"):
            what = what if solver.method == "fem" else f"the {solver.method} solver"
            problem = (
                f"is the thesis solver's rule for straight bonds, not for {what}:"
                " use the adaptive solver"
            )
            raise CaseError(problem, "solver.recovery_leg", solver.recovery_leg)


def check_format(document: Mapping[str, Any]) -> None:
    """Before all else, since a later format may differ in any other way."""
    version = document.get("format", FORMAT)
    if str(version).strip() != str(FORMAT):
        raise CaseError(
            f"is not one that this release reads: it reads format = {FORMAT}", "format", version
        )


def valuation_date(document: Mapping[str, Any]) -> date | None:
    value = document.get("valuation_date")
    try:
        return None if value is None else day(value)
    except CaseError as error:
        raise CaseError(error.problem, "valuation_date", value) from None
