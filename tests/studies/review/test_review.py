"""The validator's report: its figures, and the page in a real browser."""

import json
from dataclasses import replace
from math import exp
from pathlib import Path

import pytest

import fem_bond
from fem_bond.files.fitted_case import resolved_text
from fem_bond.products.registry import product_of
from tests.support import closed_forms, ford
from tests.support.cases import FLAT, HAZARD, JDCEV, case, dated

HOSTILE = '</title></pre><script>alert(1)</script><img src="https://example.invalid/x"> {{ 1 }} $x$'
CDS = {"rates": FLAT, "credit": HAZARD, "cds": {"maturities": [2], "frequency": 1}}


@pytest.fixture
def opened(browser):
    """Opens a page, and checks that it asks for nothing but itself and shows no error."""
    context = browser.new_context(offline=True)

    def open_page(name):
        page = context.new_page()
        address = Path(name).resolve().as_uri()
        faults = []
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", faults.append)
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        requests = []
        page.on("request", lambda request: requests.append(request.url))
        page.goto(address)
        assert faults == []
        assert [url for url in requests if not url.startswith("data:")] == [address]
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
        return page

    yield open_page
    context.close()


def rows(review, part, index=0):
    return {row[0]: row[1:] for row in review.tables[part][index].rows}


def test_the_page_has_every_part_and_its_case_repeats_the_price(run, run_json, opened):
    options = "--set credit.s0=0.9 --market-price 101 --key-rates 2,5 --scenario stock=-30%"
    result = run_json(f"report jpm-callable {options} --vary credit.rho=0,0.5 -o page.html")
    page = opened("page.html")
    assert f"{result['dirty_price']:.4f}" in page.inner_text("#price")
    expected = {
        "price": "The time step",
        "checks": "Monte Carlo",
        "terms": "recovery",
        "market": "Zero rate",
        "flows": "How the bond ends",
        "risk": "stock=-30%",
        "variation": "credit.rho",
        "convergence": "Order in time",
    }
    for name, words in expected.items():
        assert words in page.inner_text(f"#{name}"), name
    titles = [image.get_attribute("alt") for image in page.query_selector_all("img")]
    assert {"In space", "In time", "Dirty price, t = 0"} <= set(titles)
    assert any(title.startswith("Exercise boundary") for title in titles)
    assert "Key rates" not in page.inner_text("#price")
    assert page.query_selector(".omitted:has-text('Left out')") is None
    links = [link.get_attribute("href") for link in page.query_selector_all("nav a")]
    assert links == [f"#{each.get_attribute('id')}" for each in page.query_selector_all("section")]

    Path("case.toml").write_text(page.text_content("#case-file"))
    alone, varied = page.text_content("#command").replace("fem-bond ", "").splitlines()
    points = map(json.loads, run(f"{varied} --json").stdout.splitlines())
    assert [each["oas_bp"] for each in points] == [
        each["oas_bp"] for each in result["variation"]["points"]
    ]
    again = run_json(alone)
    for name in ("dirty_price", "oas_bp", "key_rate_dv01", "scenarios"):
        assert again[name] == result[name]

    page.emulate_media(media="print")
    page.set_viewport_size({"width": 672, "height": 1000})  # A4, within the margins
    assert page.evaluate("document.documentElement.scrollWidth") <= 672


def test_users_text_stays_text_and_every_warning_is_shown(opened):
    document = case(FLAT, {"model": "hazard", "quotes": [[1, 100]]}) | {"title": HOSTILE}
    review = fem_bond.report(document, "page.html", vary={"title": [HOSTILE, "b"]})
    page = opened("page.html")
    assert page.title() == page.inner_text("h1") == HOSTILE
    assert page.query_selector("script") is None
    assert "recovery\t0.4\tdefault" in page.inner_text("#market")
    assert review.warnings
    assert page.locator("#warnings li").all_text_contents() == list(review.warnings)
    Path("case.toml").write_text(page.text_content("#case-file"))
    assert fem_bond.load_case("case.toml").title == HOSTILE


@pytest.mark.parametrize(
    ("name", "omitted"),
    [
        ("ubs-cds", []),
        ("ford-option", []),
        ("greece-cev", []),
        ("agency", []),
    ],
)
def test_each_kind_of_case_has_its_page(name, omitted, opened):
    review = fem_bond.report(name, "page.html")
    assert list(review.omitted) == omitted
    assert all(check.agrees for check in review.checks)
    page = opened("page.html")
    assert page.locator("#risk tr").count() > 2
    assert ("no second method" in page.inner_text("#checks")) == bool(omitted)


def test_a_case_with_keys_to_fit_is_calibrated_first_and_then_varied(run_json, opened):
    result = run_json("report ford-calibration --vary cds_option.strike_bp=200,300 -o page.html")
    for point in result["variation"]["points"]:
        assert point["case"]["credit"] == result["calibration"]["case"]["credit"]
    page = opened("page.html")
    assert "credit.kappa" in page.inner_text("#calibration")
    assert "Calibrated to" in page.inner_text(".verdicts")


def test_the_price_is_that_of_the_price_command_and_the_tables_meet_closed_forms():
    document = case(FLAT, JDCEV)
    review = fem_bond.report(document)
    assert review.price.dirty_price == fem_bond.price(document).dirty_price
    discount, _, survival, _ = rows(review, "market")["3"]
    assert float(discount) == pytest.approx(exp(-0.09), abs=1e-6)
    assert float(survival) == pytest.approx(closed_forms.jdcev_survival(JDCEV, 0.03, 3), abs=2e-5)
    ((default, _),) = review.tables["flows"][1].rows
    exact = 100 * (1 - closed_forms.jdcev_survival(JDCEV, 0.03, 5))
    assert float(default.rstrip("%")) == pytest.approx(exact, abs=0.007)


def test_the_risk_of_a_cds_follows_the_credit_triangle():
    _, change = rows(fem_bond.report(CDS), "risk")["credit.hazard"]
    assert float(change) == pytest.approx(0.6 * 20, rel=0.02)


def test_a_recovery_moves_in_the_contract_as_in_its_quotes():
    credit = {"model": "hazard", "quotes": [[2, 150]], "recovery": 0.4}
    review = fem_bond.report(CDS | {"credit": credit, "cds": {"maturities": [2]}})
    assert float(rows(review, "risk")["credit.recovery"][1]) == pytest.approx(0, abs=0.05)
    assert float(rows(review, "risk")["credit.quotes"][1]) == pytest.approx(15, abs=0.05)


def test_a_quantos_premiums_are_discounted_in_their_own_currency():
    review = fem_bond.report("quanto")
    *_, discount, survival = review.tables["flows"][0].rows[-1]
    assert float(discount) == pytest.approx(exp(-5 * review.case.fx.foreign_rate), abs=1e-6)
    assert float(survival) == pytest.approx(review.price.survival[-1], abs=3e-5)
    domestic = float(rows(review, "market")["5"][2])
    assert domestic == pytest.approx(review.price.domestic_survival[-1], abs=3e-5)


def test_another_solver_is_checked_at_its_worst_maturity():
    loaded = fem_bond.load_case("ubs-cds", {"cds.maturities": [7, 1]}, solver="expansion")
    check = fem_bond.report(loaded).checks[0]
    assert check.figure.endswith("t = 7")
    assert not check.agrees


def test_a_calibration_that_was_not_run_is_pointed_out_and_a_settled_convention_stays_so():
    settings = {"quotes": {"points": [[5, 100]], "convention": "model"}, "free": ["credit.b1"]}
    review = fem_bond.report(dated(FLAT, JDCEV) | {"calibration": settings})
    (warning,) = review.warnings
    assert "the default is used for credit.b1" in warning
    Path("case.toml").write_text(resolved_text(review.case))
    assert not fem_bond.price("case.toml").warnings


def test_a_swap_keeps_its_fixed_rate_while_the_market_moves():
    document = ford.swap(ford.MODELS["phi 0.10"], 0.4) | {"solver": {"tolerance": 0.1}}
    review = fem_bond.report(document)
    (check,) = review.checks
    assert check.other_value == pytest.approx(ford.INDEPENDENT_CVA, abs=0.01)
    moved = {"rates.r0": ford.RATES["r0"] + 0.001, "swap_cva.fixed_rate": ford.PAR_RATE}
    by_hand = fem_bond.price(fem_bond.load_case(document, moved)).cva_bp - review.price.cva_bp
    assert float(rows(review, "risk")["rates.r0"][1]) == pytest.approx(by_hand, abs=0.03)


@pytest.mark.parametrize(
    ("document", "wrong"),
    [
        ("ubs", {"dirty_price": 102.607}),
        (CDS, {"spread_bp": [122.5]}),
        ("ford-cva", {"independent_cva_bp": 61.9}),
    ],
)
def test_a_cross_check_finds_a_wrong_result(document, wrong):
    loaded = fem_bond.load_case(document, {"credit.rho": 0} if document == "ford-cva" else {})
    result = fem_bond.price(loaded)
    cross_checks = product_of(loaded).cross_checks
    assert [cross_checks(each)[0].agrees for each in (result, replace(result, **wrong))] == [
        True,
        False,
    ]


def test_another_solver_is_compared_with_the_adaptive_one(run, opened):
    result = run("report ubs --solver thesis --mesh 8 -o page.html")
    assert "by another method (Adaptive elements)" in result.stderr
    page = opened("page.html")
    assert page.locator(".verdicts .bad").count() == 2
    assert page.locator(".verdicts .good").count() == 0
    assert "By the adaptive solver" in page.inner_text("#risk")
    assert "that you fixed" in page.inner_text("#price")
    assert "Effective duration" in page.inner_text("#risk")


def test_a_simulated_price_shows_its_standard_error(run_json, opened):
    result = run_json("report ubs --solver monte-carlo --set solver.paths=2000 -o page.html")
    assert {check["agrees"] for check in result["checks"]} == {True}
    assert "Standard error" in opened("page.html").inner_text("#price")


def test_the_output_is_checked_before_the_work(run):
    assert "must end in one of .html" in run("report make-whole -o page.pdf", 2).stderr
    assert "is for bonds" in run("report ubs-cds --risk -o page.html", 2).stderr
    assert not Path("page.html").exists()
