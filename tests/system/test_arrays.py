"""initial.array: users' arrays of f, and kinflock's own snapshots."""

import os
import shutil
import signal
import subprocess

import h5py
import numpy as np
import pytest
from harness import ROOT, assert_identical, command, environment, kinflock, run
from test_own_data import deck


def save_array(path, values, name="f", **options):
    with h5py.File(path, "w") as file:
        file.create_dataset(name, data=values, **options)
    return {"array": path.name, "velocity_lower": -3, "velocity_upper": 3}


def test_an_array_starts_as_the_maxwellian_that_it_samples(tmp_path):
    y, x, vy, vx = np.meshgrid(*[(np.arange(n) + 0.5) / n for n in (6, 7, 25, 70)], indexing="ij")
    square = (6 * vx - 3 - 0.3 * np.sin(2 * np.pi * y))**2 + (6 * vy - 3.2)**2
    f = (2 + np.cos(2 * np.pi * x)) * np.exp(-square / 0.3) / (0.3 * np.pi)
    given = deck([7, 6], save_array(tmp_path / "f.h5", f, "a/b", compression="gzip"), nodes=24)
    array = run(given, tmp_path / "array")
    assert_identical(array, run(given, tmp_path / "two", ranks=2))
    maxwellian = "{density: 2 + cos(2*pi*x), velocity: [0.3*sin(2*pi*y), 0.2], temperature: 0.15}"
    exact = run(given, tmp_path / "exact", f"initial.maxwellians={maxwellian}")
    for name in "density", "velocity", "temperature":
        assert array.snapshot(0)[name] == pytest.approx(exact.snapshot(0)[name], abs=1e-8)
    assert array.diagnostics["log_f2"][0] == pytest.approx(exact.diagnostics["log_f2"][0], abs=2e-3)


@pytest.mark.parametrize("kind", [bool, ">i2", np.float16])
def test_an_array_may_have_any_real_type(tmp_path, kind):
    initial = save_array(tmp_path / "f.h5", np.tile([0, 0, 1, 1, 1, 0], (5, 1)).astype(kind))
    table = run(deck([5], initial), tmp_path / "run").diagnostics
    assert [table["mass"][0], table["momentum_x"][0]] == pytest.approx([3, 1.5], rel=1e-13)


@pytest.mark.parametrize("values, words", [
    (np.ones((4, 5, 8, 8)), "has shape (4, 5, 8, 8), but space.cells needs (5, 4, ...)"),
    (np.ones((5, 4, 2, 2), complex), "does not hold real numbers"),
    (np.where(np.arange(80) == 79, np.nan, 1).reshape(5, 4, 2, 2), "x = 0.875, y = 0.9, vx = 1.5"),
    (np.zeros((5, 4, 2, 2)), "the total mass is zero")])
def test_check_refuses_a_bad_array(tmp_path, values, words):
    save_array(tmp_path / "f.h5", values)
    done = kinflock("check", ROOT / "input" / "birds.yaml",
                    "space={lower: 0, upper: 1, cells: [4, 5]}",
                    "initial={array: f.h5, velocity_lower: -3, velocity_upper: 3}",
                    cwd=tmp_path, expect=2)
    assert words in done.stderr


def check(tmp_path, initial, expect=0):
    return kinflock("check", ROOT / "input" / "birds.yaml", f"initial={initial}",
                    "space={lower: 0, upper: 1, cells: [5]}", cwd=tmp_path, expect=expect)


def test_a_long_double_npy_file_is_refused_as_such(tmp_path):
    np.save(tmp_path / "f.npy", np.ones((5, 4), np.longdouble))
    refused = check(tmp_path, "{array: f.npy, velocity_lower: 0, velocity_upper: 1}", expect=2)
    assert "is a long double" in refused.stderr


@pytest.mark.parametrize("name, part", [("f", "file"), ("f", "dataset"), ("a/b", "dataset")])
def test_a_file_from_a_later_hdf5_is_refused_as_such(tmp_path, name, part):
    path = tmp_path / "f.h5"
    initial = save_array(path, np.ones((5, 4)), name)
    with h5py.File(path) as file:
        start = h5py.h5o.get_info(file[name].id).addr
    data = bytearray(path.read_bytes())
    data[8 if part == "file" else start] = 9  # the version of the superblock, or of the header
    path.write_bytes(data)
    assert "too new for the library" in check(tmp_path, initial, expect=2).stderr


@pytest.mark.parametrize("kind, order", [("<f8", "C"), (">f4", "F")])
def test_a_npy_file_is_read_as_the_same_hdf5_array(tmp_path, kind, order):
    f = np.random.default_rng(1).random((4, 5, 3, 6)).astype(kind)
    f[1, 2, 0, 0] = -1e-16
    np.save(tmp_path / "f.npy", np.asarray(f, order=order))
    given = deck([5, 4], save_array(tmp_path / "f.h5", f))
    npy = run(given, tmp_path / "npy", "initial.array=f.npy")
    assert npy.snapshot(0)["density"] == pytest.approx(2 * f.sum((2, 3), float), rel=1e-13)
    assert_identical(npy, run(given, tmp_path / "hdf5"))


CENTRES = np.arange(6) - 2.5


@pytest.mark.parametrize("others, words", [
    ({"vx": CENTRES[::-1]}, "dataset vx descends"),
    ({"v": CENTRES**3}, "dataset v is not evenly spaced"),
    ({"vx": np.linspace(-3, 3, 6)}, "dataset vx contradicts the deck"),
    ({"x": np.linspace(0, 2, 6)}, "intervals from 0 to 2, but space.lower and space.upper"),
    ({"x": CENTRES[:3]}, "are two axes swapped?"),
    ({"f": np.where(np.arange(30) == 7, -1e-9, 1).reshape(5, 6)}, "-1e-09")])
def test_an_array_that_contradicts_the_deck_is_refused(tmp_path, others, words):
    with h5py.File(tmp_path / "f.h5", "w") as file:
        file.update({"f": np.ones((5, 6)), **others})
    done = check(tmp_path, "{array: f.h5, velocity_lower: -3, velocity_upper: 3}", expect=2)
    assert words in done.stderr


def test_coordinates_may_give_the_velocities(tmp_path):
    x, vx = np.meshgrid(np.arange(5) / 5 + 0.1, CENTRES + 7, indexing="ij")
    with h5py.File(tmp_path / "f.h5", "w") as file:
        file.update({"values": np.ones((5, 6)), "x": x, "vx": vx})
    table = run(deck([5], {"array": "f.h5"}), tmp_path / "run").diagnostics
    assert [table["mass"][0], table["momentum_x"][0]] == pytest.approx([6, 42], rel=1e-13)


def bytes_read(*arguments):
    child = subprocess.Popen(command(*arguments), env=environment(), stdout=subprocess.DEVNULL)
    os.waitid(os.P_PID, child.pid, os.WEXITED | os.WNOWAIT)
    with open(f"/proc/{child.pid}/io") as counts:
        count = int(counts.readline().split()[1])
    assert child.wait() == 0
    return count


@pytest.mark.slow
def test_a_large_chunk_is_inflated_once(tmp_path):
    f = np.random.default_rng(2).integers(0, 4, (12, 12, 256, 256)).astype(float)
    save_array(tmp_path / "f.h5", f, chunks=f.shape, compression="gzip", compression_opts=1)
    count = bytes_read("check", ROOT / "input" / "birds.yaml", "space.cells=[12, 12]",
                       "initial={velocity_lower: -3, velocity_upper: 3}",
                       f"initial.array={tmp_path}/f.h5")
    assert count < 5 * (tmp_path / "f.h5").stat().st_size


def test_ctrl_c_ends_the_set_up(tmp_path):
    os.mkfifo(tmp_path / "birds.csv")
    child = subprocess.Popen(
        command("run", ROOT / "input" / "birds.yaml", f"initial.particles={tmp_path}/birds.csv"),
        env=environment(), cwd=tmp_path)
    with open(tmp_path / "birds.csv", "w"):  # returns once the set-up is reading it
        child.send_signal(signal.SIGINT)
        assert child.wait(60) == -signal.SIGINT
    assert not (tmp_path / "output").exists()


def streams(dim, count):
    return {"maxwellians": [
        {"density": f"1 + 0.3*sin(2*pi*x + {i})", "temperature": 0.01,
         "velocity": [f"{0.7 - i} + 0.05*cos(2*pi*x)", 0.2][:dim]} for i in range(count)]}


@pytest.mark.parametrize("cells, nodes, count", [([32], 64, 1), ([32], 64, 2), ([16, 4], 24, 1)])
def test_a_run_goes_on_from_a_snapshot_on_a_finer_grid(tmp_path, cells, nodes, count):
    given = deck(cells, streams(len(cells), count), nodes=nodes)
    first = run(given, tmp_path / "first", "time.end=0.1", "velocity.streams=each")
    finer = deck([2 * n for n in cells], {"array": str(first.snapshot_paths[-1])}, nodes=2 * nodes)
    second = run(finer, tmp_path / "second", "time.end=0.1")
    for name in "mass", "momentum_x":
        assert second.diagnostics[name][0] == pytest.approx(first.diagnostics[name][-1], rel=1e-12)
    whole = run({**finer, "initial": given["initial"]}, tmp_path / "whole", "time.end=0.2")
    for name in "x", "density", "velocity", "temperature":
        assert second.snapshot()[name] == pytest.approx(whole.snapshot()[name], rel=2e-3, abs=2e-4)
    if count == 2:
        assert_identical(second, run(finer, tmp_path / "three", "time.end=0.1", ranks=3))


def test_each_species_takes_its_own_kind_of_data_and_its_part_of_a_snapshot(tmp_path):
    (tmp_path / "birds.csv").write_text("x,v,kind\n0.2,1,a\n0.5,3,a\n0.7,9,b\n")
    kinds = {"tracked": {"particles": "birds.csv", "select": {"kind": "a"}},
             "stored": save_array(tmp_path / "f.h5", np.tile([0, 0, 1, 1, 1, 0], (12, 1))),
             "written": {"f": "4*v", "velocity_lower": 0, "velocity_upper": 0.5},
             "gaussian": {"maxwellians": [{"density": 5, "velocity": -1, "temperature": 0.1}]}}
    exact = {"tracked": [2, 4], "stored": [3, 1.5], "written": [0.5, 1 / 6], "gaussian": [5, -5]}
    given = {**deck([12], None, nodes=32), "time": {"end": 0}}
    del given["initial"]
    for name in "first", "second":
        given["species"] = [{"name": name, "initial": kinds[name]} for name in kinds]
        done = run(given, tmp_path / name)
        for species, moments in exact.items():
            found = [done.diagnostics[f"{species}.{what}"][0] for what in ("mass", "momentum_x")]
            assert found == pytest.approx(moments, rel=1e-5)
        kinds = {name: {"array": str(done.snapshot_paths[0])} for name in reversed(kinds)}


def test_a_snapshot_of_format_1_serves_too(tmp_path):
    path = ROOT / "tests" / "data" / "format-1" / "snapshot_0000.h5"
    start = run(deck([16], {"array": str(path)}, nodes=32), tmp_path / "run").snapshot(0)
    assert start["density"] == pytest.approx(1 + 0.5 * np.cos(2 * np.pi * start["x"]), rel=1e-10)
    assert start["temperature"] == pytest.approx(0.01, rel=1e-4)


@pytest.mark.parametrize("changes, words", [
    (["output.distribution=false"], "holds no g"),
    (["scheme=rey-tan", "rey_tan.stretch=2 + sin(2*pi*x)"], "stretched mesh"),
    (["space.cells=[4, 4]"], "this snapshot is 2D, but the deck is 1D")])
def test_an_unfit_snapshot_is_refused(tmp_path, changes, words):
    initial = {"maxwellians": [{"density": 1, "temperature": 1}]}
    run(deck([8], initial), tmp_path / "run", "time.end=0", *changes)
    assert words in check(tmp_path, "{array: run/snapshot_0000.h5}", expect=2).stderr


def test_a_snapshot_of_a_later_format_is_refused(tmp_path):
    path = shutil.copy(ROOT / "tests" / "data" / "format-1" / "snapshot_0000.h5", tmp_path)
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 99
    assert "format version 99" in check(tmp_path, "{array: snapshot_0000.h5}", expect=2).stderr
