"""A run with more than 2^31 phase cells. It needs 18 GB of memory and as much disk, so it runs
only on request:  KINFLOCK_LARGE=1 pytest tests/system/test_large.py"""

import os
import shutil

import h5py
import numpy as np
import pytest

from harness import run

NODES, STEP = 16, 0.002
on_request = pytest.mark.skipif(os.environ.get("KINFLOCK_LARGE") != "1",
                                reason="needs 18 GB; set KINFLOCK_LARGE=1")


def deck(cells):
    """The flock repeats three times along z, so the last planes have twins at small indices."""
    return {
        "model": "cucker-smale", "influence": "1", "frame": "local",
        "space": {"lower": 0, "upper": [1, 1, 1], "cells": [cells] * 3},
        "velocity": {"cells": NODES},
        "initial": {"maxwellians": [{"density": "1 + 0.3*cos(2*pi*x)", "temperature": 0.001,
                                     "velocity": [0, 0, "0.1*sin(6*pi*z)"]}]},
        "time": {"end": 2 * STEP, "step": STEP},
    }


@pytest.fixture
def directory(tmp_path):
    yield tmp_path / "run"
    shutil.rmtree(tmp_path)  # pytest would keep the checkpoint


# One rank, so that its own indices pass 2^31.
@pytest.mark.parametrize("cells", [18, pytest.param(81, marks=on_request)])
def test_the_last_cells_are_as_right_as_the_first(directory, cells):
    result = run(deck(cells), directory, timeout=3600)
    rows, first, last = result.diagnostics, result.snapshot(0), result.snapshot()
    assert last["step"] == 2
    assert rows["mass"] == pytest.approx(1, rel=1e-11)
    assert rows["momentum_z"] == pytest.approx(0, abs=1e-12)
    # With phi = 1 and unit mass, the variance decays as exp(-2t).
    assert rows["variance"][-1] / rows["variance"][0] == pytest.approx(np.exp(-4 * STEP), rel=1e-4)

    # To first order in t, rho_t = -rho (u_z)_z. Six cells a wave resolve that only roughly.
    change = last["density"] / first["density"] - 1
    expected = -2 * STEP * 0.6 * np.pi * np.cos(6 * np.pi * last["z"])[:, None, None]
    assert abs(change - expected).max() < (0.02 + (9 / cells)**2) * abs(expected).max()

    twin = cells // 3 - 1
    for name in ("density", "velocity", "temperature"):
        np.testing.assert_allclose(last[name][-1], last[name][twin], rtol=1e-8, atol=1e-12)
    with h5py.File(max(directory.glob("checkpoint_*.h5"))) as file:
        g = file["populations/0/g"]
        assert g.size == (cells * NODES)**3
        top, same = (g[plane * cells**2:(plane + 1) * cells**2] for plane in (cells - 1, twin))
        assert top.min() < top.max()
        np.testing.assert_allclose(top, same, rtol=0, atol=1e-8 * same.max())
