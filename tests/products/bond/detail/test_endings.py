"""The probabilities of how a bond ends."""

import math

import pytest
from scipy.stats import norm

import fem_bond
from tests.support import closed_forms
from tests.support.cases import FLAT, HAZARD, LOGNORMAL, STOCK, VASICEK, WINDOW, calls, case


def test_the_ending_probabilities_of_a_european_call_meet_the_normal_law():
    result = fem_bond.price(
        case(VASICEK, coupon=0, recovery=0, call=calls(2, price=83)), detail=True
    )
    far = closed_forms.discount(VASICEK | {"r0": 0.0}, 3) * math.exp(-0.06)
    boundary = math.log(far / 0.83) / ((1 - math.exp(-0.6)) / 0.2)
    called = norm.cdf(
        boundary, 0.045 - 0.005 * math.exp(-0.4), 0.015 * math.sqrt((1 - math.exp(-0.8)) / 0.4)
    )
    expected = {
        "call": called * math.exp(-0.04),
        "maturity": (1 - called) * math.exp(-0.1),
        "put": 0,
        "conversion": 0,
    }
    expected["default"] = 1 - sum(expected.values())
    assert result.ending_probabilities == pytest.approx(expected, abs=3e-4)


def test_forced_conversion_has_the_probability_of_a_first_passage():
    document = case(
        FLAT,
        LOGNORMAL,
        coupon=0,
        conversion={"ratio": 1},
        call=[{"from": 0, "to": 5, "price": 150}],
    )
    result = fem_bond.price(document, detail=True)
    drift, level, deviation = 0.01 * 5, math.log(1.5), 0.2 * math.sqrt(5)
    mirror = math.exp(2 * drift * level / deviation**2)
    redeemed = norm.cdf(-drift / deviation) - mirror * norm.cdf((-2 * level - drift) / deviation)
    assert abs(result.ending_probabilities["maturity"] - redeemed) < min(
        result.ending_probabilities_error + 1e-3, 0.01
    )


def test_given_no_default_the_other_endings_have_probability_one():
    """Default is independent of exercise, so each is its probability over survival until then."""
    risky = HAZARD | {"risky_dates": [{"at": 2.5, "phi": 0.1}]}
    document = case(VASICEK, risky, call=[WINDOW[0] | {"price": 101}], put=calls(1, 2.2, price=94))
    result = fem_bond.price(document, detail=True)
    total = jump = 0.0
    for event in result.events:
        if event.event == "risky date":
            jump = 0.1
        elif event.probability and not event.event.startswith("default"):
            total += event.probability * math.exp(0.02 * event.time + jump)
    # A window's row has the end of its half year, by when survival is up to 1% lower.
    assert 0.999 < total < 1.001 + 0.01 * result.ending_probabilities["call"]
    assert sum(event.probability or 0 for event in result.events) == pytest.approx(1, abs=1e-3)
    assert all(
        result.ending_probabilities[way] > 0.01 for way in ("call", "put", "default", "maturity")
    )


def test_a_bond_that_is_called_today_ends_by_the_call():
    result = fem_bond.price(case(coupon=0.2, call=[{"from": 0, "price": 100}]), detail=True)
    assert result.dirty_price == pytest.approx(100)
    assert result.ending_probabilities["call"] == 1


def test_a_call_as_its_window_opens_is_listed_on_that_date():
    events = fem_bond.price(case(coupon=0.08, call=WINDOW), detail=True).events
    (call,) = (event for event in events if event.event == "call")
    assert (call.time, call.probability) == (2, pytest.approx(math.exp(-0.04), abs=1e-4))


def forced(tolerance=None, **terms):
    """Called as soon as the shares are worth the cash, and never for the cash."""
    rights = {"conversion": {"ratio": 1}, "call": [{"from": 0, "price": 130}]}
    document = case(FLAT, STOCK, tolerance, coupon=0.01, **rights, **terms)
    return fem_bond.price(document, detail=True)


def test_a_call_that_forces_conversion_counts_as_conversion_at_every_tolerance():
    results = [forced(tolerance) for tolerance in (0.1, 0.01, 0.001)]
    finest = results[-1].ending_probabilities
    assert finest["conversion"] > 0.5
    for result in results:
        assert result.ending_probabilities["call"] < 1e-3
        assert result.ending_probabilities == pytest.approx(finest, abs=0.01)
        assert result.ending_probabilities_error < 0.03


def test_with_notice_a_call_pays_cash_only_if_the_shares_have_fallen_by_then():
    rights = {"conversion": {"ratio": 1}, "call": calls(0.25, price=90), "call_notice": 0.25}
    document = case(FLAT, LOGNORMAL, coupon=0, **rights)
    ways = fem_bond.price(document, detail=True).ending_probabilities
    # Under the stock's own drift, the shares are below 90 when the notice runs out.
    below = norm.cdf((math.log(0.9) - 0.01 * 0.25) / (0.2 * 0.5))
    assert (ways["call"], ways["conversion"]) == pytest.approx((below, 1 - below), abs=2e-3)


@pytest.mark.parametrize("call", [calls(2), [{"from": 2, "to": 3, "price": 100}]])
def test_a_call_that_is_certain_ends_all_who_survive_until_its_notice(call):
    document = case(FLAT, coupon=0.15, call=call, call_notice=0.2)
    endings = fem_bond.price(document, detail=True).ending_probabilities
    assert endings["call"] == pytest.approx(math.exp(-0.02 * 1.8), abs=1e-5)
