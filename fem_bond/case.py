"""A whole case: the models, one contract, and how to solve."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Self, TypeVar

from pydantic import (
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    PrivateAttr,
    ValidationInfo,
    model_validator,
)

from fem_bond.contracts import CONTRACTS
from fem_bond.contracts.contract import Contract, Terms
from fem_bond.models import CREDIT, RATES
from fem_bond.models.abilities import FittedOnMesh
from fem_bond.models.credit import CreditModel
from fem_bond.models.hazard import DefaultFree
from fem_bond.models.rates import RateModel
from fem_bond.models.setting import Domain, Fx
from fem_bond.pricing.exact_fit import ExactFit, exact_fit
from fem_bond.pricing.market import Market
from fem_bond.pricing.settings import Calibration, Mesh, Solver
from fem_bond.schema.errors import CaseError, about, located
from fem_bond.schema.quantities import Day, Whole, chosen, day
from fem_bond.schema.table import Table

if TYPE_CHECKING:
    from fem_bond.contracts.bond.terms import Bond
    from fem_bond.contracts.cds import Cds, CdsOption
    from fem_bond.contracts.swap import SwapCva

FORMAT = 1

# The tolerance of a fit to quotes, in bp. It takes a fifth of a ten-year bond's usual tolerance.
_FIT_TOLERANCE = 0.002
_FIT_SHARE = 2  # bp for each unit of a tolerance that is given
_FIT_LIMITS = (1e-5, 0.005)

Ability = TypeVar("Ability")


@dataclass(frozen=True)
class Origin:
    """The source of a case: its name and text, the files that it used, and warnings about them.

    `unfitted` keys were left out for `calibrate` to find, and hold stand-in values. `remarks` say
    how its tables were read.
    """

    name: str | None = field(default=None, compare=False)
    files: tuple[Path, ...] = field(default=(), compare=False)
    text: str | None = field(default=None, compare=False)
    unfitted: tuple[str, ...] = field(default=(), compare=False)
    warnings: tuple[str, ...] = field(default=(), compare=False)
    remarks: tuple[str, ...] = field(default=(), compare=False)


@dataclass
class _TermsCache:
    """A case's terms, once they have been worked out. They play no part in comparing cases."""

    terms: Terms | None = field(default=None, compare=False)


def _model_of(registry: Mapping[str, type[Table]]) -> PlainValidator:
    """A validator that reads a table as the class that its `model` key names."""

    def read(keys: object, info: ValidationInfo) -> Table:
        if isinstance(keys, Table):
            return keys
        if not isinstance(keys, dict):
            raise CaseError("must be a table of keys and values")
        if "model" not in keys:
            raise CaseError(f"is missing: use one of {', '.join(registry)}", "model")
        with about("model", keys["model"]):
            name = chosen(keys["model"], registry)
        return registry[name].read(keys | {"model": name}, info.context)

    return PlainValidator(read)


_AS_TABLE = PlainSerializer(lambda table: table.to_dict())
_LAST_TABLES = ("mesh", "solver", "calibration")
_TERMS_ATTRIBUTES = ("flows", "rights")  # programs may read these from the case itself


class Case(Table):
    """Models, a contract and how to solve. Frozen; `to_dict()` reads back as the same case.

    Each name in `CONTRACTS` is an attribute too: that table, or None.
    """

    model_config = ConfigDict(extra="allow")

    #: The version of the file format.
    format: Whole = FORMAT
    #: Shown on reports and pictures.
    title: Annotated[str, Field(max_length=1000, coerce_numbers_to_str=True)] | None = None
    #: Today, if any time is a date.
    valuation_date: Day | None = None
    #: The model of the short rate.
    rates: Annotated[RateModel, _model_of(RATES), _AS_TABLE]
    #: The model of default; with none, nothing defaults.
    credit: Annotated[CreditModel, _model_of(CREDIT), _AS_TABLE] | None = None
    #: The exchange rate of a quanto CDS.
    fx: Fx | None = None
    #: Whatever the user has fixed of the mesh.
    mesh: Mesh = Field(default_factory=Mesh)
    #: The method, the tolerance and the budget.
    solver: Solver = Field(default_factory=Solver)
    #: The quotes to fit to, and how.
    calibration: Calibration | None = None

    _origin: Origin = PrivateAttr(default_factory=Origin)
    _cache: _TermsCache = PrivateAttr(default_factory=_TermsCache)

    @classmethod
    def of(cls, document: Mapping[str, object], origin: Origin) -> Self:
        """The case in a document whose names and files have been resolved."""
        with located(origin.name):
            case = cls.read(document, {"valuation_date": valuation_date(document)})
        case._origin = origin
        return case

    @classmethod
    def key_names(cls) -> list[str]:
        first = [name for name in super().key_names() if name not in _LAST_TABLES]
        return [*first, *CONTRACTS, *_LAST_TABLES]

    @model_validator(mode="after")
    def _read_contract(self, info: ValidationInfo) -> Self:
        tables = self.model_extra or {}
        given = [name for name in CONTRACTS if tables.get(name) is not None]
        for name in given:
            with located(table=name):
                tables[name] = CONTRACTS[name].read(tables[name], info.context)
        if len(given) > 1:
            raise CaseError(f"cannot go with [{given[0]}]: a case has one contract", given[1])
        return self

    def to_dict(self) -> dict[str, Any]:
        """Plain data that reads back as this case."""
        tables = super().to_dict()
        return {name: tables[name] for name in self.key_names() if name in tables}

    def stated(self) -> dict[str, Any]:
        tables = {name: table.stated() for name, table in self if isinstance(table, Table)}
        return {name: tables.get(name, value) for name, value in self.to_dict().items()}

    if TYPE_CHECKING:
        bond: Bond | None = None
        cds: Cds | None = None
        cds_option: CdsOption | None = None
        swap_cva: SwapCva | None = None
    else:

        def __getattr__(self, name: str) -> object:
            if name in CONTRACTS:
                return self.model_extra.get(name)
            if name in _TERMS_ATTRIBUTES:
                return getattr(self.terms, name)
            return super().__getattr__(name)

    def __reduce__(self) -> tuple[object, ...]:
        """Pickle as plain data: a dated schedule holds objects that cannot be."""
        return type(self).of, (self.stated(), self.origin)

    @property
    def origin(self) -> Origin:
        return self._origin

    @property
    def name(self) -> str:
        return self.title or self.origin.name or "case"

    @property
    def credit_model(self) -> CreditModel:
        return self.credit or DefaultFree.model_construct()

    def credit_with(self, ability: type[Ability], purpose: str) -> Ability:
        """The credit model, if it has one of the `abilities`; else an error that says which do."""
        model = self.credit_model
        if isinstance(model, ability):
            return model
        raise self.unable(purpose, [name for name in CREDIT if issubclass(CREDIT[name], ability)])

    def unable(self, purpose: str, able: list[str]) -> CaseError:
        """The error for a credit model that cannot serve a purpose, naming the `able` ones."""
        names = ", ".join(able)
        if self.credit is None:
            return CaseError(f"is missing: for {purpose}, add it with a model of {names}", "credit")
        problem = f"cannot be used with {purpose}; the models that can are {names}"
        return CaseError(problem, "credit.model", self.credit.model)

    @property
    def contract_name(self) -> str | None:
        tables = self.model_extra or {}
        return next((name for name in tables if tables[name] is not None), None)

    def require_contract(self) -> str:
        """The name of the contract's table; a `CaseError` if there is none."""
        if self.contract_name is None:
            raise CaseError(f"has nothing to value: add one table of {', '.join(CONTRACTS)}")
        return self.contract_name

    def with_contract(self, name: str, contract: Contract, terms: Terms | None = None) -> Self:
        """A copy with another contract, and with its `terms` if they are already known."""
        case = self.model_copy(update=dict.fromkeys(CONTRACTS) | {name: contract})
        case._cache = _TermsCache(terms)
        return case

    def with_table(self, name: str, table: Table) -> Self:
        """A copy with another table of this name, once that has passed its own checks."""
        with located(table=name):
            checked = type(table).read(table.stated(), {"valuation_date": self.valuation_date})
        case = self.model_copy(update={name: checked})
        case._cache = _TermsCache() if name in CONTRACTS else self._cache
        return case

    @property
    def terms(self) -> Terms:
        """The contract in model time."""
        cache = self._cache
        if cache.terms is None:
            name = self.require_contract()
            contract: Contract = getattr(self, name)
            with located(table=name):
                cache.terms = contract.on(self.valuation_date)
        return cache.terms

    @property
    def horizon(self) -> float:
        return self.terms.horizon

    def require_fitted(self) -> None:
        if self.origin.unfitted:
            problem = "is missing: give it, or run calibrate and use the case that it writes"
            raise CaseError(problem, self.origin.unfitted[0])

    @property
    def fit(self) -> ExactFit:
        """The credit model to solve with, fitted to any quotes, and the error of that fit."""
        model = self.credit_model
        if not (isinstance(model, FittedOnMesh) and model.quotes):
            return ExactFit(model, 0.0)
        return exact_fit(model, self.rates, self.fit_tolerance, self.solver.budget)

    @property
    def fit_tolerance(self) -> float:
        """The tolerance of the fit to CDS quotes, in basis points."""
        wanted = _FIT_SHARE * self.solver.tolerance if self.solver.tolerance else _FIT_TOLERANCE
        return min(max(wanted, _FIT_LIMITS[0]), _FIT_LIMITS[1])

    def market(
        self, mesh: Mesh, horizon: float | None = None, credit: CreditModel | None = None
    ) -> Market:
        """The models on a domain up to the horizon. `credit` takes the place of the exact fit."""
        domain = Domain(horizon or self.horizon)
        credit = credit or self.fit.model
        return Market(rates=self.rates, credit=credit, fx=self.fx, domain=domain, mesh=mesh)

    def check_models(self, horizon: float) -> list[str]:
        """Warnings about using the models up to `horizon`; a `CaseError` if they cannot be."""
        with located(table="rates"):
            warnings = self.rates.check(horizon)
        with located(table="credit"):
            return warnings + self.credit_model.check(horizon, self.rates)


def check_format(document: Mapping[str, object]) -> None:
    """Refuse a case of another format. Call it first, as such a case may differ in any way."""
    version = document.get("format", FORMAT)
    if str(version).strip() != str(FORMAT):
        problem = f"is not one that this release reads: it reads format = {FORMAT}"
        raise CaseError(problem, "format", version)


def valuation_date(document: Mapping[str, object]) -> date | None:
    value = document.get("valuation_date")
    with about("valuation_date", value):
        return None if value is None else day(value)
