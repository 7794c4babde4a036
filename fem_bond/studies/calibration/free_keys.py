"""Which keys a calibration may move, and how far."""

from dataclasses import dataclass
from functools import cached_property

from fem_bond.case import Case
from fem_bond.models.abilities import Fitting
from fem_bond.models.setting import Range
from fem_bond.pricing.settings import Calibration
from fem_bond.schema.errors import CaseError, suggestion
from fem_bond.studies.calibration.search import Box, Values

# The default bounds, and those that hold whatever the user's.
_RANGES = {
    "rates.rate": ((-0.1, 0.5), (-20.0, 20.0)),
    "rates.r0": ((-0.1, 0.5), (-20.0, 20.0)),
    "rates.theta": ((-0.1, 0.5), (-20.0, 20.0)),
    "rates.kappa": ((0.01, 2.0), (0.0, 50.0)),
    "rates.volatility": ((0.001, 0.05), (0.0, 1.0)),
    "fx.jump": ((-0.9, 1.0), (-0.999, 4.0)),
    "fx.volatility": ((0.0, 0.5), (0.0, 20.0)),
    "fx.rho": ((-0.99, 0.99), (-1.0, 1.0)),
}


@dataclass(frozen=True)
class FreeKeys:
    """The keys to be fitted, named as in "credit.a1". Without `fitting`, only rates can be."""

    case: Case
    settings: Calibration
    fitting: Fitting | None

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
        if missing := [key for key in self.case.origin.unfitted if key not in wanted]:
            raise CaseError("is missing: give it, or let it be free", missing[0])
        return [key for key in possible if key in wanted]

    def box(self, *tables: str) -> Box:
        """The search region of the free keys in these tables."""
        given = {
            f"{table}.{key}": value
            for table in tables
            for key, value in getattr(self.case, table) or ()
            if isinstance(value, float)
        }
        return Box([key for key in self.keys if key in given], given, self._bounds)

    def _candidates(self) -> tuple[list[str], list[str]]:
        """The keys that may be free, and those that are by default."""
        rates = self.case.rates
        possible = []
        usual = []
        if self.settings.curve and "curve" not in rates.key_names():
            possible += [f"rates.{key}" for key in rates.key_names() if key != "model"]
            usual += [f"rates.{key}" for key in rates.stand_ins]
        if self.fitting:
            possible += [f"credit.{key}" for key in self.fitting.keys]
            possible += [key for key in _RANGES if key.startswith("fx.") and self.case.fx]
            usual += [f"credit.{key}" for key in self.fitting.free]
        return possible, usual

    def _bounds(self, key: str, values: Values) -> Range:
        name = key.removeprefix("credit.")
        if self.fitting and name != key:
            own = by_table(values)["credit"]
            free = [each.removeprefix("credit.") for each in self.keys]
            sensible = self.fitting.sensible(name, own)
            least, most = self.fitting.allowed(name, own, free)
        else:
            sensible, (least, most) = _RANGES[key]
        low, high = (self.settings.bounds or {}).get(key, sensible)
        return min(max(low, least), most), min(max(high, least), most)


def by_table(values: Values) -> dict[str, Values]:
    tables: dict[str, Values] = {}
    for dotted, value in values.items():
        table, key = dotted.split(".")
        tables.setdefault(table, {})[key] = value
    return tables


def with_values(case: Case, values: Values) -> Case:
    tables = {name: getattr(case, name).changed(**keys) for name, keys in by_table(values).items()}
    return case.changed(**tables)
