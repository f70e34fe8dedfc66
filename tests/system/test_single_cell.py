"""One cell along a periodic axis, against the same deck on many cells and against closed forms."""

import numpy as np
import pytest
import yaml
from scipy.special import erf

import kinflock as reader
from harness import assert_identical, kinflock, run
from kinflock import line


def band(cells, along=0, **keys):
    """A flock that varies along one axis of the unit torus, and moves fast along the others."""
    dim, x = len(cells), "xyz"[along]
    velocity = [f"{0.5 * (k != along)} + 0.1*sin(2*pi*{x} + {k})" for k in range(dim)]
    flock = {"density": f"1 + 0.4*cos(2*pi*{x})", "velocity": velocity, "temperature": 0.01}
    return {"model": "cucker-smale", "influence": "0.5 + 4*exp(-r^2/0.04)",
            "forces": {"pair_potential": "0.3*exp(-r^2/0.04)"},
            "space": {"lower": [0] * dim, "upper": [1] * dim, "cells": list(cells)},
            "velocity": {"cells": 16 if dim == 2 else 10}, "initial": {"maxwellians": [flock]},
            "time": {"end": 0.2}, **keys}


def assert_alike(one, many, tolerance):
    for name in ("density", "velocity", "temperature"):
        found, expected = one.snapshot()[name], many.snapshot()[name]
        assert abs(found - expected).max() < tolerance * abs(expected).max(), name


@pytest.mark.parametrize("cells, along, keys", [
    ([16, 1], 0, ["frame=local"]), ([1, 16], 1, ["frame=local"]),
    ([16, 1], 0, ["noise=0.02", "forces.propulsion=0.5", "precision=single"]),
    ([1, 16], 1, ["space.boundary=[periodic, wall]", "space.solid=y - 0.8"]),
    ([16, 1], 0, ["space.boundary=[open, periodic]",
                  "inflow=[{side: x-lower, density: 1, velocity: [0.2, 0.5], temperature: 0.01}]"]),
    ([1, 12, 1], 1, ["frame=local", "time.end=0.04"]),
    pytest.param([12, 12, 1], 0, ["frame=global", "time.end=0.04"], marks=pytest.mark.slow)])
def test_one_cell_gives_what_many_give(tmp_path, cells, along, keys):
    deck, keys = band(cells, along), [*keys, "time.step=0.02"]
    one = run(deck, tmp_path / "one", *keys)
    many = run(deck, tmp_path / "many", *keys, f"space.cells={max(cells)}")
    assert_alike(one, many, 2e-4)
    for name in ("mass", "variance"):
        assert one.diagnostics[name] == pytest.approx(many.diagnostics[name], rel=1e-4)
    assert one.diagnostics["spread"][0] == pytest.approx(many.diagnostics["spread"][0], rel=0.01)


@pytest.mark.parametrize("influence, upper, cells, integral", [
    ("exp(-r^2)", [1, 2], [1, 1], np.pi * erf(0.5) * erf(1)),
    ("exp(-r^2/0.01)", [1, 300], [24, 1], 0.01 * np.pi),
    ("r < 0.3", [1, 5], [10, 1], 0.09 * np.pi),
    ("exp(-r/0.04)/r", [1, 1], [1, 20], 0.08 * np.pi),
    ("r < 0.3", [1, 1, 2], [1, 8, 1], 0.036 * np.pi),
    ("2", [3], [1], 6)])
def test_a_uniform_flock_cools_at_the_kernels_integral(tmp_path, influence, upper, cells, integral):
    deck = {"model": "cucker-smale", "influence": influence, "time": {"end": 0.1},
            "space": {"lower": 0, "upper": upper, "cells": cells}, "velocity": {"cells": 32},
            "initial": {"maxwellians": [{"density": 1, "temperature": 1}]}, "frame": "local"}
    variance = run(deck, tmp_path / "out").diagnostics["variance"]
    assert np.log(variance[0] / variance[-1]) / 0.2 == pytest.approx(integral, rel=1e-3)


def test_that_axis_does_not_limit_the_step(tmp_path):
    deck = band([16, 1], model="none", forces={"drag": 0.1})
    del deck["influence"]
    thick, thin = (run(deck, tmp_path / str(n), f"space.upper=[1, {length}]", "space.moving=false")
                   for n, length in enumerate((8, 2**-20)))
    assert thick.snapshot()["step"] == thin.snapshot()["step"] < 12
    assert_alike(thick, thin, 1e-9)


@pytest.mark.parametrize("cells, along, keys", [
    ([1, 16], 1, ["parallel.convolution=distributed"]),
    pytest.param([6, 1, 6], 2, ["frame=local"], marks=pytest.mark.slow),
    pytest.param([16, 1], 0, ["method=individuals", "individuals.count=500"],
                 marks=pytest.mark.slow)])
def test_ranks_and_restarts_keep_the_bits(tmp_path, cells, along, keys):
    deck = band(cells, along, output={"distribution": True})
    whole = run(deck, tmp_path / "whole", *keys, "time.tolerance=1e-8")
    run(deck, tmp_path / "parts", *keys, "time.tolerance=1e-8", "time.max_steps=2", ranks=2,
        expect=75)
    assert_identical(whole, run(deck, tmp_path / "parts", *keys, "time.tolerance=1e-8", "--resume"))


def test_individuals_feel_the_integrated_kernels(tmp_path):
    deck = band([32, 1])
    grid = run(deck, tmp_path / "grid")
    swarm = run(deck, tmp_path / "swarm", "method=individuals", "individuals.count=30000")
    assert_alike(swarm, grid, 0.03)
    assert swarm.diagnostics["variance"][-1] == pytest.approx(grid.diagnostics["variance"][-1],
                                                              rel=0.005)


def test_a_point_stands_for_a_line(tmp_path):
    points = [{"position": [0.5, y], "velocity": [0, v]} for y, v in ((0.1, 1), (0.6, -1))]
    deck = band([32, 1], method="individuals", initial={"points": points}, forces={},
                influence="exp(-r^2/0.04)")
    speeds = run(deck, tmp_path / "out").snapshot()["individuals/velocity"][:, 1]
    rate = 2 * np.sqrt(0.04 * np.pi) * erf(2.5)
    assert speeds == pytest.approx(np.exp(-0.2 * rate) * np.array([1, -1]), rel=1e-3)


def test_tracks_are_averaged_over_that_axis(tmp_path):
    (tmp_path / "birds.csv").write_text("x,y,vx,vy\n0.3,0.05,1,0\n0.3,0.7,0,1\n0.6,0.99,-1,2\n")
    deck = band([16, 1], initial={"particles": "birds.csv", "space_bandwidth": 0.1},
                time={"end": 0})
    one, many = run(deck, tmp_path / "one"), run(deck, tmp_path / "many", "space.cells=16")
    assert one.snapshot()["density"][0] == pytest.approx(many.snapshot()["density"].mean(axis=0))


def test_a_band_starts_a_run_on_many_cells_but_not_the_reverse(tmp_path):
    one = run(band([16, 1], output={"distribution": True}), tmp_path / "one")
    deck = band([16, 6], initial={"array": str(one.snapshot_paths[-1])}, time={"end": 0},
                output={"distribution": True})
    many = run(deck, tmp_path / "many", "space.upper=[1, 3]")
    assert_alike(one, many, 1e-3)
    refused = run(deck, tmp_path / "back", f"initial.array={many.snapshot_paths[0]}",
                  "space.cells=[16, 1]", expect=2)
    assert "may vary along y" in refused.done.stderr


@pytest.mark.parametrize("keys, cause", [
    (["initial.maxwellians.0.temperature=1 + y"], "temperature"), (["noise=y^2"], "noise"),
    (["forces.potential=y"], "forces.potential"), (["space.solid=y - 0.5"], "space.solid"),
    (["method=individuals", "individuals.sums=pairs"], "individuals.sums"),
    (["method=individuals", "sight.angle=1"], "sight.angle")])
def test_what_would_vary_is_refused(tmp_path, keys, cause):
    (tmp_path / "deck.yaml").write_text(yaml.safe_dump(band([16, 1])))
    message, = kinflock("check", tmp_path / "deck.yaml", *keys, expect=2).stderr.splitlines()
    assert cause in message and "space.cells" in message


def test_verify_and_the_pictures_keep_to_the_line(tmp_path, main):
    out = run(band([1, 16], 1, output={"distribution": True}), tmp_path / "out").directory
    said = kinflock("verify", out, "--tolerance", 1e-7).stdout
    assert said.count("space.cells=[1,") == said.count("space.cells=[") >= 2
    snapshots = reader.Run(out).snapshots
    density = line.fields_figure("", snapshots).axes[0].lines[-1]
    assert density.get_xydata() == pytest.approx(
        np.c_[(np.arange(16) + 0.5) / 16, snapshots[-1].density[:, 0]])
    assert main(out, "--only", "fields", "--at", 0.2, 0.3) == 0
