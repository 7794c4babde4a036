"""What the tables of all models share."""

from collections.abc import Mapping
from typing import ClassVar

from fem_bond.schema.table import Table

NEARLY_COVERED = 1.05
"""Market data serve without a warning up to this multiple of their last maturity, since a bond
often ends a few weeks after the pillar that is meant for it."""


class Model(Table):
    model: str

    stand_ins: ClassVar[Mapping[str, float]] = {}
    """Values for the required keys that a case may leave to `calibrate`."""

    alternatives: ClassVar[Mapping[str, str]] = {}
    """For a key that need not be given, the one that a case may give in its place."""

    not_inherited: ClassVar[tuple[str, ...]] = ()
    """Keys of another model's that an override of `model` does not keep, though it has them."""

    @classmethod
    def warnings_about_change(cls, old: dict[str, object], new: dict[str, object]) -> list[str]:
        """Warnings for a user who overrides some of the `old` keys. Neither set is checked yet."""
        return []
