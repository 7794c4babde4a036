"""Where market data come from, and what to take of them: the keys of a `curve` and the like."""

from collections.abc import Mapping
from os import PathLike
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from fem_bond.curves.accrual import DayCount
from fem_bond.curves.quotes import Convention
from fem_bond.files.tables.records import as_text, is_frame
from fem_bond.pricing.quoted import Selection, SwaptionType
from fem_bond.schema.errors import CaseError
from fem_bond.schema.quantities import ONE_OR_MORE, Frequency, one_of, plain_name
from fem_bond.schema.table import Table

Text = Annotated[str, BeforeValidator(lambda value: as_text(value))]
Unit = Annotated[
    str, one_of("%", "bp", "decimal", percent="%", pct="%", bps="bp", decimals="decimal")
]


def as_table(value: object) -> dict[str, Any]:
    """A source's table of keys, from its short form: a file's name, a DataFrame or a list."""
    if isinstance(value, Mapping):
        return dict(value)
    return {"file" if isinstance(value, str | PathLike) or is_frame(value) else "points": value}


class TableSource(Table):
    """A table: in a `file` or a DataFrame, or given as `points`."""

    file: Any = None
    points: Any = None
    sheet: Text | None = None

    def table(self, *columns: str) -> object:
        """What `read_table` takes. Points that are plain lists have these `columns`."""
        if not isinstance(self.points, list | tuple):
            return self.points if self.file is None else self.file
        return [
            dict(zip(columns, point, strict=False)) if isinstance(point, list | tuple) else point
            for point in self.points
        ]

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        if (self.file is None) == (self.points is None):
            raise CaseError("needs either file or points")
        if not (self.file is None or isinstance(self.file, str | PathLike) or is_frame(self.file)):
            raise CaseError("must be the name of a file", "file", self.file)
        return self


class DataSource(TableSource):
    """A term structure, and which of a table's it is."""

    column: Text | None = None
    row: Annotated[tuple[Text, ...], ONE_OR_MORE, Field(min_length=1)] | None = None
    unit: Unit | None = None


class SwaptionSource(TableSource):
    unit: Unit | None = None
    type: SwaptionType | None = None
    frequency: Frequency = 1
    select: Selection = "all"


class ColumnSource(TableSource):
    """A table whose own headings may be given other meanings, in `columns`."""

    columns: dict[str, Text] = Field(default_factory=dict)


def _unless_continuous(value: object) -> object:
    return None if plain_name(str(value)) in ("continuous", "continuously") else value


class CurveSource(DataSource):
    type: Annotated[str, one_of("discount", "zero", "par")] | None = None
    frequency: Annotated[Frequency | None, BeforeValidator(_unless_continuous)] = None
    day_count: DayCount | None = None


class QuoteSource(DataSource):
    convention: Convention | None = None
