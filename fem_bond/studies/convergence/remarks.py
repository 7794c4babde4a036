"""What is said of a convergence table: remarks under it, and warnings if it fails to converge."""

import shlex
from itertools import pairwise

from fem_bond.fem.error_control.estimators import Smoothness
from fem_bond.pricing.settings import Mesh
from fem_bond.studies.convergence.orders import NormOrder, Series
from fem_bond.studies.convergence.runs import Run

_BELOW_THEORY = 0.3  # a settled order that is lower by less is the theory's, seen from finite runs
_STEPS_FOLLOW = 1 / 3  # of the rise in steps a year: if the steps rise less, dates hold them
_LIMITED_BY = {
    Smoothness.FREE_BOUNDARY: (
        "A free boundary limits the orders. The second derivative jumps across it, which leaves at"
        " most 2.5 in L2 and 1.5 in H1 where it crosses the window, and it falls between the nodes"
        " differently on each mesh."
    ),
    Smoothness.KINKED: (
        "A kink limits the orders. The free boundary of an exercise date leaves one, as does a"
        " barrier, a cap or a floor. It falls between the nodes differently on each mesh, so the"
        " orders scatter and may stay below the theory's."
    ),
    Smoothness.LASTING_KINK: (
        "A free boundary limits the orders. The rights hold a kink between the nodes, where the"
        " error is of first order."
    ),
}


def irregular(series: Series) -> str:
    """The sentence, without its full stop, on a series that shows no order."""
    return (
        f"the runs are not yet regular enough to show an order in {series.name}:"
        f" {series.irregularity}, so the value is not extrapolated that way"
    )


def on_norms(orders: list[NormOrder], is_auto: bool) -> list[str]:
    """Remarks on the orders of the norms that have not settled, or have settled below theory."""
    remarks = []
    if unsettled := [each.label for each in orders if each.orders and not each.is_settled]:
        limit = " within the limits on work and cells" if is_auto else ""
        remarks.append(f"Not settled{limit}: the {', the '.join(unsettled)}.")
    for each in orders:
        if each.is_settled and each.orders[-1] < each.theory - _BELOW_THEORY:
            found = f"The {each.label} has settled at {each.last:.2f}"
            remarks.append(f"{found}, below the {each.theory} of a smooth solution.")
    return remarks


def on_grid(mesh: Mesh, by_step: list[Run]) -> list[str]:
    """Remarks on runs that are not on the case's mesh, or hardly differ in their steps."""
    remarks = []
    if mesh.cells or mesh.stock_nodes or mesh.rate_nodes:
        remarks.append("The runs keep the bounds of the case's mesh, but have cells of their own.")
    if any(
        finer.steps / run.steps - 1
        < _STEPS_FOLLOW * (finer.steps_per_year / run.steps_per_year - 1)
        for run, finer in pairwise(by_step[-3:])
    ):
        remarks.append(
            "The contract's dates set most of the steps, so the orders in time mean little. Give"
            " more steps a year."
        )
    return remarks


def on_smoothness(smoothness: Smoothness) -> list[str]:
    return [_LIMITED_BY[smoothness]] if smoothness in _LIMITED_BY else []


def how_to_settle(name: str | None) -> list[str]:
    command = shlex.join(["fem-bond", "converge", name or "CASE", "--meshes", "auto"])
    return [
        "To refine until the orders settle, run this with any other options as before:",
        command,
    ]
