"""Sides, inflow and solids on the grid, against closed forms and billiards."""

import re

import numpy as np
import pytest
from scipy.special import ndtr

from harness import assert_identical, kinflock, run

WARM = {"maxwellians": [{"density": 1, "temperature": 0.3}]}
BEAM = {"maxwellians": [{"density": "exp(-((x - 0.2)^2 + (y + 0.8)^2)/0.3)",
                         "velocity": [0.8, 0.1], "temperature": 0.06}]}


def container(solid, cells, dim=2, initial=WARM, end=2, nodes=16, **changes):
    return {"model": "none", "initial": initial, "time": {"end": end}, "velocity": {"cells": nodes},
            "space": {"lower": [-2.25] * dim, "upper": [2.25] * dim, "cells": [cells] * dim,
                      "boundary": "open", "solid": solid}, **changes}


def channel(inflow, **changes):
    return {"model": "none", "time": {"end": 2}, "inflow": inflow,
            "space": {"lower": [0], "upper": [4], "cells": [128], "boundary": "open"}, **changes}


def kinetic_energy(rows):
    squares = rows["momentum_x"]**2 + rows["momentum_y"]**2
    return rows["thermal_energy"] + rows["bulk_energy"] + squares / rows["mass"] / 2


def test_an_inflow_fills_an_empty_box_with_half_a_maxwellian(tmp_path):
    """At x and t, f holds the velocities above x / t."""
    result = run(channel([{"side": "x-lower", "density": 2, "temperature": 1}]), tmp_path / "out")
    last, rows = result.snapshot(), result.diagnostics
    # Each node has its own front, so only the mass up to x is smooth.
    assert last["density"].cumsum() / 32 == pytest.approx(2 * ndtr(-last["x"] / 2).cumsum() / 32,
                                                          abs=2e-3)
    assert rows["crossed_x_lower"][-1] == pytest.approx(-4 / np.sqrt(2 * np.pi), rel=1e-3)
    assert rows["mass"] == pytest.approx(-rows["crossed_x_lower"] - rows["crossed_x_upper"],
                                         abs=1e-13)
    assert rows["mass"][0] == 0 and not any("left the box" in line for line in result.warnings)


def test_an_inflow_may_vary_along_its_side_and_in_time(tmp_path):
    deck = channel([{"side": "y-upper", "density": "(1 + sin(2*pi*x))*(t > 0.3)*(t < 1.1)*t",
                     "velocity": [0, -2], "temperature": [0.01, 0.04]}],
                   space={"lower": 0, "upper": [1, 6], "cells": [8, 48],
                          "boundary": ["periodic", "open"]}, precision="single")
    rows = run(deck, tmp_path / "out").diagnostics
    assert rows["mass"][-1] == pytest.approx(1.1**2 - 0.3**2, rel=2e-3)
    assert rows["momentum_y"][-1] / rows["mass"][-1] == pytest.approx(-2.02, rel=1e-3)


@pytest.mark.parametrize("method", ["grid", "individuals"])
@pytest.mark.parametrize("far, warns", [("open", True), ("exit", False)])
def test_a_wall_at_one_end_sends_all_out_through_the_other(far, warns, method, tmp_path):
    """By its mirror image, it is a cloud in open space."""
    deck = {"model": "none", "time": {"end": 3}, "method": method,
            "space": {"lower": [0], "upper": [4], "cells": [128], "boundary": [["wall", far]]},
            "initial": {"maxwellians": [{"density": "exp(-x^2/0.5)", "temperature": 1}]}}
    result = run(deck, tmp_path / "out")
    rows = result.diagnostics
    gone = 2 * ndtr(-4 / np.sqrt(9.25)) * rows["mass"][0]
    assert rows["crossed_x_upper"][-1] == pytest.approx(gone, rel=1e-2)
    assert rows["centre_x"][0] == pytest.approx(0.5 * np.sqrt(2 / np.pi), rel=3e-3)
    assert "crossed_x_lower" not in rows
    assert any("left the box" in line for line in result.warnings) == warns


@pytest.mark.parametrize("dim, cells, solid", [
    (1, 20, "abs(x) - 1.93"), (2, 24, "hypot(x, y) - 2"), (2, 25, "x^2 + 2*y^2 > 3.5"),
    (2, 24, "max(abs(x + 0.4*y) - 1.4, abs(y) - 2, 0.6 - hypot(x, y))"),
    (3, 10, "sqrt(x^2 + y^2 + z^2) - 2")])
def test_a_uniform_maxwellian_stays_so_in_any_container(dim, cells, solid, tmp_path):
    result = run(container(solid, cells, dim, nodes=12 if dim == 3 else 24), tmp_path / "out")
    first, last, rows = result.snapshot(0), result.snapshot(), result.diagnostics
    assert abs(last["density"] - first["density"]).sum() < (
        (0.025 if dim == 3 else 0.008) * first["density"].sum())
    assert not last["density"][last["solid"] == 1].any()
    # In 3D, a sliver may have no neighbour to borrow its room from.
    assert first["density"] == pytest.approx(1 - first["solid"], abs=0.05 if dim == 3 else 1e-6)
    assert last["density"].sum() * (4.5 / cells)**dim == pytest.approx(rows["mass"][0], rel=1e-13)
    assert rows["mass"] == pytest.approx(rows["mass"][0], rel=1e-13)
    room = (1 - first["solid"]).sum() * (4.5 / cells)**dim
    assert rows["mass"][0] == pytest.approx(room, rel=2e-3)
    assert rows["variance"] == pytest.approx(0.3 * dim, rel=0.015 if dim == 3 else 2e-3)


@pytest.mark.parametrize("floor", [0, 0.02, 0.04])
def test_an_atmosphere_rests_on_a_solid(floor, tmp_path):
    """Its density falls as exp(-E x / T), and here that takes only four cells."""
    deck = {"model": "none", "noise": 0.4, "forces": {"drag": 2, "field": [-1]}, "time": {"end": 3},
            "space": {"lower": [-0.5], "upper": [3.5], "cells": [80], "boundary": "wall",
                      "solid": f"{floor} - x"}, "velocity": {"cells": 32},
            "initial": {"maxwellians": [{"density": "exp(-5*x)", "temperature": 0.2}]}}
    rows = run(deck, tmp_path / "out").diagnostics
    assert rows["variance"][-1] == pytest.approx(0.2, rel=0.025)
    assert abs(rows["momentum_x"][-1]) < 0.004 * rows["mass"][-1]
    assert rows["centre_x"][-1] == pytest.approx(floor + 0.2, abs=0.005)


def billiards(end):
    """A lattice of particles in the disc of radius 2, each followed exactly."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(24)
    index = np.indices([24] * 4).reshape(4, -1).T
    x = [0.2, -0.8] + np.sqrt(0.15) * nodes[index[:, :2]]
    v = [0.8, 0.1] + np.sqrt(0.06) * nodes[index[:, 2:]]
    mass = weights[index].prod(axis=1)
    kept = ((x**2).sum(axis=1) < 4) & (mass > 1e-9)
    x, v, mass, left = x[kept], v[kept], mass[kept], np.full(kept.sum(), float(end))
    while left.any():
        a, b = (v * v).sum(axis=1), (x * v).sum(axis=1)
        flight = (np.sqrt(np.maximum(b * b + a * (4 - (x * x).sum(axis=1)), 0)) - b) / a
        hits, flight = flight < left, np.minimum(flight, left)
        x, left = x + flight[:, None] * v, left - flight
        v = v - (hits * (x * v).sum(axis=1) / 2)[:, None] * x
    return x, mass / mass.sum()


def test_free_flight_in_a_disc_converges_and_keeps_energy_and_angular_momentum(tmp_path):
    x, mass = billiards(3)
    waves, errors = 1.4 * np.array([(i, j) for i in range(4) for j in range(-3, 4)]), []
    for cells in (18, 36):
        result = run(container("hypot(x, y) - 2", cells, initial=BEAM, end=3, nodes=32),
                     tmp_path / str(cells))
        last = result.snapshot()
        centres = np.stack(np.meshgrid(last["x"], last["y"]), axis=-1).reshape(-1, 2)
        found = last["density"].ravel() @ np.exp(1j * centres @ waves.T) / last["density"].sum()
        errors.append(abs(found - mass @ np.exp(1j * x @ waves.T)).max())
    assert errors[1] < min(0.02, errors[0] / 2.5)
    rows = result.diagnostics
    turning = (rows["angular_momentum"] + rows["centre_x"] * rows["momentum_y"] -
               rows["centre_y"] * rows["momentum_x"])
    assert turning == pytest.approx(turning[0], rel=0.01)
    assert kinetic_energy(rows) == pytest.approx(kinetic_energy(rows)[0], rel=2e-3)


def test_a_turned_square_agrees_with_the_same_square_as_walls(tmp_path):
    def flock(along, across, velocity):
        return {"maxwellians": [{"density": f"exp(-(({along} - 0.3)^2 + {across}^2)/0.4)",
                                 "velocity": velocity, "temperature": 0.1}]}

    c, s = float(np.cos(np.pi / 6)), 0.5
    along, across = f"({c}*x + {s}*y)", f"({c}*y - {s}*x)"
    physics = {"model": "cucker-smale", "influence": "0.3*exp(-r^2)", "noise": 0.02}
    deck = container(f"max(abs({along}), abs({across})) - 1.5", 36, end=3, nodes=32,
                     initial=flock(along, across, [0.6 * c, 0.6 * s]), **physics)
    turned = run(deck, tmp_path / "turned").diagnostics
    deck.update(initial=flock("x", "y", [0.6, 0]),
                space={"lower": -1.5, "upper": 1.5, "cells": [24, 24], "boundary": "wall"})
    walls = run(deck, tmp_path / "walls").diagnostics
    for name in ("mass", "variance", "spread"):
        assert turned[name][-1] == pytest.approx(walls[name][-1], rel=0.01)
    for name in ("momentum", "centre"):
        for axis, share in zip("xy", (c, s)):
            assert turned[f"{name}_{axis}"][-1] == pytest.approx(share * walls[f"{name}_x"][-1],
                                                                 abs=0.01)


@pytest.mark.parametrize("partition, side", [
    ("1e-6 - abs(x)", "x"), ("0.12 - abs(x - 0.6*y)", "x - 0.6*y"), ("0.1 - abs(x - y)", "x - y")])
def test_a_thin_partition_leaks_nothing(partition, side, tmp_path):
    deck = container(partition, 24, initial={"maxwellians": [
        {"density": f"({side}) < -0.5", "velocity": [0.5, 0], "temperature": 0.3}]})
    deck["space"]["boundary"] = "wall"
    result = run(deck, tmp_path / "out")
    last, rows = result.snapshot(), result.diagnostics
    x, y = np.meshgrid(last["x"], last["y"])
    assert not last["density"][eval(side, {"x": x, "y": y}) > 0.05].any()
    assert rows["mass"] == pytest.approx(rows["mass"][0], rel=1e-13)


@pytest.mark.parametrize("solid, words", [
    ("0.001 - abs(x - 0.05)", "is only 0.002 wide"),
    ("0.05 - hypot(x - 0.09, y - 0.09)", "is only"),
    ("min(0.6 - abs(x), abs(y - 0.1) - 0.02)", "leaves a gap only 0.04 wide"),
    ("sqrt(x)", "is not a number"), ("1", "holds all of the initial data")])
def test_a_solid_that_cannot_be_used_is_refused(solid, words, tmp_path):
    message = run(container(solid, 24), tmp_path / "out", ranks=2, expect=2).done.stderr
    assert re.search(rf"out.yaml:\d+: space.solid: {words}", message)
    if "0.002" in words:
        assert re.search(r"at least 337\d cells along x", message)


@pytest.mark.parametrize("override, words", [
    ("inflow.0.side=y-lower", "a 1D box has no side"), ("space.boundary=wall", "is not open"),
    ("space.boundary=[periodic, open]", "periodic on one side only"),
    ("frame=local", "needs a global frame"), ("space.moving=true", "stays still"),
    ("inflow.0.temperature=x - 1", "is negative")])
def test_an_inflow_that_cannot_be_used_is_refused(override, words, tmp_path):
    deck = channel([{"side": "x-lower", "density": 1, "temperature": 1}])
    assert words in run(deck, tmp_path / "out", override, expect=2).done.stderr


def test_ranks_and_restarts_change_no_bit(tmp_path):
    deck = container("max(0.7 - hypot(x, y + 0.3), y - 2.1 - 0.2*x)", 18, end=1.5, nodes=12,
                     model="cucker-smale", influence="exp(-r^2)", noise=0.05,
                     forces={"field": [0, -0.3], "propulsion": 0.5}, output={"distribution": True})
    deck["space"]["boundary"] = ["open", ["wall", "open"]]
    deck["species"] = [
        {"name": "resting", "initial": deck.pop("initial")},
        {"name": "stream", "inflow": [{"side": "x-lower", "density": "1 + 0.3*sin(y + t)",
                                       "velocity": [1, 0], "temperature": 0.1}]}]
    whole = run(deck, tmp_path / "whole")
    run(deck, tmp_path / "parts", "time.max_steps=7", ranks=2, expect=75)
    assert_identical(whole, run(deck, tmp_path / "parts", "--resume", ranks=6))
    rows = whole.diagnostics
    assert rows["mass"] + rows["mass_lost"] == pytest.approx(rows["mass"][0], rel=1e-12)


def test_verify_copes_with_an_empty_box_and_a_thin_solid(tmp_path):
    deck = channel([{"side": "x-lower", "density": 1, "temperature": 1}], velocity={"cells": 32})
    deck["space"].update(cells=[40], solid="0.06 - abs(x - 2.1)")
    said = kinflock("verify", run(deck, tmp_path / "out").directory).stdout
    assert "nan" not in said and "limited by" in said


def test_too_few_nodes_give_a_warning_while_mass_comes_and_goes(tmp_path):
    """Drag cools what has entered, but the nodes must go on spanning the inflow."""
    deck = channel([{"side": "x-lower", "density": 1, "velocity": 1.5, "temperature": 0.05}],
                   forces={"drag": 2}, time={"end": 4})
    coarse, fine = (run(deck, tmp_path / str(nodes), f"velocity.cells={nodes}")
                    for nodes in (24, 256))
    assert coarse.diagnostics["variance"][-1] != pytest.approx(fine.diagnostics["variance"][-1],
                                                               rel=0.01)
    assert ["changed the kinetic energy" in each.done.stderr for each in (coarse, fine)] == [
        True, False]


def test_a_snapshot_beside_a_solid_starts_a_run_with_all_its_mass(tmp_path):
    deck = container("hypot(x, y) - 2", 16, end=0.2, output={"distribution": True})
    first = run(deck, tmp_path / "first")
    second = run({**deck, "initial": {"array": str(first.snapshot_paths[-1])}}, tmp_path / "second")
    assert second.snapshot(0)["density"] == pytest.approx(first.snapshot()["density"], rel=1e-9)
