"""Files that an earlier version wrote must always open. Never make the stored ones again."""

import shutil
import zlib

import h5py
import kinflock as reader
import numpy as np
import pytest
from harness import ROOT, Run, assert_identical, kinflock, run
from jobs import checkpoints, fingerprint, marked

DATA = ROOT / "tests" / "data"
SAMPLES = ["format-1/streams-1d", "format-1/plane-2d", "format-1/space-3d", "format-1/rey-tan",
           "format-2/species-1d", "format-2/walls-2d", "format-2/stretched", "format-2/single",
           "format-3/window-2d"]
KINDS = DATA / "format-3" / "kinds-2d"


def test_files_of_format_1_still_open(tmp_path):
    stored = DATA / "format-1"
    out = Run(shutil.copytree(stored, tmp_path / "out"))
    first = out.snapshot(0)
    density = 1 + 0.5 * np.cos(2 * np.pi * first["x"])
    np.testing.assert_allclose(first["density"], density, rtol=0.02)
    with h5py.File(checkpoints(stored)[0]) as file:
        assert file.attrs["format_version"] == first["format_version"] == 1
        assert file.attrs["step"] == 3

    done = run(stored / "deck.yaml", out.directory, "--resume", ranks=2).done
    assert "resuming" in done.stdout and not done.stderr
    assert [out.snapshot(n)["time"] for n in (0, 1)] == [0, 1]
    table = out.diagnostics
    np.testing.assert_allclose(table["variance"], 0.01 * np.exp(-2 * table["time"]), rtol=1e-2)


@pytest.mark.parametrize("sample", SAMPLES)
def test_a_stored_run_goes_on_to_where_its_own_program_ended(tmp_path, sample):
    stored, out = DATA / sample, shutil.copytree(DATA / sample, tmp_path / "out")
    done = run(stored / "deck.yaml", out, "--resume", ranks=2 if "2d" in sample else 1).done
    assert ("sharing a frame" in done.stdout) == (sample == "format-1/streams-1d")
    with h5py.File(checkpoints(stored)[0]) as old, h5py.File(checkpoints(out)[-1]) as new:
        assert new.attrs["format_version"] == 3
        assert len(new["populations"]) == old.attrs.get("population_count", 1)

    # The reader insists on a number for each column in every row.
    resumed, end = reader.Run(out), reader.Snapshot(stored / "end.h5")
    before, after = ((each / "diagnostics.csv").read_text() for each in (stored, out))
    assert after.startswith(before)
    assert np.isfinite(list(resumed.diagnostics.values())).all()
    assert (np.diff(resumed.diagnostics["step"]) > 0).all()
    assert [each.time for each in resumed.snapshots] == [0, end.time]
    assert (out / "snapshots.xmf").read_text().count("<Time") == 2
    # The scheme may be refined, so these allow for its error on such grids. The stored density of
    # streams-1d is itself 2.4e-3 of its peak from that on 288 cells of 256 nodes.
    last = np.genfromtxt(stored / "end.csv", delimiter=",", names=True)
    for name, tolerance in (("mass", 1e-6 if "single" in sample else 1e-7), ("momentum_x", 1e-6),
                            ("variance", 1e-2), ("log_f2", 1e-2), ("spread", 1e-3)):
        assert resumed.diagnostics[name][-1] == pytest.approx(last[name], rel=tolerance)
    found, density = resumed.snapshots[-1], end.density[:]
    np.testing.assert_allclose(found.axes[0], end.axes[0], atol=1e-6)
    np.testing.assert_allclose(found.density[:], density, atol=3e-3 * density.max())
    np.testing.assert_allclose(found.velocity[:][density > 0.1], end.velocity[:][density > 0.1],
                               atol=0.05 * np.sqrt(last["variance"]))


@pytest.mark.parametrize("sample", SAMPLES)
def test_a_new_run_keeps_the_datasets_and_the_order_of_the_columns(tmp_path, sample):
    old, new = Run(DATA / sample), run(DATA / sample / "deck.yaml", tmp_path / "out", "time.end=0")
    assert list(new.diagnostics)[:len(old.diagnostics)] == list(old.diagnostics)
    found = new.snapshot(0)
    for name, value in old.snapshot(0).items():
        assert np.shape(found[name]) == np.shape(value), name
    np.testing.assert_allclose(found["density"], old.snapshot(0)["density"], atol=1e-3)


def test_a_stored_run_of_every_kind_goes_on_to_where_its_own_program_ended(tmp_path):
    out = shutil.copytree(KINDS, tmp_path / "out")
    assert "resuming" in run(KINDS / "deck.yaml", out, "--resume", ranks=2).done.stdout
    found, end = reader.Run(out).snapshots[-1].species, reader.Snapshot(KINDS / "end.h5").species
    for name in ("nodes", "headings"):
        np.testing.assert_allclose(found[name].density[:], end[name].density[:], atol=3e-3)
    np.testing.assert_allclose(found["headings"]["f"][:], end["headings"]["f"][:], atol=1e-3)
    found, end = found["individuals"].individuals, end["individuals"].individuals
    np.testing.assert_array_equal(found.id[:], end.id[:])
    np.testing.assert_allclose(found.position[:], end.position[:], atol=1e-3)


def test_the_reader_finds_g_where_only_the_filled_cells_are_stored():
    snapshot = reader.Run(DATA / "format-3" / "window-2d").snapshots[0]
    area = np.diff(snapshot["xi_x"][:2]) * np.diff(snapshot["xi_y"][:2])
    np.testing.assert_allclose(snapshot["g"][:].sum((2, 3)) * area, snapshot.density[:], atol=1e-14)
    assert "g_blocks" in snapshot.populations[0] and not snapshot["g"][0].any()


def test_the_reader_finds_f_in_format_1():
    snapshot = reader.Run(DATA / "format-1" / "plane-2d").snapshots[0]
    peak = snapshot.density[2, 5] / (2 * np.pi * 1e-4)
    assert snapshot.f([snapshot.velocity[2, 5]], (2, 5)) == pytest.approx(peak, rel=0.15)
    assert snapshot.species == {} and len(snapshot.populations) == 1


@pytest.fixture
def warned(tmp_path):
    """A run of format 1 that has warned, taken one step on."""
    out = shutil.copytree(DATA / "format-1" / "rey-tan", tmp_path / "out")
    done = kinflock("run", out, "--resume", "time.max_steps=1", expect=75)
    assert "note the warning at t = 0.18" in done.stdout and not done.stderr
    return out


def test_warnings_are_known_by_name_and_may_be_missing(warned):
    with h5py.File(checkpoints(warned)[-1], "r+") as file:
        times = dict(file["warnings"].attrs)
        assert times.pop("energy") == pytest.approx(0.18) and set(times.values()) == {-1}
        del file["warnings"], file["populations/0"].attrs["shift_error"]
    assert "t = 0.26: transport has changed" in kinflock("run", warned, "--resume").stdout


def test_state_of_a_later_version_is_passed_over(warned, tmp_path):
    plain = shutil.copytree(warned, tmp_path / "plain")
    with h5py.File(checkpoints(warned)[-1], "r+") as file:
        for group in ("/", "warnings", "populations/0"):
            file[group].attrs["later"] = 0.1
        file["populations/0/later"] = file["later/list"] = np.ones(16)
    assert not any(kinflock("run", out, "--resume").stderr for out in (warned, plain))
    assert_identical(Run(warned), Run(plain))


def test_physics_of_a_later_version_is_refused(warned):
    with h5py.File(checkpoints(warned)[-1], "r+") as file:
        deck = file.attrs["deck"] + b"gravitation: 1\n"
        file.attrs.update(deck=np.bytes_(deck), deck_checksum=np.uint64(zlib.crc32(b"deck" + deck)))
    before = fingerprint(warned)
    (message,) = marked(run(warned / "deck.yaml", warned, "--resume", expect=2).done, "error:")
    assert "gravitation" in message and fingerprint(warned) == before
