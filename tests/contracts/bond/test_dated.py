import math
import random
from datetime import date, timedelta

import numpy as np
import pytest
import QuantLib as ql

import fem_bond
from fem_bond.contracts.bond.yields import yields_to_maturity
from tests.support.cases import FLAT, assert_covers, case, dated, dirty, refusal

DAY_COUNTS = {
    "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
    "30E/360": ql.Thirty360(ql.Thirty360.European),
    "ACT/ACT": ql.ActualActual(ql.ActualActual.ISMA),
    "ACT/360": ql.Actual360(),
    "ACT/365": ql.Actual365Fixed(),
}
RULES = {
    "unadjusted": ql.Unadjusted,
    "following": ql.Following,
    "modified-following": ql.ModifiedFollowing,
    "preceding": ql.Preceding,
}
CALENDARS = {
    "none": ql.NullCalendar(),
    "TARGET": ql.TARGET(),
    "UK": ql.UnitedKingdom(),
    "Japan": ql.Japan(),
}


def day(when):
    return ql.Date(when.day, when.month, when.year)


def drawn(seed):
    pick = random.Random(seed)
    today = date(2026, 1, 1) + timedelta(days=pick.randrange(365))
    maturity = today + timedelta(days=pick.randrange(400, 6000))
    if pick.random() < 0.3:
        maturity = maturity.replace(day=1) - timedelta(days=1)
    bond = {
        "maturity": maturity,
        "issue_date": today - timedelta(days=pick.randrange(1, 500)),
        "coupon": pick.uniform(0.01, 0.1),
        "frequency": pick.choice([1, 2, 4]),
        "day_count": pick.choice(list(DAY_COUNTS)),
        "business_day": pick.choice(list(RULES)),
        "calendar": pick.choice(list(CALENDARS)),
        "end_of_month": pick.random() < 0.5,
        "settlement_days": pick.choice([1, 2, 3]),
        "ex_coupon_days": pick.choice([0, 0, 7, 30]),
    }
    if pick.random() < 0.3:  # a long first coupon
        bond["first_coupon_date"] = schedule(bond)[2].to_date()
    return today, bond


def schedule(bond):
    end, first = day(bond["maturity"]), bond.get("first_coupon_date")
    month_end = bond["end_of_month"] and ql.Date.isEndOfMonth(end)
    rules = (
        ql.Unadjusted,
        ql.Unadjusted,
        ql.DateGeneration.Backward,
        month_end,
        day(first) if first else ql.Date(),
    )
    return ql.Schedule(
        day(bond["issue_date"]), end, ql.Period(bond["frequency"]), ql.NullCalendar(), *rules
    )


@pytest.mark.parametrize("seed", range(200))
def test_flows_accrued_and_yield_agree_with_quantlib(seed):
    today, bond = drawn(seed)
    calendar, count = CALENDARS[bond["calendar"]], DAY_COUNTS[bond["day_count"]]
    peer = ql.FixedRateBond(
        *(
            bond["settlement_days"],
            100,
            schedule(bond),
            [bond["coupon"]],
            count,
            RULES[bond["business_day"]],
            100,
        ),
        *(day(bond["issue_date"]), calendar, ql.Period(bond["ex_coupon_days"], ql.Days), calendar),
    )
    settlement = peer.settlementDate(day(today))
    flows = fem_bond.load_case(dated(today=today, **bond)).flows

    coupons = [c for c in map(ql.as_coupon, peer.cashflows()) if c and c.date() > settlement]
    assert [day(flows.schedule.day(payment.time)) for payment in flows.payments] == [
        c.date() for c in coupons
    ]
    ours = [
        0 if bond["ex_coupon_days"] and c.exCouponDate() <= settlement else c.amount()
        for c in coupons
    ]
    assert [payment.coupon for payment in flows.payments] == pytest.approx(ours, abs=1e-12)
    assert flows.accrued == pytest.approx(peer.accruedAmount(settlement), abs=1e-12)
    price = ql.BondPrice(97.0, ql.BondPrice.Dirty)
    found, terms = yields_to_maturity([flows], [97.0])[0], (count, ql.Compounded, bond["frequency"])
    first = coupons[0]
    straddles = (
        first.accrualStartDate()
        < first.referencePeriodStart()
        < first.referencePeriodEnd()
        < first.date()
    )
    is_icma = bond["day_count"] == "ACT/ACT"
    if is_icma and straddles:  # QuantLib has no yield for such a late long coupon
        icma = ql.ActualActual(ql.ActualActual.ISMA, schedule(bond))
        years = np.array([icma.yearFraction(settlement, c.date()) for c in coupons])
        discounts = (1 + found / bond["frequency"]) ** (-bond["frequency"] * years)
        assert ours @ discounts + 100 * discounts[-1] == pytest.approx(97, abs=1e-3)
        return
    # Late in a month QuantLib counts a moved payment's days in a notional period of the wrong
    # length, which is worth up to 0.03 bp. test_conventions.py checks that rule by hand.
    rolls_late = is_icma and bond["maturity"].day >= 28 and bond["business_day"] != "unadjusted"
    expected = ql.BondFunctions.bondYield(peer, price, *terms, settlement, 1e-13)
    assert found == pytest.approx(expected, abs=3e-6 if rolls_late else 1e-10)


def test_quantlibs_evaluation_date_is_left_alone():
    before = ql.Settings.instance().evaluationDate
    dirty(dated(today="2027-03-03"))
    assert ql.Settings.instance().evaluationDate == before


def test_a_dated_price_is_for_the_settlement_date():
    result = fem_bond.price(dated(FLAT, None, "2030-08-02", calendar="TARGET", settlement_days=2))
    assert result.settlement_date == date(2030, 8, 6)
    assert result.accrued == pytest.approx(6 * 21 / 360)
    assert_covers(result, 103 * math.exp(-0.03 * (date(2031, 1, 15) - date(2030, 8, 6)).days / 365))


def test_the_day_before_maturity():
    assert dirty(dated(today="2031-01-14")) == pytest.approx(103, abs=0.02)


@pytest.mark.parametrize("today", ["2031-01-15", "2031-02-01"])
def test_on_or_after_maturity_the_message_names_both_dates(today):
    message = refusal(dated(today=today))
    assert "2031-01-15" in message
    assert f"valuation date, {today}" in message


def test_step_up_coupons_and_amortisation():
    steps, repaid = (
        [{"from": 1, "coupon": "8%"}],
        [{"at": 1, "amount": 25}, {"at": 2, "amount": 25}],
    )
    result = fem_bond.price(case(maturity=3, frequency=1, coupon_steps=steps, amortisation=repaid))
    alive = [math.exp(-0.05 * year) for year in range(4)]
    paid = 31 * alive[1] + 31 * alive[2] + 54 * alive[3]
    recovered = sum(
        0.4 * face * 0.4 * (alive[i] - alive[i + 1]) for i, face in enumerate((100, 75, 50))
    )
    assert_covers(result, paid + recovered)


def test_prices_and_calls_are_per_hundred_of_what_is_outstanding():
    repaid = [{"at": "2025-01-15", "amount": 50}, {"at": "2026-07-15", "amount": 25}]
    call = [{"at": "2026-07-15", "price": 80}]
    result = fem_bond.price(
        dated(FLAT | {"rate": 0}, None, face=1000, amortisation=repaid, call=call)
    )
    assert result.dirty_price == pytest.approx(3 + 50 + 0.8 * 50)
    assert result.market_value == pytest.approx(5 * result.dirty_price)


def test_yield_to_worst_is_that_to_the_call_for_a_bond_above_par():
    result = fem_bond.price(dated(FLAT, None, call=[{"at": "2028-01-15", "price": 100}]))
    to_call = fem_bond.price(dated(FLAT, None, maturity="2028-01-15"))
    assert result.yield_to_worst == pytest.approx(to_call.yield_to_maturity, abs=1e-5)
    assert result.yield_to_worst < result.yield_to_maturity


@pytest.mark.parametrize(
    ("document", "words"),
    [
        (case(maturity="2031-01-15"), "needs a valuation_date"),
        (case(day_count="ACT/360"), "bond.day_count"),
        (dated(calendar="Targit"), 'did you mean "TARGET"'),
        (dated(frequency=5), "bond.frequency = 5"),
        (dated(issue_date="2032-01-01"), "bond.issue_date"),
        (dated(first_coupon_date="2026-07-15"), "needs an issue_date"),
        (dated(maturity="03/04/2030"), "is ambiguous"),
        (
            case(amortisation=[{"at": 1, "amount": 60}, {"at": 2, "amount": 60}]),
            "bond.amortisation",
        ),
    ],
)
def test_bad_terms_are_refused_by_name(document, words):
    assert words in refusal(document)
