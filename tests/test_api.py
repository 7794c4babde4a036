"""The arguments of the public functions."""

import pytest

import fem_bond


@pytest.mark.parametrize(
    "call",
    [
        lambda: fem_bond.price_book("ubs", None),
        lambda: fem_bond.price_book("ubs", {"id": ["a"]}),
        lambda: fem_bond.surface("ubs", stock=(1,)),
        lambda: fem_bond.converge("ubs", meshes=["many"]),
        lambda: fem_bond.load_case("ubs", ["a=1"]),
        lambda: fem_bond.load_case(5),
    ],
)
def test_bad_arguments_raise_a_case_error(call):
    with pytest.raises(fem_bond.CaseError):
        call()
