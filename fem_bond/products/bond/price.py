"""Prices a bond, with whatever else was asked for."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from fem_bond.case import Case
from fem_bond.contracts.bond.yields import yield_to_maturity, yield_to_worst
from fem_bond.fem.arrays import Array
from fem_bond.pricing.legs import Legs, Survival
from fem_bond.pricing.settings import Mesh
from fem_bond.pricing.solving import Solved, Valuation
from fem_bond.products.bond.detail import detail
from fem_bond.products.bond.result import BondPrice
from fem_bond.products.bond.risk import option_adjusted_spread, sensitivities
from fem_bond.products.bond.straight import LegsOfBond, StraightBond
from fem_bond.products.bond.sweep import BondSweep
from fem_bond.products.shared.cross_checks import cross_check
from fem_bond.results.result import Job
from fem_bond.schema.errors import CaseError


@dataclass(frozen=True)
class Extras:
    """What `price` may be asked for besides the price."""

    detail: bool = False
    survival: Sequence[float] = ()
    risk: bool = False
    market_price: float | None = None


def default_tolerance(case: Case) -> float:
    return 0.01 if case.bond and case.bond.conversion else 0.001


def bond_sweep(case: Case, mesh: Mesh, greeks: bool = False) -> BondSweep:
    assert case.bond
    return BondSweep(case.market(mesh), case.flows, case.rights, case.bond.recovery, greeks)


def bond_valuation(case: Case, mesh: Mesh) -> Valuation:
    """The price as the case's solver computes it."""
    return _legs(case, mesh) if case.solver.recovery_leg == "trapezoid" else bond_sweep(case, mesh)


def price_bond(case: Case, extras: Extras) -> BondPrice:
    job = Job(case, default_tolerance(case), max([case.horizon, *extras.survival]))
    solver = case.solver
    if solver.method == "fem" and solver.recovery_leg == "exact":
        return _by_backward_sweep(job, extras)
    if extras.risk or extras.market_price is not None:
        key = "method" if solver.method != "fem" else "recovery_leg"
        problem = "gives no risk figures and no spread: use the adaptive solver for those"
        raise CaseError(problem, f"solver.{key}", getattr(solver, key))
    return _by_trapezoid(job, extras) if solver.method == "fem" else _by_cross_check(job, extras)


def quoted(case: Case, dirty: float) -> dict[str, Any]:
    """The fields that follow from the dirty price and the bond's terms."""
    assert case.bond
    flows = case.flows
    return {
        "dirty_price": dirty,
        "clean_price": dirty - flows.accrued,
        "accrued": flows.accrued,
        "market_value": dirty * (case.bond.face * flows.outstanding_share / 100),
        "yield_to_maturity": yield_to_maturity(flows, dirty),
        "yield_to_worst": yield_to_worst(flows, case.rights, dirty)
        if case.bond.has_rights
        else None,
        "settlement_date": flows.schedule.day(flows.settlement),
    }


def _by_backward_sweep(job: Job, extras: Extras) -> BondPrice:
    case, fields = job.case, dict[str, Any]()
    assert case.bond
    what = "the price or a stock Greek" if extras.risk else "the price"
    main = solved = job.solve(partial(bond_sweep, case, greeks=extras.risk), what)
    if case.bond.has_rights:
        main, fields = _beside_straight(job, solved)
    if extras.risk:
        fields |= sensitivities(job, solved)
    if extras.market_price is not None:
        fields["oas_bp"] = option_adjusted_spread(job, solved, extras.market_price)
    if extras.detail:
        legs = job.solve(
            partial(_legs, case, leg_tolerance=job.probability_tolerance / 10),
            "the table of events",
        )
        policy = (solved.valuation, solved.resolution) if case.bond.has_rights else None
        fields |= _leg_fields(job, legs.values[1:], True, policy)
    fields |= _survival(job, extras.survival) | _thresholds(job)
    return BondPrice(**quoted(case, float(main.values[0])), **fields, **job.shared(main))


def _beside_straight(
    job: Job, solved: Solved[BondSweep]
) -> tuple[Solved[BondSweep], dict[str, Any]]:
    """The straight bond. A right never harms its owner, so noise may not say that it does."""
    case = job.case

    def plain(mesh: Mesh) -> BondSweep:
        return solved.valuation.without_rights(case.market(mesh), solved.resolution)

    straight = job.solve(plain, "the straight bond", min(job.tolerance, 0.001))
    price, base = float(solved.values[0]), float(straight.values[0])
    issuer = case.rights.calls.all
    holder = case.rights.puts.all or case.rights.shares
    if (price > base and not holder) or (price < base and not issuer):
        price, errors = base, np.maximum(solved.errors[:1], straight.errors)
        solved = replace(solved, values=straight.values, errors=errors)
    return solved, {"straight_price": base, "option_value": price - base}


def _by_trapezoid(job: Job, extras: Extras) -> BondPrice:
    solved = job.solve(partial(_legs, job.case), "the price")
    fields = _leg_fields(job, solved.values[1:], extras.detail) | _survival(job, extras.survival)
    fields |= _thresholds(job)
    return BondPrice(**quoted(job.case, float(solved.values[0])), **fields, **job.shared(solved))


def _by_cross_check(job: Job, extras: Extras) -> BondPrice:
    case, bond, times = job.case, _straight(job.case), list(extras.survival)

    def figures(legs: Legs, undiscounted: Legs) -> Array:
        dated = legs.at(bond.times)
        parts = [bond.price(legs)[..., None], undiscounted.at(times).alive]
        return np.concatenate([*parts, dated.alive, dated.rate_alive, dated.defaulted], axis=-1)

    market = case.market(Mesh(), max([case.horizon, *times]))
    found = cross_check(job, market, [*bond.times, *times], figures, partial(bond_sweep, case))
    price, survival, legs = np.split(found.values, [1, 1 + len(times)])
    fields = found.fields | (_leg_fields(job, legs, True) if extras.detail else {})
    if times:
        fields |= {"survival_times": times, "survival": survival.tolist()}
    return BondPrice(**quoted(case, price.item()), **fields, **job.shared())


def _straight(case: Case) -> StraightBond:
    assert case.bond
    return StraightBond(case.market(Mesh()), case.flows, case.bond.recovery)


def _legs(case: Case, mesh: Mesh, leg_tolerance: float = np.inf) -> LegsOfBond:
    points = case.solver.trapezoid_points if case.solver.recovery_leg == "trapezoid" else None
    return LegsOfBond(case.market(mesh), _straight(case), points, leg_tolerance)


def _leg_fields(job: Job, legs: Array, events: bool, policy: Any = None) -> dict[str, Any]:
    bond, legs = _straight(job.case), legs.reshape(3, -1)
    fields = {"dates": bond.times.tolist(), "u1": legs[0].tolist(), "u2": legs[1].tolist()}
    return fields | detail(job, bond, legs, policy) if events else fields


def _survival(job: Job, times: Sequence[float]) -> dict[str, Any]:
    if not times:
        return {}
    return {"survival_times": list(times), "survival": survival(job, times)}


def survival(job: Job, times: Sequence[float], case: Case | None = None) -> list[float]:
    market = (case or job.case).market
    if not max(times):
        return [1.0] * len(times)
    solved = job.solve(
        lambda mesh: Survival(market(mesh), times), "survival", job.probability_tolerance
    )
    return [float(value) for value in np.clip(solved.values, 0, 1)]


def _thresholds(job: Job) -> dict[str, Any]:
    """What surviving the next threshold would do to the price, were it touched now."""
    case, model = job.case, job.case.credit_model
    fields: dict[str, Any] = {
        "critical_default_probabilities": model.critical_default_probabilities()
    }
    if not (crossing := model.past_next_threshold()):
        return fields
    assert case.bond
    survivor, chance = crossing
    later = case.changed(credit=survivor)
    after = float(job.solve(lambda _mesh: bond_sweep(later, Mesh()), "the price jump").values[0])
    before = chance * after + (1 - chance) * 100 * case.bond.recovery
    fields["price_jump"] = after - before
    low, high = (yield_to_maturity(case.flows, price) for price in (after, before))
    if low is not None and high is not None:
        frequency = case.bond.frequency
        fields["yield_jump"] = float(frequency * np.log((frequency + low) / (frequency + high)))
    return fields
