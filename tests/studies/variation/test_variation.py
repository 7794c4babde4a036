import csv
import json
from math import exp, log
from pathlib import Path

import pytest

import fem_bond
from tests.support import closed_forms, ford
from tests.support.cases import FLAT, JDCEV, case, dated, refusal

ZERO = case(coupon=0, recovery=0, tolerance=1e-5)


def prices(variation):
    return [point.result.dirty_price for point in variation.points]


def test_two_keys_give_a_family_with_the_first_varying_fastest():
    found = fem_bond.price(ZERO, vary={"credit.hazard": "0:4%:3", "bond.maturity": [1, 10]})
    exact = [100 * exp(-(0.03 + hazard) * years) for years in (1, 10) for hazard in (0, 0.02, 0.04)]
    assert prices(found) == pytest.approx(exact, abs=1e-5)
    assert found.points[1].values == {"credit.hazard": "2%", "bond.maturity": 1}


def test_a_table_is_laid_over_the_cases_own_and_another_key_over_both():
    document = case(FLAT, JDCEV)
    vary = {"credit.b2": [0.03], "credit": "{}, {c = 1}"}
    exact = [
        closed_forms.exact_price(case(FLAT, JDCEV | {"b2": 0.03} | keys)) for keys in ({}, {"c": 1})
    ]
    assert prices(fem_bond.price(document, vary=vary)) == pytest.approx(exact, abs=1e-3)


def test_a_third_of_a_year_falls_on_its_coupon_date_and_has_a_short_label():
    found = fem_bond.price(case(frequency=12), vary={"bond.maturity": "1:2:4"}, show=None)
    assert [point.result.accrued for point in found.points] == pytest.approx([0] * 4, abs=1e-6)
    assert found.points[1].label == "bond.maturity = 1.33333"


def test_a_figure_may_be_missing_at_some_values():
    vary = {"cds_option.strike_bp": [0, 240]}
    found = fem_bond.price("ford-option", vary=vary, show="implied_volatility")
    assert [bool(row[-1]) for row in found.report().tables[0].rows] == [False, True]


def test_an_empty_value_removes_the_key():
    found = fem_bond.price(ZERO, vary={"credit": ",{},"})
    assert prices(found) == pytest.approx([100 * exp(-0.15), 100 * exp(-0.25)], abs=1e-5)


def test_the_market_price_can_vary_like_a_key():
    found = fem_bond.price(ZERO, vary={"market_price": [70, "80-16"]})
    exact = [1e4 * (log(100 / price) / 5 - 0.05) for price in (70, 80.5)]
    assert [point.result.oas_bp for point in found.points] == pytest.approx(exact, abs=0.01)


def test_each_valuation_date_reads_the_dates_of_the_options_anew():
    vary = {"valuation_date": "2026-01-15,2027-01-15"}
    found = fem_bond.price(dated(), vary=vary, survival=iter(["2028-01-15"]))
    survival = [point.result.survival[0] for point in found.points]
    assert survival == pytest.approx([exp(-0.04), exp(-0.02)], abs=1e-5)


def test_the_files_own_keys_can_vary_with_the_other_options_kept(run):
    Path("curves.csv").write_text("maturity,low,high\n1,2%,5%\n10,2%,5%\n")
    rates = '{model="hull-white",kappa=0.1,volatility=0,curve={file="curves.csv",type="zero"}}'
    zero = "--set bond.coupon=0 --set credit="
    line = f"price ubs --set 'rates={rates}' {zero} --vary rates.curve.column=low,high --json"
    results = list(map(json.loads, run(line).stdout.splitlines()))
    assert [each["vary"] for each in results] == [
        {"rates.curve.column": c} for c in ("low", "high")
    ]
    exact = [100 * exp(-rate * 5) for rate in (0.02, 0.05)]
    assert [each["dirty_price"] for each in results] == pytest.approx(exact, abs=1e-3)


def test_jiao_and_lis_figure_6_has_a_line_over_time_for_each_value(run, figures):
    vary = "--vary credit.shock_intensity=0,0.2 --survival 1:30:4"
    run(f"price greece-gbm {vary} --show default_probability -o six.png -o six.csv")
    (plot,) = figures[0].axes
    calm, shocked = plot.get_lines()
    alone = fem_bond.price("greece-gbm", survival=shocked.get_xdata())
    assert 1 - shocked.get_ydata() == pytest.approx(alone.survival, abs=2e-5)
    assert (calm.get_ydata() < shocked.get_ydata()).all()
    rows = list(csv.DictReader(Path("six.csv").read_text().splitlines()))
    assert float(rows[1]["default_probability.30"]) == shocked.get_ydata()[-1]


def test_their_figures_4_and_5_have_a_panel_for_each_threshold(run, figures):
    vary = "--vary credit.shock_intensity=0:0.6:4 --vary 'credit={},{a=0.25}' --tolerance 0.1"
    run(f"price greece-gbm {vary} --show critical_default_probabilities -o four.svg")
    alone = fem_bond.price(fem_bond.load_case("greece-gbm", {"credit.a": 0.25}))
    drawn = [plot.get_lines()[1].get_ydata()[1] for plot in figures[0].axes]
    assert drawn == pytest.approx(alone.critical_default_probabilities)
    assert figures[0].axes[0].get_lines()[1].get_label() == "a = 0.25"


def test_mbaye_and_vrinss_figure_2_has_a_line_for_each_model(run, figures):
    models = '{model="phi-martingale", eta=0.1}, {model="phi-martingale", eta=0.2}'
    run(f"price ford-cva --vary credit.rho=0.4,-0.4 --vary 'credit={models}' -o two.pdf")
    for line, column in zip(figures[0].axes[0].get_lines(), (0, 2), strict=True):
        assert line.get_xdata().tolist() == [-0.4, 0.4]
        exact = [ford.CVAS[rho][column] for rho in (-0.4, 0.4)]
        assert line.get_ydata() == pytest.approx(exact, abs=0.055)


def test_several_cases_share_one_table_and_their_names_stay_text(run):
    Path("=a_b.toml").write_text(run("cases ubs").stdout)
    run("price =a_b.toml ubs-cds ford-option -o all.csv -o all.tex -o all.png")
    rows = list(csv.DictReader(Path("all.csv").read_text().splitlines()))
    assert [row["case"] for row in rows] == ["'=a_b.toml", "ubs-cds", "ford-option"]
    assert float(rows[0]["dirty_price"]) == pytest.approx(102.60525, abs=1e-3)
    assert rows[0]["spread_bp.5"] == ""
    assert r"=a\_b.toml" in Path("all.tex").read_text()


def test_a_value_that_cannot_be_priced_loses_no_other(run):
    line = "price high-yield --scenario rate_volatility=-50bp --vary rates.volatility=0.1%,1%"
    result = run(f"{line} --json -o kept.csv", 2)
    failed, kept = map(json.loads, result.stdout.splitlines())
    assert "below 0" in failed["error"]
    assert kept["scenarios"]
    assert "with rates.volatility = 0.1%" in result.stderr
    rows = csv.DictReader(Path("kept.csv").read_text().splitlines())
    assert [row["rates.volatility"] for row in rows] == ["0.1%", "0.01"]


def test_a_warning_says_which_value_it_is_about_and_a_miss_sets_the_status(run):
    result = run("price jpm --tolerance 1e-4 --vary mesh=2,32", 3)
    assert result.stderr.count("Warning") == 1
    assert "with mesh = 2: the price may be off" in result.stderr


def test_processes_give_the_same_results():
    vary = {"credit.hazard": [0.01, 0.02, 0.03]}
    assert prices(fem_bond.price(ZERO, vary=vary, jobs=2)) == prices(
        fem_bond.price(ZERO, vary=vary)
    )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"vary": {"credit.hazzard": [1]}}, 'did you mean "hazard"'),
        ({"vary": {"credit.hazard": "0:1%"}}, "must be LO:HI:N"),
        ({"vary": {"credit.hazard": "1bp:1Y:3"}}, "of one kind"),
        ({"vary": {"credit.hazard": "0:1%:99999999999999999"}}, "limit of 1,000"),
        ({"vary": {"credit.hazard": "0:1%:40", "rates.rate": "0:1%:40"}}, "1,600 results"),
        ({"vary": {"credit.hazard": ""}}, "needs values"),
        ({"vary": {"credit.hazard": [0.01, -1]}}, "credit.hazard = -1"),
        ({"vary": dict.fromkeys("abc", (1,))}, "may have 2"),
        ({"vary": {"rates.rate": [0, 0.01]}, "show": "dv01"}, "is not among the figures"),
        ({"vary": {"coupon": [0.01]}}, 'did you mean "bond.coupon"'),
        ({"vary": {"market_price": "99,par"}}, "market_price"),
        ({"vary": {"rates.rate": [0], "rates": [{"rate": 0.01}]}}, "set by both"),
        ({"vary": {"rates.rate": [0]}, "show": 5}, "is not among the figures"),
        ({"show": "clean_price"}, "add --vary"),
        ({"vary": "rates.rate=0,1"}, "must be a dictionary"),
    ],
)
def test_bad_input_is_refused_by_name(options, words):
    assert words in refusal(ZERO, **options)


def test_an_output_may_not_replace_a_file_that_only_one_value_reads(run):
    for name in ("a.csv", "b.csv"):
        Path(name).write_text("maturity,discount\n10,0.7\n")
    assert "inputs" in run("price term-sheet --vary rates.curve=a.csv,b.csv -o b.csv", 2).stderr
