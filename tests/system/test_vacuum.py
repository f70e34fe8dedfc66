"""Flocks that fill a small part of their box. The sweeps pass the rest by."""

import numpy as np
import pytest

from harness import assert_identical, run


def compact_deck(seed, background=0):
    """Two small flocks, anywhere: they may touch a side, each other, or another rank's cells."""
    random = np.random.default_rng(seed)
    dim = 1 + seed % 3
    cells = random.integers(*[(70, 120), (26, 40), (12, 16)][dim - 1], dim)
    boundary = [str(kind) for kind in random.choice(["periodic", "open", "wall"], dim)]

    def flock():
        squares = " + ".join(f"((({x} - {random.uniform():.3f})*{count})/2.5)^2"
                             for x, count in zip("xyz", cells))
        return {"density": f"{background} + max(0, 1 - ({squares}))^2",
                "velocity": random.normal(0, 0.5, dim).tolist(), "temperature": 0.05}

    step = 0.25 / int(cells.max())
    return {"model": "cucker-smale", "influence": "1/(1 + r^2)",
            "frame": ["local", "global"][seed % 2],
            "precision": ["double", "single"][seed % 5 // 3],
            "space": {"lower": 0, "upper": 1, "cells": cells.tolist(), "boundary": boundary},
            "velocity": {"cells": [24, 16, 8][dim - 1]},
            "initial": {"maxwellians": [flock(), flock()]},
            "time": {"end": [30, 8, 3][dim - 1] * step, "step": step},
            "output": {"distribution": True, "diagnostics_every": 1}}


def seeds(quick, count):
    return [seed if seed in quick else pytest.param(seed, marks=pytest.mark.slow)
            for seed in range(count)]


@pytest.mark.parametrize("seed", seeds([0, 1, 2, 4], 36))
def test_ranks_and_restarts_change_no_bit(tmp_path, seed):
    deck = compact_deck(seed)
    whole = run(deck, tmp_path / "whole")
    run(deck, tmp_path / "out", "time.max_steps=2", ranks=2 + seed % 2, expect=75)
    assert_identical(whole, run(deck, tmp_path / "out", "--resume", ranks=4))
    rows = whole.diagnostics
    assert (whole.snapshot(0)["density"] == 0).mean() > 0.8
    np.testing.assert_allclose(rows["mass"] + rows["mass_lost"], rows["mass"][0],
                               rtol=2e-7 if deck["precision"] == "single" else 1e-13)


@pytest.mark.parametrize("seed", seeds([1, 5, 15], 36)[1::2])
def test_a_faint_background_gives_the_same_flock(tmp_path, seed):
    """With it, every cell is swept. In a global frame it cannot steer the frame either."""
    bare, filled = (run({**compact_deck(seed, background), "precision": "double"},
                        tmp_path / str(background), "velocity.tail=1e-20").snapshot()
                    for background in (0, 1e-25))
    assert np.median(filled["density"]) > 0
    np.testing.assert_allclose(bare["g"], filled["g"], rtol=0, atol=1e-9 * bare["g"].max())
