"""The table of a bond's dated events."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fem_bond.curves.legs import Legs
from fem_bond.fem.arrays import Array
from fem_bond.fem.instants import INSTANT, count_before, distinct
from fem_bond.fem.resolution import Resolution
from fem_bond.pricing.legs import Forward
from fem_bond.pricing.settings import Mesh
from fem_bond.pricing.solving import Solved
from fem_bond.products.bond.backward.sweep import BondSweep
from fem_bond.products.bond.detail.endings import Endings, Replay
from fem_bond.products.bond.problem.dates import BondDates
from fem_bond.products.bond.result.sections import DatedEvent, Detail
from fem_bond.products.bond.straight.formula import PaymentLegs
from fem_bond.products.bond.straight.transposed import BondWithLegs
from fem_bond.products.shared.job import Job

_NEGLIGIBLE = 5e-7  # a probability that no report would show
_TINY = 1e-9  # stands for a value of 0, whose logarithm is wanted
_DEFAULT = "default, up to here"
_BEYOND_FORWARDS = "floating, beyond forwards"  # what a collar and correlation add


class ForwardRateAtoms(Forward):
    """ln P(u-) - ln P(u) at each risky date u, for the zero-recovery zero-coupon bond P."""

    def of(self, legs: Legs) -> Array:
        before = legs.at(self.times, before=True).alive
        after = legs.at(self.times).alive
        return np.log(np.maximum(before, _TINY) / np.maximum(after, _TINY))


def detail(
    job: Job,
    bond: BondWithLegs,
    legs: PaymentLegs,
    policy: Solved[BondSweep] | None = None,
    straight: float | None = None,
) -> Detail:
    """The dated events, the atoms of any risky dates, and the probabilities of each way to end.

    `policy` is the solve of a bond with rights, which says where they are used. `straight` is the
    price without rights of a bond whose amounts are not all known, which the legs do not add up to.
    """
    atoms = _atoms(job)
    rows = [DatedEvent(time, "risky date", forward_rate_atom=atom) for time, atom in atoms.items()]
    rows += _payments(bond, legs)
    terms = bond.terms
    if job.case.credit:
        recovered = bond.to_settlement * float(legs.defaulted @ bond.formula.recovered)
        rows.append(DatedEvent(terms.horizon, _DEFAULT, present_value=recovered))
    if straight is not None:
        rest = straight - sum(row.present_value or 0.0 for row in rows)
        unknown = {
            _BEYOND_FORWARDS: terms.bond.floating,
            "recovery of market value": terms.recovery.of_value,
            "after the horizon": terms.bond.is_perpetual,
        }
        name = "; ".join(name for name, has in unknown.items() if has)
        rows.append(DatedEvent(terms.horizon, name, present_value=rest))
    rows.sort(key=lambda row: round(row.time, 6))

    probabilities = error = None
    if policy:
        found, error = _endings(policy.valuation, policy.resolution)
        rows = _with_rights(rows, policy.valuation.bond.dates, found)
        totals = {way: min(max(value, 0.0), 1.0) for way, value in found.totals().items()}
        total = sum(totals.values())
        probabilities = {way: value / total for way, value in totals.items()}
        error += abs(total - 1)
    return Detail(
        events=[replace(row, date=bond.terms.flows.schedule.day(row.time)) for row in rows],
        risky_dates=list(atoms) or None,
        forward_rate_atoms=list(atoms.values()) or None,
        ending_probabilities=probabilities,
        ending_probabilities_error=error,
    )


def _atoms(job: Job) -> dict[float, float]:
    market = job.case.market(Mesh())
    risky = (atom.time for atom in market.dynamics.atoms)
    if not (times := distinct(time for time in risky if time <= market.horizon + INSTANT)):
        return {}

    def build(mesh: Mesh) -> ForwardRateAtoms:
        return ForwardRateAtoms(job.case.market(mesh), times, len(times))

    solved = job.solve(build, "a forward-rate atom", job.probability_tolerance)
    return dict(zip(times, solved.values.tolist(), strict=True))


def _payments(bond: BondWithLegs, legs: PaymentLegs) -> Iterator[DatedEvent]:
    flows = bond.terms.flows
    floating = {each.paid for each in flows.schedule.periods if (each.fixing or 0.0) > 0}
    dated = zip(flows.payments, legs.alive.tolist(), legs.rate_alive.tolist(), strict=True)
    for payment, u1, u2 in dated:
        coupon = "coupon, forward" if payment.time in floating else "coupon"
        parts = {coupon: payment.coupon, "amortisation": payment.principal}
        if payment.time == flows.maturity and not flows.is_perpetual:
            parts["redemption"] = flows.redemption
        paid = {name: amount for name, amount in parts.items() if amount} or {coupon: 0.0}
        for name, amount in paid.items():
            value = amount * u1 * bond.to_settlement
            yield DatedEvent(payment.time, name, amount=amount, u1=u1, u2=u2, present_value=value)


def _endings(valuation: BondSweep, resolution: Resolution) -> tuple[Endings, float]:
    """The endings, and twice the largest change in a total from a run half as fine."""
    cells = (max(resolution.cells[0] // 2, 2), max(resolution.cells[1] // 2, 2))
    coarse = replace(resolution, cells=cells, splits=max(resolution.splits // 2, 1))
    if resolution.step_rate:
        coarse = replace(coarse, step_rate=resolution.step_rate / 2)
    fine = Replay(valuation, resolution).run()
    rough = Replay(valuation, coarse).run().totals()
    return fine, 2 * max(abs(value - rough[way]) for way, value in fine.totals().items())


def _with_rights(rows: list[DatedEvent], bond: BondDates, found: Endings) -> list[DatedEvent]:
    """The rows with those of the rights added: on each date, windows first and rights last."""
    by_date: dict[float, list[DatedEvent]] = {time: [] for time in (0.0, *bond.times)}
    closing = {"redemption": found.at(bond.end, "maturity"), _DEFAULT: found.gradual_default()}
    for row in rows:
        if row.event not in closing:
            time = bond.times[count_before(bond.times, row.time)]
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
    rights = bond.rights
    before = []
    after = []
    for way, side in (("call", rights.calls), ("put", rights.puts)):
        name = f"{way} notice" if side.notice else way
        windows = side.just_before(time) if time else []
        priced = [window.price for window in windows if not window.condition.make_whole]
        fixed = [right for right in side.at(time) if not right.condition.make_whole]
        follows_make_whole = windows and fixed and not priced
        dates = side.dates_at(time) or follows_make_whole
        chance = found.at(time, way)
        if windows:
            price = side.best(priced) if priced else None
            within = found.before(time, way) + (0.0 if dates else chance)
            event = f"{name} window, up to here" if priced else "make-whole, up to here"
            before.append(DatedEvent(time, event, amount=price, probability=within))
        if dates or (chance > _NEGLIGIBLE and not windows):
            amount = side.cash(fixed, bond.flows, time) if fixed else None
            after.append(DatedEvent(time, name, amount=amount, probability=chance))
    converted = found.before(time, "conversion") + found.at(time, "conversion")
    if rights.conversion and (time or converted):
        before.append(DatedEvent(time, "conversion, up to here", probability=converted))
    return before, after
