"""Times ORE's finite-difference engine on a default-free Bermudan callable.

It reads the case as JSON on its standard input, and prints a price and a time for each grid. ORE
brings a QuantLib of its own, so this runs in a process apart and does not import fem-bond.
"""

import json
import sys
from time import perf_counter
from xml.etree.ElementTree import Element, tostring

import ORE

TODAY = ORE.Date(15, 1, 2026)
DAYS = "30/360"  # under which every time of the case is a date
GRIDS = ((25, 2), (50, 4), (100, 8), (200, 16), (400, 32))  # nodes, and steps a year


def day(years):
    return (TODAY + ORE.Period(round(12 * years), ORE.Months)).ISO()


def element(name, content):
    """A dictionary gives children, with "@key" for an attribute; a list repeats a child."""
    node = Element(name)
    if not isinstance(content, dict):
        node.text = str(content)
        return node
    for key, value in content.items():
        if key == "#":
            node.text = str(value)
        elif key.startswith("@"):
            node.set(key[1:], value)
        else:
            node.extend(element(key, item) for item in (value if type(value) is list else [value]))
    return node


def xml(name, content):
    return tostring(element(name, content), encoding="unicode")


def parameters(**values):
    return {"Parameter": [{"@name": name, "#": value} for name, value in values.items()]}


def set_market(inputs, curve):
    """One curve. The model also wants a swaption volatility, which it is told not to use."""
    discounts = {f"DISCOUNT/RATE/USD/CURVE/{day(time)}": price for time, price in curve}
    plain = {"DayCounter": DAYS, "Calendar": "NullCalendar"}
    index = {"Id": "USD-INDEX-6M", "FixingCalendar": "NullCalendar", "DayCounter": DAYS}
    index |= {"SettlementDays": 0, "BusinessDayConvention": "U", "EndOfMonth": "false"}
    swap = {"Id": "SWAP", "FixedCalendar": "NullCalendar", "FixedFrequency": "Semiannual"}
    swap |= {"FixedConvention": "U", "FixedDayCounter": DAYS, "Index": "USD-INDEX-6M"}
    swap_index = {"Id": "USD-CMS-1Y", "Conventions": "SWAP"}
    conventions = {"IborIndex": index, "Swap": swap, "SwapIndex": swap_index}
    inputs.setConventions(xml("Conventions", conventions))

    rates = {"CurveId": "CURVE", "CurveDescription": "", "Currency": "USD", "DiscountCurve": ""}
    rates["Segments"] = {"Direct": {"Type": "Discount", "Quotes": {"Quote": list(discounts)}}}
    rates |= {"InterpolationVariable": "Discount", "InterpolationMethod": "LogLinear"}
    rates["YieldCurveDayCounter"] = DAYS
    surface = {"CurveId": "VOL", "CurveDescription": "", "Dimension": "ATM", **plain}
    surface |= {"VolatilityType": "Normal", "Extrapolation": "Flat", "BusinessDayConvention": "U"}
    surface |= {"OptionTenors": "1Y", "SwapTenors": "1Y"}
    surface |= {"ShortSwapIndexBase": "USD-CMS-1Y", "SwapIndexBase": "USD-CMS-1Y"}
    configurations = {
        "YieldCurves": {"YieldCurve": rates},
        "SwaptionVolatilities": {"SwaptionVolatility": surface},
        "Securities": {"Security": {"CurveId": "BOND", "CurveDescription": ""}},
    }
    inputs.setCurveConfigs(xml("CurveConfiguration", configurations))

    ours = "Yield/USD/CURVE"
    links = {
        "DiscountingCurves": {"DiscountingCurve": {"@currency": "USD", "#": ours}},
        "YieldCurves": {"YieldCurve": {"@name": "CURVE", "#": ours}},
        "IndexForwardingCurves": {"Index": {"@name": "USD-INDEX-6M", "#": ours}},
        "SwapIndexCurves": {"SwapIndex": {"@name": "USD-CMS-1Y", "Discounting": "USD-INDEX-6M"}},
        "SwaptionVolatilities": {
            "SwaptionVolatility": {"@key": "USD", "#": "SwaptionVolatility/USD/VOL"}
        },
        "Securities": {"Security": {"@name": "BOND", "#": "Security/BOND"}},
    }
    market = {
        name: {"@id": "default"} | link for name, link in ({"Configuration": {}} | links).items()
    }
    inputs.setTodaysMarketParams(xml("TodaysMarket", market))
    quotes = discounts | {"SWAPTION/RATE_NVOL/USD/1Y/1Y/ATM": 0.01}
    return [f"{day(0)} {name} {value!r}" for name, value in quotes.items()]


def trade(bond):
    rules = {"StartDate": day(0), "EndDate": day(bond["maturity"]), "Rule": "Forward"}
    rules |= {"Tenor": f"{12 // bond['frequency']}M", "Calendar": "NullCalendar"}
    rules |= {"Convention": "U", "TermConvention": "U"}
    leg = {"LegType": "Fixed", "Payer": "false", "Currency": "USD", "DayCounter": DAYS}
    leg |= {"Notionals": {"Notional": 100}, "PaymentConvention": "U"}
    leg |= {"FixedLegData": {"Rates": {"Rate": bond["coupon"]}}, "ScheduleData": {"Rules": rules}}
    terms = {"IssuerId": "ISSUER", "SecurityId": "BOND", "ReferenceCurveId": "CURVE"}
    terms |= {"SettlementDays": 0, "Calendar": "NullCalendar", "IssueDate": day(0), "LegData": leg}
    dates = {"Date": [day(call["at"]) for call in bond["call"]]}
    calls = {
        "Styles": {"Style": "Bermudan"},
        "ScheduleData": {"Dates": {"Calendar": "NullCalendar", "Convention": "U", "Dates": dates}},
        "Prices": {"Price": [call["price"] / 100 for call in bond["call"]]},
        "PriceTypes": {"PriceType": "Clean"},
        "IncludeAccruals": {"IncludeAccrual": "true"},
    }
    return {
        "@id": "TRADE",
        "TradeType": "CallableBond",
        "Envelope": {"CounterParty": "OTHER"},
        "CallableBondData": {"BondData": terms, "CallData": calls},
    }


def engines(rates, nodes, steps):
    model = parameters(
        Calibration="None",
        CalibrationStrategy="None",
        Reversion=rates["kappa"],
        ReversionType="HullWhite",
        Volatility=rates["volatility"],
        VolatilityType="HullWhite",
        ShiftHorizon=1.0,  # at its default of 0.5 the price stays 1e-3 or more too low
        Tolerance=1e-4,
        ReferenceCalibrationGrid="1,1Y",
        ExerciseTimeStepsPerYear=0,
    )
    grid = parameters(
        Scheme="Douglas", StateGridPoints=nodes, TimeStepsPerYear=steps, MesherEpsilon=1e-4
    )
    kinds = (
        ("CallableBond", "LGM", model, "FD", grid),
        (
            "Bond",
            "DiscountedCashflows",
            "",
            "DiscountingRiskyBondEngine",
            parameters(TimestepPeriod="6M"),
        ),
        ("Swap", "DiscountedCashflows", "", "DiscountingSwapEngine", ""),
    )
    keys = ("@type", "Model", "ModelParameters", "Engine", "EngineParameters")
    return {"Product": [dict(zip(keys, kind, strict=True)) for kind in kinds]}


def timed(case, nodes, steps):
    """The price, and the shortest time of the engine alone, once the trade has been built."""
    inputs = ORE.InputParameters()
    inputs.setAsOfDate(day(0))
    inputs.setBaseCurrency("USD")
    inputs.setResultsPath(".")
    inputs.setEntireMarket(True)
    inputs.setAllFixings(True)
    inputs.setBuildFailedTrades(False)
    quotes = set_market(inputs, case["rates"]["curve"])
    inputs.setPricingEngine(xml("PricingEngines", engines(case["rates"], nodes, steps)))
    inputs.setPortfolio(xml("Portfolio", {"Trade": trade(case["bond"])}))
    inputs.insertAnalytic("NPV")
    application = ORE.OREApp(inputs, "ore.log", 7)
    application.run(ORE.StrVector(quotes), ORE.StrVector([]))
    built = application.getAnalytic("NPV").portfolio().get("TRADE").instrument()
    instrument = built.qlInstrument()
    seconds = []
    for _ in range(9):
        started = perf_counter()
        instrument.recalculate()
        seconds.append(perf_counter() - started)
    return {"nodes": nodes, "steps": steps, "price": built.NPV(), "seconds": min(seconds)}


if __name__ == "__main__":
    ORE.Settings.instance().evaluationDate = TODAY
    given = json.load(sys.stdin)
    print(json.dumps([timed(given, *grid) for grid in GRIDS]))
