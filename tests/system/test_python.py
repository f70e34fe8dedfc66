"""kinflock.Simulation, against the command line and against exact solutions."""

from pathlib import Path

import numpy as np
import pytest
import yaml
from harness import ROOT, run
from jobs import small_deck

import kinflock
from kinflock import InputError, Simulation

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

HERD = {
    "parameters": {"push": 0.2}, "model": "cucker-smale", "influence": "1/(1 + r^2)",
    "space": {"lower": [-6], "upper": [6], "cells": [48], "boundary": "open"},
    "velocity": {"cells": [32]},
    "species": [
        {"name": "dog", "method": "individuals", "noise": 0.01, "individuals": {"count": 150},
         "initial": {"maxwellians": [{"density": "0.2*exp(-(x + 1)^2*4)", "velocity": [0.5],
                                      "temperature": 0.01}]}},
        {"name": "sheep", "feels": {"dog": {"pair_potential": "push*exp(-r^2)"}},
         "initial": {"maxwellians": [{"density": "exp(-x^2)", "temperature": 0.05}]}}],
    "time": {"end": 0.6}, "output": {"every": 0.2}}
ROOMY = {**small_deck(1), "initial": {"maxwellians": [
    {"density": "exp(-8*(x + 1)^2)", "velocity": [3], "temperature": 1e-3},
    {"density": "exp(-8*x^2)", "velocity": [-3], "temperature": 1e-3}]},
    "space": {"lower": [-20], "upper": [20], "cells": [400], "boundary": "open"}}
DECKS = {
    "3d": small_deck(3, velocity={"cells": [8, 9, 10]}), "herd": HERD,
    "single": small_deck(2, precision="single", noise=0.001),
    "streams in a window": ROOMY, "individuals": small_deck(2, method="individuals", noise=0.01,
                                                            individuals={"count": 200}),
    "headings": {**small_deck(2, motion="constant-speed", noise=0.3), "velocity": {"cells": 16},
                 "initial": {"f": "(2 + sin(2*pi*x))*exp(cos(theta))"}},
    "stretched": small_deck(1, scheme="rey-tan", rey_tan={"stretch": "2 + sin(2*pi*x)"})}


def free_points(position, velocity, **changes):
    return {"model": "none", "method": "individuals",
            "space": {"lower": [-9, -9], "upper": [9, 9], "cells": [8, 8], "boundary": "open"},
            "initial": {"particles": {"position": position, "velocity": velocity}}, **changes}


def assert_same(view, snapshot):
    for name in ("density", "velocity", "temperature"):
        ours, theirs = getattr(view, name), getattr(snapshot, name)[...]
        assert (ours.shape, ours.tobytes()) == (theirs.shape, theirs.tobytes()), name
    assert [axis.tolist() for axis in view.axes] == [axis.tolist() for axis in snapshot.axes]
    assert (view.individuals is None) == (snapshot.individuals is None)
    for name in ("id", "mass", "position", "velocity") if view.individuals else ():
        assert np.array_equal(getattr(view.individuals, name),
                              getattr(snapshot.individuals, name)[...])
    if snapshot.has_distribution:
        velocities = np.linspace(0.25, 0.35, 3 * snapshot.dim).reshape(3, -1)
        assert np.array_equal(view.f(velocities), snapshot.f(velocities))


def assert_follows(flock, result, snapshots):
    for snapshot in snapshots:
        flock.advance(snapshot.time)
        assert flock.time == snapshot.time and list(flock.species) == list(snapshot.species)
        assert_same(flock, snapshot)
        for name, view in snapshot.species.items():
            assert_same(flock.species[name], view)
        row, = np.flatnonzero(result.diagnostics["time"] == snapshot.time)
        np.testing.assert_equal(flock.diagnostics, {
            name: column[row] for name, column in result.diagnostics.items()})


@pytest.mark.parametrize("name", DECKS)
def test_the_bits_are_those_of_the_command_line(tmp_path, name):
    result = kinflock.Run(run(DECKS[name], tmp_path / "out").directory)
    flock = Simulation(tmp_path / "out.yaml" if name == "3d" else DECKS[name])
    assert_follows(flock, result, result.snapshots[:2])
    flock.set({"time.end": 7})
    flock.save(tmp_path / "saved.h5")
    assert_follows(flock, result, result.snapshots[2:])
    assert flock.warnings == result.warnings
    other = Simulation(DECKS[name])
    other.load(tmp_path / "saved.h5")
    assert_follows(other, result, result.snapshots[1:])


def test_arrays_and_tables_stand_in_for_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    x, v = (np.arange(16)[:, None] + 0.5) / 16, np.linspace(-2.9, 2.9, 30)
    f, r = np.exp(-(v - np.sin(2 * np.pi * x))**2), np.linspace(0, 0.5, 9)
    np.save("f.npy", f)
    np.savetxt("phi.csv", np.c_[r, np.exp(-r)], delimiter=",", header="r,phi", comments="")

    def result(array, table):
        flock = Simulation({
            "model": "cucker-smale", "influence_table": table,
            "space": {"lower": np.zeros(1), "upper": (1,), "cells": [np.int32(16)]},
            "initial": {"array": array, "velocity_lower": np.float32(-3), "velocity_upper": 3}})
        monkeypatch.chdir("/")
        flock.set({"noise": 0.1})
        flock.advance(0.2)
        monkeypatch.chdir(tmp_path)
        return flock.velocity.tobytes()

    expected = result("f.npy", Path("phi.csv"))
    for table in [(r, np.exp(-r)), np.c_[r, np.exp(-r)], {"r": r, "phi": np.exp(-r)}]:
        assert result(np.asfortranarray(f), table) == expected


def test_a_pair_potential_can_be_set_from_arrays():
    """Two individuals on a spring."""
    r = np.linspace(0, 30, 3001)
    flock = Simulation(free_points([[-1, 0], [1, 0]], np.zeros((2, 2))))
    flock.advance(1)
    flock.set({"forces.pair_potential_table": (r, r**2)})
    flock.advance(2)
    assert flock.individuals.position[1] == pytest.approx([np.cos(2), 0], abs=1e-3)


def test_individuals_come_from_arrays_and_data_frames_to_the_bit():
    pandas = pytest.importorskip("pandas")
    rows = np.random.default_rng(1).normal(size=(5, 4))
    frame = pandas.DataFrame(rows, columns=["x", "y", "vx", "vy"], index=range(7, 12))
    for particles in (rows, frame, frame.to_records(index=False), dict(frame),
                      {"position": rows[:, :2], "velocity": rows[:, 2:], "mass": 1}):
        birds = Simulation(free_points(0, 0, initial={"particles": particles})).individuals
        assert np.array_equal(birds.position, rows[:, :2])
        assert birds.velocity == pytest.approx(rows[:, 2:], abs=1e-15)
    fish = ROOT / "input" / "fish.yaml"
    tracks = pandas.read_csv(fish.with_suffix(".csv"), comment="#", float_precision="round_trip")
    small = {"method": "individuals"}
    assert np.array_equal(
        Simulation(fish, {**small, "initial.particles": tracks.set_index("frame")}).velocity,
        Simulation(fish, small).velocity)


def test_bad_input_has_the_usual_message_and_changes_nothing(tmp_path):
    deck = tmp_path / "deck.yaml"
    deck.write_text(yaml.safe_dump({**HERD, "modle": 1}))
    said = run(deck, tmp_path / "out", expect=2).done.stderr
    with pytest.raises(InputError) as refusal:
        Simulation(deck)
    assert said == f"error: {refusal.value}\n"
    flock, spared = Simulation(HERD), Simulation(HERD)
    dog = flock.species["dog"]
    for each in (flock, spared):
        each.advance(0.2)
    (tmp_path / "empty.h5").touch()
    for call, cause in [
            (lambda: Simulation({**HERD, "modle": 1}), "^unknown key"),
            (lambda: Simulation(tmp_path / "none.yaml"), "No such file"),
            (lambda: Simulation(HERD, {"influence": np.exp}), "as a string"),
            (lambda: Simulation(HERD, {"influence_table": np.ones(5)}), "pair of arrays"),
            (lambda: Simulation(HERD, {"noise": np.nan}), "noise"),
            (lambda: Simulation(HERD, ["noise=1"]), "are a dict"),
            (lambda: Simulation(HERD, comm="world"), "mpi4py"),
            (lambda: flock.advance(0.1), "cannot advance"), (lambda: flock.advance(np.nan), "nan"),
            (lambda: flock.set({"parameters.psuh": 1}), "uses the parameter"),
            (lambda: flock.set({"space.cells": [32]}), "only the physics"),
            (lambda: flock.set({"precision": "single"}), "checkpoint"),
            (lambda: flock.set({"influence": "r - 1"}), "negative"),
            (lambda: flock.set({"species.sheep.noise": "x"}), "negative"),
            (lambda: flock.load(tmp_path / "none.h5"), "No such file"),
            (lambda: flock.load(tmp_path / "empty.h5"), "not HDF5"),
            (lambda: flock.set({"influence": np.eye(2)}), "influence_table"),
            (lambda: flock.save("a\0b"), "null"), (lambda: flock.place(0), "name one"),
            (lambda: flock.species["sheep"].place(0), "on the grid"), (lambda: dog.f(0), "no f"),
            (lambda: dog.place([0, 1]), "shape"), (lambda: dog.place(99), "the box is now"),
            (lambda: dog.place(0, np.inf), "inf"), (lambda: dog.place("here"), "real numbers")]:
        with pytest.raises(InputError, match=cause):
            call()
    with pytest.raises(RuntimeError, match="cannot write"):
        flock.save(tmp_path / "a/b")
    for each in (flock, spared):
        each.advance(0.4)
    assert flock.velocity.tobytes() == spared.velocity.tobytes()
    flock.close()
    with pytest.raises(RuntimeError, match="closed"):
        dog.density


def test_a_step_that_cannot_begin_leaves_the_state_whole():
    flock, spared = (Simulation(small_deck(2, noise=0.001)) for _ in range(2))
    for each in (flock, spared):
        each.advance(0.1)
    flock.set({"time.step": 100})
    for _ in range(2):
        with pytest.raises(RuntimeError, match="CFL"):
            flock.advance(0.5)
    assert flock.diagnostics == spared.diagnostics
    flock.set({"time.step": None})
    for each in (flock, spared):
        each.advance(0.5)
    assert flock.density == pytest.approx(spared.density, rel=1e-9)


def test_a_warning_is_issued_once_and_kept():
    flock = Simulation(ROOMY, {"space": {"lower": -2, "upper": 2, "cells": 40}, "influence": 0})
    with pytest.warns(RuntimeWarning, match="left the box") as issued:
        for end in (0.6, 0.7):
            flock.advance(end)
    assert len(issued) == len(flock.warnings) and issued[0].filename == __file__
    assert any(line.startswith("at t = ") and "has reached" in line for line in flock.warnings)
