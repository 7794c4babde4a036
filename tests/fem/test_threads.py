import threading

import pytest

import fem_bond
from fem_bond.fem import progress, threads
from fem_bond.products.bond.backward.sweep import BondSweep


@pytest.fixture
def two_cores(monkeypatch):
    monkeypatch.setattr(threads, "available", lambda: 2)


def test_runs_overlap(two_cores):
    meeting = threading.Barrier(2, timeout=30)

    def work(item):
        meeting.wait()
        return -item

    assert threads.in_parallel(work, [1, 2, 3, 4]) == [-1, -2, -3, -4]


def test_a_failure_ends_the_other_runs(two_cores):
    begun = threading.Event()

    def work(item):
        if item == "fails":
            begun.wait(30)
            raise ZeroDivisionError
        begun.set()
        while True:
            progress.report("steps", 0, 1)

    with pytest.raises(ZeroDivisionError):
        threads.in_parallel(work, ["fails", "never ends"])


def test_the_result_does_not_depend_on_the_cores(monkeypatch):
    results = []
    for cores in (1, 3):
        monkeypatch.setattr(threads, "available", lambda cores=cores: cores)
        results.append(fem_bond.price("high-yield-callable"))
    assert len({(result.dirty_price, result.error_estimate) for result in results}) == 1


def test_no_run_is_made_twice(monkeypatch):
    made, solve = [], BondSweep.solve

    def noting(valuation, resolution):
        made.append((valuation.has_rights, resolution))
        return solve(valuation, resolution)

    monkeypatch.setattr(BondSweep, "solve", noting)
    fem_bond.price("high-yield-callable")
    assert len(set(made)) == len(made) > 10
