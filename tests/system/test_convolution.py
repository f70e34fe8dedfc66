"""The convolution on several ranks, and influence functions as users give them."""

import os
import subprocess
from pathlib import Path

import numpy as np
import pytest
import yaml

from harness import ROOT, assert_identical, command, environment, kinflock, run

UNIT_TEST = Path(os.environ.get("KINFLOCK_BUILD", ROOT / "build"), "tests", "test_convolution")
LINE = {
    "model": "cucker-smale",
    "space": {"lower": [0], "upper": [1], "cells": [24]},
    "velocity": {"cells": [16]},
    "initial": {"maxwellians": [{"density": "1 + 0.3*cos(2*pi*x)",
                                 "velocity": ["0.1*sin(2*pi*x)"], "temperature": 0.01}]},
    "time": {"end": 0.2},
}


def with_table(tmp_path, rows):
    (tmp_path / "phi.csv").write_text("r,phi\n" + rows)
    return {**LINE, "influence_table": "phi.csv"}


@pytest.mark.parametrize("ranks", [2, 6, pytest.param(12, marks=pytest.mark.slow)])
def test_direct_sums_on_several_ranks(ranks):
    done = subprocess.run(command(program=UNIT_TEST, ranks=ranks), env=environment(), check=True,
                          stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=300)
    assert (done.stdout + done.stderr).count("PASSED") == ranks


@pytest.mark.parametrize("cells, boundary, ranks", [
    ([13, 11], ["open", "wall"], (4, 3, 2)),
    pytest.param([7, 10, 11], ["wall", "periodic", "open"], (12, 2, 9), marks=pytest.mark.slow),
    pytest.param([19, 5, 11], "periodic", (3, 4, 9), marks=pytest.mark.slow)])
def test_a_run_may_change_its_convolution_on_resuming(tmp_path, cells, boundary, ranks):
    dim = len(cells)
    flock = {"maxwellians": [{
        "density": "1 + 0.3*sin(2*pi*(x + y))", "temperature": 0.01,
        "velocity": ["0.1*sin(2*pi*y)", "0.1*cos(2*pi*x)", "0.05*sin(2*pi*z)"][:dim]}]}
    deck = {
        "model": "motsch-tadmor", "influence": "0.1 + (r < 0.3)",
        "forces": {"pair_potential": "0.01*exp(-4*r)"},
        "space": {"lower": [0] * dim, "upper": [1] * dim, "cells": cells, "boundary": boundary},
        "velocity": {"cells": [8] * dim},
        "species": [{"name": "a", "initial": flock, "feels": {"b": {"influence": "exp(-r^2)"}}},
                    {"name": "b", "initial": flock}],
        "time": {"end": 0.15, "step": 0.05},
    }
    for step, path in enumerate(("distributed", "allgather", "distributed")):
        keys = ["time.max_steps=1"] * (step < 2) + ["--resume"] * (step > 0)
        mixed = run(deck, tmp_path / "mixed", f"parallel.convolution={path}", *keys,
                    ranks=ranks[step], expect=75 if step < 2 else 0)
    assert_identical(run(deck, tmp_path / "default"), mixed)


def test_individuals_spread_round_a_periodic_axis_alone(tmp_path):
    (tmp_path / "birds.csv").write_text("x,y,vx,vy\n0.01,0.01,0,0\n0.02,0.02,0.1,0.1\n")
    deck = {**LINE, "influence": 1, "velocity": {"cells": [8, 8]}, "time": {"end": 1e-3},
            "space": {"lower": [0, 0], "upper": [1, 1], "cells": [12, 12],
                      "boundary": ["periodic", "wall"]},
            "initial": {"particles": "birds.csv", "space_bandwidth": 0.1, "background": 0}}
    density = run(deck, tmp_path / "out").snapshot(0)["density"]
    assert density[0, -1] > 0.5 * density.max()
    assert density[-1].max() < 1e-9 * density.max()


def test_a_table_is_linear_between_its_rows_and_0_after_a_last_0(tmp_path):
    table = run(with_table(tmp_path, "0,2\n0.1,1.5\n0.4,0\n"), tmp_path / "table")
    formula = run({**LINE, "influence": "max(0, 2 - 5*r)"}, tmp_path / "formula")
    np.testing.assert_allclose(table.snapshot()["velocity"], formula.snapshot()["velocity"],
                               atol=1e-10)
    assert_identical(table, run(with_table(tmp_path, "0,2\n0.1,1.5\n0.4,0\n9,0\n"),
                                tmp_path / "longer"))


@pytest.mark.parametrize("rows, complaint", [
    ("0.1,1\n1,0\n", "phi.csv:2: the table must start at r = 0"),
    ("0,1\n0.3,1\n0.3,0\n", "phi.csv:4: r must increase"),
    ("0,1\n0.3,-1\n1,0\n", "phi.csv:3: phi is negative"),
    ("0,1\n0.3,0.5\n", "phi.csv:3: the table ends at r = 0.3, but cells lie up to 0.5 apart"),
])
def test_a_bad_table_is_refused_with_its_line(tmp_path, rows, complaint):
    (tmp_path / "deck.yaml").write_text(yaml.safe_dump(with_table(tmp_path, rows)))
    assert complaint in kinflock("check", tmp_path / "deck.yaml", expect=2).stderr


@pytest.mark.parametrize("phi, complaint, ranks", [("1/r", "not integrable", 1),
                                                   ("0.3 - r", "at r = 0.30", 2)])
def test_a_bad_phi_is_refused_once_before_anything_is_written(tmp_path, phi, complaint, ranks):
    refused = run({**LINE, "influence": phi}, tmp_path / "out", ranks=ranks, expect=2)
    assert refused.done.stderr.count(complaint) == 1
    assert "out.yaml:1: influence:" in refused.done.stderr
    assert not refused.directory.exists()
