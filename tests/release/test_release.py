"""Whatever worked with the release still works. `released.json` is never edited."""

import json
from pathlib import Path

import pytest

import fem_bond
from tests.release import interface

RELEASED = json.loads(Path(__file__).with_name("released.json").read_text())
# RESULTS are held to the two error estimates, and FIXED ones exactly. The rest keep their types.
RESULTS = ("dirty_price", "clean_price", "spread_bp", "price_bp", "cva_bp", "extrapolated")
FIXED = ("accrued", "tolerance", "maturities", "dates", "times", "survival_times", "strike_bp")


@pytest.fixture(autouse=True)
def _stored_files(_in_an_empty_folder):
    interface.copy_stored_files()


def test_the_public_names_are_kept():
    assert set(RELEASED["names"]) <= set(fem_bond.__all__)


@pytest.mark.parametrize("verb", RELEASED["flags"])
def test_each_flag_is_kept_with_its_default(verb):
    assert RELEASED["flags"][verb].items() <= interface.flags()[verb].items()


@pytest.mark.parametrize("function", interface.FUNCTIONS)
def test_each_argument_is_kept_in_its_place_and_new_ones_are_optional(function):
    released = RELEASED["arguments"][function]
    current = interface.arguments(function)
    positional = [argument for argument in released if argument[1] != "KEYWORD_ONLY"]
    assert current[: len(positional)] == positional
    assert all(argument in current for argument in released)
    assert not any("_empty" in argument[2] for argument in current if argument not in released)


@pytest.mark.parametrize("call", interface.CALLS)
def test_each_attribute_is_kept(call):
    value = interface.CALLS[call]()
    assert [name for name in RELEASED["attributes"][call] if not hasattr(value, name)] == []


@pytest.mark.parametrize("line", interface.COMMANDS)
def test_each_command_gives_its_status_fields_and_columns(line):
    released = RELEASED[line]
    current = interface.outcome(line)
    assert current["status"] == released["status"]
    assert_holds(current["json"], corrected(line, released["json"]))
    for header, old in zip(current["headers"], released["headers"], strict=True):
        assert header[:7] == old[:7]
        assert set(old) <= set(header)


def corrected(line, released):
    """The release's results on the stored bond, but for what was wrong in them.

    It counted the bond's long first coupon over a notional period of 184 days, where ICMA's rule
    has the 181 from 31 August. And it gave the dated rows of the book, whose maturity is off the
    cycle of the first coupon that they inherit, a second odd period.
    """
    if line.startswith("price bond.toml"):
        return released | {"accrued": 2.5 * 77 / 181}
    if line.startswith("book bond.toml"):
        wrong = ("dirty_price", "clean_price", "accrued")
        *dated, in_years = released["rows"]
        rows = [{key: row[key] for key in row if key not in wrong} for row in dated]
        return released | {"rows": [*rows, in_years]}
    return released


def assert_holds(current, released, key=None, error=0.0):
    """Every released field is there with its type, and with its value where that is settled."""
    assert json_type(current) is json_type(released), key
    if isinstance(released, dict):
        for name in ("error_estimate", "standard_error", "extrapolated_error"):
            if name in current:
                error = current[name] + released.get(name, current[name])
        for name, value in released.items():
            if name == "case":
                assert_same_case(current[name], value, fitted="parameters" in released)
            else:
                assert_holds(current[name], value, name, error)
    elif key in RESULTS + FIXED:
        assert current == pytest.approx(released, abs=error if key in RESULTS else 1e-12), key
    elif isinstance(released, list) and key != "warnings":
        for item, old in zip(current, released, strict=key != "events"):
            assert_holds(item, old, key, error)


def json_type(value):
    return float if type(value) is int else type(value)


def assert_same_case(current, released, fitted):
    for table, keys in released.items():
        if not isinstance(keys, dict):
            assert current[table] == keys
        elif fitted:
            assert current[table].keys() >= keys.keys()
        else:
            found = {key: current[table][key] for key in keys}
            assert to_twelve_figures(found) == to_twelve_figures(keys)


def to_twelve_figures(data):
    return json.loads(json.dumps(data), parse_float=lambda text: f"{float(text):.12g}")
