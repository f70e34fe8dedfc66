"""The Fourier solver for constant speed, against closed forms and separately computed solutions."""

import json

import numpy as np
import pytest
from scipy.special import iv

import particles
from harness import ROOT

PLANE = {"motion": "constant-speed", "space": {"lower": 0, "upper": [2, 3], "cells": [1, 1]}}


def end_of(deck, cells, modes):
    *_, swarm = particles.solve_headings(particles.read_deck({**PLANE, **deck}), cells, modes)
    return swarm


@pytest.mark.parametrize("name, cells, modes", [("circling-2d", 12, 9), ("jam-2d", 36, 5)])
def test_it_meets_the_stored_solutions(name, cells, modes):
    deck = ROOT / "tests" / "cases" / "headings" / f"{name}.yaml"
    problem = particles.read_deck(deck)
    found = particles.summarise(problem, particles.solve_headings(problem, cells, modes, cfl=1))
    errors = particles.errors(found, json.loads(deck.with_suffix(".json").read_text()))
    assert "mean" in errors and max(errors.values()) < 2e-4


@pytest.mark.parametrize("model, keys, force", [
    ("vicsek", {"strength": 1.5}, lambda u: 1.5), ("motsch-tadmor", {}, lambda u: u),
    ("cucker-smale", {"strength": "rho/16"}, lambda u: 1.5 * u),
    ("none", {"forces": {"speed": 2, "field": [0, 0.7]}}, lambda u: 0.7)])
def test_a_uniform_crowd_settles_to_von_mises(model, keys, force):
    flock = {"density": 2, "velocity": [0, 1], "temperature": 0.5}
    vx, vy = end_of({"model": model, "influence": 1, "noise": 0.8, "forces": {"speed": 2}, **keys,
                     "initial": {"maxwellians": [flock]}, "time": {"end": 25}}, 1, 12).drift
    k = force(vy) / 0.8
    assert abs(vx) < 1e-9 and vy > 0.5 and vy == pytest.approx(2 * iv(1, k) / iv(0, k), rel=1e-4)


def test_coefficients_that_vary_turn_and_fade_the_mean():
    swarm = end_of({"model": "none", "noise": "t/2", "forces": {"turning": "2*t*rho"},
                    "initial": {"f": "(1 + cos(theta))/(2*pi)"}, "time": {"end": 1}}, 1, 12)
    assert swarm.drift @ [1, 1j] == pytest.approx(0.5 * np.exp(1j - 0.25), rel=1e-5)


def test_a_pair_potential_and_an_outer_one_of_the_same_field_agree():
    """The posts stand still, so their one wave times the transform of W is a fixed potential."""
    posts = {"name": "posts", "forces": {"speed": 0}, "initial": {"f": "(1 + cos(pi*x))/(2*pi)"}}
    height = -0.04 * np.pi * np.exp(-0.01 * np.pi**2) * 10
    ends = [end_of({"model": "none", "noise": 0.5, "time": {"end": 1},
                    "species": [posts, {"name": "crowd", "initial": {"f": 1}, **keys}]}, [12, 1], 8)
            for keys in ({"feels": {"posts": {"pair_potential": "-10*exp(-r^2/0.04)"}}},
                         {"forces": {"potential": f"{height}*cos(pi*x)"}})]
    crowd = [each.mass[each.groups[1]] for each in ends]
    assert np.ptp(crowd[0]) > crowd[0].mean() and crowd[0] == pytest.approx(crowd[1], abs=1e-8)
