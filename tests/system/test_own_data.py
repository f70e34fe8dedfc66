"""Initial data from users' files, and the deck's reference page."""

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


@pytest.mark.parametrize("initial", [
    {"maxwellians": [{"density": "exp(x)*(x^2 + y^2 < 0.3)", "velocity": ["x > 0.2", 0],
                      "temperature": 0.1}], "background": 0.01},
    {"f": "(x + y < 0.7)*exp(-(vx - x)^2 - vy^2)", "velocity_lower": -6, "velocity_upper": 6}])
def test_data_with_jumps_do_not_depend_on_the_ranks(tmp_path, initial):
    given = deck([7, 10], initial)
    assert_identical(run(given, tmp_path / "one"), run(given, tmp_path / "three", ranks=3))


def test_check_and_run_say_what_they_read(tmp_path):
    (tmp_path / "fish.csv").write_text("t,x1,x2,x3\n0,0.1,70,nan\n1,0.2,70.25,nan\n2,0.3,1,1\n")
    done = run(deck([8], {"particles": "fish.csv", "instant": 0}), tmp_path / "run")
    assert done.diagnostics["momentum_x"][0] == pytest.approx(0.35, rel=1e-12)
    for said in done.done, kinflock("check", tmp_path / "run.yaml"):
        assert "x from column 2 'x1', time from column 1 't'" in said.stdout
        assert "3 individuals present at time 0, 2 used (0 interpolated), 1 missing" in said.stdout
        assert "x from 0.1 to 70, mass 2" in said.stdout
        assert said.stderr.count("fish.csv:2: x = 70 lies far outside the periodic box") == 1


@pytest.mark.parametrize("changes", [
    [], ["space.boundary=open"],
    ["scheme=rey-tan", "initial.background=0.1", "rey_tan.stretch=1.2 + sin(2*pi*x)"]])
def test_each_rank_gets_all_the_individuals_that_reach_it(tmp_path, changes):
    random = np.random.default_rng(3)
    save_birds(tmp_path / "birds.csv", *random.random((2, 300, 1)), np.ones(300))
    given = {**deck([60], {"particles": "birds.csv", "space_bandwidth": 0.02}), "time": {"end": 0}}
    assert_identical(run(given, tmp_path / "one", *changes),
                     run(given, tmp_path / "four", *changes, ranks=4))


def test_resuming_knows_a_file_by_its_contents(tmp_path):
    birds = tmp_path / "birds.csv"
    birds.write_text("x,vx\n0.2,1\n0.5,2\n")
    given = deck([8], {"particles": "birds.csv"})
    run(given, tmp_path / "run")
    birds.rename(tmp_path / "moved.csv")
    birds.write_text("x,vx\n0.2,1\n0.5,3\n")
    refused = run(given, tmp_path / "run", "--resume", "time.end=3e-3", expect=2)
    assert "initial.particles" in refused.done.stderr
    run(given, tmp_path / "run", "--resume", "time.end=3e-3", "initial.particles=moved.csv")
    (tmp_path / "moved.csv").unlink()
    run(given, tmp_path / "run", "--resume", "time.end=4e-3", "initial.particles=moved.csv")


def save_fish(folder, speeds):
    """As TRex does: a file for each, in which the head and its velocity are often lost."""
    folder.mkdir(exist_ok=True)
    for number, speed in speeds.items():
        rows = [f"{i},inf,inf,{0.5 + speed * i / 100},{i / 100}\n" for i in range(3)]
        (folder / f"fish_{number}.csv").write_text(
            "frame,X (cm),VX (cm/s),X#wcentroid (cm),time\n" + "".join(rows))


def test_a_list_or_a_pattern_joins_files(tmp_path):
    save_fish(tmp_path / "tank[1]", {1: 1, 2: 2, 10: 4})
    given = deck([8], {"particles": "tank[1]/fish_*.csv", "instant": 1})
    matched = run(given, tmp_path / "pattern")
    assert matched.diagnostics["mass"][0] == pytest.approx(3)
    assert matched.diagnostics["momentum_x"][0] == pytest.approx(7)
    listed = run(given, tmp_path / "list", "initial.particles=['fish_?.csv', '${F}_10.csv']",
                 cwd=tmp_path / "tank[1]", env={"F": "fish"}, ranks=2)
    assert_identical(matched, listed)
    (tmp_path / "stored.yaml").write_bytes(listed.snapshot(0)["deck"])
    assert_identical(matched, run(tmp_path / "stored.yaml", tmp_path / "stored"))
    kinflock("run", listed.directory, "--resume", "time.end=2e-3")
    for change in {2: 3}, {2: 2, 3: 1}:
        save_fish(tmp_path / "tank[1]", change)
        refused = kinflock("run", listed.directory, "--resume", "time.end=3e-3", expect=2)
        assert "initial.particles: cannot change" in refused.stderr


@pytest.mark.parametrize("files, words", [
    (["a.csv", "[a].csv"], "a.csv twice"), ("z*.csv", "z*.csv: cannot open"),
    (["a.csv", "b.csv"], "b.csv:1: this file gives x (cm), id, time, but the first one gave x, id"),
    (["a.csv", "c.csv"], "c.csv:3: this individual is also on line 3 of"),
    (["a.csv", "d.csv"], "d.csv:2: x = 7 lies outside")])
def test_files_that_do_not_go_together_are_refused(tmp_path, files, words):
    for name, x, first, at in ("a", "x", 1, 0), ("b", "x (cm)", 2, 0), ("c", "x", 1, 0), (
            "d", "x", 2, 7):
        (tmp_path / f"{name}.csv").write_text(f"id,t,{x}\n{first},0,{at}\n{first},1,1\n")
    given = deck([8], {"particles": files, "instant": 0}, "open")
    assert words in run(given, tmp_path / "run", expect=2).done.stderr


def test_variables_in_paths_are_expanded_once(tmp_path):
    store = tmp_path / "${HOME}"
    store.mkdir()
    (store / "birds.csv").write_text("x,vx\n0.2,1\n0.5,2\n")
    given = deck([8], {"particles": "${STORE}/birds.csv"})
    done = run(given, tmp_path / "run", "output.directory=${STORE}/$USER",
               env={"STORE": str(store)})
    assert "$USER is taken literally" in done.warnings[0]
    kinflock("run", store / "$USER", "--resume", "time.end=2e-3")
    assert len(list((store / "$USER").glob("snapshot_*.h5"))) == 3
    assert "STORE is not set" in run(given, tmp_path / "run", expect=2).done.stderr


@pytest.mark.slow
def test_the_worked_example(tmp_path):
    fish = ROOT / "input" / "fish.yaml"
    done = run(fish, tmp_path / "fish")
    assert done.warnings == []
    rows = np.loadtxt(fish.with_suffix(".csv"), delimiter=",", skiprows=2)
    moves = np.diff(rows[:, 2].reshape(3, -1), axis=0)
    velocities = 25 * np.nanmean(moves[:, ~np.isnan(moves).all(0)], axis=0)
    assert done.diagnostics["momentum_x"][0] == pytest.approx(velocities.sum(), rel=1e-12)
    assert done.diagnostics["variance"][-1] < 0.01 * done.diagnostics["variance"][0]
