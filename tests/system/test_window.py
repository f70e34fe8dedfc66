"""The grid spans a window around the flock, and only occupied cells take memory."""

import os
import resource
import subprocess

import h5py
import numpy as np
import pytest
import yaml

from harness import Run, assert_identical, command, environment, kinflock, run

SPACING = 0.25


def traveller(dim, lower=-4, upper=20, **changes):
    """A compact flock that crosses a box at rest, so that its window must follow it."""
    squares = " + ".join(f"{name}^2" for name in "xyz"[:dim])
    deck = {"model": "cucker-smale", "influence": "1/(1 + r^2)", "time": {"end": 4},
            "space": {"lower": [lower] * dim, "upper": [upper] * dim, "boundary": "open",
                      "cells": [round((upper - lower) / SPACING)] * dim, "moving": False},
            "velocity": {"cells": 24 if dim == 1 else 12},
            "initial": {"maxwellians": [{"density": f"exp(-({squares})/0.4)", "temperature": 0.02,
                                         "velocity": ["2 - 0.2*x", "1 + 0.1*x", 0][:dim]}]}}
    return {**deck, **changes}


def last_checkpoint(result):
    return h5py.File(sorted(result.directory.glob("checkpoint_*.h5"))[-1])


def test_a_travelling_flock_keeps_to_the_exact_solution(tmp_path):
    """With phi = 1/mass, each velocity relaxes to the mean at rate 1."""
    deck = traveller(2, influence=f"{1 / (0.4 * np.pi)!r}", velocity={"cells": 24})
    deck["initial"]["maxwellians"][0]["velocity"] = [2, 1]
    deck["space"]["cells"] = [192, 192]
    result = run(deck, tmp_path / "out")
    last, rows = result.snapshot(), result.diagnostics
    variance = 0.2 + 0.02 * (1 - np.exp(-4))**2
    squares = (last["x"][None, :] - 8)**2 + (last["y"][:, None] - 4)**2
    exact = 0.2 / variance * np.exp(-squares / (2 * variance))
    assert abs(last["density"] - exact).sum() < 3e-3 * exact.sum()
    assert rows["mass"] == pytest.approx(0.4 * np.pi, rel=1e-12)
    assert rows["momentum_x"] == pytest.approx(0.8 * np.pi, rel=1e-12)
    assert rows["variance"][-1] == pytest.approx(0.04 * np.exp(-8), rel=1e-3)
    with last_checkpoint(result) as file:
        assert min(file.attrs["window_corner"]) > 0 and max(file.attrs["window_cells"]) < 96


def test_more_vacuum_changes_nothing_and_takes_no_room(tmp_path):
    small, large = (run(traveller(2, -12, upper), tmp_path / str(upper)) for upper in (20, 116))
    assert large.snapshot()["density"].shape == (512, 512)
    assert np.array_equal(large.snapshot()["density"][:128, :128], small.snapshot()["density"])
    sizes = [sum(path.stat().st_size for path in each.directory.glob("checkpoint*"))
             for each in (small, large)]
    assert sizes[1] == pytest.approx(sizes[0], rel=0.01)


def test_flocks_that_fly_apart_store_nothing_between_them(tmp_path):
    def held(name, *speeds):
        deck = traveller(2, -16, 16, model="none", frame="local", time={"end": 3})
        del deck["influence"]
        deck["initial"]["maxwellians"] = [
            {"density": "exp(-(x^2 + y^2)/0.4)", "temperature": 1e-3, "velocity": [speed] * 2}
            for speed in speeds]
        with last_checkpoint(run(deck, tmp_path / name)) as file:
            return sum(len(each["g"]) for each in file["populations"].values())

    assert held("both", 3, -3) < 2.5 * held("one", 3)


def test_a_fringe_that_would_have_come_to_hold_the_variance_is_warned_of(tmp_path):
    """A faint group lies out of reach, and keeps its temperature while the flock cools."""
    deck = traveller(2, -8, 8, influence="4*(r < 3)", time={"end": 4})
    deck["initial"]["maxwellians"] = [{
        "density": "(x^2 + y^2 < 1) * (1 - x^2 - y^2)^2 + 1e-8*exp(-((x - 6)^2 + y^2)/0.2)",
        "temperature": 1e-3}]
    cut, kept = run(deck, tmp_path / "cut"), run(deck, tmp_path / "kept", "velocity.cells=32")
    assert any("velocity.tail" in line for line in cut.warnings)
    share = 1e-8 * 0.2 * np.pi / (np.pi / 3)
    assert kept.diagnostics["variance"][-1] == pytest.approx(2e-3 * share, rel=0.05)


@pytest.mark.parametrize("gas, heat", [(4e-8, 0), (1e-10, 1e4)])
def test_a_thin_gas_is_no_fringe(gas, heat, tmp_path):
    """It holds little in any cell, but much of the mass or of the energy in all."""
    deck = traveller(2, -24, 24, time={"end": 0})
    deck["initial"]["maxwellians"] = [{"density": f"exp(-(x^2 + y^2)/0.4) + {gas}",
                                       "temperature": f"0.02*(1 + {heat}*(x > 8))"}]
    result = run(deck, tmp_path / "out")
    assert result.snapshot()["density"][-1, -1] == pytest.approx(gas, rel=1e-4)


@pytest.mark.parametrize("dim, ranks", [(1, 2), (2, 1), (3, 3)])
def test_g_in_a_snapshot_spans_the_box_and_takes_the_room_of_the_flock(dim, ranks, tmp_path):
    deck = traveller(dim, -8, 8 if dim == 3 else 24, time={"end": 0}, output={"distribution": True})
    result = run(deck, tmp_path / "out", ranks=ranks)
    with h5py.File(result.snapshot_paths[0]) as file:
        g, density = file["g"], file["density"][:]
        assert g.shape[:dim] == density.shape
        middle = (32,) * (dim - 1)
        volume = np.prod([np.diff(file[f"xi_{name}"][:2]) for name in "xyz"[:dim]])
        line = g[middle].reshape(len(density), -1).sum(axis=1) * volume
        assert line == pytest.approx(density[middle], rel=1e-12, abs=0)
        assert not g[(0,) * dim].any()
        assert result.snapshot_paths[0].stat().st_size < 8 * g.size / (1 if dim == 1 else 4) + 2e4


def test_check_gives_the_starting_and_the_greatest_need(tmp_path):
    (tmp_path / "deck.yaml").write_text(yaml.safe_dump(traveller(3, -16, 16)))
    lines = kinflock("check", tmp_path / "deck.yaml").stdout.splitlines()
    most, = (line.split()[2:4] for line in lines if line.startswith("#   memory"))
    first, = (line.split()[5:7] for line in lines if line.startswith("#   at the start"))
    assert most[1] == "GB" and float(most[0]) > 128**3 * 12**3 * 8e-9
    # The density is above 1e-8 of its peak within 11 cells of the middle.
    assert first[1] == "MB" and 0.7 < (float(first[0]) - 90) / (4.19 * 11**3 * 12**3 * 8e-6) < 1.5


@pytest.mark.skipif("KINFLOCK_SANITIZE" in os.environ, reason="the sanitizer maps terabytes")
def test_a_flock_that_outgrows_the_memory_is_saved(tmp_path):
    deck = traveller(2, -100, 100, model="none", time={"end": 1000}, velocity={"cells": 64},
                     frame="global")
    del deck["influence"]
    deck["initial"]["maxwellians"] = [{"density": "exp(-(x^2 + y^2)/1.5)", "temperature": 1}]
    (tmp_path / "deck.yaml").write_text(yaml.safe_dump(deck))

    def attempt(megabytes, *arguments):
        return subprocess.run(
            command("run", "deck.yaml", "output.directory=out", *arguments), cwd=tmp_path,
            env=environment(), capture_output=True, text=True,
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (megabytes << 20,) * 2))

    done = attempt(400)
    assert done.returncode == 1 and "outgrown the memory" in done.stderr, done.stderr
    assert "it needs" in done.stderr and "The run is saved" in done.stderr
    small = attempt(200, "--resume")
    assert small.returncode == 2 and "of memory" in small.stderr
    with last_checkpoint(Run(tmp_path / "out", done)) as file:
        assert file.attrs["step"] > 0
    assert attempt(1000, "--resume", "time.max_steps=1").returncode == 75


CASES = {
    "spare ranks": (traveller(1, -30, 30), 12),
    "plane": (traveller(2, time={"end": 2}), 4),
    "distributed": (traveller(2, time={"end": 2}, parallel={"convolution": "distributed"}), 6),
    "all terms": (traveller(2, time={"end": 1}, noise=0.01, precision="single", forces={
        "field": ["sin(t)", 0], "potential": "0.01*y^2", "pair_potential": "-0.1*exp(-r^2)",
        "propulsion": 0.3, "speed": 2}), 3),
}


@pytest.mark.parametrize("case", CASES)
def test_ranks_and_restarts_change_no_bit(case, tmp_path):
    deck, ranks = CASES[case]
    whole = run(deck, tmp_path / "whole")
    run(deck, tmp_path / "parts", "time.max_steps=7", ranks=2, expect=75)
    assert_identical(whole, run(deck, tmp_path / "parts", "--resume", ranks=ranks))


def test_more_ranks_than_the_first_window_can_use(tmp_path):
    deck = traveller(1, -30, 30, noise=0.01, output={"distribution": True})
    deck["initial"]["maxwellians"][0]["density"] = "max(0, 1 - 4*x^2)^2"
    assert_identical(run(deck, tmp_path / "one"), run(deck, tmp_path / "many", ranks=7))


def test_the_ranks_trade_cells_on_a_torus(tmp_path):
    deck = traveller(2, -4, 12, time={"end": 3})
    deck["space"]["boundary"] = "periodic"
    shared = run(deck, tmp_path / "many", "-log_view", ranks=4)
    assert "KfWindow" in shared.done.stdout
    assert_identical(run(deck, tmp_path / "one"), shared)
