"""What splitting a step could spoil: stiff alignment, the onset of order, and the energy."""

import re

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.optimize import brentq

from harness import assert_identical, run


def trapped(influence, **forces):
    flock = {"density": "exp(-x^2/0.5)", "velocity": [0.3], "temperature": 0}
    return {"model": "cucker-smale", "influence": influence, "velocity": {"cells": 16},
            "space": {"lower": [-4], "upper": [4], "cells": [32], "boundary": "open"},
            "forces": {"potential": "x^2/2", **forces}, "initial": {"maxwellians": [flock]},
            "time": {"end": 1, "max_steps": 1000}}


@pytest.mark.parametrize("influence", ["1e9", "1e9*exp(-r^2)", "1e12/(1 + r^2)"])
def test_a_strongly_aligned_flock_swings_as_one(tmp_path, influence):
    rows = run(trapped(influence), tmp_path / "run").diagnostics
    assert rows["momentum_x"][-1] / rows["mass"][-1] == pytest.approx(0.3 * np.cos(1), rel=1e-3)


def test_strong_alignment_leaves_propulsion_its_long_steps(tmp_path):
    rows = run(trapped("1e9", potential=0, propulsion=1), tmp_path / "run").diagnostics
    speed = 0.3 / np.sqrt(0.09 + 0.91 * np.exp(-2))
    assert rows["momentum_x"][-1] / rows["mass"][-1] == pytest.approx(speed, rel=1e-6)


@pytest.mark.parametrize("forces", [{}, {"field": ["1 + x"], "drag": 0.5}], ids=["free", "forced"])
def test_stiff_means_follow_the_matrix_exponential(tmp_path, forces):
    """Two flocks align within themselves a million times as fast as with each other."""
    flock = {"density": "1e-3 + exp(-(abs(x) - 2)^2/0.2)", "velocity": ["sin(x)"], "temperature": 1}
    deck = {"model": "cucker-smale", "influence": "1e6*exp(-r^2) + 0.1", "transport": False,
            "space": {"lower": [-4], "upper": [4], "cells": [48], "boundary": "open"},
            "forces": forces, "initial": {"maxwellians": [flock]}, "velocity": {"cells": 16},
            "time": {"end": 0.02}}
    done = run(deck, tmp_path / "run")
    first, last = done.snapshot(0), done.snapshot()
    x = first["x"]
    pull = (1e6 * np.exp(-(x - x[:, None])**2) + 0.1) * first["density"] * (x[1] - x[0])
    slope = np.zeros((49, 49))
    slope[:48, :48] = pull - np.diag(pull.sum(1) + forces.get("drag", 0))
    slope[:48, 48] = (1 + x) * bool(forces)
    expected = (expm(0.02 * slope) @ [*first["velocity"][:, 0], 1])[:48]
    assert abs(last["velocity"][:, 0] - expected).max() < 1e-4 * np.ptp(expected)
    assert_identical(done, run(deck, tmp_path / "ranks", ranks=2))


@pytest.mark.parametrize("alpha, noise, end", [(1, 0.45, 400), (2, 0.52, 250)])
def test_the_mean_speed_near_the_onset_of_order(tmp_path, alpha, noise, end):
    """It starts at the steady speed, and so must stay there."""
    v = np.linspace(-5, 5, 401)

    def response(mean):
        f = np.exp(-((v - mean)**2 / 2 + alpha * (v**4 / 4 - v**2 / 2)) / noise)
        return f @ v / f.sum() - mean

    speed = brentq(response, 0.02, 1)
    deck = {"model": "motsch-tadmor", "influence": 1, "noise": noise, "transport": False,
            "forces": {"propulsion": alpha}, "space": {"lower": [0], "upper": [1], "cells": [3]},
            "initial": {"maxwellians": [{"density": 1, "velocity": [speed], "temperature": noise}]},
            "velocity": {"cells": 48}, "time": {"end": end}, "output": {"diagnostics_every": 1000}}
    done = run(deck, tmp_path / "run")
    assert done.diagnostics["momentum_x"][-1] == pytest.approx(speed, rel=0.01)
    assert not done.warnings
    assert "lower time.step" in run(deck, tmp_path / "fixed", "time.step=0.05").warnings[0]


def atmosphere(dim, forces, initial, end, cells=64):
    space = {"lower": 0, "upper": 10, "cells": [3, cells][-dim:],
             "boundary": ["periodic", "wall"][-dim:]}
    return {"model": "none", "space": space, "forces": forces, "initial": initial,
            "velocity": {"cells": [8, 64][-dim:]}, "time": {"end": end},
            "output": {"diagnostics_every": 100}}


def isothermal(density):
    return {"maxwellians": [{"density": density, "temperature": 1}]}


@pytest.mark.parametrize("dim, forces, density, precision", [
    (1, {"potential": "x"}, "exp(-x)", "double"), (1, {"field": [1]}, "exp(x - 10)", "single"),
    (1, {"potential": "-(x - 5)^2/10"}, "exp((x - 5)^2/10)", "double"),
    (2, {"field": [0, -1]}, "exp(-y)", "double")])
def test_an_atmosphere_stays_as_it_is(tmp_path, dim, forces, density, precision):
    done = run(atmosphere(dim, forces, isothermal(density), 50), tmp_path / "run",
               f"precision={precision}")
    first, last, rows = done.snapshot(0), done.snapshot(), done.diagnostics
    assert abs(last["density"] - first["density"]).sum() < 2e-3 * first["density"].sum()
    assert rows["variance"][-1] == pytest.approx(dim, rel=1e-3) and not done.warnings
    assert np.ptp(rows["mass"]) < (1e-12 if precision == "double" else 1e-6) * rows["mass"][0]


def test_so_does_one_that_is_no_maxwellian(tmp_path):
    initial = {"f": "max(0, 6 - x - v^2/2)^4", "velocity_lower": -3.5, "velocity_upper": 3.5}
    rows = run(atmosphere(1, {"potential": "x"}, initial, 50), tmp_path / "run").diagnostics
    assert rows["variance"][-1] == pytest.approx(rows["variance"][0], rel=3e-3)


@pytest.mark.parametrize("forces", [{"potential": "x"}, {"field": [-1]}])
def test_the_watch_measures_the_energy_that_the_scheme_makes(tmp_path, forces):
    """A cold cloud bounces, on too few cells."""
    cloud = {"maxwellians": [{"density": "exp(-(x - 2)^2/0.5)", "temperature": 0.05}]}
    done = run(atmosphere(1, forces, cloud, 40, cells=40), tmp_path / "run",
               "output.diagnostics_every=1", "velocity.cells=128")
    rows = done.diagnostics
    kinetic = (rows["variance"] * rows["mass"] + rows["momentum_x"]**2 / rows["mass"]) / 2
    height = [each["density"] @ each["x"] / 4 for each in (done.snapshot(0), done.snapshot())]
    made = (kinetic[-1] - kinetic[0] + height[1] - height[0]) / kinetic.max()
    assert abs(made) > 0.02
    assert rows["work_error"][-1] == pytest.approx(made, rel=0.4)
    assert any("the forces' work" in line for line in done.warnings)


def test_merged_halves_of_noise_keep_the_exact_moments_and_the_bits(tmp_path):
    """Propulsion too weak to matter lets the halves merge. The variances of x and v and their
    covariance then obey a linear system, with the source 2 D."""
    flock = {"density": "exp(-x^2/0.5)/sqrt(0.5*pi)", "temperature": 0.1}
    deck = {"model": "cucker-smale", "influence": 1, "noise": 0.3, "forces": {"propulsion": 1e-9},
            "space": {"lower": [-6], "upper": [6], "cells": [192], "boundary": "open"},
            "velocity": {"cells": 48}, "initial": {"maxwellians": [flock]}, "time": {"end": 1}}
    whole = run(deck, tmp_path / "whole", "-log_view")
    rows = whole.diagnostics
    assert int(re.search(r"KfRelax +(\d+)", whole.done.stdout)[1]) < 1.7 * rows["step"][-1]
    system = np.array([[0, 2, 0, 0], [0, -1, 1, 0], [0, 0, -2, 0.6], [0, 0, 0, 0]])
    exact = np.array([expm(time * system) @ [0.25, 0, 0.1, 1] for time in rows["time"]])
    np.testing.assert_allclose(rows["variance"], exact[:, 2], rtol=1e-4)
    assert rows["spread"][-1] == pytest.approx(np.sqrt(exact[-1, 0]), rel=1e-4)
    run(deck, tmp_path / "parts", "time.max_steps=7", ranks=2, expect=75)
    assert_identical(whole, run(deck, tmp_path / "parts", "--resume"))
