"""A flock as the sum of several populations, each with its own frame."""

import numpy as np
import pytest
from scipy.integrate import quad

from flocks import TAU
from harness import assert_identical, kinflock, run


def beams(dim, temperatures, cells, nodes, **keys):
    """Gaussian flocks that head for the origin, one along each direction in turn."""
    def flock(number, temperature):
        heading = np.eye(dim)[number // 2 % dim] * (-1)**number
        squares = " + ".join(f"({x} + {0.8 * h})^2" for x, h in zip("xyz", heading))
        return {"density": f"{1 + number}*exp(-({squares})/0.5)", "velocity": heading.tolist(),
                "temperature": temperature}

    return {"model": "cucker-smale", "influence": "0.1/(1 + r^2)", "time": {"end": 1},
            "space": {"lower": -4, "upper": 4, "cells": [cells] * dim, "boundary": "periodic"},
            "velocity": {"cells": nodes}, "output": {"distribution": True},
            "initial": {"maxwellians": [flock(*each) for each in enumerate(temperatures)]}, **keys}


@pytest.mark.parametrize("dim, cells, nodes", [(1, 64, 16), (2, 24, 16), (3, 12, 12)])
def test_a_cold_stream_beside_a_warm_one_starts_with_the_right_variance(tmp_path, dim, cells,
                                                                        nodes):
    done = run(beams(dim, [0.1, 1e-4], cells, nodes, time={"end": 0.01}), tmp_path / "run")
    exact = dim * (0.1 + 2e-4) / 3 + 1 - 1 / 9
    assert done.diagnostics["variance"][0] == pytest.approx(exact, rel=3e-4)


@pytest.mark.parametrize("dim, cells, bound", [(1, 128, 1e-4), (2, 48, 3e-3)])
def test_three_free_streams_pass_through_each_other(tmp_path, dim, cells, bound):
    temperatures = [1e-8, 1e-3, 1e-5]
    deck = beams(dim, temperatures, cells, 16, influence=0)
    done = run(deck, tmp_path / "run")
    last = done.snapshot()
    place = np.meshgrid(*[last[name] for name in "xyz"[:dim]][::-1], indexing="ij")[::-1]
    exact = 0
    for number, flock in enumerate(deck["initial"]["maxwellians"]):
        variance = 0.25 + flock["temperature"]
        squares = sum((x - 0.2 * v)**2 for x, v in zip(place, flock["velocity"]))
        exact += (1 + number) * (0.25 / variance)**(dim / 2) * np.exp(-squares / (2 * variance))
    assert abs(last["density"] - exact).sum() < bound * exact.sum() and not done.warnings


def test_streams_that_overlap_have_the_norms_of_their_sum(tmp_path):
    flocks = [{"density": 1, "velocity": [0.1], "temperature": 0.3},
              {"density": 0.5, "velocity": [-0.2], "temperature": 0.04}]
    deck = beams(1, [], 8, 64, initial={"maxwellians": flocks}, time={"end": 0.01})
    rows = run(deck, tmp_path / "run", "velocity.streams=each").diagnostics

    def f(v):
        return sum(each["density"] / np.sqrt(TAU * each["temperature"])
                   * np.exp(-(v - each["velocity"][0])**2 / (2 * each["temperature"]))
                   for each in flocks)

    assert rows["log_f2"][0] == pytest.approx(np.log(8 * quad(lambda v: f(v)**2, -5, 5)[0]),
                                              abs=1e-3)
    assert rows["entropy"][0] == pytest.approx(8 * quad(lambda v: f(v) * np.log(f(v)), -5, 5)[0],
                                               abs=1e-2)
    assert rows["log_max_f"][0] == pytest.approx(np.log(f(np.linspace(-1, 1, 999)).max()), abs=1e-2)


def test_warm_streams_come_out_the_same_in_one_frame_or_two(tmp_path):
    one, each = (run(beams(1, [0.2, 0.1], 96, 96), tmp_path / name, f"velocity.streams={name}")
                 for name in ("one", "each"))
    np.testing.assert_allclose(one.snapshot()["density"], each.snapshot()["density"], atol=1e-3)
    for name in ("variance", "entropy", "velocity_diameter", "order_parameter"):
        assert one.diagnostics[name][-1] == pytest.approx(each.diagnostics[name][-1], rel=1e-2)


@pytest.mark.parametrize("dim, cells, nodes, ranks", [(1, 37, 17, 3), (2, 15, 9, 4), (3, 8, 8, 2)])
def test_ranks_and_restarts_change_no_bit(tmp_path, dim, cells, nodes, ranks):
    deck = beams(dim, [1e-4, 1e-2, 1e-6], cells, nodes, time={"end": 0.6})
    deck["output"]["every"] = 0.3
    whole = run(deck, tmp_path / "whole")
    run(deck, tmp_path / "parts", "time.end=0.3", ranks=ranks)
    assert_identical(whole, run(deck, tmp_path / "parts", "--resume"))
    momentum = whole.diagnostics["momentum_x"]
    assert np.ptp(momentum) < 1e-13 * whole.diagnostics["mass"][0]


def test_a_large_job_keeps_one_frame_and_says_what_more_would_cost(tmp_path):
    small = run(beams(2, [1e-4, 1e-4], 16, 8, time={"end": 0.01}), tmp_path / "run")
    assert "populations/1/g" in small.snapshot()
    said = kinflock("check", tmp_path / "run.yaml", "space.cells=512", "velocity.cells=32")
    assert "velocity.streams" in said.stdout + said.stderr
