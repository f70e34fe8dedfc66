"""`kinflock verify`: its estimates against true errors, its advice, and what it leaves alone."""

import json
import shlex

import h5py
import numpy as np
import pytest
import scipy.optimize
import yaml

import kinflock as reader
from benchmarks.random_decks import draw
from flocks import wave
from harness import ROOT, kinflock, run
from particles import read_deck, run_errors

MEASURES = ("density", "momentum", "variance")
CASES = ROOT / "tests" / "cases"


def verify(done, *arguments, **options):
    """What it prints, and the columns of errors.csv."""
    printed = kinflock("verify", done.directory, *arguments, **options).stdout
    return printed, reader.Run(done.directory).errors


def contents(directory):
    return {path.name: path.read_bytes() for path in directory.iterdir()}


def drifting(**keys):
    """With phi = 1 and unit mass the variance falls as exp(-2 t), however the flock spreads."""
    flock = {"density": "exp(-x^2/0.2)/sqrt(0.2*pi)", "velocity": ["0.3 + 0.2*x"],
             "temperature": 0.2}
    return {"model": "cucker-smale", "influence": 1, "velocity": {"cells": 48},
            "space": {"lower": [-4], "upper": [4], "cells": [96], "boundary": "open"},
            "initial": {"maxwellians": [flock]}, "time": {"end": 2}, "output": {"times": [1]},
            **keys}


@pytest.mark.parametrize("name, keys, cause", [
    ("collision-1d", ["space.cells=[64]", "velocity.cells=64"], "space cells"),
    pytest.param("cucker-smale-1d", ["velocity.cells=32"], "velocity cells",
                 marks=pytest.mark.slow),
    ("smooth-1d", ["time.tolerance=2e-3", "velocity.cells=48", "space.cells=[64]"], "time step"),
    pytest.param("species/herd-1d", ["space.cells=[48]", "velocity.cells=72"], "space cells",
                 marks=pytest.mark.slow)])
def test_it_covers_the_error_names_its_cause_and_mends_it(tmp_path, name, keys, cause):
    deck, reference = CASES / f"{name}.yaml", json.loads((CASES / f"{name}.json").read_bytes())
    done = run(deck, tmp_path / "coarse", *keys)
    errors = run_errors(done.directory, reference)
    worst = max(errors[measure] for measure in MEASURES)
    printed, table = verify(done, f"--tolerance={worst / 2}")
    assert all(errors[measure] < table[measure].max() for measure in MEASURES)
    assert max(table[measure].max() for measure in MEASURES) < 60 * worst
    assert f"limited by: {cause}\n" in printed
    advice = shlex.split(printed.splitlines()[-1])
    kept = [key for key in keys if not any(word.startswith(key.split("=")[0]) for word in advice)]
    errors = run_errors(run(deck, tmp_path / "fine", *kept, *advice).directory, reference)
    assert max(errors[measure] for measure in MEASURES) < worst / 2


def test_it_covers_the_error_in_the_plane(tmp_path):
    done = run(CASES / "swirl-2d.yaml", tmp_path / "run", "space.cells=[16,20]",
               "velocity.cells=14")
    errors = run_errors(done.directory, json.loads((CASES / "swirl-2d.json").read_bytes()))
    table = verify(done)[1]
    assert all(errors[measure] < table[measure].max() < 0.1 for measure in MEASURES)


def test_a_short_line_is_refined_so_that_no_mode_aliases(tmp_path):
    done = run(CASES / "smooth-1d.yaml", tmp_path / "run", "space.cells=[16]")
    errors = run_errors(done.directory, json.loads((CASES / "smooth-1d.json").read_bytes()))
    table = verify(done)[1]
    assert all(errors[name] < table[name].max() < 10 * errors[name] for name in MEASURES)


def uniform(cells, **keys):
    dim = len(cells)
    flock = {"density": 1, "velocity": [0.5] * dim, "temperature": 0.05}
    return {"model": "motsch-tadmor", "influence": 1, "transport": False,
            "space": {"lower": 0, "upper": 1, "cells": cells}, "velocity": {"cells": 12},
            "initial": {"maxwellians": [flock]}, "time": {"end": 0.1}, **keys}


@pytest.mark.parametrize("cells", [[4], [8], [3, 3], [6, 12], [16, 3], [3, 4, 6]])
def test_no_mode_aliases_on_any_axis(tmp_path, cells):
    """Every wave of a uniform flock is 0, and one that aliased would be the whole mass."""
    assert verify(run(uniform(cells), tmp_path / "run"))[1]["density"].max() < 1e-6


def test_a_short_axis_beside_a_long_one_is_tested_too(tmp_path):
    """Free streaming damps a wave along y by exp(-k^2 T t^2 / 2)."""
    deck = uniform([14, 4], model="none", transport=True, time={"end": 0.5})
    del deck["influence"]
    deck["initial"]["maxwellians"][0].update(density="1 + 0.5*sin(2*pi*y)", velocity=0)
    done = run(deck, tmp_path / "run")
    modes = [abs(np.fft.fft(done.snapshot(n)["density"][:, 0])[1]) / 4 for n in (0, 1)]
    error = abs(modes[1] - modes[0] * np.exp(-2 * np.pi**2 * 0.05 * 0.5**2))
    assert 1e-4 < error < verify(done)[1]["density_space"][-1] < 0.1


def test_it_covers_the_error_in_the_mean_speed(tmp_path):
    """Near the onset of order. The steady f goes as exp((u v - v^4 / 4) / D), with u its mean."""
    v = np.linspace(-5, 5, 2001)

    def steady(u):
        return np.exp((u * v - v**4 / 4) / 0.45)

    u = scipy.optimize.brentq(lambda u: np.average(v, weights=steady(u)) - u, 0.01, 1)
    deck = uniform([4], noise=0.45, forces={"propulsion": 1}, velocity={"cells": 64},
                   time={"end": 400, "step": 0.25}, output={"diagnostics_every": 100})
    done = run(deck, tmp_path / "run")
    speed = np.average(v**2, weights=steady(u))**0.5
    error = abs(done.diagnostics["momentum_x"][-1] - u) / speed
    printed, table = verify(done, f"--tolerance={error / 2}")
    assert error < table["mean"][-1] < 5 * error + 0.003 and "should reach" in printed
    causes = ("space", "velocity", "step", "box")
    assert list(table) == ["time", *MEASURES, *(f"{m}_{c}" for c in causes for m in MEASURES),
                           "mean", *(f"mean_{cause}" for cause in causes)]


@pytest.mark.parametrize("precision", ["double", "single"])
def test_round_off_is_no_error_in_the_mean_of_a_flock_that_comes_to_rest(tmp_path, precision):
    deck = wave([34], 32, influence=1, precision=precision, time={"end": 40})
    deck["initial"]["maxwellians"] = [
        {"density": "1 + 0.3*cos(2*pi*x)", "velocity": "0.1*sin(2*pi*x)", "temperature": 0.01}]
    assert verify(run(deck, tmp_path / "run"))[1]["mean"].max() < 1e-3


def test_outflow_is_laid_to_the_box(tmp_path):
    done = run(drifting(), tmp_path / "run", "space.lower=[-1.5]", "space.upper=[1.5]")
    error = abs(done.diagnostics["variance"][-1] / (0.204 * np.exp(-4)) - 1)
    printed, table = verify(done)
    assert 0.01 < error < table["variance_box"][-1] < 2 * error
    assert "limited by: box size" in printed and "'space.lower=[-3]' 'space.upper=[3]'" in printed


def test_a_partial_run_gains_one_file_that_a_new_run_removes(tmp_path):
    done = run(drifting(time={"end": 2, "step": 0.02}), tmp_path / "run", "time.max_steps=60",
               expect=75)
    before = contents(done.directory)
    printed, table = verify(done)
    after = contents(done.directory)
    assert after.pop("errors.csv").startswith(b"time,density,momentum,variance,")
    assert after == before
    assert list(table["time"]) == [0, 1] and "within the tolerance of 0.01" in printed
    kinflock("run", done.directory, "--resume")
    assert list(verify(done)[1]["time"]) == [0, 1, 2]
    run(drifting(), done.directory, "--overwrite", "time.end=0")
    assert not (done.directory / "errors.csv").exists()


def test_ranks_change_nothing_even_where_a_repeat_has_no_room_for_them(tmp_path):
    deck = wave([9, 6], 12, noise=0.01)
    deck["space"]["boundary"] = ["open", "wall"]
    done = run(deck, tmp_path / "run", "time.end=0.2")
    alone = verify(done)[0], contents(done.directory)
    assert (verify(done, ranks=3)[0], contents(done.directory)) == alone


def initial_data(kind, folder, cells):
    """The flock of `drifting`, in another form."""
    box = {"velocity_lower": -2.5, "velocity_upper": 3}
    if kind == "f":
        return {"f": "exp(-x^2/0.2 - (vx - 0.3 - 0.2*x)^2/0.4)/(pi*sqrt(0.08))", **box}
    if kind == "array":
        x = -4 + 8 * (np.arange(cells)[:, None] + 0.5) / cells
        v = -2.5 + 5.5 * (np.arange(100) + 0.5) / 100
        with h5py.File(folder / "f.h5", "w") as file:
            file["f"] = np.exp(-x**2 / 0.2 - (v - 0.3 - 0.2 * x)**2 / 0.4) / (np.pi * np.sqrt(0.08))
        return {"array": "f.h5", **box}
    if kind == "snapshot":
        return {"array": str(run(drifting(), folder / "first", "time.end=0").snapshot_paths[0])}
    x, v = np.random.default_rng(0).normal(0, [[0.1**0.5], [0.2**0.5]], (2, 500))
    np.savetxt(folder / "birds.csv", np.c_[x, 0.3 + 0.2 * x + v, 0 * x + 1 / 500], delimiter=",",
               header="x,vx,weight")
    return {"particles": "birds.csv", "space_bandwidth": 0.2}


@pytest.mark.parametrize("kind, ranks", [("f", 1), ("array", 1), ("snapshot", 1), ("particles", 1),
                                         *(pytest.param(kind, 5, marks=pytest.mark.slow)
                                           for kind in ("f", "array", "snapshot", "particles"))])
def test_every_kind_of_initial_data_is_repeated(tmp_path, kind, ranks):
    """The odd count of cells does not halve, and on five ranks some own only the wider box."""
    done = run(drifting(initial=initial_data(kind, tmp_path, 95)), tmp_path / "run",
               "space.cells=[95]")
    variance = done.diagnostics["variance"]
    table = verify(done, ranks=ranks)[1]
    assert abs(variance[-1] / variance[0] * np.exp(4) - 1) < table["variance"][-1]
    assert max(table[measure].max() for measure in MEASURES) < 0.06
    assert table["density_box"].max() < 1e-4


def test_the_scheme_of_the_paper_is_repeated_on_its_stretched_mesh(tmp_path):
    deck = wave([96], 32, influence=1, scheme="rey-tan", rey_tan={"stretch": "2 + cos(2*pi*x)"})
    done = run(deck, tmp_path / "run")
    variance, table = done.diagnostics["variance"], verify(done)[1]
    assert abs(variance[-1] / variance[0] * np.exp(1) - 1) < table["variance"][-1] < 0.2
    assert table["density"][0] < 0.01


def test_what_cannot_be_verified_gets_one_message(tmp_path):
    done = run(drifting(initial=initial_data("array", tmp_path, 96)), tmp_path / "run")
    start = run(drifting(), tmp_path / "start", "time.end=0")

    def refused(cause, *arguments, ranks=1):
        printed = kinflock("verify", *arguments, expect=2, ranks=ranks).stderr
        assert printed.count("error:") == 1 and cause in printed

    refused("takes a run's directory")
    refused("no overrides", done.directory, "time.end=1")
    refused("between 0 and 1", done.directory, "--tolerance", "1%")
    refused("is no directory", tmp_path / "run.yaml")
    refused("no sound checkpoint or snapshot", tmp_path)
    refused("nothing to verify", start.directory, ranks=2)
    (done.directory / "diagnostics.csv").write_text("step,time,dt\n0,0,0\n1,0.0")
    refused("records no step", done.directory)
    with h5py.File(tmp_path / "f.h5", "r+") as file:
        file["f"][48] *= 2
    refused("initial.array", done.directory)
    assert not (done.directory / "errors.csv").exists()


def test_random_decks_are_repeatable_varied_and_sound(tmp_path):
    decks = [draw(seed)[0] for seed in range(60)]
    assert decks[7] == draw(7)[0] != decks[8]
    assert {read_deck(deck).dim for deck in decks} == {1, 2}
    for word in ("noise", "pair_potential", "propulsion", "species", "wall", "none"):
        path = tmp_path / f"{word}.yaml"
        path.write_text(next(text for text in map(yaml.safe_dump, decks) if word in text))
        kinflock("check", path)
