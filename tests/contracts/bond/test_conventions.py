"""Odd coupons, day counts, calendars and the street yield, against rules worked by hand."""

import pickle
from calendar import monthrange
from datetime import date, timedelta
from fractions import Fraction

import pytest
import QuantLib as ql
from hypothesis import given, settings
from hypothesis import strategies as st

import fem_bond
from fem_bond.contracts.bond.yields import street_yields
from fem_bond.products.registry import product_of
from tests.support.cases import FLAT, case, dated, refusal

DAY = timedelta(days=1)


def loaded(today, **bond):
    return fem_bond.load_case(dated(FLAT, None, today, **bond))


def warnings(document):
    return " ".join(product_of(fem_bond.load_case(document)).warnings())


@settings(max_examples=400)
@given(
    frequency=st.sampled_from([1, 2, 4, 12]),
    month=st.integers(0, 47),
    day=st.sampled_from([1, 15, 27, 28, 29, 30, 31]),
    month_end=st.booleans(),
    stubs=st.tuples(st.floats(0, 1.99), st.floats(0, 1.99)),
    elapsed=st.floats(0, 0.999),
)
def test_icma_accrual_is_the_rule_worked_day_by_day(
    frequency, month, day, month_end, stubs, elapsed
):
    """Each day earns the coupon over the days of the regular period that it lies in."""

    def regular(index):
        year, months = divmod(12 * 2026 + month + index * 12 // frequency, 12)
        length = monthrange(year, months + 1)[1]
        return date(year, months + 1, length if month_end else min(day, length))

    dates = [regular(index) for index in range(8)]
    first, last = dates[2], dates[5]
    if last.day < day and not month_end:  # its own day does not show the roll day
        return
    issue = first - (first - dates[0]) * stubs[0] / 2 - DAY
    issue = max(issue, dates[0])
    maturity = min(last + (dates[7] - last) * stubs[1] / 2 + DAY, dates[7] - 4 * DAY)
    today = issue + (maturity - issue) * elapsed

    def earned(start, end):
        days = (start + count * DAY for count in range((end - start).days))
        periods = (next(i for i in range(7) if dates[i] <= each < dates[i + 1]) for each in days)
        return float(sum(Fraction(6, frequency * (dates[i + 1] - dates[i]).days) for i in periods))

    flows = loaded(
        today,
        maturity=maturity,
        issue_date=issue,
        first_coupon_date=first,
        last_coupon_date=last,
        frequency=frequency,
        day_count="ACT/ACT",
        end_of_month=month_end,
    ).flows
    ends = [issue, *dates[2:6], maturity]
    unpaid = [(ends[i], ends[i + 1]) for i in range(5) if ends[i + 1] > today]
    assert [flows.schedule.day(time) for time in flows.times] == [end for _, end in unpaid]
    coupons = [payment.coupon for payment in flows.payments]
    assert coupons == pytest.approx([earned(*period) for period in unpaid], abs=1e-12)
    assert flows.accrued == pytest.approx(earned(unpaid[0][0], today), abs=1e-12)


def test_a_maturity_off_the_cycle_makes_one_odd_period_and_says_so():
    terms = {
        "issue_date": "2021-06-30",
        "first_coupon_date": "2021-10-15",
        "maturity": "2026-06-30",
    }
    flows = loaded("2023-06-06", **terms).flows
    assert flows.accrued == pytest.approx(6 * 51 / 360)
    assert [payment.coupon for payment in flows.payments[-2:]] == pytest.approx([3, 6 * 75 / 360])
    assert "bond.last_coupon_date" in warnings(dated(today="2023-06-06", **terms))
    assert not warnings(dated(today="2023-06-06", last_coupon_date="2026-04-15", **terms))


def test_thirty_360_us_pays_equal_coupons_and_accrues_as_quantlib():
    count = ql.Thirty360(ql.Thirty360.USA)
    for days in range(0, 1100, 3):
        today = date(2026, 1, 1) + days * DAY
        flows = loaded(today, maturity="2030-08-31", day_count="30/360 US", end_of_month=True).flows
        assert [payment.coupon for payment in flows.payments] == pytest.approx(
            [3] * len(flows.times)
        )
        start = flows.schedule.day(flows.schedule.periods[0].start)
        expected = count.yearFraction(ql.Date.from_date(start), ql.Date.from_date(today))
        assert flows.accrued == pytest.approx(6 * expected, abs=1e-12)


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("ISMA-30/360", "30E/360"),
        ("30U/360", "30/360 US"),
        ("Actual/365 (Fixed)", "ACT/365"),
        ("act/act (icma)", "ACT/ACT"),
    ],
)
def test_vendors_names_for_day_counts(typed, meant):
    assert loaded("2026-01-15", day_count=typed).bond.day_count == meant


@pytest.mark.parametrize(
    "bond",
    [
        {"day_count": "30E/360 ISDA"},
        {"day_count": "ACT/ACT ISDA"},
        {"frequency": "biannual"},
        {"business_day": "half-month modified following"},
        {"calendar": "UAE"},
    ],
)
def test_a_name_that_only_resembles_another_gets_no_hint(bond):
    assert "did you mean" not in refusal(dated(**bond))


def test_the_street_yield_at_par_is_the_coupon_whatever_the_holidays():
    terms = {"calendar": "weekends", "business_day": "following", "maturity": "2031-05-15"}
    assert street_yields([loaded("2026-05-15", **terms).flows], [100])[0].rate == pytest.approx(
        0.06, abs=1e-12
    )
    repaid = [{"at": "2027-05-15", "amount": 40}]
    flows = loaded("2026-05-15", amortisation=repaid, **terms).flows
    assert street_yields([flows], [100])[0].rate == pytest.approx(0.06, abs=1e-12)


def test_the_street_yield_is_simple_in_the_last_period():
    result = fem_bond.price(loaded("2030-12-28", day_count="ACT/ACT"))
    assert result.street_yield == pytest.approx((103 / result.dirty_price - 1) * 2 * 184 / 18)


def test_a_country_means_its_settlement_calendar():
    """3 October is a holiday in Germany, but its exchange is open."""
    for calendar, day in (("Germany", 4), ("Germany-Xetra", 3)):
        flows = loaded("2028-10-02", calendar=calendar, settlement_days=1).flows
        assert flows.schedule.day(flows.settlement) == date(2028, 10, day)


def test_holidays_that_are_only_listed_get_a_warning_past_their_end():
    terms = {"maturity": "2075-01-15", "business_day": "following"}
    assert "holidays only up to 20" in warnings(dated(calendar="China", **terms))
    assert "holidays only up to 20" in warnings(dated(calendar="US+HongKong", **terms))
    for calendar in ("UK", "UnitedKingdom", "Germany", "Japan", "Canada", "France", "Switzerland"):
        assert not warnings(dated(calendar=calendar, **terms))


def test_dates_at_the_ends_of_the_calendar():
    terms = {"calendar": "US", "business_day": "following", "ex_coupon_days": 100, "frequency": 1}
    assert loaded("1902-01-02", maturity="1905-12-31", **terms).flows.accrued == pytest.approx(
        6 / 180
    )
    assert len(loaded("2197-02-02", maturity="2198-12-31", **terms).flows.times) == 2


@pytest.mark.parametrize(
    ("document", "words", "settled"),
    [
        (dated(maturity="2031-06-30"), "bond.end_of_month", {"bond.end_of_month": False}),
        (
            case(credit={"model": "hazard", "quotes": [[5, 200]], "recovery": 0.2}, recovery=None),
            "bond.recovery",
            {"bond.recovery": 0.4},
        ),
        (
            fem_bond.load_case("convertible", {"bond.conversion.ratio": 32}).to_dict(),
            "bond.face",
            {"bond.face": 1000},
        ),
    ],
)
def test_a_likely_mistake_is_warned_of_until_a_key_settles_it(document, words, settled):
    first = fem_bond.load_case(document)
    for copy in (
        first,
        pickle.loads(pickle.dumps(first)),
        fem_bond.load_case(first, {"title": "x"}),
    ):
        assert words in warnings(copy)
    assert not warnings(fem_bond.load_case(first, settled))


def test_a_market_price_for_another_face_is_warned_of():
    assert "per 100 of face" in fem_bond.price(case(face=1000), market_price=900).warnings[0]
    assert not fem_bond.price(case(face=1000), market_price=90).warnings


def test_moving_the_stock_under_a_fixed_volatility_names_the_a2_to_give():
    assert "credit.a2 = 2 " in warnings(fem_bond.load_case("high-yield", {"credit.s0": 17.5}))
    both = {"credit.s0": 17.5, "credit.volatility": 0.5}
    assert not warnings(fem_bond.load_case("high-yield", both))
    book = fem_bond.price_book("high-yield", [{"credit.s0": 17.5}])
    assert "credit.a2 = 2 " in book.rows[0].warnings


@pytest.mark.parametrize(
    ("bond", "words"),
    [
        ({"last_coupon_date": "2025-07-15"}, "not the last one paid so far"),
        ({"last_coupon_date": "2031-07-15"}, "bond.last_coupon_date"),
        (
            {
                "issue_date": "2025-01-01",
                "first_coupon_date": "2025-03-01",
                "last_coupon_date": "2030-10-01",
            },
            "not a whole number of periods",
        ),
    ],
)
def test_a_last_coupon_date_that_cannot_be_is_refused(bond, words):
    assert words in refusal(dated(**bond))
