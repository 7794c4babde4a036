import csv
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import fem_bond
from fem_bond.files import library
from tests.support.known import PRICES

TITLE = r"=A1 $5 & 50% [bold]_x_ <b>\n{"
COMMAND = [sys.executable, "-m", "fem_bond"]
ENVIRONMENT = os.environ | {"PYTHONPATH": str(Path(fem_bond.__file__).parents[1])}
PRICEABLE = [
    entry.name
    for entry in library.entries("cases")
    if not fem_bond.load_case(entry.name).calibration
]


def test_the_report_shows_the_price_and_its_error(run):
    assert "Dirty price        102.605" in run("price ubs").stdout


def test_json_holds_enough_to_repeat_the_run(run_json):
    result = run_json(
        "price ubs --set credit.s0=0.8 --set 'bond.call=[{at=2,price=101}]' --tolerance 0.01"
    )
    assert {
        "seconds",
        "warnings",
        "version",
        "error_estimate",
        "converged",
        "straight_price",
        "yield_to_worst",
    } <= result.keys()
    assert fem_bond.price(result["case"]).dirty_price == result["dirty_price"]


def test_a_bad_second_case_leaves_the_first_priced(run):
    result = run("price ubs missing.toml jpm --json", 2)
    assert [json.loads(line)["case"]["title"][:2] for line in result.stdout.splitlines()] == [
        "UB",
        "JP",
    ]
    assert result.stderr.startswith("Error: missing.toml: is neither a file nor")


def test_a_tolerance_out_of_reach_gives_a_result_and_status_3(run_json):
    result = run_json("price high-yield --tolerance 1e-8 --set solver.budget=1", 3)
    assert not result["converged"]
    assert (
        abs(result["dirty_price"] - PRICES["high-yield"].price) <= result["error_estimate"] + 1e-4
    )
    assert "solver.budget" in result["warnings"][0]


def test_a_fixed_resolution_misses_a_tolerance_only_if_one_is_given(run):
    assert "may be off" in run("price ubs --mesh 4").stderr
    run("price ubs --mesh 4 --tolerance 0.001", 3)


@pytest.mark.parametrize("mesh", [entry.name for entry in library.entries("meshes")])
def test_every_bundled_mesh_states_a_true_error(mesh, run_json):
    result = run_json(f"price ubs --mesh {mesh}")
    assert abs(result["dirty_price"] - PRICES["ubs"].price) <= result["error_estimate"] < 0.1


@pytest.mark.parametrize("name", PRICEABLE)
def test_every_bundled_case_converges_and_exports(name, run_json):
    value = run_json(f"converge {name} --meshes 16,32 --steps-per-year 8")["rows"][-1]["value"]
    fields = run_json(f"export {name} --tolerance 1 -o s.npz")["fields"]
    priced = run_json(f"price {name} --tolerance 0.1")[fields[0]]
    assert value == pytest.approx(priced[-1] if isinstance(priced, list) else priced, rel=5e-3)


def test_converge_shows_the_orders_and_extrapolates(run_json):
    table = run_json(
        "converge high-yield --meshes 16,32,64 --steps-per-year 8,16,32 -o t.csv -o t.png"
    )
    assert table["order_in_space"] > 3
    assert table["order_in_time"] == pytest.approx(2, abs=0.3)
    assert table["extrapolated"] == pytest.approx(PRICES["high-yield"].price, abs=1e-4)
    with Path("t.csv").open() as stream:
        assert [float(row["value"]) for row in csv.DictReader(stream)] == [
            row["value"] for row in table["rows"]
        ]
    assert [row["nodes"] for row in table["rows"][:3]] == [1089, 4225, 16641]


def test_a_title_stays_text_everywhere(run):
    shown = run(
        f"converge ubs --meshes 4,8 --steps-per-year 2,4 --set 'title={TITLE}' -o t.md -o"
        " t.tex -o t.svg"
    ).stdout
    assert TITLE in shown
    assert (
        r"=A1 \$5 \& 50\% [bold]\_x\_ \textless{}b\textgreater{}\textbackslash{}n\{"
        in Path("t.tex").read_text()
    )
    assert r"\$5 \& 50% \[bold\]\_x\_ \<b\>" in Path("t.md").read_text()
    assert "&lt;b&gt;" in fem_bond.price(fem_bond.load_case("ubs", {"title": TITLE}))._repr_html_()


@pytest.mark.parametrize(
    ("output", "words"), [("nowhere/s.vtu", "no folder nowhere"), ("s.doc", "must end in")]
)
def test_a_bad_output_path_is_reported_before_the_solve(output, words, run, monkeypatch):
    monkeypatch.setattr("fem_bond.api.surface", lambda *_, **__: pytest.fail("a solve began"))
    assert words in run(f"export ubs -o fine.csv -o {output}", 2).stderr
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("price ubs --set credit.s0", "TABLE.KEY=VALUE"),
        ("price ubs --survival soon", 'survival = "soon"'),
        ("price ubs --tolerance 0", "solver.tolerance"),
        ("price ubs --market-price nan", "market_price"),
        ("price ubs-cds --risk", "risk: is for bonds"),
        ("price jpm-callable --solver thesis", "use the adaptive solver"),
        ("converge ubs --meshes 4,x", "--meshes"),
        ("converge ubs --jobs 0", "jobs = 0"),
        ("converge ubs --solver monte-carlo", "solver.method"),
        ("calibrate ubs", "nothing to fit"),
        ("cases usb", "is not bundled"),
    ],
)
def test_bad_options_get_one_message(line, words, run):
    result = run(line, 2)
    assert words in result.stderr
    assert result.stderr.count("\n") == 1
    assert result.stdout == ""


def test_a_printed_case_is_a_file_to_start_from(run, run_json):
    assert "mesh-64" in run("cases").stdout
    Path("mine.toml").write_text(run("cases term-sheet").stdout)
    assert run_json("price mine.toml")["dirty_price"] == run_json("price term-sheet")["dirty_price"]


def test_a_price_loads_none_of_the_heavy_libraries():
    script = "import sys, fem_bond, fem_bond.cli.app; fem_bond.price('jpm'); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True, env=ENVIRONMENT
    ).stdout.split()
    assert not {
        "QuantLib",
        "matplotlib",
        "meshio",
        "joblib",
        "openpyxl",
        "scipy.optimize",
        "tomlkit",
    } & set(loaded)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_long_run_shows_progress_on_a_terminal_and_ctrl_c_ends_it_cleanly():
    import pty

    ours, terminal = pty.openpty()
    line = ["price", "ubs", "--mesh", "64", "--steps-per-year", "20000"]
    with subprocess.Popen(
        [*COMMAND, *line],
        stdout=subprocess.PIPE,
        stderr=terminal,
        env=ENVIRONMENT | {"TERM": "xterm"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        os.close(terminal)
        shown = b""
        while b"steps on 129 x 129 nodes" not in shown:
            shown += os.read(ours, 4096)
        process.send_signal(signal.SIGINT)
        while b"Interrupted." not in shown:
            shown += os.read(ours, 4096)
        assert process.wait() == 130
    assert b"Traceback" not in shown
