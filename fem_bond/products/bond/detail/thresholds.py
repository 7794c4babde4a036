"""What a bond's price and yield do as its issuer passes thresholds."""

from dataclasses import replace

import numpy as np

from fem_bond.case import Case
from fem_bond.contracts.bond.cash_flows import CashFlows
from fem_bond.contracts.bond.terms import BondTerms
from fem_bond.contracts.bond.yields import continuous_yield, yields_to_maturity
from fem_bond.fem.instants import count_up_to
from fem_bond.fem.resolution import Resolution
from fem_bond.models.abilities import Staged
from fem_bond.pricing.settings import Mesh
from fem_bond.products.bond.backward.sweep import BondSweep
from fem_bond.products.bond.result.sections import Thresholds
from fem_bond.products.shared.job import Job
from fem_bond.results.figure import Chart

_PATH_STEPS = 500  # one to a pixel
_LIFE_DRAWN = 0.9  # of the bond's: yields explode near maturity
_DRAWN = Resolution((256, 16), splits=2)  # finer than a pixel, with a knot at each step of the path


def thresholds(job: Job, terms: BondTerms, flows: CashFlows) -> Thresholds:
    """The default probability at each threshold, and the jumps on surviving the next one now.

    `flows` have any floating coupons at forward rates, as a yield needs.
    """
    model = job.case.credit
    if not isinstance(model, Staged):
        return Thresholds()
    found = Thresholds(critical_default_probabilities=model.critical_default_probabilities())
    if not (crossing := model.past_next_threshold()):
        return found
    survivor, chance = crossing
    market = job.case.changed(credit=survivor).market(Mesh())
    after = job.solve(lambda _mesh: BondSweep(market, terms), "the price jump").values.item()
    before = chance * after + (1 - chance) * terms.recovery.today(after)

    lower, higher = yields_to_maturity([flows, flows], [after, before])
    yield_jump = None
    if lower is not None and higher is not None:
        frequency = flows.frequency
        yield_jump = float(frequency * np.log((frequency + lower) / (frequency + higher)))
    return replace(found, price_jump=after - before, yield_jump=yield_jump)


def path_charts(case: Case, terms: BondTerms) -> list[Chart]:
    """The bond's yield along one seeded path of the credit state, with the rate at its mean."""
    if not isinstance(case.credit, Staged):
        return []
    flows = terms.flows
    times = np.linspace(0, _LIFE_DRAWN * flows.maturity, _PATH_STEPS + 1)
    path = case.credit.sample_path(np.random.default_rng(case.solver.seed), times)
    market = case.market(Mesh())
    name = market.required_state.name
    levels = market.required_state.from_axis(path.x)
    sweep = BondSweep(market.with_domain(states=(levels.min(), levels.max())), terms)
    solution = sweep.solve(_DRAWN, times.tolist())

    paid = np.array(flows.times)
    yields = []
    for time, x, weights in zip(times.tolist(), path.x, path.weights, strict=True):
        probe = sweep.market.probe(solution.space, np.array([x]))
        price = weights @ sweep.bond.value_on(time, probe, solution.values[time]).ravel()
        later = slice(count_up_to(paid, time), None)
        yields.append(continuous_yield(paid[later] - time, flows.amounts[later], price))

    crossings = tuple(times[1:][np.diff(path.passed) != 0])
    title = f"A path of the {name} (seed {case.solver.seed})"
    return [
        Chart(title, "Years", name.capitalize(), times, {"": levels}, crossings),
        Chart(
            "The yield along it; thresholds dotted",
            "Years",
            "Continuous yield",
            times,
            {"": np.array(yields, dtype=float)},
            crossings,
            percent=True,
        ),
    ]
