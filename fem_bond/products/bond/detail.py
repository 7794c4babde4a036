"""The table of a bond's dated events."""

import datetime
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fem_bond.contracts.bond.rights import Exercise
from fem_bond.fem.arrays import Array
from fem_bond.fem.instants import INSTANT, distinct
from fem_bond.fem.resolution import Resolution
from fem_bond.pricing.legs import forward_problem, sweep_legs
from fem_bond.pricing.market import Market
from fem_bond.pricing.solving import Valuation
from fem_bond.products.bond.dates import BondDates
from fem_bond.products.bond.endings import Endings, endings
from fem_bond.products.bond.straight import StraightBond
from fem_bond.products.bond.sweep import BondSweep
from fem_bond.results.result import Job

_NEGLIGIBLE = 5e-7
_DEFAULT = "default, up to here"


@dataclass(frozen=True)
class DatedEvent:
    """`present_value` is that in the straight bond; `probability` that of ending this way."""

    time: float
    event: str
    date: datetime.date | None = None
    amount: float | None = None
    u1: float | None = None
    u2: float | None = None
    present_value: float | None = None
    probability: float | None = None
    forward_rate_atom: float | None = None


class Atoms(Valuation):
    """ln P(u-) - ln P(u) at each risky date u, for the zero-recovery zero-coupon bond P."""

    def __init__(self, market: Market) -> None:
        self.market, self.outline = market, forward_problem(market, ())
        self.times = distinct(event.time for event in self.outline.events)

    def tolerances(self, tolerance: float) -> Array:
        return np.full(len(self.times), tolerance)

    def run(self, resolution: Resolution) -> Array:
        legs = sweep_legs(self.market, self.outline, resolution)
        before, after = legs.at(self.times, before=True).alive, legs.at(self.times).alive
        return np.log(np.maximum(before, 1e-9) / np.maximum(after, 1e-9))


def detail(
    job: Job, bond: StraightBond, legs: Array, policy: tuple[BondSweep, Resolution] | None
) -> dict[str, Any]:
    """The fields of --detail, from rows of u1, u2 and the default leg on the payment dates."""
    case, fields = job.case, dict[str, Any]()
    atoms: dict[float, float] = {}
    if (risky := Atoms(case.market(case.mesh))).times:
        solved = job.solve(
            lambda mesh: Atoms(case.market(mesh)), "a forward-rate atom", job.probability_tolerance
        )
        atoms = dict(zip(risky.times, solved.values.tolist(), strict=True))
        fields |= {"risky_dates": list(atoms), "forward_rate_atoms": list(atoms.values())}
    rows = [DatedEvent(time, "risky date", forward_rate_atom=atom) for time, atom in atoms.items()]
    rows = sorted([*rows, *_payments(job, bond, legs)], key=lambda row: round(row.time, 6))
    if policy:
        found, error = _endings(*policy)
        rows = _with_rights(rows, policy[0].bond.dates, found)
        totals = {way: min(max(value, 0.0), 1.0) for way, value in found.totals().items()}
        total = sum(totals.values())
        fields["ending_probabilities"] = {way: value / total for way, value in totals.items()}
        fields["ending_probabilities_error"] = error + abs(total - 1)
    day = case.flows.schedule.day
    return fields | {"events": [replace(row, date=day(row.time)) for row in rows]}


def _payments(job: Job, bond: StraightBond, legs: Array) -> Iterator[DatedEvent]:
    flows, end = job.case.flows, job.case.flows.maturity
    for payment, (u1, u2, _) in zip(flows.payments, legs.T.tolist(), strict=True):
        parts = {"coupon": payment.coupon, "amortisation": payment.principal}
        parts["redemption"] = flows.outstanding(end) if payment.time == end else 0.0
        for name, amount in parts.items():
            if amount or (name == "coupon" and not any(parts.values())):
                yield DatedEvent(
                    payment.time, name, None, amount, u1, u2, amount * u1 * bond.forward
                )
    if job.case.credit:
        yield DatedEvent(end, _DEFAULT, present_value=float(legs[2] @ bond.on_default))


def _endings(valuation: BondSweep, resolution: Resolution) -> tuple[Endings, float]:
    """The endings, and twice the largest change in a total from a run half as fine."""
    cells = (max(resolution.cells[0] // 2, 2), max(resolution.cells[1] // 2, 2))
    coarse = replace(resolution, cells=cells, splits=max(resolution.splits // 2, 1))
    if resolution.step_rate:
        coarse = replace(coarse, step_rate=resolution.step_rate / 2)
    fine, rough = endings(valuation, resolution), endings(valuation, coarse).totals()
    return fine, 2 * max(abs(value - rough[way]) for way, value in fine.totals().items())


def _with_rights(rows: list[DatedEvent], bond: BondDates, found: Endings) -> list[DatedEvent]:
    """Each date in the order of real time: the windows before it, its risk, payment and rights."""
    by_date: dict[float, list[DatedEvent]] = {time: [] for time in (0.0, *bond.times)}
    closing = {"redemption": found.at(bond.end, "maturity"), _DEFAULT: found.gradual_default()}
    for row in rows:
        if row.event not in closing:
            time = bond.times[np.searchsorted(bond.times, row.time - INSTANT)]
            chance = found.at(time, "default") if row.event == "risky date" else None
            by_date[time].append(replace(row, probability=chance))
    ordered = []
    for time, dated in by_date.items():
        before, after = _rights_around(time, bond, found)
        ordered += [*before, *dated, *after]
    return ordered + [replace(r, probability=closing[r.event]) for r in rows if r.event in closing]


def _rights_around(
    time: float, bond: BondDates, found: Endings
) -> tuple[list[DatedEvent], list[DatedEvent]]:
    """The rows for the windows that run up to a date, and for the rights on the date itself."""
    rights, before, after = bond.rights, [], []
    sides = ("call", rights.calls, time + rights.notice), ("put", rights.puts, time)
    for way, side, due in sides:
        name = "call notice" if way == "call" and rights.notice else way
        windows, dates, chance = (
            side.just_before(due) if time else [],
            side.dates_at(due),
            found.at(time, way),
        )
        if windows:
            within = found.before(time, way) + (0.0 if dates else chance)
            before.append(
                DatedEvent(
                    time,
                    f"{name} window, up to here",
                    amount=_best(way, windows).price,
                    probability=within,
                )
            )
        if dates or (chance > _NEGLIGIBLE and not windows):
            amount = _best(way, side.at(due)).amount(bond.flows, due)
            after.append(DatedEvent(time, name, amount=amount, probability=chance))
    converted = found.before(time, "conversion") + found.at(time, "conversion")
    if rights.shares and (time or converted):
        before.append(DatedEvent(time, "conversion, up to here", probability=converted))
    return before, after


def _best(way: str, exercises: list[Exercise]) -> Exercise:
    return (min if way == "call" else max)(exercises, key=lambda exercise: exercise.price)
