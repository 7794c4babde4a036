"""Shared sweeps with rights and risk, and a book's values in currency."""

import csv
import tracemalloc
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import fem_bond
from fem_bond.fem import progress
from fem_bond.products.bond.product import BondProduct
from tests.support.cases import FLAT, HAZARD, HULL_WHITE, JDCEV, VASICEK, calls, case, dated

STRAIGHT = [
    {"maturity": 1.3, "coupon": 0.02, "market_price": 93},
    {"maturity": 6.1, "market_price": 80, "amortisation": [{"at": 3, "amount": 40}]},
]
BERMUDAN = [
    {"maturity": 4, "call": calls(2, 3, 4, price=99), "market_price": 92},
    {
        "maturity": 5,
        "coupon": 0.08,
        "call": calls(1.5, 3),
        "put": calls(3, price=96),
        "market_price": 99,
    },
    {
        "maturity": 5,
        "put": calls(2),
        "market_price": 101,
        "amortisation": [{"at": 1, "amount": 30}],
    },
]
RISK_OPTIONS = {"key_rates": [2, 5], "scenario": ["rates=+100bp,spread=20bp"]}


@pytest.mark.parametrize("bonds", [STRAIGHT, BERMUDAN], ids=["straight", "bermudan"])
@pytest.mark.parametrize(
    "models", [(VASICEK, HAZARD), (FLAT, JDCEV), (HULL_WHITE, JDCEV)], ids=["rate", "stock", "both"]
)
def test_shared_sweeps_give_each_bonds_own_figures(bonds, models, monkeypatch):
    bonds = [{"coupon": 0.06} | bond for bond in bonds]
    with monkeypatch.context() as patch:
        patch.setattr(BondProduct, "price_with", lambda *_: pytest.fail("priced alone"))
        book = fem_bond.price_book(case(*models), bonds, **RISK_OPTIONS)
    for row, bond in zip(book.rows, bonds, strict=True):
        terms = {key: value for key, value in bond.items() if key != "market_price"}
        own = fem_bond.price(
            case(*models, **terms), market_price=bond["market_price"], **RISK_OPTIONS
        )
        assert abs(row.dirty_price - own.dirty_price) <= row.error_estimate + own.error_estimate
        assert row.oas_bp == pytest.approx(own.oas_bp, abs=0.2)
        for shared, alone in ((row, own), (row.at_market, own.at_market)):
            assert shared.scenarios[0].change == pytest.approx(alone.scenarios[0].change, abs=2e-3)
            for name, error in alone.risk_errors.items():
                distance = np.abs(np.subtract(getattr(shared, name), getattr(alone, name)))
                assert (distance <= np.add(error, shared.risk_errors[name])).all(), name


def test_dated_bermudans_share_too(monkeypatch):
    issuer = dated(HULL_WHITE, calendar="US", business_day="following", settlement_days=2)
    bonds = [
        {"call": [{"from": f"{year}-01-15", "every": "6M", "price": 100}]} for year in (2027, 2028)
    ]
    own = [fem_bond.price(issuer | {"bond": issuer["bond"] | bond}) for bond in bonds]
    monkeypatch.setattr(BondProduct, "price_with", lambda *_: pytest.fail("priced alone"))
    for row, alone in zip(fem_bond.price_book(issuer, bonds).rows, own, strict=True):
        assert abs(row.dirty_price - alone.dirty_price) <= row.error_estimate + alone.error_estimate
        assert row.yield_to_worst == pytest.approx(alone.yield_to_worst, abs=1e-5)


def test_a_price_that_no_spread_gives_fails_only_its_row():
    bonds = [{"maturity": 2, "market_price": price} for price in (99, 1e4, 101, 98)]
    book = fem_bond.price_book(case(), bonds)
    assert [bool(row.oas_bp) for row in book.rows] == [True, False, True, True]
    assert "no spread" in book.rows[1].error


POSITIONS = (
    "id,maturity,coupon,notional,market_price,amortisation\n"
    'A,2028-03-01,4%,"1,000,000",97,\nB,2033-06-15,6%,(250000),,"[{at=2025-06-15,amount=20}]"\n'
)


def test_values_in_currency_and_their_totals(run_json):
    Path("book.csv").write_text(POSITIONS)
    options = "--key-rates 2,10 --scenario rates=1% -o out.csv -o out.xlsx"
    book = run_json(f"book term-sheet book.csv --set bond.call= {options}")
    first, second = book["rows"]
    totals = book["totals"]
    assert first["market_value"] == pytest.approx(1e4 * first["dirty_price"])
    assert second["in_currency"]["dv01"] == pytest.approx(-2000 * second["dv01"])
    assert totals["notional"] == 750_000
    assert totals["market_value"] == pytest.approx(first["market_value"] + second["market_value"])
    assert totals["dv01"] == pytest.approx(1e4 * first["dv01"] - 2000 * second["dv01"])
    assert sum(totals["key_rate_dv01"]) == pytest.approx(totals["dv01"])
    duration = 1e4 * totals["dv01"] / totals["market_value"]
    assert totals["effective_duration"] == pytest.approx(duration)
    changes = [row["scenarios"][0]["change"] for row in book["rows"]]
    assert totals["scenarios"][0]["change"] == pytest.approx(np.dot(changes, [1e4, -2000]))
    at_market = 1e4 * (97 + first["accrued"]) + second["market_value"]
    assert totals["at_market"]["market_value"] == pytest.approx(at_market)

    with Path("out.csv").open() as stream:
        cells = next(csv.DictReader(stream))
    assert float(cells["at_market.key_rate_dv01.2"]) == first["at_market"]["key_rate_dv01"][0]
    assert float(cells["in_currency.change.rates=1%"]) == pytest.approx(1e4 * changes[0])
    sheet = {row[0]: row[1] for row in openpyxl.load_workbook("out.xlsx")["totals"].values}
    assert sheet["DV01"] == pytest.approx(totals["dv01"])
    assert not list(Path().glob("*partial*"))


def test_totals_say_what_they_leave_out():
    bonds = [{"maturity": 2, "notional": 100}, {"maturity": -1, "notional": 100}, {"maturity": 3}]
    book = fem_bond.price_book(case(), bonds)
    assert book.totals.notional == 100
    assert "totals leave out rows without a price or a notional: 2" in book.warnings[0]
    mixed = [{"notional": 1, "currency": name} for name in ("USD", "EUR")]
    assert fem_bond.price_book(case(), mixed).totals is None


def test_progress_counts_bonds_from_the_start():
    seen = []
    bonds = [
        {"maturity": 3},
        {"maturity": 4},
        {"maturity": -1},
        {"maturity": 5, "call_from": 1, "call_price": 100},
    ]
    with progress.listening(lambda *state: seen.append(state)):
        fem_bond.price_book(case(), bonds)
    assert seen == [("bonds", done, 4) for done in (0, 1, 3, 4)]


def test_memory_grows_only_by_the_rows_and_their_results(monkeypatch):
    monkeypatch.setattr("fem_bond.files.book.reader._ROWS_AT_ONCE", 100)

    def peak(count):
        tracemalloc.start()
        fem_bond.price_book(dated(), [{"maturity": "2055-01-15"}] * count)
        found = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return found

    peak(10)
    assert (peak(1500) - peak(500)) / 1000 < 2500
