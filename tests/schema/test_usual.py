"""Numbers that are valid, but more likely in another unit."""

import pytest

import fem_bond
from fem_bond.contracts import CONTRACTS
from fem_bond.models import CREDIT, RATES
from fem_bond.models.setting import Fx
from fem_bond.schema.table import Table
from fem_bond.schema.usual import marks_of, usual_ranges
from tests.support.cases import HULL_WHITE, STOCK, calls, case


def tables_within(table):
    yield table
    for field in table.model_fields.values():
        for mark in marks_of(field):
            if isinstance(mark, type) and issubclass(mark, Table):
                yield from tables_within(mark)


def test_every_numeric_key_has_a_usual_range():
    tops = [*RATES.values(), *CREDIT.values(), *CONTRACTS.values(), Fx]
    numeric = {
        (table.__name__, name): usual_ranges(table)[name][1]
        for top in tops
        for table in tables_within(top)
        for name, field in table.model_fields.items()
        if float in list(marks_of(field))
    }
    assert len(numeric) > 100
    assert [key for key, usual in numeric.items() if usual is None] == []


@pytest.mark.parametrize(
    ("document", "words"),
    [
        (
            case(coupon=0, floating={"floor": 0.5}),
            'floating.floor = 0.5 means 50%, outside the usual -3% to 25%; for 0.5% write "0.5%"',
        ),
        (case(HULL_WHITE | {"volatility": 0.2176}, maturity=1), "no Black one"),
        (
            case(amortisation=[{"at": 1, "amount": 0.1}, {"at": 2, "amount": 0.2}]),
            "for a tenth write 10",
        ),
        (case(call=calls(1, 2) + calls(3, price=1020)), "call[3].price = 1020"),
        (case(maturity=30, call=calls(20), call_notice=15), '"30d"'),
        (case(credit=STOCK | {"volatility": 0.003}), "for 30% write 0.3"),
        (case(credit={"model": "hazard", "hazard": [[1, 0.02], [2, "300%"]]}), "hazard[2] = 3"),
    ],
)
def test_a_value_outside_it_is_priced_with_its_likely_meaning(document, words):
    assert words in " ".join(fem_bond.price(document).warnings)
