"""The curves that a picture shows beside a surface, where the case calls for them."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fem_bond.case import Case
from fem_bond.contracts.bond.yields import continuous_yield
from fem_bond.fem.arrays import Array
from fem_bond.fem.instants import INSTANT
from fem_bond.fem.resolution import Resolution
from fem_bond.pricing.legs import Survival
from fem_bond.pricing.settings import Mesh, Solver
from fem_bond.pricing.solving import solve
from fem_bond.products.bond.sweep import BondSweep
from fem_bond.products.cva import cva_sweep

_CORRELATIONS = np.linspace(-0.9, 0.9, 7)
_PATH_STEPS = 500


@dataclass(frozen=True)
class Chart:
    """Named lines over one axis; `marks` are places on it to be pointed out."""

    title: str
    x_label: str
    y_label: str
    x: Array
    lines: dict[str, Array]
    marks: tuple[float, ...] = ()
    percent: bool = False


def charts_of(case: Case) -> list[Chart]:
    if case.swap_cva:
        return [
            _exposure(case),
            *([_against_correlation(case)] if "rho" in case.credit_model.key_names() else []),
        ]
    dynamics = case.market(Mesh()).dynamics
    charts = [_survival(case)] if dynamics.atoms or dynamics.story else []
    return charts + (_story(case) if dynamics.story and case.bond else [])


def _survival(case: Case) -> Chart:
    market = case.market(Mesh())
    jumps = [atom.time for atom in market.dynamics.atoms if 1e-3 < atom.time <= case.horizon]
    times = np.union1d(np.linspace(0, case.horizon, 61), [*jumps, *(time - 1e-4 for time in jumps)])
    solved = solve(lambda _mesh: Survival(market, times.tolist()), Mesh(), Solver(), 1e-4)
    return Chart(
        "Survival", "Years", "Risk-neutral probability", times, {"": solved.values}, percent=True
    )


def _story(case: Case) -> list[Chart]:
    """The bond's yield along one seeded path of the credit state, with the rate at its mean."""
    assert case.bond
    market, flows = case.market(Mesh()), case.flows
    assert market.dynamics.story and market.state
    times = np.linspace(0, 0.9 * flows.maturity, _PATH_STEPS + 1)  # yields explode near maturity
    x, weights = market.dynamics.story(np.random.default_rng(case.solver.seed), times)
    path = market.state.from_axis(x)
    sweep = BondSweep(
        replace(market, states=(path.min(), path.max())), flows, case.rights, case.bond.recovery
    )
    solution = sweep.solve(Resolution((256, 16), splits=2), times.tolist())
    yields = []
    for time, point, weight in zip(times.tolist(), x, weights, strict=True):
        probe = sweep.market.probe(solution.space, np.array([point]), np.zeros(1))
        price = weight @ sweep.bond.value_on(time, probe, solution.values[time]).ravel()
        later = [payment for payment in flows.payments if payment.time > time + INSTANT]
        amounts = np.array([payment.coupon + payment.principal for payment in later])
        amounts[-1] += flows.outstanding(flows.maturity)
        yields.append(continuous_yield(np.array([p.time - time for p in later]), amounts, price))
    stages = np.array([np.flatnonzero(weight).max() + 1 for weight in weights]) // 2
    marks, name = tuple(times[1:][np.diff(stages) != 0]), market.state.name
    return [
        Chart(
            f"A path of the {name} (seed {case.solver.seed})",
            "Years",
            name.capitalize(),
            times,
            {"": path},
            marks,
        ),
        Chart(
            "The yield along it; thresholds dotted",
            "Years",
            "Continuous yield",
            times,
            {"": np.array(yields, dtype=float)},
            marks,
            True,
        ),
    ]


def _exposure(case: Case) -> Chart:
    """E[discount * exposure]. Under the forward measure z is normal, about minus the convexity."""
    sweep, rates = cva_sweep(case, Mesh()), case.rates
    assert case.swap_cva
    dates = case.swap_cva.dates()
    times = np.union1d(
        np.linspace(0, case.horizon, 201), np.append(dates, np.maximum(dates - 1e-5, 0))
    )
    normal = np.linspace(-7, 7, 1401)
    weights = np.exp(-(normal**2) / 2) / np.exp(-(normal**2) / 2).sum()
    profile = [
        rates.discount(time)
        * weights
        @ sweep.exposure(time, rates.deviation(time) * normal - rates.convexity(time))
        for time in times.tolist()
    ]
    return Chart(
        "Discounted expected positive exposure",
        "Years",
        "Basis points",
        times,
        {"": np.array(profile)},
    )


def _against_correlation(case: Case) -> Chart:
    def cva(rho: float) -> float:
        tied = case.changed(credit=case.credit_model.changed(rho=rho))
        return float(solve(partial(cva_sweep, tied), Mesh(), Solver(), 0.5).values[0])

    values = np.array([cva(rho) for rho in _CORRELATIONS.round(9).tolist()])
    lines = {
        case.credit_model.model: values,
        "independent": np.full_like(values, values[len(values) // 2]),
    }
    rho = case.credit_model.to_dict()["rho"]
    return Chart(
        "CVA against correlation; this case dotted",
        "Correlation",
        "Basis points",
        _CORRELATIONS,
        lines,
        (rho,),
    )
