"""Standard CDS, against QuantLib's implementation of ISDA's model."""

import random
from datetime import date, timedelta

import numpy as np
import pytest
import QuantLib as ql

import fem_bond
from tests.support.cases import FLAT, HULL_WHITE, JDCEV, refusal

STANDARD = {"convention": "standard"}
# A roll date, the day before one, the eve of a payment, and a 20th that is a Saturday.
AWKWARD = ["2026-03-20", "2026-03-19", "2026-09-20", "2026-06-19", "2026-06-20", "2026-06-21"]


def case(today, credit, rates=FLAT, **cds):
    return {"valuation_date": today, "rates": rates, "credit": credit, "cds": STANDARD | cds}


def isda(today, months, coupon_bp, hazard, rate):
    """The maturity, par spread, upfront and accrued premium."""
    trade = ql.Date.from_date(today)
    rule = ql.DateGeneration.CDS2015
    end = ql.cdsMaturity(trade, ql.Period(months, ql.Months), rule)
    calendar = ql.WeekendsOnly()
    dates = (ql.Period(ql.Quarterly), calendar, ql.Following, ql.Unadjusted, rule, False)
    with ql.SavedSettings():
        ql.Settings.instance().evaluationDate = trade
        swap = ql.CreditDefaultSwap(
            *(ql.Protection.Buyer, 1.0, 0.0, coupon_bp / 1e4, ql.Schedule(trade, end, *dates)),
            *(ql.Following, ql.Actual360(), True, True, trade, calendar.advance(trade, 3, ql.Days)),
            *(ql.FaceValueClaim(), ql.Actual360(True), True, trade),
        )
        survival = ql.FlatHazardRate(trade, ql.makeQuoteHandle(hazard), ql.Actual365Fixed())
        discount = ql.FlatForward(trade, rate, ql.Actual365Fixed())
        handles = (
            ql.DefaultProbabilityTermStructureHandle(survival),
            ql.YieldTermStructureHandle(discount),
        )
        swap.setPricingEngine(ql.IsdaCdsEngine(handles[0], 0.4, handles[1]))
        accrued = swap.accrualRebate().amount()
        return end.to_date(), 1e4 * swap.fairSpread(), 100 * swap.fairUpfront(), 100 * accrued


@pytest.mark.parametrize("seed", range(40))
def test_dates_spread_upfront_and_accrued_meet_the_isda_engine(seed):
    pick = random.Random(seed)
    today = date(2026, 1, 1) + timedelta(days=pick.randrange(1500))
    if seed < len(AWKWARD):
        today = date.fromisoformat(AWKWARD[seed])
    months = pick.choice([6, 12, 36, 60, 120])
    coupon = pick.choice([100, 500])
    hazard = pick.choice([0.002, 0.02, 0.1, 0.3])
    rate = pick.uniform(-0.01, 0.08)
    credit = {"model": "hazard", "hazard": hazard}
    document = case(today, credit, FLAT | {"rate": rate}, maturities=f"{months}M", coupon_bp=coupon)
    result = fem_bond.price(document)
    end, spread, upfront, accrued = isda(today, months, coupon, hazard, rate)
    assert result.maturity_dates == [end]
    assert result.accrued_pct == pytest.approx(accrued, abs=1e-12)
    assert result.upfront_pct == [pytest.approx(upfront, abs=5e-4)]
    assert result.spread_bp == [pytest.approx(spread, rel=3e-5, abs=0.01)]
    assert result.cash_pct == [pytest.approx(result.upfront_pct[0] - accrued)]


@pytest.mark.parametrize("today", AWKWARD[:3])
@pytest.mark.parametrize("model", [{"model": "hazard"}, {"model": "phi-martingale", "eta": 0.2}])
def test_each_quote_is_repriced_by_its_own_curve(today, model):
    points = [["6M", 210], ["1Y", -2.1, 500], ["3Y", 390], ["2031-12-20", 0.6, 500], ["10Y", 520]]
    credit = model | {"quotes": STANDARD | {"points": points}}
    maturities = [point[0] for point in points]
    document = case(today, credit, HULL_WHITE, maturities=maturities, coupon_bp=500)
    result = fem_bond.price(document | {"solver": {"tolerance": 1e-3}})
    assert result.spread_bp[::2] == pytest.approx([210, 390, 520], abs=1e-3)
    assert result.upfront_pct[1::2] == pytest.approx([-2.1, 0.6], abs=1e-5)


@pytest.mark.parametrize("solver", ["monte-carlo", "expansion"])
def test_other_solvers_agree(solver):
    document = case("2026-04-15", JDCEV | {"a2": 1}, maturities=["1Y", "3Y"], coupon_bp=100)
    other = fem_bond.price(fem_bond.load_case(document, {"solver.paths": 20_000}, solver=solver))
    assert other.upfront_pct == pytest.approx(fem_bond.price(document).upfront_pct, abs=0.01)


def test_the_surface_passes_through_todays_spread():
    document = case("2026-06-10", JDCEV | {"b2": 0.3}, maturities="3Y")
    document["solver"] = {"tolerance": 0.02}
    surface = fem_bond.surface(document, stock=(20, 30))
    assert surface.spread_bp[64] == pytest.approx(fem_bond.price(document).spread_bp[0], abs=0.04)


def test_calibration_recovers_a_model_from_its_upfronts():
    tenors = ["1Y", "3Y", "5Y", "7Y"]
    true = case("2026-04-15", JDCEV | {"rho": 0}, maturities=tenors, coupon_bp=500)
    upfronts = fem_bond.price(true).upfront_pct
    quotes = STANDARD | {"points": [[*pair, 500] for pair in zip(tenors, upfronts, strict=True)]}
    keys = {"cds": None, "credit.b2": 0.03, "credit.c": 0.1}
    keys["calibration"] = {"quotes": quotes, "free": ["credit.b2", "credit.c"]}
    fit = fem_bond.calibrate(fem_bond.load_case(true, keys))
    assert fit.parameters == pytest.approx({"credit.b2": 0.01, "credit.c": 0.25}, rel=0.02)
    again = fem_bond.price(fem_bond.load_case(fit.case, {"cds.coupon_bp": 500}))
    assert np.abs(np.subtract(again.upfront_pct, upfronts)).max() < 0.01
    assert not again.warnings


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"valuation_date": None}, "needs a valuation_date"),
        ({"cds.frequency": 2}, "cds.frequency = 2"),
        ({"cds.maturities": ["7M"]}, "whole quarters"),
        ({"cds.coupon_bp": 5}, "for 1% write 100"),
        ({"cds.maturities": ["2026-01-20"]}, "not after the valuation date"),
    ],
)
def test_what_is_not_standard_is_refused(keys, words):
    assert words in refusal(case("2026-04-15", JDCEV, maturities="5Y"), keys)
