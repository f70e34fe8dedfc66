"""--change-physics: a resumed run goes on under other physics, and says so."""

import shutil

import numpy as np
import pytest
from harness import assert_identical, kinflock, run
from jobs import checkpoints, fingerprint, save_deck

from kinflock import Run

CHANGE = ("--resume", "--change-physics")
UNIFORM = {
    "parameters": {"D": 0.1}, "model": "motsch-tadmor", "influence": 1, "noise": "D",
    "space": {"lower": [0], "upper": [1], "cells": [6]}, "velocity": {"cells": [48]},
    "initial": {"maxwellians": [{"density": 1, "temperature": 0.5}]},
    "time": {"end": 1}, "output": {"every": 0.5}}


def test_the_temperature_relaxes_to_each_new_noise_and_the_run_records_them(tmp_path):
    out = run(UNIFORM, tmp_path / "out").directory
    said = kinflock("run", out, *CHANGE, "parameters.D=0.4", "time.end=2").stdout
    assert 'changed at t = 1: noise from "0.1" to "0.4"' in said
    kinflock("run", out, "--resume", "time.end=2.5")
    kinflock("run", out, *CHANGE, "parameters.D=0.1", "time.end=3", ranks=2)
    kinflock("run", out, *CHANGE, "time.end=3.5")
    result = Run(out)
    assert result.changes == ['at t = 1: noise from "0.1" to "0.4"',
                              'at t = 2.5: noise from "0.4" to "0.1"']
    temperature = 0.5
    for snapshot, noise in zip(result.snapshots[1:], [0.1, 0.1, 0.4, 0.4, 0.4, 0.1, 0.1]):
        temperature = noise + (temperature - noise) * np.exp(-1)
        assert snapshot.temperature[:] == pytest.approx(temperature, rel=1e-4)
        assert snapshot.deck["parameters"] == {"D": noise}
    assert len(result.snapshots) == 8
    assert "physics was changed" in kinflock("verify", out, expect=2).stderr


def test_what_is_refused_changes_no_file(tmp_path):
    out = run(UNIFORM, tmp_path / "out").directory
    before = fingerprint(out)
    for words, cause in [
            (["--resume", "noise=0.2", "time.end=2"], "add --change-physics"),
            (["--change-physics", "noise=0.2"], "goes with --resume"),
            ([*CHANGE, "noise=0.2"], "raise it for the new physics"),
            ([*CHANGE, "time.end=2", "velocity.cells=[32]"], "only the physics can"),
            ([*CHANGE, "time.end=2", "initial.maxwellians.0.density=2"], "only the physics can"),
            ([*CHANGE, "time.end=2", "noise=x - 0.5"], "negative"),
            ([*CHANGE, "time.end=2", "forces.potential=x > 0.4"], "jump"),
            ([*CHANGE, f"output.directory={tmp_path / 'typo'}"], "has no checkpoint")]:
        assert cause in kinflock("run", out, *words, expect=2).stderr, words
    assert "--change-physics" not in kinflock("run", out, "--resume", "space.cells=[8]",
                                              expect=2).stderr
    assert fingerprint(out) == before and not (tmp_path / "typo").exists()


@pytest.mark.parametrize("method", [
    [], pytest.param(["method=individuals", "individuals.count=300"], marks=pytest.mark.slow)])
def test_the_change_lasts_however_the_job_ends_and_old_snapshots_go(tmp_path, method):
    deck = save_deck(tmp_path / "deck.yaml", checkpoint={"every": 0.2, "keep": 9})
    whole = run(deck, tmp_path / "whole", *method)
    first, *later = checkpoints(whole.directory)
    for path in later:
        path.unlink()
    broken = shutil.copytree(whole.directory, tmp_path / "broken")
    new = [*method, "forces.drag=0.5", "noise=0.001"]
    run(deck, whole.directory, *CHANGE, *new)
    run(deck, broken, *CHANGE, *new, "time.max_steps=1", expect=75)
    assert [snapshot.time < 0.4 for snapshot in Run(broken).snapshots] == [True] * 3
    checkpoints(broken)[-1].unlink()
    assert_identical(whole, run(deck, broken, "--resume", *new, ranks=2))
    assert Run(broken).changes == Run(whole.directory).changes != []
