"""Joins a bond's case to the finite differences, as a solver and as the report's check."""

from dataclasses import replace
from functools import partial

from fem_bond.case import Case
from fem_bond.contracts.bond.terms import BondTerms
from fem_bond.curves.hazard import HazardCurve
from fem_bond.fem import progress
from fem_bond.finite_differences.inputs import Extrapolated, Inputs
from fem_bond.models.hazard import Hazard, OnQuotes
from fem_bond.models.jdcev.model import Jdcev
from fem_bond.pricing.settings import Mesh, is_fixed
from fem_bond.pricing.solving import LEAST_CLAIM, work_limit
from fem_bond.products.bond.backward.horizon import final_value
from fem_bond.products.shared.evidence import Check
from fem_bond.products.shared.job import Job
from fem_bond.results.result import Accuracy
from fem_bond.schema.errors import CaseError

_STAGE_COST = 5  # a node of one stage takes about as long as this many of the engine's node-steps
# The report's check takes a few seconds, and is sharp enough to catch an error of a cent.
_CHECK_LOOSENESS = 5
_CHECK_BUDGET = 60.0
_CHECK_LIMIT = 1000.0  # for its three coarsest grids: about a minute


def require_known_models(case: Case) -> None:
    """Refuse a model that the finite differences have no equation for, such as a user's own."""
    from fem_bond.finite_differences import credit, rates

    for key, model, known in (
        ("rates.model", case.rates.model, rates.MODELS),
        ("credit.model", case.credit_model.model, credit.MODELS),
    ):
        if model not in known:
            raise CaseError("is unknown to the finite differences: use another solver", key, model)
    if (
        case.bond
        and case.bond.recovery_of == "market"
        and case.credit_model.model in credit.AS_CURVE
    ):
        problem = "is known to the finite differences only by its survival curve, which does not"
        advice = "settle a recovery of market value: use the adaptive solver"
        raise CaseError(f"{problem} {advice}", "credit.model", case.credit_model.model)


def inputs_of(case: Case, terms: BondTerms) -> Inputs:
    """All that the finite differences are told about a bond in a case's market."""
    require_known_models(case)
    market = replace(case.market(Mesh(), terms.horizon), recovered_share=terms.recovery.of_value)
    keys = case.rates.to_dict(), case.credit_model.to_dict()
    return Inputs(terms, *keys, _hazard_curve(case), final_value(terms, market))


def _hazard_curve(case: Case) -> HazardCurve | None:
    model = case.fit.model
    if isinstance(model, Hazard | OnQuotes):
        return model.curve(case.rates)
    return model.curve if isinstance(model, Jdcev) else None


def finite_difference_price(job: Job, terms: BondTerms, what: str) -> Extrapolated:
    """The price to the job's tolerance. `what` names it in a warning, if that is not reached."""
    case = job.case
    if is_fixed(case.mesh, case.solver):
        job.warnings.append(
            "the finite differences choose their own grids, so [mesh] and solver.steps_per_year"
            " are not used"
        )
    budget = case.solver.budget
    found = _solved(inputs_of(case, terms), job.aim, budget, work_limit(case.solver))
    if found is None:
        problem = "is far below what the finite differences need for this bond: raise it"
        raise CaseError(problem, "solver.budget", budget)
    if (error := found.error + job.inherited) > job.tolerance:
        job.record_miss(what, error, job.tolerance)
    return found


def accuracy_of(job: Job, found: Extrapolated) -> Accuracy:
    """The accuracy of a price by finite differences. Call it after all the solves."""
    causes = {"grid": found.error} | {
        cause: error for cause, error in job.inherited_errors.items() if error
    }
    return Accuracy(
        error_estimate=sum(causes.values()),
        error_by_cause=causes,
        converged=job.converged,
        tolerance=job.tolerance,
        resolution={"cells": found.cells, "steps": found.steps},
    )


def whole_price_check(case: Case, terms: BondTerms, price: float, accuracy: Accuracy) -> Check:
    """A dirty price beside that by finite differences; a `CaseError` if they cannot give one."""
    aim = _CHECK_LOOSENESS * (accuracy.tolerance or 0.0)
    found = _solved(inputs_of(case, terms), aim, _CHECK_BUDGET, _CHECK_LIMIT)
    if found is None:
        raise CaseError("it would take minutes; run price --solver finite-differences")
    allowed = found.error + (accuracy.error_estimate or 0.0)
    return Check("Dirty price", "Finite differences", price, found.price, allowed)


def _solved(inputs: Inputs, aim: float, budget: float, limit: float) -> Extrapolated | None:
    """The price, or None if the coarsest grids would pass `limit`. Work is in the engine's unit."""
    from fem_bond.finite_differences.solver import extrapolated_price

    report = partial(progress.report, "grids")
    found = extrapolated_price(inputs, aim, budget / _STAGE_COST, limit / _STAGE_COST, report)
    return found and replace(found, error=max(found.error, LEAST_CLAIM * aim))
