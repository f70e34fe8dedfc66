"""The Python reader and kinflock-plot, on real runs."""

import shutil
import subprocess
from pathlib import Path

import h5py
import matplotlib.cm
import numpy as np
import PIL.Image
import pytest

import kinflock
from harness import KINFLOCK, run
from kinflock import decay, line, plane, saving

MEAN = np.array([3.0, -1.0, 0.5])
X = (np.arange(8) + 0.5) / 8
DENSITY = 1 + 0.5 * np.sin(2 * np.pi * X)
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")


def make_run(directory, dim, *overrides):
    """Motsch-Tadmor with phi = 1 and one velocity: the deviation of velocity is 0.2 exp(-t)."""
    deck = {"model": "motsch-tadmor", "influence": 1, "time": {"end": 0.5},
            "space": {"lower": [0] * dim, "upper": [1, 2, 3][:dim], "cells": [8, 7, 6][:dim],
                      "boundary": "periodic"},
            "velocity": {"cells": [[64], [40, 36], [12, 13, 14]][dim - 1]},
            "initial": {"maxwellians": [{"density": "1 + 0.5*sin(2*pi*x)", "temperature": 0.04,
                                         "velocity": MEAN[:dim].tolist()}]},
            "output": {"distribution": True}}
    return run(deck, directory, *overrides).directory


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    base = tmp_path_factory.mktemp("runs")
    return {**{dim: make_run(base / f"{dim}d", dim) for dim in (1, 2, 3)},
            "late": make_run(base / "late", 1, "time.end=1000", "time.tolerance=1e-5",
                             "output.times=[100]")}


@pytest.fixture
def copy(runs, tmp_path):
    return Path(shutil.copytree(runs[1], tmp_path / r"_$\oops{ & $HOME"))


@pytest.fixture
def colours(monkeypatch):
    """The colours that a PNG file has at some points, in the coordinates of one of its panels."""
    figures, write = {}, saving.WRITERS[".png"]

    def write_and_keep(contents, path):
        write(contents, path)
        figures[path], = contents

    def look_up(path, panel, x, y):
        across, up = figures[path].axes[panel].transData.transform(np.c_[x, y]).astype(int).T
        return np.asarray(PIL.Image.open(path))[::-1][up, across] / 255

    monkeypatch.setitem(saving.WRITERS, ".png", write_and_keep)
    return look_up


def assert_curve(colours, path, x, y, clear):
    """The first panel has ink at these points, and none if they are moved up by `clear`."""
    assert (colours(path, 0, x, y).min(axis=1) < 0.6).all()
    assert (colours(path, 0, x, y + clear).min(axis=1) > 0.6).all()


def assert_decay(colours, path, dim, end):
    time = end * np.array([0.35, 0.45, 0.65])
    decades = np.log10(dim * 0.04) - 2 * time / np.log(10)
    assert_curve(colours, path, time, decades, -0.1 * end)


@pytest.mark.parametrize("dim", [1, 2])
def test_f_is_the_initial_maxwellian(runs, dim):
    first = kinflock.Run(runs[dim]).snapshots[0]
    offsets = np.random.default_rng(1).normal(0, 0.2, (9, dim))
    bell = np.exp(-(offsets**2).sum(axis=1) / 0.08) / (0.08 * np.pi) ** (dim / 2)
    exact = first.density[:][..., None] * bell
    np.testing.assert_allclose(first.f(MEAN[:dim] + offsets), exact, atol=0.04 * exact.max())
    assert not first.f(MEAN[:dim] + 50).any()


@pytest.mark.parametrize("cells", [np.s_[1, 2, 3], np.s_[1], np.s_[:, 2:4], np.s_[..., 5]])
def test_f_in_some_cells_is_that_part_of_the_whole(runs, cells):
    last = kinflock.Run(runs[3]).snapshots[-1]
    velocities = MEAN + [[0, 0, 0], [0.1, 0, -0.05]]
    whole = last.f(velocities)
    assert whole.shape == (6, 7, 8, 2) and whole.min() > 0
    for number in range(2):
        assert np.array_equal(last.f(velocities, cells)[..., number], whole[..., number][cells])


def test_log_f_and_the_rates_outlast_omega(runs):
    late = kinflock.Run(runs["late"])
    last, table = late.snapshots[-1], late.diagnostics
    assert last.deck["time"]["tolerance"] == 1e-5
    assert last.log_f(last["drift"][:]).max() == pytest.approx(table["log_max_f"][-1], abs=0.5)
    for column, rate in (("log_variance", -2), ("log_max_f", 1)):
        assert decay.fit_rate(table["time"], table[column])[0] == pytest.approx(rate, rel=1e-3)


@pytest.mark.parametrize("number", [0, 1, 2])
def test_the_picture_of_f_holds_all_the_mass(runs, number):
    snapshot = kinflock.Run(runs["late"]).snapshots[number]
    image = line.distribution_figure("", [snapshot]).axes[0].images[0]
    left, right, bottom, top = image.get_extent()
    assert image.get_array().mean() * (right - left) * (top - bottom) == pytest.approx(1, rel=1e-3)
    assert (image.get_array().sum(axis=1) > 0).mean() > 0.5


@pytest.mark.parametrize("density, streams, stored", [(1, 2, np.float32), (1e-60, 1, np.float64)])
def test_single_precision_is_read_and_drawn_at_its_true_size(tmp_path, density, streams, stored):
    parts = [{"density": density, "temperature": 0.04, "velocity": 3 + k} for k in range(streams)]
    double, single = (
        kinflock.Run(make_run(tmp_path / name, 1, f"initial.maxwellians={parts}",
                              "velocity.streams=each", f"precision={name}")).snapshots[1]
        for name in ("double", "single"))
    with h5py.File(single.path) as file:
        assert file["g"].dtype == stored
    assert len(single.populations) == streams

    def views(snapshot):
        images = [axes.images[0] for axes in line.distribution_figure("", [snapshot]).axes
                  if axes.images]
        return [np.asarray(snapshot["g"]), snapshot["g"][3, 32], snapshot.f([3.1, 3.3]),
                *(image.get_array() for image in images)]

    for found, expected in zip(views(single), views(double)):
        assert found.dtype == np.float64 and expected.max() > 0
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-4 * expected.max())


def test_projections_hold_all_the_mass_on_the_right_axes(runs):
    figure = plane.volume_figure("", kinflock.Run(runs[3]).snapshots[:1], sliced=False)
    for axes, shape, area in zip(figure.axes, [(7, 8), (6, 8), (6, 7)], [2, 3, 6]):
        values = axes.images[0].get_array()
        assert values.shape == shape and values.mean() * area == pytest.approx(6)


def test_arrows_leave_out_the_mean_unless_the_laboratory_frame_matters(runs, tmp_path):
    dragged = make_run(tmp_path / "dragged", 2, "time.end=0", "forces.drag=1")
    for directory, caption in ((runs[2], "no relative motion"), (dragged, "longest arrow 3.2")):
        figure = plane.plane_figure("", kinflock.Run(directory).snapshots[:1])
        assert figure.axes[0].get_title(loc="right") == caption


def test_the_pictures_of_a_line_show_the_exact_solution(runs, main, colours, tmp_path):
    assert main(runs["late"], "--output", tmp_path) == 0
    assert {path.stem for path in tmp_path.iterdir()} == {"fields", "decay", "distribution"}
    assert_curve(colours, tmp_path / "fields.png", X, DENSITY, 0.15 * np.sign(1 - DENSITY))
    assert_decay(colours, tmp_path / "decay.png", 1, 1000)
    for deviations in (-2, 0, 1):
        f = DENSITY / DENSITY.max() * np.exp(-deviations**2 / 2)
        found = colours(tmp_path / "distribution.png", 0, X, 0 * X + MEAN[0] + 0.2 * deviations)
        np.testing.assert_allclose(found, matplotlib.cm.CMRmap_r(np.sqrt(f))[:, :3], atol=0.12)


@pytest.mark.parametrize("dim, options", [
    (2, []), pytest.param(3, [], marks=pytest.mark.slow), (3, ["--slices", "--times", 0, 9])])
def test_the_pictures_of_a_plane_or_a_volume_do_too(runs, main, colours, tmp_path, dim, options):
    assert main(runs[dim], "--output", tmp_path, *options) == 0
    assert {path.stem for path in tmp_path.iterdir()} == {"fields", "decay", "distribution"}
    shades = matplotlib.cm.viridis((DENSITY - DENSITY.min()) / np.ptp(DENSITY))[:, :3]
    np.testing.assert_allclose(colours(tmp_path / "fields.png", 0, X, 0 * X + 1), shades, atol=0.02)
    assert_decay(colours, tmp_path / "decay.png", dim, 0.5)


def test_animation_and_comparison_of_an_oddly_named_run(runs, copy, main, colours):
    assert main(copy, "--animate", "--times", 0) == 0
    assert PIL.Image.open(copy / "animation.gif").n_frames == 2
    assert main(copy, "--compare", runs[2]) == 0
    for dim in (1, 2):
        assert_decay(colours, copy / "comparison.png", dim, 0.5)


def test_a_run_in_progress_and_without_g(copy):
    table = (copy / "diagnostics.csv").read_text().splitlines(keepends=True)
    (copy / "diagnostics.csv").write_text("".join(table[:2]) + table[2][:-3])
    (copy / "snapshot_0001.h5").rename(copy / "snapshot_0001.h5.tmp")
    with h5py.File(copy / "snapshot_0000.h5", "r+") as file:
        del file["g"]
    assert list(kinflock.Run(copy).diagnostics["time"]) == [0]
    with pytest.raises(kinflock.ReadError, match="output.distribution"):
        kinflock.Run(copy).snapshots[0].f(0)
    subprocess.run([Path(KINFLOCK).with_name("kinflock-plot"), "."], cwd=copy, check=True)
    assert sorted(path.name for path in copy.glob("*.png")) == ["decay.png", "fields.png"]


def test_bad_input_gets_one_message(copy, main, capsys):
    def refused(directory, cause):
        assert main(directory) == 2
        message, = capsys.readouterr().err.splitlines()
        assert message.startswith("error: ") and cause in message

    refused(copy / "missing", "No such file")
    (copy / "empty").mkdir()
    refused(copy / "empty", "no kinflock output")
    with h5py.File(copy / "snapshot_0001.h5", "r+") as file:
        file.attrs["format_version"] = 3
    refused(copy, "format 3")
    (copy / "snapshot_0001.h5").write_bytes(b"torn")
    refused(copy, "snapshot_0001.h5: not a readable snapshot")
    for path in copy.glob("*.h5"):
        path.unlink()
    (copy / "diagnostics.csv").write_text("step,time\n0,0\n1\n")
    refused(copy, "diagnostics.csv:3")
