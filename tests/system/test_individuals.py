"""Individuals against closed forms, against SciPy, and against the grid."""

import json

import numpy as np
import pytest
import scipy.integrate
import scipy.stats

import particles
from harness import ROOT, run

CASES = ROOT / "tests" / "cases"
GAUSSIAN = {"density": "exp(-x^2/0.5)", "velocity": [0.3], "temperature": 0.04}


def deck(dim, initial, end, boundary="open", cells=32, **keys):
    space = {"lower": [-8] * dim, "upper": [8] * dim, "cells": [cells] * dim, "boundary": boundary}
    return {"method": "individuals", "model": "none", "space": space, "initial": initial,
            "time": {"end": end}, **keys}


def points(positions, velocities, masses=None):
    rows = zip(positions, velocities, [1] * len(positions) if masses is None else masses)
    return {"points": [{"position": list(map(float, x)), "velocity": list(map(float, v)),
                        "mass": float(m)} for x, v, m in rows]}


def members(out, number=-1, group=""):
    snapshot = out.snapshot(number)
    return [snapshot[f"{group}individuals/{name}"] for name in ("mass", "position", "velocity")]


@pytest.mark.parametrize("sums, error", [("pairs", 2e-5), ("mesh", 2e-4)])
def test_two_bodies_under_cucker_smale(tmp_path, sums, error):
    """Their gap r obeys r' = u - M atan(r), with u and their momentum constant."""
    out = run(deck(1, points([[0], [1]], [[-0.5], [1]], [1, 0.5]), 40,
                   model="cucker-smale", influence="1/(1 + r^2)", individuals={"sums": sums},
                   output={"times": [1]}, space={"lower": [-20], "upper": [20], "cells": [400],
                                                 "boundary": "open"}), tmp_path / "out")
    for number in (1, 2):
        mass, x, v = members(out, number)
        constant = np.diff(v[:, 0]) + 1.5 * np.arctan(np.diff(x[:, 0]))
        assert constant == pytest.approx(1.5 + 1.5 * np.arctan(1), rel=error)
        assert abs(mass @ v) < 1e-14
    assert not out.warnings


def test_a_flock_cools_beyond_the_range_of_a_double(tmp_path):
    initial = points([[0, 0], [1, 0], [0, 2]], [[1, 0], [0, 1], [3, 3]])
    out = run(deck(2, initial, 200, model="cucker-smale", influence=2), tmp_path / "out")
    rows = out.diagnostics
    assert rows["log_variance"] - rows["log_variance"][0] == pytest.approx(-12 * rows["time"],
                                                                           abs=1e-6)


def test_a_falling_flock_still_cools(tmp_path):
    """A force on all alike changes nothing in the frame that falls."""
    flock = deck(1, {"maxwellians": [GAUSSIAN]}, 12, model="cucker-smale",
                 influence="1/(1 + r^2)", individuals={"count": 4096})
    still = run(flock, tmp_path / "still").diagnostics
    falling = run(flock, tmp_path / "falling", "forces.field=[0.2*cos(t)]").diagnostics
    assert still["log_variance"][-1] < -12
    assert falling["log_variance"][-1] == pytest.approx(still["log_variance"][-1], abs=5e-3)
    assert (falling["momentum_x"] / falling["mass"] - falling["momentum_x"][0] / falling["mass"]
            == pytest.approx(0.2 * np.sin(falling["time"]), abs=2e-4))


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_the_ornstein_uhlenbeck_process(tmp_path, dim):
    count, drag, noise, end = 20000, 0.8, 0.1, 2
    cloud = {"density": "exp(-(%s)/2)" % " + ".join(f"{x}^2" for x in "xyz"[:dim]),
             "velocity": 0.5, "temperature": 0}
    out = run(deck(dim, {"maxwellians": [cloud]}, end, cells=16, noise=noise, forces={"drag": drag},
                   individuals={"count": count, "sampling": "random", "seed": dim}),
              tmp_path / "out")
    _, start, _ = members(out, 0)
    mass, x, v = members(out)
    assert len(mass) == count and np.ptp(mass) == 0
    kept = np.exp(-drag * end)
    spread = noise / drag**3 * (2 * drag * end - 3 + 4 * kept - kept**2)
    for normal in (start, (v - 0.5 * kept) / np.sqrt(noise / drag * (1 - kept**2)),
                   (x - start - 0.5 * (1 - kept) / drag) / np.sqrt(spread)):
        assert scipy.stats.kstest(normal.ravel(), "norm").pvalue > 1e-3
        assert abs(normal.T @ normal / count - np.eye(dim)).max() < 4 * np.sqrt(2 / count)


def test_a_ball_bounces_to_its_height(tmp_path):
    out = run(deck(1, points([[-6]], [[0]]), 21, "wall", forces={"field": [-1]}), tmp_path / "out")
    _, x, v = members(out)
    assert [x[0, 0], v[0, 0]] == pytest.approx([-6.5, -1], abs=1e-9)


def test_a_few_settle_on_a_floor(tmp_path):
    """Their rebounds come ever faster, and the steps must not follow them down."""
    out = run(deck(1, points([[-7], [-7.5]], [[0], [1]]), 20, "wall", model="cucker-smale",
                   influence="0.2*exp(-r^2)", forces={"field": [-1], "drag": 1}), tmp_path / "out")
    assert members(out)[1] == pytest.approx(-8, abs=1e-4)
    assert out.diagnostics["step"][-1] < 1e5


def test_noise_gives_quadrature_no_momentum(tmp_path):
    out = run(deck(1, {"maxwellians": [GAUSSIAN]}, 1, "periodic", noise=0.5,
                   individuals={"count": 1000}), tmp_path / "out")
    assert np.ptp(out.diagnostics["momentum_x"]) < 1e-14
    assert out.diagnostics["variance"][-1] == pytest.approx(1.04, rel=0.15)


def test_those_who_cross_an_open_side_are_gone(tmp_path):
    out = run(deck(1, points([[0], [7], [1]], [[0], [2], [0]], [1, 2, 4]), 1), tmp_path / "out",
              "space.moving=false")
    assert list(out.snapshot()["individuals/id"]) == [0, 2]
    assert [out.diagnostics[name][-1] for name in ("mass", "mass_lost")] == [5, 2]
    assert "left the box" in out.warnings[0]


@pytest.mark.parametrize("field, impulse", [("t < 0.7", 0.7), ("(t > 1)*(t < 1.002)*500", 1),
                                            ("x < 0.5", 1)])
def test_a_switch_or_a_jump_is_followed(tmp_path, field, impulse):
    out = run(deck(1, points([[0]], [[0]]), 2, forces={"field": [field]}), tmp_path / "out")
    assert members(out)[2][0, 0] == pytest.approx(impulse, rel=1e-4)
    assert not out.warnings


@pytest.mark.parametrize("seed", range(6))
def test_a_few_follow_their_equations(tmp_path, seed):
    random, dim, count = np.random.default_rng(seed), 1 + seed % 3, 7
    model = ["cucker-smale", "motsch-tadmor"][seed % 2]
    mass, (x, v) = random.uniform(0.1, 0.5, count), random.normal(size=(2, count, dim))
    drag, propulsion, depth = random.uniform(0, 1, 3).tolist()

    def slope(time, state):
        x, v = state.reshape(2, count, dim)
        gap = x[:, None] - x
        squares = (gap**2).sum(-1)
        weight = mass / (1 + squares)
        weight /= weight.sum(1, keepdims=True) if model == "motsch-tadmor" else 1
        force = weight @ v - weight.sum(1, keepdims=True) * v + 0.3 * np.sin(2 * time)
        force -= np.einsum("ij,ijk->ik", 2 * depth * mass * np.exp(-squares), gap)
        force += (propulsion * (1 - (v**2).sum(1, keepdims=True) / 0.64) - drag) * v
        force[:, 0] -= np.sin(x[:, 0])
        return np.ravel([v, force])

    forces = {"drag": drag, "propulsion": propulsion, "speed": 0.8, "potential": "-cos(x)",
              "field": "0.3*sin(2*t)", "pair_potential": f"-{depth}*exp(-r^2)"}
    out = run(deck(dim, points(x, v, mass), 3, model=model, influence="1/(1 + r^2)", forces=forces),
              tmp_path / "out")
    exact = scipy.integrate.solve_ivp(slope, (0, 3), np.ravel([x, v]), rtol=1e-10, atol=1e-10).y
    assert np.ravel(members(out)[1:]) == pytest.approx(exact[:, -1], abs=2e-4)
    assert not out.warnings


def test_the_diagnostics_are_those_of_the_points(tmp_path):
    random = np.random.default_rng(0)
    mass, (x, v) = random.uniform(0.1, 0.5, 9), random.normal(size=(2, 9, 2))
    forces = {"potential": "x^2/2 + y^2", "pair_potential": "exp(-r^2)"}
    out = run(deck(2, points(x, v, mass), 10, forces=forces), tmp_path / "out")
    rows, (mass, x, v), share = out.diagnostics, members(out), mass / mass.sum()
    place, relative = x - share @ x, v - share @ v
    expected = {
        "variance": share @ (relative**2).sum(1), "spread": np.sqrt(share @ (place**2).sum(1)),
        "order_parameter": np.linalg.norm(share @ v) / (share @ np.linalg.norm(v, axis=1)),
        "angular_momentum": mass @ (place[:, 0] * relative[:, 1] - place[:, 1] * relative[:, 0]),
        "potential_energy": mass @ (x[:, 0]**2 / 2 + x[:, 1]**2),
        "interaction_energy": mass @ np.exp(-((x[:, None] - x)**2).sum(-1)) @ mass / 2}
    assert {name: rows[name][-1] for name in expected} == pytest.approx(expected, rel=1e-7)
    assert rows["velocity_diameter"][-1] == pytest.approx(np.ptp(v, axis=0).max(), rel=3e-3)
    assert rows["free_energy"] == pytest.approx(rows["free_energy"][0], rel=5e-5)
    assert out.snapshot()["density"].sum() * 0.25 == pytest.approx(mass.sum())


@pytest.mark.parametrize("sampling, error", [("quadrature", 2e-3), ("random", 3e-2)])
@pytest.mark.parametrize("initial", [
    {"maxwellians": [GAUSSIAN, {**GAUSSIAN, "velocity": ["-1 + x/4"]}], "background": 0.02},
    {"f": "(abs(x) < 1.3)*(abs(v - x/2) < 1)", "velocity_lower": [-2], "velocity_upper": [2]},
    {"array": "grid/snapshot_0000.h5"}], ids=["maxwellians", "formula", "array"])
def test_a_sample_has_the_moments_of_its_data(tmp_path, initial, sampling, error):
    data = {"maxwellians": [GAUSSIAN]} if "array" in initial else initial
    grid = run(deck(1, data, 0, cells=256), tmp_path / "grid", "method=grid").diagnostics
    rows = run(deck(1, initial, 0, cells=256, individuals={"sampling": sampling, "count": 30000}),
               tmp_path / "out").diagnostics
    assert rows["mass"] == pytest.approx(grid["mass"], rel=1e-9)
    for name in ("variance", "spread", "momentum_x"):
        assert rows[name] == pytest.approx(grid[name], rel=error, abs=error * (name[0] == "m"))


def test_random_individuals_converge_to_the_grid_as_the_root_of_their_count(tmp_path):
    flock = deck(1, {"maxwellians": [GAUSSIAN]}, 1, "periodic", cells=128, model="cucker-smale",
                 influence="exp(-r^2)", noise=0.05, forces={"propulsion": 0.5})
    grid = run(flock, tmp_path / "grid", "method=grid").snapshot()
    waves = 2j * np.pi / 16 * np.arange(8, 56, 4)[:, None]
    exact = np.exp(waves * grid["x"]) @ grid["density"] / 8
    counts, errors = [250, 4000, 64000], []
    for count in counts:
        gaps = []
        for seed in range(3):
            sample = f"individuals={{count: {count}, sampling: random, seed: {seed}}}"
            mass, x, _ = members(run(flock, tmp_path / f"{count}-{seed}", sample))
            gaps.append(abs(np.exp(waves * x[:, 0]) @ mass - exact) / mass.sum())
        errors.append(np.sqrt(np.mean(np.square(gaps))))
    assert errors * np.sqrt(counts) == pytest.approx([1, 1, 1], rel=0.3)


@pytest.mark.parametrize("name", [
    "collision-1d",
    *(pytest.param(name, marks=pytest.mark.slow) for name in (
        "cucker-smale-1d", "motsch-tadmor-1d", "smooth-1d", "step-1d", "disc-2d", "swirl-3d",
        "streams/icy-2d", "swarming/morse-1d", "swarming/trap-1d", "species/chase-2d",
        "swarming/walls-1d"))])
def test_the_defaults_are_right_to_a_percent(tmp_path, name):
    out = run(CASES / f"{name}.yaml", tmp_path / "out", "method=individuals")
    errors = particles.run_errors(out.directory, json.loads((CASES / f"{name}.json").read_text()))
    assert max(errors[key] for key in ("mass", "density", "momentum", "variance")) < 0.01
    assert not out.warnings


def herd(method, **leader):
    """A herd that follows two leaders, who feel it too."""
    return {"model": "cucker-smale", "influence": "1/(1 + r^2)", "method": "individuals",
            "forces": {"pair_potential": "-0.2*exp(-r^2)"}, "velocity": {"cells": [48]},
            "space": {"lower": [-4], "upper": [4], "cells": [96], "boundary": "open"},
            "species": [{"name": "leaders", "forces": {"propulsion": 1}, **leader,
                         "initial": points([[-1], [0.4]], [[1], [-0.5]], [0.5, 0.2])},
                        {"name": "herd", "method": method, "initial": {"maxwellians": [GAUSSIAN]}}],
            "time": {"end": 1.5}}


@pytest.mark.parametrize("leader", [{}, {"individuals": {"sums": "mesh"}}, {"sight": {"angle": 1}}])
def test_points_and_the_grid_feel_each_other(tmp_path, leader):
    mixed = run(herd("grid", **leader), tmp_path / "mixed")
    alone = run(herd("individuals", **leader), tmp_path / "alone",
                "species.herd.individuals.count=16000")
    error = 1e-2 if "sight" in leader else 3e-4
    for one, other in zip(*(members(out, -1, "species/leaders/") for out in (mixed, alone))):
        assert one == pytest.approx(other, abs=error)
    for name in ("herd.momentum_x", "herd.variance", "herd.spread", "interaction_energy"):
        assert mixed.diagnostics[name][-1] == pytest.approx(alone.diagnostics[name][-1],
                                                            rel=3 * error)
    assert "species/herd/g" in mixed.snapshot() and not mixed.warnings
