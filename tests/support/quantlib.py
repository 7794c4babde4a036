"""QuantLib as a peer."""

import math

import QuantLib as ql

TODAY = ql.Date(15, 1, 2026)
DAYS = ql.Thirty360(ql.Thirty360.BondBasis)  # so that whole months are exact shares of a year


def date(years):
    return TODAY + ql.Period(round(12 * years), ql.Months)


def discount_curve(rates):
    times, prices = zip(*[(0, 1.0), *rates["curve"]], strict=True)
    curve = ql.DiscountCurve([date(time) for time in times], prices, DAYS)
    curve.enableExtrapolation()
    return ql.YieldTermStructureHandle(curve)


def hull_white_tree(document, steps):
    """A default-free Bermudan callable with half-yearly coupons, whose dates are exact."""
    rates, bond = document["rates"], document["bond"]
    with ql.SavedSettings():
        ql.Settings.instance().evaluationDate = TODAY
        calls = ql.CallabilitySchedule()
        for call in bond["call"]:
            price = ql.BondPrice(call["price"], ql.BondPrice.Clean)
            calls.append(ql.Callability(price, ql.Callability.Call, date(call["at"])))
        schedule = ql.MakeSchedule(TODAY, date(bond["maturity"]), ql.Period(6, ql.Months))
        instrument = ql.CallableFixedRateBond(
            0, 100, schedule, [bond["coupon"]], DAYS, ql.Unadjusted, 100, TODAY, calls
        )
        model = ql.HullWhite(discount_curve(rates), rates["kappa"], rates["volatility"])
        instrument.setPricingEngine(ql.TreeCallableFixedRateBondEngine(model, steps))
        return instrument.NPV()


def swaption_volatility(rates, expiry, tenor, frequency=1):
    """The at-the-money normal volatility in bp, by Jamshidian's engine under Hull-White."""
    with ql.SavedSettings():
        ql.Settings.instance().evaluationDate = TODAY
        handle = discount_curve(rates)
        period = ql.Period(12 // frequency, ql.Months)
        index = ql.IborIndex(
            "", period, 0, ql.USDCurrency(), ql.NullCalendar(), ql.Unadjusted, False, DAYS, handle
        )
        dates = ql.MakeSchedule(date(expiry), date(expiry + tenor), period)

        def swap(rate):
            made = ql.VanillaSwap(ql.Swap.Payer, 1, dates, rate, DAYS, dates, index, 0, DAYS)
            made.setPricingEngine(ql.DiscountingSwapEngine(handle))
            return made

        at_the_money = swap(swap(0.01).fairRate())
        swaption = ql.Swaption(at_the_money, ql.EuropeanExercise(date(expiry)))
        model = ql.HullWhite(handle, rates["kappa"], rates["volatility"])
        swaption.setPricingEngine(ql.JamshidianSwaptionEngine(model))
        annuity = abs(at_the_money.fixedLegBPS()) * 1e4
        return 1e4 * swaption.NPV() / annuity * math.sqrt(2 * math.pi / expiry)
