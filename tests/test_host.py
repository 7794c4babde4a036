"""As a library, the package leaves its host as it found it, and works in any kind of host."""

import json
import multiprocessing
import os
import signal
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import matplotlib
import openpyxl
import pytest
from jupyter_client.manager import KernelManager

import fem_bond
from fem_bond.fem import kernel, threads
from fem_bond.files.pictures import style
from fem_bond.results.renderers import as_latex
from fem_bond.results.report import Report, TextTable
from fem_bond.studies.variation import study

DRAW = "import fem_bond; fem_bond.report('zero-curve', 'page.html')"


def python(code, **environment):
    done = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done


def test_a_picture_needs_neither_the_hosts_backend_nor_its_latex():
    Path("matplotlibrc").write_text("text.usetex: True\n")
    check = (
        "import matplotlib, os; print(matplotlib.rcParams['text.usetex'], os.environ['MPLBACKEND'])"
    )
    done = python(f"{DRAW}; {check}", MPLBACKEND="no_such_notebook", PATH="")
    assert done.stdout.split() == ["True", "no_such_notebook"]


def test_the_hosts_own_backend_is_kept():
    done = python(f"{DRAW}; import matplotlib; print(matplotlib.get_backend())", MPLBACKEND="pdf")
    assert done.stdout.strip() == "pdf"


def test_calls_from_several_threads_leave_filters_and_styles_as_they_were():
    book = openpyxl.Workbook()
    for row in (["maturity", "coupon"], [3, 0.05]):
        book.active.append(row)
    book.save("in.xlsx")

    def work(index):
        fem_bond.price_book("zero-curve", "in.xlsx")
        if index % 3 == 0:
            fem_bond.report("zero-curve", f"{index}.html")

    work(0)
    before = list(warnings.filters), dict(dict.items(matplotlib.rcParams))
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(work, range(9)))
    assert (list(warnings.filters), dict(dict.items(matplotlib.rcParams))) == before


def test_calls_that_overlap_give_blas_its_threads_back():
    code = """
from contextlib import ExitStack
from threadpoolctl import threadpool_info, threadpool_limits
import fem_bond
from fem_bond.pricing.solving import numerics

def show():
    print(*{each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"})

fem_bond.price("zero-curve")
threadpool_limits(2)
with ExitStack() as first, ExitStack() as second:
    first.enter_context(numerics())
    second.enter_context(numerics())
    first.close()
    show()
show()
"""
    assert python(code).stdout.split() == ["1", "2"]


def test_jobs_work_in_a_child_of_a_pool():
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        code = (
            "len(__import__('fem_bond').price('ubs', vary={'bond.coupon': [0.01, 0.02]},"
            " jobs=2).points)"
        )
        assert pool.apply(eval, (code,)) == 2


@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({"cpu.max": "150000 100000\n"}, 2),
        ({"cpu/cpu.cfs_quota_us": "100000\n", "cpu/cpu.cfs_period_us": "100000\n"}, 1),
        ({"cpu.max": "max 100000\n"}, 64),
        ({"cpu/cpu.cfs_quota_us": "-1\n", "cpu/cpu.cfs_period_us": "100000\n"}, 64),
    ],
)
def test_the_count_of_cores_keeps_to_a_containers_quota(files, cores, tmp_path, monkeypatch):
    Path("cpu").mkdir()
    for name, text in files.items():
        Path(name).write_text(text)
    monkeypatch.setattr(threads, "_CONTROL_GROUP", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _pid: range(64), raising=False)
    assert threads.cores() == cores


@pytest.mark.skipif(not kernel.compiled_builds(), reason="only the compiled kernel uses threads")
def test_the_threads_of_a_price_can_be_set(monkeypatch):
    monkeypatch.setattr(threads, "cores", lambda: 16)
    assert threads.available() == 4
    monkeypatch.setenv("FEM_BOND_THREADS", "7")
    assert threads.available() == 7


@pytest.mark.skipif(not hasattr(signal, "pthread_sigmask"), reason="needs POSIX signals")
def test_ctrl_c_while_the_workers_start_prints_no_traceback():
    import psutil

    words = [
        "-m",
        "fem_bond",
        "price",
        "step-down",
        "--vary",
        "bond.coupon=5%:9%:99",
        "--jobs",
        "2",
    ]
    process = psutil.Popen(
        [sys.executable, *words], stderr=subprocess.PIPE, text=True, start_new_session=True
    )

    def is_starting():
        # A worker of this size has Python's handler, and is still far from its first task.
        workers = (each for each in process.children() if "loky_posix" in " ".join(each.cmdline()))
        return any(each.memory_info().rss > 12e6 for each in workers)

    while not is_starting():
        assert process.poll() is None
    os.killpg(process.pid, signal.SIGINT)
    _, said = process.communicate(timeout=60)
    assert (process.returncode, said.strip()) == (130, "Interrupted.")


def test_an_interrupted_variation_keeps_what_it_has_finished(run, monkeypatch):
    point = study._point

    def until_the_third(variant, options):
        if variant.values["bond.coupon"] == "3%":
            raise KeyboardInterrupt
        return point(variant, options)

    monkeypatch.setattr(study, "_point", until_the_third)
    Path("out.csv").write_text("an earlier run")
    result = run("price ubs --vary bond.coupon=1%,2%,3%,4% -o out.csv --json", 130)
    assert [json.loads(line)["vary"] for line in result.stdout.splitlines()] == [
        {"bond.coupon": each} for each in ("1%", "2%")
    ]
    assert "2 of 4 results" in result.stderr
    assert len(Path("out.partial.csv").read_text().splitlines()) == 3
    assert Path("out.csv").read_text() == "an earlier run"


def test_a_price_on_the_numpy_kernel_says_so_and_how_to_get_the_other():
    code = "import fem_bond; print(*fem_bond.price('zero-curve').warnings)"
    said = python(code, FEM_BOND_KERNEL="numpy").stdout
    assert "NumPy kernel" in said
    assert ("FEM_BOND_KERNEL" if kernel.compiled_builds() else "C compiler") in said


def test_a_jupyter_kernel_prices_draws_and_reads_a_frame():
    cells = [
        "import fem_bond, pandas; fem_bond.price('agency')",
        "fem_bond.report('zero-curve', 'page.html');",
        "fem_bond.price_book('ubs', pandas.DataFrame({'id': ['mine'], 'maturity': [3]}))",
        "import matplotlib.pyplot as plt; plt.plot([1, 2]);",
    ]
    manager = KernelManager(
        transport="ipc" if os.name == "posix" else "tcp",
        ip="kernel" if os.name == "posix" else "127.0.0.1",
    )
    manager.start_kernel()
    client = manager.client()
    shown = []
    try:
        client.start_channels()
        client.wait_for_ready(timeout=120)
        for cell in cells:
            reply = client.execute_interactive(
                cell, timeout=120, output_hook=lambda message: shown.append(message["content"])
            )
            assert reply["content"]["status"] == "ok", reply["content"].get("traceback")
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)
    price, book, picture = (each["data"] for each in shown if "data" in each)
    assert "97.89" in price["text/html"]
    assert "mine" in book["text/html"]
    assert "image/png" in picture  # the notebook's own pictures still show
    assert "image/svg+xml" in Path("page.html").read_text(encoding="utf-8")


def test_a_latex_row_may_start_with_a_bracket_or_a_star():
    table = TextTable("Caption", ["Key", "Value"], [["[1, 2]", "3"], ["*a", "4"]])
    lines = [line.strip() for line in as_latex(Report("Title", "", [], [table])).splitlines()]
    assert {r"{}[1, 2] & 3 \\", r"{}*a & 4 \\"} <= set(lines)


def test_a_title_in_chinese_takes_an_installed_font_that_has_it(run, figures):
    if not (family := style._family_with("\u50b5")):
        assert not os.environ.get("CI"), "the CI installs one"
        pytest.skip("no font with Chinese characters is installed")
    run("export ubs --set title=\u793e\u50b5 -o picture.png")
    assert figures[0].texts[0].get_fontfamily() == ["DejaVu Sans", family]
