"""tools/benchmark combinations: a quick draw, and that it knows a right answer from a wrong one."""

import shlex
import sys

import numpy as np
import pytest
import yaml

from harness import KINFLOCK, MPI_SETTINGS, ROOT

sys.path.insert(0, str(ROOT / "tools"))
import particles  # noqa: E402
from benchmarks import combinations, linear  # noqa: E402
from benchmarks.combined_decks import Drawn  # noqa: E402
from benchmarks.runner import Runner  # noqa: E402

TRAP = {"model": "cucker-smale", "influence": 0.5, "noise": 0.05, "forces": {"potential": "x^2/2"},
        "space": {"lower": [-5], "upper": [5], "cells": [64], "boundary": ["open"]},
        "velocity": {"cells": [32]}, "time": {"end": 1}, "output": {"times": [1]},
        "initial": {"maxwellians": [{"density": "exp(-(x - 0.3)^2)", "velocity": ["0.4 - 0.1*x"],
                                     "temperature": 0.1}]}}


@pytest.fixture(autouse=True)
def mpi_settings(monkeypatch):
    for name, value in MPI_SETTINGS.items():
        monkeypatch.setenv(name, value)


def test_a_quick_draw_has_no_failure(tmp_path):
    """Every deck is sound, so a refusal is a fault too. Warnings must leave enough to judge."""
    verdicts = combinations.judge_all(Runner(KINFLOCK, [], tmp_path, 1), range(7, 21), None)
    kinds = [verdict.kind for verdict in verdicts]
    assert set(kinds) <= {combinations.RIGHT, combinations.WARNED}
    assert kinds.count(combinations.RIGHT) >= len(kinds) / 2


def tampered(tmp_path, override):
    """Runs a kinflock that does not quite solve the deck that it is given."""
    program = tmp_path / "tampered"
    program.write_text(f'#!/bin/sh\nexec {shlex.quote(KINFLOCK)} "$@" {shlex.quote(override)}\n')
    program.chmod(0o755)
    return Runner(str(program), [], tmp_path, 1)


@pytest.mark.parametrize("override, is_linear, kind, words", [
    ("time.cfl=0.9", True, combinations.RIGHT, ""),
    ("noise=0.053", True, combinations.INEXACT, "variance"),
    ("forces.field=[0.01]", False, combinations.ASYMMETRIC, "with a mirror:"),
    ("forces.drag=0.1", False, combinations.ASYMMETRIC, "with other units:"),
    ("time.max_steps=3", True, combinations.STALLED, "steps"),
    ("noise=0.05*sqrt(0.5 - t)", True, combinations.CRASHED, "noise"),
    ("space.cells=[8]", True, combinations.WARNED, "warning:"),
    ("noise=-1", True, combinations.REFUSED, "noise")])
def test_each_kind_of_fault_is_told(tmp_path, override, is_linear, kind, words):
    verdict = combinations.judge(tampered(tmp_path, override), Drawn(TRAP, is_linear, []))
    assert verdict.kind == kind and words in verdict.detail, verdict.detail


def test_a_deck_that_fails_is_kept_and_counted(tmp_path):
    runner = tampered(tmp_path, "time.max_steps=1")
    verdicts = combinations.judge_all(runner, [3], tmp_path / "kept")
    assert "time" in yaml.safe_load((tmp_path / "kept" / "seed-3.yaml").read_text())
    row = next(line for line in combinations.table(verdicts).splitlines() if "steps" in line)
    assert sorted(row.strip("| ").split(" | ")[1:]) == ["0", "1"]


def test_the_moment_equations_give_a_kicked_flock_that_relaxes():
    deck = {**TRAP, "forces": {"drag": 0.3, "field": ["1000*(t > 0.4)*(t < 0.401)"]}}
    last, = linear.solve(particles.read_deck(deck), [0.4, 0.401], [[0]])["snapshots"]
    damping = 0.3 + 0.5 * np.sqrt(np.pi)
    kept = np.exp(-2 * damping)
    assert last["mean_velocity"] == pytest.approx([0.37 * np.exp(-0.3) + np.exp(-0.3 * 0.5995)])
    assert last["variance"] == pytest.approx(0.105 * kept + 0.05 / damping * (1 - kept))


def test_the_moment_equations_agree_with_particles():
    """On what has no short closed form: two species that pull each other, and the waves."""
    other = {"density": "2*exp(-(x + 0.5)^2/0.4)", "velocity": [-0.2], "temperature": 0.03}
    deck = {**TRAP, "model": "motsch-tadmor", "noise": 0, "species": [
        {"name": "a", "initial": TRAP["initial"], "feels": {"b": {"influence": 2}}},
        {"name": "b", "initial": {"maxwellians": [other]},
         "forces": {"pair_potential": "0.2*r^2", "field": ["sin(3*t)"]}}]}
    problem = particles.read_deck(deck)
    swarm = particles.quadrature(problem, space=64, velocity=16)
    found = particles.summarise(problem, particles.solve(problem, swarm, mesh=128, tolerance=1e-7))
    assert max(particles.errors(found, linear.solve(problem, [], found["waves"])).values()) < 1e-4
