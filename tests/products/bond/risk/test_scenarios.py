import pytest

import fem_bond
from tests.support.cases import FLAT, HAZARD, JDCEV, VASICEK, WINDOW, case, dirty, refusal

CALLABLE = case(VASICEK, JDCEV, coupon=0.08, call=WINDOW)
HIGHER = {"rates.r0": 0.05, "rates.theta": 0.055}


@pytest.mark.parametrize(
    ("scenario", "keys"),
    [
        ("rates=+100bp", HIGHER),
        ("spread=1.2%", {"credit.b2": 0.03}),
        ("rate_volatility=-50bp", {"rates.volatility": 0.01}),
        ("Rates = +1,0%; stock=-30%", HIGHER | {"credit.s0": 17.5}),
        ({"stock": 0.2}, {"credit.s0": 30}),
    ],
    ids=str,
)
def test_a_scenario_is_the_case_changed_by_hand(scenario, keys):
    result = fem_bond.price(CALLABLE, scenario=scenario)
    (found,) = result.scenarios
    assert found.dirty_price == pytest.approx(dirty(fem_bond.load_case(CALLABLE, keys)), abs=1e-3)
    assert found.change == pytest.approx(found.dirty_price - result.dirty_price)
    assert abs(found.change) > 0.05


def test_the_stock_moves_while_a_of_t_and_a_fitted_b_stay_fixed():
    credit = {"model": "jdcev", "s0": 25, "volatility": 0.4, "beta": 0.5, "c": 0.1}
    fitted = fem_bond.load_case(case(FLAT, credit | {"quotes": [[5, 300]]}))
    (hazard,) = fitted.fit.model.curve.hazards
    by_hand = case(FLAT, JDCEV | {"s0": 17.5, "c": 0.1, "b2": hazard})
    (found,) = fem_bond.price(fitted, scenario="stock=-30%").scenarios
    assert found.dirty_price == pytest.approx(dirty(by_hand), abs=1e-3)


def test_a_fall_through_the_barrier_is_a_default():
    result = fem_bond.price(case(FLAT, JDCEV | {"barrier": 15}), scenario=["stock=-50%"])
    assert result.scenarios[0].dirty_price == 40


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        ("stock=-30%", "has no stock"),
        ("rate_volatility=10bp", "have no volatility"),
        ("spread=-200bp", "intensity of default negative"),
    ],
)
def test_a_move_that_does_nothing_or_too_much_gets_a_warning(scenario, words):
    assert words in fem_bond.price(case(FLAT, HAZARD), scenario=scenario).warnings[0]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"scenario": "rates=100"}, '"100bp"'),
        ({"scenario": "rates=0.5"}, '"0.5%"'),
        ({"scenario": "stock=-30"}, '"-30%"'),
        ({"scenario": "stock=-130%"}, "scenario.stock"),
        ({"scenario": "rate=1%"}, 'did you mean "rates"'),
        ({"scenario": "rates"}, "each key once, with its move"),
        ({"scenario": "rates=1%,rates=2%"}, "each key once"),
        ({"scenario": "rate_volatility=+10%"}, "no share of it"),
        ({"scenario": "rate_volatility=-2%"}, "below 0"),
        ({"key_rates": [1, "12M"]}, "has a time twice"),
        ({"key_rates": range(1, 52)}, "limit of 50"),
    ],
)
def test_bad_scenarios_and_key_rates_are_refused(options, words):
    assert words in refusal(case(VASICEK), **options)


def test_the_command_shows_both_prices_side_by_side(run, run_json):
    line = "price agency --key-rates 2,10 --scenario rates=-50bp --market-price 96"
    found = run_json(line)
    assert list(found["scenarios"][0]) == ["scenario", "dirty_price", "change"]
    assert found["at_market"].keys() >= {"z_spread_bp", "street_yield", "risk_errors", "scenarios"}
    shown = next(each for each in run(line).stdout.splitlines() if "Effective duration" in each)
    assert f"{found['effective_duration']:.2f}"[:-1] in shown
    assert f"{found['at_market']['effective_duration']:.2f}"[:-1] in shown
