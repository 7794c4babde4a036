"""The fastest engine that QuantLib has for each of our jobs, and ORE's for a callable."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import QuantLib as ql

TODAY = ql.Date(15, 1, 2026)
ACTUAL = ql.Actual365Fixed()
THIRTY = ql.Thirty360(ql.Thirty360.BondBasis)  # under which a bond's times in years are dates
ql.Settings.instance().evaluationDate = TODAY


def _after(years):
    return TODAY + ql.Period(round(12 * years), ql.Months)


def _discounts(curve, days=ACTUAL):
    dates = [_after(time) if days is THIRTY else TODAY + round(365 * time) for time, _ in curve]
    discounts = ql.DiscountCurve([TODAY, *dates], [1.0, *(price for _, price in curve)], days)
    discounts.enableExtrapolation()
    return ql.YieldTermStructureHandle(discounts)


def _hazard(rate):
    flat = ql.FlatHazardRate(TODAY, ql.makeQuoteHandle(rate), ACTUAL)
    return ql.DefaultProbabilityTermStructureHandle(flat)


def bermudan(case, nodes):
    """A default-free bond that is callable at par, as its payments less a receiver swaption."""
    rates, bond = case["rates"], case["bond"]
    curve, period = _discounts(rates["curve"], THIRTY), ql.Period(6, ql.Months)
    first, maturity = _after(bond["call"][0]["at"]), _after(bond["maturity"])
    index = ql.IborIndex(
        "par", period, 0, ql.USDCurrency(), ql.NullCalendar(), ql.Unadjusted, False, THIRTY, curve
    )
    dates = ql.MakeSchedule(first, maturity, period)
    coupon = bond["coupon"]
    swap = ql.VanillaSwap(ql.Swap.Receiver, 100, dates, coupon, THIRTY, dates, index, 0, THIRTY)
    option = ql.Swaption(swap, ql.BermudanExercise(list(dates)[:-1]))
    model = ql.HullWhite(curve, rates["kappa"], rates["volatility"])
    option.setPricingEngine(ql.FdHullWhiteSwaptionEngine(model, nodes, nodes))
    paid = list(ql.MakeSchedule(TODAY, maturity, period))[1:]
    straight = 50 * coupon * sum(map(curve.discount, paid)) + 100 * curve.discount(maturity)
    return straight - option.NPV()


def two_factor_american(steps):
    """QuantLib has no two-factor bond. This is its ADI engine, on 129 x 129 nodes, for a put."""
    rate, dividend = (ql.FlatForward(TODAY, level, ACTUAL) for level in (0.04, 0.02))
    handles = map(ql.YieldTermStructureHandle, (rate, dividend))
    process = ql.HestonProcess(*handles, ql.makeQuoteHandle(100), 0.04, 1.5, 0.04, 0.3, -0.5)
    payoff = ql.PlainVanillaPayoff(ql.Option.Put, 100)
    option = ql.VanillaOption(payoff, ql.AmericanExercise(TODAY, _after(5)))
    option.setPricingEngine(ql.FdHestonVanillaEngine(ql.HestonModel(process), steps, 129, 129))
    return option.NPV()


def risky_bonds(curve, hazard, bonds):
    """The dirty price, accrued interest and yield of dated half-yearly bonds."""
    engine = ql.RiskyBondEngine(_hazard(hazard), 0.4, _discounts(curve))
    figures = []
    for terms in bonds:
        maturity = ql.Date.from_date(terms["maturity"])
        dates = ql.MakeSchedule(TODAY - 366, maturity, ql.Period(6, ql.Months), backwards=True)
        bond = ql.FixedRateBond(0, 100, dates, [terms["coupon"]], THIRTY, ql.Unadjusted)
        bond.setPricingEngine(engine)
        rate = bond.bondYield(THIRTY, ql.Compounded, ql.Semiannual)
        figures.append((bond.dirtyPrice(), bond.accruedAmount(), rate))
    return figures


def cds_spreads(curve, hazard, maturities):
    engine = ql.MidPointCdsEngine(_hazard(hazard), 0.4, _discounts(curve))
    spreads = []
    for years in maturities:
        dates = ql.MakeSchedule(TODAY, _after(years), ql.Period(3, ql.Months))
        swap = ql.CreditDefaultSwap(ql.Protection.Buyer, 1, 0.01, dates, ql.Unadjusted, ACTUAL)
        swap.setPricingEngine(engine)
        spreads.append(1e4 * swap.fairSpread())
    return spreads


def ore_bermudan(case):
    """A price and a time for each of ORE's grids, or None where ORE is not installed.

    ORE_PYTHON names the interpreter of an environment that has open-source-risk-engine.
    """
    python = os.environ.get("ORE_PYTHON", sys.executable)
    if subprocess.run([python, "-c", "import ORE"], capture_output=True).returncode:
        return None
    with tempfile.TemporaryDirectory() as folder:  # for its log
        command = [python, str(Path(__file__).with_name("ore_agency.py"))]
        run = subprocess.run(
            command, input=json.dumps(case), cwd=folder, capture_output=True, text=True, check=True
        )
    return json.loads(run.stdout.splitlines()[-1])
