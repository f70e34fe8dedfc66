"""Initial data from users' files, and the deck's reference page."""

import h5py
import numpy as np
import pytest
from harness import ROOT, assert_identical, kinflock, run


def deck(cells, initial, boundary="periodic", nodes=12):
    return {
        "model": "motsch-tadmor", "influence": 1, "initial": initial, "time": {"end": 1e-3},
        "space": {"lower": 0, "upper": 1, "cells": cells, "boundary": boundary},
        "velocity": {"cells": nodes}, "output": {"distribution": True},
    }


def save_birds(path, x, v, weight):
    axes = "xyz"[:x.shape[1]]
    header = ",".join([*axes, *("v" + axis for axis in axes), "weight"])
    np.savetxt(path, np.c_[x, v, weight], delimiter=",", header=header)


def test_the_reference_is_what_keys_prints():
    assert f"```text\n{kinflock('keys').stdout}```" in (ROOT / "docs" / "deck.md").read_text()


@pytest.mark.parametrize("cells, boundary, bandwidth", [
    ([17], "open", 3), ([7, 9], "periodic", None), ([6, 5, 7], "open", None)])
def test_individuals_keep_mass_and_momentum_on_any_ranks(tmp_path, cells, boundary, bandwidth):
    random = np.random.default_rng(len(cells))
    x, v = random.random((200, len(cells))), random.normal(3, 1, (200, len(cells)))
    x[0], x[1] = 0, 1
    weight = random.random(200)
    save_birds(tmp_path / "birds.csv", x, v, weight)
    given = deck(cells, {"particles": "birds.csv", "space_bandwidth": bandwidth}, boundary)
    alone = run(given, tmp_path / "one")
    start = {name: column[0] for name, column in alone.diagnostics.items()}
    assert start["mass"] == pytest.approx(weight.sum(), rel=1e-13)
    momentum = [start[f"momentum_{axis}"] for axis in "xyz"[:len(cells)]]
    assert momentum == pytest.approx(weight @ v, rel=1e-13)
    variance = np.average((v - weight @ v / weight.sum())**2, 0, weight).sum()
    assert start["variance"] == pytest.approx(variance, rel=1e-3)
    assert_identical(alone, run(given, tmp_path / "two", ranks=2))


def test_one_bird_becomes_the_kernel_across_the_seam(tmp_path):
    (tmp_path / "bird.csv").write_text("x,vx\n2.98,-4\n")
    initial = {"particles": "bird.csv", "space_bandwidth": 0.05, "velocity_bandwidth": 0.3}
    start = run(deck([100], initial, nodes=32), tmp_path / "run").snapshot(0)
    offset = (start["x"] - 0.98 + 0.5) % 1 - 0.5
    assert np.average(offset, weights=start["density"]) == pytest.approx(0, abs=1e-13)
    assert np.average(offset**2, weights=start["density"]) == pytest.approx(0.05**2, rel=0.01)
    assert start["temperature"][98] == pytest.approx(0.09, rel=1e-9)


def test_default_bandwidths_have_no_units(tmp_path):
    random = np.random.default_rng(5)
    x, v = random.normal(0.5, 0.08, (300, 1)), random.normal(0, 1, (300, 1))
    starts = []
    for name, length, speed in ("small", 1, 1), ("large", 1000, 0.01):
        save_birds(tmp_path / "birds.csv", length * x, speed * v, np.ones(300))
        given = deck([64], {"particles": "birds.csv"}, "open", nodes=32)
        start = run(given, tmp_path / name, f"space.upper={length}").snapshot(0)
        starts.append(np.r_[start["density"] * length, start["temperature"] / speed**2])
    assert starts[1] == pytest.approx(starts[0], rel=1e-9, abs=1e-12)


def test_birds_of_one_velocity_fly_on(tmp_path):
    (tmp_path / "birds.csv").write_text("x,y,vx,vy\n0.4,0.5,3,1\n0.6,0.5,3,1\n")
    given = deck([12, 12], {"particles": "birds.csv"}, "open")
    table = run(given, tmp_path / "run", "time.end=2").diagnostics
    assert table["momentum_x"][-1] == pytest.approx(6, rel=1e-9)
    assert table["variance"][-1] < 1e-6


@pytest.mark.parametrize("row, words", [
    ("1.5,0,1", "birds.csv:3: x = 1.5 lies outside"), ("0.5,0,-1", "birds.csv:3: the weight")])
def test_a_bad_individual_is_refused_with_its_line(tmp_path, row, words):
    (tmp_path / "birds.csv").write_text(f"x,vx,weight\n0.5,0,1\n{row}\n")
    given = deck([8], {"particles": "birds.csv"}, "open")
    refused = run(given, tmp_path / "run", ranks=2, expect=2)
    assert refused.done.stderr.count(words) == 1
    assert not refused.directory.exists()


def save_array(path, values, name="f", **options):
    with h5py.File(path, "w") as file:
        file.create_dataset(name, data=values, **options)
    return {"array": path.name, "velocity_lower": -3, "velocity_upper": 3}


def test_an_array_starts_as_the_maxwellian_that_it_samples(tmp_path):
    y, x, vy, vx = np.meshgrid(*[(np.arange(n) + 0.5) / n for n in (6, 7, 25, 70)], indexing="ij")
    square = (6 * vx - 3 - 0.3 * np.sin(2 * np.pi * y))**2 + (6 * vy - 3.2)**2
    f = (2 + np.cos(2 * np.pi * x)) * np.exp(-square / 0.3) / (0.3 * np.pi)
    given = deck([7, 6], save_array(tmp_path / "f.h5", f, "a/b", compression="gzip"), nodes=24)
    array = run(given, tmp_path / "array")
    assert_identical(array, run(given, tmp_path / "two", ranks=2))
    maxwellian = "{density: 2 + cos(2*pi*x), velocity: [0.3*sin(2*pi*y), 0.2], temperature: 0.15}"
    exact = run(given, tmp_path / "exact", f"initial.maxwellians={maxwellian}")
    for name in "density", "velocity", "temperature":
        assert array.snapshot(0)[name] == pytest.approx(exact.snapshot(0)[name], abs=1e-8)
    assert array.diagnostics["log_f2"][0] == pytest.approx(exact.diagnostics["log_f2"][0], abs=2e-3)


@pytest.mark.parametrize("kind", [bool, ">i2", np.float16])
def test_an_array_may_have_any_real_type(tmp_path, kind):
    initial = save_array(tmp_path / "f.h5", np.tile([0, 0, 1, 1, 1, 0], (5, 1)).astype(kind))
    table = run(deck([5], initial), tmp_path / "run").diagnostics
    assert [table["mass"][0], table["momentum_x"][0]] == pytest.approx([3, 1.5], rel=1e-13)


@pytest.mark.parametrize("values, words", [
    (np.ones((4, 5, 8, 8)), "has shape (4, 5, 8, 8), but space.cells needs (5, 4, ...)"),
    (np.ones((5, 4, 2, 2), complex), "does not hold real numbers"),
    (np.where(np.arange(80) == 79, np.nan, 1).reshape(5, 4, 2, 2), "x = 0.875, y = 0.9, vx = 1.5"),
    (np.zeros((5, 4, 2, 2)), "the total mass is zero")])
def test_check_refuses_a_bad_array(tmp_path, values, words):
    save_array(tmp_path / "f.h5", values)
    done = kinflock("check", ROOT / "input" / "birds.yaml",
                    "space={lower: 0, upper: 1, cells: [4, 5]}",
                    "initial={array: f.h5, velocity_lower: -3, velocity_upper: 3}",
                    cwd=tmp_path, expect=2)
    assert words in done.stderr


@pytest.mark.parametrize("initial", [
    {"maxwellians": [{"density": "exp(x)*(x^2 + y^2 < 0.3)", "velocity": ["x > 0.2", 0],
                      "temperature": 0.1}], "background": 0.01},
    {"f": "(x + y < 0.7)*exp(-(vx - x)^2 - vy^2)", "velocity_lower": -6, "velocity_upper": 6}])
def test_data_with_jumps_do_not_depend_on_the_ranks(tmp_path, initial):
    given = deck([7, 10], initial)
    assert_identical(run(given, tmp_path / "one"), run(given, tmp_path / "three", ranks=3))
