"""Which keys a calibration may move, and how far."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from fem_bond.case import Case
from fem_bond.models.abilities import FittedOnMesh, Fitting, HasCurve
from fem_bond.models.rates import VOLATILITY_KEYS
from fem_bond.models.setting import Range
from fem_bond.pricing.exact_fit import coarse_fit, exact_fit
from fem_bond.pricing.settings import Calibration
from fem_bond.schema.errors import CaseError, suggestion
from fem_bond.schema.numeric_key import NumericKey
from fem_bond.studies.calibration.search import Box, Values

# The default bounds, and those that hold whatever the user's.
_RANGES = {
    "rates.rate": ((-0.1, 0.5), (-20.0, 20.0)),
    "rates.r0": ((-0.1, 0.5), (-20.0, 20.0)),
    "rates.theta": ((-0.1, 0.5), (-20.0, 20.0)),
    "rates.kappa": ((0.01, 2.0), (0.0, 50.0)),
    "rates.volatility": ((0.001, 0.05), (0.0, 1.0)),
    "credit.basis": ((-0.05, 0.2), (-1.0, 1.0)),
    "fx.jump": ((-0.9, 1.0), (-0.999, 4.0)),
    "fx.volatility": ((0.0, 0.5), (0.0, 20.0)),
    "fx.rho": ((-0.99, 0.99), (-1.0, 1.0)),
}


_PIECE_RANGES = ((0.0, 5.0), (0.0, 20.0))
# Swaptions and options identify their keys, so these bounds are wider. They replace those above.
_WITH_SWAPTIONS = {"rates.kappa": (0.0, 2.0), "rates.volatility": (1e-4, 0.05)}
_WITH_OPTIONS = {
    "credit.volatility": (0.02, 3.0),
    "credit.beta": (-3.0, 1.0),
    "credit.c": (0.0, 5.0),
}
# A key that may well be 0 is identified if its error is small beside this size.
_TYPICAL_SIZES = {
    "rates.kappa": 0.02,
    "credit.beta": 0.5,
    "credit.c": 0.1,
    "credit.rho": 0.5,
    **dict.fromkeys(("credit.basis", "credit.hazard", "credit.b"), 0.005),
}
_FIT_TOLERANCE_BP = 1e-6  # of a coarse fit to quotes, so that its slopes are smooth


@dataclass(frozen=True)
class FreeKeys:
    """The keys to be fitted, named as in "credit.a1". `fitting` has the credit model's own."""

    case: Case
    settings: Calibration
    fitting: Fitting | None
    unfitted: tuple[str, ...]

    @cached_property
    def keys(self) -> list[str]:
        possible, usual = self._candidates()
        settings = self.settings
        for name, keys in (("free", settings.free or ()), ("bounds", settings.bounds or {})):
            if unknown := [key for key in keys if key not in possible]:
                hint = suggestion(unknown[0], possible) if possible else "no key can be"
                raise CaseError(f"cannot be fitted here; {hint}", f"calibration.{name}", unknown[0])
        for key, (low, high) in (settings.bounds or {}).items():
            if low > high:
                raise CaseError("must be [low, high]", f'calibration.bounds."{key}"', (low, high))
        wanted = usual if settings.free is None else settings.free
        if missing := [key for key in self.unfitted if key not in wanted]:
            raise CaseError("is missing: give it, or let it be free", missing[0])
        return [key for key in possible if key in wanted]

    @property
    def of_swaptions(self) -> list[str]:
        return [key for key in self.keys if key in _WITH_SWAPTIONS and self.settings.swaptions]

    @property
    def of_curve(self) -> list[str]:
        return [
            key for key in self.keys if key.startswith("rates.") and key not in self.of_swaptions
        ]

    @property
    def of_credit(self) -> list[str]:
        return [key for key in self.keys if not key.startswith("rates.")]

    def box(self, case: Case, keys: Sequence[str]) -> Box:
        """The search region of these keys. A curve has a key for each of its pieces."""
        given = {
            f"{table}.{key}": value
            for table in dict.fromkeys(key.partition(".")[0] for key in keys)
            for key, value in getattr(case, table)
            if isinstance(value, float)
        }
        names: list[str] = []
        for key in keys:
            table, name = key.split(".")
            value = getattr(getattr(case, table), name)
            if isinstance(value, tuple):
                pieces = {f"{key}[{place}]": rate for place, (_, rate) in enumerate(value, 1)}
            else:
                pieces = {key: value or 0.0}
            given |= pieces
            names += pieces
        return Box(names, given, self._bounds)

    def _candidates(self) -> tuple[list[str], list[str]]:
        """The keys that may be free, and those that are by default."""
        settings = self.settings
        rates = self.case.rates
        model = self.case.credit
        possible = []
        usual = []
        if settings.curve and "curve" not in rates.key_names():
            possible += [f"rates.{key}" for key in rates.key_names() if key != "model"]
            usual += [f"rates.{key}" for key in rates.stand_ins if key not in VOLATILITY_KEYS]
        if settings.swaptions:
            possible += _WITH_SWAPTIONS
            usual += ["rates.volatility", *{"rates.kappa"}.intersection(self.unfitted)]
        own = self.fitting.keys if self.fitting else ()
        if settings.bonds or settings.options:
            assert isinstance(model, HasCurve)
            if model.quotes or getattr(model, model.curve_key) is not None:
                own = tuple(key for key in own if key not in model.replaced_by_curve)
            if settings.bonds:
                usual.append("credit.basis" if model.quotes else f"credit.{model.curve_key}")
                possible.append(usual[-1])
            usual += _WITH_OPTIONS if settings.options else ()
        elif self.fitting:
            usual += [f"credit.{key}" for key in self.fitting.free]
        possible += [f"credit.{key}" for key in own]
        if self.fitting and self.case.fx:
            possible += [key for key in _RANGES if key.startswith("fx.")]
        return list(dict.fromkeys(possible)), usual

    def _bounds(self, key: str, values: Values) -> Range:
        name = key.removeprefix("credit.")
        if "[" in key:
            sensible, (least, most) = _PIECE_RANGES
        elif self.fitting and name in self.fitting.keys:
            own = by_table(values)["credit"]
            free = [each.removeprefix("credit.") for each in self.keys]
            sensible = self.fitting.sensible(name, own)
            least, most = self.fitting.allowed(name, own, free)
        else:
            sensible, (least, most) = _RANGES[key]
        sensible = _WITH_SWAPTIONS.get(key, sensible) if self.settings.swaptions else sensible
        sensible = _WITH_OPTIONS.get(key, sensible) if self.settings.options else sensible
        low, high = (self.settings.bounds or {}).get(whole_key(key), sensible)
        return min(max(low, least), most), min(max(high, least), most)


def whole_key(key: str) -> str:
    """The key of which this may be one piece, as "credit.b" for "credit.b[2]"."""
    return key.partition("[")[0]


def is_identified(key: str, value: float, error: float) -> bool:
    """Whether the key's standard error is less than half of its size."""
    return error <= max(abs(value), _TYPICAL_SIZES.get(whole_key(key), 0.0)) / 2


def by_table(values: Values) -> dict[str, Values]:
    tables: dict[str, Values] = {}
    for dotted, value in values.items():
        table, key = dotted.split(".")
        tables.setdefault(table, {})[key] = value
    return tables


def with_values(case: Case, values: Values) -> Case:
    """The case with these values, which are not checked."""
    tables = {}
    for name, keys in by_table(values).items():
        table = getattr(case, name).changed(**{key: keys[key] for key in keys if "[" not in key})
        for key in (key for key in keys if "[" in key):
            table = NumericKey.of(table, key).changed(table, keys[key])
        tables[name] = table
    return case.changed(**tables)


def with_fitted_curve(case: Case, is_exact: bool) -> tuple[Case, tuple[float, ...]]:
    """The case with a fitted curve in place of any CDS quotes, and its rates, perhaps negative."""
    model = case.credit
    if not (isinstance(model, FittedOnMesh) and model.quotes):
        return case, ()
    if is_exact:
        fit = exact_fit(
            model, case.rates, case.fit_tolerance, case.solver.budget, may_be_negative=True
        )
    else:
        fit = coarse_fit(model, case.rates, _FIT_TOLERANCE_BP)
    return case.changed(credit=fit.model.changed(quotes=None)), fit.hazards
