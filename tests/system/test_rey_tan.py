"""The paper's own scheme: its propositions, exact solutions, and what it refuses."""

import numpy as np
import pytest

from harness import ROOT, assert_identical, kinflock, run

DENSITY, VELOCITY, TEMPERATURE = "1 + 0.4*cos(2*pi*x)", "0.1 + 0.05*sin(2*pi*x)", 0.01
OMEGA = "initial.omega=1 + 0.1*sin(2*pi*x + 1)"
SMOOTH = {
    "scheme": "rey-tan", "model": "cucker-smale", "influence": "1 + 0.8*cos(2*pi*r)",
    "space": {"lower": [0], "upper": [1], "cells": [23]},
    "velocity": {"cells": [91]},
    "initial": {"maxwellians": [
        {"density": DENSITY, "velocity": [VELOCITY], "temperature": TEMPERATURE}]},
    "time": {"end": 0.5},
}


def initial_density(x):
    return 1 + 0.4 * np.cos(2 * np.pi * x)


def initial_velocity(x):
    return 0.1 + 0.05 * np.sin(2 * np.pi * x)


@pytest.mark.parametrize("settings", [
    ["model=motsch-tadmor"],
    ["model=motsch-tadmor", "rey_tan.theta=1", "velocity.cells=[90]", OMEGA],
    ["rey_tan.f5=one-sided", "rey_tan.theta=-0.3", OMEGA],
    ["rey_tan.f5=centred", "rey_tan.theta=0.5", OMEGA],
    ["rey_tan.f5=centred", "velocity.cells=[90]", OMEGA],
])
def test_mass_and_the_zero_moment_hold_to_round_off(tmp_path, settings):
    result = run(SMOOTH, tmp_path / "out", "velocity.half_width=[3]", *settings)
    first, last = result.snapshot(0), result.snapshot()
    assert abs(last["g"] - first["g"]).max() > 0.01 * first["g"].max()
    assert abs(last["g"].sum() / first["g"].sum() - 1) < 1e-13
    assert abs(last["g"] @ last["xi_x"] / last["g"].sum(axis=1)).max() < 1e-14


def test_the_upwind_flux_loses_the_zero_moment(tmp_path):
    last = run(SMOOTH, tmp_path / "out", "rey_tan.flux=upwind").snapshot()
    assert abs(last["g"] @ last["xi_x"] / last["g"].sum(axis=1)).max() > 1e-6


def test_g_stays_positive_at_the_cfl_bound(tmp_path):
    result = run(ROOT / "input" / "paper-test-2.yaml", tmp_path / "out", "time.cfl=1",
                 "rey_tan.theta=1", "time.end=0.2", "output.times=[0.05, 0.1]")
    assert min(result.snapshot(n)["g"].min() for n in range(4)) >= 0
    # The paper's step of 1/1500 is well above the bound by now.
    assert result.diagnostics["dt"][1:-1].min() < 1 / 3000


def constant_phi_error(directory, cells, *settings):
    """With phi = 1 and unit mass, f is f0 along known characteristics. Returns the L1 error."""
    last = run(SMOOTH, directory, "influence=1", f"space.cells=[{cells}]",
               f"velocity.cells=[{cells + 1}]", "velocity.half_width=[0.8]", *settings).snapshot()
    growth, omega = np.exp(last["time"]), np.exp(last["log_omega"])[:, None]
    relative = last["frame_velocity"] + last["xi_x"] / omega - 0.1
    x = last["x"][:, None] - 0.1 * last["time"] - relative * (growth - 1)
    f = growth * initial_density(x) / np.sqrt(2 * np.pi * TEMPERATURE) * np.exp(
        -(0.1 + relative * growth - initial_velocity(x)) ** 2 / (2 * TEMPERATURE))
    return abs(last["g"] - f / omega).sum() / last["g"].sum()


@pytest.mark.parametrize("settings", [["model=motsch-tadmor"], [OMEGA, "rey_tan.f5=one-sided"],
                                      [OMEGA, "rey_tan.f5=centred"]])
def test_first_order_against_the_exact_solution(tmp_path, settings):
    coarse, fine = (constant_phi_error(tmp_path / str(n), n, *settings) for n in (64, 128))
    assert fine < 0.02
    assert 0.9 < np.log2(coarse / fine) < 1.2


@pytest.mark.parametrize("model", ["cucker-smale", "motsch-tadmor"])
def test_without_transport_only_the_frame_moves(tmp_path, model):
    result = run(SMOOTH, tmp_path / "out", "transport=false", f"model={model}", "time.step=0.001")
    first, last = result.snapshot(0), result.snapshot()
    x, rho = first["x"], first["density"]
    pull = (1 + 0.8 * np.cos(2 * np.pi * (x[:, None] - x))) * rho / len(x)
    if model == "motsch-tadmor":
        pull /= pull.sum(axis=1, keepdims=True)
    euler = np.eye(len(x)) + 0.001 * (pull - np.diag(pull.sum(axis=1)))
    assert last["step"] == 500
    assert np.array_equal(first["g"], last["g"])
    np.testing.assert_allclose(last["log_omega"], 0.5 * pull.sum(axis=1), rtol=1e-12)
    np.testing.assert_allclose(last["velocity"],
                               np.linalg.matrix_power(euler, 500) @ first["velocity"], rtol=1e-11)


@pytest.mark.parametrize("speed", [0, -2])
def test_a_finished_flock_stays_finished(tmp_path, speed):
    last = run(SMOOTH, tmp_path / "out", "velocity.cells=[8]",
               f"initial.maxwellians=[{{density: 1, velocity: [{speed}], temperature: 0}}]"
               ).snapshot()
    assert abs(last["velocity"] - speed).max() < 1e-13
    assert last["temperature"].max() < 1e-12


def test_rank_counts_and_restarts_change_no_bit(tmp_path):
    whole = run(SMOOTH, tmp_path / "whole", OMEGA)
    run(SMOOTH, tmp_path / "broken", OMEGA, "time.max_steps=7", ranks=6, expect=75)
    assert_identical(whole, run(SMOOTH, tmp_path / "broken", OMEGA, "--resume", ranks=2))


def test_it_outlives_omega_and_says_what_round_off_has_ended(tmp_path):
    result = run(SMOOTH, tmp_path / "out", "influence=100", "time.end=8", "time.step=0.004",
                 "output.times=[7]")
    assert result.snapshot()["log_omega"].min() == pytest.approx(800)
    log_f2 = np.interp([7, 8], result.diagnostics["time"], result.diagnostics["log_f2"])
    assert np.diff(log_f2)[0] == pytest.approx(100, abs=0.1)
    assert any("round-off" in warning for warning in result.warnings)


@pytest.mark.parametrize("test, setting, complaint", [
    (2, "time.step=0.000667", "time.step: 0.000667 breaks the CFL bound"),
    (3, "initial.background=0", "initial.background: scheme rey-tan divides by the density"),
    (3, "initial.omega=x", "initial.omega: is"),
    (2, "noise=0.1", "noise: scheme rey-tan"),
    (2, "velocity.streams=each", "velocity.streams: scheme rey-tan"),
    *(pytest.param(2, f"{key}={value}", f"{key}: scheme rey-tan", marks=pytest.mark.slow)
      for key, value in {"forces.field": "[t]", "forces.potential": "x^2", "forces.drag": 1,
                         "forces.pair_potential": "r^2", "forces.propulsion": 1, "forces.speed": 2,
                         "space.boundary": "wall", "frame": "fixed"}.items()),
])
def test_what_cannot_start_is_refused(tmp_path, test, setting, complaint):
    refused = run(ROOT / "input" / f"paper-test-{test}.yaml", tmp_path / "out", setting, expect=2)
    assert refused.done.stderr.count(complaint) == 1
    assert not refused.directory.exists()
    checked = kinflock("check", ROOT / "input" / f"paper-test-{test}.yaml", setting, expect=2)
    assert (checked.stdout, checked.stderr) == ("", refused.done.stderr)


def test_species_are_refused():
    deck = ROOT / "tests" / "cases" / "species" / "herd-1d.yaml"
    assert "species: scheme rey-tan" in kinflock("check", deck, "scheme=rey-tan", expect=2).stderr


@pytest.mark.parametrize("ranks", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_check_passes_a_step_within_the_bound(ranks):
    done = kinflock("check", ROOT / "input" / "paper-test-2.yaml", "time.step=0.0003", ranks=ranks)
    assert done.stdout.count("The deck is sound") == 1 and not done.stderr


def test_a_fixed_step_that_breaks_the_bound_later_ends_the_run(tmp_path):
    failed = run(ROOT / "input" / "paper-test-2.yaml", tmp_path / "out", "time.step=0.0003",
                 ranks=2, expect=1)
    assert failed.done.stderr.count("time.step: 0.0003 breaks the CFL bound") == 1
