"""precision: single, in runs, checkpoints, snapshots and the commands."""

import json
import re
import shutil
import zlib

import h5py
import numpy as np
import pytest

import particles
from flocks import Phase, initial_f, wave
from harness import ROOT, assert_identical, kinflock, run
from jobs import checkpoints, fingerprint, marked, save_deck, small_deck

SINGLE = "precision=single"
CASES = ROOT / "tests" / "cases"
STORED = {"single": np.float32, "double": np.float64}
slow = pytest.mark.slow


def sample(name):
    return ROOT / "tests" / "data" / "format-2" / name / "deck.yaml"


def last_g(directory):
    """Of the first population in the newest checkpoint: its type, and its true values."""
    with h5py.File(checkpoints(directory)[-1]) as file:
        group = file["populations/0"]
        return group["g"].dtype, group["g"][:].astype(float) * group.attrs.get("unit", 1)


@pytest.mark.parametrize("deck, keys, ranks", [
    pytest.param(small_deck(2), ["frame=local"], 3, id="local"),
    pytest.param(sample("walls-2d"), ["frame=global"], 1, id="global-walls-noise"),
    pytest.param(sample("species-1d"), [], 1, id="species"),
    pytest.param(small_deck(3), ["frame=local", "time.step=0.05"], 4, id="local-3d", marks=slow),
    pytest.param(small_deck(3), ["frame=global", "time.step=0.05"], 4, id="global-3d", marks=slow),
    pytest.param(small_deck(2), ["scheme=mcu"], 3, id="mcu", marks=slow)])
def test_ranks_and_restarts_change_no_bit(tmp_path, deck, keys, ranks):
    keys = [SINGLE, "output.distribution=true", *keys]
    whole = run(deck, tmp_path / "whole", *keys)
    run(deck, tmp_path / "out", *keys, "time.max_steps=2", ranks=2, expect=75)
    assert_identical(whole, run(deck, tmp_path / "out", *keys, "--resume", ranks=ranks))
    assert whole.snapshot()["g"].dtype == last_g(whole.directory)[0] == np.float32


@pytest.mark.parametrize("first, then, density, cells", [
    ("double", "single", 1e60, [24, 22]), ("single", "double", 1e-60, [24, 22]),
    # These files have several pieces, and several ranks read them.
    pytest.param("double", "single", 1, [150, 170], marks=slow),
    pytest.param("single", "double", 1, [150, 170], marks=slow)])
def test_the_precision_may_change_on_resuming(tmp_path, first, then, density, cells):
    deck = wave(cells, 16, model="motsch-tadmor", time={"end": 1e-2, "step": 2e-3})
    flock, = deck["initial"]["maxwellians"]
    flock["density"] = f"{density}*({flock['density']})"
    whole = run(deck, tmp_path / "whole")
    run(deck, tmp_path / "one", f"precision={first}", "time.max_steps=2", expect=75)
    shutil.copytree(tmp_path / "one", tmp_path / "three")
    one, three = (run(deck, tmp_path / name, "--resume", f"precision={then}", ranks=ranks)
                  for name, ranks in (("one", 1), ("three", 3)))
    assert_identical(one, three)
    assert f"from {first} to {then}" in one.done.stdout and not one.warnings
    (kind, g), (_, expected) = last_g(one.directory), last_g(whole.directory)
    assert kind == STORED[then]
    np.testing.assert_allclose(g, expected, rtol=0, atol=1e-5 * expected.max())
    np.testing.assert_allclose(one.diagnostics["mass"], density, rtol=1e-6)


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    """One run in each precision, whose files are nearly all g."""
    base = tmp_path_factory.mktemp("pair")
    return {name: run(wave([16, 12], 40, precision=name, time={"end": 0.05}), base / name)
            for name in STORED}


@pytest.mark.parametrize("name", STORED)
def test_files_take_the_bytes_that_check_foretells(pair, name):
    directory = pair[name].directory
    plan = kinflock("check", f"{directory}.yaml").stdout
    for kind, path in (("checkpoint", checkpoints(directory)[-1]),
                       ("snapshots", pair[name].snapshot_paths[-1])):
        size = path.stat().st_size
        assert size == pytest.approx(16 * 12 * 40**2 * STORED[name]().itemsize, rel=0.03)
        foretold = 1e6 * float(re.search(kind + r" +(\S+) MB", plan)[1])
        assert size == pytest.approx(foretold, rel=0.03)


def test_the_checksum_is_that_of_the_bytes_in_the_file(pair, tmp_path):
    """A value that is changed, and the sum with it as the manual says, passes."""
    out = shutil.copytree(pair["single"].directory, tmp_path / "out")
    name = "populations/0/g"
    with h5py.File(checkpoints(out)[-1], "r+") as file:
        before = zlib.crc32(name.encode() + file[name][2].tobytes())
        file[name][2, 20, 20] *= 1.001
        change = 5 * (zlib.crc32(name.encode() + file[name][2].tobytes()) - before)
        file.attrs.modify("checksum", np.uint64((int(file.attrs["checksum"]) + change) % 2**64))
    assert not kinflock("run", out, "--resume").stderr


@pytest.mark.parametrize("first, then, damage", [
    ("single", "single", "unit"), ("single", "double", "g"), ("double", "single", "g"),
    pytest.param("single", "single", "no unit", marks=slow)])
def test_damage_is_found_in_either_precision(pair, tmp_path, first, then, damage):
    out = shutil.copytree(pair[first].directory, tmp_path / "out")
    with h5py.File(checkpoints(out)[-1], "r+") as file:
        group = file["populations/0"]
        if damage == "g":
            group["g"][85, 20, 20] = np.nextafter(group["g"][85, 20, 20], STORED[first](0))
        elif damage == "unit":
            group.attrs.modify("unit", 2 * group.attrs["unit"])
        else:
            del group.attrs["unit"]
    before = fingerprint(out)
    done = kinflock("run", out, "--resume", "time.end=1", f"precision={then}", expect=2)
    cause = "unit cannot be read" if damage == "no unit" else "checksum is wrong"
    assert cause in done.stderr and fingerprint(out) == before


@pytest.mark.parametrize("first, then", [("single", "single"), ("single", "double"),
                                         ("double", "single")])
def test_a_snapshot_starts_a_run_of_either_precision(pair, tmp_path, first, then):
    deck = wave([16, 12], 40, precision=then, time={"end": 0})
    start = {**deck, "initial": {"array": str(pair[first].snapshot_paths[0])}}
    found = run(start, tmp_path / "run").snapshot()
    phase = Phase(found)
    assert found["g"].dtype == STORED[then]
    assert phase.distance(initial_f(deck, phase.position, phase.velocity)) < 2e-3
    np.testing.assert_allclose(found["density"], pair["double"].snapshot(0)["density"], rtol=1e-5)


def test_the_size_of_the_density_does_not_matter(tmp_path):
    """Motsch-Tadmor's model is linear in f."""
    def scaled(density):
        deck = wave([24], 48, model="motsch-tadmor", precision="single")
        deck["initial"]["maxwellians"][0]["density"] = f"{density}*(1 + 0.4*cos(2*pi*x))"
        run(deck, tmp_path / str(density), "time.max_steps=3", expect=75)
        last = run(deck, tmp_path / str(density), "--resume").snapshot()
        assert last["g"].dtype == (np.float32 if density == 1 else np.float64)
        assert last_g(tmp_path / str(density))[0] == np.float32
        return last["g"] / density, last["density"] / density, last["velocity"], last["temperature"]

    plain = scaled(1)
    for density in (1e-60, 1e60):
        for found, expected in zip(scaled(density), plain):
            np.testing.assert_allclose(found, expected, rtol=0, atol=2e-5 * expected.max())


def test_a_run_goes_on_long_after_omega_has_overflowed(tmp_path):
    """With phi = 1 and unit mass, the variance decays as exp(-2t)."""
    deck = wave([16], 48, influence=1, precision="single", time={"end": 1200})
    run(deck, tmp_path / "run")
    done = run(deck, tmp_path / "run", "--resume", "time.end=1500")
    rows, last = done.diagnostics, done.snapshot()
    np.testing.assert_allclose(rows["log_variance"] + 2 * rows["time"], rows["log_variance"][0],
                               atol=1e-2)
    assert last["log_omega"].min() > 1400 and last["g"].dtype == np.float32 and not done.warnings
    np.testing.assert_allclose(last["g"].sum(axis=1) * np.diff(last["xi_x"])[0], last["density"],
                               rtol=1e-5)


@pytest.mark.parametrize("name, step", [
    ("smooth-1d", 0.01), ("streams/icy-1d", 1e-4), ("tails-1d", 0.004),
    pytest.param("swarming/faint-2d", 0.02, marks=slow)])
def test_round_off_does_not_pile_up_in_the_mass(tmp_path, name, step):
    """In settled flocks and over tiny steps, g rounds in the same way each time."""
    rows = run(CASES / f"{name}.yaml", tmp_path / "run", SINGLE, f"time.step={step}",
               "time.end=1e3", "time.max_steps=1000", expect=75).diagnostics
    assert rows["step"][-1] == 1000
    np.testing.assert_allclose(rows["mass"] + rows["mass_lost"], rows["mass"][0], rtol=1e-7)


@pytest.mark.parametrize("name", [
    "motsch-tadmor-1d", "collision-1d",
    *(pytest.param(name, marks=slow) for name in (
        "cucker-smale-1d", "late-1d", "swirl-2d", "swirl-3d", "metres-2d", "swarming/vicsek-2d",
        "species/chase-2d"))])
def test_reference_cases_keep_their_tolerances(tmp_path, name):
    reference = json.loads((CASES / f"{name}.json").read_text())
    done = run(CASES / f"{name}.yaml", tmp_path / "run", SINGLE)
    errors, tolerance = particles.run_errors(done.directory, reference), reference["tolerance"]
    assert {key: errors[key] for key in tolerance if not errors[key] <= tolerance[key]} == {}
    assert tolerance and not done.warnings


def test_the_stamp_names_the_kernels_in_use(tmp_path):
    """Rows of 8 floats would leave half of an AVX-512 vector empty."""
    out = run(wave([8], 8, precision="single", time={"end": 0}), tmp_path / "run")
    with h5py.File(checkpoints(out.directory)[-1]) as file:
        assert file.attrs["kernels"] == out.snapshot()["kernels"] != b"avx512"


def test_the_papers_scheme_is_refused(tmp_path):
    deck = save_deck(tmp_path / "deck.yaml", scheme="rey-tan", precision="single")
    line = deck.read_text().splitlines().index("precision: single") + 1
    (message,) = marked(run(deck, tmp_path / "out", expect=2).done, "error:")
    assert f"{deck}:{line}:" in message and "rey-tan has only double precision" in message
    assert not (tmp_path / "out").exists()
