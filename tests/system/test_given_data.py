"""A pair potential from a table, a temperature for each axis, and the random perturbation."""

import numpy as np
import pytest

from harness import run

METHODS = ["grid", "individuals"]


def cloud(dim, cells, method, end, temperature=0.05, **keys):
    density = f"exp(-({' + '.join(f'{axis}^2' for axis in 'xyz'[:dim])})/0.5)"
    return {"model": "none", "method": method, "time": {"end": end},
            "space": {"lower": -3, "upper": 3, "cells": [cells] * dim, "boundary": "open"},
            "initial": {"maxwellians": [{"density": density, "temperature": temperature}]}, **keys}


def write_table(path, r, w):
    np.savetxt(path, np.stack([r, w], axis=1), delimiter=",", header="r,W", comments="")


@pytest.mark.parametrize("method", METHODS)
def test_a_table_of_a_parabola_gives_a_harmonic_oscillation(method, tmp_path):
    """Each is drawn to the centre with the frequency sqrt(mass). Cubics give a parabola exactly."""
    r = np.array([0, 0.3, 1, 1.2, 2.5, 4, 6])
    write_table(tmp_path / "w.csv", r, r**2 / 2 - 1)
    deck = cloud(1, 64, method, 1, forces={"pair_potential_table": "w.csv"})
    rows = run(deck, tmp_path / "run").diagnostics
    mass = rows["mass"][0]
    angle = np.sqrt(mass)
    assert rows["variance"][-1] == pytest.approx(
        0.25 * mass * np.sin(angle)**2 + 0.05 * np.cos(angle)**2, rel=2e-3)


def test_a_species_may_feel_a_table_in_place_of_the_decks_formula(tmp_path):
    r = np.linspace(0, 9, 200)
    write_table(tmp_path / "w.csv", r, 2 * np.exp(-r / 0.5) - np.exp(-r))
    deck = cloud(2, 24, "grid", 0.5, forces={"pair_potential": "r^2"}, velocity={"cells": 12})
    found = []
    for n, felt in enumerate([{"pair_potential_table": "w.csv"},
                              {"pair_potential": "2*exp(-r/0.5) - exp(-r)"}]):
        species = [{"name": "a", "initial": deck["initial"], "feels": {"a": felt}}]
        found.append(run({**deck, "initial": None, "species": species},
                         tmp_path / str(n)).diagnostics["variance"][-1])
    assert found[0] == pytest.approx(found[1], rel=1e-3)


def test_a_table_that_is_short_or_has_changed_is_refused(tmp_path):
    deck = cloud(1, 16, "grid", 1, forces={"pair_potential_table": "w.csv"})
    write_table(tmp_path / "w.csv", [0, 1], [2, 1])
    assert "w.csv:3: the table ends at r = 1" in run(deck, tmp_path / "run", expect=2).done.stderr
    write_table(tmp_path / "w.csv", [0, 1], [2, 0])
    run(deck, tmp_path / "run", "time.max_steps=1", expect=75)
    write_table(tmp_path / "w.csv", [0, 1], [3, 0])
    assert "cannot change" in run(deck, tmp_path / "run", "--resume", expect=2).done.stderr


@pytest.mark.parametrize("method", METHODS)
def test_each_axis_spreads_at_its_own_temperature(method, tmp_path):
    deck = cloud(2, 24, method, 1, temperature=[0.1, "0.01"], velocity={"cells": 24})
    first, last = map(run(deck, tmp_path / "run").snapshot, (0, -1))
    gain = (last["density"] - first["density"]) / first["density"].sum()
    assert [gain.sum(axis=0) @ last["x"]**2, gain.sum(axis=1) @ last["y"]**2] == pytest.approx(
        [0.1, 0.01], abs=1e-3)


def test_a_perturbation_depends_on_its_seed_and_not_on_the_grid_or_the_method(tmp_path):
    def density(name, *keys, **options):
        deck = {"model": "none", "time": {"end": 0},
                "space": {"lower": 2, "upper": 12, "cells": [100]},
                "initial": {"maxwellians": [{"density": 2, "temperature": 1}],
                            "perturbation": 0.1, "perturbation_length": 1}}
        return run(deck, tmp_path / name, *keys, **options).snapshot()["density"] / 2 - 1

    usual = density("usual")
    assert 0.02 < usual.std() and abs(usual).max() < 0.1
    assert abs(np.roll(usual, 1) - usual).max() < 0.015  # smooth, also across the seam
    assert density("finer", "space.cells=[300]", ranks=2)[1::3] == pytest.approx(usual, abs=1e-12)
    assert density("individuals", "method=individuals") == pytest.approx(usual, abs=0.01)
    assert abs(density("other", "initial.seed=1") - usual).max() > 0.03
