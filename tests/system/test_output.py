"""Snapshots, diagnostics.csv and snapshots.xmf."""

from xml.etree import ElementTree

import h5py
import numpy as np
import pytest
import yaml
from harness import run
from jobs import checkpoints, marked, small_deck


def series(directory):
    return [float(time.get("Value"))
            for time in ElementTree.parse(directory / "snapshots.xmf").iter("Time")]


@pytest.mark.parametrize("dim, ranks", [(1, 1), (2, 1), (3, 2)])
def test_a_snapshot_holds_the_initial_data_in_the_stated_layout(tmp_path, dim, ranks):
    deck = small_deck(dim, time={"end": 0})
    first = run(deck, tmp_path / "out", ranks=ranks).snapshot(0)
    space = deck["space"]
    shape, nodes = tuple(space["cells"][::-1]), tuple(deck["velocity"]["cells"][::-1])
    assert (first["time"], first["step"], first["format_version"]) == (0, 0, 2)
    assert yaml.safe_load(first["deck"])["space"]["cells"] == space["cells"]
    assert first["temperature"].shape == first["log_omega"].shape == shape
    assert first["velocity"].shape == first["frame_velocity"].shape == shape + (dim,)
    assert first["g"].shape == shape + nodes

    lengths = np.subtract(space["upper"], space["lower"])
    axes = [first[name] for name in "xyz"[:dim]]
    for axis, lower, length, cells in zip(axes, space["lower"], lengths, space["cells"]):
        np.testing.assert_allclose(axis, lower + (np.arange(cells) + 0.5) * length / cells,
                                   atol=1e-14)
    x = np.stack(np.meshgrid(*axes[::-1], indexing="ij")[::-1], -1)
    waves = np.sin(2 * np.pi * x / lengths)
    np.testing.assert_allclose(first["density"], 1 + 0.1 * waves.sum(-1), rtol=1e-2)
    np.testing.assert_allclose(first["velocity"], 0.3 + 0.02 * waves[..., ::-1], atol=1e-3)

    # g and its frame give back the moments.
    xi = [first[f"xi_{name}"] for name in "xyz"[:dim]]
    mass = first["g"].reshape(shape + (-1,)) * np.prod([each[1] - each[0] for each in xi])
    points = np.stack(np.meshgrid(*xi[::-1], indexing="ij")[::-1], -1).reshape(-1, dim)
    relative = mass @ points * (np.exp(-first["log_omega"]) / first["density"])[..., None]
    np.testing.assert_allclose(mass.sum(-1), first["density"], rtol=1e-12)
    np.testing.assert_allclose(first["drift"] + first["frame_velocity"] + relative,
                               first["velocity"], rtol=1e-12)


def test_snapshot_times_are_hit_exactly_and_have_rows(tmp_path):
    out = run(small_deck(1), tmp_path / "a path: with <odd> & signs", "output.every=0.1",
              "time.end=0.3", "time.step=0.01", "output.diagnostics_every=7")
    times = [0, 0.1, 0.2, 0.3]
    assert [out.snapshot(n)["time"] for n in range(len(out.snapshot_paths))] == times
    assert series(out.directory) == times
    assert list(out.diagnostics["step"]) == [0, 7, 10, 14, 20, 21, 28, 30]
    assert set(times) <= set(out.diagnostics["time"])
    assert out.snapshot()["x"][0] - out.snapshot(0)["x"][0] == pytest.approx(0.3 * 0.301, rel=1e-3)


def test_a_long_grid_is_written_in_pieces(tmp_path):
    deck = small_deck(1, time={"end": 0})
    first = run(deck, tmp_path / "out", "space.cells=[140001]", "velocity.cells=[16]",
                ranks=2).snapshot()
    density = 1 + 0.1 * np.sin(2 * np.pi * first["x"])
    np.testing.assert_allclose(first["density"], density, rtol=1e-9)
    np.testing.assert_allclose(first["g"].sum(1) * np.diff(first["xi_x"]).mean(), density,
                               rtol=1e-9)


def test_resuming_with_other_settings_goes_on_numbering_and_loses_nothing(tmp_path):
    deck, out = small_deck(1, output={"times": [0.2, 0.4, 9]}), tmp_path / "out"
    first = run(deck, out, "checkpoint.every=0.2", "checkpoint.keep=9")
    before = [path.read_bytes() for path in first.snapshot_paths]
    table = (out / "diagnostics.csv").read_text()
    run(deck, out, "--resume", "time.end=1", "output.times=[0.1,0.8]", "checkpoint.keep=9")
    assert series(out) == [0, 0.2, 0.4, 0.6, 0.8, 1]
    assert [path.read_bytes() for path in first.snapshot_paths[:4]] == before
    assert (out / "diagnostics.csv").read_text().startswith(table)

    for path in checkpoints(out)[1:]:
        path.unlink()
    run(deck, out, "--resume", "time.end=0.5")
    assert series(out) == [0, 0.2, 0.4, 0.5] and len(first.snapshot_paths) == 4
    assert (out / "snapshot_0003.h5.set-aside").read_bytes() == before[3]


def test_a_warning_is_given_once_and_repeated_in_every_summary(tmp_path):
    deck = small_deck(1, frame="fixed", time={"end": 6}, output={})
    first = run(deck, tmp_path / "out")
    assert len(first.warnings) == len(set(first.warnings)) > 0
    second = run(deck, tmp_path / "out", "--resume", "time.end=6.1")
    assert not set(marked(second.done, "warning:")) & set(first.warnings)
    for warning in first.warnings:
        advice = warning.split(", ", 1)[1].split(". In the flock")[0]
        assert first.done.stdout.count(advice) == second.done.stdout.count(advice) == 1


@pytest.mark.slow
def test_more_than_9999_snapshots(tmp_path):
    deck = small_deck(1, time={
        "end": 1.0002,
        "step": 1e-4}, output={
            "every": 1e-4,
            "distribution": False})
    run(deck, tmp_path / "out", "time.max_steps=10000", expect=75)
    run(deck, tmp_path / "out", "--resume")
    assert series(tmp_path / "out") == [n / 10000 for n in range(10003)]
    with h5py.File(tmp_path / "out" / "snapshot_10002.h5") as file:
        assert file.attrs["time"] == 1.0002


@pytest.mark.slow
@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize("reader, setting", [("XDMFReader", "FileNames"),
                                             ("Xdmf3ReaderS", "FileName"),
                                             ("Xdmf3ReaderT", "FileName")])
def test_paraview_reads_a_resumed_series(tmp_path, dim, reader, setting):
    simple = pytest.importorskip("paraview.simple")
    to_numpy = pytest.importorskip("vtkmodules.util.numpy_support").vtk_to_numpy
    deck = small_deck(dim)
    run(deck, tmp_path / "out", "time.max_steps=2", expect=75)
    out = run(deck, tmp_path / "out", "--resume", ranks=2)
    source = getattr(simple, reader)(**{setting: [str(out.directory / "snapshots.xmf")]})
    assert list(source.TimestepValues) == [0, 0.2, 0.4, 0.6]
    for number, time in enumerate(source.TimestepValues):
        source.UpdatePipeline(time)
        mesh, snapshot = source.GetClientSideObject().GetOutputDataObject(0), out.snapshot(number)
        axes = [snapshot.get(name, [0]) for name in "zyx"]
        points = np.stack(np.meshgrid(*axes, indexing="ij")[::-1], -1).reshape(-1, 3)
        assert np.array_equal([mesh.GetPoint(i) for i in range(mesh.GetNumberOfPoints())], points)
        for name in ("density", "velocity", "temperature"):
            shown = to_numpy(mesh.GetPointData().GetArray(name)).reshape(len(points), -1)
            assert np.array_equal(shown[:, :dim], snapshot[name].reshape(len(points), -1))
