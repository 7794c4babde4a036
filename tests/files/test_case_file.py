import contextlib
import copy
import json
import pickle
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fem_bond
from fem_bond.files import library
from tests.support.cases import refusal

NAMES = [entry.name for entry in library.entries("cases")]
UBS = library.bundled("ubs", "cases").path.read_text()


def loaded(data):
    Path("case.toml").write_bytes(data if isinstance(data, bytes) else data.encode())
    return fem_bond.load_case("case.toml")


@pytest.mark.parametrize("name", NAMES)
def test_the_resolved_case_reads_back_as_itself(name):
    case = fem_bond.load_case(name)
    assert fem_bond.load_case(json.loads(json.dumps(case.to_dict()))) == case
    assert pickle.loads(pickle.dumps(case)) == case


@pytest.mark.parametrize(
    "path", sorted((Path(__file__).parent / "format-1").glob("*.toml")), ids=lambda path: path.stem
)
def test_files_of_format_1_still_open_whole(path):
    """These files are never edited: each stands for what a user has stored."""
    stored = json.loads(path.with_suffix(".json").read_text())
    resolved = fem_bond.load_case(path).to_dict()
    for table, keys in stored.items():
        assert (
            resolved[table].items() >= keys.items()
            if isinstance(keys, dict)
            else resolved[table] == keys
        )


def test_a_case_is_frozen():
    with pytest.raises(ValueError, match="frozen"):
        fem_bond.load_case("ubs").bond.coupon = 0.02


@pytest.mark.parametrize(
    "saved",
    [
        UBS.encode("utf-8-sig"),
        UBS.encode("utf-16"),
        UBS.encode("utf-16-be"),
        ("# Z\u00fcrich\n" + UBS).encode("cp1252"),
        UBS.replace("\n", "\r\n"),
        UBS.replace("\n", "\r"),
        UBS.replace("[bond]", "[ Bond ]")
        .replace("maturity", "MATURITY")
        .replace('"vasicek"', '" Vasicek "'),
        UBS.replace("0.0125 ", "1,25% ").replace('"jdcev"', "JDCEV").replace("0.0215", '"215bp"'),
        UBS.replace('"vasicek"', "\u201cvasicek\u201d").replace("-0.0092", "\u22120.0092"),
    ],
    ids=[
        "bom",
        "utf-16",
        "utf-16-bare",
        "cp1252",
        "crlf",
        "cr",
        "letter-case",
        "bare-words",
        "typography",
    ],
)
def test_a_case_as_people_save_it(saved):
    assert loaded(saved) == fem_bond.load_case("ubs")


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"rates.r0": 2.0}, 'ubs: rates.r0 = 2: would mean 200%; for 2% write 0.02 or "2%"'),
        ({"bond.coupon": 6}, 'write 0.06 or "6%"'),
        ({"bond.recovery": 40}, 'write 0.4 or "40%"'),
        ({"credit.rho": 1.5}, "credit.rho = 1.5: must be at most 1"),
        ({"credit.a1": -0.02}, "makes a(t) negative after 2.62 years"),
        ({"credit.b1": -0.01}, "credit.b1 = -0.01"),
        ({"credit.c": float("nan")}, "credit.c = nan: must be a finite number"),
        ({"credit.a2": float("inf")}, "credit.a2"),
        ({"bond.cupon": 0.01}, 'did you mean "coupon"?'),
        ({"rates.model": "vasichek"}, 'did you mean "vasicek"?'),
        ({"bond.maturity": None}, "bond.maturity: is missing"),
        ({"credit.volatility": 0.3}, "only one of the two"),
        ({"cds.maturities": [1]}, "a case has one contract"),
        ({"bond": None}, "nothing to value"),
        ({"format": 2}, "it reads format = 1"),
        ({"solver": "thesys"}, 'did you mean "thesis"?'),
    ],
)
def test_bad_input_names_the_key_and_the_fix(keys, words):
    assert words in refusal("ubs", keys)


@pytest.mark.parametrize(
    "keys",
    [
        {"bond.maturity": 1e6},
        {"bond.maturity": 200, "bond.frequency": 365, "credit.a1": 0},
        {"mesh.cells": 100_000},
        {"mesh.cells": 512, "solver.steps_per_year": 100_000},
        {"solver.steps_per_year": 10**9},
        {"solver.method": "monte-carlo", "solver.paths": 10**12},
        {"bond.call": [{"at": 1, "price": 100}] * 20_001},
    ],
)
def test_input_past_a_limit_is_refused_before_any_solve(keys, monkeypatch):
    monkeypatch.setattr(
        "fem_bond.fem.resolution.Discretisation.space", lambda *_: pytest.fail("a solve began")
    )
    assert refusal("ubs", keys).startswith("ubs: ")


def test_a_file_past_the_limit_is_refused():
    with pytest.raises(fem_bond.CaseError, match="limit of 5 MB"):
        loaded(UBS + "#" * 5_000_000)


def test_a_syntax_error_names_its_line():
    with pytest.raises(fem_bond.CaseError, match=r"case\.toml: line 2 = "):
        loaded('title = "a"\n[bond\n')


def test_solver_and_mesh_override_the_case_and_single_keys_override_them():
    Path("fine.toml").write_text("cells = [12, 6]\n")
    document = fem_bond.load_case("ubs").to_dict() | {"mesh": "mesh-4", "solver": "monte-carlo"}
    case = fem_bond.load_case(
        document, {"solver.steps_per_year": 7}, solver="thesis", mesh="fine.toml"
    )
    assert (case.solver.method, case.solver.steps_per_year, case.mesh.cells) == ("fem", 7, (12, 6))
    assert fem_bond.load_case(document, solver="thesis").mesh.cells == (4, 4)
    assert fem_bond.load_case("ubs", solver="thesis").mesh.cells == (32, 32)


def test_setting_another_model_drops_the_keys_that_it_lacks():
    assert fem_bond.load_case(
        "ubs", {"rates.model": "flat", "rates.rate": "2%"}
    ).rates.to_dict() == {"model": "flat", "rate": 0.02}


VALUES = st.recursive(
    st.one_of(
        st.floats(),
        st.integers(),
        st.booleans(),
        st.dates(),
        st.text(max_size=8),
        st.sampled_from(["5Y", "3%", "2030-01-15", 0, 1, 0.5, -1]),
    ),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(
            st.sampled_from(["at", "from", "to", "price", "ratio"]), inner, max_size=3
        )
    ),
    max_leaves=5,
)
DOCUMENTS = {name: fem_bond.load_case(name).to_dict() for name in NAMES}


@settings(max_examples=600)
@given(name=st.sampled_from(NAMES), value=VALUES, data=st.data())
def test_any_value_for_any_key_gives_a_case_or_a_case_error(name, value, data):
    document = copy.deepcopy(DOCUMENTS[name])
    table = data.draw(st.sampled_from(sorted(document)))
    if isinstance(document[table], dict) and data.draw(st.integers(0, 9)):
        key = data.draw(st.sampled_from(getattr(fem_bond.load_case(name), table).key_names()))
        document[table][key] = value
    else:
        document[table] = value
    with contextlib.suppress(fem_bond.CaseError):
        json.dumps(fem_bond.load_case(document).to_dict(), allow_nan=False)


@settings(max_examples=200)
@given(
    start=st.integers(0, len(UBS)),
    length=st.integers(0, 20),
    noise=st.binary(max_size=6) | st.text("[]{}=\"'\n.,#\\", max_size=4).map(str.encode),
)
def test_any_damage_to_a_file_gives_a_case_or_a_case_error(start, length, noise):
    with contextlib.suppress(fem_bond.CaseError):
        assert isinstance(
            loaded(UBS.encode()[:start] + noise + UBS.encode()[start + length :]), fem_bond.Case
        )


@pytest.mark.parametrize("part", ["a", '"a b"', "'a'"])
def test_an_endless_key_is_refused_before_it_is_parsed(part, monkeypatch, run):
    key = " . ".join([part] * 30_000)
    monkeypatch.setattr("tomllib.loads", lambda _text: pytest.fail("it was parsed"))
    for text in (f"{key} = 1", f"[{key}]", f"x = {{{key} = 1}}"):
        Path("deep.toml").write_text(text)
        assert "the limit is 6 levels" in run("price deep.toml", 2).stderr
