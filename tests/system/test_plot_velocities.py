"""Pictures of f(vx, vy) and of individuals, against closed forms."""

import h5py
import numpy as np
import pytest
import yaml

import kinflock
from harness import run
from kinflock import decay, individuals, line, plane
from kinflock.velocities import Region, velocity_figure

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
SPACE = {"lower": [-1, -1], "upper": [1, 1], "cells": [16, 12], "boundary": "periodic"}


def moments(axes):
    """The mass, mean and variances of a panel's picture."""
    image, = axes.images
    pixels, ends = image.get_array(), np.reshape(image.get_extent(), (2, 2))
    v = np.array(np.meshgrid(*(np.linspace(*each, 2 * len(pixels) + 1)[1::2] for each in ends)))
    mean = (v * pixels).sum(axis=(1, 2)) / pixels.sum()
    variance = ((v - mean[:, None, None])**2 * pixels).sum(axis=(1, 2)) / pixels.sum()
    return pixels.mean() * np.diff(ends).prod(), mean, variance


@pytest.fixture(scope="module")
def streams(tmp_path_factory):
    """One goes right everywhere. The other, of twice the density, goes up where x > 0."""
    parts = [{"density": 1, "velocity": [1, 0], "temperature": 0.01},
             {"density": "2*(x > 0)", "velocity": [0, 2], "temperature": 0.04}]
    deck = {"model": "none", "space": SPACE, "velocity": {"cells": [32, 28], "streams": "each"},
            "initial": {"maxwellians": parts}, "time": {"end": 0}, "output": {"distribution": True}}
    return run(deck, tmp_path_factory.mktemp("runs") / "streams").directory


@pytest.mark.parametrize("lower, upper, mass, share", [
    ([-np.inf] * 2, [np.inf] * 2, 8, 1 / 2), ([-0.5, 0.3], [-0.5, 0.3], 1, 0),
    ([2.5, 0], [2.5, 0], 3, 2 / 3), ([0.7, 0], [1.4, 0.45], 0.45 * 1.3, 0.6 / 1.3)])
def test_f_of_a_region_has_its_mass_mean_and_variance(streams, lower, upper, mass, share):
    region = Region(np.array(lower), np.array(upper))
    found = moments(velocity_figure("", kinflock.Run(streams).snapshots, region).axes[0])
    assert found[0] == pytest.approx(mass, rel=2e-3)
    np.testing.assert_allclose(found[1], [1 - share, 2 * share], atol=2e-3)
    np.testing.assert_allclose(
        found[2], 0.01 + 0.03 * share + share * (1 - share) * np.array([1, 4]), rtol=0.05)


def test_f_is_drawn_however_cold_the_flock(tmp_path):
    deck = {"model": "motsch-tadmor", "influence": 1, "space": SPACE, "time": {"end": 50},
            "velocity": {"cells": [32, 32]}, "output": {"distribution": True},
            "initial": {"maxwellians": [{"density": 1, "velocity": [3, 1], "temperature": 1}]}}
    last = kinflock.Run(run(deck, tmp_path / "cold", "space.cells=[6, 6]").directory).snapshots[-1]
    axes = velocity_figure("", [last]).axes[0]
    assert axes.get_xlabel() == r"(vx − 3) $\times\ 10^{21}$"
    np.testing.assert_allclose(moments(axes)[2], (1e21 * np.exp(-50))**2, rtol=0.05)


def test_a_region_must_fit_the_run(streams, main, capsys, tmp_path):
    only = ["--only", "distribution", "--output", tmp_path]
    assert main(streams, "--within", 0, 1, -1, 1, *only) == 0
    assert main(streams, "--at", 0, *only) == 2
    assert "--at takes 2 numbers" in capsys.readouterr().err
    with pytest.raises(SystemExit):
        main(streams, "--within", 1, 0, 0, 1)


def test_a_dense_species_hides_no_other_and_no_panel_is_round_off(tmp_path):
    def species(name, density):
        return {"name": name, "initial": {"maxwellians": [{"density": density, "temperature": 1}]}}

    deck = {"model": "none", "space": SPACE, "velocity": {"cells": [16, 16]}, "time": {"end": 0.01},
            "species": [species("dense", "1e6*exp(-(x^2 + y^2)/0.05)"),
                        species("faint", "exp(-y^2/0.05)")]}
    done = kinflock.Run(run(deck, tmp_path / "two").directory)
    pixels = plane.plane_figure("", done.snapshots[:1]).axes[0].images[0].get_array()
    red, green, _ = pixels[6, 0]
    assert red > 0.8 > 0.3 > green and pixels[0, 0].min() > 0.99
    titles = {axes.get_ylabel() for axes in decay.decay_figure(done).axes}
    assert "variance of velocity" in titles
    assert not titles & {"order parameter", "momentum", "angular momentum", "energy", "mass"}


def orbit(ids, time):
    """Circles of radius 0.3, about centres of which the last is by the seam of the torus."""
    turn = np.exp(1j * (time + ids))
    x, v = 0.3 * (turn + ids), 0.3j * turn
    return np.c_[x.real, x.imag], np.c_[v.real, v.imag]


def write_orbits(directory, times, dim=2):
    """The individual with id 1 leaves at t = 1."""
    for number, time in enumerate(times):
        ids = np.array([0, 1, 2, 3] if time < 1 else [0, 2, 3])
        x, v = (each[:, :dim] for each in orbit(ids, time))
        with h5py.File(directory / f"snapshot_{number:04}.h5", "w") as file:
            file.attrs.update(format_version=2, time=time, step=number,
                              deck=yaml.safe_dump({"space": SPACE}))
            file.update({name: np.arange(-0.875, 1, 0.25) for name in "xy"[:dim]},
                        density=np.ones([8] * dim), temperature=np.zeros([8] * dim),
                        velocity=np.zeros([8] * dim + [dim]))
            file.create_group("individuals").update(id=ids, mass=1.0 + ids, velocity=v,
                                                    position=(x + 1) % 2 - 1)
    return kinflock.Run(directory).snapshots


def test_trails_follow_each_orbit_by_id_and_across_the_seam(tmp_path):
    snapshots = write_orbits(tmp_path, np.arange(0, 4.1, 0.5))
    ids = snapshots[-1].individuals.id[:]
    assert ids.dtype == np.int64 and list(ids) == [0, 2, 3]
    exact = np.stack([orbit(ids, time)[0] for time in np.linspace(4, 0, 65)], axis=1)
    exact[-1, :, 0] -= 2
    np.testing.assert_allclose(individuals.trails(snapshots[-1], snapshots), exact, atol=1e-4)
    dots = velocity_figure("", snapshots[-1:]).axes[0].collections[0].get_offsets()
    np.testing.assert_allclose(dots, orbit(ids, 4)[1], atol=1e-12)


def test_no_trail_is_guessed_between_snapshots_that_are_far_apart(tmp_path):
    snapshots = write_orbits(tmp_path, [0, 4])
    paths = individuals.trails(snapshots[-1], snapshots)
    assert np.isnan(paths[:, 2:]).all()
    headings = orbit(np.array([0, 2, 3]), 4)[1] / 0.3
    np.testing.assert_allclose(paths[:, 0] - paths[:, 1], 0.08 * headings)


def test_individuals_on_a_line_are_dots_in_the_phase_plane(tmp_path):
    snapshots = write_orbits(tmp_path, [2], dim=1)
    x, v = orbit(np.array([0, 2, 3]), 2)
    dots = line.distribution_figure("", snapshots).axes[0].collections[0].get_offsets()
    np.testing.assert_allclose(dots, np.c_[x[:, 0], v[:, 0]], atol=1e-12)
    assert [axes.get_ylabel() for axes in line.fields_figure("", snapshots).axes] == ["density"]
