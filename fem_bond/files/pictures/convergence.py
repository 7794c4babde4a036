"""The errors of a convergence table, on logarithmic axes."""

from pathlib import Path

import numpy as np

from fem_bond.files.pictures.canvas import panels
from fem_bond.studies.convergence import Convergence


def convergence_picture(table: Convergence, path: Path) -> None:
    """Each run's distance from the extrapolated value, beside slopes of whole orders."""
    panels_of = zip(table.series, ("Cells a side", "Steps"), ((2, 4), (1, 2)), strict=True)
    with panels(table.case.name, 2, path) as places:
        for series, label, slopes in panels_of:
            plot = next(places)()
            plot.set(title=f"In {series.name}", xlabel=label)
            counts, values = np.array(series.points).T
            # Without an order the limit of this direction is unknown, so the best estimate serves.
            if regular := series.order is not None and not series.irregularity:
                limit = values[-1] + series.correction(smooth=False)
            else:
                limit = table.checked_value
            errors = np.abs(values - limit)
            if len(counts) < 3 or not np.ptp(values):
                text = "Needs three runs or more" if len(counts) < 3 else "The runs do not differ"
                plot.text(0.5, 0.5, text, ha="center", transform=plot.transAxes)
                plot.set(xticks=[], yticks=[])
                continue
            plot.set_ylabel(f"Distance from the {'limit' if regular else 'adaptive result'}")
            remark = f"order {series.order:.2f}" if regular else "not yet regular"
            plot.loglog(counts, errors, "o-", label=f"observed, {remark}")
            for slope, style in zip(slopes, (":", "--"), strict=True):
                guide = errors[0] * (counts[0] / counts) ** slope
                plot.loglog(counts, guide, style, color="grey", label=f"order {slope}")
            plot.set_xticks(counts, [f"{count:g}" for count in counts])
            plot.set_xticks([], minor=True)
            plot.legend()
