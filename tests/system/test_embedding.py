"""The C interface. The example in tests/embedding is built and run by the test of installing."""

import csv
import shutil
import subprocess
from pathlib import Path

import h5py
import pytest
import yaml
from harness import KINFLOCK, ROOT, command, environment, run
from jobs import checkpoints, save_deck, small_deck


@pytest.mark.parametrize("names, precision", [([], "double"), (["swifts", "geese"], "single")])
def test_on_a_sub_communicator_without_petsc_of_its_own(tmp_path, names, precision):
    deck, keys = tmp_path / "deck.yaml", small_deck(2, precision=precision)
    if names:
        others = {"maxwellians": [{"density": 0.2, "velocity": [0.3, 0.3], "temperature": 0.002}]}
        keys["species"] = [{"name": name, "initial": initial}
                           for name, initial in zip(names, [keys.pop("initial"), others])]
    deck.write_text(yaml.safe_dump(keys))
    program = run(deck, tmp_path / "out")
    with h5py.File(shutil.copy(checkpoints(program.directory)[0], tmp_path / "damaged.h5"),
                   "r+") as file:
        file["populations/0/g"][0, 7, 7] *= 2
    embed = Path(KINFLOCK).parent / "tests" / "embed"
    done = subprocess.run(command(deck, tmp_path, ranks=3, program=embed), env=environment(),
                          capture_output=True, text=True, timeout=300)
    assert (done.returncode, done.stderr) == (0, "")
    said = dict(line.split(": ", 1) for line in done.stdout.splitlines())

    for call in ("advance", "save", "advance on", "load", "advance loaded", "advance far",
                 "recover", "advance recovered"):
        assert said[call] == "0 "
    for call, status, cause in [("misspelt", 2, "model"), ("save nowhere", 1, "No such file"),
                                ("go back", 2, "cannot advance"), ("load damaged", 1, "checksum"),
                                ("load other physics", 2, "frame"),
                                ("unknown species", 2, "dodos"), ("fail", 1, "noise"),
                                *((f"{verb} spoilt", 1, "load a checkpoint")
                                  for verb in ("advance", "save", "read"))]:
        assert said[call].startswith(f"{status} ") and cause in said[call]
    snapshot = program.snapshot(2)
    expected = [0.4, snapshot["x"][0], snapshot["density"][0, 0], snapshot["velocity"][0, 0, 1]]
    assert [float(word) for word in said["unbroken"].split()] == expected
    assert said["loaded"] == said["unbroken"] and said["recovered"] == said["before failing"]
    assert (said["warned"], said["handles signals"]) == ("0 1", "0")
    species = [text.split() for key, text in said.items() if key.startswith("species")]
    assert [name for name, *_ in species] == names
    for name, total, hottest in species:
        assert float(total) == pytest.approx(snapshot[f"species/{name}/density"].sum(), rel=1e-13)
        assert float(hottest) == snapshot[f"species/{name}/temperature"].max()


def test_a_host_s_rounding_traps_and_wisdom_change_no_bit(tmp_path):
    deck = save_deck(tmp_path / "deck.yaml", 1, time={"end": 0.2})
    program = run(deck, tmp_path / "out", "space.cells=[96]")
    host = Path(KINFLOCK).parent / "tests" / "host"
    done = subprocess.run(command(deck, program=host), env=environment(), capture_output=True,
                          text=True, timeout=300)
    assert (done.returncode, done.stderr) == (0, "")
    kept, *cells = done.stdout.splitlines()
    assert kept == "kept: 1 1"
    snapshot = program.snapshot()
    assert [tuple(map(float.fromhex, line.split())) for line in cells] == list(
        zip(snapshot["x"], snapshot["density"], snapshot["velocity"][:, 0]))


def test_the_header_serves_cplusplus(tmp_path):
    flags = subprocess.run(["pkg-config", "--cflags", "PETSc"], capture_output=True, text=True)
    if flags.returncode or not shutil.which("mpicxx") or not shutil.which("c++"):
        pytest.skip("needs a C++ compiler, and PETSc through pkg-config")
    source = tmp_path / "user.cpp"
    source.write_text("#include <kinflock/kinflock.h>\n"
                      "void end(kf_simulation *it) { kf_simulation_destroy(it); }\n")
    done = subprocess.run(
        ["mpicxx", "-S", "-o-", f"-I{ROOT}/include", *flags.stdout.split(), source],
        capture_output=True, text=True, check=True)
    assert "kf_simulation_destroy" in done.stdout and "_Z21kf_simulation_destroy" not in done.stdout


HERD = """
model: cucker-smale
influence: "1/(1 + r^2)"
space: {lower: [-2, -2], upper: [2, 3], cells: [10, 12], boundary: wall}
velocity: {cells: [10, 10]}
species:
  - name: sheep
    initial: {maxwellians: [{density: "exp(-x^2 - y^2)", temperature: 0.05}]}
    feels: {dog: {pair_potential: "0.2*exp(-r^2)"}}
  - {name: dog, method: individuals, initial: {points: [{position: [-1, 0], velocity: [1, 0]}]}}
time: {end: 0.2}
"""


def test_a_deck_in_a_string_is_steered_and_read_as_plain_arrays(tmp_path):
    (tmp_path / "herd.yaml").write_text(HERD)
    run(tmp_path / "herd.yaml", tmp_path / "out")
    program = run(tmp_path / "herd.yaml", tmp_path / "out", "--resume", "--change-physics",
                  "species.sheep.noise=0.02", "time.end=0.4")
    steer = Path(KINFLOCK).parent / "tests" / "steer"
    alone, shared = (subprocess.run(command(HERD, tmp_path, *words, ranks=ranks, program=steer),
                                    env=environment(), capture_output=True, text=True, timeout=300)
                     for words, ranks in [(["alone"], 1), ([], 2)])
    assert (alone.returncode, alone.stderr, shared.returncode, shared.stderr) == (0, "", 0, "")
    assert alone.stdout == shared.stdout
    lines = alone.stdout.splitlines()
    said = dict(line.split(": ", 1) for line in lines if ": " in line)
    for call in ("open", "set", "place", "snapshot", "save", "save stalled", "set failing",
                 "set back", "recover"):
        assert said[call] == "0 ", call
    for call, status, cause in [
            ("misspelt", 2, "mine:2"), ("set grid", 2, "cannot change"), ("z", 2, "no array"),
            ("set unknown", 2, "'noise'"), ("set negative", 2, "negative"), ("poem", 2, "no text"),
            ("no individuals", 2, "on the grid"), ("place two", 2, "not 2"), ("fail", 1, "noise"),
            ("place far", 2, "x = 99"),
            ("stall", 1, "CFL"), ("read spoilt", 1, "load a checkpoint")]:
        assert said[call].startswith(f"{status} ") and cause in said[call], call

    snapshot = program.snapshot()
    for call, name in [("density", "density"), ("velocity", "species/sheep/velocity"), ("y", "y"),
                       ("position", "species/dog/individuals/position")]:
        shape, values = (part.split() for part in said[call].removeprefix("shape").split(";"))
        assert tuple(map(int, shape)) == snapshot[name].shape
        assert list(map(float, values)) == snapshot[name].ravel().tolist()
    row = dict(line.split()[1:] for line in lines if line.startswith("diagnostics "))
    assert row == dict(list(csv.DictReader((tmp_path / "out/diagnostics.csv").open()))[-1])
    with h5py.File(tmp_path / "placed.h5") as file:
        assert file["species/dog/individuals/position"][0].tolist() == [0.5, 0.25]
        assert file["species/dog/individuals/velocity"][0] == pytest.approx([-1, 0.5], abs=1e-15)
        assert "g" in file["species/sheep"]
