"""kinflock.Simulation, against the command line and against exact solutions."""

import contextlib
import gc
import io
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
import pytest
import yaml
from harness import ROOT, command, environment, run
from jobs import small_deck

import kinflock
from kinflock import InputError, Simulation, reports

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


@pytest.mark.parametrize("name, changes", [
    ("herd", {"parameters.push": -0.3, "species.dog.forces.drag": 1}),
    ("streams in a window", {"model": "motsch-tadmor", "noise": 0.01}),
    ("single", {"forces.field": [0.1, "sin(t)"]}), ("individuals", {"sight.nearest": 5}),
    ("headings", {"forces.speed": "1/(1 + rho)", "model": "vicsek", "diffusion": 0.001}),
    ("individuals", {"forces.drag": "rho*x^2"})])
def test_set_is_the_command_lines_change_of_physics(tmp_path, name, changes):
    out = run(DECKS[name], tmp_path / "out", "time.end=0.2").directory
    run(out, out, "--resume", "--change-physics", "time.end=0.6",
        *(f"{key}={value}" for key, value in changes.items()))
    flock, result = Simulation(DECKS[name]), kinflock.Run(out)
    flock.advance(0.2)
    flock.set(changes)
    for snapshot in result.snapshots[2:]:
        flock.advance(snapshot.time)
        assert_same(flock, snapshot)


@pytest.mark.parametrize("method", [{}, {"method": "individuals", "individuals.count": 4096}])
@pytest.mark.parametrize("seed", range(3))
def test_a_set_is_a_switch_in_time(method, seed):
    """Mean and variance under drag and a field that change at random, and at times end."""
    random = np.random.default_rng(seed)
    flock = Simulation({
        "model": "motsch-tadmor", "influence": 1, "velocity": {"cells": 32},
        "space": {"lower": [0], "upper": [1], "cells": [8]},
        "initial": {"maxwellians": [{"density": 1, "velocity": [0.5], "temperature": 1e-6}]}},
        method)
    mean, variance = flock.diagnostics["momentum_x"], flock.diagnostics["variance"]
    for number in range(6):
        drag, field = random.uniform([0.1, -3], [2, 3]) if number % 2 == 0 else (0, 0)
        flock.set({"forces.drag": drag, "forces.field": [field] if field else None})
        flock.advance(flock.time + 0.3)
        mean += (field / drag - mean) * -np.expm1(-0.3 * drag) if drag else 0
        variance *= np.exp(-0.6 * (1 + drag))
        assert flock.diagnostics["momentum_x"] == pytest.approx(mean, abs=1e-5)
        assert flock.diagnostics["variance"] == pytest.approx(variance, rel=2e-3)


def test_a_force_that_ends_leaves_a_cold_flock_free():
    """Bounds on velocity from before the last kick would hold its cells back."""
    deck = {"model": "none", "space": {"lower": [0], "upper": [1], "cells": [64]},
            "velocity": {"cells": 32}, "initial": {"maxwellians": [
                {"density": 1, "velocity": ["0.001*sin(2*pi*x)"], "temperature": 1e-9}]}}
    switched = Simulation(deck, {"forces.field": ["t < 0.5 ? 2 : 0"]})
    steered = Simulation(deck, {"forces.field": [2]})
    for flock in (switched, steered):
        flock.advance(0.5)
    steered.set({"forces.field": None})
    for flock in (switched, steered):
        flock.advance(20)
    assert steered.velocity == pytest.approx(switched.velocity, abs=1e-6)
    assert steered.density == pytest.approx(switched.density, abs=1e-3)


@pytest.mark.parametrize("method", [{}, {"method": "individuals", "individuals.count": 256}])
def test_a_flock_that_has_cooled_past_underflow_can_be_pushed(method):
    flock = Simulation({
        "model": "cucker-smale", "influence": 100, "velocity": {"cells": 32},
        "space": {"lower": [0], "upper": [1], "cells": [8]},
        "initial": {"maxwellians": [{"density": 1, "temperature": 0.01}]},
        "time": {"tolerance": 0.01}}, method)
    flock.advance(8)
    assert flock.diagnostics["log_variance"] < -1500
    before = flock.diagnostics["momentum_x"]
    flock.set({"influence": 1, "forces.field": [2], "noise": 0.1, "time.tolerance": 1e-6})
    flock.advance(9)
    assert flock.diagnostics["momentum_x"] - before == pytest.approx(2, rel=2e-3)
    assert flock.diagnostics["variance"] == pytest.approx(0.1 * -np.expm1(-2),
                                                          rel=0.3 if method else 1e-3)


def test_placed_individuals_go_on_as_if_they_had_started_there():
    random = np.random.default_rng(0)
    first, second = random.normal(size=(2, 2, 70, 2))
    first[0, 3], first[1, 3] = [8.9, 0], [9, 0]
    physics = {"model": "cucker-smale", "influence": "0.02/(1 + r^2)",
               "forces": {"pair_potential": "0.02*exp(-r^2)"}}
    flock = Simulation(free_points(*first, **physics))
    flock.advance(0.5)
    stayed = flock.individuals.id
    assert 3 not in stayed and len(stayed) == 69
    flock.place(position=second[0, stayed])
    flock.place(velocity=second[1, stayed])
    assert flock.individuals.position == pytest.approx(second[0, stayed], abs=1e-14)
    fresh = Simulation(free_points(*second[:, stayed], **physics))
    flock.advance(1.5)
    fresh.advance(1)
    assert flock.individuals.position == pytest.approx(fresh.individuals.position, abs=1e-4)
    assert flock.individuals.velocity == pytest.approx(fresh.individuals.velocity, abs=1e-4)


def test_a_placed_leader_is_felt_at_once_and_noise_is_not_taken_back_twice():
    flock = Simulation(HERD)
    flock.advance(0.2)
    dog, sheep = flock.species["dog"], flock.species["sheep"]
    before = dog.individuals
    dog.place(position=before.position[:, 0] + 1)
    assert np.array_equal(dog.individuals.velocity, before.velocity)

    flock.set({"influence": 1, "parameters.push": 0, "species.dog.noise": 0})
    dog.place(velocity=2)
    masses = np.array([dog.diagnostics["mass"], sheep.diagnostics["mass"]])
    gap = 2 - sheep.diagnostics["momentum_x"] / masses[1]
    flock.advance(0.7)
    means = np.array([dog.diagnostics["momentum_x"], sheep.diagnostics["momentum_x"]]) / masses
    assert means[0] - means[1] == pytest.approx(gap * np.exp(-0.5 * masses.sum()), rel=2e-3)


def test_individuals_keep_their_ids_while_a_coefficient_comes_and_goes():
    position = np.c_[np.linspace(-4, 4, 70), np.zeros(70)]
    position[5, 1] = 8.9
    flock = Simulation(free_points(position, np.tile([0, 1], (70, 1))), {"space.moving": False})
    for drag in (0, "x^2/16", 0):
        flock.set({"forces.drag": drag})
        flock.advance(flock.time + 0.5)
    birds = flock.individuals
    assert birds.id.tolist() == [*range(5), *range(6, 70)]
    assert birds.velocity[:, 1] == pytest.approx(np.exp(-position[birds.id, 0]**2 / 32), rel=1e-4)


def test_placing_gives_headings_at_constant_speed_and_keeps_out_of_solids():
    flock = Simulation(free_points([[-3, 0]], [[0, 1]], motion="constant-speed"),
                       {"forces.speed": 2, "space.solid": "x - 1", "space.cells": 18})
    for wrong, cause in [({"position": [2, 0]}, "solid"), ({"velocity": 0}, "no heading")]:
        with pytest.raises(InputError, match=cause):
            flock.place(**wrong)
    flock.place([0, 0], [30, 40])
    flock.set({"forces.speed": 5})
    flock.advance(1)
    assert flock.individuals.position[0] == pytest.approx([-1, 4])
    assert flock.individuals.velocity[0] == pytest.approx([-3, 4])


def test_f_at_constant_speed_takes_angles_and_follows_a_new_field():
    flock = Simulation({
        "model": "none", "motion": "constant-speed", "noise": 2, "velocity": {"cells": 64},
        "space": {"lower": [0, 0], "upper": [1, 1], "cells": [3, 3]}, "initial": {"f": 1}})
    flock.set({"forces.field": [0, 2]})
    flock.advance(6)
    angles = np.linspace(-7, 7, 9)
    assert flock.f(angles, (0, 1)) == pytest.approx(np.exp(np.sin(angles)) / np.i0(1), rel=3e-3)


def test_an_inflow_of_individuals_can_be_turned_up_and_they_can_be_placed():
    flock = Simulation({
        "parameters": {"crowd": 1}, "model": "none", "method": "individuals",
        "space": {"lower": [0], "upper": [4], "cells": [16], "boundary": "open"},
        "inflow": [{"side": "x-lower", "density": "crowd", "velocity": [1], "temperature": 1e-4}],
        "individuals": {"count": 2000}})
    flock.place(velocity=1)
    flock.advance(1)
    flock.set({"parameters.crowd": 3})
    flock.place(flock.individuals.position + 2)
    flock.advance(1.5)
    birds = flock.individuals
    assert [birds.mass[side].sum() for side in (birds.position[:, 0] < 1, birds.position[:, 0] > 2)
            ] == pytest.approx([1.5, 1], rel=0.01)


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


def test_ctrl_c_leaves_a_whole_state_and_long_work_shows_progress(monkeypatch):
    monkeypatch.setattr(reports, "QUIET_SECONDS", 0)
    flock, unbroken = (Simulation(small_deck(1), {"time.step": 2**-10}) for _ in range(2))
    said = io.StringIO()

    def interrupt():
        while not said.getvalue():
            time.sleep(0.001)
        os.kill(os.getpid(), signal.SIGINT)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt), contextlib.redirect_stderr(said):
        threading.Thread(target=interrupt, daemon=True).start()
        flock.advance(1e6)
    signal.signal(signal.SIGINT, previous)
    assert said.getvalue().startswith("t = ") and "left" in said.getvalue()
    end = flock.time + 2**-6
    for each in (flock, unbroken):
        each.advance(end)
    assert flock.velocity.tobytes() == unbroken.velocity.tobytes()


@pytest.mark.parametrize("count", [12, pytest.param(1000, marks=pytest.mark.slow)])
def test_simulations_in_a_loop_leak_nothing(tmp_path, monkeypatch, count):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    small = {"space.cells": [12], "velocity.cells": [12], "species.dog.individuals.count": 64}

    def use(number):
        flock = Simulation(HERD, {**small, "influence_table": ([0, 12], [1, 1 / (2 + number)])})
        flock.set({"influence_table": ([0, 12], [1, 0])})
        flock.species["dog"].place(velocity=0.1)
        flock.advance(0.01)
        with pytest.raises(InputError):
            flock.set({"species.sheep.noise": "x"})
        assert flock.diagnostics and flock.density.any() and flock.warnings
        assert number % 10 or flock.f(0).any()

    def held():
        gc.collect()
        pages = int(Path("/proc/self/statm").read_text().split()[1])
        return np.array([pages * os.sysconf("SC_PAGE_SIZE"), len(os.listdir("/proc/self/fd"))])

    for number in range(6):
        use(number)
    before = held()
    for number in range(count):
        use(number)
    assert (held() - before <= [500_000, 0]).all() and not list(tmp_path.iterdir())


def python(script, *arguments, ranks=1, expect=0, **variables):
    done = subprocess.run(command("-c", script, *arguments, ranks=ranks, program=sys.executable),
                          env=environment(PYTHONPATH=str(ROOT / "tools"), **variables),
                          stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=300)
    assert done.returncode == expect, done.stdout + done.stderr
    return done.stdout


STEERED = f"""
import os, signal, sys, threading
import numpy as np
import kinflock

def steered(comm):
    flock = kinflock.Simulation({HERD}, {{"influence_table": ([0, 12], [1, 0])}}, comm)
    dog = flock.species["dog"]
    flock.advance(0.2)
    flock.set({{"parameters.push": 0.5}})
    dog.place(dog.individuals.position[::-1], 0.25)
    flock.advance(0.4)
    roomy = kinflock.Simulation({ROOMY}, comm=comm)
    roomy.advance(0.5)
    roomy.set({{"noise": 0.01}})
    roomy.advance(0.6)
    return flock, [flock.velocity, flock.f([0, 0.1]), dog.individuals.position, roomy.density]

from mpi4py import MPI
(flock, shared), (_, alone) = steered(MPI.COMM_WORLD), steered(None)
assert all(map(np.array_equal, shared, alone))
rank = MPI.COMM_WORLD.rank
flock.species["dog"].place(position=0.5 + rank)
assert np.allclose(flock.species["dog"].individuals.position, 0.5)
flock.advance(0.5 + rank)
assert flock.time == 0.5
try:
    flock.set({{"influence": print}})
except kinflock.InputError:
    signal.signal(signal.SIGINT, signal.default_int_handler)
    flock.set({{"time.step": 1e-6}})
try:
    if MPI.COMM_WORLD.rank == 1:
        threading.Timer(0.5, os.kill, [os.getpid(), signal.SIGINT]).start()
    flock.advance(1e3)
except KeyboardInterrupt:
    assert len(set(MPI.COMM_WORLD.allgather(flock.time))) == 1
    if MPI.COMM_WORLD.rank == 0:
        print(kinflock.run({small_deck(1)}, sys.argv[1], ranks=2).snapshots[-1].time)
"""


def test_on_a_communicator_the_bits_are_the_same_and_all_stop_together(tmp_path):
    pytest.importorskip("mpi4py")
    assert python(STEERED, tmp_path / "out", ranks=2) == "0.6\n"


def test_reading_needs_neither_the_library_nor_mpi(tmp_path):
    out = run(small_deck(1), tmp_path / "out").directory
    script = ("import sys, kinflock; print(kinflock.Run(sys.argv[1]).warnings,"
              "'libkinflock' in open('/proc/self/maps').read(), 'matplotlib' in sys.modules)")
    assert python(script, out, KINFLOCK_BUILD="/nowhere") == "[] False False\n"
