"""What runs with noise, forces, walls and species must keep, report and refuse."""

import numpy as np
import pytest
from scipy.special import gamma

from flocks import wave
from harness import assert_identical, run


def random_swarm(seed, mutual):
    """Two species under random terms. If `mutual`, they are those that conserve momentum."""
    random = np.random.default_rng(seed)
    dim = 1 + seed % 3
    names = "xyz"[:dim]

    def species(name):
        squares = " + ".join(f"({x} - {random.uniform(-0.4, 0.4)})^2" for x in names)
        flock = {"density": f"{10**random.uniform(-2, 1)}*(0.01 + exp(-4*({squares})))",
                 "velocity": random.normal(0, 0.4, dim).tolist(),
                 "temperature": 10**random.uniform(-5, -1)}
        noise = f"{10**random.uniform(-6, -0.5)}*{random.choice(['rate', '(2 + sin(pi*x + t))'])}"
        forces = {"drag": random.uniform(0, 1), "propulsion": random.uniform(0, 2),
                  "potential": "0.1*cos(pi*x)", "field": ["0.3*sin(t)"] * dim}
        return {"name": name, "initial": {"maxwellians": [flock]}, "noise": noise,
                **({} if mutual else {"forces": forces})}

    boundaries = ["periodic"] if mutual else ["periodic", "wall", "open"]
    deck = {"model": "cucker-smale", "influence": "1/(1 + r^2)",
            "frame": ["auto", "local", "global", "auto"][seed % 4],
            "forces": {"pair_potential": "0.3*exp(-8*r^2) - 0.2*exp(-3*r^2)"},
            "space": {"lower": -1, "upper": 1, "cells": [[37], [13, 12], [7, 6, 9]][dim - 1],
                      "boundary": random.choice(boundaries, dim).tolist()},
            "velocity": {"cells": [33, 14, 9][dim - 1]}, "species": [species("a"), species("b")],
            "time": {"end": [1, 0.4, 0.1][dim - 1]},
            "output": {"every": [0.5, 0.2, 0.05][dim - 1], "distribution": True,
                       "diagnostics_every": 1}}
    for own, other in zip(deck["species"], "ba"):
        own["feels"] = {other: {"influence": "2*exp(-r)"}}
    return deck


def seeds(quick, all_told):
    return [pytest.param(seed, marks=[pytest.mark.slow] * (seed >= quick))
            for seed in range(all_told)]


@pytest.mark.parametrize("mutual", [False, True])
@pytest.mark.parametrize("seed", seeds(4, 24))
def test_positivity_mass_and_momentum(tmp_path, seed, mutual):
    done = run(random_swarm(seed, mutual), tmp_path / "run")
    rows, last = done.diagnostics, done.snapshot()
    assert all(np.isfinite(column).all() for column in rows.values())
    np.testing.assert_allclose(rows["mass"] + rows["mass_lost"], rows["mass"][0], rtol=1e-12)
    assert min(last["species/a/g"].min(), last["species/b/g"].min()) >= 0
    for name in (name for name in rows if name.startswith("momentum") and mutual):
        assert np.ptp(rows[name]) < 1e-12 * rows["mass"][0]
        assert np.ptp(rows[f"a.{name}"]) > 1e-7 * rows["mass"][0]


@pytest.mark.parametrize("seed", seeds(3, 12))
def test_ranks_and_restarts_change_no_bit(tmp_path, seed):
    deck = random_swarm(seed, mutual=False)
    whole = run(deck, tmp_path / "whole")
    run(deck, tmp_path / "parts", f"time.end={deck['output']['every']}", ranks=3)
    assert_identical(whole, run(deck, tmp_path / "parts", "--resume", ranks=2))


def still(dim, cells, nodes, flock, half=5, **keys):
    return {"model": "none", "velocity": {"cells": nodes}, "time": {"end": 1e-3},
            "space": {"lower": -half, "upper": half, "cells": [cells] * dim, "boundary": "open"},
            "initial": {"maxwellians": [flock]}, **keys}


@pytest.mark.parametrize("dim, nodes", [(1, 128), (2, 32), (3, 20)])
def test_the_order_parameter_of_a_slow_maxwellian(tmp_path, dim, nodes):
    flock = {"density": 1, "velocity": [0.01] + [0] * (dim - 1), "temperature": 4}
    mean_speed = 2 * np.sqrt(2) * gamma((dim + 1) / 2) / gamma(dim / 2)
    rows = run(still(dim, 4, nodes, flock), tmp_path / "run").diagnostics
    assert rows["order_parameter"][0] == pytest.approx(0.01 / mean_speed, rel=2e-3)


def test_the_order_parameter_outlasts_the_range_of_numbers(tmp_path):
    rows = run(wave([16], 16, time={"end": 2000}), tmp_path / "run").diagnostics
    assert rows["variance"][-1] == 0 and rows["order_parameter"][-1] == pytest.approx(1, abs=1e-14)


@pytest.mark.parametrize("boundary, centre", [("open", 0.5), ("periodic", 4.5)])
@pytest.mark.parametrize("dim", [2, 3])
def test_the_angular_momentum_of_a_rigid_rotation(tmp_path, dim, boundary, centre):
    """It is the spin times the moment of inertia, wherever the flock is and however it moves."""
    x = f"(x - {centre} + 10*(x < {centre - 5}))"
    flock = {"density": f"exp(-({x}^2 + y^2{' + z^2' * (dim - 2)})/1.6)", "temperature": 0.01,
             "velocity": [f"3 - 0.2*y{' + 0.1*z' * (dim - 2)}", f"0.2*{x}", f"-0.1*{x}"][:dim]}
    rows = run(still(dim, 20, 8, flock), tmp_path / "run", f"space.boundary={boundary}").diagnostics
    spins = {"": 0.2} if dim == 2 else {"_x": 0, "_y": 0.1, "_z": 0.2}
    for axis, spin in spins.items():
        found = rows[f"angular_momentum{axis}"][0] / rows["mass"][0]
        assert found == pytest.approx(1.6 * spin, abs=2e-3)


def trapped(**keys):
    flock = {"density": "exp(-(x - 0.5)^2/0.5)/sqrt(pi/2)", "velocity": [0.3], "temperature": 0.1}
    forces = {"potential": "x^2/2", "pair_potential": "-exp(-r^2)", **keys.pop("forces", {})}
    return still(1, 128, 64, flock, forces=forces, time={"end": 3}, **keys)


def test_the_energies_of_a_gaussian_and_their_conservation(tmp_path):
    done = run(trapped(), tmp_path / "run", "time.end=1")
    rows = done.diagnostics
    assert rows["potential_energy"][0] == pytest.approx(0.25, rel=1e-4)
    assert rows["interaction_energy"][0] == pytest.approx(-0.5 / np.sqrt(2), rel=1e-3)
    assert rows["free_energy"][0] == pytest.approx(0.25 - 0.5 / np.sqrt(2) + 0.095, abs=5e-4)
    assert np.ptp(rows["free_energy"]) < 2e-3 * np.ptp(rows["potential_energy"])


def test_the_free_energy_falls_to_that_of_the_boltzmann_state(tmp_path):
    deck = trapped(model="cucker-smale", influence="exp(-r)", noise="0.2*(rate + 1.5)",
                   forces={"drag": 1.5, "pair_potential": 0})
    done = run(deck, tmp_path / "run", "time.end=10")
    free = done.diagnostics["free_energy"]
    assert np.diff(free).max() < 1e-6 and not done.warnings
    assert free[-1] == pytest.approx(-0.2 * np.log(2 * np.pi * 0.2), abs=1e-4)


@pytest.mark.parametrize("keys", [
    {"noise": 0.1}, {"noise": "0.1 + x^2", "forces": {"drag": 1}}, {"forces": {"propulsion": 1}},
    {"noise": 0.1, "model": "cucker-smale", "influence": "exp(-r)"}, {"forces": {"field": [1]}}])
def test_there_is_no_free_energy_without_detailed_balance(tmp_path, keys):
    assert "free_energy" not in run(trapped(**keys), tmp_path / "run", "time.end=0.01").diagnostics


def test_heating_is_no_error(tmp_path):
    deck = wave([64], 48, temperature=1e-10, model="none", noise=0.05, time={"end": 2})
    del deck["influence"]
    done = run(deck, tmp_path / "run")
    variance = done.diagnostics["variance"]
    assert variance[-1] - variance[0] == pytest.approx(2 * 0.05 * 2, rel=1e-3) and not done.warnings


@pytest.mark.parametrize("key, value, code, place", [
    ("noise", "x - 0.5", 2, "x = "), ("noise", "0.2 - t", 1, "t = 0.2"),
    ("forces.potential", "sqrt(0.3 - t)*sin(2*pi*x)", 1, "t = 0.3"),
    ("forces.field", "ln(x - 0.5)", 2, "x = ")])
def test_a_bad_value_gets_one_message_with_its_key_and_place(tmp_path, key, value, code, place):
    refused = run(wave([32], 16), tmp_path / "run", f"{key}={value}", ranks=2, expect=code)
    errors = refused.done.stderr
    assert errors.count("error:") == 1 and key in errors and place in errors


def test_a_noise_of_zero_is_no_noise(tmp_path):
    deck = wave([32], 32, frame="local")
    assert_identical(run(deck, tmp_path / "none"), run(deck, tmp_path / "zero", "noise=0"))
