from pathlib import Path

import numpy as np
import pytest

import fem_bond
from fem_bond.pricing.settings import Mesh
from tests.support import closed_forms
from tests.support.cases import CURVE, FLAT, HULL_WHITE, JDCEV, MODERATE_JDCEV, VASICEK, case

WIDE = {"credit.beta": [-3, 0.99], "credit.c": [1e-4, 20]}


def own_quotes(rates, credit, **tables):
    document = {
        "rates": rates,
        "credit": credit,
        "cds": {"maturities": [1, 2, 3, 4, 5, 7]},
        "solver": {"tolerance": 0.01},
    }
    result = fem_bond.price(document | tables)
    return list(zip(result.maturities, result.spread_bp, strict=True))


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"beta": -3, "s0": 1, "a2": 0.05},
        {"beta": 0.99, "c": 1e-4, "a2": 0.9},
        {"c": 20, "a2": 0.2},
        {"beta": 1, "a2": 0.3},
    ],
)
def test_the_closed_form_of_the_search_agrees_with_mpmath(keys):
    loaded, times = fem_bond.load_case(case(FLAT, JDCEV | keys)), np.arange(1, 21) / 2
    found = loaded.credit.closed_form_survival(loaded.market(Mesh()), times)
    assert found == pytest.approx(
        [closed_forms.jdcev_survival(JDCEV | keys, 0.03, t) for t in times], abs=1e-6
    )


def test_the_models_own_spreads_are_recovered_with_correlated_rates():
    start = {"model": "jdcev", "rho": -0.4}
    fit = fem_bond.calibrate(
        {
            "rates": VASICEK,
            "credit": start,
            "calibration": {"quotes": own_quotes(VASICEK, MODERATE_JDCEV)},
        }
    )
    assert max(map(abs, fit.residuals_pct)) < 0.01


def test_a_key_that_the_closed_form_cannot_see_is_found_on_the_exact_model():
    fx = {"foreign_rate": 0.01, "volatility": 0.2, "jump": 0.3, "rho": -0.6}
    settings = {"quotes": own_quotes(FLAT, MODERATE_JDCEV, fx=fx), "free": ["fx.rho", "credit.b2"]}
    fit = fem_bond.calibrate(
        {
            "rates": FLAT,
            "credit": MODERATE_JDCEV | {"b2": 0.02},
            "fx": fx | {"rho": 0},
            "calibration": settings,
        }
    )
    assert fit.parameters == pytest.approx({"credit.b2": 0.005, "fx.rho": -0.6}, rel=5e-3)
    assert fit.unidentified == []


def test_wide_bounds_beat_the_thesis_and_the_fitted_case_reprices_as_reported():
    settings = {"quotes": "cds-ubs.csv", "accrual_on_default": False, "bounds": WIDE}
    fit = fem_bond.calibrate(
        {"rates": FLAT | {"rate": 0}, "credit": {"model": "jdcev"}, "calibration": settings}
    )
    assert fit.rms_error_pct < 0.674
    assert fit.at_bounds
    assert fit.unidentified
    assert fem_bond.price(fit.case).spread_bp == pytest.approx(fit.quote_fit.model, abs=0.05)


def test_a_given_volatility_and_the_users_bounds_are_kept():
    settings = {"quotes": "cds-bnp.csv", "bounds": {"credit.beta": [0.3, 0.4]}}
    credit = {"model": "jdcev", "s0": 40, "volatility": 0.12}
    fitted = fem_bond.calibrate(
        {"rates": FLAT, "credit": credit, "calibration": settings}
    ).case.credit
    assert fitted.sigma(0.0) == 0.12
    assert 0.3 <= fitted.beta <= 0.4
    assert min(fitted.sigma(6.0), fitted.base_hazard(6.0, 6.0)) >= 0


def test_a_fit_to_survival_recovers_the_model_that_made_it():
    credit = MODERATE_JDCEV | {"rho": 0}
    survival = [[time, closed_forms.jdcev_survival(credit, 0.03, time)] for time in (1, 3, 5, 10)]
    settings = {"survival": survival, "free": ["credit.b2", "credit.c"]}
    start = credit | {"b2": 0.03, "c": 2}
    fit = fem_bond.calibrate({"rates": FLAT, "credit": start, "calibration": settings})
    assert fit.parameters == pytest.approx({"credit.b2": 0.005, "credit.c": 0.5}, rel=2e-3)
    assert fit.survival_fit.model == pytest.approx([chance for _, chance in survival], abs=2e-6)
    assert fit.quote_fit is None


def test_quotes_are_bootstrapped_to_the_survival_that_the_thesis_prints():
    def market(**data):
        settings = {"free": ["credit.b2"], "accrual_on_default": False} | data
        rates = HULL_WHITE | {"curve": "zcb-eur-table-3-1.csv"}
        document = {"rates": rates, "credit": MODERATE_JDCEV, "calibration": settings}
        return fem_bond.calibrate(document).survival_fit.market

    implied = market(quotes="cds-ubs.csv", target="survival")
    printed = market(survival="survival-ubs.csv")
    assert implied[:5:2] == pytest.approx(printed[:3], abs=3e-6)
    # It does not say on which curve, and its two differ by this much at six years.
    assert implied[::2] == pytest.approx(printed, abs=6e-5)


@pytest.mark.parametrize(
    "text",
    [
        "maturity,survival\n1,0.99\n5,0.92\n",
        "Tenor;Survival probability (%)\n0Y;100\n5Y;92\n1Y;99,0\n",
        "Years,Cum PD\n1,0.01\n5,0.08\n",
        "Years,Default probability\n1,1%\n5,8%\n",
    ],
)
def test_survival_is_read_as_it_is_usually_saved(text):
    Path("survival.csv").write_text(text)
    settings = {"survival": "survival.csv"}
    loaded = fem_bond.load_case({"rates": FLAT, "credit": MODERATE_JDCEV, "calibration": settings})
    assert np.array(sorted(loaded.calibration.survival)) == pytest.approx(
        np.array([[1, 0.99], [5, 0.92]])
    )


def test_a_quantos_quotes_are_bootstrapped_at_the_foreign_rate():
    credit = {"model": "jdcev", "a2": 0.1, "beta": 1, "b1": 0.02, "b2": 0.02}
    tables = {"rates": FLAT | {"rate": 0}, "credit": credit, "fx": {"foreign_rate": 0.15}}
    true = fem_bond.price(tables | {"cds": {"maturities": np.arange(1, 41) / 4}})
    quotes = list(zip(true.maturities, true.spread_bp, strict=True))
    settings = {"quotes": quotes, "target": "survival", "free": ["credit.b2"]}
    fit = fem_bond.calibrate(tables | {"calibration": settings})
    assert fit.survival_fit.market == pytest.approx(true.survival, abs=3e-4)


def test_the_expansion_is_fitted_as_it_is_and_says_how_far_it_is_from_the_model():
    series = {"solver": {"method": "expansion", "order": 1}}
    settings = {
        "quotes": own_quotes(VASICEK, MODERATE_JDCEV, **series),
        "free": ["credit.b2", "credit.c"],
    }
    start = {
        "rates": VASICEK,
        "credit": MODERATE_JDCEV | {"b2": 0.02, "c": 1},
        "calibration": settings,
    }
    fit = fem_bond.calibrate(start | series)
    assert fit.parameters == pytest.approx({"credit.b2": 0.005, "credit.c": 0.5}, rel=1e-4)
    exact = np.array(own_quotes(VASICEK, MODERATE_JDCEV))[:, 1]
    assert fit.error_estimate == pytest.approx(np.abs(exact - fit.quote_fit.model).max(), abs=0.1)
    assert "bp from the finite-element result" in fit.warnings[-1]


def test_vasicek_is_recovered_from_its_own_curve():
    curve = [[time, closed_forms.discount(VASICEK, time)] for time in range(1, 11)]
    rates = {"model": "vasicek", "kappa": 0.2, "volatility": 0.015}
    fit = fem_bond.calibrate({"rates": rates, "calibration": {"curve": curve}})
    assert fit.parameters == pytest.approx({"rates.r0": 0.04, "rates.theta": 0.045}, abs=1e-7)


def test_hull_white_and_a_hazard_curve_take_the_data_as_they_are():
    tables = {"rates": HULL_WHITE | {"curve": None}, "credit": {"model": "hazard"}}
    fit = fem_bond.calibrate(tables | {"calibration": {"curve": CURVE, "quotes": "cds-ford.csv"}})
    assert fit.curve_fit.rms_error_pct < 1e-10
    assert fit.rms_error_pct < 0.05


def test_jcir_can_keep_its_shift_non_negative():
    constrained, free = (
        fem_bond.calibrate(
            fem_bond.load_case("ford-calibration", {"calibration.non_negative_shift": flag})
        )
        for flag in (True, False)
    )
    lowest = [fit.case.credit.shift(fit.case.rates, 10.0)[2].min() for fit in (constrained, free)]
    assert lowest[1] < 0 <= lowest[0]
    assert free.rms_error_pct < constrained.rms_error_pct


def test_the_written_case_keeps_comments_and_prices_after_a_move(run, run_json):
    Path("quotes.csv").write_text("tenor;spread (bp)\n1Y;80\n3Y;110,5\n5Y;130\n")
    Path("mine.toml").write_text(
        '# my note\nvaluation_date = "15 Jan 2026"\nsolver = "adaptive"\n[Rates]\n'
        'model = "flat"\nrate = "3%"  # mid\n'
        '[credit]\nmodel = "jdcev"\nbeta = 0.5  # a guess\n[calibration]\n'
        'quotes = "quotes.csv"  # at the close\n'
    )
    Path("away").mkdir()
    fit = run_json("calibrate mine.toml -o away/fitted.toml -o fit.png --set credit.s0=30")
    text = Path("away/fitted.toml").read_text()
    assert all(kept in text for kept in ("# my note", '"3%"  # mid', "# a guess", "# at the close"))
    priced = run_json("price away/fitted.toml")
    assert priced["case"] == fit["case"]
    assert priced["spread_bp"] == pytest.approx([80, 110.5, 130], abs=0.1)
    assert "run calibrate" in run("price mine.toml", 2).stderr


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"calibration.free": ["credit.betta"]}, "did you mean"),
        ({"calibration.bounds": {"credit.c": [2, 1]}}, "must be [low, high]"),
        ({"calibration.free": ["credit.a1"]}, "is missing: give it, or let it be free"),
        ({"calibration.quotes": [[1, 0.012]]}, "basis points"),
        ({"calibration.survival": [[1, 0.99]]}, "cannot go with quotes"),
        ({"calibration.quotes": None, "calibration.survival": [[1, 0.9], [2, 0.95]]}, "rises"),
        ({"calibration.quotes": None, "calibration.survival": [[1, 99]]}, "calibration.survival"),
        ({"solver.method": "monte-carlo"}, "too slow and noisy"),
    ],
)
def test_bad_settings_are_refused_by_name(keys, words):
    with pytest.raises(fem_bond.CaseError) as caught:
        fem_bond.calibrate(fem_bond.load_case("italy-calibration", keys))
    assert words in str(caught.value)
