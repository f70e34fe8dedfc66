"""The solver against particles, and its warnings both ways."""

import json

import numpy as np
import pytest

import particles
from flocks import wave
from harness import ROOT, run

CASES = ROOT / "tests" / "cases"
LONG = {"crossing-2d", "anisotropic-2d", "metres-2d"}
# A stream folds on itself in these while it is far narrower than a node. Their moments are right,
# but their f is not, and they must say so.
UNRESOLVED = {"supercritical-1d"}
# Transport must keep momentum by itself: the shift that restores it only mends vacuum's round-off.
MOST_SHIFT = 1e-4


def errors_of(name, directory, *keys):
    reference = json.loads((CASES / f"{name}.json").read_text())
    done = run(CASES / f"{name}.yaml", directory, *keys)
    return done, particles.run_errors(directory, reference), reference["tolerance"]


@pytest.mark.parametrize("name", [
    pytest.param(name, marks=[pytest.mark.slow] * (name in LONG))
    for name in sorted(str(path.relative_to(CASES))[:-5] for path in CASES.rglob("*.yaml"))])
def test_default_settings_match_particles(tmp_path, name):
    done, errors, tolerance = errors_of(name, tmp_path / "run")
    assert {"mass", "density", "momentum", "variance"} <= set(tolerance)
    assert {key: errors[key] for key in tolerance if not errors[key] <= tolerance[key]} == {}
    # The README's figures.
    assert max(errors["density"], errors["momentum"]) < 1.5e-3 and errors["variance"] < 5.5e-3
    assert not done.warnings
    assert done.diagnostics["shift_error"].max() < MOST_SHIFT
    if name in UNRESOLVED:
        assert "note:" in done.done.stderr and "velocity.cells" in done.done.stderr
        estimate = abs(done.diagnostics["log_f2_error"]).max()
        assert estimate == pytest.approx(errors["log_f2"], rel=0.1)


@pytest.mark.parametrize("name, key, advice", [
    ("collision-1d", "frame=local", "frame=auto"),
    ("cucker-smale-1d", "frame=local", "frame=auto"),
    ("smooth-1d", "frame=fixed", "frame=auto"),
    ("smooth-1d", "frame=global", "frame=auto"),
    ("smooth-1d", "velocity.half_width=0.03", "velocity.half_width"),
    ("motsch-tadmor-1d", "velocity.cells=32", "velocity.cells"),
    ("collision-1d", "scheme=mcu", "scheme=high-order"),
])
def test_a_wrong_answer_comes_with_advice(tmp_path, name, key, advice):
    done, errors, tolerance = errors_of(name, tmp_path / "run", key)
    assert any(errors[key] > tolerance[key] for key in tolerance)
    assert advice in done.warnings[0]
    assert len(set(done.warnings)) == len(done.warnings)


def test_one_frame_turns_back_while_cold_flocks_cross(tmp_path):
    """It is local while they are apart, and again once they have merged."""
    done = run(CASES / "late-1d.yaml", tmp_path / "run", "velocity.streams=one")
    switches = np.diff(done.diagnostics["local_frame"])
    assert (switches < 0).any() and done.diagnostics["local_frame"][-1] == 1
    assert any("velocity.cells" in warning for warning in done.warnings)


@pytest.mark.parametrize("name", ["cucker-smale-1d", "motsch-tadmor-1d", "smooth-1d"])
def test_a_good_run_stays_silent_for_ever(tmp_path, name):
    done = run(CASES / f"{name}.yaml", tmp_path / "run", "time.end=1e5")
    rows = done.diagnostics
    assert not done.warnings and all(np.isfinite(column).all() for column in rows.values())
    assert np.count_nonzero(rows["time"] > 1000) < 50
    assert (np.diff(rows["log_variance"]) < 0).all()


def test_the_warning_of_outflow_comes_when_a_wider_box_would_differ(tmp_path):
    """Under 1e-15 of the mass leaves, but it aligns more slowly than all that stays."""
    keys = ["time.end=80", "output.times=[40]"]
    narrow = run(CASES / "collision-1d.yaml", tmp_path / "narrow", *keys)
    wide = run(CASES / "collision-1d.yaml", tmp_path / "wide", *keys, "space.lower=-8",
               "space.upper=8", "space.cells=384")
    early, late = ([each.diagnostics["log_variance"][each.diagnostics["time"] == time][0]
                    for each in (narrow, wide)] for time in (40, 80))
    outflow, = (line for line in narrow.warnings if "space.lower" in line)
    assert abs(np.diff(early)) < 1e-3 and abs(np.diff(late)) > 0.01
    assert 40 < float(outflow.split()[4].rstrip(",")) < 80
    assert not any("space.lower" in line for line in wide.warnings)


def test_tails_that_come_to_hold_the_variance_are_warned_of_and_can_be_followed(tmp_path):
    done, errors, tolerance = errors_of("tails-1d", tmp_path / "cut", "velocity.tail=3e-7")
    assert errors["variance"] > tolerance["variance"] and "velocity.tail" in done.warnings[0]


@pytest.mark.parametrize("cells, warned", [(24, True), (192, False)])
def test_a_coarse_space_grid_is_warned_of(tmp_path, cells, warned):
    done, errors, _ = errors_of("apart-1d", tmp_path / "run", f"space.cells={cells}")
    assert (max(errors["density"], errors["variance"]) > 0.01) == warned
    assert any("raise space.cells" in line for line in done.warnings) == warned


def test_a_jump_is_remembered_once_the_variance_lies_in_the_fringe(tmp_path):
    done, errors, _ = errors_of("step-1d", tmp_path / "run", "space.cells=192")
    assert errors["variance"] > 0.01 and "raise space.cells" in done.warnings[0]


def test_a_very_heavy_flock_stops_at_once(tmp_path):
    """Each half travels v / A, about 1e-6, so the density stays and sets the rate of f^2."""
    done = run(CASES / "collision-1d.yaml", tmp_path / "run", "influence=1e6/sqrt(1 + r^2)")
    first, last = done.snapshot(0), done.snapshot()
    x = first["x"]
    rate = 1e6 / np.hypot(1, x[:, None] - x) @ first["density"] * (x[1] - x[0])
    np.testing.assert_allclose(last["density"], first["density"], atol=1e-4)
    assert done.diagnostics["log_f2"][-1] == pytest.approx(8 * rate.max(), rel=1e-3)
    assert abs(done.diagnostics["energy_error"]).max() < 1e-4


@pytest.mark.parametrize("frame", ["local", "global"])
def test_a_flock_that_leaves_the_box_is_counted_and_warned_of(tmp_path, frame):
    """Without alignment x = x0 + v t is normal, so the mass beyond x = 1 is known."""
    deck = {"model": "cucker-smale", "influence": 0, "frame": frame, "time": {"end": 0.9},
            "space": {"lower": -1, "upper": 1, "cells": [128], "boundary": "open", "moving": False},
            "velocity": {"cells": 48}, "initial": {"maxwellians": [
                {"density": "exp(-x^2/0.0198)/sqrt(0.0198*pi)", "velocity": 1,
                 "temperature": 1e-4 / 0.81}]}}
    done = run(deck, tmp_path / "run")
    assert done.diagnostics["mass_lost"][-1] == pytest.approx(0.158655, abs=2e-3)
    assert len(done.warnings) == 1 and "space.lower" in done.warnings[0]


@pytest.mark.parametrize("nodes", [16, 17])
def test_data_without_temperature_is_no_cause_for_alarm(tmp_path, nodes):
    cold = run(wave([64], nodes, temperature=0, time={"end": 5}), tmp_path / "cold")
    cool = run(wave([64], 32, temperature=1e-9, time={"end": 5}), tmp_path / "cool")
    assert not cold.warnings
    np.testing.assert_allclose(cold.snapshot()["density"], cool.snapshot()["density"], atol=1e-4)


def test_a_flock_without_any_spread_just_moves_on(tmp_path):
    deck = wave([32], 17, time={"end": 1000})
    deck["initial"]["maxwellians"][0].update(velocity=[3], temperature=0)
    done = run(deck, tmp_path / "run")
    first, last = done.snapshot(0), done.snapshot()
    assert not done.warnings
    np.testing.assert_allclose(last["x"], first["x"] + 3000)
    np.testing.assert_allclose(last["density"], first["density"], rtol=1e-9)


def test_motsch_tadmor_leaves_alone_whoever_has_no_neighbour(tmp_path):
    flock = {"density": "max(0, 1 - 100*x^2)^4", "velocity": [0], "temperature": 1e-4}
    deck = wave([128], 32, model="motsch-tadmor", influence="(r > 0.8)*(r < 0.9)",
                initial={"maxwellians": [flock]}, time={"end": 1})
    deck["space"].update(lower=[-1], upper=[1], boundary="open")
    np.testing.assert_allclose(run(deck, tmp_path / "run").diagnostics["variance"], 1e-4, rtol=1e-4)


def test_a_fixed_step_is_kept_or_refused(tmp_path):
    steps = run(wave([32], 16), tmp_path / "run", "time.step=0.03").diagnostics["dt"]
    np.testing.assert_allclose(steps[1:], [0.03] * 16 + [0.02])
    refused = run(wave([32], 16), tmp_path / "long", "time.step=0.3", expect=2)
    assert "time.step" in refused.done.stderr and not refused.directory.exists()


@pytest.mark.parametrize("density, influence, end, cause", [
    (1e60, 1e308, 0.5, "no longer finite"), (1, 1e308, 0.5, "cannot be followed"),
    (1, 1, 1e25, "cannot be followed")])
def test_a_value_that_overflows_ends_the_run(tmp_path, density, influence, end, cause):
    deck = wave([32], 16, influence=influence, time={"end": end})
    deck["initial"]["maxwellians"][0]["density"] = density
    errors = run(deck, tmp_path / "run", ranks=2, expect=1).done.stderr
    assert errors.count("error:") == 1 and cause in errors
