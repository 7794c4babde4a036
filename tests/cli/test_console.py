"""Output that cannot be written."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import fem_bond
from tests.support.market import saved


def command(line, **options):
    environment = os.environ | {"PYTHONPATH": str(Path(fem_bond.__file__).parents[1])}
    arguments = [sys.executable, "-m", "fem_bond", *line.split()]
    return subprocess.run(arguments, stderr=subprocess.PIPE, text=True, env=environment, **options)


def test_a_closed_pipe_gives_one_line():
    reading, writing = os.pipe()
    os.close(reading)
    done = command("price zero-curve", stdout=writing)
    os.close(writing)
    assert done.returncode == 1
    assert done.stderr == "Error: the output could not be written: Broken pipe\n"


@pytest.mark.parametrize("ending", ["csv", "xlsx"])
def test_a_write_that_runs_out_of_room_gives_one_line_and_keeps_the_old_file(ending):
    resource = pytest.importorskip("resource")
    saved("id,maturity\n" + "A,2\n" * 200)
    saved("earlier", f"out.{ending}")
    done = command(
        f"book zero-curve in.csv -o out.{ending}",
        stdout=subprocess.DEVNULL,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000)),
    )
    assert done.returncode == 2
    assert len(done.stderr.splitlines()) == 1
    assert "could not be written" in done.stderr
    assert Path(f"out.{ending}").read_text() == "earlier"
