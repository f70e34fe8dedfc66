"""Pictures of f(theta), against closed forms."""

import numpy as np
import PIL.Image
import pytest

import kinflock
from harness import run
from kinflock.headings import draw_headings
from kinflock.plane import plane_figure
from kinflock.velocities import Region, velocity_figure

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
# To the left of the middle it goes right, and to the right it goes up.
F = "1 + (x < 0)*cos(theta) + (x > 0)*sin(theta)"
DECK = {"motion": "constant-speed", "model": "none", "time": {"end": 0},
        "space": {"lower": [-1, -1], "upper": [1, 1], "cells": [8, 6]},
        "output": {"distribution": True}}


def panel(directory, lower, upper):
    region = Region(np.array(lower), np.array(upper))
    return velocity_figure("", kinflock.Run(directory).snapshots, region, draw_headings).axes[0]


@pytest.fixture(scope="module")
def halves(tmp_path_factory):
    return run({**DECK, "initial": {"f": F}}, tmp_path_factory.mktemp("runs") / "halves").directory


@pytest.mark.parametrize("lower, upper, left, right", [
    ([-np.inf] * 2, [np.inf] * 2, 2, 2), ([-0.6, 0.3], [-0.6, 0.3], 1, 0),
    ([0.7, 0], [1.4, 0.45], 0.4 * 0.45, 0.3 * 0.45)])
def test_the_curve_is_f_summed_over_the_region(halves, lower, upper, left, right):
    (theta, f), = (line.get_data() for line in panel(halves, lower, upper).lines)
    assert np.ptp(theta) == pytest.approx(2 * np.pi)
    assert f == pytest.approx(left * (1 + np.cos(theta)) + right * (1 + np.sin(theta)), abs=2e-3)


def test_rare_individuals_show_beside_a_dense_crowd(tmp_path):
    species = [{"name": "crowd", "initial": {"f": f"100*({F})"}},
               {"name": "few", "method": "individuals", "individuals": {"count": 20000},
                "initial": {"f": F}}]
    axes = panel(run({**DECK, "species": species}, tmp_path / "out").directory, [-1, -1], [0, 1])
    assert len(axes.lines) == 2
    for theta, f in (line.get_data() for line in axes.lines):
        assert 2 * np.pi * f == pytest.approx(1 + np.cos(theta), abs=0.2)


def test_each_species_gets_the_picture_that_suits_its_motion(tmp_path, main):
    birds = {"name": "birds", "motion": "constant-speed", "initial": {"f": F}}
    gas = {"name": "gas", "initial": {"maxwellians": [{"density": 1, "temperature": 1}]}}
    deck = {**DECK, "species": [birds, gas], "velocity": {"cells": 16}}
    del deck["motion"]
    out = run(deck, tmp_path / "out").directory
    names = [f"distribution{suffix}" for suffix in ("", "-birds", "-gas")]
    assert main(out, "--at", 0, 0, *(word for name in names for word in ("--only", name))) == 0
    assert all(PIL.Image.open(out / f"{name}.png").size for name in names)


def test_a_uniform_crowd_is_drawn_with_no_gap_beside_a_solid(tmp_path):
    out = run({**DECK, "initial": {"f": "1/(2*pi)"}}, tmp_path / "out", "space.cells=24",
              "space.solid=0.52 - hypot(x, y)").directory
    first, = kinflock.Run(out).snapshots
    shown = first.solid[:] < 0.5
    assert first.density[:][shown].min() < 0.7
    drawn = plane_figure("", [first]).axes[0].images[0].get_array()
    assert np.asarray(drawn)[shown] == pytest.approx(1, abs=0.15)
