import csv
from pathlib import Path

import openpyxl
import pytest

import fem_bond
from fem_bond.files import library
from fem_bond.files.book.output import WRITERS
from tests.support.cases import JDCEV, VASICEK, case, dated, dirty
from tests.support.known import JPM_WITH_A_WINDOW, PRICES

CLEAN = "id,maturity,coupon,frequency\nA,2028-03-04,0.045,2\nB,2031-11-30,0.06125,1\n"


def rows(path):
    with Path(path).open(encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


def priced(saved, issuer="term-sheet"):
    Path("book.csv").write_bytes(saved if isinstance(saved, bytes) else saved.encode())
    return fem_bond.price_book(issuer, "book.csv")


@pytest.mark.parametrize(
    "credit",
    [JDCEV, JDCEV | {"barrier": 20, "risky_dates": [{"at": 2, "phi": 0.1}]}],
    ids=["plain", "barrier"],
)
def test_straight_bonds_share_a_sweep_and_meet_their_own_runs(credit, monkeypatch):
    bonds = [
        {"id": index, "maturity": time, "coupon": 0.01 * index, "recovery": 0.1 * index}
        for index, time in enumerate((0.1, 1.37, 2, 6.5))
    ]
    bonds[-1]["amortisation"] = [{"at": 3, "amount": 50}]
    with monkeypatch.context() as patch:
        patch.setattr(
            "fem_bond.products.bond.product.BondProduct.price_with",
            lambda *_: pytest.fail("priced alone"),
        )
        book = fem_bond.price_book(case(VASICEK, credit), bonds)
    for row, bond in zip(book.rows, bonds, strict=True):
        own = fem_bond.price(
            case(VASICEK, credit, **{key: value for key, value in bond.items() if key != "id"})
        )
        assert row.dirty_price == pytest.approx(
            own.dirty_price, abs=row.error_estimate + own.error_estimate
        )
        assert row.error_estimate <= 1e-3


@pytest.mark.parametrize("name", ["greece-cev", "roll-over", "ubs-cds"])
def test_a_book_works_with_other_models_and_whatever_the_cases_contract(name):
    bonds = [{"maturity": time, "coupon": "5%"} for time in (1.5, 4)]
    own = [
        dirty(fem_bond.load_case(name, {"cds": None} | {f"bond.{k}": v for k, v in bond.items()}))
        for bond in bonds
    ]
    assert [row.dirty_price for row in fem_bond.price_book(name, bonds).rows] == pytest.approx(
        own, abs=1.5e-3
    )


def test_other_issuers_dotted_keys_and_calls():
    Path("other.toml").write_text(library.bundled("jpm", "cases").path.read_text())
    book = priced(
        "id,maturity,case,credit.s0,call_from,call_price\na,5,,,,\nb,5,other.toml,,2,100\nc,5,,0.5,,\n",
        "ubs",
    )
    expected = [
        PRICES["ubs"].price,
        JPM_WITH_A_WINDOW.price,
        dirty(fem_bond.load_case("ubs", {"credit.s0": 0.5})),
    ]
    assert [row.dirty_price for row in book.rows] == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    "saved",
    [
        (
            "Best\u00e4nde\n\nID;Maturity;Coupon;Frequency\nA;04.03.2028;4,5%;2\n;;;\n"
            "B;30.11.2031;6,125 %;annual\n"
        ).encode("cp1252"),
        (
            " Id \t MATURITY \tCoupon (%)\tfrequency\tISIN\t# held\r\n"
            "A\t04/03/2028\t4.5\t2\tX\t1\r\nB\t30/11/2031\t6.125\t1\tY\t2\r\n"
        ).encode("utf-16"),
        'id,maturity,coupon,frequency\nA,"March 4, 2028",450bp,2.0\nB,30-Nov-31,612.5bp,1',
    ],
    ids=["german", "utf-16", "spelled"],
)
def test_a_book_as_people_save_it(saved):
    book = priced(saved)
    assert not book.failed
    assert book.rows == priced(CLEAN).rows


def test_bad_rows_get_their_messages_and_the_rest_are_priced(run):
    Path("book.csv").write_text(
        "id,maturity,coupon,clawback,case\ngood,3,4%,,\nunits,3,6,,\nclause,3,4%,0.5%,\nblank,3,,,\nlost,3,4%,,nowhere.toml\nlong,3,4,5%,,,x\nlast,4,4%,,\n"
    )
    run("book ubs book.csv -o out.csv", 2)
    found = rows("out.csv")
    assert list(found[0])[:7] == [
        "id",
        "dirty_price",
        "clean_price",
        "accrued",
        "yield_to_maturity",
        "error_estimate",
        "error",
    ]
    assert [row["id"] for row in found if row["dirty_price"]] == ["good", "last"]
    expected = [
        "",
        'line 3: bond.coupon = "6"',
        "clawback is not modelled",
        "coupon: is empty",
        "nowhere.toml",
        "more cells",
        "",
    ]
    assert all(
        words in row["error"] and bool(words) == bool(row["error"])
        for words, row in zip(expected, found, strict=True)
    )


def test_an_ambiguous_date_and_a_misspelt_column_are_named():
    assert "ambiguous" in priced("id,maturity\nA,03/04/2030\n").rows[0].error
    with pytest.raises(fem_bond.CaseError, match='did you mean "coupon"'):
        priced("id,maturity,cupon\nA,2030-01-01,4%\n")


def test_text_stays_text(run):
    names = ["=SUM(A1)", "007", "[bold]\x1b[31m", "\u0141\u00f3d\u017a"]
    Path("book.csv").write_text(
        "id,maturity\n" + "".join(f"{name},2\n" for name in names), encoding="utf-8"
    )
    shown = run("book ubs book.csv -o out.csv -o out.xlsx").stdout
    assert "[bold]\\x1b[31m" in shown
    assert [row["id"] for row in rows("out.csv")] == ["'=SUM(A1)", *names[1:]]
    cells = openpyxl.load_workbook("out.xlsx").active["A"][1:3]
    assert [(cell.value, cell.data_type) for cell in cells] == [("=SUM(A1)", "s"), ("007", "s")]


def test_a_formula_without_a_saved_value_is_not_taken_for_an_empty_cell():
    workbook = openpyxl.Workbook()
    for row in (["id", "maturity", "recovery"], ["A", 3, "=0.2+0.1"], ["B", 3, 0.3]):
        workbook.active.append(row)
    workbook.save("book.xlsx")
    first, second = fem_bond.price_book("ubs", "book.xlsx").rows
    assert "=0.2+0.1" in first.error
    assert second.error is None


def test_an_interrupted_write_leaves_the_earlier_output(run, monkeypatch):
    def interrupted(_book, path):
        path.write_text("half")
        raise KeyboardInterrupt

    Path("book.csv").write_text("id,maturity\nA,2\n")
    Path("out.csv").write_text("earlier")
    monkeypatch.setitem(WRITERS, ".csv", interrupted)
    run("book ubs book.csv -o out.csv", 130)
    assert Path("out.csv").read_text() == "earlier"
    assert {path.name for path in Path().iterdir()} == {"book.csv", "out.csv", "out.partial.csv"}


def test_the_book_itself_cannot_be_the_output(run):
    Path("book.csv").write_text("id,maturity\nA,2\n")
    assert "would be lost" in run("book ubs book.csv -o ./book.csv", 2).stderr


def test_too_many_rows_are_refused():
    with pytest.raises(fem_bond.CaseError, match="limit of 200,000 rows"):
        priced("id,maturity\n" + "a,1\n" * 200_001)


def test_risk_and_spreads_add_columns():
    book = fem_bond.price_book(case(), [{"id": "A", "market_price": 99}], risk=True)
    own = fem_bond.price(case(), risk=True, market_price=99)
    assert (book.rows[0].oas_bp, book.rows[0].dv01) == (own.oas_bp, own.dv01)
    assert {"oas_bp", "dv01"} <= set(book.columns)


def test_a_rows_own_valuation_date_keeps_the_models_dates():
    document = dated(
        credit={
            "model": "hazard",
            "hazard": 0.02,
            "risky_dates": [{"at": "2027-01-15", "phi": 0.2}],
        }
    )
    bonds, own = (
        [{"valuation_date": "2026-12-15"}],
        dirty(document | {"valuation_date": "2026-12-15"}),
    )
    assert fem_bond.price_book(document, bonds).rows[0].dirty_price == own
    assert (
        "move with the new valuation_date"
        in fem_bond.price_book(fem_bond.load_case(document), bonds).warnings[0]
    )


def test_what_a_book_assumes_is_said():
    bonds = [
        {"case": "jpm-callable", "trader": "x"},
        {"credit.model": "hazard", "credit.quotes": "cds-ubs.csv"},
    ]
    warnings = " ".join(fem_bond.price_book("ubs", bonds).warnings)
    assert all(
        words in warnings
        for words in ("bond.call applies to every row", "the bundled cds-ubs.csv", "column trader")
    )
