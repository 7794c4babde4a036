"""A surface as a result."""

from dataclasses import dataclass, field
from datetime import date
from typing import TYPE_CHECKING, Any

from fem_bond.fem.arrays import Array
from fem_bond.models.setting import Range
from fem_bond.pricing.exercise import Region
from fem_bond.results.figure import Chart
from fem_bond.results.report import Report
from fem_bond.results.result import NOT_JSON, Result
from fem_bond.schema.errors import CaseError

if TYPE_CHECKING:
    from skfem import Basis


_TIMES_LISTED = 8  # more would not fit on a line


@dataclass(frozen=True, kw_only=True)
class Surface(Result):
    """Fields over the credit state (first axis) and the short rate (second).

    A factor that plays no part has no axis, and several `times` add a last one. Each field is
    also an attribute. `exercise` is 0 to hold, 1 call, 2 put and 3 conversion.
    """

    #: In years.
    times: list[float]
    #: The points on the credit state's axis, if it has one.
    stock: Array | None
    #: The points on the short rate's axis, if it has one.
    rate: Array | None
    #: The arrays by name, indexed (stock, rate, time).
    fields: dict[str, Array] = field(repr=False, metadata=NOT_JSON)
    today: dict[str, float] = field(metadata=NOT_JSON)
    labels: dict[str, str] = field(repr=False, metadata=NOT_JSON)
    # Where rights are used: at a few times, and at many for a picture of one factor.
    regions: dict[float, Region] = field(repr=False, metadata=NOT_JSON)
    history: dict[float, Region] = field(default_factory=dict, repr=False, metadata=NOT_JSON)
    charts: list[Chart] = field(repr=False, metadata=NOT_JSON)
    # For the picture of a whole mesh.
    usual_window: dict[str, Range] | None = field(default=None, repr=False, metadata=NOT_JSON)
    # Time 0 of a dated contract.
    first_day: date | None = field(default=None, repr=False, metadata=NOT_JSON)

    def __getattr__(self, name: str) -> Array:
        try:
            return self.__dict__["fields"][name]
        except KeyError:
            raise AttributeError(name) from None

    @property
    def axes(self) -> dict[str, Array]:
        axes = {"stock": self.stock, "rate": self.rate}
        return {name: points for name, points in axes.items() if points is not None}

    def at(self, index: int) -> dict[str, Array]:
        """The fields at one of the times."""
        if len(self.times) == 1:
            return self.fields
        return {name: values[..., index] for name, values in self.fields.items()}

    def to_skfem(self, field: str = "dirty_price", index: int = 0) -> tuple["Basis", Array]:
        """A scikit-fem `Basis` on the cells, and the vector of a field on it at `times[index]`."""
        from fem_bond.studies.surface.to_skfem import on_basis

        if field not in self.fields:
            raise CaseError(f"is not one of {', '.join(self.fields)}", "field", field)
        if not -len(self.times) <= index < len(self.times):
            raise CaseError(f"is past the surface's {len(self.times)} times", "index", index)
        return on_basis(list(self.axes.values()), self.at(index)[field])

    def summary(self) -> dict[str, Any]:
        """The JSON fields without the arrays."""
        window = {name: [points[0].item(), points[-1].item()] for name, points in self.axes.items()}
        return {"fields": list(self.fields)} | super().to_dict() | window

    def to_dict(self) -> dict[str, Any]:
        """The JSON fields, with each array as nested lists."""
        return {name: values.tolist() for name, values in self.fields.items()} | super().to_dict()

    def report(self) -> Report:
        name, values = next(iter(self.fields.items()))
        error = self._error() + (" at today's state" if self.usual_window else "")
        lines = [(self.labels[name], f"{values.min():.4f} to {values.max():.4f}", error)]
        lines += [
            (self.labels[axis], f"{p[0]:.4g} to {p[-1]:.4g}", f"{len(p)} points")
            for axis, p in self.axes.items()
        ]
        if len(self.times) > _TIMES_LISTED:
            span = f"{min(self.times):g} to {max(self.times):g}"
            lines.append(("Times", span, f"years, {len(self.times)} of them"))
        else:
            lines.append(("Times", ", ".join(f"{time:g}" for time in self.times), "years"))
        return self._report("Whole mesh" if self.usual_window else "Surface", lines)
