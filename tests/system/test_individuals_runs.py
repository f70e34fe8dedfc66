"""Individuals in whole runs: ranks, restarts, bad input, warnings, verify and ParaView."""

import csv
import re

import h5py
import numpy as np
import pytest

from harness import assert_identical, kinflock, run
from test_individuals import GAUSSIAN, deck, herd, members, points

CLOUD = {"maxwellians": [{"density": "exp(-(x^2 + y^2)/8)", "velocity": ["y/4", 1],
                          "temperature": 2}]}
BUSY = {"model": "motsch-tadmor", "influence": "exp(-r)", "noise": "0.1*rate + 0.01*x^2",
        "forces": {"pair_potential": "exp(-r^2)", "propulsion": 0.3, "field": ["sin(3*t)", 0]},
        "output": {"times": [0.3]}}
DECKS = {
    "mesh": deck(2, CLOUD, 0.6, ["wall", "open"], individuals={"count": 3000, "sums": "mesh"},
                 **BUSY),
    "pairs": deck(2, CLOUD, 0.3, ["periodic", "open"], sight={"angle": 2, "nearest": 5},
                  individuals={"count": 150, "sampling": "random"}, **BUSY),
    "mixed": {**herd("grid", noise=0.1, sight={"angle": 2}), "time": {"end": 0.3}}}


@pytest.mark.parametrize("name", DECKS)
def test_the_same_bits_on_any_ranks_and_through_a_restart(tmp_path, name):
    whole = run(DECKS[name], tmp_path / "whole")
    run(DECKS[name], tmp_path / "broken", "time.max_steps=17", ranks=3, expect=75)
    broken = run(DECKS[name], tmp_path / "broken", "--resume", ranks=2)
    assert_identical(whole, broken)
    series = [(out.directory / "snapshots.xmf").read_text() for out in (whole, broken)]
    assert series[0] == series[1]


def test_a_damaged_checkpoint_is_passed_over(tmp_path):
    out = run(DECKS["mesh"], tmp_path / "out", "time.max_steps=3", expect=75)
    run(DECKS["mesh"], tmp_path / "out", "time.max_steps=3", "--resume", expect=75)
    with h5py.File(max(out.directory.glob("checkpoint_*")), "r+") as file:
        file["populations/0/cohorts"][5, 200] += 1e-9
    again = run(DECKS["mesh"], tmp_path / "out", "time.max_steps=1", "--resume", expect=75).done
    assert "checksum" in again.stderr and "checkpoint_000000000003.h5" in again.stdout


def test_another_seed_gives_other_noise(tmp_path):
    flock = deck(1, points([[0]], [[0]]), 1, noise=0.1)
    ends = [members(run(flock, tmp_path / f"{seed}", f"individuals.seed={seed}"))[2]
            for seed in (0, 1)]
    assert ends[0] != ends[1]


def test_the_rows_of_a_file_are_taken_as_they_are(tmp_path):
    rows = np.random.default_rng(0).uniform(0.1, 1, (70, 5))
    np.savetxt(tmp_path / "birds.csv", rows, delimiter=",", header="x,y,vx,vy,weight", comments="")
    out = run(deck(2, {"particles": "birds.csv"}, 0), tmp_path / "out", ranks=2)
    mass, x, v = members(out)
    assert np.c_[x, v, mass] == pytest.approx(rows, abs=1e-15)
    assert "70 individuals" in kinflock("check", tmp_path / "out.yaml").stdout.split("sound")[1]


@pytest.mark.parametrize("overrides, cause", [
    (["initial.points.1.position=[9]"], r"position: x = 9 lies outside the box"),
    (["initial.points.1.mass=0"], r"mass: expected a number in \(0"),
    (["initial.points.0.speed=1"], "unknown key 'speed'"),
    (["initial.points.1.position=[0]", "forces.pair_potential=-log(r)"], "are together"),
    (["method=grid"], "initial.points: is for individuals only.*add method: individuals"),
    (["method=grid", "initial.maxwellians={density: 1, temperature: 1}", "sight.angle=1"],
     "sight.angle: is for individuals only"),
    (["sight.angle=90"], r"sight.angle: expected a number in \(0, 3.14"),
    (["sight.nearest=1", "individuals.sums=mesh"], "a mesh cannot tell"),
    (["initial.background=0.1"], "initial.background: given individuals"),
    (["forces.field=[1/x]"], "forces.field: is not finite")])
def test_bad_input_gets_one_message(tmp_path, overrides, cause):
    out = run(deck(1, points([[0], [1]], [[0], [0]]), 1), tmp_path / "out", *overrides, expect=2)
    for done in (out.done, kinflock("check", tmp_path / "out.yaml", *overrides, expect=2)):
        assert re.fullmatch(f"error: .*{cause}.*\n", done.stderr)
    assert not out.directory.exists()


COLLAPSE = deck(1, {"maxwellians": [GAUSSIAN]}, 3, model="cucker-smale", influence="2*exp(-2*r)",
                forces={"pair_potential": "-exp(-r^2)"}, individuals={"count": 16000})


@pytest.mark.parametrize("override, advice", [("individuals.count=40", "individuals.count"),
                                              ("individuals.sums=mesh", "mesh is too coarse"),
                                              ("time.step=0.5", "lower time.step"),
                                              ("method=grid", "method=individuals")])
def test_a_wrong_answer_comes_with_advice(tmp_path, override, advice):
    right = run(COLLAPSE, tmp_path / "right")
    wrong = run(COLLAPSE, tmp_path / "wrong", override)
    assert abs(wrong.diagnostics["log_variance"][-1] - right.diagnostics["log_variance"][-1]) > 0.01
    assert any(advice in warning for warning in wrong.warnings) and not right.warnings


def estimates(out):
    printed = kinflock("verify", out.directory).stdout
    with open(out.directory / "errors.csv", newline="") as file:
        last = list(csv.DictReader(file))[-1]
    return {name: float(value) for name, value in last.items()}, printed


@pytest.mark.parametrize("overrides, cause, advice", [
    (["individuals.count=3000", "noise=0.05"], "sampling", "individuals.count="),
    pytest.param(["individuals.sums=mesh"], "space cells", "space.cells=", marks=pytest.mark.slow),
    pytest.param(["time.step=0.1"], "time step", "time.step=", marks=pytest.mark.slow)])
def test_verify_covers_the_error_and_names_its_cause(tmp_path, overrides, cause, advice):
    flock = {**COLLAPSE, "time": {"end": 2}}
    out = run(flock, tmp_path / "out", *overrides)
    finer = (["method=grid", "space.cells=[512]", "velocity.cells=[64]", "noise=0.05"]
             if cause == "sampling" else ["individuals.count=32000", "time.tolerance=1e-7"])
    right = run(flock, tmp_path / "right", *finer)
    error = abs(out.diagnostics["variance"][-1] / right.diagnostics["variance"][-1] - 1)
    estimate, printed = estimates(out)
    assert error < estimate["variance"] < max(30 * error, 0.2)
    assert f"limited by: {cause}" in printed and advice in printed


@pytest.mark.parametrize("cells, verdict", [(256, "agree"), (24, "differ")])
def test_verify_compares_the_grid_with_individuals(tmp_path, cells, verdict):
    out = run(COLLAPSE, tmp_path / "out", "method=grid", "time.end=1", f"space.cells=[{cells}]")
    done = kinflock("verify", out.directory, "method=individuals", "individuals.count=16000",
                    ranks=2)
    assert f"the two methods {verdict}" in done.stdout


@pytest.mark.slow
@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("reader, setting", [("XDMFReader", "FileNames"),
                                             ("Xdmf3ReaderS", "FileName"),
                                             ("Xdmf3ReaderT", "FileName")])
def test_paraview_shows_the_individuals(tmp_path, dim, reader, setting):
    simple = pytest.importorskip("paraview.simple")
    adapter = pytest.importorskip("vtkmodules.numpy_interface.dataset_adapter")
    x, v = np.random.default_rng(0).normal(size=(2, 5, dim))
    out = run(deck(dim, points(x, v), 1, cells=8), tmp_path / "out")
    source = getattr(simple, reader)(**{setting: [str(out.directory / "snapshots.xmf")]})
    source.UpdatePipeline(1)
    blocks = source.GetClientSideObject().GetOutputDataObject(0)
    shown, = [block for block in adapter.WrapDataObject(blocks) if block.IsA("vtkPointSet")]
    _, x, v = members(out)
    assert np.array(shown.Points) == pytest.approx(np.pad(x, [(0, 0), (0, 3 - dim)]), abs=1e-6)
    assert np.array_equal(shown.PointData["velocity"][:, :dim], v)
