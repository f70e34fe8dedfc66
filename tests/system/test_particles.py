"""The particle solver, against exact solutions and a separately written particle code."""

import json
import shutil
import subprocess

import numpy as np
import pytest
import yaml

import particles
from harness import ROOT
from particles import mesh
from particles.expression import Formula

CASES = ROOT / "tests" / "cases"


@pytest.fixture(autouse=True)
def uncompiled(monkeypatch):
    monkeypatch.setattr(mesh, "WORTH_COMPILING", np.inf)


def problem_of(dim, **changes):
    return particles.read_deck({
        "model": "cucker-smale", "influence": 1, "time": {"end": 2},
        "space": {"lower": [0] * dim, "upper": [1, 2, 0.5][:dim], "cells": [8] * dim},
        "initial": {"maxwellians": [{"density": "1.5 + sin(2*pi*x)", "temperature": 0.09,
                                     "velocity": ["1 + cos(2*pi*x)", -2, 0][:dim]}]},
        **changes})


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize("model", ["cucker-smale", "motsch-tadmor"])
def test_constant_influence_has_a_closed_form(dim, model):
    problem = problem_of(dim, model=model)
    start = particles.quadrature(problem, [6, 2, 2][:dim], 3)
    end, = particles.solve(problem, start, 8, 1e-9)
    rate = start.mass.sum() if model == "cucker-smale" else 1
    decay = np.exp(-2 * rate)
    assert start.mass.sum() == pytest.approx(1.5 * problem.length.prod())
    np.testing.assert_allclose(end.relative, start.relative * decay, atol=1e-8)
    np.testing.assert_allclose(end.log_f, start.log_f + 2 * dim * rate, atol=1e-7)
    np.testing.assert_allclose(
        end.position, start.position + 2 * start.drift + start.relative * (1 - decay) / rate,
        atol=1e-7)


def test_two_narrow_flocks_end_at_the_known_gap():
    flocks = [{"density": f"exp(-(x - {side / 2})^2/0.0002)/sqrt(0.0008*pi)",
               "velocity": [side / 8], "temperature": 1e-8} for side in (-1, 1)]
    problem = problem_of(1, influence="(1 + r)^(-2)", initial={"maxwellians": flocks},
                         space={"lower": [-2], "upper": [2], "cells": [8], "boundary": "open"},
                         time={"end": 200})
    end, = particles.solve(problem, particles.quadrature(problem, 400, 2), 512)
    assert 2 * end.mass @ abs(end.position[:, 0]) == pytest.approx(3, rel=1e-3)


@pytest.mark.parametrize("name, space, velocity, cells, bound", [
    ("smooth-1d", 128, 8, 256, 1e-5),
    ("collision-1d", 256, 16, 512, 2e-5),
    ("cucker-smale-1d", 200, 100, 1024, 1e-3),
    ("crossing-2d", 24, 5, 48, 2e-3),
    pytest.param("motsch-tadmor-1d", 256, 256, 4000, 3e-4, marks=pytest.mark.slow),
    pytest.param("swirl-2d", 48, 4, 64, 1e-4, marks=pytest.mark.slow),
    pytest.param("swirl-3d", 12, 3, 32, 1e-4, marks=pytest.mark.slow),
])
def test_agrees_with_another_particle_code(name, space, velocity, cells, bound):
    problem = particles.read_deck(CASES / f"{name}.yaml")
    swarms = particles.solve(problem, particles.quadrature(problem, space, velocity), cells)
    errors = particles.errors(particles.summarise(problem, swarms),
                              json.loads((CASES / f"{name}.json").read_text()))
    assert max(errors.values()) < bound, errors


@pytest.mark.parametrize("compiled", [False, pytest.param(True, marks=pytest.mark.slow)])
@pytest.mark.parametrize("boundary", ["periodic", "open"])
@pytest.mark.parametrize("dim", [1, 2, 3])
def test_mesh_sums_match_direct_sums(dim, boundary, compiled, monkeypatch):
    if compiled:
        pytest.importorskip("numba")
        monkeypatch.setattr(mesh, "WORTH_COMPILING", 0)
    length = np.array([1, 1.2, 0.9][:dim])
    problem = problem_of(dim, influence="exp(-r^2/0.03)", space={
        "lower": [0] * dim, "upper": length.tolist(), "cells": [8] * dim, "boundary": boundary})
    random = np.random.default_rng(dim)
    x, charges = length * random.random((50, dim)), random.random((50, dim + 1))
    apart = x[:, None] - x
    if boundary == "periodic":
        apart -= length * np.round(apart / length)
    direct = np.exp(-(apart**2).sum(axis=2) / 0.03) @ charges
    np.testing.assert_allclose(mesh.Mesh(problem, 28).sums(x, charges), direct, atol=1e-3)


@pytest.mark.parametrize("text, value", [
    ("-x^2", -4), ("2^-x", 0.25), ("(x > 1) + (x > 0)", 2), ("x > 1 && x < 2", 0),
    ("max(0, 1, x)", 2), ("1e-1*LN(exp(x))", 0.2)])
def test_expressions_mean_what_they_do_in_a_deck(text, value):
    assert Formula(text)(x=np.array([2.0])) == pytest.approx([value])


def test_one_command_regenerates_a_reference(tmp_path):
    for path in CASES.glob("supercritical-1d.*"):
        shutil.copy(path, tmp_path)
    deck, path = tmp_path / "supercritical-1d.yaml", tmp_path / "supercritical-1d.json"
    stored = json.loads(path.read_text())
    path.write_text(json.dumps({name: stored[name] for name in ("tolerance", "particles")}))
    subprocess.run([ROOT / "tools" / "references", deck], check=True)
    fresh = json.loads(path.read_text())
    assert fresh["tolerance"] == stored["tolerance"]
    assert max(particles.errors(fresh, stored).values()) < 1e-7


def test_a_reference_must_keep_its_mass_in_an_open_box(tmp_path):
    deck = yaml.safe_load((CASES / "apart-1d.yaml").read_text())
    deck["space"].update(lower=[-4], upper=[4])
    (tmp_path / "small.yaml").write_text(yaml.safe_dump(deck))
    (tmp_path / "small.json").write_text(json.dumps(
        {"particles": {"space": 64, "velocity": 4, "mesh": 64, "tolerance": 1e-4}}))
    done = subprocess.run([ROOT / "tools" / "references", tmp_path / "small.yaml"],
                          capture_output=True, text=True, check=False)
    assert done.returncode == 1 and "has left the box" in done.stderr


@pytest.mark.parametrize("name, space, velocity, cells, bound", [
    ("swarming/morse-1d", 128, 5, 256, 1e-3),
    ("species/chase-2d", 24, 2, 32, 2e-3),
    pytest.param("swarming/walls-1d", 128, 96, 128, 1e-2, marks=pytest.mark.slow),
])
def test_forces_species_and_walls_agree_with_another_code(name, space, velocity, cells, bound):
    problem = particles.read_deck(CASES / f"{name}.yaml")
    swarms = particles.solve(problem, particles.quadrature(problem, space, velocity), cells, 1e-5)
    errors = particles.errors(particles.summarise(problem, swarms),
                              json.loads((CASES / f"{name}.json").read_text()))
    assert max(errors.values()) < bound, errors


@pytest.mark.slow
@pytest.mark.parametrize("name, grid", [
    ("swarming/trap-1d", (96, 96, 4)), ("swarming/band-1d", (96, 48, 2.8)),
    ("species/herd-1d", (64, 160, 3.4))])
def test_the_solver_of_noise_agrees_with_another_code(name, grid):
    problem = particles.read_deck(CASES / f"{name}.yaml")
    errors = particles.errors(
        particles.summarise(problem, particles.solve_spectrally(problem, *grid)),
        json.loads((CASES / f"{name}.json").read_text()))
    assert max(errors.values()) < 1e-3, errors


def test_a_floor_bounces_what_falls_on_it_while_the_other_axis_wraps():
    """From rest at height 1 under gravity 2, the bounce is at t = 1, and at 1.5 v = 1."""
    drop = {"density": "abs(y - 1) < 0.01", "velocity": [3, 0], "temperature": 1e-12}
    problem = problem_of(2, model="none", forces={"potential": "2*y"}, time={"end": 1.5},
                         initial={"maxwellians": [drop]}, space={
                             "lower": [0, 0], "upper": [1, 2], "cells": [8, 8],
                             "boundary": ["periodic", "wall"]})
    end, = particles.solve(problem, particles.quadrature(problem, [1, 3], 2), 4, 1e-4)
    np.testing.assert_allclose(end.position, [[5, 0.75]] * 4, atol=1e-3)
    np.testing.assert_allclose(end.drift, [3, 1], atol=1e-3)
