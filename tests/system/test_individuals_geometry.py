"""Individuals among solids and at inlets, against closed forms, billiards and the grid."""

import re

import numpy as np
import pytest
import scipy.stats
from scipy.special import ndtr

from harness import assert_identical, run
from test_geometry import channel, container
from test_individuals import members, points


def tank(solid, dim=2, cells=16, count=4000, sampling="quadrature", **changes):
    return {**container(solid, cells, dim, **changes), "method": "individuals",
            "individuals": {"count": count, "sampling": sampling}}


def stream(inflow, count=8000, sampling="quadrature", **changes):
    return {**channel(inflow, **changes), "method": "individuals",
            "individuals": {"count": count, "sampling": sampling}}


def billiards(x, v, end):
    """In the ball of radius 2."""
    left = np.full(len(x), float(end))
    while left.any():
        a, b = (v * v).sum(axis=1), (x * v).sum(axis=1)
        flight = (np.sqrt(np.maximum(b * b + a * (4 - (x * x).sum(axis=1)), 0)) - b) / a
        hits, flight = flight < left, np.minimum(flight, left)
        x, left = x + flight[:, None] * v, left - flight
        v = v - (hits * (x * v).sum(axis=1) / 2)[:, None] * x
    return x, v


@pytest.mark.parametrize("dim, solid, error", [
    (1, "abs(x) - 2", 1e-9), (2, "hypot(x, y) - 2", 1e-7), (2, "x^2 + y^2 > 4", 1e-5),
    (2, "(hypot(x, y) - 2)^3", 1e-5), (3, "x^2 + y^2 + z^2 - 4", 1e-7),
    (3, "x^2 + y^2 + z^2 > 4", 1e-5)])
def test_free_flight_in_a_ball_is_billiards(tmp_path, dim, solid, error):
    """So it keeps its energy and its angular momentum."""
    random = np.random.default_rng(dim)
    x, v = random.uniform(-1.1, 1.1, (100, dim)), random.normal(size=(100, dim))
    out = run(tank(solid, dim, 8, initial=points(x, v), end=8), tmp_path / "out")
    _, *found = members(out)
    assert np.array(found) == pytest.approx(np.array(billiards(x, v, 8)), abs=20 * error)
    assert (found[1]**2).sum(1) == pytest.approx((v**2).sum(1), rel=1e-12)


def test_a_turned_square_is_the_same_square_as_walls(tmp_path):
    c, s = float(np.cos(np.pi / 6)), 0.5
    turn = np.array([[c, s], [-s, c]])
    x, v = np.random.default_rng(0).uniform(-1.4, 1.4, (2, 20, 2))
    physics = {"model": "cucker-smale", "influence": "0.02*exp(-r^2)", "end": 5}
    deck = tank(f"max(abs({c}*x + {s}*y), abs({c}*y - {s}*x)) - 1.5", **physics,
                initial=points(x @ turn, v @ turn),
                forces={"field": [0.5 * s, -0.5 * c], "turning": 0.4, "propulsion": 0.2})
    turned = members(run(deck, tmp_path / "turned"))
    deck.update(initial=points(x, v), forces={**deck["forces"], "field": [0, -0.5]},
                space={"lower": -1.5, "upper": 1.5, "cells": [12, 12], "boundary": "wall"})
    walls = members(run(deck, tmp_path / "walls", "time.tolerance=1e-8"))
    assert np.array(turned[1:]) == pytest.approx(np.array(walls[1:]) @ turn, abs=1e-3)


def test_a_bead_slides_in_a_bowl(tmp_path):
    """It starts at rest on the surface, and swings as a pendulum of length 2."""
    period = 4 * np.sqrt(2) * scipy.special.ellipk(np.sin(0.5)**2)
    start = [1.9999999 * np.sin(1), -1.9999999 * np.cos(1)]
    out = run(tank("hypot(x, y) - 2", initial=points([start], [[0, 0]]), end=float(period) / 2,
                   forces={"field": [0, -1]}), tmp_path / "out")
    assert members(out)[1][0] == pytest.approx([-start[0], start[1]], abs=1e-3)


@pytest.mark.parametrize("dim, solid, room", [
    (1, "abs(x) - 1.93", 3.86), (2, "max(hypot(x, y) - 2, 0.6 - hypot(x, y))", 3.64 * np.pi),
    (3, "sqrt(x^2 + y^2 + z^2) - 2", 32 * np.pi / 3)])
def test_a_uniform_maxwellian_stays_so(tmp_path, dim, solid, room):
    """Its noise names rho, which must be 1 right up to the solid."""
    out = run(tank(solid, dim, 24 // dim, 20000, "random", noise="0.3*rho", forces={"drag": 1},
                   end=1), tmp_path / "out")
    (_, start, _), (mass, x, v) = members(out, 0), members(out)
    assert len(mass) == 20000 and mass.sum() == pytest.approx(room, rel=3e-3)
    radii = np.linalg.norm(x, axis=1)
    assert scipy.stats.ks_2samp(radii, np.linalg.norm(start, axis=1)).pvalue > 1e-3
    assert scipy.stats.kstest(v[radii > 1.7].ravel() / np.sqrt(0.3), "norm").pvalue > 1e-3


@pytest.mark.parametrize("partition, side", [
    ("1e-9 - abs(x)", "x"), ("abs(x) < 1e-6", "x"),
    ("1e-9 - abs(x - 0.6*y - 0.1)", "x - 0.6*y - 0.1"),
    ("max(hypot(x, y) - 2, 1e-6*(1e-7 - abs(x - y)), 1e-3*(y - 1.5))", "x - y")])
def test_a_thin_partition_leaks_nothing(tmp_path, partition, side):
    deck = tank(partition, forces={"field": [1, 0.5], "drag": 1}, noise=0.02, end=4, initial={
        "maxwellians": [{"density": f"({side}) < -0.3", "temperature": 2}]}, count=2000)
    deck["space"]["boundary"] = "wall"
    out = run(deck, tmp_path / "out")
    x, y = members(out)[1].T
    assert -0.01 < eval(side, {"x": x, "y": y}).max() < 0
    assert np.ptp(out.diagnostics["mass"]) == 0


def test_a_solid_across_a_periodic_side_is_met_there(tmp_path):
    deck = tank("-2 - x", 1, initial=points([[0]], [[1]]), end=3)
    deck["space"]["boundary"] = "periodic"
    assert np.ravel(members(run(deck, tmp_path / "out"))[1:]) == pytest.approx([1.5, -1])


def test_a_point_in_a_solid_is_left_out_aloud(tmp_path):
    deck = tank("x - 1", 1, initial=points([[0], [1.5], [-1]], [[0], [0], [0]]))
    out = run(deck, tmp_path / "out")
    assert list(out.snapshot()["individuals/id"]) == [0, 2]
    assert re.search(r"out.yaml:\d+: initial.points: space.solid holds 1 of", out.warnings[0])
    assert "holds all of" in run(deck, tmp_path / "all", "space.solid=1", expect=2).done.stderr


def test_a_room_may_empty_through_its_exit(tmp_path):
    deck = tank("min(0.2 - abs(x), abs(y) - 0.5)", initial=points([[-1, 0]], [[1, 0]]), end=4)
    deck["space"]["boundary"] = [["wall", "exit"], "wall"]
    out = run(deck, tmp_path / "out")
    assert [out.diagnostics[name][-1] for name in ("mass", "crossed_x_upper")] == [0, 1]
    assert not out.warnings


@pytest.mark.parametrize("sampling, error", [("quadrature", 2e-3), ("random", 3e-2)])
@pytest.mark.parametrize("dim", [1, 2, 3])
def test_an_inflow_fills_an_empty_box_with_half_a_maxwellian(tmp_path, dim, sampling, error):
    """At x and t, f holds the velocities above x / t."""
    deck = stream([{"side": "x-lower", "density": 2, "temperature": 1}], 30000, sampling, space={
        "lower": 0, "upper": [4, 1, 1][:dim], "cells": [16, 4, 4][:dim],
        "boundary": ["open", "wall", "periodic"][:dim]})
    out = run(deck, tmp_path / "out")
    rows, (mass, x, v) = out.diagnostics, members(out)
    for depth in (0.5, 2, 4):
        z = depth / 2
        held = 4 * (z * ndtr(-z) + scipy.stats.norm.pdf(0) - scipy.stats.norm.pdf(z))
        assert mass[x[:, 0] < depth].sum() == pytest.approx(held, abs=1.6 * error)
    assert mass @ v[:, 1:]**2 / mass.sum() == pytest.approx([1] * (dim - 1), rel=5 * error)
    assert rows["crossed_x_lower"][-1] == pytest.approx(-4 / np.sqrt(2 * np.pi), rel=error)
    assert rows["mass"] == pytest.approx(-rows["crossed_x_lower"] - rows["crossed_x_upper"],
                                         abs=1e-13)
    assert rows["mass"][0] == 0 and (np.diff(out.snapshot()["individuals/id"]) > 0).all()
    assert sampling == "quadrature" or np.ptp(mass) == 0


@pytest.mark.parametrize("pulse, held", [("(t > 0.3)*(t < 1.1)*t", 1.1**2 - 0.3**2),
                                         ("(t > 1)*(t < 1.001)*500", 1)])
def test_an_inflow_may_vary_along_its_side_and_in_time(tmp_path, pulse, held):
    deck = stream([{"side": "y-upper", "density": f"(1 + sin(2*pi*x))*{pulse}",
                    "velocity": [0, -2], "temperature": [0, 0.04]}],
                  space={"lower": 0, "upper": [1, 6], "cells": [4, 24],
                         "boundary": ["periodic", "open"]})
    mass, x, v = members(run(deck, tmp_path / "out"))
    assert mass.sum() == pytest.approx(held, rel=1e-3)
    assert mass @ v[:, 1] / held == pytest.approx(-2.02, rel=2e-3)
    assert mass @ np.sin(2 * np.pi * x[:, 0]) / held == pytest.approx(0.5, abs=0.02)


def test_the_tail_of_a_pulse_does_not_fill_the_memory(tmp_path):
    deck = stream([{"side": "x-lower", "density": "exp(-500*(t - 1)^2)", "velocity": [1],
                    "temperature": 0}], 1000, output={"diagnostics_every": 1000})
    mass = members(run(deck, tmp_path / "out"))[0]
    assert mass.sum() == pytest.approx(np.sqrt(np.pi / 500), rel=1e-5) and len(mass) < 8000


def test_newcomers_feel_the_part_of_a_step_that_they_are_in(tmp_path):
    """Of those who came a time s ago, the mean velocity is 3 + s and the variance 0.1 s."""
    deck = stream([{"side": "x-lower", "density": 1, "velocity": [3], "temperature": 0}], 100000,
                  forces={"field": [1]}, noise=0.05, time={"end": 0.8, "step": 0.4})
    mass, _, v = members(run(deck, tmp_path / "out"))
    mean = mass @ v[:, 0] / mass.sum()
    assert mean == pytest.approx(3.4, abs=2e-3)
    assert mass @ (v[:, 0] - mean)**2 / mass.sum() == pytest.approx(0.8**2 / 12 + 0.04, rel=0.02)


def test_a_stream_of_individuals_sweeps_up_a_flock_on_the_grid(tmp_path):
    deck = {**channel(None, model="cucker-smale", influence="exp(-r^2)",
                      strength="1/(1 + rho)"), "species": [
        {"name": "flock", "initial": {"maxwellians": [{"density": "exp(-(x - 2)^2/0.3)",
                                                       "temperature": 0.04}]}},
        {"name": "stream", "inflow": [
            {"side": "x-lower", "density": 0.5, "velocity": [1], "temperature": 0.04}]}]}
    del deck["inflow"]
    grid = run(deck, tmp_path / "grid").diagnostics
    mixed = run(deck, tmp_path / "mixed", "species.stream.method=individuals",
                "species.stream.individuals.count=10000").diagnostics
    for name in ("mass", "flock.momentum_x", "flock.variance", "stream.variance", "centre_x"):
        assert mixed[name][-1] == pytest.approx(grid[name][-1], rel=5e-3)


@pytest.mark.parametrize("keys", [
    pytest.param({"forces": {"drag": "0.3*rho", "turning": "y"}}, marks=pytest.mark.slow),
    {"motion": "constant-speed", "diffusion": 0.01, "forces": {"speed": "1/(1 + rho)"}}])
def test_ranks_and_restarts_change_no_bit(tmp_path, keys):
    deck = tank("max(0.7 - hypot(x, y + 0.3), y - 2.1 - 0.2*x)", end=1.5, model="cucker-smale",
                influence="exp(-r^2)", noise=0.05, count=500)
    deck["space"]["boundary"] = ["open", ["wall", "open"]]
    inflow = [{"side": "x-lower", "density": "1 + 0.3*sin(y + t)", "velocity": [1, 0],
               "temperature": 0.1}, {"side": "y-upper", "density": 1, "temperature": 0.1}]
    deck["species"] = [
        {"name": "resting", "initial": deck.pop("initial"), "inflow": inflow, **keys},
        {"name": "stream", "inflow": inflow, "individuals": {"sampling": "random"}}]
    whole = run(deck, tmp_path / "whole")
    run(deck, tmp_path / "parts", "time.max_steps=17", ranks=2, expect=75)
    assert_identical(whole, run(deck, tmp_path / "parts", "--resume", ranks=3))
    rows = whole.diagnostics
    assert rows["mass"] + rows["mass_lost"] == pytest.approx(rows["mass"][0], rel=1e-12)
