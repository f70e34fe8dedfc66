"""Fields, potentials and noise that switch, pulse or jump, against their moment equations."""

import numpy as np
import pytest
from scipy.integrate import quad

from harness import assert_identical, kinflock, run


def settled(end=100, **keys):
    """A flock of unit mass whose variance falls at the rate 2."""
    flock = {"density": "exp(-x^2/0.2)/sqrt(0.2*pi)", "temperature": 0.01}
    return {"model": "cucker-smale", "influence": 1, "velocity": {"cells": 32},
            "space": {"lower": [-2], "upper": [2], "cells": [32], "boundary": "open"},
            "initial": {"maxwellians": [flock]}, "time": {"end": end}, **keys}


def mean_of(rows):
    return rows["momentum_x"][-1] / rows["mass"][-1]


@pytest.mark.parametrize("field, impulse, switches, most_steps", [
    ("t < 50", 50, [50], 400), ("t <= 50", 50, [50], 400), ("t < 100", 100, [], 400),
    ("(t > 60)*(t < 61)", 1, [60, 61], 200), ("100*(abs(t - 77.7) < 0.005)", 1, [77.695], 200),
    ("1e-9*(t > 31.4)", 68.6e-9, [31.4], 200), ("mod(t, 10) < 0.1 ? 1 : 0", 1, [90, 90.1], 400),
    ("exp(-(t - 60)^2)", np.sqrt(np.pi), [], 500), ("sqrt(100 - t)/1000", 2 / 3, [], 900),
    ("exp(-((t - 60.3)/0.003)^2)", 0.003 * np.sqrt(np.pi), [], 900),
    ("sin(t)^2 + cos(t)^2", 100, [], 400)])
def test_a_push_gives_its_impulse(tmp_path, field, impulse, switches, most_steps):
    done = run(settled(forces={"field": [field]}, output={"every": 50}), tmp_path / "run")
    rows = done.diagnostics
    assert mean_of(rows) == pytest.approx(impulse, rel=1e-4) and not done.warnings
    assert all(abs(rows["time"] - time).min() < 1e-9 for time in switches)
    assert rows["step"][-1] < most_steps


@pytest.mark.parametrize("seed", range(4))
def test_no_pulse_of_a_ten_thousandth_of_the_run_is_missed(tmp_path, seed):
    """They act on part of the box, which holds the flock."""
    starts = np.random.default_rng(seed).uniform(1, 99, 6)
    pulses = " + ".join(f"(t > {start})*(t < {start + 0.01})" for start in starts)
    deck = settled(forces={"field": [f"0.01*(abs(x) < 1.9)*({pulses})"]})
    assert mean_of(run(deck, tmp_path / "run").diagnostics) == pytest.approx(6e-4, rel=1e-5)


@pytest.mark.parametrize("noise, function, end", [
    ("0.01*(1 - t/10)^2", lambda t: 0.01 * (1 - t / 10)**2, 10),
    ("0.01*(1 - t/10)", lambda t: 0.01 * (1 - t / 10), 10),
    ("1 - 0.0099*t", lambda t: 1 - 0.0099 * t, 100),
    ("0.05*(1 + sin(3*t))", lambda t: 0.05 * (1 + np.sin(3 * t)), 4),
    ("exp(-(t - 60)^2)", lambda t: np.exp(-(t - 60)**2), 62),
    ("max(0, t - 60)^2", lambda t: max(0, t - 60)**2, 61)])
def test_the_variance_follows_the_noise(tmp_path, noise, function, end):
    deck = settled(end, noise=noise, transport=False, influence="1")
    deck["initial"]["maxwellians"][0]["density"] = 0.25
    rows = run(deck, tmp_path / "run").diagnostics
    heat = quad(lambda t: 2 * function(t) * np.exp(2 * (t - end)), max(0, end - 15), end, limit=200)
    assert rows["variance"][-1] == pytest.approx(0.01 * np.exp(-2 * end) + heat[0], rel=3e-3)
    assert rows["step"][-1] < 1000


def test_species_do_not_shorten_each_others_steps(tmp_path):
    deck = settled(4, noise="0.05*(1 + sin(3*t))", transport=False)
    one = run(deck, tmp_path / "one").diagnostics
    part = deck.pop("initial")
    part["maxwellians"][0]["density"] += "/4"
    four = run({**deck, "species": [{"name": name, "initial": part} for name in "abcd"]},
               tmp_path / "four").diagnostics
    assert four["step"][-1] == one["step"][-1]
    assert four["variance"][-1] == pytest.approx(one["variance"][-1], rel=1e-9)


@pytest.mark.parametrize("forces, lower", [
    ({"field": ["(abs(x) < 1.8)*cos(40*t)"]}, -2), ({"field": ["(abs(x) < 1.8)*cos(40*t)"]}, -8),
    ({"potential": "-x*cos(40*t)"}, -2), ({"potential": "1e5 + sin(t) - x*cos(40*t)"}, -2)])
def test_a_shake_is_followed_whatever_the_box_and_the_constant(tmp_path, forces, lower):
    done = run(settled(0.5, forces=forces), tmp_path / "run", f"space.lower={lower}",
               f"space.cells={8 * (2 - lower)}")
    assert mean_of(done.diagnostics) == pytest.approx(np.sin(20) / 40, rel=1e-4)


def test_a_moving_box_feels_the_force_that_it_passes_over(tmp_path):
    """On its way through the strip each individual gains the work 0.2 sqrt(pi)."""
    deck = settled(2, forces={"field": ["2*exp(-((x - 10)/0.1)^2)"]})
    deck["initial"]["maxwellians"][0].update(velocity=[10], temperature=1e-6)
    done = run(deck, tmp_path / "run", "space.moving=true", "model=none")
    assert mean_of(done.diagnostics) - 10 == pytest.approx(
        np.sqrt(100 + 0.4 * np.sqrt(np.pi)) - 10, rel=3e-3)


def test_a_fixed_step_lands_on_a_switch_and_warns_of_a_fast_wave(tmp_path):
    deck = settled(4, forces={"field": ["0.1*(t > 1.23)"]})
    done = run(deck, tmp_path / "switch", "time.step=0.1")
    assert mean_of(done.diagnostics) == pytest.approx(0.277, rel=1e-9) and not done.warnings
    done = run(deck, tmp_path / "wave", "time.step=0.1", "forces.field=sin(30*t)")
    assert "lower time.step" in done.warnings[0]


def test_verify_lands_on_a_pulse_too(tmp_path):
    done = run(settled(forces={"field": ["(t > 60)*(t < 61)"]}), tmp_path / "run",
               "output.diagnostics_every=20", "space.cells=64", "time.end=62")
    kinflock("verify", done.directory)
    errors = np.genfromtxt(done.directory / "errors.csv", delimiter=",", names=True)
    assert errors["mean"].max() < 1e-3


def test_ranks_and_a_later_end_change_no_bit(tmp_path):
    forces = {"field": ["(abs(x - 0.3*t) < 0.4)*(t > 0.21)*sin(9*t)"], "potential": "abs(x - 0.03)"}
    deck = settled(1, forces=forces, noise="0.02*(x > 0.1)*(t < 0.7)", output={"every": 0.5})
    whole = run(deck, tmp_path / "whole")
    run(deck, tmp_path / "parts", "time.end=0.5", ranks=3)
    assert_identical(whole, run(deck, tmp_path / "parts", "--resume", ranks=2))


@pytest.mark.parametrize("field, cause", [("1/(5 - t)", "has stalled at t = 4.99"),
                                          ("sqrt(5 - t)", "is not finite")])
def test_a_run_that_cannot_go_on_says_why_and_is_saved(tmp_path, field, cause):
    done = run(settled(10, forces={"field": [field]}), tmp_path / "run", ranks=2, expect=1)
    said = done.done.stderr
    assert said.count("error:") == 1 and cause in said and "forces.field" in said
    assert done.diagnostics["time"][-1] == pytest.approx(5, abs=1e-6)
    assert list(done.directory.glob("checkpoint_*.h5"))


def uniform(dim, **keys):
    return {"model": "none", "transport": False, "velocity": {"cells": 16}, "time": {"end": 1},
            "space": {"lower": -2, "upper": 2, "cells": [24] * dim},
            "initial": {"maxwellians": [{"density": "1 + 0.2*x", "temperature": 0.1}]}, **keys}


@pytest.mark.parametrize("dim, region, size, moment, error", [
    (1, "(x > -0.31)*(x < 0.57)", 0.88, 0.88 * 0.13, 1e-6),
    (1, "abs(x - 0.33) < 0.04", 0.08, 0.08 * 0.33, 1e-5),
    (2, "(x - 0.2)^2 + y^2 < 0.6", 0.6 * np.pi, 0.12 * np.pi, 1e-3)])
def test_a_jump_in_x_is_averaged_over_its_cell(tmp_path, dim, region, size, moment, error):
    rows = run(uniform(dim, forces={"field": [region, 0][:dim]}), tmp_path / "field").diagnostics
    assert rows["momentum_x"][-1] == pytest.approx(size + 0.2 * moment, rel=error)
    rows = run(uniform(dim, noise=f"0.5*({region})"), tmp_path / "noise").diagnostics
    heat = (rows["variance"][-1] - rows["variance"][0]) * rows["mass"][0]
    assert heat == pytest.approx(dim * (size + 0.2 * moment), rel=0.02 if size < 0.1 else 3e-3)


@pytest.mark.parametrize("cells", [64, 72, 80])
@pytest.mark.parametrize("forces", [{"field": ["abs(x) < 0.55 ? 2 : 0"]},
                                    {"potential": "-2*max(-0.55, min(0.55, x))"}])
def test_a_strip_drives_the_current_of_fine_grids(tmp_path, forces, cells):
    deck = {"model": "cucker-smale", "influence": 1, "noise": 0.4, "forces": {"drag": 1, **forces},
            "space": {"lower": [-4], "upper": [4], "cells": [cells]}, "velocity": {"cells": 48},
            "initial": {"maxwellians": [{"density": 0.125, "temperature": 0.2}]},
            "time": {"end": 3}}
    assert mean_of(run(deck, tmp_path / "run").diagnostics) == pytest.approx(0.0966, rel=0.01)


@pytest.mark.parametrize("dim, potential", [
    (1, "2*(x > 1)"), (1, "x^2 + (x > 1)*(x < 1.02)"), (1, "floor(x)"),
    (2, "x^2 + y^2 < 0.25 ? 3 : 0"), (2, "2*(y > 0.3)")])
def test_a_jump_in_a_potential_is_refused(tmp_path, dim, potential):
    refused = run(uniform(dim, forces={"potential": potential}), tmp_path / "run", expect=2)
    assert "forces.potential: jumps by" in refused.done.stderr
    assert "space.solid" in refused.done.stderr and "wall" in refused.done.stderr
    assert not refused.directory.exists()
    assert kinflock("check", tmp_path / "run.yaml", expect=2).stderr == refused.done.stderr


@pytest.mark.parametrize("potential", ["abs(x)", "sqrt(abs(x))", "x", "-log(x + 2)", "1/(x + 2)",
                                       "exp(-4*x^2)*(abs(x) < 1.5)"])
def test_a_continuous_potential_is_not(tmp_path, potential):
    run(uniform(1, forces={"potential": potential}), tmp_path / "run", "time.end=0.01")


@pytest.mark.parametrize("potential", ["2*(x > 0.5)*(t > 0.1)", "1 + tanh((x - 0.5)/0.01)"])
def test_a_potential_that_is_too_steep_is_warned_of(tmp_path, potential):
    deck = settled(1, forces={"potential": potential})
    deck["initial"]["maxwellians"][0]["velocity"] = [1]
    assert any("forces.potential" in line for line in run(deck, tmp_path / "run").warnings)
