"""Individuals under coefficients that vary, against SciPy, closed forms and the grid."""

import numpy as np
import pytest
import scipy.integrate

from harness import run
from test_individuals import GAUSSIAN, deck, members, points


def errors_of_a_few(tmp_path, dim, settings):
    random, count = np.random.default_rng(dim), 6
    mass, (x, v) = random.uniform(0.1, 0.5, count), random.normal(size=(2, count, dim))

    def slope(t, state):
        x, v = state.reshape(2, count, dim)
        first, last = x[:, :1], x[:, -1:]
        weight = mass / (1 + ((x[:, None] - x)**2).sum(-1))
        force = (1 + np.tanh(first) * np.cos(t)) * (weight @ v - weight.sum(1, keepdims=True) * v)
        squares = (v**2).sum(1, keepdims=True) / (1 + 0.3 * np.sin(2 * t + last))**2
        force += (0.2 * (1 + t) * (1 - squares) - np.exp(-last**2)) * v
        force += np.cos(first - t) * v[:, ::-1] * [-1, 1] if dim == 2 else 0
        return np.ravel([v, force])

    last = "xyz"[dim - 1]
    forces = {"drag": f"exp(-{last}^2)", "propulsion": "0.2*(1 + t)",
              "speed": f"1 + 0.3*sin(2*t + {last})", "turning": "cos(x - t)" if dim == 2 else 0}
    flock = deck(dim, points(x, v, mass), 3, model="cucker-smale", influence="1/(1 + r^2)",
                 strength="1 + tanh(x)*cos(t)", forces=forces, cells=8)
    exact = scipy.integrate.solve_ivp(slope, (0, 3), np.ravel([x, v]), rtol=1e-10, atol=1e-10).y
    return [abs(np.ravel(members(run(flock, tmp_path / f"{n}", *each))[1:]) - exact[:, -1]).max()
            for n, each in enumerate(settings)]


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_a_few_follow_their_equations_at_second_order(tmp_path, dim):
    settings = [[], ["time.step=0.02"], ["time.step=0.01"]]
    usual, long, short = errors_of_a_few(tmp_path, dim, settings)
    assert usual < 2e-4 and long / short == pytest.approx(4, rel=0.1)


@pytest.mark.parametrize("forces, velocity", [
    ({"drag": "(t > 1)*(t < 1.002)*500"}, [np.exp(-1), 0]),
    ({"drag": "(x > 0.5)*(x < 0.8)"}, [0.7, 0]),
    ({"drag": "1000*(x > 0.5)"}, [0, 0]),
    ({"turning": "(t > 1)*(t < 1.002)*500"}, [np.cos(1), np.sin(1)]),
    ({"propulsion": 30, "speed": "t < 0.7 ? 1 : 2"}, [2, 0])])
def test_a_switch_or_a_jump_is_followed(tmp_path, forces, velocity):
    out = run(deck(2, points([[0, 0]], [[1, 0]]), 2, forces=forces), tmp_path / "out")
    assert members(out)[2][0] == pytest.approx(velocity, abs=2e-4)
    assert not out.warnings


def test_a_pulse_of_strength_is_followed(tmp_path):
    out = run(deck(1, points([[0], [1]], [[-1], [1]]), 2, model="cucker-smale", influence=0.5,
                   strength="(t > 1)*(t < 1.002)*500"), tmp_path / "out")
    assert members(out)[2][:, 0] == pytest.approx(np.array([-1, 1]) / np.e, rel=1e-4)


def test_turning_keeps_the_speed(tmp_path):
    out = run(deck(2, points([[1, 0]], [[0, 2]]), 10 * np.pi, cells=8, forces={"turning": 2}),
              tmp_path / "out")
    _, x, v = members(out)
    assert np.linalg.norm(v) == pytest.approx(2, rel=1e-12)
    assert x[0] == pytest.approx([1, 0], abs=3e-3)


def test_formulas_in_rho_agree_with_the_grid(tmp_path):
    flock = deck(1, {"maxwellians": [GAUSSIAN]}, 1.5, cells=256, model="motsch-tadmor",
                 influence="exp(-r^2)", strength="2*rho", noise="0.02*rho",
                 forces={"drag": "rho^2", "propulsion": 1, "speed": "1/(1 + rho)"},
                 individuals={"count": 40000}, velocity={"cells": [64]})
    grid = run(flock, tmp_path / "grid", "method=grid").diagnostics
    out = run(flock, tmp_path / "out")
    for name in ("momentum_x", "variance", "spread"):
        assert out.diagnostics[name][-1] == pytest.approx(grid[name][-1], rel=0.01)


def test_too_few_for_rho_are_warned_of(tmp_path):
    flock = deck(2, {"maxwellians": [{"density": 1, "velocity": [1, 0], "temperature": 0}]}, 0.1,
                 "periodic", individuals={"count": 8000})
    assert not run(flock, tmp_path / "plain", "forces.drag=1").warnings
    assert "too few" in run(flock, tmp_path / "out", "forces.drag=rho^2").warnings[0]
