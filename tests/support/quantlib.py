"""QuantLib as a peer."""

import math

import QuantLib as ql


def hull_white_tree(document, steps):
    """A default-free Bermudan callable with half-yearly coupons, whose dates are exact."""
    rates, bond = document["rates"], document["bond"]
    today, days = ql.Date(15, 1, 2026), ql.Thirty360(ql.Thirty360.BondBasis)

    def date(years):
        return today + ql.Period(round(12 * years), ql.Months)

    with ql.SavedSettings():
        ql.Settings.instance().evaluationDate = today
        times, prices = zip(*[(0, 1.0), *rates["curve"]], strict=True)
        curve = ql.DiscountCurve([date(time) for time in times], prices, days)
        curve.enableExtrapolation()
        calls = ql.CallabilitySchedule()
        for call in bond["call"]:
            price = ql.BondPrice(call["price"], ql.BondPrice.Clean)
            calls.append(ql.Callability(price, ql.Callability.Call, date(call["at"])))
        schedule = ql.MakeSchedule(today, date(bond["maturity"]), ql.Period(6, ql.Months))
        instrument = ql.CallableFixedRateBond(
            0, 100, schedule, [bond["coupon"]], days, ql.Unadjusted, 100, today, calls
        )
        model = ql.HullWhite(
            ql.YieldTermStructureHandle(curve), rates["kappa"], rates["volatility"]
        )
        instrument.setPricingEngine(ql.TreeCallableFixedRateBondEngine(model, steps))
        return instrument.NPV()


def swaption_volatility(rates, expiry, tenor, frequency=1):
    """The at-the-money normal volatility in bp, by Jamshidian's engine under Hull-White."""
    today, days = ql.Date(15, 1, 2026), ql.Thirty360(ql.Thirty360.BondBasis)

    def date(years):
        return today + ql.Period(round(12 * years), ql.Months)

    with ql.SavedSettings():
        ql.Settings.instance().evaluationDate = today
        times, prices = zip(*[(0, 1.0), *rates["curve"]], strict=True)
        curve = ql.DiscountCurve([date(time) for time in times], prices, days)
        curve.enableExtrapolation()
        handle = ql.YieldTermStructureHandle(curve)
        period = ql.Period(12 // frequency, ql.Months)
        index = ql.IborIndex(
            "", period, 0, ql.USDCurrency(), ql.NullCalendar(), ql.Unadjusted, False, days, handle
        )
        dates = ql.MakeSchedule(date(expiry), date(expiry + tenor), period)

        def swap(rate):
            made = ql.VanillaSwap(ql.Swap.Payer, 1, dates, rate, days, dates, index, 0, days)
            made.setPricingEngine(ql.DiscountingSwapEngine(handle))
            return made

        at_the_money = swap(swap(0.01).fairRate())
        swaption = ql.Swaption(at_the_money, ql.EuropeanExercise(date(expiry)))
        model = ql.HullWhite(handle, rates["kappa"], rates["volatility"])
        swaption.setPricingEngine(ql.JamshidianSwaptionEngine(model))
        annuity = abs(at_the_money.fixedLegBPS()) * 1e4
        return 1e4 * swaption.NPV() / annuity * math.sqrt(2 * math.pi / expiry)
