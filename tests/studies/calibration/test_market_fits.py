"""Fits to swaptions, to an issuer's bonds and to stock options."""

from pathlib import Path

import numpy as np
import pytest

import fem_bond
from tests.support import closed_forms, markets, quantlib
from tests.support.cases import FLAT, HULL_WHITE, JDCEV, VASICEK, calls
from tests.support.markets import (
    PIECES,
    bond_case,
    bonds,
    option_case,
    options,
    swaption_case,
    swaptions,
)

KNOTS = [end for end, _ in PIECES]
HAZARDS = [rate for _, rate in PIECES]


def refusal(document, keys=None):
    with pytest.raises(fem_bond.CaseError) as caught:
        fem_bond.calibrate(fem_bond.load_case(document, keys))
    return str(caught.value)


def test_quantlibs_swaptions_give_back_its_keys():
    fit = fem_bond.calibrate(swaption_case(swaptions()))
    assert fit.parameters == pytest.approx(
        {"rates.kappa": 0.08, "rates.volatility": 0.011}, rel=1e-4
    )
    assert fit.swaption_fit.tenors[:4] == [1, 2, 5, 10]


def test_a_given_reversion_is_kept_and_a_given_volatility_is_not():
    fit = fem_bond.calibrate(
        swaption_case(swaptions()) | {"rates": HULL_WHITE | {"volatility": 0.02}}
    )
    assert fit.parameters == pytest.approx({"rates.volatility": 0.011}, rel=1e-4)


def test_co_terminal_swaptions_end_with_the_bond():
    source = {"points": swaptions(), "select": "co-terminal"}
    fit = fem_bond.calibrate(
        swaption_case(source) | {"rates": HULL_WHITE, "bond": {"maturity": 6.5}}
    )
    assert (fit.swaption_fit.maturities, fit.swaption_fit.tenors) == ([1, 2, 5], [5.5, 4.5, 1.5])
    assert fit.case.rates.volatility == pytest.approx(0.011, rel=0.01)  # tenors are 5 years apart


def test_vasicek_is_fitted_to_a_curve_and_swaptions_together():
    curve = [[year, closed_forms.discount(VASICEK, year)] for year in range(1, 16)]
    terms = [(1, 2), (1, 10), (5, 2), (5, 10)]
    points = [
        [*each, quantlib.swaption_volatility(VASICEK | {"curve": curve}, *each)] for each in terms
    ]
    fit = fem_bond.calibrate(
        {"rates": {"model": "vasicek"}, "calibration": {"curve": curve, "swaptions": points}}
    )
    true = {f"rates.{key}": value for key, value in VASICEK.items() if key != "model"}
    assert fit.parameters == pytest.approx(true, rel=1e-3)


def test_the_curve_behind_exact_prices_is_found():
    fit = fem_bond.calibrate(bond_case(bonds(), knots=KNOTS))
    assert np.array(fit.case.credit.hazard) == pytest.approx(np.array(PIECES), abs=1e-5)
    assert not fit.warnings


@pytest.mark.parametrize("stale", [0, 5, 11, 22])
@pytest.mark.parametrize("points", [-6, 1.5])
def test_one_stale_price_does_not_bend_it_and_is_named(stale, points):
    rows = [dict(row) for row in bonds()]
    rows[stale]["market_price"] += points
    fit = fem_bond.calibrate(bond_case(rows, knots=KNOTS))
    assert list(fit.parameters.values()) == pytest.approx(HAZARDS, abs=2e-5)
    assert np.flatnonzero(fit.bond_fit.left_out).tolist() == [stale]
    assert fit.bond_fit.rich_points[stale] == pytest.approx(points, abs=0.005)
    assert rows[stale]["id"] in fit.warnings[-1]


def test_with_its_own_knots_it_prices_a_bond_that_was_left_out():
    for left_out in (3, 10, 17):
        row, *_ = bonds()[left_out:]
        document = bond_case([each for each in bonds() if each is not row])
        document["bond"] |= {"maturity": row["maturity"], "coupon": row["coupon"]}
        assert fem_bond.calibrate(document).price == pytest.approx(row["market_price"], abs=0.1)


def test_as_many_bonds_as_pieces_are_repriced_and_the_errors_say_what_they_assume():
    rows = [row for row in bonds() if row["maturity"] in KNOTS]
    fit = fem_bond.calibrate(bond_case(rows, knots=KNOTS))
    assert list(fit.parameters.values()) == pytest.approx(HAZARDS, abs=2e-5)
    assert min(fit.parameter_errors.values()) > 2e-4
    assert "usual noise" in fit.remarks[-1]


@pytest.mark.parametrize(
    ("credit", "key"),
    [({"model": "hazard"}, "hazard"), (JDCEV | {"b2": 0, "c": 0.1}, "b")],
    ids=["hazard", "jdcev"],
)
def test_callables_count_with_their_calls_and_take_none_from_the_case(credit, key):
    market = {"rates": HULL_WHITE, "credit": credit | {key: [[3, 0.01], [8, 0.03]]}}
    rows = [
        {"maturity": 2, "coupon": 0.05},
        {"maturity": 3, "coupon": 0.07, "make_whole": "20bp"},
        {"maturity": 6, "coupon": 0.09, "call": calls(3, 4, 5)},
        {"maturity": 8, "coupon": 0.08, "call": [{"from": 4, "price": 102}]},
        {"maturity": 5, "coupon": 0, "floating": {"margin": 0.02}},
    ]
    for row in rows:
        row["market_price"] = fem_bond.price(market | {"bond": row | {"frequency": 2}}).clean_price
    own = {"maturity": 7, "coupon": 0.08, "frequency": 2, "call": calls(1)}
    settings = {"bonds": rows, "knots": [3, 8], "free": [f"credit.{key}"]}
    fit = fem_bond.calibrate(
        {"rates": HULL_WHITE, "credit": credit, "bond": own, "calibration": settings}
    )
    assert list(fit.parameters.values()) == pytest.approx([0.01, 0.03], abs=3e-5)


def test_a_bonds_cheapness_in_bp_is_its_oas():
    rows = [
        *bonds(),
        {"id": "C", "maturity": 9, "coupon": 0.06, "call": calls(3, 5, 7), "market_price": 101},
    ]
    fit = fem_bond.calibrate(bond_case(rows, knots=KNOTS))
    callable_bond = fem_bond.load_case(
        fit.case, {f"bond.{key}": rows[-1][key] for key in ("maturity", "coupon", "call")}
    )
    oas_bp = fem_bond.price(callable_bond, market_price=101).oas_bp
    assert fit.bond_fit.rich_bp[fit.bond_fit.ids.index("C")] == pytest.approx(-oas_bp, rel=0.02)


def test_a_price_that_needs_a_negative_hazard_is_named():
    rows = [bonds()[2], {"id": "RICH", "maturity": 5, "coupon": 0.05, "market_price": 109}]
    fit = fem_bond.calibrate(bond_case(rows, knots=[2, 5]))
    assert "negative hazard rate" in fit.warnings[0]
    assert "RICH" in fit.warnings[0]


def test_beside_cds_quotes_the_bonds_give_the_basis():
    credit = {"model": "hazard", "quotes": [[3, 100], [10, 200]]}
    rows = [{"maturity": maturity, "coupon": 0.05} for maturity in (2, 5, 9)]
    for row in rows:
        shifted = credit | {"quotes": [[3, 140], [10, 240]]}
        row["market_price"] = fem_bond.price(
            {"rates": FLAT, "credit": shifted, "bond": row | {"frequency": 2}}
        ).clean_price
    fit = fem_bond.calibrate(bond_case(rows) | {"credit": credit})
    assert fit.parameters == pytest.approx({"credit.basis": 0.004}, abs=1e-6)


def test_bids_and_asks_set_the_range_where_they_are_wider_than_the_residuals():
    def width(half):
        sides = [
            row | {"bid": row["market_price"] - half, "ask": row["market_price"] + half}
            for row in bonds()
        ]
        return np.ptp(fem_bond.calibrate(bond_case(sides, knots=KNOTS)).price_range)

    assert width(0.5) == pytest.approx(5 * width(0.1), rel=0.05)
    assert 0.05 < width(0.1) < 0.4


def test_the_skew_and_the_cds_give_the_stocks_keys_and_the_cds_stay_repriced():
    fit = fem_bond.calibrate(option_case(options()))
    assert fit.parameters == pytest.approx(markets.STOCK_KEYS, abs=3e-3)
    cds = fem_bond.load_case(fit.case, {"bond": None, "cds.maturities": [1, 3, 5]})
    assert fem_bond.price(cds).spread_bp == pytest.approx(
        [each for _, each in markets.STOCK_QUOTES], abs=0.05
    )


def test_a_skew_that_the_cds_have_no_room_for_leaves_b_at_zero_and_says_so():
    document = option_case(options()) | {"bond": {"maturity": 5}}
    fit = fem_bond.calibrate(
        fem_bond.load_case(document, {"credit.quotes": [[1, 311], [2, 325], [7, 230]]})
    )
    assert 0 <= min(fit.case.fit.hazards) < 3e-4
    assert any("b(t)" in warning for warning in fit.warnings)


def test_options_at_one_strike_do_not_identify_the_skew():
    rows = [[expiry, 25, volatility] for expiry, strike, volatility in options() if strike == 25]
    fit = fem_bond.calibrate(option_case(rows))
    assert {"credit.beta", "credit.c"} <= set(fit.unidentified)


@pytest.mark.parametrize(
    ("kind", "seeds"),
    [("swaptions", 100), ("bonds, in price", 40), ("bonds, in spread", 40), ("options", 12)],
)
def test_the_true_keys_lie_within_two_errors_about_nineteen_times_in_twenty(kind, seeds):
    holds = [
        each for seed in range(seeds) for each in markets.within_two_errors(kind, seed).values()
    ]
    # The keys of one seed miss together, so the seeds are the independent trials.
    assert np.mean(holds) > 0.954 - 2.5 * np.sqrt(0.954 * 0.046 / seeds)
    assert seeds < 40 or not all(holds)


def test_one_command_takes_everything_and_its_case_prices_after_a_move(run_json, figures):
    Path("away").mkdir()
    fit = run_json("calibrate acme-market -o away/fitted.toml -o fit.png --set credit.rho=0")
    assert len(figures[0].axes) == 4
    priced = run_json("price away/fitted.toml")
    assert (priced["case"], priced["warnings"]) == (fit["case"], [])
    low, high = fit["price_range"]
    assert low + 0.05 < priced["dirty_price"] < high - 0.05
    assert fit["parameter_errors"].keys() == fit["parameters"].keys()


@pytest.mark.parametrize("hazard", [None, 0.02], ids=["unfitted", "given"])
def test_the_report_shows_the_range_beside_the_numerical_error(hazard):
    document, _ = markets.noisy("bonds, in price", 0)
    review = fem_bond.report(fem_bond.load_case(document, {"credit.hazard": hazard}), "r.html")
    first, second, *_ = review.report().lines
    assert (first[0], second[0]) == ("Dirty price", "Its range")
    assert second[1] in Path("r.html").read_text(encoding="utf-8")
    assert (review.case.credit.hazard == 0.02) == bool(hazard)


@pytest.mark.parametrize(
    ("document", "keys", "words"),
    [
        (
            bond_case(bonds()),
            {"credit": {"model": "merton", "w0": 2, "debt_date": 3, "threshold": 0}},
            "jdcev, hazard",
        ),
        (bond_case(bonds()), {"calibration.knots": [5, 2]}, "increasing order"),
        (bond_case(bonds()), {"solver.method": "expansion", "credit": JDCEV}, "adaptive solver"),
        (
            bond_case([*bonds(), bonds()[0] | {"id": "X", "market_price": 9900}]),
            {},
            "X, market_price",
        ),
        (bond_case([*bonds(), bonds()[0] | {"id": "X", "coupon": "soon"}]), {}, "X"),
        (option_case(options()), {"credit.s0": 1}, "credit.s0"),
        (option_case(options()), {"credit.model": "hazard"}, "stock options"),
        (
            option_case(options()),
            {"calibration.free": ["credit.volatility"]},
            "credit.beta: is missing",
        ),
        (swaption_case(swaptions()), {"rates": FLAT}, "no volatility"),
    ],
)
def test_what_cannot_be_fitted_is_refused_by_name(document, keys, words):
    assert words in refusal(document, keys)


def test_a_slip_among_the_swaptions_is_left_out_and_named():
    points = [[*terms, 10 * vol if terms == [5, 5] else vol] for *terms, vol in swaptions()]
    fit = fem_bond.calibrate(swaption_case(points))
    assert fit.case.rates.volatility == pytest.approx(0.011, rel=1e-4)
    assert "5Y x 5Y" in fit.warnings[0]


def test_a_few_bonds_that_no_flat_curve_fits_get_a_piece_each():
    rows = [
        {"maturity": 2, "coupon": 0.09, "market_price": 80},
        {"maturity": 6, "coupon": 0.09, "market_price": 72},
    ]
    assert fem_bond.calibrate(bond_case(rows)).bond_fit.rich_points == pytest.approx(
        [0, 0], abs=0.005
    )


def test_a_price_above_an_open_call_is_named_and_does_not_count():
    called = {
        "id": "C",
        "maturity": 4,
        "coupon": 0.12,
        "call": [{"from": 0, "price": 100}],
        "market_price": 100.4,
    }
    fit = fem_bond.calibrate(bond_case([*bonds(), called], knots=KNOTS))
    assert fit.bond_fit.rms_error_bp < 0.1
    assert "more than a call at once would pay, which no curve can give: C" in fit.warnings[0]
