"""Strength, drag, propulsion, speed and turning as formulas, against the paths of particles."""

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.special import ndtr

from harness import assert_identical, run


def uniform(velocity, temperature, end, **keys):
    """A flock of unit density that fills a small torus."""
    dim = len(velocity)
    return {"model": "none", "time": {"end": end}, "velocity": {"cells": 32},
            "space": {"lower": [0] * dim, "upper": [1] * dim, "cells": [4] * dim},
            "transport": False, "initial": {"maxwellians": [
                {"density": 1, "velocity": velocity, "temperature": temperature}]}, **keys}


def integral(function, end):
    return quad(function, 0, end, points=np.arange(0, end, 0.1), limit=500)[0]


@pytest.mark.parametrize("formula, function", [
    ("1 + sin(3*t)", lambda t: 1 + np.sin(3 * t)),
    ("40*(t > 2)*(t < 2.1)", lambda t: 40 * (2 < t < 2.1)),
    ("30*exp(-((t - 3)/0.02)^2)", lambda t: 30 * np.exp(-((t - 3) / 0.02)**2))])
def test_rates_that_vary_in_time_act_by_their_integrals(formula, function, tmp_path):
    whole = integral(function, 4)
    for n, (keys, mean, log_variance) in enumerate([
            ({"model": "motsch-tadmor", "influence": 3, "strength": formula}, 1, -2 * whole),
            ({"model": "cucker-smale", "influence": 3, "strength": formula}, 1, -6 * whole),
            ({"forces": {"drag": formula}}, np.exp(-whole), -2 * whole),
            ({"forces": {"turning": formula}}, np.exp(1j * whole), 0)]):
        done = run(uniform([1, 0], 0.1, 4, **keys), tmp_path / str(n))
        rows = done.diagnostics
        assert rows["momentum_x"][-1] + 1j * rows["momentum_y"][-1] == pytest.approx(mean, rel=1e-3)
        assert np.log(rows["variance"][-1] / 0.2) == pytest.approx(log_variance, abs=3e-3)
        assert not done.warnings


def test_turning_takes_a_cloud_round_in_circles(tmp_path):
    """x = x0 + M v, with M = (sin, cos - 1; 1 - cos, sin) of Omega t, over Omega."""
    temperature = [0.2, 0.02]
    deck = {"model": "none", "forces": {"turning": -2}, "time": {"end": 1},
            "space": {"lower": -3, "upper": 3, "cells": [32, 32], "boundary": "open"},
            "initial": {"maxwellians": [{"density": "exp(-(x^2 + y^2)/0.4)", "velocity": [1, 0],
                                         "temperature": temperature}]}}
    done = run(deck, tmp_path / "run")
    last = done.snapshot()
    turn = np.array([[np.sin(2), 1 - np.cos(2)], [np.cos(2) - 1, np.sin(2)]]) / 2
    places = np.stack(np.meshgrid(last["x"], last["y"])).reshape(2, -1)
    weights = last["density"].ravel()
    assert np.average(places, axis=1, weights=weights) == pytest.approx(turn[:, 0], abs=2e-3)
    assert np.cov(places, aweights=weights, ddof=0) == pytest.approx(
        0.2 * np.eye(2) + turn @ np.diag(temperature) @ turn.T, abs=1e-3)
    assert done.diagnostics["variance"] == pytest.approx(sum(temperature), rel=5e-3)


def test_a_thin_f_that_turns_across_the_nodes_gives_a_warning(tmp_path):
    done = run(uniform([1, 0], [0.2, 1e-4], 1, forces={"turning": 2}), tmp_path / "run")
    assert "raise velocity.cells" in done.warnings[0]


def test_a_turning_flock_cools_without_limit(tmp_path):
    deck = uniform([1, 0], 0.1, 10, model="cucker-smale", influence=10, transport=True,
                   forces={"turning": 0.3})
    rows = run(deck, tmp_path / "run").diagnostics
    assert np.log(rows["variance"][-1] / 0.2) == pytest.approx(-200, abs=1e-2)
    assert rows["momentum_y"][-1] == pytest.approx(np.sin(3), abs=1e-6)


def test_rho_is_the_density_of_all_species(tmp_path):
    deck = uniform([0.5], 0, 2, forces={"propulsion": "1 + x", "drag": "0.3*rho",
                                        "speed": "2 - rho + 0.2*sin(t)"})
    del deck["initial"]
    deck["species"] = [{"name": name, "initial": {"maxwellians": [
        {"density": density, "velocity": 0.5, "temperature": 1e-8}]}}
        for name, density in [("a", "x"), ("b", 0.3)]]
    last = run(deck, tmp_path / "run").snapshot()
    x = last["x"]

    def force(t, v):
        return ((1 + x) * (1 - (v / (1.7 - x + 0.2 * np.sin(t)))**2) - 0.3 * (x + 0.3)) * v

    exact = solve_ivp(force, (0, 2), 0.5 + 0 * x, rtol=1e-9).y[:, -1]
    assert last["velocity"].ravel() == pytest.approx(exact, rel=1e-3)


def test_a_parameter_named_rho_stays_the_parameter(tmp_path):
    done = run(uniform([1], 0.1, 1, parameters={"rho": 2}, forces={"drag": "rho"}), tmp_path / "a")
    assert done.diagnostics["momentum_x"][-1] == pytest.approx(np.exp(-2))


@pytest.mark.parametrize("edge", [0, 0.017])
def test_a_flock_stops_in_a_bog(edge, tmp_path):
    """Beyond the edge, v = v0 - gamma (x - edge)."""
    deck = {"model": "none", "forces": {"drag": f"x > {edge}"}, "time": {"end": 3},
            "space": {"lower": -3, "upper": 3, "cells": [128], "boundary": "open"},
            "initial": {"maxwellians": [{"density": "exp(-(x + 1.5)^2/0.1)", "velocity": 1,
                                         "temperature": 0.02}]}}
    rows = run(deck, tmp_path / "run").diagnostics
    normal = np.linspace(-5, 5, 401)
    weights = np.diff(ndtr(np.linspace(-5.0125, 5.0125, 402)))
    x, v = -1.5 + np.sqrt(0.05) * normal[:, None], 1 + np.sqrt(0.02) * normal
    v = v * np.exp(-np.maximum(3 - (edge - x) / v, 0))
    mean = weights @ v @ weights
    assert rows["momentum_x"][-1] / rows["mass"][-1] == pytest.approx(mean, rel=2e-3)
    assert rows["variance"][-1] == pytest.approx(weights @ (v - mean)**2 @ weights, rel=1e-2)


@pytest.mark.parametrize("override, words, code", [
    ("forces.drag=x - 0.5", "forces.drag: is negative", 2),
    ("forces.speed=0", "forces.speed: is not positive", 2),
    ("forces.speed=1 - rho", "is not positive (0) at x = 0.125, t = 0, rho = 1", 2),
    ("forces.turning=1", "is for 2D only", 2), ("forces.drag=rate", "unknown name 'rate'", 2),
    ("strength=2", "applies only to a model", 2), ("forces.drag=0.5 - t", "is negative", 1)])
def test_a_coefficient_that_cannot_be_used_is_refused(override, words, code, tmp_path):
    deck = uniform([1], 0.1, 1, forces={"propulsion": 1})
    assert words in run(deck, tmp_path / "run", override, expect=code).done.stderr


def test_ranks_and_restarts_change_no_bit(tmp_path):
    deck = {"model": "cucker-smale", "influence": "exp(-r^2)", "strength": "1 + (x > 0.1)*t",
            "noise": "0.02*(1 + rho)", "time": {"end": 0.5}, "velocity": {"cells": 12},
            "forces": {"turning": "cos(t)", "drag": "rho*exp(-y^2)", "propulsion": 0.5,
                       "speed": "1/(1 + rho)"},
            "space": {"lower": -5, "upper": 5, "cells": [24, 24], "boundary": "open"},
            "initial": {"perturbation": 0.3, "seed": 5, "maxwellians": [
                {"density": "exp(-(x^2 + y^2)/0.5)", "velocity": [0.5, 0],
                 "temperature": [0.05, 0.02]}]}}
    whole = run(deck, tmp_path / "whole")
    run(deck, tmp_path / "parts", "time.max_steps=4", ranks=2, expect=75)
    assert_identical(whole, run(deck, tmp_path / "parts", "--resume", ranks=3))
