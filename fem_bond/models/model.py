"""What the tables of all models share."""

from collections.abc import Collection, Mapping
from typing import ClassVar, Self

from fem_bond.schema.table import Table

# A bond often ends a few weeks after the pillar that is meant for it.
_NEARLY_COVERED = 1.05


def extrapolation_warnings(last: float, horizon: float, data_end: str, rate: str) -> list[str]:
    """A warning if the `horizon` lies well beyond the `last` maturity of some market data."""
    if horizon <= _NEARLY_COVERED * last:
        return []
    return [f"{data_end} at {last:g} years; {rate} is used up to {horizon:g}"]


class Model(Table):
    model: str

    stand_ins: ClassVar[Mapping[str, float]] = {}
    """Placeholder values for the required keys that a case may leave to be fitted or implied."""

    alternatives: ClassVar[Mapping[str, str]] = {}
    """For an optional key, the key that a case may give in its place."""

    not_inherited: ClassVar[tuple[str, ...]] = ()
    """The keys that are dropped when an override changes `model` to this one."""

    @classmethod
    def missing_keys(cls, given: Collection[str], preferred: str = "") -> dict[str, float]:
        """The `stand_ins` of the keys that are not given. Of two alternatives, one is enough."""
        missing = {key: value for key, value in cls.stand_ins.items() if key not in given}
        for key, other in cls.alternatives.items():
            if key in given or other in given:
                missing.pop(key, None)
                missing.pop(other, None)
            elif key in missing and other in missing:
                del missing[key if other == preferred else other]
        return missing

    def stating(self, key: str) -> Self:
        """The same model, written with this key if it was given by one of the `alternatives`."""
        return self

    @classmethod
    def warnings_about_change(cls, old: dict[str, object], new: dict[str, object]) -> list[str]:
        """Warnings for a user who overrides some of the `old` keys. Neither set is checked yet."""
        return []
