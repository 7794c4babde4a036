"""Whatever worked with a release still works. Its record and its stored files are never edited.

`interface.py` makes a record. That of eb7bb78 has fewer parts, and lists the attributes of the
results in `CALLS` where later ones list those of the classes.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import fem_bond
from tests.release import interface

HERE = Path(__file__).parent
RECORDS = {
    "eb7bb78": json.loads((HERE / "released.json").read_text()),
    "4ba6d06": json.loads((HERE / "released-4ba6d06.json").read_text()),
}
FOLDERS = {"eb7bb78": "format-1", "4ba6d06": "release-4ba6d06"}
CALLS = {
    "load_case": lambda: fem_bond.load_case("bond.toml", {"credit.s0": 20}, mesh="stored.mesh"),
    "price a bond": lambda: fem_bond.price("roll-over.toml", detail=True, survival=[1]),
    "price a CDS": lambda: fem_bond.price("quanto.toml"),
    "price an option": lambda: fem_bond.price("ford-option.toml"),
    "price a CVA": lambda: fem_bond.price(loosely("ford-cva.toml")),
    "converge": lambda: fem_bond.converge("roll-over.toml", [4, 8], [4]),
    "surface": lambda: fem_bond.surface(loosely("roll-over.toml"), times=[0, 1], charts=True),
    "calibrate": lambda: fem_bond.calibrate(loosely("fitted.toml", {"calibration.free": []})),
    "price_book": lambda: fem_bond.price_book("roll-over.toml", [{"id": "A"}]),
    "a book's row": lambda: fem_bond.price_book("roll-over.toml", [{"id": "A"}]).rows[0],
    "an error": lambda: fem_bond.CaseError("problem", "key", 1, "file"),
}

# RESULTS must agree within the two error estimates, and so must the figures in `risk_errors`.
# FIXED fields must agree to rounding. The rest keep their types.
RESULTS = (
    *("dirty_price", "clean_price", "extrapolated"),
    *("spread_bp", "upfront_pct", "cash_pct", "price_bp", "cva_bp", "value_bp"),
)
FIXED = (
    *("accrued", "accrued_pct", "tolerance", "strike_bp", "notional", "id", "vary"),
    *("maturities", "maturity_dates", "dates", "times", "survival_times", "key_rate_times"),
)
# A later release may fill these differently, so only their types are compared.
SOLVER_DETAILS = ("warnings", "error_by_cause", "at_bounds", "unidentified", "omitted")
GROWING_LISTS = ("events", "checks")


def loosely(name, keys=()):
    return fem_bond.load_case(name, {"solver.tolerance": 1, **dict(keys)})


def copy_stored_files(release):
    shutil.copytree(HERE.parent / "files" / FOLDERS[release], Path(), dirs_exist_ok=True)


def for_each(part):
    """A mark that runs a test on each entry in this part of every record."""
    pairs = [
        (release, name) for release, record in RECORDS.items() for name in record.get(part, ())
    ]
    return pytest.mark.parametrize(("release", "name"), pairs)


@pytest.mark.parametrize("release", RECORDS)
def test_the_public_names_are_kept(release):
    names = RECORDS[release]["names"]
    assert set(names) <= set(fem_bond.__all__)
    assert [name for name in names if not hasattr(fem_bond, name)] == []


@for_each("flags")
def test_each_flag_is_kept_with_its_default(release, name):
    assert RECORDS[release]["flags"][name].items() <= interface.flags()[name].items()


@for_each("arguments")
def test_each_argument_is_kept_in_its_place_and_new_ones_are_optional(release, name):
    released = RECORDS[release]["arguments"][name]
    current = interface.arguments(name)
    positional = [argument for argument in released if argument[1] != "KEYWORD_ONLY"]
    assert current[: len(positional)] == positional
    assert all(argument in current for argument in released)
    assert not any("_empty" in argument[2] for argument in current if argument not in released)


@for_each("attributes")
def test_each_attribute_of_a_result_is_kept(release, name):
    copy_stored_files(release)
    value = CALLS[name]()
    assert [key for key in RECORDS[release]["attributes"][name] if not hasattr(value, key)] == []


@for_each("classes")
def test_each_field_and_property_of_a_class_is_kept(release, name):
    assert set(RECORDS[release]["classes"][name]) <= set(interface.attributes(name))


@for_each("keys")
def test_each_key_of_a_case_is_kept(release, name):
    assert set(RECORDS[release]["keys"][name]) <= set(interface.case_keys()[name])


def test_each_bundled_name_is_kept():
    assert set(RECORDS["4ba6d06"]["bundled"]) <= set(interface.bundled_names())


@pytest.mark.parametrize(
    ("release", "line"),
    [
        (release, line)
        for release, record in RECORDS.items()
        for line, entry in record.items()
        if "status" in entry
    ],
)
def test_each_command_gives_its_status_fields_and_columns(release, line):
    copy_stored_files(release)
    released = RECORDS[release][line]
    if release == "eb7bb78":
        released = released | {"json": corrected(line, released["json"])}
    assert_same_outcome(interface.outcome(line), released)


@for_each("with extensions")
def test_a_users_own_models_and_contract_give_their_results(release, name):
    copy_stored_files(release)
    with interface.users_extensions():
        assert_same_outcome(interface.outcome(name), RECORDS[release]["with extensions"][name])


def test_the_commands_printed_with_the_example_contract_run(run):
    copy_stored_files("4ba6d06")
    lines = Path("extensions/console.txt").read_text().splitlines()
    with interface.users_extensions():
        price, table, _, _ = (run(line.removeprefix("$ fem-bond ")).stdout for line in lines)
    assert "Digital" in price
    assert "Value (bp)" in table
    assert Path("digital.png").read_bytes().startswith(b"\x89PNG")
    assert "rates.r0" in Path("digital.html").read_text(encoding="utf-8")


def corrected(line, released):
    """The results of eb7bb78 on its stored bond, but for what was wrong in them.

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


def assert_same_outcome(current, released):
    assert current["status"] == released["status"]
    assert_kept(current["json"], released["json"])
    if "further" in released:
        assert_kept(current["further"], released["further"])
    for header, old in zip(current["headers"], released["headers"], strict=True):
        assert header[:7] == old[:7]
        assert {name for name in old if not name.startswith(SOLVER_DETAILS)} <= set(header)


def assert_kept(current, released, key=None, error=0.0, fitted=False):
    """Check that every released field is there with its type, and its value where that is settled.

    `error` is the sum of the two estimates that apply. A `fitted` case keeps only its keys.
    """
    assert json_type(current) is json_type(released), key
    if key in SOLVER_DETAILS:
        return
    if key == "case" and isinstance(released, dict):
        assert_same_case(current, released, fitted)
    elif key in RESULTS:
        unit = 0.01 if key.endswith("_pct") else 1  # a CDS's estimate is in basis points
        assert current == pytest.approx(released, abs=error * unit + 1e-12), key
    elif key in FIXED:
        assert_same_values(current, released)
    elif isinstance(released, dict):
        assert_fields_kept(current, released, error, fitted)
    elif isinstance(released, list):
        for item, old in zip(current, released, strict=key not in GROWING_LISTS):
            assert_kept(item, old, key, error, fitted)


def assert_fields_kept(current, released, error, fitted):
    for name in ("error_estimate", "standard_error", "extrapolated_error"):
        if name in current:
            error = current[name] + released.get(name, current[name])
    fitted = fitted or "parameters" in released or "calibration" in released
    for name, value in released.items():
        # A scenario's price has no estimate of its own, but is solved to the tolerance.
        allowed = 2 * released.get("tolerance", 1e-3) if name == "scenarios" else error
        assert_kept(current[name], value, name, allowed, fitted)
    for name, old_error in released.get("risk_errors", {}).items():
        distance = np.abs(np.subtract(current[name], released[name]))
        assert np.all(distance <= np.add(current["risk_errors"][name], old_error)), name


def test_any_iterable_gives_a_list_of_numbers():
    table = fem_bond.converge("roll-over", iter([8, 16]), {4: "coarse", 8: "fine"})
    assert {(run.mesh, run.steps_per_year) for run in table.rows} == {
        (8, 4),
        (8, 8),
        (16, 4),
        (16, 8),
    }


def json_type(value):
    return float if type(value) is int else type(value)


def assert_same_case(current, released, fitted):
    for table, keys in released.items():
        if fitted and isinstance(keys, dict):
            assert current[table].keys() >= keys.keys()
        else:
            assert_same_values(current[table], keys)


def assert_same_values(current, released):
    """Check numbers to rounding. A table may have gained keys."""
    if isinstance(released, dict):
        for key, value in released.items():
            assert_same_values(current[key], value)
    elif isinstance(released, list):
        for item, old in zip(current, released, strict=True):
            assert_same_values(item, old)
    elif isinstance(released, float):
        assert current == pytest.approx(released, rel=1e-11)
    else:
        assert current == released
