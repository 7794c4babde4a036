"""Books on other processes and on a local cluster, and what happens when those fail."""

import csv
import os
import signal
import subprocess
import sys
import time
from functools import partial
from pathlib import Path
from threading import Thread

import psutil
import pytest
from distributed import Client, LocalCluster

import fem_bond
from fem_bond.studies.workers import Workers

CALLABLES = [
    {"id": year, "maturity": "2031-03-01", "call": [{"from": f"{year}-03-01", "price": 100}]}
    for year in (2027, 2028, 2029)
] + [{"id": years, "maturity": f"20{years}-01-15", "call": []} for years in (30, 31)]
ROWS = 80


@pytest.fixture
def book():
    lines = (f"{index},2031-03-01,2028-03-01,{100 + index / 100}\n" for index in range(ROWS))
    Path("book.csv").write_text("id,maturity,call_from,call_price\n" + "".join(lines))
    return "book term-sheet book.csv -o out.csv"


def rows(path):
    with Path(path).open(encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


def some_rows_are_kept():
    deadline = time.monotonic() + 120
    while not (Path("out.partial.csv").exists() and rows("out.partial.csv")):
        assert time.monotonic() < deadline
        time.sleep(0.01)


def started(line):
    command = [sys.executable, "-m", "fem_bond", *line.split()]
    options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
    # A shell's background job ignores Ctrl-C, and would pass that on.
    heeds = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    process = subprocess.Popen(command, start_new_session=True, preexec_fn=heeds, **options)
    some_rows_are_kept()
    return process


def test_jobs_give_the_same_rows():
    on_one = fem_bond.price_book("term-sheet", CALLABLES).rows
    assert all(row.dirty_price for row in on_one)
    assert fem_bond.price_book("term-sheet", CALLABLES, jobs=2).rows == on_one


@pytest.mark.parametrize("jobs", [1, 2])
def test_an_interrupted_book_keeps_its_finished_rows(book, jobs):
    process = started(f"{book} --jobs {jobs}")
    os.killpg(process.pid, signal.SIGINT)
    _, complaint = process.communicate(timeout=60)
    kept = rows("out.partial.csv")
    assert process.returncode == 130
    assert complaint == f"Interrupted. The {len(kept)} finished rows are in out.partial.csv.\n"
    assert all(90 < float(row["dirty_price"]) < 110 for row in kept)
    assert not Path("out.csv").exists()


def test_an_earlier_partial_file_is_left_alone(book, run):
    Path("out.partial.csv").write_text("earlier")
    Path("book.csv").write_text("id,maturity\nA,2030-01-15\n")
    run(book)
    assert [path.read_text() for path in Path().glob("*partial*")] == ["earlier"]


def test_a_row_whose_worker_dies_gets_its_error(book):
    process = started(f"{book} --jobs 2")
    while process.poll() is None and "died" not in Path("out.partial.csv").read_text():
        children = psutil.Process(process.pid).children()
        busiest = max(children, key=lambda child: child.cpu_times().user)
        busiest.kill()
        time.sleep(0.5)
    _, complaint = process.communicate(timeout=120)
    failed = [row for row in rows("out.csv") if not row["dirty_price"]]
    assert process.returncode == 2
    assert 1 <= len(failed) < 4
    assert all("its worker died" in row["error"] for row in failed)
    assert len(rows("out.csv")) == ROWS
    assert "Traceback" not in complaint


def test_work_that_kills_its_worker_is_tried_again_in_parts():
    def total(numbers):
        return os._exit(1) if 3 in numbers else sum(numbers)

    def parts(numbers):
        return [numbers[:1], numbers[1:]] if numbers[1:] else []

    found = dict(Workers(2).each(total, [(1, 2), (3, 4)], parts))
    assert found == {(1, 2): 3, (3,): None, (4,): 4}


@pytest.fixture
def cluster(monkeypatch):
    monkeypatch.setattr("fem_bond.studies.workers.cluster.PATIENCE_SECONDS", 3.0)
    address = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=0, threads_per_worker=1, **address) as local:
        yield local


def with_a_worker(cluster, then=lambda: None):
    cluster.scale(1)
    with Client(cluster, set_as_default=False) as client:
        client.wait_for_workers(1, timeout=120)
        client.run(then)
        client.run(exec, "import fem_bond.studies.book.study", {}, on_error="ignore")


def failure(run, book, cluster):
    (line,) = run(f"{book} --scheduler {cluster.scheduler_address}", 4).stderr.splitlines()
    assert line.startswith("Error: scheduler = ")
    return line


def test_a_cluster_gives_the_same_rows(cluster):
    with_a_worker(cluster)
    found = fem_bond.price_book("term-sheet", CALLABLES, scheduler=cluster.scheduler_address)
    assert cluster.scheduler.n_tasks == 4
    assert found.rows == fem_bond.price_book("term-sheet", CALLABLES).rows


def test_a_cluster_without_workers(run, book, cluster):
    assert "has no workers" in failure(run, book, cluster)


def test_a_worker_without_the_package(run, book, cluster):
    with_a_worker(cluster, lambda: __import__("sys").modules.update(fem_bond=None))
    assert "lacks fem-bond" in failure(run, book, cluster)


def test_a_worker_with_another_version(run, book, cluster):
    with_a_worker(cluster, lambda: setattr(__import__("fem_bond"), "__version__", "0.0.1"))
    assert "runs fem-bond 0.0.1" in failure(run, book, cluster)


@pytest.mark.parametrize("loss", ["workers", "scheduler"])
def test_a_cluster_that_goes_away(run, book, cluster, loss):
    def lose():
        some_rows_are_kept()
        cluster.scale(0) if loss == "workers" else cluster.close()

    with_a_worker(cluster)
    saboteur = Thread(target=lose)
    saboteur.start()
    line = failure(run, book, cluster)
    saboteur.join()
    assert {"workers": "has lost its workers", "scheduler": "has gone away"}[loss] in line
    assert f"The {len(rows('out.partial.csv'))} finished rows" in line
