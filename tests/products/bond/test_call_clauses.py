"""Make-wholes, soft calls and recurring dates."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.interpolate import interpn

import fem_bond
from fem_bond.finite_differences.solver import extrapolated_price
from fem_bond.pricing.settings import Mesh
from fem_bond.products.bond.problem.make_whole import MakeWholeAmount, forward_mean
from tests.support.cases import (
    FLAT,
    HAZARD,
    HULL_WHITE,
    JDCEV,
    STOCK,
    VASICEK,
    assert_covers,
    calls,
    case,
    dated,
    dirty,
    refusal,
)
from tests.support.closed_forms import bond_price
from tests.support.finite_differences import inputs
from tests.support.references import stored_price

SAFE = {"model": "hazard", "hazard": 0.003}
SAFE_STOCK = JDCEV | {"a2": 1.0, "b2": 0.001, "c": 0.1}


@pytest.mark.parametrize("notice", [0, "30d"])
def test_a_make_whole_that_is_never_worth_using_changes_nothing(notice):
    """The issuer's own spread is always above it."""
    document = case(VASICEK, make_whole="20bp", call_notice=notice)
    exact = bond_price(VASICEK, document["bond"], lambda time: math.exp(-0.02 * time))
    result = fem_bond.price(document, detail=True)
    assert_covers(result, exact)
    assert result.ending_probabilities["call"] < 1e-4


def test_a_pruned_make_whole_counts_in_a_scenario_that_makes_it_worth_using():
    keys = {"maturity": 3, "tolerance": 0.005}
    document = case(VASICEK, SAFE_STOCK | {"b2": 0.015}, make_whole="40bp", **keys)
    result = fem_bond.price(document, scenario="spread=-84bp")
    assert result.option_value == pytest.approx(0, abs=1e-3)
    safer = fem_bond.price(case(VASICEK, SAFE_STOCK, make_whole="40bp", **keys))
    assert safer.option_value < -0.02
    assert result.scenarios[0].dirty_price == pytest.approx(safer.dirty_price, abs=0.005)


def test_without_default_a_make_whole_is_used_at_once():
    result = fem_bond.price(case(FLAT, None, make_whole="50bp"))
    at_the_spread = FLAT | {"rate": FLAT["rate"] + 0.005}
    assert_covers(result, bond_price(at_the_spread, case()["bond"], lambda _time: 1.0))


def test_with_a_huge_spread_it_is_a_call_at_par():
    at_par = fem_bond.price(case(VASICEK, coupon=0.05, call=[{"from": 0, "price": 100}]))
    result = fem_bond.price(case(VASICEK, coupon=0.05, make_whole="100%"))
    assert_covers(result, at_par.dirty_price, at_par.error_estimate)


@pytest.mark.parametrize(
    "document",
    [
        case(VASICEK, SAFE, coupon=0.05, make_whole="40bp"),
        case(VASICEK, SAFE, coupon=0.045, make_whole="40bp"),
        dated(HULL_WHITE, SAFE, make_whole="30bp", call=[{"from": "2029-01-15", "price": 102}]),
        case(VASICEK, SAFE, make_whole={"spread": "40bp", "from": 1, "to": 4}, call_notice="60d"),
        case(VASICEK, SAFE_STOCK, 0.005, maturity=3, make_whole="50bp", call_notice="30d"),
    ],
    ids=["alone", "near-par", "before-a-call", "notice", "two-factors"],
)
def test_a_make_whole_meets_finite_differences(document):
    result = fem_bond.price(document)
    assert_covers(result, *stored_price(document, result.tolerance / 5))
    assert result.option_value < -20 * result.tolerance


def test_the_call_that_follows_a_make_whole_has_its_own_row():
    document = case(VASICEK, make_whole="20bp", call=[{"from": 3, "price": 100}])
    events = fem_bond.price(document, detail=True).events
    assert sum(each.probability for each in events if "make-whole" in each.event) < 1e-3
    assert next(each.probability for each in events if each.event == "call") > 0.1


def test_a_key_can_be_set_within_a_bare_spread():
    found = fem_bond.load_case(case(make_whole="25bp"), {"bond.make_whole.to": 3}).bond.make_whole
    assert (found.spread, found.to) == (0.0025, 3)


def soft(trigger, **call):
    window = {"from": 1, "price": 100, "trigger": trigger} | call
    return case(FLAT, STOCK, coupon=0.02, conversion={"price": 110}, call=[window])


def test_a_soft_call_lies_between_the_hard_call_and_none_and_meets_each():
    hard = dirty(soft(None))
    none = dirty(case(FLAT, STOCK, coupon=0.02, conversion={"ratio": 100 / 110}))
    lowest, *usual, highest = (dirty(soft(each)) for each in ("1%", 1.2, "130%", 2, "100000%"))
    assert hard + 0.5 < usual[0] < usual[1] < usual[2] < none - 0.1
    assert lowest == pytest.approx(hard, abs=0.02)
    assert highest == pytest.approx(none, abs=0.02)


@pytest.mark.parametrize("keys", [{}, {"every": "3M"}], ids=["window", "dates"])
def test_a_soft_call_meets_finite_differences(keys):
    document = soft(1.3, **keys)
    assert_covers(fem_bond.price(document), *stored_price(document, 0.002))


def test_a_soft_call_ends_in_conversion():
    ways = fem_bond.price(soft(1.3), detail=True).ending_probabilities
    assert ways["call"] < 0.005
    assert ways["conversion"] > 0.4


def test_recurring_dates_are_those_of_the_list():
    every = case(VASICEK, call=[{"from": 1, "to": 4, "every": "6M", "price": 100}])
    assert dirty(every) == dirty(case(VASICEK, call=calls(1, 1.5, 2, 2.5, 3, 3.5, 4)))


def test_dated_ones_keep_their_day_of_the_month():
    days = ["2027-01-31", "2027-04-30", "2027-07-31", "2027-10-31"]
    every = {"from": days[0], "to": days[-1], "every": "3M", "price": 99}
    assert dirty(dated(VASICEK, put=[every])) == dirty(dated(VASICEK, put=calls(*days, price=99)))


@pytest.mark.parametrize(
    ("bond", "words"),
    [
        ({"make_whole": 25}, "25bp"),
        ({"make_whole": 0.25}, "0.25%"),
        ({"make_whole": {"spread": 0.002, "to": 7}}, "bond.make_whole.to = 7: is after"),
        ({"call": [{"from": 1, "price": 100, "trigger": 1.3}]}, "needs bond.conversion"),
        ({"call": [{"from": 1, "price": 100, "trigger": 130}]}, '1.3 or "130%"'),
        ({"put": [{"from": 1, "price": 100, "trigger": 1.3}]}, "only a call takes a trigger"),
        ({"call": [{"at": 1, "price": 100, "every": "3M"}]}, "give that as from"),
        ({"call": [{"from": 0, "price": 100, "every": 0.0001}]}, "past the limit"),
        ({"conversion": {"ratio": 1, "price": 100}}, "needs either ratio or price"),
    ],
)
def test_bad_terms_are_refused_by_name(bond, words):
    assert words in refusal(case(FLAT, STOCK, **bond))


@pytest.mark.parametrize("name", ["make-whole", "fixed-to-floating", "hybrid", "soft-call"])
def test_each_clause_has_a_surface_and_a_convergence_table(name):
    loose = fem_bond.load_case(name, {"solver.tolerance": 0.05})
    price = dirty(loose)
    found = fem_bond.surface(loose, times=[0, 5.4] if name == "hybrid" else [0])
    today = found.dirty_price[..., 0] if name == "hybrid" else found.dirty_price
    state = loose.credit.x0 if name == "hybrid" else loose.credit.s0
    at_todays_state = interpn((found.stock, found.rate), today, (state, loose.rates.today))
    assert at_todays_state == pytest.approx(price, abs=0.1)
    table = fem_bond.converge(loose, [8, 16], [4, 8])
    assert table.rows[-1].value == pytest.approx(price, abs=0.2)


def test_a_book_takes_each_clause_in_columns():
    rows = [
        {"make_whole": "40bp", "call_from": 4, "call_price": 100},
        {"floating.margin": "1%", "floating.from": 2},
        {"conversion_price": 110, "call_from": 1, "call_price": 100, "call_trigger": "130%"},
        {"call_from": 2, "call_every": "1Y", "call_price": 100},
    ]
    terms = [
        {"make_whole": 0.004, "call": [{"from": 4, "price": 100}]},
        {"floating": {"margin": 0.01, "from": 2}},
        {"conversion": {"price": 110}, "call": [{"from": 1, "price": 100, "trigger": 1.3}]},
        {"call": calls(2, 3, 4)},
    ]
    book = fem_bond.price_book(case(FLAT, STOCK), [row | {"maturity": 5} for row in rows])
    for row, bond in zip(book.rows, terms, strict=True):
        alone = fem_bond.price(case(FLAT, STOCK, **bond))
        assert abs(row.dirty_price - alone.dirty_price) <= row.error_estimate + alone.error_estimate


@pytest.mark.parametrize("rates", [FLAT, VASICEK])
def test_an_idle_make_whole_adds_no_step_and_one_that_is_used_stays(rates):
    def steps(credit, **clause):
        return fem_bond.price(dated(rates, credit, **clause)).resolution["steps"]

    assert steps(HAZARD, make_whole="20bp") == steps(HAZARD)
    assert steps(SAFE, make_whole="40bp") > 3 * steps(SAFE)


def test_a_make_whole_that_is_idle_for_the_model_counts_at_a_market_far_above_it():
    document = case(VASICEK, coupon=0.06, make_whole="30bp", call_notice="30d")
    bond = replace(inputs(document), spread=-0.0095)
    true = extrapolated_price(bond, 1e-4, budget=10)
    straight = extrapolated_price(replace(bond, terms=bond.terms.without_rights()), 1e-4, 10)
    assert straight.price > true.price + 0.01
    result = fem_bond.price(document, market_price=true.price)
    assert result.option_value == pytest.approx(0, abs=1e-3)
    assert result.oas_bp == pytest.approx(-95, abs=result.oas_error_bp + 0.1)


@pytest.mark.parametrize("notice", [0.03, 1.0])
def test_the_premium_of_a_make_whole_is_jamshidians_sum(notice):
    loaded = fem_bond.load_case(case(VASICEK, maturity=30, make_whole="20bp"))
    market = loaded.market(Mesh())
    flows = loaded.rights.calls.all[0].condition.make_whole
    z = np.linspace(-0.15, 0.15, 101)
    call = MakeWholeAmount(market, flows, np.array([2.2]), np.array([2.2]))
    premium, _ = call.premium(np.array([101.0]), z[None], notice)

    normals = np.linspace(-9, 9, 20_001)
    later = (
        forward_mean(market.rates, z, notice)[::10, None] + market.rates.deviation(notice) * normals
    )
    owed = flows.times > 2.2
    value = sum(
        amount * math.exp(-0.002 * (time - 2.2)) * market.rates.zero_bond(2.2, time, later)
        for time, amount in zip(flows.times[owed], flows.amounts[owed], strict=True)
    )
    by_quadrature = np.average(
        np.maximum(value - 101, 0), axis=1, weights=np.exp(-(normals**2) / 2)
    )
    assert premium[0, ::10] == pytest.approx(by_quadrature, abs=1e-6)


@pytest.mark.parametrize(
    "credit",
    [
        {"model": "hazard", "hazard": 0, "risky_dates": [{"at": 4.7, "phi": 0.1}]},
        {"model": "jdcev", "a2": 0.2, "beta": 1, "b2": 0.05, "b1": -0.0099},
    ],
    ids=["after-a-risky-date", "as-the-intensity-falls"],
)
def test_a_make_whole_that_is_used_only_late_and_between_payments_counts(credit):
    document = case(FLAT, credit, coupon=0.1, frequency=1, make_whole="50bp")
    result = fem_bond.price(document)
    true = extrapolated_price(inputs(document), 1e-4, budget=10)
    assert result.option_value < -0.01
    assert_covers(result, true.price, true.error)
