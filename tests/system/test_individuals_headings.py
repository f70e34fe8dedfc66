"""Individuals at constant speed, against exact answers, SciPy and the grid."""

import numpy as np
import pytest
import scipy.integrate
import scipy.optimize
import scipy.stats
from scipy.special import i0, i1

from harness import run
from test_individuals import deck, members, points


def flock(dim, initial, end, count=20000, **keys):
    return deck(dim, initial, end, motion="constant-speed", individuals={"count": count}, **keys)


def uniform(dim, end, velocity=0, **keys):
    """One cell along every axis."""
    cloud = {"density": 16.0**-dim, "velocity": [velocity] + [0] * (dim - 1), "temperature": 1}
    return flock(dim, {"maxwellians": [cloud]}, end, boundary="periodic", cells=1, **keys)


def order(dim, k):
    """The mean of cos(theta) under exp(k cos(theta))."""
    return i1(k) / i0(k) if dim == 2 else 1 / np.tanh(k) - 1 / k


@pytest.mark.parametrize("dim, model", [(2, "cucker-smale"), (2, "vicsek"), (3, "motsch-tadmor")])
def test_a_few_follow_their_equations_at_second_order(tmp_path, dim, model):
    random, count = np.random.default_rng(dim), 6
    mass, (x, v) = random.uniform(0.1, 0.5, count), random.normal(size=(2, count, dim))

    def slope(t, state):
        x, e = state.reshape(2, count, dim)
        gap, v = x[:, None] - x, (1 + 0.4 * np.sin(x[:, :1] + t)) * e
        weight = mass / (1 + (gap**2).sum(-1))
        force = weight @ v
        force /= {"cucker-smale": 1, "motsch-tadmor": weight.sum(1, keepdims=True),
                  "vicsek": np.linalg.norm(force, axis=1, keepdims=True)}[model]
        force = 0.7 * force + 0.3 * np.cos(t)
        force += np.einsum("ij,ijk->ik", 2 * mass * np.exp(-(gap**2).sum(-1)), gap)
        force += x[:, 1:] / 3 * e[:, ::-1] * [-1, 1] if dim == 2 else 0
        return np.ravel([v, force - (force * e).sum(1, keepdims=True) * e]), v

    forces = {"speed": "1 + 0.4*sin(x + t)", "field": "0.3*cos(t)", "pair_potential": "exp(-r^2)",
              "turning": "y/3" if dim == 2 else 0}
    few = flock(dim, points(x, v, mass), 3, model=model, influence="1/(1 + r^2)", strength=0.7,
                forces=forces, cells=8)
    start = np.ravel([x, v / np.linalg.norm(v, axis=1, keepdims=True)])
    end = scipy.integrate.solve_ivp(lambda *at: slope(*at)[0], (0, 3), start, rtol=1e-10,
                                    atol=1e-10).y[:, -1]
    exact = np.r_[end[:count * dim], slope(3, end)[1].ravel()]
    usual, long, short = (
        abs(np.ravel(members(run(few, tmp_path / f"{n}", *each))[1:]) - exact).max()
        for n, each in enumerate([[], ["time.step=0.02"], ["time.step=0.01"]]))
    assert usual < 5e-4 and long / short == pytest.approx(4, rel=0.15)


@pytest.mark.parametrize("dim", [2, pytest.param(3, marks=pytest.mark.slow)])
@pytest.mark.parametrize("model, noise", [("none", 0.5), ("vicsek", 0.4), ("cucker-smale", 0.2)])
def test_a_uniform_state_has_the_exact_order(tmp_path, dim, model, noise):
    keys = ({"forces": {"field": [1] + [0] * (dim - 1)}} if model == "none" else {"influence": 1})
    out = run(uniform(dim, 14, 1, model=model, noise=noise, count=10000, **keys), tmp_path / "out")
    exact = order(dim, 1 / noise) if model != "cucker-smale" else scipy.optimize.brentq(
        lambda u: order(dim, u / noise) - u, 0.1, 1)
    rows = out.diagnostics
    assert rows["order_parameter"][rows["time"] > 7].mean() == pytest.approx(exact, abs=0.008)
    assert np.linalg.norm(members(out)[2], axis=1) == pytest.approx(1, rel=1e-12)


@pytest.mark.slow
def test_order_sets_in_at_twice_the_noise(tmp_path):
    """A faint order changes at the rate rho phi / 2 - D."""
    for noise in (0.4, 0.6):
        rows = run(uniform(2, 2, 0.25, model="cucker-smale", influence=1, noise=noise,
                           count=100000), tmp_path / f"{noise}").diagnostics
        growth = np.log(rows["order_parameter"][-1] / rows["order_parameter"][0]) / 2
        assert growth == pytest.approx(0.5 - noise, abs=0.03)


@pytest.mark.parametrize("dim", [2, 3])
def test_a_free_cloud_spreads_at_the_exact_rate(tmp_path, dim):
    """Even in steps that are a third of the time for which a heading lasts."""
    rate, end = 1.0, 6
    cloud = {"maxwellians": [{"density": "exp(-x^2)", "temperature": 0}]}
    walk = flock(dim, cloud, end, 60000, noise=rate / (dim - 1), diffusion=0.02, cells=8,
                 forces={"speed": 0.5}, boundary="periodic")
    out = run(walk, tmp_path / "out", "time.step=0.3", "individuals.sampling=random")
    moved = (members(out)[1] - members(out, 0)[1] + 8) % 16 - 8
    exact = 2 * dim * 0.02 * end + 0.5 * (rate * end - 1 + np.exp(-rate * end)) / rate**2
    assert (moved**2).sum(1).mean() == pytest.approx(exact, rel=0.012)


@pytest.mark.slow
def test_a_crowd_gathers_where_it_is_slow(tmp_path):
    """In a steady state rho s is uniform."""
    crowd = uniform(2, 12, noise=1, forces={"speed": "8/(1.5 + cos(pi*x/8))"}, count=10000)
    mass, x, _ = members(run(crowd, tmp_path / "out", "space.cells=[16, 1]"))
    assert mass @ np.cos(np.pi * x[:, 0] / 8) == pytest.approx(1 / 3, abs=0.025)


def test_one_who_stands_still_looks_ahead(tmp_path):
    three = points([[0, 0], [1, 0], [-1, 0]], [[1, 0], [0, 1], [0, -1]])
    out = run(flock(2, three, 0.01, model="vicsek", influence=1, sight={"angle": 1},
                    forces={"speed": "t > 0.005 || abs(x) > 0.5"}), tmp_path / "out")
    assert members(out)[2][0, 1] == pytest.approx(0.005 * (1 + np.sqrt(0.5)), rel=0.02)


def test_a_heading_is_mirrored_by_a_solid(tmp_path):
    """Circles of radius 1 skip along a slanted floor, and advance by 2 at each half turn."""
    along, up = np.array([0.8, 0.6]), np.array([-0.6, 0.8])
    one = flock(2, points([3 * along + 1e-9 * up], [up]), 2.5 * np.pi, forces={"turning": 1})
    _, x, v = members(run(one, tmp_path / "out", "space.solid=0.6*x - 0.8*y"))
    assert np.r_[x[0], v[0]] == pytest.approx(np.r_[-2 * along + up, -along], abs=5e-4)


@pytest.mark.parametrize("dim, diffusion", [(2, 0), (2, 0.3), (3, 0)])
def test_inflow_keeps_a_box_uniform(tmp_path, dim, diffusion):
    still = {"density": 1, "temperature": 1}
    box = flock(dim, {"maxwellians": [still]}, 3, noise=0.3, diffusion=diffusion,
                inflow=[{"side": side, **still} for side in ("x-lower", "x-upper")],
                space={"lower": 0, "upper": [2, 1, 1][:dim], "cells": [8, 4, 4][:dim],
                       "boundary": ["open", "wall", "periodic"][:dim]})
    mass, x, v = members(run(box, tmp_path / "out"))
    assert np.histogram(x[:, 0], 4, (0, 2), weights=mass)[0] == pytest.approx(0.5, rel=0.06)
    assert mass.sum() == pytest.approx(2, rel=0.02)
    assert mass @ v**2 / mass.sum() == pytest.approx(1 / dim, rel=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("diffusion", [0, 0.03])
def test_a_stream_past_a_pillar_agrees_with_the_grid(tmp_path, diffusion):
    stream = {"motion": "constant-speed", "model": "vicsek", "influence": "exp(-r^2/0.5)",
              "noise": 0.3, "diffusion": diffusion, "time": {"end": 4},
              "forces": {"speed": "1/(1 + 0.5*rho)", "turning": 0.3},
              "space": {"lower": [-2, -1.5], "upper": [2, 1.5], "cells": [48, 36],
                        "boundary": ["open", "wall"], "solid": "0.6 - hypot(x, y - 0.2)"},
              "inflow": [{"side": "x-lower", "density": "1 + 0.5*y", "velocity": [1, 0],
                          "temperature": 0.3}]}
    grid = run(stream, tmp_path / "grid").diagnostics
    rows = run(stream, tmp_path / "out", "method=individuals",
               "individuals.count=200000").diagnostics
    for name in ("mass", "momentum_x", "variance"):
        assert rows[name][-1] == pytest.approx(grid[name][-1], rel=0.01)
    for name, size in [("momentum_y", grid["momentum_x"][-1]), ("centre_x", 4), ("centre_y", 3)]:
        assert rows[name][-1] == pytest.approx(grid[name][-1], abs=0.01 * size)


@pytest.mark.parametrize("sampling", ["quadrature", "random"])
def test_a_formula_in_theta_is_sampled(tmp_path, sampling):
    data = {"f": "(2 + cos(pi*x/8))*exp(2*cos(theta - pi*y/8))"}
    out = run(flock(2, data, 0, boundary="periodic"), tmp_path / "out",
              f"individuals.sampling={sampling}")
    mass, x, v = members(out)
    assert mass.sum() == pytest.approx(1024 * np.pi * i0(2), rel=1e-6)
    phases = np.exp(1j * np.pi * x / 8)
    waves = np.c_[phases[:, 0], v @ [1, 1j] / phases[:, 1]].real
    assert mass @ waves / mass.sum() == pytest.approx(
        [0.25, order(2, 2)], abs=0.015 if sampling == "random" else 1e-3)


def test_the_standard_error_covers_the_wandering_of_an_ordered_flock(tmp_path):
    ordered = uniform(2, 4, velocity=3, noise=0.3, model="vicsek", influence=1)
    error = run(ordered, tmp_path / "out").diagnostics["sampling_error"][-1]
    assert error == pytest.approx(np.sqrt(2 * 0.3 * 4 / 20000), rel=0.05)


@pytest.mark.parametrize("density, jams", [(0.3, False), (0.7, True)])
def test_a_sample_warns_where_its_scatter_grows_into_jams(tmp_path, density, jams):
    cloud = {"density": density, "temperature": 1}
    crowd = flock(2, {"maxwellians": [cloud]}, 0.3, count=100000, boundary="periodic", cells=8,
                  noise=1, forces={"speed": "1 - rho"})
    assert ("too few" in run(crowd, tmp_path / "out").done.stderr) == jams
