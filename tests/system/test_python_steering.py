"""Simulation.set and place, against the command line and against exact solutions."""

import numpy as np
import pytest
from harness import run
from test_python import DECKS, HERD, assert_same, free_points

import kinflock
from kinflock import InputError, Simulation

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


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
